"""Values as xarray's labelled arrays, and the labels of such an array as the columns of a table.

A ``RowGrid`` lays a parameter's rows out as an array. Its ``rows`` has the row at each place, or ``GAP`` for none, and
its ``axes`` have the labels. Its ``companions`` are the variables that some axes determine, as time does a year's rain.

xarray takes a while to import, so this module is loaded only when an array is asked for.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Array, Floats
from ..core.columns import ABSENT, Column
from ..core.labels import as_label
from ..core.names import renaming
from ..design.grid import GAP, RowGrid

_OF_DRAWS = "chain", "draw"


def on_grid(grid: RowGrid, values: Array, filler: Any = np.nan) -> Array:
    """The values of the rows, which are along the last axis, at their places in the grid."""
    return np.where(grid.rows == GAP, filler, values[..., grid.rows])


def labelled_array(name: str, grid: RowGrid, values: Floats, notes: Array | None = None) -> xr.DataArray:
    """An array of ``values``, which have the shape of the grid, perhaps after axes for the chain and the draw."""
    leading = _OF_DRAWS[: values.ndim - grid.rows.ndim]
    # A variable that is itself called "chain" or "draw" needs another name beside those axes.
    renamed = renaming([*grid.axes, *grid.companions], leading)
    dims = [renamed.get(axis, axis) for axis in grid.axes]
    coords: dict[str, Any] = {axis: np.arange(size) for axis, size in zip(leading, values.shape, strict=False)}
    for companion, (along, own) in grid.companions.items():
        coords[renamed.get(companion, companion)] = [renamed.get(axis, axis) for axis in along], own
    if notes is not None:
        coords["note"] = dims, notes
    array = xr.DataArray(values, dims=[*leading, *dims], coords=coords, name=name)
    for dim, labels in zip(dims, grid.axes.values(), strict=True):
        if isinstance(labels, pd.MultiIndex):
            array = array.assign_coords(xr.Coordinates.from_pandas_multiindex(labels, dim))
        else:
            array = array.assign_coords({dim: labels.to_numpy()})
    return array


def columns_of(array: xr.DataArray) -> dict[str, Column]:
    """The labels of each of an array's values, in the order of ``ravel``. An axis without labels is counted from 1."""
    # For each axis, ``places`` has the index along it of every value.
    places = dict(zip(array.dims, np.indices(array.shape).reshape(array.ndim, array.size), strict=True))
    columns = {str(dim): Column.of_values(places[dim] + 1.0, True) for dim in array.dims if dim not in array.coords}
    for name in dict.fromkeys([*array.dims, *array.coords]):
        # An axis that several variables share gets no column, since each of them has its own.
        is_joint = name in array.dims and isinstance(array.indexes.get(name), pd.MultiIndex)
        if name in array.coords and array[name].ndim and not is_joint:
            columns[str(name)] = _column(array[name], places)
    return columns


def _column(coordinate: xr.DataArray, places: Mapping[Any, Array]) -> Column:
    """A coordinate's label for each of an array's values. ``places`` has, by axis, the index of each value along it."""
    codes, levels = pd.factorize(coordinate.to_numpy()[tuple(places[dim] for dim in coordinate.dims)])
    # A ``Column`` holds the distinct labels and each value's number among them, or ``ABSENT`` if it has no label.
    return Column.of_labels([as_label(level) for level in levels] or [0], np.where(codes < 0, ABSENT, codes))


def have_same_labels(one: xr.DataArray, other: xr.DataArray) -> bool:
    return one.dims == other.dims and all(one.get_index(dim).equals(other.get_index(dim)) for dim in one.dims)
