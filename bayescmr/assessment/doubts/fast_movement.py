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
    matrices = by_element.reshape(len(by_element), -1, len(states), len(states))
    stratum, time, state, to_state = np.nonzero(np.isin(matrices, estimated[0]))
    rates = matrices[stratum, time, state, to_state], matrices[stratum, time, to_state, state]
    # Each move has its own rate and that of the way back. Moves with the same two rates are one pair.
    pair_of_move, move_of_pair = pool_rows(rates, len(time))
    shortest = np.full(len(move_of_pair), np.inf)
    np.minimum.at(shortest, pair_of_move, interval_lengths(bound.stats)[time])
    mixing = (fitted[rates[0][move_of_pair]] + fitted[rates[1][move_of_pair]]) * shortest
    if (mixing > _TOO_FAST).any():
        worst = move_of_pair[mixing.argmax()]
        yield (
            f"Animals move between states {states[state[worst]]} and {states[to_state[worst]]} so fast that where one "
            "was last says little of where it is next. The data then hardly bound those rates from above, though they "
            "still tell their ratio. Take a fit's limits from profile('q'); a posterior's rest on the prior."
        )
