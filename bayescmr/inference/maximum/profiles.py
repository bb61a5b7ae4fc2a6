"""Profile likelihood intervals for real parameters.

``free`` is a point in the optimiser's coordinates. The *values* there are one vector of every number that the
likelihood uses. A ``position`` is an index into it, and an ``adjoint`` a gradient with respect to it.

A *walk* finds one limit. It adds a *spring* to the log likelihood, a stiff quadratic penalty that holds one value near
a target, and moves the target outwards until the log likelihood has fallen by the *drop*. An objective is *steadied* if
it has a little of the prior, and a barrier at any limits on probabilities, to hold it off the boundaries.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...likelihood.kernel import Extra
from .objectives import Objective, inside_limits, interior_mode
from .search import Optimum

# The slight weight of the prior that holds a walk off the boundaries, where the gradient vanishes.
_STEADYING = 1e-4
# On the logit scale: a value past _EDGE is at its bound, and one past _ROUNDED has too few digits to start from.
_EDGE, _ROUNDED = 17.0, 28.0
# The log of more animals than any population has.
_ENDLESS = 27.0
# Up to this many coordinates, each limit is tried again from moderate values.
_MOST_RETRIED = 40
# The tolerance of a rough climb, and the share of the drop within which it is enough.
_ROUGH, _WELL_INSIDE = 1e-3, 0.9
# Very near a bound a reading has few digits, and a climb could go round for ever. So many idle steps end it.
_PATIENCE = 100


@dataclass(frozen=True, eq=False)
class _Point:
    """A point strictly inside every limit, with an inverse of the curvature there in the searched coordinates."""

    free: Floats
    inverse: Floats


class Limit(NamedTuple):
    """A profile limit, and the point at which the walk reached it. If the walk failed, they are NaN and ``None``."""

    value: float
    free: Floats | None = None


@dataclass(frozen=True)
class _Gauge:
    """The scale on which a walk moves one of the values, which lies in [low, high].

    Its *reading* is the value's logit within that range, or its log if there is no upper bound. ``side`` is -1 for a
    walk to the lower limit and +1 for the upper, and the reading is multiplied by it, so that it always grows outwards.

    Survival is read over an interval of this ``length``. A value without bounds is read as its distance from a centre,
    in some unit: ``plain`` has the two.
    """

    position: int
    low: float
    high: float
    side: int
    length: float
    plain: tuple[float, float] | None = None

    def read(self, values: Floats) -> tuple[float, float]:
        """The gauge's reading at these values, and the slope of that in the gauge's own value."""
        value = values[self.position]
        if self.plain:
            centre, unit = self.plain
            return self.side * (value - centre) / unit, self.side / unit
        # The reading is ln(below / above), the distances from the bounds. On or past a bound it is endless.
        bounded = self.high < np.inf
        typical = max(value, 0.0) ** self.length if self.length != 1 else value
        below = typical - self.low
        above = self.high - typical if bounded else 1.0
        if not (below > 0 and above > 0):
            return self.side * (np.inf if below > 0 else -np.inf), 0.0
        slope = self.length * typical / value if self.length != 1 else 1.0
        slope_of_top = 1 / above if bounded else 0.0
        return self.side * np.log(below / above), self.side * slope * (1 / below + slope_of_top)

    @property
    def edge(self) -> float:
        """The reading past which the value counts as being at its bound."""
        return _ENDLESS if self.side > 0 and self.high == np.inf else _EDGE

    def spring(self, target: float, stiffness: float) -> Extra:
        """A term for the objective that pulls the gauge's reading towards the ``target``."""

        def term(values: Floats, adjoint: Floats) -> float:
            place, slope = self.read(values)
            if slope:
                adjoint[self.position] -= stiffness * (place - target) * slope
            return -0.5 * stiffness * (place - target) ** 2

        return term


