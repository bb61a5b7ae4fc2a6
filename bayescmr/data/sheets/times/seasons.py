"""Years that start on any day, for field seasons that run over New Year, and the wait for each period's captures.

``days`` has the date of each row, as ``datetime64[D]``, and ``dead`` marks the rows that are dead recoveries.
"""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Ints
from ....core.errors import DataError, warn
from ...cells.dates import MONTHS, calendar_date, month_in


def first_capture_days(periods: Ints, day: Ints, wanted: Ints) -> Ints:
    """The day of the first capture in each of the ``wanted`` years or months, counted from its start.

    ``periods`` and ``day`` have those of each capture. A period without any takes the earliest day of the others.
    """
    first = pd.Series(day).groupby(periods).min()
    return first.reindex(wanted, fill_value=day.min() if len(day) else 0).to_numpy(np.int64)


@dataclass(frozen=True)
class Seasons:
    """Years from one ``month`` and ``day`` to the next, each known by the calendar year in which it starts."""

    month: int = 1
    day: int = 1

    @classmethod
    def starting(cls, start: object) -> Self:
        """The seasons that ``season_start`` describes. Two numbers are refused: either could be the month."""
        text = str(start).strip()[:80]
        # ``month_in`` gives the number of the month that the text names, or 0.
        month, numbers = month_in(text), [int(number) for number in re.findall(r"\d+", text)]
        month, days = (int(text), []) if text.isdecimal() else (month, numbers)
        # 2001 is no leap year, so 29 February is refused.
        if len(days) > 1 or not calendar_date(2001, month, days[0] if days else 1):
            raise DataError(f"season_start={start!r}: give a month, or a day and a month's name: 10, 'Oct', '15 Oct'.")
        return cls(month, *days)

    def __str__(self) -> str:
        return f"{self.day} {MONTHS[self.month - 1].title()}"

    def first_days(self, years: Array) -> Array:
        """The date on which each of these seasons starts."""
        months = (years.astype(np.int64) - 1970) * 12 + self.month - 1
        return months.astype("datetime64[M]").astype("datetime64[D]") + np.timedelta64(self.day - 1, "D")

    def of(self, days: Array) -> Ints:
        """The season of each date."""
        years = days.astype("datetime64[Y]").astype(np.int64) + 1970
        return years - (days < self.first_days(years))

    def occasions(self, days: Array, dead: Bools) -> Ints:
        """The year of each row's occasion, which for a recovery is the occasion that starts its interval.

        That is the date's own season. But an animal that was found dead before its season's first capture died in the
        interval from the season before.
        """
        years = self.of(days)
        day = (days - self.first_days(years)).astype(np.int64)
        return years - (dead & (day < self.days_to_captures(days[~dead], years)))

    def days_to_captures(self, captures: Array, years: Ints) -> Ints:
        """The days from the start of each of these seasons to its first capture. ``captures`` has their dates."""
        own = self.of(captures)
        return first_capture_days(own, (captures - self.first_days(own)).astype(np.int64), years)

    def warn_of_early_captures(self, days: Array, dead: Bools, place: str) -> None:
        """Warn if a capture months before the usual ones has kept a recovery out of the interval before."""
        years = self.of(days)
        day = (days - self.first_days(years)).astype(np.int64)
        # A capture is early three months before the median day, and a recovery one month before it.
        usual = np.median(day[~dead]) if (~dead).any() else 0
        early = np.isin(years, years[~dead & (day < usual - 90)])
        kept_out = dead & early & (day < usual - 30) & (self.occasions(days, dead) == years)
        if kept_out.any():
            row = int(kept_out.argmax())
            warn(
                f"{place}: the recovery of {days[row]} counts as a death after the occasion of {years[row]}, because "
                f"an animal was seen on {days[~dead & (years == years[row])].min()}, months before most captures. "
                "Leave out the sightings between seasons, or move them to the season before with season_start."
            )

    def warn_if_cut(self, days: Array, place: str) -> None:
        """Warn if captures go on across the turn of the year, although they pause for months at another time."""
        days = np.unique(days)
        years = self.of(days)
        # Captures within 45 days of each other are of one field season, and a pause of 120 days lies between two.
        cut = (np.diff(years) > 0) & (np.diff(days).astype(np.int64) <= 45)
        within = np.unique((days - self.first_days(years)).astype(np.int64))
        if cut.any() and len(within) > 1 and np.diff(within).max() > 120:
            pause = int(np.diff(within).argmax())
            middle = (self.first_days(years[:1])[0] + np.timedelta64(int(within[pause : pause + 2].mean()), "D")).item()
            warn(
                f"{place}: the captures of {days[cut.argmax()]} and {days[cut.argmax() + 1]} fall in different "
                f"occasions, since the year starts on {self}. If they are of one field season, start the year between "
                f"seasons, such as with season_start={MONTHS[middle.month - 1].title()!r}."
            )
