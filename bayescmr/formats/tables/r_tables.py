"""The tables in an R file: data frames, matrices, vectors of histories, and the processed data of RMark."""

import datetime
import zoneinfo
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

import pandas as pd

from ...core.errors import DataError, choices, warn
from ...core.labels import as_label
from ...core.limits import check_limit
from ...data.cells.table import InputTable
from ...data.origin import Places, record
from ...data.refusals import Reading, Refusal
from ...data.timing import split_intervals
from ...data.validation import as_list
from ..mark.mark_commands import stated_by_type
from ..options import Options
from ..stated_timing import in_users_sessions
from ..text import clean
from .r_objects import RValue, r_objects, unreadable

# Tables are sought in lists within lists to this depth.
_DEEPEST = 3
# R's types of plain vectors: whole numbers, doubles, logicals and text.
_PLAIN = ("INT", "REAL", "LGL", "STR")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def read_r_table(
    content: bytes, name: str, chosen: str | int | None, options: Options, encoding: str | None, remedy: str = ""
) -> tuple[InputTable, Options]:
    """The table that is ``chosen`` or the only one, and the options with whatever RMark's processed data add.

    ``name`` is the file's. ``remedy`` says how to choose among several tables, where that is not by ``sheet=``.
    """
    objects = r_objects(content, name, encoding)
    try:
        tables = dict(_tables(objects))
        title = _title(tables, objects, name, chosen, remedy)
        value, place = tables[title], f"{name}, object {title!r}" if title else name
        if title:
            record(sheet=title)
        if _is_processed(value):
            options = _with_stated(value.members, options, place)
            frame = _without_rmark_columns(_frame(value.members["data"], place), value.members)
        else:
            frame = _frame(value, place)
    except (DataError, Warning):
        raise
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError, OSError) as error:
        raise unreadable(name, error) from None
    return InputTable(frame, place, Places(f"{place}, row "), options.decimal), options


def _tables(objects: Mapping[str, RValue], within: str = "", depth: int = 0) -> Iterator[tuple[str, RValue]]:
    """Each object that has rows and columns, or holds histories. One in a list is called as in R: ``study$ch``."""
    for name, value in objects.items():
        title = f"{within}${name}" if within else name
        if _is_frame(value) or _is_processed(value) or _is_matrix(value) or _is_histories(value):
            yield title, value
        elif depth < _DEEPEST and set(value.attribute("class")) <= {"list"}:
            yield from _tables(value.members, title, depth + 1)


def _is_frame(value: RValue) -> bool:
    return value.kind == "VEC" and "data.frame" in value.attribute("class")


def _is_matrix(value: RValue) -> bool:
    return value.kind in _PLAIN and len(value.attribute("dim")) == 2


def _is_histories(value: RValue) -> bool:
    """Whether a vector holds strings of one length, most of them with a 0."""
    if value.kind != "STR" or "dim" in value.attributes or len(value.node.value) < 2 or None in value.values:
        return False
    texts = value.values
    lengths = set(map(len, texts))
    share_with_zero = sum("0" in text for text in texts) / len(texts)
    # Histories use a few codes, whereas tags and names use many characters.
    has_few_codes = len(set("".join(texts))) <= 10
    return len(lengths) == 1 and min(lengths) > 1 and share_with_zero > 0.5 and has_few_codes


def _is_processed(value: RValue) -> bool:
    """Whether this is what ``process.data`` returns, in RMark or in marked."""
    parts = value.members if not _is_frame(value) else {}
    return parts.keys() >= {"data", "model", "nocc", "time.intervals"} and _is_frame(parts["data"])


def _title(
    tables: Mapping[str, RValue], objects: Mapping[str, RValue], name: str, chosen: str | int | None, remedy: str
) -> str:
    """The name of the table to read: the ``chosen`` one, or else the only one in the file."""
    if not tables:
        held = f" Its objects are {list(objects)[:30]}." if any(objects) else ""
        raise DataError(f"{name}: this R file has no data frame, matrix or vector of histories.{held} Save one in it.")
    if chosen is not None:
        if str(chosen) not in tables:
            raise DataError(f"{name}: there is no table {chosen!r}. {choices(chosen, filter(None, tables))}")
        return str(chosen)
    if len(tables) > 1:
        readings = [] if remedy else [Reading(f"from {title!r}", {"sheet": title}) for title in tables]
        listed = ", ".join(f"{title} ({_shape(value)})" for title, value in list(tables.items())[:50])
        remedy = remedy or f"Choose one, with sheet={next(iter(tables))!r}."
        raise Refusal(f"{name}: this R file has {len(tables)} tables: {listed}.", readings, remedy)
    return next(iter(tables))


