"""What the optimiser climbs: the log likelihood, with what keeps its probabilities inside their limits.

The ``kernel`` is the compiled likelihood. It takes ``free``, a point in the optimiser's coordinates, to the *values*:
one vector of every number that the likelihood uses. A *position* is an index into that vector, and an ``adjoint`` is a
gradient with respect to it. ``kernel.limited`` has the positions of the probabilities that no link keeps within [0, 1].
The *deviates* are the standard normal coordinates behind any random effects that animals share.

``with_values(point, places, values)`` is a copy of the point with other values in those places. ``ascend`` climbs a
function by BFGS, and returns the point, its height, and an estimate of the inverse of minus the Hessian.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood.kernel import Extra, Kernel
from .ascent import Density, ascend, information, safe_inverse, with_values
from .laplace import Elimination, Laplace

# A limit that is this far away does not bind.
_FAR_INSIDE = 0.1
# A limit with a smaller multiplier holds nothing back: the log likelihood changes by less than this from 0 to 1.
_SLIGHT_FORCE = 1e-4


@dataclass(frozen=True, eq=False)
class Objective:
    """The log likelihood, plus the log prior on its stated scale if ``with_prior``.

    ``steadying`` adds that much of the coordinates' prior density, which holds estimates off the boundary, where
    gradients on the logit scale vanish and an optimiser can stall at a point that is no maximum.

    Limits that no link enforces, such as phi + f <= 1, are met by an augmented Lagrangian with ``multipliers`` for
    the lower and upper limits; or, if ``barrier`` is set, by a log barrier of that weight, which never touches them.
    The multipliers are ``(limit, limited value)``, and ``stiffness`` scales the Lagrangian's quadratic penalty.

    ``extra`` is any further term. Given the values and their adjoint, it adds its gradient to that and returns itself.
    With ``_same_limits_bind``, just the limits that have multipliers bind, wherever the point is. Without
    ``_corrected``, Laplace's term in the determinant is left out.

    With ``laplace``, the likelihood is the marginal one wherever the random effects are at their conditional modes.
    Gradients have a place for every coordinate, but curvatures and their inverses only for the ``searched`` ones.
    """

    kernel: Kernel
    with_prior: bool = False
    steadying: float = 0.0
    barrier: float = 0.0
    multipliers: Floats = field(default_factory=lambda: np.zeros((2, 1)))
    stiffness: float = 100.0
    extra: Extra | None = None
    laplace: Laplace | None = None
    _same_limits_bind: bool = False
    _corrected: bool = True

    @property
    def density(self) -> Density | None:
        """This objective as a compiled density, or ``None`` if any of its terms is computed in Python."""
        is_plain = self.extra is None and self.laplace is None and not len(self.kernel.limited)
        return Density(self.kernel, float(self.with_prior), float(self.steadying)) if is_plain else None

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """The value and the gradient. Where the gradient is not finite, they are minus infinity and 0."""
        if density := self.density:
            return density(free)
        kernel = self.kernel
        value, gradient = kernel.evaluate(free, self._with_limits if len(kernel.limited) else self.extra)
        if self.with_prior:
            value += kernel.add_prior(free, gradient, jacobian=False)
        elif self.laplace:  # A prior includes this density of the deviates.
            z = free[self.laplace.deviates]
            value -= float(z @ z) / 2
            gradient[self.laplace.deviates] -= z
        if self.laplace and self._corrected and value > -np.inf:
            correction, slope = self.laplace.correction(free)
            value, gradient = value + correction, gradient + slope
        if self.steadying:
            # The deviates are held by their own distribution, and must stay at their modes.
            steadied = with_values(0 * free, self.searched, free[self.searched]) if self.laplace else free
            value += kernel.add_prior(steadied, gradient, self.steadying)
        return (value, gradient) if np.isfinite(gradient).all() else (-np.inf, np.zeros_like(free))

    @property
    def searched(self) -> Ints:
        """The coordinates that a search moves: all but the random effects that are integrated out."""
        return self.laplace.others if self.laplace else np.arange(self.kernel.size)

    def completed(self, free: Floats) -> Floats:
        """The same point, with any random effects where they make this objective highest."""
        if self.laplace is None:
            return free
        is_plain = self.extra is None and not len(self.kernel.limited)
        # Given no function, ``laplace`` uses the modes that it has found under the likelihood alone.
        return self.laplace.completed(free, None if is_plain else replace(self, _corrected=False))

    def moved(self, free: Floats, step: Floats) -> Floats:
        """The point after a ``step`` in the searched coordinates."""
        return self.completed(with_values(free, self.searched, free[self.searched] + step))

    def climb(
        self, free: Floats, inverse: Floats, tolerance: float, places: Ints | None = None, patience: int | None = None
    ) -> tuple[Floats, float, Floats]:
        """Climb by BFGS from ``free``, in the searched coordinates or only in those of them at these ``places``.

        ``inverse`` estimates the inverse of minus the Hessian in the coordinates that move. The climb ends when the
        gain in sight is under ``tolerance``, or when ``patience`` evaluations have together gained less than that. It
        returns the point, its value, and the new estimate of the inverse.
        """
        if self.laplace is None and places is None:
            return ascend(self, free, inverse, tolerance, patience)
        places = self.searched if places is None else places
        # The effects of each trial start from those of the highest point so far.
        highest, height = free, -np.inf

        def function(values: Floats) -> tuple[float, Floats]:
            nonlocal highest, height
            point = self.completed(with_values(highest, places, values))
            value, gradient = self(point)
            if value > height:
                highest, height = point, value
            return value, gradient[places]

        values, value, inverse = ascend(function, free[places], inverse, tolerance, patience)
        return self.completed(with_values(highest, places, values)), value, inverse

    def log_likelihood(self, free: Floats) -> float:
        """The log likelihood without priors or penalties, with any random effects integrated out by Laplace."""
        if self.laplace is None:
            return self.kernel.evaluate(free)[0]
        # The modes are found afresh, so that no digit depends on what was computed before.
        laplace = Laplace(self.kernel, self.laplace.blocks)
        mode = laplace.modes(free)
        return (
            self.kernel.evaluate(mode)[0]
            - float(np.square(mode[laplace.deviates]).sum()) / 2
            + laplace.correction(mode)[0]
        )

    def _with_limits(self, values: Floats, adjoint: Floats) -> float:
        """``extra``, plus the barrier or the augmented Lagrangian's penalty. The gradient is added to ``adjoint``."""
        limited = self.kernel.limited
        total = self.extra(values, adjoint) if self.extra else 0.0
        v = values[limited]
        if self.barrier:
            if not (v * (1 - v) > 0).all():
                return -np.inf
            # Many limited values together weigh no more than one for each coordinate.
            weight = self.barrier * min(1, self.kernel.size / len(v))
            adjoint[limited] += weight * (1 / v - 1 / (1 - v))
            return total + weight * float(np.log(v * (1 - v)).sum())
        forces = self._forces(v)
        adjoint[limited] += forces[0] - forces[1]
        return total - float(np.square(forces).sum() - np.square(self.multipliers).sum()) / (2 * self._rate)

    @property
    def _rate(self) -> float:
        """The penalty's coefficient. It grows with the counts, as the curvature of the log likelihood does."""
        return self.stiffness * (1 + self.kernel.total_count)

    def _forces(self, limited_values: Floats) -> Floats:
        """How hard the limits 0 and 1 push each value inwards, as ``(limit, value)``. One that does not bind has 0."""
        forces = self.multipliers + self._rate * np.array([-limited_values, limited_values - 1])
        return np.where(self.multipliers > 0 if self._same_limits_bind else forces > 0, forces, 0)

    def curvature(self, free: Floats, rough: bool = False) -> Floats:
        """Minus the Hessian in the searched coordinates, with any random effects following them.

        Unless it is ``rough``, the same limits bind throughout. One that let go within a step of the differences would
        put a kink in them.
        """
        if self.laplace is None:
            return information(replace(self, _same_limits_bind=not rough), free, rough)
        free = self.completed(free)
        # The second term is the curvature of Laplace's term in the determinant, which the first leaves out.
        return self.elimination(free).information + self.laplace.curvature(free, rough)

    def elimination(self, free: Floats) -> Elimination:
        """How the random effects vary, and follow the searched coordinates, at a point that is ``completed``."""
        assert self.laplace
        return self.laplace.eliminated(replace(self, _same_limits_bind=True, _corrected=False), free)

    def variance_along(self, free: Floats, inverse: Floats, slopes: Floats) -> tuple[float, Floats]:
        """The delta-method variance of a quantity, and its covariances with the searched coordinates.

        ``slopes`` is its gradient in all the coordinates at ``free``, and ``inverse`` the covariance of the searched
        ones. Random effects add to the variance in two ways: they follow those coordinates, and they vary given them.
        """
        if self.laplace is None:
            return float(slopes @ (inverse @ slopes)), inverse @ slopes
        # ``following`` has a step of 1 in each searched coordinate, with the effects following it. ``arrow.solve``
        # multiplies by the effects' covariance, given those coordinates.
        arrow, following, _ = self.elimination(free)
        along = following @ slopes
        return float(along @ inverse @ along + slopes @ arrow.solve(slopes)), inverse @ along

    def tightened(self, free: Floats) -> "Objective | None":
        """The next objective of the augmented Lagrangian's sequence, or ``None`` if ``free`` meets the limits.

        Its multipliers are the forces that the limits now exert, and its penalty is three times as stiff, up to a cap.
        """
        if not len(self.kernel.limited):
            return None
        values = self.kernel.values(free)[self.kernel.limited]
        # A start far past a limit leaves a huge multiplier, which would take endless rounds to fall. Meanwhile it would
        # add so much to the objective that a poor point passed for the maximum.
        forces = np.where(np.array([values, 1 - values]) > _FAR_INSIDE, 0, self._forces(values))
        if np.abs(forces - self.multipliers).max() < 1e-10 * self._rate:
            return None
        return replace(self, multipliers=forces, stiffness=min(3 * self.stiffness, 3e3))

    def without_slight_limits(self) -> "Objective":
        """This objective, with the limits let go that are only the end of a flat ridge.

        Values that were pinned there would count as known, and so would give the rest of the ridge standard errors.
        """
        is_slight = (self.multipliers > 0) & (self.multipliers < _SLIGHT_FORCE)
        if not is_slight.any():
            return self
        return replace(self, multipliers=np.where(is_slight, 0, self.multipliers))

    def share_before_a_limit(self, free: Floats, step: Floats) -> float:
        """About how much of a ``step`` can be taken before it carries a value that is not pinned past its limit."""
        if not len(self.kernel.limited):
            return 1.0
        loose = np.setdiff1d(self.kernel.limited, self.pinned)
        moved = with_values(free, self.searched, free[self.searched] + step)
        before, after = self.kernel.values_at(np.array([free, moved]), loose)
        room = np.where(after > before, 1 - before, before)
        moves = np.abs(after - before)
        is_stopped = (room >= 0) & (moves > room)
        return float((room[is_stopped] / moves[is_stopped]).min(initial=1))

    @property
    def pinned(self) -> Ints:
        """Positions of the values that are held at a limit."""
        return self.kernel.limited[np.broadcast_to(self.multipliers.any(axis=0), len(self.kernel.limited))]


