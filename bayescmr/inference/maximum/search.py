"""The search for the maximum: several starts, each climbed in stages and then verified by its curvature.

``free`` is a point in the optimiser's coordinates, most of which are on the logit scale. An ``Objective`` is what is
climbed: called at a point, it gives the log likelihood (or log posterior) and its gradient. Its ``laplace`` is set if
random effects are integrated out, and the search then moves only the other coordinates, the ``searched`` ones. A
*limit* is one on a probability that no link enforces, such as phi + f <= 1.

The *curvature* is minus the Hessian, and ``inverse`` is an estimate of its inverse, for BFGS. An *end* is where one
climb stopped, and it is *verified* when Newton's method has refined it and tested whether it is a maximum.

``inside_limits`` moves a point until its probabilities are well within their limits. ``safe_inverse(matrix, floor)`` is
a positive definite inverse, in which no eigenvalue counts as less than ``floor``. ``side_by_side`` applies a function
to each of some items, in threads if the model is large.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.arrays import Floats
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel
from ..class_order import ClassOrder
from ..threads import side_by_side
from .ascent import safe_inverse
from .feasibility import feasible_start
from .objectives import Objective, inside_limits

# Two maxima count as one if their log likelihoods are this close.
_SAME = 2e-3
# Two climbs have met if they are this close in every coordinate.
_MET = 0.05
# Two ends are one maximum if none of their probabilities differ by more than this.
_SAME_VALUES = 1e-4
# At most so many maxima of different heights are reported.
_MOST_OPTIMA = 6
# So many more starts are tried while the best end has not converged.
_RETRIES = 3
# A far start lies between these multiples of each coordinate's spread from the centre.
_REACH = 2.0, 5.0
# The default number of starts is _SPARSENESS over the re-encounters per coefficient: see benchmarks/maxima.py.
_SPARSENESS, _FEWEST_STARTS, _STARTS_PER_MAXIMUM, _MOST_STARTS = 240, 3, 12, 48
# A direction of less curvature than this has a standard error over 1 on the logit scale.
_WEAK = 1.0
# A bound on starts x coefficients x the bytes that one evaluation reads, of about a second.
_WORK = 100_000_000
# So many times that work may be done once rival maxima have been seen.
_WORK_AMONG_RIVALS = 4


@dataclass(frozen=True, eq=False)
class Optimum:
    """A point at which the search ended, and the value of the objective there.

    ``information`` is that of ``objective``, which knows the limits that bind, in its searched coordinates.
    ``starts`` is how many led here.
    """

    free: Floats
    value: float
    converged: bool
    objective: Objective
    information: Floats
    starts: int = 1


def flatness(eigenvalues: Floats) -> float:
    """The curvature below which a direction counts as flat, given the ``eigenvalues`` of a matrix of curvature.

    That is the curvature of a standard error of 100 on the logit scale, or the noise of differencing if that is more.
    """
    return max(1e-4, 1e-8 * np.abs(eigenvalues).max(initial=0))


def default_starts(bound: BoundModel, coordinates: Coordinates, kernel: Kernel) -> tuple[int, int]:
    """How many starts to try at once (more for sparser data), and the most that the model's size allows.

    The ``kernel`` is the compiled likelihood, whose ``n_bytes`` measure the work of one evaluation.
    """
    # The coefficients are the coordinates less the random effects, which are ``integrated`` out.
    size = max(kernel.size - len(coordinates.integrated), 1)
    encounters = max(bound.n_encounters, 1)
    # ``bound.starts`` is what the family asks for. Each further class of a mixture can bring a maximum of its own.
    least = max(bound.starts, _STARTS_PER_MAXIMUM * (bound.design.n_classes - 1))
    # Laplace's approximation takes some evaluations for each random effect, and a mixture one for each class.
    work = size * kernel.n_bytes * (1 + 30 * len(coordinates.integrated)) * (5 if kernel.is_mixture else 1)
    # A climb with random effects is so slow that few are required, but two are always allowed.
    least = min(least, _FEWEST_STARTS) if coordinates.random else least
    most = max(least, 2 if coordinates.random else 0, min(_MOST_STARTS, _WORK // work))
    return min(most, max(least, _FEWEST_STARTS, math.ceil(_SPARSENESS * size / encounters))), most


@np.errstate(over="ignore")  # A far start can put a value far past its limit.
def find_optima(
    bound: BoundModel,
    coordinates: Coordinates,
    objective: Objective,
    starts: tuple[int, int],
    seed: int,
    first: Floats | None,
    *,
    persists: bool = False,
) -> list[Optimum]:
    """The distinct maxima that were reached, best first. ``first`` replaces the first, central start.

    The search goes on from the first number of ``starts`` towards the second while it finds signs of rival maxima:
    several of them, or a direction that the data hardly determine. One that ``persists`` goes past the second number
    if that is small, and the few starts have ended at different maxima.
    """
    # ``ordered`` relabels the classes of a mixture, so that ends which differ only in their labels are the same.
    ordered = ClassOrder(bound.design, coordinates, objective.kernel)
    inverse, points = _starts(objective, coordinates, feasible_start(bound, coordinates, objective), seed, first)

    def climbs(count: int) -> list[Optimum]:
        """The ends of the climbs from the next ``count`` starting points."""
        return [replace(end, free=ordered(end.free)) for end in _climbs(objective, islice(points, count), inverse)]

    # Each round looks at the highest ends again, and most of them are those of the round before.
    known: dict[bytes, Optimum] = {}

    def verified_once(end: Optimum) -> Optimum:
        if (place := end.free.tobytes()) not in known:
            known[place] = _verified(end)
        return replace(known[place], starts=end.starts)

    ends: list[Optimum] = []
    wanted, most = starts
    while len(ends) < wanted:
        ends += climbs(wanted - len(ends))
        heights = _distinct(ends)
        optima = _distinct(verified := _highest_verified(heights, verified_once))
        # An end that was not verified may be on its way to a maximum of its own.
        rivals = len(optima) + len(heights) - len(verified)
        if rivals > 1 or (not objective.laplace and (np.linalg.eigvalsh(optima[0].information) < _WEAK).any()):
            wanted = min(most, _STARTS_PER_MAXIMUM * rivals)
        if persists and len(optima) > 1:
            wanted = max(wanted, min(_STARTS_PER_MAXIMUM, _WORK_AMONG_RIVALS * most))
    for _ in range(_RETRIES):
        if optima[0].converged:
            break
        optima = _distinct([*optima, _verified(climbs(1)[0])])
    # Classes that began alike have only parted while they were verified.
    optima = [x if (ordered(x.free) == x.free).all() else _verified(replace(x, free=ordered(x.free))) for x in optima]
    return [*_with_twin(optima[0], ends), *(optimum for optimum in optima[1:_MOST_OPTIMA] if optimum.converged)]


def climbed_again(optima: list[Optimum], objective: Objective) -> list[Optimum]:
    """The maxima of ``objective``, climbed from the ``optima`` of an objective that differs from it a little."""
    optima = _distinct([_verified(replace(each, objective=objective)) for each in optima])
    return [optima[0], *(optimum for optimum in optima[1:] if optimum.converged)]


def reach(objective: Objective, coordinates: Coordinates, starts: int, goal: float) -> Floats | None:
    """A point at which the objective is at least ``goal``, or ``None`` if none of so many ``starts`` leads to one."""
    centre = inside_limits(objective.kernel, coordinates.start)
    inverse, points = _starts(objective, coordinates, centre, 0, None)
    for end in (_climb(objective, point, inverse) for point in islice(points, starts)):
        if end.value >= goal or (end := _verified(end)).value >= goal:
            return end.free
    return None


def _starts(
    objective: Objective, coordinates: Coordinates, centre: Floats, seed: int, first: Floats | None
) -> tuple[Floats, Iterator[Floats]]:
    """An inverse of the curvature at the ``centre``, and an endless series of starting points.

    The series has ``first`` or the centre, and then opposite pairs of points around the centre.

    Rival maxima tend to swap high and low values between states, so those points lie far out.
    """
    # ``spread`` is how far each coordinate must move to shift the linear predictors by about 1.
    kernel, spread = objective.kernel, coordinates.spread
    rng = np.random.default_rng(seed)

    def points() -> Iterator[Floats]:
        yield first if first is not None and objective(first)[0] > -np.inf else centre
        while True:
            offset = spread * (2 * rng.integers(2, size=len(centre)) - 1) * rng.uniform(*_REACH, len(centre))
            for sign in 1, -1:
                # A point at which the data are impossible is drawn in towards the centre, which is the last resort.
                places = (centre + sign * share * offset for share in (1, 0.5, 0.1))
                tries = (inside_limits(kernel, place, rough=True) for place in places)
                yield next((x for x in tries if objective(x)[0] > -np.inf), centre)

    # A floor on the curvature keeps the first steps along flat directions short.
    least_curvature = 1e-3 * kernel.total_count**0.5 + 0.01
    return safe_inverse(objective.curvature(centre, rough=True), least_curvature), points()


def _distinct(ends: list[Optimum]) -> list[Optimum]:
    """One end for each height, best first. Of equals the earliest stands, so that the seed changes no digit.

    The false peaks of Laplace's approximation are left out, unless there is nothing else.
    """
    ends = [end for end in ends if not (laplace := end.objective.laplace) or laplace.holds_at(end.free)] or ends
    # Going down, an end joins the last height if it is within ``_SAME`` of that height's best.
    heights: list[list[Optimum]] = []
    for end in sorted(ends, key=lambda end: -end.value):
        if not heights or heights[-1][0].value - end.value >= _SAME:
            heights.append([])
        heights[-1].append(end)
    kept = []
    for alike in heights:
        # A converged end is preferred. Of those that are as high as the best but for rounding, the earliest is kept.
        sound = [end for end in alike if end.converged] or alike
        earliest = min((end for end in sound if end.value >= sound[0].value - 1e-8), key=ends.index)
        kept.append(replace(earliest, starts=sum(end.starts for end in alike)))
    return kept


def _highest_verified(heights: list[Optimum], verify: Callable[[Optimum], Optimum]) -> list[Optimum]:
    """The highest few ends, verified. Lower ones join them if climbs stopped so short that their order tells little."""
    verified: list[Optimum] = []
    # The most that verifying has raised any end. One that lies three times as far below the best cannot catch up.
    gain = 0.0
    for end in heights:
        if len(verified) >= _MOST_OPTIMA and heights[0].value - end.value > 3 * gain:
            break
        verified.append(verify(end))
        gain = max(gain, verified[-1].value - end.value)
    return verified


def _with_twin(best: Optimum, ends: list[Optimum]) -> list[Optimum]:
    """The best maximum, and one as high but elsewhere if there is one, as when unobservable states swap labels.

    The points of a ridge are equally high too, so this is told only where the best is curved in every direction.
    """
    sizes = np.linalg.eigvalsh(best.information)
    if (sizes <= flatness(sizes)).any():
        return [best]
    values = best.objective.kernel.values

    def is_elsewhere(end: Optimum) -> bool:
        """Whether it is more than one standard error away, by the Mahalanobis distance, and has other values."""
        step = (end.free - best.free)[best.objective.searched]
        # Under the sine link, coefficients that are far apart can give the very same values.
        is_far = step @ best.information @ step > 1
        return bool(is_far and not np.allclose(values(end.free), values(best.free), rtol=0, atol=_SAME_VALUES))

    far = [end for end in ends if abs(end.value - best.value) < _SAME and is_elsewhere(end)]
    # A climb that stalled on a plateau may come to the best itself when it is verified.
    if far and (twin := _verified(far[0])).converged and is_elsewhere(twin):
        return [replace(best, starts=best.starts - len(far)), replace(twin, starts=len(far))]
    return [best]


def _climb(objective: Objective, free: Floats, inverse: Floats) -> Optimum:
    """The end of the climb from one point. ``inverse`` is a first guess at the inverse of the curvature."""
    return _climbs(objective, [free], inverse)[0]


def _climbs(objective: Objective, points: Iterable[Floats], inverse: Floats) -> list[Optimum]:
    """The end of the climb from each point.

    A climb has three stages: with a little of the prior to hold it off the boundaries, with far less, and with none.
    Climbs that meet after the first stage go on as one.
    """
    firmly, lightly = (replace(objective, steadying=weight) for weight in (0.03, 1e-4))

    def finish(begun: tuple[Floats, float, Floats]) -> Optimum:
        """The second and third stages, from what ``ascend`` returned of the first."""
        free, _, learnt = begun
        free, _, learnt = lightly.climb(free, learnt, 1e-6)
        settled, free, value = settle(objective, free, learnt)
        return Optimum(free, value, False, settled, np.empty(0))

    if objective.laplace:  # It remembers its last modes, so each climb is whole before the next begins.
        return [finish(firmly.climb(point, inverse, 1e-3)) for point in points]
    begun = side_by_side(lambda point: firmly.climb(point, inverse, 1e-3), points, objective.kernel)
    places = np.array([free for free, *_ in begun])
    # A climb's leader is the first that came to the same place, which may be itself. Only leaders are finished.
    leaders = [int((np.abs(places - free).max(axis=1, initial=0) < _MET).argmax()) for free in places]
    own = list(dict.fromkeys(leaders))
    ends = dict(zip(own, side_by_side(finish, [begun[k] for k in own], objective.kernel), strict=True))
    return [ends[leader] for leader in leaders]


def settle(objective: Objective, free: Floats, inverse: Floats) -> tuple[Objective, Floats, float]:
    """Climb to the top within the limits on probabilities. Returns the last objective, the point and its value.

    This is the outer loop of the augmented Lagrangian method: each round updates the multipliers and climbs again,
    until the limits are met or the rounds run out. A model without such limits needs only the first climb.
    """
    free, value, inverse = objective.climb(free, inverse, 1e-11)
    for _ in range(30):
        # ``tightened`` gives the objective with the new multipliers, or ``None`` if the limits are met.
        if (tighter := objective.tightened(free)) is None:
            break
        # What was learnt of directions that have gone flat would only send the free coordinates further along them.
        sizes, vectors = np.linalg.eigh(inverse)
        objective, inverse = tighter, (vectors * np.abs(sizes).clip(max=1e4)) @ vectors.T
        free, value, inverse = objective.climb(free, inverse, 1e-16)
    return objective, free, value


def _verified(end: Optimum) -> Optimum:
    """The end of a climb, refined by Newton's method until the gradient is nil and no direction curves upwards.

    Each round looks at the gradient and the curvature. If the point is not yet level, it climbs on. If it is level, it
    takes one more Newton step, and then stops at a maximum, leaves a saddle, or tries to come in from a flat stretch.
    If a dozen rounds do not end at a maximum, the last point is returned with ``converged`` false.
    """
    # ``completed`` puts any random effects at their modes, as ``moved`` does after a step in the other coordinates.
    objective, free = end.objective, end.objective.completed(end.free)
    converged = False
    refinements = 0
    for _ in range(12):
        value, gradient = objective(free)
        gradient = gradient[objective.searched]
        curvature = objective.curvature(free)
        sizes, vectors = np.linalg.eigh(curvature)
        # All is by eigenvector: ``sizes`` are the curvatures, least first, and ``along`` the slopes.
        along = vectors.T @ gradient
        flat = flatness(sizes)
        steep = sizes > flat
        damped = np.maximum(np.abs(sizes), 1e-2 * flat)
        # Newton's decrement, which is twice the gain in sight, is as small as rounding allows.
        gains = along**2 / damped
        # A ridge may still rise by a hair where it runs into a limit, but no gain lies beyond that.
        share = objective.share_before_a_limit(free, vectors[:, ~steep] @ (along / damped)[~steep])
        level = gains[steep].sum() + share * gains[~steep].sum() < 1e-8 + 1e-14 * abs(value)
        converged = bool(level and (sizes > -flat).all() and objective.tightened(free) is None)
        if level:
            newton = objective.moved(free, vectors[:, steep] @ (along[steep] / sizes[steep]))
            free = newton if objective(newton)[0] >= value - 1e-13 * abs(value) else free
            # A leftover gradient bends a ridge by about its own size, which could pass for curvature.
            residual = np.abs(gradient).max(initial=0)
            hides_a_ridge = residual > 0.03 * flat and sizes[0] < 100 * residual
            # One step of Newton's removes it, except on the way to a boundary, where a second would not either.
            changes_an_error = not refinements and residual > 1e-4 * sizes[steep].min(initial=np.inf)
            if (hides_a_ridge or changes_an_error) and refinements < 2:
                refinements += 1
                continue
            if converged and steep.all():
                break
            if converged:
                # Far out on the logit scale the gradient is nil even where the likelihood would rise further in.
                inward = _climb(objective, free, safe_inverse(curvature, 0.01))
                if inward.value < value + 1e-6 + 1e-13 * abs(value):
                    break
                objective, free, converged = inward.objective, inward.free, False
                continue
            if sizes[0] < -flat:
                # This is a saddle. Leave it by the best of a few steps along the direction that curves upwards most.
                tries = [objective.moved(free, step * vectors[:, 0]) for step in (1, -1, 0.1, -0.1, 0)]
                free = max(tries, key=lambda x: objective(x)[0])
        objective, free, _ = settle(objective, free, (vectors / damped) @ vectors.T)
        # Where Laplace's approximation fails there is no maximum to refine, and each round is very slow.
        if objective.laplace and not objective.laplace.holds_at(free):
            break
    # A limit that is only the end of a flat ridge is let go, lest the values there count as known.
    if (released := objective.without_slight_limits()) is not objective:
        objective, curvature = released, released.curvature(free)
    return replace(
        end, free=free, value=objective(free)[0], converged=converged, objective=objective, information=curvature
    )
