"""Survival from the start to each time.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results. A *unit* is the animals that share a history and all
covariates, and a *stratum* those that the model does not tell apart.

A ``Real`` describes the rows of a table of results, each with its ``notes``. ``pool_rows`` numbers the distinct rows of
some columns, and returns each row's number and one row with each number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...core.names import with_ours
from ...data.statistics import Statistics
from ...design.links import LOGIT
from ...design.notes import changed, of_each
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph
from ...likelihood.kernel import Kernel
from ..parts.derived import Derived
from ..parts.mixture import Mixture

# A curve with more terms than this is left out of the expression graph, where it would slow every evaluation.
_MOST_TERMS = 2_000
# With more values than this in a draw, the means are computed one draw at a time.
_WIDE = 10_000


@dataclass(frozen=True, eq=False)
class SurvivalCurve(Derived):
    """Cumulative survival, with a row for each curve and each interval from its first.

    With covariates or ages, a step of the curve is the mean survival of the animals at risk, as in a Kaplan-Meier
    curve. Where nobody is watched, it is the mean over all that have entered.

    Attributes:
        at_risk: ``(row, position)``: the share of the row's animals whose survival is at each of the ``positions``.
        starts: the row at which each curve but the first begins.
        with_late_entrants: if this curve counts only the animals that entered first, the curve that counts all.
    """

    at_risk: sparse.csr_array
    starts: Ints
    with_late_entrants: "SurvivalCurve | None" = None

    def statements(self, has_draws: bool) -> list[str]:
        if self.with_late_entrants:
            return ["Cumulative survival is that of the animals that entered first, from their entry."]
        if self.at_risk.nnz > self.at_risk.shape[0]:
            return ["Cumulative survival is the product, over the intervals, of the mean survival of those at risk."]
        return []

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        # One draw at a time is the quicker where there are many values, since they then need not be transposed.
        is_wide = values.shape[1] > _WIDE
        means = np.array([self.at_risk @ own for own in values]) if is_wide else values @ self.at_risk.T
        return np.hstack([steps.cumprod(axis=1) for steps in np.split(means, self.starts, axis=1)])

    def as_in_version_3(self) -> "SurvivalCurve":
        return self.with_late_entrants or self

    def as_in_version_2(self) -> "SurvivalCurve":
        return self.as_in_version_3()

    def with_positions(self, graph: ExpressionGraph) -> "SurvivalCurve":
        """The same curve with its rows among the model's values, so that they can be profiled, unless it is large."""
        sizes = np.diff(self.at_risk.indptr)
        if sizes.max() > 1 and len(sizes) * sizes.max() > _MOST_TERMS:
            return self
        terms = np.full((len(sizes), sizes.max()), ZERO, np.int32)
        shares = graph.constant(self.at_risk.data)
        terms[np.arange(sizes.max()) < sizes[:, None]] = graph.times(shares, self.positions[self.at_risk.indices])
        # ``products`` gives the running products, led by a 1 that is dropped here.
        curves = [graph.products(steps[None])[0, 1:] for steps in np.split(graph.total(terms), self.starts)]
        positions = np.concatenate(curves)
        return replace(self, reals=[replace(self.reals[0], positions=positions, fixed=graph.is_constant(positions))])


@dataclass(frozen=True, eq=False)
class CurveWithFrailty(SurvivalCurve):
    """Cumulative survival where each animal has its own effect. The frail die first, so the survivors' mean phi rises.

    ``positions`` is ``(kind of animal, interval)``, with a survival of 1 before the animal entered.
    """

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        """The mean survival over each interval of the animals of each kind that have lived until it."""
        assert mixture is not None
        means = []
        for values in map(kernel.values, points):
            # The classes are quadrature nodes for the animal's effect, so this is (node, kind, interval).
            survive = mixture.by_class(values)[:, self.positions]
            alive = np.tensordot(mixture.weights, survive.cumprod(axis=2), 1)
            before = np.column_stack([np.ones(len(alive)), alive[:, :-1]])
            means.append((alive / before.clip(min=1e-300)).ravel())
        return np.array(means)

    def as_in_version_2(self) -> SurvivalCurve:
        """The curve of the median animal, which is what versions 1 and 2 of the saved format held."""
        curve = self.as_in_version_3()
        [real] = curve.reals
        median = replace(real, notes=changed(real.notes, slice(None), is_of_median_animal=True))
        return SurvivalCurve([median], curve.positions.ravel(), curve.at_risk, curve.starts)

    def with_positions(self, graph: ExpressionGraph) -> SurvivalCurve:
        """The curve as it is: a mean over the animals' effects is none of the model's values."""
        return self


