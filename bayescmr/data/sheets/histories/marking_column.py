"""A column with the year of marking, beside a column per year that holds only the later sightings.

``letters`` are the ASCII codes of the histories' characters, ``(row, occasion)``, and any above ``ZERO`` is a capture.
``labels`` are those of the occasions.

A column's ``blank`` has an entry for each distinct value, and its ``codes`` give each row's index into those. A column
is *free* until it is used or ignored, and ``looks.readable`` lists the free ones that hold data. ``table.chosen`` has
the positions of the columns that the user named for each part, such as the tag. A ``Reading`` is one way to read the
sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or on strong
evidence to refuse.

``years_of`` gives the year of each distinct value in a column of years or dates. ``headers.event`` gives what a header
is named for: "birth", "death", "marking", "office" (data entry) or ``None``.
"""

import numpy as np

from ....core.arrays import Array, Floats
from ....core.errors import DataError
from ....core.labels import Label
from ....core.limits import check_limit
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...origin import recording
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from ...validation import refuse
from .. import looks
from ..times.rival_times import years_of
from ..times.timeline import Calendar
from .history_codes import ZERO, is_capture


def with_markings(
    table: InputTable, letters: Array, labels: list[Label] | None, dropping: bool
) -> tuple[Array, list[Label] | None]:
    """The histories and their labels, with the markings in the column that the user named as ``marked``, if any.

    ``dropping`` says that the user has asked to leave out the rows that have no capture.
    """
    if table.chosen.get("marked"):
        return _with_marking_years(table, letters, labels)
    if "marked" not in table.chosen:
        _check_unused_markings(table, letters, labels, dropping)
    return letters, labels


def _with_marking_years(table: InputTable, letters: Array, labels: list[Label] | None) -> tuple[Array, list[Label]]:
    """The histories, ``(row, occasion)``, with a capture in each row's year of marking; and the years."""
    column = table.use(table.chosen["marked"], "marked")[0]
    years = _as_years(labels)
    if not years or (letters[letters > ZERO] != ord("1")).any():
        raise DataError(
            f"{table.place}: a year of marking needs a column per year, with one state. Write the markings into the "
            "histories instead."
        )
    # ``filled`` refuses a blank.
    marked = years_of(column.filled(), Calendar())[column.codes]
    refuse(
        marked > _first_years(letters, years),
        table.where,
        lambda _: f"this animal is seen before its marking in {column.header!r}. Correct one of them.",
    )
    all_years = sorted({*years, *marked.tolist()})
    check_limit("occasions", all_years[-1] - all_years[0] + 1, table.place)
    whole = np.full((len(letters), len(all_years)), ZERO, np.uint8)
    whole[:, np.searchsorted(all_years, years)] = letters
    cells = np.arange(len(letters)), np.searchsorted(all_years, marked)
    whole[cells] = np.where(is_capture(whole[cells]), whole[cells], ord("1"))
    return whole, [*all_years]


def _check_unused_markings(table: InputTable, letters: Array, labels: list[Label] | None, dropping: bool) -> None:
    """Doubt a column of years that puts markings before the first captures.

    Where rows have no capture at all, it is refused, unless the user is ``dropping`` those.
    """
    if not (years := _as_years(labels)):
        return
    first = _first_years(letters, years)
    has_empty_rows = bool(np.isinf(first).any()) and not dropping
    for column in looks.readable(table):
        event = headers.event(column.header)
        if not (event == "marking" or (has_empty_rows and event in (None, "birth"))):
            continue
        marked = _years_in(column)
        if marked is None or (marked > first).any() or not (marked < first).any():
            continue
        doubt = Refusal(
            f"{table.place}: column {column.header!r} may hold the year of marking, which the histories of "
            f"{counted((marked < first).sum(), 'animal')} lack.",
            [
                Reading("with it as a capture", {"columns": {"marked": table.title(column.position)}}),
                Reading("with the histories as they stand", {"columns": {"marked": None}}),
            ],
            f"To count it as a capture give columns={{'marked': {column.header!r}}}, and otherwise "
            "columns={'marked': None}.",
        )
        warn_or_refuse(doubt, refused=has_empty_rows)


def _as_years(labels: list[Label] | None) -> list[int]:
    """The labels of the occasions if they are distinct years, and otherwise none."""
    years = [label for label in labels or () if isinstance(label, int) and label in headers.YEARS]
    return years if len(set(years)) == len(labels or ()) else []


def _first_years(letters: Array, years: list[int]) -> Floats:
    """The year of each row's first capture, or infinity if it has none."""
    return np.where(is_capture(letters), np.array(years, float), np.inf).min(axis=1)


def _years_in(column: InputColumn) -> Array | None:
    """Each row's year, if the column has a year or a date for every row."""
    if column.blank.any() or not (looks.holds_years(column) or looks.holds_dates(column)):
        return None
    try:
        # This is only a trial, so what it finds stays out of the record of how the data were read.
        with recording():
            return years_of(column, Calendar())[column.codes]
    except DataError:
        return None
