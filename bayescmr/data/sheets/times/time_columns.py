"""Which of a table's year, date, session and occasion columns say when a capture happened.

``found`` has the columns of times by their *role*, which is one of ``TIME_ROLES``. ``by`` is the rule that gathers
occasions into the sessions of a robust design: a column, "year" or "month", the longest gap in days, or ``None``.
``calendar`` has the user's keywords on times, and ``dead`` marks the rows that are recoveries. ``kind`` is "captures",
"resightings" or "recoveries" if there are several tables, and otherwise ``None``. ``evidence.against_time`` gives a
reason why a column cannot be the time of capture, or ``""``.

A column's ``values``, ``texts``, ``numbers``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and
its ``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable``
lists the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part,
such as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. ``table.prefix`` is
"resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty. A ``Reading`` is one way to
read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. A column of times
``is_numbered`` if it holds years or numbers of occasions, and not dates. ``calendar.lists`` says whether all of a
column's values are among the user's ``times``. ``headers.event`` gives what a header is named for: "birth", "death",
"marking", "office" (data entry) or ``None``. ``named_date_parts`` gives the positions of any columns for the year, the
month and the day, and ``joined_date`` makes one column of dates from those.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....core.arrays import Bools, pool_rows
from ....core.errors import DataError, warn
from ....core.labels import Label, as_label
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import month_in, parse_dates, season_year
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal
from ...validation import as_list, refuse
from .. import evidence, looks
from ..choice import choose
from .date_parts import joined_date, named_date_parts
from .nested_times import NestedTimes, are_nested, nested_times
from .timeline import Calendar, Timeline, is_numbered, open_timeline, robust_timeline

TIME_ROLES = ("occasion", "session", "year", "date")
# In each kind of table, the events whose dates are not those of its rows.
_OTHER_EVENTS: dict[str | None, tuple[str, ...]] = {
    "captures": ("death",),
    "resightings": ("death", "marking"),
    "recoveries": ("marking",),
}


def time_candidates(table: InputTable) -> list[InputColumn]:
    """The columns that may say when a row was written: by the user's word, by their names, or by their cells."""
    if table.chosen.get("time"):
        return [table.column(position) for position in table.chosen["time"]]
    parts = named_date_parts(table)
    return [
        column
        for column in looks.readable(table)
        if headers.role(column.header) in TIME_ROLES or column.position in parts or _looks_like_times(column)
    ]


def time_columns(
    table: InputTable, tag: InputColumn, dead: Bools, calendar: Calendar, kind: str | None
) -> tuple[InputColumn, InputColumn | str | float | None]:
    """The column of times, and the column, period or gap in days that gathers them into sessions, if any.

    A column of sessions beside one of occasions or dates is used for that unasked. ``kind`` says which of several
    joined tables this is.
    """
    parts = named_date_parts(table)
    by = _session_rule(table, calendar.session_by, len(parts) == 3)
    if chosen := table.chosen.get("time"):
        columns = table.use(chosen, "time")
        # Two periods, one within the other as seasons are in years, give one column of labels such as 2019:spring. The
        # order of those need not be worked out if the user has listed the times. Other columns are parts of one date.
        if are_nested(columns) and by is None and calendar.period is None:
            if kind or table.chosen.get("marked"):
                raise DataError(f"{table.place}: beside other tables or a time of marking, give one column of times.")
            column: InputColumn = nested_times(columns[0], columns[1], listed=calendar.times is not None)
        else:
            column = columns[0] if len(columns) == 1 else joined_date(columns)
        table.ignore([position for role in TIME_ROLES for position in table.named(role)], "another gives the time")
        return _with_seasons(table, column, by, calendar)
    found = _usable_times(table, tag, parts, dead, calendar, by, kind)
    if by is None and _has_sessions(found, calendar):
        by = found.pop("session")
        _check_nested(by, found.get("year"))
    if by is None and found.keys() == {"occasion"}:
        for other in looks.readable(table):
            if looks.holds_years(other) and not headers.event(other.header) and not evidence.against_time(other, tag):
                _check_nested(found["occasion"], other)
    column = _time_column(found, by, calendar, kind is not None or bool(dead.any()))
    from_parts = column is found.get("date") and column.position in parts
    table.use(parts if from_parts else [column.position], "time")
    if kind == "recoveries" and headers.event(column.header) != "death":
        _warn_of_other_deaths(table, column, found.get("date"))
    return _with_seasons(table, column, by, calendar)


