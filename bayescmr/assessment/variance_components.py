"""Process variance apart from sampling variance, by the method of moments (Burnham and White 2002).

For k estimates S with the sampling covariance W, and a process variance v:

    D = W + v I        mean = 1' inv(D) S / 1' inv(D) 1        Q(v) = (S - mean)' inv(D) (S - mean)

Q falls as v grows, and at the true v it is a chi-square on k - 1 degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..core.arrays import Floats
from ..core.errors import ModelError
from ..core.levels import tails

_FEWEST, _RELIABLE = 3, 10


@dataclass(frozen=True, eq=False, repr=False)
class VarianceComponents:
    """What ``Fit.variance_components`` returns. All is on the scale of the real parameter.

    Attributes:
        mean, se: the mean of the process, and its standard error.
        sigma, sigma_lower, sigma_upper: its standard deviation, with its interval. One that would be below 0 is 0.
        shrunk: the estimates drawn towards the mean, so that they vary as the process does, by their rows' labels.
        doubts: what was left out, and what not to trust.
        level: that of the interval, which is the fit's.
    """

    mean: float
    se: float
    sigma: float
    sigma_lower: float
    sigma_upper: float
    shrunk: pd.Series
    doubts: list[str]
    level: float

    def __repr__(self) -> str:
        lines = [
            f"Mean {self.mean:.4f} (SE {self.se:.4f}) of {len(self.shrunk)} values",
            f"Process SD {self.sigma:.4f} ({100 * self.level:g}% interval "
            f"{self.sigma_lower:.4f} to {self.sigma_upper:.4f})",
        ]
        return "\n".join([*lines, *(f"Doubt: {doubt}" for doubt in self.doubts)])


def variance_components(estimates: pd.Series, covariance: Floats, level: float) -> VarianceComponents:
    """The process mean and SD of ``estimates``, which are indexed by their labels.

    Those with no variance, which are fixed or undetermined, are left out.
    """
    used = np.diag(covariance) > 0
    values, left_out = estimates[used].to_numpy(), estimates.index[~used]
    if len(values) < _FEWEST:
        raise ModelError(
            f"variance_components needs {_FEWEST} or more estimates with standard errors, but there are {len(values)}. "
            "Give the parameter a value for each time, as in '~time'."
        )
    sampling, axes = np.linalg.eigh(covariance[np.ix_(used, used)])
    if sampling[0] < 1e-7 * sampling[-1]:
        raise ModelError(
            "variance_components needs estimates that are free of each other, but the formula ties these. Use one such "
            "as '~time' or '~sex * time', or choose one group's rows, as in variance_components('phi', sex='Male')."
        )
    ones, rotated = axes.sum(axis=0), axes.T @ values

    def mean(variance: float) -> float:
        return float((ones / (sampling + variance)) @ rotated / (ones**2 / (sampling + variance)).sum())

    def solved(target: float) -> float:
        from scipy.optimize import brentq

        def excess(variance: float) -> float:
            return float((np.square(rotated - mean(variance) * ones) / (sampling + variance)).sum() - target)

        return 0.0 if excess(0) <= 0 else brentq(excess, 0, len(values) * values.var() / target, xtol=1e-16)

    df = len(values) - 1
    variance, lower, upper = map(solved, (df, *chdtri(df, tails(level))))
    centre = mean(variance)
    shrunk = centre + axes @ (np.sqrt(variance / (sampling + variance)) * (rotated - centre * ones))
    doubts = []
    if len(left_out):
        doubts.append(
            f"Left out as fixed, confounded or on a boundary: {', '.join(left_out)}. Leaving out a value on a boundary "
            "makes the SD too small."
        )
    if variance == 0:
        doubts.append("The SD is on its boundary of 0: sampling alone explains the spread. Report its interval.")
    if len(values) < _RELIABLE:
        doubts.append(f"With fewer than {_RELIABLE} values the SD is poorly known.")
    return VarianceComponents(
        centre,
        float((ones**2 / (sampling + variance)).sum() ** -0.5),
        variance**0.5,
        lower**0.5,
        upper**0.5,
        pd.Series(shrunk, estimates.index[used], name="shrunk"),
        doubts,
        level,
    )
