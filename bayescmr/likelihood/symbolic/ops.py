"""The kernel's second step as a PyTensor Op, which gives way to its plain graph where it cannot serve.

That is for second derivatives, and for the back ends that cannot call compiled code, such as JAX.

The second step takes the ``reals``, which are the parameters on their natural scale, to the log probability of each
cell of the m-array. A *plain graph* has only PyTensor's own operations, and each Op here gives its own in ``as_plain``.
An *adjoint* is the gradient of the final result in an Op's output.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, optdb
from pytensor.compile.ops import TypeCastingOp
from pytensor.gradient import Lop
from pytensor.graph import Apply, Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import node_rewriter, out2in
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from ...core.arrays import Floats
from ..jit.compilation import cache_key
from ..jit.inlining import on_demand
from ..jit.packing import array_at, zeros
from ..kernel import Kernel
from ..steps import second_step
from .tensors import Tensor

_second_step_by_address, _link_second_step = on_demand(second_step)


class Marked(TypeCastingOp):
    """An Op that changes nothing. It marks a real parameter, so that a rewrite can tell the graphs that have one."""

    def make_node(self, x: Tensor) -> Apply:
        return Apply(self, [x], [x.type()])

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], adjoints: list[Tensor]) -> list[Tensor]:
        return adjoints

    L_op = pullback  # Its name before PyTensor 3.

    def as_plain(self, roots: Sequence[Tensor]) -> list[Tensor]:
        return list(roots)


class CellLogs(Op):
    """An Op from the real parameters to the log probability of each of the ``kernel``'s cells.

    ``plain`` builds the same function as a plain PyTensor graph.

    A second input of weights, if there is one, asks for the gradient of the weighted sum instead.
    """

    def __init__(self, kernel: Kernel, plain: Callable[[Tensor], Tensor]) -> None:
        self.kernel, self.plain = kernel, plain

    def __str__(self) -> str:
        return type(self).__name__

    def make_node(self, *inputs: Tensor) -> Apply:
        """A node whose output is ``(cell,)`` for the reals alone, and ``(real,)`` for the reals with weights."""
        size = len(self.kernel.arrays.expressions.real_position) if len(inputs) > 1 else self.kernel.n_cells
        return Apply(self, [pt.cast(each, "float64") for each in inputs], [pt.tensor(dtype="float64", shape=(size,))])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        """Run the compiled kernel. Weights take the place of its counts, and without them only the logs are found."""
        # PyTensor's arrays may be read-only, a type for which numba would compile the kernel all over again.
        reals, logs = inputs[0].copy(), np.empty(self.kernel.n_cells)
        if len(inputs) == 1:
            second_step(reals, self.kernel.packed, np.zeros(len(logs)), logs, np.empty(0))
            outputs[0][0] = logs
        else:
            outputs[0][0] = np.zeros(len(reals))
            second_step(reals, self.kernel.packed, inputs[1].copy(), logs, outputs[0][0])

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], adjoints: list[Tensor]) -> list[Tensor]:
        """The gradient in the inputs. That of the logs is this Op with weights, and that of the gradient is another."""
        if len(inputs) == 1:
            return [self(inputs[0], adjoints[0])]
        return self._curvature(*inputs, adjoints[0])

    L_op = pullback  # Its name before PyTensor 3.

    def as_plain(self, roots: Sequence[Tensor]) -> list[Tensor]:
        """The Op's outputs as a plain graph, for inputs that do not depend on each other."""
        logs = self.plain(roots[0])
        return [logs if len(roots) == 1 else Lop(logs, roots[0], roots[1], disconnected_inputs="ignore")]

    @cached_property
    def _curvature(self) -> "_SecondDerivative":
        return _SecondDerivative(self)


class _SecondDerivative(Op):
    """The adjoint of the gradient, from the plain graph. It is run seldom, so it is interpreted and not compiled.

    Its inputs are the reals, the cells' weights, and the adjoint of the gradient. Its outputs are the adjoints of the
    first two.
    """

    def __init__(self, logs: CellLogs) -> None:
        self.logs = logs

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, [pt.cast(each, "float64") for each in inputs], [each.type() for each in inputs[:2]])

    def as_plain(self, roots: Sequence[Tensor]) -> list[Tensor]:
        return Lop(self.logs.as_plain(roots[:2]), roots[:2], roots[2:], disconnected_inputs="ignore")

    @cached_property
    def function(self) -> Callable[..., list[Floats]]:
        sizes = len(self.logs.kernel.arrays.expressions.real_position), self.logs.kernel.n_cells
        roots = [pt.tensor(dtype="float64", shape=(size,)) for size in (*sizes, sizes[0])]
        return pytensor.function(roots, self.as_plain(roots), mode=Mode("py", "merge"), on_unused_input="ignore")

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.function(*inputs)


@node_rewriter([CellLogs, _SecondDerivative, Marked])
def _to_plain_graph(_: Any, node: Apply) -> list[Tensor]:
    """A rewrite that replaces a node of one of these Ops by its plain graph, built on fresh inputs."""
    roots = [each.type() for each in node.inputs]
    return clone_replace(node.op.as_plain(roots), dict(zip(roots, node.inputs, strict=True)))


optdb.register(
    "bayescmr_plain_graph", out2in(_to_plain_graph), "jax", "pytorch", "mlx", position=0.05, overwrite_existing=True
)


@register_funcify_and_cache_key(CellLogs)
def _to_numba(op: CellLogs, node: Apply, **_: Any) -> tuple[Any, str | None]:
    """The Op as a function for PyTensor's numba back end, and a key for its cache.

    Without a key, PyTensor would compile the whole graph around this Op anew in every process. The function calls
    the kernel by its address, so that no copy of the kernel is optimised again with each graph. Its loops copy the
    inputs, and compile much more quickly than ``copy`` would.
    """
    _link_second_step()
    packed, n_cells, is_gradient = op.kernel.packed, op.kernel.n_cells, len(node.inputs) > 1

    def cell_logs(*inputs: Any) -> Any:
        n_reals = len(inputs[0])
        reals, weights, logs = zeros(n_reals), zeros(n_cells), zeros(n_cells)
        gradient = zeros(n_reals if is_gradient else 0)
        for i in range(n_reals):
            reals[i] = inputs[0][i]
        for i in range(n_cells if is_gradient else 0):
            weights[i] = inputs[-1][i]
        _second_step_by_address(reals, array_at(packed.ctypes.data, len(packed), np.int64), weights, logs, gradient)
        return gradient if is_gradient else logs

    key = cache_key(cell_logs, packed, np.array(is_gradient))
    return numba.njit(cell_logs, no_cpython_wrapper=True, no_cfunc_wrapper=True), key
