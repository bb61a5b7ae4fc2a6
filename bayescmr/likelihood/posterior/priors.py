"""Compiled: the log prior of the free coordinates.

Those are the unbounded numbers in which the optimiser and the sampler move. ``packed`` is the model's arrays in one
buffer, and its ``priors.kind`` has a code for each coordinate. A positive code n starts n multinomial logits, whose
shares are Dirichlet with the concentrations ``alpha``, and ``reference_alpha`` for the share whose logit is 0.
"""

import math

from ...core.arrays import Floats
from .. import arrays as code
from ..arrays import Priors, unpack
from ..jit.compilation import compiled
from ..jit.inlining import inner
from ..jit.packing import Packed
from .densities import log_shrunk, log_stated


@compiled
def log_prior(free: Floats, packed: Packed, jacobian: float, weight: float, gradient: Floats) -> float:
    """``weight`` times the log prior, less a constant; its gradient is added to ``gradient``.

    With ``jacobian`` 1 it is the density of ``free``, and with 0 the density on the scale where the priors are stated.
    """
    model = unpack(packed)
    priors, i = model.priors, 0
    # The priors that the user stated, and horseshoes, come first. The loop passes over their coordinates.
    total = log_stated(free, model.predictors.ranges, priors.densities, jacobian, weight, gradient)
    total += log_shrunk(free, model.predictors.shrinkage, weight, gradient)
    while i < len(free):
        kind, x = priors.kind[i], free[i]
        if kind == 1:
            # x is the logit of a p with a beta prior, which adds a log p + b log(1 - p). This is the usual case, and
            # takes a third of the exponentials that ``_dirichlet`` would.
            a, b = priors.alpha[i] - 1.0 + jacobian, priors.reference_alpha[i] - 1.0 + jacobian
            odds = math.exp(-abs(x))
            total += (-b * x if x > 0.0 else a * x) - (a + b) * math.log(1.0 + odds)
            gradient[i] += weight * (a - (a + b) * (1.0 if x > 0.0 else odds) / (1.0 + odds))
        elif kind > 0:
            total += _dirichlet(free, priors, i, i + kind, jacobian, weight, gradient)
        elif kind == code.NORMAL:
            total -= 0.5 * x * x
            gradient[i] -= weight * x
        elif kind == code.LOGISTIC:
            total -= abs(x) + 2.0 * math.log1p(math.exp(-abs(x)))
            gradient[i] -= weight * math.tanh(0.5 * x)
        elif kind == code.HALF_NORMAL:
            # x is the log of a value that is half-normal with the scale 1.
            total += jacobian * x - 0.5 * math.exp(2.0 * x)
            gradient[i] += weight * (jacobian - math.exp(2.0 * x))
        i += kind if kind > 0 else 1
    return weight * total


@inner
def _dirichlet(
    free: Floats, priors: Priors, start: int, end: int, jacobian: float, weight: float, gradient: Floats
) -> float:
    """The log Dirichlet density of the coordinates from ``start`` to ``end``, which are multinomial logits.

    It is sum_k (alpha_k - 1 + jacobian) log share_k, where the shares are the softmax of those and of 0. ``weight``
    times its gradient is added to ``gradient``.
    """
    top, mass = 0.0, priors.reference_alpha[start] - 1.0 + jacobian
    for k in range(start, end):
        top = free[k] if free[k] > top else top
        mass += priors.alpha[k] - 1.0 + jacobian
    norm = math.exp(-top)
    for k in range(start, end):
        norm += math.exp(free[k] - top)
    total = -mass * (top + math.log(norm))
    for k in range(start, end):
        total += (priors.alpha[k] - 1.0 + jacobian) * free[k]
        gradient[k] += weight * (priors.alpha[k] - 1.0 + jacobian - mass * math.exp(free[k] - top) / norm)
    return total
