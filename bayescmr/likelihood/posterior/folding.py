"""Compiled: coordinates in which a probability that is found by subtraction cannot fall below 0.

Such a *rest* is ``room - value ** length``: the last cell of a row of psi, or under Brownie recovery the chance of
dying unrecovered, where the value is phi. So the value has an upper bound. A coordinate that raises some of these
values has a *slack*: how much further it could grow before the first of them met its bound, in units of a *width*.
Taking softplus(-slack) widths from it folds the whole line into the part that is allowed. That softplus is also minus
the log of the map's Jacobian, since no slack depends on another folded coordinate.

A ``point`` has the coordinates before folding, and ``free`` has them after it. ``values`` is the vector of every number
that the likelihood computes from such coordinates, and a *position* is an index into it. ``packed`` is the model's
arrays in one buffer, and ``packed_bounds`` is an ``UpperBounds`` likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..arrays import unpack
from ..density import add_gradient, find_values
from ..jit.compilation import linking
from ..jit.inlining import allocating, inner
from ..jit.packing import Floats1, Ints1, Packed, unpacker, zeros
from ..operations import SLACK, within_limits
from .extension import DROP, extended_log_posterior


class UpperBounds(NamedTuple):
    """The upper bounds that folding enforces. Arrays are ``(bound,)``.

    Each has its folded ``coordinate``, and four positions: those of the ``value``, of the interval's ``length``, of the
    ``power`` value ** length, and of the ``rest``. So the room is the power plus the rest.

    The value's link keeps it between ``low`` and ``low + span``. The logit of ``((value - low) / span) ** exponent`` is
    linear in the coordinate, and rises by ``growth`` when the coordinate rises by ``width``.
    """

    coordinate: Ints1
    value: Ints1
    length: Ints1
    power: Ints1
    rest: Ints1
    low: Floats1
    span: Floats1
    exponent: Floats1
    growth: Floats1
    width: Floats1


unpack_bounds = unpacker(UpperBounds)


@inner
def find_slack(values: Floats, packed_bounds: Packed, slack: Floats, nearest: Floats) -> bool:
    """Fill each coordinate's ``slack``, and ``nearest`` with 1 + the bound that sets it, or 0 if none can be met.

    Both are ``(coordinate,)``, and must come in as 0. Returns whether every bound leaves its value some room. A value
    that has none is past its limit whatever the coordinate, and is not folded.
    """
    bounds, has_room = unpack_bounds(packed_bounds), True
    for k in range(len(bounds.coordinate)):
        i, low, span = bounds.coordinate[k], bounds.low[k], bounds.span[k]
        room = values[bounds.power[k]] + values[bounds.rest[k]]
        # ``top`` is the bound and ``share`` the value, both as shares of the range that the link can reach.
        top = (room ** (1.0 / values[bounds.length[k]]) - low) / span if room > 0.0 else 0.0
        share = (values[bounds.value[k]] - low) / span
        if not top > 0.0:
            has_room = False
        elif top < 1.0 - SLACK:
            if bounds.exponent[k] != 1.0:
                top, share = top ** bounds.exponent[k], share ** bounds.exponent[k]
            # This is logit(top) - logit(share), in widths of the coordinate.
            gap = math.log(top * (1.0 - share) / (share * (1.0 - top))) / bounds.growth[k]
            if nearest[i] == 0.0 or gap < slack[i]:
                slack[i], nearest[i] = gap, k + 1.0
    return has_room


@inner
def _shift(point: Floats, widths: Floats, slack: Floats, nearest: Floats, free: Floats) -> float:
    """Fill ``free`` with the folded ``point``, and return the log of the Jacobian."""
    total = 0.0
    for i in range(len(point)):
        free[i] = point[i]
        if nearest[i]:
            # This is softplus(-slack), written so that it cannot overflow.
            shift = math.log1p(math.exp(-abs(slack[i]))) + 0.5 * (abs(slack[i]) - slack[i])
            free[i] -= shift * widths[int(nearest[i]) - 1]
            total -= shift
    return total


@inner
def _shift_adjoint(bounds: UpperBounds, k: int, values: Floats, slack: float, gradient: float, adjoint: Floats) -> None:
    """Add to ``adjoint``, the gradient in the values, what bound k does to the log density through its ``slack``.

    ``gradient`` is that of the log density in the bound's folded coordinate. The slack acts twice: it shifts that
    coordinate, and it sets the Jacobian. It falls as the value rises, and rises with the room.
    """
    low, span, exponent = bounds.low[k], bounds.span[k], bounds.exponent[k]
    # This is the derivative of the log density in the slack, times the factor that the slopes of both logits share.
    slope = (gradient * bounds.width[k] + 1.0) / (1.0 + math.exp(slack)) * exponent / bounds.growth[k]
    value, length = values[bounds.value[k]], values[bounds.length[k]]
    room = values[bounds.power[k]] + values[bounds.rest[k]]
    top = room ** (1.0 / length)
    adjoint[bounds.value[k]] -= slope / ((value - low) * (1.0 - ((value - low) / span) ** exponent))
    slope *= top / (length * room * (top - low) * (1.0 - ((top - low) / span) ** exponent))
    adjoint[bounds.power[k]] += slope
    adjoint[bounds.rest[k]] += slope


@allocating
def fold(point: Floats, values: Floats, packed_bounds: Packed) -> Floats:
    """The free coordinates of ``point``, given the ``values`` that it would have if it were not folded."""
    free, slack, nearest = zeros(len(point)), zeros(len(point)), zeros(len(point))
    find_slack(values, packed_bounds, slack, nearest)
    _shift(point, unpack_bounds(packed_bounds).width, slack, nearest, free)
    return free


@linking
def is_inside(point: Floats, packed: Packed, packed_bounds: Packed) -> float:
    """1 if ``point`` folds into one that meets every limit, and otherwise 0."""
    values, _ = find_values(point, packed)
    if len(unpack_bounds(packed_bounds).width):
        values, _ = find_values(fold(point, values, packed_bounds), packed)
    return 1.0 if within_limits(values, unpack(packed).expressions) else 0.0


@linking
def folded_log_posterior(
    point: Floats,
    packed: Packed,
    counts: Floats,
    packed_bounds: Packed,
    precisions: Floats,
    gradient: Floats,
    near: Floats,
) -> float:
    """The log posterior of ``point``, which folds into the free coordinates, continued past the other limits.

    ``gradient`` must come in as 0, and is filled. ``near[0]`` is set to whether any value is near or past its limit.
    """
    bounds = unpack_bounds(packed_bounds)
    if len(bounds.width) == 0:
        density, near[0] = extended_log_posterior(point, packed, counts, precisions, gradient)
        return density
    free, slack, nearest = zeros(len(point)), zeros(len(point)), zeros(len(point))
    values, state = find_values(point, packed)
    total = 0.0 if find_slack(values, packed_bounds, slack, nearest) else -DROP
    total += _shift(point, bounds.width, slack, nearest, free)
    if not total > -np.inf:
        return -np.inf
    density, near[0] = extended_log_posterior(free, packed, counts, precisions, gradient)
    # The slacks depend on the point through its unfolded values, which adds to the gradient.
    adjoint = zeros(len(values))
    for i in range(len(point)):
        if nearest[i]:
            _shift_adjoint(bounds, int(nearest[i]) - 1, values, slack[i], gradient[i], adjoint)
    add_gradient(point, packed, values, state, adjoint, gradient)
    return total + density
