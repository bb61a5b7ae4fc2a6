"""Goodness of fit of a maximum likelihood fit: observed against expected cells, and estimates of c-hat."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from ...core.arrays import Floats, Ints, totals
from ...core.progress import announced
from ...inference.maximum.estimation import Estimation
from .assumptions import NOISY_MEAN, Assumptions, Evidence
from .cells import CellTable
from .history_tests.schedules import is_sorted_by_fate
from .null import simulate_null
from .overdispersion import HistoryFit, has_individual_covariates, history_fit
from .tails import chi_square_holds, chi_square_tail, critical_value, simulated_tail
from .verdict import Verdict, verdict_on

# Below this null mean, what is left of a statistic hangs on a few rare animals, and is not well simulated.
_LEAST_MEAN = 0.1
_STOPPED = "The fit did not converge, so a misfit may be the optimiser's and not the model's."
_MODE = "This fit is a mode under priors. The tests and c-hat hold for maximum likelihood, so use those of model.fit()."
_NOISY = "The c-hat by Pearson's statistic rests on so few degrees of freedom that chance alone often takes it past 2."
_BY_FATE = (
    "Animals that were lost or recovered have other dots after they left than the rest have. That sorts them by their "
    "fate, so that every p-value here is too small and every c-hat too large. Write a dot only where nobody was sought."
)
_UNTESTED = (
    "There is no test on the cells: once the sparse ones are pooled, the estimates fit them almost exactly whether or "
    "not the model is true. Use the bootstrap, or for recaptures the tests on the histories."
)
# On few degrees of freedom, a c-hat above this gets a doubt.
_NOTABLE_C_HAT = 1.5


class _GoodnessDoubt(NamedTuple):
    """A doubt on the tests. If it ``is_in_verdict``, the verdict allows for it and need not repeat it."""

    text: str
    is_in_verdict: bool = False


class _Test(NamedTuple):
    """A test's p-value, the ``mean`` of its statistic if the model is true, and whether those were simulated."""

    p_value: float = np.nan
    mean: float = np.nan
    simulated: bool = False

    @classmethod
    def by_chi_square(cls, statistic: float, df: int) -> "_Test":
        return cls(chi_square_tail(statistic, df), df) if df > 0 else cls()

    @classmethod
    def calibrated(cls, statistic: float, df: int, null: Floats) -> "_Test":
        """Test a statistic against its simulated values in ``null``, or by a chi-square if that does as well."""
        mean = float(null.mean())
        if not mean >= _LEAST_MEAN:
            return cls()
        if chi_square_holds(df, mean, (null > critical_value(df)).mean()):
            return cls.by_chi_square(statistic, df)
        return cls(simulated_tail(statistic, null), mean, simulated=True)

    def line(self, name: str, statistic: float, df: int) -> str:
        if self.simulated:
            return f"{name} {statistic:z.3f} against a simulated mean of {self.mean:.1f}, p = {self.p_value:.4f}"
        if np.isnan(self.p_value):
            return f"{name} {statistic:z.3f}, no test"
        return f"{name} {statistic:z.3f} on {df} df, p = {self.p_value:.4f}"


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """What ``Fit.gof`` returns. It prints its ``verdict``, and ``details()`` gives every statistic and c-hat.

    A p-value is a chi-square's where that holds, and otherwise comes from a simulation of the model. It is NaN where
    the estimates leave nothing to test. Decks have SURVIV's chi-square p-values, with a doubt.

    Attributes:
        cells: a row per cell: ``cohort`` and ``cell`` (numbers from 1), the cohort's ``label``, ``time`` and ``state``,
            ``kind``, ``outcome``, ``outcome_time``, ``observed``, ``expected``, ``chi_square``, Pearson's ``residual``,
            and whether it is ``pooled`` with others.
        cohorts: ``pearson``, ``g``, ``df`` and Pearson's ``p_value`` of each cohort, after pooling.
        pearson, g, df, p_value, g_p_value: the totals, with the model's parameters taken from the degrees of freedom.
        histories: ``pearson``, ``df`` and ``s_bar`` over all possible histories, where they are defined.
        deviance, simulated: the bootstrap's statistic for the data, and for each simulated study.
        bootstrap_p_value: the rank of the first among the others, allowing for the estimates of each.
        doubts: sentences on what not to trust, or on why there is no test.
    """

    cells: pd.DataFrame
    cohorts: pd.DataFrame
    pearson: float
    g: float
    df: int
    histories: HistoryFit
    deviance: float
    _pearson_test: _Test
    _g_test: _Test
    _doubts: list[_GoodnessDoubt]
    # Pearson's test as the verdict uses it. It differs from `_pearson_test` only for a deck, which reports SURVIV's.
    _calibrated: _Test
    _assumptions: Callable[[], Assumptions] = Assumptions
    simulated: Floats = field(default_factory=lambda: np.empty(0))
    bootstrap_p_value: float = np.nan

    @property
    def doubts(self) -> list[str]:
        return [doubt.text for doubt in self._doubts]

    @property
    def p_value(self) -> float:
        return self._pearson_test.p_value

    @property
    def g_p_value(self) -> float:
        return self._g_test.p_value

    @property
    def c_hat(self) -> pd.Series:
        """The c-hats by ``pearson`` on the pooled cells, ``pearson_histories``, ``fletcher`` and ``bootstrap``.

        One that would not be near 1 for a true model is NaN, and ``details()`` says why.
        """
        estimates = {
            "pearson": self.pearson / self._pearson_test.mean,
            "pearson_histories": self.histories.c_hat,
            "fletcher": self.histories.fletcher,
            "bootstrap": self.deviance / self.simulated.mean() if self.bootstrap_p_value > 0 else np.nan,
        }
        return pd.Series(estimates | dict.fromkeys(self.histories.faults, np.nan), name="c_hat")

    @cached_property
    @announced("Checking the fit")
    def verdict(self) -> Verdict:
        """The verdict in words, from these tests and those on the histories, with the one ``c_hat`` to use."""
        test = self._calibrated
        mean = float(self.simulated.mean()) if self.bootstrap_p_value > 0 else np.nan
        cells = Evidence(self.pearson, self.df, test.mean, test.p_value) if test.mean > 0 else None
        bootstrap = Evidence(self.deviance, df=0, mean=mean, p_value=self.bootstrap_p_value) if mean > 0 else None
        return verdict_on(self._assumptions(), cells, bootstrap)

    def __repr__(self) -> str:
        doubts = [f"Doubt: {doubt}" for doubt in beyond_the_verdict(self)]
        return "\n".join([repr(self.verdict), *doubts, "details() has each test of the cells, and every c-hat."])

    def details(self) -> str:
        """Each test of the cells, every estimate of c-hat, and why any is missing."""
        lines = [
            self._pearson_test.line("Pearson chi-square", self.pearson, self.df),
            self._g_test.line("G", self.g, self.df),
        ]
        if self.bootstrap_p_value > 0:
            lines.append(f"Bootstrap of {len(self.simulated)} studies: p = {self.bootstrap_p_value:.4f}")
        if known := ", ".join(f"{name} {value:.4g}" for name, value in self.c_hat.dropna().items()):
            lines.append(f"c-hat: {known}")
        faults = self.histories.faults
        for reason in dict.fromkeys(faults.values()):
            lines.append(f"No c-hat by {' or '.join(name for name in faults if faults[name] == reason)}: {reason}.")
        return "\n".join([*lines, *(f"Doubt: {doubt}" for doubt in self.doubts)])