def _shape(value: RValue) -> str:
    if _is_processed(value):
        return "processed data"
    if _is_frame(value):
        return f"data frame of {len(value.values)} columns"
    if _is_matrix(value):
        return "{} x {} matrix".format(*value.attribute("dim"))
    return f"{len(value.values):,} histories"


def _frame(value: RValue, place: str) -> pd.DataFrame:
    """A data frame, a matrix or a vector of histories, as a pandas table."""
    columns: list[tuple[str, Any]] = []
    if _is_frame(value):
        for name, column in zip(value.attribute("names"), value.values, strict=True):
            columns += _columns(column, name or "", place)
    else:
        columns = _columns(value, "t" if _is_matrix(value) else "ch", place, whole=True)
    check_limit("columns", len(columns), place)
    # The columns are numbered at first, since R allows two of one name and a dict does not.
    frame = pd.DataFrame({k: cells for k, (_, cells) in enumerate(columns)})
    return frame.set_axis([name for name, _ in columns], axis=1)


def _columns(value: RValue, name: str, place: str, whole: bool = False) -> list[tuple[str, Any]]:
    """A vector as one named column, and a matrix as several. A list has no place in a table, and gives none.

    A matrix of one column keeps the plain ``name``, unless it is the ``whole`` table.
    """
    if "POSIXlt" in value.attribute("class"):
        parts = zip(*(value.members[part].values for part in ("year", "mon", "mday")), strict=True)
        # R counts the years from 1900, and the months from 0.
        dates = [None if None in (y, m, d) else datetime.date(int(y) + 1900, int(m) + 1, int(d)) for y, m, d in parts]
        return [(name, pd.Series(dates, dtype=object))]
    if value.kind not in _PLAIN or len(value.attribute("dim")) > 2:
        record(ignored={name: "a list or an array"})
        return []
    check_limit("cells in a table", len(value.node.value), place)
    cells = _cells(value, name, place)
    if not _is_matrix(value) or (value.attribute("dim")[1] == 1 and not whole):
        return [(name, cells)]
    # R stores a matrix one column after another.
    n_rows, n_columns = value.attribute("dim")
    labels = value.attribute("dimnames")
    names = labels[1].values if labels else []
    if not names:
        names = [f"{name}{k}" for k in range(1, n_columns + 1)]
    return [
        (own or "", cells.iloc[k * n_rows : (k + 1) * n_rows].reset_index(drop=True)) for k, own in enumerate(names)
    ]


def _cells(value: RValue, name: str, place: str) -> pd.Series:
    """The values of an R vector, with a factor as categories, and with dates and times as dates."""
    classes, cells = value.attribute("class"), value.values
    if "factor" in classes:
        levels = _where_known(clean, value.attribute("levels"))
        labels = _where_known(lambda code: levels[code - 1], cells)
        return pd.Series(pd.Categorical(labels, [level for level in dict.fromkeys(levels) if level is not None]))
    if value.kind == "STR":
        cells = _where_known(clean, cells)
    elif "Date" in classes:
        cells = _where_known(lambda days: (_EPOCH + datetime.timedelta(days)).date(), cells)
    elif "POSIXct" in classes:
        zone = _zone("".join(value.attribute("tzone")[:1]), name, place)
        moments = _where_known(lambda seconds: _EPOCH + datetime.timedelta(seconds=seconds), cells)
        cells = _where_known(lambda moment: moment.astimezone(zone).date(), moments)
    return pd.Series(cells, dtype=object)


def _where_known(function: Callable[[Any], Any], values: list[Any]) -> list[Any]:
    """The function of each value. R's NA, which is ``None`` here, stays as it is."""
    return [None if value is None else function(value) for value in values]


def _zone(zone: str, name: str, place: str) -> datetime.tzinfo | None:
    """The time zone of a column; or ``None`` for this computer's, in which R shows times that state none."""
    if zone in ("UTC", "GMT"):
        return datetime.UTC
    try:
        return zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        warn(
            f"{place}: the times in column {name!r} state no known time zone, so their dates are those of this "
            "computer's. If they were saved elsewhere they may be a day off; in R, convert them with as.Date."
        )
        return None


