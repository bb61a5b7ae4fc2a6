"""A date that is spread over columns for the year, the month and the day.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those. A column
is *free* until it is used or ignored. ``table.named(part)`` has the positions of the free columns with a usual header
for a part.

``month_in`` gives the number of the month that a text names, or 0. ``as_whole`` writes "3.0" as "3". ``headers.event``
gives what a header is named for: "birth", "death", "marking", "office" (data entry) or ``None``.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ....core.arrays import Ints, pool_rows
from ....core.errors import DataError
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import calendar_date, month_in
from ...cells.numbers import as_whole
from ...cells.table import InputTable

_NAMES = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mo", "mon", "mm", "mth"),
    "day": ("day", "dy", "dd"),
}


def named_date_parts(table: InputTable, taken: Sequence[int] = ()) -> list[int]:
    """The positions of the columns of the year, the month and any day; or an empty list if there is no one such set.

    Their headers differ in that word alone, as "capture year" and "capture month" do. They are free, or among those
    already ``taken``.
    """
    # Under the other words of their headers, this has the position of the year, the month and the day.
    sets: dict[tuple[str, ...], dict[str, int]] = {}
    for position in [*table.free, *taken]:
        words = headers.words(table.headers[position])
        for part, names in _NAMES.items():
            if set(words) & set(names) and headers.event(table.headers[position]) not in ("birth", "death", "office"):
                sets.setdefault(tuple(word for word in words if word not in names), {})[part] = position
    whole = [parts for rest, parts in sets.items() if parts.keys() >= {"year", "month"}]
    if len(whole) != 1:
        return []
    parts = whole[0]
    # Beside a year and a month, a "date" of one or two digits is the day.
    for position in table.named("date"):
        if all(text.isdecimal() and len(text) <= 2 for text in table.column(position).texts):
            parts.setdefault("day", position)
    return [parts[part] for part in _NAMES if part in parts]


@dataclass(frozen=True)
class JoinedDates(InputColumn):
    """ISO dates that were put together from several columns. The ``dayless`` ones had only a year and a month."""

    dayless: frozenset[str]


def joined_date(parts: Sequence[InputColumn]) -> InputColumn:
    """The columns of the year, the month and perhaps the day as one of ISO dates. Without a day, it is the first."""
    if len(parts) not in (2, 3):
        raise DataError("columns: give the time as one column, or as those of the year, the month and the day.")
    # Number the distinct combinations of the parts. Each is read once, from its first row.
    codes, first = pool_rows([part.filled().codes for part in parts], len(parts[0].codes))
    cells = [part.texts[part.codes[first]].tolist() for part in parts]
    dates = [_date(*texts) for texts in zip(*cells, strict=True)]
    written = [" ".join(texts) for texts in zip(*cells, strict=True)]
    names = [part.header for part in parts]
    column = replace(parts[0], header=", ".join(names), codes=codes, values=written, blank=np.zeros(len(first), bool))
    column.refuse(
        np.array([not date for date in dates]),
        lambda text: f"the columns {names} hold {text}, which is not a year, month and day in that order. Correct it.",
    )
    dayless = frozenset(
        date for date, month in zip(dates, cells[1], strict=True) if len(parts) == 2 and _day_beside(month) is None
    )
    column = replace(column, values=dates, ordered=())
    return JoinedDates(**{field.name: getattr(column, field.name) for field in fields(InputColumn)}, dayless=dayless)


def month_numbers(month: InputColumn) -> Ints:
    """Each row's month from 1 to 12, by its name or its number, or 0 if it has neither."""
    numbers = {str(number): number for number in range(1, 13)}
    return np.array([month_in(text) or numbers.get(as_whole(text).lstrip("0"), 0) for text in month.texts])[month.codes]


def _day_beside(month: str) -> str | None:
    """The day in a month's cell that has one too, as 14-Dec does."""
    days = re.findall(r"\d+", month)
    return days[0] if month_in(month) and len(days) == 1 else None


def _date(year: str, month: str, day: str | None = None) -> str:
    """The ISO date, or ``""`` if there is none."""
    if day is None:
        day = _day_beside(month)
    texts = [as_whole(text) for text in (year, str(month_in(month) or month), day or "1")]
    if not all(text.isdecimal() and len(text) <= 4 for text in texts):
        return ""
    return str(calendar_date(*map(int, texts)) or "")
