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

_reading: ContextVar[dict[str, Any]] = ContextVar("reading")


@dataclass(frozen=True, eq=False)
class Places:
    """The place of each row, for messages: ``prefix`` and then its number, by default counting from 1."""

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
        """The places of these rows."""
        return Places(self.prefix, (rows + 1 if self.numbers is None else self.numbers[rows]).astype(np.int32))


ROWS = Places()


@dataclass(frozen=True, eq=False)
class Origin:
    """The rows behind the units of sufficient statistics. ``rows`` has the first of each unit.

    Where the statistics are by session, ``occasions`` has the labels of the secondary occasions.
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
        """A clause that gives the place and history of the first row with this code."""
        units = np.flatnonzero((self.captures[self.rows] == list(self.states).index(code) + 1).any(axis=1))
        return f"{self.describe(units)} has {code!r}" if len(units) else f"The data have the code {code!r}"

    def rarest_state(self) -> str:
        """A sentence that leads to the state with fewest captures, as a second state is often a slip of the finger."""
        captures = np.bincount(self.captures[self.captures > 0])
        code = int(np.where(captures > 0, captures, np.inf).argmin())
        row = int((self.captures == code).any(axis=1).argmax())
        return f" The rarest state, {self.states[code - 1]}, is first at {self.places(row)}."


@contextmanager
def recording() -> Iterator[dict[str, Any]]:
    """Collect what is passed to ``record`` within the block. Like a warning, a guess can arise at any depth."""
    reading: dict[str, Any] = {}
    token = _reading.set(reading)
    try:
        yield reading
    finally:
        _reading.reset(token)


def record(**guesses: Any) -> None:
    """Note how the input is being read, for ``data.reading``. A dict is merged with any earlier one of its name."""
    reading = _reading.get({})
    for name, value in guesses.items():
        if value == {}:
            continue
        if isinstance(value, dict):
            reading[name] = reading.get(name, {}) | value
        else:
            reading[name] = value


def record_decimal(mark: str) -> None:
    """Note a decimal mark. Each column shows its own, so a file can have both."""
    record(decimal="".join(sorted({mark, *_reading.get({}).get("decimal", "")})))
