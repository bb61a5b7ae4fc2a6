"""Tests of whether a population was closed, from the histories alone."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...core.arrays import Array, Bools, Floats, pool_rows, sort_keys
from ...core.errors import DataError
from ...data.base import CaptureData, statistics_of
from ...data.histories import CaptureHistories, codes_of

_TESTS = "span", "additions", "losses"
# With a smaller variance than this, the normal approximation is rough.
_LEAST_VARIANCE = 2


def closure_test(data: CaptureData, *, secondary: Sequence[int] | None = None) -> pd.DataFrame:
    """Three one-sided tests of closure, with a ``z`` that grows as the population is more open, and its ``p_value``.

    ``span`` (Otis et al. 1978) asks whether an animal's first and last captures are closer than their number implies.
    It allows p to differ between animals, but not over time or after capture. ``additions`` and ``losses`` (Stanley and
    Burnham 1999) allow p to vary with time and group, but not between animals or after capture. A robust design has
    these rows for each ``session``. Animals lost on capture are left out.
    """
    if not isinstance(data, CaptureHistories) or data.has_known_fates:
        raise DataError("A test of closure needs whole capture histories. Read the histories.")
    stats = statistics_of(data, secondary)
    codes = codes_of(data)
    counts = data.counts.clip(min=0)
    groups = sort_keys(data.covariates.select_dtypes("category").drop(columns=list(stats.groups_with_blanks)))
    edges = np.cumsum(stats.secondary or ())[:-1].astype(int)
    tables = [_test_session(session, counts, groups) for session in np.split(codes.captures, edges, axis=1)]
    return pd.concat(tables, keys=stats.times, names=["session"]) if stats.secondary else tables[0]


def _test_session(codes: Array, counts: Floats, groups: Sequence[Array]) -> pd.DataFrame:
    """The three tests of one closed session. ``codes`` is ``(history, occasion)``, and negative for a dot.

    Each test adds up its excess and its variance over the kinds of animal that share their ``groups`` and their dots.
    """
    sums = np.zeros((len(_TESTS), 2))
    kind, examples = pool_rows([*groups, *(codes < 0).T], len(codes))
    for number, example in enumerate(examples):
        rows = kind == number
        caught = codes[rows][:, codes[example] >= 0] > 0
        sums[0] += _span(caught, counts[rows])
        # Losses are additions with time reversed.
        for test, order in enumerate((caught, caught[:, ::-1]), 1):
            sums[test] += np.reshape(list(_tables(order, counts[rows])), (-1, 2)).sum(axis=0)
    excess, variance = sums.T
    z = np.divide(excess, np.sqrt(variance), out=np.full(len(sums), np.nan), where=variance > 0)
    note = np.full(len(sums), "too few occasions or recaptures", object)
    note[variance > 0] = "few animals, so p is rough"
    note[variance >= _LEAST_VARIANCE] = ""
    return pd.DataFrame({"z": z, "p_value": ndtr(-z), "note": note}, pd.Index(_TESTS, name="test"))


def _span(caught: Bools, counts: Floats) -> tuple[float, float]:
    """The terms of the span test: how much shorter the spans are than expected, and the variance of that.

    A span is the time from an animal's first capture to its last. Its mean and variance are those of ``k`` captures
    that fall at random on ``t`` occasions. ``caught`` is ``(history, occasion)``.
    """
    t = caught.shape[1]
    again = caught.sum(axis=1) > 1
    if not again.any():
        return 0.0, 0.0
    k = caught[again].sum(axis=1)
    span = t - 1 - caught[again, ::-1].argmax(axis=1) - caught[again].argmax(axis=1)
    mean = (k - 1) * (t + 1) / (k + 1)
    variance = 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    return float(counts[again] @ (mean - span)), float(counts[again] @ variance)


def _tables(caught: Bools, counts: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each inner occasion, the excess of recaptures that points to additions, and its hypergeometric variance.

    Of the animals caught after an occasion, those caught before it are caught on it more often if others are new.
    """
    for time in range(1, caught.shape[1] - 1):
        later = counts * caught[:, time + 1 :].any(axis=1)
        before = caught[:, :time].any(axis=1)
        now = caught[:, time]
        n = later.sum()
        if n > 1:
            n_before, n_now = later @ before, later @ now
            excess = later @ (before & now) - n_before * n_now / n
            variance = n_before * (n - n_before) * n_now * (n - n_now) / (n * n * (n - 1))
            yield excess, variance
