"""Elapsed time: the lengths of the intervals, what the labels of the times say about them, and ages."""

import re
from collections.abc import Sequence
from contextlib import suppress
from statistics import median_low

import numpy as np

from ..core.arrays import Floats
from ..core.labels import Label, label_text
from ..data.statistics import Statistics
from .columns import Column

# 200112 and 20011231 are dates, and their differences are no lengths.
_COMPACT_DATE = re.compile(r"^((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?$")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
# Lengths this near to each other, as a share of one, are one length that was rounded.
_ROUNDED = 0.02


def interval_lengths(stats: Statistics) -> Floats:
    """The length of each interval, with the one after the last occasion if recoveries follow it and it is known."""
    return np.array(stats.intervals) if stats.intervals else np.ones(len(stats.times) - (not stats.sites))


def typical_interval(stats: Statistics) -> float:
    """The median length, and of two the shorter."""
    return float(median_low(interval_lengths(stats)))


def intervals_from_labels(stats: Statistics) -> tuple[tuple[float, ...] | None, str]:
    """For data without intervals: the lengths that unevenly spaced numbers imply, and what the user should know."""
    gaps, are_lengths = _gaps(stats.times)
    if not len(gaps) or (gaps <= 0).any() or np.allclose(gaps, 1):
        return None, ""
    labels = [label_text(time) for time in stats.times]
    lead = f"The times ({', '.join(labels if len(labels) <= 8 else [*labels[:6], '...', labels[-1]])}) are"
    if not are_lengths:
        uneven = f"{lead} unevenly spaced, but every interval was taken as 1. Give their lengths as intervals."
        return None, uneven if gaps.max() > 1.25 * gaps.min() else ""
    if np.ptp(gaps) <= _ROUNDED * gaps.min():
        return None, (
            f"{lead} {gaps.mean():.4g} apart, but every interval was taken as 1, so phi is survival from one to the "
            "next. For survival per unit of time, give intervals."
        )
    last = [median_low(gaps.tolist())] * bool(stats.sites)
    return (*gaps.tolist(), *last), (
        f"{lead} unevenly spaced, so their differences were taken as the intervals"
        + "".join(f", with {length:.4g} after the last" for length in last)
        + ". Give intervals to confirm or change that."
    )


def _gaps(times: Sequence[Label]) -> tuple[Floats, bool]:
    """The steps between labels, if they can be told, and whether they are in a unit that the user chose."""
    texts = [str(time).strip() for time in times]
    if all(map(_COMPACT_DATE.match, texts)):
        texts = [_COMPACT_DATE.sub(r"\1-\2-\3", text).rstrip("-") for text in texts]
    elif all(not isinstance(time, str) or _NUMBER.fullmatch(time) for time in times):
        return _tidied(np.diff(np.array(texts, float))), True
    if all(re.match(r"\d{4}-\d\d", text) for text in texts):
        with suppress(ValueError):
            return np.diff(np.array([text[:10] for text in texts], "datetime64[D]")).astype(float), False
    # Such as Y2001, or the season 2001/02.
    numbers = [found[0] for found in map(_NUMBER.search, texts) if found]
    return np.diff(np.array(numbers if len(numbers) == len(texts) else [], float)), False


def elapsed_times(stats: Statistics) -> Floats:
    """The time from the first occasion to each."""
    return _tidied(np.append(0, np.cumsum(interval_lengths(stats)))[: len(stats.times)])


def ages(stats: Statistics, factor: bool) -> Column:
    """``(time, cohort)``: the time between the two. Ages that only rounding tells apart are one."""
    lengths = interval_lengths(stats)[: len(stats.times) - 1]
    elapsed, shortest = np.append(0, np.cumsum(lengths)), lengths.min(initial=np.inf)
    spans, steps = np.abs(elapsed[:, None] - elapsed), np.round(lengths / shortest)
    # Months may be given as 0.083 and 0.084, and years as 365 and 366.
    regular = factor and (np.abs(lengths / shortest - steps) < _ROUNDED * steps).all() and steps.max(initial=1) <= 12
    places = np.append(0, np.cumsum(steps)) if regular else elapsed / shortest
    distinct, codes = np.unique(np.abs(places[:, None] - places), return_inverse=True)
    codes = np.append(0, np.cumsum(np.diff(distinct) > 1e-6))[codes].reshape(spans.shape)
    # The earliest cohort's sums have the fewest roundings in them.
    return Column(codes, _tidied(spans.ravel()[np.unique(codes, return_index=True)[1]]), factor)


def _tidied(numbers: Floats) -> Floats:
    """Ten lengths of 0.1 make 1, in single precision too."""
    short = np.array([float(f"{number:.4g}") for number in numbers.tolist()])
    return np.where(np.isclose(short, numbers, rtol=1e-7, atol=0), short, numbers)
