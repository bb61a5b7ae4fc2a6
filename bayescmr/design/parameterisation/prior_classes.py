"""The priors that users can state, as small printable objects.

Each entry of ``DISTRIBUTIONS`` has the usual ``keywords``, with their words and defaults; ``others``, which maps other
sets of keywords to functions that give the usual ones; and ``signed``, the keywords that may be 0 or negative.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arguments import is_number
from ...core.errors import ModelError, choices
from .distributions import DISTRIBUTIONS, REQUIRED, Curve


class Prior:
    """A prior, by PyMC's name and keywords for its distribution: ``Prior("StudentT", nu=3, mu=0, sigma=1)``.

    Attributes:
        name: that of the distribution.
        keywords: those that were given, and the defaults of the others.
        values: the same distribution by its usual keywords, such as a Beta's ``alpha`` and ``beta``.
    """

    name: str
    keywords: dict[str, Any]
    values: dict[str, Any]

    def __init__(self, name: str, /, *numbers: Any, **keywords: Any) -> None:
        if not isinstance(name, str) or name not in DISTRIBUTIONS:
            raise ModelError(f"{name!r} is not a prior that is offered. {choices(name, DISTRIBUTIONS)}")
        given = _named(name, numbers, keywords)
        values, replaced = _usual(name, given)
        shown = {key: value for key, value in values.items() if key not in replaced and value is not None}
        vars(self).update(name=name, keywords=shown | given, values=values)
        if not _are_valid(name, values):
            hint = " A Beta's mu is below 1, and its sigma below sqrt(mu * (1 - mu))." if name == "Beta" else ""
            raise ModelError(f"{self!r} is not a distribution.{hint}")
        if DISTRIBUTIONS[name].curve and not self.curve.lower < self.curve.upper:
            raise ModelError(f"{self!r} is not a distribution. Use lower < upper.")

    @property
    def curve(self) -> Curve:
        """The density of a prior on a single value."""
        make = DISTRIBUTIONS[self.name].curve
        assert make is not None
        return make(*self.values.values())

    def __getattr__(self, keyword: str) -> Any:
        known = vars(self).get("values", {}) | vars(self).get("keywords", {})
        if keyword not in known:
            raise AttributeError(f"This prior has no {keyword!r}.")
        return known[keyword]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A prior cannot be changed. Make a new one.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and (self.name, self.values) == (other.name, other.values)

    def __hash__(self) -> int:
        return hash((self.name, *self.values.values()))

    def __repr__(self) -> str:
        return _call(self.name, self.keywords)


class Beta(Prior):
    """A beta prior for a probability, by its shapes ``alpha`` and ``beta``, or by its mean ``mu`` and SD ``sigma``."""

    def __init__(self, alpha: float | None = None, beta: float | None = None, **others: float) -> None:
        super().__init__("Beta", alpha, beta, **others)


class Uniform(Prior):
    """A uniform prior."""

    def __init__(self, lower: float = 0, upper: float = 1) -> None:
        super().__init__("Uniform", lower, upper)


class Dirichlet(Prior):
    """A Dirichlet prior, for a row of psi or tau whose cells have free values of their own.

    ``alpha`` is one number, by default 1, or one per cell of the row.
    """

    def __init__(self, alpha: float | Sequence[float] | None = None, **others: Any) -> None:
        super().__init__("Dirichlet", alpha, **others)


class Normal(Prior):
    """A normal prior for a coefficient, on the link scale and in the covariate's own units."""

    def __init__(self, mu: float = 0, sigma: float | None = None, **others: float) -> None:
        super().__init__("Normal", mu, sigma, **others)


class HalfNormal(Prior):
    """A half-normal prior, as for the standard deviation of a random effect."""

    def __init__(self, sigma: float | None = None, **others: float) -> None:
        super().__init__("HalfNormal", sigma, **others)


class LKJ(Prior):
    """An LKJ prior, for the correlations of random effects.

    With ``eta`` 1 all correlation matrices are equally likely, and a larger one favours correlations near 0.
    """

    def __init__(self, eta: float = 1) -> None:
        super().__init__("LKJ", eta)


_CLASSES: dict[str, Any] = {kind.__name__: kind for kind in (Beta, Uniform, Dirichlet, Normal, HalfNormal, LKJ)}


def in_own_class(prior: Prior) -> Prior:
    """The same prior as an instance of its distribution's class, if that has one."""
    return _CLASSES[prior.name](**prior.keywords) if prior.name in _CLASSES else prior


def _call(name: str, keywords: dict[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in keywords.items())})"


def _how_to_write(name: str) -> str:
    kind = DISTRIBUTIONS[name]
    others = "".join(f", or with {' and '.join(keys)}" for keys in kind.others)
    return f"Write {name}({', '.join(kind.keywords)}){others}."


def _named(name: str, numbers: Sequence[Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """The arguments by keyword, as plain numbers. ``None``, and a limit that cuts nothing off, are left out."""
    kind = DISTRIBUTIONS[name]
    given = {key: value for key, value in zip(kind.keywords, numbers, strict=False) if value is not None}
    if len(numbers) > len(kind.keywords) or given.keys() & keywords.keys():
        raise ModelError(f"{name} is given too many numbers. {_how_to_write(name)}")
    known = {*kind.keywords, *(key for keys in kind.others for key in keys)}
    if unknown := [key for key in keywords if key not in known]:
        raise ModelError(f"{name} has no keyword {unknown[0]!r}. {_how_to_write(name)}")
    given = {key: _plain(value) for key, value in (given | keywords).items() if value is not None}
    if name == "TruncatedNormal":
        endless = ("lower", -math.inf), ("upper", math.inf)
        given = {key: value for key, value in given.items() if (key, value) not in endless}
    if not _are_valid(name, given):
        raise ModelError(
            f"{_call(name, given)} is not a distribution. Use finite numbers, with shapes and scales above 0."
        )
    return given


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if np.iterable(value) and not isinstance(value, str):
        return tuple(map(_plain, value))
    return value


def _are_valid(name: str, values: dict[str, Any]) -> bool:
    for key, value in values.items():
        numbers = value if name == "Dirichlet" and isinstance(value, tuple) else [value]
        is_signed = key in DISTRIBUTIONS[name].signed
        if value is not None and not all(is_number(x) and (is_signed or x > 0) for x in numbers):
            return False
    return True


def _usual(name: str, given: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """The value of each usual keyword, and which of them were given in another way."""
    kind, converted = DISTRIBUTIONS[name], {}
    if unusual := given.keys() - kind.keywords.keys():
        keys = next((keys for keys in kind.others if set(keys) == unusual), None)
        try:
            converted = kind.others[keys](*(given[key] for key in keys)) if keys else {}
        except (OverflowError, ZeroDivisionError):
            raise ModelError(f"{_call(name, given)} is not a distribution. Use less extreme numbers.") from None
        if not converted or converted.keys() & given.keys():
            raise ModelError(f"{_call(name, given)} is not a prior. {_how_to_write(name)}")
    values = {key: (given | converted).get(key, default) for key, (_, default) in kind.keywords.items()}
    if missing := [key for key, value in values.items() if value is REQUIRED]:
        raise ModelError(f"{_call(name, given)} is not a prior: it lacks {missing[0]}. {_how_to_write(name)}")
    return values, set(converted)
