"""Compiled: the log posterior, continued past the limits on probabilities that no link enforces.

NUTS cannot follow a density that drops to 0 at a limit. Here it goes on smoothly, under a normal penalty that turns
trajectories back. Inside the limits nothing is changed, so the draws that fall inside are those of the posterior.

``free`` has the model's unbounded coordinates, and ``values`` every probability and other number that follows from
them. ``limited`` has the indices of the values that must lie in [0, 1], and ``adjoint`` is a gradient in the values.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ..arrays import unpack
from ..density import add_gradient, find_values, log_likelihood, log_prior
from ..jit.inlining import allocating, inner
from ..jit.packing import Packed, zeros
from ..operations import SLACK, within_limits
from ..segments import one_class

# Where the data are impossible, probabilities are kept this far inside (0, 1), and the log density is lowered by enough
# that no draw stays there, but by far less than a divergence.
_MARGIN, DROP = 1e-4, 30.0


@allocating
def extended_log_posterior(
    free: Floats, packed: Packed, counts: Floats, precisions: Floats, gradient: Floats
) -> tuple[float, bool]:
    """The log density, and whether any value is past its limit or within the penalty's standard deviation of it.

    Its gradient is added to ``gradient``. ``precisions`` are those of the penalty on each limited value.
    """
    graph = unpack(packed).expressions
    values, state = find_values(free, packed)
    adjoint = zeros(len(values))
    total = log_likelihood(values, packed, counts, adjoint)
    # Past a limit the likelihood may not exist. It is then taken at the nearest values that are probabilities.
    if not abs(total) < np.inf and not within_limits(values, graph):
        clipped = zeros(len(values))
        for i in range(len(values)):
            if 0.0 <= values[i] <= 1.0:
                clipped[i] = values[i]
            elif values[i] > 1.0:
                clipped[i] = 1.0 - _MARGIN
            else:
                clipped[i] = _MARGIN
        total = one_class(clipped, packed, counts, adjoint, zeros(len(counts))) - DROP
        # Only the penalty acts here.
        adjoint = zeros(len(values))
    penalty, near = _penalty(values, graph.limited, precisions, adjoint)
    if not abs(total - penalty) < np.inf:
        return -np.inf, near
    add_gradient(free, packed, values, state, adjoint, gradient)
    return total - penalty + log_prior(free, packed, 1.0, 1.0, gradient), near


@inner
def _penalty(values: Floats, limited: Ints, precisions: Floats, adjoint: Floats) -> tuple[float, bool]:
    """The normal penalty on the ``limited`` values that are outside [0, 1], and whether any is past or near a limit.

    The penalty's gradient is taken from ``adjoint``.
    """
    total, near = 0.0, False
    for i in range(len(limited)):
        value = values[limited[i]]
        excess = value if value < 0.5 else value - 1.0
        if not -SLACK <= value <= 1.0 + SLACK:
            total += 0.5 * precisions[i] * excess * excess
            adjoint[limited[i]] -= precisions[i] * excess
            near = True
        near = near or precisions[i] * excess * excess < 1.0
    return total, near
