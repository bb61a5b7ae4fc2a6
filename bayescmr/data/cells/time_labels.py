"""What the labels of occasions say about their order and spacing.

A *scale* is one way to read the labels, which gives each a *place* on an axis of time. A label's *fields* are its runs
of digits.

``calendar_date`` takes a year, a month and a day, and gives ``None`` if there is no such date. ``month_in`` gives the
number of the month that a text names, and ``season_year`` the first year of a season such as 2007/08; both give 0
otherwise.
"""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.labels import Label
from .dates import calendar_date, month_in, season_year, without_clock
from .headers import YEARS

# 200112 and 20011231 are dates, and their differences are no lengths.
_COMPACT = re.compile(r"(?<!\d)(?<!\d\.)((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?(?!\.?\d)")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
# A half, a quarter or an ISO week of a year, as in 2018Q3, 2020-W43 or H1 2019.
_YEAR, _PART = r"(?P<year>\d{4})", r"(?P<unit>[HQW])(?P<number>\d\d?)"
_PARTS_OF_YEARS = [re.compile(rf"X?{a}[-_./ ]?{b}", re.IGNORECASE) for a, b in ((_YEAR, _PART), (_PART, _YEAR))]
_PARTS_IN_A_YEAR = {"H": 2, "Q": 4}
# The orders in which dates have their year, month and day. Without a year, they come round again.
_LAYOUTS = "ymd", "dmy", "mdy", "ym", "my", "dm", "md", "m"
_PACKED_LAYOUTS = "ddmm", "mmdd", "mmyy", "yymm", "ddmmyy", "mmddyy", "yymmdd", "mmyyyy", "ddmmyyyy", "mmddyyyy"
_LONGEST_STUDY = 40 * 365
# Months, days of the month, weeks, two-digit years and days of the year start again after these numbers.
_CYCLES = 12, 31, 53, 100, 366
# Lengths this near to each other, as a share of one, are one length that was rounded.
ROUNDED = 0.02
# Steps between dates may differ by this share through the calendar alone, as months of 28 and 31 days do.
_CALENDAR_SLACK = 0.25
# A date without a year is put in this one, so that 29 February exists.
_LEAP_YEAR = 2000


@dataclass(frozen=True)
class LabelScale:
    """One way to read labels as ``places`` in time, which start again after a ``cycle`` unless that is 0.

    The ``kind`` is ``"length"`` for plain numbers, which are in the user's own unit of time; ``"count"`` for a number
    among words, as in visit3; ``"date"`` for days, weeks, months, quarters or seasons; and ``"rank"`` if only the order
    is known.
    """

    places: Floats
    kind: Literal["length", "count", "date", "rank"]
    cycle: int = 0

    @property
    def steps(self) -> Floats:
        """The distance from each label's place to that of the next."""
        return np.diff(self.places) % self.cycle if self.cycle else np.diff(self.places)

    @property
    def in_order(self) -> bool:
        """Whether the labels run forwards in time."""
        steps = self.steps
        if not (steps >= 0).all():
            return False
        if not self.cycle:
            return True
        # Around a cycle, a step back looks like a long step forwards. So all must fit in one turn, or each be short.
        return bool(steps.sum() < self.cycle or steps.max() <= self.cycle / 2)

    @property
    def order(self) -> list[int]:
        """The labels' positions, from the earliest to the latest."""
        return [*range(len(self.places))] if self.in_order else np.argsort(self.places, kind="stable").tolist()


def scales(labels: Sequence[Label]) -> list[LabelScale]:
    """Every way in which all of these labels can be read as times."""
    texts = [without_clock(str(label).strip()[:80]) for label in labels]
    if parts := _parts_of_years(texts):
        return [parts]
    if all(map(_COMPACT.search, texts)):
        texts = [_COMPACT.sub(r"\1/\2/\3", text) for text in texts]
    # The fields of a label are its runs of digits.
    fields = [re.findall(r"\d+", text) for text in texts]
    found = [*_dates(texts, fields)]
    of_strings = [text for label, text in zip(labels, texts, strict=True) if isinstance(label, str)]
    are_numbers = all(map(_NUMBER.fullmatch, of_strings))
    if are_numbers:
        if not all(map(_COMPACT.search, map(str, labels))):
            found.insert(0, LabelScale(np.array(texts, float), "length"))
    elif all(re.fullmatch(r".+:\d+", text) for text in texts):
        # A label such as 2019:3 is an occasion within its session, which may or may not be counted afresh.
        found = [LabelScale(np.array([own[-1] for own in fields], float), "count")]
    if not all(fields) or any(scale.kind == "date" for scale in found):
        return found
    if all(len(own) == 1 for own in fields):
        counts = _counts(texts, [own[0] for own in fields])
        # The first of the counts takes the numbers as they stand, as any scale that was found already does.
        return found + counts[1:] if found else counts
    # A label with several numbers may be counted by its first, and can at least be ranked by them all.
    first_numbers = np.array([_NUMBER.findall(text.replace("-", " "))[0] for text in texts], float)
    first_fields_differ = len({own[0] for own in fields}) == len(fields)
    if not found and first_fields_differ and (np.diff(first_numbers) > 0).all():
        found.append(LabelScale(first_numbers, "count"))
    return [*found, _ranks(fields)]


