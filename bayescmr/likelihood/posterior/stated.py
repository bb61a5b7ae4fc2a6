"""Compiled: what the coordinates of stated priors stand for.

A coordinate u with a range stands for z = centre + width u, bent to stay within its limits:

    y = z + width softplus((lower - z) / width) - width softplus((z - upper) / width)

Under a horseshoe a coefficient is Normal(0, s), where 1 / s^2 = 1 / (local overall)^2 + 1 / slab. Its coordinate is the
coefficient times sqrt(1 / s^2 + 1 / noise^2). Whatever s is, that has a posterior SD near 1, so there is no funnel.

A *stated* prior is one that the user chose. ``free`` has the unbounded coordinates in which the optimiser and the
sampler move. Row k of ``ranges`` or of ``shrinkage`` is for the one at the index ``coordinate[k]``. ``noise`` is about
the coefficient's standard error. An *adjoint* is the gradient of the final result in a quantity.
"""

import math

from ...core.arrays import Floats
from ..arrays import Predictors, Ranges, Shrinkage
from ..jit.inlining import allocating, inner
from ..jit.packing import zeros


@inner
def within_range(ranges: Ranges, k: int, u: float) -> tuple[float, float, float]:
    """The value y of row k at the coordinate u, its derivative, and the derivative of the log of that."""
    width, lower, upper = ranges.width[k], ranges.lower[k], ranges.upper[k]
    z = ranges.centre[k] + width * u
    # Each softplus is split into max(x, 0), which clips z to its range, and log1p(exp(-|x|)), which cannot overflow.
    # ``above`` is expit((z - lower) / width), and ``below`` is expit((upper - z) / width).
    from_lower, from_upper = math.exp(-abs(z - lower) / width), math.exp(-abs(z - upper) / width)
    above = (1.0 if z > lower else from_lower) / (1.0 + from_lower)
    below = (1.0 if z < upper else from_upper) / (1.0 + from_upper)
    nearest = z if z > lower else lower
    nearest = nearest if nearest < upper else upper
    y = nearest + width * (math.log1p(from_lower) - math.log1p(from_upper))
    return y, -width * above * below * math.expm1((lower - upper) / width), below - above


@inner
def precisions(shrinkage: Shrinkage, k: int, free: Floats) -> tuple[float, float, float]:
    """The three precisions of row k: 1 / (local overall)^2, 1 / slab and 1 / noise^2.

    ``shrinkage.local``, ``overall`` and ``slab`` are the indices in ``free`` of the logs of those numbers.
    """
    scales = math.exp(-2.0 * (free[shrinkage.local[k]] + free[shrinkage.overall[k]]))
    return scales, math.exp(-free[shrinkage.slab[k]]), 1.0 / (shrinkage.noise[k] * shrinkage.noise[k])


@allocating
def stated_values(free: Floats, model: Predictors) -> Floats:
    """The coordinates, with those of stated priors replaced by what they stand for."""
    point, ranges, shrinkage = zeros(len(free)), model.ranges, model.shrinkage
    for j in range(len(free)):
        point[j] = free[j]
    for k in range(len(ranges.coordinate)):
        point[ranges.coordinate[k]] = within_range(ranges, k, free[ranges.coordinate[k]])[0]
    for k in range(len(shrinkage.coordinate)):
        scales, slab, data = precisions(shrinkage, k, free)
        point[shrinkage.coordinate[k]] /= math.sqrt(scales + slab + data)
    return point


@inner
def stated_values_adjoint(free: Floats, model: Predictors, adjoint: Floats) -> None:
    """Turn ``adjoint``, in place, from a gradient in the result of ``stated_values`` into the gradient in ``free``."""
    ranges, shrinkage = model.ranges, model.shrinkage
    for k in range(len(ranges.coordinate)):
        adjoint[ranges.coordinate[k]] *= within_range(ranges, k, free[ranges.coordinate[k]])[1]
    for k in range(len(shrinkage.coordinate)):
        j = shrinkage.coordinate[k]
        scales, slab, data = precisions(shrinkage, k, free)
        adjoint[j] /= math.sqrt(scales + slab + data)
        # The coefficient is free[j] / sqrt(scales + slab + data), so it also moves with the horseshoe's scales.
        pull = adjoint[j] * free[j] / (scales + slab + data)
        adjoint[shrinkage.local[k]] += pull * scales
        adjoint[shrinkage.overall[k]] += pull * scales
        adjoint[shrinkage.slab[k]] += 0.5 * pull * slab
