"""A parameter at the times when a covariate was not measured.

The value x in each gap is mean + sd z, where z is a standard normal deviate that all animals share. The linear
predictor is a polynomial in x, so it is found exactly from its values at a few fixed *probes*, by Lagrange's formula.
The design table has the parameter's elements once for each probe, and the expression graph does the rest.

A *position* is an index into the vector of all the numbers that the likelihood uses. The ``graph`` does arithmetic on
positions: its ``rest`` of x is 1 - x, ``minus_log`` is -ln x, and ``over`` divides. In the table, each gap holds a
*stand-in*, a number of its own near the covariate's mean. ``table.index`` has the table's *set* of values at each
``(stratum, element)``, and ``table.row`` has the sets' rows of the design matrix.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.labels import Label, row_labels
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph
from ..formula.linear_algebra import compact, orthonormalise
from ..formula.matrices import Matrix
from ..formula.terms import Term
from ..links import CLOGLOG, IDENTITY, LOG, LOGIT, LOGLOG, MLOGIT, Link
from ..notes import PLAIN
from ..parameters import Parameter
from ..placement import Placed
from ..records import Predictor, Real
from ..tables import UNUSED, DesignTable
from .normal import NormalCovariate, rows_of
from .stand_ins import StandIns

# The probes, in SDs of the known values from a gap's stand-in.
PROBES = np.array([0.0, 1.0, -1.0, 2.0])


@dataclass(frozen=True, eq=False)
class UnmeasuredTimes:
    """One time covariate with gaps. ``deviates`` has the position of z for each stand-in that some parameter needs."""

    stand_ins: StandIns
    normal: NormalCovariate
    deviates: dict[float, int] = field(default_factory=dict)

    def values(self, graph: ExpressionGraph, stand_ins: Floats) -> Ints:
        """The positions of the values in these gaps."""
        for each in stand_ins.tolist():
            if each not in self.deviates:
                self.deviates[each] = int(graph.reserve(1)[0])
        z = np.array([self.deviates[each] for each in stand_ins.tolist()], np.int32)
        return graph.plus(self.normal.mean, graph.times(self.normal.sd, z))

    def weights(self, graph: ExpressionGraph, column: Column, degree: int) -> Ints:
        """The positions of Lagrange's weights as ``(row, probe)``. A row that is no gap is at the first probe."""
        is_gap = self.stand_ins.are_among(column)
        weights = np.full((len(is_gap), degree + 1), ZERO, np.int32)
        weights[:, 0] = ONE
        stand_ins = column.values[is_gap]
        distance = graph.minus(self.values(graph, stand_ins), graph.constant(stand_ins))
        probes = self.stand_ins.spread * PROBES[: degree + 1]
        for number, own in enumerate(probes):
            weight = np.full(len(stand_ins), ONE, np.int32)
            for other in np.delete(probes, number)[:, None]:
                factor = graph.over(graph.minus(distance, graph.constant(other)), graph.constant(own - other))
                weight = graph.times(weight, factor)
            weights[is_gap, number] = weight
        return weights

    def in_gaps(self, graph: ExpressionGraph, times: tuple[Label, ...]) -> tuple[Real, Predictor]:
        """The rows of the values in the gaps that some parameter needs, and the predictor of their deviates."""
        stand_ins = sorted(self.deviates, key=lambda each: (self.stand_ins.places[each][0], each))
        time, levels = zip(*(self.stand_ins.places[each] for each in stand_ins), strict=True)
        columns = {key: _factor([own[key] for own in levels]) for key in levels[0]}
        columns["time"] = Column.of_labels(times, np.array(time))
        size = len(stand_ins)
        predictor = Predictor(
            name=f"missing_{self.normal.name}",
            link=IDENTITY,
            matrix=Matrix(sparse.eye_array(size, format="csr"), []),
            positions=np.array([self.deviates[each] for each in stand_ins], np.int32),
            row=np.arange(size),
            real_row=np.arange(size),
            low=np.zeros(size),
            span=np.ones(size),
            start=np.zeros(size),
            is_unbounded=True,
            is_of_covariate=True,
            is_latent=True,
        )
        positions = graph.rows(self.values(graph, np.array(stand_ins)))
        real = rows_of(predictor, positions, columns, self.normal.centre, self.normal.spread)
        if users := " and ".join(self.stand_ins.taken_at_end):
            spans = [
                f"of the interval {times[t]} to {times[t + 1]}, and so for {users} at {times[t + 1]}" for t in time
            ]
            # Each row's note says which interval its value is of.
            real = replace(real, notes=np.array([PLAIN.within(span) for span in spans], object))
        terms = [Term(caption=f"z[{label}]") for label in row_labels(real.frame)]
        return real, replace(predictor, matrix=replace(predictor.matrix, terms=terms))


def _factor(labels: list[Label]) -> Column:
    levels = list(dict.fromkeys(labels))
    return Column.of_labels(levels, np.array([levels.index(label) for label in labels]))


