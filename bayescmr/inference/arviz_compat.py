"""Everything that differs between ArviZ 0 (Python 3.11) and ArviZ 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.isolation import ignoring
from .sampling.mixing import mean_ess

with ignoring(FutureWarning, message=r"\s*ArviZ is undergoing a major refactor"):
    import arviz as az

_NEW = int(az.__version__.split(".")[0]) >= 1
# The degrees of freedom that ArviZ subtracts in the variance behind the standard error of an elpd.
ELPD_DDOF = int(_NEW)


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """A ``DataTree``, or an ``InferenceData`` under ArviZ 0."""
    return xr.DataTree.from_dict(dict(groups)) if _NEW else az.InferenceData(**groups)


def relative_efficiency(posterior: xr.Dataset) -> float:
    """The mean effective sample size per draw, as ``az.loo`` takes it from a posterior."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1:
        return 1.0
    sizes = [mean_ess(variable.to_numpy().reshape(chains, draws, -1)) for variable in posterior.values()]
    return float(np.nanmean(np.concatenate(sizes))) / (chains * draws)


def smoothed_weights(log_likelihood: Floats, relative_efficiency: float) -> tuple[Floats, Floats]:
    """Pareto-smoothed importance sampling (PSIS) for leaving out each unit of a ``(unit, draw)`` log likelihood.

    It returns the normalised log weights, of the same shape, and each unit's Pareto k. ``az.loo`` would follow ArviZ's
    settings, and warn in terms that are not ours. These functions under it do neither.
    """
    with np.errstate(all="ignore"):
        if not _NEW:
            return az.psislw(-log_likelihood, relative_efficiency)
        rows = xr.DataArray(log_likelihood, dims=("unit", "draw"))
        log_weights, pareto_k = rows.azstats.psislw(r_eff=relative_efficiency, dim="draw")
        return log_weights.to_numpy(), pareto_k.to_numpy()


def power_scaling_sensitivity(draws: Floats, log_density: Floats) -> Floats:
    """How far each row of ``(draw, row)`` moves as a part of the posterior density is raised to a power near 1.

    ``log_density`` has that part at each draw. It is handed to ArviZ as the prior, even if it is the likelihood.
    """
    posterior = xr.Dataset({"value": (("chain", "draw", "row"), draws[None])})
    data = inference_data(
        {"posterior": posterior, "log_prior": xr.Dataset({"part": (("chain", "draw"), log_density[None])})}
    )
    with np.errstate(all="ignore"), ignoring(FutureWarning, message="DataTree.ds is deprecated"):
        found = az.psense(data, group="prior", sample_dims=["chain", "draw"]) if _NEW else az.psens(data)
    return (found["value"] if hasattr(found, "data_vars") else found).to_numpy()
