"""Pearson's statistic over all possible histories, and Fletcher's (2012) c-hat, as MARK computes them.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...data.statistics import NEVER, Statistics
from ...inference.maximum.estimation import Estimation
from ...likelihood.observations import Cells
from ..comparing.pointwise import unit_log_likelihoods

_BOTH = ("pearson_histories", "fletcher")
# An estimate is withheld if rare histories alone give it this standard deviation, or if it would average below this.
_MOST_NOISE, _LEAST_AVERAGE = 0.5, 0.75


@dataclass(frozen=True)
class HistoryFit:
    """Pearson's statistic over all possible histories. ``s_bar`` is the mean of (O - E) / E over them.

    ``faults`` gives, by their names in ``GoodnessOfFit.c_hat``, the estimates that are not to be used here, and why.
    """

    pearson: float = np.nan
    df: float = np.nan
    s_bar: float = np.nan
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def c_hat(self) -> float:
        return self.pearson / self.df if self.df > 0 else np.nan

    @property
    def fletcher(self) -> float:
        return self.c_hat / (1 + self.s_bar) if self.s_bar > -1 else np.nan


def has_individual_covariates(estimation: Estimation) -> bool:
    return any(not column.factor for column in estimation.bound.design.strata.covariates.values())


def history_fit(estimation: Estimation) -> HistoryFit:
    """The fit to all possible histories.

    It is not defined without histories, with individual covariates, or with losses inside a robust design's sessions.
    """
    bound, free = estimation.bound, estimation.best.free
    stats, strata, rank = bound.stats, bound.design.strata, estimation.redundancy.rank
    if reason := _why_undefined(estimation):
        return HistoryFit(faults=dict.fromkeys(_BOTH, reason))
    assert stats.cohort is not None and stats.first_state is not None and stats.lost is not None
    cohort, unit_of_cohort = pool_rows(
        [stats.group, strata.first_of_unit, stats.cohort, stats.first_state], len(stats.counts)
    )
    followed = _follow_histories(stats, cohort)
    logs = unit_log_likelihoods(bound, estimation.kernel, free[None])[0] + followed.logs
    # One unit stands for each distinct history.
    _, example = np.unique(followed.history, return_index=True)
    observed = totals(followed.history, stats.counts)
    sizes = totals(cohort, stats.counts)
    ends = example[followed.ends[example]]
    # With several states, MARK sums O / E over the cohorts marked on the last occasion too, though it does not count
    # their histories.
    uncounted = 0
    if len(stats.states) > 1 and not stats.secondary:
        uncounted = int(np.count_nonzero(stats.cohort[unit_of_cohort] == bound.chain.n_steps))
    with np.errstate(all="ignore"):
        possible, rarity, kind = _count_histories(estimation)
        start = kind[unit_of_cohort], stats.cohort[unit_of_cohort], stats.first_state[unit_of_cohort]
        stop = kind[ends], followed.time[ends], followed.state[ends]
        # Where every animal was lost, one history stands for all that could have followed.
        n_free_cells = (possible[start] - 1).sum() - (possible[stop] - 1).sum()
        ratio = observed / (sizes[cohort] * np.exp(logs))[example]
        # Where only some were, the share lost fits their history exactly, and neither is counted.
        occurring = ratio[(followed.ends | ~stats.lost)[example]].sum() - len(unit_of_cohort)
        df = n_free_cells - rank
        s_bar = (occurring + uncounted) / n_free_cells - 1
        # The variance of Pearson's statistic is about 2 df plus the sum of 1 / E.
        noise = np.sqrt((rarity[start] / sizes).sum()) / df
        # Fletcher's estimate takes the parameters from all possible histories, but rests on those that occur.
        average = (occurring - rank) / (occurring + uncounted) * n_free_cells / df
    faults = {}
    # Losses also rule out histories that no animal began, and there is no telling how many.
    if not noise < _MOST_NOISE or (stats.lost.any() and n_free_cells > sizes.sum()):
        faults["pearson_histories"] = "many possible histories are too rare to be seen"
    if not average > _LEAST_AVERAGE:
        faults["fletcher"] = "too few histories occur for this many parameters"
    if not df > 0:
        faults = dict.fromkeys(_BOTH, "the histories leave no degrees of freedom")
    return HistoryFit(float(ratio @ observed - observed.sum()), float(df), float(s_bar), faults)


def _why_undefined(estimation: Estimation) -> str:
    """The reason that this model has no fit to all possible histories, or an empty string if it has one."""
    bound, stats = estimation.bound, estimation.bound.stats
    if stats.kind != "histories":
        return "a summary does not hold the histories"
    assert stats.lost is not None
    if not (bound.follows_marked_cohorts and bound.keeps_classes):
        return "this likelihood is not one multinomial for each cohort of marked animals"
    if bound.design.missing.names:
        return "the likelihood is also that of the covariates with gaps"
    if has_individual_covariates(estimation):
        return "with individual covariates each animal is a cohort of its own"
    if estimation.coordinates.has_shared_effects:
        return "shared random effects take an unknown share of the degrees of freedom"
    if stats.patterns is not None and stats.lost.any():
        return "losses on capture cut the sessions short"
    return ""


class _Followed(NamedTuple):
    """Each unit's history as far as it was followed. Arrays are ``(unit,)``.

    ``history`` is equal for units that differ only in covariates that the model ignores.

    ``logs`` is the log chance of being released and lost as the unit was. ``time`` and ``state`` are those of its last
    capture, and it ``ends`` there if all the animals with its history so far were lost.
    """

    history: Ints
    logs: Floats
    time: Ints
    state: Ints
    ends: Bools


def _follow_histories(stats: Statistics, cohort: Ints) -> _Followed:
    """Follow each unit's history to its end, and find the chance of its being released and lost as it was.

    Models condition on losses, so the chance of one is the share lost of the animals with that history so far.

    A rate for each occasion would take losses that depend on anything else for overdispersion.
    """
    assert stats.cohort is not None and stats.first_state is not None and stats.lost is not None
    releases = stats.releases
    patterns = stats.patterns
    n_units = len(stats.counts)
    n_states = len(stats.states)
    events, within = np.full((2, len(stats.times), n_units), NEVER)
    events[stats.cohort, np.arange(n_units)] = stats.first_state
    live = (releases.outcome != NEVER) & (releases.outcome < n_states)
    dead = releases.outcome >= n_states
    events[releases.end[live], releases.unit[live]] = releases.outcome[live]
    if patterns is not None:
        kind_of_pattern, _ = pool_rows(patterns.caught.T, len(patterns.unit))
        within[patterns.session, patterns.unit] = kind_of_pattern
    last = len(events) - 1 - (events[::-1] != NEVER).argmax(axis=0)
    # Units have the same number in ``history`` for as long as they have had the same cohort and the same events.
    history = cohort
    logs = np.zeros(n_units)
    ends = np.zeros(n_units, bool)
    for time in range(len(events)):
        history, _ = pool_rows([history, events[time], within[time]], n_units)
        if (lost := stats.lost & (last == time)).any():
            removed, kept = (totals(history, stats.counts * chosen)[history] for chosen in (lost, ~lost))
            logs += np.log(np.where(lost, removed, kept) / (removed + kept))
            ends |= lost & (kept == 0)
            history, _ = pool_rows([history, lost], n_units)
    recovery = np.full((2, n_units), NEVER)
    recovery[:, releases.unit[dead]] = releases.end[dead], releases.outcome[dead]
    history, _ = pool_rows([history, *recovery], n_units)
    return _Followed(history=history, logs=logs, time=last, state=events[last, np.arange(n_units)], ends=ends)


def _count_histories(estimation: Estimation) -> tuple[Floats, Floats, Ints]:
    """How many histories the model allows from each capture on, the sum of 1 / their chances, and each unit's kind.

    A *kind* is the units that start in the same stratum. The first two results are ``(kind, time, state)``, and are
    found by working back from the last occasion.
    """
    bound = estimation.bound
    stats, chain, strata = bound.stats, bound.chain, bound.design.strata
    n_times, n_observed = len(stats.times), len(stats.states)
    kind, unit = pool_rows([strata.first_of_unit], len(stats.counts))
    values = estimation.kernel.values(estimation.best.free)
    after = np.ones((2, len(unit), n_times + 1, n_observed))
    for time in range(n_times - 1, -1, -1):
        followed = np.flatnonzero(strata.start[strata.first_of_unit[unit]] <= time)
        if time < chain.n_steps and len(followed):
            which = followed.repeat(n_observed)
            state = np.tile(np.arange(n_observed), len(followed))
            stratum = strata.of(unit[which], np.full(len(which), time))
            same = np.ones(len(which), np.int64)
            # These are releases at this time in each state. ``completed`` lists every cell that could follow them.
            unseen = Cells(stratum, time * same, state, chain.n_steps * same, NEVER * same, np.zeros(len(which)))
            cells = unseen.completed(chain, n_observed)
            logs = bound.kernel(estimation.coordinates, cells).cell_logs(values)
            live = (cells.outcome != NEVER) & (cells.outcome < n_observed)
            onward = np.array([np.ones(len(live)), np.exp(-logs)])
            onward[:, live] *= after[:, which[cells.release[live]], cells.step[live] + 1, cells.outcome[live]]
            after[:, which, time, state] = [totals(cells.release, row) for row in np.where(logs > -np.inf, onward, 0)]
        # A capture can leave several records, such as the patterns within a session. ``ways_of_capture`` gives their
        # number, and the sum of 1 / their chances.
        after[:, :, time] *= bound.ways_of_capture(values, strata.of(unit, np.full(len(unit), time)), time)
    return after[0], after[1], kind
