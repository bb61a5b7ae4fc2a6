"""Evidence that rows with one year or occasion number belong to several occasions, which another column tells apart.

``time`` is the column that was taken for the occasions, and ``occasion`` numbers that of each row. A *period* is a
column, such as a trip or a month, within which the numbers may start again. An animal's occasion number *falls* where
it is lower than in its row before.

A column's ``values`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A column is *free* until it is used or ignored, and ``looks.readable`` lists the free ones that hold data.
``table.chosen`` has the positions of the columns that the user named for each part, such as the tag. A ``Reading`` is
one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to
warn, or on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``headers.role`` gives the
part for which a header is a usual name, such as "tag" or "date", or ``None``. A column of times ``is_numbered`` if it
holds years or numbers of occasions, and not dates. ``pool_rows`` numbers the distinct combinations of some arrays, and
gives each row's number and the first row with each.
"""

import contextlib

import numpy as np

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, warn_or_refuse
from .. import looks
from .date_parts import joined_date, named_date_parts
from .nested_times import runs_over_new_year
from .rival_times import comparable
from .timeline import Calendar, is_numbered

# Fewer rows than these, or a smaller share of the recaptures, may be slips of the pen.
_FEW_SLIPS, _SHARE_OF_SLIPS = 3, 0.05
# A column with more values than this is not taken for periods.
_MOST_PERIODS = 60


def check_pooled_times(
    table: InputTable, tag: InputColumn, time: InputColumn, occasion: Ints, dayfirst: bool | None
) -> None:
    """Doubt years or occasion numbers that were taken unasked, if another column divides them.

    ``occasion`` is that of each row. A date within a year is no rival: that dates make years is the usual reading.
    """
    if "time" in table.chosen or not is_numbered(time):
        return
    others = [column for column in _unused(table, time) if not column.blank.any()]
    periods = [column for column in others if 1 < len(column.values) <= _MOST_PERIODS and not looks.holds_dates(column)]
    if headers.role(time.header) == "year" or looks.holds_years(time):
        for column in periods:
            if looks.names_a_period(column.header) and _is_told_apart(tag, occasion, column):
                warn(_doubt_of_years(table, time, column))
        return
    date = next((column for column in others if _is_date_of_capture(column)), None)
    # This is each row's date in days, or NaN where it cannot be read.
    moment = comparable([date], Calendar(dayfirst=dayfirst))[0] if date else np.array([np.nan])
    if np.isnan(moment).any():
        # Without dates, an animal's rows are most often in order of time.
        date, moment = None, np.arange(len(occasion), dtype=float)
    earlier, later = _successive_rows(tag, np.lexsort((occasion, moment)))
    falls = occasion[later] < occasion[earlier]
    starts_again = bool(falls.sum() >= max(_FEW_SLIPS, _SHARE_OF_SLIPS * len(falls)))
    if date and not starts_again:
        return
    for column in sorted(periods, key=lambda column: not _is_named(column)):
        explains = starts_again and _explains_falls(column, earlier, later, falls)
        named, told_apart = _is_named(column), _is_told_apart(tag, occasion, column)
        if (named and (explains or told_apart)) or (explains and told_apart and _could_be_period(column)):
            warn_or_refuse(_doubt_of_numbers(table, time, column), refused=named and explains)
            return
    if date:
        _refuse_contrary_dates(table, time, date, int(later[falls][0]))


def dates_beside(table: InputTable, year: InputColumn) -> InputColumn | None:
    """A column of the dates of rows that are timed by ``year``, or ``None`` if the table has none.

    The dates are in a column of their own, or are made from the years, the months and any days.
    """
    for column in _unused(table, year):
        if _is_date_of_capture(column):
            return column
    if parts := named_date_parts(table, taken=[year.position]):
        # Dates that cannot be read are no evidence.
        with contextlib.suppress(DataError):
            return joined_date([table.column(position) for position in parts])
    return None


def _unused(table: InputTable, time: InputColumn) -> list[InputColumn]:
    """The free columns, and any of dates that was set aside because ``time`` gives the occasions."""
    aside = [k for k, header in enumerate(table.headers) if headers.role(header) == "date" and k not in table.free]
    aside = [k for k in aside if k != time.position and k not in table.chosen.get("ignore", ())]
    return [*map(table.column, filter(table.is_readable, aside)), *looks.readable(table)]


def _is_date_of_capture(column: InputColumn) -> bool:
    """Whether a column holds dates, and is not named for another event, such as a birth or a death."""
    return headers.event(column.header) is None and looks.holds_dates(column)


