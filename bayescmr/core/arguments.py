"""Checks on the plain arguments of public functions."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import ModelError, choices


def is_number(value: Any) -> bool:
    """Whether the value is a finite real number. True and False do not count."""
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def check_count(name: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ModelError(f"{name}={value!r}: give a whole number, {least} or more.")


def check_choice(name: str, value: Any, valid: Sequence[str]) -> str:
    """The value of the keyword ``name`` as text, if it is ``valid``. Otherwise the error lists the choices."""
    if value not in valid:
        raise ModelError(f"{name}={value!r} is not known. {choices(value, valid)}")
    return str(value)


def checked_seed(seed: Any) -> int:
    """The user's seed, or if there is none a fresh one that a result can record."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    check_count("seed", seed, 0)
    return int(seed)


def checked_c_hat(c_hat: Any) -> float:
    """The overdispersion factor c-hat as a float, if it is a number that is 1 or more."""
    if not is_number(c_hat) or c_hat < 1:
        raise ModelError(f"c_hat={c_hat!r}: give a number that is 1 or more. An estimate below 1 is taken as 1.")
    return float(c_hat)