def _usable_times(
    table: InputTable,
    tag: InputColumn,
    parts: list[int],
    dead: Bools,
    calendar: Calendar,
    by: InputColumn | str | float | None,
    kind: str | None,
) -> dict[str, InputColumn]:
    """By role, the columns that can time the rows: those with usual names, and a date where they do not suffice.

    ``parts`` are the positions of a date in several columns, and ``by`` is the user's rule for sessions.
    """
    found = _named_times(table, parts, kind)
    # A column that never changes for an animal will not do as the time, if there is a date that does.
    static = [role for role, column in found.items() if evidence.against_time(column, tag)]
    sessions_by_date = isinstance(by, str | float)
    by_calendar = calendar.period not in (None, "year") or calendar.season_start is not None or sessions_by_date
    wants_date = by_calendar or len(static) == len(found)
    if isinstance(by, InputColumn):
        # Within the user's own sessions, numbered occasions need no date, and need not change for an animal.
        static, wants_date = [], not found.keys() & {"occasion", "session"}
    if "date" not in found and wants_date:
        if len(parts) == 2 and (calendar.period == "day" or sessions_by_date):
            raise DataError(f"{table.place}: there are years and months, but no days. Give period='month'.")
        others = _time_readings(table, tag, kind).values()
        if parts:
            found["date"] = joined_date([table.column(position) for position in parts])
        elif not found or any(reading.assumable and not reading.objection for reading in others):
            found["date"] = _chosen_time(table, tag, kind)
    elif "date" not in found and len(parts) == 3 and dead.any():
        # A date places a recovery better than its year does, but is not needed.
        with contextlib.suppress(DataError):
            found["date"] = joined_date([table.column(position) for position in parts])
    if "date" in found and not evidence.against_time(found["date"], tag):
        return {role: column for role, column in found.items() if role not in static or role == "session"}
    return found


def _has_sessions(found: dict[str, InputColumn], calendar: Calendar) -> bool:
    """Whether the columns, by role, have sessions with occasions or dates in them, and no keyword says otherwise."""
    if calendar.period is not None or "session" not in found or not found.keys() & {"occasion", "date"}:
        return False
    return calendar.times is None or _labels_sessions(calendar.times, found)


def _set_clock_aside(table: InputTable) -> None:
    """Leave out a column called time that holds the time of day, where another column gives the occasion."""
    named = [table.column(position) for position in table.named("occasion")]
    clocks = [column for column in named if "time" in headers.words(column.header)]
    if len(named) != 2 or len(clocks) != 1:
        return
    clock, occasion = clocks[0], next(column for column in named if column is not clocks[0])
    if any(":" in text for text in clock.texts) or _runs_afresh(clock, occasion):
        table.ignore([clock.position], "the time of day")


def _refuse_rival_dates(table: InputTable) -> None:
    """Refuse several columns of dates beside one of occasions, and offer each as the time."""
    occasions, dates = table.named("occasion"), table.named("date")
    if len(occasions) == 1 and len(dates) > 1:
        part, rivals = f"{table.prefix}time", [*occasions, *dates]
        raise Refusal(
            f"{table.place}: the columns {[table.headers[k] for k in rivals]} could each be the time.",
            [Reading(f"with {table.headers[k]!r}", {"columns": {part: table.title(k)}}) for k in rivals],
            f"Choose one, with columns={{{part!r}: {table.headers[rivals[0]]!r}}}.",
        )


def _runs_afresh(clock: InputColumn, occasion: InputColumn) -> bool:
    """Whether the numbers in ``clock`` start again on each ``occasion``, as times of day do.

    They do if they have far more values than there are occasions, and their ranges on the occasions overlap, so that
    those add up to well over the whole range.
    """
    if np.isnan(clock.numbers[~clock.blank]).any() or len(clock.values) <= max(12, 2 * len(occasion.values)):
        return False
    ranges = pd.Series(clock.numbers[clock.codes]).groupby(occasion.codes).agg(["min", "max"])
    return bool((ranges["max"] - ranges["min"]).sum() > 1.5 * np.ptp(clock.numbers[~clock.blank]))


