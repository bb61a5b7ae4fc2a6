"""The calendar of surveys: the effort at each time, and perhaps for each group, state or secondary occasion.

Where the effort is 0, or the table has no row, nobody looked, and no animal can be caught. A model keeps the calendar
as a DataFrame of ``time``, the keys that say where each row holds, and ``effort``. Throughout, ``lead`` is the words
that start a message.

``positions_among(labels, levels)`` gives each label's index among the levels, or ``ABSENT``. ``spelt(name, names)``
gives the one of the names that matches whatever its capitals, or ``None``. In a robust design, ``stats.secondary`` has
the number of occasions in each session.
"""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Bools, Ints
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError
from ...core.labels import Label, as_label, label_text
from ...data.language.covariates import spelt
from ...data.sheets.times.seasons import Seasons
from ...data.statistics import Statistics
from ..parameters import Parameter
from .time_covariates import ByLabel, TimeCovariate, place_in_words, positions_among
from .time_files import read_time_table
from .time_tables import TIME_NAMES, are_counted_from_0, is_path, time_labels

EFFORT = "effort"
_REMARKS = "note", "notes", "remark", "remarks", "comment", "comments"
_FORMS = (
    "Give a table, or the path of a CSV file, with the columns time and effort and any of groups or state; or a list "
    "with a number for each occasion."
)


@dataclass(frozen=True, eq=False)
class Effort(TimeCovariate):
    """The effort as a time covariate. Where nobody looked, it is absent for a chance of capture, and 0 for the rest."""

    calendar: pd.DataFrame = field(kw_only=True)

    @classmethod
    def of_calendar(cls, calendar: pd.DataFrame, stats: Statistics) -> Self:
        keys = {spelt(key, stats.covariates) or key: calendar[key].tolist() for key in calendar.columns[1:-1]}
        values = [value if value > 0 else None for value in calendar[EFFORT]]
        by_label = ByLabel.of(EFFORT, stats.times, calendar["time"], keys, values)
        return cls(EFFORT, stats.times, by_label, None, calendar=calendar)

    def unsurveyed(self, stats: Statistics, unit: int, state: str | None = None) -> Bools:
        """Whether nobody looked for this unit's group at each time: in this ``state``, or without one in any."""
        assert self.by_label is not None
        place = {} if state is None else {"state": state}
        place |= {str(name): column.iloc[unit] for name, column in stats.groups.items()}
        # ``by_label`` has a row for each survey, with the index of its ``time`` and its group or state in ``keys``.
        is_here = np.ones(len(self.by_label.time), bool)
        for key in self.by_label.keys.keys() & place.keys():
            is_here &= positions_among(self.by_label.keys[key], [place[key]]) != ABSENT
        return ~np.isin(np.arange(len(stats.times)), self.by_label.time[is_here])

    def left_out(self, stats: Statistics, p: Parameter) -> list[str]:
        """The surveys that the model cannot use, in words: those at a time, group, state or occasion that it lacks."""
        known = {"state": list(p.variables["state"].values)} if "state" in p.variables else {}
        known |= {name: levels for name, (_, levels) in stats.group_codes.items()} | {"time": list(stats.times)}
        is_foreign = np.zeros(len(self.calendar), bool)
        for name in known.keys() & set(self.calendar):
            is_foreign |= positions_among(self.calendar[name].tolist(), known[name]) == ABSENT
        if stats.secondary and "occasion" in self.calendar and "occasion" not in known:
            session = positions_among(self.calendar["time"].tolist(), stats.times)
            is_foreign |= pd.to_numeric(self.calendar["occasion"], errors="coerce") > np.array(stats.secondary)[session]
        surveys = self.calendar[is_foreign & (self.calendar[EFFORT] > 0)].drop(columns=EFFORT)
        return [place_in_words(row["time"], row.drop("time").to_dict()) for _, row in surveys.iterrows()]

    def column(self, parameter: Parameter, element: Ints, keys: Mapping[str, Column]) -> Column:
        """The effort at these elements of the parameter. ``keys`` has their groups and states, by variable."""
        if lacking := [key for key in self.keys if key not in keys]:
            raise ModelError(
                f"the effort differs by {lacking[0]}, but {parameter.name} does not. Give it a time covariate with one "
                "value at each time."
            )
        column = super().column(parameter, element, keys)
        # Only a chance of capture has ``sampling``.
        if parameter.sampling is not None:
            return column
        if (parameter.time[element] == 0).any() and 0 not in positions_among(
            self.calendar["time"].tolist(), self.times
        ):
            # The first time may be left out where it has no p, and so its absence does not say that nobody looked.
            raise ModelError(
                f"{parameter.name} takes the effort at the start of each interval, but the calendar has no row for "
                f"time {self.times[0]}. Add that survey, or an effort of 0 if there was none."
            )
        # The code of an absent value is -1, and so becomes that of the new first level.
        return replace(column, codes=column.codes + 1, levels=np.append(0.0, column.levels))


