"""Individual covariates that change: a column of the data for each time.

A *unit* is the animals that share a history and all covariates.

``stats.followed_from`` has the first time at which the model describes each unit, and ``stats.followed_until`` the
first interval or occasion at which it no longer does, as after a loss or a death. ``spelt(name, names)`` gives the one
of the names that matches whatever its capitals, or ``None``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import BLANK, as_label, label_text
from ...data.language.covariates import spelt
from ...data.statistics import Outset, Statistics
from ..parameters import Parameter
from .missing_codes import code_for_missing
from .time_covariates import on_keys_from_0
from .time_tables import counted

_TIME = "{time}"
# One number in fewer places than this may be there by chance.
_FEWEST_PLACEHOLDERS = 3
USE_STATES = (
    "If it is measured only at captures, cut it into classes, and use those as the states of a multistate model."
)


@dataclass(frozen=True, eq=False)
class Varying:
    """An individual covariate that changes over time.

    Attributes:
        sources: for each time, the name of the data's column that has its values, or ``None``.
        users: the parameters that depend on it.
        stats: the data as they were given.
        table: their covariates, once ``completed`` has filled the gaps that follow a loss or a death.
        on_numbering: a doubt about how the columns were matched to the times. It may be empty.
    """

    name: str
    sources: Sequence[str | None]
    users: Sequence[Parameter]
    stats: Statistics
    table: pd.DataFrame
    on_numbering: str = ""

    @classmethod
    def of(cls, name: str, given: Any, stats: Statistics, users: Sequence[Parameter]) -> Self:
        """The covariate whose columns in the data are ``given``: by time, as a list, or as a pattern of names."""
        lead = f"varying_covariates[{name!r}]"
        times = [label_text(time) for time in stats.times]
        if stats.kind != "histories":
            raise ModelError(f"{lead}: a summary has no individual covariates. Use the histories.")
        # An index of 0, 1, 2, ... is the default of pandas, and names no times.
        if isinstance(given, pd.Series) and counted(given.index, 0) and len(given) == len(times):
            given = given.tolist()
        sources: list[str | None] = []
        for column in _columns_by_time(lead, given, times, stats.covariates):
            sources.append(None if column is None else spelt(column, stats.covariates))
            if column is not None and sources[-1] is None:
                raise ModelError(f"{lead}: the data have no covariate {column!r}. {choices(column, stats.covariates)}")
        groups = [source for source in sources if source and source in stats.groups]
        numbers = [source for source in sources if source and source not in stats.groups]
        if groups and numbers:
            raise ModelError(f"{lead}: {groups[-1]!r} is a group, but {numbers[-1]!r} is a number. Make them alike.")
        return cls(name, sources, users, stats, stats.covariates, _on_numbering(lead, given, stats))

    @cached_property
    def column(self) -> Column:
        """The covariate's values, as ``(unit, time)``. A blank in a group is absent, as a missing number is."""
        shape = len(self.table), len(self.sources)
        given = [source for source in self.sources if source]
        if given[0] not in self.stats.groups:
            absent = np.full(shape[0], np.nan)
            return Column.of_known(np.column_stack([self.table[x] if x else absent for x in self.sources]))
        every = (level for x in given for level in self.stats.covariates[x].cat.categories)
        levels = pd.Index(list(dict.fromkeys(level for level in every if level != BLANK)))
        codes = np.full(shape, ABSENT)
        for time, source in enumerate(self.sources):
            if source:
                # A blank is not among the levels, and so gets -1, which is ABSENT.
                codes[:, time] = levels.get_indexer(self.table[source].cat.categories)[self.table[source].cat.codes]
        # Even a column with no value needs one level.
        return Column.of_labels(levels.tolist() or [BLANK], codes)

    @cached_property
    def followed(self) -> Bools:
        """Whether the covariate is known and enters an animal's likelihood, as ``(unit, time)``."""
        time = np.arange(len(self.sources))
        within = np.zeros(self.column.codes.shape, bool)
        for user in self.users:
            # A parameter matters only from ``lag`` steps after that time, and only at the times that it has.
            first = self.stats.followed_from + np.min(user.lag, initial=1)
            end = self.stats.followed_until(user.at_occasion)
            within |= np.isin(time, user.time) & (time >= first[:, None]) & (time < end[:, None])
        return within & (self.column.codes != ABSENT)

    def lacking(self, parameter: Parameter, time: int, units: Ints) -> str:
        """The error message for a time at which these units need a value and have none."""
        lead = f"varying_covariates[{self.name!r}]"
        label = self.stats.times[time]
        if self.sources[time] is None:
            return (
                f"{lead} has no column for time {label}, which {parameter.name} needs. Add it, or fix "
                f"{parameter.name} there. {self.on_numbering}"
            ).rstrip()
        if (self.stats.followed_until(parameter.at_occasion)[units] <= time).all():
            parameter = next((user for user in self.users if user.at_occasion), parameter)
        since = "" if self.stats.outset is Outset.STUDY else " from marking on"
        return (
            f"{lead}: {self.stats.animal(units)} has no value for time {label} ({self.sources[time]!r}), which "
            f"{parameter.name} needs. It must be known at every time{since}, "
            f"whether or not the animal was caught, and after its last capture too. {USE_STATES}"
        )

    @property
    def remarks(self) -> list[str]:
        remarks = [
            f"{self.name} changes over time: an interval takes the value at its start, and an occasion its own. Values "
            "after an animal's last capture enter the likelihood too, and are taken as known."
        ]
        given = [source for source in self.sources if source]
        if (~_are_gaps(self.table[given]) & _are_gaps(self.stats.covariates[given])).any(axis=None):
            remarks.append(
                f"{self.name} is missing after some animals were lost or found dead. The likelihood does not need it "
                "there; simulation, the tests of fit and the expected information take its last value."
            )
        return remarks

    @property
    def doubts(self) -> list[str]:
        return [*filter(None, [self.on_numbering]), *self._on_filling(), *self._on_placeholders()]

    def unreported_code(self, values: Floats) -> float | None:
        """A code for a missing value among these distinct values, unless it is a 0 that ``doubts`` reports already."""
        code = code_for_missing(values)
        return None if code == 0 and (self._on_filling() or self._on_placeholders()) else code

    def _on_placeholders(self) -> list[str]:
        """A doubt if one number stands only where animals are lost or dead.

        A file cannot have gaps, so it may have a 0 there in place of a missing value.
        """
        if self.column.factor:
            return []
        codes = self.column.codes
        time = np.arange(len(self.sources))
        end = self.stats.followed_until(at_occasion=True)
        is_read = np.isin(time, np.concatenate([user.time for user in self.users]))
        is_given = np.column_stack(
            [self.stats.covariates[x].notna() if x else np.zeros(len(end), bool) for x in self.sources]
        )
        is_after_loss = is_read & is_given & (time >= end[:, None])
        if is_after_loss.sum() < _FEWEST_PLACEHOLDERS:
            return []
        code, *others = np.unique(codes[is_after_loss])
        if others or (codes[self.followed] == code).any():
            return []
        source = self.sources[int(is_after_loss.any(axis=0).argmax())]
        value = self.column.text(code)
        return [
            f"{self.name} is {value} only after animals were lost or found dead. The likelihood ignores it there, "
            "but simulation, the tests of fit and the tables use it. If it stands for no value, make it missing in "
            f"each column, as in data.assign({source}='ifelse({source} == {value}, NA, {source})')."
        ]

    @property
    def _follows_from_earlier_captures(self) -> bool:
        """Whether the value is set by the previous occasion's capture or by the number of captures so far.

        Such a covariate models a response to capture, and is known at every time.
        """
        codes = self.column.codes[self.followed]
        was_caught = np.pad(self.stats.captures[:, :-1] > 0, [(0, 0), (1, 0)])
        n_captures = was_caught.cumsum(axis=1)
        for key in was_caught[self.followed].astype(int), n_captures[self.followed]:
            # The key sets the value if there are no more distinct pairs of the two than there are keys.
            _, distinct_pairs = pool_rows([key, codes], len(key))
            if len(distinct_pairs) == len(np.unique(key)):
                return True
        return False

    def _on_filling(self) -> list[str]:
        """Doubts about values that seem to have been filled in before an animal's first capture or after its last.

        Such values tell the model when the animal was not caught.
        """
        if self._follows_from_earlier_captures:
            return []
        time = np.arange(len(self.sources))
        is_before_first = time < np.asarray(self.stats.cohort)[:, None]
        is_after_last = time > self.stats.last_capture[:, None]
        earlier = self.followed & is_before_first
        later = self.followed & is_after_last
        between = self.followed & ~earlier & ~later
        has_value = self.column.codes != ABSENT
        has_value_between = has_value & ~is_before_first & ~is_after_last
        # A change belongs to the later of its two times, except before the first capture.
        changes_earlier = earlier[:, :-1] & has_value[:, 1:]
        changes_between = between[:, 1:] & has_value_between[:, :-1]
        changes_later = later[:, 1:] & has_value[:, :-1]
        doubts = []
        for outside, changes, when in (
            (earlier, changes_earlier, "before an animal's first capture"),
            (later, changes_later, "after an animal's last capture"),
        ):
            if sign := self._sign_of_filling(between, changes_between, outside, changes):
                doubts.append(
                    f"{self.name} {sign} {when}, unlike between its captures. Those values enter the likelihood: if "
                    f"they were filled in, its effect is biased. {USE_STATES}"
                )
        return doubts

    def _sign_of_filling(self, between: Bools, changes_between: Bools, outside: Bools, changes_outside: Bools) -> str:
        """Words for how the values ``outside`` an animal's captures are too regular to have been measured, or no text.

        ``between`` and ``outside`` are ``(unit, time)``, and mark the values between its first and last capture and
        beyond them. The two ``changes`` are ``(unit, interval)``, and mark where two successive values can be compared.
        """
        codes, counts = self.column.codes, self.stats.counts[:, None]
        if not (between.any() and outside.any()):
            return ""

        def is_oddly_absent(event: Bools, usual: Bools, unusual: Bools) -> bool:
            """Whether the event is never in the ``unusual`` places, where its ``usual`` rate would give over ten."""
            n_events, n_usual, n_unusual = ((counts * where).sum() for where in (event & usual, usual, unusual))
            return bool(not (event & unusual).any() and n_events * n_unusual > 10 * n_usual)

        first = int(codes[outside][0])
        if is_oddly_absent(codes != first, between, outside):
            return f"is always {self.column.text(first)}"
        if is_oddly_absent(codes[:, 1:] != codes[:, :-1], changes_between, changes_outside):
            return "never changes"
        of_time = codes[outside.argmax(axis=0), np.arange(codes.shape[1])]
        has_several = outside.sum(axis=0) > 1
        if is_oddly_absent(codes != of_time, between & has_several, outside & has_several):
            return "is the same for all animals"
        is_beyond = (codes < codes[between].min()) | (codes > codes[between].max())
        if not self.column.factor and is_oddly_absent(~is_beyond, between, outside):
            return "is always out of its usual range"
        return ""


