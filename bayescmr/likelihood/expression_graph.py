"""The list of every number that a likelihood uses: real parameters, constants, and what is computed from them."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from . import arrays as code
from .arrays import Expressions

ZERO, ONE = 0, 1


class ExpressionGraph:
    """Hands out positions in the kernel's vector of values. Methods take and return arrays of positions.

    With ``separate_rows``, each row of each real parameter has a position of its own, where any value can be put.

    A mixture evaluates the graph once for each class, in ``repeated``. Its copies differ by their *own numbers*: the
    class's weight, and then an indicator for each finite class. The graph by itself is the first class, with weight 1.
    """

    def __init__(self, separate_rows: bool = False) -> None:
        self.size, self.separate_rows = 2, separate_rows
        self._constants, self._first_rows = {0.0: ZERO, 1.0: ONE}, dict[int, int]()
        self._operations: list[Array] = [np.empty((0, 4), np.int32)]
        self._limited: list[Array] = [np.empty(0, np.int32)]
        self._own: dict[int, int] = {}
        self._of_copies: tuple[Ints, Floats] | None = None

    def reserve(self, count: int) -> Ints:
        """Positions for values that a link will fill."""
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.int32)

    def constant(self, numbers: Floats) -> Ints:
        distinct, which = np.unique(numbers, return_inverse=True)
        for number in distinct.tolist():
            if number not in self._constants:
                self._constants[number] = int(self.reserve(1)[0])
        return np.array([self._constants[number] for number in distinct.tolist()], np.int32)[
            which.reshape(np.shape(numbers))
        ]

    def rows(self, positions: Ints) -> Ints:
        """The positions for the rows of a real parameter that has these values.

        A row that is tied to an earlier parameter's follows that row, whatever is put there.
        """
        if not self.separate_rows:
            return positions
        copies, same = self.reserve(positions.size), np.ones(positions.size, np.int32)
        sources = [self._first_rows.get(position, position) for position in positions.ravel().tolist()]
        self._operations.append(np.column_stack([code.TIMES * same, np.array(sources, np.int32), ONE * same, copies]))
        free = ~self.is_constant(positions.ravel())
        self._first_rows = (
            dict(zip(positions.ravel()[free][::-1].tolist(), copies[free][::-1].tolist(), strict=True))
            | self._first_rows
        )
        return copies.reshape(positions.shape)

    def is_constant(self, positions: Ints) -> Bools:
        return np.isin(positions, list(self._constants.values()))

    def limit(self, positions: Ints) -> None:
        """Require these values to lie in [0, 1], where no link ensures it."""
        self._limited.append(np.unique(positions[positions > ONE]))

    def times(self, a: Ints, b: Ints) -> Ints:
        return self._apply(code.TIMES, a, b, np.where((a == ZERO) | (b == ONE), a, np.where(a == ONE, b, _zero(b))))

    def minus(self, a: Ints, b: Ints) -> Ints:
        return self._apply(code.MINUS, a, b, np.where(b == ZERO, a, np.where(a == b, ZERO, -1)))

    def power(self, a: Ints, b: Ints) -> Ints:
        return self._apply(code.POWER, a, b, np.where((b == ONE) | (a <= ONE), a, -1))

    def plus(self, a: Ints, b: Ints) -> Ints:
        return self._apply(code.PLUS, a, b, np.where(a == ZERO, b, np.where(b == ZERO, a, -1)))

    def over(self, a: Ints, b: Ints) -> Ints:
        """The positions of a / b, which is taken as 0 where b is 0."""
        return self._apply(code.OVER, a, b, np.where((a == ZERO) | (b == ONE), a, _zero(b)))

    def total(self, parts: Ints) -> Ints:
        """The sum over the last axis, in a number of steps that grows with the log of its length."""
        return reduced(self.plus, parts)

    def recurrence(self, factors: Ints, additions: Ints) -> Ints:
        """The solution x of a linear recurrence, in a number of steps that grows with the log of its length.

        x[0] = additions[0] and x[t + 1] = factors[t] x[t] + additions[t + 1], along the last axis.
        """
        x, shift = np.array(additions, np.int32), 1
        while shift < x.shape[-1]:
            x[..., shift:] = self.plus(self.times(factors, x[..., :-shift]), x[..., shift:])
            factors, shift = self.times(factors[..., :-shift], factors[..., shift:]), 2 * shift
        return x

    def products(self, factors: Ints) -> Ints:
        """The running products along the last axis, led by the empty product 1. They are found by doubling."""
        result = np.concatenate([np.full((*factors.shape[:-1], 1), ONE, np.int32), factors], axis=-1)
        for shift in (2**k for k in range(max(factors.shape[-1] - 1, 0).bit_length())):
            result[..., shift:] = self.times(result[..., :-shift], result[..., shift:])
        return result

    def of_own_class(self, choices: Ints) -> Ints:
        """The value of the finite class that each copy stands for, among ``choices`` as ``(finite class, ...)``."""
        result, differs = np.array(choices[0]), (choices != choices[0]).any(axis=0)
        result[differs] = self.total(self.times(choices[:, differs].T, self._own_numbers(range(1, len(choices) + 1))))
        return result

    def over_classes(self, positions: Ints) -> Ints:
        """The weighted sum of each value over a mixture's copies of the graph.

        It is recorded as an addition of 0, which no other operation is.
        """
        weighted, which = np.unique(self.times(positions, self._own_numbers([0])), return_inverse=True)
        targets = self.reserve(2 * len(weighted))[::2]  # Each has room for a partial sum after it.
        self._operations.append(np.column_stack([np.full_like(targets, code.PLUS), weighted, ZERO * targets, targets]))
        return np.where(positions == ZERO, ZERO, targets[which.reshape(positions.shape)])

    def _own_numbers(self, numbers: Sequence[int]) -> Ints:
        for number in numbers:
            if number not in self._own:
                self._own[number] = int(self.reserve(1)[0])
        return np.array([self._own[number] for number in numbers], np.int32)

    def rest(self, *parts: Ints) -> Ints:
        """One less the sum of ``parts``."""
        return reduce(self.minus, parts, np.full((), ONE, np.int32))

    def any_of(self, *chances: Ints) -> Ints:
        """The chance that at least one of several independent events happens."""
        return reduce(
            lambda a, b: self._apply(code.EITHER, a, b, np.where(a == ZERO, b, np.where(b == ZERO, a, -1))), chances
        )

    def _apply(self, operation: int, a: Ints, b: Ints, known: Array) -> Ints:
        """Record ``operation`` once for each distinct pair whose result is not ``known`` (-1) without computing."""
        a, b, known = np.broadcast_arrays(a, b, known)
        result, needed = known.astype(np.int32), known < 0
        left, right = a[needed], b[needed]
        pair, first = pool_rows([left, right], len(left))
        targets = self.reserve(len(first))
        self._operations.append(np.column_stack([np.full_like(targets, operation), left[first], right[first], targets]))
        result[needed] = targets[pair]
        return result

    def steps(self, wanted: Ints, known: Ints) -> tuple[list[Array], Bools]:
        """The operations that lead from the ``known`` values to the ``wanted`` ones, and every position involved.

        Each step is rows of (operation, left, right, result), with one operation and no dependence among them.
        """
        needed, steps = np.isin(np.arange(self.size), wanted), []
        for step in reversed(self._operations):
            if len(used := step[needed[step[:, 3]] & ~np.isin(step[:, 3], known)]):
                needed[used[:, 1:3]] = True
                steps.append(used)
        return steps[::-1], needed

    def following(self, known: Ints) -> Bools:
        """For every position, whether it is one of the ``known`` or is computed from any."""
        follows = np.isin(np.arange(self.size), known)
        for step in self._operations:
            follows[step[:, 3]] |= follows[step[:, 1:3]].any(axis=1)
        return follows

    def follows_classes(self, positions: Ints) -> Bools:
        """Whether the value at each position can differ between the finite classes."""
        return self.following(np.array([*self._own.values()], np.int64))[positions]

    def given(self, known: Ints, wanted: Ints) -> "ExpressionGraph":
        """The part of the graph that computes the ``wanted`` values if the ``known`` ones are given.

        It keeps the limits on the values that follow from the known ones, or that the wanted ones need.
        """
        follows, limited = self.following(known), np.concatenate(self._limited)
        limited = limited[(follows | self.steps(wanted, known)[1])[limited]]
        part = copy.copy(self)
        vars(part).update(
            _operations=[self._operations[0], *self.steps(np.append(wanted, limited), known)[0]], _limited=[limited]
        )
        return part

    def in_copies(self, positions: Ints, n_copies: int) -> Ints:
        """These positions in the ``repeated`` graph, as ``(copy, ...)``. All copies use the first one's constants."""
        return positions + np.multiply.outer(np.arange(n_copies), self.size * ~self.is_constant(positions))

    def repeated(self, own_numbers: Floats) -> "ExpressionGraph":
        """A graph with a copy of these operations for each class. ``own_numbers`` is ``(copy, number)``."""
        n_copies, steps = len(own_numbers), list[Array]()
        for step in self._operations:
            copies = self.in_copies(step[:, 1:], n_copies)
            is_sum = len(step) and step[0, 0] == code.PLUS and step[0, 2] == ZERO
            parts = _summed(copies[..., 0], copies[..., 2]) if is_sum else [(np.tile(step[:, 0], n_copies), copies)]
            steps += [np.column_stack([np.broadcast_to(kind, x.size // 3), x.reshape(-1, 3)]) for kind, x in parts]
        positions, numbers = self.constants
        numbers = np.tile(numbers, (n_copies, 1))
        numbers[:, len(self._constants) :] = own_numbers[:, list(self._own)]
        constants = np.add.outer(self.size * np.arange(n_copies), positions).ravel(), numbers.ravel()
        whole = copy.copy(self)
        vars(whole).update(
            size=self.size * n_copies, _operations=steps, _limited=self._limited[:1], _of_copies=constants
        )
        return whole

    @property
    def constants(self) -> tuple[Ints, Floats]:
        """The positions of the constants, and their values."""
        return self._of_copies or (
            np.array([*self._constants.values(), *self._own.values()]),
            np.array([*self._constants, *(float(number < 2) for number in self._own)]),
        )

    def arrays(self, reals: Ints, limited: Ints) -> Expressions:
        """The graph as the kernel's arrays.

        ``reals`` are the positions that links fill, and ``limited`` those of them that their links do not bound.
        """
        operation, left, right, result = np.concatenate(self._operations).T
        limited = np.unique(np.concatenate([limited, *self._limited]))
        return Expressions(self.size, reals, *self.constants, operation, left, right, result, limited)


def reduced(operation: Callable[[Ints, Ints], Ints], parts: Ints) -> Ints:
    """Reduce the last axis of ``parts`` with ``operation``, pair by pair."""
    while half := parts.shape[-1] // 2:
        parts = np.concatenate([operation(parts[..., :half], parts[..., half : 2 * half]), parts[..., 2 * half :]], -1)
    return parts[..., 0]


def _summed(parts: Ints, results: Ints) -> Iterator[tuple[int, Ints]]:
    """The operations that put the sum of ``(copy, value)`` into every copy's result, pair by pair."""
    spare = results + 1
    while half := len(parts) // 2:
        yield code.PLUS, np.stack([parts[:half], parts[half : 2 * half], spare[:half]], axis=-1)
        parts, spare = np.concatenate([spare[:half], parts[2 * half :]]), spare[half:]
    yield code.TIMES, np.stack(np.broadcast_arrays(parts, ONE, results), axis=-1)


def _zero(positions: Ints) -> Array:
    return np.where(positions == ZERO, ZERO, -1)