def survival_curve(stats: Statistics, design: Design, survive: Ints, groups: Sequence[str]) -> SurvivalCurve:
    """A curve for each combination of these groups. ``survive`` has positions by stratum and interval.

    Late entrants usually stand in for the survivors. They cannot if phi depends on the time since entry, or if each
    animal has its own effect: the curve would pay for the risks of a newcomer again at every step. It is then that of
    the animals that entered first.
    """
    assert stats.cohort is not None
    columns = {name: Column.of_series(stats.covariates[name]) for name in groups}
    curve, unit_of_curve = pool_rows([column.codes for column in columns.values()], len(stats.counts))
    start = np.full(len(unit_of_curve), len(stats.times))
    np.minimum.at(start, curve, stats.cohort)
    # The table has a row for each curve and each interval from that curve's start.
    curve_of_row, interval = np.nonzero(np.arange(survive.shape[1]) >= start[:, None])
    columns = {name: column[unit_of_curve[curve_of_row]] for name, column in columns.items()}
    columns = with_ours(columns, {"time": Column.of_labels(stats.times, interval + 1)})
    real = Real.computed("survival", columns, len(curve_of_row), scale=LOGIT)
    for number in np.flatnonzero(start):
        real = _within(real, curve_of_row == number, f"from time {stats.times[start[number]]}")

    is_first = stats.cohort == start[curve]
    of_all = _curve_of(np.ones(len(curve), bool), stats, design, survive, real, curve, start)
    if is_first.all():
        return of_all
    # No animal has an effect of its own, and the strata do not depend on the time of entry.
    if not design.by_animal and design.strata.cohort is None:
        is_mean = np.isin(curve_of_row, curve_of_row[np.diff(of_all.at_risk.indptr) > 1]) & np.isin(
            curve_of_row, curve[~is_first]
        )
        return replace(of_all, reals=[_within(real, is_mean, "with late entrants standing in for the survivors")])
    for number in np.unique(curve[~is_first]):
        n_first = stats.counts[is_first & (curve == number)].sum()
        real = _within(real, curve_of_row == number, f"for the animals that entered first ({n_first:,.0f})")
    return replace(_curve_of(is_first, stats, design, survive, real, curve, start), with_late_entrants=of_all)


def _within(real: Real, rows: Bools, scope: str) -> Real:
    """The rows, with a note on the chosen ``rows`` that says whom or what time they are of."""
    notes = real.notes.copy()
    notes[rows] = of_each(notes[rows], lambda note: note.within(scope))
    return replace(real, notes=notes)


def _curve_of(
    is_counted: Bools, stats: Statistics, design: Design, survive: Ints, real: Real, curve: Ints, start: Ints
) -> SurvivalCurve:
    """The curves of the units that ``is_counted`` marks, with the rows that ``real`` describes.

    ``curve`` has the number of each unit's curve, and ``start`` the first interval of each curve.
    """
    assert stats.cohort is not None
    intervals = np.arange(survive.shape[1])
    # Each interval in which a unit was watched is one release, and ``cohort`` is the time of the unit's entry.
    watched = stats.releases
    shown = intervals >= start[:, None]
    unit = watched.unit[is_counted[watched.unit]]
    time = watched.time[is_counted[watched.unit]]
    is_watched = np.zeros(shown.shape, bool)
    is_watched[curve[unit], time] = True
    has_entered = is_counted[:, None] & (stats.cohort[:, None] <= intervals)
    # Where a curve has nobody under watch, all its animals that have entered stand in.
    idle_unit, idle_time = np.nonzero(~is_watched[curve] & has_entered)
    unit, time = np.append(unit, idle_unit), np.append(time, idle_time)
    row = (np.cumsum(shown).reshape(shown.shape) - 1)[curve[unit], time]
    shares = stats.counts[unit] / totals(row, stats.counts[unit])[row]
    starts = np.cumsum(shown.sum(axis=1))[:-1]

    if not design.by_animal:
        positions, which = np.unique(survive[design.strata.of(unit, time), time], return_inverse=True)
        return SurvivalCurve([real], positions, sparse.csr_array((shares, (row, which))), starts)
    kind, first = pool_rows([design.strata.first_of_unit, stats.cohort], len(stats.counts))
    positions = survive[design.strata.of(first[:, None], intervals), intervals]
    positions = np.where(intervals < stats.cohort[first, None], ONE, positions)
    at_risk = sparse.csr_array((shares, (row, kind[unit] * len(intervals) + time)), (shown.sum(), positions.size))
    return CurveWithFrailty([real], positions, at_risk, starts)
