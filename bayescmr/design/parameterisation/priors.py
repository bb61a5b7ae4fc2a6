"""The priors that users can state, as small printable objects or as their text."""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...core.arguments import is_number
from ...core.errors import ModelError, choices


class Prior:
    """Base class of the priors."""

    def _require(self, positive: Sequence[Any], finite: Sequence[Any] = ()) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, value.item() if isinstance(value, np.generic) else value)
        if not all(map(is_number, [*positive, *finite])) or not all(number > 0 for number in positive):
            raise ModelError(f"{self!r} is not a distribution. Use finite numbers, with shapes and scales above 0.")


@dataclass(frozen=True)
class Beta(Prior):
    """A beta prior, for a probability that has a free value of its own."""

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        self._require([self.alpha, self.beta])


@dataclass(frozen=True)
class Uniform(Prior):
    """A uniform prior, for a probability that has a free value of its own."""

    lower: float = 0
    upper: float = 1

    def __post_init__(self) -> None:
        self._require([], [self.lower, self.upper])
        if not 0 <= self.lower < self.upper <= 1:
            raise ModelError(f"{self!r} is not a prior for a probability. Use 0 <= lower < upper <= 1.")


@dataclass(frozen=True)
class Dirichlet(Prior):
    """A Dirichlet prior, for a row of psi or tau whose cells have free values of their own.

    ``alpha`` is one number, or one per cell of the row.
    """

    alpha: float | Sequence[float] = 1

    def __post_init__(self) -> None:
        if np.iterable(self.alpha):
            object.__setattr__(self, "alpha", tuple(np.array(self.alpha, object).tolist()))
        self._require(self.alpha if isinstance(self.alpha, tuple) else [self.alpha])


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior for a coefficient, on the link scale and in the covariate's own units."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._require([self.sigma], [self.mu])


@dataclass(frozen=True)
class HalfNormal(Prior):
    """A half-normal prior, for the standard deviation of a random effect."""

    sigma: float

    def __post_init__(self) -> None:
        self._require([self.sigma])


@dataclass(frozen=True)
class LKJ(Prior):
    """An LKJ prior, for the correlations of random effects.

    With ``eta`` 1 all correlation matrices are equally likely, and a larger one favours correlations near 0.
    """

    eta: float = 1

    def __post_init__(self) -> None:
        self._require([self.eta])


# For each parameter, priors by the name of a coefficient or row. The key EVERY stands for all of them.
Stated: TypeAlias = dict[str, dict[str, Prior]]
EVERY = "*"
_KINDS = {kind.__name__: kind for kind in (Beta, Uniform, Dirichlet, Normal, HalfNormal, LKJ)}


def stated_priors(priors: Any, parameters: Collection[str]) -> Stated:
    """The ``priors`` keyword in its full form. ``None`` and ``"flat"`` state none."""
    if priors is None or (isinstance(priors, str) and priors == "flat"):
        return {}
    if not isinstance(priors, Mapping):
        raise ModelError(f"priors={priors!r}: give 'flat', or priors by parameter such as {{'phi': Beta(8, 2)}}.")
    for name in priors:
        if name not in parameters:
            raise ModelError(f"priors: this model estimates no parameter {name!r}. {choices(name, parameters)}")
    return {
        name: {
            str(key): _prior(prior, name)
            for key, prior in (given if isinstance(given, Mapping) else {EVERY: given}).items()
        }
        for name, given in priors.items()
    }


def refuse_unknown(stated: Mapping[str, Prior], valid: list[str], what: str) -> None:
    for key in stated:
        if key not in valid:
            raise ModelError(f"priors: {stated[key]!r} is given for {key!r}, which is no {what}. {choices(key, valid)}")


def _prior(given: Any, name: str) -> Prior:
    if isinstance(given, Prior):
        return given
    try:
        match ast.parse(given.strip()[:2000], mode="eval").body:
            case ast.Call(func=ast.Name(id=kind), args=arguments, keywords=keywords):
                named: dict[Any, Any] = {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}
                return _KINDS[kind](*map(ast.literal_eval, arguments), **named)
    except ModelError:
        raise
    except (AttributeError, SyntaxError, ValueError, TypeError, KeyError, RecursionError, MemoryError):
        pass
    raise ModelError(
        f"priors: {given!r} for {name} is not a prior. Use Beta(alpha, beta), Uniform(lower, upper), "
        "Dirichlet(alpha), Normal(mu, sigma), HalfNormal(sigma) or LKJ(eta)."
    )
