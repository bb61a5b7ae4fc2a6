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
# A covariance matrix is singular if its least eigenvalue is below this share of its largest.
_SINGULAR = 1e-7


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
    values = estimates[used].to_numpy()
    left_out = estimates.index[~used]
    if len(values) < _FEWEST:
        raise ModelError(
            f"variance_components needs {_FEWEST} or more estimates with standard errors, but there are {len(values)}. "
            "Give the parameter a value for each time, as in '~time'."
        )
    sampling, axes = np.linalg.eigh(covariance[np.ix_(used, used)])
    if sampling[0] < _SINGULAR * sampling[-1]:
        raise ModelError(
            "variance_components needs estimates that are free of each other, but the formula ties these. Use one such "
            "as '~time' or '~sex * time', or choose one group's rows, as in variance_components('phi', sex='Male')."
        )
    moments = _Moments(values, sampling, ones=axes.sum(axis=0), rotated=axes.T @ values)
    df = len(values) - 1
    variance = moments.variance_at(df)
    lower, upper = (moments.variance_at(quantile) for quantile in chdtri(df, tails(level)))
    mean = moments.mean(variance)
    shrinkage = np.sqrt(variance / (sampling + variance))
    shrunk = mean + axes @ (shrinkage * (moments.rotated - mean * moments.ones))
    return VarianceComponents(
        mean=mean,
        se=float(moments.precision(variance) ** -0.5),
        sigma=variance**0.5,
        sigma_lower=lower**0.5,
        sigma_upper=upper**0.5,
        shrunk=pd.Series(shrunk, estimates.index[used], name="shrunk"),
        doubts=_doubts(left_out, variance, len(values)),
        level=level,
    )


@dataclass(frozen=True, eq=False)
class _Moments:
    """The equations above, along the eigenvectors of W, where D is diagonal.

    ``sampling`` has the eigenvalues. ``ones`` and ``rotated`` are the vector 1 and the ``estimates`` along those axes.
    """

    estimates: Floats
    sampling: Floats
    ones: Floats
    rotated: Floats

    def precision(self, variance: float) -> float:
        """The precision of the mean, 1' inv(D) 1, at this process variance."""
        return (self.ones**2 / (self.sampling + variance)).sum()

    def mean(self, variance: float) -> float:
        return float((self.ones / (self.sampling + variance)) @ self.rotated / self.precision(variance))

    def variance_at(self, target: float) -> float:
        """The process variance at which Q equals the ``target``, or 0 if Q is below that even then."""
        from scipy.optimize import brentq

        def excess(variance: float) -> float:
            residuals = self.rotated - self.mean(variance) * self.ones
            return float((np.square(residuals) / (self.sampling + variance)).sum() - target)

        if excess(0) <= 0:
            return 0.0
        largest = len(self.estimates) * self.estimates.var() / target
        return brentq(excess, 0, largest, xtol=1e-16)


def _doubts(left_out: pd.Index, variance: float, n_values: int) -> list[str]:
    """The doubts on a process ``variance`` from ``n_values`` estimates. ``left_out`` has the labels of unused rows."""
    doubts = []
    if len(left_out):
        doubts.append(
            f"Left out as fixed, confounded or on a boundary: {', '.join(left_out)}. Leaving out a value on a boundary "
            "makes the SD too small."
        )
    if variance == 0:
        doubts.append("The SD is on its boundary of 0: sampling alone explains the spread. Report its interval.")
    if n_values < _RELIABLE:
        doubts.append(f"With fewer than {_RELIABLE} values the SD is poorly known.")
    return doubts
