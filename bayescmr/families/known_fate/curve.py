"""Survival from the start to each time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...core.names import with_ours
from ...data.statistics import Statistics
from ...design.links import LOGIT
from ...design.notes import Note, changed
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ONE
from ...likelihood.kernel import Kernel
from ..derived import Derived
from ..mixture import Mixture


@dataclass(frozen=True, eq=False)
class SurvivalCurve(Derived):
    """Cumulative survival, with a row for each curve and each interval from its first.

    ``at_risk`` is ``(row, position)``, and holds shares of the animals. So with covariates or ages, a step is the mean
    survival of those at risk, as in a Kaplan-Meier curve. Where nobody is watched, it is that of all who have entered.
    The curves begin at the rows ``starts``.
    """

    at_risk: sparse.csr_array
    starts: Ints

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        return np.hstack([steps.cumprod(axis=1) for steps in np.split(values @ self.at_risk.T, self.starts, axis=1)])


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
            survive = mixture.by_class(values)[:, self.positions]
            alive = np.tensordot(mixture.weights, survive.cumprod(axis=2), 1)
            before = np.column_stack([np.ones(len(alive)), alive[:, :-1]])
            means.append((alive / before.clip(min=1e-300)).ravel())
        return np.array(means)

    def as_in_version_2(self) -> SurvivalCurve:
        """The curve of the median animal, which is what versions 1 and 2 of the saved format held."""
        reals = [replace(real, notes=changed(real.notes, slice(None), is_of_median_animal=True)) for real in self.reals]
        return SurvivalCurve(reals, self.positions.ravel(), self.at_risk, self.starts)


def survival_curve(stats: Statistics, design: Design, survive: Ints, groups: Sequence[str]) -> SurvivalCurve:
    """A curve for each combination of these groups. ``survive`` has positions by stratum and interval."""
    assert stats.cohort is not None
    columns, watched = {name: Column.of_series(stats.covariates[name]) for name in groups}, stats.releases
    curve, example = pool_rows([column.codes for column in columns.values()], len(stats.counts))
    intervals = np.arange(survive.shape[1])
    is_watched = np.zeros((len(example), len(intervals)), bool)
    is_watched[curve[watched.unit], watched.time] = True
    shown = np.maximum.accumulate(is_watched, axis=1)
    unit, time = np.nonzero((shown & ~is_watched)[curve] & (stats.cohort[:, None] <= intervals))
    unit, time = np.append(watched.unit, unit), np.append(watched.time, time)
    row = (np.cumsum(shown).reshape(shown.shape) - 1)[curve[unit], time]
    shares = stats.counts[unit] / totals(row, stats.counts[unit])[row]

    owner, interval = np.nonzero(shown)
    columns = {name: column[example[owner]] for name, column in columns.items()}
    columns = with_ours(columns, {"time": Column.of_labels(stats.times, interval + 1)})
    real, starts = Real.computed("survival", columns, len(owner), scale=LOGIT), np.flatnonzero(np.diff(owner)) + 1
    for number in np.flatnonzero(~shown[:, 0]):
        real.notes[owner == number] = Note(counts_from=(stats.times[shown[number].argmax()],))

    if not design.by_animal:
        positions, which = np.unique(survive[design.strata.of(unit, time), time], return_inverse=True)
        return SurvivalCurve([real], positions, sparse.csr_array((shares, (row, which))), starts)
    kind, first = pool_rows([design.strata.first_of_unit, stats.cohort], len(stats.counts))
    positions = survive[design.strata.of(first[:, None], intervals), intervals]
    positions = np.where(intervals < stats.cohort[first, None], ONE, positions)
    at_risk = sparse.csr_array((shares, (row, kind[unit] * len(intervals) + time)), (len(owner), positions.size))
    return CurveWithFrailty([real], positions, at_risk, starts)
