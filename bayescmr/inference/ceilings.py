"""How the sampler meets the limits on probabilities: which coordinates it folds, and the penalty past the others."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.arrays import Floats, Ints
from ..design.coordinates import Coordinates
from ..design.links import LOGIT
from ..likelihood import layout as at
from ..likelihood.folding import find_slack, fold
from ..likelihood.kernel import Kernel
from ..likelihood.ledger import ONE
from .ascent import jacobian
from .frames import Frame

# The penalty's standard deviation, as a share of the limited value's. A softer one loses more draws outside the limits,
# and a firmer one needs smaller steps.
_SOFTNESS = 0.3


@dataclass(frozen=True, eq=False)
class Ceilings:
    """``places`` and ``scales`` are as in ``likelihood.folding``."""

    kernel: Kernel
    places: Ints
    scales: Floats

    @classmethod
    def of(cls, coordinates: Coordinates, kernel: Kernel) -> "Ceilings":
        low, span, exponent = np.zeros((3, kernel.n_values))
        for basis in coordinates.bases:
            predictor = basis.predictor
            low[predictor.positions], span[predictor.positions] = predictor.low, predictor.span
            exponent[predictor.positions] = predictor.length if basis.weights.any() else 1
        ceilings = _subtracted(kernel)
        ceilings = ceilings[span[ceilings[:, 0]] > 0]
        if not len(ceilings):
            return cls(kernel, np.empty((0, 5), np.int32), np.empty((0, 5)))
        value, _, part, rest = ceilings.T

        def logits(thetas: Floats) -> Floats:
            return LOGIT.apply(((kernel.values_at(thetas, value) - low[value]) / span[value]) ** exponent[value])

        def rooms(thetas: Floats) -> Floats:
            return kernel.values_at(thetas, part) + kernel.values_at(thetas, rest)

        points = coordinates.start + coordinates.spread * np.random.default_rng(0).uniform(-0.2, 0.2, (2, kernel.size))
        with np.errstate(all="ignore"):
            slopes, elsewhere = (jacobian(logits, point) for point in points)
        moves_room = np.abs(jacobian(rooms, points[0])) > 1e-9
        # A coordinate will do if it raises the value's logit in a straight line, and leaves the room alone.
        raises = (slopes > 0) & np.isclose(slopes, elsewhere, 1e-7, 0) & ~moves_room
        raises &= ((slopes == 0) | raises).all(axis=0)
        touches, coordinate = moves_room | (slopes != 0), np.full(len(value), -1)
        for candidate in np.argsort(-raises.sum(axis=0), kind="stable"):
            own, taken = raises[:, candidate], coordinate >= 0
            if not touches[taken, candidate].any() and not touches[own][:, np.unique(coordinate[taken])].any():
                coordinate[own] = candidate
        slope = slopes[np.arange(len(value)), coordinate]
        scales = np.column_stack([low[value], span[value], exponent[value], slope, np.ones(len(value))])
        places = np.column_stack([coordinate, ceilings]).astype(np.int32)
        return cls(kernel, places[coordinate >= 0], scales[coordinate >= 0])

    def narrowed(self, factors: Floats) -> "Ceilings":
        """With each coordinate's width multiplied by its factor. A fold as wide as the posterior distorts it least."""
        scales = self.scales.copy()
        scales[:, 3:] *= factors[self.places[:, :1]]
        return replace(self, scales=scales)

    def fold(self, points: Floats) -> Floats:
        """The theta of each row of the sampler's ``points``."""
        if not len(self.places):
            return points
        arrays = self.kernel.ints, self.kernel.floats, self.places.ravel(), self.scales.ravel()
        return np.array([fold(point, *arrays) for point in np.array(points, float, order="C")])

    def unfold(self, thetas: Floats) -> Floats:
        """The point that folds into each row of ``thetas``, or for one past a ceiling, into a theta just under it."""
        slack, widths = np.full(thetas.shape, np.inf), np.ones(self.kernel.size)
        widths[self.places[:, 0]] = self.scales[:, 4]
        for theta, row in zip(thetas, slack, strict=True):
            find_slack(self.kernel.values(theta), self.places.ravel(), self.scales.ravel(), row, np.zeros(len(row)))
        past = slack <= 0
        return thetas + widths * (np.where(past, slack - 0.1, 0) - np.log(-np.expm1(-np.where(past, 0.1, slack))))

    def unfolded(self, frame: Frame) -> Frame:
        """The same frame in the sampler's coordinates."""
        if not len(self.places):
            return frame
        centre, start = self.unfold(np.array([frame.centre, frame.start]))
        root = np.linalg.solve(jacobian(self.fold, centre), frame.factor)
        factor = np.transpose(np.linalg.qr(root.T, mode="r"))
        return Frame(centre, factor, start if np.isfinite(start).all() else centre)

    def precisions(self, frame: Frame) -> Floats:
        """Those of the penalty on each limited value, for a frame in the sampler's coordinates."""
        if not len(self.kernel.limited):
            return np.empty(0)
        z = np.random.default_rng(0).standard_normal((50, self.kernel.size))
        values = self.kernel.values_at(self.fold(frame.centre + z @ frame.factor.T), self.kernel.limited)
        return (_SOFTNESS * np.nan_to_num(values).clip(-1, 2).std(axis=0).clip(min=1e-12)) ** -2


def _subtracted(kernel: Kernel) -> Ints:
    """A row for each part that is taken from a limited rest: positions of a value, a length, their power, the rest."""
    operations = at.section.py_func(kernel.ints, kernel.ints, at.OPERATIONS).reshape(-1, 4)
    kind, left, right = recipes = np.full((3, kernel.n_values), -1)
    recipes[:, operations[:, 3]] = operations[:, :3].T
    rows, rest, remainder = [np.empty((0, 4), np.int64)], kernel.limited, kernel.limited
    while (more := kind[remainder] == at.MINUS).any():
        rest, part, remainder = rest[more], right[remainder[more]], left[remainder[more]]
        raised = kind[part] == at.POWER
        value, length = np.where(raised, left[part], part), np.where(raised, right[part], ONE)
        rows.append(np.column_stack([value, length, part, rest]))
    return np.vstack(rows)
