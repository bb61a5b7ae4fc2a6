"""Merging the sparse rows and columns of a table, by the rules of U-CARE. Only the margins decide."""

from collections import deque

import numpy as np

from ....core.arrays import Floats
from .independence import LEAST_EXPECTED


def pool_ends(table: Floats) -> Floats:
    """Pool a table whose columns are in time order: first at the late end, then at whichever end is thinner."""
    columns = deque(table.sum(axis=0).tolist())
    enough = LEAST_EXPECTED * table.sum()
    thinnest_row = table.sum(axis=1).min()
    starts = list(range(len(columns)))
    late = True
    while len(columns) > 2 and thinnest_row * min(columns) < enough:
        if late:
            columns.append(columns.pop() + columns.pop())
        else:
            columns.appendleft(columns.popleft() + columns.popleft())
        del starts[-1 if late else 1]
        if columns[0] != columns[-1]:
            late = columns[-1] < columns[0]
    return np.add.reduceat(table, starts, axis=1)


def pool_smallest(table: Floats, n_bases: int = 0) -> Floats:
    """Merge the row or column of the least expected count with the smallest other one, until none is sparse.

    The last ``n_bases`` rows are never merged. Pooling stops at the smallest table that leaves a degree of freedom.
    """
    table, least, enough = table.copy(), max(n_bases + 1, 2), LEAST_EXPECTED * table.sum()
    while max(table.shape) > least:
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        free = len(rows) - n_bases
        rows_can, columns_can = len(rows) > least, len(columns) > least
        products = np.outer(columns, rows if columns_can else rows[:free])
        column, row = divmod(int(products.argmin()), products.shape[1])
        if products[column, row] >= enough:
            break
        column_is_thinner = rows[row] * len(rows) > columns[column] * len(columns)
        if columns_can and (column_is_thinner or row >= free or not rows_can):
            table = _merge(table.T, column, columns).T
        else:
            table = _merge(table, row, rows[:free])
    return table


def _merge(table: Floats, row: int, sizes: Floats) -> Floats:
    """The table with the smallest other row added to this ``row``.

    It overwrites ``table`` and ``sizes``, the rows' sums.
    """
    sizes[row] = np.inf
    other = int(sizes.argmin())
    table[row] += table[other]
    return np.concatenate([table[:other], table[other + 1 :]])
