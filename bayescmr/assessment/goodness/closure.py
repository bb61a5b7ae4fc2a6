"""Tests of whether a population was closed, from the histories alone."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...core.arrays import Bools, Floats, Ints, pool_rows, sort_keys
from ...core.errors import DataError
from ...data.base import CaptureData, statistics_of
from ...data.histories import CaptureHistories, codes_of

_TESTS = "span", "additions", "losses"
# With a smaller variance than this, the normal approximation is rough.
_LEAST_VARIANCE = 2
# Leaving out L lost animals moves the z of n spans by up to about L / (2 sqrt(n)). Past this, the test is withheld.
_LARGEST_BIAS = 0.25


def closure_test(data: CaptureData, *, secondary: Sequence[int] | None = None) -> pd.DataFrame:
    """Three one-sided tests of closure, with a ``z`` that grows as the population is more open, and its ``p_value``.

    ``span`` (Otis et al. 1978) asks whether an animal's first and last captures are closer than their number implies.
    It allows p to differ between animals, but not over time or after capture. ``additions`` and ``losses`` (Stanley and
    Burnham 1999) allow p to vary with time and group, but not between animals or after capture. A robust design has
    these rows for each ``session``. Animals lost on capture count until their loss. ``span`` must leave out those
    lost before a session's last occasion, and is NaN if they are enough to bias it.
    """
    if not isinstance(data, CaptureHistories) or data.has_known_fates:
        raise DataError("A test of closure needs whole capture histories. Read the histories.")
    stats = statistics_of(data, secondary)
    codes = codes_of(data)
    counts = np.abs(data.counts)
    groups = sort_keys(data.covariates.select_dtypes("category").drop(columns=list(stats.groups_with_blanks)))
    group, _ = pool_rows(groups, len(counts))
    # ``captures`` is (history, occasion), with 0 for a miss and -1 for a dot. ``lost`` marks the losses on capture.
    caught = codes.captures > 0
    is_gone = codes.lost[:, None] & ~np.logical_or.accumulate(caught[:, ::-1], axis=1)[:, ::-1]
    dots = _dots(codes.captures < 0, is_gone, group)
    edges = np.cumsum(stats.secondary or ())[:-1].astype(int)
    sessions = zip(*(np.split(each, edges, axis=1) for each in (caught, dots, is_gone)), strict=True)
    tables = [_test_session(own, own_dots, gone, counts, group) for own, own_dots, gone in sessions]
    return pd.concat(tables, keys=stats.times, names=["session"]) if stats.secondary else tables[0]


def _dots(written: Bools, is_gone: Bools, group: Ints) -> Bools:
    """The occasions without sampling, as ``(history, occasion)``. ``is_gone`` marks those after a loss on capture.

    Dots or zeros after a loss are a habit of writing, and would sort the animals by their captures. So unless an animal
    that stayed has the same dots, they give way to the occasions on which none of the group was looked for.
    """
    # Histories have the same ``kind`` if they share their group and their dots.
    kind, _ = pool_rows([group, *written.T], len(group))
    is_odd = ~np.isin(kind, kind[~is_gone[:, -1]])
    is_sought = np.zeros((group.max() + 1, written.shape[1]), bool)
    np.logical_or.at(is_sought, group, ~written & ~is_gone)
    return np.where(is_gone & is_odd[:, None], ~is_sought[group], written)


def _test_session(caught: Bools, dots: Bools, is_gone: Bools, counts: Floats, group: Ints) -> pd.DataFrame:
    """The three tests of one closed session. ``caught``, ``dots`` and ``is_gone`` are ``(history, occasion)``.

    Each test adds up its excess and its variance over the kinds of animal that share their ``group`` and their dots.
    """
    sums = np.zeros((len(_TESTS), 2))
    is_cut_short = caught.any(axis=1) & (is_gone & ~dots).any(axis=1)
    kind, examples = pool_rows([group, *dots.T], len(counts))
    for number, example in enumerate(examples):
        rows, sampled = kind == number, ~dots[example]
        own, gone = caught[rows][:, sampled], is_gone[rows][:, sampled]
        sums[0] += _span(own, (counts * ~is_cut_short)[rows])
        # An animal is in an occasion's tables if it could still be caught on the next.
        at_risk = counts[rows, None] * ~gone[:, 2:]
        # Losses are additions with time reversed.
        for test, tables in enumerate((_tables(own, at_risk), _tables(own[:, ::-1], at_risk[:, ::-1])), 1):
            sums[test] += np.reshape(list(tables), (-1, 2)).sum(axis=0)
    excess, variance = sums.T
    z = np.divide(excess, np.sqrt(variance), out=np.full(len(sums), np.nan), where=variance > 0)
    note = np.full(len(sums), "too few occasions or recaptures", object)
    note[variance > 0] = "few animals, so p is rough"
    note[variance >= _LEAST_VARIANCE] = ""
    n_left_out, n_spans = counts @ is_cut_short, counts @ (~is_cut_short & (caught.sum(axis=1) > 1))
    if n_left_out and variance[0] > 0:
        lost = f"the animals lost before the last occasion ({n_left_out:,.10g})"
        if n_left_out > 2 * _LARGEST_BIAS * np.sqrt(n_spans):
            z[0], note[0] = np.nan, f"no test: {lost} would bias it"
        else:
            note[0] = "; ".join(filter(None, [note[0], f"without {lost}"]))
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


def _tables(caught: Bools, at_risk: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each inner occasion, the excess of recaptures that points to additions, and its hypergeometric variance.

    Of the animals caught after an occasion, those caught before it are caught on it more often if others are new.
    ``at_risk`` has the numbers of animals, as ``(history, inner occasion)``.
    """
    for time in range(1, caught.shape[1] - 1):
        later = at_risk[:, time - 1] * caught[:, time + 1 :].any(axis=1)
        before = caught[:, :time].any(axis=1)
        now = caught[:, time]
        n = later.sum()
        if n > 1:
            n_before, n_now = later @ before, later @ now
            excess = later @ (before & now) - n_before * n_now / n
            variance = n_before * (n - n_before) * n_now * (n - n_now) / (n * n * (n - 1))
            yield excess, variance
