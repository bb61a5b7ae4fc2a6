"""Quasi-Newton ascent and numerical curvature for a function that comes with its exact gradient.

SciPy's minimisers are not used: their line searches give up on the regions where a log likelihood is minus infinity,
and they cannot hand what they have learnt of the curvature from one stage of a fit to the next.

A ``Function`` takes a point and returns its value and its gradient. The *curvature* is minus the Hessian.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood.kernel import Kernel
from ..threads import side_by_side, stop_if_abandoned
from . import bfgs

Function: TypeAlias = Callable[[Floats], tuple[float, Floats]]

# The step of the finite differences of the gradient.
DIFFERENCE = 2e-5
# The step of the finite differences of any other function.
STEP = 1e-4
# The most outputs that ``jacobian`` asks for at once, of a function that takes several points.
_MOST_OUTPUTS = 10_000
# Compiled code cannot be interrupted, so it comes back after reading about so many bytes.
_STRETCH = 10_000_000
# The last arguments of ``bfgs.advance`` for a function in Python: no model, and no evaluations to make itself.
_NO_DENSITY = np.empty(0, np.int64), np.empty(0), 0.0, 0.0, 0


class Density(NamedTuple):
    """A kernel's log likelihood plus weighted log priors, which compiled code can climb without Python.

    ``stated`` is the weight of the prior on the scale where it was stated, which is 1 for a posterior mode.
    ``steadying`` is the weight of the prior density of the coordinates, a little of which holds a climb off the
    boundaries.
    """

    kernel: Kernel
    stated: float
    steadying: float

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        return self.kernel.log_density(free, self.stated, self.steadying)


@np.errstate(over="ignore", invalid="ignore")
def ascend(
    function: Function, x: Floats, inverse: Floats, tolerance: float, patience: int | None = None
) -> tuple[Floats, float, Floats]:
    """BFGS from ``x`` until the gain in sight is under ``tolerance``. Returns the point, its value and new ``inverse``.

    ``inverse`` estimates the inverse of minus the Hessian. If ``function`` has a ``density`` attribute that computes
    the same in compiled code, that is climbed instead. With a ``patience``, the climb also ends when so many calls of
    ``function`` have together gained less than ``tolerance``: rounding can keep a gain in sight that is never made.
    """
    # ``bfgs.advance`` keeps its state in ``notes`` and ``vectors``. It writes the next point to try into ``trial``, and
    # is told the height there in ``notes`` and the gradient in ``slope``.
    trial = np.array(x, float)
    slope = np.empty(len(x))
    inverse = np.array(inverse, float, order="C")
    notes = np.zeros(bfgs.N_NOTES)
    vectors = np.zeros((bfgs.N_VECTORS, len(x)))
    # ``own`` has the arguments with which it evaluates a compiled density by itself, and how often it may in one call.
    own = _NO_DENSITY
    vectors[bfgs.POINT] = x
    notes[bfgs.TOLERANCE] = tolerance
    notes[bfgs.ITERATIONS_LEFT] = 200 + 10 * len(x)
    if density := getattr(function, "density", None):
        function = density
        kernel, stated, steadying = density
        own = kernel.packed, kernel.counts, stated, steadying, _STRETCH // (kernel.n_bytes + inverse.nbytes)
    earlier = -np.inf
    for calls in count(1):
        stop_if_abandoned()
        notes[bfgs.TRIED], slope[:] = function(trial.copy())
        if not bfgs.advance(trial, slope, notes, vectors, inverse, *own):
            break
        if patience and calls % patience == 0:
            if notes[bfgs.VALUE] - earlier < tolerance:
                break
            earlier = notes[bfgs.VALUE]
    return vectors[bfgs.POINT].copy(), float(notes[bfgs.VALUE]), inverse


def information(function: Function, x: Floats, rough: bool = False, step: float = DIFFERENCE) -> Floats:
    """Minus the Hessian, by central differences of the gradient, or at half the cost by ``rough`` one-sided ones."""
    density = getattr(function, "density", None)
    function = density or function
    centre = function(x)[1]

    def row(k: int) -> Floats:
        """One row. It is one-sided if a step leads where the function is impossible, and 0 if both steps do."""
        gradients = []
        for move in step, -step:
            point = x.copy()
            point[k] += move
            value, gradient = function(point)
            if value > -np.inf:
                gradients.append((move, gradient))
                if rough:
                    break
        if len(gradients) == 2:
            return (gradients[1][1] - gradients[0][1]) / (2 * step)
        if not gradients:
            return np.zeros(len(x))
        [(move, gradient)] = gradients
        return (centre - gradient) / move

    rows = np.array(side_by_side(row, range(len(x)), density and density.kernel)).reshape(len(x), len(x))
    return (rows + rows.T) / 2


def with_values(point: Floats, places: Ints, values: Floats) -> Floats:
    """A copy of the point with other values in these places."""
    result = point.copy()
    result[places] = values
    return result


def information_in(
    function: Function, x: Floats, places: Ints, rough: bool = False, step: float = DIFFERENCE
) -> Floats:
    """The rows and columns of ``information`` for these ``places`` alone."""

    def restricted(values: Floats) -> tuple[float, Floats]:
        value, gradient = function(with_values(x, places, values))
        return value, gradient[places]

    return information(restricted, x[places], rough, step)


def safe_inverse(matrix: Floats, floor: float) -> Floats:
    """A positive definite inverse: eigenvalues count by their size, and as no less than ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def jacobian(function: Callable[[Floats], Floats], x: Floats, places: Ints | None = None) -> Floats:
    """The derivatives of a function at ``x`` by central differences, as ``(output, coordinate)``.

    The ``function`` takes ``(point, coordinate)`` to ``(point, output)``. With ``places``, the derivatives are those in
    these coordinates alone.
    """
    places = np.arange(len(x)) if places is None else places
    n_outputs = function(x[None]).shape[1]
    # So many coordinates are stepped in each call, which bounds the memory for both the points and their outputs.
    size = 1 + _MOST_OUTPUTS // max(n_outputs, len(x) // 100, 1)
    parts = [np.empty((0, n_outputs))]
    for first in range(0, len(places), size):
        moves = STEP * (places[first : first + size, None] == np.arange(len(x)))
        parts.append(function(x + moves) - function(x - moves))
    return np.vstack(parts).T / (2 * STEP)
