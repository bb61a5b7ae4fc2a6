"""Compiled: coordinates in which a probability that is found by subtraction cannot fall below 0.

Such a *rest* is ``room - value ** length``: the last cell of a row of psi, or under Brownie recovery the chance of
dying unrecovered, where the value is phi. So the value has a *ceiling*. A coordinate that raises some of these values
has a *slack*: how much further it could grow before the first of them met its ceiling, in units of a *width*. Taking
softplus(-slack) widths from it folds the whole line into the part that is allowed. That softplus is also minus the log
of the map's Jacobian, since no slack depends on another folded coordinate.

A ceiling is a row of ``places``: the coordinate, then positions in the values of the value, the length, their power
and the rest. Its row of ``scales`` has the value's ``low`` and ``span``, the ``exponent`` for which the logit of
``((value - low) / span) ** exponent`` is linear in the coordinate, how much that grows in one width, and the width.
"""

import math

import numpy as np

from ..data.arrays import Floats, Ints
from . import layout as at
from .compilation import compiled
from .density import SLACK
from .extension import DROP, extended_log_posterior
from .layout import section
from .transform import backward, forward


@compiled
def find_slack(values: Floats, places: Ints, scales: Floats, slack: Floats, nearest: Floats) -> bool:
    """Fill each coordinate's ``slack``, and ``nearest`` with 1 + the ceiling that sets it, or 0 if none can be met.

    Returns whether all have room. One that has none is past its limit whatever the coordinate, and is not folded.
    """
    has_room = True
    for k in range(len(scales) // 5):
        i, low, span, exponent = places[5 * k], scales[5 * k], scales[5 * k + 1], scales[5 * k + 2]
        room = values[places[5 * k + 3]] + values[places[5 * k + 4]]
        top = (room ** (1.0 / values[places[5 * k + 2]]) - low) / span if room > 0.0 else 0.0
        share = (values[places[5 * k + 1]] - low) / span
        if not top > 0.0:
            has_room = False
        elif top < 1.0 - SLACK:
            if exponent != 1.0:
                top, share = top**exponent, share**exponent
            gap = math.log(top * (1.0 - share) / (share * (1.0 - top))) / scales[5 * k + 3]
            if nearest[i] == 0.0 or gap < slack[i]:
                slack[i], nearest[i] = gap, k + 1.0
    return has_room


@compiled
def _shift(point: Floats, scales: Floats, slack: Floats, nearest: Floats, theta: Floats) -> float:
    """Fill ``theta``, and return the log of the Jacobian."""
    total = 0.0
    for i in range(len(point)):
        theta[i] = point[i]
        if nearest[i]:
            shift = math.log1p(math.exp(-abs(slack[i]))) + 0.5 * (abs(slack[i]) - slack[i])
            theta[i] -= shift * scales[5 * np.int64(nearest[i]) - 1]
            total -= shift
    return total


@compiled
def fold(point: Floats, ints: Ints, floats: Floats, places: Ints, scales: Floats) -> Floats:
    """The theta of ``point``."""
    theta, slack, nearest = np.zeros(len(point)), np.zeros(len(point)), np.zeros(len(point))
    if len(places):
        values = np.zeros(np.int64(section(ints, ints, at.SIZES)[at.N_VALUES]))
        beta, slope = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(section(ints, ints, at.LINK)))
        forward(point, ints, floats, values, beta, slope)
        find_slack(values, places, scales, slack, nearest)
    _shift(point, scales, slack, nearest, theta)
    return theta


@compiled
def folded_log_posterior(
    point: Floats,
    ints: Ints,
    floats: Floats,
    counts: Floats,
    places: Ints,
    scales: Floats,
    precisions: Floats,
    out: Floats,
) -> tuple[float, bool]:
    """``extended_log_posterior`` for ``point``, which folds into theta. ``out`` must be 0."""
    if len(places) == 0:
        return extended_log_posterior(point, ints, floats, counts, precisions, out)
    theta, slack, nearest = np.zeros(len(point)), np.zeros(len(point)), np.zeros(len(point))
    n_values = np.int64(section(ints, ints, at.SIZES)[at.N_VALUES])
    values, pull = np.zeros(n_values), np.zeros(n_values)
    beta, slope = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(section(ints, ints, at.LINK)))
    forward(point, ints, floats, values, beta, slope)
    total = 0.0 if find_slack(values, places, scales, slack, nearest) else -DROP
    total += _shift(point, scales, slack, nearest, theta)
    if not total > -np.inf:
        return -np.inf, False
    density, near = extended_log_posterior(theta, ints, floats, counts, precisions, out)
    for i in range(len(point)):
        if nearest[i]:
            k = np.int64(nearest[i]) - 1
            low, span, exponent = scales[5 * k], scales[5 * k + 1], scales[5 * k + 2]
            force = (out[i] * scales[5 * k + 4] + 1.0) / (1.0 + math.exp(slack[i])) * exponent / scales[5 * k + 3]
            value, length = values[places[5 * k + 1]], values[places[5 * k + 2]]
            room = values[places[5 * k + 3]] + values[places[5 * k + 4]]
            top = room ** (1.0 / length)
            pull[places[5 * k + 1]] -= force / ((value - low) * (1.0 - ((value - low) / span) ** exponent))
            force *= top / (length * room * (top - low) * (1.0 - ((top - low) / span) ** exponent))
            pull[places[5 * k + 3]] += force
            pull[places[5 * k + 4]] += force
    backward(point, ints, floats, values, beta, slope, pull, out)
    return total + density, near
