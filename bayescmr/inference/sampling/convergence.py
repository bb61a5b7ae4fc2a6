"""Runs of NUTS, each with longer tuning, smaller steps or more thinning than the last, until one has converged.

A *run* is one pass of all the chains, with the settings of a ``Run``. Cost is counted in *gradients*, the evaluations
of the log density. A chain moves in unbounded coordinates, which a ``Folding`` maps to the model's *free* ones. Each
chain has a ``NormalApproximation`` to the posterior, which says where it starts and whitens its coordinates. Random
effects are *standardised* if the sampler moves in versions of them that are near standard normal in the posterior. A
*limit* is one on a probability that no link enforces, such as phi + f <= 1, and ``kernel.limited`` lists those.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal, Protocol, TypeAlias, TypeVar

import numpy as np

from ...core.arrays import Array, Floats
from ...core.memory import check_memory, fits_in_memory
from ...core.progress import progress_bar
from .approximations import NormalApproximation
from .folding import Folding
from .hierarchies import misfit, standardised
from .modes import APART, are_separate, trapped, unvisited
from .sampler import Run, SampledChain, run_chains

# The goal: no R-hat above the first, and no bulk effective sample size below the second (Vehtari et al. 2021).
R_HAT, ESS = 1.01, 400
# The budget is in evaluations of the gradient, over all chains and runs.
BUDGET, MOST_RUNS, MOST_THIN = 20_000_000, 8, 100
# With fewer draws per chain or in all, even independent ones often miss the goal.
LEAST_DRAWS, LEAST_TOTAL = 200, 800
# Chains that are whitened at the mode have little to learn. Hierarchies and limits on probabilities need longer.
_FIRST_TUNE, _STANDARDISED_TUNE, _LONGER_TUNE, _LATER_TUNE = 200, 300, 400, 1000
# The rungs of ``target_accept``. A higher one makes NUTS take smaller steps.
_TARGETS = 0.8, 0.95, 0.99, 0.999
# Standardised effects start from this target, and from the next ones if their misfit is past these sizes.
_STANDARDISED_TARGET, _MISFITS = 0.9, (3.0, 30.0)

# Why sampling stopped unconverged: several modes, too few draws asked for, divergences at the last target, or the cost.
# Ctrl-C and errors count as "interrupted".
_Reason: TypeAlias = Literal["", "modes", "short", "target", "budget", "interrupted"]
# Chains diverge often if they do so in this share of their iterations.
_OFTEN = 0.01


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of ``Model.sample``. ``None`` leaves a setting to the sampler."""

    draws: int
    tune: int | None
    chains: int
    seed: int
    target_accept: float | None
    budget: int
    cores: int | None
    progress: bool

    @property
    def is_short(self) -> bool:
        """Whether too few draws were asked for to expect the goal to be met."""
        return self.draws < LEAST_DRAWS or self.draws * self.chains < LEAST_TOTAL


@dataclass(frozen=True, kw_only=True)
class SamplingRecord:
    """How a posterior was sampled.

    ``runs`` and ``gradients`` count discarded runs too, and the rest is of the run that was kept. ``outside`` is the
    number of its iterations that were past a limit. ``stopped`` is why no other run followed, if one was called for.
    ``unvisited`` has the free coordinates of a mode that the chains missed. Of draws that were imported from
    PyMC, only the numbers of chains, draws, tuning steps and divergences are known.
    """

    draws: int
    tune: int
    chains: int
    seed: int
    target_accept: float
    divergences: int
    thin: int = 1
    runs: int = 1
    gradients: int = 0
    outside: int = 0
    stopped: _Reason = ""
    unvisited: Sequence[float] = ()
    is_imported: bool = False

    def has_converged(self, r_hat: float, ess: float) -> bool:
        """Whether the goal is met, with no divergence and no missed mode. An R-hat or ESS of NaN does not fail it."""
        return not (r_hat > R_HAT or ess < ESS or self.divergences or len(self.unvisited))


