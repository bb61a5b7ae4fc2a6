"""One chain of NUTS on the compiled density: by nutpie if it can be handed C functions, and otherwise by PyMC.

Both give a row of ``callbacks.record_draw`` for every iteration, and the sampler's statistics under ArviZ's names. Such
a row has the coordinates, whether the iteration counts as a draw, and the gradients spent so far. ``density`` has the
arrays that the C functions read, among them a ``tally`` in which they count the chain's progress.
"""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from threading import Lock
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow

from ...core.arrays import Array, Floats
from ...likelihood.jit.packing import view
from ...likelihood.posterior import callbacks

_Trace: TypeAlias = tuple[Floats, dict[str, Array]]
# How nutpie takes C functions is not documented, and may change in any later version. pyproject.toml admits no other.
TESTED_NUTPIE = "0.16."
_LIBRARY = "nutpie._lib"
_LOADING = Lock()
# For each statistic's name in ArviZ, these are its names in nutpie and in PyMC.
_STATS = {
    "diverging": ("diverging", "diverging"),
    "energy": ("energy", "energy"),
    "lp": ("logp", "model_logp"),
    "tree_depth": ("depth", "depth"),
    "n_steps": ("n_steps", "tree_size"),
    "step_size": ("step_size", "step_size"),
    "acceptance_rate": ("mean_tree_accept", "mean_tree_accept"),
    "reached_max_treedepth": ("maxdepth_reached", "reached_max_treedepth"),
}


class Settings(NamedTuple):
    """The settings of one chain."""

    draws: int
    tune: int
    target_accept: float
    seed: int


@cache
def _library() -> Any:
    """nutpie's compiled part alone. The package around it imports ArviZ, which takes longer than most posteriors."""
    with _LOADING:
        if _LIBRARY not in sys.modules:
            package = find_spec("nutpie")
            found = package and PathFinder.find_spec(_LIBRARY, package.submodule_search_locations)
            if found is None or found.loader is None:
                return None
            found.loader.exec_module(module := module_from_spec(found))
            sys.modules[_LIBRARY] = module
        return sys.modules[_LIBRARY]


def has_fast_route() -> bool:
    """Whether nutpie is installed in the version that is known to take C functions."""
    try:
        return _library().__version__.startswith(TESTED_NUTPIE) and hasattr(_library().PySampler, "from_pymc")
    except (ImportError, AttributeError):
        return False


@cache
def _parameters_of_sampler() -> list[str]:
    """The names of the arguments of nutpie's sampler, in order. Those that we do not know are passed as ``None``."""
    return list(inspect.signature(_library().PySampler.from_pymc).parameters)


def by_nutpie(
    density: callbacks.Buffers, first_point: Callable[[int], Floats], settings: Settings, has_ended: Callable[[], bool]
) -> _Trace:
    """Run one chain in nutpie, and return its trace as ``(iteration, entry)`` and its statistics by name.

    ``first_point`` gives the start for a seed. The chain stops early once ``has_ended`` returns true.
    """
    has_ended()
    library = _library()
    table = density.addresses()
    # ``view`` unpacks a buffer into its named arrays. ``centre`` has an entry for each coordinate.
    size = len(view(density.whitening, callbacks.Whitening).centre)
    sizes = {"entry": size + 2}
    # nutpie takes the addresses of two C functions, for the log density and for the row to record, and a pointer to
    # pass to them. It is also handed the arrays, to keep them alive.
    model = library.PyMcModel(
        library.LogpFunc(callbacks.log_posterior.address, table.ctypes.data, (density, table)),
        library.ExpandFunc(size, size + 2, callbacks.record_draw.address, table.ctypes.data, (density, table)),
        library.PyVariable.new_variables(["record"], ["float64"], [(size + 2,)], sizes, {"record": ["entry"]}),
        size,
        sizes,
        {},
        first_point,
        None,
    )
    own = library.PyNutsSettings.Diag(settings.seed)
    own.num_chains, own.num_draws, own.num_tune = 1, settings.draws, settings.tune
    own.target_accept = settings.target_accept
    # Scales taken from the draws alone, not the gradients too, mix nearly twice as well along a confounded ridge.
    own.use_grad_based_mass_matrix = False
    known = {
        "settings": own,
        "cores": 1,
        "model": model,
        "progress_type": library.ProgressType.none(),
        "extra_callback_rate": 100,
        "store": library.PyStorage.arrow(),
    }
    sampler = library.PySampler.from_pymc(*map(known.get, _parameters_of_sampler()))
    _finish(sampler, density, has_ended)
    (records,), (stats,) = sampler.take_results().get_arrow_trace()
    values = np.asarray(pyarrow.array(records.column("record")).flatten()).reshape(records.num_rows, -1)
    columns = {
        name: pyarrow.array(stats.column(key)).to_numpy(zero_copy_only=False) for name, (key, _) in _STATS.items()
    }
    return values, {name: x.astype(np.int64) if x.dtype.kind == "u" else x for name, x in columns.items()}


def _finish(sampler: Any, density: callbacks.Buffers, has_ended: Callable[[], bool]) -> None:
    """Wait until nutpie's ``sampler`` is done, or stop it once ``has_ended`` returns true or raises."""
    last = np.inf  # The iteration at which to stop.
    # The chain has ``precisions`` only if it has limits on probabilities. Then ``has_ended`` is asked more often.
    has_limits = len(view(density.whitening, callbacks.Whitening).precisions)
    while density.tally[callbacks.ITERATIONS] < last:
        try:
            sampler.wait(0.002 if has_limits else 0.05)
            return
        except TimeoutError:
            try:
                # The tally is ahead of the trace by the iteration in hand.
                if has_ended():
                    last = min(last, density.tally[callbacks.ITERATIONS] + 2)
            except BaseException:
                sampler.abort()
                raise
    sampler.abort()


def by_pymc(
    density: callbacks.Buffers, first_point: Callable[[int], Floats], settings: Settings, has_ended: Callable[[], bool]
) -> _Trace:
    """Run one chain by PyMC's documented interfaces. Each step passes through Python, so nutpie is far faster."""
    from .. import arviz_compat  # noqa: F401  PyMC imports ArviZ, and this is the import that keeps it quiet.

    # isort: split
    import pymc as pm

    from ..pymc.density import LogPosteriorOp

    start = first_point(settings.seed)
    records = list[Floats]()
    stats = list[dict[str, Any]]()
    log_density = LogPosteriorOp(density)

    def record(trace: Any, draw: Any) -> None:
        records.append(log_density.record(draw.point["z"]))
        stats.append(draw.stats[0])
        if has_ended():
            raise _Ended

    with pm.Model(), suppress(_Ended):
        pm.Potential("density", log_density(pm.Flat("z", shape=len(start), initval=start))[0])
        interpreted = {"mode": "FAST_COMPILE"}
        pm.sample(
            settings.draws,
            tune=settings.tune,
            step=pm.NUTS(target_accept=settings.target_accept, compile_kwargs=interpreted),
            chains=1,
            random_seed=settings.seed,
            callback=record,
            quiet=True,
            compute_convergence_checks=False,
            compile_kwargs=interpreted,
        )
    return np.array(records), {name: np.array([each[key] for each in stats]) for name, (_, key) in _STATS.items()}


class _Ended(Exception):
    """Raised in the callback, to make ``pm.sample`` stop early."""
