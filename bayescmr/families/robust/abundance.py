"""Derived parameters of the robust design: p*, and the number of animals present in each session (Huggins 1989)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, pool_rows, totals
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.links import LOG, LOGIT
from ...design.reals import Real
from ...design.strata import covariate_column
from ..bound import Derived
from .sessions import Sessions


@dataclass(frozen=True, eq=False)
class Abundance(Derived):
    """A row for each group and session with captures. ``caught`` is ``(row, position)``: animals by their p*.

    Where p* differs between animals, its row is their harmonic mean.
    """

    caught: sparse.csr_array

    @classmethod
    def of(cls, stats: Statistics, sessions: Sessions) -> "Abundance":
        unit, session = sessions.patterns.unit, sessions.patterns.session
        row, first = pool_rows([stats.group[unit], session], len(unit))
        positions, which = np.unique(sessions.p_star[sessions.stratum, session], return_inverse=True)
        columns = {str(name): covariate_column(values)[unit[first]] for name, values in stats.groups.items()}
        columns["session"] = Column.of_labels(stats.times, session[first])
        caught = sparse.csr_array((sessions.counts, (row, which)))
        reals = [
            Real.computed("p_star", columns, len(first), scale=LOGIT),
            Real.computed("N", columns, len(first), scale=LOG, low=caught.sum(axis=1), high=np.inf, is_count=True),
        ]
        return cls(reals, positions, caught)

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        """A draw of N is the animals seen, plus a negative binomial number missed."""
        seen, present = self.caught.sum(axis=1), (1 / values) @ self.caught.T
        if rng is None:
            return np.hstack([seen / present, present])
        entries = self.caught.tocoo()
        rates = np.array([totals(entries.row, rng.gamma(entries.data) * (1 / row[entries.col] - 1)) for row in values])
        return np.hstack([seen / present, seen + np.where(rates < 1e15, rng.poisson(rates.clip(0, 1e15)), rates)])

    def sampling_variance(self, values: Floats) -> Floats:
        return np.append(np.zeros(self.caught.shape[0]), self.caught @ ((1 - values) / values**2))
