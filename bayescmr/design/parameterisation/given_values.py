"""From values that a user gives for the parameters to the free coordinates.

A predictor's values are ``low + span * share``. For each, ``row`` is its row of the design matrix, and ``real_row`` its
row of the table of results. Only a multinomial logit has ``set_sizes``, and its references have the row ``UNUSED``. The
linear predictor is ``matrix.x @ beta + matrix.shift``, and ``matrix.fit`` finds beta by least squares.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arguments import is_number
from ...core.arrays import Floats
from ...core.errors import ModelError, choices
from ..formula.terms import INTERCEPT
from ..links import LOG, LOGIT
from ..reals import Design, Predictor, Real
from ..tables import UNUSED
from .bases import Basis
from .coordinates import Coordinates, free_of_coefficients, free_of_rows, inside_range
from .random_effects import RandomEffect

# How far, on the link's scale, given values may be from those that the formula can produce.
_LINK_TOLERANCE = 1e-4
# How far a given set of probabilities may be from adding up to 1.
_SUM_TOLERANCE = 1e-6
# A remainder may fall below 0 by this much through rounding.
_ROUNDING = 1e-9
# The bound on a positive parameter, which serves to refuse infinity.
_LARGEST = 1e300


def free_for(design: Design, coordinates: Coordinates, given: Any, exact: bool) -> Floats:
    """The free coordinates at which the parameters have the values that a user gave.

    ``given`` has, by parameter, a number, a value per row of its design table, or coefficients by name.

    If ``exact``, every parameter needs values that its formula can produce. Otherwise the nearest are taken,
    and a parameter that is left out keeps its starting values.
    """
    # In a job a parameter may have several predictors, which all take their values under its name.
    names = [basis.predictor.part_of or basis.predictor.name for basis in coordinates.bases]
    if not isinstance(given, Mapping):
        raise ModelError(f"Give values by parameter, such as {{'phi': 0.7, 'p': [0.4, 0.5]}}, not {given!r}.")
    # Latent values are unknowns of the model but no parameters that a user gives, and keep their starting values.
    latent = [basis.predictor.name for basis in coordinates.bases if basis.predictor.is_latent]
    reals = {real.name: real for real in design.reals if real.name not in latent}
    for name in given:
        if name not in reals:
            valid = [each for each in names if each not in latent]
            raise ModelError(f"This model has no parameter {name!r}. {choices(name, valid)}")
    if exact and (missing := [name for name in dict.fromkeys(names) if name not in {*given, *latent}]):
        raise ModelError(f"Give values for {', '.join(missing)} too, or fix them in the model.")
    parts = [
        _part(basis, reals[name], given[name], exact) if name in given else start
        for name, (basis, start) in zip(names, coordinates.split(coordinates.start), strict=True)
    ]
    return np.concatenate([np.empty(0), *parts])


def _part(basis: Basis, real: Real, given: Any, exact: bool) -> Floats:
    """One predictor's coordinates, from its coefficients by name or from the values of its rows."""
    # The rows' values do not say what the SDs of random effects are, so such a parameter needs coefficients.
    if isinstance(given, Mapping) or basis.random:
        return _from_coefficients(basis, real, given)
    # Such a parameter is a single number of any size, and so is its own intercept.
    if basis.predictor.is_unbounded:
        return _from_coefficients(basis, real, {INTERCEPT: np.ravel(given)[0] if np.size(given) == 1 else given})
    return _from_values(basis, real, given, exact)


def _from_coefficients(basis: Basis, real: Real, given: Any) -> Floats:
    """One predictor's coordinates, from a number for each coefficient and each SD or correlation, all by name."""
    fixed_names = basis.predictor.matrix.names
    names = [*fixed_names, *(name for effect in basis.random for name in effect.names)]
    if not isinstance(given, Mapping) or set(given) != set(names) or not all(map(is_number, given.values())):
        raise ModelError(f"Give a number for each coefficient of {real.name}: {', '.join(names)}.")
    fixed = free_of_coefficients(basis, np.array([given[name] for name in fixed_names], float))
    return np.concatenate([fixed, *(_spreads(effect, given) for effect in basis.random)])


def _from_values(basis: Basis, real: Real, given: Any, exact: bool) -> Floats:
    """The coordinates nearest to the values ``given`` for the rows. If ``exact``, they must give those values."""
    predictor = basis.predictor.at_known_rows()
    matrix = predictor.matrix
    # Shares of exactly 0 or 1 are moved just inside, so that they have a logit.
    shares = inside_range(basis, _shares_of_span(predictor, real, given, exact))
    # A row with a free value of its own has its logit or log as a coordinate, whatever the link.
    if predictor.set_sizes is None:
        on_link = predictor.link.apply(shares)
        as_coordinates = (LOG if predictor.positive else LOGIT).apply(shares)
    elif predictor.lacks_references:
        on_link = as_coordinates = _logits_from_ratios(predictor, shares)
    else:
        references = shares[predictor.row == UNUSED].repeat(predictor.set_sizes)
        on_link = as_coordinates = np.log(shares / references)
    eta = _by_matrix_row(predictor, on_link)
    # A reference cell has the row -1, and so picks the 0 that is appended.
    fitted = np.append(matrix.x @ matrix.fit(eta - matrix.shift) + matrix.shift, 0)
    if exact and not np.allclose(fitted[predictor.row], on_link, atol=_LINK_TOLERANCE):
        raise ModelError(
            f"The formula for {real.name} cannot produce these values. Give its coefficients instead, by name: "
            f"{', '.join(matrix.names)}."
        )
    # With gaps in a covariate, the whole matrix has more rows than were given, so go by the coefficients.
    if predictor.known_rows is not None:
        return free_of_coefficients(basis, matrix.fit(eta - matrix.shift))
    return free_of_rows(basis, _by_matrix_row(predictor, as_coordinates)[basis.own], eta)


