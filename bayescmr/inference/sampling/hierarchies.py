"""The sampler's coordinates and its start in a model with shared random effects.

With the effects standardised at some SDs, the log density's mean over standard normal effects is a lower bound on the
marginal log density of the other parameters, and touches it at those SDs. So standardising and climbing that mean are
done in turn, as in the EM algorithm, and lead to the marginal mode.

In the model's *free* coordinates, each effect has a deviate that is standard normal under the prior. An effect is
*standardised* when it is shifted and scaled to be nearly standard normal in the posterior, given the rest.
``coordinates.shared.steps.place`` lists the coordinates of the effects, and ``others`` are all the rest. A ``Folding``
maps the sampler's coordinates to the free ones. It can *fold* an SD at 0: the sampler then moves in y, where the SD is
w softplus(y / w) for some *width* w. The ``kernel`` is the compiled likelihood, and an ``Objective`` with ``steadying``
and ``barrier`` of 1 is the log posterior, with a log barrier at any limits on probabilities.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...likelihood.jit.packing import Packed, pack
from ...likelihood.kernel import Kernel
from ...likelihood.posterior.standardising import to_free, to_free_adjoint
from ..maximum.ascent import ascend, information, safe_inverse
from ..maximum.objectives import Objective, inside_limits
from .approximations import NormalApproximation
from .conditionals import Conditionals
from .folding import Folding

_MOST_ROUNDS = 8
# The rounds end when no log SD, and no correlation's logit, moves by more than this.
_SETTLED = 0.2
# An SD's coordinate is chosen so that the log density has fallen by this much equally far on each side of its mode.
_DROP = 3.0
# The mean over the effects is taken at so many opposite pairs of points, and their misfit at so many single ones.
_PAIRS, _PROBES = 2, 40


def standardised(folding: Folding, start: Floats) -> tuple[Folding, NormalApproximation]:
    """The folding with its shared effects standardised, and a normal approximation in its coordinates.

    From the free coordinates ``start``, it finds the marginal mode of the other parameters and their covariance there.
    That sets the widths of the folds. In the approximation, the effects are independent standard normals.
    """
    coordinates, kernel = folding.coordinates, folding.kernel
    others = np.setdiff1d(np.arange(kernel.size), coordinates.shared.steps.place)
    is_spread = ~coordinates.is_fixed_effect[others]
    conditionals, free = Conditionals(coordinates, kernel), _without_effects(folding, start)
    for _ in range(_MOST_ROUNDS):
        # The effects are standardised at the present SDs, and the rest then climb to the top of the marginal density.
        # ``own`` has the shifts and scales that do it, and its ``centre`` is the mode of the effects at those SDs.
        own = conditionals.standardisation(free)
        before = own.centre[others]
        marginal = _Marginal.around(_Standardised(kernel, pack(own)), others, before)
        mode = ascend(marginal, before, safe_inverse(information(marginal, before, rough=True), 0.5), 1e-2)[0]
        if marginal(mode)[0] == -np.inf:
            break
        free = marginal.joint.free(marginal.point(mode))
        if np.abs(mode - before)[is_spread].max() < _SETTLED:
            break
    covariance = safe_inverse(information(marginal, mode, rough=True), 0.1)
    sds = np.ones(kernel.size)
    sds[others] = np.sqrt(np.diag(covariance))
    folding = folding.narrowed(free, sds.clip(max=1))
    centre = marginal.point(mode)
    if len(folding.bounds.width):
        # Some coordinates are folded to keep a probability within its limit, so the centres are unfolded to match.
        shift = np.nan_to_num(replace(folding, sd_widths=0 * sds).unfold(free[None])[0] - free, posinf=0, neginf=0)
        centre, own = centre + shift, own._replace(centre=own.centre + shift)
    # Each SD gets the fold that suits its posterior, unless its prior bounds it.
    widths = folding.sd_widths.copy()
    for place in (each.first + term for each in coordinates.shared.random for term in range(each.n_terms)):
        if not coordinates.is_bounded[place]:
            k = int(np.searchsorted(others, place))
            widths[place] = _fold_width(marginal, mode, covariance[k] / np.sqrt(covariance[k, k]), k)
    # The centre and the covariance are carried from the logs of the SDs to the sampler's coordinates.
    is_sd, slopes = widths > 0, np.ones(kernel.size)
    centre[is_sd], slopes[is_sd] = _unfolded(centre[is_sd], widths[is_sd])
    factor = _within_identity(slopes[others, None] * np.linalg.cholesky(covariance), others, kernel.size)
    return replace(folding, sd_widths=widths, standardisation=pack(own)), NormalApproximation(centre, factor, centre)


def _within_identity(block: Floats, places: Ints, size: int) -> sparse.csr_array:
    """The identity matrix, with this block in the rows and columns ``places``."""
    rest, (row, column) = np.setdiff1d(np.arange(size), places), np.nonzero(block)
    indices = np.append(places[row], rest).astype(np.int32), np.append(places[column], rest).astype(np.int32)
    return sparse.csr_array((np.append(block[row, column], np.ones(len(rest))), indices), (size, size))


def misfit(folding: Folding, approximation: NormalApproximation) -> float:
    """How far the standardised effects are from standard normal, at the centre of the ``approximation``.

    If they were exactly so, the gradient at effects w would be -w. This is the largest squared difference from that
    among the effects, averaged over some random w.
    It is large where two effects are known only in their product, as are the last phi and p, along a curved ridge.
    """
    kernel, places = folding.kernel, folding.coordinates.shared.steps.place
    # ``with_log_sds`` turns each folded SD back into its log, as the model's density takes it.
    centre = folding.with_log_sds(approximation.centre[None])[0]
    density, squares = _Standardised(kernel, folding.standardisation), []
    for draw in np.random.default_rng(0).standard_normal((_PROBES, len(places))):
        point = centre.copy()
        point[places] = draw
        value, gradient = density(point)
        squares.append(np.square(gradient[places] + draw).max() if value > -np.inf else 0.0)
    return float(np.mean(squares))


def _without_effects(folding: Folding, start: Floats) -> Floats:
    """The best fixed effects while the random ones are 0. Two more starts guard against a saddle or a poor mode."""
    kernel, coordinates = folding.kernel, folding.coordinates
    objective, fixed = Objective(kernel, steadying=1.0, barrier=1.0), coordinates.is_fixed_effect
    start = inside_limits(kernel, start)

    def function(values: Floats) -> tuple[float, Floats]:
        point = start.copy()
        point[fixed] = values
        value, gradient = objective(point)
        return value, gradient[fixed]

    offset = (coordinates.spread * np.random.default_rng(0).choice([-1.0, 1.0], kernel.size))[fixed]
    inverse = safe_inverse(information(function, start[fixed], rough=True), 1.0)
    ends = [ascend(function, start[fixed] + side * offset, inverse, 0.1) for side in (0, 1, -1)]
    best = start.copy()
    best[fixed] = max(ends, key=lambda end: end[1])[0]
    return best


@dataclass(frozen=True, eq=False)
class _Standardised:
    """The log density and its gradient, at a point whose effects are standardised."""

    kernel: Kernel
    standardisation: Packed

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.kernel, steadying=1.0, barrier=1.0)

    def free(self, point: Floats) -> Floats:
        """The free coordinates of a point whose effects are standardised."""
        free, effects = np.empty(len(point)), np.empty(len(point))
        to_free(point, self.kernel.packed, self.standardisation, free, effects)
        return free

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density at the point, with the Jacobian of the standardising, and its gradient."""
        free, effects = np.empty(len(point)), np.empty(len(point))
        log_jacobian = to_free(point, self.kernel.packed, self.standardisation, free, effects)
        value, gradient = self._objective(free)
        # ``to_free`` has filled ``free``. This carries the gradient back to ``point`` in place, and adds the
        # Jacobian's.
        to_free_adjoint(point, self.kernel.packed, self.standardisation, free, effects, gradient)
        if not np.isfinite(value + log_jacobian + gradient.sum()):
            return -np.inf, np.zeros(len(point))
        return value + log_jacobian, gradient


