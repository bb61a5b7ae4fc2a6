"""Data of which only a summary survives: published m-arrays, and the counts in the old programs' files.

A summary holds ``Statistics``, in which a *unit* is one cell of the summary, and ``counts`` has the animals in each.
Its ``releases`` give the ``time`` and ``state`` of a unit's release, and the time (``end``) and ``outcome`` of its next
encounter. An outcome is a live state, a site of recovery numbered after the states, or ``NEVER``. A robust design also
has ``patterns`` of captures within a session, each with the ``previous`` session of capture.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, plain_number, totals
from ..core.errors import DataError
from ..core.labels import Label, as_label
from ..core.limits import check_limit
from .base import CaptureData
from .refusals import counted
from .statistics import NEVER, Releases, Statistics
from .validation import checked_labels

# Published expected counts are rounded, so a row may exceed its releases by this share.
ROUNDING = 1e-6


class Summary(CaptureData):
    """Sufficient statistics without the histories behind them."""

    def __init__(self, statistics: Statistics, title: str = "") -> None:
        self._held = statistics
        self.title = str(title)
        self.times = statistics.times
        self.states = statistics.states
        self.sites = statistics.sites
        self.secondary = statistics.secondary

    @property
    def n_animals(self) -> float:
        """The animals that the summary shows to be marked: for an m-array, releases that were not recaptures."""
        stats, releases = self._held, self._held.releases
        if stats.kind == "totals":
            return plain_number(stats.counts.sum())
        if stats.patterns is not None:
            return plain_number(stats.counts[stats.patterns.unit[stats.patterns.previous == NEVER]].sum())
        # In each (group, time, state), the new animals are those released less those recaptured there.
        shape = (stats.group.max() + 1, len(stats.times), len(stats.states))
        new, weights = np.zeros(shape), stats.counts[releases.unit]
        live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
        np.add.at(new, (stats.group[releases.unit], releases.time, releases.state), weights)
        np.subtract.at(
            new, (stats.group[releases.unit[live]], releases.end[live], releases.outcome[live]), weights[live]
        )
        return plain_number(new.clip(min=0).sum())

    @property
    def n_occasions(self) -> int:
        return sum(self.secondary) if self.secondary else len(self.times)

    def _statistics(self, secondary: Sequence[int] | None = None) -> Statistics:
        """The statistics that are held. A summary cannot be regrouped, so ``secondary`` must be its own sessions."""
        if (None if secondary is None else tuple(secondary)) != self.secondary:
            held = f"the sessions {list(self.secondary)}" if self.secondary else "no captures within sessions"
            raise DataError(f"These data are a summary that holds {held}. Any other layout needs the histories.")
        return self._held


class MArray(Summary):
    """A published m-array, for one state.

    Args:
        releases: the animals released on each occasion that an encounter could follow.
        recaptures: a row per release occasion with the animals next caught on each later one, as a triangle or
            padded with zeros on the left. ``None`` if there are only dead recoveries.
        recoveries: likewise the animals recovered dead in each interval, from the one after their release.
        times: a label per occasion.
        group: with several groups, give the three arguments above as mappings from level to array, and name the
            variable here.
    """

    def __init__(
        self,
        releases: Any,
        recaptures: Any,
        *,
        recoveries: Any = None,
        times: Sequence[Label] | None = None,
        group: str = "group",
        title: str = "",
    ) -> None:
        if recaptures is None and recoveries is None:
            raise DataError("An m-array needs recaptures, recoveries or both.")
        levels = list(releases) if isinstance(releases, Mapping) else [None]
        if not levels:
            raise DataError("releases has no groups. Give the releases of each group.")
        for given in recaptures, recoveries:
            if isinstance(given, Mapping) and isinstance(releases, Mapping) and given.keys() - releases.keys():
                level = next(level for level in given if level not in releases)
                raise DataError(f"Group {level!r} has an m-array but no releases. Give each argument the same groups.")
        arrays = [_one_group(level, releases, recaptures, recoveries) for level in levels]
        if len({tuple(array.shape for array in group_arrays) for group_arrays in arrays}) != 1:
            raise DataError("The groups' m-arrays differ in size. Give every group the same occasions.")
        released, live, dead = (np.stack(parts) for parts in zip(*arrays, strict=True))
        # The new axes are those of the one state, and of the one site of recovery.
        statistics = release_statistics(
            released[:, :, None],
            live[:, :, None, :, None],
            None if recoveries is None else dead[:, :, None, :, None],
            groups={} if levels == [None] else {group: [as_label(level) for level in levels]},
            times=times,
        )
        super().__init__(statistics, title)


def _refuse_more_than_released(
    released: Floats,
    met_again: Floats,
    groups: Mapping[str, Sequence[Label]],
    times: Sequence[Label],
    states: Sequence[str],
    place: str,
) -> None:
    """Refuse a release of which more animals are met again than it had. The counts are ``(group, time, state)``."""
    too_many = released - met_again < -ROUNDING * released
    if not too_many.any():
        return
    group, time, state = np.argwhere(too_many)[0]
    which = "".join(f", {name} {levels[group]}" for name, levels in groups.items())
    if len(states) > 1:
        which += f", state {states[state]}"
    raise DataError(
        f"{place}, release at time {times[time]}{which}: {met_again[group, time, state]:g} animals are seen again, "
        f"but only {released[group, time, state]:g} were released. Count only each animal's first encounter after a "
        "release."
    )


def release_statistics(
    released: Floats,
    live: Floats,
    dead: Floats | None,
    *,
    groups: Mapping[str, Sequence[Label]],
    times: Sequence[Label] | None = None,
    states: Sequence[str] = ("1",),
    sites: Sequence[str] = ("1",),
    place: str = "m-array",
) -> Statistics:
    """Statistics with a unit for each non-empty cell of an m-array and its recovery array.

    ``released`` is ``(group, time, state)``. ``live`` counts the next captures as
    ``(group, time, state, time, state)``, and ``dead`` the recoveries as ``(group, time, state, interval, site)``; the
    first three axes of each are those of the release. ``groups`` gives each variable's level for each group, and
    ``place`` names the input in messages.
    """
    # Without ``times``, the labels count from 1.
    labels = checked_labels(times, released.shape[1], "times")
    events = live if dead is None else np.concatenate([live, dead], axis=4)
    met_again = events.sum(axis=(3, 4))
    _refuse_more_than_released(released, met_again, groups, labels, states, place)
    never = released - met_again
    if dead is None:
        never[:, -1] = 0  # Nothing can follow a release at the last time, so it says nothing.
    # The cells of animals that were met again come first. Those of the others have no end and no outcome.
    # A remainder below 1e-12 of the release is rounding error, and gets no cell.
    seen, unseen = np.nonzero(events), np.nonzero(never > 1e-12 * released)
    missing = np.full(len(unseen[0]), NEVER)
    group, time, state, end, outcome = map(np.concatenate, zip(seen, (*unseen, missing, missing), strict=True))
    counts = np.concatenate([events[seen], never[unseen]])
    if not totals(group, counts).any():
        raise DataError(f"{place}: no animals were released. Check the counts.")
    columns = {
        name: pd.Categorical([levels[number] for number in group], list(dict.fromkeys(levels)))
        for name, levels in groups.items()
    }
    return Statistics(
        kind="releases",
        times=labels,
        states=tuple(states),
        sites=() if dead is None else tuple(sites),
        counts=counts,
        covariates=pd.DataFrame(columns, index=pd.RangeIndex(len(counts))),
        releases=Releases(np.arange(len(counts)), time, state, end, outcome),
    )


def _one_group(level: Any, *arguments: Any) -> tuple[Floats, Floats, Floats]:
    """One group's releases as ``(time,)``, and its recaptures and recoveries as ``(release, time)``.

    ``arguments`` are the releases, recaptures and recoveries that ``MArray`` was given. They are mappings from which
    ``level`` picks the group, unless it is ``None``. The arrays are checked, and padded with zeros to all the
    occasions.
    """
    if level is not None:
        if not all(given is None or (isinstance(given, Mapping) and level in given) for given in arguments):
            raise DataError(f"Group {level!r} has releases but no m-array. Give each argument the same groups.")
        arguments = tuple(None if given is None else given[level] for given in arguments)
    releases, recaptures, recoveries = arguments
    released = _numbers(releases, "releases")
    dead_rows = [] if recoveries is None else _rows(recoveries, "recoveries")
    live_rows = [] if recaptures is None else _rows(recaptures, "recaptures")
    # The first row has a recovery count for every occasion, or a recapture count for every one but the first.
    n_times = max(len(dead_rows[0]) if dead_rows else 0, len(live_rows[0]) + 1 if live_rows else 0)
    check_limit("occasions", n_times, "m-array")
    n_rows = max(len(dead_rows), len(live_rows))
    most_rows = n_times - 1 if recoveries is None else n_times
    if not 0 < n_rows == len(released) <= most_rows:
        raise DataError(
            f"There are {len(released)} releases for {n_rows} rows over {n_times} occasions. Give one release total "
            "and one row for each occasion that an encounter could follow."
        )
    # An animal that is released on the last occasion can be recovered, but not caught again.
    for name, given, rows, wanted in (
        ("recaptures", recaptures, live_rows, min(len(released), n_times - 1)),
        ("recoveries", recoveries, dead_rows, len(released)),
    ):
        if given is not None and len(rows) < wanted:
            raise DataError(
                f"{name} has {counted(len(rows), 'row')}, but {counted(wanted, 'release')} could be followed by "
                f"{name}. Give a row for each, with zeros if there were none."
            )
    padded = np.pad(released, (0, n_times - len(released)))
    return padded, _square(live_rows, n_times, 1, "recaptures"), _square(dead_rows, n_times, 0, "recoveries")


def _rows(table: Any, what: str) -> list[Floats]:
    """The rows of a user's table, which may differ in length, as arrays of counts. ``what`` names it in messages."""
    if isinstance(table, str | Mapping) or not np.iterable(table):
        raise DataError(f"{what} is {table!r}. Give a list of rows, one per release occasion.")
    rows = table.to_numpy() if isinstance(table, pd.DataFrame) else table
    return [_numbers(row, f"{what}, row {number}") for number, row in enumerate(rows, 1)]


def _numbers(values: Any, what: str) -> Floats:
    try:
        numbers = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise DataError(f"{what}: {values!r} is not a list of counts. Use numbers that are 0 or more.")
    return numbers


def _square(rows: list[Floats], n_times: int, lag: int, what: str) -> Floats:
    """The rows of an m-array or recovery array as a square ``(release, time)``, with zeros before each release.

    A row has the counts that follow its release, alone or after zeros that make it as long as the first row. They start
    ``lag`` after the release: 1 for recaptures, 0 for recoveries. ``what`` names the table in messages.
    """
    square, width = np.zeros((n_times, n_times)), n_times - lag
    for time, row in enumerate(rows):
        n_later = width - time
        n_padding = len(row) - n_later
        if n_later <= 0 or len(row) not in (n_later, width) or row[:n_padding].any():
            raise DataError(
                f"{what}, row {time + 1}: {row.tolist()} does not fit. Give the {max(n_later, 0)} counts that "
                "follow this release, alone or after zeros for the earlier occasions."
            )
        square[time, time + lag :] = row[n_padding:]
    return square
