"""A table of time covariates in a text file."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.atomic import FilePath
from ...core.errors import DataError
from ...data.cells.numbers import EITHER, MISSING, not_a_number, to_numbers
from ...formats.text import Source, read_text


def read_time_table(path: FilePath) -> pd.DataFrame:
    """Read a header, and then rows separated by commas, semicolons or tabs. A column of numbers becomes numeric."""
    source = read_text(path)
    separator = max(",;\t", key=source.text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        filled = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error:
        raise DataError(f'{source.place(reader.line_num)}: a quote (") is not closed. Close or remove it.') from None
    if len(filled) < 2:
        raise DataError(
            f"{source.name}: there are no time covariates. Give a header like time,rain and a row per time."
        )
    _, header = filled[0]
    rows = dict(filled[1:])  # By the number of their line.
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(
                f"{source.place(line)}: there are {len(row)} cells under {len(header)} headers. Give each column a "
                "cell, empty where it has no value."
            )
    for name in header:
        if name and header.count(name) > 1:
            raise DataError(f"{source.name}: two columns are named {name!r}. Rename one.")
    # Semicolons hint at a decimal comma, so the decimal mark of each column may then be either a comma or a point.
    decimal = EITHER if separator == ";" else None
    columns = zip(header, zip(*rows.values(), strict=True), strict=True)
    return pd.DataFrame({name: _values(name, cells, source, list(rows), decimal) for name, cells in columns if name})


def _values(name: str, cells: Sequence[str], source: Source, lines: list[int], decimal: str | None) -> Any:
    """A column's cells as numbers, with true as 1, or as labels if half or more are text. Blanks are missing.

    ``lines`` has the line of each cell, for messages.
    """
    blank = np.array([cell.lower() in MISSING for cell in cells])
    if all(re.fullmatch("true|false", cell, re.IGNORECASE) for cell in np.array(cells)[~blank]):
        return np.where(blank, np.nan, [cell.lower() == "true" for cell in cells])
    # A cell that is no number becomes NaN.
    numbers = to_numbers(cells, f"column {name!r}", lambda row: source.place(lines[row]), decimal)
    text = np.isnan(numbers) & ~blank
    if text.sum() >= (~np.isnan(numbers)).sum():
        return np.where(blank, np.array(None), np.array(cells, object))
    if text.any():
        row = int(text.argmax())
        raise DataError(f"{source.place(lines[row])}: {not_a_number(f'column {name!r}', cells[row])}")
    return numbers
