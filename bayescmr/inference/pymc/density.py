"""The sampler's C functions, as PyMC calls them."""

import ctypes
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from ...core.arrays import Floats
from ...likelihood.posterior import callbacks
from ...likelihood.symbolic.tensors import Tensor


class LogPosteriorOp(Op):
    """The log posterior in the sampler's coordinates, and its gradient."""

    def __init__(self, buffers: callbacks.Buffers) -> None:
        self._buffers = buffers
        # The C functions read the model from the arrays in ``buffers``, which they find by this table of addresses.
        self._addresses = buffers.addresses()

    def make_node(self, z: Tensor) -> Apply:
        return Apply(self, [z], [pt.dscalar(), z.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        """Put the log posterior and its gradient at ``inputs[0]`` into ``outputs``, as PyTensor asks of an Op."""
        gradient = np.empty(len(inputs[0]))
        value = np.empty(1)
        failed = self._call(callbacks.log_posterior, [len(gradient)], np.array(inputs[0]), gradient, value)
        outputs[0][0] = np.array(-np.inf if failed else value[0])
        outputs[1][0] = gradient

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], adjoints: list[Tensor]) -> list[Tensor]:
        """The gradient for PyTensor. It is the Op's own second output, times the adjoint of its first."""
        return [adjoints[0] * outputs[1]]

    L_op = pullback  # Its name before PyTensor 3.

    def record(self, z: Floats) -> Floats:
        """The trace's row for the point ``z``: its coordinates, whether it counts, and the gradients spent."""
        row = np.empty(len(z) + 2)
        self._call(callbacks.record_draw, [len(z), len(row)], np.array(z), row)
        return row

    def _call(self, function: Any, sizes: list[int], *arrays: Floats) -> int:
        """Call one of the C functions with these sizes and arrays. It returns 0 unless it failed."""
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
        return function.ctypes(*sizes, *pointers, self._addresses.ctypes.data_as(ctypes.POINTER(ctypes.c_int64)))
