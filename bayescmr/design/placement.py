"""Giving the values in a parameter's design table their positions in the kernel's vector of values.

A table has a *set* of cells for each distinct value of the parameter: one cell, or the probabilities that add up to 1,
such as a row of psi. A set's *reference* cell takes what the others leave. A cell is *settled* if its value is known
without estimation. Arrays over cells are ``(set, cell)``.

The ``graph`` hands out positions: ``constant`` for known numbers, and ``reserve`` for values that a link will fill. Its
``rest`` is 1 less the sum of some values. Its ``rows`` returns the positions that it is given, or copies of them if
each row of the results must have its own. ``table.index`` has the set at each ``(stratum, element)``, and ``table.row``
each cell's row of the design matrix. Either is ``UNUSED`` where there is none.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, pool_rows
from ..core.errors import ModelError
from ..likelihood.expression_graph import ZERO, ExpressionGraph
from .links import MLOGIT, Link, interval_link
from .notes import changed
from .parameters import Parameter
from .records import Predictor, Real
from .tables import UNUSED, DesignTable

# Fixed shares must leave at least this much of their whole.
_LEAST_LEFT = 1e-9


class Placed(NamedTuple):
    """A parameter whose values have ``positions``, as ``(stratum, element)`` or ``(stratum, element, cell)``.

    ``real`` is ``None`` if results show no row of it, and ``predictor`` if there is nothing to estimate.
    """

    positions: Ints
    real: Real | None
    predictor: Predictor | None


def place_parameter(
    graph: ExpressionGraph, parameter: Parameter, table: DesignTable, link: Link, length: float
) -> Placed:
    """Add a parameter's values to the graph. For survival, ``length`` is the interval that its priors describe."""
    n_sets, n_cells = table.fixed.shape
    is_free = np.isnan(table.fixed)
    has_one_free_cell = is_free.sum(axis=1) == 1
    is_settled = ~is_free | (table.reference & has_one_free_cell[:, None])
    positions = np.zeros((n_sets, n_cells), np.int32)
    if is_settled.any():
        value_if_settled = np.where(is_free, _left_by_fixed(table).clip(min=0)[:, None], table.fixed)
        positions[is_settled] = graph.constant(value_if_settled[is_settled])

    predictor = None
    if table.matrix is not None:
        if link is MLOGIT:
            predictor = _link_whole_sets(graph, parameter, table, is_settled, positions)
        else:
            predictor = _link_each_row(graph, parameter, table, link, is_settled, positions)
        predictor = replace(predictor, length=length)

    real = None
    is_always_one = parameter.across is not None and n_cells == 1
    if n_sets > 0 and not is_always_one:
        positions = graph.rows(positions)
        real = _reported_rows(parameter, table, link, is_settled, positions)
    # Where no animal can be, the index is -1, and so picks this last set of zeros.
    padded = np.vstack([positions, np.full(n_cells, ZERO, np.int32)])
    by_element = padded[table.index]
    return Placed(by_element if parameter.across else by_element[..., 0], real, predictor)


def _left_by_fixed(table: DesignTable) -> Floats:
    """For each set, 1 less the sum of its fixed cells."""
    return 1 - np.nansum(table.fixed, axis=1)


def _link_whole_sets(
    graph: ExpressionGraph, parameter: Parameter, table: DesignTable, is_settled: Bools, positions: Ints
) -> Predictor:
    """The multinomial logit that shares out what each set's fixed cells leave. It fills the free ``positions``."""
    sets, cells = np.nonzero(~is_settled)
    linked = graph.reserve(len(sets))
    positions[sets, cells] = linked
    sizes = np.bincount(sets)
    predictor = _predictor(parameter, table, MLOGIT, linked, sets, cells)
    return replace(predictor, span=_left_by_fixed(table)[sets], set_sizes=sizes[sizes > 0], cell=cells)


def _link_each_row(
    graph: ExpressionGraph, parameter: Parameter, table: DesignTable, link: Link, is_settled: Bools, positions: Ints
) -> Predictor:
    """The predictor with one value for each row of the design matrix. It fills the free ``positions``.

    A reference cell is found by subtraction, and so has to be kept within [0, 1] by a limit.
    """
    assert table.matrix is not None
    n_rows = table.matrix.x.shape[0]
    linked = graph.reserve(n_rows)[_order_of_use(table, n_rows)]
    sets, cells = np.nonzero(table.row != UNUSED)
    row_of_cell = table.row[sets, cells]
    positions[sets, cells] = linked[row_of_cell]
    if parameter.across:
        by_subtraction = table.reference & ~is_settled
        # The reference cell's own position is still that of 0, so it takes nothing away.
        whole_sets = positions[by_subtraction.any(axis=1)]
        positions[by_subtraction] = graph.rest(*whole_sets.T)
        graph.limit(positions[by_subtraction])
    _, example = np.unique(row_of_cell, return_index=True)
    return _predictor(parameter, table, link, linked, sets[example], cells[example])


def _order_of_use(table: DesignTable, n_rows: int) -> Ints:
    """The rank of each row of the design matrix by when the strata last use it.

    With values in that order the kernel reads memory in order, which is faster.
    """
    used_sets = table.index[table.index != UNUSED]
    rows = table.row[used_sets].ravel()
    # The spare last place takes the cells that have no row, which are -1.
    last_use = np.zeros(n_rows + 1, np.int32)
    last_use[rows] = np.arange(len(rows), dtype=np.int32)
    rank = np.empty(n_rows, np.int32)
    rank[np.argsort(last_use[:-1], kind="stable")] = np.arange(n_rows, dtype=np.int32)
    return rank


