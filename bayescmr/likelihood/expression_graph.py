"""The list of every number that a likelihood uses: real parameters, constants, and what is computed from them.

The graph computes nothing itself. It records operations for the compiled kernel, which later does them in order in one
vector of *values*. A *position* is an index into that vector, so ``times(a, b)`` takes the positions of two numbers and
returns that of their product. A *real parameter* is one on its natural scale, such as survival, and its *rows* are its
values in the table of estimates. A *step* is a set of operations that were recorded together.
"""

import copy
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from . import arrays as code
from .arrays import Expressions

# The positions of the constants 0 and 1.
ZERO, ONE = 0, 1
# In place of a position, for a result that no identity such as a * 1 = a gives.
_UNKNOWN = -1
# A step is a table with a row for each operation. These are its columns: the operation's code, and three positions.
_CODE, _LEFT, _RIGHT, _RESULT = range(4)
_OPERANDS = slice(_LEFT, _RESULT)


class ExpressionGraph:
    """Hands out positions in the kernel's vector of values. Methods take and return arrays of positions.

    With ``separate_rows``, each row of each real parameter has a position of its own, where any value can be put.

    A mixture evaluates the graph once for each class, in ``repeated``. Its copies differ by their *own numbers*: the
    class's weight, and then an indicator for each finite class. The graph by itself is the first class, with weight 1.
    """

    def __init__(self, separate_rows: bool = False) -> None:
        self.size = 2  # The values start with the constants 0 and 1.
        self.separate_rows = separate_rows
        # The position of each constant, by its value.
        self._constants = {0.0: ZERO, 1.0: ONE}
        # With separate rows, the position of the first row that copies a value, by that value's position.
        self._first_rows: dict[int, int] = {}
        self._operations: list[Array] = [np.empty((0, 4), np.int32)]
        self._limited: list[Array] = [np.empty(0, np.int32)]
        # The position of each own number that is in use: number 0 is the weight, and k the indicator of class k.
        self._own: dict[int, int] = {}
        # In a repeated graph, the positions and values of every copy's constants and own numbers.
        self._of_copies: tuple[Ints, Floats] | None = None

    def reserve(self, count: int) -> Ints:
        """Positions for values that a link will fill."""
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.int32)

    def constant(self, numbers: Floats) -> Ints:
        """The positions of these numbers. Equal numbers share one."""
        distinct, which = np.unique(numbers, return_inverse=True)
        for number in distinct.tolist():
            if number not in self._constants:
                self._constants[number] = int(self.reserve(1)[0])
        positions = np.array([self._constants[number] for number in distinct.tolist()], np.int32)
        return positions[which.reshape(np.shape(numbers))]

    def rows(self, positions: Ints) -> Ints:
        """The positions for the rows of a real parameter whose values are at ``positions``.

        Usually those are the same. With ``separate_rows`` each row gets a new position, which copies its value. Where
        an earlier parameter has a row of the same value, the new row copies that row, and so follows whatever is put
        there.
        """
        if not self.separate_rows:
            return positions
        originals = positions.ravel()
        copies = self.reserve(len(originals))
        sources = np.array([self._first_rows.get(position, position) for position in originals.tolist()], np.int32)
        self._operations.append(_step(code.TIMES, sources, np.full_like(copies, ONE), copies))
        is_free = ~self.is_constant(originals)
        for original, own_copy in zip(originals[is_free].tolist(), copies[is_free].tolist(), strict=True):
            self._first_rows.setdefault(original, own_copy)
        return copies.reshape(positions.shape)

    def is_constant(self, positions: Ints) -> Bools:
        return np.isin(positions, list(self._constants.values()))

    def limit(self, positions: Ints) -> None:
        """Require these values to lie in [0, 1], where no link ensures it."""
        self._limited.append(np.unique(positions[positions > ONE]))

    def times(self, a: Ints, b: Ints) -> Ints:
        """The positions of a * b."""
        known = _known(((a == ZERO) | (b == ONE), a), ((a == ONE) | (b == ZERO), b))
        return self._apply(code.TIMES, a, b, known)

    def minus(self, a: Ints, b: Ints) -> Ints:
        """The positions of a - b."""
        return self._apply(code.MINUS, a, b, _known((b == ZERO, a), (a == b, ZERO)))

    def power(self, a: Ints, b: Ints) -> Ints:
        """The positions of a ** b."""
        is_unchanged = (b == ONE) | (a == ZERO) | (a == ONE)
        return self._apply(code.POWER, a, b, _known((is_unchanged, a)))

    def mean_power(self, a: Ints) -> Ints:
        """The positions of the mean of a ** u over u from 0 to 1, which is (a - 1) / ln a, and 1 where a is 1."""
        return self._apply(code.MEAN_POWER, a, np.full_like(a, ONE), _known((a == ONE, ONE)))

    def minus_log(self, a: Ints) -> Ints:
        """The positions of -ln a, as the hazard is of a survival. It is at most 691, where a is 0."""
        return self.over(self.rest(a), self.mean_power(a))

    def plus(self, a: Ints, b: Ints) -> Ints:
        """The positions of a + b."""
        return self._apply(code.PLUS, a, b, _known((a == ZERO, b), (b == ZERO, a)))

    def over(self, a: Ints, b: Ints) -> Ints:
        """The positions of a / b, which is taken as 0 where b is 0."""
        return self._apply(code.OVER, a, b, _known(((a == ZERO) | (b == ONE), a), (b == ZERO, ZERO)))

    def total(self, parts: Ints) -> Ints:
        """The sum over the last axis, in a number of steps that grows with the log of its length."""
        return reduced(self.plus, parts)

    def recurrence(self, factors: Ints, additions: Ints) -> Ints:
        """The solution x of a linear recurrence, in a number of steps that grows with the log of its length.

        x[0] = additions[0] and x[t + 1] = factors[t] x[t] + additions[t + 1], along the last axis.
        """
        x = np.array(additions, np.int32)
        # Before each round, x[t] has the terms from the last ``shift`` times, and a factor spans as many.
        shift = 1
        while shift < x.shape[-1]:
            x[..., shift:] = self.plus(self.times(factors, x[..., :-shift]), x[..., shift:])
            factors = self.times(factors[..., :-shift], factors[..., shift:])
            shift *= 2
        return x

    def products(self, factors: Ints) -> Ints:
        """The running products along the last axis, led by the empty product 1. They are found by doubling."""
        result = np.concatenate([np.full((*factors.shape[:-1], 1), ONE, np.int32), factors], axis=-1)
        shift = 1
        while shift < factors.shape[-1]:
            result[..., shift:] = self.times(result[..., :-shift], result[..., shift:])
            shift *= 2
        return result

    def of_own_class(self, choices: Ints) -> Ints:
        """The positions of values that are, in each copy of the graph, the choice for that copy's finite class.

        ``choices`` is ``(finite class, ...)``. The result is the sum of each choice times the indicator of its class.
        """
        result = np.array(choices[0])
        differs = (choices != choices[0]).any(axis=0)
        indicators = self._own_numbers(range(1, len(choices) + 1))
        result[differs] = self.total(self.times(choices[:, differs].T, indicators))
        return result

    def over_classes(self, positions: Ints) -> Ints:
        """The weighted sum of each value over a mixture's copies of the graph.

        It is recorded as an addition of 0, which no other operation is.
        """
        weight = self._own_numbers([0])
        weighted, which = np.unique(self.times(positions, weight), return_inverse=True)
        sums = self.reserve(2 * len(weighted))[::2]  # Each has room for a partial sum after it.
        self._operations.append(_step(code.PLUS, weighted, np.full_like(sums, ZERO), sums))
        return np.where(positions == ZERO, ZERO, sums[which.reshape(positions.shape)])

    def _own_numbers(self, numbers: Sequence[int]) -> Ints:
        """The positions of these own numbers, where 0 is a class's weight and k the indicator of finite class k."""
        for number in numbers:
            if number not in self._own:
                self._own[number] = int(self.reserve(1)[0])
        return np.array([self._own[number] for number in numbers], np.int32)

    def rest(self, *parts: Ints) -> Ints:
        """One less the sum of ``parts``."""
        return reduce(self.minus, parts, np.full((), ONE, np.int32))

    def any_of(self, *chances: Ints) -> Ints:
        """The chance that at least one of several independent events happens."""

        def either(a: Ints, b: Ints) -> Ints:
            return self._apply(code.EITHER, a, b, _known((a == ZERO, b), (b == ZERO, a)))

        return reduce(either, chances)

    def _apply(self, operation: int, a: Ints, b: Ints, known: Array) -> Ints:
        """The positions of the results of an operation on a and b.

        They are those in ``known``, except where that is ``_UNKNOWN``. There, each distinct pair is recorded once.
        """
        a, b, known = np.broadcast_arrays(a, b, known)
        is_needed = known < 0
        left, right = a[is_needed], b[is_needed]
        pair, first = pool_rows([left, right], len(left))
        targets = self.reserve(len(first))
        self._operations.append(_step(operation, left[first], right[first], targets))
        result = known.astype(np.int32)
        result[is_needed] = targets[pair]
        return result

    def steps(self, wanted: Ints, known: Ints) -> tuple[list[Array], Bools]:
        """The operations that lead from the ``known`` positions to the ``wanted`` ones.

        Returns the steps in order, and for every position whether it is involved. Each step is rows of (operation,
        left, right, result), with one operation and no dependence among them.
        """
        is_needed = np.isin(np.arange(self.size), wanted)
        steps = []
        for step in reversed(self._operations):
            results = step[:, _RESULT]
            used = step[is_needed[results] & ~np.isin(results, known)]
            if len(used):
                is_needed[used[:, _OPERANDS]] = True
                steps.append(used)
        return steps[::-1], is_needed

    def following(self, known: Ints) -> Bools:
        """For every position, whether it is one of the ``known`` or is computed from any."""
        follows = np.isin(np.arange(self.size), known)
        for step in self._operations:
            follows[step[:, _RESULT]] |= follows[step[:, _OPERANDS]].any(axis=1)
        return follows

    def follows_classes(self, positions: Ints) -> Bools:
        """Whether the value at each position can differ between the finite classes."""
        return self.following(np.array([*self._own.values()], np.int64))[positions]

    def given(self, known: Ints, wanted: Ints) -> "ExpressionGraph":
        """The part of the graph that computes the ``wanted`` values if the ``known`` ones are given.

        It keeps the limits on the values that follow from the known ones, or that the wanted ones need.
        """
        _, is_needed = self.steps(wanted, known)
        is_relevant = self.following(known) | is_needed
        limited = np.concatenate(self._limited)
        limited = limited[is_relevant[limited]]
        steps, _ = self.steps(np.append(wanted, limited), known)
        empty_step = self._operations[0]
        part = copy.copy(self)
        part._operations = [empty_step, *steps]  # noqa: SLF001
        part._limited = [limited]  # noqa: SLF001
        return part

    def in_copies(self, positions: Ints, n_copies: int) -> Ints:
        """These positions in the ``repeated`` graph, as ``(copy, ...)``. All copies use the first one's constants."""
        shift_per_copy = np.where(self.is_constant(positions), 0, self.size)
        return positions + np.multiply.outer(np.arange(n_copies), shift_per_copy)

    def repeated(self, own_numbers: Floats) -> "ExpressionGraph":
        """A graph with a copy of these operations for each class of a mixture. It has no limits on its values.

        Copy k has its values ``k * size`` positions further on. ``own_numbers`` is ``(copy, number)``: each copy's
        weight, and then its indicator for each finite class.
        """
        n_copies = len(own_numbers)
        steps = [new for step in self._operations for new in self._step_in_copies(step, n_copies)]
        whole = copy.copy(self)
        whole.size = self.size * n_copies
        whole._operations = steps  # noqa: SLF001
        whole._limited = [np.empty(0, np.int32)]  # noqa: SLF001
        whole._of_copies = self._constants_in_copies(own_numbers)  # noqa: SLF001
        return whole

    def _step_in_copies(self, step: Array, n_copies: int) -> list[Array]:
        """The steps that do one step's work in every copy. A sum over the classes takes several, and any other one."""
        left = self.in_copies(step[:, _LEFT], n_copies)
        result = self.in_copies(step[:, _RESULT], n_copies)
        # ``over_classes`` records its sum as an addition of 0.
        is_sum_over_classes = len(step) > 0 and step[0, _CODE] == code.PLUS and step[0, _RIGHT] == ZERO
        if is_sum_over_classes:
            return _summed(left, result)
        right = self.in_copies(step[:, _RIGHT], n_copies)
        return [_step(np.tile(step[:, _CODE], n_copies), left, right, result)]

    def _constants_in_copies(self, own_numbers: Floats) -> tuple[Ints, Floats]:
        """The positions and values of the constants, copy by copy. ``own_numbers`` is ``(copy, number)``."""
        n_copies = len(own_numbers)
        positions, numbers = self.constants
        numbers = np.tile(numbers, (n_copies, 1))
        # The own numbers follow the true constants.
        numbers[:, len(self._constants) :] = own_numbers[:, list(self._own)]
        start_of_copy = self.size * np.arange(n_copies)
        return np.add.outer(start_of_copy, positions).ravel(), numbers.ravel()

    @property
    def constants(self) -> tuple[Ints, Floats]:
        """The positions of the constants and then of the own numbers, and the values of both."""
        if self._of_copies is not None:
            return self._of_copies
        # By itself the graph is the first class: its weight (number 0) and that class's indicator (number 1) are 1.
        own_values = [1.0 if number in (0, 1) else 0.0 for number in self._own]
        positions = [*self._constants.values(), *self._own.values()]
        return np.array(positions), np.array([*self._constants, *own_values])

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
        paired = operation(parts[..., :half], parts[..., half : 2 * half])
        left_over = parts[..., 2 * half :]
        parts = np.concatenate([paired, left_over], axis=-1)
    return parts[..., 0]


