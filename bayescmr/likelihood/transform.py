"""Compiled: from the free coordinates to every probability that the likelihood needs, and the adjoint of that.

theta -> beta -> eta = X beta -> real parameters -> their sums, products and powers. All of the last two are entries
of one vector, ``values``.
"""

import math

import numpy as np

from ..data.arrays import Floats, Ints
from . import layout as at
from .compilation import compiled
from .layout import section


@compiled
def _linear(theta: Floats, ints: Ints, floats: Floats, origin: float, beta: Floats, eta: Floats) -> None:
    """Fill the coefficients ``beta``, whose offsets count ``origin`` times, and the linear predictors ``eta``."""
    row, column = section(ints, ints, at.BETA_ROW), section(ints, ints, at.BETA_COLUMN)
    weight, offset = section(floats, ints, at.BETA_WEIGHT), section(floats, ints, at.BETA_OFFSET)
    scale = section(ints, ints, at.BETA_SCALE)
    for i in range(len(beta)):
        total = origin * offset[i]
        for k in range(row[i], row[i + 1]):
            total += weight[k] * theta[column[k]]
        beta[i] = total * math.exp(theta[scale[i]]) if scale[i] >= 0 else total

    row, column = section(ints, ints, at.ETA_ROW), section(ints, ints, at.ETA_COLUMN)
    weight = section(floats, ints, at.ETA_WEIGHT)
    for i in range(len(eta)):
        total = 0.0
        for k in range(row[i], row[i + 1]):
            total += weight[k] * beta[column[k]]
        eta[i] = total


@compiled
def _linear_adjoint(theta: Floats, ints: Ints, floats: Floats, beta: Floats, eta_pull: Floats, out: Floats) -> None:
    """Add to ``out`` the gradient of ``eta_pull @ eta``."""
    row, column = section(ints, ints, at.ETA_ROW), section(ints, ints, at.ETA_COLUMN)
    weight, beta_pull = section(floats, ints, at.ETA_WEIGHT), np.zeros(len(beta))
    for i in range(len(eta_pull)):
        for k in range(row[i], row[i + 1]):
            beta_pull[column[k]] += weight[k] * eta_pull[i]

    row, column = section(ints, ints, at.BETA_ROW), section(ints, ints, at.BETA_COLUMN)
    weight, scale = section(floats, ints, at.BETA_WEIGHT), section(ints, ints, at.BETA_SCALE)
    for i in range(len(beta)):
        force = beta_pull[i]
        if scale[i] >= 0:
            out[scale[i]] += force * beta[i]
            force *= math.exp(theta[scale[i]])
        for k in range(row[i], row[i + 1]):
            out[column[k]] += weight[k] * force


@compiled
def _per_unit(theta: Floats, ints: Ints, floats: Floats, pull: Floats) -> Floats:
    """The map of design/time_unit.py at ``theta``; or, unless ``pull`` is empty, the gradient of ``pull @`` it."""
    weights, power = section(floats, ints, at.PROJECTION), section(floats, ints, at.POWER_OF_ROW)
    beta, logits = np.zeros(len(section(ints, ints, at.BETA_SCALE))), np.zeros(len(power))
    point, total, eta = np.zeros(len(theta)), np.zeros(len(theta)), np.zeros(len(power))
    for j in range(len(pull)):
        point[j] = weights[j] * pull[j]
    _linear(point, ints, floats, np.float64(0.0), beta, eta)
    for j in range(len(theta)):
        point[j] = theta[j] if weights[j] > 0.0 else 0.0
    _linear(point, ints, floats, np.float64(0.0), beta, logits)
    for i in range(len(power)):
        if power[i] > 0.0:
            z = logits[i] if logits[i] < 40.0 else 40.0
            log = -power[i] * (math.log1p(math.exp(-abs(z))) + 0.5 * (abs(z) - z))
            if len(pull):
                eta[i] *= power[i] / ((1.0 + math.exp(z)) * -math.expm1(log))
            else:
                eta[i] = log - math.log(-math.expm1(log)) + logits[i] - z
    _linear_adjoint(point, ints, floats, beta, eta, total)
    for j in range(len(theta)):
        if weights[j] == 0.0:
            total[j] = pull[j] if len(pull) else theta[j]
        elif len(pull) == 0:
            total[j] *= weights[j]
    return total


