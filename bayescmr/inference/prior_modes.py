"""Modes under priors that are not smooth hills: those with limits, with no highest point, or with a sharp one.

A *kink* is the peak of a Laplace prior. ``coordinates.bases`` has the coordinates of each linear predictor, with their
priors in ``prior_blocks``. A block whose prior the user gave has that as ``stated``.

``coordinates.split(free)`` pairs each basis with its own part of a point. ``basis.ranges()`` pairs each stated prior
with the places of its coordinates in that part, and the prior's ``linear`` takes those to the link's scale.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError
from ..design.parameterisation.bases import Basis
from ..design.parameterisation.coordinates import Coordinates
from ..design.parameterisation.prior_classes import Prior, Uniform
from ..likelihood.arrays import LAPLACE
from ..likelihood.kernel import Kernel
from .maximum.ascent import information_in
from .maximum.search import Optimum

# A mode is on a limit within this share of its coordinate's width.
AT_LIMIT = 1e-4
# Values of a coordinate that take it from one limit of its prior to the other, however wide that is.
_ACROSS = np.array([-1e6, -10, -3, -1, 0, 1, 3, 10, 1e6])


def check_has_mode(coordinates: Coordinates) -> None:
    """Raise ``ModelError`` if the density of the priors rises without end somewhere."""
    for basis in coordinates.bases:
        endless = [x.stated.prior for x in basis.prior_blocks if x.stated and not x.stated.prior.curve.has_peak]
        if basis.horseshoe or endless:
            prior = basis.horseshoe.stated if basis.horseshoe else endless[0]
            raise ModelError(
                f"The density of {prior!r}, for {basis.predictor.name}, rises without end at one point, so the "
                "posterior has no mode. Use sample()."
            )


def doubts_on_limits(coordinates: Coordinates, free: Floats) -> list[str]:
    """A doubt for each stated prior whose limit holds a coefficient or a value at the mode ``free``."""
    held: list[tuple[str, Prior]] = []
    for basis, own in coordinates.split(free):
        for place, prior in _narrow_uniforms(basis).items():
            # The coordinate is the logit of the value's place in the range. An end at 0 or 1 is an ordinary boundary.
            if abs(own[place]) > -np.log(AT_LIMIT) and 0 < (prior.lower if own[place] < 0 else prior.upper) < 1:
                held.append((basis.predictor.name, prior))
        for places, stated in basis.ranges():
            # ``gaps`` is ``(limit, coordinate)``: how far each value is from the two ends of the prior's range.
            gaps = np.abs(stated.linear(own[places]) - stated.limits[:, None]) / stated.width
            if gaps.min() < AT_LIMIT:
                held.append((basis.predictor.name, stated.prior))
    doubts = (
        f"The mode of {name} lies on a limit of its prior {prior!r}. The estimate there has no standard error, and the "
        "others take it as known. Use sample()."
        for name, prior in held
    )
    return list(dict.fromkeys(doubts))


def _narrow_uniforms(basis: Basis) -> dict[int, Uniform]:
    """The uniform priors that allow a probability less than its whole range, by the place of its coordinate."""
    stated = [each.prior for each in basis.statements if isinstance(each.prior, Uniform)]
    narrow = [prior for prior in stated if prior.upper - prior.lower < 1]
    predictor = basis.predictor
    found: dict[int, Uniform] = {}
    for prior in narrow:
        # Such a prior has become the bounds of the predictor's values.
        has_it = (predictor.low == prior.lower) & (predictor.span == prior.upper - prior.lower)
        # The basis begins with a coordinate for each of its ``own`` rows of the design matrix, and ``predictor.row``
        # has the row behind each value.
        found |= dict.fromkeys(np.flatnonzero(np.isin(basis.own, predictor.row[has_it])).tolist(), prior)
    return found


def confined_coordinates(coordinates: Coordinates) -> list[int]:
    """The coordinates whose priors have a limit."""
    found = []
    for basis, own in coordinates.split(np.arange(len(coordinates.start), dtype=float)):
        found += own[list(_narrow_uniforms(basis))].tolist()
        found += [place for places, stated in basis.ranges() if stated.is_bounded for place in own[places]]
    return list(map(int, found))


def reach_of_priors(function: Callable[[Floats], Floats], free: Floats, alone: Ints) -> Floats:
    """The least and the greatest value, as ``(2, output)``, that the priors allow each output of a ``function``.

    ``alone`` has the one confined coordinate on which each output depends, or else -1. The limits are infinite for
    those others, and for an output that does not rise or fall steadily with its coordinate.
    """
    reach = np.outer([-np.inf, np.inf], np.ones(len(alone)))
    for place in np.unique(alone[alone >= 0]):
        points = np.tile(free, (len(_ACROSS), 1))
        points[:, place] = _ACROSS
        with np.errstate(all="ignore"), suppress(ArithmeticError, AssertionError, ValueError):
            values = function(points)
            steps = np.diff(values, axis=0)
            is_steady = (alone == place) & ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))
            reach[:, is_steady] = np.sort(values[[0, -1]][:, is_steady], axis=0)
    return reach


def kinks(kernel: Kernel) -> tuple[Ints, Floats]:
    """The coordinates that have Laplace priors, and the variance of each under its prior."""
    ranges, densities = kernel.arrays.predictors.ranges, kernel.arrays.priors.densities
    # Both have an entry for each coordinate with a stated prior. A Laplace prior of scale b has the variance 2 b^2, and
    # a step of 1 in the coordinate moves its value by ``width``.
    own = densities.shape == LAPLACE
    return ranges.coordinate[own], 2 * np.square(densities.b[own] / ranges.width[own])


def kink_curvature(kernel: Kernel, free: Floats, jacobian: bool, among: Ints | None = None) -> Floats:
    """What Laplace priors add to a matrix of numerical curvature at ``free``, or to that ``among`` some coordinates.

    The matrix is diagonal, and away from their peaks it is nil. With ``jacobian`` the prior is the density of the
    coordinates, and without it that on the scale where it was stated.
    """

    def prior(point: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(point))
        return kernel.add_prior(point, gradient, jacobian=jacobian), gradient

    places, found = kinks(kernel)[0], np.zeros(len(free))
    # ``information_in`` is minus the Hessian in those coordinates, by differences of the gradient.
    found[places] = np.diag(information_in(prior, free, places))
    return np.diag(found if among is None else found[among])


def without_kinks(mode: Optimum) -> Optimum:
    """The mode without the curvature of a Laplace prior's peak, which would make a standard error of 0."""
    objective = mode.objective
    if not objective.with_prior or not len(kinks(objective.kernel)[0]):
        return mode
    of_kinks = kink_curvature(objective.kernel, mode.free, jacobian=False, among=objective.searched)
    return replace(mode, information=objective.curvature(mode.free) - of_kinks)