def _with_stated(parts: Mapping[str, RValue], options: Options, place: str) -> Options:
    """The options, filled in from the processed data where the user left them out.

    ``parts`` are the members of the list that RMark's ``process.data`` made. They state the kind of histories, the
    intervals and the times.
    """
    # The name of MARK's data type gives the flags ldld, known_fates, nests and barker.
    stated = stated_by_type("".join(parts["model"].values[:1]), place)
    begin = set(parts["begin.time"].values) if "begin.time" in parts else {1}
    if len(begin) > 1:
        warn(f"{place}: the groups begin at different times, {sorted(begin)}, but were put on the same occasions.")
    if stated["nests"]:
        stated["intervals"] = _intervals_of_nests(parts)
    else:
        stated |= _beside_users_timing(_stated_timing(parts, begin, stated["known_fates"]), options, place)
    if "initial.ages" in parts and any(parts["initial.ages"].values):
        warn(f"{place}: the initial ages are not part of the data. Give them to a model, with initial_age=.")
    unset = {name: value for name, value in stated.items() if value and name not in options.given()}
    if unset.get("known_fates") or options.known_fates:
        unset.pop("ldld", None)
    record(stated_in_file=unset)
    # A column called freq is the only count, whatever other numbers there are.
    has_count = bool({"freq", "Freq"} & set(parts["data"].attribute("names")))
    if options.columns is None and not has_count and not stated["nests"]:
        unset["columns"] = {"count": None}
    return replace(options, **unset)


def _stated_timing(parts: Mapping[str, RValue], begin: set[float], are_known_fates: bool) -> dict[str, Any]:
    """The ``secondary``, ``intervals`` and labels of processed data, where they are not what a reader assumes.

    The labels are ``sessions`` in a robust design, and otherwise ``times``. ``begin`` has the first times of the
    groups. If those differ, there are no labels.
    """
    timing: dict[str, Any] = {}
    lengths = [float(length) for length in parts["time.intervals"].values]
    # An interval of 0 joins two occasions of one session, so only the others move the time on.
    secondary, steps = split_intervals(len(lengths) + 1, None, lengths, DataError)
    if secondary:
        timing["secondary"] = secondary
    if set(lengths) - {1}:
        timing["intervals"] = steps
    is_default = begin == {1} and set(steps) <= {1}
    if len(begin) <= 1 and not is_default:
        times = [as_label(round(time, 9)) for time in accumulate(steps, initial=float(min(begin)))]
        if secondary:
            timing["sessions"] = times
        else:
            # Recoveries have an interval after the last occasion, whose end is no occasion.
            timing["times"] = times if are_known_fates else times[: int(parts["nocc"].values[0])]
    return timing


def _beside_users_timing(timing: Mapping[str, Any], options: Options, place: str) -> dict[str, Any]:
    """The keywords of ``read`` for as much of the stated ``timing`` as agrees with the user's sessions and intervals.

    The labels are sums of the file's intervals, so they do not hold beside others.
    """
    # If the user groups the occasions into other sessions, the file's timing is converted to those or dropped.
    kept = in_users_sessions(timing, options, place)
    if "sessions" in kept:
        kept["times"] = kept.pop("sessions")
    if options.intervals is None:
        return kept
    secondary, lengths = kept.get("secondary"), as_list(options.intervals, "intervals")
    if secondary and len(lengths) == sum(secondary) - 1:
        # With a length after every occasion, the user's own zeros say what the sessions are.
        del kept["secondary"]
        # ``split_intervals`` gives the occasions in each session, and the intervals between the sessions.
        own_secondary, lengths = split_intervals(sum(secondary), None, lengths, DataError)
        agrees = own_secondary == secondary and lengths == kept["intervals"]
    else:
        agrees = lengths == kept.get("intervals", [1] * len(lengths))
    if not agrees and "times" in kept and options.times is None:
        warn(
            f"{place}: the file's times, {kept.pop('times')}, follow from other intervals than yours, so they were "
            "left out. Give times=, or leave out intervals=."
        )
    return kept


def _intervals_of_nests(parts: Mapping[str, RValue]) -> list[float] | None:
    """The time from each day to the next, unless all are 1. The table's days end at its last check, and so do these."""
    lengths = [float(length) for length in parts["time.intervals"].values]
    checks = parts["data"].members.get("LastChecked")
    last_day = int(max(filter(None, checks.values))) if checks else len(lengths)
    return lengths[: last_day - 1] if set(lengths[: last_day - 1]) - {1} else None


def _without_rmark_columns(frame: pd.DataFrame, parts: Mapping[str, RValue]) -> pd.DataFrame:
    """The frame without the column ``group`` that ``process.data`` adds to number the user's own groups."""
    groups = parts["group.covariates"].attribute("names") if "group.covariates" in parts else []
    if groups and "group" not in groups and "group" in frame:
        record(ignored={"group": "RMark's numbering of the groups"})
        return frame.drop(columns="group")
    return frame
