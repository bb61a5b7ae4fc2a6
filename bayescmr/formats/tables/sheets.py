"""The cells of a worksheet as its user sees them: merged cells filled in, and formulas by their stored values."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, repeat
from typing import Any

import numpy as np

from ...core.limits import check_limit
from ...data.cells import headers
from ...data.cells.columns import MERGED, UNCALCULATED
from ...data.sheets.headings.header_row import Row
from ..text import clean
from .layout import TableCells

MOST_ROWS = 1_048_576
_MERGE = re.compile(rb"""[<:]mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_FORMULA = re.compile(rb"[<:]f[\s>/]")
_NOT_ZERO = re.compile(rb"(?:[/:]f>|[<:]f\s[^<>]{0,200}/>)\s*<(?:\w+:)?v>(?!0?<)")


@dataclass(frozen=True)
class Sheet:
    """A read-only worksheet of stored values. ``with_formulas`` gives the same sheet with its formulas instead.

    In that mode openpyxl tells neither of merged cells nor of formulas, so the sheet's XML is searched for them.
    """

    page: Any
    archive: zipfile.ZipFile
    with_formulas: Callable[[], Any]
    name: str

    @cached_property
    def _features(self) -> tuple[list[tuple[int, int, int, int]], bool, bool]:
        """The merged ranges; whether there are formulas; and whether their values are only placeholders."""
        from openpyxl.utils import range_boundaries

        xml = self.archive.read(self.page._worksheet_path)  # noqa: SLF001
        merges = [range_boundaries(span.decode()) for span in _MERGE.findall(xml)] if b"mergeCell" in xml else []
        if not _FORMULA.search(xml):
            return merges, False, False
        # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate them.
        book = b"".join(self.archive.read(name) for name in self.archive.namelist() if name == "xl/workbook.xml")
        return merges, True, b'fullCalcOnLoad="1"' in book and not _NOT_ZERO.search(xml)

    def rows(self) -> Iterator[Row]:
        """Each row with its number. A cell that is merged down several rows belongs to each that holds anything."""
        starts = defaultdict(list)
        merges, _, _ = self._features
        for left, top, _, bottom in merges:
            starts[top].append((left - 1, bottom))
        # For each column that is within a merged cell: the last row of that cell, and its value.
        carried: dict[int, tuple[int, Any]] = {}
        n_cells = 0
        for number, cells in enumerate(islice(self._values(), MOST_ROWS), 1):
            carried = {column: (end, value) for column, (end, value) in carried.items() if end >= number}
            if carried and any(cell != "" for cell in cells):
                cells += [""] * (max(carried) + 1 - len(cells))
                for column, (_, value) in carried.items():
                    cells[column] = value
            carried |= {column: (end, cells[column]) for column, end in starts.get(number, ()) if column < len(cells)}
            n_cells += len(cells)
            check_limit("cells in a table", n_cells, self.name)
            yield number, cells

    def mark_merges(self, cells: TableCells) -> None:
        """Mark the cells whose share of a merged value is unknown: across columns, or down a column of counts."""
        # ``lines`` has the sheet's row number for each row of the table.
        frame, lines = cells.frame, cells.where.numbers
        assert lines is not None
        merges, _, _ = self._features
        for left, top, right, bottom in merges:
            # The range is counted from 1, and the frame's columns from 0.
            if left > frame.shape[1]:
                continue
            if left == right and headers.role(str(frame.columns[left - 1])) != "count":
                continue
            first, end = np.searchsorted(lines, [top, bottom + 1])
            if first < end and frame.iat[first, left - 1] != "":
                rows, columns = (first + 1, left - 1) if left == right else (first, left)
                frame.iloc[rows:end, columns:right] = MERGED

    def _values(self) -> Iterator[list[Any]]:
        """The values in each row, with ``UNCALCULATED`` for a formula whose result was never stored."""
        _, has_formulas, placeholders = self._features
        written = _cells(self.with_formulas()) if has_formulas else repeat(())
        for stored, formulas in zip(_cells(self.page), written, strict=False):
            values = [_value(cell) for cell in stored]
            for column, (cell, formula) in enumerate(zip(stored, formulas, strict=False)):
                # A formula whose result is empty text has the type "str".
                missing = (cell.value is None and cell.data_type != "str") or (placeholders and cell.value == 0)
                if formula.data_type == "f" and missing:
                    values[column] = UNCALCULATED
            yield values


def _cells(page: Any) -> Iterator[Any]:
    # The size that a sheet states is often wrong.
    page.reset_dimensions()
    return page.iter_rows()


def _value(cell: Any) -> Any:
    """A cell's value as the sheet shows it, and an empty text if it has none."""
    value = cell.value
    if isinstance(value, str):
        return clean(value)
    # A format such as 0000000 shows the leading zeros of a history that is stored as a number. Excel keeps 15 digits.
    if type(value) is int and value < 10**15:
        shown = cell.number_format
        if len(shown) > 1 and not shown.strip("0"):
            return str(value).zfill(len(shown))
    return "" if value is None else value
