"""The years of a study in which some rows have dates and others only a year.

A *report* is a recovery, or a resighting that is kept apart from the captures. It belongs to the interval that starts
at an occasion, and its year is that occasion's. ``animal`` numbers the animal of each row from 0.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those.

``seasons`` are years that may start on any day, by default 1 January. ``seasons.of`` gives the season of each date, by
the calendar year in which it starts.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import warn
from ...cells.columns import InputColumn
from .seasons import Seasons


def iso_dates(time: InputColumn) -> Bools:
    """Which distinct values are ISO dates, such as 2021-06-30, and not years, numbers or labels."""
    return np.array([len(text) == 10 and text[4] == text[7] == "-" and text[:4].isdecimal() for text in time.texts])


def as_years(
    time: InputColumn, animal: Ints, dead: Bools, is_report: Bools, in_months: Bools, seasons: Seasons
) -> InputColumn:
    """A column of ISO dates and years as the year of each row's occasion. The dates are placed as if all had one.

    The rows ``in_months`` were written without a day.
    """
    texts, dated = time.texts[time.codes], iso_dates(time)[time.codes]
    rows = np.flatnonzero(dated)
    days, reports = texts[rows].astype("datetime64[D]"), is_report[rows]
    written = np.where(dated, "0", texts).astype(float).astype(np.int64)
    written[rows] = seasons.of(days)
    years = written.copy()
    if reports.all():
        _warn_of_undated_captures(time, rows, seasons)
    else:
        seasons.warn_if_cut(days[~reports], time.where(int(rows[0])))
        seasons.warn_of_early_captures(days, reports, time.where(int(rows[0])))
        # A report from before its season's first capture goes to the season before.
        years[rows] = seasons.occasions(days, reports)
        # Number the distinct pairs of an animal and a year as written.
        pair = pool_rows([animal, written], len(animal))[0]
        # A capture without a date may have come before its animal's report, which then stays in that year.
        years = np.where(np.isin(pair, pair[~dated & ~is_report]), written, years)
        # A sighting without a date came before its animal's death.
        died_early = np.isin(pair, pair[dead & (years < written)])
        years[died_early & ~dated] -= 1
        # A report is after the captures in the year of marking, and so is a death after a sighting that is.
        marked = np.full(animal.max() + 1, written.max())
        np.minimum.at(marked, animal[~is_report], written[~is_report])
        outlived = dead & np.isin(pair, pair[(dated | ~is_report) & (years == written)])
        is_open = is_report & ~dated & ~died_early & ~outlived & (written > marked[animal])
        has_days = not in_months[~is_report].any()
        _warn_of_undated_reports(time, np.flatnonzero(is_open), written, days[~reports], has_days, seasons)
    distinct, codes = np.unique(years, return_inverse=True)
    return replace(time, codes=codes, values=distinct.tolist(), blank=np.zeros(len(distinct), bool))


def _warn_of_undated_captures(time: InputColumn, reports: Ints, seasons: Seasons) -> None:
    """Warn if dated ``reports`` are placed by calendar years, since no capture has a date and no season is given."""
    if seasons == Seasons():
        warn(
            f"{time.where(int(reports[0]))}: the captures have only years, so each interval was taken to start on 1 "
            "January, and a report from before its year's captures falls one interval late. Give the captures "
            "dates, or say when they start, such as with season_start='June'."
        )


def _warn_of_undated_reports(
    time: InputColumn, rows: Ints, years: Ints, captures: Array, has_days: bool, seasons: Seasons
) -> None:
    """Warn of those reports in ``rows`` whose year starts before its captures, whose dates are in ``captures``.

    Unless the study ``has_days`` for them, only their month is named.
    """
    first_days = seasons.first_days(years[rows])
    # These are the days from the start of each season to its first capture.
    waits = seasons.days_to_captures(captures, years[rows])
    if (is_unclear := waits > 0).any():
        at = int(is_unclear.argmax())
        opening = (first_days[at] + np.timedelta64(int(waits[at]), "D")).item()
        when = f"on {opening}" if has_days else f"in {opening:%Y-%m}"
        warn(
            f"{time.where(int(rows[at]))}: this report has only a year, so it may be from before or after the captures "
            f"that start {when}. It was taken to be after them ({is_unclear.sum():,} in all). If it was before, "
            "it is one interval late, and survival is too high. Give such reports dates; or write the year in which "
            f"the interval starts, and give season_start='{Seasons(opening.month, opening.day)}'."
        )
