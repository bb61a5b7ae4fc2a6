"""One list of encounters from several tables, and a report of each row that does not fit the markings.

``Encounters`` have the columns ``tag``, ``time``, ``state`` and ``site``, any ``session``, and masks of the rows that
are ``live`` captures, ``dead`` recoveries and ``lost`` on capture. The *markings* are those of the main table. Each of
the ``others`` is a table of resightings or recoveries, whose ``match`` has a row of the markings for each of its
``rows``, or -1. ``in_markings`` marks the main table's rows among those of all the tables.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those.

``iso_dates`` marks the distinct values that are dates such as 2021-06-30. A column of times ``is_numbered`` if it holds
years or numbers of occasions, and not dates. ``numbered_times`` gives its distinct values as whole numbers.
``calendar.lists`` says whether all of a column's values are among the user's ``times``. ``record`` notes a choice in
``data.reading``, which tells the user how the data were read.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells.columns import InputColumn
from ...cells.dates import parse_dates
from ...cells.headers import YEARS
from ...origin import record, recording
from ..times.dayless_dates import DatedRows, with_days
from ..times.mixed_times import iso_dates
from ..times.timeline import Calendar, is_numbered, numbered_times
from .encounters import Encounters
from .field_tables import FieldTable

# Each reason to leave out a row has a key in ``data.reading``, and a cause and a remedy for the warning.
_REPORTS = {
    "unmatched": ("a tag that is not among the markings", "Correct the tag, or add the marking."),
    "before_marking": ("a time before the animal was marked", "Check the tag and the time."),
    "before_a_capture": ("a death before the animal's last capture", "Check the tag and the time."),
    "after_death": ("a sighting after the animal's death or removal", "Check both records."),
    "on_a_capture": ("a sighting on the day of a capture", "Only a sighting apart from the captures is a resighting."),
}


def joined(
    markings: Encounters, others: Sequence[FieldTable], calendar: Calendar, resightings_apart: bool
) -> tuple[Encounters, Ints, Bools]:
    """The rows of the markings, followed by those of the other tables that agree with them.

    Returns those encounters; the animal of each, numbered from 0; and a mask over the rows of all the tables, one below
    another, of those that were kept. With ``resightings_apart``, as in Barker's model, a sighting on the day of a
    capture is left out too.
    """
    parts = [markings, *(other.rows for other in others)]
    own = markings.animal
    animal = np.concatenate([own, *(np.where(other.match < 0, -1, own[other.match]) for other in others)])
    live, dead, lost = (np.concatenate([getattr(part, name) for part in parts]) for name in ("live", "dead", "lost"))
    in_markings = np.arange(len(animal)) < len(own)
    is_report = dead | (resightings_apart & live & ~in_markings)
    time, session = _times(parts, others, calendar)
    in_months = np.concatenate([part.in_months for part in parts])
    if calendar.period != "day":
        in_months |= is_report & _only_firsts(time, [len(part.live) for part in parts])
    time = with_days(DatedRows(time, in_months, animal, is_report, dead, lost), calendar)
    state, site = _stacked(parts, [part.state for part in parts]), _stacked(parts, [part.site for part in parts])
    stacked = replace(markings, time=time, session=session, live=live, dead=dead, lost=lost, in_months=in_months)

    keep, edges = in_markings | live | dead, np.cumsum([len(part.live) for part in parts])
    faults = _faults(stacked, animal, in_markings, calendar)
    if resightings_apart:
        faults["on_a_capture"] = _on_a_capture(stacked, animal, in_markings)
    for reason, faulty in faults.items():
        wrong = faulty & keep & ~in_markings
        keep &= ~wrong
        for other, rows in zip(others, np.split(wrong, edges)[1:], strict=False):
            _report(other, reason, np.flatnonzero(rows))
    for other, rows in zip(others, np.split(keep, edges)[1:], strict=False):
        record(**{other.name: {"used": int(rows.sum())}})

    kept = np.flatnonzero(keep)
    encounters = replace(
        markings,
        time=time.take(kept),
        session=session.take(kept) if isinstance(session, InputColumn) else session,
        state=state.take(kept) if state else None,
        site=site.take(kept) if site else None,
        live=live[kept],
        dead=dead[kept],
        lost=lost[kept],
        in_months=in_months[kept],
    )
    return encounters, animal[kept], keep


def _faults(rows: Encounters, animal: Ints, in_markings: Bools, calendar: Calendar) -> dict[str, Bools]:
    """By each reason in ``_REPORTS``, the rows that have it. ``animal`` is -1 for a tag that was never marked.

    An animal in the hand outranks one found dead, and that outranks a sighting.
    """
    start, end = _spans(rows.time, rows.session, calendar)

    def least(values: Floats, among: Bools) -> Floats:
        """For each row, the least of its animal's values among some rows, or infinity."""
        # The extra last entry serves the animal -1.
        found = np.full(animal.max() + 2, np.inf)
        np.minimum.at(found, animal[among], values[among])
        return found[animal]

    in_hand = in_markings & rows.live
    # These are the times of each animal's first and last captures in the main table.
    marking, last_in_hand = least(start, in_hand), -least(-start, in_hand)
    faults = {
        "unmatched": np.isinf(marking),
        "before_marking": end < marking,
        "before_a_capture": rows.dead & (end < last_in_hand),
    }
    sound = in_markings | ~np.any(list(faults.values()), axis=0)
    faults["after_death"] = rows.live & (start > least(end, (rows.dead | rows.lost) & sound))
    return faults


