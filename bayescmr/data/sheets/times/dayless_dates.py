"""Dates that have a month but no day, placed among the other rows of a study.

Such a date is read as the first of its month, and the mask ``in_months`` has the rows whose day is really unknown. A
*report* is a recovery, or a resighting that is kept apart from the captures. It belongs to the interval that starts at
an occasion. ``animal`` numbers the animal of each row from 0.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those. The times
are ISO dates or years, and rows with only a year are left as they are.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Floats, Ints
from ....core.errors import warn
from ...cells.columns import InputColumn
from ...validation import refuse
from .mixed_times import iso_dates
from .seasons import Seasons
from .timeline import Calendar, months_of_occasions


@dataclass(frozen=True)
class DatedRows:
    """A study's rows with their ``time``. Those that are ``lost`` are losses on capture."""

    time: InputColumn
    in_months: Bools
    animal: Ints
    is_report: Bools
    dead: Bools
    lost: Bools

    def days(self) -> Floats:
        """Each row's day from 1970, or NaN if it has only a year."""
        dated = iso_dates(self.time)
        days = np.where(dated, self.time.texts, "1970").astype("datetime64[D]").astype(np.int64)
        return np.where(dated, days, np.nan)[self.time.codes]


def with_days(rows: DatedRows, calendar: Calendar) -> InputColumn:
    """The times, with a day for each row that has only a month.

    A capture goes with the dated captures of its month, or else to the start of the month or of a season that starts in
    it. A report goes to the end of its month, after the captures. No animal is moved past its own death or removal.
    """
    if not rows.in_months.any() or calendar.lists(rows.time):
        return rows.time
    days, animal, is_capture = rows.days(), rows.animal, ~rows.is_report
    first, last = _month_bounds(days)
    # An animal of -1 has a tag that was never marked.
    dated_captures = is_capture & ~rows.in_months & (animal >= 0)

    # The first choice is the animal's own dated capture in that month, and the second is any animal's.
    capture_day = _among(days, dated_captures, "min", animal, first)
    capture_day = np.where(np.isnan(capture_day), _among(days, dated_captures, "min", first), capture_day)
    opening = np.maximum(first, _season_starts(last, calendar.seasons))
    capture_day = np.where(np.isnan(capture_day), opening, capture_day)
    days = np.where(rows.in_months, np.where(is_capture, capture_day, last), days)

    # A death before the animal's last dated capture is a fault, and says nothing about its other rows.
    deaths = rows.dead & ~(days < _among(days, dated_captures, "max", animal))
    death = _among(days, deaths, "min", animal, first)
    days = np.where(rows.in_months & ~rows.dead, np.fmin(days, death), days)

    # A sighting in the month of a removal came before it, if the animal had been marked by then.
    removal = _among(days, rows.lost, "min", animal, first)
    lacks_day = rows.in_months | (_among(days, rows.lost & rows.in_months, "min", animal, first) == removal)
    came_before = rows.is_report & ~rows.dead & lacks_day & (_among(days, is_capture, "min", animal) < removal)
    days = np.where(came_before, np.minimum(days, removal - 1), days)

    texts = np.where(np.isnan(days), rows.time.texts[rows.time.codes], _dates(days).astype(str))
    codes, distinct = pd.factorize(texts)
    return replace(rows.time, codes=codes, values=distinct.tolist(), blank=np.zeros(len(distinct), bool))