@compiled
def forward(theta: Floats, ints: Ints, floats: Floats, values: Floats, beta: Floats, slope: Floats) -> None:
    """Fill ``values`` and ``beta``, and ``slope`` with each inverse link's derivative (a share, if multinomial)."""
    if len(section(floats, ints, at.PROJECTION)):
        theta = _per_unit(theta, ints, floats, np.zeros(0))
    _linear(theta, ints, floats, np.float64(1.0), beta, slope)

    link, target = section(ints, ints, at.LINK), section(ints, ints, at.LINK_TARGET)
    low, span = section(floats, ints, at.LINK_LOW), section(floats, ints, at.LINK_SPAN)
    i = 0
    while i < len(slope):
        kind, eta = link[i], slope[i]
        if kind < 0:
            total = 0.0
            for k in range(i, i - kind):
                eta = slope[k] if slope[k] > eta else eta
            for k in range(i, i - kind):
                slope[k] = math.exp(slope[k] - eta)
                total += slope[k]
            for k in range(i, i - kind):
                slope[k] /= total
                values[target[k]] = span[k] * slope[k]
            i -= kind
            continue
        if kind == at.LOGIT:
            odds = math.exp(-abs(eta))
            share = 1.0 / (1.0 + odds)
            value, change = share if eta > 0 else odds * share, odds * share * share
        elif kind == at.PROBIT:
            value, change = 0.5 * math.erfc(-eta / math.sqrt(2.0)), math.exp(-0.5 * eta * eta) / math.sqrt(2 * np.pi)
        elif kind == at.CLOGLOG:
            value, change = -math.expm1(-math.exp(eta)), math.exp(eta - math.exp(eta))
        elif kind == at.LOGLOG:
            value, change = math.exp(-math.exp(-eta)), math.exp(-eta - math.exp(-eta))
        elif kind == at.LOG:
            value = change = math.exp(eta)
        elif kind == at.SIN:
            value, change = 0.5 * (1.0 + math.sin(eta)), 0.5 * math.cos(eta)
        else:
            value, change = eta, 1.0
        values[target[i]], slope[i] = low[i] + span[i] * value, span[i] * change
        i += 1

    target, constant = section(ints, ints, at.CONSTANT_TARGET), section(floats, ints, at.CONSTANT)
    for i in range(len(target)):
        values[target[i]] = constant[i]

    operations = section(ints, ints, at.OPERATIONS)
    for i in range(len(operations) // 4):
        kind, a, b = operations[4 * i], values[operations[4 * i + 1]], values[operations[4 * i + 2]]
        if kind == at.TIMES:
            value = a * b
        elif kind == at.MINUS:
            value = a - b
        elif kind == at.EITHER:
            value = a + b * (1.0 - a)
        else:
            # A search may stray below 0 under the identity link, and must be able to find its way back.
            value = a**b if a >= 0.0 else a
        values[operations[4 * i + 3]] = value


@compiled
def forward_many(
    thetas: Floats, ints: Ints, floats: Floats, values: Floats, beta: Floats, slope: Floats, wanted: Ints, out: Floats
) -> None:
    """For each row of ``thetas``, put the ``wanted`` values into that row of ``out``."""
    for row in range(len(thetas)):
        forward(thetas[row], ints, floats, values, beta, slope)
        for i in range(len(wanted)):
            out[row, i] = values[wanted[i]]


@compiled
def backward(
    theta: Floats, ints: Ints, floats: Floats, values: Floats, beta: Floats, slope: Floats, pull: Floats, out: Floats
) -> None:
    """Add to ``out`` the gradient of ``pull @ values``, given the results of ``forward``. ``pull`` is used up."""
    operations = section(ints, ints, at.OPERATIONS)
    i = len(operations)
    while i > 0:
        i -= 4
        kind, left, right, result = operations[i], operations[i + 1], operations[i + 2], operations[i + 3]
        a, b, force = values[left], values[right], pull[result]
        if kind == at.TIMES:
            pull[left] += force * b
            pull[right] += force * a
        elif kind == at.MINUS:
            pull[left] += force
            pull[right] -= force
        elif kind == at.EITHER:
            pull[left] += force * (1.0 - b)
            pull[right] += force * (1.0 - a)
        elif a > 0:
            pull[left] += force * b * values[result] / a
            pull[right] += force * values[result] * math.log(a)
        elif a < 0:
            pull[left] += force

    link, target = section(ints, ints, at.LINK), section(ints, ints, at.LINK_TARGET)
    eta_pull = np.zeros(len(slope))
    mean, set_end = 0.0, 0
    for i in range(len(slope)):
        if i >= set_end and link[i] < 0:
            mean, set_end = 0.0, i - link[i]
            for k in range(i, set_end):
                mean += pull[target[k]] * slope[k]
        eta_pull[i] = values[target[i]] * (pull[target[i]] - mean) if i < set_end else pull[target[i]] * slope[i]

    if len(section(floats, ints, at.PROJECTION)) == 0:
        _linear_adjoint(theta, ints, floats, beta, eta_pull, out)
        return
    inner = np.zeros(len(theta))
    _linear_adjoint(theta, ints, floats, beta, eta_pull, inner)
    outer = _per_unit(theta, ints, floats, inner)
    for j in range(len(theta)):
        out[j] += outer[j]
