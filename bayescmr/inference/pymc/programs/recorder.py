"""Operations on arrays, recorded number by number as programs for the interpreter.

A *program* is a list of operations on a vector of numbers, and a *position* is an index into that vector. A *step* is
one recorded operation on arrays, as a table with a row for each element of its result.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array, Bools, Ints
from .interpreter import Program

# The columns of a step. It has a row for each operation, and none of them depends on another.
_OPERATION, _OPERANDS, _RESULT = 0, slice(1, 4), 4


class Recorder:
    """Gives each number a position. An array of numbers is then an array of positions, which NumPy can rearrange."""

    def __init__(self) -> None:
        self._size = 0
        self._constants: dict[int, float] = {}
        self._steps: list[Ints] = [np.empty((0, 5), np.int64)]

    def reserve(self, shape: tuple[int, ...]) -> Ints:
        """New positions, for an array of this shape."""
        start = self._size
        self._size += math.prod(shape)
        return np.arange(start, self._size).reshape(shape)

    def constant(self, numbers: Array | float) -> Ints:
        """The positions of these numbers."""
        # Comparing their bits keeps 0 apart from -0, and takes NaN for equal to itself.
        distinct, which = np.unique(np.array(numbers, np.float64).view(np.int64), return_inverse=True)
        positions = self.reserve(distinct.shape)
        self._constants.update(zip(positions.tolist(), distinct.view(np.float64).tolist(), strict=True))
        return np.asarray(positions[which]).reshape(np.shape(numbers))

    def apply(self, operation: int, *operands: Ints) -> Ints:
        """The positions of the results of an operation on one, two or three arrays, which are broadcast together."""
        columns = [each.ravel() for each in np.broadcast_arrays(*operands)]
        results = self.reserve(np.broadcast_shapes(*map(np.shape, operands)))
        # Every operation has three operands, so the first stands in for any that it does not read.
        unread = [columns[0]] * (3 - len(columns))
        self._steps.append(np.column_stack([np.full(results.size, operation), *columns, *unread, results.ravel()]))
        return results

    def needed_for(self, outputs: Sequence[Ints]) -> Bools:
        """For every position, whether it is one of the ``outputs`` or goes into any."""
        is_needed = np.zeros(self._size, bool)
        is_needed[_joined(outputs)] = True
        for step in reversed(self._steps):
            is_needed[step[is_needed[step[:, _RESULT]], _OPERANDS]] = True
        return is_needed

    def program(self, inputs: Sequence[Ints], outputs: Sequence[Ints]) -> Program:
        """The program that computes the ``outputs`` from the ``inputs``, each of them flattened and end to end.

        It has only the constants and operations that they need. The positions are numbered afresh in the order that the
        interpreter expects: the inputs, the constants, and then the result of each operation.
        """
        is_needed = self.needed_for(outputs)
        constants = {position: number for position, number in self._constants.items() if is_needed[position]}
        steps = np.concatenate(self._steps)
        steps = steps[is_needed[steps[:, _RESULT]]]
        kept = _joined([*inputs, np.array([*constants], np.int64), steps[:, _RESULT]])
        assert is_needed[kept].sum() == is_needed.sum(), "An input is missing."
        place = np.zeros(self._size, np.int64)
        place[kept] = np.arange(len(kept))
        a, b, c = place[steps[:, _OPERANDS]].T
        return Program(np.array([*constants.values()]), steps[:, _OPERATION], a, b, c, place[_joined(outputs)])


def _joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.ravel(each) for each in arrays])
