"""A column of times of death, which is blank for the living, in a table of known fates.

A column's ``texts``, ``numbers``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. ``table.chosen`` has the positions of the columns that the user named for
each part, such as the tag. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is
an error that offers some.

``codes_for`` gives the keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``table.add`` appends
a column and gives its position, and ``table.sources`` gives the columns that it was made from.
"""

from collections.abc import Sequence

import numpy as np

from ....core.errors import DataError
from ...cells.columns import NO, YES, InputColumn
from ...cells.dates import is_date
from ...cells.table import InputTable
from ...refusals import Reading, Refusal
from ...validation import refuse
from .. import looks
from ..code_map import CodeMap, codes_for
from ..times.rival_times import comparable
from ..times.timeline import Calendar
from .fate_words import ALIVE, DEAD

_UNKNOWN = {"?", "unknown", "unk"}


def split_deaths(table: InputTable, alive_until: Sequence[int], codes: CodeMap) -> None:
    """Add columns for the exit and the fate to a table that has times of death, and choose them for those parts.

    The exit is the time of death, or for the living the time in the column at ``alive_until``, which has one position
    or none.
    """
    if table.chosen.get("fate"):
        raise DataError(f"{table.place}: columns names both a fate and a time of death. Leave out one.")
    position = table.chosen["death"][0]
    death = table.column(position)
    # A 1 alone may be a time.
    if (death.holds(YES | NO | DEAD | ALIVE) | death.blank).all() and not (death.holds({"1"}) | death.blank).all():
        raise Refusal(
            f"{death.where(0)}: column {death.header!r} says whether an animal died, and not when.",
            [Reading("with it as the fate", {"columns": {"death": None, "fate": table.title(position)}})],
            f"Name it as the fate, with columns={{'fate': {death.header!r}}}.",
        )
    # Cells that the user's codes call alive become the word "alive", and are then emptied.
    codes.recode(table, [position], ("alive",))
    death = table.column(position)
    table.rewrite(position, np.where(death.holds({"alive"}), "", death.texts)[death.codes])
    unknown = death.holds(_UNKNOWN)
    refuse(
        unknown[death.codes],
        table.where,
        lambda row: (
            f"column {death.header!r} is {death.texts[death.codes[row]]!r}, so this animal may have died. Give the "
            "time at which it was found dead, or leave the cell empty if it was not."
        ),
        [Reading("with such animals as censored", codes_for(death, dict.fromkeys(death.texts[unknown], "alive")))],
    )
    died_at = table.use([position], "death")[0]
    last = table.use(alive_until[:1], "last alive")[0] if alive_until else died_at
    died = looks.filled(died_at)
    exits = np.where(died, died_at.texts[died_at.codes], last.texts[last.codes])
    header = " or ".join(dict.fromkeys([death.header, last.header]))
    table.chosen["exit"] = [table.add(header, exits, [position, last.position])]
    table.chosen["fate"] = [table.add(f"has a {death.header}", np.where(died, "dead", "alive"))]


def check_times_of_death(table: InputTable, exit_: InputColumn, dayfirst: bool | None) -> None:
    """Refuse a time that cannot be read, under its own column's name, and an animal that is alive after its death.

    ``exit_`` is the column that ``split_deaths`` made from the times of death and those last known alive.
    """
    death, last = table.sources(exit_.position)
    both = InputColumn.stacked([death, last], death)
    numbers = [column.numbers[column.codes] for column in (death, last)]
    if (np.isnan(both.numbers) & ~both.blank).any():
        for column in (death, last):
            known = np.flatnonzero(looks.filled(column))
            if len(known):
                _refuse_unread(column.take(known))
        # Read together, either column can settle the order of day and month. ``comparable`` gives each row's time in
        # days or years, and NaN for a blank.
        numbers = np.split(comparable([both], Calendar(dayfirst=dayfirst))[0], 2)
    refuse(
        numbers[1] > numbers[0],
        table.where,
        lambda _: f"{last.header!r} is after the death in {death.header!r}. Correct one of them.",
    )


def _refuse_unread(column: InputColumn) -> None:
    """Refuse any value that is neither a date nor a number."""
    unread = np.array([not is_date(text) for text in column.texts]) & np.isnan(column.numbers)
    column.refuse(unread, lambda text: f"column {column.header!r} is {text!r}, which is no date or time. Correct it.")
