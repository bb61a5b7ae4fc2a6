"""When each animal was looked for. Only animals with the same sampling still ahead of them can share a table.

A *dot* in a history marks an occasion on which the animal was not looked for. A *unit* is a distinct history.
"""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Ints, pool_rows, totals
from ....data.statistics import Statistics

# How many of a group's commonest schedules an animal that left the study is matched against.
_CANDIDATES = 20


@dataclass(frozen=True, eq=False)
class Schedules:
    """The distinct patterns of unsampled occasions.

    ``of_unit`` is ``(unit,)``. ``sampled`` and ``ahead`` are ``(schedule, time)``; ``ahead`` is equal for schedules
    that agree after that time.
    """

    of_unit: Ints
    sampled: Bools
    ahead: Ints


def find_schedules(stats: Statistics) -> Schedules:
    """The schedules in these data: a single one where there are no dots."""
    n_units, n_times = len(stats.counts), len(stats.times)
    if stats.unsampled is None:
        return Schedules(np.zeros(n_units, np.int64), np.ones((1, n_times), bool), np.zeros((1, n_times), np.int64))
    # ``unsampled`` marks the dots, as (unit, occasion). Each distinct pattern gets a number, and one unit as its
    # example.
    of_unit, example = pool_rows(stats.unsampled.T[stats.unsampled.any(axis=0)], n_units)
    dots = stats.unsampled[example]
    edges = np.cumsum([0, *(stats.secondary or [1] * n_times)])
    ahead = np.zeros((len(dots), n_times), np.int64)
    for time in range(n_times - 1, 0, -1):
        # Two schedules agree after time - 1 if they agree after ``time`` and have the same dots at it.
        dots_then = dots[:, edges[time] : edges[time + 1]]
        ahead[:, time - 1], _ = pool_rows([ahead[:, time], *dots_then.T], len(dots))
    sampled = np.logical_or.reduceat(~dots, edges[:-1], axis=1)
    return Schedules(_rejoin_departed(stats, of_unit, dots, edges), sampled, ahead)


def is_sorted_by_fate(stats: Statistics) -> bool:
    """Whether some animal has other dots after it left the study than those that stayed have."""
    if stats.unsampled is None:
        return False
    schedule_as_written, _ = pool_rows(stats.unsampled.T[stats.unsampled.any(axis=0)], len(stats.counts))
    return bool((find_schedules(stats).of_unit != schedule_as_written).any())


def _rejoin_departed(stats: Statistics, of_unit: Ints, dots: Bools, edges: Ints) -> Ints:
    """Give each lost or recovered animal the commonest schedule of its group that fits the time it was followed.

    Dots or zeros after an animal has left are a habit of writing. Taken at face value they would sort animals by
    their fate, and bias every table. ``of_unit`` has each unit's schedule as written, ``dots`` is ``(schedule,
    occasion)``, and ``edges`` has the first occasion of each time.
    """
    if stats.cohort is None or stats.lost is None:
        return of_unit
    releases = stats.releases
    cohort = stats.cohort
    departed = stats.lost.copy()
    joined = of_unit.copy()
    departed[releases.unit[releases.outcome >= len(stats.states)]] = True
    last = cohort.copy()
    np.maximum.at(last, releases.unit, releases.end)
    occasions = np.arange(dots.shape[1])
    for group in np.unique(stats.group[departed]):
        gone = np.flatnonzero((stats.group == group) & departed)
        stayed = np.flatnonzero((stats.group == group) & ~departed)
        animals = totals(of_unit[stayed], stats.counts[stayed])
        after_marking = occasions >= edges[cohort[gone] + 1, None]
        followed = occasions <= edges[last[gone], None]
        own = dots[of_unit[gone]]
        exact = np.zeros(len(gone), bool)
        # The commonest schedule comes last, and so overwrites the others that fit.
        for schedule in np.argsort(animals, kind="stable")[-_CANDIDATES:]:
            if animals[schedule]:
                differs = (own != dots[schedule]) & after_marking
                under_way = cohort[stayed[of_unit[stayed] == schedule]].min() <= last[gone]
                joined[gone[under_way & ~(differs & followed).any(axis=1)]] = schedule
                exact |= under_way & ~differs.any(axis=1)
        # A history whose dots agree to the end with a schedule of those that stayed is kept as written.
        joined[gone[exact]] = of_unit[gone[exact]]
    return joined