def _summed(parts: Ints, results: Ints) -> list[Array]:
    """The steps that add up ``parts`` over the copies, pair by pair, and put the sum into every copy's result.

    Both are positions, as ``(copy, value)``. Partial sums go into the spare position that follows each result.
    """
    spare = results + 1
    steps = []
    while half := len(parts) // 2:
        steps.append(_step(code.PLUS, parts[:half], parts[half : 2 * half], spare[:half]))
        parts = np.concatenate([spare[:half], parts[2 * half :]])
        spare = spare[half:]
    total = np.broadcast_to(parts, results.shape)
    steps.append(_step(code.TIMES, total, np.full_like(results, ONE), results))
    return steps


def _step(operation: int | Ints, left: Ints, right: Ints, result: Ints) -> Array:
    """The table of the operations ``result = left op right``, from three arrays of positions of one shape."""
    codes = np.full(result.size, operation, np.int32)
    return np.column_stack([codes, left.ravel(), right.ravel(), result.ravel()])


def _known(*identities: tuple[Bools, Ints | int]) -> Array:
    """The results that need no computing. Each identity is a condition, and the result's position where it holds.

    The first that holds is taken. Where none does, the result is ``_UNKNOWN``.
    """
    known: Array | int = _UNKNOWN
    for holds, position in reversed(identities):
        known = np.where(holds, position, known)
    return np.asarray(known)
