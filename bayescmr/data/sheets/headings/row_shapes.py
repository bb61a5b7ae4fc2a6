"""What the cells of a file's first rows look like, before it is known which row is the header.

A row is a list of cells as text, and ``below`` are the rows under it. A *code* is a character of a history.

``headers.role`` gives the part for which a header is a usual name, such as "tag" or "date", or ``None``.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ...cells import headers
from ...cells.numbers import MISSING
from ..histories.occasion_columns import occasion_code

TextRows: TypeAlias = Sequence[list[str]]


def are_histories(cells: Sequence[str]) -> bool:
    """Whether most cells are strings of one length, of a few codes that include 0."""
    cells = [cell.strip("'=\"").replace(" ", "") for cell in cells]
    length = commonest(map(len, cells))
    alike = [cell for cell in cells if len(cell) == length and re.fullmatch(r"[0-9A-Za-z.]{2,}", cell)]
    codes = set("".join(alike))
    # A dot among high digits is more likely a decimal point.
    return len(alike) > 0.8 * len(cells) and "0" in codes and not ("." in codes and codes & set("56789"))


def is_history(cell: str) -> bool:
    """Whether a cell could be a history: letters, digits and dots, perhaps in quotes, but no word in small letters."""
    return bool(re.fullmatch(r"['=\"]*[0-9A-Za-z.]+\"?", cell)) and ("0" in cell or not re.search("[a-z]", cell))


def is_binary(cell: str) -> bool:
    """Whether a cell is three or more characters, each 0 or 1."""
    return len(cell) > 2 and not cell.strip("01")


def is_short_code(cell: str) -> bool:
    """Whether a cell could be that of one occasion: a single character, a yes or no, or a blank."""
    # ``occasion_code`` shortens yes, TRUE and 1.0 to 1, and their opposites to 0.
    return len(occasion_code(cell)) < 2 or cell.lower() in MISSING


def is_damaged(row: list[str], sound: list[str]) -> bool:
    """Whether a row is data with a slip in it, and no title, judged by the ``sound`` row of data below it."""
    starts_alike = (
        is_history(row[0]) and len(row[0]) == len(sound[0]) and (len(row) == 1 or any(map(str.isdigit, row[0])))
    )
    return starts_alike or (row[0][:1].isdigit() and len(row) == len(sound))


def is_damaged_data(row: list[str], below: TextRows) -> bool:
    """Whether a row is like the histories below it but for one slip, in one column or in a column per occasion."""
    coded = [k for k in range(len(row)) if all(map(is_short_code, cells_at(below, k)))]
    cells, codes = [row[k] for k in coded], {cell for k in coded for cell in cells_at(below, k)}
    # Numbers that all differ may be the headers 1, 2, 3.
    counting = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    if len(cells) > 2 and "0" in codes and not counting and sum(cell not in codes for cell in cells) == 1:
        return sum(cell in ("0", "1") for cell in cells) > 1
    return _has_damaged_history(row, below)


def _has_damaged_history(row: list[str], below: TextRows) -> bool:
    """Whether a cell above a column of histories is one of them with a slip in it, such as -11010, and so no name."""
    for position, cell in enumerate(row[:3]):
        if "0" not in cell and "1" not in cell and not cell.isupper():
            continue
        if not are_histories(cells := cells_at(below, position)) or headers.role(cell):
            continue
        codes, length = set("".join(cells)), commonest(map(len, cells))
        own = sum(character in codes for character in cell)
        strays = [character for character in cell if character not in codes]
        # A slip adds up to two foreign characters, at most one of them a letter or digit, to a nearly whole history.
        few = len(strays) <= 2 and sum(map(str.isalnum, strays)) <= 1 and own >= max(length - 1, 3)
        # Histories have few codes, and a year is a header.
        if strays and few and len(codes) <= 7 and not re.fullmatch(r"(19|20)\d\d", cell):
            return True
    return False


def is_like(cell: str, cells: Sequence[str]) -> bool:
    """Whether a cell has the shape of one of ``cells``, and is a short code if they all are."""
    return _shape(cell) in map(_shape, cells) and (is_short_code(cell) or not all(map(is_short_code, cells)))


def _shape(cell: str) -> str:
    """A cell with "a" for each run of letters and 0 for each run of digits, so that AB12 and x7 are both a0."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))


def cells_at(rows: TextRows, position: int) -> list[str]:
    """Each row's cell at a position, or ``""`` where the row is too short."""
    return [row[position] if position < len(row) else "" for row in rows]


def commonest(values: Iterable[int]) -> int:
    """The commonest value, or 0 if there is none. A tie goes to the later rows, since titles come first in a file."""
    counts = Counter(reversed(list(values)))
    return counts.most_common(1)[0][0] if counts else 0
