"""Cross-validation that scores one animal at a time: in K folds, or alone where PSIS has failed.

``units`` are the numbers of distinct histories. The argument ``unit`` is the word for what is held out, as "animal".
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...inference.sampling.draws import evaluate
from ..comparing.elpd import Elpd
from ..comparing.pointwise import informative_units, likelihood_summary, unit_log_likelihoods
from .evidence import error_of_mean, log_mean, relative_to_mean
from .portions import Portion
from .refits import Refitting, doubts_on_refits

# NumPy's multivariate hypergeometric draws from fewer items than this.
_MOST_DEALT = 10**9
# The most log likelihoods, draws times units, that are held at once.
_CHUNK = 20_000_000


def by_animals(refitting: Refitting, k: int, unit: str) -> Elpd:
    """K-fold cross-validation. A history's pointwise value is the mean over its animals, whatever their folds."""
    bound = refitting.specification.bound
    units = informative_units(bound)
    counts = bound.stats.counts[units]
    held = dealt(counts, k, np.random.default_rng(refitting.seed), unit)
    refits = refitting.refits([_without(refitting, units, own) for own in held])
    totals, errors = np.zeros(len(units)), []
    for own, refit in zip(held, refits, strict=True):
        chosen = np.flatnonzero(own)
        scores, error = _scores(refitting, refit.draws, units[chosen], own[chosen])
        totals[chosen] += own[chosen] * scores
        errors.append(error)
    # This kernel takes points in the sampler's coordinates, as the draws are.
    kernel = refitting.specification.expected_catch.kernel
    fitted = likelihood_summary(bound, kernel, np.concatenate(refitting.draws), units).log_mean
    return Elpd(
        kind="kfold",
        unit=unit,
        p=float(counts @ fitted - totals.sum()),
        pointwise=totals / counts.clip(min=1e-300),
        counts=counts,
        cautions=tuple(doubts_on_refits(refits, [f"fold {number + 1}" for number in range(k)])),
        refits=k,
        mcse=float(np.linalg.norm(errors)),
    )


def with_refits(refitting: Refitting, loo: Elpd) -> Elpd:
    """PSIS-LOO, with the value of each history whose Pareto k is high taken from a refit without one such animal."""
    assert loo.high_k is not None
    if not len(high := loo.high_k.index.to_numpy()):
        return loo
    units, counts = informative_units(refitting.specification.bound)[high], loo.counts[high]
    portions = [_without(refitting, units[[k]], counts[[k]].clip(max=1)) for k in range(len(high))]
    refits = refitting.refits(portions)
    pointwise, errors = np.array(loo.pointwise), np.empty(len(high))
    for k, refit in enumerate(refits):
        pointwise[high[[k]]], errors[k] = _scores(refitting, refit.draws, units[[k]], counts[[k]])
    return replace(
        loo,
        p=loo.p + loo.elpd - float(loo.counts @ pointwise),
        pointwise=pointwise,
        cautions=tuple(doubts_on_refits(refits, list(loo.high_k["place"]))),
        refits=len(refits),
        mcse=float(np.linalg.norm(errors)),
    )


def dealt(counts: Floats, k: int, rng: np.random.Generator, unit: str) -> Floats:
    """The animals of each unit in each fold, as ``(fold, unit)``. The fraction in a count is dealt as one more animal.

    The folds are random. Were each history shared out evenly, a fold would be a copy of the rest, and too easy.
    """
    whole = np.floor(counts + 1e-9)
    fractions = np.where(counts - whole > 1e-9, counts - whole, 0)
    left = np.append(whole, fractions > 0).astype(np.int64)
    if k > left.sum():
        raise ModelError(f"k={k}: there are only {left.sum():,} {unit}s to hold out. Give a smaller k.")
    if left.sum() >= _MOST_DEALT:
        raise ModelError(f"{left.sum():,} {unit}s are too many to deal into folds. With so many, loo() is accurate.")
    folds = []
    for remaining in range(k, 0, -1):
        drawn = rng.multivariate_hypergeometric(left, int(left.sum()) // remaining)
        left = left - drawn
        folds.append(drawn[: len(counts)] + drawn[len(counts) :] * fractions)
    return np.array(folds)


def _without(refitting: Refitting, units: Ints, held: Floats) -> Portion:
    """The data, less the ``held`` number of animals from each of these ``units``."""
    counts = np.array(refitting.whole.counts, float)
    counts[units] -= held
    return Portion(refitting.specification, np.where(counts > 1e-9, counts, 0))


def _scores(refitting: Refitting, draws: Floats, units: Ints, counts: Floats) -> tuple[Floats, float]:
    """The log predictive density of one animal of each unit, and the Monte Carlo error of the sum over ``counts``."""
    bound, kernel = refitting.specification.bound, refitting.specification.expected_catch.kernel
    scores, total = np.empty(len(units)), np.zeros(draws.shape[:2])
    for part in np.array_split(np.arange(len(units)), 1 + len(units) * total.size // _CHUNK):
        # The logs are (chain, draw, unit). The error of a log mean is that of the mean of the likelihoods over their
        # mean.
        logs = evaluate(partial(unit_log_likelihoods, bound, kernel, units=units[part]), draws)
        scores[part] = log_mean(logs)
        total += relative_to_mean(logs) @ counts[part]
    return scores, error_of_mean(total)
