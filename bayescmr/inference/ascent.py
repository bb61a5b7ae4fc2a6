"""Quasi-Newton ascent and numerical curvature for a function that comes with its exact gradient.

SciPy's minimisers are not used: their line searches give up on the regions where a log likelihood is minus infinity,
and they cannot hand what they have learnt of the curvature from one stage of a fit to the next.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..core.arrays import Floats

Function: TypeAlias = Callable[[Floats], tuple[float, Floats]]

_LONGEST_STEP = 3.0
_DIFFERENCE = 2e-5


@np.errstate(over="ignore", invalid="ignore")
def ascend(function: Function, x: Floats, inverse: Floats, tolerance: float) -> tuple[Floats, float, Floats]:
    """BFGS from ``x`` until the gain in sight is under ``tolerance``. Returns the point, its value and new ``inverse``.

    ``inverse`` estimates the inverse of minus the Hessian.
    """
    value, gradient = function(x)
    inverse = inverse.copy()
    for _ in range(200 + 10 * len(x)):
        direction = inverse @ gradient
        gain = float(gradient @ direction)
        if not abs(gain) < np.inf and np.isfinite(gradient).all() and inverse.trace() != len(x):
            inverse = np.eye(len(x))  # It has overflowed.
            continue
        if not gain > tolerance:
            break
        reach = _LONGEST_STEP / np.abs(direction).max()
        step, floor = min(1.0, reach), value - 1e-14 * abs(value)
        new_value, new_gradient = function(x + step * direction)
        if new_value >= floor + 1e-4 * step * gain:
            # Near a boundary the surface is convex, and a longer step is the way out.
            while new_gradient @ direction > 0.9 * gain and step < reach:
                further = function(x + min(4 * step, reach) * direction)
                if not further[0] > new_value:
                    break
                step, (new_value, new_gradient) = min(4 * step, reach), further
        while not new_value >= floor + 1e-4 * step * gain:
            step *= 0.3
            if step < 1e-13 * reach:
                return x, value, inverse
            new_value, new_gradient = function(x + step * direction)
        move, change = step * direction, gradient - new_gradient
        x, value, gradient = x + move, new_value, new_gradient
        # Far out on the logit scale the curvature can be so slight that its inverse would overflow.
        if (curve := float(move @ change)) > max(1e-10 * step * gain, 1e-100):
            bent = inverse @ change
            pair = np.array([move, (0.5 * (1 + change @ bent / curve) * move - bent) / curve])
            inverse += pair.T @ pair[::-1]
    return x, value, inverse


def information(function: Function, x: Floats, rough: bool = False, step: float = _DIFFERENCE) -> Floats:
    """Minus the Hessian, by central differences of the gradient, or at half the cost by ``rough`` one-sided ones."""
    centre = function(x)[1]
    rows = np.zeros((len(x), len(x)))
    for k in range(len(x)):
        gradients = []
        for sign in (1.0, -1.0):
            point = x.copy()
            point[k] += sign * step
            value, gradient = function(point)
            if value > -np.inf:
                gradients.append(sign * (centre - gradient))
                if rough:
                    break
        rows[k] = sum(gradients) / (max(len(gradients), 1) * step)
    return (rows + rows.T) / 2


def safe_inverse(matrix: Floats, floor: float) -> Floats:
    """A positive definite inverse: eigenvalues count by their size, and as no less than ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def jacobian(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Derivatives ``(output, coordinate)`` of a function from rows of points to rows of outputs."""
    step = 1e-4
    columns = [np.subtract(*function(x + np.outer([step, -step], unit))) / (2 * step) for unit in np.eye(len(x))]
    return np.array(columns).T if columns else np.empty((function(x[None]).shape[1], 0))
