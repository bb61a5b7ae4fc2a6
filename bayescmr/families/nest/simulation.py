"""New fates for the same nests. Each is found on its own day, and is visited by its schedule while it lasts.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.

``stats.cohort`` is the day on which each unit was found. The ``schedule`` has arrays that are ``(unit, day)``:
``is_visit`` marks the visits, and ``ending`` is the chance that the watch ends on each day if the nest lasts.
"""

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows, sort_keys, totals
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.history_text import as_text
from ...data.nests import NestHistories
from ...data.visits import ALIVE, CHARACTERS, FAILED
from ..bound import BoundModel
from .schedule import Schedule


def simulate_visits(
    bound: BoundModel, schedule: Schedule, survive: Ints, values: Floats, rng: np.random.Generator | None
) -> NestHistories:
    """Visits drawn at these ``values``, or without ``rng`` the expected count of each history.

    ``survive`` has the positions of survival, as ``(stratum, day)``.
    """
    stats = bound.stats
    assert stats.cohort is not None
    day = np.arange(len(stats.times))

    def divided(counts: Floats, chances: Floats) -> Floats:
        """Share each count out over its row of ``chances``: at random, or without ``rng`` as expected."""
        if rng is None:
            return counts[:, None] * chances
        return 1.0 * rng.multinomial(np.round(counts).astype(np.int64), chances / chances.sum(axis=1, keepdims=True))

    # A plan is the nests of a unit whose watch ends on one day.
    planned = divided(stats.counts, schedule.ending)
    unit, end = np.nonzero(planned)
    check_limit("cells in a table", len(unit) * len(day), "The expected histories", ModelError)
    is_visit = (schedule.is_visit[unit] & (day < end[:, None])) | (day == end[:, None])
    is_exposed = (day[:-1] >= stats.cohort[unit, None]) & (day[:-1] < end[:, None])
    weights = bound.mixture.weights if bound.mixture else np.ones(1)
    alive = np.zeros((len(unit), len(day)))
    alive[:, 0] = 1
    for weight, own in zip(weights, values.reshape(len(weights), -1), strict=True):
        daily = own[survive[bound.design.strata.first_of_unit[unit]]].clip(0, 1)
        alive[:, 1:] += weight * np.where(is_exposed, daily, 1).cumprod(axis=1)

    # Outcome d is that the nest is found failed on day d. None can be on day 0, so outcome 0 is that the nest lasts.
    visit_before = np.maximum.accumulate(day * is_visit, axis=1)[:, :-1]
    failing = is_visit[:, 1:] * is_exposed * (np.take_along_axis(alive, visit_before, 1) - alive[:, 1:]).clip(min=0)
    counts = divided(planned[unit, end], np.column_stack([alive[:, -1], failing]))
    plan, failed_on = np.nonzero(counts)
    check_limit("cells in a table", len(plan) * len(day), "The expected histories", ModelError)
    has_failed = (failed_on[:, None] > 0) & (day >= failed_on[:, None])
    visits = np.where(is_visit[plan] & ~has_failed, ALIVE, 0).astype(np.int8)
    visits[has_failed & (day == failed_on[:, None])] = FAILED

    covariates = bound.recorded_covariates.iloc[unit[plan]]
    # Equal histories with equal covariates are pooled. ``history`` numbers them, and ``first`` has one of each.
    history, first = pool_rows([*sort_keys(covariates), *visits.T], len(plan))
    return NestHistories(
        as_text(visits[first], CHARACTERS),
        totals(history, counts[plan, failed_on]),
        covariates=covariates.iloc[first],
        times=stats.times,
        intervals=stats.intervals,
    )


def days_survived(
    bound: BoundModel,
    schedule: Schedule,
    survive: Ints,
    by_class: Floats,
    which: Ints,
    unit: Ints,
    rng: np.random.Generator,
) -> Ints:
    """For new nests that are found and visited like those of each ``unit``, the days that they are known to survive.

    ``by_class`` is ``(draw, class, position)``. ``which`` has the classes, and is ``(draw, nest)`` like the result.
    """
    assert bound.stats.cohort is not None
    found, stratum = bound.stats.cohort[unit], bound.design.strata.first_of_unit[unit]
    # A watch ends on the first day by which the chance of its having ended is above this.
    threshold = rng.random(which.shape) * (1 - 1e-9)
    ended_by = schedule.ending.cumsum(axis=1)[unit]
    draw = np.arange(len(which))[:, None]
    known = np.zeros(which.shape, np.int64)
    is_alive = np.ones(which.shape, bool)
    for day in range(survive.shape[1]):
        is_exposed = is_alive & (found <= day) & (ended_by[:, day] <= threshold)
        is_alive &= ~is_exposed | (rng.random(which.shape) < by_class[draw, which, survive[stratum, day]])
        is_visited = schedule.is_visit[unit, day + 1] | (ended_by[:, day + 1] > threshold)
        known = np.where(is_exposed & is_alive & is_visited, day + 1 - found, known)
    return known
