"""The chances of successive states given whole histories, for many sets of values at once.

Most of a history is often certain, and the rest is shared with other histories. So the passes are made only over
*moves* that are possible, and only once for each distinct *stretch*: the steps between two times of certain state.
Step 0 is the start, and step t + 1 leads on from time t. The last axis of an array of chances is that of the values.

A ``Trellis`` has a row for each history, and ``Factors`` for each step. Those say where the factors of each move's
chance are among the values, as ``(row, state, next state)``, and can compute the ``chances`` from them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, pool_rows
from .trellis import Factors, Trellis


class _Step(NamedTuple):
    """The possible moves at one step, in those ``stretches`` that include the step.

    For each move, ``owner`` is the index of its stretch in ``stretches``, and ``origin`` and ``end`` are its two
    states. The matrices sum over the moves: ``by_origin`` and ``by_end`` for each stretch and state, and ``by_owner``
    for each stretch.
    """

    stretches: Ints
    owner: Ints
    origin: Ints
    end: Ints
    factors: Factors
    by_origin: sparse.csr_array
    by_end: sparse.csr_array
    by_owner: sparse.csr_array

    @classmethod
    def of(cls, stretches: Ints, is_possible: Bools, factors: Factors) -> "_Step":
        """``is_possible`` and the ``factors`` are ``(stretch, state, next state)``."""
        moves = owner, origin, end = np.nonzero(is_possible)
        size, n_states, _ = is_possible.shape

        def summing(target: Ints, n_targets: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(target)), (target, np.arange(len(target)))), (n_targets, len(target)))

        by_origin, by_end = (summing(owner * n_states + state, size * n_states) for state in (origin, end))
        return cls(stretches, owner, origin, end, factors.at(moves), by_origin, by_end, summing(owner, size))


@dataclass(frozen=True, eq=False)
class Smoother:
    """The possible moves of some histories. ``moves`` has the row, time, state and next state of each.

    A move's ``source`` is the index of its chance in the result of ``chances``. It is -1 for a move that is its
    history's only one at that time, and so is certain.
    """

    moves: tuple[Ints, ...]
    source: Ints
    steps: list[_Step]
    n_stretches: int
    n_states: int

    @classmethod
    def of(cls, trellis: Trellis) -> "Smoother":
        """Find the moves that the trellis allows, and the steps that give the chances of the uncertain ones."""
        factors = trellis.factors
        possible = _possible_moves(factors)
        stretch, example = _stretches(factors, possible)
        steps, moves, sources, n_found = [], [], [], 0
        for number, (own, is_possible) in enumerate(zip(factors, possible, strict=True)):
            row, origin, end = np.nonzero(is_possible)
            source = np.full(len(row), -1)
            if len(stretches := np.unique(stretch[stretch[:, number] >= 0, number])):
                rows = example[stretches]
                steps.append(step := _Step.of(stretches, is_possible[rows], own.at((rows,))))
                place = np.zeros((len(rows), *is_possible.shape[1:]), np.int64)
                place[step.owner, step.origin, step.end] = n_found + np.arange(len(step.owner))
                n_found += len(step.owner)
                is_open = stretch[row, number] >= 0
                owner = np.searchsorted(stretches, stretch[row[is_open], number])
                source[is_open] = place[owner, origin[is_open], end[is_open]]
            if number > 0:
                moves.append(np.array([row, np.full(len(row), number - 1), origin, end]))
                sources.append(source)
        return cls(tuple(np.hstack(moves)), np.concatenate(sources), steps, len(example), possible[0].shape[1])

    @property
    def n_chances(self) -> int:
        return sum(len(step.owner) for step in self.steps)

    def chances(self, values: Floats) -> Floats:
        """The chance of each move of each stretch, given all of that stretch. ``values`` is ``(position, set)``."""
        # A stretch begins and ends in a certain state, so any weight will do there.
        ahead, behind = np.ones((2, self.n_stretches, self.n_states, values.shape[1]))
        weights = [step.factors.chances(values) for step in self.steps]
        arriving = []
        for step, weight in zip(self.steps, weights, strict=True):
            arriving.append(ahead[step.stretches[step.owner], step.origin])
            ahead[step.stretches] = self._rescaled(step.by_end @ (arriving[-1] * weight))
        found = [np.empty((0, values.shape[1]))]
        for step in self.steps[::-1]:
            onward = weights.pop() * behind[step.stretches[step.owner], step.end]
            behind[step.stretches] = self._rescaled(step.by_origin @ onward)
            joint = arriving.pop() * onward
            found.append(joint / (step.by_owner @ joint).clip(min=1e-300)[step.owner])
        return np.nan_to_num(np.concatenate(found[::-1]), copy=False)

    def _rescaled(self, weights: Floats) -> Floats:
        """The weights as ``(stretch, state, set)``, adding up to 1 so that a long stretch does not underflow."""
        weights = weights.reshape(-1, self.n_states, weights.shape[1])
        return weights / weights.sum(axis=1, keepdims=True).clip(min=1e-300)


def _possible_moves(factors: list[Factors]) -> list[Bools]:
    """For each step, the moves ``(row, state, next state)`` that lie on some path through the whole history."""
    possible = []
    is_reached = np.ones(factors[0].move.shape[:2], bool)
    for step in factors:
        possible.append(step.are_possible & is_reached[:, :, None])
        is_reached = np.asarray(possible[-1].any(axis=1))
    leads_on = is_reached
    for moves in possible[::-1]:
        moves &= leads_on[:, None, :]
        leads_on = np.asarray(moves.any(axis=2))
    return possible


def _stretches(factors: list[Factors], possible: list[Bools]) -> tuple[Ints, Ints]:
    """The number of the distinct stretch at each ``(row, step)``, or -1 if its move is certain; and a row of each."""
    n_rows = len(possible[0])
    # ``so_far`` is equal for the rows whose stretch has been the same up to this step.
    so_far, examples = np.zeros(n_rows, np.int64), [np.empty(0, np.int64)]
    stretch, n_found = np.full((n_rows, len(possible)), -1), 0
    is_open = np.column_stack([moves.sum(axis=(1, 2)) > 1 for moves in possible])
    goes_on = np.column_stack([moves.any(axis=1).sum(axis=1) > 1 for moves in possible])
    goes_on[:, -1] = False
    for number, (step, moves) in enumerate(zip(factors, possible, strict=True)):
        rows = np.flatnonzero(is_open[:, number])
        origin, end = np.nonzero(moves[rows].any(axis=0))
        used = rows[:, None], origin, end
        columns = [np.where(moves[used], each[used], -1).T for each in step]
        kind, _ = pool_rows([so_far[rows], *(column for own in columns for column in own)], len(rows))
        so_far[:] = 0
        so_far[rows] = (kind + 1) * goes_on[rows, number]
        ends = ~goes_on[rows, number]
        _, first, which = np.unique(kind[ends], return_index=True, return_inverse=True)
        stretch[rows[ends], number] = n_found + which
        examples.append(rows[ends][first])
        n_found += len(first)
    # A stretch has its number from its last step.
    for number in range(len(possible) - 2, -1, -1):
        stretch[:, number] = np.where(goes_on[:, number], stretch[:, number + 1], stretch[:, number])
    return stretch, np.concatenate(examples)
