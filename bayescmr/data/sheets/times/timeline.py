"""The occasions of a study, worked out from the year, date or number of each capture.

A row's *step* is its time as a whole number: a year, the number of an occasion, or a count of months or days from 1970.
``dead`` marks the rows that belong to the intervals between occasions: recoveries, and Barker's resightings. ``labels``
are the user's ``times``. ``pool_rows`` numbers the distinct combinations of some columns in sorted order, and gives
each row's number and the first row of each.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import DataError, choices
from ....core.labels import Label, as_label
from ....core.limits import check_limit
from ...cells.columns import InputColumn
from ...cells.dates import calendar_date, is_date, parse_dates
from ...cells.headers import YEARS
from ...refusals import Reading, Refusal
from ...validation import as_list, refuse
from .nested_times import NestedTimes, in_order_of_rows, label_numbers
from .seasons import Seasons, first_capture_days

PERIODS = {"year": "Y", "month": "M", "day": "D"}
_SHORTER = (
    Reading("with months as occasions", {"period": "month"}),
    Reading("with days as occasions", {"period": "day"}),
    Reading("with days as occasions, in a session for each month", {"session_by": "month"}),
)


@dataclass(frozen=True)
class Calendar:
    """The keywords that say how times become occasions."""

    times: Sequence[Label] | None = None
    period: str | None = None
    session_by: str | float | None = None
    dayfirst: bool | None = None
    season_start: str | int | None = None

    @cached_property
    def labels(self) -> list[Label] | None:
        """The user's ``times`` as a list of labels, or ``None`` if there are none."""
        return None if self.times is None else [as_label(time) for time in as_list(self.times, "times")]

    @cached_property
    def seasons(self) -> Seasons:
        """The years into which dates fall, which start on ``season_start``, or else on 1 January."""
        return Seasons() if self.season_start is None else Seasons.starting(self.season_start)

    def lists(self, column: InputColumn) -> bool:
        """Whether all that a column holds is among ``times``."""
        return self.labels is not None and set(column.texts) <= set(map(str, self.labels))


@dataclass(frozen=True)
class Timeline:
    """Each row's ``occasion`` (for a dead recovery, the one that starts its interval), and the study's layout.

    ``moment`` orders the rows within an occasion. ``uneven`` holds the days between sessions, if they differ much
    and nothing gives their intervals a unit of time.

    ``times`` labels the occasions. In a robust design, ``secondary`` has the number of occasions in each session, and
    ``sessions`` their labels. ``intervals`` is ``None`` if they are all 1.
    """

    occasion: Ints
    moment: Ints
    times: list[Label]
    secondary: list[int] | None = None
    sessions: list[Label] | None = None
    intervals: list[float] | None = None
    uneven: list[int] | None = None


def is_numbered(column: InputColumn) -> bool:
    """Whether most of a column of times holds years or numbers of occasions, rather than dates."""
    return bool(_numbered(column)[column.codes].mean() > 0.5)


def open_timeline(column: InputColumn, dead: Bools, calendar: Calendar) -> Timeline:
    """The timeline of a study without sessions, from the ``column`` with the time of each row.

    There is an occasion for each year, month or number from the first to the last, even if nothing was caught in it.
    With days, only those with a capture are occasions. The user's ``times`` outrank both rules.
    """
    period, labels = calendar.period, calendar.labels
    if period is not None and period not in list(PERIODS):
        raise DataError(f"period={period!r} is not known. {choices(period, PERIODS)}")
    # Such a column has labels like 2019:spring, made from two periods. ``ordered`` lists all its occasions in order.
    if isinstance(column, NestedTimes):
        labels = labels or list(column.ordered)
    if labels is not None and (calendar.lists(column) or isinstance(column, NestedTimes)):
        occasion = _positions(column.texts, column.codes, labels, column, dead)
        return Timeline(occasion, occasion, labels)
    if is_numbered(column):
        if period not in (None, "year"):
            raise DataError(f"{column.where(0)}: period={period!r} needs dates, but {column.header!r} has none.")
        steps = moment = numbered_times(column, labels)[column.codes]
        unit = "Y"
    else:
        _refuse_labels(column)
        days, unit = parse_dates(column, calendar.dayfirst)[column.codes], PERIODS[period or "year"]
        steps, moment = days.astype(f"datetime64[{unit}]").astype(np.int64), days.astype(np.int64)
        # A year may start on any day, and a recovery before its captures belongs to the year before.
        if unit == "Y":
            steps = calendar.seasons.occasions(days, dead)
            calendar.seasons.warn_if_cut(days[~dead], column.where(0))
            calendar.seasons.warn_of_early_captures(days, dead, column.where(0))
        elif unit == "M":
            steps = months_of_occasions(days, dead, labels)
        if labels is None and len(np.unique(steps)) == 1 and not dead.any():
            raise Refusal(
                f"{column.where(0)}: all the dates lie in one {period or 'year'}, so there is one occasion. Give "
                "period='month' or period='day', or group the days into sessions with session_by=.",
                _SHORTER,
            )
        if unit == "D" and labels is None:
            return _capture_days(steps, dead, column)
    if labels is not None:
        distinct, codes = np.unique(steps, return_inverse=True)
        texts = list(map(str, _names(distinct, unit)))
        return Timeline(_positions(texts, codes, labels, column, dead), moment, labels)
    check_limit("occasions", np.ptp(steps) + 1, f"{column.where(int(steps.argmax()))}, column {column.header!r}")
    return Timeline(steps - steps.min(), moment, _names(np.arange(steps.min(), steps.max() + 1), unit))


