"""Compiled: BFGS by reverse communication. It is told the height and slope at a trial point, and names the next.

So one implementation serves any Python function, and runs without Python on a kernel's own density.
"""

import math

from ...core.arrays import Floats
from ...likelihood import density
from ...likelihood.jit.compilation import linking
from ...likelihood.jit.inlining import inner, linked
from ...likelihood.jit.packing import Packed

# The rows of ``vectors`` hold the point and its gradient, the direction of search, the gradient after the step in hand,
# and room to work.
POINT, _GRADIENT, _DIRECTION, _NEW_GRADIENT, _CHANGE, _BENT = range(N_VECTORS := 6)
# These index ``notes``. The gain is the slope along the direction, and the reach is the longest step allowed.
TRIED, VALUE, TOLERANCE, ITERATIONS_LEFT, _PHASE, _NEW_VALUE, _GAIN, _STEP, _REACH = range(N_NOTES := 9)
# What the trial point is: the start, or the first, a longer or a shorter step along a direction.
_START, _FIRST, _LONGER, _SHORTER = range(4)
_LONGEST_STEP = 3.0

_log_density = linked(density.log_density)


@linking
def advance(
    trial: Floats,
    slope: Floats,
    notes: Floats,
    vectors: Floats,
    inverse: Floats,
    packed: Packed,
    counts: Floats,
    stated: float,
    steadying: float,
    evaluations: int,
) -> bool:
    """Take ``notes[TRIED]`` and ``slope`` at ``trial``, and return whether they are wanted at the new ``trial``.

    The first so many ``evaluations`` are made here, of ``log_density``.
    """
    while _next_trial(trial, slope, notes, vectors, inverse):
        if evaluations == 0:
            return True
        notes[TRIED], evaluations = _log_density(trial, packed, counts, stated, steadying, slope), evaluations - 1
    return False


@inner
def _next_trial(trial: Floats, slope: Floats, notes: Floats, vectors: Floats, inverse: Floats) -> bool:
    phase, step, gain, reach = notes[_PHASE], notes[_STEP], notes[_GAIN], notes[_REACH]
    longer = 4.0 * step if 4.0 * step < reach else reach
    is_kept, along = phase != _LONGER or notes[TRIED] > notes[_NEW_VALUE], 0.0
    if is_kept:
        step, notes[_NEW_VALUE] = longer if phase == _LONGER else step, notes[TRIED]
        for i in range(len(trial)):
            vectors[_NEW_GRADIENT, i] = slope[i]
            along += slope[i] * vectors[_DIRECTION, i]
    rises = notes[_NEW_VALUE] >= notes[VALUE] - 1e-14 * abs(notes[VALUE]) + 1e-4 * step * gain
    # Near a boundary the surface is convex, and a longer step is the way out.
    if (phase == _LONGER or (phase == _FIRST and rises)) and is_kept and along > 0.9 * gain and step < reach:
        phase, length = _LONGER, 4.0 * step if 4.0 * step < reach else reach
    elif phase != _START and not rises:
        phase, step, length = _SHORTER, 0.3 * step, 0.3 * step
        if not step > 1e-13 * reach:
            return False
    else:
        _take_step(step, gain, vectors, inverse)
        notes[VALUE] = notes[_NEW_VALUE]
        if not _new_direction(notes, vectors, inverse):
            return False
        phase, step = _FIRST, notes[_REACH] if notes[_REACH] < 1.0 else 1.0
        length = step
    notes[_PHASE], notes[_STEP] = phase, step
    for i in range(len(trial)):
        trial[i] = vectors[POINT, i] + length * vectors[_DIRECTION, i]
    return True


@inner
def _multiply(inverse: Floats, vectors: Floats, given: int, result: int) -> float:
    """Put ``inverse`` times one row into another, and return their inner product."""
    total = 0.0
    for j in range(len(inverse)):
        vectors[result, j] = 0.0
    for i in range(len(inverse)):
        factor = vectors[given, i]
        for j in range(len(inverse)):
            vectors[result, j] += factor * inverse[i, j]
    for j in range(len(inverse)):
        total += vectors[given, j] * vectors[result, j]
    return total


@inner
def _take_step(step: float, gain: float, vectors: Floats, inverse: Floats) -> None:
    curve = 0.0
    for i in range(len(inverse)):
        vectors[_DIRECTION, i] *= step
        vectors[POINT, i] += vectors[_DIRECTION, i]
        vectors[_CHANGE, i] = vectors[_GRADIENT, i] - vectors[_NEW_GRADIENT, i]
        vectors[_GRADIENT, i] = vectors[_NEW_GRADIENT, i]
        curve += vectors[_DIRECTION, i] * vectors[_CHANGE, i]
    # Far out on the logit scale the curvature can be so slight that its inverse would overflow.
    if curve > 1e-10 * step * gain and curve > 1e-100:
        share = 0.5 * (1.0 + _multiply(inverse, vectors, _CHANGE, _BENT) / curve)
        for i in range(len(inverse)):
            vectors[_BENT, i] = (share * vectors[_DIRECTION, i] - vectors[_BENT, i]) / curve
        for i in range(len(inverse)):
            move, bent = vectors[_DIRECTION, i], vectors[_BENT, i]
            for j in range(len(inverse)):
                inverse[i, j] += move * vectors[_BENT, j] + bent * vectors[_DIRECTION, j]


@inner
def _new_direction(notes: Floats, vectors: Floats, inverse: Floats) -> bool:
    """Set the next direction of search, and return whether there is more to gain along it than the tolerance."""
    gain, largest = _multiply(inverse, vectors, _GRADIENT, _DIRECTION), 0.0
    if not abs(gain) < math.inf:  # The inverse has overflowed.
        gain = 0.0
        for i in range(len(inverse)):
            for j in range(len(inverse)):
                inverse[i, j] = 1.0 if i == j else 0.0
            vectors[_DIRECTION, i] = vectors[_GRADIENT, i]
            gain += vectors[_GRADIENT, i] * vectors[_GRADIENT, i]
    for i in range(len(inverse)):
        largest = abs(vectors[_DIRECTION, i]) if abs(vectors[_DIRECTION, i]) > largest else largest
    notes[_GAIN], notes[_REACH] = gain, _LONGEST_STEP / largest
    notes[ITERATIONS_LEFT] -= 1.0
    return gain > notes[TOLERANCE] and notes[ITERATIONS_LEFT] >= 0.0
