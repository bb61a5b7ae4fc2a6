"""Whether one model is a special case of another, found from their likelihoods and not from their formulas.

It is, if the larger model can fit exactly the counts that the smaller one expects at an arbitrary point.
"""

from enum import Enum, auto

import numpy as np

from ..core.arrays import Floats, Ints, pool_rows, totals
from ..families.bound import BoundModel
from ..inference.estimation import Estimation
from ..inference.identifiability import arbitrary_point
from ..inference.objectives import Objective
from ..inference.rows import Rows
from ..inference.search import flatness, reach
from ..likelihood.observations import Terms


class Null(Enum):
    """Irregular is on several boundaries, or on one where another parameter loses its meaning."""

    INSIDE, ON_ONE_BOUNDARY, IRREGULAR = auto(), auto(), auto()


class Nesting:
    """One model's part in tests of nesting, prepared once for all of them. All the models have the same units."""

    def __init__(self, estimation: Estimation) -> None:
        self._bound, self._coordinates = bound, coordinates = estimation.bound, estimation.coordinates
        self._n_confounded = estimation.redundancy.null.shape[1]
        self._free = arbitrary_point(coordinates, estimation.kernel)
        self._values = estimation.kernel.values(self._free)
        self._terms = bound.expected_terms(self._values)
        self._kernel = bound.kernel(coordinates, bound.all_cells, self._terms)
        self._chances = np.exp(self._kernel.cell_logs(self._values))

    def within(self, general: "Nesting") -> Null | None:
        """Where this model lies in ``general``, if it is a special case of it."""
        small, large = self._bound, general._bound
        source, target, released = _matching_cells(small, large)
        counts = released * self._chances[source]
        own = self._kernel.with_counts(totals(source, counts, len(self._chances)), self._terms)
        perfect = own.evaluate(self._free)[0]
        terms = _matching_terms(small, large, self._values)
        kernel = general._kernel.with_counts(totals(target, counts, len(general._chances)), terms)
        if kernel.evaluate(general._free)[0] == -np.inf:
            return None
        starts = 8 if large.chain.n_states > 1 and large.sessions is None else 2
        free = reach(Objective(kernel), general._coordinates, starts, perfect - 1e-6 - 1e-12 * abs(perfect))
        if free is None:
            return None
        # An outlying covariate takes a value near its limit in both models, and that is no boundary.
        if general._least_margin(free) > min(2e-4, 0.01 * self._least_margin(self._free)):
            return Null.INSIDE
        curvatures = np.linalg.eigvalsh(Objective(kernel).curvature(free))
        flat = (curvatures <= flatness(curvatures)).sum() - general._n_confounded
        return Null.ON_ONE_BOUNDARY if flat == 1 else Null.IRREGULAR

    def _least_margin(self, free: Floats) -> float:
        rows = Rows.of(self._bound.design.reals, self._kernel)
        return float(np.minimum(*rows.margins(rows.function(free[None])[0]))[~rows.joined("fixed")].min(initial=1))


def _matching_cells(small: BoundModel, large: BoundModel) -> tuple[Ints, Ints, Floats]:
    """Pairs of cells of the two models that the same animals can reach, and how many such animals are released."""
    of_release = [bound.cells.release[bound.cell_of_release] for bound in (small, large)]
    pair, first = pool_rows(of_release, len(of_release[0]))
    sizes = np.diff(small.all_cells.ends, prepend=0)[of_release[0][first]]
    before_end = np.repeat(np.cumsum(sizes), sizes) - np.arange(sizes.sum())
    source, target = (
        bound.all_cells.ends[release[first]].repeat(sizes) - before_end
        for bound, release in zip((small, large), of_release, strict=True)
    )
    return source, target, totals(pair, small.stats.counts[small.stats.releases.unit]).repeat(sizes)


def _matching_terms(small: BoundModel, large: BoundModel, values: Floats) -> Terms:
    if small.sessions is None or large.sessions is None:
        return Terms()
    each = small.sessions.expected_counts(values)[:, small.sessions.catches[0]] * small.sessions.counts[:, None]
    counts = np.zeros((len(large.sessions.catches[1]), 3, each.shape[2]))
    np.add.at(counts, large.sessions.catches[0], each.swapaxes(0, 1))
    return large.sessions.terms_of(counts.swapaxes(0, 1))
