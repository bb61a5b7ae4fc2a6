"""A design variable's values over the rows of a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.labels import label_text

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Column:
    """``levels[codes]``, where a code of ``ABSENT`` means that the variable does not apply to the row."""

    codes: Ints
    levels: Array
    factor: bool

    @classmethod
    def of_labels(cls, labels: Sequence[Any], codes: Ints) -> "Column":
        """A factor, whose levels can be used in arithmetic if all of them are numbers."""
        numeric = not any(isinstance(label, str) for label in labels)
        return cls(codes, np.array(labels, float if numeric else object), factor=True)

    @classmethod
    def of_values(cls, values: Array, factor: bool = False) -> "Column":
        levels, codes = np.unique(values, return_inverse=True)
        return cls(codes.reshape(np.shape(values)), levels, factor)

    def __getitem__(self, rows: Any) -> "Column":
        return Column(self.codes[rows], self.levels, self.factor)

    @property
    def values(self) -> Array:
        return self.levels[self.codes]

    def text(self, code: int) -> str:
        return label_text(self.levels[code])

    def matching(self, wanted: Any) -> Bools:
        """Which levels equal ``wanted``, where 1, 1.0 and "1" are the same."""
        if self.levels.dtype == object:
            return np.array([label_text(level) == label_text(wanted) for level in self.levels])
        try:
            # A level may be copied from a table, which shows ten digits, or nine decimals.
            misses = np.abs(self.levels - float(wanted))
            return misses <= min(misses.min(initial=np.inf), max(1e-9, 1e-9 * abs(float(wanted))))
        except (TypeError, ValueError):
            return np.zeros(len(self.levels), bool)

    def series(self) -> Any:
        """The values for a printed table: whole numbers as such, and missing where absent."""
        absent = self.codes == ABSENT
        if self.levels.dtype == object:
            return pd.Series(np.array([*self.levels, None], object)[self.codes], dtype=object)
        if (self.levels == np.round(self.levels)).all() and (np.abs(self.levels) < 1e15).all():
            return pd.Series(pd.arrays.IntegerArray(self.values.astype(np.int64), absent))
        return pd.Series(np.where(absent, np.nan, self.values))


def stacked_column(parts: Sequence[Column | None], sizes: Sequence[int]) -> Column:
    """Columns end to end. ``None`` stands for rows to which the variable does not apply."""
    levels: list[Array] = []
    codes: list[Array] = []
    for part, size in zip(parts, sizes, strict=True):
        shift = sum(map(len, levels))
        codes.append(
            np.full(size, ABSENT) if part is None else np.where(part.codes == ABSENT, ABSENT, part.codes + shift)
        )
        levels += [] if part is None else [part.levels]
    return Column(np.concatenate(codes), np.concatenate(levels), factor=True)


def telling_rows(columns: Mapping[str, Column], values: Ints, spare: Iterable[str]) -> tuple[dict[str, Column], Ints]:
    """Drop in turn each ``spare`` column on which no row of ``values`` depends. Returns what is left, and where."""
    shown = dict(columns)

    def distinct(names: Iterable[str], *more: Ints) -> Ints:
        return pool_rows([*(shown[name].codes for name in names), *more], values.shape[1])[1]

    for name in spare:
        others = [other for other in shown if other != name]
        if len(distinct(others)) == len(distinct(others, *values)):
            del shown[name]
    rows = distinct(shown)
    return {name: column[rows] for name, column in shown.items()}, rows