def _is_named(column: InputColumn) -> bool:
    """Whether a column is named like a period, such as "trip" or "month"."""
    return looks.names_a_period(column.header) or looks.names_a_calendar_unit(column.header)


def _could_be_period(column: InputColumn) -> bool:
    """Whether a column of another name has many rows for each value, and is not known to describe the animal."""
    describes = headers.is_group(column.header) or headers.is_measure(column.header)
    return not describes and 5 * len(column.values) <= len(column.codes)


def _successive_rows(tag: InputColumn, order: Ints) -> tuple[Ints, Ints]:
    """The earlier and the later row of each pair that follow each other for one animal, in this ``order``."""
    rows = order[np.argsort(tag.codes[order], kind="stable")]
    same_animal = np.diff(tag.codes[rows]) == 0
    return rows[:-1][same_animal], rows[1:][same_animal]


def _is_told_apart(tag: InputColumn, occasion: Ints, column: InputColumn) -> bool:
    """Whether several animals have rows on one occasion that differ in this column.

    The count of distinct pairs of an animal and an occasion then grows when the column is added.
    """
    n_meetings = len(pool_rows([tag.codes, occasion - occasion.min()], len(occasion))[1])
    n_finer = len(pool_rows([tag.codes, occasion - occasion.min(), column.codes], len(occasion))[1])
    return n_finer - n_meetings >= _FEW_SLIPS


def _explains_falls(column: InputColumn, earlier: Ints, later: Ints, falls: Bools) -> bool:
    """Whether the column moves on wherever an animal's occasion number falls, and hardly ever moves back.

    ``earlier`` and ``later`` are pairs of successive rows of one animal, and ``falls`` marks the pairs in which the
    number falls.
    """
    before, after = column.codes[earlier], column.codes[later]
    moves = before != after
    if moves[falls].mean() < 1 - _SHARE_OF_SLIPS:
        return False
    # Count the moves as (from, to). Between any two values, those in the rarer direction are moves back.
    n_moves = np.zeros((len(column.values), len(column.values)), int)
    np.add.at(n_moves, (before[moves], after[moves]), 1)
    n_back = np.minimum(n_moves, n_moves.T).sum() / 2
    return bool(n_back <= _SHARE_OF_SLIPS * moves.sum())


def _doubt_of_years(table: InputTable, year: InputColumn, period: InputColumn) -> str:
    """The warning that each ``year``, which was taken as one occasion, holds several of the ``period``."""
    both = [table.title(year.position), table.title(period.position)]
    return (
        f"{table.place}: the years were taken as the occasions, but some animals were caught in more than one "
        f"{period.header!r} of a year. For an occasion in each give columns={{'time': {both}}}, and otherwise "
        f"columns={{'time': {both[0]!r}}}."
    )


def _doubt_of_numbers(table: InputTable, time: InputColumn, period: InputColumn) -> Refusal:
    """The refusal, not yet raised, of occasion numbers in ``time`` that may start again in each ``period``."""
    own, both = table.title(time.position), [table.title(period.position), table.title(time.position)]
    objection = "its months then run from January to December" if runs_over_new_year(period) else ""
    return Refusal(
        f"{table.place}: rows with one {time.header!r} differ in {period.header!r}, so the numbers may start again "
        "in each, and would then pool captures of different times.",
        [
            Reading(f"with a session for each {period.header!r}", {"session_by": period.header}, objection=objection),
            Reading("with an occasion for each pair of them", {"columns": {"time": both}}),
            Reading(f"with {period.header!r} alone as the time", {"columns": {"time": both[0]}}, objection=objection),
            Reading(f"with {time.header!r} alone as the time", {"columns": {"time": own}}),
        ],
        f"If so give session_by={period.header!r} for a robust design, or columns={{'time': {both}}}; and if not "
        f"columns={{'time': {own!r}}}.",
    )


def _refuse_contrary_dates(table: InputTable, time: InputColumn, date: InputColumn, row: int) -> None:
    """Refuse occasion numbers in ``time`` that fall while an animal's ``date`` rises, as they do at this ``row``."""
    by_date = {"columns": {"time": table.title(date.position)}}
    raise Refusal(
        f"{date.where(row)}: this animal has a later {date.header!r} but a lower {time.header!r} than before, as "
        "others have, so the numbers may start again.",
        [
            Reading(f"with {date.header!r} as the time", by_date),
            Reading("with days as occasions", by_date | {"period": "day"}),
            Reading("with days as occasions, in a session for each month", by_date | {"session_by": "month"}),
            Reading(f"with {time.header!r} as the time", {"columns": {"time": table.title(time.position)}}),
        ],
        "Say which is the time, with columns={'time': ...}.",
    )
