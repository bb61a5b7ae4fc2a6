"""The design variables of a table, as columns: joining them, and dropping those that tell nothing."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..core.arrays import Array, Ints, pool_rows
from ..core.columns import ABSENT, Column

__all__ = ["ABSENT", "Column", "stacked_column", "telling_rows"]


def stacked_column(parts: Sequence[Column | None], sizes: Sequence[int]) -> Column:
    """Join columns end to end as one factor. ``None`` stands for rows to which the variable does not apply."""
    levels: list[Array] = []
    codes: list[Array] = []
    for part, size in zip(parts, sizes, strict=True):
        shift = sum(map(len, levels))
        if part is None:
            codes.append(np.full(size, ABSENT))
        else:
            codes.append(np.where(part.codes == ABSENT, ABSENT, part.codes + shift))
            levels.append(part.levels)
    return Column(np.concatenate(codes), np.concatenate(levels), factor=True)


def telling_rows(columns: Mapping[str, Column], values: Ints, spare: Iterable[str]) -> tuple[dict[str, Column], Ints]:
    """Drop in turn each ``spare`` column that the other columns make needless for telling ``values`` apart.

    ``values`` is ``(quantity, row)``. Returns the remaining columns at their distinct rows, and the numbers of those
    rows.
    """
    shown = dict(columns)

    def distinct(names: Iterable[str], *more: Ints) -> Ints:
        """The first row with each distinct combination of these columns and of the ``more`` arrays."""
        return pool_rows([*(shown[name].codes for name in names), *more], values.shape[1])[1]

    for name in spare:
        others = [other for other in shown if other != name]
        if len(distinct(others)) == len(distinct(others, *values)):
            del shown[name]
    rows = distinct(shown)
    return {name: column[rows] for name, column in shown.items()}, rows
