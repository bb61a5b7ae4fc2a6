"""Dates as people and spreadsheets spell them. The order of day and month is never guessed.

A column keeps each distinct value once, in ``texts``, and a value's *code* is its index there. A *serial* is a
spreadsheet's count of days since its epoch. A ``Reading`` is one way to read the file, which a ``Refusal`` offers to
the user: its meaning in words, and the keywords that ask for it.

``record`` notes a choice in ``data.reading``, which tells the user how the data were read. ``column.refuse`` raises an
error about the first row with one of the distinct values that a mask marks. ``YEARS`` is the range of credible years.
"""

import contextlib
import datetime
import re
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ..origin import record
from ..refusals import Reading, Refusal
from .columns import InputColumn
from .headers import MONTH, YEARS

_CLOCK = re.compile(r"(?:,? +|T)\d{1,2}:\d\d[\d:.,]* ?(?:[AP]\.?M\.?)? ?(?:Z|UTC|GMT|[+-]\d\d:?\d*)?$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d\d|\d{4})\.?")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
MONTHS += ("july", "august", "september", "october", "november", "december")
# Day 0 of each of a spreadsheet's two date systems.
_EPOCHS = {1900: datetime.date(1899, 12, 30), 1904: datetime.date(1904, 1, 1)}
_ORDERS = Reading("with the day first", {"dayfirst": True}), Reading("with the month first", {"dayfirst": False})

Triple = tuple[int, int, int]


def parse_dates(column: InputColumn, dayfirst: bool | None) -> Array:
    """Each distinct value of the column as a ``datetime64[D]``. If ``dayfirst`` is ``None``, the dates must show it."""
    texts = [without_clock(text[:80]) for text in column.texts]
    distinct = dict.fromkeys(texts)
    # Dates such as 01/02/2024 do not show whether the day or the month is first.
    unordered = {
        text: (int(match[1]), int(match[2]), int(match[3]))
        for text in distinct
        if (match := _YEAR_LAST.fullmatch(text))
    }
    if dayfirst is None and unordered:
        first_code: dict[str, int] = {}
        for code, text in enumerate(texts):
            first_code.setdefault(text, code)
        dayfirst = _day_comes_first(unordered, first_code, column)
    if unordered:
        record(dayfirst=bool(dayfirst))
    if any(map(_SERIAL.fullmatch, distinct)):
        record(date_system=column.date_system)
    dates = {}
    for text in distinct:
        if text in unordered:
            one, other, year = unordered[text]
            dates[text] = calendar_date(year, other, one) if dayfirst else calendar_date(year, one, other)
        else:
            dates[text] = _plain_date(text, _EPOCHS[column.date_system])
    days = np.array([dates[text] for text in texts], "datetime64[D]")
    order = ""
    if unordered:
        order = " with the day first" if dayfirst else " with the month first"
    column.refuse(
        np.isnat(days),
        lambda text: (
            f"column {column.header!r} is {text!r}, which is not a date{order}. "
            f"Write dates like 2021-06-30, or give their format, as in codes={{{column.header!r}: '%d.%m.%Y'}}. "
            "If these are labels of occasions, list them in order with times=[...]."
        ),
    )
    return days


def as_written(column: InputColumn, form: str) -> Reading:
    """The reading in which a column's dates have this format of ``strptime``."""
    example = datetime.date(2021, 6, 30).strftime(form)
    return Reading(f"with 30 June 2021 written as {example}", {"codes": {column.header: form}})


def is_date(text: str) -> bool:
    """Whether a cell is a date, in any order of day and month."""
    text = without_clock(text)
    if match := _YEAR_LAST.fullmatch(text):
        one, other, year = map(int, match.groups())
        return bool(calendar_date(year, one, other) or calendar_date(year, other, one))
    return _plain_date(text, _EPOCHS[1900]) is not None


def without_clock(text: str) -> str:
    """The text without any time of day at its end, such as 14:30 or T14:30:00Z."""
    return _CLOCK.sub("", text) if ":" in text else text