def _named_times(table: InputTable, parts: list[int], kind: str | None) -> dict[str, InputColumn]:
    """By role, the columns whose names say that they time the rows. ``parts`` are those of a date in several."""
    _set_clock_aside(table)
    _refuse_rival_dates(table)
    # ``take`` gives the free column with a usual header for a role, or ``None``, and refuses several.
    found = {role: named for role in TIME_ROLES if (named := table.take(role)) and not named.blank.all()}
    if kind:
        for role in ("date", "year"):
            # ``event_time`` gives "date" for a header such as "ringing date", and "year" for one such as "year found".
            named_for = [k for k in table.free if headers.event_time(table.headers[k]) == role]
            named_for = [k for k in named_for if headers.event(table.headers[k]) not in _OTHER_EVENTS[kind]]
            if len(named_for) == 1 and not found.keys() - {"year"} and role not in found:
                found[role] = table.column(named_for[0])
    table.ignore([column.position for column in found.values()], "another gives the time")
    if "occasion" in found and _is_clock(found["occasion"], "date" in found or len(parts) == 3):
        del found["occasion"]
    if "date" in found and found["date"].position in parts:
        del found["date"]
    # Beside a year for every row, a date that most rows lack is that of some later event.
    if {"year", "date"} <= found.keys() and looks.filled(found["date"]).mean() < 0.5:
        del found["date"]
    return found


def _looks_like_times(column: InputColumn) -> bool:
    """Whether a column holds dates or years, and its header gives it no other role.

    One with a header such as "caught" counts if it has a date in every row.
    """
    if headers.role(column.header) == "seen":
        return looks.dates_every_row(column)
    return not headers.role(column.header) and (looks.holds_dates(column) or looks.holds_years(column))


def _time_readings(table: InputTable, tag: InputColumn, kind: str | None) -> dict[int, Reading]:
    """By position, a reading for each column of another name whose cells could be times."""
    free = looks.readable(table)
    dates = [column for column in free if _looks_like_times(column) and looks.holds_dates(column)]
    years = [column for column in free if _looks_like_times(column) and not looks.holds_dates(column)]
    found = [*dates, *(year for year in years if not any(_is_year_of(year, date) for date in dates))]
    if all(evidence.against_time(column, tag) for column in found):
        plain = [column for column in free if not (headers.role(column.header) or headers.is_measure(column.header))]
        numbers = [column for column in plain if looks.holds_small_numbers(column)]
        found += [column for column in numbers if not column.holds({"0", "1"}).all()][:4]
    readings = {}
    for column in found:
        objection = evidence.against_time(column, tag)
        if headers.event(column.header) == "death" and kind != "recoveries":
            objection = f"{column.header!r} is not named like the time of a capture"
        # Dates that change between the captures of an animal can hardly be anything else. Years need a name. The share
        # is above 0 if some animal has two values of the column.
        words, changing = set(headers.words(column.header)), evidence.recapture_share(tag, column) > 0
        dated = looks.holds_dates(column) and (changing or "date" in headers.key(column.header))
        readings[column.position] = Reading(
            f"with {column.header!r} as the time",
            {"columns": {f"{table.prefix}time": table.title(column.position)}},
            assumable=dated or (bool({"year", "yr", "season"} & words) and looks.holds_years(column)),
            objection=objection,
        )
    return readings


def _is_year_of(year: InputColumn, date: InputColumn) -> bool:
    """Whether a column of years only repeats what the dates say.

    It does if each year's last two digits are in the text of its date.
    """
    # Take one row for each distinct pair of a year and a date.
    rows = pool_rows([year.codes, date.codes], len(year.codes))[1]
    return all(
        own[-2:] in text for own, text in zip(year.texts[year.codes[rows]], date.texts[date.codes[rows]], strict=True)
    )


def _chosen_time(table: InputTable, tag: InputColumn, kind: str | None) -> InputColumn:
    """The one column without a usual name that may be taken for the time. If there is no such one, it is refused."""
    readings = _time_readings(table, tag, kind)
    # This takes the one reading without an objection, if it is assumable.
    chosen = choose(
        list(readings.values()),
        f"{table.place}: none of the columns {table.headers[:30]} is known to hold the years, dates or occasions.",
        f"Name it with columns={{'{table.prefix}time': ...}}.",
    )
    return table.column(next(position for position, reading in readings.items() if reading is chosen))


def _warn_of_other_deaths(table: InputTable, used: InputColumn, date: InputColumn | None) -> None:
    """Warn if recoveries were timed by the column ``used``, although another is named as the time of death.

    Beside a date of death, a plain year or date may be that of the marking.
    """
    for column in [*looks.readable(table), *([date] if date else [])]:
        if headers.event(column.header) == "death" and _looks_like_times(column):
            warn(
                f"{table.place}: the deaths were timed by {used.header!r}, and not by {column.header!r}. Say which "
                f"is right, as in columns={{'recovery_time': {column.header!r}}}."
            )