def _on_a_capture(rows: Encounters, animal: Ints, in_markings: Bools) -> Bools:
    """The live rows that have the date of one of their animal's captures, as where a table lists every encounter."""
    day = np.unique(rows.time.texts, return_inverse=True)[1][rows.time.codes]
    # Number the distinct pairs of an animal and a day.
    place, _ = pool_rows([animal + 1, day], len(animal))
    has_day = rows.live & iso_dates(rows.time)[rows.time.codes] & ~rows.in_months
    return has_day & np.isin(place, place[in_markings & has_day])


def _stacked(parts: Sequence[Encounters], columns: Sequence[InputColumn | None]) -> InputColumn | None:
    """The ``columns``, one from each table in ``parts``, one below another.

    The rows of a table that lacks its column are blank. If all lack it, the result is ``None``.
    """
    like = next(filter(None, columns), None)
    if like is None:
        return None
    return InputColumn.stacked([it or part.tag.emptied() for it, part in zip(columns, parts, strict=True)], like)


def _report(other: FieldTable, name: str, rows: Ints) -> None:
    """Record and warn that these ``rows`` of a joined table were left out.

    ``name`` is the reason's key in ``_REPORTS``.
    """
    if not len(rows):
        return
    tags, (cause, remedy) = other.rows.tag.texts[other.rows.tag.codes[rows]].tolist(), _REPORTS[name]
    # These are the rows' numbers in their file.
    lines = [other.table.where.number(row) for row in rows.tolist()]
    record(**{other.name: {name: lines} | ({"unmatched_tags": sorted(set(tags))} if name == "unmatched" else {})})
    shown = ", ".join(f"{line} ({tag})" for line, tag in zip(lines[:5], tags, strict=False))
    if len(rows) > 5:
        shown += ", ..."
    warn(
        f"{other.table.where.prefix}{shown}: {len(rows):,} of {len(other.match):,} rows left out, for {cause}. "
        f"{remedy} All are listed in data.reading[{other.name!r}][{name!r}]."
    )


