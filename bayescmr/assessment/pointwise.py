"""The log likelihood of each unit: a distinct history, or a cell of a summary."""

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError
from ..families.bound import BoundModel
from ..likelihood.kernel import Kernel


def unit_log_likelihoods(
    bound: BoundModel, kernel: Kernel, points: Floats, units: Ints | slice = slice(None)
) -> Floats:
    """``(draw, unit)``, for one animal of each unit."""
    n_units, releases = len(bound.stats.counts), bound.stats.releases
    by_cell = sparse.csr_array(
        (np.ones(len(releases.unit)), (releases.unit, bound.cell_of_release)), (n_units, kernel.n_cells)
    )
    (terms, unit), shape = bound.unit_terms(), (n_units, kernel.n_values)
    by_success, by_failure = (
        sparse.csr_array((x[x != 0], (unit[x != 0], terms.position[x != 0])), shape)
        for x in (terms.successes, terms.failures)
    )
    by_cell, by_success, by_failure = by_cell[units], by_success[units], by_failure[units]
    result = np.empty((len(points), by_cell.shape[0]))
    for row, free in enumerate(points):
        values = kernel.values(free)
        result[row] = by_cell @ kernel.cell_logs(values)
        if len(unit):
            with np.errstate(all="ignore"):
                result[row] += by_success @ np.log(values) + by_failure @ np.log1p(-values)
    return result


def informative_units(bound: BoundModel) -> Ints:
    """Those whose likelihood is more than a constant 1."""
    if bound.stats.kind == "totals":
        raise ModelError("LOO and WAIC leave out animals, which a SURGE file does not hold. Read the histories.")
    return np.union1d(bound.stats.releases.unit, bound.unit_terms()[1])
