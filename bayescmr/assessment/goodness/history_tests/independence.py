"""The test of one contingency table, and the sum of independent tests."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri_exp

from ....core.arrays import Floats

# A table is sparse if a cell expects fewer animals than this.
LEAST_EXPECTED = 2
# An outcome whose log chance is below this is too rare to keep.
_NEGLIGIBLE_LOG_CHANCE = -50
# A 2 x 2 table that expects fewer than this in a cell has too few outcomes to be taken for a chi-square.
_SMALL = 10


class Outcomes(NamedTuple):
    """The statistics that a table with given margins could have, their chances, and the one that it has."""

    statistics: Floats
    chances: Floats
    observed: float


class ChiSquare(NamedTuple):
    """A chi-square test of one or more tables.

    ``z_sum`` adds the signed roots of its tables, and means something only where all are 2 x 2.

    ``small`` lists its tables of 1 df whose outcomes are enumerated. ``dense_mean`` is what the others are expected to
    add to the statistic if the model is true.
    """

    statistic: float = 0.0
    df: int = 0
    z_sum: float = 0.0
    methods: frozenset[str] = frozenset()
    dense_mean: float = 0.0
    small: tuple[Outcomes, ...] = ()

    @property
    def dense_df(self) -> int:
        return self.df - len(self.small)

    @property
    def p_value(self) -> float:
        """The upper tail of the chi-square; 1 where nothing could be tested."""
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    @property
    def signed(self) -> float:
        """The standard normal score that gathers the directions of the 2 x 2 tables."""
        return self.z_sum / math.sqrt(self.df) if self.df else math.nan


def add(results: Iterable[ChiSquare]) -> ChiSquare:
    """The sum of independent tests, as one test."""
    tested = [result for result in results if result.df]
    if not tested:
        return ChiSquare()
    statistics, dfs, z_sums, methods, means, small = zip(*tested, strict=True)
    return ChiSquare(
        math.fsum(statistics),
        sum(dfs),
        math.fsum(z_sums),
        frozenset().union(*methods),
        math.fsum(means),
        tuple(chain.from_iterable(small)),
    )


def occupied(table: Floats) -> Floats:
    """The table without its empty rows and columns."""
    return table[table.any(axis=1)][:, table.any(axis=0)]


def pearson(table: Floats, expected: Floats) -> float:
    """Pearson's statistic over the cells that can occur."""
    possible = expected > 0
    return float(((table - expected)[possible] ** 2 / expected[possible]).sum())


def independence(table: Floats) -> ChiSquare:
    """Test a pooled table, which is sparse only if it is 2 x 2. z is positive when its first cell is in excess."""
    table = occupied(table)
    if min(table.shape) < 2:
        return ChiSquare()
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    whole = table.round()
    n = table.sum()
    sparse = df == 1 and expected.min() < LEAST_EXPECTED
    if sparse and occupied(whole).shape != (2, 2):
        return ChiSquare()
    is_small = df == 1 and expected.min() < _SMALL and (whole == table).all()
    if sparse or is_small:
        outcomes = _outcomes(whole, fisher=bool(sparse))
        result = ChiSquare(outcomes.observed, small=(outcomes,))
    else:
        # The exact mean of Pearson's statistic, given the margins.
        result = ChiSquare(pearson(table, expected), dense_mean=df * n / (n - 1))
    z = float(np.sign(table[0, 0] - expected[0, 0])) * math.sqrt(result.statistic)
    return result._replace(df=df, z_sum=z, methods=frozenset(["Fisher" if sparse else "Pearson"]))


def _outcomes(table: Floats, fisher: bool) -> Outcomes:
    """Every 2 x 2 table with these margins, by Pearson's statistic or by the chi-square that has Fisher's exact p.

    There is one per animal in the smallest margin. Logs keep Fisher's p finite where SciPy's underflows to 0.
    """
    (a, b), (c, d) = table
    # Moving ``shift`` animals from b and c to a and d keeps the margins. ``steps`` has the log ratios of the
    # hypergeometric chances of neighbouring tables.
    shift = np.arange(-min(a, d), min(b, c) + 1)
    steps = np.log((b - shift[:-1]) * (c - shift[:-1]) / ((a + shift[1:]) * (d + shift[1:])))
    logs = np.concatenate([[0.0], steps.cumsum()])
    logs -= np.logaddexp.reduce(logs)
    if fisher:
        rarest_first = np.sort(logs)
        tails = np.logaddexp.accumulate(rarest_first)
        # Tables that are equally likely must not be told apart by rounding.
        log_p = tails[rarest_first.searchsorted(logs + 1e-7) - 1] - tails[-1]
        statistics = ndtri_exp(log_p - math.log(2)) ** 2
    else:
        n = table.sum()
        statistics = n * (a * d - b * c + n * shift) ** 2 / ((a + b) * (c + d) * (a + c) * (b + d))
    kept = (logs > _NEGLIGIBLE_LOG_CHANCE) | (shift == 0)
    return Outcomes(statistics[kept], np.exp(logs[kept]), float(statistics[int(min(a, d))]))
