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

# These keep the keys of ``pool_rows`` within 64 bits: the most values that a key may take, and the widest range of
# whole numbers that serve as their own codes.
_MOST_KEYS = 2**62
_WIDEST_WITHOUT_SORTING = 2**31


def pool_rows(columns: Iterable[Array], n_rows: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of a table from 0, in sorted order. Each of ``columns`` has ``n_rows`` values.

    Returns each row's number, and for each number the first row that has it. The one column ``[7, 3, 7]`` gives
    ``[1, 0, 1]`` and ``[1, 0]``.
    """
    # A row's key is one integer below n_keys, with a digit for each column so far. The base of a digit is the number of
    # its column's codes. Before the keys would overflow, they are renumbered to leave out those that no row has.
    key = np.zeros(n_rows, np.int64)
    n_keys = 1
    if n_rows <= 1:
        return key, key.copy()
    for column in columns:
        codes, n_codes = _as_codes(column)
        if codes is None:
            continue
        if n_keys * n_codes >= _MOST_KEYS:
            key, n_keys = _renumber(key, n_keys)
        key = key * n_codes + codes if n_keys > 1 else codes
        n_keys *= n_codes
    if n_keys == 1:
        return key, key[:1].copy()
    key, n_keys = _renumber(key, n_keys)
    # Rows are written from last to first, so that the first one with each key stays.
    first = np.empty(n_keys, np.int64)
    first[key[::-1]] = np.arange(n_rows - 1, -1, -1)
    return key, first


def _as_codes(column: Array) -> tuple[Array | None, int]:
    """Integer codes from 0 that sort as the column does, and a number that they are all below.

    Whole numbers are only shifted, which spares a sort. If they are all equal they tell no rows apart, and the codes
    are ``None``.
    """
    if column.dtype.kind in "iub":
        least = int(column.min())
        width = int(column.max()) - least + 1
        if width == 1:
            return None, 1
        if width <= _WIDEST_WITHOUT_SORTING:
            return column.astype(np.int64) - least, width
    levels, codes = np.unique(column, return_inverse=True)
    return codes, len(levels)


def _renumber(key: Array, size: int) -> tuple[Array, int]:
    """Keys that are below ``size``, renumbered 0, 1, 2, ... in the same order; and how many distinct ones there are."""
    # Where the possible keys are few, marking those that occur is quicker than sorting.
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
    """For each of 0, 1, 2, ..., the sum of the ``weights`` whose ``index`` is that. It gives at least ``size`` sums."""
    return np.bincount(index, weights, size).astype(float, copy=False)


def multinomial_maximum(counts: Floats, cohort: Ints) -> float:
    """The greatest log likelihood of multinomial cells with these counts: the sum of n log(n / N).

    ``cohort`` has, for each cell, the number of its multinomial, whose total is N. The multinomial coefficients are
    left out.
    """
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