def _times(
    parts: Sequence[Encounters], others: Sequence[FieldTable], calendar: Calendar
) -> tuple[InputColumn, InputColumn | str | float | None]:
    """The times of all the tables in one column, and their sessions: one column too, or else the markings' rule.

    Each table's dates are read in its own way, and written as ISO dates. ``parts`` has the encounters of the markings,
    and then those of the ``others``.
    """
    columns: list[InputColumn] = []
    for part, other in zip(parts, [None, *others], strict=True):
        if isinstance(part.session, InputColumn) != isinstance(parts[0].session, InputColumn):
            raise DataError(f"{part.tag.where(0)}: only some of the tables have a column of sessions. Give each one.")
        column = part.time
        if not (calendar.lists(column) or is_numbered(column)):
            # Collect how the dates were read, to record that under the name of their own table.
            with recording() as reading:
                column = replace(column, values=parse_dates(column, calendar.dayfirst).astype(str).tolist())
            record(**({other.name: reading} if other else reading))
        elif not calendar.lists(column):
            column = replace(column, values=numbered_times(column, calendar.labels).tolist())
        columns.append(column)
    numbered = [column for column in columns if is_numbered(column)]
    if 0 < len(numbered) < len(columns):
        years = all(int(float(text)) in YEARS for column in numbered for text in column.texts)
        fault = f"{numbered[0].where(0)}: column {numbered[0].header!r} has no dates, but another table has."
        if parts[0].session is not None:
            raise DataError(f"{fault} Give every table dates.")
        if calendar.period in ("month", "day"):
            raise DataError(
                f"{fault} A year does not tell the {calendar.period}. Give every table dates; or make the years the "
                "occasions, with period='year' and a season_start such as 'January'."
            )
        if not years or calendar.season_start is None:
            raise DataError(
                f"{fault} Give every table dates; or, if these are years, say when each starts, such as "
                "season_start='January'."
            )
    sessions = [part.session.filled() for part in parts if isinstance(part.session, InputColumn)]
    session = InputColumn.stacked(sessions, sessions[0]) if sessions else parts[0].session
    return InputColumn.stacked(columns, columns[0]), session


def _only_firsts(time: InputColumn, sizes: Sequence[int]) -> Bools:
    """The rows of each joined table whose several dates are all firsts of months, while the markings' are not.

    A spreadsheet stores a month as its first day, and leaves no other trace. ``sizes`` has the number of rows in each
    table, with the markings first.
    """
    is_first = iso_dates(time) & np.array([text.endswith("-01") for text in time.texts])
    tables = np.split(time.codes, np.cumsum(sizes)[:-1])
    if is_first[tables[0]].all():
        return np.zeros(len(time.codes), bool)
    return np.repeat([is_first[codes].all() and len(np.unique(codes)) > 1 for codes in tables], sizes)


def moments(time: InputColumn, n_markings: int, calendar: Calendar) -> Ints:
    """Each row's day from 1970, in a column of dates and years whose first ``n_markings`` rows are the main table's.

    A year stands for its first day there, and for its last in another table.
    """
    start, end = _spans(time, None, calendar)
    return np.append(start[:n_markings], end[n_markings:]).astype(np.int64)


def _spans(time: InputColumn, session: InputColumn | str | float | None, calendar: Calendar) -> tuple[Floats, Floats]:
    """The earliest and the latest moment that each row's time can mean.

    If any row has a date, these are days from 1970, and a year spans its whole season. Otherwise the two are equal, and
    only put the rows in order.
    """
    dated = iso_dates(time)
    if not dated.any():
        if calendar.lists(time):
            places = {str(label): position for position, label in enumerate(calendar.labels or ())}
            moments = np.array([places[text] for text in time.texts], float)[time.codes]
        else:
            moments = numbered_times(time, calendar.labels).astype(float)[time.codes]
        if isinstance(session, InputColumn) and is_numbered(session):
            # Each session's occasions come after all of those in the session before.
            moments += numbered_times(session, None)[session.codes] * (moments.max() + 1)
        return moments, moments
    # Each value is read both as a date and as a year, with 1970 as a filler where it is not one.
    days, years = np.where(dated, time.texts, "1970").astype("datetime64[D]"), np.where(dated, "1970", time.texts)
    # These are the dates on which each year's season starts, and the next.
    first, after = (calendar.seasons.first_days(years.astype(float) + later) for later in (0, 1))
    start, end = (
        np.where(dated, days, bound).astype(np.int64).astype(float) for bound in (first, after - np.timedelta64(1, "D"))
    )
    return start[time.codes], end[time.codes]
