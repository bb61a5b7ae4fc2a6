"""The distribution of a sum of tests when the model is true, given the margins of its tables.

A small 2 x 2 table can come out in few ways, and its statistic is often 0. Those are enumerated and convolved. The
other tables add a chi-square with their own mean.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..tails import LEVEL, chi_square_holds, critical_value
from .independence import ChiSquare

# The sum is followed on a grid of this many steps, up to the value whose tail is wanted.
_STEPS = 2_000


class Calibrated(NamedTuple):
    """The p-value and c-hat of a sum of tests, and whether they come from a chi-square.

    ``p_value`` is NaN if no outcome of the tables could be significant, and 1 if there are no tables.
    """

    p_value: float
    c_hat: float
    by_chi_square: bool


def calibrate(result: ChiSquare) -> Calibrated:
    """The p-value and c-hat of a sum of tests: by a chi-square where that holds, and otherwise given the margins."""
    if not result.df:
        return Calibrated(1.0, math.nan, by_chi_square=True)
    # ``small`` has the enumerated tables, each with its possible ``statistics`` and their ``chances``. The other tables
    # have ``dense_df`` degrees of freedom, and are expected to add ``dense_mean``.
    mean = result.dense_mean + sum(float(table.chances @ table.statistics) for table in result.small)
    if chi_square_holds(result.df, mean, _tail(result, critical_value(result.df))):
        return Calibrated(result.p_value, result.statistic / result.df, by_chi_square=True)
    rarest = math.prod(
        table.chances[np.isclose(table.statistics, table.statistics.max())].sum() for table in result.small
    )
    # The least mid-p that the tables could give is half the chance that each has its most extreme outcome.
    if not result.dense_df and rarest / 2 >= LEVEL:
        return Calibrated(math.nan, math.nan, by_chi_square=False)
    return Calibrated(_tail(result, result.statistic, observed=True), result.statistic / mean, by_chi_square=False)


def _tail(result: ChiSquare, statistic: float, observed: bool = False) -> float:
    """The chance of a sum beyond ``statistic``. If that is the ``observed`` sum, ties count as half: the mid-p."""
    step = max(statistic, 1) / _STEPS
    own = [table.observed for table in result.small]
    # The observed tables are put on the grid as their outcomes are, so that rounding breaks no tie.
    place = sum(round(each / step) for each in own) if observed else statistic / step
    rest = statistic - math.fsum(own) if observed else 0.0
    # Convolve the small tables: ``chances`` is their sum's distribution on the grid, and ``beyond`` what falls off it.
    size = _STEPS + len(own) + 2
    chances = np.ones(1)
    beyond = 0.0
    for table in result.small:
        shifts = np.minimum(np.rint(table.statistics / step), size).astype(np.int64).tolist()
        after = np.zeros(len(chances) + max(shifts))
        for shift, chance in zip(shifts, table.chances.tolist(), strict=True):
            after[shift : shift + len(chances)] += chance * chances
        chances = after[:size]
        beyond += after[size:].sum()
    # From each point reached, ``passing`` is the chance that the other tables make up what the sum is ``short`` of.
    reached = np.flatnonzero(chances)
    short = (place - reached) * step
    if result.dense_df:
        passing = chdtrc(result.dense_df, (short + rest).clip(min=0) * result.dense_df / result.dense_mean)
    else:
        passing = (1 - np.sign(short)) / 2
    return min(float(beyond + chances[reached] @ passing), 1.0)
