"""Elapsed time: the lengths of the intervals, what the labels of the times say about them, and ages.

Only a robust design has ``stats.secondary``, the number of occasions in each session. Only data with dead recoveries
have ``stats.sites``.
"""

from statistics import median_low

import numpy as np

from ...core.arrays import Floats
from ...core.columns import Column
from ...core.labels import label_text
from ...data.cells.time_labels import ROUNDED, are_uneven, steps_between
from ...data.statistics import Statistics

# An interval is rounded to a multiple of the shortest only up to this, as a year is to months.
_MOST_STEPS = 12


def interval_lengths(stats: Statistics) -> Floats:
    """The length of each interval, with the one after the last occasion if recoveries follow it and it is known."""
    if stats.intervals:
        return np.array(stats.intervals)
    return np.ones(len(stats.times) if stats.sites else len(stats.times) - 1)


def typical_interval(stats: Statistics) -> float:
    """The median length of the intervals. Of two middle ones it is the shorter."""
    return float(median_low(interval_lengths(stats)))


def intervals_from_labels(stats: Statistics) -> tuple[tuple[float, ...] | None, str]:
    """For data without intervals, the lengths that the labels of their times imply, and a doubt for the user.

    The lengths are ``None`` unless the labels are unevenly spaced numbers. The doubt may be empty.
    """
    if not stats.secondary and tuple(stats.times) == tuple(range(1, len(stats.times) + 1)):
        return None, ""
    # ``gaps`` are the steps from each label to the next. They ``are_lengths`` if the user chose their unit, as with
    # plain numbers and unlike dates. ``are_uneven`` allows for rounding, and for the calendar unless they are lengths.
    gaps, are_lengths = steps_between(stats.times)
    labels = stats.times
    what = "times"
    if np.allclose(gaps, 1) or not (are_lengths or are_uneven(gaps)):
        # The labels of the sessions say nothing, but those of the occasions within them still may.
        if not (stats.secondary and stats.origin and stats.origin.occasions):
            return None, ""
        gaps, are_lengths = steps_between(stats.origin.occasions, stats.secondary)
        labels = tuple(stats.origin.occasions[start] for start in np.cumsum([0, *stats.secondary[:-1]]))
        what = "starts of the sessions"
    gaps = _tidied(gaps)
    texts = [label_text(time) for time in labels]
    if len(texts) > 8:
        texts = [*texts[:6], "...", texts[-1]]
    lead = f"The {what} ({', '.join(texts)}) are"
    if not are_lengths:
        uneven = f"{lead} unevenly spaced, but every interval was taken as 1. Give their lengths as intervals."
        return None, uneven if are_uneven(gaps) else ""
    if not are_uneven(gaps, are_lengths):
        return None, (
            f"{lead} {gaps.mean():.4g} apart, but every interval was taken as 1, so phi is survival from one to the "
            "next. For survival per unit of time, give intervals."
        )
    lengths = gaps.tolist()
    doubt = f"{lead} unevenly spaced, so their differences were taken as the intervals"
    if stats.sites:
        lengths.append(median_low(lengths))
        doubt += f", with {lengths[-1]:.4g} after the last"
    return tuple(lengths), f"{doubt}. Give intervals to confirm or change that."


def elapsed_times(stats: Statistics) -> Floats:
    """The time from the first occasion to each."""
    return _tidied(np.append(0, np.cumsum(interval_lengths(stats)))[: len(stats.times)])


def ages(stats: Statistics, factor: bool) -> Column:
    """The time since marking, as ``(time, cohort)``. Ages that only rounding tells apart are one level."""
    lengths = interval_lengths(stats)[: len(stats.times) - 1]
    elapsed = np.append(0, np.cumsum(lengths))
    shortest = lengths.min(initial=np.inf)
    steps = np.round(lengths / shortest)
    # Months may be given as 0.083 and 0.084, and years as 365 and 366.
    are_nearly_whole = (np.abs(lengths / shortest - steps) < ROUNDED * steps).all()
    # Each time's place is in units of the shortest interval.
    if factor and are_nearly_whole and steps.max(initial=1) <= _MOST_STEPS:
        places = np.append(0, np.cumsum(steps))
    else:
        places = elapsed / shortest
    spans = np.abs(elapsed[:, None] - elapsed)
    distinct, which = np.unique(np.abs(places[:, None] - places), return_inverse=True)
    level_of_distinct = np.append(0, np.cumsum(np.diff(distinct) > 1e-6))
    codes = level_of_distinct[which].reshape(spans.shape)
    # The earliest cohort's sums have the fewest roundings in them.
    _, earliest = np.unique(codes, return_index=True)
    return Column(codes, _tidied(spans.ravel()[earliest]), factor)


def _tidied(numbers: Floats) -> Floats:
    """Round away the error of a sum, so that ten lengths of 0.1 make 1, even if they were in single precision."""
    short = np.array([float(f"{number:.4g}") for number in numbers.tolist()])
    return np.where(np.isclose(short, numbers, rtol=1e-7, atol=0), short, numbers)
