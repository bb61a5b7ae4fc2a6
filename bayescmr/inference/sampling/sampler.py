"""One run of NUTS, straight on the compiled density, so that no model is ever compiled.

A chain moves in *whitened* coordinates z, in which its ``NormalApproximation`` to the posterior is standard normal. A
``Folding`` then maps ``centre + factor @ z`` to the model's free coordinates.

A *limit* is one on a probability that no link enforces, such as phi + f <= 1. Where folding cannot meet it, the density
goes on past it under a penalty, and the iterations that fall outside are dropped. A chain's ``tally`` is an array in
which compiled code counts its gradients, its iterations, and those after tuning that were inside the limits.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Floats, Ints
from ...likelihood.arrays import SparseRows
from ...likelihood.jit.packing import pack
from ...likelihood.kernel import Kernel
from .approximations import NormalApproximation
from .folding import Folding

# A chain starts again under a firmer penalty if it takes more iterations than the first of these, plus the second for
# each that falls inside the limits. The last penalty is the limit itself.
_GRACE, _PATIENCE = 200, 4
_FIRMNESS = 1, 8, 64, 4096, np.inf


@dataclass(frozen=True, kw_only=True)
class Run:
    """The settings of a run of NUTS.

    Each chain tunes, and then keeps every ``thin``-th iteration inside the limits until it has ``draws``.
    """

    draws: int
    tune: int
    thin: int
    target_accept: float

    def n_bytes(self, chains: int, kernel: Kernel) -> int:
        """About the most memory that the run and its summary take."""
        iterations = self.tune + self.draws * self.thin
        # A chain under limits sets room aside for the iterations that fall outside them.
        spare = (_PATIENCE - 1) * iterations if len(kernel.limited) else 0
        # These are about the bytes for each iteration in the trace, and for each kept draw while it is summarised.
        recorded, summarised = 150 + 16 * kernel.size, 150 + 56 * kernel.size
        return chains * ((iterations + spare) * recorded + self.draws * summarised)


@dataclass(frozen=True, eq=False)
class SampledChain:
    """The draws that one chain kept, and what they cost.

    ``points`` are ``(draw, coordinate)`` before folding, and ``stats`` are ``(draw,)`` under ArviZ's names.

    ``iterations`` and ``divergences`` count all that followed tuning, kept or not, and ``gradients`` count everything.
    A chain that ran out of gradients has too few draws.
    """

    points: Floats
    stats: dict[str, Array]
    iterations: int
    divergences: int
    gradients: int


def run_chains(
    folding: Folding,
    approximations: Sequence[NormalApproximation],
    run: Run,
    seeds: Sequence[int],
    gradients: float,
    cores: int | None,
    show: Callable[[int], object],
) -> list[SampledChain]:
    """A chain for each approximation and seed, each allowed so many ``gradients``. ``show`` is told the progress."""
    from ...likelihood.posterior.callbacks import INSIDE, ITERATIONS, link
    from . import nuts

    # ``link`` compiles or loads the code that this model needs, before any thread starts.
    link(folding.kernel)
    if nuts.has_fast_route():
        route = nuts.by_nutpie
        n_threads = cores or _available_cores()
    else:
        route, n_threads = nuts.by_pymc, 1
    # Each chain counts its progress in one row, from compiled code.
    tallies = np.zeros((len(approximations), 4), np.int64)
    cancelled = Event()
    precisions = {approximation: folding.precisions(approximation) for approximation in dict.fromkeys(approximations)}
    runner = _ChainRunner(route, folding, precisions, run, gradients, cancelled)
    with ThreadPoolExecutor(n_threads) as pool:
        try:
            futures = [pool.submit(runner.sample, *each) for each in zip(approximations, seeds, tallies, strict=True)]
            while wait(futures, 0.1).not_done:
                done = tallies[:, ITERATIONS].clip(max=run.tune) + tallies[:, INSIDE].clip(max=run.draws * run.thin)
                show(int(done.sum()))
            show(len(approximations) * (run.tune + run.draws * run.thin))
            return [future.result() for future in futures]
        finally:
            cancelled.set()


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class _ChainRunner:
    """What the chains of one run share.

    ``route`` runs NUTS, by nutpie or by PyMC. ``precisions`` has, for each approximation, those of the penalties past
    the limits on probabilities. Each chain may spend so many ``gradients``, and gives up once ``cancelled`` is set.
    """

    route: Callable[..., tuple[Floats, dict[str, Array]]]
    folding: Folding
    precisions: dict[NormalApproximation, Floats]
    run: Run
    gradients: float
    cancelled: Event

    def sample(self, approximation: NormalApproximation, seed: int, tally: Ints) -> SampledChain:
        """Run one chain, and start it again under a firmer penalty while too few iterations fall inside the limits."""
        from ...likelihood.posterior.callbacks import TUNE
        from .nuts import Settings

        run, folding = self.run, self.folding
        needed = run.draws * run.thin
        most = _GRACE + _PATIENCE * needed if len(folding.kernel.limited) else needed
        settings = Settings(most, run.tune, run.target_accept, seed)
        first_point = partial(_first_point, folding, approximation)
        spent = 0
        for firmness in _FIRMNESS:
            tally[:] = 0
            tally[TUNE] = run.tune
            left = self.gradients - spent
            density = _density(folding, approximation, firmness * self.precisions[approximation], tally)
            trace, stats = self.route(density, first_point, settings, partial(self._has_ended, tally, left))
            chain = _kept(trace, stats, run, left)
            spent += chain.gradients
            if len(chain.points) == run.draws or spent >= self.gradients:
                break
        return replace(chain, gradients=spent)

    def _has_ended(self, tally: Ints, gradients_left: float) -> bool:
        """Whether a chain has all its draws, has spent its gradients, or falls inside the limits too seldom."""
        from ...likelihood.posterior.callbacks import GRADIENTS, INSIDE, ITERATIONS

        if self.cancelled.is_set():
            raise CancelledError
        after_tuning = tally[ITERATIONS] - self.run.tune
        has_all_draws = tally[INSIDE] >= self.run.draws * self.run.thin
        return has_all_draws or tally[GRADIENTS] > gradients_left or _too_few(tally[INSIDE], after_tuning)


def _too_few(inside: Any, iterations: Any) -> Any:
    """Whether too few of the ``iterations`` after tuning fell ``inside`` the limits. Both may be numbers or arrays."""
    return iterations > _GRACE + _PATIENCE * inside


def _kept(values: Floats, stats: dict[str, Array], run: Run, gradients: float) -> SampledChain:
    """The draws to keep of a chain's trace, cut where it had enough of them or had to give up.

    ``values`` has a row for each iteration, tuning included: its coordinates, then whether it came after tuning and was
    inside the limits, and last the gradients spent so far. The chain was allowed so many ``gradients``.

    The chain itself is stopped by the clock, some time after that point. The cut makes the result repeatable.
    """
    points = values[:, :-2]
    inside = values[:, -2] > 0
    spent = values[:, -1]
    iterations = np.arange(1, len(values) + 1) - run.tune
    found = np.cumsum(inside)
    stops = (found >= run.draws * run.thin) | (spent > gradients) | _too_few(found, iterations)
    last = np.append(np.flatnonzero(stops), len(values) - 1)[0]
    kept = np.flatnonzero((inside & (spent <= gradients))[: last + 1])[run.thin - 1 :: run.thin]
    diverged = np.cumsum(stats["diverging"] & (iterations > 0))
    stats = {name: column[kept] for name, column in stats.items()}
    # A draw answers for the iterations that were dropped before it.
    stats["diverging"] = np.diff(diverged[kept], prepend=0) > 0
    return SampledChain(points[kept], stats, int(iterations[last]), int(diverged[last]), int(spent[last]))


def _density(folding: Folding, approximation: NormalApproximation, precisions: Floats, tally: Ints) -> Any:
    """The buffers from which the compiled code computes one chain's log density, in its whitened coordinates.

    ``precisions`` are those of the penalties past the limits. ``last`` and ``log_step`` are room in which that code
    follows the size of the chain's steps while it tunes.
    """
    from ...likelihood.posterior import callbacks

    kernel, size, factor = folding.kernel, folding.kernel.size, sparse.csr_array(approximation.factor)
    whitening = pack(
        callbacks.Whitening(
            centre=approximation.centre,
            factor=SparseRows(factor.indptr, factor.indices, factor.data),
            skews=np.zeros(size) if approximation.skews is None else approximation.skews,
            precisions=precisions,
            last=np.zeros(size),
            log_step=-np.ones(size),
            sd_widths=folding.sd_widths,
            standardisation=folding.standardisation,
        )
    )
    return callbacks.Buffers(kernel.packed, kernel.counts, folding.packed, whitening, tally)


def _first_point(folding: Folding, approximation: NormalApproximation, seed: int) -> Floats:
    """A chain's random first point z, drawn in towards the centre until it meets the limits on probabilities."""
    kernel = folding.kernel
    z = approximation.whiten(approximation.start[None])[0]
    z = z + approximation.scatter * np.random.default_rng(seed).standard_normal(kernel.size)
    for _ in range(60):
        free = folding.fold((approximation.centre + approximation.factor @ z)[None])[0]
        if kernel.feasible(kernel.values(free)) and kernel.evaluate(free)[0] > -np.inf:
            break
        z = 0.7 * z
    return z
