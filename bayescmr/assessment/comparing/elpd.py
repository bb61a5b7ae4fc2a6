"""An elpd, and LOO and WAIC with the animal as the unit: computed once per history, and weighted by the counts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...core.arrays import Floats, Ints
from ...core.blocks import blocks
from ...core.cautions import Caution
from ...core.errors import ModelError
from ...core.labels import some_listed
from ...core.progress import tracked
from .pointwise import LikelihoodSummary

# The usual limits of reliability: on Pareto k for LOO, and on the variance of a log likelihood for WAIC.
_LARGEST_K, _LARGEST_VARIANCE = 0.7, 0.4
# LOO needs this many draws to fit a tail.
_FEWEST_DRAWS = 100
# A Monte Carlo error above this could change how two models compare.
_ROUGH = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Elpd:
    """An estimate of the expected log pointwise predictive density.

    Attributes:
        kind: ``"loo"``, ``"waic"``, ``"kfold"`` or ``"future"``.
        unit: what is predicted as one: ``"animal"``, ``"nest"``, ``"release"`` (where only a summary exists),
            ``"occasion"``, ``"session"``, or the name of a group.
        p: the effective number of parameters.
        pointwise, counts: the elpd of one animal with each distinct history, and how many animals have it. With
            ``blocks``, each block's elpd, and 1; or 0 if it is certain, as an occasion without a survey is.
        blocks: the names of the occasions or levels that were predicted, if animals were not.
        pareto_k: for LOO, each history's diagnostic; NaN for those that say nothing about the parameters.
        high_k: for LOO, a table of the histories whose Pareto k is high, by their places in ``pointwise``.
        refits: how many times the model was sampled again.
        mcse: the Monte Carlo standard error that the refits add to ``elpd``.
    """

    kind: str
    unit: str
    p: float
    pointwise: Floats
    counts: Floats
    pareto_k: Floats | None = None
    cautions: tuple[Caution, ...] = ()
    high_k: pd.DataFrame | None = None
    blocks: tuple[str, ...] = ()
    refits: int = 0
    mcse: float = 0.0

    @property
    def elpd(self) -> float:
        return float(self.counts @ self.pointwise)

    @property
    def se(self) -> float:
        if self.blocks:
            return total_se(self.pointwise, self.counts, 1)
        # ELPD_DDOF is the ddof that the installed ArviZ uses, so that the two standard errors agree.
        from ...inference.arviz_compat import ELPD_DDOF

        return total_se(self.pointwise, self.counts, ELPD_DDOF)

    @property
    def doubts(self) -> list[Caution]:
        """Why the estimate may be unreliable. Each has a ``statement``, and apart from it the ``advice``."""
        if self.mcse <= _ROUGH:
            return list(self.cautions)
        rough = Caution(f"The elpd has a Monte Carlo error of about {self.mcse:.2g}.", "Sample with more draws.")
        return [*self.cautions, rough]

    @property
    def warning(self) -> str:
        """The ``doubts`` as one text, which is empty if there are none."""
        return " ".join(map(str, self.doubts))

    def __repr__(self) -> str:
        error = f"SE {self.se:.2f}" if np.isfinite(self.se) else "no SE"
        text = f"elpd_{self.kind} {self.elpd:.2f} ({error}), p_{self.kind} {self.p:.2f}, by {self.unit}"
        if self.pareto_k is not None:
            text += f"; largest Pareto k {np.nanmax(self.pareto_k, initial=-np.inf):.2f}"
        if self.refits:
            text += f"; {self.refits} {'refit' if self.refits == 1 else 'refits'}"
        return f"{text}\n{self.warning}".strip()


def se_of_difference(one: Elpd, other: Elpd) -> float:
    """The standard error of the difference between two models' elpd, from their paired values."""
    if one is other:
        return 0.0
    return total_se(one.pointwise - other.pointwise, common_counts([one, other]), 1 if one.blocks else 0)


def common_counts(scores: Sequence[Elpd]) -> Floats:
    """The counts by which to compare some models. A block counts unless it is certain in all of them."""
    return np.maximum.reduce([score.counts for score in scores])


def total_se(pointwise: Floats, counts: Floats, ddof: int = 0) -> float:
    """The standard error of a sum over animals, of which ``counts`` have each ``pointwise`` value."""
    squares, size = counts @ np.square(pointwise - np.average(pointwise, weights=counts)), counts.sum()
    return float(np.sqrt(squares * size / (size - ddof))) if size > ddof else np.nan


def tail_length(n_draws: int, relative_efficiency: float) -> int:
    """How many of each history's lowest likelihoods LOO needs: those that PSIS smooths, and two to mark their edge."""
    return math.ceil(np.fmin(n_draws / 5, 3 * np.sqrt(n_draws / relative_efficiency))) + 2


