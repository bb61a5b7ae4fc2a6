"""Pearson's statistic over all possible histories, and Fletcher's (2012) c-hat, as MARK computes them."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats, Ints, pool_rows, totals
from ..data.statistics import NEVER, Statistics
from ..inference.estimation import Estimation
from ..likelihood.ledger import ZERO
from ..likelihood.observations import Cells
from .pointwise import unit_log_likelihoods


@dataclass(frozen=True)
class HistoryFit:
    """``s_bar`` is the mean of (O - E) / E over the possible histories."""

    pearson: float = np.nan
    df: float = np.nan
    s_bar: float = np.nan

    @property
    def c_hat(self) -> float:
        return self.pearson / self.df if self.df > 0 else np.nan

    @property
    def fletcher(self) -> float:
        return self.c_hat / (1 + self.s_bar) if self.s_bar > -1 else np.nan


def loss_rates(stats: Statistics) -> Floats:
    """The share of the animals caught at each time that were not released again."""
    n_times, legs = len(stats.times), stats.legs
    if stats.lost is None or stats.cohort is None or not stats.lost.any():
        return np.zeros(n_times)
    live = (legs.outcome != NEVER) & (legs.outcome < len(stats.states))
    caught = totals(stats.cohort, stats.counts, n_times) + totals(
        legs.end[live], stats.counts[legs.unit[live]], n_times
    )
    last = stats.cohort.copy()
    np.maximum.at(last, legs.unit[live], legs.end[live])
    return totals(last, stats.counts * stats.lost, n_times) / caught.clip(min=1e-300)


def has_individual_covariates(estimation: Estimation) -> bool:
    return any(not column.factor for column in estimation.structure.design.pools.covariates.values())


def history_fit(estimation: Estimation) -> HistoryFit:
    """Not defined without histories, with individual covariates, or with losses inside a robust design's sessions."""
    structure, theta = estimation.structure, estimation.best.theta
    stats, pools, rates = structure.stats, structure.design.pools, loss_rates(structure.stats)
    if stats.kind != "histories" or has_individual_covariates(estimation) or (stats.secondary and rates.any()):
        return HistoryFit()
    assert stats.cohort is not None and stats.first_state is not None and stats.lost is not None
    cohort, first = pool_rows([stats.group, pools.first_of_unit, stats.cohort, stats.first_state], len(stats.counts))
    logs = unit_log_likelihoods(structure, estimation.kernel, theta[None])[0] + _loss_logs(estimation, rates)
    history, example = pool_rows([cohort, *_identity(estimation)], len(cohort))
    observed = totals(history, stats.counts)
    with np.errstate(all="ignore"):
        ratio = observed / (totals(cohort, stats.counts)[cohort] * np.exp(logs))[example]
        n_histories = _count_histories(estimation, first, rates)
        spare = n_histories - len(first)
        df = spare - estimation.redundancy.rank - np.count_nonzero(rates)
        # MARK sums O / E over the cohorts marked on the last occasion too, though it does not count their histories.
        uncounted = 0 if stats.secondary else np.count_nonzero(stats.cohort[first] == structure.chain.n_steps)
        s_bar = (ratio.sum() - n_histories + uncounted) / np.float64(spare)
    return HistoryFit(float(ratio @ observed - observed.sum()), float(df), float(s_bar))


def _identity(estimation: Estimation) -> list[Ints]:
    """Keys that are equal for units with the same history. Units may differ in covariates that the model ignores."""
    stats = estimation.structure.stats
    legs, patterns, n_units = stats.legs, stats.patterns, len(stats.counts)
    table = np.zeros((2, len(stats.times), n_units), np.int64)
    table[0, legs.time, legs.unit] = 1 + pool_rows([legs.end, legs.outcome], len(legs.unit))[0]
    if patterns is not None:
        table[1, patterns.session, patterns.unit] = 1 + pool_rows(patterns.caught.T, len(patterns.unit))[0]
    return [*table[0], *table[1], np.asarray(stats.lost)]


def _loss_logs(estimation: Estimation, rates: Floats) -> Floats:
    """Expected counts need the chance of being removed, so it is taken as the share removed at each time."""
    stats = estimation.structure.stats
    assert stats.cohort is not None
    legs = stats.legs
    live = (legs.outcome != NEVER) & (legs.outcome < len(stats.states))
    unit, time = np.append(np.arange(len(stats.counts)), legs.unit[live]), np.append(stats.cohort, legs.end[live])
    last = np.zeros(len(stats.counts), np.int64)
    np.maximum.at(last, unit, time)
    removed = np.asarray(stats.lost)[unit] & (time == last[unit])
    return totals(unit, np.log(np.where(removed, rates[time], 1 - rates[time])))


def _count_histories(estimation: Estimation, cohort_units: Ints, rates: Floats) -> float:
    """How many histories the model allows, over all cohorts, by working back from the last occasion."""
    structure = estimation.structure
    stats, chain, pools, sessions = structure.stats, structure.chain, structure.design.pools, structure.sessions
    assert stats.cohort is not None and stats.first_state is not None
    n_times, n_observed = len(stats.times), len(stats.states)
    kind, example = pool_rows([pools.first_of_unit[cohort_units]], len(cohort_units))
    unit = cohort_units[example]
    patterns = np.ones((len(unit), n_times))
    if sessions is not None:
        patterns = 2.0 ** (sessions.p[pools.first_of_unit[unit]] != ZERO).sum(axis=2) - 1
    after = np.ones((len(unit), n_times + 1, n_observed))
    values = estimation.kernel.values(estimation.best.theta)
    for time in range(n_times - 1, -1, -1):
        followed = np.flatnonzero(pools.start[pools.first_of_unit[unit]] <= time)
        if time < chain.n_steps and len(followed):
            which, state = followed.repeat(n_observed), np.tile(np.arange(n_observed), len(followed))
            pool, same = pools.of(unit[which], np.full(len(which), time)), np.ones(len(which), np.int64)
            releases = Cells(pool, time * same, state, chain.n_steps * same, NEVER * same, np.zeros(len(which)))
            cells = releases.completed(chain, n_observed)
            possible = structure.kernel(estimation.coordinates, cells).cell_logs(values) > -np.inf
            live = (cells.outcome != NEVER) & (cells.outcome < n_observed)
            onward = np.ones(len(live))
            onward[live] = after[which[cells.release[live]], cells.step[live] + 1, cells.outcome[live]]
            after[which, time, state] = totals(cells.release, possible * onward)
        after[:, time] = patterns[:, [time]] * ((rates[time] > 0) + (rates[time] < 1) * after[:, time])
    return float(after[kind, stats.cohort[cohort_units], stats.first_state[cohort_units]].sum())
