"""How often each animal was encountered after its marking: in the data, and in replicates of that same animal.

A replicate is marked when and where the animal was, has its covariates and dots, and is lost at the rates of its
group. In a robust design an encounter is a session with any capture. A summary has releases in place of animals, each
with one encounter or none.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, totals
from ...core.progress import tracked
from ...data.statistics import NEVER, Statistics
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel

# The most numbers that a batch of draws may take, for the model's values or for the animals' chances.
_BATCH = 2_000_000


class _FirstReleases(NamedTuple):
    """The unit, time and state of some animals' first releases."""

    unit: Ints
    time: Ints
    state: Ints


def observed_encounters(stats: Statistics, unit: Ints) -> Ints:
    """The encounters, live or dead, of an animal of each ``unit``. For known fates, the intervals that it survived."""
    return stats.encounters[unit]


def replicated_encounters(
    bound: BoundModel, kernel: Kernel, points: Floats, unit: Ints, rng: np.random.Generator
) -> Ints:
    """The encounters of a new animal like one of each ``unit``, as ``(draw, animal)``."""
    if (completions := bound.stats.completions) is None:
        return _encounters(bound, kernel, points, unit, rng)
    # An animal with a gap is another unit in each draw. The animals of one unit take its completions in any order.
    counts = np.zeros((len(points), len(unit)), np.int16)
    sizes = np.bincount(unit, minlength=len(completions.animal)).astype(float)
    by_animal = np.argsort(completions.animal, kind="stable")
    with tracked(points, "Replicates") as steps:
        for draw, point in enumerate(steps):
            # A completion is a copy of a unit with its gaps filled. This is the number of animals dealt to each.
            drawn = completions.drawn(sizes, bound.chances_of_completions(kernel.values(point)), rng)
            completed = by_animal.repeat(np.round(drawn[by_animal]).astype(np.int64))
            counts[draw, np.lexsort((rng.random(len(unit)), unit))] = _encounters(
                bound, kernel, point[None], completed, rng
            )
    return counts


