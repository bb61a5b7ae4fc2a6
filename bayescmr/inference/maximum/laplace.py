"""Laplace's approximation to the likelihood with the random effects that animals share integrated out.

With g = -ln L + z'z / 2, least at the conditional modes of the deviates z, and H its second derivatives there,

    ln (marginal L) = -g - ln det H / 2

The last term, the *correction*, depends on the other coordinates alone. So -g plus the correction, as a function of all
coordinates, is highest at the marginal estimates with their conditional modes. Its curvature there is the inverse of
their joint covariance, which allows for the uncertainty of both (Kass and Steffey 1989). That matrix is never formed:
a search moves the other coordinates alone, and the deviates follow them.

Where the effects fall into blocks that do not interact, however many, H and its derivatives take a few gradients. The
effects that are in no block are called *common*, and an ``Arrow`` is the Cholesky factor of such an H.

A *deviate* is the standard normal coordinate behind a random effect, and ``free`` is a point in all the coordinates. A
``Function`` takes such a point, and returns its value and its gradient. The *curvature* is minus the Hessian.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import BayescmrWarning, ModelError, warn
from ...core.limits import LIMITS
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.kernel import Kernel
from ..sparsity import EffectBlocks, gradient_change
from .arrows import Arrow
from .ascent import DIFFERENCE, Function, information_in, with_values

# The short step is that of the differences that give H. The long one is for the derivatives of H, and is in conditional
# standard deviations.
_SHORT, _LONG = 3e-4, 5e-3
# The most that a deviate's conditional variance may be. Its prior variance is 1.
_WIDEST = 2.0
# The least that it may be. No data fix a deviate so closely, but an SD in the thousands does.
_NARROWEST = 1e-10
# With a larger SD on the link scale, the short step is too long to measure a curvature.
_LARGEST_SD = 300.0
# A climb to the modes ends when the gain in sight is under the first of these, or after a round under the second.
_SETTLED, _NEARLY_SETTLED = 1e-20, 1e-14
# It has at most so many rounds, each of at most so many steps, and no step moves a deviate further than the last.
_MOST_ROUNDS, _MOST_STEPS, _LONGEST_STEP = 40, 30, 3.0
# With more directions than the first, and more of them times the model's bytes than the second, a fit takes minutes.
_MANY_DIRECTIONS, _SLOW = 30, 300_000_000


class Elimination(NamedTuple):
    """A curvature in all the coordinates, with the deviates eliminated.

    ``arrow`` is that in the deviates, given the others. ``following`` is ``(other, coordinate)``: a step of 1 in each
    of the others, with the deviates following it. ``information`` is the curvature along those steps.
    """

    arrow: Arrow
    following: Floats
    information: Floats


class _Correction(NamedTuple):
    """The correction and its gradient, at a point ``mode`` whose deviates are at their conditional modes.

    ``curvature`` is H there, as its entries within the blocks, ``(block, slot, slot)``, and its rows for the common
    effects. ``arrow`` is its factor, or ``None`` if the approximation has failed.
    """

    value: float
    gradient: Floats
    mode: Floats
    curvature: tuple[Floats, Floats]
    arrow: Arrow | None


class Laplace:
    """The approximation for the model whose compiled likelihood is ``kernel``.

    ``deviates`` are the coordinates that are integrated out, and ``others`` the rest. ``ceilings`` has, for each
    coordinate, the most at which the approximation can be computed.
    """

    def __init__(self, kernel: Kernel, blocks: EffectBlocks, ceilings: Floats | float = np.inf) -> None:
        self.kernel, self.blocks, self.deviates = kernel, blocks, blocks.places
        self.others = np.setdiff1d(np.arange(kernel.size), self.deviates)
        self._ceilings = ceilings
        self._last: tuple[bytes, _Correction] | None = None

    @classmethod
    def of(cls, coordinates: Coordinates, kernel: Kernel) -> "Laplace | None":
        """The approximation, or ``None`` if the model has nothing to integrate out."""
        if not len(coordinates.integrated):
            return None
        ceilings = np.full(kernel.size, np.inf)
        for effect in coordinates.shared.random:
            # The coordinate of an SD is its log, in its ``units``. A slope's effect is multiplied by its covariate.
            for term, unit in enumerate(effect.units):
                reach = unit * abs(effect.grouping.design(term)).max()
                if reach > 0:
                    ceilings[effect.first + term] = np.log(_LARGEST_SD / reach)
        return cls(kernel, EffectBlocks.of(coordinates, kernel), ceilings)

    def check_size(self) -> None:
        """Raise ``ModelError`` if too many effects are linked to each other, and warn if they make a fit slow."""
        # ``n_directions`` is how many steps of the gradient give H: the size of the widest block, plus the common
        # effects.
        size, linked, most = len(self.deviates), self.blocks.n_directions, LIMITS["random effects in a fit"]
        cause = (
            f"This model has {size:,} random effects, and each is linked to as many as {linked:,} of them, as when two "
            "factors with many levels are crossed."
        )
        remedy = "Use sample(), or pool the levels of the smaller factor."
        if size > most and (self.blocks.local.size + len(self.blocks.common)) * linked > most**2:
            raise ModelError(f"{cause} That is too many for a fit. {remedy}")
        if linked > _MANY_DIRECTIONS and linked * self.kernel.n_bytes > _SLOW:
            warn(f"{cause} A fit will take many minutes. {remedy}", BayescmrWarning)

    def correction(self, free: Floats) -> tuple[float, Floats]:
        """The correction, -ln det H / 2, and its gradient."""
        return self._correction(free)[:2]

    def _correction(self, free: Floats) -> _Correction:
        """The correction at the ``others`` of this point. The last is remembered, and its H helps to find the next."""
        key = free[self.others].tobytes()
        if self._last is None or key != self._last[0]:
            self._last = key, self._at(self.modes(free, self._last[1].arrow if self._last else None))
        return self._last[1]

    def holds_at(self, free: Floats) -> bool:
        """Whether the approximation can be trusted at this point.

        Where a conditional mode is about to split in two, H nears 0 and the correction rises without bound. Where
        an SD has run away, the differences that give H span the whole range of the link.
        """
        if (free > self._ceilings).any():
            return False
        found = self._correction(free)
        # ``Arrow.of`` gives ``None`` unless its matrix, with ``shift`` added to the diagonal, is positive definite. So
        # these two tests ask that every eigenvalue of H be above 1 / _WIDEST, and below 1 / _NARROWEST.
        if found.arrow is None or Arrow.of(self.blocks, *found.curvature, shift=-1 / _WIDEST) is None:
            return False
        within, rows = found.curvature
        return Arrow.of(self.blocks, -within, -rows, shift=1 / _NARROWEST) is not None

    def curvature(self, free: Floats, rough: bool = False) -> Floats:
        """Minus the correction's Hessian in the others. Its gradient is a difference, and needs a longer step."""
        return information_in(self.correction, free, self.others, rough, step=1e-3)

    def eliminated(self, function: Function, free: Floats) -> Elimination:
        """The curvature of a ``function`` in the ``others``, when the deviates follow them so as to keep it highest.

        The function's effects must fall into the same blocks, and ``free`` must have the deviates where it is highest.
        With B the mixed curvature and A that in the others, they follow by -inv(H) B, which leaves A - B' inv(H) B.
        """
        border, size = np.append(self.others, self.blocks.common), len(self.others)
        # ``blocks.curvature`` differences the gradient, and gives the entries within blocks and the ``border``'s rows.
        # ``Arrow.near`` factors H, made positive definite if need be, and its ``solve`` multiplies by inv(H).
        within, rows = self.blocks.curvature(partial(gradient_change, function, free, DIFFERENCE), border, len(free))
        arrow = Arrow.near(self.blocks, within, rows[size:])
        following = -np.reshape([arrow.solve(row) for row in rows[:size]], (size, len(free)))
        following[:, self.others] = np.eye(size)
        information = following @ rows[:size].T
        return Elimination(arrow, following, (information + information.T) / 2)

    def modes(self, free: Floats, guess: Arrow | None = None) -> Floats:
        """The same point with the deviates at their conditional modes. ``guess`` is an H from near by."""
        starts = free, with_values(free, self.deviates, np.zeros(len(self.deviates)))
        return self._highest(self._joint, starts, guess)

    def completed(self, free: Floats, function: Function | None = None) -> Floats:
        """The same point with the deviates at their modes, or else where a ``function`` much like -g is highest."""
        found = self._correction(free)
        return self._highest(function, (found.mode, free), found.arrow) if function else found.mode.copy()

    def _highest(self, function: Function, starts: tuple[Floats, ...], guess: Arrow | None) -> Floats:
        """Climb in the deviates alone, from the best of the ``starts``.

        Each round begins with the curvature, and goes on by BFGS for about as many gradients as that took.
        """
        at = max((_Position(start, *function(start)) for start in starts), key=lambda each: each.value)
        n_steps = min(5 + 2 * self.blocks.n_directions, _MOST_STEPS)
        for _ in range(_MOST_ROUNDS):
            if at.value == -np.inf:
                break
            arrow = guess or Arrow.near(self.blocks, *self._second_derivatives(function, at.point))
            before, (at, gain) = at, _round(function, at, arrow, n_steps)
            if gain < _NEARLY_SETTLED or (guess is None and at.value <= before.value):
                break
            guess = None
        return at.point

    def _second_derivatives(self, function: Function, point: Floats) -> tuple[Floats, Floats]:
        """A ``function``'s curvature in the deviates: its entries within blocks, and its rows for common effects."""
        # ``change(places)`` is minus the slope of the gradient, along a step in all those coordinates at once.
        change = partial(gradient_change, function, point, _SHORT)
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
        curvature, gradient = self._second_derivatives(self._joint, mode), np.zeros(len(mode))
        if (arrow := Arrow.of(self.blocks, *curvature)) is None:
            return _Correction(-np.inf, gradient, mode, curvature, None)
        # ``directions`` gives those v_k, with the k-th of all the blocks added into one.
        steps = _LONG * arrow.directions()
        around = sum(self._joint(mode + step)[1] + self._joint(mode - step)[1] for step in steps)
        slope = (around - 2 * len(steps) * self._joint(mode)[1]) / (2 * _LONG**2)
        # The mixed derivatives are needed along one direction alone.
        moved = arrow.solve(slope)
        step = _SHORT / max(np.abs(moved).max(), _SHORT)
        mixed = (self._joint(mode - step * moved)[1] - self._joint(mode + step * moved)[1]) / (2 * step)
        gradient[self.others] = (slope - mixed)[self.others]
        if not np.isfinite(gradient).all():
            return _Correction(-np.inf, np.zeros(len(mode)), mode, curvature, None)
        return _Correction(-arrow.log_determinant / 2, gradient, mode, curvature, arrow)


