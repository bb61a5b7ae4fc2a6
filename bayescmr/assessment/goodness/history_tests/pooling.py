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
    from .merging import merge_smallest  # numba is slow to import, and one state does not need it

    table = np.array(table, float, order="C")
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    merge_smallest(table, rows, columns, n_bases, LEAST_EXPECTED * float(table.sum()))
    return table[rows < np.inf][:, columns < np.inf]