def at_probes(parameter: Parameter, link: Link, degrees: dict[str, int]) -> Parameter:
    """The parameter with its elements once for each combination of probes, of the covariates with these ``degrees``."""
    name = next(iter(degrees))
    if parameter.is_share:
        raise ModelError(f"{name} has gaps, but each {parameter.name} depends on all the others. Fill them in.")
    valid = [LOGIT, LOGLOG, CLOGLOG]
    if parameter.positive:
        valid = [LOG]
    elif parameter.across:
        valid = [MLOGIT]
    if link not in valid:
        raise ModelError(
            f"{name} has gaps, which the {link.name} link does not allow. Use {' or '.join(x.name for x in valid)}."
        )
    probes = np.array(list(product(*(PROBES[: degree + 1] for degree in degrees.values()))))
    shifts = {name: own.repeat(len(parameter.time)) for name, own in zip(degrees, probes.T, strict=True)}
    return replace(parameter.repeated(len(probes)), shifts=shifts)


def check_slopes_are_distinct(matrix: Matrix, table: DesignTable, n_elements: int, names: Collection[str]) -> None:
    """Refuse a formula whose other terms can take the effect of the covariates with these ``names``, as time can.

    The probes would keep such a slope in the matrix. It would only scale the doubt about the gaps, and so would be
    estimated as 0, with a standard error.
    """
    # The parameter's own elements come first, and are at the first probe.
    sets = np.setdiff1d(table.index[:, :n_elements], UNUSED)
    rows = np.setdiff1d(table.row[sets], UNUSED)
    # The left side is the rank of those rows.
    if len(orthonormalise(compact(matrix.x[rows]))[0]) < matrix.x.shape[1]:
        raise ModelError(
            f"the effect of {' and '.join(names)} cannot be told apart from the rest of the formula, so its gaps "
            "cannot be modelled. Leave out one or the other. A factor can instead be a random effect, as in (1 | time)."
        )


def interpolated(
    graph: ExpressionGraph,
    placed: Placed,
    table: DesignTable,
    n_elements: int,
    degrees: dict[UnmeasuredTimes, int],
) -> tuple[Placed, Bools]:
    """The parameter with its own ``n_elements`` again, and its values in the gaps. Also, which of its sets are gaps."""
    real, predictor = placed.real, placed.predictor
    own = table.index[:, :n_elements]
    is_gap = np.zeros(len(table.fixed), bool)
    for each in degrees:
        if each.normal.name in table.columns:
            is_gap |= each.stand_ins.are_among(table.columns[each.normal.name])
    is_gap &= np.isin(np.arange(len(is_gap)), own)
    is_needed = is_gap & (table.row != UNUSED).any(axis=1)
    if real is None or predictor is None or not is_needed.any():
        return placed._replace(positions=placed.positions[:, :n_elements]), is_gap

    sets, first = np.unique(own, return_index=True)
    stratum, element = np.unravel_index(first[(sets != UNUSED) & is_needed[sets]], own.shape)
    needed = np.flatnonzero(is_needed)
    weights = np.full((len(needed), 1), ONE, np.int32)
    for each, degree in degrees.items():
        more = each.weights(graph, table.columns[each.normal.name][needed], degree)
        weights = graph.times(weights[:, :, None], more[:, None]).reshape(len(needed), -1)
    positions = real.positions.reshape(table.fixed.shape).copy()
    probes = table.index[stratum[:, None], element[:, None] + n_elements * np.arange(weights.shape[1])]
    # These are (set, cell, probe).
    linear = _linked(graph, predictor.link, positions[probes].swapaxes(1, 2))
    values = _unlinked(graph, predictor.link, graph.total(graph.times(linear, weights[:, None])), table.fixed[needed])
    positions[needed] = np.where(np.isnan(table.fixed[needed]), graph.rows(values), positions[needed])
    by_element = np.vstack([positions, np.full(table.fixed.shape[1], ZERO, np.int32)])[own]
    by_element = by_element if real.across else by_element[..., 0]
    return Placed(by_element, replace(real, positions=positions.ravel()), predictor), is_gap


def _linked(graph: ExpressionGraph, link: Link, values: Ints) -> Ints:
    """The linear predictors of these values. Under a multinomial logit, each set's have some constant added."""
    if link is LOGIT:
        return graph.minus(graph.minus_log(graph.rest(values)), graph.minus_log(values))
    if link is LOGLOG:
        return graph.minus_log(graph.minus_log(values))
    if link is CLOGLOG:
        values = graph.minus_log(graph.rest(values))
    return graph.times(graph.minus_log(values), graph.constant(np.full(1, -1.0)))


def _unlinked(graph: ExpressionGraph, link: Link, linear: Ints, fixed: Floats) -> Ints:
    """The inverse of ``_linked``, as ``(set, cell)``. Under a multinomial logit, ``fixed`` cells keep their share."""
    e, inverse_e = graph.constant(np.exp([[1.0], [-1.0]]))
    one = np.full(1, ONE)
    if link is LOGIT:
        return graph.over(one, graph.plus(one, graph.power(inverse_e, linear)))
    if link is LOGLOG:
        return graph.power(inverse_e, graph.power(inverse_e, linear))
    if link is CLOGLOG:
        return graph.rest(graph.power(inverse_e, graph.power(e, linear)))
    if link is LOG:
        return graph.power(e, linear)
    # Each cell's odds are taken against every other's, so that no ratio is of two numbers that overflow.
    odds = np.where(np.isnan(fixed)[:, None], graph.power(e, graph.minus(linear[:, None], linear[:, :, None])), ZERO)
    return graph.over(graph.constant(1 - np.nansum(fixed, axis=1))[:, None], graph.total(odds))