def months_of_occasions(days: Array, dead: Bools, labels: list[Label] | None) -> Ints:
    """The month of each row's occasion, counted from 1970.

    A report from before its month's first capture belongs to the occasion before. If its own month is among
    ``labels``, that is the one listed before it.
    """
    starts = days.astype("datetime64[M]")
    months, day = starts.astype(np.int64), (days - starts).astype(np.int64)
    # For each row, this compares its day with that of the first capture in its month.
    is_early = dead & (day < first_capture_days(months[~dead], day[~dead], months))
    before = months - 1
    if labels is not None:
        span = np.arange(months.min(), months.max() + 1)
        listed = span[np.isin(_names(span, "M"), list(map(str, labels)))]
        for earlier, month in pairwise(listed):
            before[months == month] = earlier
    return np.where(is_early, before, months)


def _refuse_labels(column: InputColumn) -> None:
    """Refuse times that are no dates but labels such as I, II, III, and offer them in the order of their numbers."""
    texts = column.texts.tolist()
    # ``label_numbers`` gives the number in each label such as III or "trip 3", or ``None`` if they show no order.
    if any(map(str.isdecimal, texts)) or any(map(is_date, texts)) or not (numbers := label_numbers(texts)):
        return
    times = [text for _, text in sorted(zip(numbers, texts, strict=True))]
    raise Refusal(
        f"{column.where(0)}: column {column.header!r} holds labels such as {times[0]!r}, and no years or dates.",
        [Reading("with an occasion for each label", {"times": times})],
        "List all the occasions in order, with times=[...].",
    )


def robust_timeline(column: InputColumn, session_by: InputColumn | str | float, calendar: Calendar) -> Timeline:
    """The timeline of a robust design, from the ``column`` with each row's date or number of occasion.

    ``session_by`` gives the sessions: a column, ``"year"`` or ``"month"``, or the longest gap in days within one. A
    session's occasions are its days with a capture, or else all its numbers up to the last.
    """
    numbered = is_numbered(column)
    if numbered and not isinstance(session_by, InputColumn):
        raise DataError(f"{column.where(0)}: session_by={session_by!r} needs dates, but {column.header!r} has none.")
    values = numbered_times(column, None) if numbered else parse_dates(column, calendar.dayfirst)
    steps = values.astype(np.int64)[column.codes]
    session, labels, spacing = _sessions(steps, session_by, column, calendar)
    if len(labels) < 2:
        raise DataError(f"{column.where(0)}: all captures fall in one session. Choose session_by to give two or more.")
    check_limit("occasions", len(labels), column.where(0))
    pair, first = pool_rows([session, steps], len(steps))
    # For each session, these are the steps on which it has rows, in order.
    held = np.split(steps[first], np.flatnonzero(np.diff(session[first])) + 1)
    if numbered:
        # Where each session numbers its own occasions, they all start from the lowest number.
        restart = len(np.unique(steps[first])) < len(first)
        check_limit(
            "secondary occasions in a session", np.ptp(steps) if restart else max(map(np.ptp, held)), "sessions"
        )
        held = [np.arange(steps.min() if restart else own[0], own[-1] + 1) for own in held]
    sizes = [len(own) for own in held]
    check_limit("occasions", sum(sizes), column.where(0))
    starts = np.cumsum([0, *sizes])
    # This is the occasion of each distinct pair of a session and a step.
    occasion = [
        starts[k] + np.searchsorted(held[k], step) for k, step in zip(session[first], steps[first], strict=True)
    ]
    times: list[Label] = [
        f"{label}:{step}" if numbered else str(np.datetime64(int(step), "D"))
        for label, own in zip(labels, held, strict=True)
        for step in own
    ]
    lengths = np.ones(len(held) - 1) if spacing is None else np.diff(spacing)
    # Numbers in a column of sessions may only count them, so their spacing is checked against the dates.
    only_counts = spacing is None or (isinstance(session_by, InputColumn) and labels[0] not in YEARS)
    uneven = _uneven_gaps(held, lengths) if only_counts and not numbered else None
    intervals = None if (lengths == 1).all() else lengths.tolist()
    return Timeline(np.array(occasion)[pair], steps, times, sizes, labels, intervals, uneven)


