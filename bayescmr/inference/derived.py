"""The derived rows of a model: p* and abundance, and recapture probabilities that follow from a power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..families.abundance import Abundance
from ..families.bound import BoundModel
from ..likelihood.kernel import Kernel
from .rows import Rows


@dataclass(frozen=True, eq=False)
class Derived:
    bound: BoundModel
    kernel: Kernel

    @cached_property
    def _abundance(self) -> Abundance | None:
        sessions = self.bound.sessions
        return None if sessions is None else Abundance.of(self.bound.stats, sessions)

    @cached_property
    def rows(self) -> Rows:
        """With the expected value of N, given the free coordinates."""
        return self.with_draws(None)

    def with_draws(self, rng: np.random.Generator | None) -> Rows:
        """With N drawn, given the free coordinates."""
        abundance, others = self._abundance, Rows.of(self.bound.derived, self.kernel)
        if abundance is None:
            return others

        def function(points: Floats) -> Floats:
            p_star = self.kernel.values_at(points, abundance.positions)
            with np.errstate(divide="ignore"):
                values = abundance.estimates(p_star)
                if rng is not None:
                    values[:, len(abundance.seen) :] = abundance.draw(p_star, rng)
            return np.hstack([values, others.function(points)]) if others.reals else values

        return Rows([*abundance.reals, *others.reals], function)

    def sampling_variance(self, free: Floats) -> Floats:
        """What each row's variance would be if the free coordinates were known."""
        variance, abundance = np.zeros(sum(self.rows.sizes)), self._abundance
        if abundance is not None:
            p_star = self.kernel.values(free)[abundance.positions]
            variance[self.rows.slices[1][1]] = abundance.sampling_variance(p_star)
        return variance
