"""A table's columns fitted to the width of a page. Widths are in ems, reckoned a little too large for a serif font."""

import unicodedata
from typing import NamedTuple

from ..rich_text import unstyled
from ..tables.grid import TextColumn

GAP = 1.0
# The line of LaTeX's article class, in its smallest type for tables. Word's is longer.
NARROWEST_PAGE = 38.5
# A column of words is wrapped no narrower than this, and a longer word than the second is broken.
_NARROWEST, LONGEST_WORD = 7.0, 11.0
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
    return sum(_character_width(character) for character in unstyled(text))


def _character_width(character: str) -> float:
    base = unicodedata.normalize("NFD", character)[0]
    if base in _WIDTHS or unicodedata.combining(base):
        return _WIDTHS.get(base, 0)
    # pdflatex has to spell out the code of a letter that its fonts lack.
    return 0.8 if base < "\u0400" or (unicodedata.category(base)[0] != "L" and base < "\u2700") else 4.8


def natural_width(columns: list[TextColumn]) -> float:
    return sum(_widest(column) + GAP for column in columns) - GAP


def fitted_blocks(columns: list[TextColumn], room: float) -> list[list[Fitted]]:
    """The columns fitted to the ``room``, in one or more blocks.

    Columns of words are wrapped. If that is not enough, the others are dealt into blocks that repeat the keys.
    """
    keys = [column for column in columns if column.key]
    is_split = sum(_narrowest(column) + GAP for column in columns) - GAP > room
    if is_split and len(keys) > 2 and sum(_narrowest(column) + GAP for column in keys) > 0.55 * room:
        keys = [keys[0], _as_one(keys[1:])]
        columns = keys + [column for column in columns if not column.key]
    keys = keys if sum(_narrowest(column) + GAP for column in keys) < 0.7 * room else keys[:1]
    blocks = [keys.copy()]
    for column in (column for column in columns if not any(column is key for key in keys)):
        if sum(_narrowest(each) + GAP for each in (*blocks[-1], column)) - GAP > room and len(blocks[-1]) > len(keys):
            blocks.append(keys.copy())
        blocks[-1].append(column)
    return [_fitted(block, room) for block in blocks]


def _as_one(keys: list[TextColumn]) -> TextColumn:
    """Several key columns joined into one, so that each row keeps its labels beside its numbers."""
    rows = zip(*([cell and f"{key.header}: {cell}" for cell in key.cells] for key in keys), strict=True)
    return TextColumn("Levels", ["; ".join(filter(None, row)) for row in rows], False, True)


def _widest(column: TextColumn) -> float:
    return max(map(text_width, {column.header, *column.cells}))


def _narrowest(column: TextColumn) -> float:
    if column.is_stacked:
        parts = {*column.header.split(), *(part for cell in column.cells for part in cell.split(" "))}
        return min(_widest(column), max(map(text_width, parts)) + 0.2)
    is_kept = column.numeric or column.is_unbroken
    texts = {column.header} if is_kept else {column.header, *column.cells}
    words = min(max((text_width(word) for text in texts for word in text.split()), default=0), LONGEST_WORD)
    cells = max(map(text_width, set(column.cells)), default=0)
    return min(_widest(column), max(words + 0.2, cells if is_kept else min(cells, _NARROWEST)))


def _fitted(columns: list[TextColumn], room: float) -> list[Fitted]:
    """The columns with their widths. The room that is left over goes to each in proportion to what it lacks."""
    least, most = [_narrowest(column) for column in columns], [_widest(column) for column in columns]
    spare, lacking = room - sum(least) - GAP * (len(columns) - 1), sum(most) - sum(least)
    share = min(1, max(spare, 0) / lacking) if lacking else 1
    return [
        Fitted(column, low + share * (high - low), share < 1 and high > low)
        for column, low, high in zip(columns, least, most, strict=True)
    ]
