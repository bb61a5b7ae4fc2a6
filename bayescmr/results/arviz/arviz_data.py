"""Draws as labelled xarray datasets, the groups of ArviZ's data.

A *variable* is a pair: the labels along each of its dimensions, and its values as ``(chain, draw, ...)``. ``free`` has
the draws in the sampler's coordinates, as ``(chain, draw, coordinate)``.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...assessment.goodness.prior_predictive import prior_counts
from ...core.arrays import Array, Floats
from ...core.names import free_name
from ...design.dimensions import dimensions_of
from ...design.parameterisation.coordinates import Coordinates, fixed_effects
from ...design.parameterisation.prior_variables import variable_values
from ...design.parameterisation.random_effects import RandomEffect
from ...families.bound import BoundModel
from ...inference.arviz_compat import inference_data
from ...inference.rows import Rows
from ...inference.sampling.draws import evaluate
from ...inference.specification import Specification
from ...likelihood.arrays import FLAT
from ...likelihood.kernel import Kernel

# A parameter with more rows than this, one per animal, is represented by its coefficients alone.
MOST_ROWS = 5_000


def dataset(variables: Mapping[str, tuple[Mapping[str, Any], Array]]) -> xr.Dataset:
    """A dataset made from each variable's coordinates and its ``(chain, draw, ...)`` values."""
    variables = _with_distinct_dimensions(variables)
    chains, draws = next(iter(variables.values()))[1].shape[:2]
    coords = {name: labels for dimensions, _ in variables.values() for name, labels in dimensions.items()}
    return xr.Dataset(
        {name: (("chain", "draw", *dimensions), values) for name, (dimensions, values) in variables.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws), **coords},
    )


def _with_distinct_dimensions(
    variables: Mapping[str, tuple[Mapping[str, Any], Array]],
) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """The variables, with their dimensions renamed so that no names clash.

    A dimension gains an underscore if its name is that of a variable, or of a later dimension with other labels.

    Real parameters come first, so it is a user's group, as in ``phi_term`` or ``phi_free``, that gives way.
    """
    labels_of: dict[str, list[Any]] = {}
    renamed: dict[str, dict[str, Any]] = {variable: {} for variable in variables}
    for variable in reversed(renamed):
        for name, labels in variables[variable][0].items():
            others = [other for other, own in labels_of.items() if own != list(labels)]
            name = free_name(name, [*variables, *others, *renamed[variable]])
            labels_of[name], renamed[variable][name] = list(labels), labels
    return {variable: (renamed[variable], values) for variable, (_, values) in variables.items()}


def labelled(rows: Rows, draws: Floats) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """Each parameter's coordinates, and its ``(chain, draw, row)`` draws with the rows laid out along those."""
    # ``dimensions_of`` gives a dimension for each design variable if the rows fill that grid, and otherwise one of row
    # labels. Its ``rows`` has the number of the row at each place.
    shapes = [(real, part, dimensions_of(real)) for real, part in rows.slices]
    return {real.name: (shape.coords, draws[:, :, part][:, :, shape.rows]) for real, part, shape in shapes}


def parameter_variables(
    bound: BoundModel, coordinates: Coordinates, kernel: Kernel, free: Floats
) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """The real parameters; and for those that follow coefficients, these and any random effects."""
    # ``fixed`` has a flag for each of a parameter's rows. ``evaluate`` gives the rows' values as (chain, draw, row).
    reals = [real for real in bound.design.reals if len(real.fixed) <= MOST_ROWS and not real.fixed.all()]
    rows = Rows.of(reals, kernel)
    variables = labelled(rows, evaluate(rows.function, free))
    return variables | coefficient_variables(coordinates, free, variables.keys())


