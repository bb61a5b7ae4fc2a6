"""Time covariates as users give them, in tables and files, turned into the form in which a model keeps them.

That form is by name: a list, a dict or Series by time, or a DataFrame of ``time``, the keys, and that one covariate.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ...core.arguments import is_number
from ...core.errors import ModelError, choices
from ...core.labels import Label, as_label, label_text
from ...data.language.covariates import spelt
from ...data.statistics import Statistics
from .time_files import read_time_table

TIME_NAMES = ("time", "session", "year", "season", "date")
_DESIGN_KEYS = ("state", "site", "occasion")


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def plain_time_covariates(given: Any, stats: Statistics, state_names: Mapping[str, str]) -> Any:
    """The user's time covariates by name, with every table and file split into its columns.

    In a list of tables and mappings, a later one replaces what an earlier has. ``state_names`` are by letter.
    """
    if is_path(given) or isinstance(given, pd.DataFrame):
        return _columns(given, stats, state_names)
    if isinstance(given, list | tuple) and given and all(is_path(part) or hasattr(part, "items") for part in given):
        parts = [plain_time_covariates(part, stats, state_names) for part in given]
        return {name: values for part in parts for name, values in part.items()}
    if not hasattr(given, "items"):
        return given
    plain = {}
    for name, values in given.items():
        if isinstance(values, pd.Series) and _names_times(values.index):
            values = values.to_frame(name)
        if is_path(values) or isinstance(values, pd.DataFrame):
            if name not in (columns := _columns(values, stats, state_names)):
                raise ModelError(f"time_covariates[{name!r}]: its table has no such column. {choices(name, columns)}")
            values = columns[name]
        plain[name] = values.set_axis(_labels(values.index, stats.times)) if isinstance(values, pd.Series) else values
    return plain


def counted(labels: Iterable[Any], first: int = 1) -> bool:
    return all(label == number for number, label in enumerate(labels, first))


def _names_times(index: pd.Index) -> bool:
    return any(str(name).casefold() in TIME_NAMES for name in index.names)


def _columns(given: Any, stats: Statistics, state_names: Mapping[str, str]) -> dict[Any, Any]:
    from_file, times = is_path(given), stats.times
    table: pd.DataFrame = read_time_table(given) if from_file else given
    lead = f"time_covariates: {os.fspath(given) if from_file else 'the table'}"
    if table.columns.has_duplicates:
        raise ModelError(f"{lead} has two columns named {table.columns[table.columns.duplicated()][0]!r}. Rename one.")
    if "time" not in table and _names_times(table.index) and not set(table.index.names) & set(table):
        name = next(name for name in table.index.names if str(name).casefold() in TIME_NAMES)
        table = table.reset_index().rename(columns={name: "time"})
    clock = _time_column(table, stats, from_file)
    labels = _labels(table.index if clock is None else pd.Index(table[clock]), times)
    keys = {} if clock is None else _keys(table.drop(columns=clock), stats, state_names, len(set(labels)) < len(labels))
    names = [name for name in table if name not in keys.values() and (name != clock or str(name).lower() != "time")]
    # Counted from 0, the labels are row numbers, and all but one would pass for the times 1, 2, ...
    matched = set(map(label_text, labels)) & set(map(label_text, times)) and not (counted(times) and 0 in labels)
    if clock is None or not matched:
        if from_file or keys:
            raise ModelError(
                f"{lead} needs a column 'time' with the data's times, which run from {times[0]} to {times[-1]}. Add "
                "it, or label the data with times= (--times on the command line)."
            )
        return {name: table[name].set_axis(labels) for name in names}
    letters = {name: letter for letter, name in state_names.items() if name not in stats.states}
    place = {"time": labels} | {key: _cells(table[column]) for key, column in keys.items()}
    if "state" in place:
        place["state"] = [letters.get(label_text(state), state) for state in place["state"]]
    return {name: pd.DataFrame(place | {name: _cells(table[name])}, dtype=object) for name in names}


def _time_column(table: pd.DataFrame, stats: Statistics, from_file: bool) -> Any:
    """The name of the table's column of times, or ``None``.

    That is ``time``, or else a column of the study's own labels, unless a DataFrame's rows are in the study's order as
    they stand.
    """
    own = list(map(label_text, stats.times))
    clocks = ["time", "session"] if stats.secondary else ["time"]
    named = [spelt(name, table) for name in clocks]
    like_a_list = not from_file and len(own) - 1 <= len(table) <= len(own)
    if "time" in table or (any(named) and not like_a_list):
        return next(filter(None, named))
    if counted(stats.times):
        return None
    for name, column in table.items():
        labels = list(map(label_text, _labels(pd.Index(column), stats.times)))
        shared, timely = len(set(labels) & set(own)), str(name).casefold() in TIME_NAMES
        if like_a_list and labels in (own, own[:-1], own[1:]):
            continue
        if (shared and timely and not like_a_list) or (
            shared >= len(own) - 1 and (len(set(labels)) == len(labels) or not like_a_list)
        ):
            return name
    return None


def _keys(table: pd.DataFrame, stats: Statistics, state_names: Mapping[str, str], repeats: bool) -> dict[str, Any]:
    """The columns that say which animals or states a row is for, by their names in a model."""
    keys, states = {}, {*stats.states, *state_names.values()}
    for name, column in table.items():
        if (own := spelt(name, stats.covariates)) is not None and (own in stats.groups or repeats):
            keys[own] = name
        elif (key := str(name).casefold()) in _DESIGN_KEYS and (
            repeats or (key == "state" and len(stats.states) > 1 and states & set(map(label_text, column)))
        ):
            keys[key] = name
    return keys


def _cells(column: pd.Series) -> list[Any]:
    return [None if pd.isna(x) else x if is_number(x) or pd.api.types.is_bool(x) else _text(x) for x in column.tolist()]


def _text(value: Any) -> Any:
    """The value as text, except that an infinite number stays a number, so that it is refused later."""
    return value if isinstance(value, float) else str(value)


def _labels(index: pd.Index, times: Sequence[Label]) -> list[Label]:
    """The index as labels. Dates are written as the study's times are: as years, months or days."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        own = set(map(label_text, times))
        forms = [list(index.strftime(form)) for form in ("%Y-%m-%d", "%Y-%m", "%Y", "%Y%m", "%Y%m%d")]
        return max(forms, key=lambda labels: len(own & set(labels)))
    return [as_label(label) for label in index]
