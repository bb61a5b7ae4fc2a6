"""Covariates of time: a list in the order of the study, or values by the labels of their times, groups and states.

A parameter has an *element* for each time, or for each time and state or the like.

``counted(labels, first)`` is whether the labels are the whole numbers from ``first`` on, in order; by default from 1. A
parameter's ``time`` has each element's interval, or its occasion if the parameter is ``at_occasion``.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError
from ...core.labels import Label, as_label, label_text
from ...data.cells.headers import YEARS
from ...data.language.covariates import spelt
from ...data.statistics import Statistics
from ..parameters import Parameter
from .time_tables import CLOCK_NAMES, TIME_NAMES, are_counted_from_0, are_of_the_study, counted, plain_name

# Names that stand for a winter: the word, December to February, and the North Atlantic Oscillation.
_OF_WINTER = re.compile(r"winter|(?<![a-z])(djfm?|w?nao)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class ByLabel:
    """A time covariate whose values are matched to the study by the labels of their times.

    It keeps the rows of the user's table that have a value at one of the study's ``times``.

    Attributes:
        time: each row's index among those times.
        keys: by variable, each row's group or state.
        names_ends: the table lists every time but the first and no other, as one labelled by the ends of the intervals
        would.
    """

    name: str
    times: Sequence[Label]
    time: Ints
    keys: Mapping[str, Sequence[Any]]
    values: Column
    names_ends: bool

    @classmethod
    def of(
        cls, name: str, times: Sequence[Label], labels: Iterable[Any], keys: Mapping[str, Any], values: Iterable[Any]
    ) -> Self:
        """The covariate from a table's columns: its ``labels`` of times, its ``keys`` by name, and its ``values``.

        Rows with no value, or at none of the study's ``times``, are left out. Two rows for one place are refused.
        """
        time = positions_among(list(labels), times)
        seen = set()
        known = {}
        rows = []
        for row, (value, *levels) in enumerate(zip(values, *keys.values(), strict=True)):
            if time[row] == ABSENT:
                continue
            place = place_in_words(times[time[row]], dict(zip(keys, levels, strict=True)))
            if place in seen:
                raise ModelError(
                    f"time_covariates[{name!r}] has {place} twice. Keep one value, or tell the rows apart by a column "
                    "that is named as a group of the data is, or 'state'."
                )
            seen.add(place)
            if not (pd.api.types.is_scalar(value) and pd.isna(value)):
                known[place] = value
                rows.append(row)
        chosen = {key: [levels[row] for row in rows] for key, levels in keys.items()}
        # Labels are numbered in the order of time, so that the order of the rows changes no reference level.
        places = list(known)
        order = np.lexsort((np.array(places, str), time[rows]))
        column = _column(name, {places[row]: known[places[row]] for row in order})
        names_ends = set(time.tolist()) == set(range(1, len(times)))
        return cls(name, times, time[rows], chosen, column[np.argsort(order)], names_ends)

    def at(self, parameter: Parameter, time: Ints, keys: Mapping[str, Column]) -> Column:
        """The covariate's value, or ``ABSENT``, for rows that have these times and these groups or states in ``keys``.

        Raises ``ModelError`` if its values there differ by a variable that ``keys`` lacks.
        """
        # Each pair has the codes of one variable in the table's own rows, and in the rows that are asked for.
        pairs = [(self.time, time)]
        pairs += [(positions_among(self.keys[key], list(column.levels)), column.codes) for key, column in keys.items()]
        rows = np.flatnonzero(np.all([own != ABSENT for own, _ in pairs], axis=0))
        # Number the distinct combinations of time and keys, over the table's rows and then those that are asked for.
        place, first = pool_rows([np.append(own[rows], asked) for own, asked in pairs], len(rows) + len(time))
        own_place, asked_place = np.split(place, [len(rows)])
        given = self.values.codes[rows]
        codes = np.full(len(first), ABSENT)
        codes[own_place] = given
        # Where two rows fall on one place with different values, the later has overwritten the earlier.
        conflicting = rows[codes[own_place] != given]
        if len(conflicting):
            row = conflicting[0]
            others = " and ".join(key for key in self.keys if key not in keys) or "the spelling of its labels"
            raise ModelError(
                f"time_covariates[{self.name!r}] differs by {others} at time {self.times[self.time[row]]}, but "
                f"{parameter.name} does not. Give it a covariate with one value there."
            )
        return replace(self.values, codes=codes[asked_place])


@dataclass(frozen=True, eq=False)
class TimeCovariate:
    """A covariate of time, whose values are matched to the study by their labels or by their order.

    ``in_order`` has a value per interval or per occasion. A Series can give both that and ``by_label``, and its index
    is then used if it names every time that a parameter needs. ``on_order`` and ``on_labels`` are the doubts to report
    about each way of matching, and may be empty. ``beside`` is another covariate that has the study's times as its
    values, one for each value of ``in_order``.
    """

    name: str
    times: Sequence[Label]
    by_label: ByLabel | None
    in_order: Column | None
    on_order: str = ""
    on_labels: str = ""
    beside: "TimeCovariate | None" = None

    @classmethod
    def of(cls, name: str, given: Any, stats: Statistics, by_position: bool) -> Self:
        """The covariate from a table, a dict by time, a Series or a list. ``by_position`` ignores a Series' index."""
        times = stats.times
        if isinstance(given, pd.DataFrame):
            # The table's first column is the time and its last the values. Those between say which group or state.
            # A key that names one of the data's covariates, whatever its capitals, takes the data's spelling.
            keys = {spelt(key, stats.covariates) or key: given[key].tolist() for key in given.columns[1:-1]}
            return cls(name, times, ByLabel.of(name, times, given["time"], keys, given.iloc[:, -1]), None)
        if isinstance(given, Mapping):
            by_label = ByLabel.of(name, times, given, {}, given.values())
            return cls(
                name, times, by_label, None, on_labels=on_keys_from_0(f"time_covariates[{name!r}]", given, times)
            )
        # An index of 0, 1, 2, ... is the default of pandas, and names no times.
        if not isinstance(given, pd.Series) or by_position or counted(given.index, 0):
            return cls(name, times, None, _in_order(name, given, len(times)))
        return cls._of_series(name, given, times)

    @classmethod
    def _of_series(cls, name: str, given: pd.Series, times: Sequence[Label]) -> Self:
        """The covariate from a Series, whose index may hold either the study's times or mere row numbers.

        Where either reading is possible, both are kept, and ``uses_labels`` chooses for each parameter.
        ``counted(times)`` means that the study's times are only 1, 2, 3, ..., which row numbers can be mistaken for.
        """
        # The braces are left for ``doubt``, which puts the name of a parameter there.
        on_order = (
            f"The index of the time covariate {name!r} does not name the times of {{}}, so its values were taken in "
            "their order. Label the data with times=, or give a list to confirm that order."
        )
        index = given.index.tolist()
        is_a_time = positions_among(index, times) != ABSENT
        # A list has a value for each interval or for each occasion, and no blanks.
        could_be_a_list = len(times) - 1 <= len(given) <= len(times) and bool(given.notna().all())
        # An index may be the row numbers of a sorted or larger table. Those can pass for times 1, 2, ..., not years.
        is_row_numbers = set(index) == set(range(len(index))) or (could_be_a_list and not is_a_time.all())
        if counted(times) and is_row_numbers:
            return cls(name, times, None, _in_order(name, given, len(times)), on_order)
        by_label = ByLabel.of(name, times, index, {}, given)
        in_order = None
        # The order is kept to fall back on, unless the index has shown that it holds labels, by naming one such as
        # 2001.
        if could_be_a_list and (counted(times) or not is_a_time.any()):
            in_order = _in_order(name, given, len(times))
        on_labels = (
            f"The index of the time covariate {name!r} was taken as the times, and is not in their order. If it holds "
            "row numbers from before sorting, the result is wrong: give a list. To confirm it, name the index 'time'."
        )
        # Times that are counted from 0 or 1 and out of order may be the row numbers of a table that was sorted.
        shuffled = (counted(times) or counted(times, 0)) and bool((np.diff(by_label.time) < 0).any())
        return cls(name, times, by_label, in_order, on_order, on_labels if shuffled else "")

    @property
    def keys(self) -> list[str]:
        """The groups and design variables by which the covariate differs."""
        return list(self.by_label.keys) if self.by_label else []

    def uses_labels(self, parameter: Parameter) -> bool:
        """Whether values are matched by label: they have no order to go by, or they name every time that is needed."""
        return self.by_label is not None and (
            self.in_order is None or bool(np.isin(parameter.time, self.by_label.time).all())
        )

    def takes_interval_before(self, parameter: Parameter) -> bool:
        """Whether the values are a list of intervals, of which each occasion takes the one that ends at it."""
        if self.in_order is None or self.uses_labels(parameter):
            return False
        return parameter.at_occasion and len(self.in_order.codes) < len(self.times)

    def column(self, parameter: Parameter, element: Ints, keys: Mapping[str, Column]) -> Column:
        """The value for these elements and their ``keys``. By label it is that of the element's own time.

        In a list of intervals, an occasion takes that of the interval that ends at it.
        """
        if self.by_label is not None and self.uses_labels(parameter):
            if keys:
                return self.by_label.at(parameter, parameter.time[element], keys)
            return self.by_label.at(parameter, parameter.time, {})[element]
        assert self.in_order is not None
        size = len(self.in_order.codes)
        position = parameter.time - 1 if self.takes_interval_before(parameter) else parameter.time
        if ((position < 0) | (position >= size)).any():
            raise ModelError(
                f"{parameter.name} needs {size + 1} values of {self.name!r}, one per occasion, not {size}."
            )
        return self.in_order[position[element]]

    def doubt(self, parameter: Parameter) -> str:
        """What the user should know about how the values were matched to this parameter's times. It may be empty."""
        if not self.uses_labels(parameter):
            return self._on_rows(parameter) or self.on_order.replace("{}", parameter.name)
        return self.on_labels or self._on_ends(parameter)

    def _on_rows(self, parameter: Parameter) -> str:
        """A warning if the order gives this parameter rows that the column ``beside`` labels with other times."""
        if self.beside is None or not len(parameter.time):
            return ""
        earliest = np.array([parameter.time.argmin()])
        row = self.beside.column(parameter, earliest, {})
        taken, time = row.text(row.codes[0]), label_text(self.times[int(parameter.time.min())])
        if taken == time:
            return ""
        return (
            f"The time covariate {self.name!r} was taken in the order of its rows, and not by {self.beside.name!r} "
            f"beside it: {parameter.name} {'at' if parameter.at_occasion else 'from'} {time} takes the row of {taken}, "
            "and so on. To match by label, give a table in which that column is named 'time'. To confirm the order, "
            "leave that column out."
        )

    def _on_ends(self, parameter: Parameter) -> str:
        """A warning if the labels look like the ends of this parameter's intervals, and otherwise an empty text."""
        if not (self.by_label and self.by_label.names_ends and _is_of_intervals(parameter, self.times)):
            return ""
        first, second = map(label_text, self.times[:2])
        return (
            f"The time covariate {self.name!r} is labelled {second} to {label_text(self.times[-1])}, as the ends of "
            f"the intervals are, but {parameter.name} takes it by their starts. If its {second} is meant for {first} "
            f"to {second}, label it {first}, and so on. If the labels are right, list {first} with a blank."
        )

    def remark(self, parameter: Parameter) -> str:
        """Which value an interval takes, if this is a winter's: those are as often labelled by their second year."""
        is_by_year = self.uses_labels(parameter) and all(time in YEARS for time in self.times)
        if not (is_by_year and _OF_WINTER.search(self.name) and _is_of_intervals(parameter, self.times)):
            return ""
        first, second = self.times[:2]
        return (
            f"{parameter.name} from {first} to {second} takes the value of {self.name} that is labelled {first}. Check "
            "that winters are labelled so, and not by the year in which they end."
        )

    def lacking(self, parameter: Parameter, time: int, keys: Mapping[str, str]) -> str:
        """The error message for a time at which ``parameter`` needs a value and the covariate has none."""
        place = place_in_words(self.times[time], keys)
        hint = self._on_ends(parameter) or self.on_labels
        return (
            f"time_covariates[{self.name!r}] has no value for {place}, which {parameter.name} "
            f"needs. Add it, or fix {parameter.name} there. The data's times run from {self.times[0]} to "
            f"{self.times[-1]}. If it was not measured, leave it blank and give missing=[{self.name!r}]. {hint}"
        ).rstrip()


