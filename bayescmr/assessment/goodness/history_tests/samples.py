"""The counts that the tests of one group and occasion are made from.

A *unit* is the animals that share a history and all covariates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats, Ints, pool_rows, totals
from ....data.statistics import NEVER, Statistics
from .schedules import Schedules


class _PooledReleases(NamedTuple):
    """Releases that are alike, with the number of ``animals`` in each. Arrays are ``(release,)``.

    ``previous`` is the state at the capture before. ``end`` and ``outcome`` are the time and state of the next live
    capture. Each is ``NEVER`` if there is no such capture. ``schedule`` numbers the pattern of occasions on which
    the animals were looked for.
    """

    schedule: Ints
    time: Ints
    state: Ints
    previous: Ints
    end: Ints
    outcome: Ints
    animals: Floats

    def take(self, rows: Ints | Bools) -> "_PooledReleases":
        return _PooledReleases._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class Sample:
    """The animals of one group that were released at ``time``, or missed then and caught later.

    ``later`` lists the sampled times after it. ``passable`` marks the states that a missed animal may have been in.
    """

    time: int
    later: Ints
    passable: Bools
    releases: _PooledReleases

    def released(self, state: int) -> tuple[Floats, Floats]:
        """The fates of the animals released in ``state``.

        Returns the numbers seen again as ``(past, later time, next state)``, and the numbers never seen again as
        ``(past,)``. The past is 0 for a new animal, and otherwise 1 + the state at its previous capture.
        """
        releases = self.releases
        n_pasts = len(self.passable) + 1
        chosen = (releases.time == self.time) & (releases.state == state)
        never = chosen & (releases.end == NEVER)
        seen = self._next_captures(chosen & ~never, releases.previous + 1, n_pasts)
        return seen, totals(releases.previous[never] + 1, releases.animals[never], n_pasts)

    def missed_and_caught(self) -> tuple[Floats, Floats]:
        """The next captures of those missed and of those caught, each ``(state of release, later, next state)``."""
        releases = self.releases
        n_states = len(self.passable)
        missed = releases.time < self.time
        caught = ~missed & (releases.end != NEVER)
        of_missed = self._next_captures(missed, releases.state, n_states)
        of_caught = self._next_captures(caught, releases.state, n_states)
        return of_missed, of_caught

    def _next_captures(self, chosen: Bools, row: Ints, n_rows: int) -> Floats:
        """Count the ``chosen`` releases as ``(row, later time, next state)``. ``row`` has the row of every release."""
        releases = self.releases
        shape = (n_rows, len(self.later), len(self.passable))
        later = self.later.searchsorted(releases.end[chosen])
        cell = (row[chosen] * shape[1] + later) * shape[2] + releases.outcome[chosen]
        return totals(cell, releases.animals[chosen], shape[0] * shape[1] * shape[2]).reshape(shape)


def samples(stats: Statistics, schedules: Schedules) -> Iterator[tuple[int, Sample]]:
    """Each group's number with each of its samples: one per inner occasion and per schedule of sampling after it."""
    for group, releases in _releases_by_group(stats, schedules):
        seen = releases.take(releases.end != NEVER)
        states = np.arange(len(stats.states))
        # Nobody passes through a state that is only a first one (juvenile) or only a last one.
        passable = np.isin(states, seen.outcome) & np.isin(states, seen.state)
        is_inner = (releases.time > 0) & (releases.time < len(stats.times) - 1)
        for time in np.unique(releases.time[is_inner]).tolist():
            is_missed = (releases.time < time) & (releases.end > time)
            present = releases.take((releases.time == time) | is_missed)
            # ``schedules.ahead`` is equal for the animals that were looked for on the same occasions after this time.
            for _, alike in _split(present, schedules.ahead[present.schedule, time]):
                sampled = schedules.sampled[alike.schedule[0]].copy()
                sampled[alike.end[alike.end != NEVER]] = True
                if sampled[time + 1 :].any():
                    yield group, Sample(time, time + 1 + np.flatnonzero(sampled[time + 1 :]), passable, alike)


def _releases_by_group(stats: Statistics, schedules: Schedules) -> Iterator[tuple[int, _PooledReleases]]:
    """Each group's number with its releases, pooled where they are alike in all that the tests read."""
    releases = stats.releases
    # The releases of one history (a unit) stand together, in the order of time.
    is_rerelease = np.diff(releases.unit, prepend=-1) == 0
    previous = np.where(is_rerelease, np.roll(releases.state, 1), NEVER)
    # A recovered animal counts as never caught again. Dropping it, or counting it as lost, would select on its fate.
    live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    end = np.where(live, releases.end, NEVER)
    outcome = np.where(live, releases.outcome, NEVER)
    columns = [
        stats.group[releases.unit],
        schedules.of_unit[releases.unit],
        releases.time,
        releases.state,
        previous,
        end,
        outcome,
    ]
    kind_of_release, release_of_kind = pool_rows(columns, len(releases.unit))
    group, *pooled = (column[release_of_kind].astype(np.int64) for column in columns)
    return _split(_PooledReleases._make([*pooled, totals(kind_of_release, stats.counts[releases.unit])]), group)


def _split(releases: _PooledReleases, key: Ints) -> Iterator[tuple[int, _PooledReleases]]:
    """The releases for each value of ``key``, less those that have nothing to be compared with."""
    order = np.argsort(key, kind="stable")
    values, starts, sizes = np.unique(key[order], return_index=True, return_counts=True)
    for value, start, size in zip(values[sizes > 1], starts[sizes > 1], sizes[sizes > 1], strict=True):
        yield int(value), releases.take(order[start : start + size])
