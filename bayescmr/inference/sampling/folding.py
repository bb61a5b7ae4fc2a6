"""How the sampler meets the limits on probabilities: which coordinates it folds, and the penalty past the others.

The model's *free* coordinates give its *values*, the vector of every number that the likelihood uses, and a *position*
is an index into that. ``kernel.limited`` has the positions of the probabilities that no link keeps within [0, 1]. Many
are a *rest*, ``room - value ** length``, such as the last cell of a row of psi. That gives the value an upper bound.

To *fold* a coordinate is to map the whole line onto the part of it that is below the bound, by a softplus of some
*width*. Its *slack* is how many widths it could still grow. The equations are in ``likelihood.posterior.folding``.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...design.links import LOGIT
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood import arrays as code
from ...likelihood.expression_graph import ONE
from ...likelihood.jit.compilation import compiled
from ...likelihood.jit.packing import Packed, pack
from ...likelihood.kernel import Kernel
from ...likelihood.posterior.folding import UpperBounds, find_slack, fold
from ...likelihood.posterior.standardising import to_free
from ..maximum.ascent import jacobian
from .approximations import NormalApproximation

# The penalty's standard deviation, as a share of the limited value's. A softer one loses more draws outside the limits,
# and a firmer one needs smaller steps.
_SOFTNESS = 0.3
# The width of an SD's fold, as a share of its posterior's standard deviation.
_SD_SHARE = 0.5
_fold, _find_slack = compiled(fold), compiled(find_slack)


@dataclass(frozen=True, eq=False)
class Folding:
    """The map from the sampler's unbounded coordinates to free coordinates that keep within their bounds.

    ``bounds`` has an entry for each upper bound that is met by folding, with its coordinate and that one's width.
    ``sd_widths`` is ``(coordinate,)``. Where it is above 0, the free coordinate is the log of an SD, and the sampler
    moves in that SD itself, folded at 0 over this width.

    Unless ``standardisation`` is empty, the sampler also moves in versions of the shared random effects that are nearly
    standard normal in the posterior. ``unfold`` is for a folding that has none.
    """

    coordinates: Coordinates
    kernel: Kernel
    bounds: UpperBounds
    sd_widths: Floats
    standardisation: Packed = field(default_factory=lambda: np.empty(0, np.int64))

    @cached_property
    def packed(self) -> Packed:
        """The ``bounds`` in one buffer, as compiled code reads them."""
        return pack(self.bounds)

    @classmethod
    def of(cls, coordinates: Coordinates, kernel: Kernel, among: Bools | None = None) -> "Folding":
        """The folding of a model: for each value that has an upper bound, a coordinate to fold, if one will do.

        A model without any limits has the SDs of its effects among animals folded instead. With ``among``, only those
        coordinates are folded, each where its bound depends on none of the others.
        """
        low, span, exponent = _ranges_of_values(coordinates, kernel)
        parts = _subtracted(kernel)
        parts = parts[span[parts[:, 0]] > 0]
        if not len(parts):
            sd_widths = np.zeros(kernel.size)
            if not len(kernel.limited):
                sd_widths[[each.first for each in coordinates.random if each.grouping.is_animal]] = 1
                sd_widths[coordinates.is_bounded] = 0
            return cls(coordinates, kernel, UpperBounds(*np.empty((len(UpperBounds._fields), 0))), sd_widths)
        value, _, part, rest = parts.T

        def logits(points: Floats) -> Floats:
            return LOGIT.apply(((kernel.values_at(points, value) - low[value]) / span[value]) ** exponent[value])

        def rooms(points: Floats) -> Floats:
            return kernel.values_at(points, part) + kernel.values_at(points, rest)

        # The slopes are ``(bound, coordinate)``. One that is the same at two arbitrary points is taken to be constant.
        trials = coordinates.start + coordinates.spread * np.random.default_rng(0).uniform(-0.2, 0.2, (2, kernel.size))
        with np.errstate(all="ignore"):
            slopes, elsewhere = (jacobian(logits, point) for point in trials)
        moves_room = np.abs(jacobian(rooms, trials[0])) > 1e-9
        # A coordinate will do if it raises the value's logit in a straight line, and leaves the room alone.
        raises = (slopes > 0) & np.isclose(slopes, elsewhere, 1e-7, 0) & ~moves_room
        # It must do so for every value that it moves, and no stated prior may bound it already.
        raises &= ((slopes == 0) | raises).all(axis=0) & ~coordinates.is_bounded
        touches = moves_room | (slopes != 0)
        if among is not None:
            raises &= among & (touches[:, among].sum(axis=1, keepdims=True) == 1)
        coordinate = _chosen_coordinates(raises, touches)
        slope = slopes[np.arange(len(value)), coordinate]
        bounds = coordinate, *parts.T, low[value], span[value], exponent[value], slope, np.ones(len(value))
        return cls(
            coordinates, kernel, UpperBounds._make(each[coordinate >= 0] for each in bounds), np.zeros(kernel.size)
        )

    def narrowed(self, centre: Floats, factors: Floats) -> "Folding":
        """This folding with the width of each coordinate's fold multiplied by its entry in ``factors``.

        Those are the posterior SDs of the free coordinates, since a fold as wide as the posterior distorts it least. An
        SD's coordinate is its log, so its width is also multiplied by the SD at the point ``centre``.
        """
        sd_widths = self.sd_widths * _SD_SHARE * factors * np.exp(np.where(self.sd_widths > 0, centre, 0))
        bounds = self.bounds
        factors = factors[self.bounds.coordinate.astype(int)]
        bounds = bounds._replace(growth=bounds.growth * factors, width=bounds.width * factors)
        return replace(self, bounds=bounds, sd_widths=sd_widths)

    def with_log_sds(self, points: Floats) -> Floats:
        """The sampler's ``points`` with the log of each SD in place of its own coordinate."""
        if (is_sd := self.sd_widths > 0).any():
            points = np.array(points)
            widths = self.sd_widths[is_sd]
            points[:, is_sd] = np.log(widths * np.logaddexp(0, points[:, is_sd] / widths))
        return points

    def fold(self, points: Floats) -> Floats:
        """The free coordinates of each row of the sampler's ``points``."""
        points = self.with_log_sds(points)
        if len(self.standardisation):
            standard, points, effects = np.array(points, order="C"), np.empty(points.shape), np.empty(self.kernel.size)
            for point, free in zip(standard, points, strict=True):
                # This undoes the standardising, and writes the result into ``free``, a row of ``points``.
                to_free(point, self.kernel.packed, self.standardisation, free, effects)
        if not len(self.bounds.width):
            return points
        return np.array([_fold(x, self.kernel.values(x), self.packed) for x in np.array(points, float, order="C")])

    def unfold(self, points: Floats) -> Floats:
        """The sampler's points that fold into these free coordinates, as ``(point, coordinate)``.

        A point that is past a bound gets one that folds to a tenth of a width under it. If any SD is folded, only the
        SDs are unfolded.
        """
        if (is_sd := self.sd_widths > 0).any():
            points, sds = np.array(points), np.exp(points[:, is_sd])
            points[:, is_sd] = sds + self.sd_widths[is_sd] * np.log(-np.expm1(-sds / self.sd_widths[is_sd]))
            return points
        slack = np.full(points.shape, np.inf)
        widths = np.ones(self.kernel.size)
        widths[self.bounds.coordinate] = self.bounds.width
        for free, row in zip(points, slack, strict=True):
            # This writes each coordinate's slack into ``row``.
            _find_slack(self.kernel.values(free), self.packed, row, np.zeros(len(row)))
        # This inverts the softplus. A coordinate without a bound has an endless slack, and stays as it is.
        past = slack <= 0
        return points + widths * (np.where(past, slack - 0.1, 0) - np.log(-np.expm1(-np.where(past, 0.1, slack))))

    def unfolded(self, approximation: NormalApproximation) -> NormalApproximation:
        """An approximation in the free coordinates, carried to the sampler's by the fold's slopes at its centre."""
        if not (len(self.bounds.width) or self.sd_widths.any()):
            return approximation
        centre, start = self.unfold(np.array([approximation.centre, approximation.start]))
        root = np.linalg.solve(jacobian(self.fold, centre), approximation.factor)
        # ``root`` is a square root of the new covariance, and the QR decomposition makes it lower triangular.
        factor = np.transpose(np.linalg.qr(root.T, mode="r"))
        return NormalApproximation(centre, factor, start if np.isfinite(start).all() else centre)

    def precisions(self, approximation: NormalApproximation) -> Floats:
        """The precision of the penalty on each limited value, for an approximation in the sampler's coordinates.

        The penalty's SD is a share of the value's own, as measured at some draws from the ``approximation``.
        """
        if not len(self.kernel.limited):
            return np.empty(0)
        z = np.random.default_rng(0).standard_normal((50, self.kernel.size))
        values = self.kernel.values_at(
            self.fold(approximation.centre + z @ approximation.factor.T), self.kernel.limited
        )
        return (_SOFTNESS * np.nan_to_num(values).clip(-1, 2).std(axis=0).clip(min=1e-12)) ** -2