def _parts_of_years(texts: list[str]) -> LabelScale | None:
    """The scale of labels that are all halves, all quarters or all weeks of their years, and otherwise ``None``."""
    units, places = set(), []
    for text in texts:
        found = next(filter(None, (pattern.fullmatch(text) for pattern in _PARTS_OF_YEARS)), None)
        if not found or int(found["year"]) not in YEARS:
            return None
        year, unit, number = int(found["year"]), found["unit"].upper(), int(found["number"])
        if unit == "W":
            try:
                places.append(datetime.date.fromisocalendar(year, number, 1).toordinal() // 7)
            except ValueError:
                return None
        elif 1 <= number <= _PARTS_IN_A_YEAR[unit]:
            places.append(year * _PARTS_IN_A_YEAR[unit] + number)
        else:
            return None
        units.add(unit)
    return LabelScale(np.array(places, float), "date") if len(units) == 1 else None


def spans_packed_years(numbers: Floats) -> bool:
    """Whether these may be years with a week or a day appended, as in 202052 and 202101, and differ in their year."""
    texts = [f"{number:.10g}" for number in numbers]
    are_packed = all(re.fullmatch(r"\d{6,7}", text) and int(text[:4]) in YEARS for text in texts)
    return are_packed and len({text[:4] for text in texts}) > 1


def _ranks(fields: list[list[str]]) -> LabelScale:
    """The scale that ranks labels by the several numbers in each, as in s1_d2, or pandas' 2018.9 and 2018.10."""
    keys = [tuple(map(int, own)) for own in fields]
    # Labels such as d2_s1 have the larger unit last, which shows in their being sorted from the right.
    backwards = [key[::-1] for key in keys]
    if backwards == sorted(backwards):
        keys = backwards
    ranks = {key: rank for rank, key in enumerate(sorted(keys))}
    return LabelScale(np.array([ranks[key] for key in keys], float), "rank")


def packed_date_scales(labels: Sequence[str]) -> list[LabelScale]:
    """The ways to read labels as dates without separators, such as 2805 or 051921, or as seasons such as 9899.

    Each label has one number, which may have lost a leading zero. Years and days of the year are not such dates.
    The scale of seasons is of the kind ``"count"``.
    """
    fields = [re.findall(r"\d+", label) for label in labels]
    if any(len(own) != 1 or len(own[0]) > 8 for own in fields):
        return []
    written = [own[0] for own in fields]
    numbers = list(map(int, written))
    width = max(map(len, written))
    are_days_of_year = width == 3 and max(numbers) <= _CYCLES[-1]
    are_years = all(number in YEARS for number in numbers)
    if width < 3 or are_days_of_year or are_years:
        return []
    # Every layout has an even number of digits, so any leading zero is put back.
    digits = [text.zfill(width + width % 2) for text in written]
    if width == 4:
        years = [season_year(f"{text[:2]}/{text[2:]}") for text in digits]
        if all(years):
            return [LabelScale(np.array(years, float), "count")]
    if min(map(len, written)) < 3:
        return []
    return _packed_dates(digits)


def _packed_dates(digits: list[str]) -> list[LabelScale]:
    """A scale for each layout, such as "ddmmyy", in which all these ``digits`` are dates within one study's span."""
    found = []
    for layout in _PACKED_LAYOUTS:
        if len(layout) != len(digits[0]):
            continue
        days = [_packed_date(text, layout) for text in digits]
        if all(days):
            places = np.array(days, "datetime64[D]").astype(float)
            if np.ptp(places) <= _LONGEST_STUDY:
                found.append(LabelScale(places, "date", 0 if "y" in layout else 366))
    return found


def _packed_date(text: str, layout: str) -> datetime.date | None:
    """The date that digits stand for in a layout such as "ddmmyy". Without a year, it is in a leap year."""
    parts = {"y": "", "m": "", "d": ""}
    for digit, letter in zip(text, layout, strict=True):
        parts[letter] += digit
    return calendar_date(int(parts["y"] or _LEAP_YEAR), int(parts["m"]), int(parts["d"] or 1))


def steps_between(labels: Sequence[Label], secondary: Sequence[int] | None = None) -> tuple[Floats, bool]:
    """The steps between labels, or between the starts of their sessions, and whether the user chose their unit.

    There are none if the labels do not tell. Of several ways to read them, the most even one counts.

    ``secondary`` has the number of occasions in each session of a robust design.
    """
    found = [scale for scale in scales(labels) if scale.kind != "rank" and scale.in_order and scale.steps.all()]
    if len(labels) < 2 or not found:
        return np.empty(0), False
    scale = found[0]
    if scale.kind != "length":
        scale = min(found, key=lambda each: each.steps.max() / each.steps.min())
    if secondary is None:
        return scale.steps, scale.kind == "length"
    # Occasions that are merely numbered say nothing of the time between sessions.
    if scale.kind != "date" and (scale.steps == 1).all():
        return np.empty(0), False
    time_of_occasion = np.append(0, scale.steps.cumsum())
    first_of_session = np.cumsum([0, *secondary[:-1]])
    return np.diff(time_of_occasion[first_of_session]), False


def are_uneven(steps: Floats, are_lengths: bool = False) -> bool:
    """Whether steps differ by more than rounding or, unless they are lengths, by more than the calendar explains."""
    tolerance = ROUNDED if are_lengths else _CALENDAR_SLACK
    return bool(len(steps) and np.ptp(steps) > tolerance * steps.min())


def _counts(texts: list[str], digits: list[str]) -> list[LabelScale]:
    """The scales for labels with one number each.

    The first takes the numbers as they stand. A second lets them start again, as 11, 12, 1 and 98, 99, 00 do.

    ``digits`` has the number in each of the ``texts``, as it is written.
    """
    numbers = np.array(digits, float)
    found, top = [LabelScale(numbers, "count")], numbers.max(initial=0)
    # Two-digit years that cross a century have a wide gap. Adding 50 puts 99 just before 00.
    if top >= 90 and set(map(len, digits)) == {2} and np.diff(np.sort(numbers)).max(initial=0) > 50:
        return [*found, LabelScale((numbers + 50) % 100, "count")]
    # Numbers out of order may have started again, if they leave a gap or are all twelve months.
    if texts == sorted(texts) or top > _CYCLES[-1]:
        return found
    leave_a_gap = np.ptp(numbers) >= len(numbers)
    if leave_a_gap or len(numbers) == top == 12:
        wrapped = LabelScale(numbers, "count", next(cycle for cycle in _CYCLES if cycle >= top))
        if wrapped.in_order and not found[0].in_order:
            found.append(wrapped)
    return found


def _dates(texts: list[str], fields: list[list[str]]) -> Iterator[LabelScale]:
    """The labels as seasons such as 2007/08, or as dates in each layout that fits them all.

    ``fields`` has the runs of digits in each of the ``texts``.
    """
    months = list(map(month_in, texts))
    if not any(months):
        years = list(map(season_year, texts))
        if all(years):
            yield LabelScale(np.array(years, float), "date")
            return
    # Small numbers such as 1_2 or s01_d02 are more often a session and an occasion.
    are_bare = all(re.fullmatch(r"[Xx]?[\d/. -]+", text) for text in texts)
    are_padded = any(len(field) > 1 for own in fields for field in own)
    for layout in _LAYOUTS:
        # Where the months are named, the digits stand for the rest of the layout.
        letters = layout.replace("m", "") if all(months) else layout
        if any(len(own) != len(letters) for own in fields):
            continue
        dates = [dict(zip(letters, own, strict=True)) for own in fields]
        years_given = [date["y"] for date in dates if "y" in date]
        have_whole_years = bool(years_given) and all(int(year) in YEARS for year in years_given)
        look_like_dates = all(months) or have_whole_years or (are_bare and are_padded and "d" in layout)
        has_one_digit_year = any(len(year) < 2 for year in years_given)
        if look_like_dates and not has_one_digit_year:
            scale = _date_scale(dates, months, has_days="d" in layout, has_years=bool(years_given))
            if scale:
                yield scale


def _date_scale(dates: list[dict[str, str]], months: list[int], has_days: bool, has_years: bool) -> LabelScale | None:
    """The scale of some dates, in days or else in months. It is ``None`` if any of them is not in the calendar.

    Each date has its digits under "y", "m" and "d". One without an "m" takes its named month from ``months``.
    """
    days = [
        calendar_date(int(date.get("y", _LEAP_YEAR)), int(date.get("m", month)), int(date.get("d", 1)))
        for date, month in zip(dates, months, strict=True)
    ]
    if not all(days):
        return None
    unit, places_in_a_year = ("datetime64[D]", 366) if has_days else ("datetime64[M]", 12)
    places = np.array(days, unit).astype(np.int64).astype(float)
    # Dates without a year come round again.
    return LabelScale(places, "date", 0 if has_years else places_in_a_year)
