"""Evidence that the column which times a table's rows holds the markings, and another the later encounters.

``time`` is the column that was taken to time the rows. ``calendar`` has the user's keywords on dates, such as the day
on which a year starts. A *joined* table is one of resightings or recoveries. ``evidence.recapture_share(tag, time)`` is
the share of rows that meet an animal again at another time.

A column is *free* until it is used or ignored, and ``looks.readable`` lists the free ones that hold data.
``table.chosen`` has the positions of the columns that the user named for each part, such as the tag. ``table.prefix``
is "resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty. A ``Reading`` is one way
to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or
on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. A column of times
``is_numbered`` if it holds years or numbers of occasions, and not dates. ``headers.role`` gives the part for which a
header is a usual name, such as "tag" or "date", or ``None``. ``headers.event`` gives what a header is named for:
"birth", "death", "marking", "office" (data entry) or ``None``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints
from ....core.errors import DataError
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import parse_dates
from ...cells.table import InputTable
from ...origin import recording
from ...refusals import Reading, Refusal, warn_or_refuse
from .. import evidence, looks
from .timeline import Calendar, is_numbered, numbered_times


def years_of(column: InputColumn, calendar: Calendar) -> Ints:
    """The year or season of each distinct value."""
    if is_numbered(column):
        return numbered_times(column, None)
    return calendar.seasons.of(parse_dates(column, calendar.dayfirst))


def comparable(columns: Sequence[InputColumn], calendar: Calendar) -> list[Floats]:
    """For each column, the time in each of its rows, all in one unit so that they can be compared.

    The unit is days from 1970; or years, if any column holds years or numbers. A blank is NaN, and so is the whole of a
    column that cannot be read.
    """
    known = [np.flatnonzero(looks.filled(column)) for column in columns]
    parts = {k: columns[k].take(rows) for k, rows in enumerate(known) if len(rows)}
    by_year = any(map(is_numbered, parts.values()))
    moments = [np.full(len(column.codes), np.nan) for column in columns]
    for k, part in parts.items():
        try:
            # This is only a trial, so what it finds stays out of the record of how the data were read.
            with recording():
                times = years_of(part, calendar) if by_year else parse_dates(part, calendar.dayfirst).astype(np.int64)
        except DataError:
            continue
        moments[k][known[k]] = times[part.codes]
    return moments


def check_repeated_markings(
    table: InputTable, time: InputColumn, marking_time: InputColumn, match: Ints, calendar: Calendar
) -> None:
    """Doubt a joined table whose rows are timed just as their markings are, while another column has later times.

    ``match`` is the row of the markings for each of its rows, or -1.
    """
    later = _later_columns(table, time, calendar, with_deaths=table.prefix == "recovery_")
    if not later:
        return
    own, marked = comparable([time, marking_time], calendar)
    same = (own == marked[match])[match >= 0]
    # Some animals do die or return in the year of marking, but not four in five.
    if same.mean() < 0.8:
        return
    part = f"{table.prefix}time"
    readings = [
        Reading(f"with {column.header!r} as the time", {"columns": {part: table.title(column.position)}})
        for column in [*later, time]
    ]
    warn_or_refuse(
        Refusal(
            f"{table.place}: column {time.header!r} repeats the times of marking, and {later[0].header!r} has later "
            "ones.",
            readings,
            f"Say which times these rows, as in columns={{{part!r}: {later[0].header!r}}}.",
        ),
        refused=len(same) >= 5 or not headers.event(later[0].header),
    )


def check_recaptures_beside(table: InputTable, tag: InputColumn, time: InputColumn, calendar: Calendar) -> None:
    """Refuse a table in which no animal is met at a second time, while another column has later times."""
    if "time" in table.chosen or "marked" in table.chosen or evidence.recapture_share(tag, time) > 0:
        return
    later = _later_columns(table, time, calendar, with_deaths=False)
    if not later:
        return
    title = table.title(time.position)
    readings = [
        Reading(
            f"with {time.header!r} as the marking and {column.header!r} as a recapture",
            {"columns": {"marked": title, "time": table.title(column.position)}},
            objection="the other columns of times are then not used" if len(later) > 1 else "",
        )
        for column in later
    ]
    raise Refusal(
        f"{table.place}: by column {time.header!r} no animal is caught again, but "
        f"{[column.header for column in later]} has later times.",
        [*readings, Reading(f"with {time.header!r} alone as the time", {"columns": {"time": title}})],
        f"If they are recaptures give columns={dict(readings[0].keywords['columns'])}.",
    )


def earlier_columns(table: InputTable, tag: InputColumn, time: InputColumn) -> list[InputColumn]:
    """The columns that may hold the time of marking: by their names, or as a plain year or date beside recaptures."""
    found = [column for column in looks.readable(table) if headers.event(column.header) == "marking"]
    if any(word.startswith(("recap", "resight", "retrap")) for word in headers.words(time.header)):
        plain = [k for k, header in enumerate(table.headers) if headers.role(header) in ("year", "date")]
        plain = [k for k in plain if k != time.position and k not in table.chosen.get("ignore", ())]
        columns = map(table.column, filter(table.is_readable, plain))
        found += [column for column in columns if evidence.recapture_share(tag, column) == 0]
    return [column for column in found if _holds_times(column)]


def _later_columns(table: InputTable, time: InputColumn, calendar: Calendar, with_deaths: bool) -> list[InputColumn]:
    """The unused columns of times that are often after ``time``, and hardly ever before it."""
    found = []
    for column in looks.readable(table):
        event = headers.event(column.header)
        if (event is None or (with_deaths and event == "death")) and _holds_times(column):
            own, other = comparable([time, column], calendar)
            gaps = pd.Series(other - own).dropna()
            if len(gaps) and (gaps > 0).mean() >= 0.3 and (gaps < 0).mean() <= 0.1:
                found.append(column)
    return found


def _holds_times(column: InputColumn) -> bool:
    """Whether a column holds dates or years, and is not named like a measurement whose values only look like years."""
    if headers.is_measure(column.header) and "year" not in headers.key(column.header):
        return False
    return looks.holds_dates(column) or looks.holds_years(column)
