"""The log likelihood of each unit: a distinct history, or a cell of a summary."""

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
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
    by_success = by_failure = sparse.csr_array((n_units, kernel.n_values))
    if bound.sessions is not None:
        terms, pattern = bound.sessions.pattern_terms()
        place = bound.sessions.patterns.unit[pattern], terms.position
        by_success, by_failure = (
            sparse.csr_array((x, place), by_success.shape) for x in (terms.successes, terms.failures)
        )
        by_success.eliminate_zeros()
        by_failure.eliminate_zeros()
    by_cell, by_success, by_failure = by_cell[units], by_success[units], by_failure[units]
    result = np.empty((len(points), by_cell.shape[0]))
    for row, free in enumerate(points):
        values = kernel.values(free)
        result[row] = by_cell @ kernel.cell_logs(values)
        if bound.sessions is not None:
            with np.errstate(all="ignore"):
                result[row] += by_success @ np.log(values) + by_failure @ np.log1p(-values)
    return result
