"""A doubt on rates of movement that are too fast for the intervals between the occasions."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats, pool_rows
from ...design.covariates.timing import interval_lengths
from ...families.bound import BoundModel

# The two rates between a pair of states, added and multiplied by an interval's length, say how fast an animal forgets
# in which it began. Past this, less than a seventh of that memory is left.
_TOO_FAST = 2.0


def doubts_on_fast_movement(bound: BoundModel, fitted: Floats) -> Iterator[str]:
    """A doubt if some estimated rates mix their two states within even the shortest interval that has those rates."""
    estimated = [real.positions[~real.fixed] for real in bound.design.reals if real.name == "q"]
    if not estimated:
        return
    states = bound.state_labels
    by_element = bound.pims["q"].positions
    there = by_element.reshape(len(by_element), -1, len(states), len(states))
    stratum, time, state, to_state = np.nonzero(np.isin(there, estimated[0]))
    rates = there[stratum, time, state, to_state], there[stratum, time, to_state, state]
    pair, first = pool_rows(rates, len(time))
    shortest = np.full(len(first), np.inf)
    np.minimum.at(shortest, pair, interval_lengths(bound.stats)[time])
    mixing = (fitted[rates[0][first]] + fitted[rates[1][first]]) * shortest
    if (mixing > _TOO_FAST).any():
        worst = first[mixing.argmax()]
        yield (
            f"Animals move between states {states[state[worst]]} and {states[to_state[worst]]} so fast that where one "
            "was last says little of where it is next. The data then hardly bound those rates from above, though they "
            "still tell their ratio. Take a fit's limits from profile('q'); a posterior's rest on the prior."
        )