def plain_calendar(given: Any, stats: Statistics, state_names: Mapping[str, str], seasons: Seasons) -> pd.DataFrame:
    """The user's ``effort`` in the form that a model keeps.

    ``state_names`` has the data file's name for each state's letter. ``seasons`` says into which year a date falls.
    """
    lead = f"effort: {os.fspath(given) if is_path(given) else 'the table'}"
    table = _as_table(given, stats)
    if table.columns.has_duplicates:
        raise ModelError(f"{lead} has two columns named {table.columns[table.columns.duplicated()][0]!r}. Rename one.")
    columns = _roles_of_columns(table, stats, lead)
    for name in columns.values():
        if table[name].isna().any():
            row = int(table[name].isna().to_numpy().argmax()) + 1
            remedy = "Write 0 where nobody looked." if name == columns[EFFORT] else "Fill it in."
            raise ModelError(f"{lead} has no {name} in its row {row}. {remedy}")
    calendar = {role: [as_label(cell) for cell in table[name]] for role, name in columns.items() if role != EFFORT}
    # Any dates are rewritten in the form of the study's times, such as years.
    calendar["time"] = time_labels(pd.Index(table[columns["time"]]), stats.times, seasons)
    if "occasion" in calendar and stats.secondary:
        is_of_study = positions_among(calendar["time"], stats.times) != ABSENT
        _check_occasions(list(compress(calendar["occasion"], is_of_study)), max(stats.secondary), lead)
    elif stats.secondary and str(columns["time"]).casefold() != "session":
        calendar |= _sessions_of_occasions(pd.Index(table[columns["time"]]), stats, lead)
    for name in calendar.keys() & stats.group_codes.keys():
        _check_spelling(name, calendar[name], stats.group_codes[name][1], lead)
    if "state" in calendar and "state" not in stats.groups:
        _check_spelling("state", calendar["state"], [*stats.states, *state_names.values()], lead)
        letters = {name: letter for letter, name in state_names.items() if name not in stats.states}
        calendar["state"] = [letters.get(label_text(state), state) for state in calendar["state"]]
    places = [
        place_in_words(time, dict(zip(list(calendar)[1:], levels, strict=True)))
        for time, *levels in zip(*calendar.values(), strict=True)
    ]
    if (is_repeat := pd.Index(places).duplicated()).any():
        keys = "a group, 'state' or 'occasion'" if stats.secondary else "a group or 'state'"
        raise ModelError(
            f"{lead} has {places[is_repeat.argmax()]} twice. Add the two up, or tell them apart by a column for {keys}."
        )
    amounts = [_amount(cell, place, lead) for cell, place in zip(table[columns[EFFORT]], places, strict=True)]
    if not (np.array(amounts)[positions_among(calendar["time"], stats.times) != ABSENT] > 0).any():
        raise ModelError(
            f"{lead} has no effort at any of the data's times, which run from {stats.times[0]} to {stats.times[-1]}. "
            "Write its times as the data's are, or label the data with times= (--times on the command line)."
        )
    _check_alignment(calendar["time"], stats.times, lead)
    return pd.DataFrame(calendar | {EFFORT: amounts}, dtype=object)


