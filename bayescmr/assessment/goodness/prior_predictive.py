"""The counts that a model's priors lead one to expect, given the animals that were released."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.memory import check_memory
from ...inference.sampling.prior_draws import draw_prior
from ...inference.specification import Specification
from .cells import CellTable

# The memory of a draw: the overhead of an array of its own, and two copies of each number.
_BYTES_PER_DRAW, _BYTES_PER_NUMBER = 120, 16


class PriorCounts(NamedTuple):
    """Draws from the prior as ``(draw, coordinate)``, and ``counts`` drawn at each, as ``(draw, cell)``.

    ``cells`` has the labels of the cells, and their ``observed`` counts.
    """

    free: Floats
    cells: pd.DataFrame
    counts: Floats


def prior_counts(model: Specification, draws: int, rng: np.random.Generator, n_rows: int = 0) -> PriorCounts:
    """Draw parameters from the prior, and a count for each cell at each draw.

    ``n_rows`` is how many more numbers the caller will keep for each draw. It enters only the check on memory.
    """
    coordinates, kernel = model.prior_coordinates, model.prior_kernel
    table = CellTable(model.bound, coordinates)
    numbers_per_draw = 2 * kernel.size + n_rows + len(table.observed)
    check_memory(f"draws={draws:,}", int(draws) * (_BYTES_PER_DRAW + _BYTES_PER_NUMBER * numbers_per_draw))
    # ``class_order`` puts a mixture's classes in order. The second result of ``replicate`` is the drawn counts.
    free = model.class_order(draw_prior(coordinates, kernel, draws, rng))
    counts = np.array([table.replicate(kernel.values(point), rng)[1] for point in free])
    return PriorCounts(free, table.frame(np.ones(len(table.observed), bool), observed=table.observed), counts)
