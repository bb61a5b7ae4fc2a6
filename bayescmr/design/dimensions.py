"""The labelled dimensions under which PyMC and ArviZ hold a parameter's rows."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.columns import ABSENT
from ..core.labels import as_label, row_labels
from ..core.names import free_name
from .reals import Real


@dataclass(frozen=True, eq=False)
class LabelledDimensions:
    """The dimensions of one parameter, with the labels along each in ``coords``.

    ``rows`` has an axis for each of ``coords``, and holds the table's row at each place.
    """

    coords: dict[str, list[Any]]
    rows: Ints


def dimensions_of(real: Real, taken: Collection[str] = ()) -> LabelledDimensions:
    """A dimension per design column if the rows fill that grid, and otherwise one dimension of row labels.

    A column's dimension, such as ``phi_sex``, gains an underscore if its name is ``taken``.
    """
    rows = _rows_on_grid(real)
    if rows is None:
        return LabelledDimensions({f"{real.name}_row": distinct_labels(real.frame)}, np.arange(len(real.fixed)))
    coords: dict[str, list[Any]] = {}
    for name, column in real.columns.items():
        dimension = free_name(f"{real.name}_{name}".replace("/", "_"), [*taken, *coords])
        coords[dimension] = [as_label(level) for level in column.levels[np.unique(column.codes)]]
    return LabelledDimensions(coords, rows)


def _rows_on_grid(real: Real) -> Ints | None:
    """The rows' numbers with an axis for each design column, or ``None`` unless they fill that grid exactly."""
    n_rows = len(real.fixed)
    shape, places = [], []
    for column in real.columns.values():
        codes, place = np.unique(column.codes, return_inverse=True)
        if ABSENT in codes:
            return None
        shape.append(len(codes))
        places.append(place)
    if np.prod(shape, dtype=float) != n_rows:
        return None
    if not shape:
        return np.array(0)
    rows = np.full(shape, -1)
    rows[tuple(places)] = np.arange(n_rows)
    return rows if (rows >= 0).all() else None


def distinct_labels(table: pd.DataFrame) -> list[str]:
    """A label for each row of a table of design columns, with its number where two would be alike."""
    # ``row_labels`` gives texts such as "sex=F, time=3", and an empty one where no variable applies to the row.
    labels, seen = [], set()
    for row, label in enumerate(label or "other" for label in row_labels(table)):
        labels.append(f"{label} (row {row + 1})" if label in seen else label)
        seen.add(label)
    return labels
