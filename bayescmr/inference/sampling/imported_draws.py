"""Draws that PyMC made from a model that holds ours, as its free coordinates.

A ``Real`` describes the *rows* of one parameter, such as phi in each year. The *free coordinates* are the numbers from
which the model computes those. They fall into *blocks*, each of which is one random variable of the PyMC model.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from ...core.arrays import Array, Floats
from ...core.errors import ModelError, SamplingWarning, choices, warn
from ...design.dimensions import dimensions_of
from ...design.parameterisation.coordinates import Coordinates
from ...design.parameterisation.prior_variables import PriorBlock, block_coordinates, variable_values
from ...design.reals import Real
from ..rows import Rows
from ..specification import Specification
from .draws import evaluate
from .own_variables import group_of

_UNUSED = (
    "pm.do has set {name}, but the variables behind it were still sampled. If they had a limit such as phi + recovery "
    "<= 1, it has tilted the other priors. Use pm.do(..., prune_vars=True), or to_pymc({name}=...)."
)
# Past this size a logit or a log gives exactly the end of its range, so clipping only replaces the infinities.
_FURTHEST_ON_LINK = 750


def imported_draws(specification: Specification, idata: Any, name: str) -> tuple[Specification, Floats]:
    """The specification that was sampled, and its draws as ``(chain, draw, coordinate)``.

    ``idata`` is what ``pm.sample`` returned, and ``name`` what ``to_pymc`` was given. In that specification, the
    parameters that the user has set in PyMC count as given: they follow no formula, and each row is a coordinate.
    Raises ``ModelError`` if the draws are incomplete, or are of another model or other data.
    """
    read = _Reader(idata, name)
    reals = specification.bound.design.reals
    # In this form no parameter is given yet, but every row has a position of its own, as in the PyMC model.
    separate = replace(specification, given=())
    rows = {real.name: read.rows(real) for real in reals}
    # A block is the coordinates behind one prior variable. Its draws are ``None`` if that was not sampled.
    parts = {block.name: read.coordinates(block) for block in separate.prior_coordinates.prior_blocks}
    free = read.joined(
        [parts[block.name] for block in separate.prior_coordinates.prior_blocks], separate.prior_coordinates
    )
    # Each parameter is computed again from its prior variables. If that is not what PyMC recorded, then the user gave
    # it as a tensor, or set it by ``pm.do``.
    given = []
    for real in separate.bound.design.reals:
        own = evaluate(Rows.of([real], separate.prior_kernel).function, free)
        if (found := rows[real.name]) is None and not np.isfinite(own).all():
            raise read.lacking(real.name)
        if found is not None and not np.allclose(own, found, rtol=1e-5, atol=1e-7):
            given.append(real.name)
    # Correlated effects rest on each other's variables, so a parameter that is tied to a given one is given too.
    ties = [[member.parameter for member in each.tied] for each in separate.prior_coordinates.random]
    for _ in ties:  # One pass for each tie follows the longest chain of them.
        given += [name for tie in ties if {*tie} & {*given} for name in tie if name not in given]
    # In the model's order, and each once.
    given = [real.name for real in separate.bound.design.reals if real.name in given]
    for real in (real for real in separate.bound.design.reals if real.name in given):
        if (found := rows[real.name]) is None:
            raise read.lacking(real.name)
        with np.errstate(divide="ignore"):
            # The coordinates of a given parameter are its logits, or its logs if it can exceed 1.
            link = np.log if np.max(real.high) > 1 else logit
            parts[f"{real.name}_given"] = link(found).clip(-_FURTHEST_ON_LINK, _FURTHEST_ON_LINK)
    chosen = replace(specification, given=tuple(given)) if given else specification
    read.check_counts(specification)
    # ``limited`` has the probabilities that no link keeps within [0, 1]. Through such a limit, variables that were
    # sampled but not used still weigh on the others.
    if len(separate.prior_kernel.limited):
        for basis in separate.prior_coordinates.bases:
            if basis.predictor.name in given and all(parts[block.name] is not None for block in basis.prior_blocks):
                warn(_UNUSED.format(name=basis.predictor.name), SamplingWarning)
    free = read.joined([parts[block.name] for block in chosen.prior_coordinates.prior_blocks], chosen.prior_coordinates)
    if not np.isfinite(free).all():
        raise ModelError("from_idata: some draws are missing, or are no probabilities. Give the draws of this model.")
    if not free.shape[2]:
        raise ModelError("from_idata: every parameter is fixed, so there is no posterior. Give one a formula.")
    chosen.check_proper()
    # ``class_order`` relabels the classes of any mixture, so that they are in the same order in every draw.
    return chosen, chosen.class_order(free)


def sampler_statistics(idata: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """The sampler's statistics that have one value per draw. If divergences are not recorded, there were none."""
    group = group_of(idata, "sample_stats")
    found = {
        str(key): each.to_numpy() for key, each in group.items() if each.shape == shape and each.dtype.kind in "biuf"
    }
    return {"diverging": np.zeros(shape, bool)} | found


