"""A parameter's rows laid out as an array, with an axis under the plain name of each of its variables.

The rows are those of a ``Real``, the parameter's table. A row whose code for a variable is ``ABSENT`` holds for every
level of that variable, and a *pooled* row for the several levels that its note lists.

A variable is a ``Column``, whose values over the rows are ``levels[codes]``. ``of_each(notes, function)`` is the array
of that function of each row's note.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError
from ..core.labels import as_label
from ..core.limits import check_limit
from ..core.names import free_name
from .dimensions import distinct_labels
from .notes import are_pooled, of_each
from .reals import Real

GAP = -1
# Numeric variables share one axis if their combinations would fill less than this much of a grid.
_SPARSE = 0.5


@dataclass(frozen=True, eq=False)
class RowGrid:
    """``rows`` has an axis for each of ``axes``, and holds the row at each place, or ``GAP`` where there is none.

    ``companions`` are the variables that some axes determine, as time does a year's rain: those axes, and the values.
    """

    axes: dict[str, pd.Index]
    rows: Ints
    companions: dict[str, tuple[tuple[str, ...], Array]]


@dataclass(frozen=True, eq=False)
class _GridAxis:
    """The ``labels`` along an axis, and each row's ``place`` among them. The rows in ``spread`` stand at several."""

    labels: pd.Index
    place: Ints
    spread: dict[int, Ints]


def grid_of(real: Real, elements: Mapping[str, Column], single: Collection[str], listed: Collection[str]) -> RowGrid:
    """The grid of a parameter's rows. A row that holds for several levels of a variable stands at each of them.

    ``elements`` has the times and states at which the parameter exists. The user chose a ``single`` level of some
    variables, which get no axis, and has ``listed`` the levels of others.
    """
    # An occasion on which some animals were not looked for is no reason for an axis of time.
    is_sampled = ~of_each(real.notes, lambda note: note.is_unsampled, bool)
    # The usual rows decide the axes. They are the sampled ones, or all if none was sampled.
    is_usual = is_sampled | ~is_sampled.any()
    columns = {
        name: x for name, x in real.columns.items() if name not in single and (x.codes[is_usual] != ABSENT).any()
    }
    # Two rows with the same variables would need the same place in a grid.
    if _n_combinations([column[is_usual] for column in columns.values()], int(is_usual.sum())) < is_usual.sum():
        return _list_of_rows(real)
    # Each factor gets an axis. A number gets one only if the factors do not determine it; else it is a companion.
    factors = [name for name, x in columns.items() if x.factor or name in listed or are_pooled(real.notes, name).any()]
    of_factors = {name: _axis(real, name, elements.get(name), spreads=name not in listed) for name in factors}
    determiners = {name: _determiners(name, of_factors, columns) for name in columns if name not in factors}
    numbers = [name for name, by in determiners.items() if by is None]
    joined = numbers if _are_sparse([columns[name] for name in numbers]) else []
    axes = {
        name: of_factors[name] if name in factors else _axis(real, name, elements.get(name), spreads=True)
        for name in columns
        if name in (*factors, *numbers) and name not in joined
    }
    if joined:
        axes[free_name("_".join(joined), columns)] = _joint_axis({name: columns[name] for name in joined})
    size = math.prod(len(axis.labels) for axis in axes.values())
    check_limit("cells in a table", size, f"The array of {real.name}", ModelError)
    return RowGrid(
        {name: axis.labels for name, axis in axes.items()},
        _filled(list(axes.values()), real.fixed, is_usual),
        {
            name: (by, _companion(columns[name], [axes[key] for key in by]))
            for name, by in determiners.items()
            if by is not None
        },
    )


def _n_combinations(columns: Sequence[Column], n_rows: int) -> int:
    """How many distinct combinations of these variables the rows have."""
    return len(pool_rows([column.codes for column in columns], n_rows)[1])


def _list_of_rows(real: Real) -> RowGrid:
    """One axis, for rows that their variables do not tell apart, such as those of a deck."""
    frame = real.frame if real.captions is None else pd.DataFrame({"label": real.captions})
    # The rows' captions are the labels, unless there are none or some are the same.
    labels = distinct_labels(frame) if real.captions is None or frame["label"].duplicated().any() else real.captions
    name = free_name("row" if real.captions is None else "label", real.columns)
    companions = {str(key): ((name,), values.to_numpy(object)) for key, values in real.frame.items()}
    return RowGrid({name: pd.Index(labels)}, np.arange(len(real.fixed)), dict(companions))


def _determiners(name: str, factors: Mapping[str, _GridAxis], columns: Mapping[str, Column]) -> tuple[str, ...] | None:
    """The factors that determine a numeric variable: none if it is constant, else one, else all; or ``None``."""
    known = np.flatnonzero(columns[name].codes != ABSENT)
    for by in (), *((factor,) for factor in factors), tuple(factors):
        others = [columns[factor][known] for factor in by]
        is_placed = all((column.codes != ABSENT).all() for column in others)
        if not is_placed:
            continue
        # The factors determine the variable if adding it tells no more rows apart.
        if _n_combinations(others, len(known)) < _n_combinations([*others, columns[name][known]], len(known)):
            continue
        if not by or not _clashes(columns[name], [factors[factor] for factor in by]):
            return by
    return None


def _spread_rows(column: Column, axes: Sequence[_GridAxis]) -> list[tuple[int, tuple[Array, ...]]]:
    """The rows that have a value of this variable and stand at several places along the ``axes``, with those places."""
    rows = sorted(row for row in {row for axis in axes for row in axis.spread} if column.codes[row] != ABSENT)
    return [(row, _places(axes, row)) for row in rows]


