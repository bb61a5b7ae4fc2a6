"""A doubt on rates of movement that are too fast for the intervals between the occasions."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...design.covariates.timing import interval_lengths
from ...families.bound import BoundModel

# The two rates between a pair of states, added and multiplied by an interval's length, say how fast an animal forgets
# in which it began. Past this, less than a seventh of that memory is left.
_TOO_FAST = 2.0
# A rate that moves fewer animals than this in an interval may be 0, whose log sets no coefficient.
_TOO_SLOW = 1e-3
# The data tell the ratio of a pair's rates. So one that is known bounds both, if it is this share of their sum.
_TELLING_SHARE = 0.1


def doubts_on_fast_movement(bound: BoundModel, fitted: Floats) -> Iterator[str]:
    """A doubt if some estimated rates mix their two states within even the shortest interval that has those rates.

    There is none if the formula sets them by coefficients that slower rates determine.
    """
    # q is the rate of movement from one state to another. Its positions are the indices of its values in ``fitted``.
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
    pairs = np.array(rates)[:, move_of_pair]
    moves = fitted[pairs] * shortest
    mixing = moves.sum(axis=0)
    is_fast = mixing > _TOO_FAST
    if is_fast.any():
        is_known = _are_set_by(pairs[~is_fast & (moves > _TOO_SLOW)], pairs, bound)
        is_fast &= (is_known * moves).sum(axis=0) < _TELLING_SHARE * mixing
    if is_fast.any():
        worst = move_of_pair[(mixing * is_fast).argmax()]
        yield (
            f"Animals move between states {states[state[worst]]} and {states[to_state[worst]]} so fast that where one "
            "was last says little of where it is next. The data then hardly bound those rates from above, though they "
            "still tell their ratio. Take a fit's limits from profile('q'); a posterior's rest on the prior."
        )


def _are_set_by(slow: Ints, rates: Ints, bound: BoundModel) -> Bools:
    """Which estimated ``rates`` have a linear predictor that is a combination of those of the ``slow`` ones.

    Both are given by their positions among the model's values.
    """
    known = [np.empty(0, np.int64)]
    for predictor in bound.design.predictors:
        is_slow = np.isin(predictor.positions, slow)
        if is_slow.any():
            # Orthonormal columns make the test the same on any scale of a covariate.
            # The ``whitener`` makes them so, and ``row`` has the design matrix's row for each of the positions.
            x = (predictor.matrix.x @ predictor.matrix.whitener)[predictor.row]
            loose = null_space(np.linalg.qr(x[is_slow], mode="r"), 1e-8)
            known.append(predictor.positions[np.linalg.norm(x @ loose, axis=1) < 1e-6])
    return np.isin(rates, np.concatenate(known))