class Sampled(Protocol):
    """All that this module needs to know of a result."""

    @property
    def worst_mixing(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS."""


_Sampled = TypeVar("_Sampled", bound=Sampled)


def sample_until_converged(
    folding: Folding,
    modes: Sequence[NormalApproximation],
    request: Request,
    hierarchical: bool,
    ordered: Callable[[Floats], Floats],
    make: Callable[[SamplingRecord, Floats, dict[str, Array]], _Sampled],
) -> _Sampled:
    """Sample until a run converges or no other would help, and return the last complete run.

    The chains move in unbounded coordinates, which ``folding`` maps to the model's free ones. They start in turn from
    the ``modes``. ``hierarchical`` asks for the more careful settings that random effects need. ``make`` builds the
    result from draws ``(chain, draw, coordinate)`` and their statistics. ``ordered`` puts the classes of a mixture in
    order in such draws.

    A result that has not converged is returned too, with the reason in its record's ``stopped``.
    """
    folding, starts = _coordinates_and_starts(folding, modes)
    run = _first_run(request, folding, starts[0], hierarchical)
    approximations = [starts[chain % len(starts)] for chain in range(request.chains)]
    chains = _run(folding, approximations, run, request, 1, np.inf, "Sampling")
    spent = sum(chain.gradients for chain in chains)
    had_modes = False
    for number in count(1):
        points = np.array([chain.points for chain in chains])
        # Standardised effects follow the fixed ones, so there the classes can only be put in order after folding.
        if len(folding.standardisation):
            free = ordered(folding.fold(np.concatenate(points)))
        else:
            free = folding.fold(np.concatenate(points := ordered(points)))
        stats = {name: np.array([chain.stats[name] for chain in chains]) for name in chains[0].stats}
        # These number the modes that hold a fair share of the posterior, but none of the draws.
        missed = unvisited(folding.kernel, modes, free)
        record = replace(_record(request, run, chains), runs=number, gradients=spent)
        if missed:
            record = replace(record, unvisited=modes[missed[0]].centre.tolist())
        result = make(record, free.reshape(points.shape), stats)
        r_hat, ess = result.worst_mixing
        if record.has_converged(r_hat, ess):
            return result

        missed_starts = [starts[mode] for mode in missed]
        approximations, has_modes = _next_starts(approximations, points, stats["lp"], r_hat, record, missed_starts)
        stopped = _reason_to_stop(request, record, r_hat, ess, has_modes and had_modes)
        following = _affordable(_next_run(run, request, r_hat, ess, record), run, chains, request.budget - spent)
        if stopped or following is None or not fits_in_memory(following.n_bytes(request.chains, folding.kernel)):
            break
        run, had_modes = following, has_modes
        label = _progress_label(run, record, r_hat, ess)
        allowance = (request.budget - spent) / request.chains
        chains = _run(folding, approximations, run, request, number + 1, allowance, label)
        spent += sum(chain.gradients for chain in chains)
        # A chain that used up its allowance is cut short. Then this run is dropped, and the one before it stands.
        if any(len(chain.points) < run.draws for chain in chains):
            break
    return make(replace(record, gradients=spent, stopped=stopped or "budget"), free.reshape(points.shape), stats)


def _coordinates_and_starts(
    folding: Folding, modes: Sequence[NormalApproximation]
) -> tuple[Folding, list[NormalApproximation]]:
    """The folding that suits this posterior, and the approximations to its ``modes`` in the coordinates of that.

    Random effects that animals share are standardised. Otherwise each fold is made about as wide as the posterior. If
    there is one mode and nothing to fold, the coordinates may also be bent to take out their skews.
    """
    if folding.coordinates.shared.random:
        folding, start = standardised(folding, modes[0].centre)
        return folding, [start]
    # The norms of the factor's rows are the coordinates' standard deviations at the first mode.
    folding = folding.narrowed(modes[0].centre, np.linalg.norm(modes[0].factor, axis=1).clip(max=1))
    if len(modes) == 1 and not (len(folding.kernel.limited) or folding.sd_widths.any()):
        return folding, [modes[0].skewed(folding.kernel)]
    # ``unfolded`` carries an approximation from the free coordinates to the chains' own.
    return folding, [folding.unfolded(mode) for mode in modes]


def _first_run(request: Request, folding: Folding, start: NormalApproximation, hierarchical: bool) -> Run:
    """The settings of the first run, after a check that it fits in memory. Random effects get smaller steps."""
    usual_target = _TARGETS[1] if hierarchical else _TARGETS[0]
    usual_tune = _LONGER_TUNE if hierarchical or len(folding.kernel.limited) else _FIRST_TUNE
    if len(folding.standardisation) and not (folding.coordinates.horseshoes or len(folding.kernel.limited)):
        # Where a series barely varies, its SD can grow only as rho nears 1, and that tail needs smaller steps.
        is_plain = not any(each.has_rho for each in folding.coordinates.random)
        targets = _STANDARDISED_TARGET if is_plain else _TARGETS[1], *_TARGETS[1:]
        # The ``misfit`` is how far the standardised effects are from standard normal. More takes smaller steps.
        usual_target, usual_tune = targets[bisect(_MISFITS, misfit(folding, start))], _STANDARDISED_TUNE
    run = Run(
        draws=request.draws,
        tune=request.tune or usual_tune,
        thin=1,
        target_accept=request.target_accept or usual_target,
    )
    asked = f"draws={run.draws:,}, tune={run.tune:,}, chains={request.chains:,}"
    check_memory(asked, run.n_bytes(request.chains, folding.kernel))
    return run


def _next_starts(
    approximations: Sequence[NormalApproximation],
    points: Floats,
    log_densities: Floats,
    r_hat: float,
    record: SamplingRecord,
    missed: Sequence[NormalApproximation],
) -> tuple[list[NormalApproximation], bool]:
    """Each chain's approximation for the next run, and whether the last run pointed to several modes.

    ``points`` has that run's draws as ``(chain, draw, coordinate)``. The last chains move to the modes that it
    ``missed``, but the first chain never does.
    """
    # ``are_separate`` says that stretches of the chains disagree although each mixes well by itself.
    are_apart = r_hat > APART and are_separate(points)
    following, all_have_weight = _next_approximations(approximations, points, log_densities, are_apart)
    for chain, mode in zip(range(record.chains - 1, 0, -1), missed, strict=False):
        following[chain] = mode
    # Chains that diverge often are held back by their steps, not by a gap between modes.
    is_steady = record.divergences < _OFTEN * record.chains * record.draws * record.thin
    return following, (all_have_weight and is_steady) or bool(missed)


def _progress_label(run: Run, last: SamplingRecord, r_hat: float, ess: float) -> str:
    """The heading of a later ``run``'s progress bar: what the ``last`` one reached, and the new settings."""
    found = f"R-hat {r_hat:.3f}, ESS {ess:.0f}, {last.divergences} divergences"
    return f"Run {last.runs + 1} after {found}: tune {run.tune}, thin {run.thin}, target_accept {run.target_accept:g}"


def _reason_to_stop(request: Request, record: SamplingRecord, r_hat: float, ess: float, modes_twice: bool) -> _Reason:
    """Why another run would not help, or an empty text if it might.

    ``record``, ``r_hat`` and ``ess`` are of the last run. ``modes_twice`` says that both it and the one before it
    pointed to several modes.
    """
    # The target cannot be raised if the user chose it, or if it is the highest.
    steps_are_final = record.target_accept in (request.target_accept, _TARGETS[-1])
    # One run cannot tell a mode from the narrow end of a ridge. A single chain is not moved to a mode that it missed.
    if modes_twice or (request.chains == 1 and replace(record, unvisited=()).has_converged(r_hat, ess)):
        return "modes"
    if request.is_short and (record.runs > 1 or steps_are_final or not record.divergences):
        return "short"
    if steps_are_final and replace(record, divergences=0).has_converged(r_hat, ess):
        return "target"
    return "budget" if record.runs == MOST_RUNS else ""


def _run(
    folding: Folding,
    approximations: Sequence[NormalApproximation],
    run: Run,
    request: Request,
    number: int,
    gradients: float,
    label: str,
) -> list[SampledChain]:
    """Sample the run with this ``number``, which sets its seeds. Each chain may spend so many ``gradients``."""
    seeds = np.random.SeedSequence(request.seed, spawn_key=[number]).generate_state(request.chains).tolist()
    total = request.chains * (run.tune + run.draws * run.thin)
    with progress_bar(label, total, bool(request.progress), stays=True, delay=None if number == 1 else 0.0) as bar:
        return run_chains(
            folding, approximations, run, seeds, gradients, request.cores, lambda n: bar.advance(n - bar.done)
        )


def _record(request: Request, run: Run, chains: Sequence[SampledChain]) -> SamplingRecord:
    """The record of one run alone. The caller adds what was spent on the runs before it."""
    return SamplingRecord(
        **vars(run),
        chains=request.chains,
        seed=request.seed,
        divergences=sum(chain.divergences for chain in chains),
        outside=sum(chain.iterations - run.draws * run.thin for chain in chains),
    )


def _next_approximations(
    approximations: Sequence[NormalApproximation], points: Floats, log_densities: Floats, separate: bool
) -> tuple[list[NormalApproximation], bool]:
    """An approximation for each chain from its draws, and whether the chains are in separate modes that all matter.

    ``points`` is ``(chain, draw, coordinate)`` and ``log_densities`` is ``(chain, draw)``. Unless the chains are in
    ``separate`` modes, they share one approximation that is fitted to all their draws. A chain leaves a mode of no
    weight. The others go on from where they were, so that no mode that was found is lost.
    """
    if not separate:
        pooled = approximations[0].refitted(np.concatenate(points))
        return [replace(pooled, start=chain[-1]) for chain in points], False
    own = [approximation.refitted(chain) for approximation, chain in zip(approximations, points, strict=True)]
    # ``trapped`` marks the chains whose modes have a negligible mass beside the heaviest.
    lost = trapped(own, log_densities)
    # For each chain, one that is not lost, whose approximation it can take over.
    sound = np.resize(np.flatnonzero(~lost), len(own))
    return [own[sound[k] if lost[k] else k] for k in range(len(own))], not lost.any()


def _next_run(run: Run, request: Request, r_hat: float, ess: float, record: SamplingRecord) -> Run:
    """The settings to try after this ``run``: smaller steps if it diverged, and more thinning if it mixed poorly."""
    target = run.target_accept
    # The lowest target is left after any failure, and the others only after divergences.
    if request.target_accept is None and (record.divergences or target == _TARGETS[0]):
        target = next((each for each in _TARGETS if each > target), target)
    if request.is_short:
        return replace(run, target_accept=target)
    if r_hat > R_HAT or ess < ESS:
        # R-hat less 1 falls as the ESS grows. Both are noisy, so aim past the goal; but smaller steps may do the rest.
        most = 4 if target > run.target_accept else 8
        thin = round(run.thin * min(2.5 * max(ESS / ess, (r_hat - 1) / (R_HAT - 1)), most))
    else:
        # Mixing was good enough, so thin less if that still leaves four times the ESS of the goal.
        thin = math.ceil(run.thin * min(1, 4 * ESS / ess))
    return replace(run, tune=request.tune or _LATER_TUNE, thin=min(thin, MOST_THIN), target_accept=target)


def _affordable(run: Run, last: Run, chains: Sequence[SampledChain], left: int) -> Run | None:
    """The ``run``, thinned less if the gradients ``left`` require it. ``None`` if it is no better than the ``last``."""
    # The gradients that one iteration of all the chains cost, had each been as dear as the dearest.
    cost = max(chain.gradients for chain in chains) * len(chains) / (last.tune + last.draws * last.thin)
    # Each step up in the target about doubles that. Otherwise a quarter is added as a margin.
    cost *= 2 if run.target_accept > last.target_accept else 1.25
    thin = min(run.thin, int((left / cost - run.tune) / run.draws))
    # A run that can be afforded whole goes ahead, unless it only repeats the last at the greatest thinning.
    if thin == run.thin and not (run == last and thin == MOST_THIN):
        return run
    is_better = thin > last.thin or (thin == last.thin and run.target_accept > last.target_accept)
    return replace(run, thin=thin) if is_better else None
