"""Derived parameters of the robust design: p*, and the number of animals present in each session (Huggins 1989)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints, pool_rows, totals
from ..data.statistics import Statistics
from ..design.columns import Column
from ..design.links import LOG, LOGIT
from ..design.reals import Real
from ..design.strata import covariate_column
from .sessions import Sessions


@dataclass(frozen=True, eq=False)
class Abundance:
    """A row for each group and session with captures. ``caught`` is ``(row, position)``: animals by their p*.

    Methods take ``p_star`` as ``(..., position)``, the values at ``positions``.
    """

    columns: dict[str, Column]
    positions: Ints
    caught: sparse.csr_array

    @classmethod
    def of(cls, stats: Statistics, sessions: Sessions) -> "Abundance":
        unit, session = sessions.patterns.unit, sessions.patterns.session
        row, first = pool_rows([stats.group[unit], session], len(unit))
        positions, which = np.unique(sessions.p_star[sessions.stratum, session], return_inverse=True)
        columns = {str(name): covariate_column(values)[unit[first]] for name, values in stats.groups.items()}
        columns["session"] = Column.of_labels(stats.times, session[first])
        return cls(columns, positions, sparse.csr_array((sessions.counts, (row, which))))

    @property
    def seen(self) -> Floats:
        return self.caught.sum(axis=1)

    @property
    def reals(self) -> list[Real]:
        """The rows of p* and N. Where p* differs between animals, it is their harmonic mean."""
        size = len(self.seen)
        shared = {"positions": np.empty(0, np.int64), "fixed": np.zeros(size, bool), "notes": np.full(size, "", object)}
        return [
            Real(name="p_star", columns=self.columns, scale=LOGIT, **shared),  # type: ignore[arg-type]
            Real(name="N", columns=self.columns, scale=LOG, low=self.seen, high=np.inf, **shared),  # type: ignore[arg-type]
        ]

    def estimates(self, p_star: Floats) -> Floats:
        """The rows of ``reals``."""
        present = (1 / p_star) @ self.caught.T
        return np.hstack([self.seen / present, present])

    def sampling_variance(self, p_star: Floats) -> Floats:
        """The variance of N that would remain if p* were known."""
        with np.errstate(divide="ignore"):
            return self.caught @ ((1 - p_star) / p_star**2)

    def draw(self, p_star: Floats, rng: np.random.Generator) -> Floats:
        """A draw of N for each draw of p*: the animals seen, plus a negative binomial number missed."""
        entries = self.caught.tocoo()
        odds = (1 / row[entries.col] - 1 for row in p_star)
        rates = np.array([totals(entries.row, rng.gamma(entries.data) * each) for each in odds])
        return self.seen + np.where(rates < 1e15, rng.poisson(rates.clip(0, 1e15)), rates)