def _ranges_of_values(coordinates: Coordinates, kernel: Kernel) -> tuple[Floats, Floats, Floats]:
    """For each position, the least value, the span above that, and the power in which the logit is linear.

    All three are 0 for a value that is neither a predictor's nor a copy of one.
    """
    low, span, exponent = np.zeros((3, kernel.n_values))
    for basis in coordinates.bases:
        predictor = basis.predictor
        low[predictor.positions] = predictor.low
        span[predictor.positions] = predictor.span
        # A basis has ``weights`` if its coordinates describe survival over a typical interval, of this ``length``.
        exponent[predictor.positions] = predictor.length if basis.weights.any() else 1
    graph = kernel.arrays.expressions
    # Each operation puts ``left`` combined with ``right`` at the position ``result``. ``ONE`` is the position of 1.
    is_copy = (graph.operation == code.TIMES) & (graph.right == ONE)
    for known in low, span, exponent:
        known[graph.result[is_copy]] = known[graph.left[is_copy]]
    return low, span, exponent


def _chosen_coordinates(raises: Bools, touches: Bools) -> Ints:
    """For each bounded value, the coordinate to fold for it, or -1 if there is none.

    The arguments are ``(value, coordinate)``. A coordinate that ``raises`` most values is tried first. It is taken
    unless it ``touches`` a value that has its coordinate already, or one that was taken touches its own values.
    """
    coordinate = np.full(len(raises), -1)
    for candidate in np.argsort(-raises.sum(axis=0), kind="stable"):
        own = raises[:, candidate]
        taken = coordinate >= 0
        disturbs = touches[taken, candidate].any()
        if not disturbs and not touches[own][:, np.unique(coordinate[taken])].any():
            coordinate[own] = candidate
    return coordinate


def _subtracted(kernel: Kernel) -> Ints:
    """The parts that are subtracted on the way to the limited values, such as a and b in 1 - a - b.

    The result has a row for each part, with four positions: of a value, of a length, of the part itself, which is value
    ** length, and of the limited rest. A part that is no power is its own value, with a length of 1.
    """
    graph = kernel.arrays.expressions
    # For each position, these have the operation that computes it and the positions of its two operands.
    kind, left, right = recipes = np.full((3, kernel.n_values), -1)
    recipes[:, graph.result] = graph.operation, graph.left, graph.right
    rows = [np.empty((0, 4), np.int64)]
    # Each pass peels the last subtraction off every ``remainder`` that has one.
    rest = kernel.limited
    remainder = kernel.limited
    while (more := kind[remainder] == code.MINUS).any():
        rest = rest[more]
        part = right[remainder[more]]
        remainder = left[remainder[more]]
        raised = kind[part] == code.POWER
        value = np.where(raised, left[part], part)
        length = np.where(raised, right[part], ONE)
        rows.append(np.column_stack([value, length, part, rest]))
    return np.vstack(rows)
