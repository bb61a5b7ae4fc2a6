"""Where a table starts among a file's first rows, and whether its first row is a header.

A name alone proves little, as P1 and P2 may be occasions or plots. So each row is judged by the rows below it.

A *row* here is a list of cells as text, and ``below`` or ``body`` are the rows under it. A row's *width* is its number
of filled cells. A header's *role* is what its usual name says that the column holds, such as "history" or "tag". A
*series* is the positions of like headers, such as y2001 and y2002. A *short code* is a cell that could be an
occasion's: one character, a yes or no, or a blank.

``cells_at`` gives each row's cell at a position, and ``is_like`` says whether a cell has the same runs of letters and
digits as one of those. ``is_damaged`` and ``is_damaged_data`` know a row of data with a slip in it.
``headers.occasion_series`` gives the series in a row that could name occasions. ``headers.key`` strips a text of case,
spaces and punctuation.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from ...cells import headers
from ...cells.dates import is_date
from ...cells.numbers import MISSING
from ..looks import names_a_tag
from ..times.time_columns import TIME_ROLES
from .row_shapes import (
    TextRows,
    are_histories,
    cells_at,
    commonest,
    is_binary,
    is_damaged,
    is_damaged_data,
    is_history,
    is_like,
    is_short_code,
)

# A row as it is read from a file has its line number and its cells.
Row: TypeAlias = tuple[int, list[Any]]
# The start is sought among the first number of rows, and each is compared with the second number of others.
LOOK_AHEAD, _COMPARED = 100, 30


@dataclass(frozen=True)
class Start:
    """The position of a table's first row. ``known`` says that its content showed it to be the first.

    ``named`` says that it is a header of names which are not the usual ones.

    ``header`` says that the first row is a header, and no data.
    """

    position: int
    header: bool
    known: bool
    named: bool = False


def as_texts(sample: Iterable[Row]) -> list[list[str]]:
    """The cells of each row as stripped text, without the line numbers."""
    return [[str(cell).strip() for cell in cells] for _, cells in sample]


class _FirstRows:
    """The first rows of a file as text, without the margin to their left. ``names`` are those that the user gave."""

    def __init__(self, sample: Sequence[Row], declared: Iterable[object]) -> None:
        rows = as_texts(sample)
        starts = [next((k for k, cell in enumerate(row) if cell), 0) for row in rows]
        # Where a blank means not seen, most rows start with blanks that are no margin.
        coded = [start for start, row in zip(starts, rows, strict=True) if max(map(len, row), default=0) == 1]
        margin = min([commonest(starts), *coded])
        self.rows = [row[margin:] or [""] for row in rows]
        self.names = {headers.key(name) for name in declared if isinstance(name, str)} - {""}
        self.widths = [sum(map(bool, row)) for row in self.rows]
        self.usual_width = commonest(self.widths)
        self._headers: dict[int, bool] = {}

    def below(self, position: int) -> TextRows:
        """The rows with which one is compared: those below it, or for the last row those above."""
        below = self.rows[position + 1 : position + 1 + _COMPARED]
        return below or self.rows[max(position - _COMPARED, 0) : position]

    def is_header(self, position: int) -> bool:
        """Whether a row is nearly as wide as most, and has names that fit the cells below."""
        if position >= len(self.rows) or self.widths[position] < self.usual_width - 2:
            return False
        if position not in self._headers:
            self._headers[position] = _is_header(self.rows[position], self.below(position), self.names)
        return self._headers[position]


def find_start(sample: Sequence[Row], declared: Iterable[object]) -> Start:
    """Where the table starts among these first rows. ``declared`` are the column names that the user gave.

    It starts at the first row that is plainly a header or plainly data, and anything above that is a title. If no row
    is either, it starts at the first of the usual width.
    """
    first = _FirstRows(sample, declared)
    rows, widths, usual = first.rows, first.widths, first.usual_width
    for position, row in enumerate(rows):
        below, is_header = first.below(position), first.is_header(position)
        if not is_header and is_damaged_data(row, below):
            return _start_at_data(first, position)
        header_follows = first.is_header(position + 1)
        # Of two headers in a row, a narrower first one only spans groups of columns.
        if is_header and not (header_follows and widths[position] < widths[position + 1]):
            return Start(position, header=True, known=True)
        named = widths[position] >= usual and _names_columns(row, below)
        if named and (not header_follows or _heads_tags(row, below)):
            return Start(position, header=True, known=False, named=True)
        next_is_alike = all(is_history(it[0]) and len(it) == len(row) for it in rows[position + 1 : position + 2])
        if is_history(row[0]) and widths[position] == usual and next_is_alike and not header_follows:
            return _start_at_data(first, position)
    position = next(position for position, width in enumerate(widths) if width >= usual)
    has_numbers = any(re.fullmatch(r"[\d./-]+", cell) for cell in rows[position])
    if has_numbers or is_data(rows[position], first.below(position)):
        return _start_at_data(first, position)
    return Start(position, header=True, known=False)


def _start_at_data(first: _FirstRows, position: int) -> Start:
    """The start of a table that has a row of data at ``position``: the first such row, or a header just above it."""
    rows, sound = first.rows, first.rows[position]
    # A damaged first row must reach the checks, not pass for a title.
    while position and (
        is_damaged(rows[position - 1], sound) or is_data(rows[position - 1], first.below(position - 1))
    ):
        position -= 1
    if position:
        # Text just above, in as many columns or in all but that of the row names, is a header of the user's own.
        above = rows[position - 1]
        least_width = 1 if first.usual_width == 1 and position == 1 else max(first.usual_width, 2)
        full = first.widths[position - 1] >= least_width
        named_cells = above if above[0] else above[1:]
        # x is what R calls a plain vector.
        if full or above == ["x"] or has_row_names(named_cells, first.below(position - 1), trusted=False):
            return Start(position - 1, header=True, known=False)
    return Start(position, header=False, known=False)


def is_data(row: list[str], below: TextRows) -> bool:
    """Whether a row holds a history where the rows below do, or numbers and text that are all shaped like theirs."""
    shaped = all(not cell or is_like(cell, cells_at(below, k)) for k, cell in enumerate(row))
    numbered = len(row) > 1 and any(re.fullmatch(r"\d[\d./-]*", cell) for cell in row)
    return (shaped and numbered) or (len(row) >= commonest(map(len, below)) - 2 and _holds_history(row, below))


def could_be_animal(header: list[str], body: TextRows) -> bool:
    """Whether a header of occasions 1, 2, 3 could as well be an animal that went through those states."""
    body = [row for row in body if row != header]
    for members in headers.occasion_series(header):
        states = {cell for k in members for cell in cells_at(body, k)}
        if all(len(header[k]) == 1 and header[k] in states for k in members):
            return all(cell and not headers.role(cell) and not headers.is_group(cell) for cell in header)
    return False


def has_row_names(header: list[str], body: TextRows, trusted: bool) -> bool:
    """Whether the rows of ``body`` start with the row names that R writes, for which the ``header`` has no cell.

    The rows must be one cell longer than the header, and differ in their first cells. ``trusted`` says that the header
    is known to be one.
    """
    body = [row for row in body if row != header]
    names = cells_at(body, 0)
    if not body or commonest(map(len, body)) != len(header) + 1 or len(set(names)) < len(names):
        return False
    # See whether the header fits the rows as they are, or shifted by their first cell.
    plain, shifted = _fits(header, body), _fits(header, [row[1:] for row in body])
    if plain != shifted:
        return shifted
    if not all(re.fullmatch(r"(0|[1-9]\d{0,8})(\.\d+)?", name) for name in names):
        return shifted and starts_with_labels(body)
    # The first cells are numbers. They are no histories if they have digits above 1, or if the next cells are.
    telling = any(name.strip("01") for name in names) or (shifted and all(map(is_binary, cells_at(body, 1))))
    return (shifted and starts_with_labels(body)) or (trusted and telling)


def starts_with_labels(body: TextRows) -> bool:
    """Whether the first column only numbers or names the rows, and it is the second that holds the histories."""
    names, second = cells_at(body, 0), cells_at(body, 1)
    if len(set(names)) < len(names) or len(set(second)) < 2 or not are_histories(second):
        return False
    # Histories often have leading zeros, which counts never do.
    names_padded, second_padded = (any(re.fullmatch(r"0\w+", cell) for cell in cells) for cells in (names, second))
    if second_padded:
        names_binary, second_binary = (not "".join(cells).strip("01.") for cells in (names, second))
        if names_padded and names_binary:
            return False
        # Cells of two characters are weak evidence, so the first column must then be nothing like histories.
        return len(second[0]) > 2 or (second_binary and not names_padded and not names_binary)
    tags = all(re.fullmatch(r"[A-Za-z]+\d+", name) for name in names) and any(
        re.search("[2-9]", name) for name in names
    )
    counts = all(map(str.isdigit, second)) and bool("".join(second).strip("01"))
    return (tags or not are_histories(names)) and len(second[0]) > 2 and not counts


def _fits(header: list[str], body: TextRows) -> bool:
    """Whether the columns hold what the header says they do.

    It is judged by the histories, or else the occasions, or else the dates. A header that names none of those fits if
    any column holds histories.
    """
    roles = list(map(headers.role, header))
    if roles.count("history") == 1:
        return are_histories(cells_at(body, roles.index("history")))
    occasions = [k for k, role in enumerate(roles) if role == "history"]
    if occasions := occasions or max(headers.occasion_series(header), key=len, default=[]):
        return all(is_short_code(cell) for k in (occasions[0], occasions[-1]) for cell in cells_at(body, k))
    if dated := [k for k, role in enumerate(roles) if role in ("year", "date")]:
        return all(re.search(r"(19|20)\d\d|\d[-/.]\d", cell) for cell in cells_at(body, dated[0]))
    return any(are_histories(cells_at(body, k)) for k in range(len(header)))


def _is_header(row: list[str], below: TextRows, declared: set[str]) -> bool:
    """Whether the row looks like the header of the rows ``below``.

    ``declared`` has the keys of the user's column names.
    """
    roles, series = list(map(headers.role, row)), headers.occasion_series(row) or _numbered_series(row, below)
    # A row that starts with a history is data.
    if re.fullmatch(r"[01.]{2,}", row[0]) and not any(0 in members for members in series):
        return False
    named = declared & set(map(headers.key, row))
    # ``event_time`` knows headers such as "ringing date".
    timed = set(roles) & set(TIME_ROLES) or any(map(headers.event_time, row))
    if len(named) > len(declared) / 2 or ("tag" in roles and timed):
        return True
    if "history" in roles:
        # H and CH are also a plot and a country.
        position = roles.index("history")
        if len(row[position]) > 2 or "0" in "".join(cells_at(below, position)):
            return True
        return not (any(map(is_binary, row)) or _holds_history(row, below))
    return any(_heads_occasions(row, members, below) for members in series) and not _holds_history(row, below)


def _names_columns(row: list[str], below: TextRows) -> bool:
    """Whether a row is all words, of which one at least stands above nothing but numbers or dates."""
    if len(row) < 2 or any(map(_is_number_or_date, row)) or _holds_history(row, below):
        return False
    for position, name in enumerate(row):
        cells = [cell for cell in cells_at(below, position) if cell.lower() not in MISSING]
        if name.lower() not in MISSING and len(cells) > 1 and all(map(_is_number_or_date, cells)):
            return True
    return False


def _is_number_or_date(cell: str) -> bool:
    """Whether a cell starts like a number, or is a date."""
    return bool(re.match(r"-?\d", cell)) or is_date(cell[:80])


def _heads_tags(row: list[str], below: TextRows) -> bool:
    """Whether a cell names the tags, and the very next row has one, so that it is no second line of the header."""
    tags = [cells_at(below, k) for k, cell in enumerate(row) if names_a_tag(cell)]
    return any(cells[0] and not headers.role(cells[0]) and is_like(cells[0], cells[1:]) for cells in tags)


def _numbered_series(row: list[str], below: TextRows) -> list[list[int]]:
    """The positions of a row's numbers, as one series, if they are unlike the codes below them.

    Such numbers head occasions, as months or nights do, and may start again.
    """
    members = [
        k
        for k, cell in enumerate(row)
        if re.fullmatch(r"\d{1,3}", cell) and all(map(is_short_code, cells_at(below, k)))
    ]
    numbers, codes = [int(row[k]) for k in members], {cell for k in members for cell in cells_at(below, k)}
    if len(members) < 3 or min(numbers) == 0:
        return []
    rising = 2 * sum(later > earlier for earlier, later in pairwise(numbers)) >= len(numbers) - 1
    # A code has one digit, so a longer number is none. Nor is a 2 above columns that have only 0 and 1.
    n_long = sum(number > 9 for number in numbers)
    unlike = n_long > 1 or (max(numbers) > 1 and not codes & set("23456789"))
    return [members] if (rising and unlike) or 2 * n_long >= len(numbers) else []


def _heads_occasions(row: list[str], members: list[int], below: TextRows) -> bool:
    """Whether the row's cells at the positions ``members`` are headings of occasions, and not an animal's own codes."""
    cells = [cell for k in members for cell in cells_at(below, k)]
    if 2 * sum(map(is_short_code, cells)) < len(cells):
        return False
    # Blanks and dates below two dates are no occasions, but more entries and exits.
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    if filled and not any(map(is_short_code, filled)):
        return False
    # An animal in the states 1, 2, 3 is known by the rest of its row.
    others = [k for k in range(len(row)) if k not in members]
    if not others or any(len(row[k]) != 1 for k in members):
        return True
    for k in others:
        is_like_below = re.sub(r"\d+", "0", row[k]) in {re.sub(r"\d+", "0", cell) for cell in cells_at(below, k)}
        if not is_like_below or not row[k] or headers.role(row[k]) or headers.is_group(row[k]):
            return True
    return False


def _holds_history(row: list[str], below: TextRows) -> bool:
    """Whether a cell of the row looks like the capture histories ``below`` it, as it would in a row of data."""
    occasions = {k for members in headers.occasion_series(row) for k in members}
    for position, cell in enumerate(row):
        if len(cell) > 1 and position not in occasions and are_histories(cells := cells_at(below, position)):
            codes = set("".join(cells))
            # One state may be this animal's alone, if it is the same kind of character as the others.
            new = "".join(set(cell) - codes)
            alike = any(
                kind(new) and any(map(kind, codes - set("01"))) for kind in (str.isdigit, str.isupper, str.islower)
            )
            known = not new or ("0" in cell and len(new) == 1 and alike)
            if known and len(cell) == commonest(map(len, cells)) and not headers.role(cell):
                return True
    return False
