"""Tests of whether a population was closed, from the histories alone."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...core.arrays import Bools, Floats, pool_rows, sort_keys
from ...core.errors import DataError
from ...data.base import CaptureData, statistics_of
from ...data.histories import CaptureHistories, codes_of

_TESTS = "span", "additions", "losses"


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
    codes, counts = codes_of(data), data.counts.clip(min=0)
    keys, edges = sort_keys(data.covariates.select_dtypes("category")), np.cumsum(stats.secondary or ())[:-1]
    tables = []
    for block in np.split(codes.captures, edges.astype(int), axis=1):
        sums, kind = np.zeros((len(_TESTS), 2)), pool_rows([*keys, *(block < 0).T], len(block))
        for number, example in enumerate(kind[1]):
            rows = kind[0] == number
            caught = block[rows][:, block[example] >= 0] > 0
            sums[0] += _span(caught, counts[rows])
            for test, order in enumerate((caught, caught[:, ::-1]), 1):
                sums[test] += np.reshape(list(_tables(order, counts[rows])), (-1, 2)).sum(axis=0)
        z = np.divide(sums[:, 0], np.sqrt(sums[:, 1]), out=np.full(len(sums), np.nan), where=sums[:, 1] > 0)
        note = np.where(
            sums[:, 1] > 0,
            np.where(sums[:, 1] < 2, "few animals, so p is rough", ""),
            "too few occasions or recaptures",
        )
        tables.append(
            pd.DataFrame({"z": z, "p_value": ndtr(-z), "note": note.astype(object)}, pd.Index(_TESTS, name="test"))
        )
    return pd.concat(tables, keys=stats.times, names=["session"]) if stats.secondary else tables[0]


def _span(caught: Bools, counts: Floats) -> tuple[float, float]:
    """How much shorter the spans are than if captures fell on any occasions alike, and the variance of that."""
    t, again = caught.shape[1], caught.sum(axis=1) > 1
    if not again.any():
        return 0.0, 0.0
    k, span = caught[again].sum(axis=1), t - 1 - caught[again, ::-1].argmax(axis=1) - caught[again].argmax(axis=1)
    mean, variance = (k - 1) * (t + 1) / (k + 1), 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    return float(counts[again] @ (mean - span)), float(counts[again] @ variance)


def _tables(caught: Bools, counts: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each inner occasion, the excess of recaptures that points to additions, and its hypergeometric variance.

    Of the animals caught after an occasion, those caught before it are caught on it more often if others are new.
    """
    for time in range(1, caught.shape[1] - 1):
        later, before, now = counts * caught[:, time + 1 :].any(axis=1), caught[:, :time].any(axis=1), caught[:, time]
        if (n := later.sum()) > 1:
            row, column = later @ before, later @ now
            yield later @ (before & now) - row * column / n, row * (n - row) * column * (n - column) / (n * n * (n - 1))
