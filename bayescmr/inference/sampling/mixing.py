"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for each row of ``(chain, draw, row)``.

They equal ArviZ's, which cannot be called from threads: ArviZ 1 swaps the process's warning filters for every row, and
ArviZ 0 compiles for seconds unless a process-wide switch is turned off.

A *row* is one quantity that was drawn. Callers give ``(chain, draw, row)``, but the decorator ``_by_rows`` moves the
axes. So inside the functions that have it, and in their helpers, ``draws`` is ``(row, chain, draw)``.
"""

from collections.abc import Callable
from functools import lru_cache, wraps

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Floats

# About so many numbers are worked on at once.
_CHUNK = 500_000


def _by_rows(diagnostic: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """Turn a diagnostic of ``(row, chain, draw)`` into one of ``(chain, draw, row)``.

    It is applied to a few rows at a time, since it makes several copies of its draws.
    """

    @wraps(diagnostic)
    def apply(draws: Floats) -> Floats:
        parts = np.array_split(np.moveaxis(draws, 2, 0), 1 + draws.size // _CHUNK)
        with np.errstate(all="ignore"):
            return np.concatenate([diagnostic(part) for part in parts if len(part)] or [np.empty(0)])

    return apply


@_by_rows
def r_hat_and_bulk_ess(draws: Floats) -> Floats:
    """R-hat and the bulk ESS, as ``(row, 2)``. R-hat is the larger of the split R-hats of location and of scale.

    A single chain is compared with itself in halves.
    """
    halves = _split(draws)
    scores = _normal_scores(halves)
    size = _effective_size(scores)
    if draws.shape[1] == 1:
        halves = _split(halves)
        scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.column_stack([np.fmax(_scale_reduction(scores), _scale_reduction(folded)), size])


def r_hat(draws: Floats) -> Floats:
    """The R-hat of each row, as in ``r_hat_and_bulk_ess``."""
    return r_hat_and_bulk_ess(draws).reshape(-1, 2)[:, 0]


@_by_rows
def bulk_ess(draws: Floats) -> Floats:
    """The effective sample size of each row's ranks, which tells how well the centre of its posterior is known."""
    return _effective_size(_normal_scores(_split(draws)))


@_by_rows
def mean_ess(draws: Floats) -> Floats:
    """The effective sample size for the mean of each row."""
    return _effective_size(_split(draws))


def _split(draws: Floats) -> Floats:
    """The draws ``(row, chain, draw)``, with each chain's two halves as chains of their own."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """The normal scores of the ranks of each row's draws. Equal draws share their mean rank."""
    rows = draws.reshape(len(draws), -1)
    scores = np.full(rows.shape, np.nan)
    table = _scores_by_half_rank(rows.shape[1])
    for row, own in zip(rows, scores, strict=True):
        order = row.argsort()
        ordered = row[order]
        # NaN sorts last, and a row that has one keeps NaN throughout. ``edges`` bound the runs of equal draws.
        if not np.isnan(ordered[-1]):
            edges = np.concatenate([[0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [len(row)]])
            own[order] = table[edges[:-1] + edges[1:] - 1].repeat(edges[1:] - edges[:-1])
    return scores.reshape(draws.shape)


@lru_cache(maxsize=2)
def _scores_by_half_rank(size: int) -> Floats:
    """Blom's normal scores of the ranks 1, 1.5, 2, ... up to ``size``. Ties can have half ranks."""
    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the estimate of the posterior's that adds the variance between them."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1)


def _scale_reduction(draws: Floats) -> Floats:
    """Gelman and Rubin's potential scale reduction factor for each row of ``(row, chain, draw)``."""
    within, total = _variances(draws)
    return np.sqrt(total / within)


def _effective_size(draws: Floats) -> Floats:
    """The effective sample size of each row, by Geyer's initial monotone sequence of sums of two autocorrelations."""
    n_rows, n_chains, n = draws.shape
    # Autocovariances come from the FFT. Padding to a power of 2, at least 2n, keeps a chain from wrapping round.
    length = 1 << (2 * n - 1).bit_length()
    within, total = _variances(draws)
    power = np.square(np.abs(np.fft.rfft(draws - draws.mean(axis=2, keepdims=True), length))).mean(axis=1)
    correlation = 1 - (within[:, None] - np.fft.irfft(power, length)[:, :n] / n) / total[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : (n - 1) // 2 * 2].reshape(n_rows, -1, 2)
    # ``pairs`` is ``(row, pair, 2)``: the autocorrelations at the lags 0 and 1, at 2 and 3, and so on.
    sums = pairs.sum(axis=2)
    # The pairs count up to the first whose sum is not positive.
    summed = np.logical_and.accumulate(sums[:, :-1] > 0, axis=1)
    last = np.arange(n_rows), summed.sum(axis=1)
    # Half of the next pair counts too, which steadies the estimate for antithetic chains.
    rest = np.where(sums[last] >= 0, pairs[last][:, 0], pairs[last][:, 0].clip(min=0))
    # This is the autocorrelation time, with each pair's sum lowered to the least of those before it.
    time = 2 * (np.minimum.accumulate(sums[:, :-1], axis=1) * summed).sum(axis=1) - 1 + rest
    size = n_chains * n
    # A constant row has the full size. As in ArviZ, no ESS is more than log10(size) times the size.
    return np.where(np.ptp(draws, axis=(1, 2)) < 1e-15, size, size / time.clip(min=1 / np.log10(size)))
