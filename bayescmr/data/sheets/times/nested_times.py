"""Times that are labels: sessions such as I, II, III, and occasions that two columns give, such as year and season.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``as_whole`` writes "3.0" as "3". ``month_in`` gives the number of the month that a text names, or 0. ``headers.key``
strips a text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a usual name, such
as "tag" or "date", or ``None``.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ....core.arrays import pool_rows
from ....core.limits import check_limit
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import month_in
from ...cells.numbers import as_whole
from ...refusals import Reading, Refusal
from .. import looks

_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {tens + unit: 10 * k + n for k, tens in enumerate(("", "X", "XX", "XXX")) for n, unit in enumerate(_UNITS)}
# Winter may begin a year or end it.
_SEASONS = {"spring": 1, "summer": 2, "autumn": 3, "fall": 3}
# Numbers that lie further apart may be years of two digits, which start again.
_WIDEST_SPREAD = 50


@dataclass(frozen=True)
class NestedTimes(InputColumn):
    """A column of labels such as ``2019:spring``. ``ordered`` has all the study's occasions, in order of time."""


def label_numbers(texts: Sequence[str]) -> list[int] | None:
    """The number that each label stands for, or ``None`` if the labels do not show an order.

    They must all be like 3, III or "trip 3", with the same words and different numbers; or else all months like 201903,
    which are then counted in months.
    """
    texts = [as_whole(text) for text in texts]
    parts = [re.fullmatch(r"(\D*?)(\d{1,9}|\b[IVX]+)", text.upper()) for text in texts]
    found = [part for part in parts if part and (part[2].isdecimal() or part[2] in _ROMAN)]
    if len(found) < len(texts) or len({headers.key(part[1]) for part in found}) > 1:
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text) for text in texts):
        return [12 * int(text[:4]) + int(text[4:]) for text in texts]
    numbers = [_ROMAN.get(part[2]) or int(part[2]) for part in found]
    return numbers if len(set(numbers)) == len(numbers) and np.ptp(numbers) <= _WIDEST_SPREAD else None


def in_order_of_rows(column: InputColumn) -> list[str]:
    """The distinct cells, in the order in which they first occur."""
    return list(dict.fromkeys(column.texts[column.codes].tolist()))


def runs_over_new_year(column: InputColumn) -> bool:
    """Whether a column of months is of a season that spans New Year, as November, December, January do.

    It is if the longest pause between its months lies within the calendar year, and not from the last to the first.
    """
    if "month" not in headers.words(column.header):
        return False
    months = sorted({month_in(text) or (int(text) if text.isdecimal() else 0) for text in column.texts})
    return bool(np.diff(months).max(initial=0) > months[0] + 12 - months[-1])


def are_nested(columns: Sequence[InputColumn]) -> bool:
    """Whether the user's columns of times are two periods, one within the other, and not the parts of a date."""
    if len(columns) != 2:
        return False
    # A period is named like "trip" or "season".
    return any(looks.names_a_period(each.header) or headers.role(each.header) == "occasion" for each in columns)


def nested_times(outer: InputColumn, inner: InputColumn, listed: bool) -> NestedTimes:
    """One column of labels such as ``2019:spring``, from an ``outer`` period and an ``inner`` one within it.

    Every pair of their values, from the first capture to the last, is an occasion. If the user has ``listed`` the
    occasions, their order need not be known.
    """
    # Number the distinct pairs, and take the first row of each.
    codes, first = pool_rows([outer.filled().codes, inner.filled().codes], len(outer.codes))
    pairs = zip(outer.texts[outer.codes[first]], inner.texts[inner.codes[first]], strict=True)
    labels = [f"{as_whole(one)}:{as_whole(other)}" for one, other in pairs]
    both = replace(
        NestedTimes(**{field.name: getattr(outer, field.name) for field in fields(outer)}),
        header=f"{outer.header}, {inner.header}",
        codes=codes,
        values=labels,
        blank=np.zeros(len(labels), bool),
        ordered=(),
    )
    if listed:
        return both
    outers, inners = _in_order(outer, within_years=False), _in_order(inner, within_years=looks.holds_years(outer))
    if outers is None or inners is None:
        written = in_order_of_rows(both)
        raise Refusal(
            f"{outer.where(0)}: the labels in {(inner if outers else outer).header!r} do not show which comes first.",
            [Reading("with the occasions in the order of their first rows", {"times": written})],
            f"List the occasions in order of time, as in times={written[:2]}.",
        )
    check_limit("occasions", len(outers) * len(inners), outer.where(0))
    every = [f"{one}:{other}" for one in outers for other in inners]
    used = [every.index(label) for label in labels]
    return replace(both, ordered=tuple(every[min(used) : max(used) + 1]))


def _in_order(column: InputColumn, within_years: bool) -> list[str] | None:
    """A column's labels in order of time, if they show it. Years without a row are put in.

    Otherwise the result is ``None``. The names of seasons have an order only if they lie ``within_years``.
    """
    texts = list(dict.fromkeys(map(as_whole, column.texts)))
    if looks.holds_years(column) and all(map(str.isdecimal, texts)):
        years = [int(text) for text in texts]
        return sorted({*texts, *map(str, range(min(years), max(years) + 1))}, key=int)
    places = None if runs_over_new_year(column) else label_numbers(texts)
    if places is None and within_years and all(text.casefold() in _SEASONS for text in texts):
        places = [_SEASONS[text.casefold()] for text in texts]
    if places is None or len(set(places)) < len(places):
        return None
    return [text for _, text in sorted(zip(places, texts, strict=True))]
