"""One table, printed or exported in any of several formats."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.atomic import FilePath, write_files
from ..core.errors import DataError, choices
from ..core.immutable import Immutable
from ..core.labels import printable
from ..formats.delimited import as_text, delimited_text
from ..formats.workbook import workbook_bytes
from .grid import named_columns, text_columns
from .markup import html_page, html_table, latex_table, markdown_table
from .terminal import table_text, terminal_width

FILE_WIDTH = 120


class Table(Immutable):
    """Any of the package's DataFrames, ready for a terminal, a notebook or a paper.

    CSV and .xlsx hold every digit and no title; the other formats are rounded for reading.
    """

    def __init__(self, frame: pd.DataFrame | pd.Series, title: str = "") -> None:
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise DataError(f"Table needs a DataFrame, such as fit.estimates, not a {type(frame).__name__}.")
        self._frame = pd.DataFrame(frame).copy()
        self.title = str(title)

    def __repr__(self) -> str:
        return table_text(text_columns(self._frame), self.title, terminal_width())

    def _repr_html_(self) -> str:
        return html_table(text_columns(self._frame), self.title)

    def to_markdown(self) -> str:
        return markdown_table(text_columns(self._frame), self.title)

    def to_latex(self) -> str:
        """For a document that loads the booktabs package."""
        return latex_table(text_columns(self._frame), self.title)

    def to_csv(self) -> str:
        """Text that a spreadsheet would run as a formula is led by an apostrophe."""
        return _csv(self._frame).removeprefix("\ufeff")

    def save(self, path: FilePath) -> None:
        """Write a .csv, .xlsx, .md, .tex, .html or .txt file."""
        save_by_suffix(path, table_writers(self._frame, self.title))


def table_writers(frame: pd.DataFrame, title: str) -> dict[str, Callable[[], str | bytes]]:
    """What each suffix writes."""
    return {
        ".csv": lambda: _csv(frame),
        ".xlsx": lambda: workbook_bytes(_rows(frame, printable, str) or [("",)]),
        ".md": lambda: markdown_table(text_columns(frame), title),
        ".tex": lambda: latex_table(text_columns(frame), title),
        ".html": lambda: html_page(title or "Table", html_table(text_columns(frame), title)),
        ".txt": lambda: table_text(text_columns(frame), title, FILE_WIDTH) + "\n",
    }


def _csv(frame: pd.DataFrame) -> str:
    return delimited_text(_rows(frame, lambda text: as_text(printable(text)), float), ",")


def _rows(frame: pd.DataFrame, text: Callable[[str], str], infinity: Callable[[float], Any]) -> list[tuple[Any, ...]]:
    def cell(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if pd.api.types.is_number(value):
            return infinity(value) if math.isinf(value) else value
        return text(str(value))

    columns = [[text(name), *map(cell, column.tolist())] for name, column in named_columns(frame)]
    return list(zip(*columns, strict=True))


def save_by_suffix(path: FilePath, writers: Mapping[str, Callable[[], str | bytes]]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise DataError(f"{path}: the name must end in a suffix that says the format. {choices(suffix, writers)}")
    write_files({Path(path): writers[suffix]()})