def _sessions_of_occasions(index: pd.Index, stats: Statistics, lead: str) -> dict[str, list[Any]]:
    """The columns ``time`` and ``occasion`` for a robust design's calendar that names single occasions, as dates do.

    The calendar is taken to do so if it names more of the data's occasions than there are sessions. Otherwise the
    result is empty.
    """
    # These are the labels that the data give to the single occasions of all the sessions.
    occasions = stats.origin.occasions if stats.origin else ()
    labels = time_labels(index, occasions, Seasons())
    found = positions_among(labels, occasions)
    if len(set(found) - {ABSENT}) <= len(stats.times):
        return {}
    if (positions_among(labels, stats.times) != ABSENT).any():
        raise ModelError(
            f"{lead} has times that could be the {len(stats.times)} sessions or the {len(occasions)} occasions. For "
            "sessions, name the column 'session'. For occasions, give the columns 'session' and 'occasion', which "
            "starts from 1 in each session, or a list with a number for each occasion."
        )
    own = _numbered_occasions(stats)
    places = [(label, 1) if at == ABSENT else own[at] for label, at in zip(labels, found, strict=True)]
    return {"time": [time for time, _ in places], "occasion": [occasion for _, occasion in places]}


def _numbered_occasions(stats: Statistics) -> list[tuple[Label, int]]:
    """The time of each occasion, and its number within that time."""
    sizes = stats.secondary or [1] * len(stats.times)
    return [(time, number + 1) for time, size in zip(stats.times, sizes, strict=True) for number in range(size)]


def _check_occasions(occasions: Sequence[Any], most: int, lead: str) -> None:
    """Refuse an occasion that no session has, as when they are counted from 0, or on through the study."""
    if (is_odd := positions_among(occasions, range(1, most + 1)) == ABSENT).any():
        raise ModelError(
            f"{lead} has the occasion {label_text(occasions[int(is_odd.argmax())])}, but those of the longest session "
            f"are 1 to {most}. Number the occasions from 1 in each session."
        )


def _check_alignment(labels: Sequence[Label], times: Sequence[Label], lead: str) -> None:
    """Refuse a calendar that is counted from 0, or that lacks the first time and has the one after the last.

    Winters are named by the year in which they begin, or by that in which they end. If the calendar and the data
    differ in that, each effort would go to the next time, and a model with no p at the first would not notice.
    """
    if label_text(times[0]) == "1" and are_counted_from_0(labels, times):
        raise ModelError(
            f"{lead} has the time 0, but the data's times start at 1, so each effort may be a time too early. Number "
            "the times as the data do, or give a list. If they are right, leave out time 0."
        )
    if 0 in positions_among(labels, times) or not isinstance(times[-1], int | float):
        return
    if ABSENT not in positions_among([times[-1] + 1], labels):
        raise ModelError(
            f"{lead} has the time {label_text(times[-1] + 1)} but not {times[0]}, and the data run from {times[0]} to "
            f"{times[-1]}, so its times may be one too late. Write them as the data's are: for a season that spans the "
            f"new year, give its label and not a date. If they are right, leave out the rows after {times[-1]}."
        )


