"""Coordinates for the sampler in which the number never caught does not hang on the chance of capture.

The data fix the expected catch, f0 P* / P0, far better than f0, so the posterior of f0 and p is a narrow, curved
ridge. Where each population has an f0 of its own under the flat prior on its log, the sampler moves in the log of
the expected catch instead. That is independent of all else, and the change has a Jacobian of 1.

Here f0 is the number never caught, P* the chance of being caught at all, and P0 that of never being caught. A model's
``census`` has their *positions* for each population, which are indices into the ``kernel``'s vector of values.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...likelihood.arrays import FLAT
from ...likelihood.kernel import Kernel


@dataclass(frozen=True, eq=False)
class ExpectedCatch:
    """The sampler's coordinates, with the log of the expected catch in place of the log of each f0.

    ``kernel`` is in these coordinates. ``places`` are those that differ from the free coordinates, and ``chances`` has
    the positions of each one's P* and P0, as ``(2, place)``. ``seen`` has the number that each population caught.
    """

    kernel: Kernel
    places: Ints
    chances: Ints
    seen: Floats

    @classmethod
    def of(cls, bound: BoundModel, coordinates: Coordinates, kernel: Kernel) -> "ExpectedCatch":
        """The coordinates for this model. Where the expected catch cannot be used, they are the ``kernel``'s own."""
        unchanged = cls(kernel, np.empty(0, np.int64), np.empty((2, 0), np.int64), np.empty(0))
        if not (census := bound.beginning.census):
            return unchanged
        # A basis has one parameter's coordinates. That of f0 will do if its priors are flat and it has just one
        # coordinate for each population whose f0 is not fixed. ``own`` has the position of the value of each.
        for basis, places in coordinates.split(np.arange(float(kernel.size))):
            own = basis.predictor.positions[basis.own]
            free = ~census.is_known
            is_flat = all(block.kind == FLAT for block in basis.prior_blocks)
            if basis.predictor.is_count and is_flat and len(own) == basis.size == free.sum():
                which = (census.f0[:, None] == own).argmax(axis=0)
                chances = np.array([census.caught[which], census.missed[which]])
                return cls(
                    bound.kernel(coordinates, census="catch"), places.astype(np.int64), chances, census.seen[which]
                )
        return unchanged

    def near(self, free: Floats) -> Floats:
        """The point ``free`` with each expected catch at its best, which is the number that was caught."""
        point = np.array(free)
        point[self.places] = np.log(self.seen)
        return point

    def to_free(self, points: Floats) -> Floats:
        """The free coordinates of ``points``, an array whose last axis is the sampler's coordinates."""
        if not (len(self.places) and points.size):
            return points
        flat = np.array(points).reshape(-1, points.shape[-1])
        caught, missed = np.split(np.log(self.kernel.values_at(flat, self.chances.ravel()) + 1e-300), 2, axis=1)
        flat[:, self.places] += missed - caught
        return flat.reshape(points.shape)
