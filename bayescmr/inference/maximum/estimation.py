"""A maximum with its covariance, and the delta method for any function of the parameters.

``free`` is a point in the optimiser's coordinates. A ``function`` here takes ``(point, coordinate)`` to
``(point, output)``. A *root* of a covariance is a matrix R for which R R' is that covariance. A *block* is some random
effects that the likelihood leaves independent of the other blocks, such as those of one site.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, totals
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel
from ..identifiability import Redundancy, find_redundancy, redundancy_without_capture
from .ascent import jacobian
from .laplace import Elimination
from .search import Optimum, flatness
from .slopes import slopes_in_blocks


@dataclass(frozen=True, eq=False)
class Linearised:
    """The outputs of a function at the maximum, with their covariance by the delta method.

    ``value`` and ``looseness`` are ``(output,)``. The second is the size of each output's slope along the directions in
    which the likelihood is flat, and is about 0 for an output that the data determine.

    The covariance is ``root @ root.T``, plus the same of any ``local_root``. Both are ``(output, cause)``, and the
    second has the independent causes that stay within one block of random effects.
    """

    value: Floats
    root: Floats
    looseness: Floats
    local_root: sparse.csr_array | None = None

    @property
    def se(self) -> Floats:
        variance = np.einsum("ij,ij->i", self.root, self.root)
        return np.sqrt(variance if self.local_root is None else variance + self.local_root.power(2).sum(axis=1))

    @property
    def covariance(self) -> Floats:
        found = self.root @ self.root.T
        if self.local_root is not None:
            local = sparse.coo_array(self.local_root @ self.local_root.T)
            found[local.row, local.col] += local.data
        return found


@dataclass(frozen=True, eq=False)
class Estimation:
    """The optima of one model, best first. ``expected`` chooses the expected information over the observed.

    ``bound`` is the model with its data, and ``coordinates`` say what the entries of an optimum's ``free`` stand for.
    """

    bound: BoundModel
    coordinates: Coordinates
    optima: list[Optimum]
    expected: bool = False

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    @property
    def kernel(self) -> Kernel:
        return self.best.objective.kernel

    @cached_property
    def log_likelihood(self) -> float:
        return self.best.objective.log_likelihood(self.best.free)

    @cached_property
    def redundancy(self) -> Redundancy:
        """The model's rank, and the directions in which its parameters are confounded."""
        best = self.best
        # ``flatness(sizes)`` is the curvature below which a direction counts as flat.
        sizes = np.linalg.eigvalsh(self.best.information)
        # Curvature in every direction at a true maximum proves full rank, and costs nothing more.
        # That fails if a prior or a limit that binds has supplied the curvature.
        plain = best.converged and not best.objective.with_prior and not len(best.objective.pinned)
        # A census, the term for the number caught, is an exception: it curves a little even along a ridge on which no
        # cell's probability changes.
        if plain and not self.bound.beginning.census and (sizes > 10 * flatness(sizes)).all():
            no_directions = np.empty((len(best.free), 0))
            return Redundancy(best.free, no_directions, self.coordinates.integrated, no_directions)
        return find_redundancy(self.bound, self.coordinates, self.kernel)

    @cached_property
    def without_capture(self) -> Redundancy | None:
        """If some p is estimated as 0, what cannot be estimated once nothing can be caught there."""
        return redundancy_without_capture(self.bound, self.coordinates, self.kernel, self.best.free)

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """A square root of the coordinates' covariance, and the flat directions that it leaves out.

        Both are ``(coordinate, direction)``, and come from the eigenvectors of the information. The root lacks what the
        random effects in blocks vary by when all else is known.
        """
        best = self.best
        curvature = self._expected_information() if self.expected else best.information
        # Values that are ``pinned`` at a limit count as known. Only the directions that keep them there are allowed:
        # the null space of their slopes.
        allowed = np.eye(len(curvature))
        if len(pinned := best.objective.pinned):
            slopes = jacobian(lambda points: self.kernel.values_at(points, pinned), best.free, best.objective.searched)
            _, sizes, directions = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
            allowed = directions[(sizes > 1e-6 * sizes[0]).sum() :].T
        sizes, vectors = np.linalg.eigh(allowed.T @ curvature @ allowed)
        steep = sizes > flatness(sizes)
        root, flat = allowed @ vectors[:, steep] / np.sqrt(sizes[steep]), allowed @ vectors[:, ~steep]
        if self._effects is None:
            return root, flat
        # So far the directions leave out the random effects. ``following`` moves those along with the rest, and
        # ``arrow.common`` adds what the effects in no block vary by when the rest is known.
        arrow, following, _ = self._effects
        flat = following.T @ flat
        return np.hstack([following.T @ root, arrow.common.T]), flat / np.linalg.norm(flat, axis=0)

    @cached_property
    def _effects(self) -> Elimination | None:
        """How any random effects vary at the maximum, and how they follow the other coordinates."""
        objective = self.best.objective
        return objective.elimination(self.best.free) if objective.laplace else None

    def _expected_information(self) -> Floats:
        """The observed information of the counts that the estimates lead one to expect, given the releases."""
        bound, cells, free = self.bound, self.bound.all_cells, self.best.free
        values = self.kernel.values(free)
        terms = bound.extra_terms.expected(values)
        # This kernel has every cell of the m-array that could follow the releases, and the other terms as expected.
        complete = bound.kernel(self.coordinates, cells, terms, "binomial")
        chances = np.exp(complete.cell_logs(values))
        # For each cell, this is the number of animals in its release.
        released = totals(cells.release, cells.counts)[cells.release]
        # A cell that only rounding keeps above 0 would make the likelihood vanish a step away.
        expectation = complete.with_counts(np.where(chances > 1e-12, chances * released, 0), terms)
        return replace(self.best.objective, kernel=expectation).curvature(free)

    def scattered(self, size: int) -> Floats:
        """So many draws ``(point, coordinate)``, always the same, from the normal approximation at the maximum."""
        root, rng = self._directions[0], np.random.default_rng(0)
        points = self.best.free + rng.standard_normal((size, root.shape[1])) @ root.T
        if self._effects:
            # ``local_root`` is a root of the covariance that the effects in blocks have when all else is known.
            points += rng.standard_normal(points.shape) @ self._effects.arrow.local_root.T
        return points

    def slopes(self, function: Callable[[Floats], Floats], free: Floats) -> sparse.csr_array:
        """The derivatives of a function at any point, as ``(output, coordinate)``."""
        places, dense, local = self._slopes(function, free)
        own = sparse.coo_array(dense)
        found = sparse.csr_array((own.data, (own.row, places[own.col])), (len(dense), len(free)))
        return found if local is None else found + local

    def _slopes(
        self, function: Callable[[Floats], Floats], free: Floats
    ) -> tuple[Ints, Floats, sparse.csr_array | None]:
        """The derivatives of a function in two parts, since those in the blocks of effects are sparse.

        It returns the coordinates that are in no block; the derivatives in those, as ``(output, place)``; and the
        derivatives in the blocks, as ``(output, coordinate)``, or ``None`` if there are no blocks.
        """
        laplace, places = self.best.objective.laplace, np.arange(len(free))
        if laplace is None or not laplace.blocks.local.size:
            return places, jacobian(function, free), None
        places = np.setdiff1d(places, laplace.blocks.local)
        return places, jacobian(function, free, places), slopes_in_blocks(function, free, laplace.blocks)

    def linearise(self, function: Callable[[Floats], Floats]) -> Linearised:
        """The value and delta-method error of a ``function`` from ``(point, coordinate)`` to ``(point, output)``."""
        free, (root, flat) = self.best.free, self._directions
        places, slopes, local = self._slopes(function, free)
        value, spread, drift = function(free[None])[0], slopes @ root[places], slopes @ flat[places]
        if local is None:
            return Linearised(value, spread, np.linalg.norm(drift, axis=1))
        assert self._effects
        looseness = np.linalg.norm(drift + local @ flat, axis=1)
        return Linearised(value, spread + local @ root, looseness, local @ self._effects.arrow.local_root)
