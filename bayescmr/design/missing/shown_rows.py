"""Taking the nodes and probes of covariates with gaps out of the rows that results show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools
from ...core.columns import ABSENT, Column
from ..formula.linear_algebra import compact, orthonormalise
from ..placement import Placed
from ..records import Predictor
from ..tables import UNUSED, DesignTable


def shown_only(
    placed: Placed, table: DesignTable, is_shown: Bools, is_known: Bools, blanks: Mapping[str, Bools]
) -> Placed:
    """The parameter with only the table's sets that are shown. Arrays are ``(set,)``.

    Its priors will be on the scale of the sets whose covariates are known. ``blanks`` has, for each numeric covariate
    with gaps, the sets in which it is shown without a value.
    """
    if placed.real is None:
        return placed
    n_cells = table.fixed.shape[1]
    columns = dict(placed.real.columns)
    for name in columns.keys() & blanks.keys():
        is_absent = (columns[name].codes == ABSENT) | (blanks[name] | ~is_shown).repeat(n_cells)
        columns[name] = Column.of_known(np.where(is_absent, np.nan, columns[name].values))
    real = replace(placed.real, columns=columns).at(np.flatnonzero(is_shown.repeat(n_cells)))
    predictor = placed.predictor and _renumbered(placed.predictor, table, is_shown, is_known)
    return Placed(placed.positions, real, predictor)


def _renumbered(predictor: Predictor, table: DesignTable, is_shown: Bools, is_known: Bools) -> Predictor:
    """The predictor, pointing to the rows that are left. A value that none shows points to the first set."""
    n_cells = table.fixed.shape[1]
    number = np.where(is_shown, np.cumsum(is_shown) - 1, 0)
    # ``real_row`` has the row that shows each value, and ``table.row`` each cell's row of the design matrix.
    sets, cells = np.divmod(predictor.real_row, n_cells)
    known_set, known_cell = np.nonzero((table.row != UNUSED) & is_known[:, None])
    known_rows, first = np.unique(table.row[known_set, known_cell], return_index=True)
    # Without a multinomial logit, the values are the matrix's rows in order. Point each known one to a known set.
    if predictor.set_sizes is None:
        sets[known_rows], cells[known_rows] = known_set[first], known_cell[first]
    x = predictor.matrix.x
    # The known rows determine every coefficient if they have full column rank.
    determines_all = len(known_rows) > 0 and len(orthonormalise(compact(x[known_rows]))[0]) == x.shape[1]
    return replace(
        predictor, real_row=number[sets] * n_cells + cells, known_rows=known_rows if determines_all else None
    )
