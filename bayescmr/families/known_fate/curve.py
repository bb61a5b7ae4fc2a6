"""Survival from the start to each time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.links import LOGIT
from ...design.reals import Design, Real
from ..derived import Derived


@dataclass(frozen=True, eq=False)
class SurvivalCurve(Derived):
    """A row for each curve and each interval from its first. ``at_risk`` is ``(row, position)``: shares of the animals.

    So with covariates or ages, a step is the mean survival of those at risk, as in a Kaplan-Meier curve. Where nobody
    is watched, it is that of all who have entered. The curves begin at the rows ``starts``.
    """

    at_risk: sparse.csr_array
    starts: Ints

    @classmethod
    def of(cls, stats: Statistics, design: Design, survive: Ints, groups: Sequence[str]) -> "SurvivalCurve":
        """With a curve for each combination of these groups."""
        assert stats.cohort is not None
        columns, watched = {name: Column.of_series(stats.covariates[name]) for name in groups}, stats.releases
        curve, example = pool_rows([column.codes for column in columns.values()], len(stats.counts))
        is_watched = np.zeros((len(example), survive.shape[1]), bool)
        is_watched[curve[watched.unit], watched.time] = True
        shown = np.maximum.accumulate(is_watched, axis=1)
        unit, time = np.nonzero((shown & ~is_watched)[curve] & (stats.cohort[:, None] <= np.arange(shown.shape[1])))
        unit, time = np.append(watched.unit, unit), np.append(watched.time, time)
        row = (np.cumsum(shown).reshape(shown.shape) - 1)[curve[unit], time]
        positions, which = np.unique(survive[design.strata.of(unit, time), time], return_inverse=True)
        at_risk = sparse.csr_array((stats.counts[unit] / totals(row, stats.counts[unit])[row], (row, which)))
        owner, interval = np.nonzero(shown)
        columns = {name: column[example[owner]] for name, column in columns.items()}
        real = Real.computed(
            "survival", columns | {"time": Column.of_labels(stats.times, interval + 1)}, len(owner), scale=LOGIT
        )
        real.notes[:] = np.where(
            shown[owner, 0], "", [f"from time {stats.times[t]}" for t in shown.argmax(axis=1)[owner]]
        )
        return cls([real], positions, at_risk, np.flatnonzero(np.diff(owner)) + 1)

    @property
    def is_averaged(self) -> bool:
        return bool(self.at_risk.nnz > self.at_risk.shape[0])

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        return np.hstack([steps.cumprod(axis=1) for steps in np.split(values @ self.at_risk.T, self.starts, axis=1)])
