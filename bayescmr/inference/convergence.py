"""Runs of NUTS, each with longer tuning, smaller steps or more thinning than the last, until one has converged."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from ..data.arrays import Array, Floats
from .ceilings import Ceilings
from .frames import Frame
from .modes import APART, are_separate, trapped, unvisited
from .sampler import Chain, Run, run_chains

R_HAT, ESS = 1.01, 400
BUDGET, MOST_RUNS, MOST_THIN = 20_000_000, 8, 100
# With fewer draws per chain or in all, even independent ones often miss the goal.
LEAST_DRAWS, LEAST_TOTAL = 200, 800
_FIRST_TUNE, _LATER_TUNE = 400, 1000
_TARGETS = 0.8, 0.95, 0.99, 0.999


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
        return self.draws < LEAST_DRAWS or self.draws * self.chains < LEAST_TOTAL


@dataclass(frozen=True, kw_only=True)
class Record:
    """How a posterior was sampled. The defaults describe one that was saved without them.

    ``runs`` and ``gradients`` count discarded runs too, and the rest is of the run that was kept. ``outside`` is the
    number of its iterations that were past a limit. ``stopped`` is why no other run followed, if one was called for.
    ``unvisited`` is the theta of a mode that the chains missed.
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
    stopped: Literal["", "modes", "short", "target", "budget"] = ""
    unvisited: Sequence[float] = ()

    def has_converged(self, r_hat: float, ess: float) -> bool:
        return not (r_hat > R_HAT or ess < ESS or self.divergences or len(self.unvisited))


class Sampled(Protocol):
    """A posterior. It keeps its diagnostics, so that they are computed once."""

    _record: Record

    @property
    def _worst_mixing(self) -> tuple[float, float]: ...


_Sampled = TypeVar("_Sampled", bound=Sampled)


def sample_until_converged(
    ceilings: Ceilings,
    modes: Sequence[Frame],
    request: Request,
    hierarchical: bool,
    make: Callable[[Record, Floats, dict[str, Array]], _Sampled],
) -> _Sampled:
    """The last complete run, as ``make`` builds it from theta ``(chain, draw, coordinate)`` and the statistics."""
    ceilings = ceilings.narrowed(np.linalg.norm(modes[0].factor, axis=1).clip(max=1))
    starts = [ceilings.unfolded(mode) for mode in modes]
    frames = [starts[chain % len(starts)] for chain in range(request.chains)]
    target = request.target_accept or _TARGETS[hierarchical]
    run = Run(draws=request.draws, tune=request.tune or _FIRST_TUNE, thin=1, target_accept=target)
    chains = _run(ceilings, frames, run, request, 1, np.inf, "Sampling")
    number, spent, had_modes = 1, sum(chain.gradients for chain in chains), False
    while True:
        points = np.array([chain.points for chain in chains])
        theta = ceilings.fold(np.concatenate(points))
        stats = {name: np.array([chain.stats[name] for chain in chains]) for name in chains[0].stats}
        missed = unvisited(ceilings.kernel, modes, theta)
        record = replace(_record(request, run, chains), runs=number, gradients=spent)
        record = replace(record, unvisited=modes[missed[0]].centre.tolist()) if missed else record
        result = make(record, theta.reshape(points.shape), stats)
        r_hat, ess = result._worst_mixing
        if record.has_converged(r_hat, ess):
            return result

        separate = r_hat > APART and are_separate(points)
        frames, moved = _next_frames(frames, points, stats["lp"], separate)
        for chain, mode in zip(range(request.chains - 1, 0, -1), missed, strict=False):
            frames[chain] = starts[mode]
        has_modes = bool(missed) or (separate and not moved)
        following = _next_run(run, request, r_hat, ess, record.divergences)
        following = _affordable(following, run, chains, request.budget - spent)
        stopped: Any = ""
        if (has_modes and had_modes) or (missed and request.chains == 1):
            stopped = "modes"
        elif request.is_short and (number > 1 or following is None or following.target_accept == run.target_accept):
            stopped = "short"
        elif not (r_hat > R_HAT or ess < ESS or missed) and run.target_accept in (request.target_accept, _TARGETS[-1]):
            stopped = "target"
        elif following is None or number == MOST_RUNS:
            stopped = "budget"
        else:
            number, run, had_modes = number + 1, following, has_modes
            found = f"R-hat {r_hat:.3f}, ESS {ess:.0f}, {record.divergences} divergences"
            label = f"Run {number} after {found}: tune {run.tune}, thin {run.thin}, target_accept {run.target_accept:g}"
            chains = _run(ceilings, frames, run, request, number, (request.budget - spent) / request.chains, label)
            spent += sum(chain.gradients for chain in chains)
            stopped = "budget" * any(len(chain.points) < run.draws for chain in chains)
        if stopped:
            stopped = "modes" if separate and not moved else stopped
            result._record = replace(record, gradients=spent, stopped=stopped)
            return result


