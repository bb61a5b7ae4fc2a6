"""The level of intervals: the share of the time that they cover, or of the posterior that they hold."""

from statistics import NormalDist
from typing import Any

from .arguments import is_number
from .errors import ModelError

USUAL_LEVEL = 0.95


def checked_level(level: Any) -> float:
    if not is_number(level) or not 0 < level < 1:
        raise ModelError(f"with_level({level!r}): give a share between 0 and 1, such as 0.9 for 90% intervals.")
    return float(level)


def tails(level: float) -> list[float]:
    """The shares of a distribution that lie below the two ends of an equal-tailed interval."""
    # Rounding gives 0.025 for a level of 0.95, where the subtraction alone gives 0.025000000000000022.
    return [round((1 - level) / 2, 15), round((1 + level) / 2, 15)]


def normal_quantile(level: float) -> float:
    """How many standard errors an interval reaches to each side, such as 1.96."""
    return NormalDist().inv_cdf(tails(level)[1])


def profile_drop(level: float) -> float:
    """How far the log likelihood falls at the ends of a profile interval, such as 1.92.

    That is half the quantile of chi-square with one degree of freedom, which is the square of the normal quantile.
    """
    return normal_quantile(level) ** 2 / 2
