"""Compiled: the log posterior, continued past the limits on probabilities that no link enforces.

NUTS cannot follow a density that drops to 0 at a limit. Here it goes on smoothly, under a normal penalty that turns
trajectories back. Inside the limits nothing is changed, so the draws that fall inside are those of the posterior.
"""

import numpy as np

from ..data.arrays import Floats, Ints
from . import layout as at
from .compilation import compiled
from .density import SLACK, log_prior, within_limits
from .layout import section
from .recursion import log_likelihood
from .transform import backward, forward

# Where the data are impossible, probabilities are kept this far inside (0, 1), and the log density is lowered by enough
# that no draw stays there, but by far less than a divergence.
_MARGIN, DROP = 1e-4, 30.0


@compiled
def extended_log_posterior(
    theta: Floats, ints: Ints, floats: Floats, counts: Floats, precisions: Floats, out: Floats
) -> tuple[float, bool]:
    """The log density, and whether any value is past its limit or within the penalty's standard deviation of it.

    The gradient is added to ``out``. ``precisions`` are those of the penalty on each limited value.
    """
    n_values = np.int64(section(ints, ints, at.SIZES)[at.N_VALUES])
    values, pull, cell_logs = np.zeros(n_values), np.zeros(n_values), np.zeros(len(counts))
    beta, slope = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(section(ints, ints, at.LINK)))
    forward(theta, ints, floats, values, beta, slope)
    total, near = log_likelihood(values, ints, counts, pull, cell_logs), False
    if not abs(total) < np.inf and not within_limits(values, ints):
        total = _clipped_log_likelihood(values, ints, counts, pull, cell_logs) - DROP
    limited = section(ints, ints, at.LIMITED)
    for i in range(len(limited)):
        value = values[limited[i]]
        excess = value if value < 0.5 else value - 1.0
        if not -SLACK <= value <= 1.0 + SLACK:
            total -= 0.5 * precisions[i] * excess * excess
            pull[limited[i]] -= precisions[i] * excess
            near = True
        near = near or precisions[i] * excess * excess < 1.0
    if not abs(total) < np.inf:
        return -np.inf, near
    backward(theta, ints, floats, values, beta, slope, pull, out)
    return total + log_prior(theta, ints, floats, np.float64(1.0), np.float64(1.0), out), near


@compiled
def is_inside(theta: Floats, ints: Ints, floats: Floats) -> bool:
    if len(section(ints, ints, at.LIMITED)) == 0:
        return True
    values = np.zeros(np.int64(section(ints, ints, at.SIZES)[at.N_VALUES]))
    beta, slope = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(section(ints, ints, at.LINK)))
    forward(theta, ints, floats, values, beta, slope)
    return within_limits(values, ints)


@compiled
def _clipped_log_likelihood(values: Floats, ints: Ints, counts: Floats, pull: Floats, cell_logs: Floats) -> float:
    """With each value that is no probability replaced by one. ``pull`` is cleared: only the penalty acts here."""
    clipped = np.zeros(len(values))
    for i in range(len(values)):
        clipped[i] = values[i] if 0.0 <= values[i] <= 1.0 else 1.0 - _MARGIN if values[i] > 1.0 else _MARGIN
    total = log_likelihood(clipped, ints, counts, pull, cell_logs)
    for i in range(len(pull)):
        pull[i] = 0.0
    return total
