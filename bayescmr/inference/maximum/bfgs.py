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
# the fall in the gradient over that step, and room for the inverse times that fall.
POINT, _GRADIENT, _DIRECTION, _NEW_GRADIENT, _CHANGE, _BENT = range(N_VECTORS := 6)
# These index ``notes``. TRIED is the height at the trial point, VALUE that at the point, and _NEW_VALUE that after the
# step in hand. The gain is the slope along the direction at the point, and the reach is the longest step allowed.
TRIED, VALUE, TOLERANCE, ITERATIONS_LEFT, _PHASE, _NEW_VALUE, _GAIN, _STEP, _REACH = range(N_NOTES := 9)
# What the trial point is: the start, or the first, a longer or a shorter step along a direction.
_START, _FIRST, _LONGER, _SHORTER = range(4)
# No coordinate moves further than this in one step.
_LONGEST_STEP = 3.0
# The usual constants of the Wolfe conditions: of sufficient rise (Armijo's condition), and of curvature.
_ARMIJO, _WOLFE = 1e-4, 0.9
# A step that is too short grows by the first factor, and one that is too long shrinks by the second.
_GROWTH, _SHRINKAGE = 4.0, 0.3
# A fall of this share of the height is taken for rounding.
_ROUNDING = 1e-14
# The search gives up at a step of this share of the reach.
_SHORTEST_SHARE = 1e-13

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

    The first so many ``evaluations`` are made here, of ``log_density``, to which ``packed``, ``counts``, ``stated`` and
    ``steadying`` are passed. ``inverse`` estimates the inverse of minus the Hessian. It is changed in place, as are
    ``notes`` and ``vectors``, which carry the search from one call to the next.
    """
    while _next_trial(trial, slope, notes, vectors, inverse):
        if evaluations == 0:
            return True
        notes[TRIED], evaluations = _log_density(trial, packed, counts, stated, steadying, slope), evaluations - 1
    return False


@inner
def _next_trial(trial: Floats, slope: Floats, notes: Floats, vectors: Floats, inverse: Floats) -> bool:
    """One turn of the line search: judge the point ``trial``, overwrite it with the next, and return whether to go on.

    ``notes[TRIED]`` and ``slope`` are the height and gradient there. ``step`` is the step in hand, as a multiple of the
    direction. It is shortened until the height rises enough (Armijo's condition), or lengthened while the slope has
    hardly eased (Wolfe's curvature condition). Then it is taken, and BFGS gives a new direction.

    The search ends if no step rises, if too little is left to gain, or if the iterations are used up.
    """
    phase, step, gain, reach = notes[_PHASE], notes[_STEP], notes[_GAIN], notes[_REACH]
    # The trial becomes the step in hand, unless it was a longer one that came out no higher.
    is_kept = phase != _LONGER or notes[TRIED] > notes[_NEW_VALUE]
    slope_along = 0.0
    if is_kept:
        step = _lengthened(step, reach) if phase == _LONGER else step
        notes[_NEW_VALUE] = notes[TRIED]
        for i in range(len(trial)):
            vectors[_NEW_GRADIENT, i] = slope[i]
            slope_along += slope[i] * vectors[_DIRECTION, i]
    rises_enough = notes[_NEW_VALUE] >= notes[VALUE] - _ROUNDING * abs(notes[VALUE]) + _ARMIJO * step * gain
    is_still_steep = is_kept and slope_along > _WOLFE * gain
    # A step that has been shortened is never lengthened, so the search cannot go back and forth.
    may_lengthen = phase == _LONGER or (phase == _FIRST and rises_enough)
    if may_lengthen and is_still_steep and step < reach:
        # Near a boundary the surface is convex, and a longer step is the way out. The one in hand is kept meanwhile.
        notes[_PHASE] = _LONGER
        length = _lengthened(step, reach)
    elif phase != _START and not rises_enough:
        step = _SHRINKAGE * step
        length = step
        if not step > _SHORTEST_SHARE * reach:
            return False
        notes[_PHASE] = _SHORTER
    else:
        # At the start the step is 0, so this only records the height and the gradient.
        _take_step(step, gain, vectors, inverse)
        notes[VALUE] = notes[_NEW_VALUE]
        if not _new_direction(notes, vectors, inverse):
            return False
        notes[_PHASE] = _FIRST
        # A step of 1 is the quasi-Newton step, to the top of the quadratic that ``inverse`` describes.
        step = notes[_REACH] if notes[_REACH] < 1.0 else 1.0
        length = step
    notes[_STEP] = step
    for i in range(len(trial)):
        trial[i] = vectors[POINT, i] + length * vectors[_DIRECTION, i]
    return True


@inner
def _lengthened(step: float, reach: float) -> float:
    """The next longer step to try, which is at most ``reach``."""
    return _GROWTH * step if _GROWTH * step < reach else reach


@inner
def _multiply(inverse: Floats, vectors: Floats, given: int, result: int) -> float:
    """Put ``inverse`` times the row ``given`` of ``vectors`` into the row ``result``; return their inner product."""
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
    """Move the point by ``step`` times the direction, and give ``inverse`` the BFGS update.

    With s the move, y the fall in the gradient and H the inverse, ``curve`` is s'y. The update adds s b' + b s' to H,
    where b = ((1 + y'Hy / s'y) s / 2 - Hy) / s'y is kept in the row ``_BENT``.
    """
    curve = 0.0
    for i in range(len(inverse)):
        vectors[_DIRECTION, i] *= step
        vectors[POINT, i] += vectors[_DIRECTION, i]
        vectors[_CHANGE, i] = vectors[_GRADIENT, i] - vectors[_NEW_GRADIENT, i]
        vectors[_GRADIENT, i] = vectors[_NEW_GRADIENT, i]
        curve += vectors[_DIRECTION, i] * vectors[_CHANGE, i]
    # The update is skipped unless the surface curves downwards, since the inverse must stay positive definite.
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
    """Set the next direction of search, and return whether there is more to gain along it than the tolerance.

    The direction is ``inverse`` times the gradient. ``notes`` gets the slope along it, and the longest step allowed,
    and loses one iteration. The result is false too if no iterations are left.
    """
    gain = _multiply(inverse, vectors, _GRADIENT, _DIRECTION)
    if not abs(gain) < math.inf:  # The inverse has overflowed, so start afresh from the identity: steepest ascent.
        gain = 0.0
        for i in range(len(inverse)):
            for j in range(len(inverse)):
                inverse[i, j] = 1.0 if i == j else 0.0
            vectors[_DIRECTION, i] = vectors[_GRADIENT, i]
            gain += vectors[_GRADIENT, i] * vectors[_GRADIENT, i]
    largest = 0.0
    for i in range(len(inverse)):
        largest = abs(vectors[_DIRECTION, i]) if abs(vectors[_DIRECTION, i]) > largest else largest
    notes[_GAIN] = gain
    notes[_REACH] = _LONGEST_STEP / largest
    notes[ITERATIONS_LEFT] -= 1.0
    return gain > notes[TOLERANCE] and notes[ITERATIONS_LEFT] >= 0.0
