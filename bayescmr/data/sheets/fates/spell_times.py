"""When each spell of watching an animal began and ended, and the intervals into which the study is cut.

A *spell* is one row, from an animal's entry to its exit. A *period* is the length of an interval in a study with dates,
and is one of the keys of ``_PERIODS``.

A column's ``numbers`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers
some.

``record`` notes a choice in ``data.reading``, which tells the user how the data were read. ``parse_dates`` gives a date
for each distinct value.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Floats
from ....core.errors import DataError, choices
from ....core.labels import Label, as_label
from ....core.limits import check_limit
from ...cells.columns import InputColumn, plain_cell
from ...cells.dates import parse_dates
from ...origin import record, recording
from ...refusals import Reading, Refusal
from ...validation import as_list
from .. import looks

_PERIODS = {"day": "D", "week": "7D", "month": "MS", "year": "YS"}


@dataclass(frozen=True)
class SpellTimes:
    """Each row's ``start`` and ``end``, and the ``grid`` of times between the intervals; dates are days from 1970.

    ``dates`` label the grid if the table has dates. Nothing counts after ``finish``.
    """

    start: Floats
    end: Floats
    grid: Floats
    dates: list[Label]
    finish: float

    @property
    def within_one_interval(self) -> Bools:
        """Which spells include the start of no interval, and so count for nothing."""
        return np.searchsorted(self.grid, self.start) >= np.searchsorted(self.grid, self.end)


def periods_that_keep(spells: SpellTimes, rows: Bools) -> list[str]:
    """The periods, longest first, by which each of these rows is watched at the start of an interval.

    ``rows`` is a mask of the spells. There are no periods if the times are not dates.
    """
    found = []
    for period in reversed(_PERIODS) if spells.dates else ():
        # A period that gives too many intervals is not offered. ``recording`` keeps this trial out of ``data.reading``.
        with suppress(DataError), recording():
            grid = _dated_grid(float(spells.start.min()), spells.finish, period, "").astype(float)
            if not replace(spells, grid=grid).within_one_interval[rows].any():
                found.append(period)
    return found


def spell_times(
    entry: InputColumn, exit_: InputColumn, study_end: Any, period: str | None, dayfirst: bool | None, times: Any
) -> SpellTimes:
    """The times in the columns of entries and exits. A row without an exit lasts until ``study_end``.

    If the times are numbers, the intervals end at the user's ``times``, or else at each whole number. If they are
    dates, each interval is one ``period``, by default a day.
    """
    known = np.flatnonzero(looks.filled(exit_))
    both, last = InputColumn.stacked([entry, exit_.take(known)], entry), None
    if study_end is not None:
        # Make a column of one cell, so that the end of the study is read just as the other times are.
        last = replace(entry.take(known[:0]), header="study_end", codes=np.zeros(1, int), blank=np.zeros(1, bool))
        last = replace(last, values=[plain_cell(study_end)], where=lambda _: f"study_end={study_end!r}")
    # Eight digits are a date such as 20240227.
    numbered = period is None and not np.isnan(both.numbers).any() and (times is not None or both.numbers.min() < 1e7)
    moments = both.numbers if numbered else parse_dates(both, dayfirst).astype(float)
    if last is None and len(known) < len(exit_.codes):
        latest = as_label(float(moments.max())) if numbered else str(np.datetime64(int(moments.max()), "D"))
        exit_.refuse(
            exit_.blank,
            lambda _: (
                f"column {exit_.header!r} has no value. If such animals were alive when the study ended, say when "
                "that was, with study_end=."
            ),
            readings=[Reading(f"with them alive on {latest}, the last time in the table", {"study_end": latest})],
        )
    if last is None:
        finish = float(moments.max())
    elif numbered:
        # ``counts`` gives the number in each row, and refuses any other text.
        finish = float(last.counts()[0])
    else:
        finish = float(parse_dates(last, dayfirst).astype(float)[0])
    # The first row has the entries, and the second the exits.
    ends = np.full((2, len(entry.codes)), finish)
    ends[0], ends[1, known] = np.split(moments[both.codes], [len(entry.codes)])
    # An animal that was collared after the end is watched for no time.
    ends[1, ~looks.filled(exit_)] = np.maximum(finish, ends[0, ~looks.filled(exit_)])
    if last is not None and finish <= ends[0].min():
        raise DataError(f"study_end={study_end!r} is not after the first entry. Correct it.")
    if numbered:
        grid = _numbered_grid(ends, finish, times, entry.where(0))
        return SpellTimes(ends[0], ends[1], grid, [], min(finish, float(grid[-1])))
    if times is not None:
        raise DataError(f"{entry.where(0)}: with dates, period= sets the intervals. Leave out times=.")
    dates = _dated_grid(ends.min(), finish, period or "day", entry.where(0))
    return SpellTimes(ends[0], ends[1], dates.astype(float), [str(date) for date in dates], finish)


def _numbered_grid(ends: Floats, finish: float, times: Any, place: str) -> Floats:
    """The limits of the intervals: the user's ``times``, or else steps of 1 from the first entry to ``finish``.

    ``ends`` has the times at which the spells begin and end, and ``place`` starts any message.
    """
    if times is None and (ends != np.round(ends)).any():
        whole = range(int(np.floor(ends.min())), int(np.ceil(finish)) + 1)
        raise Refusal(
            f"{place}: not all times are whole numbers.",
            [Reading("with intervals of 1", {"times": whole})] if len(whole) < 10_000 else [],
            "Give the intervals' ends, with times=[...].",
        )
    if times is None:
        check_limit("occasions", finish - ends.min() + 1, place)
    try:
        grid = np.arange(ends.min(), finish + 1) if times is None else np.array(as_list(times, "times"), float)
    except (TypeError, ValueError):
        grid = np.zeros(2)
    if not (len(grid) > 1 and (np.diff(grid) > 0).all()):
        raise DataError(f"{place}: the times must be two or more numbers, in increasing order. Correct them.")
    return grid


def _dated_grid(first: float, finish: float, period: str, place: str) -> np.ndarray:
    """The dates between intervals of one ``period``, from the day ``first`` until the day ``finish`` is reached.

    Those two are counted from 1970. Months and years start on their first days. If there are too many intervals, the
    refusal starts with ``place``, and offers the longer periods.
    """
    if period not in _PERIODS:
        raise DataError(f"period={period!r} is not known. {choices(period, _PERIODS)}")
    start = np.datetime64(int(first), "D").astype({"month": "M8[M]", "year": "M8[Y]"}.get(period, "M8[D]"))
    end = np.datetime64(int(finish), "D")
    # Go a year too far, and then cut after the first date that is not before the end.
    dates = pd.date_range(str(start), str(end + np.timedelta64(366, "D")), freq=_PERIODS[period]).to_numpy("M8[D]")
    dates = dates[: max(int(np.searchsorted(dates, end)), 1) + 1]
    try:
        check_limit("occasions", len(dates), place)
    except DataError as error:
        longer = list(_PERIODS)[list(_PERIODS).index(period) + 1 :]
        raise Refusal(str(error), [Reading(f"with intervals of a {it}", {"period": it}) for it in longer]) from None
    record(period=period)
    return dates
