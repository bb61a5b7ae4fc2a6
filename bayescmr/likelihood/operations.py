"""Compiled: from the real parameters to the vector of values, and the adjoint of that.

``values`` holds every number that the likelihood uses: the real parameters, such as survival probabilities, some
constants, and what is computed from them. The ``graph`` lists operations, each of which sets
``values[result] = values[left] op values[right]``. ``EITHER`` is the chance of at least one of two independent events,
and ``MEAN_POWER`` is the mean of a ** u over u from 0 to 1. An *adjoint* is the gradient of the log likelihood in a
value.
"""

import math

from ..core.arrays import Floats
from . import arrays as code
from .arrays import Expressions
from .jit.inlining import inner

# How far rounding may take a limited value outside [0, 1].
SLACK = 1e-12
# The mean of the powers of a value takes it to be at least this, so that its log is finite.
LEAST_BASE = 1e-300


@inner
def to_values(reals: Floats, graph: Expressions, values: Floats) -> None:
    """Fill ``values``: put the real parameters and constants in their positions, and do each operation in turn."""
    for i in range(len(reals)):
        values[graph.real_position[i]] = reals[i]
    for i in range(len(graph.constant)):
        values[graph.constant_position[i]] = graph.constant[i]
    for i in range(len(graph.operation)):
        operation, a, b = graph.operation[i], values[graph.left[i]], values[graph.right[i]]
        if operation == code.TIMES:
            value = a * b
        elif operation == code.MINUS:
            value = a - b
        elif operation == code.EITHER:
            value = a + b * (1.0 - a)
        elif operation == code.PLUS:
            value = a + b
        elif operation == code.OVER:
            value = a / b if b != 0.0 else 0.0
        elif operation == code.MEAN_POWER:
            value = (a - 1.0) / math.log(max(a, LEAST_BASE)) if a != 1.0 else 1.0
        else:
            # A search may stray below 0 under the identity link, and must be able to find its way back.
            value = a**b if a >= 0.0 else a
        values[graph.result[i]] = value


@inner
def to_values_adjoint(graph: Expressions, values: Floats, adjoint: Floats, reals_adjoint: Floats) -> None:
    """Fill ``reals_adjoint`` with the gradient in the real parameters.

    ``adjoint`` comes in as the gradient in the values, and is overwritten. The operations are taken from the last to
    the first, and by the chain rule each passes the gradient in its result on to its two operands.
    """
    for i in range(len(graph.operation) - 1, -1, -1):
        operation, left, right, result = graph.operation[i], graph.left[i], graph.right[i], graph.result[i]
        a, b, slope = values[left], values[right], adjoint[result]
        if operation == code.TIMES:
            adjoint[left] += slope * b
            adjoint[right] += slope * a
        elif operation == code.MINUS:
            adjoint[left] += slope
            adjoint[right] -= slope
        elif operation == code.EITHER:
            adjoint[left] += slope * (1.0 - b)
            adjoint[right] += slope * (1.0 - a)
        elif operation == code.PLUS:
            adjoint[left] += slope
            adjoint[right] += slope
        elif operation == code.OVER:
            if b != 0.0:
                adjoint[left] += slope / b
                adjoint[right] -= slope * values[result] / b
        elif operation == code.MEAN_POWER:
            if abs(a - 1.0) < 1e-5:
                # Here the exact slope is 0 / 0, or nearly so, and its series takes over.
                adjoint[left] += slope * (0.5 - (a - 1.0) / 6.0)
            elif a > LEAST_BASE:
                adjoint[left] += slope * (1.0 - values[result] / a) / math.log(a)
        # What remains is the power a ** b, which ``to_values`` continues as a itself below 0.
        elif a > 0:
            adjoint[left] += slope * b * values[result] / a
            adjoint[right] += slope * values[result] * math.log(a)
        elif a < 0:
            adjoint[left] += slope
    for i in range(len(reals_adjoint)):
        reals_adjoint[i] = adjoint[graph.real_position[i]]


@inner
def within_limits(values: Floats, graph: Expressions) -> bool:
    """Whether the probabilities that no link bounds are all in [0, 1]."""
    inside = True
    for i in range(len(graph.limited)):
        inside = inside and -SLACK <= values[graph.limited[i]] <= 1.0 + SLACK
    return inside
