"""Where a table starts among a file's first rows, and whether its first row is a header.

A name alone proves little, as P1 and P2 may be occasions or plots. So each row is judged by the rows below it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias

from .. import headers
from ..numbers import MISSING
from .occasion_columns import occasion_code
from .time_columns import TIME_ROLES

Row: TypeAlias = tuple[int, list[Any]]
_Rows: TypeAlias = Sequence[list[str]]
LOOK_AHEAD, _COMPARED = 100, 30


@dataclass(frozen=True)
class Start:
    """The position of a table's first row. ``known`` says that its content showed it to be the first.

    ``named`` says that it is a header of names which are not the usual ones.
    """

    position: int
    header: bool
    known: bool
    named: bool = False


def as_texts(sample: Iterable[Row]) -> list[list[str]]:
    return [[str(cell).strip() for cell in cells] for _, cells in sample]


def find_start(sample: Sequence[Row], declared: Iterable[object]) -> Start:
    """Where the table starts among these first rows. ``declared`` are the column names that the user gave."""
    rows = as_texts(sample)
    indent = _commonest(next((k for k, cell in enumerate(row) if cell), 0) for row in rows)
    rows = [row[indent:] or [""] for row in rows]
    names = {headers.key(name) for name in declared if isinstance(name, str)} - {""}
    widths = [sum(map(bool, row)) for row in rows]
    usual = _commonest(widths)

    def below(position: int) -> _Rows:
        return rows[position + 1 : position + 1 + _COMPARED] or rows[max(position - _COMPARED, 0) : position]

    @cache
    def is_header(position: int) -> bool:
        return (
            position < len(rows)
            and widths[position] >= usual - 2
            and _is_header(rows[position], below(position), names)
        )

    def starts_with_data(position: int) -> Start:
        # A damaged first row must reach the checks, not pass for a title.
        sound = rows[position]
        while position and (_is_damaged(rows[position - 1], sound) or is_data(rows[position - 1], below(position - 1))):
            position -= 1
        if position:
            # Text just above, in as many columns or in all but that of the row names, is a header of the user's own.
            above = rows[position - 1]
            full = widths[position - 1] >= max(usual, 2) - (usual == 1 == position)
            # x is what R calls a plain vector.
            if full or above == ["x"] or has_row_names(above[not above[0] :], below(position - 1), trusted=False):
                return Start(position - 1, header=True, known=False)
        return Start(position, header=False, known=False)

    for position, row in enumerate(rows):
        if not is_header(position) and _is_damaged_data(row, below(position)):
            return starts_with_data(position)
        if is_header(position) and not (is_header(position + 1) and widths[position] < widths[position + 1]):
            return Start(position, header=True, known=True)
        if widths[position] >= usual and _names_columns(row, below(position)) and not is_header(position + 1):
            return Start(position, header=True, known=False, named=True)
        alike = all(_is_history(other[0]) and len(other) == len(row) for other in rows[position + 1 : position + 2])
        if _is_history(row[0]) and widths[position] == usual and alike and not is_header(position + 1):
            return starts_with_data(position)
    position = next(position for position, width in enumerate(widths) if width >= usual)
    if any(re.fullmatch(r"[\d./-]+", cell) for cell in rows[position]) or is_data(rows[position], below(position)):
        return starts_with_data(position)
    return Start(position, header=True, known=False)


def is_data(row: list[str], below: _Rows) -> bool:
    """Whether a row holds a history where the rows below do, or numbers and text that are all shaped like theirs."""
    shaped = all(not cell or _is_like(cell, _column(below, k)) for k, cell in enumerate(row))
    numbered = len(row) > 1 and any(re.fullmatch(r"\d[\d./-]*", cell) for cell in row)
    return (shaped and numbered) or (len(row) >= _commonest(map(len, below)) - 2 and _holds_history(row, below))


def could_be_animal(header: list[str], body: _Rows) -> bool:
    """Whether a header of occasions 1, 2, 3 could as well be an animal that went through those states."""
    body = [row for row in body if row != header]
    for members in headers.occasion_series(header):
        states = {cell for k in members for cell in _column(body, k)}
        if all(len(header[k]) == 1 and header[k] in states for k in members):
            return all(cell and not headers.role(cell) and not headers.is_group(cell) for cell in header)
    return False


def has_row_names(header: list[str], body: _Rows, trusted: bool) -> bool:
    """Whether the rows start with the names that R writes without a header. ``trusted`` says that this is a header."""
    body = [row for row in body if row != header]
    names = _column(body, 0)
    if not body or _commonest(map(len, body)) != len(header) + 1 or len(set(names)) < len(names):
        return False
    plain, shifted = _fits(header, body), _fits(header, [row[1:] for row in body])
    if plain != shifted:
        return shifted
    if not all(re.fullmatch(r"(0|[1-9]\d{0,8})(\.\d+)?", name) for name in names):
        return shifted and starts_with_labels(body)
    telling = any(name.strip("01") for name in names) or (shifted and all(map(_is_binary, _column(body, 1))))
    return (shifted and starts_with_labels(body)) or (trusted and telling)


def starts_with_labels(body: _Rows) -> bool:
    """Whether the first column only numbers or names the rows, since the second has the zeros of histories."""
    names, second = _column(body, 0), _column(body, 1)
    if len(set(names)) < len(names) or len(set(second)) < 2 or not _are_histories(second):
        return False
    padded = [any(re.fullmatch(r"0\w+", cell) for cell in cells) for cells in (names, second)]
    if padded[1]:
        binary = [not "".join(cells).strip("01.") for cells in (names, second)]
        return not (padded[0] and binary[0]) and (len(second[0]) > 2 or (binary[1] and not padded[0] and not binary[0]))
    tags = all(re.fullmatch(r"[A-Za-z]+\d+", name) for name in names) and any(
        re.search("[2-9]", name) for name in names
    )
    counts = all(map(str.isdigit, second)) and bool("".join(second).strip("01"))
    return (tags or not _are_histories(names)) and len(second[0]) > 2 and not counts


def _fits(header: list[str], body: _Rows) -> bool:
    """Whether the columns hold what the header says they do."""
    roles = list(map(headers.role, header))
    if roles.count("history") == 1:
        return _are_histories(_column(body, roles.index("history")))
    occasions = [k for k, role in enumerate(roles) if role == "history"]
    if occasions := occasions or max(headers.occasion_series(header), key=len, default=[]):
        return all(_is_code(cell) for k in (occasions[0], occasions[-1]) for cell in _column(body, k))
    if dated := [k for k, role in enumerate(roles) if role in ("year", "date")]:
        return all(re.search(r"(19|20)\d\d|\d[-/.]\d", cell) for cell in _column(body, dated[0]))
    return any(_are_histories(_column(body, k)) for k in range(len(header)))


def _is_header(row: list[str], below: _Rows, declared: set[str]) -> bool:
    roles, series = list(map(headers.role, row)), headers.occasion_series(row) or _numbered_series(row, below)
    if re.fullmatch(r"[01.]{2,}", row[0]) and not any(0 in members for members in series):
        return False
    named = declared & set(map(headers.key, row))
    timed = set(roles) & set(TIME_ROLES) or any(map(headers.event_time, row))
    if len(named) > len(declared) / 2 or ("tag" in roles and timed):
        return True
    if "history" in roles:
        # H and CH are also a plot and a country.
        position = roles.index("history")
        if len(row[position]) > 2 or "0" in "".join(_column(below, position)):
            return True
        return not (any(map(_is_binary, row)) or _holds_history(row, below))
    return any(_heads_occasions(row, members, below) for members in series) and not _holds_history(row, below)


def _names_columns(row: list[str], below: _Rows) -> bool:
    """Whether a row is all words, of which one at least stands above nothing but numbers or dates."""
    if len(row) < 2 or any(cell[:1].isdigit() for cell in row) or _holds_history(row, below):
        return False
    for position, name in enumerate(row):
        cells = [cell for cell in _column(below, position) if cell.lower() not in MISSING]
        if name.lower() not in MISSING and len(cells) > 1 and all(re.match(r"-?\d", cell) for cell in cells):
            return True
    return False


def _numbered_series(row: list[str], below: _Rows) -> list[list[int]]:
    """Numbers such as months or nights, which may start again, if they are unlike the codes that stand below them."""
    members = [
        k for k, cell in enumerate(row) if re.fullmatch(r"\d{1,3}", cell) and all(map(_is_code, _column(below, k)))
    ]
    numbers, codes = [int(row[k]) for k in members], {cell for k in members for cell in _column(below, k)}
    if len(members) < 3 or min(numbers) == 0:
        return []
    rising = 2 * sum(later > earlier for earlier, later in pairwise(numbers)) >= len(numbers) - 1
    long = sum(number > 9 for number in numbers)
    unlike = long > 1 or (max(numbers) > 1 and not codes & set("23456789"))
    return [members] if (rising and unlike) or 2 * long >= len(numbers) else []


def _heads_occasions(row: list[str], members: list[int], below: _Rows) -> bool:
    cells = [cell for k in members for cell in _column(below, k)]
    if 2 * sum(map(_is_code, cells)) < len(cells):
        return False
    # An animal in the states 1, 2, 3 is known by the rest of its row.
    others = [k for k in range(len(row)) if k not in members]
    return not (
        others
        and all(len(row[k]) == 1 for k in members)
        and all(re.sub(r"\d+", "0", row[k]) in {re.sub(r"\d+", "0", c) for c in _column(below, k)} for k in others)
        and all(row[k] and not headers.role(row[k]) and not headers.is_group(row[k]) for k in others)
    )


def _holds_history(row: list[str], below: _Rows) -> bool:
    occasions = {k for members in headers.occasion_series(row) for k in members}
    for position, cell in enumerate(row):
        if len(cell) > 1 and position not in occasions and _are_histories(cells := _column(below, position)):
            codes = set("".join(cells))
            # One state may be this animal's alone, if it is the same kind of character as the others.
            new = "".join(set(cell) - codes)
            alike = any(
                kind(new) and any(map(kind, codes - set("01"))) for kind in (str.isdigit, str.isupper, str.islower)
            )
            known = not new or ("0" in cell and len(new) == 1 and alike)
            if known and len(cell) == _commonest(map(len, cells)) and not headers.role(cell):
                return True
    return False


def _are_histories(cells: Sequence[str]) -> bool:
    """Whether most cells are strings of one length, of a few codes that include 0."""
    cells = [cell.strip("'=\"").replace(" ", "") for cell in cells]
    length = _commonest(map(len, cells))
    alike = [cell for cell in cells if len(cell) == length and re.fullmatch(r"[0-9A-Za-z.]{2,}", cell)]
    codes = set("".join(alike))
    return len(alike) > 0.8 * len(cells) and "0" in codes and not ("." in codes and codes & set("56789"))


def _is_history(cell: str) -> bool:
    return bool(re.fullmatch(r"['=\"]*[0-9A-Za-z.]+\"?", cell)) and ("0" in cell or not re.search("[a-z]", cell))


def _is_binary(cell: str) -> bool:
    return len(cell) > 2 and not cell.strip("01")


def _is_code(cell: str) -> bool:
    return len(occasion_code(cell)) < 2 or cell.lower() in MISSING


def _is_damaged(row: list[str], sound: list[str]) -> bool:
    """Whether a row above the first sound one is data too."""
    starts_alike = (
        _is_history(row[0]) and len(row[0]) == len(sound[0]) and (len(row) == 1 or any(map(str.isdigit, row[0])))
    )
    return starts_alike or (row[0][:1].isdigit() and len(row) == len(sound))


def _is_damaged_data(row: list[str], below: _Rows) -> bool:
    """Whether a row is like the histories below it but for one slip, in one column or in a column per occasion."""
    coded = [k for k in range(len(row)) if all(map(_is_code, _column(below, k)))]
    cells, codes = [row[k] for k in coded], {cell for k in coded for cell in _column(below, k)}
    counting = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    if len(cells) > 2 and "0" in codes and not counting and sum(cell not in codes for cell in cells) == 1:
        return sum(cell in ("0", "1") for cell in cells) > 1
    return _has_damaged_history(row, below)


def _has_damaged_history(row: list[str], below: _Rows) -> bool:
    """Whether a cell above a column of histories is one of them with a slip in it, such as -11010, and so no name."""
    for position, cell in enumerate(row[:3]):
        if "0" not in cell and "1" not in cell and not cell.isupper():
            continue
        if not _are_histories(cells := _column(below, position)) or headers.role(cell):
            continue
        codes, length = set("".join(cells)), _commonest(map(len, cells))
        own = sum(character in codes for character in cell)
        strays = [character for character in cell if character not in codes]
        few = len(strays) <= 2 and sum(map(str.isalnum, strays)) <= 1 and own >= max(length - 1, 3)
        if strays and few and len(codes) <= 7 and not re.fullmatch(r"(19|20)\d\d", cell):
            return True
    return False


def _is_like(cell: str, cells: Sequence[str]) -> bool:
    return _shape(cell) in map(_shape, cells) and (_is_code(cell) or not all(map(_is_code, cells)))


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))


def _column(rows: _Rows, position: int) -> list[str]:
    return [row[position] if position < len(row) else "" for row in rows]


def _commonest(values: Iterable[int]) -> int:
    """Of equally common values, the last: titles come first."""
    return next(iter(Counter(reversed(list(values))).most_common(1)), (0, 0))[0]
