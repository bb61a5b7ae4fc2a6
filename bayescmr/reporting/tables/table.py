"""One table, printed or exported in any of several formats.

``text_columns`` rounds a table's numbers and keeps its names, whereas ``journal_table`` words it for a paper.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...core.atomic import FilePath, write_files
from ...core.errors import DataError, choices
from ...core.immutable import Immutable
from ...core.labels import printable
from ..documents.latex import latex_paragraph, latex_table
from ..documents.markup import html_page, html_table, markdown_table
from ..documents.spreadsheet import csv_text, workbook
from ..printouts.terminal import table_text, terminal_width
from ..words import Words
from .grid import text_columns
from .journal import JournalTable, journal_table

Writers: TypeAlias = Mapping[str, Callable[[], str | bytes]]
FILE_WIDTH = 120
# In these files the columns and levels keep their names, whatever the labels.
UNLABELLED = ".txt", ".csv"


class Table(Immutable):
    """Any of the package's DataFrames, ready for a terminal, a notebook or a paper.

    Printed, and in CSV, the columns keep their names. Word, LaTeX, Markdown and HTML follow the journals' conventions.
    A workbook has a sheet of each kind.

    Args:
        labels: your own words for variables, levels and parameters, such as ``{"mass": "body mass (g)"}``.
    """

    def __init__(
        self, frame: pd.DataFrame | pd.Series, title: str = "", *, labels: Mapping[str, str] | None = None
    ) -> None:
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise DataError(f"Table needs a DataFrame, such as fit.estimates, not a {type(frame).__name__}.")
        # ``Words.checked`` refuses labels that are not texts by name, and clears them of control characters.
        self._frame, self._labels = pd.DataFrame(frame).copy(), Words.checked({}, labels).labels
        self._frame.attrs = dict(frame.attrs)
        self.title = str(title)

    def __repr__(self) -> str:
        return table_text(text_columns(self._frame), self.title, terminal_width())

    def _repr_html_(self) -> str:
        return html_table(self._journal())

    def to_markdown(self) -> str:
        return markdown_table(self._journal())

    def to_latex(self) -> str:
        """The table in LaTeX, for a document that loads booktabs. It fits the page of the article class."""
        return latex_table(self._journal())

    def to_csv(self) -> str:
        """The table as CSV, with every digit.

        Text that a spreadsheet would run as a formula is led by an apostrophe.
        """
        return csv_text(self._frame).removeprefix("\ufeff")

    def save(self, path: FilePath) -> None:
        """Write a .docx, .tex, .xlsx, .csv, .md, .html or .txt file."""
        writers = {
            ".md": self.to_markdown,
            ".html": lambda: html_page(printable(self.title) or "Table", self._repr_html_()),
            ".txt": lambda: table_text(text_columns(self._frame), self.title, FILE_WIDTH) + "\n",
        }
        save_by_suffix(path, {**table_writers(self._frame, lambda: [self._journal()]), **writers})

    def _journal(self) -> JournalTable:
        return journal_table(self._frame, printable(self.title), self._labels)


def contents_of(table: Table) -> tuple[pd.DataFrame, Mapping[str, str]]:
    """A table's numbers, and the user's labels for them."""
    return table._frame, table._labels  # noqa: SLF001


def table_writers(
    frame: pd.DataFrame, tables: Callable[[], Sequence[JournalTable]], remarks: Sequence[str] = ()
) -> Writers:
    """The function that makes the content of each kind of file, by its suffix.

    ``frame`` has the numbers of all the ``tables``, and ``remarks`` follow them in a document.
    """

    def word() -> bytes:
        from ..documents.word import WordDocument

        document = WordDocument()
        for number, table in enumerate(tables(), 1):
            document.table(table, f"Table {number}")
        for remark in remarks:
            document.paragraph(remark)
        return document.to_bytes()

    def latex() -> str:
        return "\n".join([*map(latex_table, tables()), *(latex_paragraph(remark) for remark in remarks)])

    return {".csv": lambda: csv_text(frame), ".xlsx": lambda: workbook(frame, tables()), ".docx": word, ".tex": latex}


def save_by_suffix(path: FilePath, writers: Writers) -> None:
    """Write the file with the content that the function for its suffix makes. Any other suffix is refused."""
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise DataError(f"{path}: the name must end in a suffix that says the format. {choices(suffix, writers)}")
    write_files({Path(path): writers[suffix]()})