def beyond_the_verdict(result: GoodnessOfFit) -> list[str]:
    """The doubts of a ``result`` that its verdict does not allow for."""
    return [doubt.text for doubt in result._doubts if not doubt.is_in_verdict]  # noqa: SLF001


def with_doubt(result: GoodnessOfFit, text: str) -> GoodnessOfFit:
    """The ``result`` with one more doubt, which its verdict does not allow for."""
    return replace(result, _doubts=[*result._doubts, _GoodnessDoubt(text)])  # noqa: SLF001


def is_simulated(result: GoodnessOfFit) -> bool:
    """Whether Pearson's statistic was referred to a simulation, and not to a chi-square."""
    return result._pearson_test.simulated  # noqa: SLF001


def with_assumptions(result: GoodnessOfFit, assumptions: Callable[[], Assumptions]) -> GoodnessOfFit:
    """A copy of the ``result``, with tables of its own, whose verdict rests on these tests of the ``assumptions``."""
    return replace(result, cells=result.cells.copy(), cohorts=result.cohorts.copy(), _assumptions=assumptions)


def goodness_of_fit(estimation: Estimation, min_expected: float, as_surviv: bool) -> GoodnessOfFit:
    """Test a fit on its cells, pooled until each expects at least ``min_expected``.

    With ``as_surviv`` every p-value is a chi-square's, and a doubt gives the calibrated ones.
    """
    table = CellTable(estimation.bound, estimation.coordinates)
    values = estimation.kernel.values(estimation.best.free)
    # ``merged`` has each cell's pooled cell. The ``completed`` counts share out the animals lost within a session.
    merged = table.pooled(values, min_expected)
    observed = table.completed(values)
    expected = table.expected(values)
    pearson, g, df = _statistics_by_cohort(table, merged, observed, expected)
    total_pearson, total_g = float(pearson.sum()), float(g.sum())
    # Some coefficients are not estimated from the cells, and so cost them no degrees of freedom. The number of animals
    # never caught, f0, is estimated from the number caught, on which the cells are conditional. The distribution of a
    # covariate with missing values is estimated from its known values.
    outside = [x for x in estimation.bound.design.predictors if x.is_count or (x.is_of_covariate and not x.is_latent)]
    n_outside = sum(len(each.matrix.names) for each in outside)
    total_df = int(df.sum()) - estimation.redundancy.rank + n_outside

    # These are the two statistics in studies simulated from the model, as (cohort, replicate).
    null_pearson, null_g = simulate_null(estimation, table, merged) if df.any() else np.zeros((2, len(df), 1))
    calibrated = _Test.calibrated(total_pearson, total_df, null_pearson.sum(axis=0))
    # Where Pearson's statistic has no test, G has none either.
    g_test = _Test.calibrated(total_g, total_df, null_g.sum(axis=0)) if calibrated.mean > 0 else calibrated

    doubts = _doubts_on_tests(estimation, total_pearson, calibrated)
    if as_surviv:
        doubts.append(_GoodnessDoubt(_on_surviv(total_pearson, calibrated, g_test)))
        pearson_test, g_test = _Test.by_chi_square(total_pearson, total_df), _Test.by_chi_square(total_g, total_df)
        p_values = list(map(chi_square_tail, pearson, df.tolist()))
    else:
        if np.isnan(calibrated.p_value):
            doubts.append(_GoodnessDoubt(_UNTESTED, is_in_verdict=True))
        pearson_test = calibrated
        p_values = [test.p_value for test in map(_Test.calibrated, pearson, df.tolist(), null_pearson)]
    cohorts = table.cohorts.assign(pearson=pearson, g=g, df=df, p_value=p_values)
    return GoodnessOfFit(
        cells=_table_of_cells(table, merged, observed, expected),
        cohorts=cohorts.set_axis(pd.RangeIndex(1, len(df) + 1, name="cohort")),
        pearson=total_pearson,
        g=total_g,
        df=total_df if as_surviv else max(total_df, 0),
        deviance=bootstrap_statistic(estimation, by_history(estimation), table),
        histories=history_fit(estimation),
        _pearson_test=pearson_test,
        _g_test=g_test,
        _doubts=doubts,
        _calibrated=calibrated,
    )


