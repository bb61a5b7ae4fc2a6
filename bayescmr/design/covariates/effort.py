"""The calendar of surveys: the effort at each time, and perhaps for each group, state or secondary occasion.

Where the effort is 0, or the table has no row, nobody looked, and no animal can be caught. A model keeps the calendar
as a DataFrame of ``time``, the keys that say where each row holds, and ``effort``.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Ints
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError
from ...core.labels import as_label, label_text
from ...data.language.covariates import spelt
from ...data.statistics import Statistics
from ..parameters import Parameter
from .time_covariates import ByLabel, TimeCovariate, place_in_words, positions_among
from .time_files import read_time_table
from .time_tables import TIME_NAMES, is_path, time_labels

EFFORT = "effort"
_REMARKS = "note", "notes", "remark", "remarks", "comment", "comments"
_FORMS = (
    "Give a table, or the path of a CSV file, with the columns time and effort and any of groups or state; or a list "
    "with a number for each occasion."
)


@dataclass(frozen=True, eq=False)
class Effort(TimeCovariate):
    """The effort as a time covariate. Where nobody looked, it is absent for a chance of capture, and 0 for the rest."""

    @classmethod
    def of_calendar(cls, calendar: pd.DataFrame, stats: Statistics) -> Self:
        keys = {spelt(key, stats.covariates) or key: calendar[key].tolist() for key in calendar.columns[1:-1]}
        values = [value if value > 0 else None for value in calendar[EFFORT]]
        return cls(EFFORT, stats.times, ByLabel.of(EFFORT, stats.times, calendar["time"], keys, values), None)

    def column(self, parameter: Parameter, element: Ints, keys: Mapping[str, Column]) -> Column:
        if lacking := [key for key in self.keys if key not in keys]:
            raise ModelError(
                f"the effort differs by {lacking[0]}, but {parameter.name} does not. Give it a time covariate with one "
                "value at each time."
            )
        column = super().column(parameter, element, keys)
        if parameter.sampling is not None:
            return column
        # The code of an absent value is -1, and so becomes that of the new first level.
        return replace(column, codes=column.codes + 1, levels=np.append(0.0, column.levels))


def plain_calendar(given: Any, stats: Statistics, state_names: Mapping[str, str]) -> pd.DataFrame:
    """The user's ``effort`` in the form that a model keeps. ``state_names`` are by letter."""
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
    calendar["time"] = time_labels(pd.Index(table[columns["time"]]), stats.times)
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
    return pd.DataFrame(calendar | {EFFORT: amounts}, dtype=object)


def _as_table(given: Any, stats: Statistics) -> pd.DataFrame:
    """The user's calendar as a table, with any named index among its columns."""
    if is_path(given):
        return read_time_table(given)
    if isinstance(given, pd.Series) and all(given.index.names):
        given = given.to_frame(EFFORT)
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
    sizes = stats.secondary or [1] * len(stats.times)
    if len(given) != sum(sizes):
        raise ModelError(f"effort has {len(given)} values, but the data have {sum(sizes)} occasions. {_FORMS}")
    rows = [(time, number + 1) for time, size in zip(stats.times, sizes, strict=True) for number in range(size)]
    table = pd.DataFrame(rows, columns=["time", "occasion"]).assign(effort=list(given))
    return table if stats.secondary else table.drop(columns="occasion")


def _roles_of_columns(table: pd.DataFrame, stats: Statistics, lead: str) -> dict[str, Any]:
    """The table's columns by their names in a model: time, the keys, and effort. Any other but remarks is refused.

    One that was passed over could be the site, and then one site's surveys would count for all.
    """
    if (amount := spelt(EFFORT, table)) is None:
        raise ModelError(f"{lead} has no column 'effort'. Add it: any number above 0 where somebody looked.")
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

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text).casefold()

    texts = list(map(label_text, known))
    twins = {bare(text): text for text in texts}
    for level in (level for level in levels if isinstance(level, str)):
        if level not in texts and bare(level) in twins:
            raise ModelError(
                f"{lead} has the {name} {level!r}, but the data spell it {twins[bare(level)]!r}. Do so too."
            )


def _amount(cell: Any, place: str, lead: str) -> float:
    if not (isinstance(cell, bool | np.bool_) or is_number(cell)) or cell < 0:
        raise ModelError(f"{lead} has {cell!r} at {place}. Give a number: 0 where nobody looked, and otherwise more.")
    return float(cell)
