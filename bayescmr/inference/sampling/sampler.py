"""One run of NUTS, straight on the compiled density, so that no model is ever compiled."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Ints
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
    from ...likelihood.posterior.callbacks import GRADIENTS, INSIDE, ITERATIONS, TUNE, link
    from . import nuts

    link(folding.kernel)
    route, cores = (nuts.by_nutpie, cores) if nuts.has_fast_route() else (nuts.by_pymc, 1)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    tallies, cancelled = np.zeros((len(approximations), 4), np.int64), Event()
    precisions = {approximation: folding.precisions(approximation) for approximation in dict.fromkeys(approximations)}

    def one_chain(approximation: NormalApproximation, seed: int, tally: Ints) -> SampledChain:
        spent, needed = 0, run.draws * run.thin

        def has_ended() -> bool:
            if cancelled.is_set():
                raise CancelledError
            iterations = tally[ITERATIONS] - run.tune
            return (
                tally[INSIDE] >= needed or tally[GRADIENTS] > gradients - spent or _too_few(tally[INSIDE], iterations)
            )

        for firmness in _FIRMNESS:
            tally[:], tally[TUNE] = 0, run.tune
            density = _density(folding, approximation, firmness * precisions[approximation], tally)
            most = _GRACE + _PATIENCE * needed if len(folding.kernel.limited) else needed
            settings = nuts.Settings(most, run.tune, run.target_accept, seed)
            chain = _kept(
                *route(density, partial(_first_point, folding, approximation), settings, has_ended),
                run,
                gradients - spent,
            )
            spent += chain.gradients
            if len(chain.points) == run.draws or spent >= gradients:
                break
        return replace(chain, gradients=spent)

    with ThreadPoolExecutor(cores or available) as pool:
        try:
            futures = [pool.submit(one_chain, *each) for each in zip(approximations, seeds, tallies, strict=True)]
            while wait(futures, 0.1).not_done:
                done = tallies[:, ITERATIONS].clip(max=run.tune) + tallies[:, INSIDE].clip(max=run.draws * run.thin)
                show(int(done.sum()))
            show(len(approximations) * (run.tune + run.draws * run.thin))
            return [future.result() for future in futures]
        finally:
            cancelled.set()


def _too_few(inside: Any, iterations: Any) -> Any:
    return iterations > _GRACE + _PATIENCE * inside


def _kept(values: Floats, stats: dict[str, Array], run: Run, gradients: float) -> SampledChain:
    """The draws to keep of a chain's trace, cut where it had enough of them or had to give up.

    The chain itself is stopped by the clock, some time after that point.
    """
    points, inside, spent = values[:, :-2], values[:, -2] > 0, values[:, -1]
    iterations, found = np.arange(1, len(values) + 1) - run.tune, np.cumsum(inside)
    stops = (found >= run.draws * run.thin) | (spent > gradients) | _too_few(found, iterations)
    last = np.append(np.flatnonzero(stops), len(values) - 1)[0]
    kept = np.flatnonzero((inside & (spent <= gradients))[: last + 1])[run.thin - 1 :: run.thin]
    diverged = np.cumsum(stats["diverging"] & (iterations > 0))
    stats = {name: column[kept] for name, column in stats.items()}
    # A draw answers for the iterations that were dropped before it.
    stats["diverging"] = np.diff(diverged[kept], prepend=0) > 0
    return SampledChain(points[kept], stats, int(iterations[last]), int(diverged[last]), int(spent[last]))


def _density(folding: Folding, approximation: NormalApproximation, precisions: Floats, tally: Ints) -> Any:
    from ...likelihood.posterior import callbacks

    kernel, size, factor = folding.kernel, folding.kernel.size, approximation.factor
    rows = factor[np.tril_indices(size) if np.tril(factor, -1).any() else np.diag_indices(size)]
    steps = np.zeros(size), -np.ones(size)
    whitening = pack(callbacks.Whitening(approximation.centre, rows, precisions, *steps, folding.sd_widths))
    return callbacks.Buffers(kernel.packed, kernel.counts, folding.packed, whitening, tally)


def _first_point(folding: Folding, approximation: NormalApproximation, seed: int) -> Floats:
    """A chain's random first point, drawn in towards the centre as far as the limits on probabilities require."""
    kernel, z = folding.kernel, approximation.whiten(approximation.start[None])[0]
    z = z + approximation.scatter * np.random.default_rng(seed).standard_normal(kernel.size)
    for _ in range(60):
        free = folding.fold((approximation.centre + approximation.factor @ z)[None])[0]
        if kernel.feasible(kernel.values(free)) and kernel.evaluate(free)[0] > -np.inf:
            break
        z = 0.7 * z
    return z
