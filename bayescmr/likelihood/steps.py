"""Compiled: the two steps of the likelihood as Python, PyTensor and the sampler call them, alone and joined.

The first takes the unbounded coordinates ``free`` to the ``reals``, the parameters on their natural scale. The second
computes from those the ``values``, which are every number that the likelihood uses, and then log L. ``packed`` is the
model's arrays in one buffer. An *adjoint* is the gradient of the final result in a quantity.

``state`` carries what the first step's adjoint needs: the coefficients, then the slopes of the inverse links.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from .arrays import unpack
from .census import census
from .jit.compilation import compiled
from .jit.packing import Packed, scratch, zeros
from .operations import to_values, to_values_adjoint, within_limits
from .predictors import to_reals, to_reals_adjoint
from .recursion import log_likelihood


@compiled
def first_step(free: Floats, packed: Packed, reals: Floats, state: Floats) -> None:
    """Fill ``reals`` with the real parameters at the free coordinates, and ``state`` with what the adjoint needs."""
    model = unpack(packed).predictors
    to_reals(free, model, state[: len(model.offset)], state[len(model.offset) :], reals)


@compiled
def first_step_adjoint(free: Floats, packed: Packed, state: Floats, reals_adjoint: Floats, gradient: Floats) -> None:
    """Add to ``gradient`` that of ``reals_adjoint @ reals`` in ``free``. ``reals_adjoint`` is overwritten."""
    model = unpack(packed).predictors
    to_reals_adjoint(free, model, state[: len(model.offset)], state[len(model.offset) :], reals_adjoint, gradient)


@compiled
def second_step(reals: Floats, packed: Packed, counts: Floats, cell_logs: Floats, reals_adjoint: Floats) -> float:
    """The log likelihood at the ``reals``, or minus infinity if a probability is outside [0, 1].

    It fills ``cell_logs`` with the log probability of each cell of the m-array, and ``reals_adjoint`` with the
    gradient. If the counts are all 0 and the number caught is not modelled (by ``census``), ``reals_adjoint`` may be
    empty, which saves the gradient's work.
    """
    graph = unpack(packed).expressions
    values, adjoint = scratch(graph.n_values), scratch(graph.n_values if len(reals_adjoint) else 0)
    to_values(reals, graph, values)
    total = log_likelihood(values, packed, counts, adjoint, cell_logs)
    total += census(unpack(packed).populations, values, adjoint)
    if not (abs(total) < np.inf and within_limits(values, graph)):
        return -np.inf
    if len(reals_adjoint):
        to_values_adjoint(graph, values, adjoint, reals_adjoint)
    return total


@compiled
def find_values(free: Floats, packed: Packed) -> tuple[Floats, Floats]:
    """The vector of values at the free coordinates, and the ``state`` that ``add_gradient`` needs."""
    model = unpack(packed)
    first, n_coefficients = model.predictors, len(model.predictors.offset)
    values, reals = zeros(model.expressions.n_values), scratch(len(first.link))
    state = zeros(n_coefficients + len(reals))
    to_reals(free, first, state[:n_coefficients], state[n_coefficients:], reals)
    to_values(reals, model.expressions, values)
    return values, state


@compiled
def add_gradient(free: Floats, packed: Packed, values: Floats, state: Floats, adjoint: Floats, out: Floats) -> None:
    """Add to ``out`` the gradient of ``adjoint @ values``, after ``find_values``. ``adjoint`` is used up."""
    model = unpack(packed)
    reals_adjoint, n_coefficients = scratch(len(model.predictors.link)), len(model.predictors.offset)
    to_values_adjoint(model.expressions, values, adjoint, reals_adjoint)
    to_reals_adjoint(free, model.predictors, state[:n_coefficients], state[n_coefficients:], reals_adjoint, out)


@compiled
def values_at(points: Floats, packed: Packed, wanted: Ints, out: Floats) -> None:
    """For each row of ``points``, put the ``wanted`` values into that row of ``out``."""
    for row in range(len(points)):
        values, _ = find_values(points[row], packed)
        for i in range(len(wanted)):
            out[row, i] = values[wanted[i]]