def _as_table(given: Any, stats: Statistics) -> pd.DataFrame:
    """The user's calendar as a table, with any named index among its columns."""
    if is_path(given):
        return read_time_table(given)
    if isinstance(given, pd.Series) and all(given.index.names):
        given = given.to_frame(EFFORT)
    elif isinstance(given, pd.Series):
        is_numbered_from_0 = given.index.equals(pd.RangeIndex(len(given)))
        given = given.tolist() if is_numbered_from_0 else pd.DataFrame({"time": list(given.index), EFFORT: list(given)})
    if isinstance(given, pd.DataFrame):
        is_indexed = all(given.index.names) and not set(given.index.names) & set(given)
        return given.reset_index() if is_indexed else given
    if isinstance(given, Mapping) and all(map(np.isscalar, given.values())):
        return pd.DataFrame({"time": list(given), EFFORT: list(given.values())})
    if isinstance(given, Mapping) and len({np.shape(column) for column in given.values()}) == 1:
        return pd.DataFrame({name: list(column) for name, column in given.items()})
    if not isinstance(given, list | tuple | np.ndarray) or np.ndim(np.array(given, object)) != 1:
        raise ModelError(f"effort cannot be this {type(given).__name__}. {_FORMS}")
    if len(given) and all(isinstance(row, Mapping) for row in given):
        return pd.DataFrame(list(given))
    rows = _numbered_occasions(stats)
    if len(given) != len(rows):
        raise ModelError(f"effort has {len(given)} values, but the data have {len(rows)} occasions. {_FORMS}")
    table = pd.DataFrame(rows, columns=["time", "occasion"]).assign(effort=list(given))
    return table if stats.secondary else table.drop(columns="occasion")


def _roles_of_columns(table: pd.DataFrame, stats: Statistics, lead: str) -> dict[str, Any]:
    """The table's own name for each column that a model needs: time, the keys, and effort.

    Any other column is refused, unless it holds remarks. One that was passed over could be the site, and then one
    site's surveys would count for all.
    """
    if (amount := spelt(EFFORT, table)) is None:
        raise ModelError(
            f"{lead} has no column 'effort'. Add it: any number above 0 where somebody looked. A table with a column "
            "for each site needs a row for each site and time instead."
        )
    clocks = [own for name in TIME_NAMES if (own := spelt(name, table)) and not spelt(name, stats.groups)]
    if not clocks:
        raise ModelError(f"{lead} has no column 'time'. Add it, with the data's times, such as {stats.times[0]}.")
    known = [*map(str, stats.groups)]
    if len(stats.states) > 1 or "state" in map(str.casefold, map(str, table)):
        known.append("state")
    if stats.secondary:
        known.append("occasion")
    keys = {}
    for name in table.columns.drop([amount, clocks[0]]):
        key = spelt(name, dict.fromkeys(known))
        if key is None and str(name).casefold() in _REMARKS:
            continue
        if key is None or key in keys:
            valid = ", ".join(dict.fromkeys(["time", *known, EFFORT]))
            raise ModelError(
                f"{lead} has a column {name!r}, but it can have only {valid}. If that says where the surveys were, "
                "name it as a group of the data is named, or 'state'. Otherwise leave it out."
            )
        keys[key] = name
    return {"time": clocks[0], **keys, EFFORT: amount}


def _check_spelling(name: str, levels: Iterable[Any], known: Iterable[Any], lead: str) -> None:
    """Refuse a level that differs from a ``known`` one only in capitals or punctuation.

    Its row would be taken for another place's, and a survey that found nothing would silently be lost.
    """

    def letters_and_digits(text: str) -> str:
        return re.sub(r"[\W_]", "", text).casefold()

    texts = list(map(label_text, known))
    by_letters = {letters_and_digits(text): text for text in texts}
    for level in (level for level in levels if isinstance(level, str)):
        if level not in texts and letters_and_digits(level) in by_letters:
            spelling = by_letters[letters_and_digits(level)]
            raise ModelError(f"{lead} has the {name} {level!r}, but the data spell it {spelling!r}. Do so too.")


def _amount(cell: Any, place: str, lead: str) -> float:
    if not (isinstance(cell, bool | np.bool_) or is_number(cell)) or cell < 0:
        raise ModelError(f"{lead} has {cell!r} at {place}. Give a number: 0 where nobody looked, and otherwise more.")
    return float(cell)