def completed(covariates: Mapping[str, Varying], stats: Statistics) -> tuple[dict[str, Varying], pd.DataFrame]:
    """The varying covariates and the table of all covariates, with gaps filled after an animal is lost or dead.

    The animal's last value is carried on. No likelihood reads the values that are filled in.
    """
    used = [each for each in covariates.values() if each.users]
    # By column of the data, the units whose value in it no likelihood reads.
    unread: dict[str, Bools] = {}
    for each in used:
        end = stats.followed_until(at_occasion=any(user.at_occasion for user in each.users))
        for time, source in enumerate(each.sources):
            if source:
                unread[source] = unread.get(source, True) & (end <= time)
    # A gap is filled with the animal's last value, or if it has had none with the covariate's middle one.
    filled = {}
    for each in used:
        column = each.column
        last = np.full(len(stats.counts), len(column.levels) // 2)
        for source, codes in zip(each.sources, column.codes.T, strict=True):
            last = np.where(codes == ABSENT, last, codes)
            if source and (gaps := (codes == ABSENT) & unread[source]).any():
                values = stats.covariates[source]
                if column.factor:
                    levels = [*values.cat.categories, *map(as_label, column.levels)]
                    values = values.cat.set_categories(list(dict.fromkeys(levels)))
                filled[source] = values.mask(gaps, column.levels[last])
    if not filled:
        return dict(covariates), stats.covariates
    table = stats.covariates.assign(**filled)
    return {name: replace(each, table=table) for name, each in covariates.items()}, table


def _are_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Whether each cell is a missing number or a blank group."""
    return table.isna() | table.isin([BLANK])


def _on_numbering(lead: str, given: Any, stats: Statistics) -> str:
    """A doubt if the numbers by which columns were matched to the times may be only positions, or else no text."""
    times = stats.times
    if isinstance(given, str):
        has_0, has_last = (spelt(given.replace(_TIME, label_text(x)), stats.covariates) for x in (0, times[-1]))
        # ``counted`` is whether the study's times are just 1, 2, 3, ...
        if counted(times) and has_0 and not has_last:
            return (
                f"{lead}: the columns are numbered from 0, but the data's times run from 1 to {times[-1]}, so "
                f"{has_0!r} is not used. If that is of the first time, every value is at the wrong time. To say "
                "which column is of which time, give a list or a dict."
            )
    if not isinstance(given, Mapping | pd.Series):
        return ""
    if doubt := on_keys_from_0(lead, given.keys(), times):
        return doubt
    is_like_a_list = isinstance(given, pd.Series) and counted(times) and len(given) == len(times)
    if is_like_a_list and set(map(label_text, given.keys())) != set(map(label_text, times)):
        return (
            f"{lead} was matched to the times by its index, which does not list them. If that holds row numbers, the "
            "result is wrong: give a list. To confirm it, give a dict."
        )
    return ""


def _columns_by_time(lead: str, given: Any, times: list[str], covariates: pd.DataFrame) -> list[Any]:
    """The column's name for each of the ``times``, or ``None`` where there is none. ``lead`` starts any message."""
    span = f"The data's times run from {times[0]} to {times[-1]}."
    if isinstance(given, str) and _TIME in given:
        columns = [spelt(given.replace(_TIME, time), covariates) for time in times]
    elif isinstance(given, Mapping | pd.Series):
        by_label = {label_text(time): column for time, column in given.items()}
        if len(by_label) < len(given):
            raise ModelError(f"{lead} has a time twice. Keep one column for it.")
        columns = [by_label.get(time) for time in times]
    elif isinstance(given, list | tuple | pd.Index | np.ndarray) and len(given) == len(times):
        columns = list(given)
    else:
        raise ModelError(
            f"{lead}: give a column for each time, as in {{{times[0]}: 'mass1', {times[1 % len(times)]}: 'mass2'}}; a "
            f"list of {len(times)} columns; or a pattern such as 'mass{_TIME}'."
        )
    if all(column is None for column in columns):
        raise ModelError(f"{lead} gives no column for any time of the data. {span} Label them with times=.")
    return columns
