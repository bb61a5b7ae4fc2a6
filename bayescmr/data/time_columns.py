"""Which of a table's year, date, session and occasion columns say when a capture happened."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, pool_rows
from ..core.errors import DataError
from ..core.labels import Label, as_label
from .columns import Column
from .dates import parse_dates
from .table import InputTable
from .timeline import Timeline, is_numbered, open_timeline, robust_timeline
from .validation import as_list, refuse

TIME_ROLES = ("occasion", "session", "year", "date")


def find_timeline(
    table: InputTable,
    dead: Bools,
    times: Sequence[Label] | None,
    period: str | None,
    session_by: str | float | None,
    dayfirst: bool | None,
) -> Timeline:
    """The occasion of each row. A session column beside occasions or dates makes a robust design."""
    by = _session_rule(table, session_by)
    if table.chosen.get("time"):
        column = table.column(table.chosen["time"][0])
        table.ignore([position for role in TIME_ROLES for position in table.named(role)], "another gives the time")
    else:
        found = {role: named for role in TIME_ROLES if (named := table.take(role)) and not named.blank.all()}
        table.ignore([column.position for column in found.values()], "another gives the time")
        if "occasion" in found and len(found) > 1 and _is_clock(found["occasion"], "date" in found):
            del found["occasion"]
        if (
            by is None
            and period is None
            and (times is None or _labels_sessions(times, found))
            and "session" in found
            and found.keys() & {"occasion", "date"}
        ):
            by = found.pop("session")
            _check_nested(by, found.get("year"))
        column = _time_column(table, found, by, period, dead, dayfirst)
    table.use([column.position], "time")
    if by is None:
        return open_timeline(column.filled(), dead, times, period, dayfirst)
    if period is not None:
        raise DataError(f"{table.place}: with session_by, the data give the occasions. Leave out times and period.")
    if isinstance(by, Column):
        table.use([by.position], "session")
    refuse(
        dead,
        table.where,
        lambda _: (
            "a robust design has no dead recoveries. If this animal died in the trap, name the column as the losses "
            "on capture, with columns={'lost': ...}. To use the sessions alone, name them with columns={'time': ...}."
        ),
    )
    timeline = robust_timeline(column.filled(), by, dayfirst)
    if times is None:
        return timeline
    labels, own = [as_label(time) for time in as_list(times, "times")], timeline.sessions or []
    # Labels that overlap the sessions' own would move captures to another year.
    if len(labels) != len(own) or (labels != own and set(labels) & set(own)):
        raise DataError(
            f"{table.place}: with session_by, the data give the occasions, in the sessions {own[:30]}. Leave out "
            "times, or give one label for each of these sessions."
        )
    return replace(timeline, sessions=labels)


def _labels_sessions(times: Sequence[Label], found: dict[str, Column]) -> bool:
    """Whether ``times`` has a label for each session, and so cannot be meant for the column of occasions."""
    if not found.keys() >= {"session", "occasion"}:
        return False
    labels = {str(as_label(time)) for time in as_list(times, "times")}
    return len(labels) == len(set(found["session"].texts)) and not labels >= set(found["occasion"].texts)


def _is_clock(column: Column, dated: bool) -> bool:
    """Whether a column holds the time of day."""
    return (dated and column.header.casefold() == "time") or any(":" in text for text in column.texts)


def _session_rule(table: InputTable, session_by: object) -> Column | str | float | None:
    """``session_by`` as a column, a calendar period, or a number of days."""
    if session_by is None:
        return None
    if isinstance(session_by, str) and table.position(session_by) is None:
        if session_by in ("year", "month"):
            return session_by
    elif isinstance(session_by, str):
        column = table.column(table.claim(session_by))
        # A column of months from 1 to 12 would merge the years.
        return "month" if session_by == "month" and table.named("date") else column
    elif isinstance(session_by, int | float | np.number) and 1 <= session_by < math.inf:
        return float(session_by)
    raise DataError(
        f"session_by={session_by!r}: give 'year', 'month', the longest gap in days within a session, "
        f"or one of the columns {table.headers[:30]}."
    )


def _time_column(
    table: InputTable, found: dict[str, Column], by: object, period: str | None, dead: Bools, dayfirst: bool | None
) -> Column:
    if not found:
        raise DataError(
            f"{table.place}: none of the columns {table.headers[:30]} is known to hold years, dates or occasions. "
            "Name it with columns={'time': ...}."
        )
    year, date = found.get("year"), found.get("date")
    if date and (period is not None or isinstance(by, str | float)):
        return date
    if isinstance(by, Column):
        return next(found[role] for role in ("occasion", "date", "session", "year") if role in found)
    if column := found.get("occasion") or found.get("session"):
        _check_nested(column, year)
        return column
    if year and date and dead.any() and is_numbered(year):
        # The date places a recovery better, unless the year is the user's own count of seasons.
        with contextlib.suppress(DataError):
            calendar = parse_dates(date, dayfirst).astype("datetime64[Y]").astype(np.int64) + 1970
            if (calendar[date.codes] == year.numbers[year.codes]).all():
                return date
    return found["year" if year else "date"]


def _check_nested(inner: Column, year: Column | None) -> None:
    """Numbers that start again each year would merge the years."""
    if year is None:
        return
    pairs = pool_rows([inner.codes, year.codes], len(inner.codes))[1]
    if len(pairs) >= 1.5 * len(inner.values):
        raise DataError(
            f"{inner.where(0)}: the values of {inner.header!r} recur in several years. For a robust design give "
            f"session_by={year.header!r}; otherwise choose the column of occasions, with columns={{'time': ...}}."
        )
