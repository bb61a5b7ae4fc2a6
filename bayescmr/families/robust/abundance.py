"""Derived parameters of the robust design: p*, and the number of animals present in each session (Huggins 1989)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.links import LOG, LOGIT
from ...design.reals import Real
from ...design.strata import covariate_column
from ...likelihood.kernel import Kernel
from ..bound import Derived
from ..mixture import Mixture
from .sessions import Sessions


@dataclass(frozen=True, eq=False)
class Abundance(Derived):
    """A row for each group and session with captures. ``caught`` is ``(row, position)``: animals by their p*.

    Where p* differs between animals, its row is their harmonic mean. In a mixture, each position is for the animals
    of one of the ``units``.
    """

    caught: sparse.csr_array
    units: Ints

    @classmethod
    def of(cls, stats: Statistics, sessions: Sessions, is_mixture: bool) -> "Abundance":
        unit, session = sessions.patterns.unit, sessions.patterns.session
        row, first = pool_rows([stats.group[unit], session], len(unit))
        p_star = sessions.p_star[sessions.stratum, session]
        which, example = pool_rows([p_star, *[unit] * is_mixture], len(unit))
        columns = {str(name): covariate_column(values)[unit[first]] for name, values in stats.groups.items()}
        columns["session"] = Column.of_labels(stats.times, session[first])
        caught = sparse.csr_array((sessions.counts, (row, which)))
        reals = [
            Real.computed("p_star", columns, len(first), scale=LOGIT),
            Real.computed("N", columns, len(first), scale=LOG, low=caught.sum(axis=1), high=np.inf, is_count=True),
        ]
        return cls(reals, p_star[example], caught, unit[example])

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        """In a mixture, an animal stands for the mean of 1 / p* over its classes, given its history."""
        if mixture is None:
            return super().inputs(kernel, points, mixture)
        table, means = mixture.events.table, []
        for values in map(kernel.values, points):
            shares, p_star = (
                mixture.posterior(values, table)[1][self.units],
                mixture.by_class(values)[:, self.positions].T,
            )
            means.append((shares / p_star.clip(min=1e-300)).sum(axis=1))
        return 1 / np.array(means)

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
