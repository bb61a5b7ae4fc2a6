"""From values that a user gives for the parameters to the free coordinates."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arguments import is_number
from ...core.arrays import Floats
from ...core.errors import ModelError, choices
from ..links import LOG, LOGIT
from ..reals import Design, Real
from ..tables import UNUSED
from .bases import Basis
from .coordinates import Coordinates, free_of_coefficients, free_of_rows, inside_range
from .random_effects import RandomEffect


def free_for(design: Design, coordinates: Coordinates, given: Any, exact: bool) -> Floats:
    """The free coordinates at which the parameters have the values that a user gave.

    ``given`` has, by parameter, a number, a value per row of its design table, or coefficients by name.

    If ``exact``, every parameter needs values that its formula can produce. Otherwise the nearest are taken.
    """
    names = [basis.predictor.name for basis in coordinates.bases]
    if not isinstance(given, Mapping):
        raise ModelError(f"Give values by parameter, such as {{'phi': 0.7, 'p': [0.4, 0.5]}}, not {given!r}.")
    reals = {real.name: real for real in design.reals}
    for name in given:
        if name not in reals:
            raise ModelError(f"This model has no parameter {name!r}. {choices(name, names)}")
    if exact and (missing := [name for name in names if name not in given]):
        raise ModelError(f"Give values for {', '.join(missing)} too, or fix them in the model.")
    parts = [
        _part(basis, reals[name], given[name], exact) if name in given else start
        for name, (basis, start) in zip(names, coordinates.split(coordinates.start), strict=True)
    ]
    return np.concatenate([np.empty(0), *parts])


def _part(basis: Basis, real: Real, given: Any, exact: bool) -> Floats:
    predictor, matrix = basis.predictor, basis.predictor.matrix
    if isinstance(given, Mapping) or basis.random:
        names = [*matrix.names, *(name for effect in basis.random for name in effect.names)]
        if not isinstance(given, Mapping) or set(given) != set(names) or not all(map(is_number, given.values())):
            raise ModelError(f"Give a number for each coefficient of {real.name}: {', '.join(names)}.")
        fixed = free_of_coefficients(basis, np.array([given[name] for name in matrix.names], float))
        return np.concatenate([fixed, *(_spreads(effect, given) for effect in basis.random)])
    inner = LOG if predictor.positive else LOGIT
    values = (np.append(_per_row(real, given), 0)[predictor.real_row] - predictor.low) / predictor.span
    if (is_rest := predictor.real_row == UNUSED).any():
        values[is_rest] = 1 - np.diff(np.cumsum(values)[is_rest], prepend=0)
        if exact and (values < -1e-9).any():
            raise ModelError(f"{real.name}={given!r}: the values of a group add up to more than 1. Lower them.")
    shares = inside_range(basis, values)
    if predictor.set_sizes is None:
        linear, inner_linear = predictor.link.apply(shares), inner.apply(shares)
    else:
        linear = inner_linear = np.log(shares / shares[predictor.row == UNUSED].repeat(predictor.set_sizes))
        sums = np.add.reduceat(values, np.cumsum(predictor.set_sizes) - predictor.set_sizes)
        if exact and not np.allclose(sums, 1, atol=1e-6):
            raise ModelError(
                f"Each row of {real.name} must add up to 1. See model.design({real.name!r}) for the order."
            )
    eta, own = np.empty((2, matrix.x.shape[0] + 1))
    eta[predictor.row], own[predictor.row] = linear, inner_linear
    eta, own = eta[:-1], own[basis.own]
    fitted = np.append(matrix.x @ matrix.fit(eta - matrix.shift) + matrix.shift, 0)
    if exact and not np.allclose(fitted[predictor.row], linear, atol=1e-4):
        raise ModelError(
            f"The formula for {real.name} cannot produce these values. Give its coefficients instead, by name: "
            f"{', '.join(matrix.names)}."
        )
    return free_of_rows(basis, own, eta)


def _spreads(effect: RandomEffect, given: Mapping[str, Any]) -> Floats:
    spreads = np.array([given[name] for name in effect.names], float)
    with suppress(np.linalg.LinAlgError):
        if (spreads[: effect.n_terms] >= 0).all():
            return effect.coordinates(spreads)
    raise ModelError(
        f"{effect.parameter}: no random effects have {dict(zip(effect.names, spreads.tolist(), strict=True))}. Give "
        "SDs of 0 or more, and correlations that make a correlation matrix."
    )


def _per_row(real: Real, given: Any) -> Floats:
    size, positive = len(real.fixed), np.max(real.high) > 1
    try:
        values = np.broadcast_to(np.ravel(np.asarray(given, float)), size)
    except (TypeError, ValueError):
        values = np.full(size, np.nan)
    if not ((values >= 0) & (values <= (1e300 if positive else 1))).all():
        raise ModelError(
            f"{real.name}={given!r}: give one {'positive number' if positive else 'probability'}, or {size} in the "
            f"order of model.design({real.name!r})."
        )
    return values
