"""LOO and WAIC with the animal as the unit: computed once per distinct history, then weighted by the counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...core.arrays import Floats
from ...core.errors import ModelError

_CHUNK = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Elpd:
    """An estimate of the expected log pointwise predictive density.

    Attributes:
        kind: ``"loo"`` or ``"waic"``.
        unit: what is left out, ``"animal"`` or (where only a summary exists) ``"release"``.
        p: the effective number of parameters.
        pointwise, counts: the elpd of one animal with each distinct history, and how many animals have it.
        pareto_k: for LOO, each history's diagnostic; NaN for those that say nothing about the parameters.
        warning: why the estimate may be unreliable, or ``""``.
    """

    kind: str
    unit: str
    p: float
    pointwise: Floats
    counts: Floats
    pareto_k: Floats | None
    warning: str

    @property
    def elpd(self) -> float:
        return float(self.counts @ self.pointwise)

    @property
    def se(self) -> float:
        from ...inference.arviz_compat import ELPD_DDOF

        return total_se(self.pointwise, self.counts, ELPD_DDOF)

    def __repr__(self) -> str:
        text = f"elpd_{self.kind} {self.elpd:.2f} (SE {self.se:.2f}), p_{self.kind} {self.p:.2f}, by {self.unit}"
        if self.pareto_k is not None:
            text += f"; largest Pareto k {np.nanmax(self.pareto_k, initial=-np.inf):.2f}"
        return f"{text}\n{self.warning}".strip()


def total_se(pointwise: Floats, counts: Floats, ddof: int = 0) -> float:
    """The standard error of a sum over animals."""
    squares, size = counts @ np.square(pointwise - np.average(pointwise, weights=counts)), counts.sum()
    return float(np.sqrt(squares * size / (size - ddof))) if size > ddof else np.nan


def loo(log_likelihood: Floats, counts: Floats, unit: str, relative_efficiency: float) -> Elpd:
    """PSIS-LOO, from a ``log_likelihood`` of ``(chain, draw, history)`` and the ``counts`` of the histories."""
    from ...inference.arviz_compat import smoothed_weights

    pointwise, pareto_k = _log_mean(log_likelihood), np.full(len(counts), np.nan)
    fitted, n_draws = float(counts @ pointwise), log_likelihood[..., 0].size
    if n_draws < 100:
        raise ModelError(f"LOO fits a tail to the draws, and {n_draws} are too few. Sample at least 100 in all.")
    varying = np.flatnonzero(np.ptp(log_likelihood, axis=(0, 1)) > 1e-12)
    parts = np.array_split(varying, 1 + len(varying) * n_draws // _CHUNK) if len(varying) else []
    for part in parts:
        logs = np.ascontiguousarray(log_likelihood.reshape(n_draws, -1)[:, part].T)
        log_weights, pareto_k[part] = smoothed_weights(logs, relative_efficiency)
        pointwise[part] = logsumexp(log_weights + logs, axis=1)
    limit = min(1 - 1 / np.log10(n_draws), 0.7)
    high = counts[pareto_k > limit].sum()
    warning = f"Pareto k is above {limit:.2g} for {high:g} {unit}s, so LOO may be optimistic. Check these for errors."
    return Elpd("loo", unit, fitted - float(counts @ pointwise), pointwise, counts, pareto_k, warning if high else "")


def waic(log_likelihood: Floats, counts: Floats, unit: str) -> Elpd:
    penalty = np.concatenate([part.var(axis=0) for part in _parts(log_likelihood)])
    high = counts[penalty > 0.4].sum()
    warning = f"The log likelihood of {high:g} {unit}s has a variance above 0.4, so prefer LOO." if high else ""
    return Elpd("waic", unit, float(counts @ penalty), _log_mean(log_likelihood) - penalty, counts, None, warning)


def stacking_weights(pointwise: Floats, counts: Floats) -> Floats:
    """The mixture of models, the rows of ``pointwise``, that predicts left-out animals best (Yao et al. 2018)."""
    from scipy.optimize import minimize

    density, size = np.exp(pointwise - pointwise.max(axis=0)), len(pointwise)

    def loss(weights: Floats) -> tuple[Any, Floats]:
        # With the second term, the minimum over non-negative weights has them add up to 1.
        mixture = (weights @ density).clip(min=1e-300)
        return counts.sum() * (weights.sum() - 1) - counts @ np.log(mixture), counts.sum() - density @ (
            counts / mixture
        )

    options = {"ftol": 1e-15, "gtol": 1e-9}
    weights = minimize(loss, np.full(size, 1 / size), jac=True, bounds=[(0, None)] * size, options=options).x
    return weights / weights.sum()


def _parts(log_likelihood: Floats) -> list[Floats]:
    return np.array_split(
        log_likelihood.reshape(-1, log_likelihood.shape[2]), 1 + log_likelihood.size // _CHUNK, axis=1
    )


def _log_mean(log_likelihood: Floats) -> Floats:
    return np.concatenate([logsumexp(part, axis=0) - np.log(len(part)) for part in _parts(log_likelihood)])
