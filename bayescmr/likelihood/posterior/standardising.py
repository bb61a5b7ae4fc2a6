"""Compiled: the sampler's coordinates for shared random effects, in which each is near a standard normal a posteriori.

Given the fixed effects, the SDs and the earlier effects, an effect u has the prior Normal(m, a), from its step in
``arrays.EffectSteps``. A normal approximation to what the data say of it has the precision h, and at u = m the slope r.
So its deviate z = (u - m) / a is close to Normal(a r q, sqrt(q)), where q = 1 / (1 + a^2 h). The sampler moves in

    w = (z - a r q) / sqrt(q)

Where a level's data are few, h is small and w is the non-centred z. Where they are many, w is the centred u.

An intercept is known only as well as the mean of the effects, so its SD grows with theirs. Each such direction among
the fixed effects is stretched about its centre by s = sqrt(noise + var(t' u)), where t' u is what the effects add to
the error of its estimate.

In an autoregressive series, h and r also follow the SD and the autocorrelation: see ``series``.

The map is triangular, and its Jacobian is counted. So the posterior is exact, however rough the approximation is.

A ``point`` has the sampler's coordinates w, and ``free`` has the model's, with the deviates z. The effects are made in
order, one by each of the ``steps``: step i has its effect at the index ``steps.place[i]``, and its a at
``weights[steps.own[i]]``. ``own`` is the ``Standardisation``. ``of_x`` is the gradient of the log posterior in x.
"""

import math
from typing import NamedTuple

from ...core.arrays import Floats
from ..arrays import EffectSteps, SparseRows, unpack
from ..effects import add_expected_adjoint, add_weights_adjoint, expected, find_weights, to_effects, to_effects_adjoint
from ..jit.compilation import compiled
from ..jit.inlining import allocating, inner
from ..jit.packing import Floats1, Packed, scratch, unpacker
from .series import Autoregressions, look_ahead, look_ahead_adjoint, to_marginal_sds, to_marginal_sds_adjoint
from .stated import stated_values, stated_values_adjoint


class Standardisation(NamedTuple):
    """A normal approximation to the likelihood around ``centre``, which has effects in the places of their deviates.

    For step i, h is ``precision[i]``, and r is ``score[i] - h (m - centre) - (on_fixed + coupling)[i] @ (x -
    centre)``. The first of those matrices reads the fixed effects in x, and the second the earlier random ones. What
    comes from the next step of a ``series`` is left out of ``precision``, ``score`` and ``on_fixed``.

    Each stretched direction has a row in three matrices: ``distance`` measures how far a point lies along it,
    ``direction`` is a step of 1 along it, and ``exposure`` is its t.
    """

    centre: Floats1
    precision: Floats1
    score: Floats1
    on_fixed: SparseRows
    coupling: SparseRows
    series: Autoregressions
    noise: Floats1
    distance: SparseRows
    direction: SparseRows
    exposure: SparseRows


_unpack_standardisation = unpacker(Standardisation)


@inner
def _dot(matrix: SparseRows, row: int, x: Floats) -> float:
    """The product of one row of a sparse matrix with the vector x."""
    total = 0.0
    for k in range(matrix.start[row], matrix.start[row + 1]):
        total += matrix.weight[k] * x[matrix.column[k]]
    return total


@inner
def _dot_from(matrix: SparseRows, row: int, x: Floats, centre: Floats) -> float:
    """One row's product with ``x - centre``."""
    total = 0.0
    for k in range(matrix.start[row], matrix.start[row + 1]):
        total += matrix.weight[k] * (x[matrix.column[k]] - centre[matrix.column[k]])
    return total


@inner
def _add_row(matrix: SparseRows, row: int, multiple: float, out: Floats) -> None:
    """Add a ``multiple`` of one row of a sparse matrix to ``out``."""
    for k in range(matrix.start[row], matrix.start[row + 1]):
        out[matrix.column[k]] += multiple * matrix.weight[k]


@allocating
def _stretch(own: Standardisation, k: int, steps: EffectSteps, weights: Floats, loadings: Floats) -> float:
    """The stretch s of direction k. ``loadings`` come in as 0, and are filled with what each deviate adds to t' u."""
    exposure = scratch(len(loadings))
    _add_row(own.exposure, k, 1.0, exposure)
    # t' u is linear in the deviates, so its gradient in them is the loadings, and its variance their sum of squares.
    to_effects_adjoint(steps, weights, loadings, exposure, (scratch(len(weights)), loadings, exposure))
    total = own.noise[k]
    for j in range(len(loadings)):
        total += loadings[j] * loadings[j]
    return math.sqrt(total)


@inner
def _from_data(own: Standardisation, free: Floats, precisions: Floats, scores: Floats) -> None:
    """Fill each step's precision, and its score given the fixed effects."""
    for i in range(len(scores)):
        precisions[i], scores[i] = own.precision[i], own.score[i] - _dot_from(own.on_fixed, i, free, own.centre)


