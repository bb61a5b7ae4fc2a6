"""The kernel as PyTensor Ops of the free coordinates, for the C, Python and numba back ends."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from ..core.arrays import Floats
from .kernel import Kernel
from .steps import add_gradient, find_values, first_step, first_step_adjoint, second_step

# Each Op's last inputs are the packed model, its counts, and the sizes of its real parameters and of ``state``.
_N_CONSTANTS = 3


def _log_likelihood(free: Any, packed: Any, counts: Any, sizes: Any) -> tuple[Floats, Floats]:
    point, reals, state = free.copy(), np.empty(sizes[0]), np.empty(sizes[1])
    reals_adjoint, gradient = np.zeros(sizes[0]), np.zeros(len(free))
    first_step(point, packed, reals, state)
    total = second_step(reals, packed, counts, np.empty(len(counts)), reals_adjoint)
    if total > -np.inf:
        first_step_adjoint(point, packed, state, reals_adjoint, gradient)
    return np.array(total), gradient


def _values(free: Any, packed: Any, counts: Any, sizes: Any) -> Floats:
    return find_values(free.copy(), packed)[0]


def _values_adjoint(free: Any, adjoint: Any, packed: Any, counts: Any, sizes: Any) -> Floats:
    point, gradient = free.copy(), np.zeros(len(free))
    values, state = find_values(point, packed)
    add_gradient(point, packed, values, state, adjoint.copy(), gradient)
    return gradient


class _KernelOp(Op):
    __props__ = ()
    run: Callable[..., Any]
    n_dimensions: tuple[int, ...] = (1,)

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * n) for n in self.n_dimensions]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        results = self.run(*(np.require(array, requirements=["C", "W"]) for array in inputs))
        for output, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            output[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[number < len(node.inputs) - _N_CONSTANTS] * len(node.outputs) for number in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], adjoints: list[Any]) -> list[Any]:
        return [*self._gradients(inputs, outputs, adjoints), *(DisconnectedType()() for _ in range(_N_CONSTANTS))]

    L_op = pullback  # Its name before PyTensor 3.

    def _gradients(self, inputs: list[Any], outputs: list[Any], adjoints: list[Any]) -> list[Any]:
        return [grad_not_implemented(self, number, value) for number, value in enumerate(inputs[:-_N_CONSTANTS])]


class _LogLikelihood(_KernelOp):
    run, n_dimensions = staticmethod(_log_likelihood), (0, 1)

    def _gradients(self, inputs: list[Any], outputs: list[Any], adjoints: list[Any]) -> list[Any]:
        if isinstance(adjoints[1].type, DisconnectedType):
            return [adjoints[0] * outputs[1]]
        return super()._gradients(inputs, outputs, adjoints)


class _Values(_KernelOp):
    run = staticmethod(_values)

    def _gradients(self, inputs: list[Any], outputs: list[Any], adjoints: list[Any]) -> list[Any]:
        return [_ValuesAdjoint()(inputs[0], adjoints[0], *inputs[1:])]


class _ValuesAdjoint(_KernelOp):
    run = staticmethod(_values_adjoint)


@numba_funcify.register(_KernelOp)
def _to_numba(op: _KernelOp, **_: Any) -> Any:
    # PyTensor's constants are read-only arrays, a type for which numba would compile the kernel all over again.
    run = numba.njit(op.run)
    if isinstance(op, _ValuesAdjoint):
        return numba.njit(lambda free, adjoint, packed, counts, sizes: run(free, adjoint, packed.copy(), counts, sizes))
    return numba.njit(lambda free, packed, counts, sizes: run(free, packed.copy(), counts.copy(), sizes))


def expressions(kernel: Kernel, free: Any) -> tuple[Any, Any]:
    """The log likelihood and the vector of values, as PyTensor expressions of ``free``."""
    predictors = kernel.arrays.predictors
    sizes = np.array([len(predictors.link), len(predictors.offset) + len(predictors.link)])
    inputs = [pt.cast(free, "float64"), *map(pt.constant, (kernel.packed, kernel.counts, sizes))]
    return _LogLikelihood()(*inputs)[0], pt.specify_shape(_Values()(*inputs), kernel.n_values)
