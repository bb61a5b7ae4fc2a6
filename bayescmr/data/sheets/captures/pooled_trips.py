"""Evidence that the years which were taken as occasions each hold several separate trips.

A *trip* is a stretch of days with captures and without a long pause.

``study.rows`` has the rows of all the tables, with masks such as ``live`` and ``dead``. ``study.animal`` and
``study.timeline.occasion`` number each row's animal and occasion from 0. ``timeline.moment`` is a row's time as a whole
number, in days if it has a date. ``study.sources`` are the tables, the main one first, each with its own ``rows`` and
their ``positions`` among the study's.

``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.
"""

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.errors import warn
from .. import looks
from ..times.pooled_times import dates_beside
from ..times.rival_times import comparable
from ..times.timeline import Calendar, is_numbered
from .study_rows import StudyRows

# A pause of more days than this ends a trip. Where only months are known, a whole one must be missed.
_PAUSE, _PAUSE_IN_MONTHS = 14, 31
# Fewer captures than these are strays, and no trip.
_LEAST_IN_A_TRIP = 5
# A warning needs at least this many merged captures, and this share of them all.
_FEW_MERGED, _SMALL_SHARE = 3, 0.02


def warn_of_pooled_trips(study: StudyRows, calendar: Calendar) -> None:
    """Warn if years were made the occasions unasked, and that merges the captures of clearly separate trips."""
    asked = (calendar.period, calendar.times, calendar.season_start, study.rows.session)
    if any(keyword is not None for keyword in asked):
        return
    rows = pd.DataFrame({"animal": study.animal, "year": study.timeline.occasion, "day": _days(study, calendar)})
    rows = rows[study.rows.live].dropna().sort_values("day")
    if rows.empty:
        return
    # A date that was given without a day is the first of its month.
    only_months = bool((pd.to_datetime(rows["day"], unit="D").dt.day == 1).all())
    rows["trip"] = (rows["day"].diff() > (_PAUSE_IN_MONTHS if only_months else _PAUSE)).cumsum()
    # A trip over New Year belongs to the year in which it began.
    trips = rows.groupby("trip").agg(year=("year", "min"), start=("day", "min"), end=("day", "max"), n=("day", "size"))
    trips = trips[trips["n"] >= _LEAST_IN_A_TRIP]
    divided = [own for _, own in trips.groupby("year") if _are_separate(own)]
    if not divided:
        return
    captures = rows.drop_duplicates(["animal", "trip"])
    n_merged = int(captures[captures["trip"].isin(pd.concat(divided).index)].duplicated(["animal", "year"]).sum())
    if n_merged < max(_FEW_MERGED, _SMALL_SHARE * len(captures)):
        return
    starts = [
        str(np.datetime64(int(day), "D").astype("M8[M]" if only_months else "M8[D]")) for day in divided[0]["start"]
    ]
    robust = "" if only_months else f"session_by={_PAUSE} for a robust design with a session for each trip, "
    warn(
        f"{study.sources[0].table.place}: the years were taken as the occasions, but the captures fall in separate "
        f"trips within a year, such as those from {' and '.join(starts[:2])}. So {n_merged:,} of {len(captures):,} "
        f"captures were merged with one from another trip. Give period='month' for monthly occasions, {robust}or "
        "period='year' to keep the years."
    )


def _days(study: StudyRows, calendar: Calendar) -> Floats:
    """Each row's date in days from 1970, or NaN if it is not known or the occasions are not years."""
    # Times that are not years or numbers are dates already.
    if not is_numbered(study.rows.time):
        return study.timeline.moment.astype(float)
    days, main = np.full(len(study.animal), np.nan), study.sources[0]
    if "time" not in main.table.chosen and looks.holds_years(main.rows.time):
        # Beside the years there may be a column of dates, which ``comparable`` turns into days.
        dates = dates_beside(main.table, main.rows.time)
        if dates is not None:
            days[main.positions] = comparable([dates], calendar)[0]
    return days


def _are_separate(trips: pd.DataFrame) -> bool:
    """Whether a year has several trips, which are usually shorter than the pauses between them.

    ``trips`` has the ``start`` and ``end`` of each, in days and in order of time.
    """
    if len(trips) < 2:
        return False
    start, end = trips["start"].to_numpy(), trips["end"].to_numpy()
    longer_beside = np.maximum((end - start)[:-1], (end - start)[1:])
    return bool(np.mean(start[1:] - end[:-1] > longer_beside) > 0.5)
