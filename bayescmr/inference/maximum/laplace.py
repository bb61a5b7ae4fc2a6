"""Laplace's approximation to the likelihood with the random effects that animals share integrated out.

With g = -ln L + z'z / 2, least at the conditional modes of the deviates z, and H its second derivatives there,

    ln (marginal L) = -g - ln det H / 2

The last term, the *correction*, depends on the other coordinates alone. So -g plus the correction, as a function of all
coordinates, is highest at the marginal estimates with their conditional modes. Its curvature there is the inverse of
their joint covariance, which allows for the uncertainty of both (Kass and Steffey 1989).

Where the effects fall into blocks that do not interact, however many, H and its derivatives take a few gradients.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood.kernel import Kernel
from ..sparsity import EffectBlocks, gradient_change
from .arrows import Arrow
from .ascent import ascend, information, safe_inverse

# The short step is that of the differences that give H. The long one is for the derivatives of H, and is in conditional
# standard deviations.
_SHORT, _LONG = 3e-4, 1e-2
# The most that a deviate's conditional variance may be. Its prior variance is 1.
_WIDEST = 2.0
# The least that it may be. No data fix a deviate so closely, but an SD in the thousands does.
_NARROWEST = 1e-10
_MOST_NEWTON_STEPS = 100


class _Correction(NamedTuple):
    """The correction and its gradient, with H as from ``EffectBlocks.curvature`` and its factor, if it has one."""

    value: float
    gradient: Floats
    curvature: tuple[Floats, Floats]
    arrow: Arrow | None


class Laplace:
    def __init__(self, kernel: Kernel, blocks: EffectBlocks) -> None:
        self.kernel, self.blocks, self.deviates = kernel, blocks, blocks.places
        self.others = np.setdiff1d(np.arange(kernel.size), self.deviates)
        self._last: tuple[bytes, _Correction] | None = None

    def correction(self, free: Floats) -> tuple[float, Floats]:
        """The correction, -ln det H / 2, and its gradient."""
        return self._correction(free)[:2]

    def _correction(self, free: Floats) -> _Correction:
        key = free[self.others].tobytes()
        if self._last is None or key != self._last[0]:
            self._last = key, self._at(self.modes(free, self._last[1].arrow if self._last else None))
        return self._last[1]

    def holds_at(self, free: Floats) -> bool:
        """Whether the approximation can be trusted at this point.

        Where a conditional mode is about to split in two, H nears 0 and the correction rises without bound. Where
        an SD has run away, the differences that give H span the whole range of the link.
        """
        found = self._correction(free)
        if found.arrow is None or Arrow.of(self.blocks, *found.curvature, shift=-1 / _WIDEST) is None:
            return False
        within, rows = found.curvature
        return Arrow.of(self.blocks, -within, -rows, shift=1 / _NARROWEST) is not None

    def curvature(self, free: Floats) -> Floats:
        """Minus the correction's Hessian. Its gradient is itself a difference, and needs a longer step."""

        def function(others: Floats) -> tuple[float, Floats]:
            value, gradient = self.correction(_with(free, self.others, others))
            return value, gradient[self.others]

        matrix = np.zeros((len(free), len(free)))
        matrix[np.ix_(self.others, self.others)] = information(function, free[self.others], step=1e-3)
        return matrix

    def modes(self, free: Floats, guess: Arrow | None = None) -> Floats:
        """The same point with the deviates at their conditional modes. ``guess`` is an H from near by."""

        def function(z: Floats) -> tuple[float, Floats]:
            value, gradient = self._joint(_with(free, self.deviates, z))
            return value, gradient[self.deviates]

        z = free[self.deviates]
        z = z if function(z)[0] > function(0 * z)[0] else 0 * z
        if self.blocks.local.size:
            return self._by_newton(_with(free, self.deviates, z))
        if guess is None:
            inverse = safe_inverse(information(function, z, rough=True), 1.0)
        else:
            inverse = guess.common[:, self.deviates].T @ guess.common[:, self.deviates]
        return _with(free, self.deviates, ascend(function, z, inverse, 1e-20)[0])

    def _by_newton(self, point: Floats) -> Floats:
        """The conditional modes of effects in blocks, whose curvature costs less than BFGS's guess at it would."""
        value, gradient = self._joint(point)
        for _ in range(_MOST_NEWTON_STEPS):
            curvature = self._second_derivatives(point)
            shifted = (Arrow.of(self.blocks, *curvature, shift) for shift in (0.0, *4.0 ** np.arange(20)))
            if value == -np.inf or (arrow := next(filter(None, shifted), None)) is None:
                break
            step = arrow.solve(gradient)
            gain = float(gradient @ step)
            trials = ((trial, *self._joint(trial)) for trial in point + 0.5 ** np.arange(12)[:, None] * step)
            # Near the mode, the gain is less than the rounding of the value.
            if (found := next((x for x in trials if x[1] >= value - 1e-12 * abs(value)), None)) is None:
                break
            point, value, gradient = found
            if gain < 1e-12:
                break
        return point

    def _second_derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        change = partial(gradient_change, self._joint, point, _SHORT)
        return self.blocks.curvature(change, self.blocks.common, len(point))

    def _joint(self, free: Floats) -> tuple[float, Floats]:
        """-g, and its gradient in all coordinates."""
        value, gradient = self.kernel.log_density(free, 0.0, 0.0)
        z = free[self.deviates]
        gradient[self.deviates] -= z
        return value - float(z @ z) / 2, gradient if value > -np.inf else gradient * np.nan

    def _at(self, mode: Floats) -> _Correction:
        """The correction at a point whose deviates are at their conditional modes.

        d ln det H = sum_k d(v_k' H v_k), for any v_k whose squares add up to the inverse of H. Each of those terms is a
        second difference of the gradient of g. The modes move too, by -inverse(H) times the mixed derivatives.
        """
        curvature, gradient = self._second_derivatives(mode), np.zeros(len(mode))
        if (arrow := Arrow.of(self.blocks, *curvature)) is None:
            return _Correction(-np.inf, gradient, curvature, None)
        steps = _LONG * arrow.directions()
        around = sum(self._joint(mode + step)[1] + self._joint(mode - step)[1] for step in steps)
        slope = (around - 2 * len(steps) * self._joint(mode)[1]) / (2 * _LONG**2)
        # The mixed derivatives are needed along one direction alone.
        moved = arrow.solve(slope)
        step = _SHORT / max(np.abs(moved).max(), _SHORT)
        mixed = (self._joint(mode - step * moved)[1] - self._joint(mode + step * moved)[1]) / (2 * step)
        gradient[self.others] = (slope - mixed)[self.others]
        if not np.isfinite(gradient).all():
            return _Correction(-np.inf, np.zeros(len(mode)), curvature, None)
        return _Correction(-arrow.log_determinant / 2, gradient, curvature, arrow)


def _with(free: Floats, places: Ints, values: Floats) -> Floats:
    point = free.copy()
    point[places] = values
    return point
