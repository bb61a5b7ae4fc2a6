"""Where data came from: the line of each row, and what a reader took the file to be."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..core.labels import Label
from .history_text import as_text

# The dict that ``recording`` is filling in this thread, if any.
_reading: ContextVar[dict[str, Any]] = ContextVar("reading")


@dataclass(frozen=True, eq=False)
class Places:
    """Names the place of each row in messages. Called with a row's position, it gives text such as "row 3".

    The text is ``prefix``, which may name a file, and then the row's entry in ``numbers``, such as its line in that
    file. Without ``numbers`` the rows count from 1.
    """

    prefix: str = "row "
    numbers: Ints | None = None

    def __call__(self, row: int) -> str:
        return f"{self.prefix}{self.number(row)}"

    def number(self, row: int) -> int:
        return row + 1 if self.numbers is None else int(self.numbers[row])

    def listed(self, n_rows: int) -> Ints:
        """The number of each row."""
        return np.arange(1, n_rows + 1) if self.numbers is None else self.numbers

    def take(self, rows: Ints) -> "Places":
        """The places for data that keep only the ``rows`` at these positions. Each row keeps its number."""
        return Places(self.prefix, (rows + 1 if self.numbers is None else self.numbers[rows]).astype(np.int32))


ROWS = Places()


@dataclass(frozen=True, eq=False)
class Origin:
    """Leads from a *unit* of the sufficient statistics, a distinct history, back to the user's rows, for messages.

    Attributes:
        places: names each row of the data.
        rows: the first row of each unit.
        captures: every row's history as ``(row, character)``, with 0 for not seen, a position in ``states`` counted
            from 1, or -1 for a dot.
        states: the character that each of those codes stands for.
        occasions: the labels of the occasions. Where the statistics are by session, these are the secondary ones.
    """

    places: Places
    rows: Ints
    captures: Ints
    states: Sequence[str]
    occasions: Sequence[Label] = ()

    def describe(self, units: Ints) -> str:
        """The place and history of whichever of ``units`` comes first in the file."""
        row = int(self.rows[units].min())
        return f"{self.places(row)}: the history {as_text(self.captures[[row]], self.states)[0][:200]!r}"

    def describe_code(self, code: str) -> str:
        """A clause for a message, with the place and history of the first row that holds the character ``code``."""
        units = np.flatnonzero((self.captures[self.rows] == list(self.states).index(code) + 1).any(axis=1))
        return f"{self.describe(units)} has {code!r}" if len(units) else f"The data have the code {code!r}"

    def rarest_state(self) -> str:
        """A sentence, led by a space, that says where the state with fewest captures first occurs.

        It is added to the refusal of several states, since a second state is often a slip of the finger.
        """
        n_captures = np.bincount(self.captures[self.captures > 0])
        code = int(np.where(n_captures > 0, n_captures, np.inf).argmin())
        row = int((self.captures == code).any(axis=1).argmax())
        return f" The rarest state, {self.states[code - 1]}, is first at {self.places(row)}."


@contextmanager
def recording() -> Iterator[dict[str, Any]]:
    """Yield a dict that collects whatever is passed to ``record`` within the block.

    A reader can make a guess at any depth of its calls, and this spares every function from passing the dict on.
    """
    reading: dict[str, Any] = {}
    token = _reading.set(reading)
    try:
        yield reading
    finally:
        _reading.reset(token)


def record(**guesses: Any) -> None:
    """Note how the input is being read, for ``data.reading``. A dict is merged with any earlier one of its name.

    Outside a ``recording`` block the note is lost.
    """
    reading = _reading.get({})
    for name, value in guesses.items():
        if value == {}:
            continue
        if isinstance(value, dict):
            reading[name] = reading.get(name, {}) | value
        else:
            reading[name] = value


def record_decimal(mark: str) -> None:
    """Note that a column was read with this decimal mark. Columns can differ, so the record lists each mark once."""
    record(decimal="".join(sorted({mark, *_reading.get({}).get("decimal", "")})))
