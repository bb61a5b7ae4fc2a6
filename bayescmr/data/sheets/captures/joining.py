"""One list of encounters from several tables, and a report of each row that does not fit the markings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import DataError, warn
from ...cells.columns import InputColumn
from ...cells.dates import parse_dates
from ...cells.headers import YEARS
from ...origin import record, recording
from ..times.timeline import Calendar, is_numbered, numbered_times
from .encounters import Encounters
from .field_tables import FieldTable

# Each reason to leave out a row has a key in ``data.reading``, and a cause and a remedy for the warning.
_REPORTS = {
    "unmatched": ("a tag that is not among the markings", "Correct the tag, or add the marking."),
    "before_marking": ("a time before the animal was marked", "Check the tag and the time."),
    "before_a_capture": ("a death before the animal's last capture", "Check the tag and the time."),
    "after_death": ("a sighting after the animal's death or removal", "Check both records."),
}


def joined(markings: Encounters, others: Sequence[FieldTable], calendar: Calendar) -> tuple[Encounters, Ints]:
    """All the markings' rows, then those of the others that agree with them; and each row's animal.

    An animal in the hand outranks one found dead, and that outranks a sighting.
    """
    parts = [markings, *(other.rows for other in others)]
    own = markings.animal
    animal = np.concatenate([own, *(np.where(other.match < 0, -1, own[other.match]) for other in others)])
    live, dead, lost = (np.concatenate([getattr(part, name) for part in parts]) for name in ("live", "dead", "lost"))
    handled = np.arange(len(animal)) < len(own)
    time, session = _times(parts, others, calendar)
    start, end = _spans(time, session, calendar)

    def least(values: Floats, rows: Bools) -> Floats:
        found = np.full(own.max() + 2, np.inf)
        np.minimum.at(found, animal[rows], values[rows])
        return found[animal]

    marking = least(start, handled & live)
    faults = {"unmatched": np.isinf(marking), "before_marking": end < marking}
    faults["before_a_capture"] = dead & (end < -least(-start, handled & live))
    sound = handled | ~np.any(list(faults.values()), axis=0)
    faults["after_death"] = live & (start > least(end, (dead | lost) & sound))
    keep, edges = handled | live | dead, np.cumsum([len(part.live) for part in parts])
    for name, wrong in faults.items():
        wrong &= keep & ~handled
        keep &= ~wrong
        for other, rows in zip(others, np.split(wrong, edges)[1:], strict=False):
            _report(other, name, np.flatnonzero(rows))
    for other, rows in zip(others, np.split(keep, edges)[1:], strict=False):
        record(**{other.name: {"used": int(rows.sum())}})

    def stacked(name: str) -> InputColumn | None:
        columns = [getattr(part, name) for part in parts]
        like = next(filter(None, columns), None)
        if like is None:
            return None
        return InputColumn.stacked([it or part.tag.emptied() for it, part in zip(columns, parts, strict=True)], like)

    kept, state, site = np.flatnonzero(keep), stacked("state"), stacked("site")
    return replace(
        markings,
        time=_as_seasons(time, calendar).take(kept),
        session=session.take(kept) if isinstance(session, InputColumn) else session,
        state=state.take(kept) if state else None,
        site=site.take(kept) if site else None,
        live=live[kept],
        dead=dead[kept],
        lost=lost[kept],
    ), animal[kept]


def _report(table: FieldTable, name: str, rows: Ints) -> None:
    if not len(rows):
        return
    tags, (cause, remedy) = table.rows.tag.texts[table.rows.tag.codes[rows]].tolist(), _REPORTS[name]
    lines = [table.where.number(row) for row in rows.tolist()]
    record(**{table.name: {name: lines} | ({"unmatched_tags": sorted(set(tags))} if name == "unmatched" else {})})
    shown = ", ".join(f"{line} ({tag})" for line, tag in zip(lines[:5], tags, strict=False))
    if len(rows) > 5:
        shown += ", ..."
    warn(
        f"{table.where.prefix}{shown}: {len(rows):,} of {len(table.match):,} rows left out, for {cause}. {remedy} "
        f"All are listed in data.reading[{table.name!r}][{name!r}]."
    )


def _times(
    parts: Sequence[Encounters], others: Sequence[FieldTable], calendar: Calendar
) -> tuple[InputColumn, InputColumn | str | float | None]:
    """All the times, with each table's dates read in its own way and written alike; and the sessions."""
    columns = []
    for part, other in zip(parts, [None, *others], strict=True):
        if isinstance(part.session, InputColumn) != isinstance(parts[0].session, InputColumn):
            raise DataError(f"{part.tag.where(0)}: only some of the tables have a column of sessions. Give each one.")
        column = part.time
        if not (calendar.lists(column) or is_numbered(column)):
            with recording() as reading:
                column = replace(column, values=parse_dates(column, calendar.dayfirst).astype(str).tolist())
            record(**({other.name: reading} if other else reading))
        elif not calendar.lists(column):
            column = replace(column, values=numbered_times(column, calendar.labels).tolist())
        columns.append(column)
    numbered = [column for column in columns if is_numbered(column)]
    if 0 < len(numbered) < len(columns):
        years = all(int(float(text)) in YEARS for column in numbered for text in column.texts)
        if not years or calendar.season_start is None or parts[0].session is not None:
            raise DataError(
                f"{numbered[0].where(0)}: column {numbered[0].header!r} has no dates, but another table has. Give "
                "every table dates; or, if these are years, say when each starts, such as season_start='January'."
            )
    sessions = [part.session.filled() for part in parts if isinstance(part.session, InputColumn)]
    return InputColumn.stacked(columns, columns[0]), InputColumn.stacked(sessions, sessions[0]) if sessions else parts[
        0
    ].session


def _dated(time: InputColumn) -> Bools:
    return np.array([len(text) == 10 and text[4] == text[7] == "-" and text[:4].isdecimal() for text in time.texts])


def _spans(time: InputColumn, session: InputColumn | str | float | None, calendar: Calendar) -> tuple[Floats, Floats]:
    """The earliest and the latest moment that each row's time can mean."""
    dated = _dated(time)
    if not dated.any():
        if calendar.lists(time):
            places = {str(label): position for position, label in enumerate(calendar.labels or ())}
            moments = np.array([places[text] for text in time.texts], float)[time.codes]
        else:
            moments = numbered_times(time, calendar.labels).astype(float)[time.codes]
        if isinstance(session, InputColumn) and is_numbered(session):
            moments += numbered_times(session, None)[session.codes] * (moments.max() + 1)
        return moments, moments
    days, years = np.where(dated, time.texts, "1970").astype("datetime64[D]"), np.where(dated, "1970", time.texts)
    first, after = (calendar.seasons.first_days(years.astype(float) + later) for later in (0, 1))
    start, end = (
        np.where(dated, days, bound).astype(np.int64).astype(float) for bound in (first, after - np.timedelta64(1, "D"))
    )
    return start[time.codes], end[time.codes]


def _as_seasons(time: InputColumn, calendar: Calendar) -> InputColumn:
    """Where some tables have only years, the dates of the others as years too."""
    dated = _dated(time)
    if dated.all() or not dated.any():
        return time
    years = calendar.seasons.of(np.where(dated, time.texts, "1970").astype("datetime64[D]"))
    return replace(time, values=np.where(dated, years.astype(str), time.texts).tolist())