def _predictor(
    parameter: Parameter, table: DesignTable, link: Link, linked: Ints, sets: Ints, cells: Ints
) -> Predictor:
    """The predictor of the values at the positions ``linked``. Value k is that of ``cells[k]`` in ``sets[k]``."""
    assert table.matrix is not None
    n_cells = table.fixed.shape[1]
    return Predictor(
        name=parameter.name,
        link=link,
        matrix=table.matrix,
        positions=linked,
        row=table.row[sets, cells],
        real_row=sets * n_cells + cells,
        low=np.zeros(len(linked)),
        span=np.broadcast_to(1.0, len(linked)),
        start=np.broadcast_to(parameter.start, len(linked)),
        is_renormalised=parameter.is_renormalised,
        positive=parameter.positive,
        is_count=bool(parameter.seen),
        log_prior=parameter.log_prior,
    )


def _reported_rows(parameter: Parameter, table: DesignTable, link: Link, is_settled: Bools, positions: Ints) -> Real:
    """The rows that results show: one for each cell, set by set."""
    n_sets, n_cells = table.fixed.shape
    columns = dict(table.columns)
    notes = table.notes
    high: Floats | float = np.inf if parameter.positive else 1.0
    across = None
    if parameter.across:
        across, cell_labels = parameter.across
        set_of_row = np.repeat(np.arange(n_sets), n_cells)
        columns = {name: column[set_of_row] for name, column in columns.items()}
        columns[across] = cell_labels[np.tile(np.arange(n_cells), n_sets)]
        notes = notes[set_of_row]
        high = np.where(is_settled.ravel(), 1, _left_by_fixed(table)[set_of_row])
    if table.matrix is not None and any(grouping.is_animal for grouping in table.matrix.random):
        # With (1 | animal), the note of each estimated row says that it is for an animal whose own effect is 0.
        notes = changed(notes, ~is_settled.ravel(), is_of_median_animal=True)
    return Real(
        name=parameter.name,
        columns=columns,
        positions=positions.ravel(),
        fixed=is_settled.ravel(),
        notes=notes,
        scale=interval_link(link),
        length=parameter.length,
        uneven=parameter.uneven,
        high=high,
        across=across,
        seen=parameter.seen,
    )


def place_shares(graph: ExpressionGraph, parameter: Parameter, table: DesignTable) -> Placed:
    """Add to the graph a parameter whose rows in each stratum are shares of one whole, as entry is over time.

    What they leave is the reference of their multinomial logit, and has no row.
    """
    fixed = table.fixed[:, 0]
    is_free = np.isnan(fixed)
    # Strata that have the same first row have the same whole.
    _, example_strata = pool_rows([table.index[:, 0]], len(table.index))
    wholes = table.index[example_strata]
    left = 1 - np.nansum(fixed[wholes], axis=1)
    if (left < _LEAST_LEFT).any():
        raise ModelError(
            f"The fixed values of {parameter.name} add up to {1 - left.min():g}, which leaves no animal to be present "
            "at the first occasion. Lower them."
        )
    positions = np.zeros(len(fixed), np.int32)
    positions[~is_free] = graph.constant(fixed[~is_free])
    high = np.ones(len(fixed))
    predictor = None
    if table.matrix is not None:
        predictor = _link_shares(graph, parameter, table, wholes, left)
        has_row = predictor.real_row != UNUSED
        positions[predictor.real_row[has_row]] = predictor.positions[has_row]
        high[predictor.real_row[has_row]] = predictor.span[has_row]
    positions = graph.rows(positions)

    columns = dict(table.columns)
    columns["time"] = columns.pop("time")  # It comes last, so that the rows of each whole are shown together.
    real = Real(
        name=parameter.name,
        columns=columns,
        positions=positions,
        fixed=~is_free,
        notes=table.notes,
        scale=interval_link(MLOGIT),
        high=high,
    )
    return Placed(positions[table.index], real, predictor)


def _link_shares(
    graph: ExpressionGraph, parameter: Parameter, table: DesignTable, wholes: Ints, left: Floats
) -> Predictor:
    """The multinomial logit over the free shares of each whole, and then its reference.

    ``wholes`` has the table's rows as ``(whole, time)``, and ``left`` is what the fixed shares leave of each whole.
    """
    assert table.matrix is not None
    is_free = np.isnan(table.fixed[wholes, 0])
    is_linked = np.column_stack([is_free, is_free.any(axis=1)])
    whole, column = np.nonzero(is_linked)
    real_row = np.column_stack([wholes, np.full(len(wholes), UNUSED)])[is_linked]
    sizes = is_linked.sum(axis=1)
    return Predictor(
        name=parameter.name,
        link=MLOGIT,
        matrix=table.matrix,
        positions=graph.reserve(len(real_row)),
        row=np.append(table.row[:, 0], UNUSED)[real_row],
        real_row=real_row,
        low=np.zeros(len(real_row)),
        span=left[whole],
        start=np.broadcast_to(parameter.start, len(real_row)),
        set_sizes=sizes[sizes > 0],
        # The reference is the last column here, but the first cell in time.
        cell=(column + 1) % is_linked.shape[1],
    )