def coefficient_variables(
    coordinates: Coordinates, free: Floats, shown: Collection[str]
) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """The coefficients and random effects, except of the ``shown`` parameters whose rows say the same."""
    variables: dict[str, tuple[Mapping[str, Any], Array]] = {}
    shape, points = free.shape[:2], free.reshape(-1, free.shape[2])
    # A basis describes one linear predictor, and ``part`` has its columns of the draws. A predictor ``is_given`` if the
    # user set it in PyMC. ``mix`` is empty if every row has a free value of its own.
    for basis, part in coordinates.split(points):
        if basis.predictor.is_given:
            continue
        name, matrix = basis.predictor.name, basis.predictor.matrix
        if basis.mix.size or name not in shown:
            variables[f"{name}_beta"] = {f"{name}_term": matrix.names}, fixed_effects(basis, part).reshape(*shape, -1)
        for effect in (each for each in coordinates.random if each.parameter == name):
            variables |= _random_variables(coordinates, effect, points, shape)
    return variables


def _random_variables(
    coordinates: Coordinates, effect: RandomEffect, points: Floats, shape: tuple[int, ...]
) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """The SDs, the effects by level and any correlations of one random term. ``shape`` is ``(chain, draw)``."""
    # The spreads are the SD of each term, and then either an autocorrelation (rho) or the correlations of ``pairs`` of
    # terms. ``variable`` makes a name such as phi_sd_time.
    spreads = effect.spreads(points).reshape(*shape, -1)
    stem, levels = effect.variable("level").replace("_level_", "_", 1), effect.grouping.levels
    variables: dict[str, tuple[Mapping[str, Any], Array]] = {}
    for term in range(effect.n_terms):
        variables[effect.variable("sd", term)] = {}, spreads[..., term]
        if levels:
            effects = coordinates.shared.at_levels(effect, points)
            variables[effect.variable("effect", term)] = {f"{stem}_level": levels}, effects[:, term].reshape(*shape, -1)
    if effect.has_rho:
        variables[effect.variable("rho")] = {}, spreads[..., 1]
    if effect.pairs:
        pairs = {f"{stem}_pair": effect.names[effect.n_terms :]}
        variables[effect.variable("cor")] = pairs, spreads[..., effect.n_terms :]
    return variables


def pymc_variables(coordinates: Coordinates, free: Floats) -> dict[str, tuple[Mapping[str, Any], Array]]:
    """The random variables of the PyMC model, under the dimensions that PyMC gives them."""
    variables: dict[str, tuple[Mapping[str, Any], Array]] = {}
    # Each linear predictor has a basis, whose ``prior_blocks`` are runs of coordinates that make one PyMC variable. A
    # block's ``start`` has a starting value for each, and so gives its length.
    start = 0
    for basis in coordinates.bases:
        for block in basis.prior_blocks:
            end = start + len(block.start)
            values = variable_values(block, free[..., start:end])
            start = end
            dims = {f"{block.name}_dim_{axis}": np.arange(size) for axis, size in enumerate(values.shape[2:])}
            if not basis.predictor.is_given:
                variables[block.name] = dims, values
    return variables


def prior_data(model: Specification, draws: int, rng: np.random.Generator) -> Any:
    """ArviZ's data with draws from the prior, the counts that they predict, and the counts observed."""
    bound, coordinates, kernel = model.bound, model.prior_coordinates, model.prior_kernel
    n_rows = sum(min(len(real.fixed), MOST_ROWS) for real in bound.design.reals)
    # The draws are (draw, coordinate) and the counts (draw, cell). ``n_rows`` only enters a check on memory.
    free, labels, counts = prior_counts(model, draws, rng, n_rows)
    cells = {"cell": [f"{label}: {outcome}" for label, outcome in zip(labels["label"], labels["outcome"], strict=True)]}
    # What was not drawn, as f0 under a flat prior, is left out.
    flat = set()
    for basis in coordinates.bases:
        if any(block.kind == FLAT for block in basis.prior_blocks):
            flat.add(basis.predictor.name)
    variables = parameter_variables(bound, coordinates, kernel, free[None])
    drawn = {name: variable for name, variable in variables.items() if name.removesuffix("_beta") not in flat}
    groups = {
        "prior": dataset(drawn),
        "prior_predictive": dataset({"counts": (cells, counts[None])}),
        "observed_data": xr.Dataset({"counts": ("cell", labels["observed"].to_numpy())}, cells),
    }
    return inference_data(groups)
