"""The posterior of a portion of the data, sampled as that of the whole was."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core.arrays import Floats
from ...core.cautions import Caution
from ...core.isolation import isolated
from ...core.labels import some_listed
from ...core.tasks import run_tasks, task_seeds, whole_only
from ...inference.maximum.objectives import Objective, interior_mode
from ...inference.sampling.approximations import NormalApproximation
from ...inference.sampling.chosen_values import without_idle_values
from ...inference.sampling.convergence import BUDGET, Request, SamplingRecord, sample_until_converged
from ...inference.sampling.mixing import r_hat_and_bulk_ess
from ...inference.specification import Specification
from ...likelihood.kernel import Kernel
from .portions import Portion

# A refit may take so many times the gradients that the posterior itself took, and is always allowed the second number.
_EFFORT, _LEAST_BUDGET = 5, 2_000_000


@dataclass(frozen=True, eq=False)
class Refit:
    """A posterior whose ``draws`` are ``(chain, draw, coordinate)``, in the sampler's coordinates."""

    sampling: SamplingRecord
    draws: Floats

    @cached_property
    def worst_mixing(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS."""
        r_hat, ess = r_hat_and_bulk_ess(self.draws).reshape(-1, 2).T
        return float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(ess))

    @property
    def has_converged(self) -> bool:
        return self.sampling.has_converged(*self.worst_mixing)


@dataclass(frozen=True, eq=False)
class Refitting:
    """A posterior, with its draws in the free coordinates, and how its refits are to be run."""

    specification: Specification
    sampling: SamplingRecord
    free: Floats
    seed: int
    executor: Executor | None
    progress: bool

    @property
    def whole(self) -> Portion:
        return Portion(self.specification, self.specification.bound.stats.counts)

    @cached_property
    def draws(self) -> Floats:
        """The posterior's own draws, in the sampler's coordinates."""
        # The two differ by a shift in each log f0, which depends on the other coordinates alone.
        shift = self.specification.expected_catch.to_free(self.free) - self.free
        return self.free - shift

    def refits(self, portions: Sequence[Portion]) -> list[Refit]:
        """The posterior of each portion. A run that is stopped gives nothing, since a part of the sum would mislead."""
        own = self.sampling
        request = Request(
            draws=own.draws,
            tune=None,
            chains=own.chains,
            seed=self.seed,
            target_accept=None,
            budget=min(BUDGET, max(_EFFORT * own.gradients, _LEAST_BUDGET)),
            cores=None if self.executor is None else 1,
            progress=False,
        )
        # The first result of ``approximations`` is a normal approximation at each mode of the whole posterior.
        task = partial(_refit, self.specification.approximations()[0], request)
        items = list(zip(portions, task_seeds(self.seed, len(portions)), strict=True))
        with whole_only():
            return list(run_tasks(task, items, self.executor, self.progress, "Refits").results.values())


def doubts_on_refits(refits: Sequence[Refit], names: Sequence[str]) -> list[Caution]:
    """A caution if some refits did not converge. ``names`` say what each was to predict."""
    failed = [(name, each) for name, each in zip(names, refits, strict=True) if not each.has_converged]
    if not failed:
        return []
    r_hat, ess = np.array([each.worst_mixing for _, each in failed]).T
    found = f"R-hat up to {r_hat.max():.3f}, ESS down to {ess.min():.0f}"
    if divergences := sum(each.sampling.divergences for _, each in failed):
        found += f", {divergences:,} divergent"
    if any(len(each.sampling.unvisited) for _, each in failed):
        found += ", a mode that no chain visited"
    statement = (
        f"Sampling did not converge in {len(failed)} of {len(refits)} refits ({found}), which were to predict "
        f"{some_listed([name for name, _ in failed])}."
    )
    return [Caution(statement, "Refits have the posterior's chains and draws: sample more, or use firmer priors.")]


@isolated
def _refit(modes: Sequence[NormalApproximation], request: Request, item: tuple[Portion, int]) -> Refit:
    """Sample the posterior of one portion.

    ``item`` is the portion and its seed. ``modes`` are those of the posterior of the whole data.
    """
    portion, seed = item
    specification, kernel = portion.specification, portion.kernel
    is_hierarchical = specification.coordinates.has_shared_effects
    # ``folding`` maps the sampler's unbounded coordinates to the model's. ``without_idle_values`` only saves work.
    return sample_until_converged(
        replace(specification.folding, kernel=without_idle_values(kernel)),
        modes if is_hierarchical else [_moved(mode, kernel) for mode in modes],
        replace(request, seed=seed),
        is_hierarchical,
        specification.class_order,
        lambda sampling, draws, _: Refit(sampling, draws),
    )


def _moved(mode: NormalApproximation, kernel: Kernel) -> NormalApproximation:
    """The approximation at this kernel's mode that is nearest to a ``mode`` of the whole posterior."""
    # The climb gives the prior its full weight of 1. The chains then start as far from the centre as they did before.
    _, centre, covariance = interior_mode(Objective(kernel), mode.centre, (1.0,))
    return NormalApproximation(centre, np.linalg.cholesky(covariance), centre + mode.start - mode.centre)
