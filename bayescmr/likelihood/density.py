"""Compiled: the log prior, and the whole way from the free coordinates to the log likelihood."""

import math

import numpy as np

from ..data.arrays import Floats, Ints
from . import layout as at
from .compilation import compiled
from .layout import section
from .recursion import log_likelihood
from .transform import backward, forward

# How far rounding may take a limited value outside [0, 1].
SLACK = 1e-12


@compiled
def log_prior(theta: Floats, ints: Ints, floats: Floats, jacobian: float, weight: float, out: Floats) -> float:
    """``weight`` times the log prior, less a constant; its gradient is added to ``out``.

    With ``jacobian`` 1 it is the density of theta, and with 0 the density on the scale where the priors are stated.
    """
    kinds = section(ints, ints, at.PRIOR_KIND)
    alpha, rest = section(floats, ints, at.PRIOR_ALPHA), section(floats, ints, at.PRIOR_REST)
    total, i = 0.0, 0
    while i < len(theta):
        kind, x = kinds[i], theta[i]
        if kind > 0:
            top, mass = 0.0, rest[i] - 1.0 + jacobian
            for k in range(i, i + kind):
                top = theta[k] if theta[k] > top else top
                mass += alpha[k] - 1.0 + jacobian
            norm = math.exp(-top)
            for k in range(i, i + kind):
                norm += math.exp(theta[k] - top)
            total -= mass * (top + math.log(norm))
            for k in range(i, i + kind):
                total += (alpha[k] - 1.0 + jacobian) * theta[k]
                out[k] += weight * (alpha[k] - 1.0 + jacobian - mass * math.exp(theta[k] - top) / norm)
            i += kind
            continue
        if kind == at.NORMAL:
            total -= 0.5 * x * x
            out[i] -= weight * x
        elif kind == at.LOGISTIC:
            total -= abs(x) + 2.0 * math.log1p(math.exp(-abs(x)))
            out[i] -= weight * math.tanh(0.5 * x)
        elif kind == at.HALF_NORMAL:
            total += jacobian * x - 0.5 * math.exp(2.0 * x)
            out[i] += weight * (jacobian - math.exp(2.0 * x))
        i += 1
    return weight * total


@compiled
def within_limits(values: Floats, ints: Ints) -> bool:
    """Whether the probabilities that no link bounds are all in [0, 1]."""
    limited, inside = section(ints, ints, at.LIMITED), True
    for i in range(len(limited)):
        inside = inside and -SLACK <= values[limited[i]] <= 1.0 + SLACK
    return inside


@compiled
def bounded_log_likelihood(theta: Floats, ints: Ints, floats: Floats, counts: Floats, out: Floats) -> float:
    """The log likelihood, or minus infinity where a probability leaves [0, 1]. Its gradient is added to ``out``."""
    n_values = np.int64(section(ints, ints, at.SIZES)[at.N_VALUES])
    values, pull = np.zeros(n_values), np.zeros(n_values)
    beta, slope = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(section(ints, ints, at.LINK)))
    forward(theta, ints, floats, values, beta, slope)
    if not within_limits(values, ints):
        return -np.inf
    total = log_likelihood(values, ints, counts, pull, np.zeros(len(counts)))
    if not abs(total) < np.inf:
        return -np.inf
    backward(theta, ints, floats, values, beta, slope, pull, out)
    return total
