"""The base of derived parameters, such as abundance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..design.reals import Real
from ..likelihood.kernel import Kernel
from .mixture import Mixture


@dataclass(frozen=True, eq=False)
class Derived:
    """Rows that are computed from the values at ``positions``. Unless a subclass says otherwise, they are these."""

    reals: list[Real]
    positions: Ints

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """``(draw, row)``, for rows of the free coordinates."""
        return self.compute(self.inputs(kernel, points, mixture), rng)

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        """``(draw, position)``, for rows of the free coordinates. In a mixture they are the median animal's."""
        return kernel.values_at(points, self.positions)

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        """``(draw, row)`` from ``(draw, position)``. A row that still varies is drawn with ``rng``, or is its mean."""
        return values

    def sampling_root(self, kernel: Kernel, free: Floats, mixture: Mixture | None) -> sparse.csr_array:
        """``(cause, row)``: a square root of the covariance that the rows would have if ``free`` were known."""
        return sparse.csr_array((0, sum(len(real.fixed) for real in self.reals)))

    def as_in_version_2(self) -> "Derived":
        """The rows as a result meant them that was saved in version 1 or 2 of the format."""
        return self
