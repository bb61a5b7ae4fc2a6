"""A table among a file's rows, without the titles above it and the notes beside and below it.

A ``Row`` is a line's number and its cells. ``record`` notes what was done in the data's record of their reading.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import DataError, warn
from ...core.limits import check_limit
from ...data.cells import headers
from ...data.origin import Places, record
from ...data.refusals import Refusal, without_rows
from ...data.sheets.headings.header_row import (
    LOOK_AHEAD,
    Row,
    as_texts,
    could_be_animal,
    find_start,
    has_row_names,
    is_data,
)

# A batch has so few rows that the garbage collector never starts on it, and so never walks the whole table.
_BATCH = 100

_UNIT = re.compile(r"|-|[(\[].*[)\]]|[mk]?g|[mck]m|grams?|days|years")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[*#] |(notes?|sources?|key|nb)\b", re.IGNORECASE)


@dataclass(frozen=True)
class TableCells:
    """A table as it was read. Without a header, its columns are numbered from 1."""

    frame: pd.DataFrame
    header: bool
    place: str
    where: Places
    date_system: int = 1900


@dataclass(frozen=True)
class _Frame:
    """The columns that every row must fit.

    Attributes:
        room: a note may stand right beside the table only in a row of at most this many cells.
        sparse: few rows have anything beside the table.
        exact: no row may be shorter or longer than the table.
        prefix: what comes before a row's number in a message.
    """

    header: list[Any]
    width: int
    room: float
    sparse: bool
    exact: bool
    prefix: str

    def fit(self, number: int, cells: list[Any]) -> list[Any]:
        """The row's cells, as many as the table has columns."""
        if len(cells) > self.width and self._has_note(cells):
            record(ignored={"beside the table": "notes"})
            return cells[: self.width]
        # A repeat of R's header has no cell above the row names, and so is one short.
        if len(cells) == self.width - 1 and self.header[:1] == [""] and _keys(cells) == _keys(self.header[1:]):
            return ["", *cells]
        is_too_short = self.exact and len(cells) < self.width and not _TOTAL.fullmatch(cells[0])
        if len(cells) > self.width or is_too_short:
            raise Refusal(
                f"{self.prefix}{number}: this row has {len(cells)} values, but the table has {self.width} columns. "
                "Give every column a header and a value, and put quotes around a value that holds the separator.",
                [without_rows([number])],
            )
        return cells + [""] * (self.width - len(cells))

    def _has_note(self, cells: list[Any]) -> bool:
        """Whether what a row has beyond the table's last column is a note.

        A value that touches the table may instead be an occasion without a header, or the end of a cell that was split.
        """
        beside = cells[self.width]
        if self.exact or not isinstance(beside, str):
            return False
        if not beside.strip():
            return True  # An empty cell sets the rest apart from the table.
        has_words = bool(re.search(r"[^\W\d]{2}|[?!*]", beside))
        # One word beside most rows is more likely a column that lacks its header.
        is_remark = has_words and (self.sparse or " " in beside.strip())
        return is_remark and len(cells) <= self.room


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something, without the empty cells at their ends."""
    for number, cells in rows:
        end = len(cells)
        while end and isinstance(cells[end - 1], str) and not cells[end - 1].strip():
            end -= 1
        if end:
            yield number, cells[:end]


def without(rows: Iterable[Row], skip: Sequence[int] | None) -> Iterable[Row]:
    """The rows but those whose numbers the user has listed."""
    if not skip:
        return rows
    unwanted = set(skip)
    record(skipped={"as asked": sorted(unwanted)})
    return (row for row in rows if row[0] not in unwanted)


def gather(
    rows: Iterable[Row], declared: Iterable[object], name: str, prefix: str, separator: str | None
) -> TableCells:
    """The table among ``rows``, whose places start with ``prefix``. A workbook has no ``separator``.

    ``declared`` are the column names that the user gave, and ``name`` is the file's or the sheet's.
    Between spaces a cell cannot be empty, so there every row must be as long as the first.
    """
    rows, exact = iter(rows), separator == " "
    first = list(islice(filter(_holds_anything, rows), LOOK_AHEAD))
    sample = list(filled_rows(first))
    if not sample:
        raise DataError(f"{name}: there are no rows of data. Check that this is the right file.")
    header, top, body = _header(sample, declared, prefix, exact)
    first_row = header or body[0][1]
    width = len(first_row) if exact else _width(header, as_texts(body))
    check_limit("columns", width, name)
    _leave_aside(header, width, body, f"{prefix}{sample[top][0]}")
    n_touching = sum(len(cells) > width and cells[width] != "" for _, cells in body)
    few_rows_have_more = 2 * n_touching <= len(body)
    # In text, a row with more cells than the table's first has probably had a cell split at a separator.
    room = len(first[top][1]) if separator else np.inf
    frame = _Frame(header=header[:width], width=width, room=room, sparse=few_rows_have_more, exact=exact, prefix=prefix)
    table, lines = _without_notes(*_table(chain(body, rows), frame, name), frame.header)
    record(header=sample[top][0] if header else None)
    columns = pd.Index(frame.header or range(1, width + 1), object)
    cells = pd.DataFrame(table, columns=columns, dtype=object, copy=False)
    return TableCells(cells, bool(header), f"{prefix}{sample[top][0]}", Places(prefix, lines))


def _header(
    sample: list[Row], declared: Iterable[object], prefix: str, exact: bool
) -> tuple[list[Any], int, list[Row]]:
    """The header's cells, if any; the position in the ``sample`` of the table's first row; and the rows of data.

    ``exact`` says that cells are separated by spaces, so that a title may have more of them than the table has.
    """
    # ``start`` has the ``position`` of the table's first row, and whether that is a ``header``. It is ``known`` if its
    # content shows it to be the first.
    start = find_start(sample, declared)
    top = start.position
    if start.header:
        header, body = sample[top][1], sample[top + 1 :]
    else:
        header, body = [], sample[top:]
    if exact and not start.known and body and len(header) > len(body[0][1]):
        header, top = [], top + 1  # a title of many words
    if header and body and all(_UNIT.fullmatch(str(cell).strip()) for cell in body[0][1]):
        record(skipped={"units": [body.pop(0)[0]]})
    names, texts = [str(cell).strip() for cell in header], as_texts(body)
    _refuse_data_above_header(sample[:top], texts, prefix)
    if top:
        record(skipped={"title": [number for number, _ in sample[:top]]})
    # R writes row names without a header cell above them. And a header such as 1, 2, 3 could be an animal's states.
    if header and has_row_names(names, texts, trusted=True):
        header = ["", *header]
    elif could_be_animal(names, texts):
        warn(
            f"{prefix}{sample[top][0]}: this row was read as the header, but it could be an animal. If it is, put a "
            "header above it, such as t1, t2, t3."
        )
    return header, top, body


def _refuse_data_above_header(titles: list[Row], body: list[list[str]], prefix: str) -> None:
    """Refuse to skip as a title a row that is as full as the rows of the ``body``, and looks like them."""
    for (number, _), title in zip(titles, as_texts(titles), strict=False):
        is_full_row = body and all(title) and len(title) == len(body[0]) > 1
        # A row of labels that could name the occasions, such as years, is no animal.
        if is_full_row and is_data(title, body) and not headers.occasion_series(title):
            raise Refusal(
                f"{prefix}{number}: this row looks like data, but stands above the header. Move it below the header, "
                "or remove it.",
                [without_rows([number])],
            )


def _width(header: list[Any], body: Sequence[list[str]]) -> int:
    """The number of the table's columns.

    It ends at its last header, or at an empty column beyond which there are only a few notes.
    """
    names = [str(cell).strip() for cell in header]
    filled = sorted({k for row in (names, *body) for k, cell in enumerate(row) if cell})
    width = len(names) or filled[-1] + 1
    body = [row for row in body if not (_is_prose(_filled(row)) or _TOTAL.fullmatch(_filled(row)[0]))]
    empty_columns = [k + 1 for k, next_filled in pairwise(filled) if k + 1 < next_filled and k + 1 < width]
    for gap in empty_columns:
        if _has_only_notes_beyond(gap, names, body):
            return gap
    return width


def _has_only_notes_beyond(gap: int, names: list[str], body: Sequence[list[str]]) -> bool:
    """Whether what stands to the right of the empty column ``gap`` is notes or a summary, and no part of the data."""
    reaches_beyond = [len(row) > gap for row in body]
    is_in_few_rows = 2 * sum(reaches_beyond) <= len(body)
    # A summary beside the table starts at its top, and ends before it does.
    is_summary = not all(reaches_beyond) and reaches_beyond == sorted(reaches_beyond, reverse=True)
    if not (is_in_few_rows or is_summary):
        return False
    # Even then the columns are data if their headers say so, as "state" does, or a series such as t4, t5.
    roles = [headers.role(name) for name in names[gap:] if name]
    has_header_of_data = bool(set(roles) - {None, "count", "notes", "tag"})
    starts_with_counts = roles[:1] == ["count"] and sum(reaches_beyond) > 1
    return not (has_header_of_data or starts_with_counts or headers.series(names[gap:]))


def _leave_aside(header: list[Any], width: int, body: Sequence[Row], place: str) -> None:
    """Record the headers past the table's ``width`` as ignored, and warn of any that may head a column of data."""
    names = [str(cell).strip() for cell in header]
    aside = {column: name for column, name in enumerate(names) if column >= width and name}
    record(ignored=dict.fromkeys(aside.values(), "beside the table"))
    doubted = []
    for column, name in aside.items():
        has_values = any(len(cells) > column and cells[column] != "" for _, cells in body)
        if has_values and headers.role(name) != "notes":
            doubted.append(name)
    if doubted:
        warn(
            f"{place}: {doubted} stand beyond an empty column and lack values in some rows, so they were left out as "
            "notes. If they are data, remove the empty column."
        )


