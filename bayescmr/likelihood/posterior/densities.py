"""Compiled: the log densities of stated priors, less their constants.

A *stated* prior is one that the user chose. It is on the inverse link of y, where y is an unbounded coordinate in
``free`` after it has been bent into the prior's range. Row k of ``ranges`` and of ``densities`` describes one such
prior. The module ``stated`` has the maps, and the horseshoe.
"""

import math

from ...core.arrays import Floats
from .. import arrays as code
from ..arrays import Densities, Ranges, Shrinkage
from ..jit.inlining import inner
from ..predictors import inverse_link
from .stated import precisions, within_range

# For a mode, the peak of Laplace's density is rounded over this share of its coordinate's width.
_ROUNDING = 1e-3


@inner
def _complement(link: int, y: float, value: float) -> float:
    """1 - value, where that is the inverse link of y, without rounding to 0."""
    if link == code.LOGIT or link == code.PROBIT:
        return inverse_link(link, -y)[0]
    if link == code.CLOGLOG:
        return math.exp(-math.exp(y))
    if link == code.LOGLOG:
        return -math.expm1(-math.exp(-y))
    return 1.0 - value


@inner
def _bend(link: int, y: float) -> float:
    """The derivative of the log of the inverse link's slope."""
    if link == code.LOGIT:
        return -math.tanh(0.5 * y)
    if link == code.PROBIT:
        return -y
    if link == code.CLOGLOG:
        return -math.expm1(y)
    if link == code.LOGLOG:
        return math.expm1(-y)
    if link == code.SIN:
        return -math.sin(y) / math.cos(y)
    return 1.0 if link == code.LOG else 0.0


@inner
def _log_density(densities: Densities, k: int, x: float, complement: float, rounding: float) -> tuple[float, float]:
    """The log density of prior k at x, less its constant, and its derivative in x.

    a and b are a location and a scale, or the two usual parameters of a gamma, an inverse gamma or a beta. c is the
    degrees of freedom of Student's t. ``complement`` is 1 - x, for the beta. The sharp peak of Laplace's density is
    smoothed over the distance ``rounding``, so that an optimiser can settle on it.
    """
    shape, a, b, c = densities.shape[k], densities.a[k], densities.b[k], densities.c[k]
    z = (x - a) / b
    if shape == code.NORMAL:
        return -0.5 * z * z, -z / b
    if shape == code.STUDENT:
        return -0.5 * (c + 1.0) * math.log1p(z * z / c), -(c + 1.0) * z / ((c + z * z) * b)
    if shape == code.LAPLACE:
        distance = math.sqrt((x - a) * (x - a) + rounding * rounding)
        return -distance / b, -z / distance if distance > 0.0 else 0.0
    if shape == code.LOGISTIC:
        return -abs(z) - 2.0 * math.log1p(math.exp(-abs(z))), -math.tanh(0.5 * z) / b
    if shape == code.FLAT:
        return 0.0, 0.0
    log = math.log(x)
    if shape == code.GAMMA:
        return (a - 1.0) * log - b * x, (a - 1.0) / x - b
    if shape == code.INVERSE_GAMMA:
        return -(a + 1.0) * log - b / x, (b / x - a - 1.0) / x
    if shape == code.LOG_NORMAL:
        z = (log - a) / b
        return -0.5 * z * z - log, -(z / b + 1.0) / x
    # What remains is the beta.
    return (a - 1.0) * log + (b - 1.0) * math.log(complement), (a - 1.0) / x - (b - 1.0) / complement


@inner
def log_stated(
    free: Floats, ranges: Ranges, densities: Densities, jacobian: float, weight: float, gradient: Floats
) -> float:
    """The log density of the stated priors. ``weight`` times its gradient is added to ``gradient``.

    With ``jacobian`` 1 it is the density of the coordinates in ``free``. With 0 it is that of the values on which the
    priors were stated, as a posterior mode needs.
    """
    total = 0.0
    for k in range(len(ranges.coordinate)):
        j, link = ranges.coordinate[k], densities.link[k]
        # The chain rule has three factors: ``stretch`` is dy / d free, ``slope`` is d value / dy, and ``rise`` is the
        # derivative of the log density in the value. ``bend`` is the derivative of log(stretch).
        y, stretch, bend = within_range(ranges, k, free[j])
        value, slope = inverse_link(link, y)
        rounding = (1.0 - jacobian) * _ROUNDING * ranges.width[k]
        density, rise = _log_density(densities, k, value, _complement(link, y, value), rounding)
        total += density
        gradient[j] += weight * rise * slope * stretch
        if jacobian != 0.0:
            total += math.log(slope * stretch)
            gradient[j] += weight * (bend + _bend(link, y) * stretch)
    return total


@inner
def log_shrunk(free: Floats, shrinkage: Shrinkage, weight: float, gradient: Floats) -> float:
    """The log density of the coordinates under a horseshoe, given its scales.

    The coefficient is normal with the precision ``scales + slab``, and its coordinate is the coefficient times
    sqrt(scales + slab + data). So the coordinate is normal with mean 0 and the precision ``share``.

    ``weight`` times the gradient is added to ``gradient``. ``shrinkage.local``, ``overall`` and ``slab`` are the
    indices of the logs of the two scales and of the slab's variance, on which the precisions depend.
    """
    total = 0.0
    for k in range(len(shrinkage.coordinate)):
        j = shrinkage.coordinate[k]
        scales, slab, data = precisions(shrinkage, k, free)
        share = (scales + slab) / (scales + slab + data)
        total += 0.5 * (math.log(share) - share * free[j] * free[j])
        gradient[j] -= weight * share * free[j]
        # This is twice the weighted derivative of the log density in ``scales + slab``.
        pull = weight * (1.0 - share * free[j] * free[j]) * (1.0 - share) / (scales + slab)
        gradient[shrinkage.local[k]] -= pull * scales
        gradient[shrinkage.overall[k]] -= pull * scales
        gradient[shrinkage.slab[k]] -= 0.5 * pull * slab
    return total