def _places(axes: Sequence[_GridAxis], row: int) -> tuple[Array, ...]:
    """The index of the places at which a row stands."""
    return np.ix_(*(axis.spread.get(row, axis.place[[row]]) for axis in axes))


def _clashes(column: Column, axes: Sequence[_GridAxis]) -> bool:
    """Whether a pooled row reaches a place along the ``axes`` at which another row has another value of a variable."""
    spread = _spread_rows(column, axes)
    if not spread:
        return False
    known = np.flatnonzero(column.codes != ABSENT)
    places = zip(*(axis.place[known].tolist() for axis in axes), strict=True)
    codes = dict(zip(places, column.codes[known].tolist(), strict=True))
    for row, index in spread:
        code = int(column.codes[row])
        if any(codes.setdefault(place, code) != code for place in product(*(each.ravel().tolist() for each in index))):
            return True
    return False


def _are_sparse(columns: Sequence[Column]) -> bool:
    """Whether these numbers should share one axis: they would fill little of a grid, or one determines the rest."""
    if len(columns) < 2:
        return False
    n_places = math.prod(len(np.unique(column.codes)) for column in columns)
    n_rows = len(columns[0].codes)
    return _n_combinations(columns, n_rows) < _SPARSE * n_places or any(
        _n_combinations([column], n_rows) == _n_combinations(columns, n_rows) for column in columns
    )


def _axis(real: Real, name: str, elements: Column | None, spreads: bool) -> _GridAxis:
    """The axis of one variable. If it ``spreads``, it has the levels for which a pooled row stands too.

    ``elements`` is the variable at the times and states where the parameter exists, if it is one of theirs.
    """
    column = real.columns[name]
    named = np.unique(column.codes[column.codes != ABSENT])
    # ``everywhere`` has the levels at which a row stands if the variable is absent from it.
    if not spreads or not column.factor:
        everywhere = named
    elif elements is None:
        everywhere = np.arange(len(column.levels))
    else:
        everywhere = _codes(column, elements.levels[np.unique(elements.codes)])
    spread = dict.fromkeys(np.flatnonzero(column.codes == ABSENT).tolist(), everywhere)
    if spreads:
        # For each row that pools several levels of this variable, the codes of those levels.
        pooled = of_each(real.notes, lambda note: (own := note.pooled_in(name)) and _codes(column, own.levels))
        spread |= {row: pooled[row] for row in np.flatnonzero(are_pooled(real.notes, name)).tolist()}
    used = np.unique(np.concatenate([named, *spread.values()]))
    return _GridAxis(
        pd.Index([as_label(level) for level in column.levels[used]]),
        np.where(column.codes == ABSENT, ABSENT, np.searchsorted(used, column.codes)),
        {row: np.searchsorted(used, codes) for row, codes in spread.items()},
    )


def _codes(column: Column, levels: Collection[object]) -> Ints:
    """The codes that these levels have in the column, in increasing order."""
    return np.flatnonzero(np.any([column.matching(level) for level in levels], axis=0))


def _joint_axis(columns: Mapping[str, Column]) -> _GridAxis:
    """One axis for the combinations of several numbers that occur, such as each animal's mass and wing."""
    is_known = np.all([column.codes != ABSENT for column in columns.values()], axis=0)
    known = np.flatnonzero(is_known)
    place = np.full(len(is_known), ABSENT)
    # This numbers the distinct combinations, and gives the first row that has each.
    place[known], first = pool_rows([column.codes[known] for column in columns.values()], len(known))
    labels = pd.MultiIndex.from_arrays([column[known[first]].values for column in columns.values()], names=[*columns])
    return _GridAxis(labels, place, dict.fromkeys(np.flatnonzero(~is_known).tolist(), np.arange(len(first))))


def _companion(column: Column, axes: Sequence[_GridAxis]) -> Array:
    """A variable's values over the ``axes`` that determine it, with NaN where no row has one.

    A constant has no axes, and is a scalar.
    """
    values = np.full([len(axis.labels) for axis in axes], np.nan)
    known = np.flatnonzero(column.codes != ABSENT)
    if not axes:
        return np.array(column.values[known[0]])
    values[tuple(axis.place[known] for axis in axes)] = column.values[known]
    for row, places in _spread_rows(column, axes):
        values[places] = column.levels[column.codes[row]]
    return values


def _filled(axes: Sequence[_GridAxis], is_fixed: Bools, is_usual: Bools) -> Ints:
    """The row at each place of the grid.

    Where rows overlap, a fixed one goes before a free one, and then the one that spreads along fewer axes. Rows that
    are not usual only fill gaps. A place that two rows claim equally stays a gap.
    """
    if not axes:
        return np.array(np.flatnonzero(is_usual)[0])
    shape = [len(axis.labels) for axis in axes]
    n_spread = np.sum([np.isin(np.arange(len(is_fixed)), list(axis.spread)) for axis in axes], axis=0)
    # The higher precedence wins. Being fixed adds more than any difference in spreading can.
    precedence = np.where(is_usual, 1 + len(axes) - n_spread + (1 + len(axes)) * is_fixed, 0)
    rows = np.full(shape, GAP)
    # The precedence of the best claim to each place so far, which starts below that of any row.
    held = np.full(shape, -1)
    is_exact = (n_spread == 0) & is_usual
    exact = tuple(axis.place[is_exact] for axis in axes)
    rows[exact], held[exact] = np.flatnonzero(is_exact), precedence[is_exact]
    for row in np.flatnonzero(~is_exact).tolist():
        places = _places(axes, row)
        rivals = np.where((held[places] == precedence[row]) & is_usual[row], GAP, rows[places])
        rows[places] = np.where(held[places] < precedence[row], row, rivals)
        held[places] = np.maximum(held[places], precedence[row])
    return rows
