"""Compiled: random effects u from their standard normal deviates z, the gradient of that, and its inverse.

The effects are made one at a time, each by one of the ``steps``. Step i fills the index j = ``steps.place[i]``:

    u[j] = w[own[i]] z[j] + sum_k w[weight[k]] (u if is_effect[k] else z)[source[k]]

The sum is the effect's mean given the earlier ones, and ``w[own[i]]`` is its SD given those. Each of the *weights* w is
its ``unit`` times some *factors*, which are functions of the SDs and correlations. ``arrays.EffectSteps`` has the
layout.

A ``point``, the ``deviates`` and the ``effects`` each have a place for every coordinate of the model. An *adjoint* is
the gradient of the final result in a quantity, and ``of_x`` is the adjoint of x.
"""

import math

from ..core.arrays import Floats
from . import arrays as code
from .arrays import EffectSteps
from .jit.compilation import compiled
from .jit.inlining import allocating, inner
from .jit.packing import Packed, unpacker, zeros

_unpack_steps = unpacker(EffectSteps)


@inner
def _factor(function: int, y: float, power: float) -> tuple[float, float]:
    """One factor of a weight at the value y, and its derivative.

    ``EXP`` makes an SD of its log. With an autocorrelation y, ``CARRIED`` is what remains of an effect after ``power``
    steps, and ``RENEWED`` the SD that is new. ``TANH`` makes a partial correlation r, and the last is sqrt(1 - r^2).
    """
    if function == code.EXP:
        return math.exp(y), math.exp(y)
    if function == code.CARRIED:
        return math.pow(y, power), power * math.pow(y, power - 1.0)
    if function == code.RENEWED:
        root = math.sqrt(1.0 - math.pow(y * y, power))
        return root, -power * math.pow(y, 2.0 * power - 1.0) / root if root > 0.0 else 0.0
    tanh, sech = math.tanh(0.5 * y), 1.0 / math.cosh(0.5 * y)
    if function == code.TANH:
        return tanh, 0.5 * sech * sech
    return sech, -0.5 * tanh * sech


@allocating
def find_weights(steps: EffectSteps, point: Floats) -> Floats:
    """The weights w, each the product of its unit and its factors.

    In ``point``, a coordinate with a stated prior must already be replaced by the value that it stands for.
    """
    weights = zeros(len(steps.unit))
    for w in range(len(weights)):
        weights[w] = steps.unit[w]
        for k in range(steps.first_factor[w], steps.first_factor[w + 1]):
            weights[w] *= _factor(steps.function[k], point[steps.argument[k]], steps.power[k])[0]
    return weights


@inner
def add_weights_adjoint(steps: EffectSteps, point: Floats, adjoint: Floats, gradient: Floats) -> None:
    """Add to ``gradient`` that of ``adjoint @ weights`` in the ``point``, by the product rule."""
    for w in range(len(adjoint)):
        for varied in range(steps.first_factor[w], steps.first_factor[w + 1]):
            total = adjoint[w] * steps.unit[w]
            for k in range(steps.first_factor[w], steps.first_factor[w + 1]):
                value, slope = _factor(steps.function[k], point[steps.argument[k]], steps.power[k])
                total *= slope if k == varied else value
            gradient[steps.argument[varied]] += total


@inner
def expected(steps: EffectSteps, weights: Floats, i: int, deviates: Floats, effects: Floats) -> float:
    """The mean of step i's effect, given those of the steps before it."""
    total = 0.0
    for k in range(steps.first_source[i], steps.first_source[i + 1]):
        j = steps.source[k]
        total += weights[steps.weight[k]] * (effects[j] if steps.is_effect[k] else deviates[j])
    return total


@inner
def add_expected_adjoint(
    steps: EffectSteps,
    weights: Floats,
    i: int,
    deviates: Floats,
    effects: Floats,
    adjoint: float,
    adjoints: tuple[Floats, Floats, Floats],
) -> None:
    """Pass the ``adjoint`` of step i's mean on to the ``adjoints`` of the weights, the deviates and the effects."""
    of_weights, of_deviates, of_effects = adjoints
    for k in range(steps.first_source[i], steps.first_source[i + 1]):
        j, w = steps.source[k], steps.weight[k]
        if steps.is_effect[k]:
            of_weights[w] += adjoint * effects[j]
            of_effects[j] += adjoint * weights[w]
        else:
            of_weights[w] += adjoint * deviates[j]
            of_deviates[j] += adjoint * weights[w]


@inner
def to_effects(steps: EffectSteps, weights: Floats, deviates: Floats, effects: Floats) -> None:
    """Fill the places of the effects from those of the ``deviates``."""
    for i in range(len(steps.place)):
        j = steps.place[i]
        effects[j] = expected(steps, weights, i, deviates, effects) + weights[steps.own[i]] * deviates[j]


@inner
def to_effects_adjoint(
    steps: EffectSteps, weights: Floats, deviates: Floats, effects: Floats, adjoints: tuple[Floats, Floats, Floats]
) -> None:
    """Add to the ``adjoints`` of the weights and of the deviates, from that of the effects, which is used up."""
    of_weights, of_deviates, of_effects = adjoints
    for i in range(len(steps.place) - 1, -1, -1):
        j, own = steps.place[i], steps.own[i]
        # The steps run backwards, so every later effect has already added to this one's adjoint.
        adjoint, of_effects[j] = of_effects[j], 0.0
        of_weights[own] += adjoint * deviates[j]
        of_deviates[j] += adjoint * weights[own]
        add_expected_adjoint(steps, weights, i, deviates, effects, adjoint, adjoints)


@compiled
def effects_at(points: Floats, packed_steps: Packed, out: Floats) -> None:
    """For each row of ``points``, fill the places of the effects in that row of ``out``."""
    steps = _unpack_steps(packed_steps)
    for row in range(len(points)):
        to_effects(steps, find_weights(steps, points[row]), points[row], out[row])


@compiled
def deviates_at(points: Floats, packed_steps: Packed, out: Floats) -> None:
    """For each row of ``points``, which has effects, put their deviates in the same places of that row of ``out``.

    This is the inverse of ``effects_at``. An effect that has no variance of its own gets the deviate 0.
    """
    steps = _unpack_steps(packed_steps)
    for row in range(len(points)):
        weights = find_weights(steps, points[row])
        for i in range(len(steps.place)):
            j = steps.place[i]
            own = weights[steps.own[i]]  # The SD of this effect, given those before it.
            rest = points[row, j] - expected(steps, weights, i, out[row], points[row])
            out[row, j] = rest / own if own > 0.0 else 0.0


@compiled
def weights_at(point: Floats, packed_steps: Packed) -> Floats:
    """``find_weights``, for callers in Python."""
    return find_weights(_unpack_steps(packed_steps), point)