def on_keys_from_0(lead: str, keys: Iterable[Any], times: Sequence[Label]) -> str:
    """A warning that starts with ``lead`` if the ``keys`` look like positions in a list, or else an empty text."""
    if not are_counted_from_0(keys, times):
        return ""
    return (
        f"{lead} is numbered from 0, but the data's times start at {times[0]}. Its numbers were taken as times, so "
        "its 0 is not used. If they are positions, every value is at the wrong time: give a list. If they are "
        "times, leave out the 0."
    )


def _is_of_intervals(parameter: Parameter, times: Sequence[Label]) -> bool:
    """Whether the parameter belongs to the intervals between the times, and so takes the value of each one's start."""
    return not parameter.at_occasion and 0 in parameter.time and len(times) > 2


def time_covariates_of(given: Mapping[str, Any], stats: Statistics, by_position: bool) -> dict[str, TimeCovariate]:
    """The user's time covariates, by name.

    Those that are taken in order get a doubt if a column of times beside them shows that the order is wrong.
    """
    covariates = {str(name): TimeCovariate.of(str(name), values, stats, by_position) for name, values in given.items()}
    for clock in (each for each in covariates.values() if _is_out_of_step(each)):
        assert clock.in_order is not None
        years = f"{clock.in_order.text(clock.in_order.codes[0])} to {clock.in_order.text(clock.in_order.codes[-1])}"
        for name, each in covariates.items():
            doubt = (
                f"The time covariate {name!r} was taken in the order of its rows, but {clock.name!r} beside it "
                f"({years}) does not follow the study's times. Sort the rows, or label the data with times= and "
                "name that column 'time'."
            )
            covariates[name] = replace(each, on_order=doubt)
    for clock in [each for each in covariates.values() if _lists_intervals(each)]:
        for name, each in covariates.items():
            if name != clock.name and each.in_order is not None and len(each.in_order.codes) < len(stats.times):
                covariates[name] = replace(each, beside=clock)
    return covariates


