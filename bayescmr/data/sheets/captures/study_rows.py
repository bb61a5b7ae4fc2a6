"""The encounters of a whole study, from all of its tables, each with its animal and its occasion.

``Encounters`` are rows, with their columns of tags and times, and masks of those that are ``live`` captures and
``dead`` recoveries. A ``Timeline`` has the study's occasions, and the ``occasion`` of each row.

``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells.table import InputTable
from ..times.date_parts import month_numbers, named_date_parts
from ..times.dayless_dates import DatedRows, check_days, with_days
from ..times.mixed_times import as_years, iso_dates
from ..times.rival_times import check_recaptures_beside
from ..times.seasons import first_capture_days
from ..times.time_columns import check_season_start, find_timeline
from ..times.timeline import Calendar, Timeline, is_numbered
from .encounters import Encounters, Kind
from .field_tables import FieldTable
from .joining import joined, moments
from .markings import check_markings, warn_of_unused_markings, with_markings
from .state_columns import zeros_not_seen

LEFT_OUT = -1


@dataclass(frozen=True)
class SourceTable:
    """One of a study's tables with its own ``rows``, and the position of each among the study's, or ``LEFT_OUT``."""

    table: InputTable
    kind: Kind
    rows: Encounters
    positions: Ints

    def pick(self, values: Array, left_out: bool | int) -> Array:
        """The entries of ``values``, which has one for each of the study's rows, that belong to this table's rows.

        A row of the table that was left out of the study gets the value ``left_out``.
        """
        return np.where(self.positions == LEFT_OUT, left_out, values[self.positions])


@dataclass(frozen=True)
class StudyRows:
    """All the encounters, with the ``animal`` of each, numbered from 0. The main table and its rows come first.

    The ``resighted`` rows are sightings between the occasions, which are no live captures.
    """

    rows: Encounters
    animal: Ints
    timeline: Timeline
    sources: list[SourceTable]
    resighted: Bools


def study_rows(
    table: InputTable,
    own: Encounters,
    others: Sequence[FieldTable],
    calendar: Calendar,
    resightings_apart: bool = False,
) -> StudyRows:
    """The main table's ``own`` encounters, with those of the joined tables or of its column of markings.

    Resightings count as captures, unless they are kept apart. They then belong to the intervals, as recoveries do.
    """
    check_season_start(calendar, [own.time, *(other.rows.time for other in others)], own.session, table.place)
    if not others:
        check_recaptures_beside(table, own.tag, own.time, calendar)
    if "marked" not in table.chosen:
        warn_of_unused_markings(table, own, calendar)
    has_marking_column = bool(table.chosen.get("marked"))
    if has_marking_column and others:
        raise DataError(f"{table.place}: beside other tables, name the time of marking with columns={{'time': ...}}.")

    rows, animal = own, own.animal
    sources = [SourceTable(table, "captures", own, np.arange(len(table)))]
    if has_marking_column:
        # This adds a row for each marking, after the table's own.
        rows, animal = with_markings(table, own, calendar)
    elif others:
        # This adds the other tables' rows, but for those that contradict the markings.
        rows, animal, kept = joined(own, others, calendar, resightings_apart)
        # Over the rows of all the tables, one below another, this is each one's position among those that were kept.
        positions = np.where(kept, np.cumsum(kept) - 1, LEFT_OUT)
        start = len(table)
        for other in others:
            end = start + len(other.table)
            sources.append(SourceTable(other.table, other.kind, other.rows, positions[start:end]))
            start = end

    resighted = np.zeros(len(animal), bool)
    for source in sources:
        if resightings_apart and source.kind != "captures":
            resighted[source.positions[source.positions != LEFT_OUT]] = True
    resighted &= rows.live
    rows = replace(rows, live=rows.live & ~resighted)
    is_report = rows.dead | resighted
    dated = DatedRows(rows.time, rows.in_months, animal, is_report, rows.dead, rows.lost)
    # Joined tables were given their days before they were compared.
    written = rows.time if others else with_days(dated, calendar)
    check_days(replace(dated, time=written), calendar, in_sessions=rows.session is not None)
    _warn_of_unused_months(sources, is_report, animal, rows.dead)
    rows = replace(rows, time=written)
    # Only rows from several tables or columns can have both dates and years.
    is_mixed = (has_marking_column or bool(others)) and not calendar.lists(written) and len(set(iso_dates(written))) > 1
    if is_mixed:
        # Each time becomes the year of its row's occasion.
        rows = replace(rows, time=as_years(written, animal, rows.dead, is_report, rows.in_months, calendar.seasons))
    timeline = find_timeline(rows.time, rows.session, is_report, calendar, table.place, rows.as_losses)
    if is_mixed and others:
        # The rows are still put in order by their days, as far as those are known.
        timeline = replace(timeline, moment=moments(written, len(table), calendar))
    if has_marking_column:
        check_markings(table, rows, animal, timeline.moment)
    # If no column says who was seen, a state 0 may say so.
    if rows.state and not rows.stated:
        rows = replace(rows, live=rows.live & ~zeros_not_seen(rows.state, rows.live, animal, timeline.occasion))
    return StudyRows(rows, animal, timeline, sources, resighted)


def _warn_of_unused_months(sources: Sequence[SourceTable], is_report: Bools, animal: Ints, dead: Bools) -> None:
    """Warn if every table was timed by its years, and the captures' months show that a report may be before them."""
    if not is_report.any() or not all(is_numbered(source.rows.time) for source in sources):
        return
    # A row's month is 0 if it has none.
    years, months = np.zeros((2, len(is_report)), np.int64)
    for source in sources:
        time, kept = source.rows.time, source.positions != LEFT_OUT
        # A number that can be no year is refused later.
        years[source.positions[kept]] = np.nan_to_num(time.numbers[time.codes[kept]]).clip(-1e9, 1e9)
        parts = named_date_parts(source.table, [time.position])
        if parts[:1] == [time.position] and source.table.is_readable(parts[1]):
            months[source.positions[kept]] = month_numbers(source.table.column(parts[1]))[kept]
    has_month = months > 0
    if not (captures := has_month & ~is_report).any():
        return
    # For each row, this is the month of the first capture in its year.
    opening = first_capture_days(years[captures], months[captures], years)
    lead = f"{sources[0].table.place}: the rows were timed by their years alone"
    if n_early := int((is_report & has_month & (months < opening)).sum()):
        warn(
            f"{lead}, so a report from a month before its year's captures is one interval late ({n_early:,} in all). "
            "To use the months, give season_start='January'."
        )
    # A death cannot come before that animal's own capture in the same year.
    animal_year, _ = pool_rows([animal, years], len(years))
    follows_capture = dead & np.isin(animal_year, animal_year[~is_report])
    if n_open := int((is_report & ~has_month & ~follows_capture & (opening > 1)).sum()):
        warn(
            f"{lead}. A report without a month ({n_open:,} in all) was taken to follow its year's captures. If it was "
            "before them, it is one interval late, and survival is too high. Give the reports their dates, or the "
            "year in which their interval starts."
        )
