"""When each nest was visited, and when it would have been had it not failed.

The likelihood needs none of this. Tests of fit and simulations do, since they ask what else could have been seen.

A *unit* is the animals that share a history and all covariates.

``stats.visits`` is ``(unit, day)``: above 0 at a visit, and ``UNSAMPLED`` where the data do not say whether there was
one. ``stats.spans`` has the days on which each unit was ``found``, ``last_alive`` and ``last_checked``, and whether it
``failed``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, totals
from ...data.history_text import UNSAMPLED
from ...data.nests import NestStatistics
from ...design.covariates.initial_ages import InitialAge
from ...design.covariates.timing import typical_interval


@dataclass(frozen=True, eq=False)
class Schedule:
    """The visits to each unit, and the end of its watch. Arrays are ``(unit, day)``.

    Attributes:
        is_visit: the visits that were made, and after a failure those at the usual ``gap``. Where the data do not
            record them, they are spread evenly at about that gap.
        ending: the chance that the watch ends on each day, if the nest lasts. For one that did, the day is known.
        has_assumed_visits: the data do not record all the visits.
    """

    is_visit: Bools
    ending: Floats
    gap: int
    has_assumed_visits: bool

    @classmethod
    def of(cls, stats: NestStatistics, initial_age: Any) -> "Schedule":
        """The schedule of these nests.

        A watch is taken to end at some age of the nest if ``initial_age`` is given, and otherwise at some number of
        days after its finding.
        """
        spans, day = stats.spans, np.arange(len(stats.times))
        gap = _usual_gap(stats)
        is_visit = (stats.visits > 0) | _assumed_visits(stats.visits, gap)
        since_check = day - spans.last_checked[:, None]
        is_visit |= (since_check > 0) & (since_check % gap == 0)
        ages = np.zeros(len(stats.counts)) if initial_age is None else InitialAge.of(initial_age, stats).values
        steps = np.floor(np.nan_to_num(ages) / typical_interval(stats) + 0.5 + 1e-6)
        return cls(is_visit, _endings(stats, steps), gap, bool((stats.visits == UNSAMPLED).any()))

    @property
    def horizon(self) -> Ints:
        """For each unit, the last day on which it could have been visited."""
        return self.ending.shape[1] - 1 - (self.ending[:, ::-1] > 0).argmax(axis=1)


def _usual_gap(stats: NestStatistics) -> int:
    """The usual number of days between two visits: the mean length of the gap in which a day at risk lies.

    A failure falls on a random day at risk, so the gaps in which nests failed estimate that mean, even if the data
    record no other visits.
    """
    spans = stats.spans
    if spans.failed.any():
        gaps, weights = (spans.last_checked - spans.last_alive)[spans.failed], stats.counts[spans.failed]
    else:
        unit, day = np.nonzero(stats.visits)
        is_one_nest = np.diff(unit) == 0
        gaps = np.diff(day)[is_one_nest]
        weights = gaps * stats.counts[unit[1:][is_one_nest]]
    return int(np.average(gaps, weights=weights) + 0.5 + 1e-9) if len(gaps) else 1


def _assumed_visits(visits: Ints, gap: int) -> Bools:
    """Visits that cut each stretch of unrecorded days into even parts, of about ``gap`` days."""
    day = np.arange(visits.shape[1])
    before = np.maximum.accumulate(np.where(visits > 0, day, 0), axis=1)
    after = np.minimum.accumulate(np.where(visits > 0, day, len(day))[:, ::-1], axis=1)[:, ::-1]
    length = (after - before).clip(min=1)
    n_parts = np.round(length / gap).astype(np.int64)
    starts_a_part = (day - before) * n_parts // length > (day - before - 1) * n_parts // length
    return (visits == UNSAMPLED) & starts_a_part


def _endings(stats: NestStatistics, initial_age: Floats) -> Floats:
    """The chance that each unit's watch ends on each day. ``initial_age`` is ``(unit,)``, in days.

    A nest that failed draws its end from the Kaplan-Meier estimate in which the successes are the events, given that it
    was watched as long as it was. No watch passes the last visit of the study, or the greatest age in the data.
    """
    spans, day = stats.spans, np.arange(len(stats.times))
    last_day = spans.last_checked.max()
    # Each nest's age when it was found, last alive and last checked.
    days = spans.found, spans.last_alive, spans.last_checked
    found_at, alive_at, checked_at = (initial_age + each - spans.found for each in days)
    has_ended = ~spans.failed & (spans.last_alive > spans.found) & (spans.last_alive < last_day)
    ages, which = np.unique(alive_at[has_ended], return_inverse=True)
    at_risk = stats.counts @ ((found_at[:, None] < ages) & (alive_at[:, None] >= ages))
    hazards = np.append((totals(which, stats.counts[has_ended], len(ages)) / at_risk).round(12), 0)

    age = initial_age[:, None] + day - spans.found[:, None]
    place = np.searchsorted(ages, age)
    hazard = np.where(np.append(ages, np.inf)[place] == age, hazards[place], 0)
    hazard[(age >= checked_at.max()) | (day >= last_day) | ~spans.failed[:, None]] = 1
    hazard[day < spans.last_checked[:, None]] = 0
    going_on = np.cumprod(1 - hazard, axis=1)
    return hazard * np.column_stack([np.ones(len(hazard)), going_on[:, :-1]])
