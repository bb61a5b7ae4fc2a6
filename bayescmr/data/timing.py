"""The occasions, sessions and intervals of a study, in each of the ways that users state them.

A robust design gathers its occasions into *sessions*, and ``secondary`` has the number of occasions in each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import DataError
from ..core.labels import Label, as_label
from .validation import as_list, checked_intervals, checked_labels, checked_secondary


class Timing(NamedTuple):
    """When a study took place. ``times`` labels the occasions, and ``sessions`` any sessions.

    ``intervals`` has the time from each occasion, or session, to the next. It is ``None`` if the user gave none.
    """

    times: tuple[Label, ...]
    secondary: tuple[int, ...] | None
    sessions: tuple[Label, ...] | None
    intervals: tuple[float, ...] | None


def checked_timing(
    n_occasions: int, times: Any, secondary: Any, sessions: Any, intervals: Any, has_recoveries: bool
) -> Timing:
    """The labels of the occasions and sessions, the sessions' sizes and the intervals, checked against each other.

    In a robust design, ``times`` may label the sessions: once each, or again for each of their occasions.
    """
    secondary, intervals = split_intervals(n_occasions, secondary, intervals, DataError)
    labels = None if times is None else [as_label(time) for time in as_list(times, "times")]
    if secondary is not None:
        secondary = checked_secondary(secondary, n_occasions)
        if labels is not None and sessions is None and len(secondary) < n_occasions:
            distinct = list(dict.fromkeys(labels))
            # Labels of the sessions are moved to ``sessions``, and the occasions are then numbered from 1.
            if len(distinct) == len(secondary) and labels in (distinct, _repeated(distinct, secondary)):
                labels, sessions = None, distinct
            elif not len(distinct) == len(labels) == n_occasions:
                raise DataError(
                    f"times must be {n_occasions} different labels, one for each occasion, or {len(secondary)}, one "
                    f"for each session, but is {labels}."
                )
        sessions = checked_labels(sessions, len(secondary), "sessions")
    elif labels is not None and 2 * len(labels) == n_occasions and not has_recoveries:
        raise DataError(
            f"times must be {n_occasions} different labels, but is {labels}. Give one for each character of a "
            "history, or give ldld=True if these are live-dead pairs."
        )
    n_times = len(secondary) if secondary else n_occasions
    # With dead recoveries, the period after the last occasion may have a length too.
    sizes = [n_times - 1, n_times] if has_recoveries else [n_times - 1]
    return Timing(
        checked_labels(labels, n_occasions, "times"),
        secondary,
        sessions if secondary else None,
        None if intervals is None else checked_intervals(intervals, sizes, DataError),
    )


def split_intervals(n_occasions: int, secondary: Any, intervals: Any, error: type[ValueError]) -> tuple[Any, Any]:
    """Find the sessions that ``intervals`` imply, where an interval of 0 joins two occasions, as in MARK.

    Returns the number of occasions in each session, and the intervals between the sessions. If the user gave
    ``secondary`` too and it disagrees, an ``error`` of the given class is raised. Intervals that have no 0, or are not
    valid, are returned with ``secondary`` as they are, for the caller to check.
    """
    try:
        intervals = list(intervals) if np.iterable(intervals) and not isinstance(intervals, str) else intervals
        lengths = np.array(intervals, float)
    except (TypeError, ValueError, OverflowError):
        return secondary, intervals
    if lengths.shape != (n_occasions - 1,) or lengths.all() or not (np.isfinite(lengths) & (lengths >= 0)).all():
        return secondary, intervals
    # A session ends at each interval that is not 0, and at the last occasion.
    sizes = np.diff([-1, *np.flatnonzero(lengths), n_occasions - 1]).tolist()
    if len(sizes) < 2:
        raise error(f"intervals={intervals!r}: a 0 joins two occasions, so there is one session. Give two or more.")
    if secondary is not None and list(checked_secondary(secondary, n_occasions, error)) != sizes:
        raise error(
            f"intervals={intervals!r}: a 0 joins two occasions, so the sessions have {sizes} occasions, and not "
            f"{list(secondary)}. Correct the intervals, or secondary."
        )
    return sizes, lengths[lengths > 0].tolist()


def session_intervals(
    intervals: tuple[float, ...] | None, own: tuple[int, ...] | None, wanted: tuple[int, ...] | None
) -> tuple[float, ...] | None:
    """The time from the start of each of the ``wanted`` sessions to that of the next, or ``None`` if it is not known.

    ``own`` and ``wanted`` have the number of occasions in each session, or are ``None`` for no sessions. ``intervals``
    lie between the data's ``own`` sessions, or between their occasions if they have no sessions.
    """
    if intervals is None or wanted == own:
        return intervals
    if wanted is None or own is not None:
        return None
    time_of_occasion = np.cumsum([0, *intervals])
    first_of_session = np.cumsum([0, *wanted[:-1]])
    starts = time_of_occasion[first_of_session]
    return tuple(np.diff(starts).tolist())


def _repeated(labels: Sequence[Label], sizes: Sequence[int]) -> list[Label]:
    return [label for label, size in zip(labels, sizes, strict=True) for _ in range(size)]
