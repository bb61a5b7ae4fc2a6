"""The codes of a history of visits to a nest, and that history from the three days that MARK keeps of it.

``refuse`` raises an error about the first row that a mask marks, if there is one, and offers any readings that it is
given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import warn
from ..core.limits import check_limit
from .history_text import UNSAMPLED, as_text
from .validation import Where, refuse

ALIVE, FAILED = 1, 2
CHARACTERS = ("1", "2")


class NestDays(NamedTuple):
    """For each nest, the days on which it was found, last seen alive and last checked, counted from 1.

    Its ``fate`` is 0 for a success and 1 for a failure. ``name`` gives what to call the nest in a row, for messages.
    """

    found: Floats
    last_alive: Floats
    last_checked: Floats
    fate: Floats
    name: Callable[[int], str] = lambda _: "this nest"


def visit_histories(days: NestDays, n_days: int, where: Where) -> list[str]:
    """Each nest's history as text, with a character for each day of a study that lasts at least ``n_days``.

    It has 1 on the days found and last alive, and dots between them, since any visits there are not known. A nest that
    failed has 2 on the day last checked. All other days are 0. ``where`` names a row in messages.
    """
    _check_days(days, where)
    check_limit("occasions", days.last_checked.max(), where(int(days.last_checked.argmax())))
    found, last_alive, last_checked = (each.astype(np.int64) - 1 for each in days[:3])  # type: ignore[attr-defined]
    day = np.arange(max(n_days, int(last_checked.max()) + 1))
    check_limit("cells in a table", len(found) * len(day), where(0))
    visits: Ints = np.zeros((len(found), len(day)), np.int8)
    visits[(day > found[:, None]) & (day < last_alive[:, None])] = UNSAMPLED
    visits[(day == found[:, None]) | (day == last_alive[:, None])] = ALIVE
    visits[(day == last_checked[:, None]) & (days.fate == 1)[:, None]] = FAILED
    return as_text(visits, CHARACTERS)


def _check_days(days: NestDays, where: Where) -> None:
    """Refuse impossible days and fates, and warn of successful nests checked after their last day alive."""
    three = np.column_stack([days.found, days.last_alive, days.last_checked])
    for wrong, problem in (
        (
            ((three < 1) | (three != np.round(three))).any(axis=1),
            "has a day that is not a whole number from 1 on. Count the days from the start of the season.",
        ),
        ((days.fate != 0) & (days.fate != 1), "has a fate that is not 0 (successful) or 1 (failed). Correct it."),
        (
            (days.found > days.last_alive) | (days.last_alive > days.last_checked),
            "has its days out of order. They are the day found, the last day alive, and the last day checked.",
        ),
        (
            (days.fate == 1) & (days.last_checked == days.last_alive),
            "failed on the last day that it was known to be alive, which has probability 0. Give the last visit at "
            "which it was alive, and the later one at which it had failed; or leave the nest out.",
        ),
    ):
        refuse(np.asarray(wrong), where, lambda row, problem=problem: f"{days.name(row)} {problem}")  # type: ignore[misc]
    if (later := (days.fate == 0) & (days.last_checked > days.last_alive)).any():
        row = int(later.argmax())
        warn(
            f"{where(row)}: {days.name(row)} succeeded, but was last checked after its last day alive ({later.sum():,} "
            "in all). As in MARK, it counts only until that last day alive."
        )
