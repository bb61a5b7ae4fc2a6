"""What each kind of node in a PyTensor graph does, in the interpreter's operations.

Nothing is computed here. The interpreter keeps all its numbers in one vector, and an array of numbers is stood for by
an array of their *positions* in that. To *record* an operation is to add it to the ``Recorder``'s list, which gives the
positions that its results will have. An Op that only rearranges numbers is run on the positions themselves.
"""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Constant
from pytensor.tensor import basic, special, subtensor
from pytensor.tensor import math as reductions
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.shape import Reshape, SpecifyShape
from pytensor.tensor.type import DenseTensorType

from ....core.arrays import Ints
from ....likelihood.expression_graph import reduced
from ....likelihood.symbolic.ops import Marked
from ....likelihood.symbolic.tensors import Tensor
from . import interpreter as code
from .recorder import Recorder

# Compiled code runs a few times faster than the interpreter. For arrays of more numbers than this, that repays the
# seconds that it takes to compile.
LARGEST = 10_000
# A double holds every whole number below this.
_EXACT = 2.0**53

_FUNCTIONS = {
    ps.Sub: code.MINUS,
    ps.TrueDiv: code.OVER,
    ps.Pow: code.POWER,
    ps.Abs: code.ABS,
    ps.Sqrt: code.SQRT,
    ps.Exp: code.EXP,
    ps.Expm1: code.EXPM1,
    ps.Log: code.LOG,
    ps.Log1p: code.LOG1P,
    ps.Tanh: code.TANH,
    ps.Sinh: code.SINH,
    ps.Cosh: code.COSH,
    ps.Sin: code.SIN,
    ps.Cos: code.COS,
    ps.Erf: code.ERF,
    ps.Erfc: code.ERFC,
    ps.GammaLn: code.LOG_GAMMA,
}
_REDUCTIONS = {
    reductions.Sum: code.PLUS,
    reductions.Prod: code.TIMES,
    reductions.Max: code.LARGER,
    reductions.Min: code.SMALLER,
}
_REDUCTIONS_OF_TRUTHS = {reductions.All: code.SMALLER, reductions.Any: code.LARGER}
# Only PyTensor 2 has these three.
_SOFTMAX_GRADIENT = getattr(special, "SoftmaxGrad", None)
_AT_VECTOR = getattr(subtensor, "AdvancedSubtensor1", None)
_UPDATE_AT_VECTOR = getattr(subtensor, "AdvancedIncSubtensor1", None)
# These only rearrange their first input.
_INDEXING = {subtensor.Subtensor, subtensor.AdvancedSubtensor, _AT_VECTOR}
_REARRANGING = {DimShuffle, Reshape, SpecifyShape, ViewOp, Marked, basic.Alloc, basic.Split, *_INDEXING}
_UPDATING = {subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor, _UPDATE_AT_VECTOR}
# The settings of the Ops whose arithmetic is written here. One that a later PyTensor adds might change their meaning.
_SETTINGS = {"scalar_op", "axis", "dtype", "acc_dtype", "upcast_discrete_output", "initial", "no_zeros_in_input"}
_SETTINGS |= {"mode", "idx_list", "set_instead_of_inc", "ignore_duplicates"}
_SETTINGS |= {"inplace", "inplace_pattern", "destroyhandler_tolerate_aliased"}


class _NotRecorded(Exception):
    """The node is left to PyTensor."""


def recorded(node: Apply, known: Mapping[Tensor, Ints], recorder: Recorder) -> list[Ints] | None:
    """Record a node, and return the positions of its outputs; or ``None`` if it is left to PyTensor.

    ``known`` has the positions of the variables that a program can read. The interpreter has only doubles, so a node
    is left if it does arithmetic in another type. So is one with a large array, or with indices that are not constant.
    """
    if not all(isinstance(each.type, DenseTensorType) for each in node.outputs):
        return None
    try:
        outputs = _Node(node, known, recorder).outputs()
    except _NotRecorded:
        return None
    return [np.asarray(each).astype(np.int64) for each in outputs]


