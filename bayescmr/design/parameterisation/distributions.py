"""The table of the distributions that a prior can have, under PyMC's names and keywords."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...likelihood import arrays as code

# In place of the default of a keyword that has none.
REQUIRED = "required"


class Curve(NamedTuple):
    """A density as the kernel has it: a ``shape`` with the numbers a, b and c, cut off at ``lower`` and ``upper``."""

    shape: int
    a: float = 0.0
    b: float = 1.0
    c: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def has_peak(self) -> bool:
        """Whether the density has a highest value, and does not rise without end towards a limit."""
        if self.shape == code.BETA:
            return min(self.a, self.b) >= 1
        return self.shape != code.GAMMA or self.a >= 1

    def quantiles(self, shares: Floats) -> Floats:
        """The values below which these ``shares`` of the distribution lie."""
        from scipy import stats

        shape, a, b, c, lower, upper = self
        if shape == code.FLAT:
            return lower + (upper - lower) * shares
        if shape == code.NORMAL:
            return stats.truncnorm.ppf(shares, (lower - a) / b, (upper - a) / b, a, b)
        if shape == code.LOG_NORMAL:
            return np.exp(stats.norm.ppf(shares, a, b))
        whole, numbers = {
            code.STUDENT: (stats.t, (c, a, b)),
            code.LAPLACE: (stats.laplace, (a, b)),
            code.LOGISTIC: (stats.logistic, (a, b)),
            code.GAMMA: (stats.gamma, (a, 0, 1 / b)),
            code.INVERSE_GAMMA: (stats.invgamma, (a, 0, b)),
            code.BETA: (stats.beta, (a, b)),
        }[shape]
        cut = whole.cdf(lower, *numbers)
        with np.errstate(divide="ignore", over="ignore"):
            return whole.ppf(cut + (1 - cut) * shares, *numbers)


@dataclass(frozen=True)
class Distribution:
    """One kind of prior.

    Attributes:
        words: its name in a sentence.
        keywords: for each keyword in order, what it is called in a sentence, and its default.
        curve: its density, from the keywords' values in order. A prior on several values together has none.
        others: the other ways to state it. Each has keywords, and gives some of the usual ones from their values.
        signed: the keywords that may be 0 or negative.
    """

    words: str
    keywords: Mapping[str, tuple[str, Any]]
    curve: Callable[..., Curve] | None = None
    others: Mapping[tuple[str, ...], Callable[..., dict[str, float]]] = field(default_factory=dict)
    signed: tuple[str, ...] = ()


def _sigma_of(precision: float) -> dict[str, float]:
    return {"sigma": precision**-0.5}


def _beta_of_size(mu: float, nu: float) -> dict[str, float]:
    return {"alpha": mu * nu, "beta": (1 - mu) * nu}


def _truncated_normal(mu: float, sigma: float, lower: float | None, upper: float | None) -> Curve:
    return Curve(code.NORMAL, mu, sigma, 0, -math.inf if lower is None else lower, math.inf if upper is None else upper)


_NU, _SCALE = ("degrees of freedom", REQUIRED), ("scale", REQUIRED)
# What the keywords of ``others`` are called in a sentence.
OTHER_KEYWORDS = {
    "mu": "mean",
    "sigma": "SD",
    "tau": "precision",
    "lam": "precision",
    "nu": "size",
    "a": "concentration",
    "scale": "mean",
}
DISTRIBUTIONS = {
    "Normal": Distribution(
        "normal",
        {"mu": ("mean", 0), "sigma": ("SD", 1)},
        lambda mu, sigma: Curve(code.NORMAL, mu, sigma),
        {("tau",): _sigma_of},
        ("mu",),
    ),
    "TruncatedNormal": Distribution(
        "truncated normal",
        {"mu": ("location", 0), "sigma": ("scale", 1), "lower": ("lower limit", None), "upper": ("upper limit", None)},
        _truncated_normal,
        {("tau",): _sigma_of},
        ("mu", "lower", "upper"),
    ),
    "StudentT": Distribution(
        "Student's t",
        {"nu": _NU, "mu": ("location", 0), "sigma": ("scale", 1)},
        lambda nu, mu, sigma: Curve(code.STUDENT, mu, sigma, nu),
        {("lam",): _sigma_of},
        ("mu",),
    ),
    "Cauchy": Distribution(
        "Cauchy",
        {"alpha": ("location", REQUIRED), "beta": _SCALE},
        lambda alpha, beta: Curve(code.STUDENT, alpha, beta, 1),
        signed=("alpha",),
    ),
    "Laplace": Distribution(
        "Laplace", {"mu": ("location", REQUIRED), "b": _SCALE}, lambda mu, b: Curve(code.LAPLACE, mu, b), signed=("mu",)
    ),
    "Logistic": Distribution(
        "logistic",
        {"mu": ("location", 0), "s": ("scale", 1)},
        lambda mu, s: Curve(code.LOGISTIC, mu, s),
        signed=("mu",),
    ),
    "HalfNormal": Distribution(
        "half-normal",
        {"sigma": ("scale", 1)},
        lambda sigma: Curve(code.NORMAL, 0, sigma, lower=0),
        {("tau",): _sigma_of},
    ),
    "HalfStudentT": Distribution(
        "half-t",
        {"nu": _NU, "sigma": ("scale", 1)},
        lambda nu, sigma: Curve(code.STUDENT, 0, sigma, nu, lower=0),
        {("lam",): _sigma_of},
    ),
    "HalfCauchy": Distribution("half-Cauchy", {"beta": _SCALE}, lambda beta: Curve(code.STUDENT, 0, beta, 1, lower=0)),
    "HalfLaplace": Distribution("half-Laplace", {"b": _SCALE}, lambda b: Curve(code.GAMMA, 1, 1 / b, lower=0)),
    "HalfLogistic": Distribution("half-logistic", {"s": ("scale", 1)}, lambda s: Curve(code.LOGISTIC, 0, s, lower=0)),
    "Exponential": Distribution(
        "exponential",
        {"lam": ("rate", 1)},
        lambda lam: Curve(code.GAMMA, 1, lam, lower=0),
        {("scale",): lambda scale: {"lam": 1 / scale}},
    ),
    "Gamma": Distribution(
        "gamma",
        {"alpha": ("shape", REQUIRED), "beta": ("rate", REQUIRED)},
        lambda alpha, beta: Curve(code.GAMMA, alpha, beta, lower=0),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": (mu / sigma) ** 2, "beta": mu / sigma**2}},
    ),
    "InverseGamma": Distribution(
        "inverse gamma",
        {"alpha": ("shape", REQUIRED), "beta": ("scale", 1)},
        lambda alpha, beta: Curve(code.INVERSE_GAMMA, alpha, beta, lower=0),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": 2 + (mu / sigma) ** 2, "beta": mu * (1 + (mu / sigma) ** 2)}},
    ),
    "LogNormal": Distribution(
        "log-normal",
        {"mu": ("mean of the log", 0), "sigma": ("SD of the log", 1)},
        lambda mu, sigma: Curve(code.LOG_NORMAL, mu, sigma, lower=0),
        {("tau",): _sigma_of},
        ("mu",),
    ),
    "Uniform": Distribution(
        "uniform",
        {"lower": ("lower limit", 0), "upper": ("upper limit", 1)},
        lambda lower, upper: Curve(code.FLAT, lower=lower, upper=upper),
        signed=("lower", "upper"),
    ),
    "Beta": Distribution(
        "beta",
        {"alpha": ("first shape", REQUIRED), "beta": ("second shape", REQUIRED)},
        lambda alpha, beta: Curve(code.BETA, alpha, beta, lower=0, upper=1),
        {
            ("mu", "sigma"): lambda mu, sigma: _beta_of_size(mu, mu * (1 - mu) / sigma**2 - 1),
            ("mu", "nu"): _beta_of_size,
        },
    ),
    "Dirichlet": Distribution("Dirichlet", {"alpha": ("concentration", 1)}, others={("a",): lambda a: {"alpha": a}}),
    "LKJ": Distribution("LKJ", {"eta": ("shape", 1)}),
    "Horseshoe": Distribution(
        "regularised horseshoe",
        {
            "expected": ("expected number of effects", REQUIRED),
            "global_scale": ("global scale", None),
            "slab_scale": ("slab scale", None),
            "slab_df": ("slab degrees of freedom", None),
        },
    ),
}
