"""One run of NUTS by nutpie, straight on the compiled density, so that no model is ever compiled."""

import inspect
import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, fields, replace
from threading import Event
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..core.arrays import Array, Floats, Ints
from ..likelihood.packing import pack
from .approximations import NormalApproximation
from .folding import Folding

_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
# A chain starts again under a firmer penalty if it takes more iterations than the first of these, plus the second for
# each that falls inside the limits. The last penalty is the limit itself.
_GRACE, _PATIENCE = 200, 4
_FIRMNESS = 1, 8, 64, 4096, np.inf


@dataclass(frozen=True, kw_only=True)
class Run:
    """Each chain tunes, and then keeps every ``thin``-th iteration inside the limits until it has ``draws``."""

    draws: int
    tune: int
    thin: int
    target_accept: float


@dataclass(frozen=True, eq=False)
class Chain:
    """``points`` are ``(draw, coordinate)`` before folding, and ``stats`` are ``(draw,)`` under ArviZ's names.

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
) -> list[Chain]:
    """A chain for each approximation and seed, each allowed so many ``gradients``. ``show`` is told the progress."""
    # nutpie imports ArviZ, and ours is the import that keeps it quiet. Both imports are best made in one thread.
    from . import arviz_compat  # noqa: F401, I001

    import nutpie  # noqa: F401

    from ..likelihood.callbacks import INSIDE, ITERATIONS, TUNE

    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    tallies, cancelled = np.zeros((len(approximations), 4), np.int64), Event()
    precisions = {approximation: folding.precisions(approximation) for approximation in dict.fromkeys(approximations)}

    def one_chain(approximation: NormalApproximation, seed: int, tally: Ints) -> Chain:
        spent = 0
        for firmness in _FIRMNESS:
            tally[:], tally[TUNE] = 0, run.tune
            model = _compiled_model(folding, approximation, firmness * precisions[approximation], tally)
            chain = _kept(_trace(model, run, seed, gradients - spent, cancelled), run, gradients - spent)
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


def _trace(model: Any, run: Run, seed: int, gradients: float, cancelled: Event) -> Any:
    """nutpie's trace of one chain. It is stopped by the clock, some time after the point at which ``_kept`` cuts it."""
    import nutpie

    from ..likelihood.callbacks import GRADIENTS, INSIDE, ITERATIONS

    if cancelled.is_set():
        raise CancelledError
    needed, tally, has_limits = run.draws * run.thin, model.shared_data["tally"], model.shared_data["precisions"].size
    # Scales taken from the draws alone, not the gradients too, mix nearly twice as well along a confounded ridge.
    recent = "adaptation" in inspect.signature(nutpie.sample).parameters
    sampler = nutpie.sample(
        model,
        draws=_GRACE + _PATIENCE * needed if has_limits else needed,
        tune=run.tune,
        target_accept=run.target_accept,
        chains=1,
        cores=1,
        seed=seed,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        **({"adaptation": "draw_diag"} if recent else {"use_grad_based_mass_matrix": False}),
    )
    last = np.inf
    while tally[ITERATIONS] < last:
        if cancelled.is_set():
            sampler.cancel()
            raise CancelledError
        try:
            return sampler.wait(timeout=0.002 if has_limits else 0.05)
        except TimeoutError:
            iterations = tally[ITERATIONS] - run.tune
            if tally[INSIDE] >= needed or tally[GRADIENTS] > gradients or _too_few(tally[INSIDE], iterations):
                # The tally is ahead of the trace by the iteration in hand.
                last = min(last, tally[ITERATIONS] + 2)
    return sampler.abort()


def _too_few(inside: Any, iterations: Any) -> Any:
    return iterations > _GRACE + _PATIENCE * inside


def _kept(trace: Any, run: Run, gradients: float) -> Chain:
    (records,), (batch,) = trace.get_arrow_trace()
    values = np.asarray(_arrow(records, "record").flatten()).reshape(records.num_rows, -1)
    points, inside, spent = values[:, :-2], values[:, -2] > 0, values[:, -1]
    iterations, found = np.arange(1, len(values) + 1) - run.tune, np.cumsum(inside)
    stops = (found >= run.draws * run.thin) | (spent > gradients) | _too_few(found, iterations)
    last = np.append(np.flatnonzero(stops), len(values) - 1)[0]
    kept = np.flatnonzero((inside & (spent <= gradients))[: last + 1])[run.thin - 1 :: run.thin]
    stats = {name: _array(batch, key) for key, name in _STATS.items()}
    diverged = np.cumsum(stats["diverging"] & (iterations > 0))
    stats = {name: column[kept] for name, column in stats.items()}
    # A draw answers for the iterations that were dropped before it.
    stats["diverging"] = np.diff(diverged[kept], prepend=0) > 0
    return Chain(points[kept], stats, int(iterations[last]), int(diverged[last]), int(spent[last]))


def _arrow(batch: Any, name: str) -> Any:
    import pyarrow

    return pyarrow.array(batch.column(name))


def _array(batch: Any, name: str) -> Array:
    values = _arrow(batch, name).to_numpy(zero_copy_only=False)
    return values.astype(np.int64) if values.dtype.kind == "u" else values


def _compiled_model(folding: Folding, approximation: NormalApproximation, precisions: Floats, tally: Ints) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    from ..likelihood import callbacks

    kernel, size = folding.kernel, folding.kernel.size
    factor = approximation.factor[
        np.tril_indices(size) if np.tril(approximation.factor, -1).any() else np.diag_indices(size)
    ]
    whitening = pack(callbacks.Whitening(approximation.centre, factor, precisions, np.zeros(size), -np.ones(size)))
    buffers = callbacks.Buffers(kernel.packed, kernel.counts, folding.packed, whitening, tally)
    start = solve_triangular(approximation.factor, approximation.start - approximation.centre, lower=True)

    def first_point(seed: int) -> Floats:
        """Scattered, but drawn in towards the centre as far as the limits on probabilities require."""
        z = start + approximation.scatter * np.random.default_rng(seed).standard_normal(size)
        for _ in range(60):
            free = folding.fold((approximation.centre + approximation.factor @ z)[None])[0]
            if kernel.feasible(kernel.values(free)) and kernel.evaluate(free)[0] > -np.inf:
                break
            z = 0.7 * z
        return z

    known = {
        "compiled_logp_func": callbacks.log_posterior,
        "compiled_expand_func": callbacks.record_draw,
        "initial_point_func": first_point,
        "user_data": buffers.addresses(),
        "shared_data": buffers._asdict() | {"precisions": precisions},
        "n_expanded": size + 2,
        "shape_info": (["record"], [slice(0, size + 2)], [(size + 2,)]),
        "_n_dim": size,
        "_shapes": {"record": (size + 2,)},
        "dims": {},
    }
    return CompiledPyMCModel(**{field.name: known.get(field.name) for field in fields(CompiledPyMCModel)})
