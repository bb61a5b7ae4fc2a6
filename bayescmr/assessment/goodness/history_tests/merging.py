"""Compiled: the loop of ``pool_smallest``. A table of many states and occasions takes hundreds of merges."""

import math

from ....core.arrays import Floats
from ....likelihood.jit.compilation import compiled


@compiled
def merge_smallest(table: Floats, rows: Floats, columns: Floats, n_bases: int, enough: float) -> None:
    """Pool the ``table`` in place. In its margins, ``rows`` and ``columns``, one that is merged away becomes infinite.

    A cell is sparse if the product of its two margins is below ``enough``.
    """
    least_size = max(n_bases + 1, 2)
    n_rows, n_columns = len(rows), len(columns)
    first_base = len(rows) - n_bases
    while max(n_rows, n_columns) > least_size:
        can_merge_rows, can_merge_columns = n_rows > least_size, n_columns > least_size
        # The sparsest cell. Of equals it is the first by column, and then by row.
        end = len(rows) if can_merge_columns else first_base
        row = _smallest(rows, end, -1, 1.0)
        column = _smallest(columns, len(columns), -1, rows[row])
        row = _smallest(rows, end, -1, columns[column])
        if rows[row] * columns[column] >= enough:
            break
        column_is_thinner = rows[row] * n_rows > columns[column] * n_columns
        if can_merge_columns and (column_is_thinner or row >= first_base or not can_merge_rows):
            other = _smallest(columns, len(columns), column, 1.0)
            for each in range(len(rows)):
                table[each, column] += table[each, other]
            columns[column] += columns[other]
            columns[other] = math.inf
            n_columns -= 1
        else:
            other = _smallest(rows, first_base, row, 1.0)
            for each in range(len(columns)):
                table[row, each] += table[other, each]
            rows[row] += rows[other]
            rows[other] = math.inf
            n_rows -= 1


@compiled
def _smallest(margin: Floats, end: int, besides: int, factor: float) -> int:
    """The first place before ``end``, other than ``besides``, at which ``factor`` times the ``margin`` is least."""
    place, least = -1, math.inf
    for each in range(end):
        if each != besides and margin[each] < math.inf and factor * margin[each] < least:
            place, least = each, factor * margin[each]
    return place
