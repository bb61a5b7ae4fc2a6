"""The base of derived parameters, such as abundance.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.blocks import in_blocks
from ...design.reals import Real
from ...likelihood.kernel import Kernel
from .mixture import Mixture


@dataclass(frozen=True, eq=False)
class Derived:
    """Rows of a table that are computed from the model's values at ``positions``.

    ``reals`` describes the rows. In this base class they are those values themselves.
    """

    reals: list[Real]
    positions: Ints

    @property
    def is_random(self) -> bool:
        """Whether ``evaluate`` draws from its generator. If not, any draw's rows can be computed again on their own."""
        return False

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The derived rows as ``(draw, row)``, for each row of free coordinates in ``points``."""
        width = max(kernel.n_values, self.positions.size)
        # The points are taken a block at a time to save memory. ``width`` is how many numbers one of them needs.
        return in_blocks(lambda block: self.compute(self.inputs(kernel, block, mixture), rng), points, width)

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        """The values at ``positions`` for each point, as ``(draw, position)``. A mixture gives its median animal's."""
        return kernel.values_at(points, self.positions)

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        """The rows as ``(draw, row)``, from the values as ``(draw, position)``.

        A row that is random even given those values is drawn with ``rng``. Without one, it is its mean.
        """
        return values

    def sampling_root(self, kernel: Kernel, free: Floats, mixture: Mixture | None) -> sparse.csr_array:
        """A square root of the covariance that the rows would still have if the coefficients ``free`` were known.

        It has a column for each derived row, and a row for each independent source of chance. Here there is none.
        """
        return sparse.csr_array((0, sum(len(real.fixed) for real in self.reals)))

    def statements(self, has_draws: bool) -> list[str]:
        """Sentences for the methods on how the rows were found, where the model itself does not tell."""
        return []

    def as_in_version_3(self) -> "Derived":
        """The derived rows as they were defined in results that were saved in version 3 of the format."""
        return self

    def as_in_version_2(self) -> "Derived":
        """The derived rows as they were defined in results that were saved in version 1 or 2 of the format."""
        return self
