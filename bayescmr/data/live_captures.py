"""Every live capture in the data, as one list, whatever the design of the study."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Ints
from .statistics import NEVER, Statistics


class LiveCaptures(NamedTuple):
    """The live captures. Arrays are ``(capture,)``, and ``occasion`` counts the secondary ones."""

    unit: Ints
    occasion: Ints
    state: Ints
    is_new: Bools


def live_captures(stats: Statistics) -> LiveCaptures:
    """Every live capture. A summary does not tell its new animals apart, so each of its releases stands for one."""
    if (patterns := stats.patterns) is not None:
        assert stats.secondary is not None
        # In a robust design, each row of ``patterns`` holds one history's captures within one session.
        row, within = np.nonzero(patterns.caught == 1)
        is_new = (patterns.previous[row] == NEVER) & (np.diff(row, prepend=-1) > 0)
        occasion = np.cumsum([0, *stats.secondary])[patterns.session[row]] + within
        state = np.broadcast_to(patterns.state, len(patterns.unit))[row]
        return LiveCaptures(patterns.unit[row], occasion, state, is_new)
    releases = stats.releases
    is_live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    if stats.cohort is not None and stats.first_state is not None:
        new_unit = np.arange(len(stats.counts))
        new_time = stats.cohort
        new_state = stats.first_state
    else:
        new_unit, new_time, new_state = releases.unit, releases.time, releases.state
    return LiveCaptures(
        unit=np.append(releases.unit[is_live], new_unit),
        occasion=np.append(releases.end[is_live], new_time),
        state=np.append(releases.outcome[is_live], new_state),
        is_new=np.repeat([False, True], [is_live.sum(), len(new_unit)]),
    )


def were_marked_in_turn(codes: Ints, stats: Statistics) -> bool:
    """Whether no two levels of a group were marked in the same period, as with the name of who marked the animal.

    ``codes`` has the level of each distinct history.
    """
    if stats.cohort is None:
        return False
    level_of_cohort = np.zeros(len(stats.times), np.int64)
    level_of_cohort[stats.cohort] = codes
    in_order = level_of_cohort[np.unique(stats.cohort)]
    n_periods = 1 + np.count_nonzero(np.diff(in_order))
    return bool((level_of_cohort[stats.cohort] == codes).all() and 1 < n_periods == len(np.unique(in_order)))
