"""New fates for the same animals. They enter as they did, and are lost from sight and found again at the same rates.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.

``stats.cohort`` is the time of each unit's entry. ``stats.releases`` has an entry for each interval in which a unit was
watched, whose ``outcome`` is ``NEVER`` if it died then.
"""

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows, sort_keys, totals
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.fates import DIED, SURVIVED, UNWATCHED, FateHistories, as_pairs
from ...data.statistics import NEVER, Statistics
from ..bound import BoundModel


def simulate_fates(bound: BoundModel, survive: Ints, values: Floats, rng: np.random.Generator | None) -> FateHistories:
    """Fates drawn at these ``values``, or without ``rng`` the expected count of each history.

    ``survive`` has the positions of survival, as ``(stratum, interval)``.
    """
    stats = bound.stats
    strata = bound.design.strata
    weights = bound.mixture.weights if bound.mixture else np.ones(1)
    assert stats.cohort is not None
    by_class = values.reshape(len(weights), -1)
    watching = _chances_of_watching(stats)

    def divided(counts: Floats, chances: Floats) -> Floats:
        if rng is None:
            return counts[..., None] * chances
        return 1.0 * rng.multinomial(counts.astype(np.int64), chances)

    # Units that enter alike start as one kind. ``kind`` has that of each unit, and ``unit`` one unit of each kind.
    kind, unit = pool_rows([*sort_keys(stats.covariates), stats.cohort, strata.first_of_unit], len(stats.counts))
    entered = totals(kind, stats.counts)
    # A branch is the animals with one history so far. ``counts`` is (branch, class).
    counts = divided(entered if rng is None else np.round(entered), weights)
    fates = np.empty((len(unit), 0), np.int8)
    for time in range(survive.shape[1]):
        was_watched = fates[:, -1] == SURVIVED if time else np.zeros(len(unit), bool)
        watch = watching[stats.group[unit], time, 1 * was_watched] * ~(fates == DIED).any(axis=1)
        watch = np.where(stats.cohort[unit] < time, watch, stats.cohort[unit] == time)[:, None]
        phi = by_class[:, survive[strata.of(unit, np.full(len(unit), time)), time]].T.clip(0, 1)
        unwatched, survives, dies = np.broadcast_arrays(1 - watch, watch * phi, watch * (1 - phi))
        split = divided(counts, np.stack([unwatched, survives, dies], axis=2))
        branch, fate = np.nonzero(split.any(axis=1))
        check_limit("cells in a table", len(branch) * survive.shape[1], "The expected histories", ModelError)
        unit = unit[branch]
        counts = split[branch, :, fate]
        fates = np.column_stack([fates[branch], np.array([UNWATCHED, SURVIVED, DIED], np.int8)[fate]])
    covariates = bound.recorded_covariates.iloc[unit]
    return FateHistories(
        as_pairs(fates), counts.sum(axis=1), covariates=covariates, times=stats.times, intervals=stats.intervals
    )


def intervals_survived(
    bound: BoundModel, survive: Ints, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator
) -> Ints:
    """For new animals that enter like those of each ``unit``, the intervals that they are seen to survive.

    ``by_class`` is ``(draw, class, position)``. ``which`` has the classes, and is ``(draw, animal)`` like the result.
    """
    stats = bound.stats
    watching = _chances_of_watching(bound.stats)
    draw = np.arange(len(which))[:, None]
    assert stats.cohort is not None
    counts = np.zeros(which.shape, np.int64)
    entry = stats.cohort[unit]
    is_alive = np.ones(which.shape, bool)
    is_watched = np.zeros(which.shape, bool)
    for time in range(survive.shape[1]):
        chance = np.where(entry < time, watching[stats.group[unit], time, 1 * is_watched], entry == time)
        is_watched = is_alive & (rng.random(which.shape) < chance)
        phi = by_class[draw, which, survive[bound.design.strata.of(unit, np.full(len(unit), time)), time]]
        is_alive &= ~is_watched | (rng.random(which.shape) < phi)
        counts += is_watched & is_alive
    return counts


def _chances_of_watching(stats: Statistics) -> Floats:
    """The share watched among the animals that have entered and are not known to be dead.

    It is ``(group, interval, watched in the one before)``.
    """
    assert stats.cohort is not None
    watched = stats.releases
    time = np.arange(len(stats.times) - 1)
    seen, dead = np.zeros((2, len(stats.counts), len(time)), bool)
    seen[watched.unit, watched.time] = True
    dead[watched.unit, watched.time] = watched.outcome == NEVER
    unit, before = np.nonzero(((time >= stats.cohort[:, None]) & ~np.maximum.accumulate(dead, axis=1))[:, :-1])
    could, were = np.zeros((2, stats.group.max() + 1, len(time), 2))
    place = stats.group[unit], before + 1, 1 * seen[unit, before]
    np.add.at(could, place, stats.counts[unit])
    np.add.at(were, place, stats.counts[unit] * seen[unit, before + 1])
    return np.where(could > 0, were / could.clip(min=1e-300), [0, 1])