def _encounters(bound: BoundModel, kernel: Kernel, points: Floats, unit: Ints, rng: np.random.Generator) -> Ints:
    """The encounters of a new animal like one of each ``unit``, as ``(draw, animal)``. One never released has none."""
    stats, releases = bound.stats, bound.stats.releases
    order = np.lexsort((-releases.time, releases.unit))
    first = np.full(len(stats.counts), -1)
    first[releases.unit[order]] = order  # Of a unit's releases, the earliest is written last.
    is_released = first[unit] >= 0
    marked = _FirstReleases(
        *(each[first[unit[is_released]]] for each in (releases.unit, releases.time, releases.state))
    )
    n_classes = len(bound.mixture.weights) if bound.mixture else 1
    width = len(kernel.values(points[0])) + len(unit) * (n_classes * bound.chain.n_states + bound.chain.n_sites + 2)
    counts = np.zeros((len(points), len(unit)), np.int16)
    batches = np.array_split(np.arange(len(points)), min(len(points), 1 + len(points) * width // _BATCH))
    with tracked(batches, "Replicates") as steps:
        for draws in steps:
            values = np.array([kernel.values(point) for point in points[draws]]).clip(min=0)
            by_class = values.reshape(len(draws), n_classes, -1)
            which, state = _classes_and_states(bound, by_class, marked, rng)
            # This is None unless the family simulates its animals in its own way, and not along the chain.
            own = bound.own_encounters(by_class, which, marked.unit, rng)
            counts[draws[:, None], np.flatnonzero(is_released)] = (
                _followed(bound, by_class, which, state, marked, rng) if own is None else own
            )
    return counts


def _classes_and_states(
    bound: BoundModel, by_class: Floats, marked: _FirstReleases, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The class of each animal, and its true state at marking, as ``(draw, animal)``."""
    # ``ways`` is (animal, way): the ``time`` and ``state`` of each possible marking, and the index of its ``chance``
    # among the values. ``class_of_unit`` has the index of the chance of being in a class.
    ways = bound.beginning.markings(bound.design.strata, *marked)
    # Of all the ways in which an animal could be marked, only those at its own time of marking are kept.
    own = np.argsort(ways.time != marked.time[:, None], axis=1, kind="stable")
    own = own[:, : (ways.time == marked.time[:, None]).sum(axis=1).max(initial=1)]
    chance, state = (np.take_along_axis(each, own, axis=1) for each in (ways.chance, ways.state))
    weights = bound.mixture.weights if bound.mixture else np.ones(1)
    chances = (weights[:, None] * by_class[:, :, bound.class_of_unit[marked.unit]])[..., None] * by_class[:, :, chance]
    drawn = _choose(chances.swapaxes(1, 2).reshape(len(by_class), len(marked.unit), -1), rng)
    which, way = np.divmod(drawn, own.shape[1])
    return which, state[np.arange(len(marked.unit)), way]


def _followed(
    bound: BoundModel, by_class: Floats, which: Ints, state: Ints, marked: _FirstReleases, rng: np.random.Generator
) -> Ints:
    """Follow animals along the hidden Markov chain, and count their encounters.

    ``by_class`` has the values as ``(draw, class, position)``. ``which`` has each animal's class and ``state`` its
    state at marking. Those two and the result are ``(draw, animal)``.
    """
    chain, stats, n_states = bound.chain, bound.stats, bound.chain.n_states
    state, counts = state.copy(), np.zeros(state.shape, np.int64)
    released, is_followed = np.tile(marked.time, (len(state), 1)), np.ones(state.shape, bool)
    lost = _shares_lost(stats)
    for step in range(chain.n_steps):
        draw, animal = np.nonzero(is_followed & (marked.time <= step))
        at, block = (draw, animal), which[draw, animal]
        stratum = bound.design.strata.of(marked.unit[animal], released[at])
        now = stratum, step, state[at]
        # These index the chances of each fate: alive in each state, dead unrecovered, and recovered at each site.
        fates = np.column_stack([chain.transition[now], chain.dead_unrecovered[now], chain.recovery[now]])
        fate = _choose(by_class[draw[:, None], block[:, None], fates], rng)
        is_alive = fate < n_states
        state[at] = np.where(is_alive, fate, 0)
        detection = by_class[draw, block, chain.detection[stratum, step, state[at]]]
        is_caught = is_alive & (step + 1 < len(stats.times)) & (rng.random(len(fate)) < detection)
        counts[at] += is_caught | (fate > n_states)
        released[at] = np.where(is_caught, step + 1, released[at])
        is_lost = is_caught & (rng.random(len(fate)) < lost[stats.group[marked.unit[animal]], step + 1])
        is_followed[at] = is_alive & ~is_lost
    return counts


def _shares_lost(stats: Statistics) -> Floats:
    """The share of recaptured animals that were not released again, as ``(group, time)``.

    For a summary it is 1, since a release there is followed only until its next encounter.
    """
    shape, releases = (int(stats.group.max()) + 1, len(stats.times) + 1), stats.releases
    if stats.lost is None or stats.kind != "histories":
        return np.ones(shape)
    is_live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    unit, time = releases.unit[is_live], releases.end[is_live]
    last = np.zeros(len(stats.counts), np.int64)
    np.maximum.at(last, unit, time)
    place, counts = stats.group[unit] * shape[1] + time, stats.counts[unit]
    caught = totals(place, counts, shape[0] * shape[1])
    lost = totals(place, counts * (stats.lost[unit] & (time == last[unit])), shape[0] * shape[1])
    return (lost / caught.clip(min=1e-300)).reshape(shape)


def _choose(chances: Floats, rng: np.random.Generator) -> Ints:
    """Draw a place along the last axis, in proportion to the ``chances``."""
    cumulative = np.cumsum(chances, axis=-1)
    return (cumulative[..., :-1] <= rng.random((*chances.shape[:-1], 1)) * cumulative[..., -1:]).sum(axis=-1)
