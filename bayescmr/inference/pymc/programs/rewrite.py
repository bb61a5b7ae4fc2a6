"""The rewrite that puts programs in place of a graph's small arrays, and the Op that runs one.

PyTensor compiles each kind of node in a new graph, which takes up to a second. For the priors and links of an
ordinary model, that is far longer than the sampling. The rewrite acts only on a graph that has a part of our model,
and only after PyTensor has differentiated it and made it numerically stable. So a program needs no gradient, and does
the arithmetic that compiled code would have done.

A *program* is a list of operations on one vector of numbers, which a compiled interpreter runs. The vector holds the
inputs, the constants, the result of each operation, and then the outputs. A *position* is an index into it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, FunctionGraph, Op
from pytensor.graph.features import ReplaceValidate
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor.rewriting.elemwise import fuse_seqopt
from pytensor.tensor.type import DenseTensorType

from ....core.arrays import Ints
from ....likelihood.jit.compilation import cache_key
from ....likelihood.jit.inlining import on_demand
from ....likelihood.jit.packing import array_at, pack, zeros
from ....likelihood.symbolic.ops import CellLogs, Marked
from ....likelihood.symbolic.tensors import Tensor
from .interpreter import Program, run
from .nodes import LARGEST, recorded
from .recorder import Recorder

# Users can give this to PyTensor's setting ``optimizer_excluding``.
NAME = "bayescmr_programs"
_Shape = tuple[int, ...]
# The first is ``run`` as compiled code calls it. The second compiles or loads it, and must be called before that.
_run_by_address, _link_run = on_demand(run)


class RunProgram(Op):
    """An Op that runs a program. Its inputs and outputs are arrays of doubles, of the shapes that are given here."""

    def __init__(self, program: Program, inputs: Sequence[_Shape], outputs: Sequence[_Shape]) -> None:
        self.packed = pack(program)
        self.inputs = _places(inputs, start=0)
        first_output = sum(map(math.prod, inputs)) + len(program.constant) + len(program.operation)
        self.outputs = _places(outputs, start=first_output)
        self.n_values = first_output + len(program.output)

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape) for _, shape in self.outputs])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        """Copy the ``inputs`` into the program's vector, run it, and put its results into ``outputs``."""
        values = np.empty(self.n_values)
        for (place, _), array in zip(self.inputs, inputs, strict=True):
            values[place] = array.ravel()
        run(values, self.packed)
        for (place, shape), output in zip(self.outputs, outputs, strict=True):
            output[0] = values[place].reshape(shape)


def _places(shapes: Sequence[_Shape], start: int) -> list[tuple[slice, _Shape]]:
    """Where arrays of these shapes lie if they follow each other from ``start``, each with its shape."""
    ends = pairwise(accumulate(map(math.prod, shapes), initial=start))
    return [(slice(*each), shape) for each, shape in zip(ends, shapes, strict=True)]


@register_funcify_and_cache_key(RunProgram)
def _to_numba(op: RunProgram, node: Apply, **_: Any) -> tuple[Any, str | None]:
    """``perform`` for PyTensor's numba back end, and a key for its cache.

    It is written out, since numba cannot loop over arrays that differ in their number of axes.
    """
    _link_run()
    arguments = [f"x{number}" for number in range(len(op.inputs))]
    lines = [f"def run_program({', '.join(arguments)}):", f"values = zeros({op.n_values})"]
    for name, (place, _shape) in zip(arguments, op.inputs, strict=True):
        lines += [f"for i, x in enumerate(np.asarray({name}).flat): values[{place.start} + i] = x"]
    lines += ["run(values, array_at(packed.ctypes.data, len(packed), np.int64))"]
    outputs = [f"values[{place.start}:{place.stop}].reshape({shape})" for place, shape in op.outputs]
    source = "\n    ".join([*lines, f"return {', '.join(outputs)}"])
    names = {"np": np, "zeros": zeros, "array_at": array_at, "run": _run_by_address, "packed": op.packed}
    function = compile_numba_function_src(source, "run_program", names)
    key = cache_key(_to_numba, op.packed, np.frombuffer(source.encode(), np.uint8))
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True), key