def loo(
    likelihoods: LikelihoodSummary,
    counts: Floats,
    unit: str,
    relative_efficiency: float,
    describe: Callable[[Ints], pd.DataFrame],
) -> Elpd:
    """PSIS-LOO, from the histories' ``counts`` and their ``likelihoods``, which have the ``tail_length`` lowest.

    ``describe`` gives the ``place`` and the ``history`` of some of them.
    """
    from ...inference.arviz_compat import smoothed_weights

    pointwise, pareto_k = likelihoods.log_mean.copy(), np.full(len(counts), np.nan)
    fitted, n_draws = float(counts @ pointwise), likelihoods.n_draws
    if n_draws < _FEWEST_DRAWS:
        raise ModelError(
            f"LOO fits a tail to the draws, and {n_draws} are too few. Sample at least {_FEWEST_DRAWS} in all."
        )
    # ``spread`` is the range of a history's log likelihood over the draws. A constant one needs no smoothing.
    varying = np.flatnonzero(likelihoods.spread > 1e-12)
    with tracked(blocks(len(varying), n_draws) if len(varying) else [], "LOO") as steps:
        for part in (varying[block] for block in steps):
            logs = _equivalent_draws(likelihoods, part)
            log_weights, pareto_k[part] = smoothed_weights(logs, relative_efficiency)
            pointwise[part] = logsumexp(log_weights + logs, axis=1)
    # The limit is stricter where the draws are few.
    limit = min(1 - 1 / np.log10(n_draws), _LARGEST_K)
    high = np.flatnonzero(pareto_k > limit)
    high = high[np.argsort(-pareto_k[high], kind="stable")]
    table = describe(high).set_axis(high).assign(count=counts[high], pareto_k=pareto_k[high])
    cautions = (_on_high_k(table, limit, unit),) if len(high) else ()
    return Elpd("loo", unit, fitted - float(counts @ pointwise), pointwise, counts, pareto_k, cautions, table)


def _on_high_k(table: pd.DataFrame, limit: float, unit: str) -> Caution:
    """The caution on the histories in ``table``, whose Pareto k is above the ``limit``."""
    total = table["count"].sum()
    names = [f"{history[:60]} ({place})" for history, place in zip(table["history"], table["place"], strict=True)]
    statement = (
        f"Pareto k is above {limit:.2g} for {total:g} {unit if total == 1 else unit + 's'}, so LOO may be optimistic: "
        f"{some_listed(names, 5)}."
    )
    return Caution(statement, "Check these for errors, and use loo(refit=True).")


def _equivalent_draws(likelihoods: LikelihoodSummary, histories: Ints) -> Floats:
    """Log likelihoods ``(history, draw)`` to which PSIS gives the same answer as to the real ones.

    Outside the tail, a draw's weight is 1 / likelihood, so only the sum of those weights matters. Here they are equal.

    ``likelihoods.lowest`` has each history's tail, and ``likelihoods.others`` the log of that sum.
    """
    lowest = likelihoods.lowest[histories]
    n_others = likelihoods.n_draws - lowest.shape[1]
    # Rounding must not put them into the tail.
    other = np.maximum(np.log(n_others) - likelihoods.others[histories], lowest.max(axis=1))
    return np.hstack([lowest, other[:, None].repeat(n_others, axis=1)])


def waic(likelihoods: LikelihoodSummary, counts: Floats, unit: str) -> Elpd:
    """WAIC, from the ``likelihoods`` and the ``counts`` of the histories.

    ``likelihoods`` has each history's ``log_mean`` likelihood over the draws, and the ``variance`` of its log.
    """
    penalty = likelihoods.variance
    high = counts[penalty > _LARGEST_VARIANCE].sum()
    caution = Caution(
        f"The log likelihood of {high:g} {unit}s has a variance above {_LARGEST_VARIANCE}.", "Prefer LOO."
    )
    pointwise = likelihoods.log_mean - penalty
    return Elpd("waic", unit, float(counts @ penalty), pointwise, counts, None, (caution,) if high else ())


def stacking_weights(pointwise: Floats, counts: Floats) -> Floats:
    """The mixture of models, the rows of ``pointwise``, that predicts left-out animals best (Yao et al. 2018)."""
    from scipy.optimize import minimize

    density, size = np.exp(pointwise - pointwise.max(axis=0)), len(pointwise)

    def loss(weights: Floats) -> tuple[Any, Floats]:
        # With the term in their sum, the minimum over non-negative weights has them add up to 1.
        mixture = (weights @ density).clip(min=1e-300)
        value = counts.sum() * (weights.sum() - 1) - counts @ np.log(mixture)
        gradient = counts.sum() - density @ (counts / mixture)
        return value, gradient

    options = {"ftol": 1e-15, "gtol": 1e-9}
    weights = minimize(loss, np.full(size, 1 / size), jac=True, bounds=[(0, None)] * size, options=options).x
    return weights / weights.sum()