def _lists_intervals(covariate: TimeCovariate) -> bool:
    """Whether the covariate is a list of the times at which the study's intervals start, or of those where they end."""
    if covariate.in_order is None or covariate.by_label is not None:
        return False
    # Any column of small whole numbers could pass for the times 1, 2, ...
    if counted(covariate.times) and plain_name(covariate.name) not in TIME_NAMES:
        return False
    own = list(map(label_text, covariate.times))
    return list(map(label_text, covariate.in_order.values)) in (own[:-1], own[1:])


def _is_out_of_step(covariate: TimeCovariate) -> bool:
    """Whether the covariate is a column of years, times or sessions that do not rise, or that are not the study's."""
    if covariate.in_order is None:
        return False
    labels = [as_label(value) for value in covariate.in_order.values]
    # A column that repeats a value does not name the times.
    if len(set(labels)) < len(labels):
        return False
    name, own = plain_name(covariate.name), list(covariate.times)
    # The column is called time or session, and has at least one of the study's times.
    if name in CLOCK_NAMES and are_of_the_study(labels, own):
        texts = list(map(label_text, own))
        return list(map(label_text, labels)) not in (texts, texts[:-1], texts[1:])
    # Labels such as 2001, "2001-02" and "2001-05-14" all start with a year.
    starts = [str(label)[:4] for label in labels]
    start_with_years = all(start.isdecimal() and int(start) in YEARS for start in starts)
    # A run is whole numbers with few gaps between them.
    is_run = all(isinstance(label, int) for label in labels) and np.ptp(np.array(labels)) < 2 * len(labels)
    # Measurements can look like years by chance, so they must also form a run or have a telling name.
    has_plain_years = start_with_years and (is_run or name in ("year", "season", "date"))
    # These are years such as 98 and 99, or the study's years or sessions counted from 0 or 1.
    has_short_years = is_run and name in ("year", *CLOCK_NAMES)
    if not (has_plain_years or has_short_years):
        return False
    # If the study is labelled by years too, they must be those of its occasions, or of its intervals' starts or ends.
    if start_with_years and is_run and all(time in YEARS for time in own):
        return labels not in (own, own[:-1], own[1:])
    return any(a > b for a, b in pairwise(covariate.in_order.values))


