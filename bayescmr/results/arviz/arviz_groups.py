"""Every group that ArviZ's functions read, for a posterior, at a size that memory holds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...assessment.comparing.pointwise import informative_units, unit_log_likelihoods
from ...assessment.goodness.encounters import observed_encounters, replicated_encounters
from ...core.arrays import Array, Floats, Ints
from ...core.errors import ModelError, SamplingWarning, warn
from ...core.memory import check_memory
from ...design.reals import Real
from ...inference.rows import Rows
from ...inference.sampling.draws import evaluate
from ..overview import individual_covariates
from ..posterior import PosteriorResult
from ..sensitivity import log_priors
from .arviz_data import coefficient_variables, dataset, labelled

# Unless the user asks for more, a group has at most this many values, which take 80 MB.
MOST_VALUES = 10_000_000
# Thinning stops at this many draws in all. There are no more than so many draws from the prior.
_FEWEST_DRAWS, _PRIOR_DRAWS = 400, 1000
# A parameter with more rows than this, or with a row for each animal, is represented by its coefficients.
_MOST_ROWS = 2_000
# The memory that all the groups by animal take, for one animal in one draw.
_BYTES_PER_VALUE = 20
# A log likelihood this near to 0 is 0 but for rounding.
_ROUNDING = 1e-12
_Variables = dict[str, tuple[Mapping[str, Any], Array]]


def arviz_groups(
    posterior: PosteriorResult, thin: int | None, discrete: bool, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """ArviZ's groups by their names, with every ``thin``-th of the posterior's draws.

    Without ``thin``, as many are kept as fit in memory. Unless ``discrete``, counts of encounters are jittered.
    """
    animals = _animals(posterior)
    if thin is None:
        thin, animals = _within_size(posterior, animals)
    free = posterior.free[:, ::thin]
    # These are the derived parameters that are small enough to hold, and their draws as (chain, draw, row).
    derived, derived_draws = posterior.held_derived
    groups = {
        "posterior": dataset(_variables(posterior, free, derived, derived_draws[:, ::thin])),
        "sample_stats": dataset({name: ({}, values[:, ::thin]) for name, values in posterior.stats.items()}),
    }
    if (densities := log_priors(posterior)) is not None:
        groups["log_prior"] = dataset({"parameters": ({}, densities.reshape(posterior.free.shape[:2])[:, ::thin])})
    prior = posterior.prior_draws
    if prior is not None:
        prior = prior[: min(_PRIOR_DRAWS, free[..., 0].size)]
        groups["prior"] = _prior(posterior, prior, derived, groups["posterior"])
    if len(animals):
        check_memory(f"to_arviz(thin={thin})", _BYTES_PER_VALUE * free[..., 0].size * len(animals))
        groups |= _by_animal(posterior, free, prior, animals, discrete, rng)
    return groups


def _animals(posterior: PosteriorResult) -> Ints:
    """For each animal whose history says anything, the number of that history. It is empty if counts are fractions."""
    try:
        # A unit is a distinct history with its covariates. These are the numbers of those whose likelihood is not 1.
        units = informative_units(posterior.bound)
    except ModelError as error:
        warn(f"to_arviz() leaves out the groups with a value for each animal. {error}", SamplingWarning)
        return np.empty(0, np.int64)
    # A release that only dots or a p of 0 follow has a likelihood of 1 in every draw, on which ArviZ's LOO fails.
    in_one_draw = unit_log_likelihoods(posterior.bound, posterior.kernel, posterior.flat[:1], units)[0]
    units = units[np.abs(in_one_draw) > _ROUNDING]
    counts = posterior.bound.stats.counts[units]
    if (np.abs(counts - np.round(counts)) > 1e-9).any():
        warn(
            "to_arviz() leaves out the groups with a value for each animal, since some counts are fractions. Use loo() "
            "and gof() instead.",
            SamplingWarning,
        )
        return np.empty(0, np.int64)
    return units.repeat(np.round(counts).astype(np.int64))


def _within_size(posterior: PosteriorResult, animals: Ints) -> tuple[int, Ints]:
    """The thinning that keeps the groups by animal small, and the animals: none, if no thinning will do."""
    chains, draws, _ = posterior.free.shape
    if chains * draws * len(animals) <= MOST_VALUES:
        return 1, animals
    megabytes = 8e-6 * chains * draws * len(animals)
    size = f"A value for each of {len(animals):,} animals in each draw takes {megabytes:,.0f} MB"
    kept = MOST_VALUES // (chains * len(animals))
    if chains * kept < _FEWEST_DRAWS:
        warn(f"{size}, so to_arviz() leaves those groups out. Ask for them, as in to_arviz(thin=10).", SamplingWarning)
        return 1, animals[:0]
    thin = math.ceil(draws / kept)
    warn(f"{size}, so to_arviz() keeps 1 draw in {thin}. Give thin=1 for all of them.", SamplingWarning)
    return thin, animals


def _variables(posterior: PosteriorResult, free: Floats, derived: Rows, derived_draws: Floats) -> _Variables:
    """The real parameters, the coefficients and the derived parameters, without the rows that never vary."""
    reals = [x for x in posterior.rows.reals if len(x.fixed) <= _MOST_ROWS and not individual_covariates(posterior, x)]
    rows = Rows.of(reals, posterior.kernel)
    variables = _varying(rows, evaluate(rows.function, free))
    coefficients = coefficient_variables(posterior.coordinates, free, variables.keys())
    return variables | coefficients | _varying(derived, derived_draws)


def _varying(rows: Rows, draws: Floats) -> _Variables:
    """The variables of the rows that vary. ArviZ can give a constant no diagnostics and no density."""
    varies = np.ptp(draws, axis=(0, 1)) > 1e-12
    # ``slices`` pairs each parameter with its part of the rows, and ``at`` keeps only some of a parameter's rows.
    reals: list[Real] = [real.at(np.flatnonzero(varies[part])) for real, part in rows.slices if varies[part].any()]
    return labelled(Rows(reals, rows.function), draws[:, :, varies])


def _prior(posterior: PosteriorResult, points: Floats, derived: Rows, drawn: xr.Dataset) -> xr.Dataset:
    """The variables of the posterior's group, ``drawn``, at these ``points`` from the prior.

    A number of animals rests on those seen, and so has no prior.
    """
    # ``joined`` gives an attribute of the parameters with a value for each row: here, whether it is a number of
    # animals.
    is_count, draws = derived.joined("is_count"), evaluate(derived.function, points[None])
    derived = Rows([real for real in derived.reals if not real.is_count], derived.function)
    prior = dataset(_variables(posterior, points[None], derived, draws[:, :, ~is_count]))
    varies = {name: np.ptp(values.to_numpy()) > 0 for name, values in prior.items()}
    shared = [name for name in prior if varies[name] and name in drawn]
    return prior[[name for name in shared if prior[name].shape[2:] == drawn[name].shape[2:]]]


def _by_animal(
    posterior: PosteriorResult,
    free: Floats,
    prior: Floats | None,
    animals: Ints,
    discrete: bool,
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """The groups in which each animal has its ``encounters`` after marking, and the log likelihood of its history."""
    bound, kernel = posterior.bound, posterior.kernel
    dims = {posterior.description.unit: np.arange(len(animals))}
    units, which = np.unique(animals, return_inverse=True)
    log_likelihood = evaluate(lambda points: unit_log_likelihoods(bound, kernel, points, units), free)[:, :, which]

    def as_counted(counts: Ints) -> Array:
        """Counts without ties: ArviZ 0 would smooth those across unrelated animals, and ArviZ 1 fit a tail to them."""
        return counts if discrete else counts + (rng.random(counts.shape, np.float32) - np.float32(0.5))

    def predictive(points: Floats) -> xr.Dataset:
        counts = replicated_encounters(bound, kernel, np.concatenate(points), animals, rng)
        return dataset({"encounters": (dims, as_counted(counts.reshape(*points.shape[:2], -1)))})

    observed = as_counted(observed_encounters(bound.stats, animals))
    groups = {
        "log_likelihood": dataset({"encounters": (dims, log_likelihood)}),
        "observed_data": xr.Dataset({"encounters": (list(dims), observed)}, dims),
        "posterior_predictive": predictive(free),
    }
    if prior is not None:
        groups["prior_predictive"] = predictive(prior[None])
    return groups
