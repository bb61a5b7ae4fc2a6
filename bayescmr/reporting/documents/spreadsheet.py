"""A table as CSV, or as a workbook that has every digit on one sheet and the journal's form on another.

The journal's form is in *rich text*: strings with marks for italics and indices, which ``spans`` takes apart and
``unstyled`` removes. ``printable`` gives a text as one line without control characters.
"""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ...core.labels import printable
from ...formats.tables.delimited import as_text, delimited_text
from ...formats.tables.workbook import check_fits_a_sheet
from ..rich_text import ITALIC, SUBSCRIPT, SUPERSCRIPT, spans, unstyled
from ..tables.grid import named_columns, text_columns
from ..tables.journal import JournalTable

# In characters: the most that a column's text may take, and the margin that is added to it.
_WIDEST, _MARGIN = 60, 2.5
# The height of a line of text, in points.
_LINE_HEIGHT = 15


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV with every digit. Text that a spreadsheet would run as a formula is led by an apostrophe."""
    return delimited_text(_rows(frame, lambda text: as_text(printable(text)), float), ",")


def workbook(frame: pd.DataFrame, tables: Sequence[JournalTable]) -> bytes:
    """The content of an .xlsx file, with the ``frame`` on its first sheet and each of the ``tables`` on another.

    The first sheet is for programs, and keeps the names of the columns.
    """
    import openpyxl

    rows = _rows(frame, printable, str) or [("",)]
    check_fits_a_sheet(rows)
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    _fill_data(book.create_sheet("data"), frame, rows)
    for number, table in enumerate(tables):
        name = f"table {number + 1}" if len(tables) > 1 else "table"
        _fill_table(book.create_sheet(name), table)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _rows(frame: pd.DataFrame, text: Callable[[str], str], infinity: Callable[[float], Any]) -> list[tuple[Any, ...]]:
    """A table's header and rows as plain values, with a blank for each that is missing.

    ``text`` is applied to every name and text, and ``infinity`` to every infinite number.
    """

    def cell(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if pd.api.types.is_number(value):
            return infinity(value) if math.isinf(value) else value
        return text(str(value))

    # ``named_columns`` gives the table's columns, after any levels of its index that say more than the row's number.
    columns = [[text(name), *map(cell, column.tolist())] for name, column in named_columns(frame)]
    return list(zip(*columns, strict=True))


def _put(sheet: Any, row: int, column: int, value: Any) -> Any:
    """Write a value in a cell, and return the cell. Text is never taken for a formula."""
    cell = sheet.cell(row, column, None if isinstance(value, str) and not value else value)
    # openpyxl takes "=A1" for a formula ("f") and "#N/A" for an error ("e"). Both are made strings ("s") again.
    if cell.data_type in ("f", "e"):
        cell.data_type = "s"
    return cell


def _set_widths(sheet: Any, widths: Sequence[int]) -> None:
    """Give the columns these ``widths`` in characters, and have the sheet printed one page wide."""
    from openpyxl.utils import get_column_letter

    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST) + _MARGIN
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0


def _fill_data(sheet: Any, frame: pd.DataFrame, rows: list[tuple[Any, ...]]) -> None:
    """Write the ``rows`` with every digit, and have their numbers shown with the digits of a printout.

    ``rows`` are the header and the values of ``frame``, which is formatted here only to count those digits.
    """
    from openpyxl.styles import Alignment, Border, Font, Side

    # ``text_columns`` gives each column's ``cells`` as a printout rounds them, and leaves out most that are blank.
    shown, widths = {column.header: column for column in text_columns(frame)}, []
    for number, (name, *values) in enumerate(zip(*rows, strict=True), 1):
        texts = shown[name].cells if name in shown else [""] * len(values)
        header = _put(sheet, 1, number, name)
        header.font, header.border = Font(bold=True), Border(bottom=Side("thin"))
        header.alignment = Alignment(horizontal="right" if name in shown and shown[name].numeric else "left")
        for row, (value, text) in enumerate(zip(values, texts, strict=True), 2):
            cell = _put(sheet, row, number, value)
            digits = text.partition(".")[2]
            if isinstance(value, float) and digits.isdigit() and not text.startswith("<"):
                cell.number_format = "0." + "0" * len(digits)
        widths.append(max(map(len, [name, *texts])))
    _set_widths(sheet, widths)
    sheet.freeze_panes = "A2"


def _fill_table(sheet: Any, table: JournalTable) -> None:
    """Write a table in the journal's form: its title, its cells between three rules, and its notes."""
    from openpyxl.styles import Alignment, Border, Side

    widths = [max(len(unstyled(text)) for text in (x.header, *x.cells)) for x in table.columns]
    top = 2 if table.title else 1
    rule, last = Side("thin"), top + table.n_rows
    for number, column in enumerate(table.columns, 1):
        alignment = Alignment(horizontal="right" if column.numeric else "left")
        for row, text in enumerate([column.header, *column.cells], top):
            cell = _put(sheet, row, number, _rich(text))
            cell.alignment = alignment
            if row in (top, last):
                cell.border = Border(top=rule if row == top else None, bottom=rule)
    # The title and each note take a row that is merged across the table. These are pairs of a row and its text.
    merged = [(1, table.title)] if table.title else []
    merged += enumerate(table.notes, last + 1)
    for row, text in merged:
        _put(sheet, row, 1, _rich(text)).alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=max(len(widths), 1))
        # Excel does not fit the height of a merged cell to its text.
        characters_in_line = max(sum(widths) + 2 * len(widths), 1)
        sheet.row_dimensions[row].height = _LINE_HEIGHT * (1 + len(unstyled(text)) // characters_in_line)
    _set_widths(sheet, widths)
    sheet.sheet_view.showGridLines = False


def _rich(text: str) -> Any:
    """The value for a cell that shows this rich text with its italics and indices."""
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    if text == unstyled(text):
        return text
    looks: dict[str, dict[str, Any]] = {ITALIC: {"i": True}, SUBSCRIPT: {"vertAlign": "subscript"}}
    looks[SUPERSCRIPT] = {"vertAlign": "superscript"}
    # Excel takes a run that is only a space for damage.
    parts = [(style, part if part.strip() else "\N{NO-BREAK SPACE}") for style, part in spans(text)]
    runs = [TextBlock(InlineFont(rFont="Calibri", sz=11, **looks.get(style, {})), part) for style, part in parts]
    return CellRichText(runs)