def _statistics_by_cohort(
    table: CellTable, merged: Ints, observed: Floats, expected: Floats
) -> tuple[Floats, Floats, Ints]:
    """Pearson's statistic, G and the degrees of freedom of each cohort's pooled cells.

    The arguments are ``(cell,)``. ``merged`` has each cell's pooled cell, or -1 if the model rules it out.
    """
    is_possible = merged >= 0
    pool = merged[is_possible]
    cohort_of_pool = np.zeros(pool.max(initial=-1) + 1, np.int64)
    cohort_of_pool[pool] = table.cohort[is_possible]
    counts = totals(pool, observed[is_possible])
    means = totals(pool, expected[is_possible])
    n_cohorts = len(table.cohorts)
    pearson = totals(cohort_of_pool, (counts - means) ** 2 / means, n_cohorts)
    g = totals(cohort_of_pool, 2 * xlogy(counts, counts / means), n_cohorts)
    return pearson, g, np.bincount(cohort_of_pool, minlength=n_cohorts) - 1


def _table_of_cells(table: CellTable, merged: Ints, observed: Floats, expected: Floats) -> pd.DataFrame:
    """A row for each cell that the model allows, with its counts and residual, and whether it is pooled."""
    is_possible = merged >= 0
    observed = observed[is_possible]
    expected = expected[is_possible]
    pool = merged[is_possible]
    residual = (observed - expected) / np.sqrt(expected)
    is_pooled = np.bincount(pool)[pool] > 1
    return table.frame(
        is_possible, observed=observed, expected=expected, chi_square=residual**2, residual=residual, pooled=is_pooled
    )


