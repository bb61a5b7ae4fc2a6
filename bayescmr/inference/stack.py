"""Everything that differs between ArviZ 0 (Python 3.11) and ArviZ 1."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
import xarray as xr

from ..data.arrays import Floats
from ..data.isolation import ignoring
from .mixing import mean_ess

with ignoring(FutureWarning, message=r"\s*ArviZ is undergoing a major refactor"):
    import arviz as az

_NEW = int(az.__version__.split(".")[0]) >= 1
# What ArviZ takes from the number of observations in the variance behind the standard error of an elpd.
ELPD_DDOF = int(_NEW)


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """A ``DataTree``, or an ``InferenceData`` under ArviZ 0."""
    return xr.DataTree.from_dict(dict(groups)) if _NEW else az.InferenceData(**groups)


def _halves(draws: Floats) -> Floats:
    return draws[0, : draws.shape[1] // 2 * 2].reshape(2, -1, draws.shape[2])


def relative_efficiency(posterior: xr.Dataset) -> float:
    """The mean effective sample size per draw, as ``az.loo`` takes it from a posterior."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    values = np.concatenate([variable.to_numpy().reshape(chains, draws, -1) for variable in posterior.values()], axis=2)
    return float(np.nanmean(mean_ess(values))) / (chains * draws) if chains > 1 else 1.0


def smoothed_weights(log_likelihood: Floats, relative_efficiency: float) -> tuple[Floats, Floats]:
    """PSIS's normalised log weights for leaving out each row of ``(unit, draw)``, and its Pareto k.

    ``az.loo`` would follow ArviZ's settings, and warn in terms that are not ours. These functions under it do neither.
    """
    with np.errstate(all="ignore"):
        if not _NEW:
            return az.psislw(-log_likelihood, relative_efficiency)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood, r_eff=relative_efficiency)


def draw_chains(kind: str, draws: Floats, diverging: Any, axes: Sequence[Any], colours: Sequence[str]) -> None:
    """ArviZ's ``"trace"`` or ``"rank"`` plot of each row of ``(chain, draw, row)``, with titles left to the caller."""
    # ArviZ's own use of xarray and matplotlib is nothing that a user can mend.
    with ignoring(FutureWarning, DeprecationWarning, module="arviz"):
        _draw_chains(kind, draws, diverging, axes, colours)


def _draw_chains(kind: str, draws: Floats, diverging: Any, axes: Sequence[Any], colours: Sequence[str]) -> None:
    if kind == "rank" and len(draws) == 1:
        draws = _halves(draws)
    names, dims = [f"row{row}" for row in range(draws.shape[2])], ("chain", "draw")
    coords = {name: np.arange(size) for name, size in zip(dims, draws.shape, strict=False)}
    posterior = xr.Dataset({name: (dims, draws[:, :, row]) for row, name in enumerate(names)}, coords)
    groups = {"posterior": posterior}
    if kind == "trace":
        groups["sample_stats"] = xr.Dataset({"diverging": (dims, diverging)}, coords)
    data, colours = inference_data(groups), list(islice(cycle(colours), len(draws)))
    if _NEW:
        plots = xr.Dataset({name: np.array(ax, object) for name, ax in zip(names, axes, strict=True)})
        panels = xr.DataTree(xr.Dataset({"figure": np.array(axes[0].figure, object)}), {"plot": xr.DataTree(plots)})
        by_chain = {"color": ["chain"], "overlay": ["chain"]}
        collection = az.PlotCollection(posterior, panels, aes=by_chain, backend="matplotlib", color=colours)
        visuals = {"title": False} | ({"trace": {"linewidth": 0.5, "alpha": 0.7}} if kind == "trace" else {})
        getattr(az, f"plot_{kind}")(data, plot_collection=collection, visuals=visuals)
        # The rank plot's test takes draws as independent, and so fails chains that mix well.
        for mark in [mark for ax in axes for mark in (*ax.texts, *ax.collections) if kind == "rank"]:
            mark.remove()
        return
    options = {"backend": "matplotlib", "show": False}
    if kind == "rank":
        az.plot_rank(data, ax=np.array(axes), colors=colours, **options)
    else:
        # This version always draws densities beside the traces, so they get axes that nobody sees.
        from matplotlib.figure import Figure

        pairs = np.column_stack([Figure().subplots(len(axes), squeeze=False)[:, 0], axes])
        lines = {"linewidth": 0.5, "alpha": 0.7}
        az.plot_trace(data, axes=pairs, compact=False, chain_prop={"color": colours}, trace_kwargs=lines, **options)
    for ax in axes:
        ax.tick_params(labelsize="small")
        ax.set_xlabel("Draw" if kind == "trace" else "Rank (all chains)", fontsize="medium")
        ax.yaxis.label.set_fontsize("medium")
