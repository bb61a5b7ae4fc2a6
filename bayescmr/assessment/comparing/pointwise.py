"""The log likelihood of each unit: a distinct history, or a cell of a summary."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel


def unit_log_likelihoods(
    bound: BoundModel, kernel: Kernel, points: Floats, units: Ints | slice = slice(None)
) -> Floats:
    """The log likelihood of one animal of each unit, as ``(draw, unit)``. An effect of its own is integrated out."""
    table, positions = bound.events.table[units], bound.terms.position
    result = np.empty((len(points), table.shape[0]))
    for row, values in enumerate(map(kernel.values, points)):
        if bound.mixture:
            result[row] = bound.mixture.posterior(values, table)[0]
            continue
        with np.errstate(all="ignore"):
            terms = np.column_stack([np.log(values[positions]), np.log1p(-values[positions])])
            result[row] = table @ np.append(kernel.cell_logs(values), terms)
    return result


def informative_units(bound: BoundModel) -> Ints:
    """The units whose likelihood is not a constant 1."""
    if bound.stats.kind == "totals":
        raise ModelError("LOO and WAIC leave out animals, which a SURGE file does not hold. Read the histories.")
    return np.union1d(np.append(bound.stats.releases.unit, bound.segments.unit), bound.extra_terms.by_unit.unit)
