"""Coordinates for survival that do not depend on the unit of time.

As in MARK, a formula is linear in the logit of phi, survival per unit of time. Its coordinates instead describe the
logit of survival over a typical interval, z = logit(phi ** length), where moderate values are the same in any unit.
With orthogonal columns M, coordinates w stand for the linear predictor in the span of M that is nearest to

    logit(expit(M w) ** (1 / length)).

That is one to one, and exact for a constant and for a row with a value of its own. The kernel has the same map.
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ..links import Link

_CHUNK = 4_000_000


def logit_of_power(logits: Floats, power: float) -> Floats:
    """The value of logit(expit(logits) ** power), computed without rounding to 0 or 1 on the way."""
    log = -power * np.logaddexp(0, -logits.clip(max=40))
    return log - np.log(-np.expm1(log)) + (logits - 40).clip(min=0)


def projected(w: Floats, x: sparse.csr_array, mix: Floats, weights: Floats, power: float) -> Floats:
    """For each row of ``w``, the coordinates per unit of time, by the map at the top of this file.

    M is ``x @ mix``, and ``weights`` are 1 over its columns' sums of squares.
    """
    parts = np.array_split(w, 1 + len(w) * x.shape[0] // _CHUNK)
    return np.vstack([(x.T @ logit_of_power(x @ (mix @ part.T), power)).T @ mix * weights for part in parts])


def unprojected(target: Floats, x: sparse.csr_array, mix: Floats, weights: Floats, power: float) -> Floats:
    """The one w that ``projected`` takes to ``target``."""

    def miss(w: Floats) -> Floats:
        return projected(w[None], x, mix, weights, power)[0] - target

    guess = projected(target[None], x, mix, weights, 1 / power)[0]
    if np.abs(miss(guess)).max() < 1e-11 * (1 + np.abs(target).max()):
        return guess
    from scipy.optimize import root

    return np.asarray(root(miss, guess, method="lm", tol=1e-14).x)


def centre_and_scale(link: Link, length: float) -> tuple[float, float]:
    """The centre and scale of a link's prior, carried along a straight line from a typical interval to a unit of time.

    The log and loglog links follow that line exactly.
    """
    # A link's own ``centre`` and ``scale`` give it a range of values like that of a standard prior on the logit.
    if length == 1:
        return link.centre, link.scale
    # The line goes through the prior's centre, with the slope that there is between survivals of 0.5 and 0.8.
    usual = np.array([link.invert(np.array(link.centre)), 0.5, 0.8])
    per_interval = link.apply(usual)
    per_unit = link.apply((usual ** (1 / length)).clip(min=1e-300))
    slope = float((per_unit[2] - per_unit[1]) / (per_interval[2] - per_interval[1]))
    # Over a very short interval, rounding can leave the link no slope at all.
    return float(per_unit[0]), link.scale * max(slope, 1e-300)
