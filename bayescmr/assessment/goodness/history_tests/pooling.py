"""Merging the sparse rows and columns of a table, by the rules of U-CARE. Only the margins decide."""

from collections import deque

import numpy as np

from ....core.arrays import Floats
from .independence import LEAST_EXPECTED


def pool_ends(table: Floats) -> Floats:
    """Pool a table whose columns are in time order: first at the late end, then at whichever end is thinner."""
    columns = deque(table.sum(axis=0).tolist())
    # A cell expects enough animals if the product of its two margins reaches this.
    enough = LEAST_EXPECTED * table.sum()
    thinnest_row = table.sum(axis=1).min()
    starts = list(range(len(columns)))
    at_late_end = True
    while len(columns) > 2 and thinnest_row * min(columns) < enough:
        if at_late_end:
            columns.append(columns.pop() + columns.pop())
        else:
            columns.appendleft(columns.popleft() + columns.popleft())
        del starts[-1 if at_late_end else 1]
        if columns[0] != columns[-1]:
            at_late_end = columns[-1] < columns[0]
    return np.add.reduceat(table, starts, axis=1)


def pool_smallest(table: Floats, n_bases: int = 0) -> Floats:
    """Merge the row or column of the least expected count with the smallest other one, until none is sparse.

    The last ``n_bases`` rows are never merged. Pooling stops at the smallest table that leaves a degree of freedom.
    """
    table, least_size, enough = table.copy(), max(n_bases + 1, 2), LEAST_EXPECTED * table.sum()
    while max(table.shape) > least_size:
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        n_mergeable_rows = len(rows) - n_bases
        can_merge_rows, can_merge_columns = len(rows) > least_size, len(columns) > least_size
        # The product of a cell's two margins is its expected count times the table's total, as ``enough`` is.
        products = np.outer(columns, rows if can_merge_columns else rows[:n_mergeable_rows])
        column, row = divmod(int(products.argmin()), products.shape[1])
        if products[column, row] >= enough:
            break
        column_is_thinner = rows[row] * len(rows) > columns[column] * len(columns)
        if can_merge_columns and (column_is_thinner or row >= n_mergeable_rows or not can_merge_rows):
            table = _merge(table.T, column, columns).T
        else:
            table = _merge(table, row, rows[:n_mergeable_rows])
    return table


def _merge(table: Floats, row: int, sizes: Floats) -> Floats:
    """The table with the smallest other row added to this ``row``.

    It overwrites ``table`` and ``sizes``, the rows' sums.
    """
    sizes[row] = np.inf
    other = int(sizes.argmin())
    table[row] += table[other]
    return np.concatenate([table[:other], table[other + 1 :]])