@compiled
def to_free(point: Floats, packed: Packed, packed_own: Packed, free: Floats, effects: Floats) -> float:
    """Fill ``free`` from the sampler's ``point``, and return the log of the Jacobian.

    ``effects`` is filled likewise, but with the effects in place of their deviates.

    ``packed`` and ``packed_own`` are the model's arrays and the ``Standardisation``, each in one buffer.
    """
    model, own = unpack(packed).predictors, _unpack_standardisation(packed_own)
    steps, total = model.steps, 0.0
    for j in range(len(point)):
        free[j] = point[j]
    to_marginal_sds(own.series, model.ranges, free)
    weights = find_weights(steps, stated_values(free, model))
    # The fixed effects are stretched first, since the random effects are standardised given them.
    for k in range(len(own.noise)):
        stretch = _stretch(own, k, steps, weights, scratch(len(point)))
        _add_row(own.direction, k, (stretch - 1.0) * _dot_from(own.distance, k, point, own.centre), free)
        total += math.log(stretch)
    for j in range(len(point)):
        effects[j] = free[j]
    precisions, scores = scratch(len(steps.place)), scratch(len(steps.place))
    _from_data(own, free, precisions, scores)
    look_ahead(own.series, steps, weights, own.centre, precisions, scores)
    for i in range(len(steps.place)):
        j, a, h = steps.place[i], weights[steps.own[i]], precisions[i]
        mean = expected(steps, weights, i, free, effects)
        slope = scores[i] - h * (mean - own.centre[j]) - _dot_from(own.coupling, i, effects, own.centre)
        # With ``mean`` for m, ``slope`` for r and ``root`` for sqrt(q), the deviate is z = a r q + sqrt(q) w.
        root = 1.0 / math.sqrt(1.0 + a * a * h)
        free[j] = root * (a * slope * root + point[j])
        effects[j] = mean + a * free[j]
        total += math.log(root)
    return total


@compiled
def to_free_adjoint(
    point: Floats, packed: Packed, packed_own: Packed, free: Floats, effects: Floats, gradient: Floats
) -> float:
    """Turn a ``gradient`` in ``free`` into that in the ``point``, with that of the log Jacobian added. Returns 0.

    ``free`` and ``effects`` are as ``to_free`` filled them, and its stages are differentiated here from the last to the
    first. The result is there only because a function that is compiled on demand must return a float.
    """
    model, own = unpack(packed).predictors, _unpack_standardisation(packed_own)
    steps, values = model.steps, stated_values(free, model)
    weights = find_weights(steps, values)
    of_weights, of_effects = scratch(len(weights)), scratch(len(point))
    precisions, scores = scratch(len(steps.place)), scratch(len(steps.place))
    of_precisions, of_scores = scratch(len(steps.place)), scratch(len(steps.place))
    _from_data(own, free, precisions, scores)
    look_ahead(own.series, steps, weights, own.centre, precisions, scores)
    # First the effects, from the last to the first: u = m + a z, where z = a r q + sqrt(q) w.
    for i in range(len(steps.place) - 1, -1, -1):
        j, a, h = steps.place[i], weights[steps.own[i]], precisions[i]
        mean = expected(steps, weights, i, free, effects)
        slope = scores[i] - h * (mean - own.centre[j]) - _dot_from(own.coupling, i, effects, own.centre)
        q = 1.0 / (1.0 + a * a * h)
        root, of_effect, of_effects[j] = math.sqrt(q), of_effects[j], 0.0
        of_deviate = gradient[j] + a * of_effect
        of_log_root = 1.0 + of_deviate * (2.0 * a * slope * q + root * point[j])
        of_weights[steps.own[i]] += of_effect * free[j] + (of_deviate * slope - of_log_root * a * h) * q
        gradient[j], of_slope = of_deviate * root, of_deviate * a * q
        _add_row(own.coupling, i, -of_slope, of_effects)
        of_precisions[i], of_scores[i] = -of_slope * (mean - own.centre[j]) - 0.5 * of_log_root * a * a * q, of_slope
        of_mean = of_effect - h * of_slope
        add_expected_adjoint(steps, weights, i, free, effects, of_mean, (of_weights, gradient, of_effects))
    # Then the precisions and the scores, which depend on the weights and on the fixed effects.
    adjoints = of_weights, of_precisions, of_scores
    look_ahead_adjoint(own.series, steps, weights, own.centre, precisions, scores, adjoints)
    for i in range(len(steps.place)):
        _add_row(own.on_fixed, i, -of_scores[i], gradient)
    for j in range(len(point)):
        gradient[j] += of_effects[j]
    # Then the stretches of the fixed effects.
    for k in range(len(own.noise)):
        loadings, moved, exposure = scratch(len(point)), scratch(len(point)), scratch(len(point))
        stretch, along = _stretch(own, k, steps, weights, loadings), _dot(own.direction, k, gradient)
        _add_row(own.distance, k, (stretch - 1.0) * along, gradient)
        # The slope of var(t' u) / 2 in the weights is that of t' u, with the loadings for deviates.
        of_stretch = along * _dot_from(own.distance, k, point, own.centre) + 1.0 / stretch
        to_effects(steps, weights, loadings, moved)
        _add_row(own.exposure, k, of_stretch / stretch, exposure)
        to_effects_adjoint(steps, weights, loadings, moved, (of_weights, scratch(len(point)), exposure))
    # Last, the weights depend on the coordinates of the SDs and correlations.
    of_values = scratch(len(point))
    add_weights_adjoint(steps, values, of_weights, of_values)
    stated_values_adjoint(free, model, of_values)
    for j in range(len(point)):
        gradient[j] += of_values[j]
    to_marginal_sds_adjoint(own.series, model.ranges, free, gradient)
    return 0.0
