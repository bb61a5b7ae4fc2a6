"""How the record of a posterior comes about: from our own sampler, or from the draws of a user's PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Floats, frozen
from ..core.progress import silence
from ..inference.sampling.chosen_values import without_idle_values
from ..inference.sampling.convergence import Request, SamplingRecord, sample_until_converged
from ..inference.sampling.imported_draws import imported_draws, sampler_statistics
from ..inference.sampling.own_variables import own_model
from ..inference.specification import Specification
from ..results.posterior import PosteriorResult
from ..results.result import installed_versions
from .rescue import go_on_after, warn_of_sampling

_Posterior = TypeVar("_Posterior")


def sampled_posterior(
    specification: Specification, request: Request, for_user: Callable[[PosteriorResult], _Posterior]
) -> _Posterior:
    """A posterior from NUTS, made ``for_user`` from its record, with a warning if it has not converged.

    Once a run is complete, neither an error nor Ctrl-C loses it.
    """
    runs: list[PosteriorResult] = []
    try:
        with silence(not request.progress):
            record = _sampled(specification, request, runs)
            warn_of_sampling(record)
    except BaseException as error:
        if not runs:
            raise
        record = runs[-1]
        record = record.with_sampling(replace(record.sampling, stopped=record.sampling.stopped or "interrupted"))
        go_on_after(error, record, {"": for_user(record)})
    return for_user(record)


def _sampled(specification: Specification, request: Request, latest: list[PosteriorResult]) -> PosteriorResult:
    """The record of a posterior from NUTS, run again with more care until it converges or the budget is spent.

    The record of the last complete run is in ``latest`` all the while.
    """
    from ..inference.sampling.nuts import has_fast_route  # A fit does not need the sampler's callbacks.

    # This version of the model has enough quadrature nodes for its posterior.
    specification = specification.for_sampling
    # The chains start from normal approximations around the modes. ``maximum`` is None if none was sought.
    approximations, maximum = specification.approximations()
    software = installed_versions("nutpie" if has_fast_route() else "pymc", "arviz")
    # Where possible the chains move in the expected catch, in place of f0, the number never caught. ``catch`` has the
    # density in those coordinates as its ``kernel``, and ``to_free`` turns them back into the model's own.
    catch = specification.expected_catch

    def make(sampling: SamplingRecord, free: Floats, stats: Mapping[str, Array]) -> PosteriorResult:
        """The record of one run, with its draws turned from the sampler's coordinates into the model's own."""
        sampling = replace(sampling, unvisited=catch.to_free(np.array(sampling.unvisited)).tolist() or ())
        if latest and latest[0].sampling.runs == sampling.runs:
            # This is the same run, now with the reason why no other followed. Its tables are made already.
            record = latest[0].with_sampling(sampling)
        else:
            record = PosteriorResult(
                specification=specification,
                sampling=sampling,
                free=frozen(catch.to_free(free)),
                stats=stats,
                found=maximum,
                software=software,
            )
        latest[:] = [record]
        return record

    hierarchical = specification.coordinates.has_shared_effects or bool(specification.prior_coordinates.horseshoes)
    # The folding maps the sampler's unbounded coordinates to ones within their limits. Its kernel gives the same
    # density, but skips the values that are never read.
    folding = replace(specification.folding, kernel=without_idle_values(catch.kernel))
    return sample_until_converged(folding, approximations, request, hierarchical, specification.class_order, make)


def imported_posterior(specification: Specification, idata: Any, name: str) -> PosteriorResult:
    """The record of a posterior from the draws of a PyMC model that holds ours under this ``name``."""
    # ``given`` names the parameters that the user set in PyMC. ``imported_draws`` finds out which those are, and
    # returns the model as it was sampled, with its draws as (chain, draw, coordinate).
    as_written = replace(specification.for_sampling, given=())
    specification, free = imported_draws(specification.for_sampling, idata, name)
    (chains, draws, _), stats = free.shape, sampler_statistics(idata, free.shape[:2])
    sampling = SamplingRecord(
        draws=draws,
        chains=chains,
        tune=int(idata["posterior"].attrs.get("tuning_steps", 0)),
        seed=0,
        target_accept=np.nan,
        divergences=int(stats["diverging"].sum()),
        is_imported=True,
    )
    has_maximum = not (specification.given or specification.coordinates.has_shared_effects)
    return PosteriorResult(
        specification=specification,
        sampling=sampling,
        free=frozen(free),
        stats=stats,
        found=specification.maximise(refine=False) if has_maximum else None,
        software=installed_versions("pymc", "arviz"),
        # This is the user's part of the draws: the variables that belong to neither version of our model.
        own_model=own_model(idata, name, [as_written, specification], free),
    )