def _with_seasons(
    table: InputTable, column: InputColumn, by: InputColumn | str | float | None, calendar: Calendar
) -> tuple[InputColumn, InputColumn | str | float | None]:
    """The column of times, with seasons such as 2001/02 as years, and ``by``, whose column is marked as used."""
    if isinstance(by, InputColumn):
        table.use([by.position], "session")
    # Seasons such as 2001/02 are known by their first year, unless the user has listed them. ``season_year`` gives 0
    # for any other text. ``NestedTimes`` are labels such as 2019:spring, which stay as they are.
    years = [len(text) > 5 and not month_in(text) and season_year(text) for text in column.texts]
    if by is None and all(years) and not (calendar.lists(column) or isinstance(column, NestedTimes)):
        column = replace(column, values=years)
    return column, by


def find_timeline(
    column: InputColumn,
    by: InputColumn | str | float | None,
    dead: Bools,
    calendar: Calendar,
    place: str,
    as_losses: Reading,
) -> Timeline:
    """The study's occasions, in sessions if ``by`` is given, and the occasion of each row.

    ``column`` has the times. ``as_losses`` is the reading to offer if a robust design has deaths.
    """
    if by is None:
        # This is the timeline of a study without sessions.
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
        [as_losses],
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


def check_season_start(calendar: Calendar, columns: Sequence[InputColumn], by: object, place: str) -> None:
    """Put the start of the seasons on record, or refuse one that would be ignored.

    ``columns`` has the column of times of each table.
    """
    if calendar.season_start is None:
        return
    record(season_start=str(calendar.seasons))
    dated = not all(is_numbered(column) or calendar.lists(column) for column in columns)
    if not dated or calendar.period not in (None, "year") or (by is not None and by != "year"):
        raise DataError(
            f"{place}: season_start is for dates that are gathered into years, as occasions or with "
            "session_by='year'. Leave it out, or name the column of dates with columns={'time': ...}."
        )


def _labels_sessions(times: Sequence[Label], found: dict[str, InputColumn]) -> bool:
    """Whether ``times`` has a label for each session, and so cannot be meant for the column of occasions."""
    if not found.keys() >= {"session", "occasion"}:
        return False
    labels = {str(as_label(time)) for time in as_list(times, "times")}
    return len(labels) == len(set(found["session"].texts)) and not labels >= set(found["occasion"].texts)


def _is_clock(column: InputColumn, dated: bool) -> bool:
    """Whether a column holds the time of day.

    It does if its cells have colons, or if it is called "time" in a table that is ``dated`` by other columns.
    """
    return (dated and column.header.casefold() == "time") or any(":" in text for text in column.texts)


def _session_rule(table: InputTable, session_by: object, in_parts: bool) -> InputColumn | str | float | None:
    """``session_by`` as a column, a calendar period, or a number of days.

    ``in_parts`` says that the table has its dates in three columns, for the year, the month and the day.
    """
    if session_by is None:
        return None
    if isinstance(session_by, str) and table.position(session_by) is None:
        if session_by in ("year", "month"):
            return session_by
    elif isinstance(session_by, str):
        column = table.column(table.claim(session_by))
        # A column of months from 1 to 12 would merge the years.
        return "month" if session_by == "month" and (table.named("date") or in_parts) else column
    elif isinstance(session_by, int | float | np.number) and 1 <= session_by < math.inf:
        return float(session_by)
    raise DataError(
        f"session_by={session_by!r}: give 'year', 'month', the longest gap in days within a session, "
        f"or one of the columns {table.headers[:30]}."
    )


def _time_column(found: dict[str, InputColumn], by: object, calendar: Calendar, exact: bool) -> InputColumn:
    """The one of the columns ``found``, by role, that gives the time of each row.

    If ``exact``, a date is better than its year: it places a recovery, and tells what came first.
    """
    year, date = found.get("year"), found.get("date")
    if date and (calendar.period is not None or calendar.season_start is not None or isinstance(by, str | float)):
        return date
    if isinstance(by, InputColumn):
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


def _check_nested(inner: InputColumn, year: InputColumn | None) -> None:
    """Refuse occasions or sessions whose numbers start again each year, since they would merge the years."""
    if year is None:
        return
    # This has one row for each distinct pair of a value and a year.
    pairs = pool_rows([inner.codes, year.codes], len(inner.codes))[1]
    # A session that runs over New Year is in two years, so a few may recur.
    if len(pairs) >= 1.5 * len(inner.values):
        raise Refusal(
            f"{inner.where(0)}: the values of {inner.header!r} recur in several years.",
            [
                Reading("as a robust design with a session each year", {"session_by": year.header}),
                Reading("with years as occasions", {"columns": {"time": year.header}}),
            ],
            f"For a robust design give session_by={year.header!r}; otherwise choose the column of occasions, with "
            "columns={'time': ...}.",
        )
