"""Excel workbooks (.xlsx)."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from ..data.errors import DataError, choices
from ..data.isolation import ignoring
from ..data.limits import check_limit
from .layout import LOOK_AHEAD, Cells, Row, filled_rows, find_start, gather
from .text import clean

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as a zip archive does."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(content: bytes, name: str, sheet: str | int | None, declared: Sequence[object]) -> Cells:
    """The table on one sheet: that named (or numbered from 1), or the only one that holds capture data."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), f"{name}, unpacked")
        # These are about styles and extensions, which hold no data.
        with ignoring(UserWarning, DeprecationWarning, module="openpyxl"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            page = _sheet(book.worksheets, name, sheet, declared)
            name = f"{name}, sheet {page.title!r}"
            return gather(_rows(page, name), declared, name, lambda row: f"{name}, row {row}", exact=False)
    except (DataError, Warning):
        raise
    except Exception as error:  # a damaged archive can fail in any of the libraries underneath
        raise DataError(
            f"{name}: this is not a readable .xlsx workbook ({str(error)[:100]}). Save the table as .xlsx or CSV."
        ) from None


def _sheet(pages: Sequence[Any], name: str, sheet: str | int | None, declared: Sequence[object]) -> Any:
    if sheet is not None:
        titles = [page.title for page in pages]
        for labels in [title.strip().casefold() for title in titles], [str(k + 1) for k in range(len(pages))]:
            if str(sheet).strip().casefold() in labels:
                return pages[labels.index(str(sheet).strip().casefold())]
        raise DataError(f"{name}: there is no sheet {sheet!r}. {choices(sheet, titles)}")
    samples = [(page, list(islice(filled_rows(_rows(page, name)), LOOK_AHEAD))) for page in pages]
    samples = [(page, sample) for page, sample in samples if sample and page.sheet_state == "visible"]
    found = [page for page, sample in samples if find_start(sample, declared).known] or [page for page, _ in samples]
    if len(found) > 1:
        titles = [page.title for page in found]
        raise DataError(f"{name}: the sheets {titles} could each hold the data. Choose one, with sheet={titles[0]!r}.")
    return (found or pages)[0]


def _rows(page: Any, name: str) -> Iterator[Row]:
    # The size that a sheet states is often wrong.
    page.reset_dimensions()
    n_cells = 0
    for number, cells in enumerate(islice(page.iter_rows(), _MOST_ROWS), 1):
        n_cells += len(cells)
        check_limit("cells in a table", n_cells, name)
        yield number, [_value(cell) for cell in cells]


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return clean(value)
    # A format such as 0000000 shows the leading zeros of a history that is stored as a number.
    if type(value) is int and value < 10**15 and len(shown := cell.number_format) > 1 and not shown.strip("0"):
        return str(value).zfill(len(shown))
    return "" if value is None else value


def workbook_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Rows as a workbook of one sheet, in which text is never a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    rows = list(rows)
    if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
        raise DataError(
            f"A sheet cannot hold {len(rows):,} rows of {len(rows[0]):,} columns. Write a CSV file instead."
        )
    for value in {value for row in rows for value in row if isinstance(value, str)}:
        if ILLEGAL_CHARACTERS_RE.search(value):
            raise DataError(f"A workbook cannot hold the control character in {value!r}. Write a CSV file instead.")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("data")

    def cell(value: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(page, value)
        text.data_type = "s"
        return text

    for row in rows:
        page.append([cell(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
