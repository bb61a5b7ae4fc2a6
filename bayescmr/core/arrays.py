"""Array types, and the pooling of equal rows on which every sufficient statistic rests."""

from collections.abc import Iterable
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def pool_rows(columns: Iterable[Array], n_rows: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of ``columns`` in sorted order. Returns each row's number and one row of each."""
    key, size = np.zeros(n_rows, np.int64), 1
    if n_rows <= 1:
        return key, key.copy()
    for column in columns:
        if column.dtype.kind in "iub" and (width := int(column.max()) - (least := int(column.min())) + 1) <= 2**31:
            if width == 1:
                continue
            codes = column.astype(np.int64) - least
        else:
            levels, codes = np.unique(column, return_inverse=True)
            width = len(levels)
        if size * width >= 2**62:
            key, size = _renumber(key, size)
        key, size = key * width + codes if size > 1 else codes, size * width
    if size == 1:
        return key, key[:1].copy()
    key, size = _renumber(key, size)
    first = np.empty(size, np.int64)
    first[key[::-1]] = np.arange(n_rows - 1, -1, -1)
    return key, first


def _renumber(key: Array, size: int) -> tuple[Array, int]:
    if size <= 4 * len(key):
        present = np.zeros(size, bool)
        present[key] = True
        return (present.cumsum() - 1)[key], int(np.count_nonzero(present))
    distinct, codes = np.unique(key, return_inverse=True)
    return codes, len(distinct)


def sort_keys(frame: pd.DataFrame) -> list[Array]:
    """The columns of a covariate table as arrays that ``pool_rows`` can sort: numbers, or the codes of categories."""
    return [
        column.cat.codes.to_numpy() if isinstance(column.dtype, pd.CategoricalDtype) else column.to_numpy()
        for _, column in frame.items()
    ]


def totals(index: Ints, weights: Floats, size: int = 0) -> Floats:
    """The sum of ``weights`` for each value of ``index``."""
    return np.bincount(index, weights, size).astype(float, copy=False)


def multinomial_maximum(counts: Floats, cohort: Ints) -> float:
    """The greatest log likelihood of cells with these counts, one multinomial per value of ``cohort``."""
    seen = counts > 0
    return float(counts[seen] @ np.log(counts[seen] / totals(cohort, counts)[cohort[seen]]))


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def plain_number(number: SupportsFloat) -> int | float:
    """A count or label as an int where it is whole, up to the rounding of a sum."""
    value = float(number)
    return round(value) if abs(value - round(value)) < 1e-9 else value