def _same(found: list[str], own: list[str] | None) -> bool:
    """Whether two lists of labels agree, given that ArviZ writes 1 as 1.0 beside other decimals."""
    return own is not None and [text.removesuffix(".0") for text in found] == [text.removesuffix(".0") for text in own]


class _Reader:
    """Reads the variables that ``to_pymc(name)`` made from the result of ``pm.sample``."""

    def __init__(self, idata: Any, name: str) -> None:
        self._drawn = group_of(idata, "posterior")
        self._prefix = f"{name}::" if name else ""
        self._constant = {**group_of(idata, "observed_data"), **group_of(idata, "constant_data")}
        if not self._drawn or not {"chain", "draw"} <= set(sizes := idata["posterior"].sizes):
            raise ModelError("from_idata: give what pm.sample returned, with the chains and draws of its posterior.")
        self._shape = sizes["chain"], sizes["draw"]

    def rows(self, real: Real) -> Floats | None:
        """The draws of a real parameter as ``(chain, draw, row)``, or ``None`` if they were not kept.

        Raises ``ModelError`` if their labels are not those of this model's rows.
        """
        dimensions = dimensions_of(real)
        key = self._prefix + real.name
        grid = dimensions.rows
        own = {self._prefix + name: list(map(str, x)) for name, x in dimensions.coords.items()}
        drawn_over = self._drawn[key].dims if key in self._drawn else ()
        for name in drawn_over:
            labels = list(map(str, self._drawn[key][name].to_numpy().tolist()))
            # A dimension has gained an underscore if a prior's variable has its name.
            expected = own.get(name, own.get(name.removesuffix("_")))
            # Only the dimensions that we named are checked. "_dim_" marks one that ArviZ made up.
            if name.startswith(f"{key}_") and not name.startswith(f"{key}_dim_") and not _same(labels, expected):
                raise ModelError(
                    f"from_idata: {key!r} was drawn over {name}, with other rows than it has in this model. Use the "
                    "model whose to_pymc was sampled."
                )
        values = self._variable(real.name, grid.shape)
        # ``grid`` has the row at each place of the array, so sorting by it puts the values in the order of the rows.
        return None if values is None else values.reshape(*self._shape, -1)[..., np.argsort(grid.ravel())]

    def coordinates(self, block: PriorBlock) -> Floats | None:
        """The draws of a block's free coordinates, or ``None`` if its variable was not drawn.

        A variable that ``pm.do`` has set no longer has its prior, and so counts as missing.
        """
        is_drawn = self._prefix + block.name in self._drawn
        # ``variable_values`` converts coordinates to the variable's values, and ``block_coordinates`` converts back.
        values = self._variable(block.name, np.shape(variable_values(block, block.start))) if is_drawn else None
        return None if values is None else block_coordinates(block, values)

    def joined(self, parts: Sequence[Floats | None], coordinates: Coordinates) -> Floats:
        """The blocks' draws side by side, with NaN for the blocks that are missing."""
        sizes = [len(block.start) for block in coordinates.prior_blocks]
        filled = [
            np.full((*self._shape, n), np.nan) if part is None else part for part, n in zip(parts, sizes, strict=True)
        ]
        return np.concatenate([np.empty((*self._shape, 0)), *filled], axis=2)

    def check_counts(self, specification: Specification) -> None:
        """Raise ``ModelError`` if the draws were made on other observed counts than this model has."""
        from ..pymc.model import observed_counts

        for key in (key for key in ("m_array", "histories") if self._prefix + key in self._constant):
            found = self._constant[self._prefix + key].to_numpy()
            own = observed_counts(specification, key)
            if own is not None and (found.shape != own.shape or not np.allclose(found, own)):
                raise ModelError(
                    f"from_idata: these draws were made on other counts in {self._prefix + key!r} than this model has. "
                    "Use the model whose to_pymc was sampled, with its name; after pm.observe, a model of the new data."
                )

    def lacking(self, name: str) -> ModelError:
        """The error for a variable that is needed but is not among the draws."""
        return ModelError(
            f"from_idata: the draws have no variable {self._prefix + name!r}. Give the name that to_pymc was given, "
            f"and keep its variables when sampling. {choices(self._prefix + name, self._drawn)}"
        )

    def _variable(self, name: str, shape: tuple[int, ...]) -> Floats | None:
        """A variable's values as ``(chain, draw, *shape)``, or ``None`` if it is absent. A constant is repeated."""
        if (key := self._prefix + name) in self._drawn:
            values = self._drawn[key].transpose("chain", "draw", ...).to_numpy()
        elif key in self._constant:
            # ArviZ gives a constant at least one axis.
            values = self._constant[key].to_numpy()
            values = values.reshape(1, 1, *(shape if values.size == 1 == np.prod(shape) else values.shape))
        else:
            return None
        if values.shape[2:] != shape:
            raise ModelError(
                f"from_idata: {key!r} has the shape {values.shape[2:]}, and in this model {shape}. Use the model whose "
                "to_pymc was sampled."
            )
        return np.broadcast_to(values, (*self._shape, *shape)).astype(float)
