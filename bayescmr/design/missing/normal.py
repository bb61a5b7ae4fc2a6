"""The normal distribution of a numeric covariate: its mean and SD as parameters, and its density among the values.

A *position* is an index into the vector of all the numbers that the likelihood uses. The ``graph`` does arithmetic on
positions, and returns those of the results; its ``over`` divides.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...likelihood.expression_graph import ExpressionGraph
from ..formula.matrices import Matrix
from ..formula.terms import Term
from ..links import IDENTITY, LOG
from ..notes import plain_notes
from ..records import Predictor, Real

# So many SDs from the mean, a density is about to round to 0.
_FARTHEST = 25
# The scales of the default priors: on the mean, in SDs of the known values; and on the log of the SD.
_MEAN_SCALE, _LOG_SD_SCALE = 2.0, 0.75


def centre_and_spread(name: str, known: Floats, counts: Floats) -> tuple[float, float]:
    """The mean and SD of a covariate's known values. Raises ``ModelError`` if no normal distribution can suit them."""
    if len(np.unique(known[counts > 0])) < 3:
        raise ModelError(
            f"missing: {name} has fewer than three distinct known values, so no normal distribution can describe its "
            f"gaps. If it codes groups of animals, read it with groups=[{name!r}]. Otherwise fill it in."
        )
    centre = float(np.average(known, weights=counts))
    spread = float(np.sqrt(np.average((known - centre) ** 2, weights=counts)))
    if abs((odd := known[np.abs(known - centre).argmax()]) - centre) > _FARTHEST * spread:
        raise ModelError(
            f"missing: a {name} of {odd:g} is too far from the others for a normal distribution. Correct it; or if it "
            f"stands for a gap, say so with missing={{{name!r}: {odd:g}}}."
        )
    return centre, spread


@dataclass(frozen=True, eq=False)
class NormalCovariate:
    """A covariate whose known values have this ``centre`` and ``spread``. ``parameters`` are its mean and SD."""

    name: str
    centre: float
    spread: float
    parameters: list[tuple[Real, Predictor]]

    @classmethod
    def of(cls, name: str, known: Floats, counts: Floats, graph: ExpressionGraph) -> "NormalCovariate":
        """The distribution of a covariate, with default priors on the scale of its ``known`` values."""
        centre, spread = centre_and_spread(name, known, counts)
        mean = _constant(f"mean_{name}", graph.reserve(1), centre, (centre, _MEAN_SCALE * spread), is_unbounded=True)
        log_sd = float(np.log(spread)), _LOG_SD_SCALE
        sd = _constant(f"sd_{name}", graph.reserve(1), spread, log_sd, is_unbounded=False)
        parameters = [(rows_of(x, graph.rows(x.positions), {}, centre, spread), x) for x in (mean, sd)]
        return cls(name, centre, spread, parameters)

    @property
    def mean(self) -> Ints:
        return self.parameters[0][0].positions

    @property
    def sd(self) -> Ints:
        return self.parameters[1][0].positions

    @property
    def highest_log_density(self) -> float:
        """The most that the log density can be, on average over the known values."""
        return -(float(np.log(2 * np.pi * self.spread**2)) + 1) / 2

    def density(self, graph: ExpressionGraph, values: Floats) -> Ints:
        """The positions of the density at these values."""
        z = graph.over(graph.minus(graph.constant(values), self.mean), self.sd)
        height = graph.power(graph.constant(np.exp([-0.5])), graph.times(z, z))
        return graph.over(height, graph.times(self.sd, graph.constant(np.sqrt([2 * np.pi]))))


def _constant(name: str, position: Ints, start: float, prior: tuple[float, float], is_unbounded: bool) -> Predictor:
    """The predictor of one number, which is positive unless it ``is_unbounded``."""
    return Predictor(
        name=name,
        link=IDENTITY if is_unbounded else LOG,
        matrix=Matrix(sparse.eye_array(1, format="csr"), [Term()]),
        positions=position,
        row=np.arange(1),
        real_row=np.arange(1),
        low=np.zeros(1),
        span=np.ones(1),
        start=np.full(1, start),
        positive=not is_unbounded,
        is_unbounded=is_unbounded,
        is_of_covariate=True,
        log_prior=prior,
    )


def rows_of(predictor: Predictor, positions: Ints, columns: dict[str, Column], centre: float, spread: float) -> Real:
    """The rows that results show for values of a covariate, or for its SD. ``centre`` and ``spread`` are its own."""
    return Real(
        name=predictor.name,
        columns=columns,
        positions=positions,
        fixed=np.zeros(len(positions), bool),
        notes=plain_notes(len(positions)),
        scale=predictor.link,
        low=-np.inf if predictor.is_unbounded else 0.0,
        high=np.inf,
        origin=centre if predictor.is_unbounded else 0.0,
        unit=spread,
    )