def inside_limits(kernel: Kernel, free: Floats, rough: bool = False) -> Floats:
    """A point near ``free`` whose limited values are well inside [0, 1], if there is one.

    It is found by climbing a steep quadratic penalty on the values that are within ``margin`` of a limit. The kernel's
    ``relaxed`` values, which a maximum may take below 0, are brought in too, since past their limits a cell of the
    m-array can have a negative probability.
    A ``rough`` answer is inside too, but is not the nearest such point. It takes a tenth of the time.
    """
    margin, limited = 0.02, np.array([*kernel.limited, *kernel.relaxed]) if kernel.relaxed else kernel.limited

    def push(values: Floats, adjoint: Floats) -> float:
        """The penalty at these values. Its gradient is added to ``adjoint``."""
        excess = values[limited] - values[limited].clip(margin, 1 - margin)
        adjoint[limited] -= 1e5 * excess
        return -5e4 * float(excess @ excess)

    if not len(limited) or (np.abs(kernel.values(free)[limited] - 0.5) < 0.5 - 1e-4).all():
        return free
    # Without counts the likelihood is 0. What is left is the push, and a weak pull back towards ``free``.
    empty = replace(kernel, counts=np.zeros_like(kernel.counts))

    def function(x: Floats) -> tuple[float, Floats]:
        value, gradient = empty.evaluate(x, push)
        return value - 0.005 * float((x - free) @ (x - free)), gradient - 0.01 * (x - free)

    return ascend(function, free, 1e-4 * np.eye(len(free)), 1e-2 if rough else 1e-8)[0]


def interior_mode(objective: Objective, free: Floats, weights: tuple[float, ...]) -> tuple[Objective, Floats, Floats]:
    """A mode near ``free`` that is held off the boundaries. Returns its objective, its place and its covariance.

    The ``objective`` is climbed once for each of the ``weights``, which is given both to the prior and to a log barrier
    at the limits. With a last weight of 1, this is near the mode of the posterior.
    """
    free = inside_limits(objective.kernel, free)
    for weight in weights:
        objective = replace(objective, steadying=weight, barrier=weight)
        # ``safe_inverse`` takes each eigenvalue by its size, and as no less than its second argument.
        inverse = safe_inverse(objective.curvature(free, rough=True), 0.1 * weight)
        free = objective.climb(free, inverse, 1e-3 * weight)[0]
    return objective, free, safe_inverse(objective.curvature(free), 0.1 * weights[-1])