class _Position(NamedTuple):
    """A point, with a function's value and gradient there."""

    point: Floats
    value: float
    gradient: Floats


def _round(function: Function, at: _Position, arrow: Arrow, n_steps: int) -> tuple[_Position, float]:
    """Some steps of BFGS in the deviates. Returns where they end, and the gain that was last in sight.

    The inverse of the curvature is never formed. It is the ``arrow``'s plus the BFGS update s b' + b s' for each step
    s so far. With y the fall in the gradient over that step and V the inverse before it,
    b = ((1 + y'Vy / s'y) s / 2 - Vy) / s'y. ``steps`` has each s, and ``bends`` each b.
    """
    steps, bends = np.zeros((2, n_steps, len(at.point)))

    def solve(vector: Floats) -> Floats:
        """The inverse of the curvature, as it has been learnt so far, times a vector."""
        return arrow.solve(vector) + (bends @ vector) @ steps + (steps @ vector) @ bends

    for k in range(n_steps):
        direction = solve(at.gradient)
        if not (gain := float(at.gradient @ direction)) > _SETTLED:
            break
        # Near the mode, the gain is less than the rounding of the value.
        least = at.value - 1e-13 * abs(at.value)
        # The step is shortened until it rises enough (Armijo's condition). If none does, the round ends.
        for length in min(1, _LONGEST_STEP / np.abs(direction).max()) * 0.3 ** np.arange(12):
            point = at.point + length * direction
            if (trial := _Position(point, *function(point))).value >= least + 1e-4 * length * gain:
                break
        else:
            break
        step, fall, at = length * direction, at.gradient - trial.gradient, trial
        # The update is skipped unless the surface curves downwards, since the inverse must stay positive definite.
        if (curve := step @ fall) > 1e-10 * length * gain:
            bent = solve(fall)
            steps[k], bends[k] = step, ((1 + fall @ bent / curve) * step / 2 - bent) / curve
    return at, gain
