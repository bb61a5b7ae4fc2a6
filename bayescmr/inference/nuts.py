"""One chain of NUTS on the compiled density: by nutpie if it can be handed C functions, and otherwise by PyMC.

Both give a row of ``callbacks.record_draw`` for every iteration, and the sampler's statistics under ArviZ's names.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow

from ..core.arrays import Array, Floats
from ..likelihood import callbacks
from ..likelihood.packing import view
from . import arviz_compat  # noqa: F401  nutpie and PyMC import ArviZ, and this is the import that keeps it quiet.

_Trace: TypeAlias = tuple[Floats, dict[str, Array]]
# The class that takes C functions is not documented, and how it calls them may change in any later version.
_TESTED_NUTPIE = "0.16."
_FIELDS = {"compiled_logp_func", "compiled_expand_func", "initial_point_func", "user_data", "n_expanded", "shape_info"}
# By ArviZ's name: nutpie's, and PyMC's.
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
    draws: int
    tune: int
    target_accept: float
    seed: int


def has_fast_route() -> bool:
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        return version("nutpie").startswith(_TESTED_NUTPIE) and {f.name for f in fields(CompiledPyMCModel)} >= _FIELDS
    except (ImportError, TypeError):
        return False


def by_nutpie(
    density: callbacks.Buffers, first_point: Callable[[int], Floats], settings: Settings, has_ended: Callable[[], bool]
) -> _Trace:
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    has_ended()
    size = len(view(density.whitening, callbacks.Whitening).centre)
    known = {
        "compiled_logp_func": callbacks.log_posterior,
        "compiled_expand_func": callbacks.record_draw,
        "initial_point_func": first_point,
        "user_data": density.addresses(),
        "shared_data": density._asdict(),
        "n_expanded": size + 2,
        "shape_info": (["record"], [slice(0, size + 2)], [(size + 2,)]),
        "_n_dim": size,
        "_shapes": {"record": (size + 2,)},
        "dims": {},
    }
    # Scales taken from the draws alone, not the gradients too, mix nearly twice as well along a confounded ridge.
    recent = "adaptation" in inspect.signature(nutpie.sample).parameters
    sampler = nutpie.sample(
        CompiledPyMCModel(**{field.name: known.get(field.name) for field in fields(CompiledPyMCModel)}),
        **settings._asdict(),
        chains=1,
        cores=1,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        **({"adaptation": "draw_diag"} if recent else {"use_grad_based_mass_matrix": False}),
    )
    (records,), (stats,) = _finished(sampler, density, has_ended).get_arrow_trace()
    values = np.asarray(pyarrow.array(records.column("record")).flatten()).reshape(records.num_rows, -1)
    columns = {
        name: pyarrow.array(stats.column(key)).to_numpy(zero_copy_only=False) for name, (key, _) in _STATS.items()
    }
    return values, {name: x.astype(np.int64) if x.dtype.kind == "u" else x for name, x in columns.items()}


def _finished(sampler: Any, density: callbacks.Buffers, has_ended: Callable[[], bool]) -> Any:
    last, has_limits = np.inf, len(view(density.whitening, callbacks.Whitening).precisions)
    while density.tally[callbacks.ITERATIONS] < last:
        try:
            return sampler.wait(timeout=0.002 if has_limits else 0.05)
        except TimeoutError:
            try:
                # The tally is ahead of the trace by the iteration in hand.
                last = min(last, density.tally[callbacks.ITERATIONS] + 2) if has_ended() else last
            except BaseException:
                sampler.cancel()
                raise
    return sampler.abort()


def by_pymc(
    density: callbacks.Buffers, first_point: Callable[[int], Floats], settings: Settings, has_ended: Callable[[], bool]
) -> _Trace:
    """Through documented interfaces alone. Each step passes through Python, so it is far slower."""
    import pymc as pm

    from .pymc.density import Density

    start, records, stats = first_point(settings.seed), list[Floats](), list[dict[str, Any]]()
    log_density = Density(density)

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
    pass