def _uneven_gaps(days_by_session: list[Array], lengths: Array) -> list[int] | None:
    """The days between the sessions' starts, if they are far from proportional to the ``lengths`` of the intervals.

    Far is when one interval has over 1.5 times as many days per unit as another. Otherwise the result is ``None``.
    """
    gaps = np.diff([days[0] for days in days_by_session])
    days_per_unit = gaps / lengths
    return gaps.tolist() if days_per_unit.max() > 1.5 * days_per_unit.min() else None


def _sessions(
    steps: Ints, by: InputColumn | str | float, column: InputColumn, calendar: Calendar
) -> tuple[Ints, list[Label], Array | None]:
    """Each row's session, the sessions' labels, and their places in time if those are known.

    The sessions are numbered from 0 in order of time. ``steps`` are the times in ``column``, and ``by`` is a column of
    sessions, "year", "month", or the longest gap in days within a session. The places are in years, months or the
    column's own numbers.
    """
    if isinstance(by, InputColumn):
        if is_numbered(by.filled()):
            numbers, session = np.unique(numbered_times(by, None)[by.codes], return_inverse=True)
            return session, numbers.tolist(), numbers
        # Sessions with names are put in the order of their first steps, unless they overlap.
        names, session = np.unique(by.texts, return_inverse=True)
        session, start, end = session[by.codes], np.full(len(names), steps.max()), np.full(len(names), steps.min())
        np.minimum.at(start, session, steps)
        np.maximum.at(end, session, steps)
        order = np.argsort(start)
        if (start[order][1:] <= end[order][:-1]).any():
            return _sessions_by_label(by, column, calendar)
        return np.argsort(order)[session], names[order].tolist(), None
    dates = steps.astype("datetime64[D]")
    if by == "year":
        # This warns if the turn of the year cuts a field season in two. ``of`` gives the season of each date.
        calendar.seasons.warn_if_cut(dates, column.where(0))
        years, session = np.unique(calendar.seasons.of(dates), return_inverse=True)
        return session, years.tolist(), years
    if isinstance(by, str):
        months, session = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
        return session, [*map(str, months)], months.astype(np.int64)
    days = np.unique(steps)
    starts = days[np.append(True, np.diff(days) > by)]
    return np.searchsorted(starts, steps, "right") - 1, [*range(1, len(starts) + 1)], None


def _sessions_by_label(
    by: InputColumn, column: InputColumn, calendar: Calendar
) -> tuple[Ints, list[Label], Array | None]:
    """Each row's session, the sessions' labels, and their places in time or ``None``, for sessions that overlap.

    They do where each session in ``by`` numbers its occasions in ``column`` afresh. The order then comes from the
    user's ``times``, or from numbers in the labels. Sessions that overlap in their dates are refused.
    """
    if not is_numbered(column):
        raise Refusal(
            f"{by.where(0)}: the sessions in {by.header!r} overlap in {column.header!r}, so they have no order.",
            [Reading(f"with a session for each {unit}", {"session_by": unit}) for unit in ("year", "month")],
            "Correct the rows, or choose the sessions with session_by=.",
        )
    # These are the distinct labels as they first occur. ``label_numbers`` reads those such as III or "trip 3".
    written = in_order_of_rows(by)
    if calendar.labels is not None and sorted(map(str, calendar.labels)) == sorted(written):
        return _positions(by.texts, by.codes, calendar.labels, by), calendar.labels, None
    if numbers := label_numbers(written):
        labels: list[Label] = [text for _, text in sorted(zip(numbers, written, strict=True))]
        return _positions(by.texts, by.codes, labels, by), labels, np.sort(numbers)
    raise Refusal(
        f"{by.where(0)}: the order of the sessions in {by.header!r} does not follow from {column.header!r}.",
        [Reading("with the sessions in the order of their first rows", {"times": written})],
        "List them in order, with times=[...].",
    )


