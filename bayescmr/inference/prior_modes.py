"""Modes under priors that are not smooth hills: those with no highest point, and Laplace's with its sharp one.

A *kink* is the peak of a Laplace prior. ``coordinates.bases`` has the coordinates of each linear predictor, with their
priors in ``prior_blocks``. A block whose prior the user gave has that as ``stated``.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError
from ..design.parameterisation.coordinates import Coordinates
from ..likelihood.arrays import LAPLACE
from ..likelihood.kernel import Kernel
from .maximum.ascent import information_in
from .maximum.search import Optimum

# A mode is on a limit within this share of its coordinate's width.
_AT_LIMIT = 1e-4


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
    doubts = []
    for basis, own in coordinates.split(free):
        for places, stated in basis.ranges():
            # ``gaps`` is ``(limit, coordinate)``: how far each value is from the two ends of the prior's range.
            gaps = np.abs(stated.linear(own[places]) - stated.limits[:, None]) / stated.width
            if gaps.min() < _AT_LIMIT:
                doubts.append(
                    f"The mode of {basis.predictor.name} lies on a limit of its prior {stated.prior!r}. The estimate "
                    "there has no standard error or interval, and the others take it as known. Use sample()."
                )
    return doubts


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
    found[places] = np.diag(information_in(prior, free, places))
    return np.diag(found if among is None else found[among])


def without_kinks(mode: Optimum) -> Optimum:
    """The mode without the curvature of a Laplace prior's peak, which would make a standard error of 0."""
    objective = mode.objective
    if not objective.with_prior or not len(kinks(objective.kernel)[0]):
        return mode
    of_kinks = kink_curvature(objective.kernel, mode.free, jacobian=False, among=objective.searched)
    return replace(mode, information=objective.curvature(mode.free) - of_kinks)