def _logits_from_ratios(predictor: Predictor, shares: Floats) -> Floats:
    """The logits of these ``shares``, where some sets lack the reference against which the formula takes them.

    Only the ratios within such a set are given. Its level is that of the coefficients which best match all the ratios.
    """
    matrix, sizes = predictor.matrix, predictor.set_sizes
    assert sizes is not None
    starts = np.cumsum(sizes) - sizes

    def set_means(values: Floats) -> Floats:
        """For an array ``(value, column)``, the mean over each value's set."""
        return np.asarray(np.add.reduceat(values, starts) / sizes[:, None]).repeat(sizes, axis=0)

    # A reference cell has the row -1, and so picks the zeros that are appended.
    x = np.vstack([matrix.x @ matrix.whitener, np.zeros(matrix.x.shape[1])])[predictor.row]
    logs = np.log(shares)
    wanted = (logs - np.append(matrix.shift, 0)[predictor.row])[:, None]
    fitted = x @ np.linalg.lstsq(x - set_means(x), wanted - set_means(wanted), rcond=_ROUNDING)[0]
    level = set_means(wanted - fitted)[starts, 0]
    is_reference = predictor.row == UNUSED
    level[np.logical_or.reduceat(is_reference, starts)] = logs[is_reference]
    return np.asarray(logs - level.repeat(sizes))


def _shares_of_span(predictor: Predictor, real: Real, given: Any, exact: bool) -> Floats:
    """Each of the predictor's values as a share of its range. If ``exact``, each set of them must add up to 1."""
    shares = (np.append(_per_row(real, given), 0)[predictor.real_row] - predictor.low) / predictor.span
    # A reference that no row shows ends its set, and takes what the others leave.
    is_rest = predictor.real_row == UNUSED
    if is_rest.any():
        shares[is_rest] = 1 - np.diff(np.cumsum(shares)[is_rest], prepend=0)
        if exact and (shares < -_ROUNDING).any():
            raise ModelError(f"{real.name}={given!r}: the values of a group add up to more than 1. Lower them.")
    if exact and predictor.set_sizes is not None:
        sums = np.add.reduceat(shares, np.cumsum(predictor.set_sizes) - predictor.set_sizes)
        if not np.allclose(sums, 1, atol=_SUM_TOLERANCE):
            raise ModelError(
                f"Each row of {real.name} must add up to 1. See model.design({real.name!r}) for the order."
            )
    return shares


def _by_matrix_row(predictor: Predictor, values: Floats) -> Floats:
    """From a number for each of the predictor's values to one for each row of its design matrix."""
    has_row = predictor.row != UNUSED
    result = np.empty(predictor.matrix.x.shape[0])
    result[predictor.row[has_row]] = values[has_row]
    return result


def _spreads(effect: RandomEffect, given: Mapping[str, Any]) -> Floats:
    """The coordinates of a random term whose SDs and correlations are ``given`` by name, with every effect at 0."""
    spreads = np.array([given[name] for name in effect.names], float)
    # Correlations that make no correlation matrix raise LinAlgError, and get the same message as the other faults.
    with suppress(np.linalg.LinAlgError):
        # A time series has its SD first and its autocorrelation, rho, second.
        is_rho_possible = not effect.has_rho or effect.limits(1)[0] <= spreads[1] <= 1
        if (spreads[: effect.n_terms] >= 0).all() and is_rho_possible:
            return np.append(effect.coordinates(spreads), np.zeros(effect.deviates.size))
    raise ModelError(
        f"{effect.parameter}: no random effects have {dict(zip(effect.names, spreads.tolist(), strict=True))}. Give "
        "SDs of 0 or more, and correlations that make a correlation matrix. Where an interval is not a whole number of "
        "steps, rho is 0 or more."
    )


def _per_row(real: Real, given: Any) -> Floats:
    """A value for each row of the parameter, from one number or from as many. Any that is out of range is refused."""
    size = len(real.fixed)
    positive = np.max(real.high) > 1
    try:
        values = np.broadcast_to(np.ravel(np.asarray(given, float)), size)
    except (TypeError, ValueError):
        # NaN fails the check of range below, whose message covers this too.
        values = np.full(size, np.nan)
    if not ((values >= 0) & (values <= (_LARGEST if positive else 1))).all():
        raise ModelError(
            f"{real.name}={given!r}: give one {'positive number' if positive else 'probability'}, or {size} in the "
            f"order of model.design({real.name!r})."
        )
    return values