def _names(steps: Ints, unit: str) -> list[Label]:
    """The labels of time steps: years and numbers as they are; months and days, counted from 1970, as ISO dates."""
    return (steps if unit == "Y" else steps.astype(f"datetime64[{unit}]").astype(str)).tolist()


def _numbered(column: InputColumn) -> Bools:
    """Which distinct values are whole numbers below 10,000. A larger one may be a spreadsheet's date."""
    return np.array(
        [len(text) < 12 and text.removesuffix(".0").isdecimal() and float(text) < 10_000 for text in column.texts]
    )


def numbered_times(column: InputColumn, labels: Sequence[Label] | None) -> Ints:
    """Each distinct value of a column of times as a year or a number.

    Two-digit years take their century from ``labels``. Without labels, a jump of more than 50 is refused, since it is a
    slip or the turn of a century.
    """
    column.refuse(
        ~_numbered(column),
        lambda text: f"column {column.header!r} is {text!r}, but most of it holds years or numbers. Correct it.",
    )
    numbers = np.array([int(float(text)) for text in column.texts])
    short = numbers < 100
    if labels and all(label in YEARS for label in labels):
        start = int(min(labels))
        return np.where(short, start + (numbers - start) % 100, numbers)
    distinct = np.unique(numbers)
    if labels is None and len(distinct) > 1 and np.diff(distinct).max() > 50:
        gap = int(np.diff(distinct).argmax())
        before, after = distinct[gap : gap + 2]
        # Blame the value next to the jump, on the side that has fewer rows.
        fewer = numbers == (before if (numbers[column.codes] <= before).mean() < 0.5 else after)
        years = [year.year for number in distinct.tolist() if (year := calendar_date(number, 1, 1))]
        short_years = distinct.max() < 100 and max(years) - min(years) < 50
        study = (
            [Reading("with years of two digits", {"times": range(min(years), max(years) + 1)})] if short_years else []
        )
        column.refuse(
            fewer,
            lambda _: (
                f"column {column.header!r} jumps from {before} to {after}. Correct the slip, or, if years are written "
                "with two digits or the gap is real, give the years of the study, such as times=range(1995, 2006)."
            ),
            readings=study,
        )
    return numbers


def _positions(
    texts: Sequence[str] | Array, codes: Ints, labels: list[Label], column: InputColumn, is_report: Bools | bool = False
) -> Ints:
    """The index among ``labels`` of each row's time, which is ``texts[codes]``. A time that is not there is refused.

    A row that ``is_report`` is a recovery or a resighting in the interval after that time, and gets another remedy.
    """
    places = {str(label): position for position, label in enumerate(labels)}
    occasion = np.array([places.get(text, -1) for text in texts])[codes]
    refuse(
        (occasion < 0) & np.logical_not(is_report),
        column.where,
        lambda row: f"{texts[codes[row]]} is not among times. Add it to times, or remove the row.",
    )
    refuse(
        occasion < 0,
        column.where,
        lambda row: (
            f"{texts[codes[row]]} is not among times. If it lies within the study, add it to times although nothing "
            "was caught then, and fix p at 0 there: to remove its reports would bias the estimates. If it lies "
            "outside, remove the row."
        ),
    )
    return occasion


def _capture_days(steps: Ints, dead: Bools, column: InputColumn) -> Timeline:
    """The timeline whose occasions are the days with a live capture. ``steps`` has each row's day from 1970.

    A recovery goes to the last such day that is not after it, or to -1 if there is none.
    """
    days = np.unique(steps[~dead])
    check_limit("occasions", len(days), column.where(0))
    gaps = np.diff(days)
    return Timeline(
        np.searchsorted(days, steps, "right") - 1,
        steps,
        _names(days, "D"),
        intervals=None if (gaps == 1).all() else gaps.tolist(),
    )
