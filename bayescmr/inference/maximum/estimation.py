"""A maximum with its covariance, and the delta method for any function of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, totals
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel
from ..identifiability import Redundancy, find_redundancy, redundancy_without_capture
from .ascent import jacobian
from .search import Optimum, flatness


@dataclass(frozen=True, eq=False)
class Linearised:
    """Functions of the free coordinates at the maximum. Arrays are ``(output,)``; the covariance is ``root @ root.T``.

    ``looseness`` is the slope along the directions in which the likelihood is flat.
    """

    value: Floats
    root: Floats
    looseness: Floats

    @property
    def se(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", self.root, self.root))


@dataclass(frozen=True, eq=False)
class Estimation:
    """The optima of one model, best first. ``expected`` chooses the expected information over the observed."""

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
        sizes = np.linalg.eigvalsh(self.best.information)
        # Curvature in every direction at a true maximum proves full rank, and costs nothing more.
        # That fails if a prior or a limit that binds has supplied the curvature.
        plain = best.converged and not best.objective.with_prior and not len(best.objective.pinned)
        # A census is an exception: its binomial curves a little even along a ridge of all the cells.
        if plain and not self.bound.beginning.census and (sizes > 10 * flatness(sizes)).all():
            no_directions = np.empty((len(sizes), 0))
            return Redundancy(best.free, no_directions, len(self.coordinates.integrated), no_directions)
        return find_redundancy(self.bound, self.coordinates, self.kernel)

    @cached_property
    def without_capture(self) -> Redundancy | None:
        """If some p is estimated as 0, what cannot be estimated once nothing can be caught there."""
        return redundancy_without_capture(self.bound, self.coordinates, self.kernel, self.best.free)

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """A square root of the coordinates' covariance, and the flat directions that it leaves out."""
        best = self.best
        curvature = self._expected_information() if self.expected else best.information
        # Values that are ``pinned`` at a limit count as known. Only the directions that keep them there are allowed:
        # the null space of their slopes.
        allowed = np.eye(len(curvature))
        if len(pinned := best.objective.pinned):
            slopes = jacobian(lambda points: self.kernel.values_at(points, pinned), best.free)
            _, sizes, directions = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
            allowed = directions[(sizes > 1e-6 * sizes[0]).sum() :].T
        sizes, vectors = np.linalg.eigh(allowed.T @ curvature @ allowed)
        steep = sizes > flatness(sizes)
        return allowed @ vectors[:, steep] / np.sqrt(sizes[steep]), allowed @ vectors[:, ~steep]

    def _expected_information(self) -> Floats:
        """The observed information of the counts that the estimates lead one to expect, given the releases."""
        bound, cells, free = self.bound, self.bound.all_cells, self.best.free
        values = self.kernel.values(free)
        terms = bound.extra_terms.expected(values)
        complete = bound.kernel(self.coordinates, cells, terms, "binomial")
        chances = np.exp(complete.cell_logs(values))
        released = totals(cells.release, cells.counts)[cells.release]
        # A cell that only rounding keeps above 0 would make the likelihood vanish a step away.
        expectation = complete.with_counts(np.where(chances > 1e-12, chances * released, 0), terms)
        return replace(self.best.objective, kernel=expectation).curvature(free)

    def scattered(self, size: int) -> Floats:
        """Some points, always the same, that lie about as far from the maximum as the truth might."""
        root = self._directions[0]
        return self.best.free + np.random.default_rng(0).standard_normal((size, root.shape[1])) @ root.T

    def linearise(self, function: Callable[[Floats], Floats]) -> Linearised:
        """The value and delta-method error of a ``function`` from ``(point, coordinate)`` to ``(point, output)``."""
        free, (root, flat) = self.best.free, self._directions
        slopes = jacobian(function, free)
        return Linearised(function(free[None])[0], slopes @ root, np.linalg.norm(slopes @ flat, axis=1))