def _table(rows: Iterator[Row], frame: _Frame, name: str) -> tuple[Array, Array]:
    """The cells, ``(row, column)``, and each row's number."""
    numbers: list[int] = []
    flat: list[Any] = []
    while batch := list(islice(rows, _BATCH)):
        lines, lists = zip(*batch, strict=True)
        # Most batches have only full rows, which are taken as they are. The others are fitted row by row.
        if set(map(len, lists)) != {frame.width} or not all(str(cells[0]).strip() for cells in lists):
            batch = [(number, frame.fit(number, cells)) for number, cells in filled_rows(batch)]
            batch = list(filter(_holds_anything, batch))
            lines, lists = zip(*batch, strict=True) if batch else ((), ())
        numbers += lines
        # Equal cells share one object, or a million wide rows would take gigabytes.
        cells = list(chain.from_iterable(lists))
        shared: dict[Any, Any] = {}
        flat += map(shared.setdefault, cells, cells)
        check_limit("cells in a table", len(flat), name)
    return np.array(flat, object).reshape(-1, frame.width), np.array(numbers, np.int32)


def _without_notes(table: Array, lines: Array, header: list[Any]) -> tuple[Array, Array]:
    """The table less its footnotes and last row of totals, and rows that have nothing under any header."""
    # Walk up the rows of prose at the foot. The table will stop before the row ``end``.
    end = last = len(table)
    while last and _is_prose(filled := _filled(table[last - 1])):
        last -= 1
        # Without a gap or a mark it may be a row that lacks its other values, and must be refused.
        if _FOOTNOTE.match(filled[0]) or (last and lines[last] > lines[last - 1] + 1):
            end = last
    if end < len(table):
        record(skipped={"footnote": lines[end:].tolist()})
    if end and _TOTAL.fullmatch("".join(_filled(table[end - 1])[:1])):
        end -= 1
        record(skipped={"totals": [int(lines[end])]})
    table, lines = table[:end], lines[:end]
    named = [position for position, cell in enumerate(header) if str(cell).strip()]
    if 0 < len(named) < len(header):
        # One column is searched first, to spare a copy of the whole table.
        suspects = np.flatnonzero(table[:, named[0]] == "")
        rows = suspects[(table[suspects][:, named] == "").all(axis=1)]
        if len(rows):
            record(skipped={"note": lines[rows].tolist()})
            return np.delete(table, rows, axis=0), np.delete(lines, rows)
    return table, lines


def _holds_anything(row: Row) -> bool:
    _, cells = row
    return any(str(cell).strip() for cell in cells)


def _filled(cells: Iterable[Any]) -> list[str]:
    return [text for cell in cells if (text := str(cell).strip())]


def _is_prose(filled: list[str]) -> bool:
    """Whether a row's filled cells are one piece of text, such as a sentence or a note with a colon."""
    return len(filled) == 1 and bool(re.search("[a-z]{3}", filled[0])) and (" " in filled[0] or ":" in filled[0])


def _keys(cells: Iterable[Any]) -> list[str]:
    """The cells without case, spaces or punctuation, so that they can be compared as headers."""
    return [headers.key(cell) for cell in cells]