def place_in_words(time: Label, keys: Mapping[str, Any]) -> str:
    """Words for a time and the levels of some groups, such as ``time 2001, sex F``."""
    return ", ".join(f"{key} {label_text(level)}" for key, level in {"time": time, **keys}.items())


def positions_among(labels: Sequence[Any], levels: Sequence[Any]) -> Ints:
    """Where each label is among ``levels``, or ``ABSENT``. Failing an exact match, 7 matches "07"."""
    exact = {label_text(level): number for number, level in enumerate(levels)}
    without_zeros = {text.lstrip("0"): number for text, number in exact.items() if text.isdecimal()}
    known = without_zeros | exact
    return np.array([known.get(label_text(label), ABSENT) for label in labels], np.int64)


def _in_order(name: str, given: Any, n_times: int) -> Column:
    """A list of values as a column. It must have one for each interval, or one for each occasion."""
    values = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(values) not in (n_times - 1, n_times) or not values:
        raise ModelError(
            f"time_covariates[{name!r}] has {len(values)} values. Give one per interval ({n_times - 1}) or one per "
            f"occasion ({n_times}), or a dict by time."
        )
    return _column(name, {f"value {position}": value for position, value in enumerate(values, 1)})


def _column(name: str, values: Mapping[str, Any]) -> Column:
    """A column of numbers or labels. The keys of ``values`` describe their places, for error messages."""
    for place, value in values.items():
        if not (isinstance(value, str | bool | np.bool_) or is_number(value)):
            is_blank = pd.api.types.is_scalar(value) and pd.isna(value)
            other = f" If it was not measured, give missing=[{name!r}]." if is_blank else ""
            raise ModelError(f"time_covariates[{name!r}]: {place} is {value!r}. Give a number or a label.{other}")
    if any(isinstance(value, str) for value in values.values()):
        codes, levels = pd.factorize(np.array([str(as_label(value)) for value in values.values()], object))
        return Column.of_labels(list(levels), codes)
    return Column.of_values(np.array(list(values.values()), float))