def month_in(text: str) -> int:
    """The number of the month that a text names, or 0."""
    # R puts an X before some headers, which would hide the month.
    found = MONTH.search(re.sub(r"^X(?=[A-Z])", "", text).casefold())
    if not found:
        return 0
    return next(number for number, month in enumerate(MONTHS, 1) if month.startswith(found[0]))


def season_year(text: str) -> int:
    """The first year of a season such as 2007/08, 2007-2008 or 99/00, or 0."""
    found = re.fullmatch(r"\D*(\d\d|\d{4})\D+(\d\d|\d{4})\D*", text)
    if not found or (int(found[2]) - int(found[1])) % 100 != 1:
        return 0
    start = calendar_date(int(found[1]), 1, 1)
    return start.year if start else 0


def _day_comes_first(triples: Mapping[str, Triple], codes: Mapping[str, int], column: InputColumn) -> bool:
    """Whether dates such as 01/02/2024 have the day first, as a number above 12 shows. If none does, refuse them.

    ``triples`` has the three numbers of each date as they were written, and ``codes`` its code in the ``column``.
    """

    def shown(text: str) -> str:
        return f"{column.place_of(codes[text])}: {text!r}"

    orders = list(_ORDERS)
    # With two-digit years, 21/06/30 could also be 30 June 2021.
    year_first = all(year < 32 and calendar_date(one, other, year) for one, other, year in triples.values())
    if year_first:
        orders.append(as_written(column, re.sub(r"\d+(\D+)\d+(\D+)\d+", r"%y\1%m\2%d", next(iter(triples)))))
    days = [text for text, (one, _, _) in triples.items() if one > 12]
    months = [text for text, (_, other, _) in triples.items() if other > 12]
    if days and months:
        raise Refusal(
            f"{shown(days[0])} has the day first, but {shown(months[0])} has the month first. "
            "Write all dates one way, best like 2021-06-30.",
            _ORDERS,
        )
    # A date such as 05/05/2024 is the same in either order.
    open_ended = [text for text, (one, other, _) in triples.items() if one != other]
    if open_ended and not days and not months:
        raise Refusal(
            f"{shown(open_ended[0])} could have the day or the month first, and no date in the column tells which.",
            orders,
            "Give dayfirst=True or dayfirst=False.",
        )
    if year_first:
        # Years span a narrower range than days do, so a wide range in the last number suggests that it is the day.
        range_of_first, _, range_of_last = np.ptp(np.array(list(triples.values())), axis=0)
        if range_of_first <= range_of_last:
            raise Refusal(
                f"{shown(next(iter(triples)))} could have the year first or last.",
                orders,
                "If it is first, write the years with four digits. If it is last, "
                "give dayfirst=True or dayfirst=False.",
            )
    return not months


def _plain_date(text: str, epoch: datetime.date) -> datetime.date | None:
    """A date that shows its own order: with the year first, with the month's name, or as a spreadsheet's serial."""
    if match := _YEAR_FIRST.fullmatch(text):
        return calendar_date(*(int(part) for part in match.groups() if part))
    if match := _SERIAL.fullmatch(text):
        return epoch + datetime.timedelta(int(match[1]))
    words, numbers = re.findall(r"[a-z]{3,}", text.lower()), re.findall(r"\d+", text)
    months = [k for word in words for k, month in enumerate(MONTHS, 1) if month.startswith(word)]
    if len(months) != 1 or len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return calendar_date(int(year), months[0], int(day))


def calendar_date(year: int, month: int, day: int) -> datetime.date | None:
    """The date, if there is one. The year may have two digits."""
    if year < 100:
        # No animal was caught in the future.
        year += 2000 if year + 2000 <= datetime.date.today().year else 1900
    with contextlib.suppress(ValueError, OverflowError):
        if year in YEARS:
            return datetime.date(year, month, day)
    return None
