"""Compiled: how the sampler's coordinates follow the SD and the autocorrelation of an autoregressive series.

The data on a later effect of a series bear on the one before it, and far more as rho nears 1. So the precision h and
the score s of ``standardising`` are passed back along the series, as in a Kalman smoother. Let the later effect be
Normal(c u, a) given the earlier one u, and let the data couple the two by b. Integrating it out adds

    q (h c^2 + 2 c b - a^2 b^2)           to the precision of u, where q = 1 / (1 + a^2 h)
    q ((c - a^2 b) s - (h c + b) e)       to its score, where e is c u less the later effect, both at their centres

The data couple an effect to those further back too. As rho nears 1 they all move with u, so they count towards b.

The data also tell the SD of a step, sd sqrt(1 - rho^2), better than that of the series, so sd and rho lie along a
curved ridge. The sampler moves in sd sqrt(1 - rho^2 + floor), which straightens it. The floor stands for the prior on
sd, which takes over as rho nears 1. On the log scale this is a shift, so it has no Jacobian.

The precision and the score are the curvature and the slope of a normal approximation to what the data say of an effect,
around its ``centre``. The effects are made in order, one by each of the ``steps``: step i has its effect at the index
``steps.place[i]``, and its a at ``weights[steps.own[i]]``. An *adjoint* is the gradient of the log posterior in a
quantity, and ``of_x`` is the adjoint of x.
"""

import math
from typing import NamedTuple

from ...core.arrays import Floats
from ..arrays import EffectSteps, Ranges
from ..jit.inlining import inner
from ..jit.packing import Floats1, Ints1
from .stated import within_range


class Autoregressions(NamedTuple):
    """The autoregressive series of a model.

    Each ``step`` that follows another has the number of its weight c in ``carried``. Its coupling to the step before
    is ``near``, and the sum of those to the earlier ones is ``far``. Then b is near + far max(c, 0)^2.

    Each term has the coordinate of its ``log_sd``, and in ``rho`` the row of its autocorrelation among the ``Ranges``.
    Its SD is unchanged where 1 - rho^2 + ``floor`` has its ``usual`` value.
    """

    step: Ints1
    carried: Ints1
    near: Floats1
    far: Floats1
    log_sd: Ints1
    rho: Ints1
    floor: Floats1
    usual: Floats1


@inner
def to_marginal_sds(series: Autoregressions, ranges: Ranges, point: Floats) -> None:
    """In ``point``, change the sampler's coordinate for each series, log(sd sqrt(1 - rho^2 + floor)), into log(sd).

    The term under the root is taken relative to its ``usual`` value. ``ranges`` gives rho from its own coordinate.
    """
    for k in range(len(series.rho)):
        rho = within_range(ranges, series.rho[k], point[ranges.coordinate[series.rho[k]]])[0]
        point[series.log_sd[k]] -= 0.5 * math.log((1.0 - rho * rho + series.floor[k]) / series.usual[k])


@inner
def to_marginal_sds_adjoint(series: Autoregressions, ranges: Ranges, point: Floats, gradient: Floats) -> None:
    """Turn a ``gradient`` after ``to_marginal_sds`` into that before it."""
    for k in range(len(series.rho)):
        j = ranges.coordinate[series.rho[k]]
        rho, slope, _ = within_range(ranges, series.rho[k], point[j])
        gradient[j] += gradient[series.log_sd[k]] * slope * rho / (1.0 - rho * rho + series.floor[k])


@inner
def _coupling(series: Autoregressions, k: int, c: float) -> tuple[float, float]:
    """The coupling b between the effect of ``series.step[k]`` and those before it, and the derivative of b in c."""
    positive = c if c > 0.0 else 0.0
    return series.near[k] + series.far[k] * positive * positive, 2.0 * series.far[k] * positive


@inner
def look_ahead(
    series: Autoregressions, steps: EffectSteps, weights: Floats, centre: Floats, precisions: Floats, scores: Floats
) -> None:
    """Add to the precision and the score of each step what the later ones of its series pass back.

    ``precisions`` and ``scores`` are ``(step,)``. The letters and the two equations are those at the top of this file.
    A precision is not allowed to fall below 0.
    """
    for k in range(len(series.step) - 1, -1, -1):
        i = series.step[k]
        a, c, h = weights[steps.own[i]], weights[series.carried[k]], precisions[i]
        b = _coupling(series, k, c)[0]
        q, e = 1.0 / (1.0 + a * a * h), c * centre[steps.place[i - 1]] - centre[steps.place[i]]
        total = precisions[i - 1] + q * (h * c * c + 2.0 * c * b - a * a * b * b)
        precisions[i - 1] = total if total > 0.0 else 0.0
        scores[i - 1] += q * ((c - a * a * b) * scores[i] - (h * c + b) * e)


@inner
def look_ahead_adjoint(
    series: Autoregressions,
    steps: EffectSteps,
    weights: Floats,
    centre: Floats,
    precisions: Floats,
    scores: Floats,
    adjoints: tuple[Floats, Floats, Floats],
) -> None:
    """Take the ``adjoints`` of the weights, the precisions and the scores back through ``look_ahead``.

    ``precisions`` and ``scores`` are as ``look_ahead`` left them. The steps run in the opposite order to it, and each
    differentiates the two equations at the top of this file.
    """
    of_weights, of_precisions, of_scores = adjoints
    for k in range(len(series.step)):
        i = series.step[k]
        a, c, h = weights[steps.own[i]], weights[series.carried[k]], precisions[i]
        b, slope = _coupling(series, k, c)
        s, before = scores[i], centre[steps.place[i - 1]]
        q, e = 1.0 / (1.0 + a * a * h), c * before - centre[steps.place[i]]
        # These are the adjoints of the two brackets that q multiplies.
        of_h, of_s = q * of_precisions[i - 1] if precisions[i - 1] > 0.0 else 0.0, q * of_scores[i - 1]
        of_log_q = of_h * (h * c * c + 2.0 * c * b - a * a * b * b) + of_s * ((c - a * a * b) * s - (h * c + b) * e)
        # The five lines add the derivatives in h, in s, in a, in c directly, and in c through b.
        of_precisions[i] += (of_h * c - of_s * e) * c - of_log_q * q * a * a
        of_scores[i] += of_s * (c - a * a * b)
        of_weights[steps.own[i]] -= 2.0 * a * (of_log_q * q * h + b * (of_h * b + of_s * s))
        of_weights[series.carried[k]] += (2.0 * of_h - of_s * before) * (h * c + b) + of_s * (s - e * h)
        of_weights[series.carried[k]] += slope * (2.0 * of_h * (c - a * a * b) - of_s * (a * a * s + e))
