"""Every live capture in the data, as one list, whatever the design of the study.

It is made from the sufficient statistics, in which a *unit* is a distinct history or a cell of a published summary, and
``cohort`` and ``first_state`` are the time and state of each unit's marking.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Ints
from .statistics import NEVER, Statistics


class LiveCaptures(NamedTuple):
    """The live captures, as arrays with an entry for each.

    ``occasion`` counts from 0, in a robust design through the secondary occasions of all sessions. ``state`` is a
    position among the data's states, and ``is_new`` marks an animal's first capture.
    """

    unit: Ints
    occasion: Ints
    state: Ints
    is_new: Bools


def live_captures(stats: Statistics) -> LiveCaptures:
    """Every live capture of every unit: the recaptures, and the captures at which animals were marked.

    An m-array does not tell its new animals apart, so each of its releases is listed as a first capture.
    """
    if (patterns := stats.patterns) is not None:
        assert stats.secondary is not None
        # In a robust design, each row of ``patterns`` holds one history's captures within one session. A capture
        # is new if it is the first in its row, and the animal was caught in no ``previous`` session.
        row, within = np.nonzero(patterns.caught == 1)
        is_new = (patterns.previous[row] == NEVER) & (np.diff(row, prepend=-1) > 0)
        occasion = np.cumsum([0, *stats.secondary])[patterns.session[row]] + within
        state = np.broadcast_to(patterns.state, len(patterns.unit))[row]
        return LiveCaptures(patterns.unit[row], occasion, state, is_new)
    releases = stats.releases
    # A release ends in a recapture, at the time ``end``, if its outcome is a state. Higher outcomes are recoveries.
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
    """Whether a group's levels took turns at marking, as when the group is the name of who marked the animal.

    That is so if there are several levels, and each has one unbroken run of cohorts to itself. ``codes`` has the level
    of each distinct history.
    """
    if stats.cohort is None:
        return False
    level_of_cohort = np.zeros(len(stats.times), np.int64)
    level_of_cohort[stats.cohort] = codes
    has_one_level_per_cohort = (level_of_cohort[stats.cohort] == codes).all()
    in_order = level_of_cohort[np.unique(stats.cohort)]
    n_runs = 1 + np.count_nonzero(np.diff(in_order))
    n_levels = len(np.unique(in_order))
    return bool(has_one_level_per_cohort and n_runs > 1 and n_runs == n_levels)
