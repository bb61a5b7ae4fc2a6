"""Ways to read a file, and the errors that offer them when a file is ambiguous or faulty.

A ``Refusal`` carries the readings that might settle its problem. The reader tries each of them, and then raises a
``RefusalWithCalls``, whose message shows the calls that gave data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import DataError, warn


@dataclass(frozen=True)
class Reading:
    """One way to read a file: what it means in words, and the ``keywords`` that it adds to the user's own.

    ``objection`` is the evidence against it, if there is any. Only an ``assumable`` reading is ever taken unasked.
    """

    meaning: str
    keywords: Mapping[str, Any]
    assumable: bool = False
    objection: str = ""


class Refusal(DataError):
    """A ``problem`` with a file that one of ``readings`` may settle. ``remedy`` is the advice if none of them does.

    Where certain rows are at fault, ``rows`` has their numbers, and ``prefix`` the words that name their table.
    """

    def __init__(
        self,
        problem: str,
        readings: Sequence[Reading] = (),
        remedy: str = "",
        prefix: str = "",
        rows: Sequence[int] = (),
    ) -> None:
        super().__init__(f"{problem} {remedy}".strip())
        self.problem, self.readings, self.remedy = problem, list(readings), remedy
        self.prefix, self.rows = prefix, rows


class RefusalWithCalls(DataError):
    """A ``problem`` with a file, and the ``readings`` that were tried on it and are known to give data."""

    def __init__(self, message: str, problem: str = "", readings: Sequence[Reading] = ()) -> None:
        super().__init__(message)
        self.problem, self.readings = problem, list(readings)


def warn_or_refuse(doubt: Refusal, refused: bool) -> None:
    """Raise ``doubt``, a suspected problem with a file, if ``refused`` is true. Otherwise warn of it.

    Callers choose the warning where a sound file could look the same.
    """
    if refused:
        raise doubt
    warn(str(doubt))


def counted(number: int | np.integer, noun: str) -> str:
    """A number with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def without_rows(numbers: Sequence[int]) -> Reading:
    """The reading that leaves out the rows with these numbers, as messages give them."""
    meaning = "without that row" if len(numbers) == 1 else f"without those {len(numbers):,} rows"
    return Reading(meaning, {"skip": list(numbers)})


def without_part(part: str, header: str) -> Reading:
    """The reading in which the column ``header`` is not taken to have the role that its name suggests.

    ``part`` is that role, as a key of the keyword ``columns``: ``"lost"``, ``"dead"`` or ``"seen"``.
    """
    return Reading(f"where {header!r} does not say which animals were {part}", {"columns": {part: None}})
