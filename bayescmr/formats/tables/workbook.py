"""Excel workbooks (.xlsx)."""

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any

from ...core.errors import DataError, choices
from ...core.isolation import ignoring
from ...core.limits import check_limit
from ...data.origin import record
from ...data.refusals import Reading, Refusal
from ...data.sheets.headings.header_row import LOOK_AHEAD, find_start
from .layout import TableCells, filled_rows, gather, without
from .sheets import MOST_ROWS, Sheet

_MOST_COLUMNS = 16_384
# By keyword, the titles of the sheets that may be joined to the markings.
_JOINED_TITLES = {
    "resightings": re.compile(r"sight|recap|retrap", re.IGNORECASE),
    "recoveries": re.compile(r"recover|dead|death|mortalit", re.IGNORECASE),
}


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as a zip archive does."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(
    content: bytes,
    name: str,
    sheet: str | int | None,
    declared: Sequence[object],
    remedy: str = "",
    skip: Sequence[int] | None = None,
) -> TableCells:
    """The table on one sheet: that named (or numbered from 1), or the only one that holds capture data.

    ``remedy`` says how to choose among several, where that is not by ``sheet=``.
    """
    import openpyxl

    @cache
    def load(*, stored: bool) -> Any:
        """The workbook with the ``stored`` results of its formulas, or else with the formulas themselves."""
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored, keep_links=False)

    def with_formulas(position: int) -> Any:
        return load(stored=False).worksheets[position]

    try:
        # openpyxl's warnings are about styles and extensions, which hold no data.
        with zipfile.ZipFile(io.BytesIO(content)) as archive, ignoring(Warning, module="openpyxl"):
            check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), f"{name}, unpacked")
            sheets = [
                Sheet(page, archive, partial(with_formulas, position), f"{name}, sheet {page.title!r}")
                for position, page in enumerate(load(stored=True).worksheets)
            ]
            chosen = _sheet(sheets, name, sheet, declared, remedy)
            record(sheet=chosen.page.title)
            # ``gather`` finds the table among the rows that the user did not skip, and leaves out its titles and notes.
            cells = gather(without(chosen.rows(), skip), declared, chosen.name, f"{chosen.name}, row ", separator=None)
            chosen.mark_merges(cells)
            return replace(cells, date_system=1904 if load(stored=True).epoch.year == 1904 else 1900)
    except (DataError, Warning):
        raise
    except Exception as error:  # a damaged archive can fail in any of the libraries underneath
        raise DataError(
            f"{name}: this is not a readable .xlsx workbook ({str(error)[:100]}). Save the table as .xlsx or CSV."
        ) from None


def _sheet(
    sheets: Sequence[Sheet], name: str, sheet: str | int | None, declared: Sequence[object], remedy: str
) -> Sheet:
    """The ``sheet`` that the user chose, or else the only visible one that seems to hold the data.

    ``name`` is the file's, ``declared`` are the user's column names, and ``remedy`` says how to choose among several.
    """
    if sheet is not None:
        return _chosen_sheet(sheets, name, sheet)
    samples = []
    for each in sheets:
        if each.page.sheet_state == "visible":
            sample = list(islice(filled_rows(each.rows()), LOOK_AHEAD))
            if sample:
                samples.append((each, sample))
    # A table's start is ``known`` if some row is plainly a header of capture data, or plainly such data.
    recognised = [(each, sample) for each, sample in samples if find_start(sample, declared).known]
    found = recognised or samples
    if len(found) > 1:
        titles = [each.page.title for each, _ in found]
        first_rows = [sample[0][1] for _, sample in found]
        raise _several_sheets(name, titles, first_rows, remedy)
    return found[0][0] if found else sheets[0]


def _chosen_sheet(sheets: Sequence[Sheet], name: str, sheet: str | int) -> Sheet:
    """The sheet with this title, whatever its case, or else with this number from 1."""
    wanted = str(sheet).strip().casefold()
    titles = [each.page.title for each in sheets]
    by_title = [title.strip().casefold() for title in titles]
    by_number = [str(number) for number in range(1, len(sheets) + 1)]
    for labels in by_title, by_number:
        if wanted in labels:
            return sheets[labels.index(wanted)]
    raise DataError(f"{name}: there is no sheet {sheet!r}. {choices(sheet, titles)}")


def _several_sheets(name: str, titles: list[str], first_rows: list[list[Any]], remedy: str) -> Refusal:
    """The refusal of a workbook in which the sheets with these ``titles`` could each hold the data."""
    problem = f"{name}: the sheets {titles} could each hold the data."
    if all(cells == first_rows[0] for cells in first_rows):
        problem += (
            " If they are parts of one study, such as its years, put their rows on one sheet, with a year or date "
            "in each."
        )
    if remedy:
        return Refusal(problem, remedy=remedy)
    problem += " If one has the markings, name it with sheet=, and the others with resightings= or recoveries=."
    alone = [Reading(f"from the sheet {title!r}", {"sheet": title}) for title in titles]
    return Refusal(problem, [*_as_joined(titles), *alone], f"Choose one, with sheet={titles[0]!r}.")


def _as_joined(titles: Sequence[str]) -> list[Reading]:
    """The reading that joins the sheets, if the titles of all but one speak of resightings or recoveries.

    A ``Reading`` is a way to read the file that a refusal offers: its meaning in words, and the keywords that ask for
    it.
    """
    markings, meaning = list(titles), ""
    keywords: dict[str, Any] = {}
    for keyword, pattern in _JOINED_TITLES.items():
        if own := [title for title in markings if pattern.search(title)]:
            keywords[keyword] = own[0] if len(own) == 1 else own
            meaning += f", and the {keyword} in {keywords[keyword]!r}"
            markings = [title for title in markings if title not in own]
    if len(markings) != 1:
        return []
    return [Reading(f"with the markings in {markings[0]!r}{meaning}", {"sheet": markings[0], **keywords})]


def check_fits_a_sheet(rows: Sequence[Sequence[object]]) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(rows) > MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
        raise DataError(
            f"A sheet cannot hold {len(rows):,} rows of {len(rows[0]):,} columns. Write a CSV file instead."
        )
    for value in {value for row in rows for value in row if isinstance(value, str)}:
        if ILLEGAL_CHARACTERS_RE.search(value):
            raise DataError(f"A workbook cannot hold the control character in {value!r}. Write a CSV file instead.")


def workbook_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Rows as a workbook of one sheet, in which text is never a formula."""
    import openpyxl
    from openpyxl.cell.cell import WriteOnlyCell

    rows = list(rows)
    check_fits_a_sheet(rows)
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
