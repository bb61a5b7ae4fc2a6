"""Which of a table's year, date, session and occasion columns say when a capture happened."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, pool_rows
from ...core.errors import DataError
from ...core.labels import Label, as_label
from .. import headers
from ..columns import Column
from ..dates import month_in, parse_dates, season_year
from ..origin import record
from ..table import InputTable
from ..validation import as_list, refuse
from .timeline import Calendar, Timeline, is_numbered, open_timeline, robust_timeline

TIME_ROLES = ("occasion", "session", "year", "date")


def time_columns(
    table: InputTable, dead: Bools, calendar: Calendar, joined: bool
) -> tuple[Column, Column | str | float | None]:
    """The column of times, and what makes sessions of them. A session column beside occasions or dates does."""
    by, times, period = _session_rule(table, calendar.session_by), calendar.times, calendar.period
    if table.chosen.get("time"):
        column = table.column(table.chosen["time"][0])
        table.ignore([position for role in TIME_ROLES for position in table.named(role)], "another gives the time")
    else:
        found = {role: named for role in TIME_ROLES if (named := table.take(role)) and not named.blank.all()}
        for role in ("date", "year") if joined else ():
            named_for = [k for k in table.free if headers.event_time(table.headers[k]) == role]
            if len(named_for) == 1 and not found.keys() - {"year"} and role not in found:
                found[role] = table.column(named_for[0])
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
        column = _time_column(table, found, by, calendar, joined or bool(dead.any()))
    table.use([column.position], "time")
    if isinstance(by, Column):
        table.use([by.position], "session")
    # Seasons such as 2001/02 are known by their first year, unless the user has listed them.
    years = [len(text) > 5 and not month_in(text) and season_year(text) for text in column.texts]
    if by is None and all(years) and not calendar.lists(column):
        column = replace(column, values=years)
    return column, by


def find_timeline(
    column: Column, by: Column | str | float | None, dead: Bools, calendar: Calendar, place: str
) -> Timeline:
    """The occasion of each row."""
    if by is None:
        return open_timeline(column, dead, calendar)
    if calendar.period is not None:
        raise DataError(f"{place}: with session_by, the data give the occasions. Leave out times and period.")
    refuse(
        dead,
        column.where,
        lambda _: (
            "a robust design has no dead recoveries. If this animal died in the trap, name the column as the losses "
            "on capture, with columns={'lost': ...}. To use the sessions alone, name them with columns={'time': ...}."
        ),
    )
    timeline, labels = robust_timeline(column, by, calendar), calendar.labels
    if labels is None:
        return timeline
    own = timeline.sessions or []
    # Labels that overlap the sessions' own would move captures to another year.
    if len(labels) != len(own) or (labels != own and set(labels) & set(own)):
        raise DataError(
            f"{place}: with session_by, the data give the occasions, in the sessions {own[:30]}. Leave out "
            "times, or give one label for each of these sessions."
        )
    return replace(timeline, sessions=labels)


def check_season_start(calendar: Calendar, columns: Sequence[Column], by: object, place: str) -> None:
    """Put the start of the seasons on record, or refuse one that would be ignored."""
    if calendar.season_start is None:
        return
    record(season_start=str(calendar.seasons))
    dated = not all(is_numbered(column) or calendar.lists(column) for column in columns)
    if not dated or calendar.period not in (None, "year") or (by is not None and by != "year"):
        raise DataError(
            f"{place}: season_start is for dates that are gathered into years, as occasions or with "
            "session_by='year'. Leave it out, or name the column of dates with columns={'time': ...}."
        )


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


def _time_column(table: InputTable, found: dict[str, Column], by: object, calendar: Calendar, exact: bool) -> Column:
    """If ``exact``, a date is better than its year: it places a recovery, and tells what came first."""
    if not found:
        raise DataError(
            f"{table.place}: none of the columns {table.headers[:30]} is known to hold years, dates or occasions. "
            f"Name it with columns={{'{table.prefix}time': ...}}."
        )
    year, date = found.get("year"), found.get("date")
    if date and (calendar.period is not None or calendar.season_start is not None or isinstance(by, str | float)):
        return date
    if isinstance(by, Column):
        return next(found[role] for role in ("occasion", "date", "session", "year") if role in found)
    if column := found.get("occasion") or found.get("session"):
        _check_nested(column, year)
        return column
    if year and date and exact and is_numbered(year):
        # The year may be the user's own count of seasons.
        with contextlib.suppress(DataError):
            years = parse_dates(date, calendar.dayfirst).astype("datetime64[Y]").astype(np.int64) + 1970
            if (years[date.codes] == year.numbers[year.codes]).all():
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