def _require(condition: bool) -> None:
    if not condition:
        raise _NotRecorded


class _Node:
    """Records one node. Each method returns positions, or raises ``_NotRecorded``."""

    def __init__(self, node: Apply, known: Mapping[Tensor, Ints], recorder: Recorder) -> None:
        self._node, self._known, self._recorder = node, known, recorder
        self._apply, self._constant = recorder.apply, recorder.constant
        self._dtype = node.outputs[0].dtype

    def outputs(self) -> list[Ints]:
        """Record the node's operation, and return the positions of each of its outputs."""
        kind, inputs = type(self._node.op), self._node.inputs
        if kind in _REARRANGING:
            return self._rearranged([0])
        if kind is basic.MakeVector and self._dtype == "float64":
            return self._rearranged(range(len(inputs)))
        if kind is basic.Join and self._dtype == "float64":
            # In PyTensor 2 the axis is an input too.
            return self._rearranged([number for number, each in enumerate(inputs) if each.ndim])
        _require(set(getattr(kind, "__props__", ())) <= _SETTINGS)
        if kind is Elemwise:
            return [self._elementwise()]
        if kind in _REDUCTIONS and self._dtype == "float64":
            return [self._reduction(_REDUCTIONS[kind])]
        if kind in _REDUCTIONS_OF_TRUTHS and inputs[0].dtype == "bool":
            return [self._reduction(_REDUCTIONS_OF_TRUTHS[kind])]
        if kind is CumOp and self._dtype == "float64":
            return [self._running(code.PLUS if self._node.op.mode == "add" else code.TIMES)]
        if kind in (special.Softmax, special.LogSoftmax) and self._dtype == "float64":
            return [self._softmax(as_logs=kind is special.LogSoftmax)]
        if kind is _SOFTMAX_GRADIENT and self._dtype == "float64":
            return [self._softmax_gradient()]
        _require(kind in _UPDATING and self._dtype == "float64")
        return self._rearranged([0, 1]) if self._node.op.set_instead_of_inc else [self._incremented()]

    def _positions(self, variable: Tensor) -> Ints:
        """The positions of a variable that is known already, or of a small constant that doubles can hold exactly."""
        if variable in self._known:
            return self._known[variable]
        numbers = np.asarray(_fixed(variable))
        _require(numbers.dtype.kind in "biuf" and numbers.size <= LARGEST)
        _require(numbers.dtype.kind == "f" or bool((np.abs(numbers.astype(float)) < _EXACT).all()))
        return self._constant(numbers)

    def _rearranged(self, moved: Collection[int]) -> list[Ints]:
        """Run the Op itself on the positions of the inputs numbered in ``moved``. The rest are indices or shapes."""
        node = self._node
        inputs = [self._positions(x) if number in moved else _fixed(x) for number, x in enumerate(node.inputs)]
        if isinstance(node.op, basic.Alloc):
            _require(math.prod(map(int, inputs[1:])) <= LARGEST)
        _require(not node.op.destroy_map)
        outputs: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, outputs)
        _require(all(np.size(each) <= LARGEST for [each] in outputs))
        return [each for [each] in outputs]

    def _incremented(self) -> Ints:
        """``x[index] += y``, where an element that the index names several times gets each of its increments."""
        op, (x, y, *indices) = self._node.op, self._node.inputs
        _require(not getattr(op, "ignore_duplicates", False))
        index = subtensor.indices_from_subtensor([_fixed(each) for each in indices], getattr(op, "idx_list", None))
        start = self._positions(x)
        targets = np.arange(start.size).reshape(start.shape)[index]
        _require(np.size(targets) <= LARGEST)
        # The increments are sorted by the element that they go to, and ``first`` is where each element's own begin.
        increments = np.broadcast_to(self._positions(y), np.shape(targets)).ravel()
        increments = increments[np.argsort(targets, axis=None, kind="stable")]
        elements, counts = np.unique(targets, return_counts=True)
        first, totals, add = np.cumsum(counts) - counts, start.flatten(), partial(self._apply, code.PLUS)
        # The elements that have equally many increments are summed together.
        for count in np.unique(counts):
            own = counts == count
            # ``reduced`` combines the last axis pair by pair, here into its sum.
            sums = reduced(add, increments[first[own, None] + np.arange(count)])
            totals[elements[own]] = add(totals[elements[own]], sums)
        return totals.reshape(start.shape)

    def _reduction(self, operation: int) -> Ints:
        """Record a sum, product, maximum or minimum along the Op's axes, by this ``operation`` on two numbers."""
        op, [x] = self._node.op, self._node.inputs
        result = self._along_axes(operation, self._positions(x))
        return result.squeeze(None if op.axis is None else tuple(op.axis))

    def _along_axes(self, operation: int, positions: Ints) -> Ints:
        """Reduce ``positions`` along the Op's axes, which are kept with a length of 1."""
        _require(positions.size > 0)
        axis = self._node.op.axis
        for each in range(positions.ndim) if axis is None else np.ravel(axis):
            last = np.moveaxis(positions, each, -1)
            positions = np.expand_dims(reduced(partial(self._apply, operation), last), each)
        return positions

    def _running(self, operation: int) -> Ints:
        """The cumulative sums or products along the Op's axis."""
        axis, positions = self._node.op.axis, self._positions(self._node.inputs[0])
        _require(positions.size > 0)
        return np.stack([*accumulate(np.moveaxis(positions, axis, 0), partial(self._apply, operation))], axis)

    def _softmax(self, as_logs: bool) -> Ints:
        """exp(x) over its sum, or the log of that. The largest x is taken off first, so that nothing overflows."""
        x = self._positions(self._node.inputs[0])
        shifted = self._apply(code.MINUS, x, self._along_axes(code.LARGER, x))
        odds = self._apply(code.EXP, shifted)
        total = self._along_axes(code.PLUS, odds)
        if as_logs:
            return self._apply(code.MINUS, shifted, self._apply(code.LOG, total))
        return self._apply(code.OVER, odds, total)

    def _softmax_gradient(self) -> Ints:
        """The gradient through a softmax: with s its shares and a their adjoint, a s - s sum(a s)."""
        adjoint, shares = map(self._positions, self._node.inputs)
        parts = self._apply(code.TIMES, adjoint, shares)
        return self._apply(code.MINUS, parts, self._apply(code.TIMES, self._along_axes(code.PLUS, parts), shares))

    def _elementwise(self) -> Ints:
        """Record an operation that acts on each element, with its operands broadcast to one shape."""
        node = self._node
        operands = [self._positions(each) for each in node.inputs]
        shape = np.broadcast_shapes(*(each.shape for each in operands))
        _require(math.prod(shape) <= LARGEST)
        operands = [np.broadcast_to(each, shape) for each in operands]
        kind = type(node.op.scalar_op)
        if kind is ps.Switch and isinstance(node.inputs[0], Constant):
            return np.where(node.inputs[0].data, *operands[1:])
        if kind is ps.Cast and (self._dtype == "float64" or node.inputs[0].dtype == "bool"):
            return operands[0]
        rules = self._choices()
        if self._dtype == "float64":
            rules |= self._arithmetic()
        elif self._dtype == "bool":
            rules |= self._logic()
        _require(kind in rules)
        return rules[kind](*operands)

    def _choices(self) -> dict[type, Callable[..., Ints]]:
        """The operations whose result is one of their operands, and so is exact in any type."""
        apply = self._apply
        return {
            ps.Identity: lambda a: a,
            ps.Second: lambda _, b: b,
            ps.Switch: partial(apply, code.CHOOSE),
            ps.Maximum: lambda *operands: reduce(partial(apply, code.LARGER), operands),
            ps.Minimum: lambda *operands: reduce(partial(apply, code.SMALLER), operands),
            ps.Clip: self._clip,
        }

    def _logic(self) -> dict[type, Callable[..., Ints]]:
        """The function that records each of PyTensor's scalar operations whose result is true (1) or false (0)."""
        apply = self._apply
        return {
            ps.LT: partial(apply, code.IS_LESS),
            ps.LE: partial(apply, code.IS_AT_MOST),
            ps.GT: lambda a, b: apply(code.IS_LESS, b, a),
            ps.GE: lambda a, b: apply(code.IS_AT_MOST, b, a),
            ps.EQ: partial(apply, code.IS_EQUAL),
            ps.NEQ: lambda a, b: self._not(apply(code.IS_EQUAL, a, b)),
            ps.IsNan: lambda a: self._not(apply(code.IS_EQUAL, a, a)),
            ps.IsInf: lambda a: apply(code.IS_EQUAL, apply(code.ABS, a), self._constant(np.inf)),
            ps.AND: lambda *operands: reduce(partial(apply, code.SMALLER), operands),
            ps.OR: lambda *operands: reduce(partial(apply, code.LARGER), operands),
            ps.Mul: lambda *operands: reduce(partial(apply, code.SMALLER), operands),
            ps.Invert: self._not,
        }

    def _arithmetic(self) -> dict[type, Callable[..., Ints]]:
        """The function that records each of PyTensor's scalar operations whose result is a float."""
        apply = self._apply
        return {kind: partial(apply, operation) for kind, operation in _FUNCTIONS.items()} | {
            ps.Add: lambda *operands: reduce(partial(apply, code.PLUS), operands),
            ps.Mul: lambda *operands: reduce(partial(apply, code.TIMES), operands),
            ps.Neg: self._negative,
            ps.Sqr: lambda a: apply(code.TIMES, a, a),
            ps.Reciprocal: self._reciprocal,
            ps.Sign: self._sign,
            ps.Sigmoid: self._sigmoid,
            ps.Softplus: self._softplus,
            ps.Log1mexp: self._log1mexp,
        }

    def _not(self, a: Ints) -> Ints:
        return self._apply(code.IS_EQUAL, a, self._constant(0))

    def _negative(self, a: Ints) -> Ints:
        return self._apply(code.TIMES, a, self._constant(-1))

    def _reciprocal(self, a: Ints) -> Ints:
        return self._apply(code.OVER, self._constant(1), a)

    def _if_less(self, a: Ints, b: Ints, then: Ints, otherwise: Ints) -> Ints:
        """Record the choice of ``then`` where a < b, and of ``otherwise`` elsewhere."""
        return self._apply(code.CHOOSE, self._apply(code.IS_LESS, a, b), then, otherwise)

    def _clip(self, a: Ints, low: Ints, high: Ints) -> Ints:
        return self._if_less(a, low, low, self._if_less(high, a, high, a))

    def _sign(self, a: Ints) -> Ints:
        zero = self._constant(0)
        return self._if_less(a, zero, self._constant(-1), self._if_less(zero, a, self._constant(1), a))

    def _sigmoid(self, a: Ints) -> Ints:
        """1 / (1 + exp(-a))."""
        return self._reciprocal(self._apply(code.PLUS, self._constant(1), self._apply(code.EXP, self._negative(a))))

    def _softplus(self, a: Ints) -> Ints:
        """log(1 + exp(a)), as max(a, 0) + log1p(exp(-|a|))."""
        small = self._apply(code.EXP, self._negative(self._apply(code.ABS, a)))
        return self._apply(code.PLUS, self._apply(code.LARGER, a, self._constant(0)), self._apply(code.LOG1P, small))

    def _log1mexp(self, a: Ints) -> Ints:
        """log(1 - exp(a)), as log1p(-exp(a)) below log(1/2) and as log(-expm1(a)) above it."""
        far = self._apply(code.LOG1P, self._negative(self._apply(code.EXP, a)))
        near = self._apply(code.LOG, self._negative(self._apply(code.EXPM1, a)))
        return self._if_less(a, self._constant(math.log(0.5)), far, near)


def _fixed(variable: Tensor) -> Any:
    """The value of a constant. For any other variable it raises ``_NotRecorded``, to leave the node to PyTensor."""
    _require(isinstance(variable, Constant))
    return variable.data
