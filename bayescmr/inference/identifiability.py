"""What a model's structure lets any data of this design estimate: the rank, and which rows are confounded.

``free`` is a point in the optimiser's coordinates. The ``kernel``, which is the compiled likelihood, takes it to the
*values*: one vector of every number that the likelihood uses. A *position* is an index into that vector. ``bound`` is
the model with its data, a *cell* is one of its m-array, and a *row* is one of a table of estimates. A *null* direction
is one along which no cell's probability changes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints, totals
from ..core.progress import tracked
from ..design.parameterisation.coordinates import Coordinates
from ..families.bound import BoundModel
from ..likelihood.kernel import Kernel
from .maximum.ascent import jacobian
from .maximum.objectives import inside_limits

# At most so many rows are sorted into confounded sets, or taken to 0 at once. Both need dense matrices.
_MOST_NAMED = 2_000
# A part of a direction of unit length that is no more than the error of its derivatives.
_NEGLIGIBLE = 1e-4
# The log of a probability that is 0 for all purposes, and a share of the largest p that counts as 0.
_LOG_OF_NIL, _NIL_SHARE = -40.0, 1e-6


@dataclass(frozen=True, eq=False)
class Redundancy:
    """The parameter redundancy of a model.

    ``null`` is ``(coordinate, direction)``: the ways to move from ``free`` that change no cell's probability.

    The ``integrated`` coordinates are random effects, and no parameters. ``spread_null`` has the further ways to
    move the SDs of shared effects that leave the distribution of their sum alone.
    """

    free: Floats
    null: Floats
    integrated: Ints
    spread_null: Floats

    @property
    def rank(self) -> int:
        """The number of parameters that can be estimated: the coordinates, less the deviates and null directions."""
        return self.null.shape[0] - self.null.shape[1] - len(self.integrated) - self.spread_null.shape[1]

    def drift(self, function: Callable[[Floats], Floats], stretch: Floats | float = 1.0) -> tuple[Floats, Bools]:
        """How each output of ``function`` changes along the null directions, and whether it changes at all.

        The function takes ``(point, coordinate)`` to ``(point, output)``. The two results are ``(output, direction)``
        and ``(output,)``. ``stretch`` multiplies each output's change, to put it on a scale on which it is moderate.
        """
        places = np.setdiff1d(np.arange(len(self.free)), self.integrated)
        slopes = jacobian(function, self.free, places)
        drift = slopes @ self.null[places]
        size = np.linalg.norm(drift, axis=1)
        # A change counts if it is past the error of the finite differences, both as a share of the slope and outright.
        return drift, (size > 1e-5 * np.linalg.norm(slopes, axis=1)) & (size * stretch > 1e-10)


def arbitrary_point(coordinates: Coordinates, kernel: Kernel) -> Floats:
    """A point, always the same, with moderate probabilities and no coincidences among them."""
    # ``start`` is a point of moderate values, and a move of ``spread`` shifts the linear predictors by about 1.
    # ``inside_limits`` then moves the point, if need be, so that every probability is within [0, 1].
    offset = np.random.default_rng(1).uniform(-0.7, 0.7, kernel.size)
    return inside_limits(kernel, coordinates.start + coordinates.spread * offset)


def redundancy_without_capture(
    bound: BoundModel, coordinates: Coordinates, kernel: Kernel, maximum: Floats
) -> Redundancy | None:
    """The redundancy at a point where the capture probabilities that are 0 at the ``maximum`` are 0 too.

    An occasion without captures joins the intervals on either side, so that only their joint effect can be estimated.
    The curvature at the maximum misses that whenever the maximum lies at one end of the ridge.

    Returns ``None`` if no estimated p is 0, if the model has limits that no link enforces (the steps here would not
    heed them), or if those p cannot go to 0 while the others stay moderate.
    """
    if "p" not in bound.pims:
        return None
    # A PIM, the index matrix of a parameter, has the position of each of its values.
    positions = bound.pims["p"].positions
    p = kernel.values(maximum)[positions]
    is_nil = (p < _NIL_SHARE * p.max(axis=1, keepdims=True, initial=0)) & ~bound.design.graph.is_constant(positions)
    if not is_nil.any() or len(kernel.limited):
        return None
    nil = np.unique(positions[is_nil])[:_MOST_NAMED]
    free = arbitrary_point(coordinates, kernel)

    def logs(points: Floats) -> Floats:
        return np.log(kernel.values_at(points, nil).clip(min=1e-300))

    others = np.setdiff1d(positions, nil)
    is_moderate = kernel.values(free)[others] > 1e-3
    # A few Gauss-Newton steps take the logs of those p to ``_LOG_OF_NIL``.
    places = np.setdiff1d(np.arange(len(free)), coordinates.integrated)
    free = free.copy()
    for _ in range(4):
        free[places] += np.linalg.lstsq(jacobian(logs, free, places), _LOG_OF_NIL - logs(free[None])[0])[0]
    # A steep trend also has values near 0, but they cannot get there without the others.
    moved = kernel.values(free)[others][is_moderate]
    if np.abs(logs(free[None]) - _LOG_OF_NIL).max() > 1 or (moved < 1e-3).any() or (moved[moved < 1] > 0.999).any():
        return None
    return find_redundancy(bound, coordinates, kernel, free, rarest=_LOG_OF_NIL + 5)


def find_redundancy(
    bound: BoundModel, coordinates: Coordinates, kernel: Kernel, free: Floats | None = None, rarest: float = -np.inf
) -> Redundancy:
    """The null space of the derivatives of all cell probabilities, at an arbitrary interior point.

    The log likelihood's gradient under random weights on the cells is a random combination of those derivatives, and
    is exact, so its singular values separate zero from small far better than a Hessian's eigenvalues do.
    A mixture, or a model of uncertain states, has the probabilities of its histories in place of the cells'.
    The point can be given as ``free``. Cells whose log probability is ``rarest`` or less count as impossible.
    """
    rng = np.random.default_rng(0)
    free = arbitrary_point(coordinates, kernel) if free is None else free
    values = kernel.values(free)
    # This kernel has every cell that the design allows, whether or not an animal fell in it. ``extra_terms`` are the
    # binomial terms beside the m-array. ``expected`` gives them their expected counts, or with ``rng`` random weights.
    complete = bound.kernel(coordinates, bound.all_cells, bound.extra_terms.expected(values))
    possible = complete.cell_logs(values) > rarest

    # Random counts make no sense in a census (the model of the number caught), so its gradients are added apart below.
    conditional = bound.kernel(coordinates) if kernel.is_mixture and kernel.has_census else kernel

    def weighted() -> Kernel:
        """The likelihood with fresh random weights, of either sign, in place of the counts."""
        if kernel.is_mixture:
            return replace(conditional, counts=rng.standard_normal(len(kernel.counts)))
        if bound.is_of_histories:
            # ``events.table`` counts how often each factor of the likelihood occurs in each history.
            return replace(kernel, counts=rng.standard_normal(len(bound.stats.counts)) @ bound.events.table)
        # The cells can be so many that normal weights would take as long to draw as the gradient takes.
        weights = possible * (rng.random(len(possible)) - 0.5)
        return complete.with_counts(weights, bound.extra_terms.expected(values, rng))

    # Shared random effects are held by their distribution, so they cannot be redundant.
    candidates = coordinates.is_fixed_effect
    candidates[[each.first for each in coordinates.random if each.grouping.is_animal]] = True
    # A few more combinations than there are candidates make sure that they span all the derivatives.
    with tracked(range(candidates.sum() + 10), "Counting the parameters") as steps:
        gradients = [weighted().evaluate(free)[1] for _ in steps]
    if census := bound.beginning.census:
        # The number caught tells one thing of each population: how many there were to expect, (M + f0) P*.
        for f0, caught, seen in zip(census.f0, census.caught, census.seen, strict=True):
            slopes = 1 / np.array([seen + values[f0], values[caught]])
            gradients.append(kernel.gradient_of(free, totals(np.array([f0, caught]), seen * slopes, kernel.n_values)))
    # The known values of a covariate with gaps tell of its distribution, through the log of their density.
    for density in bound.design.missing.densities:
        gradients.append(kernel.gradient_of(free, (np.arange(kernel.n_values) == density) / values[density]))
    fixed = _axes(kernel.size, np.flatnonzero(candidates))
    _, sizes, directions = np.linalg.svd(np.array(gradients) @ fixed, full_matrices=False)
    null = fixed @ directions[sizes <= 1e-8 * max(sizes.max(initial=0), 1)].T
    return Redundancy(free, null, coordinates.integrated, _spread_null(coordinates, free, rng))


def _axes(size: int, places: Ints) -> Floats:
    """A step of 1 in each of the ``places``, as ``(coordinate, place)``."""
    return (np.arange(size)[:, None] == places).astype(float)


def _spread_null(coordinates: Coordinates, free: Floats, rng: np.random.Generator) -> Floats:
    """The null directions of the SDs of shared effects, as ``(coordinate, direction)``.

    They are found from the variances of random combinations of the rows of all the linear predictors.
    """
    shared = coordinates.shared
    # ``places`` are the coordinates of the SDs and correlations. One alone has nothing to be confounded with.
    places = [each.first + k for each in shared.random for k in range(len(each.names))]
    if len(places) < 2:
        return np.empty((len(free), 0))
    n_rows = {each.parameter: len(each.grouping.codes) for each in shared.random}
    weights = {name: rng.standard_normal((len(places) + 10, size)) for name, size in n_rows.items()}
    # ``loadings`` is ``(combination, coordinate)``: what each random effect adds to each combination.
    loadings = np.zeros((len(places) + 10, len(free)))
    for each in shared.random:
        # ``deviates`` has the coordinates of the effects on each intercept or slope. ``basis`` takes those effects to
        # the levels, and ``design`` takes the levels to the rows of the predictor.
        for term, deviates in enumerate(each.deviates):
            loadings[:, deviates] = weights[each.parameter] @ each.grouping.design(term) @ each.grouping.basis

    def variances(spreads: Floats) -> Floats:
        """The variances as ``(point, combination)``, for each row of coordinates of the SDs and correlations."""
        points = np.tile(free, (len(spreads), 1))
        points[:, places] = spreads
        # ``covariance_root`` is a matrix R for which R R' is the covariance of the effects.
        roots = (loadings @ shared.covariance_root(point) for point in points)
        return np.array([np.square(root).sum(axis=1) for root in roots])

    slopes = jacobian(variances, free[places])
    _, sizes, directions = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0).max(), full_matrices=False)
    return _axes(len(free), np.array(places)) @ directions[sizes < 1e-7].T


def confounded_sets(drift: Floats, confounded: Bools, values: Floats) -> list[tuple[Ints, bool]]:
    """The sets of rows that move together, each with whether the product of its rows stays the same as they do.

    ``drift`` is ``(row, direction)``, each row's slope along the null directions, at a point where the rows have these
    ``values``. Only the rows that are marked ``confounded`` are sorted into sets.
    """
    rows = np.flatnonzero(confounded)
    if len(rows) > _MOST_NAMED:
        return [(rows, False)]
    unit = drift[rows] / np.linalg.norm(drift[rows], axis=1, keepdims=True)
    label = _independent_sets(unit)
    sets = []
    for members in (rows[label == number] for number in np.unique(label)):
        # The product stays the same if the changes in the logs add up to 0.
        logs = drift[members] / values[members, None]
        sets.append((members, bool(np.abs(logs.sum(axis=0)).max() < 1e-5 * np.abs(logs).max())))
    return sets


def _independent_sets(directions: Floats) -> Ints:
    """A label for each row of unit length, such that rows with different labels can move independently.

    Every row is written as a combination of a few independent ones, and belongs with those that it needs. Unlike the
    angles between the rows, that does not depend on the coordinates.
    """
    # If all the rows are parallel they are one set, and no factorisation is needed.
    if (np.abs(directions @ directions[:1].T) > 1 - _NEGLIGIBLE**2).all():
        return np.zeros(len(directions), np.int64)
    from scipy.linalg import qr
    from scipy.sparse.csgraph import connected_components

    triangle, order = qr(directions.T, mode="r", pivoting=True)
    basis = order[: np.count_nonzero(np.abs(np.diag(triangle)) > _NEGLIGIBLE)]
    needs = np.zeros((len(directions), len(directions)), bool)
    needs[basis] = np.abs(np.linalg.lstsq(directions[basis].T, directions.T)[0]) > _NEGLIGIBLE
    return connected_components(needs, directed=False)[1]


def least_confounded(bound: BoundModel) -> BoundModel:
    """Of a model and its other versions, the one with the least confounding, and then the most parameters.

    ``bound.constrained`` has a function that builds each other version, such as one with an end constraint.
    """

    def score(version: BoundModel) -> tuple[int, int]:
        """The number of null directions, and minus the rank. The lower is better, and of equals the first stands."""
        version = version.without_random_effects(shared_too=False)
        coordinates = Coordinates.of(version.design)
        redundancy = find_redundancy(version, coordinates, version.kernel(coordinates))
        return redundancy.null.shape[1], -redundancy.rank

    if not bound.constrained or not bound.design.predictors:
        return bound
    best = bound
    best_score = score(bound)
    n_confounded, _ = best_score
    if n_confounded == 0:
        return bound
    for build in bound.constrained:
        version = build()
        if (own_score := score(version)) < best_score:
            best, best_score = version, own_score
    return best