def _doubts_on_tests(estimation: Estimation, pearson: float, test: _Test) -> list[_GoodnessDoubt]:
    """The doubts that the fit and its data cast on the ``test`` of the total ``pearson`` statistic."""
    doubts = []
    if not estimation.best.converged:
        doubts.append(_GoodnessDoubt(_STOPPED))
    if is_sorted_by_fate(estimation.bound.stats):
        doubts.append(_GoodnessDoubt(_BY_FATE))
    if estimation.best.objective.with_prior:
        doubts.append(_GoodnessDoubt(_MODE))
    if test.mean < NOISY_MEAN and pearson > _NOTABLE_C_HAT * test.mean:
        doubts.append(_GoodnessDoubt(_NOISY, is_in_verdict=True))
    return doubts


def _on_surviv(statistic: float, pearson: _Test, g: _Test) -> str:
    """The doubt on a deck's chi-square p-values, which gives those of the calibrated tests in their place."""
    verdict = "Here the estimates leave nothing to test."
    if pearson.mean > 0:
        verdict = (
            f"Allowing for both, p = {pearson.p_value:.4f} for Pearson's total and {g.p_value:.4f} for G, and c-hat is "
            f"{statistic / pearson.mean:.4g}."
        )
    return (
        "The p-values are SURVIV's chi-square ones. Those of the totals are too small where cells are sparse, and "
        f"those of the cohorts too large where many parameters are estimated. {verdict}"
    )


def by_history(estimation: Estimation) -> bool:
    """Whether the deviance from the saturated model of histories measures this model's fit."""
    bound = estimation.bound
    has_own_values = has_individual_covariates(estimation) or bound.stats.completions is not None
    # A family sets ``tests_histories`` to false if that deviance does not measure its fit.
    return bound.stats.kind == "histories" and bound.tests_histories and not has_own_values


def bootstrap_statistic(estimation: Estimation, of_histories: bool, table: CellTable | None = None) -> float:
    """The deviance, of the histories or else of the unpooled cells.

    ``table.completed`` has the observed counts, with the animals lost within a session shared among their possible
    cells.
    """
    if of_histories:
        return 2 * (estimation.bound.saturated_log_likelihood - estimation.log_likelihood)
    table = table or CellTable(estimation.bound, estimation.coordinates)
    values = estimation.kernel.values(estimation.best.free)
    observed = table.completed(values)
    expected = table.expected(values)
    seen = observed > 0
    return float(2 * observed[seen] @ np.log(observed[seen] / expected[seen]))
