"""Evidence that some rows in a table of recoveries are of living animals.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. A ``Reading`` is one way to
read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or on
strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``codes_for`` gives the
keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``yes_means`` lists what a 1 can stand for
under a header: "dead", "alive", or both. ``headers.event`` gives what a header is named for: "birth", "death",
"marking", "office" (data entry) or ``None``. ``names_a_fate`` accepts a header such as "outcome" or "died".
"""

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import looks
from ..code_map import codes_for
from .fate_words import names_a_fate, speaks_of_death, speaks_of_life, yes_means

# A column with more distinct values than this holds prose, and no codes.
_MOST_CODES = 12
_ABOUT_TIMES = {"day", "month", "year", "date", "time"}
# EURING's conditions for a bird that was released, or was alive when it was last seen.
_EURING_ALIVE = {"4", "7", "8", "9"}


def check_living_among_recoveries(table: InputTable, dead: Bools) -> None:
    """Doubt each unused column that calls an animal alive in some of the rows that were read as ``dead``.

    A column of codes is refused, and one of notes gets a warning.
    """
    if "fate" in table.chosen or "dead" in table.chosen:
        return
    notes = [table.column(position) for position in table.named("notes") if table.is_readable(position)]
    for column in [*looks.readable(table), *notes]:
        alive = _says_alive(column)
        rows = alive[column.codes] & dead
        # A column that calls every animal alive tells of the marking.
        if not rows.any() or alive.all() or headers.event(column.header) == "marking":
            continue
        row = int(rows.argmax())
        doubt = Refusal(
            f"{column.where(row)}: column {column.header!r} is {column.texts[column.codes[row]][:80]!r}, and seems to "
            f"mark a living animal in {counted(rows.sum(), 'row')} read as deaths.",
            [
                _with_codes(table, column, alive),
                Reading("with every row as a death", {"columns": {"recovery_fate": None}}),
            ],
            f"If so give columns={{'recovery_fate': {column.header!r}}}, and if not columns={{'recovery_fate': None}}.",
        )
        is_prose = headers.role(column.header) == "notes" or len(column.values) > _MOST_CODES
        warn_or_refuse(doubt, refused=not is_prose)


def _says_alive(column: InputColumn) -> Bools:
    """Which distinct values say that the animal was alive: in words, as L or A beside D, or as a no under "died"."""
    if {"euring", "condition"} <= set(headers.words(column.header)):
        return column.holds(_EURING_ALIVE)
    flags = (column.holds(YES | NO) | column.blank).all()
    if flags and (names_a_fate(column.header) or yes_means(column.header) == ["alive"]):
        return column.holds(NO if yes_means(column.header)[0] == "dead" else YES)
    if column.holds({"d"}).any() and (column.holds({"a", "l", "d"}) | column.blank).all():
        return column.holds({"a", "l"})
    return np.array([speaks_of_life(text) and not speaks_of_death(text) for text in column.texts])


def with_earlier_rows_alive(table: InputTable, tag: InputColumn, moment: Ints) -> list[Reading]:
    """For a table in which animals die twice, a reading for each column whose codes could mark the earlier rows alive.

    ``moment`` puts the rows in order of time.
    """
    earlier = moment < pd.Series(moment).groupby(tag.codes).transform("max").to_numpy()
    readings = []
    for column in looks.readable(table):
        if _ABOUT_TIMES & set(headers.words(column.header)):
            continue
        alive = np.bincount(column.codes[earlier], minlength=len(column.values)) > 0
        if len(column.values) <= _MOST_CODES and alive.any() and not alive.all():
            readings.append(_with_codes(table, column, alive))
    return readings


def _with_codes(table: InputTable, column: InputColumn, alive: Bools) -> Reading:
    """The reading in which a column is the fate, and those of its distinct values are ``alive``."""
    meanings = {text: "alive" if lives else "dead" for text, lives in zip(column.texts, alive, strict=True) if text}
    named = {"columns": {"recovery_fate": table.title(column.position)}}
    shown = ", ".join(map(repr, column.texts[alive][:8]))
    return Reading(f"where {shown} in {column.header!r} is alive", named | codes_for(column, meanings))
