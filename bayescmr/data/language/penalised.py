"""The cubic P-spline behind ``s(x)`` (Eilers and Marx 1996), as a straight line plus independent normal components."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError

_FEWEST, _MOST = 4, 100
# The knots reach this share of the range beyond each end of the data.
_MARGIN = 0.001
# The four cubic B-splines that are above 0 between two knots, as (power, spline), in the distance from the first.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True, eq=False)
class PenalisedSpline:
    """``s(x, k)``: so many cubic B-splines on even knots, with a penalty on their coefficients' second differences.

    The penalty leaves straight lines free. The rest of the curve has the coefficients ``wiggles @ u``, where the
    penalty makes u independent and normal. Over the data, that rest is uncorrelated with x, and has the mean 0 and
    the expected mean square var(u). So the SD of u is the curve's typical distance from its line, in any unit of x.

    ``size`` is the number of B-splines, ``low`` and ``high`` are the range of the data, and ``wiggles`` is
    ``(B-spline, component)``.
    """

    size: int
    low: float
    high: float
    wiggles: Floats

    @classmethod
    def learnt(cls, values: Floats, weights: Floats, k: Any = 10.0) -> Self:
        """The spline of ``k`` B-splines for the distinct ``values``, which increase and count by their ``weights``."""
        if not (isinstance(k, float) and k.is_integer() and _FEWEST <= k <= _MOST):
            raise ModelError(f"k must be a whole number from {_FEWEST} to {_MOST}.")
        if len(values) < 3:
            raise ModelError(f"a curve needs 3 distinct values, but there are {len(values)}. Use the variable alone.")
        size = int(k)
        # With the identity for its wiggles, a spline gives the B-splines themselves.
        plain = cls(size, float(values[0]), float(values[-1]), np.eye(size))
        differences = np.diff(np.eye(size), 2, axis=0)
        penalties, vectors = np.linalg.eigh(differences.T @ differences)
        # The first two eigenvectors have no penalty: they are the straight lines. The others are scaled to a penalty of
        # 1 each.
        wiggles = signed(vectors[:, 2:]) / np.sqrt(penalties[2:])
        # Coefficients that lie on a straight line give a straight line.
        lines = np.column_stack([np.ones(size), np.arange(size)])
        splines = np.sqrt(weights / weights.sum())[:, None] * plain(values)
        # Take from each component its weighted least-squares line over the data. The mean square of them all is then
        # scaled to 1.
        wiggles -= lines @ np.linalg.lstsq(splines @ lines, splines @ wiggles)[0]
        return replace(plain, wiggles=wiggles / np.linalg.norm(splines @ wiggles))

    def local(self, values: Floats) -> tuple[Ints, Floats]:
        """For each value, the first of the four B-splines that are above 0 there, and their heights.

        Beyond the knots, the curve goes on in a straight line.

        The first is ``(value,)``, and the heights are ``(value, 4)``.
        """
        # A span lies between two knots, and a value's place is its distance from the first knot, in spans.
        n_spans = self.size - 3
        places = ((values - self.low) / (self.high - self.low) + _MARGIN) / (1 + 2 * _MARGIN) * n_spans
        inside = places.clip(0, n_spans)
        first = np.minimum(inside.astype(np.int64), n_spans - 1)
        powers = (inside - first)[:, None] ** np.arange(4)
        slopes = (powers[:, :3] * np.arange(1, 4)) @ _CUBICS[1:]
        return first, powers @ _CUBICS + (places - inside)[:, None] * slopes

    def __call__(self, values: Floats) -> Floats:
        """What each component adds at each value, as ``(value, component)``."""
        first, heights = self.local(values)
        return np.einsum("vs,vsc->vc", heights, self.wiggles[first[:, None] + np.arange(4)])

    def __str__(self) -> str:
        return f"{self.size} penalised cubic B-splines from {self.low:.6g} to {self.high:.6g}"


def signed(vectors: Floats) -> Floats:
    """The eigenvectors in the columns of ``vectors``, with signs that are the same on every machine.

    LAPACK may give either sign. Each is turned so that its product with the fixed vector cos(k²) is positive. That
    vector has no symmetry, so the product is hardly ever near 0.
    """
    return vectors * np.sign(np.cos(np.arange(len(vectors)) ** 2) @ vectors)
