"""For compiled code: ``WIDTH`` floats that are added, subtracted and multiplied together, by vector instructions.

Each lane is rounded as it would be alone, so no digit depends on the processor's vectors.

A *lane* is one of those floats. ``load``, ``store`` and ``repeat`` are numba intrinsics: each is given the types of its
arguments, and returns its signature with a function that generates its LLVM code. Callers leave out the first argument,
which is numba's typing context.
"""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(name: str, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the LLVM instruction of this ``name``, such as "fadd", on two vectors."""
    return getattr(builder, name)(*arguments)


# This teaches numba the type and the code of +, - and * between two vectors of lanes.
for _name, _operator in ("fadd", operator.add), ("fsub", operator.sub), ("fmul", operator.mul):
    type_callable(_operator)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(_operator, _LanesType, _LanesType)(partial(_instruction, _name))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the address of a row, for a call whose first two arguments are the table and the row."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """Read the lanes in one row of a table that is ``(row, WIDTH)``."""
    return _LANES(table, types.intp), lambda context, builder, *rest: builder.load(
        _pointer(context, builder, *rest), align=8
    )


@intrinsic
def store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Write ``lanes`` into a row of a table that is ``(row, WIDTH)``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.void(table, types.intp, _LANES), generate


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    return _LANES(types.float64), generate
