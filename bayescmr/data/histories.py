"""Capture histories: who was caught when, in which state, and what became of them.

A *row* is one history as it was given, with its count. Equal rows are pooled into a *unit* of the sufficient
statistics. The *reading* is a dict that records how the data were read, and what was done to them since. It notes
whether a choice of animals depended on the *built-in variables* ``cohort`` and ``captures``, since animals that were
chosen for their own captures are no random sample.

``CaptureHistories`` keeps these private attributes, in which ``NEVER`` stands for no recovery:

Attributes:
    _captures: ``(row, occasion)``, with 0 for not seen, a state's number from 1, or -1 for no sampling.
    _counts, _lost: each row's number of animals, which is positive, and whether they were lost on capture.
    _recovered, _site: the positions, from 0, of the interval and site of each row's dead recovery.
    _unit: the unit of each row.
    _distinct, _distinct_counts: the first row of each unit, and its number of animals.
    _places: names each row in messages, as by its file and line.
    _reduced: the statistics that have been computed, by the sizes of their sessions.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, frozen, plain_number, pool_rows, sort_keys, totals
from ..core.errors import DataError, choices, warn
from ..core.labels import Label
from . import selection
from . import validation as check
from .base import CAPTURES, size_of, with_reading
from .cells import codes as signs
from .cells.time_labels import are_uneven, steps_between
from .groups import group_levels
from .history_frames import FrameConstructors
from .history_rows import checked_rows
from .history_text import as_text
from .language.covariates import kept_rows, names_in, new_covariate, spelt
from .origin import ROWS, Origin, Places
from .reduction import Codes, history_statistics
from .statistics import NEVER, Statistics
from .timing import session_intervals

# The arguments that the constructors of known fates, nests and histories with resightings take too.
_OF_EVERY_KIND = ("histories", "counts", "covariates", "times", "intervals", "title", "where")


class CaptureHistories(FrameConstructors):
    """Validated, immutable capture histories.

    Args:
        histories: one string per row: ``0`` not seen, a digit or letter for a capture in that state, ``.`` for an
            occasion without sampling.
        counts: animals per row, 1 by default. Fractions are allowed; a negative count is a loss on capture.
        covariates: columns with a value per row. Numbers are individual covariates, NaN where they are not known;
            text and categoricals are groups, with the level ``"(blank)"`` where they are not known.
        ldld: the histories are live-dead pairs.
        recoveries: instead of pairs, ``(interval, site)`` or ``None`` for each row, with intervals counted from 1.
        states, sites: all the labels in order, where some may not occur in these rows. With ``states``, the
            histories are taken at their word, and get no warning of pairs or of an unknown state.
        times: a label per occasion, such as its year; or in a robust design, a label per session.
        secondary, sessions: the number of occasions in each session of a robust design, and the sessions' labels.
        intervals: the time from each occasion (or session) to the next. As in MARK, 0 joins two in a session.
        where: the place of a row, given its position, for messages.
    """

    _places = ROWS

    def __init__(
        self,
        histories: Sequence[str],
        counts: Sequence[float] | Floats | None = None,
        *,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        ldld: bool = False,
        recoveries: Sequence[tuple[int, Label] | None] | None = None,
        states: Sequence[str] | None = None,
        sites: Sequence[Label] | None = None,
        times: Sequence[Label] | None = None,
        secondary: Sequence[int] | None = None,
        sessions: Sequence[Label] | None = None,
        intervals: Sequence[float] | None = None,
        title: str = "",
        where: check.Where = ROWS,
    ) -> None:
        rows = checked_rows(
            histories,
            counts,
            covariates=covariates,
            ldld=ldld,
            recoveries=recoveries,
            states=states,
            sites=sites,
            times=times,
            secondary=secondary,
            sessions=sessions,
            intervals=intervals,
            where=where,
        )
        self.title = str(title)
        self.states, self.sites = rows.states, rows.sites
        self.times, self.secondary, self.sessions, self.intervals = rows.timing
        self._captures, self._counts, self._lost = rows.captures, rows.counts, rows.lost
        self._recovered, self._site, self._covariates = rows.recovered, rows.site, rows.covariates
        self._pool_rows()
        self._reduced: dict[tuple[int, ...] | None, Statistics] = {}
        self._places = rows.places
        # Data that are restored, simulated or derived from others state their states, and so get no warning again.
        if states is None:
            self._warn_of_codes(where, ldld, timed=times is not None or intervals is not None)

    def _pool_rows(self, *more: Ints) -> None:
        """Pool equal rows into units. A subclass gives ``more`` columns, a value per row, that must be equal too."""
        # ``sort_keys`` gives each covariate as an array of numbers, and ``totals`` sums the counts by unit.
        keys = [*sort_keys(self._covariates), *self._captures.T, self._recovered, self._site, self._lost, *more]
        self._unit, self._distinct = pool_rows(keys, len(self._counts))
        self._distinct_counts = frozen(totals(self._unit, self._counts))

    def _warn_of_codes(self, where: check.Where, ldld: bool, timed: bool) -> None:
        """Warn if the histories look as if they were written in another coding than the one that they were read in.

        A state may stand for "unknown", live-dead pairs may be known fates, and live captures may be pairs. ``ldld``
        says that they were read as pairs, and ``timed`` that the user gave times or intervals.
        """
        signs.warn_of_unknown_state(self._captures, self.states, self._places if isinstance(where, Places) else where)
        captures, counts = self._captures[self._distinct], self._distinct_counts
        if ldld:
            signs.warn_of_known_fates(captures, self._recovered[self._distinct], counts, where(0))
        elif not (self.sites or self.secondary):
            signs.warn_of_pairs(captures, counts, timed, where(0))

    @property
    def groups(self) -> dict[str, list[Label]]:
        return group_levels(self._covariates)

    @property
    def n_animals(self) -> float:
        """The number of marked animals, those lost on capture included."""
        return plain_number(self._distinct_counts.sum())

    @property
    def n_lost(self) -> float:
        """The number of animals lost on capture."""
        return plain_number(self._counts[self._lost].sum())

    @property
    def n_occasions(self) -> int:
        return len(self.times)

    @property
    def histories(self) -> list[str]:
        """Each row's live captures as text, with a character for each occasion."""
        return as_text(self._captures, self.states)

    @property
    def counts(self) -> Floats:
        """The animals in each row, negative for losses on capture."""
        return np.where(self._lost, -self._counts, self._counts)

    @property
    def recoveries(self) -> list[tuple[int, str] | None]:
        """Each row's dead recovery as ``(interval, site)``, with intervals counted from 1, or ``None``."""
        pairs = zip(self._recovered.tolist(), self._site.tolist(), strict=True)
        return [None if interval == NEVER else (interval + 1, self.sites[site]) for interval, site in pairs]

    @property
    def covariates(self) -> pd.DataFrame:
        """Each row's groups (categorical columns) and individual covariates."""
        return self._covariates.copy()

    def subset(self, **levels: Any) -> Self:
        """The animals in some groups, such as ``data.subset(sex="Female")``. A list keeps several levels."""
        keep = selection.rows_in_groups(self._covariates, levels)
        # These are the built-in variables from which ``assign`` computed the chosen groups, if it did.
        used = [] if keep.all() else selection.built_in_behind(levels, self._covariates, self._reading)
        data, reading = self._with_rows(keep), self.reading
        if "filter" in reading and not keep.all():
            # The record of the filters must end at the animals that are left.
            reading = selection.with_filter(reading, selection.groups_condition(levels), self._share_kept(data))
        return with_reading(data, selection.with_filtered_on(reading, used))

    def filter(self, condition: str | Sequence[bool] | Bools | pd.Series) -> Self:
        """The animals that meet a condition in the language of formulas, such as ``"mass > 10 & sex == 'F'"``.

        It can use the groups, the covariates, ``cohort`` (the time of first capture) and ``captures`` (the number of
        occasions with a live capture). A mask, True or False for each of ``histories``, can take its place.
        """
        reading = self.reading
        if isinstance(condition, str):
            # ``used`` has the built-in variables that the condition reads, directly or through an assigned covariate.
            keep = kept_rows(condition, self._variables(self._covariates), self._counts, self._places)
            text, used = condition, selection.built_in_behind(names_in(condition), self._covariates, reading)
        else:
            keep = selection.checked_mask(condition, len(self._counts))
            # A mask has no text, so it is recorded under a made-up name. It may depend on anything.
            text, used = selection.mask_condition(reading), [selection.MASK]
        data = self._with_rows(keep)
        if not (keep.all() and text in reading.get("filter", {})):
            reading = selection.with_filter(reading, text, self._share_kept(data))
        return with_reading(data, selection.with_filtered_on(reading, [] if keep.all() else used))

    def _share_kept(self, kept: "CaptureHistories") -> str:
        """How many of these animals some data have ``kept``, such as "60 of 80 animals"."""
        # The first part of the size is a text such as "80 animals".
        return f"{round(kept.n_animals, 2):,} of {size_of(self)[0]}"

    def assign(self, /, **covariates: Any) -> Self:
        """The same animals with new or changed covariates, such as ``data.assign(big="mass > 20")``.

        Each is an expression as in ``filter``, which can use those before it, or else a value for each row. Numbers
        make a covariate; a comparison, ``cut`` or ``factor`` makes a group.
        """
        table, reading = self.covariates, self.reading
        for name, given in covariates.items():
            values, used = given, []
            if isinstance(given, str):
                values = new_covariate(name, given, self._variables(table), self._counts, self._places)
                used = selection.built_in_behind(names_in(given), table, reading)
                reading["assign"] = reading.get("assign", {}) | {name: given}
            # Record the built-in variables behind the covariate, since a later filter on it depends on them too.
            reading = selection.with_assigned_from(reading, {name: used})
            table[name] = check.checked_covariates({name: values}, len(table), self._places)[name]
        return with_reading(self._remade(arguments_of(self) | {"covariates": table}), reading)

    def _variables(self, covariates: pd.DataFrame) -> dict[str, pd.Series]:
        """The variables that an expression can read, by name. A covariate outranks a built-in variable of its name."""
        variables = {str(name): column for name, column in covariates.items()}
        # ``spelt`` finds a name among others in any letter case, or gives ``None``.
        if spelt("cohort", variables) is None:
            times = self._statistics(self.secondary).times if self.secondary else self.times
            # In a robust design the cohort is the session of first capture, and otherwise the occasion.
            time_of_occasion = np.repeat(np.arange(len(times)), self.secondary or 1)
            time = time_of_occasion[(self._captures > 0).argmax(axis=1)]
            variables["cohort"] = pd.Series(pd.Categorical.from_codes(time, pd.Index(times)))
        if spelt("captures", variables) is None:
            variables["captures"] = pd.Series((self._captures > 0).sum(axis=1), dtype=float)
        return variables

    def _with_rows(self, keep: Bools) -> Self:
        """New data with only the rows where ``keep`` is true. A group loses the levels that no longer occur."""
        rows, parts, groups = np.flatnonzero(keep), arguments_of(self), self.groups
        for name in "histories", "counts", "recoveries":
            parts[name] = None if parts[name] is None else [parts[name][row] for row in rows]
        parts["covariates"] = {
            name: column.cat.remove_unused_categories() if name in groups else column
            for name, column in parts["covariates"].iloc[rows].items()
        }
        return self._remade(parts | {"where": self._places.take(rows)})

    def drop(self, *names: str) -> Self:
        """The same animals without some covariates, or pooled over some groups."""
        self._require_covariates(names)
        return self._remade(arguments_of(self) | {"covariates": self._covariates.drop(columns=list(names))})

    def rename(self, **names: str) -> Self:
        """The same animals with covariates or groups renamed, such as ``data.rename(age="age_class")``."""
        self._require_covariates(names)
        data = self._remade(arguments_of(self) | {"covariates": self._covariates.rename(columns=names)})
        # The record of which built-in variables a covariate was computed from moves to its new name.
        sources = self._reading.get("assigned_from", {})
        moved: dict[str, list[str]] = {old: [] for old in names}
        moved |= {new: sources.get(old, []) for old, new in names.items()}
        return with_reading(data, selection.with_assigned_from(self.reading, moved))

    def merge_sessions(self, secondary: Sequence[int] | None = None) -> Self:
        """A robust design as ordinary histories, with one occasion per session: caught in it or not."""
        stats = self._statistics(check.checked_secondary(secondary or self.secondary, self.n_occasions))
        first_occasions = np.cumsum([0, *(stats.secondary or ())])[:-1]
        # The occasions' labels, such as dates, may show uneven spacing that the sessions' own labels do not.
        # ``steps_between`` first gives the gaps that labels show, here between the sessions' starts.
        spacing = steps_between(self.times, stats.secondary)[0]
        if stats.intervals is None and are_uneven(spacing) and not are_uneven(steps_between(stats.times)[0]):
            warn("The sessions start at uneven times, which the merged data do not record. Give a model its intervals.")
        # A session takes its highest code: a capture outranks a miss, which outranks no sampling.
        merged = as_text(np.maximum.reduceat(self._captures, first_occasions, axis=1), self.states)
        layout: dict[str, Any] = {
            "times": stats.times,
            "intervals": stats.intervals,
            "secondary": None,
            "sessions": None,
            "histories": merged,
        }
        return self._remade(arguments_of(self) | layout)

    def merge_states(self) -> Self:
        """The same histories with every state written as 1, for a single-state analysis."""
        table = str.maketrans(dict.fromkeys(self.states, "1"))
        histories = [history.translate(table) for history in self.histories]
        return self._remade(arguments_of(self) | {"histories": histories, "states": ["1"]})

    def _remade(self, arguments: dict[str, Any]) -> Self:
        """New data from the arguments of the constructor, with the same places and record of reading as before."""
        arguments.setdefault("where", self._places)
        # The other kinds of data, such as known fates and nests, have constructors with fewer arguments.
        if self._kind != CAPTURES:
            arguments = {name: value for name, value in arguments.items() if name in _OF_EVERY_KIND}
        return with_reading(type(self)(**arguments), self.reading)

    def _require_covariates(self, names: Iterable[str]) -> None:
        if unknown := [name for name in names if name not in self._covariates]:
            raise DataError(f"There is no covariate or group {unknown[0]!r}. {choices(unknown[0], self._covariates)}")

    def _statistics(self, secondary: Sequence[int] | None = None) -> Statistics:
        key = None if secondary is None else check.checked_secondary(secondary, self.n_occasions)
        if key not in self._reduced:
            self._reduced[key] = self._reduce(key)
        return self._reduced[key]

    def _reduce(self, secondary: tuple[int, ...] | None) -> Statistics:
        """Compute the sufficient statistics of the units, which ``_statistics`` then keeps.

        ``secondary`` has the number of occasions in each session, if any. Sessions other than the data's own are
        labelled 1, 2, 3 and so on.
        """
        rows, times = self._distinct, self.times
        if secondary is not None:
            own = self.sessions if secondary == self.secondary else None
            # Without labels, this counts from 1.
            times = check.checked_labels(own, len(secondary), "sessions")
        return history_statistics(
            Codes(self._captures[rows], self._lost[rows], self._recovered[rows], self._site[rows]),
            self._distinct_counts,
            self._covariates.iloc[rows].reset_index(drop=True),
            Origin(self._places, rows, self._captures, self.states, occasions=self.times),
            times=times,
            sites=self.sites,
            secondary=secondary,
            intervals=session_intervals(self.intervals, self.secondary, secondary),
        )