def check_days(rows: DatedRows, calendar: Calendar, in_sessions: bool) -> None:
    """Warn of reports whose interval depends on a day that is not known, and refuse what only a day can place.

    ``rows`` have the times that ``with_days`` gave them. A robust design is ``in_sessions``.
    """
    if not rows.in_months.any() or calendar.lists(rows.time):
        return
    days, period = rows.days(), "day" if in_sessions else calendar.period
    if period in ("month", "day") and rows.in_months.all():
        # The months are then the names of the occasions and of their intervals.
        return
    if period == "day":
        refuse(
            rows.in_months & ~rows.is_report,
            rows.time.where,
            lambda _: (
                "this capture has only a month, but other rows have dates and the occasions are days. Give it its "
                "day, or make the months the occasions, with period='month'."
            ),
        )
    # This is by how many intervals each report may have been put too late.
    late = _occasions(days, rows.is_report, period, calendar)
    late -= _occasions(_days_with_reports_first(rows, calendar), rows.is_report, period, calendar)
    late[~rows.is_report] = 0
    months = _dates(days).astype("datetime64[M]")
    if period == "day":
        refuse(
            late > 1,
            rows.time.where,
            lambda row: (
                f"this report has only a month, and {months[row]} has several occasions, so its interval is not "
                "known. Give it its day, or make the months the occasions, with period='month'."
            ),
        )
    if not (is_unclear := late > 0).any():
        return
    row = int(is_unclear.argmax())
    if rows.in_months[row]:
        cause, remedy = "the reports have only months, or the first day of each", "Give the reports their days."
    else:
        cause, remedy = "the captures have only months", "Give the captures their days."
        if period != "month":
            remedy = "Give the captures their days, or say when they start, such as with season_start='15 June'."
    warn(
        f"{rows.time.where(row)}: {cause}, so this row may be from before or after the captures of {months[row]}. "
        f"It was taken to be after them ({is_unclear.sum():,} in all). If it was before, it is one interval late, and "
        f"survival is too high. {remedy}"
    )


def _days_with_reports_first(rows: DatedRows, calendar: Calendar) -> Floats:
    """Each row's day, if every report was as early and every capture as late as is possible."""
    days, is_capture = rows.days(), ~rows.is_report
    first, last = _month_bounds(days)
    # The user may have said on which day of a month its captures start.
    is_stated = (calendar.seasons != Seasons()) & (_season_starts(last, calendar.seasons) >= first)
    days = np.where(rows.in_months & rows.is_report, np.minimum(first, days), days)
    days = np.where(rows.in_months & is_capture & ~is_stated, last, days)
    # A report still follows its animal's marking, and a death follows all its other rows.
    after_marking = np.fmax(days, _among(days, is_capture, "min", rows.animal))
    after_all = np.fmax(days, _among(days, ~rows.dead, "max", rows.animal))
    return np.where(np.isnan(days) | is_capture, days, np.where(rows.dead, after_all, after_marking))


def _occasions(days: Floats, is_report: Bools, period: str | None, calendar: Calendar) -> Ints:
    """A number for each row's occasion that rises by 1 from one to the next. It is 0 for a row without a date."""
    dated = ~np.isnan(days)
    dates, reports, numbers = _dates(days[dated]), is_report[dated], np.zeros(len(days), np.int64)
    if period == "day":
        numbers[dated] = np.searchsorted(np.unique(dates[~reports]), dates, "right")
    elif period == "month":
        numbers[dated] = months_of_occasions(dates, reports, calendar.labels)
    else:
        numbers[dated] = calendar.seasons.occasions(dates, reports)
    return numbers


def _among(days: Floats, rows: Bools, extreme: str, *keys: Array) -> Floats:
    """For each row, the "min" or "max" of the days of those ``rows`` that share its ``keys``, or NaN if none does."""
    return pd.Series(np.where(rows, days, np.nan)).groupby(list(keys)).transform(extreme).to_numpy(float)


def _dates(days: Floats) -> Array:
    """Days from 1970 as dates, with 1970 as a filler for NaN."""
    return np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")


def _month_bounds(days: Floats) -> tuple[Floats, Floats]:
    """The first and the last day of each day's month."""
    months = _dates(days).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(float) for start in (months, months + np.timedelta64(1, "M"))
    )
    return first, following - 1


def _season_starts(days: Floats, seasons: Seasons) -> Floats:
    """The first day of each day's season."""
    return seasons.first_days(seasons.of(_dates(days))).astype(float)