def _run(
    ceilings: Ceilings, frames: Sequence[Frame], run: Run, request: Request, number: int, gradients: float, label: str
) -> list[Chain]:
    from tqdm.auto import tqdm

    seeds = np.random.SeedSequence(request.seed, spawn_key=[number]).generate_state(request.chains).tolist()
    total = request.chains * (run.tune + run.draws * run.thin)
    if not request.progress:
        return run_chains(ceilings, frames, run, seeds, gradients, request.cores, lambda done: None)
    shown = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=total, bar_format=shown, delay=0.5 * (number == 1)) as bar:
        return run_chains(ceilings, frames, run, seeds, gradients, request.cores, lambda n: bar.update(n - bar.n))


def _record(request: Request, run: Run, chains: Sequence[Chain]) -> Record:
    return Record(
        **vars(run),
        chains=request.chains,
        seed=request.seed,
        divergences=sum(chain.divergences for chain in chains),
        outside=sum(chain.iterations - run.draws * run.thin for chain in chains),
    )


def _next_frames(
    frames: Sequence[Frame], points: Floats, log_densities: Floats, separate: bool
) -> tuple[list[Frame], bool]:
    """Frames fitted to the draws, and whether any chain was moved out of a mode of no weight.

    The others go on from where they were, so that a run cannot lose a mode that an earlier one found.
    """
    if not separate:
        pooled = frames[0].refitted(np.concatenate(points))
        return [replace(pooled, start=chain[-1]) for chain in points], False
    own = [frame.refitted(chain) for frame, chain in zip(frames, points, strict=True)]
    lost = trapped(own, log_densities)
    sound = np.resize(np.flatnonzero(~lost), len(own))
    return [own[sound[k] if lost[k] else k] for k in range(len(own))], bool(lost.any())


def _next_run(run: Run, request: Request, r_hat: float, ess: float, divergences: int) -> Run:
    target = run.target_accept
    if request.target_accept is None and (divergences or (target == _TARGETS[0] and not request.is_short)):
        target = next((each for each in _TARGETS if each > target), target)
    if request.is_short:
        return replace(run, target_accept=target)
    if r_hat > R_HAT or ess < ESS:
        # R-hat less 1 falls as the ESS grows. Both are noisy, so aim past the goal; but smaller steps may do the rest.
        most = 4 if target > run.target_accept else 8
        thin = round(run.thin * min(2.5 * max(ESS / ess, (r_hat - 1) / (R_HAT - 1)), most))
    else:
        thin = math.ceil(run.thin * min(1, 4 * ESS / ess))
    return replace(run, tune=request.tune or _LATER_TUNE, thin=min(thin, MOST_THIN), target_accept=target)


def _affordable(run: Run, last: Run, chains: Sequence[Chain], left: int) -> Run | None:
    """``run``, thinned less if need be, unless that leaves it no better than the ``last``."""
    each = max(chain.gradients for chain in chains) * len(chains) / (last.tune + last.draws * last.thin)
    # Each step up in the target about doubles the gradients per iteration.
    each *= 2 if run.target_accept > last.target_accept else 1.25
    thin = min(run.thin, int((left / each - run.tune) / run.draws))
    if thin == run.thin and not (run == last and thin == MOST_THIN):
        return run
    return replace(run, thin=thin) if (thin, run.target_accept) > (last.thin, last.target_accept) else None
