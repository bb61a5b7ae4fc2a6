"""The tails of many columns of draws, gathered a block of draws at a time, so that the rest need not be kept."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.blocks import BLOCK, blocks

# A block has at least this many draws, so that finding the lowest again costs little beside making them.
_FEWEST_DRAWS = 64


def draw_blocks(n_draws: int, n_columns: int) -> list[slice]:
    """The blocks of draws to give to ``Lowest`` or to ``Quantiles``."""
    # ``blocks`` cuts the draws into slices of at most BLOCK numbers, given how many numbers a draw has.
    return blocks(n_draws, min(n_columns, BLOCK // _FEWEST_DRAWS))


class Lowest:
    """The ``size`` lowest draws so far of each column. ``values`` is ``(column, draw)``, in no order."""

    def __init__(self, size: int, n_columns: int, dtype: type = float) -> None:
        self._size = size
        self.values: Floats = np.empty((n_columns, 0), dtype)

    def add(self, draws: Floats) -> Floats:
        """Take in ``(draw, column)``, and return those that are not among the lowest, as ``(column, draw)``."""
        both = np.hstack([self.values, draws.T])
        if 0 < self._size < both.shape[1]:
            both.partition(self._size - 1, axis=1)
        self.values = both[:, : self._size].copy()
        return both[:, self._size :]


class Quantiles:
    """A low and a high quantile of each column of ``n_draws`` counts, exactly as ``np.quantile`` gives them."""

    def __init__(self, tails: Sequence[float], n_draws: int, n_columns: int) -> None:
        self._n_draws = n_draws
        # Each quantile lies at this place among the sorted draws, and so between two of them.
        self._places = [(n_draws - 1) * tail for tail in tails]
        self._low = Lowest(math.floor(self._places[0]) + 2, n_columns, np.float32)
        self._high = Lowest(n_draws - math.floor(self._places[1]), n_columns, np.float32)

    def add(self, draws: Floats) -> None:
        self._low.add(draws)
        self._high.add(-draws)

    def limits(self) -> list[Floats]:
        """The low and the high quantile of each column, once all the draws have been added."""
        low, high = np.sort(self._low.values), np.sort(-self._high.values)
        limits = []
        for place, ordered, first in zip(self._places, (low, high), (0, self._n_draws - high.shape[1]), strict=True):
            below = math.floor(place)
            neighbours = ordered[:, below - first : below - first + 2]
            limits.append(np.quantile(neighbours, [place - below], axis=1)[0].astype(float))
        return limits
