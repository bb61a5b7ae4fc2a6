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
        self._buffers, self._addresses = buffers, buffers.addresses()

    def make_node(self, z: Tensor) -> Apply:
        return Apply(self, [z], [pt.dscalar(), z.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        gradient, value = np.empty(len(inputs[0])), np.empty(1)
        failed = self._call(callbacks.log_posterior, [len(gradient)], np.array(inputs[0]), gradient, value)
        outputs[0][0], outputs[1][0] = np.array(-np.inf if failed else value[0]), gradient

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], adjoints: list[Tensor]) -> list[Tensor]:
        return [adjoints[0] * outputs[1]]

    L_op = pullback  # Its name before PyTensor 3.

    def record(self, z: Floats) -> Floats:
        self._call(callbacks.record_draw, [len(z), len(z) + 2], np.array(z), row := np.empty(len(z) + 2))
        return row

    def _call(self, function: Any, sizes: list[int], *arrays: Floats) -> int:
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
        return function.ctypes(*sizes, *pointers, self._addresses.ctypes.data_as(ctypes.POINTER(ctypes.c_int64)))
