"""Compiled: the log posterior as the C functions that nutpie calls, free of Python and of the GIL.

The sampler moves in whitened coordinates z, and the point centre + factor @ z folds into theta. The factor is lower
triangular, and a diagonal one passes only its diagonal. Python follows each chain by its own ``tally``.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from ..data.arrays import Array, Floats
from .compilation import callback, compiled
from .extension import is_inside
from .folding import fold, folded_log_posterior

# Positions in the tally: the gradients so far, the iterations so far, how many of those tune, and the draws after
# tuning that were inside the limits.
GRADIENTS, ITERATIONS, TUNE, INSIDE = range(4)
_DOUBLES, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
_RETRY = 4  # nutpie's code for a point that it may step back from
_FORGETTING = 0.002


def addresses(*arrays: Array) -> Array:
    """The callbacks' last argument, for the contiguous arrays that they read in turn. The caller keeps those alive."""
    return np.array([(array.ctypes.data, array.size) for array in arrays], np.int64)


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    return types.voidptr(address), lambda context, builder, signature, arguments: builder.inttoptr(
        arguments[0], context.get_value_type(types.voidptr)
    )


@compiled
def _point(position: Any, centre: Floats, factor: Floats) -> Floats:
    point = np.zeros(len(centre))
    k, diagonal = 0, len(factor) == len(centre)
    for i in range(len(centre)):
        total = centre[i]
        for j in range(i * diagonal, i + 1):
            total += factor[k] * position[j]
            k += 1
        point[i] = total
    return point


@compiled
def _follow_steps(position: Any, steps: Floats) -> None:
    """``steps`` has the last position, and then a running mean of the log of each coordinate's leapfrog step."""
    size = len(steps) // 2
    for i in range(size):
        if position[i] != steps[i]:
            steps[size + i] += _FORGETTING * (np.log(abs(position[i] - steps[i])) - steps[size + i])
        steps[i] = position[i]


@compiled
def _truncate(gradient: Any, steps: Floats) -> None:
    """Shorten the gradient so that a step changes the momentum by no more than several times its usual size.

    Where the data rule a limit out, the gradient grows without bound towards it, and a step that lands close by would
    diverge. Leapfrog steps are reversible and keep volume under any force, so with the exact density NUTS stays exact.
    """
    size, square = len(steps) // 2, 0.0
    for i in range(size):
        square += (gradient[i] * np.exp(steps[size + i])) ** 2
    most = 4.0 + 0.5 * np.sqrt(size)
    if square > most * most:
        for i in range(size):
            gradient[i] *= most / np.sqrt(square)


def _log_posterior(size: Any, position: Any, gradient: Any, result: Any, table: Any) -> int:
    ints = numba.carray(_pointer(table[0]), table[1], np.int32)
    floats = numba.carray(_pointer(table[2]), table[3], np.float64)
    counts = numba.carray(_pointer(table[4]), table[5], np.float64)
    centre = numba.carray(_pointer(table[6]), table[7], np.float64)
    factor = numba.carray(_pointer(table[8]), table[9], np.float64)
    places = numba.carray(_pointer(table[10]), table[11], np.int32)
    scales = numba.carray(_pointer(table[12]), table[13], np.float64)
    precisions = numba.carray(_pointer(table[14]), table[15], np.float64)
    tally = numba.carray(_pointer(table[16]), table[17], np.int64)
    tally[GRADIENTS] += 1
    point, slope = _point(position, centre, factor), np.zeros(len(centre))
    result[0], near = folded_log_posterior(point, ints, floats, counts, places, scales, precisions, slope)
    k, diagonal, check = 0, len(factor) == len(centre), result[0]
    for i in range(len(centre)):
        check += slope[i]
        gradient[i] = 0.0
        for j in range(i * diagonal, i + 1):
            gradient[j] += factor[k] * slope[i]
            k += 1
    steps = numba.carray(_pointer(table[18]), table[19], np.float64)
    if len(precisions) and tally[ITERATIONS] < tally[TUNE]:
        _follow_steps(position, steps)
    if near:
        _truncate(gradient, steps)
    return 0 if abs(check) < np.inf else _RETRY


def _record_draw(size: Any, record_size: Any, position: Any, out: Any, table: Any) -> int:
    """A record is the point, then whether it follows tuning and is inside the limits, then the gradients so far."""
    ints = numba.carray(_pointer(table[0]), table[1], np.int32)
    floats = numba.carray(_pointer(table[2]), table[3], np.float64)
    centre = numba.carray(_pointer(table[6]), table[7], np.float64)
    factor = numba.carray(_pointer(table[8]), table[9], np.float64)
    places = numba.carray(_pointer(table[10]), table[11], np.int32)
    scales = numba.carray(_pointer(table[12]), table[13], np.float64)
    tally = numba.carray(_pointer(table[16]), table[17], np.int64)
    point = _point(position, centre, factor)
    inside = tally[ITERATIONS] >= tally[TUNE] and is_inside(fold(point, ints, floats, places, scales), ints, floats)
    for i in range(len(point)):
        out[i] = point[i]
    out[len(point)], out[len(point) + 1] = inside, tally[GRADIENTS]
    tally[INSIDE] += inside
    tally[ITERATIONS] += 1
    return 0


log_posterior = callback(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE), _log_posterior)
record_draw = callback(types.intc(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TABLE), _record_draw)