@dataclass(frozen=True, eq=False)
class _Marginal:
    """An estimate of the marginal log density, as a function of the values of the coordinates ``others``.

    It is the mean of the ``joint`` log density over the standardised effects in ``points``, ``(point, coordinate)``. A
    call returns that mean, and its gradient in the ``others``.
    """

    joint: _Standardised
    others: Ints
    points: Floats

    @classmethod
    def around(cls, joint: _Standardised, others: Ints, values: Floats) -> "_Marginal":
        """The mean over effects of 1 or -1. If those pass a limit at these ``values``, it is over smaller ones."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PAIRS, joint.kernel.size))
        means = [cls(joint, others, size * np.vstack([signs, -signs])) for size in (1.0, 0.3, 0.0)]
        return next((mean for mean in means if mean(values)[0] > -np.inf), means[-1])

    def point(self, values: Floats) -> Floats:
        """The point that has these values, and every standardised effect at 0."""
        point = np.zeros(self.points.shape[1])
        point[self.others] = values
        return point

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        points = self.points.copy()
        points[:, self.others] = values
        heights, gradients = zip(*map(self.joint, points), strict=True)
        return sum(heights) / len(points), np.mean(gradients, axis=0)[self.others]


def _unfolded(logs: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The sampler's coordinate y for each of these ``logs`` of SDs, and the slope of y in the log.

    With w the width of the fold, it inverts sd = w softplus(y / w).
    """
    sds = np.exp(logs)
    shares = -np.expm1(-sds / widths)
    return sds + widths * np.log(shares), sds / shares


def _fold_width(marginal: _Marginal, mode: Floats, step: Floats, k: int) -> float:
    """The width of the fold at 0 that makes the posterior of an SD most nearly symmetric, or 0 if its log is best.

    An SD that may be 0 is nearly half-normal, and its log has a long tail. One that is far from 0 is nearly log-normal.
    ``step`` moves its log, which is coordinate ``k``, by a standard deviation, and the others as they follow it.
    """
    # ``logs`` gets the log SD at the mode, and then where the density has fallen by ``_DROP`` below and above it. The
    # square root of the fall is nearly straight in the distance, and so is what is interpolated.
    top, logs = marginal(mode)[0], [mode[k]]
    for side in -1, 1:
        distances, falls = [0.0], [0.0]
        while falls[-1] < np.sqrt(_DROP) and distances[-1] < 10:
            distances.append(distances[-1] + 1.5)
            falls.append(np.sqrt(np.clip(top - marginal(mode + side * distances[-1] * step)[0], falls[-1] ** 2, 1e4)))
        logs.append(mode[k] + side * step[k] * np.interp(np.sqrt(_DROP), falls, distances))
    # The best width puts those two equally far from the mode. The widest one is nearly the log itself.
    widths = np.exp(mode[k]) * 2.0 ** np.arange(-3, 4, 0.5)
    middle, low, high = (_unfolded(np.full(len(widths), log), widths)[0] for log in logs)
    best = np.abs(np.log((high - middle) / (middle - low))).argmin()
    return float(widths[best]) if best < len(widths) - 1 else 0.0
