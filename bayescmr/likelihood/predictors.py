"""Compiled, the first step: from the free coordinates to the real parameters, and the adjoint of that.

The *free coordinates* are the unbounded numbers in which the optimiser and the sampler move. The *real parameters*, or
``reals``, are those on their natural scale, such as survival probabilities. With the fields of the ``model``:

    coefficients = offset + mix @ free
    reals = low + span * inverse_link(design @ coefficients)

A negative code -n in ``link`` starts a multinomial logit over n real parameters. ``arrays.Predictors`` has the rest. An
*adjoint* of x is the gradient of the final result with respect to x.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from . import arrays as code
from .arrays import Predictors, SparseRows
from .effects import add_weights_adjoint, find_weights, to_effects, to_effects_adjoint
from .jit.inlining import allocating, inner
from .jit.packing import scratch, zeros
from .posterior.stated import stated_values, stated_values_adjoint

# Past this, 1 - expit(z) is exp(-z) to the last digit.
_FAR = 40.0


@inner
def multiply(matrix: SparseRows, x: Floats, out: Floats) -> None:
    """Fill ``out`` with ``matrix @ x``."""
    for i in range(len(out)):
        total = 0.0
        for k in range(matrix.start[i], matrix.start[i + 1]):
            total += matrix.weight[k] * x[matrix.column[k]]
        out[i] = total


@inner
def add_transposed(matrix: SparseRows, y: Floats, out: Floats) -> None:
    """Add ``matrix.T @ y`` to ``out``."""
    for i in range(len(y)):
        for k in range(matrix.start[i], matrix.start[i + 1]):
            out[matrix.column[k]] += matrix.weight[k] * y[i]


@inner
def inverse_link(link: int, eta: float) -> tuple[float, float]:
    """The inverse link at the linear predictor ``eta``, and its derivative there."""
    if link == code.LOGIT:
        odds = math.exp(-abs(eta))
        share = 1.0 / (1.0 + odds)
        return share if eta > 0 else odds * share, odds * share * share
    if link == code.PROBIT:
        return 0.5 * math.erfc(-eta / math.sqrt(2.0)), math.exp(-0.5 * eta * eta) / math.sqrt(2 * np.pi)
    if link == code.CLOGLOG:
        return -math.expm1(-math.exp(eta)), math.exp(eta - math.exp(eta))
    if link == code.LOGLOG:
        return math.exp(-math.exp(-eta)), math.exp(-eta - math.exp(-eta))
    if link == code.LOG:
        return math.exp(eta), math.exp(eta)
    if link == code.SIN:
        return 0.5 * (1.0 + math.sin(eta)), 0.5 * math.cos(eta)
    return eta, 1.0


@inner
def _softmax(x: Floats, start: int, end: int) -> None:
    """Replace the logits from ``start`` up to ``end`` by the shares that they give."""
    top, total = x[start], 0.0
    for k in range(start, end):
        top = x[k] if x[k] > top else top
    for k in range(start, end):
        x[k] = math.exp(x[k] - top)
        total += x[k]
    for k in range(start, end):
        x[k] /= total


@inner
def _apply_links(link: Ints, low: Floats, span: Floats, slopes: Floats, reals: Floats) -> None:
    """Fill ``reals`` with the inverse link of each linear predictor.

    ``slopes`` comes in as the linear predictors, and goes out as the derivatives, or a multinomial's shares.
    """
    i = 0
    while i < len(reals):
        if link[i] < 0:
            end = i - link[i]
            _softmax(slopes, i, end)
            for k in range(i, end):
                reals[k] = span[k] * slopes[k]
            i = end
        else:
            value, slope = inverse_link(link[i], slopes[i])
            reals[i], slopes[i] = low[i] + span[i] * value, span[i] * slope
            i += 1


@inner
def _apply_links_adjoint(link: Ints, span: Floats, slopes: Floats, adjoint: Floats) -> None:
    """Turn ``adjoint``, in place, from that of the real parameters into that of their linear predictors.

    ``slopes`` are as ``_apply_links`` left them: each link's derivative, or the shares of a multinomial logit.
    """
    i = 0
    while i < len(adjoint):
        if link[i] < 0:
            end, mean = i - link[i], 0.0
            for k in range(i, end):
                mean += adjoint[k] * slopes[k]
            for k in range(i, end):
                adjoint[k] = span[k] * slopes[k] * (adjoint[k] - mean)
            i = end
        else:
            adjoint[i] *= slopes[i]
            i += 1


@inner
def _logit_of_power(z: float, power: float) -> tuple[float, float]:
    """The value of h(z) = logit(expit(z) ** power), and its derivative.

    This takes the logit of survival over one length of time to that over ``power`` times the length.
    """
    # Beyond ``_FAR``, h goes on as a straight line. ``log`` is the log of expit(near) ** power.
    near = z if z < _FAR else _FAR
    log = -power * (math.log1p(math.exp(-abs(near))) + 0.5 * (abs(near) - near))
    return log - math.log(-math.expm1(log)) + z - near, power / ((1.0 + math.exp(near)) * -math.expm1(log))


@allocating
def _per_unit(free: Floats, model: Predictors, adjoint: Floats) -> Floats:
    """Carry the coordinates that describe survival over a typical interval to those per unit of time.

    The result is W M' h(M free). M is design @ mix, which gives the logits over the interval, and h is
    ``_logit_of_power``. W M' projects the new logits back on the coordinates by least squares, where W is the diagonal
    ``model.projection``. The coordinates for which W is 0 are left as they are.

    If ``adjoint`` is not empty, the gradient is taken back instead. It is then the adjoint of the coordinates per unit
    of time, and the result is that of ``free``: M' diag(h') M W adjoint.
    """
    point, coefficients = zeros(len(free)), zeros(len(model.offset))
    logits, rows, result = zeros(len(model.power)), zeros(len(model.power)), zeros(len(free))
    # ``rows`` becomes M W adjoint, and ``logits`` becomes M free. Both have an entry for each real parameter.
    for j in range(len(adjoint)):
        point[j] = model.projection[j] * adjoint[j]
    multiply(model.mix, point, coefficients)
    multiply(model.design, coefficients, rows)
    for j in range(len(free)):
        point[j] = free[j] if model.projection[j] > 0.0 else 0.0
    multiply(model.mix, point, coefficients)
    multiply(model.design, coefficients, logits)
    for i in range(len(rows)):
        if model.power[i] > 0.0:
            value, slope = _logit_of_power(logits[i], model.power[i])
            rows[i] = rows[i] * slope if len(adjoint) else value
        else:
            rows[i] = 0.0
    coefficients = zeros(len(model.offset))
    add_transposed(model.design, rows, coefficients)
    add_transposed(model.mix, coefficients, result)
    for j in range(len(free)):
        if model.projection[j] == 0.0:
            result[j] = adjoint[j] if len(adjoint) else free[j]
        elif len(adjoint) == 0:
            result[j] *= model.projection[j]
    return result


@allocating
def _with_effects(point: Floats, model: Predictors, weights: Floats) -> Floats:
    """The point with random effects in place of their deviates, and the SDs among animals in place of their logs.

    A deviate is the standard normal variable behind an effect. ``weights`` hold the effects' SDs and correlations.
    """
    result = zeros(len(point))
    for j in range(len(point)):
        result[j] = point[j]
    to_effects(model.steps, weights, point, result)
    for k in range(len(model.log_sds)):
        result[model.log_sds[k]] = math.exp(point[model.log_sds[k]])
    return result


@allocating
def _with_effects_adjoint(point: Floats, model: Predictors, adjoint: Floats) -> None:
    """Turn the adjoint of ``_with_effects`` into that of the ``point``."""
    weights = find_weights(model.steps, point)
    effects, of_weights, of_deviates = _with_effects(point, model, weights), scratch(len(weights)), scratch(len(point))
    to_effects_adjoint(model.steps, weights, point, effects, (of_weights, of_deviates, adjoint))
    for k in range(len(model.log_sds)):
        adjoint[model.log_sds[k]] *= effects[model.log_sds[k]]
    for j in range(len(point)):
        adjoint[j] += of_deviates[j]
    add_weights_adjoint(model.steps, point, of_weights, adjoint)


@allocating
def to_reals(free: Floats, model: Predictors, coefficients: Floats, slopes: Floats, reals: Floats) -> None:
    """Fill ``reals`` from the free coordinates, and also the ``coefficients`` and ``slopes`` that the adjoint needs."""
    # Three stages come first, each only if the model needs it: coordinates with priors of the user's own are bent into
    # their ranges, survival is carried to one unit of time, and random effects replace their standard normal deviates.
    point = stated_values(free, model) if len(model.ranges.coordinate) else free
    linear = _per_unit(point, model, zeros(0)) if len(model.projection) else point
    has_effects = len(model.steps.place) + len(model.log_sds) > 0
    whole = _with_effects(linear, model, find_weights(model.steps, linear)) if has_effects else linear
    multiply(model.mix, whole, coefficients)
    for i in range(len(coefficients)):
        coefficients[i] += model.offset[i]
    multiply(model.design, coefficients, slopes)
    _apply_links(model.link, model.low, model.span, slopes, reals)


@allocating
def to_reals_adjoint(
    free: Floats, model: Predictors, coefficients: Floats, slopes: Floats, adjoint: Floats, gradient: Floats
) -> None:
    """Add the adjoint of ``free`` to ``gradient``. ``adjoint`` is that of the real parameters, and is overwritten.

    ``coefficients`` and ``slopes`` are as ``to_reals`` filled them, and its stages are taken here in reverse.
    """
    coefficients_adjoint, linear_adjoint = scratch(len(coefficients)), scratch(len(free))
    point = stated_values(free, model) if len(model.ranges.coordinate) else free
    _apply_links_adjoint(model.link, model.span, slopes, adjoint)
    add_transposed(model.design, adjoint, coefficients_adjoint)
    add_transposed(model.mix, coefficients_adjoint, linear_adjoint)
    if len(model.steps.place) + len(model.log_sds) > 0:
        _with_effects_adjoint(point, model, linear_adjoint)
    total = _per_unit(point, model, linear_adjoint) if len(model.projection) else linear_adjoint
    stated_values_adjoint(free, model, total)
    for j in range(len(free)):
        gradient[j] += total[j]