class _ToPrograms(GraphRewriter):
    """Replaces all the nodes that can be recorded by a few programs, which run between the nodes that cannot."""

    def add_requirements(self, fgraph: FunctionGraph) -> None:
        fgraph.attach_feature(ReplaceValidate())

    def apply(self, fgraph: FunctionGraph) -> None:
        """Rewrite the graph if it has one of our two Ops, which show that it holds a part of our model."""
        kinds = {type(node.op) for node in fgraph.apply_nodes}
        # A program would compute both branches of an IfElse, where the user may count on one being left alone.
        # That class is in different modules in PyTensor 2 and 3.
        if kinds & {CellLogs, Marked} and not any(kind.__name__ == "IfElse" for kind in kinds):
            fgraph.replace_all_validate(_Recording(fgraph).replacements(), reason=NAME)


class _Recording:
    """A graph, with the positions of every variable that a program can read or compute.

    A *source* is a variable that a program can read, but not compute: an input, or an output of a node that is left.
    A variable's *stage* is the most such nodes on any path to it. The variables of one stage need none of each other
    by way of those nodes, so one program computes them all.
    """

    def __init__(self, fgraph: FunctionGraph) -> None:
        """Go through the graph's nodes in order, and record each one that a program can compute."""
        self._recorder = Recorder()
        self._positions: dict[Tensor, Ints] = {}
        self._sources: dict[Tensor, Ints] = {}
        self._stage: dict[Tensor, int] = defaultdict(int)
        self._add_sources(fgraph.inputs)
        # ``read`` gathers what is needed outside the programs: the graph's outputs, and the inputs of nodes that are
        # left. ``_wanted`` will have those of them that a program computes.
        read = list(fgraph.outputs)
        for node in fgraph.toposort():
            stage = max((self._stage[each] for each in node.inputs), default=0)
            # ``recorded`` gives the positions of the node's outputs, or ``None`` if it must be left to PyTensor.
            if outputs := recorded(node, self._positions, self._recorder):
                self._positions.update(zip(node.outputs, outputs, strict=True))
            else:
                self._add_sources(node.outputs)
                read += node.inputs
                stage += 1
            self._stage.update(dict.fromkeys(node.outputs, stage))
        self._wanted = [each for each in dict.fromkeys(read) if each in self._positions and each not in self._sources]

    def _add_sources(self, variables: Sequence[Tensor]) -> None:
        """Give positions to the ``variables`` that a program can read: small arrays of doubles with a known shape."""
        for variable in variables:
            kind = variable.type
            is_fixed = isinstance(kind, DenseTensorType) and kind.dtype == "float64" and None not in kind.shape
            if is_fixed and math.prod(kind.shape) <= LARGEST:
                self._positions[variable] = self._sources[variable] = self._recorder.reserve(kind.shape)

    def replacements(self) -> list[tuple[Tensor, Tensor]]:
        """Each recorded variable that the rest of the graph reads, with the output of a program in its place."""
        pairs = []
        for stage in sorted({self._stage[each] for each in self._wanted}):
            wanted = [each for each in self._wanted if self._stage[each] == stage]
            outputs = [self._positions[each] for each in wanted]
            is_needed = self._recorder.needed_for(outputs)
            sources = {source: at for source, at in self._sources.items() if is_needed[at].any()}
            program = self._recorder.program([*sources.values()], outputs)
            op = RunProgram(program, [at.shape for at in sources.values()], [at.shape for at in outputs])
            for old, new in zip(wanted, op(*sources, return_list=True), strict=True):
                pairs.append((old, pt.cast(new, old.dtype)))
        return pairs


# This place is just before PyTensor fuses the elementwise nodes, when it has written out those such as a softmax.
fuse_seqopt.register(NAME, _ToPrograms(), "fast_run", position=0.75, overwrite_existing=True)
