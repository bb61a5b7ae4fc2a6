"""Tables that have a column per animal and a row per occasion: the evidence for one, and turning it round.

The *label* is the column that names the rows. A column is *coded* if most of its cells are single characters, as those
of captures are.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored. ``table.chosen`` has the
positions of the columns that the user named for each part, such as the tag. ``table.named(part)`` has those of the free
columns with a usual header for it. A ``Reading`` is one way to read the sheet, in words and as keywords, and a
``Refusal`` is an error that offers some. To *doubt* is to warn, or on strong evidence to refuse.

``headers.role`` gives the part for which a header is a usual name, such as "tag" or "date", or ``None``.
"""

import re

import numpy as np
import pandas as pd

from ....core.arrays import Bools
from ....core.errors import DataError
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...origin import Places, record
from ...refusals import Reading, Refusal, warn_or_refuse
from .. import evidence, looks
from .occasion_columns import is_coded, occasion_code

TRANSPOSED = Reading("with a column per animal and a row per occasion", {"transposed": True})
_AS_IT_STANDS = Reading("with a row per animal", {"transposed": False})
_MOST_OCCASIONS = 1000
_TIME_WORDS = {"year", "date", "occasion", "session", "survey", "visit", "night", "day", "week", "month", "season"}


def turned(table: InputTable) -> InputTable:
    """The table with its columns as rows. Its headers become the tags, and its first column the headers."""
    label = _row_labels(table)
    positions = [position for position in table.free if label is None or position > label.position]
    # A second label of the occasions, such as a date beside a year, is no animal.
    while positions and not is_coded(table.column(positions[0])):
        positions.pop(0)
    if not positions:
        raise DataError(f"{table.place}: no column holds the captures of an animal. Leave out transposed=True.")
    names = label.texts[label.codes].tolist() if label else [f"t{k}" for k in range(1, len(table) + 1)]
    frame = pd.DataFrame([column.texts[column.codes] for column in map(table.column, positions)], columns=names)
    if table.headed:
        frame.insert(0, "tag", [table.headers[position] for position in positions], allow_duplicates=True)
    record(transposed=True)
    return InputTable(frame, table.place, Places(f"{table.place}, column ", np.array(positions) + 1), table.decimal)


def check_orientation(table: InputTable) -> None:
    """Doubt a table whose columns are more like animals than like occasions, or whose rows are labelled by times."""
    is_settled = bool(table.chosen.keys() & {"history", "occasions"} or table.named("history"))
    if is_settled or not 2 <= len(table) <= _MOST_OCCASIONS:
        return
    label = _row_labels(table)
    readable = [table.column(position) for position in table.free if table.is_readable(position)]
    columns = [column for column in readable if column is not label and is_coded(column)]
    names = [column.header for column in columns]
    if len(columns) < 2 or _are_dates(names):
        return
    # A study seldom has many more occasions than animals.
    is_wide = len(columns) >= max(evidence.FEW_ROWS, 2 * len(table))
    called_animals = looks.names_a_tag(re.sub(r"\d+", "", names[0]))
    called_occasions = looks.named_as_occasions(names)
    has_tags = label is not None and looks.names_a_tag(label.header)
    if label and _are_times(label):
        only_labels = len(columns) == len(readable) - 1 and len(table) >= 3 and not has_tags
        # Numbers and letters such as T1 may be tags as well as times.
        plainly_times = not has_tags or _are_dates(label.texts.tolist())
        could_all_be_animals = only_labels and not called_occasions and _all_marked(columns)
        if called_animals or (is_wide and plainly_times) or could_all_be_animals:
            _doubt(table, columns, f"there is one row for each {label.header or 'time'!r}", refused=True)
            return
    if not (is_wide and _all_marked(columns)) or (has_tags and called_occasions):
        return
    chance = _chance_of_no_empty_occasion(columns)
    if chance < 0.01 or len(columns) >= 4 * len(table):
        reason = f"there are {len(table)} rows, and each of {len(columns):,} columns has a capture"
        _doubt(table, columns, reason, refused=chance < 0.01)


def _doubt(table: InputTable, columns: list[InputColumn], reason: str, refused: bool) -> None:
    """Warn, or if ``refused`` raise, that the ``columns`` seem to be animals. ``reason`` is a clause that says why."""
    doubt = Refusal(
        f"{table.place}: {reason}, so the columns {columns[0].header!r} to {columns[-1].header!r} seem to be animals.",
        [TRANSPOSED, _AS_IT_STANDS],
        "If so give transposed=True, and if they are occasions, transposed=False.",
    )
    warn_or_refuse(doubt, refused)


def _row_labels(table: InputTable) -> InputColumn | None:
    """The first column that has another value in each row, and stands before any that holds captures."""
    labels = []
    for column in map(table.column, filter(table.is_readable, table.free)):
        distinct = len(column.values) == len(table) and not column.holds({"0", "1", ""}).all()
        if distinct:
            labels.append(column)
        elif is_coded(column):
            break
    # R's row numbers may stand before the times.
    named = [column for column in labels if not headers.is_unnamed(column.header)]
    return next(iter(named or labels), None)


def _are_dates(texts: list[str]) -> bool:
    """Whether each text has a year, a month's name, or a day and a month."""
    years = [int(found[0]) for text in texts if (found := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text))]
    # Tags may run from 1901 to 2020 too, but no study does.
    if len(years) == len(texts) and max(years) - min(years) < 60:
        return True
    return all(headers.MONTH.search(text.casefold()) or re.search(r"\d[-/.]\d\d?[-/.]\d", text) for text in texts)


def _are_times(label: InputColumn) -> bool:
    """Whether the labels of the rows are times, by their header, or as dates or names such as "night 3"."""
    texts = label.texts.tolist()
    if _TIME_WORDS & set(headers.words(label.header)) or headers.role(label.header) in ("occasion", "session"):
        return True
    numbered = all(re.fullmatch(r"[^\W\d]+[ _.]?\d+", text) for text in texts)
    return _are_dates(texts) or (numbered and looks.named_as_occasions(texts))


def _captures(columns: list[InputColumn]) -> Bools:
    """Which cells hold a capture, ``(row, column)``."""
    cells = []
    for column in columns:
        # ``occasion_code`` also gives "0" for no, FALSE and 0.0.
        caught = np.array([occasion_code(text) not in ("0", "N", "n", "F") for text in column.texts]) & ~column.blank
        cells.append(caught[column.codes])
    return np.column_stack(cells)


def _all_marked(columns: list[InputColumn]) -> bool:
    """Whether every column has a capture, as that of a marked animal must."""
    return bool(_captures(columns).any(axis=0).all())


def _chance_of_no_empty_occasion(columns: list[InputColumn]) -> float:
    """The probability that each column has a capture, if the rows are animals that are caught at their own rates."""
    # An occasion is empty if every animal is missed, each independently and at the rate of its own row.
    empty = np.prod(1 - _captures(columns).mean(axis=1))
    return float((1 - empty) ** len(columns))
