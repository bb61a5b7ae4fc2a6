"""Which rows of a table are on a boundary or cannot be estimated, and the notes that say so."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.arrays import Array, Bools, Floats, Ints
from ..design.columns import stacked_column
from ..design.reals import Real
from ..likelihood.kernel import Kernel
from .estimation import Linearised
from .identifiability import Redundancy, confounded_sets

BOUNDARY, CONFOUNDED = "boundary", "confounded"
NO_LIMIT = "no profile limit was found"


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of several parameters, end to end. ``function`` takes rows of theta to rows of their values."""

    reals: Sequence[Real]
    function: Callable[[Floats], Floats]

    @classmethod
    def of(cls, reals: Sequence[Real], kernel: Kernel) -> "Rows":
        positions = np.concatenate([np.empty(0, np.int64), *(real.positions for real in reals)])
        return cls(reals, lambda thetas: kernel.values_at(thetas, positions))

    def joined(self, field: str) -> Array:
        parts = [np.broadcast_to(getattr(real, field), len(real.fixed)) for real in self.reals]
        return np.concatenate(parts) if parts else np.empty(0, object if field == "notes" else bool)

    @cached_property
    def slices(self) -> list[tuple[Real, slice]]:
        ends = np.cumsum([len(real.fixed) for real in self.reals], dtype=int)
        return [(real, slice(end - len(real.fixed), end)) for real, end in zip(self.reals, ends, strict=True)]

    def frame(self, **more: Any) -> pd.DataFrame:
        """``parameter``, the design columns, and ``more``."""
        columns = {"parameter": np.array([real.name for real in self.reals], object).repeat(self.sizes)}
        if any(real.captions is not None for real in self.reals):
            columns["label"] = self.joined("captions")
        for name in dict.fromkeys(name for real in self.reals for name in real.columns):
            columns[name] = stacked_column([real.columns.get(name) for real in self.reals], self.sizes).series()
        return pd.DataFrame(columns | more)

    @property
    def sizes(self) -> list[int]:
        return [len(real.fixed) for real in self.reals]

    def margins(self, values: Floats) -> tuple[Floats, Floats]:
        """How far ``values`` are above their least and below their greatest; for survival, over a typical interval."""
        typical = self.over_interval(values)
        return typical - self.joined("low"), self.joined("high") - typical

    def over_interval(self, values: Floats) -> Floats:
        return np.sign(values) * np.abs(values) ** self.joined("length")

    def stretch(self, values: Floats) -> Floats:
        """The slope of ``over_interval``."""
        length = self.joined("length").astype(float)
        return length * np.abs(values).clip(min=1e-300) ** (length - 1)

    def labels(self, rows: Ints) -> list[str]:
        """The labels of ``rows``, which are in increasing order."""
        return [
            label
            for real, part in self.slices
            for label in real.labels(rows[(rows >= part.start) & (rows < part.stop)] - part.start)
        ]


@dataclass(frozen=True, eq=False)
class Marks:
    """Arrays are ``(row,)``. ``side`` is -1 or +1 for a row on its lower or upper boundary, and otherwise 0."""

    side: Ints
    confounded: Bools
    notes: Array


def mark_rows(rows: Rows, redundancy: Redundancy, at_maximum: Linearised | None) -> Marks:
    """Without a maximum, only the model's structure speaks."""
    fixed = rows.joined("fixed")
    side, loose, notes = np.zeros(len(fixed), np.int64), np.zeros(len(fixed), bool), np.full(len(fixed), "", object)
    if at_maximum is not None:
        below, above = rows.margins(at_maximum.value)
        gap = np.minimum(below, above)
        loose = ~fixed & (at_maximum.looseness * rows.stretch(at_maximum.value) > 1e-3 * gap)
        edge = ~fixed & ((gap < 1e-8) | (loose & (gap < 1e-3)))
        side[edge] = np.where(below < above, -1, 1)[edge]
        notes[loose], notes[edge] = f"{CONFOUNDED}: these data do not determine it", BOUNDARY
        loose &= ~edge
    if redundancy.null.size:
        values = rows.function(redundancy.theta[None])[0]
        drift, confounded = redundancy.drift(rows.function, rows.stretch(values))
        for members, product in confounded_sets(drift, confounded, values):
            labels = rows.labels(members[:5])
            for place, row in enumerate(members[:5]):
                notes[row] = _partners(labels, place, len(members))
            notes[members[5:]] = _partners(labels, 5, len(members))
            if product:
                value = "" if at_maximum is None else f", {at_maximum.value[members].prod():.4g},"
                notes[members] += f": only their product{value} is estimable"
        side[confounded], loose = 0, loose | confounded
    notes[fixed] = "fixed"
    return Marks(side, loose, join_notes(notes, rows.joined("notes")))


def _partners(labels: list[str], place: int, count: int) -> str:
    others = [label for number, label in enumerate(labels) if number != place][:3]
    if not others:
        return f"{CONFOUNDED}: the data say nothing about it"
    return f"{CONFOUNDED} with {', '.join(others)}" + (f" and {count - 4:,} more" if count > 4 else "")


def describe_marks(notes: pd.Series, n_coefficients: int, rank: int) -> list[str]:
    """What the marks in a table's notes amount to, in sentences."""
    confounded, boundary = (int(notes.str.startswith(mark).sum()) for mark in (CONFOUNDED, BOUNDARY))
    doubts = []
    if confounded:
        count = f" Of its {n_coefficients} coefficients, {rank} count as parameters." if rank < n_coefficients else ""
        doubts.append(
            f"The data cannot determine {confounded:,} of the rows: see their notes, and do not report them.{count}"
        )
    if boundary:
        doubts.append(
            f"The likelihood is highest on a boundary for {boundary:,} of the rows. Parameters there still count."
        )
    return doubts


def join_notes(first: Array, second: Array) -> Array:
    result, rows = first.copy(), np.flatnonzero(second != "")
    result[rows] = [f"{a}; {b}" if a else b for a, b in zip(first[rows], second[rows], strict=True)]
    return result
