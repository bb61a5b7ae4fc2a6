"""A bend in each of the sampler's coordinates, which takes a normal y to a z that has one tail longer than the other.

    z = y + k r (sqrt(r^2 + y^2) - r)

Near 0 that is y + k y^2 / 2, and past the reach r it is straight. It rises as long as the skew k is within 1 / r of 0.
The Jacobian is counted, so the posterior is exact whatever the skews are.
"""

import math
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..jit.inlining import inner

REACH = 3.0


def skewed_points(y: Floats, skews: Floats) -> tuple[Floats, Floats]:
    """The z for points y that are ``(point, coordinate)``, and the log of the Jacobian at each point."""
    root = np.hypot(REACH, y)
    return y + REACH * skews * (root - REACH), np.log1p(REACH * skews * y / root).sum(axis=1)


@inner
def to_skewed(y: Any, skews: Floats, z: Floats, slopes: Floats, bends: Floats) -> float:
    """For compiled code: fill z from one point y, and return the log of the map's Jacobian.

    It also fills ``slopes`` with dz / dy, and ``bends`` with the gradient of that log. ``bends`` must come in as 0.
    """
    total = 0.0
    for i in range(len(z)):
        z[i], slopes[i] = y[i], 1.0
        if skews[i] != 0.0:
            root, most = math.sqrt(REACH * REACH + y[i] * y[i]), REACH * skews[i]
            z[i], slopes[i] = y[i] + most * (root - REACH), 1.0 + most * y[i] / root
            bends[i] = most * REACH * REACH / (root * root * root * slopes[i])
            total += math.log(slopes[i])
    return total
