"""When a chi-square may stand for a null distribution, and p-values from simulated ones."""

import numpy as np
from scipy.special import chdtrc, chdtri

from ...core.arrays import Floats

# The level of significance of every test of fit.
LEVEL = 0.05
# A chi-square may stand for a null distribution whose mean is within this share of its df, and under which the chance
# of passing the chi-square's critical value is this near the level.
_MEAN_TOLERANCE, _SIZE_TOLERANCE = 0.05, 0.0125
# Fewer replicates than this beyond the statistic say too little of the tail.
_FEWEST_BEYOND = 10


def chi_square_tail(statistic: float, df: float) -> float:
    return float(chdtrc(df, max(statistic, 0))) if df > 0 else np.nan


def critical_value(df: float) -> float:
    return float(chdtri(df, LEVEL))


def chi_square_holds(df: int, mean: float, size: float) -> bool:
    """Whether a null with this ``mean``, and this chance of passing the critical value, is as good as a chi-square."""
    return df > 0 and abs(mean / df - 1) <= _MEAN_TOLERANCE and abs(size - LEVEL) <= _SIZE_TOLERANCE


def simulated_tail(statistic: float, null: Floats) -> float:
    """The p-value of a ``statistic`` among the replicates in ``null``, with ties counted as half.

    Far in the tail, where replicates are too few, it falls as a scaled chi-square of their mean and variance does.
    """
    edge = np.sort(null)[-_FEWEST_BEYOND]
    within = min(statistic, edge)
    p_value = float(np.where(np.isclose(null, within), 0.5, null > within).mean())
    if statistic <= edge or np.isclose(statistic, edge):
        return p_value
    scale = float(null.var() / (2 * null.mean()))
    df = float(null.mean()) / scale
    return p_value * chi_square_tail(statistic / scale, df) / chi_square_tail(edge / scale, df)


def conditional_p_value(statistics: Floats, given: Floats) -> float:
    """The rank of the first statistic among the rest, which are its bootstrap, at equal values of ``given``.

    In sparse data a deviance is mostly set by the estimates. The data then fall in the middle of any bootstrap that
    starts from those estimates, so the part that a straight line in ``given`` explains is taken out first.
    """
    residuals, centred = statistics - statistics.mean(), given - given.mean()
    if len(statistics) > 3 and not np.allclose(given, given[0]):
        line = centred / np.linalg.norm(centred)
        leverage = 1 / len(line) + line**2
        residuals = (residuals - line * (line @ residuals)) / np.sqrt((1 - leverage).clip(min=1e-12))
    return float((residuals >= residuals[0] - 1e-6).mean())
