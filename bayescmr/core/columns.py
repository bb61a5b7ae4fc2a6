"""A variable's values over the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Ints
from .labels import label_text

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Column:
    """A variable whose values over the rows are ``levels[codes]``.

    A code of ``ABSENT`` means that the variable does not apply to the row. A ``factor`` is a categorical variable, and
    any other is a number. The ``levels`` are numbers, or Python objects if any of them is text.
    """

    codes: Ints
    levels: Array
    factor: bool

    @classmethod
    def of_labels(cls, labels: Sequence[Any], codes: Ints) -> "Column":
        """A factor with the levels ``labels``, in which ``codes`` gives each row's position.

        The levels can be used in arithmetic if all of them are numbers.
        """
        numeric = not any(isinstance(label, str) for label in labels)
        return cls(codes, np.array(labels, float if numeric else object), factor=True)

    @classmethod
    def of_values(cls, values: Array, factor: bool = False) -> "Column":
        """The column with these values in its rows. Its levels are the distinct values, sorted."""
        levels, codes = np.unique(values, return_inverse=True)
        return cls(codes.reshape(np.shape(values)), levels, factor)

    @classmethod
    def of_series(cls, values: pd.Series) -> "Column":
        """The column of a group or a covariate, which is absent where it has no value."""
        if isinstance(values.dtype, pd.CategoricalDtype):
            return cls.of_labels(values.dtype.categories.tolist(), values.array.codes.astype(np.int64))
        return cls.of_known(values.to_numpy(float))

    @classmethod
    def of_known(cls, values: Array) -> "Column":
        """A numeric column, which is absent where the value is NaN."""
        known = ~np.isnan(values)
        codes = np.full(values.shape, ABSENT, np.int32)
        levels, codes[known] = np.unique(values[known], return_inverse=True)
        # Even a column with no value needs one level, for ``levels[codes]`` to work.
        return cls(codes, levels if len(levels) else np.zeros(1), factor=False)

    def __getitem__(self, rows: Any) -> "Column":
        return Column(self.codes[rows], self.levels, self.factor)

    @property
    def values(self) -> Array:
        """The value in each row. Where the code is ``ABSENT`` this is the last level, which means nothing."""
        return self.levels[self.codes]

    def text(self, code: int) -> str:
        return label_text(self.levels[code])

    def matching(self, wanted: Any) -> Bools:
        """Which levels equal ``wanted``, where 1, 1.0 and "1" are the same.

        Among numeric levels, the nearest one matches if it is within rounding of ``wanted``.
        """
        if self.levels.dtype == object:
            return np.array([label_text(level) == label_text(wanted) for level in self.levels])
        try:
            # A level may be copied from a table, which shows ten digits, or nine decimals.
            misses = np.abs(self.levels - float(wanted))
            tolerance = max(1e-9, 1e-9 * abs(float(wanted)))
            nearest = misses.min(initial=np.inf)
            return misses <= min(nearest, tolerance)
        except (TypeError, ValueError):
            return np.zeros(len(self.levels), bool)

    def series(self) -> Any:
        """The values for a printed table: whole numbers as such, and missing where absent."""
        absent = self.codes == ABSENT
        if self.levels.dtype == object:
            # The code ABSENT is -1, and so picks the None at the end.
            return pd.Series(np.array([*self.levels, None], object)[self.codes], dtype=object)
        # Far above 1e15 every float is whole, and may be too large for an integer.
        if (self.levels == np.round(self.levels)).all() and (np.abs(self.levels) < 1e15).all():
            return pd.Series(pd.arrays.IntegerArray(self.values.astype(np.int64), absent))
        return pd.Series(np.where(absent, np.nan, self.values))
