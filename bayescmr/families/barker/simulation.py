"""New histories for the same marked animals, which are lost on capture at the same rates.

``moves`` has the positions of the joint chances of what is seen in a period and of the state at its end, as
``(stratum, period, outcome, state, next state)``.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

``Losses`` marks the units that were lost ``at_marking``, and has the ``rates`` at which recaptures were losses, as
``(group, occasion, state)``. ``stats.cohort`` is the occasion of each unit's marking.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, sort_keys, totals
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.history_text import UNSAMPLED
from ...data.resightings import FOUND_DEAD, RESIGHTED, BarkerHistories, as_barker_pairs
from ..bound import BoundModel
from ..parts.losses import Losses
from .outcomes import BOTH, CAUGHT, DEAD, HERE, NOTHING, RECOVERED, SIGHTED


class _Histories(NamedTuple):
    """Sets of animals that share a history so far.

    Attributes:
        unit: a unit of the data that each set is like.
        caught: the occasion of its last capture.
        outcomes: what was seen of it, as ``(set, period)``.
        hidden: the number of its animals in each class and true state, as ``(set, class, state)``.
    """

    unit: Ints
    caught: Ints
    outcomes: Ints
    is_lost: Bools
    hidden: Floats

    def at(self, rows: Ints | Bools) -> "_Histories":
        return _Histories._make(each[rows] for each in self)


def simulate_reports(
    bound: BoundModel, moves: Ints, values: Floats, rng: np.random.Generator | None
) -> BarkerHistories:
    """Histories drawn at these ``values``, or without ``rng`` the expected count of each."""
    stats, losses = bound.stats, Losses.of(bound.stats)
    assert stats.cohort is not None
    # In a mixture, ``values`` has a block for each hidden class of animals.
    weights = bound.mixture.weights if bound.mixture else np.ones(1)
    by_class = values.reshape(len(weights), -1).clip(min=0)
    dots = [] if stats.unsampled is None else list(stats.unsampled.T)
    # Units that were marked alike start as one set. ``kind`` has each unit's set, and ``unit`` one unit of each set.
    kind, unit = pool_rows(
        [*sort_keys(stats.covariates), stats.cohort, losses.at_marking, *dots, bound.design.strata.first_of_unit],
        len(stats.counts),
    )
    hidden = np.zeros((len(unit), len(weights), 3))
    # ``class_of_unit`` is the position at which each class's block has the unit's chance of being in that class.
    shares = weights * by_class[:, bound.class_of_unit[unit]].T
    hidden[..., HERE] = _divided(totals(kind, stats.counts), shares, rng)
    outcomes = np.full((len(unit), len(stats.times)), NOTHING, np.int8)
    sets = _Histories(unit, stats.cohort[unit], outcomes, losses.at_marking[unit], hidden)

    for time in range(len(stats.times)):
        is_followed = (stats.cohort[sets.unit] <= time) & ~sets.is_lost & sets.hidden[..., :DEAD].any(axis=(1, 2))
        own = sets.at(is_followed)
        check_limit("cells in a table", 4 * own.hidden.size * moves[0, 0, :, 0].size, "The histories", ModelError)
        # The chances are (set, class, state, outcome and next state).
        chances = by_class[:, moves[bound.design.strata.of(own.unit, own.caught), time]].transpose(1, 0, 3, 2, 4)
        split = _divided(own.hidden, chances.reshape(*own.hidden.shape, moves[0, 0, :, 0].size), rng)
        arrived = split.reshape(chances.shape).sum(axis=2).swapaxes(1, 2)
        # Each set is split by what was seen of its animals, and then by whether they were lost on capture.
        parent, outcome = np.nonzero(arrived.any(axis=(2, 3)))
        own = own.at(parent)._replace(hidden=arrived[parent, outcome])
        own.outcomes[:, time] = outcome
        is_caught = np.isin(outcome, [CAUGHT, BOTH])
        own.caught[is_caught] = time + 1
        rates = is_caught * losses.rates[stats.group[own.unit], min(time + 1, len(stats.times) - 1), 0]
        lost, kept = np.moveaxis(_divided(own.hidden, np.column_stack([rates, 1 - rates])[:, None, None], rng), 3, 0)
        parts = sets.at(~is_followed), own._replace(hidden=kept), own._replace(hidden=lost, is_lost=is_caught)
        sets = _Histories._make(map(np.concatenate, zip(*parts, strict=True)))
        sets = sets.at(np.asarray(sets.hidden.any(axis=(1, 2))))
    return _as_histories(bound, sets)


def _divided(counts: Floats, chances: Floats, rng: np.random.Generator | None) -> Floats:
    """Share ``counts`` out over the last axis of ``chances``."""
    chances = chances / chances.sum(axis=-1, keepdims=True).clip(min=1e-300)
    if rng is None:
        return counts[..., None] * chances
    return 1.0 * rng.multinomial(np.round(counts).astype(np.int64), chances)


def _as_histories(bound: BoundModel, sets: _Histories) -> BarkerHistories:
    """The finished ``sets`` as data. A negative count marks animals that were lost on capture."""
    stats = bound.stats
    assert stats.cohort is not None
    captures = np.pad(np.isin(sets.outcomes[:, :-1], [CAUGHT, BOTH]), [(0, 0), (1, 0)]).astype(np.int8)
    captures[np.arange(len(captures)), stats.cohort[sets.unit]] = 1
    if stats.unsampled is not None:
        captures[stats.unsampled[sets.unit]] = UNSAMPLED
    reports = np.select([sets.outcomes == RECOVERED, np.isin(sets.outcomes, [SIGHTED, BOTH])], [FOUND_DEAD, RESIGHTED])
    return BarkerHistories(
        as_barker_pairs(captures, reports),
        np.where(sets.is_lost, -1, 1) * sets.hidden.sum(axis=(1, 2)),
        covariates=bound.recorded_covariates.iloc[sets.unit],
        times=stats.times,
        intervals=stats.intervals,
    )


def encounters_drawn(
    bound: BoundModel, moves: Ints, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator
) -> Ints:
    """For new animals that are marked like those of each ``unit``, the number of their captures and reports.

    ``by_class`` is ``(draw, class, position)``. ``which`` has the classes, and is ``(draw, animal)`` like the result.
    """
    stats = bound.stats
    assert stats.cohort is not None
    lost = np.pad(Losses.of(stats).rates[..., 0], [(0, 0), (0, 1)])
    counts, state = np.zeros(which.shape, np.int64), np.full(which.shape, HERE)
    caught, is_followed = np.tile(stats.cohort[unit], (len(which), 1)), np.ones(which.shape, bool)
    for time in range(len(stats.times)):
        at = draw, animal = np.nonzero(is_followed & (stats.cohort[unit] <= time))
        positions = moves[bound.design.strata.of(unit[animal], caught[at]), time, :, state[at]]
        chances = by_class[draw[:, None, None], which[at][:, None, None], positions]
        cumulative = chances.reshape(len(draw), moves[0, 0, :, 0].size).cumsum(axis=1)
        # One draw for each animal settles both what is seen of it and its next state.
        drawn = (cumulative[:, :-1] <= rng.random((len(draw), 1)) * cumulative[:, -1:]).sum(axis=1)
        outcome, state[at] = np.divmod(drawn, moves.shape[4])
        is_caught = np.isin(outcome, [CAUGHT, BOTH])
        counts[at] += 1 * (outcome != NOTHING) + (outcome == BOTH)
        caught[at] = np.where(is_caught, time + 1, caught[at])
        is_lost = is_caught & (rng.random(len(draw)) < lost[stats.group[unit[animal]], time + 1])
        is_followed[at] = (state[at] != DEAD) & ~is_lost
    return counts
