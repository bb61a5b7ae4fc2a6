"""What a column looks like, by its header and its cells: tags, dates, years, or one of a series of occasions.

The shares that the tests ask for are rules of thumb, which leave room for a few mistyped cells.

A column's ``values`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A column is *free* until it is used or ignored.

``headers.key`` strips a text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a
usual name, such as "tag" or "date", or ``None``.
"""

import re

import numpy as np

from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.dates import is_date
from ..cells.table import InputTable

# A column is judged by this many of its distinct values.
_SAMPLE = 200
_MARKS = {"tag", "ring", "band", "pit", "pittag", "individual", "indiv", "ind", "animal", "transponder", "rfid", "chip"}
_MARKS |= {"microchip", "collar", "eartag", "toeclip"}
_ANIMALS = "mouse vole rat frog toad newt salamander turtle tortoise lizard snake bat seal whale dolphin shark deer"
_ANIMALS += " bird fish bear wolf hare butterfly crab mussel"
_NUMBERING = {"id", "no", "nr", "num", "number", "code", "name"}
# Words that make a header one about the tag, such as "tag type".
_ABOUT = {"type", "status", "colour", "color", "size", "loss", "lost", "date", "year", "site", "location", "age"}
_ABOUT |= {"n", "count", "position", "side", "prefix", "mass", "weight", "length", "sex", "new", "old", "previous"}
_OCCASION_STEMS = {"", "t", "y", "x", "v", "o", "yr", "year", "occ", "occasion", "time", "visit", "day", "night", "ch"}
_OCCASION_STEMS |= {"week", "month", "session", "survey", "cap", "capture", "event", "period", "enc", "season", "s"}
_PERIODS = {"trip", "season", "session", "round", "bout", "visit", "survey", "period", "campaign", "expedition"}
_PERIODS |= {"cruise", "primary", "secondary", "occasion", "quarter", "semester"}
_CALENDAR_UNITS = {"year", "yr", "month", "week", "day", "night"}


def readable(table: InputTable) -> list[InputColumn]:
    """The free columns that hold something, less the notes and those with a spreadsheet's errors."""
    columns = []
    for position in table.free:
        # A column with a marker of U-CARE's format, such as H: or COV:, has its part already and is passed over too.
        if headers.role(table.headers[position]) == "notes" or headers.split_marker(table.headers[position])[0]:
            continue
        if table.is_readable(position) and not table.column(position).blank.all():
            columns.append(table.column(position))
    return columns


def names_a_tag(header: str) -> bool:
    """Whether a header such as "PIT tag ID" or "frog_id" says that its column tells the animals apart."""
    words = set(headers.words(header))
    if headers.role(header) == "tag":
        return True
    if words & _ABOUT:
        return False
    if re.fullmatch(f"({_ANIMALS.replace(' ', '|')})(id|no|nr|number|name)?", headers.key(header)):
        return True
    return bool(words & _MARKS) and len(words - _MARKS - _NUMBERING) <= 1


def names_a_number(header: str) -> bool:
    """Whether a header such as "nest no" speaks of a number that names something."""
    return bool(_NUMBERING & set(headers.words(header))) or header.casefold().startswith(("num", "nr"))


def names_a_period(header: str) -> bool:
    """Whether a header such as "trip no" or "field season" speaks of a stretch of field work."""
    words = set(headers.words(header)) - _NUMBERING - {"field", "trap", "trapping", "sampling", "capture"}
    return bool(words) and words <= _PERIODS


def names_a_calendar_unit(header: str) -> bool:
    """Whether a header such as "month" or "trap night" speaks of a part of the calendar."""
    words = set(headers.words(header)) - _NUMBERING - _PERIODS - {"trap", "trapping", "sampling", "capture", "of"}
    return bool(words) and words <= _CALENDAR_UNITS


def could_be_tags(column: InputColumn) -> bool:
    """Whether the cells are labels, of which there are many for the number of rows."""
    texts = _sample(column)
    # Decimal fractions and times of day are no tags.
    if _share(texts, r"-?\d+[.,]0*[1-9]\d*|\d\d?:\d\d(:\d\d)?") > 0.1 or holds_dates(column) or holds_years(column):
        return False
    # Tags grow in number with the rows, and the levels of a group do not. The square root lies between the two.
    return bool((~column.blank).sum() >= max(0.8 * np.sqrt(filled(column).sum()), 2))


def holds_dates(column: InputColumn) -> bool:
    """Whether most cells are dates. Plain numbers count only under a header that speaks of a date."""
    texts, dated = _sample(column), "date" in headers.key(column.header)
    return sum(is_date(text) and (dated or not text.isdecimal()) for text in texts) > 0.8 * len(texts)


def dates_every_row(column: InputColumn) -> bool:
    """Whether a column has a date in every row. Under a header such as "caught" it then says when, and not whether."""
    return not column.blank.any() and holds_dates(column)


def holds_years(column: InputColumn) -> bool:
    """Whether nearly all the distinct values are years. More than 100 of them are more likely tags."""
    texts = _sample(column)
    return _share(texts, r"(19|20)\d\d") > 0.9 and len(texts) <= 100


def holds_small_numbers(column: InputColumn) -> bool:
    """Whether the cells could number the occasions."""
    return _share(_sample(column), r"\d{1,3}") == 1 and 2 <= len(column.values) <= 100


def named_as_occasions(names: list[str]) -> bool:
    """Whether a series of headers speaks of times, as y2001 and visit3 do, and swab1 does not."""
    if all(re.search(r"(19|20)\d\d", name) or headers.MONTH.search(name.casefold()) for name in names):
        return True
    # The pattern has 0 for each number or month, so "Visit 3" gives "visit0".
    return set(headers.pattern(names[0]).split("0")) <= _OCCASION_STEMS


def filled(column: InputColumn) -> np.ndarray:
    """Which rows have a value."""
    return ~column.blank[column.codes]


def _sample(column: InputColumn) -> list[str]:
    """The first distinct values that are not blank, as text that is cut short enough to be tested quickly."""
    return [str(column.values[code])[:80] for code in np.flatnonzero(~column.blank)[:_SAMPLE]]


def _share(texts: list[str], pattern: str) -> float:
    """The share of the texts that match a regular expression in full."""
    return sum(bool(re.fullmatch(pattern, text)) for text in texts) / max(len(texts), 1)
