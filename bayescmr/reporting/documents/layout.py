"""A table's columns fitted to the width of a page. Widths are in ems, reckoned a little too large for a serif font.

A *key* column says what a row is of, such as its year. A column that ``is_unbroken`` has cells that are never wrapped,
and one that ``is_stacked`` may break each cell between the estimate and its interval.
"""

import unicodedata
from typing import NamedTuple

from ..rich_text import unstyled
from ..tables.grid import TextColumn

# The space between two columns.
GAP = 1.0
# The line of LaTeX's article class, in its smallest type for tables. Word's is longer.
NARROWEST_PAGE = 38.5
# A column of words is wrapped no narrower than this, and a longer word than the second is broken.
_NARROWEST, LONGEST_WORD = 7.0, 11.0
# A column is this much wider than its longest word.
_SLACK = 0.2
# These are shares of the room. In a split table, keys that take more than the first are joined into one column, and if
# they take the second, only the first key is repeated.
_JOIN_KEYS, _MOST_FOR_KEYS = 0.55, 0.7
# A character that is not listed below has the first width. One that pdflatex spells out by its code has the second.
_USUAL_WIDTH, _SPELT_OUT_WIDTH = 0.8, 4.8
_WIDTHS = (
    dict.fromkeys("il.,:;!'|[]", 0.3)
    | dict.fromkeys(" \N{NO-BREAK SPACE}fjtr()-I", 0.4)
    | dict.fromkeys("0123456789acegosz", 0.5)
)
_WIDTHS |= dict.fromkeys("bdhknpquvxy", 0.56) | dict.fromkeys("mw%+=<>&", 0.84) | dict.fromkeys("MW", 1.04)


class Fitted(NamedTuple):
    """A column with its width on the page. One that ``wraps`` has some cell or header that is wider than that."""

    column: TextColumn
    width: float
    wraps: bool


def text_width(text: str) -> float:
    """The width in ems of a text on one line. Its marks of style take no room."""
    return sum(_character_width(character) for character in unstyled(text))


def _character_width(character: str) -> float:
    """The width of a character in ems. A letter with an accent is as wide as it is without."""
    base = unicodedata.normalize("NFD", character)[0]
    if base in _WIDTHS or unicodedata.combining(base):
        return _WIDTHS.get(base, 0)
    # pdflatex has to spell out the code of a character that its fonts lack. They end with Greek, but for symbols.
    is_latin_or_greek = base < "\u0400"
    is_common_symbol = not unicodedata.category(base).startswith("L") and base < "\u2700"
    return _USUAL_WIDTH if is_latin_or_greek or is_common_symbol else _SPELT_OUT_WIDTH


def natural_width(columns: list[TextColumn]) -> float:
    """The width of a table in which nothing is wrapped."""
    return sum(_widest(column) + GAP for column in columns) - GAP


def fitted_blocks(columns: list[TextColumn], room: float) -> list[list[Fitted]]:
    """The columns fitted to the ``room``, in one or more blocks.

    Columns of words are wrapped. If that is not enough, the others are dealt into blocks that each repeat the keys,
    which are the columns that say what a row is of.
    """
    keys = [column for column in columns if column.key]
    is_split = _least_room(columns) - GAP > room
    if is_split and len(keys) > 2 and _least_room(keys) > _JOIN_KEYS * room:
        keys = [keys[0], _as_one(keys[1:])]
        columns = keys + [column for column in columns if not column.key]
    if _least_room(keys) >= _MOST_FOR_KEYS * room:
        keys = keys[:1]
    blocks = [keys.copy()]
    for column in columns:
        if any(column is key for key in keys):
            continue
        if _least_room([*blocks[-1], column]) - GAP > room and len(blocks[-1]) > len(keys):
            blocks.append(keys.copy())
        blocks[-1].append(column)
    return [_fitted(block, room) for block in blocks]


def _least_room(columns: list[TextColumn]) -> float:
    """The width of the columns at their narrowest, with a gap after each."""
    return sum(_narrowest(column) + GAP for column in columns)


def _as_one(keys: list[TextColumn]) -> TextColumn:
    """Several key columns joined into one, so that each row keeps its labels beside its numbers."""
    cells = []
    for row in zip(*(key.cells for key in keys), strict=True):
        cells.append("; ".join(f"{key.header}: {cell}" for key, cell in zip(keys, row, strict=True) if cell))
    return TextColumn("Levels", cells, numeric=False, key=True)


def _widest(column: TextColumn) -> float:
    return max(map(text_width, {column.header, *column.cells}))


def _narrowest(column: TextColumn) -> float:
    """The least width to which a column can be wrapped.

    Numbers are never wrapped, though their header can be. Words are wrapped at spaces, but to no less than
    ``_NARROWEST``, and a word longer than ``LONGEST_WORD`` is broken.
    """
    if column.is_stacked:
        parts = {*column.header.split(), *(part for cell in column.cells for part in cell.split(" "))}
        return min(_widest(column), max(map(text_width, parts)) + _SLACK)
    widest_cell = max(map(text_width, set(column.cells)), default=0)
    if column.numeric or column.is_unbroken:
        wrapped, for_cells = {column.header}, widest_cell
    else:
        wrapped, for_cells = {column.header, *column.cells}, min(widest_cell, _NARROWEST)
    widest_word = max((text_width(word) for text in wrapped for word in text.split()), default=0)
    for_words = min(widest_word, LONGEST_WORD) + _SLACK
    return min(_widest(column), max(for_words, for_cells))


def _fitted(columns: list[TextColumn], room: float) -> list[Fitted]:
    """The columns with their widths. The room that is left over goes to each in proportion to what it lacks."""
    narrowest, widest = [_narrowest(column) for column in columns], [_widest(column) for column in columns]
    spare, lacking = room - sum(narrowest) - GAP * (len(columns) - 1), sum(widest) - sum(narrowest)
    share = min(1, max(spare, 0) / lacking) if lacking else 1
    return [
        Fitted(column, low + share * (high - low), share < 1 and high > low)
        for column, low, high in zip(columns, narrowest, widest, strict=True)
    ]
