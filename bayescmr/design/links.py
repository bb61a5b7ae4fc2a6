"""Link functions, for intervals, starting values and coefficients. The kernel holds their compiled inverses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..likelihood import arrays

_Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """A link function, with its inverse and its derivative in the probability.

    ``centre`` and ``scale`` carry a prior stated for the logit to a like range of values under this link.
    """

    name: str
    code: int
    apply: _Curve
    invert: _Curve
    slope: _Curve
    centre: float
    scale: float

    def __reduce__(self) -> str:
        """Pickle a link by its name in this module, so that it comes back as the very same object."""
        return self.name.upper()

    @property
    def bounded(self) -> bool:
        """Whether every value of the linear predictor gives a probability."""
        return self.code not in (arrays.LOG, arrays.IDENTITY)


def _logit(p: Floats) -> Floats:
    return np.log(p) - np.log1p(-p)


def _expit(eta: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -eta))


def _probit(p: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(p)


def _normal_cdf(eta: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(eta)


def _cloglog(p: Floats) -> Floats:
    return np.log(-np.log1p(-p))


def _logit_slope(p: Floats) -> Floats:
    return 1 / (p * (1 - p))


def _probit_slope(p: Floats) -> Floats:
    return np.sqrt(2 * np.pi) * np.exp(_probit(p) ** 2 / 2)


LOGIT = Link("logit", arrays.LOGIT, _logit, _expit, _logit_slope, 0.0, 1.0)
MLOGIT = Link("mlogit", arrays.LOGIT, _logit, _expit, _logit_slope, 0.0, 1.0)
PROBIT = Link("probit", arrays.PROBIT, _probit, _normal_cdf, _probit_slope, 0.0, 0.6)
CLOGLOG = Link(
    "cloglog",
    arrays.CLOGLOG,
    _cloglog,
    lambda x: -np.expm1(-np.exp(x)),
    lambda p: 1 / ((p - 1) * np.log1p(-p)),
    -0.4,
    0.7,
)
LOGLOG = Link(
    "loglog",
    arrays.LOGLOG,
    lambda p: -np.log(-np.log(p)),
    lambda x: np.exp(-np.exp(-x)),
    lambda p: -1 / (p * np.log(p)),
    0.4,
    0.7,
)
LOG = Link("log", arrays.LOG, np.log, np.exp, lambda p: 1 / p, -0.7, 0.7)
SIN = Link(
    "sin",
    arrays.SIN,
    lambda p: np.arcsin(2 * p - 1),
    lambda x: (1 + np.sin(x)) / 2,
    lambda p: (p * (1 - p)) ** -0.5,
    0,
    0.35,
)
IDENTITY = Link("identity", arrays.IDENTITY, np.positive, np.positive, np.ones_like, 0.5, 0.2)
LINKS = {link.name: link for link in (LOGIT, PROBIT, CLOGLOG, LOGLOG, LOG, SIN, IDENTITY, MLOGIT)}


def interval_link(link: Link) -> Link:
    """The scale of a Wald interval. The sine is not monotone, so it borrows the logit."""
    return LOGIT if link in (SIN, MLOGIT) else link