class Profiler:
    """Walks out from each maximum, holding one value near a target by a stiff spring while the others adjust.

    Wherever the spring comes to rest is exactly a point of the profile, and its tension is the profile's slope there.
    A limit lies where the log likelihood has fallen by ``drop``.
    """

    def __init__(self, optima: Sequence[Optimum], centre: Floats, drop: float) -> None:
        """``optima`` are the maxima, best first, and ``centre`` is a point of moderate values."""
        self._drop = drop
        self._centre = centre
        # Heights are measured by the plain objective, and climbs use the steadied one.
        self._plain = replace(optima[0].objective, multipliers=np.zeros((2, 1)))
        self._objective = replace(self._plain, steadying=_STEADYING, barrier=_STEADYING)
        self._values = self._plain.kernel.values
        self._top = optima[0].value
        # A lower maximum that is within the drop belongs to the interval too, and may widen it.
        self._maxima = [optimum.free for optimum in optima if optimum.value > self._top - self._drop]
        self._peaks = [self._near(free, (1e-2, _STEADYING)) for free in self._maxima]

    def limit(self, position: int, low: float, high: float, side: int, length: float) -> Limit:
        """The lower (``side`` -1) or upper (+1) limit of the value at ``position``, which lies in [low, high].

        It is the furthest that any walk reaches, or NaN if the walk from the best maximum fails. ``length`` is the
        interval over which a survival rate is read, and otherwise 1.
        """
        gauge = _Gauge(position, low, high, side, length, self._wald(position) if low == -np.inf else None)
        found = [self._walk(gauge, peak) for peak in self._peaks]
        if np.isnan(found[0].value):
            # From a corner the walk can lose its way among the boundaries, which one from moderate values avoids.
            found[0] = self._walk(gauge, self._moderate)
        if np.isnan(found[0].value):
            return found[0]
        found += [Limit(self._values(free)[position], free) for free in self._maxima]
        furthest = found[np.nanargmax([side * each.value for each in found])]
        if low < furthest.value < high and len(self._centre) <= _MOST_RETRIED:
            other = self._by_another_way(gauge, furthest.value)
            if side * other.value > side * furthest.value:
                furthest = other
        return furthest._replace(value=float(np.clip(furthest.value, low, high)))

    def _wald(self, position: int) -> tuple[float, float]:
        """The centre and the unit of the gauge for an unbounded value: its estimate, and ten standard errors."""
        peak, kernel = self._peaks[0], self._plain.kernel
        # ``along`` is the gradient of that one value, and ``variance_along`` gives its variance by the delta method.
        along = kernel.gradient_of(peak.free, 1.0 * (np.arange(kernel.n_values) == position))
        variance, _ = self._objective.variance_along(peak.free, peak.inverse, along)
        return float(self._values(peak.free)[position]), 10 * float(np.sqrt(variance))

    def _near(self, free: Floats, weights: tuple[float, ...]) -> _Point:
        """The mode near ``free``, when the objective is steadied by each of the ``weights`` in turn.

        ``free`` itself may lie too far out on the logit scale for any gradient to bring it back.
        """
        steadied = replace(self._plain, steadying=weights[0], barrier=weights[0])
        # The climb starts from the highest of: the point, the point drawn in a little or a lot, and the centre.
        tries = free, free.clip(-12, 12), free.clip(-5, 5), self._centre
        start = max((inside_limits(steadied.kernel, point) for point in tries), key=lambda point: steadied(point)[0])
        # ``interior_mode`` returns its last objective, the mode, and the inverse of the curvature there.
        return _Point(*interior_mode(self._plain, start, weights)[1:])

    @cached_property
    def _moderate(self) -> _Point:
        """The mode under the whole weight of the prior, which is well away from every boundary."""
        return self._near(self._maxima[0], (1.0,))

    def _by_another_way(self, gauge: _Gauge, limit: float) -> Limit:
        """Look for a limit beyond the one that was found, by coming to it afresh from moderate values.

        The other parameters may then adjust better than they did on the walk. If they do not, the result is NaN.
        """
        values = self._values(self._moderate.free)
        values[gauge.position] = limit
        target = gauge.read(values)[0]
        point = self._moderate
        # A soft spring first brings the point near, and a stiff one then holds it.
        for weight, stiffness in (0.1, 10.0), (_STEADYING, 1e3):
            objective = replace(self._plain, steadying=weight, barrier=weight, extra=gauge.spring(target, stiffness))
            point = _climbed(objective, point, 1e-4)
        place = gauge.read(self._values(point.free))[0]
        drop = self._top - self._plain(point.free)[0]
        # If the point is clearly inside the interval, even with the spring's pull counted, the walk goes on from it.
        if drop + 1e3 * (target - place) ** 2 < self._drop - 1e-2:
            return self._walk(gauge, replace(point, inverse=self._moderate.inverse))
        return Limit(np.nan)

    def _first_spring(self, gauge: _Gauge, point: _Point, start: float, slope: float) -> tuple[_Point, float, float]:
        """The ``point`` with a spring added to its curvature, the spring's stiffness, and its first target.

        ``start`` and ``slope`` are the gauge's reading there. The target is Wald's limit, unless that is far off.
        """
        adjoint = np.zeros(self._plain.kernel.n_values)
        adjoint[gauge.position] = slope
        along = self._plain.kernel.gradient_of(point.free, adjoint)
        # These are the reading's variance by the delta method, and its covariances with the searched coordinates.
        variance, bent = self._objective.variance_along(point.free, point.inverse, along)
        variance = max(variance, 1e-16)
        # The spring is far stiffer than the likelihood. The Sherman-Morrison formula adds it to the inverse.
        stiffness = 100 * max(1 / variance, self._drop)
        inverse = point.inverse - np.outer(bent, bent) / (variance + 1 / stiffness)
        # The first step is at most 1, but from near the opposite bound it may go further towards the middle.
        longest_step = max(1.0, min(9.0, -start))
        target = start + min(np.sqrt(2 * self._drop * variance), longest_step)
        return replace(point, inverse=inverse), stiffness, target

    def _at_rest(self, spring: Extra, point: _Point) -> _Point:
        """Where the ``spring`` comes to rest, from ``point``.

        A rough climb that ends well inside the interval has shown all that it needs to. Its last digits would take
        hundreds of steps along the directions in which other estimates are on a boundary.
        """
        objective = replace(self._objective, extra=spring)
        rough = _climbed(objective, point, _ROUGH)
        if self._top - self._plain(rough.free)[0] < _WELL_INSIDE * self._drop:
            return rough
        return _climbed(objective, rough, 1e-6)

    def _walk(self, gauge: _Gauge, point: _Point) -> Limit:
        """Move the spring's target outwards from ``point`` until the log likelihood has fallen by the drop.

        Newton's steps are kept between the furthest target known to be ``inside`` the interval, and the nearest known
        to be ``outside`` it.
        """
        bound = gauge.high if gauge.side > 0 else gauge.low
        inside = gauge.read(self._values(point.free))[0]
        outside = np.inf
        if inside > gauge.edge:
            return Limit(bound, point.free)
        # A start that has rounded to the opposite bound, or is outside the interval, gives way to a moderate one.
        if inside < -_ROUNDED or not self._top - self._plain(point.free)[0] < self._drop:
            point = self._moderate
            inside = -_ROUNDED
        start, slope = gauge.read(self._values(point.free))
        if not slope:
            return Limit(np.nan)
        point, stiffness, target = self._first_spring(gauge, point, start, slope)
        for attempt in range(60):
            reached = self._at_rest(gauge.spring(target, stiffness), point)
            values = self._values(reached.free)
            place = gauge.read(values)[0]
            drop = self._top - self._plain(reached.free)[0]
            # On a long ridge each climb ends a little differently, and the last digit never settles.
            if abs(drop - self._drop) < (1e-4 if attempt < 12 else 2e-3) * self._drop:
                return Limit(float(values[gauge.position]), reached.free)
            if drop < self._drop and place > gauge.edge:
                return Limit(bound, reached.free)
            # Each step starts from inside the interval, since a long one may have crossed to a worse ridge.
            if drop < self._drop:
                point, inside = reached, target
            else:
                outside = target
            # It is outside the interval as near to the opposite bound as can be read, so no step can find the limit.
            if outside < 0.1 - _ROUNDED:
                return Limit(np.nan)
            tension = stiffness * (target - place)
            # Newton's step on the log of the drop. Where the profile is level or impossible, it is the longest step.
            step = np.log(self._drop / drop) * drop / tension if min(drop, tension) > 1e-3 and drop < np.inf else 3.0
            # The spring stretches further as the profile steepens, so the target must move a little more than the step.
            target += np.clip(step * (1 + tension**2 / max(drop, 1e-3) / stiffness), -3, 3)
            # The bracket has closed while the slope points well beyond it. So its outer end may have been on a worse
            # ridge, and is tried again. Any other step that leaves the bracket gives way to bisection.
            if drop < self._drop and outside - inside < 0.1 < target - inside:
                target, outside = outside, np.inf
            elif not inside < target < outside:
                target = (inside + outside) / 2
        # If it is still inside after every step outwards, a limit on another value holds this one.
        return Limit(float(values[gauge.position]), reached.free) if outside == np.inf else Limit(np.nan)


def _climbed(objective: Objective, point: _Point, tolerance: float) -> _Point:
    """The top of the ``objective``, climbed by BFGS from ``point``."""
    free, _, inverse = objective.climb(point.free, point.inverse, tolerance, patience=_PATIENCE)
    return _Point(free, inverse)
