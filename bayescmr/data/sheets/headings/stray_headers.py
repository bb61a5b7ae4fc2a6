"""Headers among the rows, where tables were pasted together, and a row in place of the header.

A column's ``texts`` has an entry for each distinct value. A column is *free* until it is used or ignored.
``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.

``headers.key`` strips a text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a
usual name, such as "tag" or "date", or ``None``.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ....core.arrays import Bools
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn, plain_cell
from ...cells.table import InputTable
from ...origin import record


def drop_repeated_headers(table: InputTable) -> None:
    """Leave out each row that names the columns as the header does, and refuse one that names them otherwise."""
    if not table.headed:
        return
    names = table.headers
    # These are the positions of the longest set of like headers that could name occasions, such as y2001, y2002.
    series = max(headers.occasion_series(names), key=len, default=[])
    named = [position for position, name in enumerate(names) if not headers.is_unnamed(name)]
    suspects = _among_occasions(table, series) if series else _repeat(table, named)
    chosen = [k for part in ("history", "tag", "time") for k in table.chosen.get(part, ())]
    for position, name in enumerate(names):
        role = headers.role(name) if position in table.free or position in chosen else None
        if role in ("history", "tag", "year", "date") or position in chosen:
            others = headers.usual_names(role) if role == "history" else []
            # Shorter names could be histories of one or two occasions.
            suspects |= _holds(table, position, [name, *(other for other in others if len(other) > 2)])
    rows = np.flatnonzero(suspects)
    for row, cells in zip(rows.tolist(), table.frame.iloc[rows].to_numpy(object), strict=True):
        pairs = [(name, str(plain_cell(cell))) for name, cell in zip(names, cells, strict=True)]
        if unlike := [pair for pair in pairs if not _names_alike(*pair)]:
            name, cell = unlike[0]
            raise DataError(
                f"{table.where(row)}: this looks like a second header, but it has {cell[:40]!r} where the first has "
                f"{name!r}. Give the tables the same columns in the same order, and remove this row."
            )
    if len(rows) == len(table):
        raise DataError(f"{table.place}: there are no rows of data. Check that this is the right table.")
    if len(rows):
        # The rows' numbers in the file go into ``data.reading``.
        record(skipped={"repeated header": [table.where.number(row) for row in rows.tolist()]})
        table.keep_rows(np.flatnonzero(~suspects))


def refuse_row_as_header(table: InputTable, columns: Sequence[InputColumn], pattern: str) -> None:
    """Refuse columns whose headers are values, as when pandas has read a file that has no header.

    ``pattern`` is a regular expression for such values, which every header must match.
    """
    if table.headed and all(re.fullmatch(pattern, column.header) for column in columns):
        raise DataError(
            f"{table.place}: the header {', '.join(column.header for column in columns[:12])} looks like a row of "
            "data, which would be lost. Give the file a header, or read it with read(), or in pandas with header=None."
        )


def _among_occasions(table: InputTable, series: list[int]) -> Bools:
    """Which rows are second headers, in that they repeat the headers of the occasions at the positions ``series``.

    Under the headers 1, 2, 3, such a row may be an animal that went through those states. If other rows have such
    states, it is a header only if it repeats another column's name too.
    """
    same = _repeat(table, series)
    labels = [table.headers[position] for position in series]
    if not same.any() or max(map(len, labels)) > 1:
        return same
    states = {text for k in series for text in table.column(k).texts[np.unique(table.column(k).codes[~same])]}
    if not states & set("23456789") and not same.all():
        return same
    others = [k for k in range(len(table.headers)) if k not in series and not headers.is_unnamed(table.headers[k])]
    named = np.zeros(len(table), bool)
    for position in others:
        cells = [str(plain_cell(cell)) for cell in table.frame.iloc[same, position]]
        named[same] |= [len(cell) > 1 and _names_alike(table.headers[position], cell) for cell in cells]
    if (same & ~named).any() and not same.all() and not states >= set(labels):
        warn(
            f"{table.where(int((same & ~named).argmax()))}: this row was read as an animal in the states "
            f"{', '.join(labels)}, but it could be a second header. If it is, remove it."
        )
    return named


def _repeat(table: InputTable, positions: list[int]) -> Bools:
    """The rows that repeat the headers of all these columns."""
    same = np.full(len(table), bool(positions))
    for position in reversed(positions):
        if not same.any():
            break
        same &= _holds(table, position, [table.headers[position]])
    return same


def _holds(table: InputTable, position: int, names: Iterable[str]) -> Bools:
    """The rows whose cell is one of ``names``. Cleaning every cell first would cost far more than listing spellings."""
    cells: pd.Series = table.frame.iloc[:, position]
    words = {form for name in names for form in (name, name.lower(), name.upper(), name.title(), name.capitalize())}
    spellings = [before + word + after for word in words for before in ("", " ") for after in ("", " ")]
    numbers = [int(word) for word in words if word.isascii() and word.isdecimal() and len(word) < 9]
    with suppress(TypeError):  # cells that hold lists are refused when the column is read
        if cells.dtype.kind in "iuf":
            return cells.isin(numbers).to_numpy(bool, copy=True)
        if cells.dtype.kind in "OU":
            return cells.isin(spellings + numbers if cells.dtype == object else spellings).to_numpy(bool, copy=True)
    return np.zeros(len(cells), bool)


def _names_alike(header: str, cell: str) -> bool:
    """Whether a cell of a second header agrees with the first: it is empty, the same name, or one for the same role."""
    if not cell or headers.is_unnamed(header) or headers.key(header) == headers.key(cell):
        return True
    # Headers with U-CARE's marker, such as H:2001 and H:2002, share a role but are not the same column.
    return not headers.split_marker(header)[0] and (headers.role(header) or "") == headers.role(cell)