def codes_of(data: CaptureHistories) -> Codes:
    """The arrays that hold every row's captures, its loss on capture, and the interval and site of its recovery."""
    return Codes(data._captures, data._lost, data._recovered, data._site)  # noqa: SLF001


def rows_of_units(data: CaptureHistories, units: Ints) -> Bools:
    """Whether each row is of one of these units of the sufficient statistics."""
    return np.isin(data._unit, units)  # noqa: SLF001


def with_rows(data: CaptureHistories, keep: Bools) -> CaptureHistories:
    """The data of some rows, with no record of a filter."""
    return data._with_rows(keep)  # noqa: SLF001


def units_of(data: CaptureHistories) -> Ints:
    """The unit of the sufficient statistics that each row belongs to."""
    return data._unit  # noqa: SLF001


def history_labels(data: CaptureHistories) -> list[str]:
    """Each row's history, with its loss or recovery in words."""
    labels = []
    for label, count, recovery in zip(data.histories, data.counts.tolist(), data.recoveries, strict=True):
        if count < 0:
            label += " lost"
        # Barker's histories show a death in their own text, so it is not said again.
        if recovery and not data._shows_deaths:  # noqa: SLF001
            interval, site = recovery
            label += f" recovered {interval} at {site}"
        labels.append(label)
    return labels


def arguments_of(data: CaptureHistories) -> dict[str, Any]:
    """What the constructor needs to make these data again."""
    names = "histories", "counts", "covariates", "states", "times", "secondary", "sessions", "intervals", "title"
    dead = {"recoveries": data.recoveries if data.sites else None, "sites": data.sites or None}
    return {name: getattr(data, name) for name in names} | dead
