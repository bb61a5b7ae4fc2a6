"""Whether one model is a special case of another, found from their likelihoods and not from their formulas.

It is, if the larger model can fit exactly the counts that the smaller one expects at an arbitrary point, with all
random effects at 0, and if it has the smaller one's random terms. Where an m-array and binomial terms are not all that
there is to expect, it must instead take the smaller one's value of every real parameter, other than a fixed value
that has no effect on the likelihood of either.
"""

from enum import Enum, auto
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...inference.identifiability import arbitrary_point, find_redundancy
from ...inference.maximum.estimation import Estimation
from ...inference.maximum.objectives import Objective
from ...inference.maximum.search import flatness, reach
from ...inference.rows import Rows
from ...inference.specification import Specification
from ...likelihood.kernel import Kernel
from ...likelihood.observations import Terms
from .matching import matching_positions
from .placeholders import Placeholders, placeholders_of
from .random_parts import RandomPart


class Null(Enum):
    """Where the smaller model lies in the larger one, which decides the null distribution of their likelihood ratio.

    ``IRREGULAR`` means on several boundaries, or on one where another parameter loses its meaning.
    """

    INSIDE, ON_ONE_BOUNDARY, IRREGULAR, FEWER_CLASSES = auto(), auto(), auto(), auto()


class Nesting:
    """One model's part in tests of nesting, prepared once for all of them. All the models have the same units."""

    def __init__(self, specification: Specification, estimation: Estimation) -> None:
        self.specification = specification
        bound, coordinates, kernel = estimation.bound, estimation.coordinates, estimation.kernel
        # ``null`` has a column for each direction in which the parameters can move without changing the likelihood.
        self.n_confounded = estimation.redundancy.null.shape[1]
        self.random = RandomPart.of(coordinates)
        if coordinates.random:
            bound = bound.without_random_effects(shared_too=True)
            kernel = bound.kernel(coordinates := Coordinates.of(bound.design))
            self.n_confounded = find_redundancy(bound, coordinates, kernel).null.shape[1]
        self.bound = bound
        self.coordinates = coordinates
        self.free = arbitrary_point(coordinates, kernel)
        self.by_class = bound.kernel_by_class(coordinates)
        self.values = self.by_class.values(self.free)
        # The models' counts can be compared if the likelihood is of the recaptures alone, with no classes or gaps.
        self.has_cells = bound.follows_marked_cohorts and not (bound.design.by_class or bound.design.missing.names)

    @cached_property
    def placeholders(self) -> Placeholders:
        return placeholders_of(self.specification)

    @cached_property
    def terms(self) -> Terms:
        """The likelihood's binomial terms, with the counts that this model expects at its arbitrary point."""
        return self.bound.extra_terms.expected(self.values)

    @cached_property
    def kernel(self) -> Kernel:
        """The likelihood over those terms and every cell of the m-array that could follow a release."""
        return self.bound.kernel(self.coordinates, self.bound.all_cells, self.terms)

    @cached_property
    def chances(self) -> Floats:
        """The chance of each of those cells at this model's arbitrary point."""
        return np.exp(self.kernel.cell_logs(self.values))

    def within(self, general: "Nesting") -> Null | None:
        """Where this model lies in ``general``, if it is a special case of it."""
        # ``added`` counts the boundaries, such as an SD of 0, on which this model's random terms lie in the other's.
        if (added := self.random.boundaries_within(general.random)) is None:
            return None
        place = self._fixed_effects_within(general)
        if place in (None, Null.FEWER_CLASSES) or not added:
            return place
        return Null.ON_ONE_BOUNDARY if added == 1 and place is Null.INSIDE else Null.IRREGULAR

    def _fixed_effects_within(self, general: "Nesting") -> Null | None:
        """Where this model lies in ``general`` with all random effects at 0, or ``None`` if it is not within it."""
        small, large = self.bound.design.n_classes, general.bound.design.n_classes
        both_have_cells = self.has_cells and general.has_cells
        target = self._same_counts(general) if both_have_cells else self._same_values(general)
        if target is None or small > large:
            return None
        # The general model is fitted to this one. It holds this one if it can reach the ``perfect`` height.
        objective, perfect = target
        starts = int(np.clip(general.bound.starts, 2, 8))
        good_enough = perfect - 1e-6 - 1e-12 * abs(perfect)
        # ``reach`` gives a point at which the objective is at least that high, or None if no start leads to one.
        free = reach(objective, general.coordinates, starts, good_enough)
        if free is None:
            return None
        if small < large:
            return Null.FEWER_CLASSES
        # An outlying covariate takes a value near its limit in both models, and that is no boundary.
        if general.least_margin(free) > min(2e-4, 0.01 * self.least_margin(self.free)):
            return Null.INSIDE
        # Each boundary leaves the objective flat in one direction, beside those that are confounded anyway.
        curvatures = np.linalg.eigvalsh(objective.curvature(free))
        n_flat = (curvatures <= flatness(curvatures)).sum()
        n_confounded = general.n_confounded if objective.extra is None else 0
        return Null.ON_ONE_BOUNDARY if n_flat == 1 + n_confounded else Null.IRREGULAR

    def _same_counts(self, general: "Nesting") -> tuple[Objective, float] | None:
        """The objective and the height that ``general`` must reach to fit the counts that this model expects."""
        small, large = self.bound, general.bound
        source, target, released = _matching_cells(small, large)
        counts = released * self.chances[source]
        own = self.kernel.with_counts(totals(source, counts, len(self.chances)), self.terms)
        # These are the general model's binomial terms, with the counts that this model expects.
        terms = large.extra_terms.expected_by(small.extra_terms, self.values)
        kernel = general.kernel.with_counts(totals(target, counts, len(general.chances)), terms)
        if kernel.evaluate(general.free)[0] == -np.inf:
            return None
        return Objective(kernel), own.evaluate(self.free)[0]

    def _same_values(self, general: "Nesting") -> tuple[Objective, float] | None:
        """An objective that is 0 where ``general`` has this model's real parameters, and that height of 0.

        It is ``None`` if the two models have other parameters, states or kinds of class.
        """
        models = small, large = self.bound, general.bound
        if small.pims.keys() != large.pims.keys() or (
            small.design.by_class and small.keeps_classes != large.keeps_classes
        ):
            return None
        if any(
            len(pim.columns["state"].levels) != len(large.pims[name].columns["state"].levels)
            for name, pim in small.pims.items()
            if "state" in pim.columns
        ):
            return None
        parts = []
        for name in small.pims:
            # ``matching.positions`` is (model, place): where each model has the parameter for the same animals and
            # time.
            matching = matching_positions(name, models)
            in_small, in_large = (matching.at_places(x.bound, x.placeholders[name]) for x in (self, general))
            parts.append(matching.positions[:, ~(in_small | in_large)])
        # A census is the populations whose sizes are parameters, and its f0 has the positions of the numbers never
        # caught.
        if small.beginning.census and large.beginning.census:
            parts.append(np.array([small.beginning.census.f0, large.beginning.census.f0]))
        if small.design.n_classes == large.design.n_classes > 1:
            parts += [np.array([x.design.graph.in_copies(x.class_weights, x.design.n_classes).ravel() for x in models])]
        source, target = np.unique(np.hstack(parts), axis=1)
        # Small values count as much as large ones, as they do in a likelihood.
        wanted = self.values[source]
        weight = 100 / (0.01 + np.abs(self.values[source])) ** 2

        def closeness(values: Floats, adjoint: Floats) -> float:
            misses = values[target] - wanted
            adjoint -= totals(target, 2 * weight * misses, len(adjoint))
            return -float(weight @ misses**2)

        return Objective(general.by_class, extra=closeness), 0.0

    def least_margin(self, free: Floats) -> float:
        """The least distance of any estimated real parameter from its bounds, at the point ``free``."""
        rows = Rows.of(self.bound.design.reals, self.by_class)
        below, above = rows.margins(rows.function(free[None])[0])
        return float(np.minimum(below, above)[~rows.joined("fixed")].min(initial=1))


def _matching_cells(small: BoundModel, large: BoundModel) -> tuple[Ints, Ints, Floats]:
    """The pairs of cells of the two models' m-arrays that the same animals can reach.

    Returns each pair's cell in the ``small`` model, its cell in the ``large`` one, and how many such animals are
    released.
    """
    # Each model pools the data's releases in its own way. In ``all_cells``, the cells of a pooled release stand
    # together, and ``ends`` has the index after the last of them.
    of_release = [bound.cells.release[bound.cell_of_release] for bound in (small, large)]
    pair_of_release, release_of_pair = pool_rows(of_release, len(of_release[0]))
    sizes = np.diff(small.all_cells.ends, prepend=0)[of_release[0][release_of_pair]]
    before_end = np.repeat(np.cumsum(sizes), sizes) - np.arange(sizes.sum())
    source, target = (
        bound.all_cells.ends[release[release_of_pair]].repeat(sizes) - before_end
        for bound, release in zip((small, large), of_release, strict=True)
    )
    return source, target, totals(pair_of_release, small.stats.counts[small.stats.releases.unit]).repeat(sizes)
