"""A NamedTuple of arrays as one buffer, and back again inside compiled code.

Python hands a compiled function one array far faster than thirty, and nutpie and PyTensor can hand it nothing else.
The buffer starts with the offset and shape of each array, in the order of the tuple's fields, and their types come
from its annotations.

That first part is the *header*, and a *leaf* is a field that is an array or a whole number, not a nested tuple. A
function marked ``@intrinsic`` is given the numba types of its arguments, and returns its signature with a function that
generates its LLVM code through a ``builder``. Callers leave out its first argument, the typing context.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, reduce
from typing import Annotated, Any, TypeAlias, TypeVar, get_args, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ...core.arrays import Floats, Ints
from .inlining import inner

_Tuple = TypeVar("_Tuple", bound=tuple)

Packed: TypeAlias = Ints
Floats1: TypeAlias = Annotated[Floats, np.float64, 1]
Ints1: TypeAlias = Annotated[Ints, np.int32, 1]
Ints2: TypeAlias = Annotated[Ints, np.int32, 2]
Ints3: TypeAlias = Annotated[Ints, np.int32, 3]
Ints4: TypeAlias = Annotated[Ints, np.int32, 4]
Nested: TypeAlias = Annotated[Packed, np.int64, 1]
# The most numbers in a ``scratch`` array that is put on the stack.
_MOST_ON_STACK = 256
# A whole number is held in the header itself.
Size: TypeAlias = Annotated[int, np.int64, 0]


@cache
def _fields(kind: type) -> list[Any]:
    """For each field of a NamedTuple, the class of a nested tuple, or else an array's dtype and number of axes."""
    return [get_args(hint)[1:] or hint for hint in get_type_hints(kind, include_extras=True).values()]


def _leaves(arrays: tuple) -> Iterator[tuple[Any, Any, int]]:
    """The value, dtype and number of axes of each array in a tuple and in the tuples nested in it, in order."""
    for value, field in zip(arrays, _fields(type(arrays)), strict=True):  # type: ignore[arg-type]
        if isinstance(field, tuple):
            yield (value, *field)
        else:
            yield from _leaves(value)


def pack(arrays: tuple) -> Packed:
    """A NamedTuple of arrays as one buffer of 8-byte words: the header, and then the arrays, each starting a word."""
    leaves = list(_leaves(arrays))
    header = []
    places = []
    # The header has a word for each leaf's start, and one for each of its axes. ``end`` is the next unused word.
    end = sum(1 + n_axes for _, _, n_axes in leaves)
    for value, dtype, n_axes in leaves:
        assert getattr(value, "ndim", 0) == n_axes
        if n_axes == 0:
            header.append(value)
            continue
        header += [end, *value.shape]
        if value.size:
            places.append((end, value, dtype))
            n_bytes = value.size * np.dtype(dtype).itemsize
            end += (n_bytes + 7) // 8
    packed = np.zeros(end, np.int64)
    packed[: len(header)] = header
    for start, value, dtype in places:
        target = packed[start:].view(dtype)[: value.size].reshape(value.shape)
        target[...] = value
    return packed


def _rebuilt(kind: Any, leaf: Callable[..., Any], join: Callable[[Any, list[Any]], Any]) -> Any:
    """Build a tuple of this ``kind`` field by field, with ``leaf`` for each array and ``join`` for each tuple.

    ``leaf`` takes a place in the header, a dtype and a number of axes.
    """
    place = 0

    def walk(field: Any) -> Any:
        nonlocal place
        if not isinstance(field, tuple):
            return join(field, [walk(each) for each in _fields(field)])
        dtype, n_axes = field
        own_place = place
        place += 1 + n_axes
        return leaf(own_place, dtype, n_axes)

    return walk(kind)


def view(packed: Packed, kind: type[_Tuple]) -> _Tuple:
    """Unpack a buffer for Python, as a tuple whose arrays share the buffer's memory."""

    def leaf(place: int, dtype: Any, n_axes: int) -> Any:
        start, *shape = packed[place : place + 1 + n_axes].tolist()
        return packed[start:].view(dtype)[: math.prod(shape)].reshape(shape) if n_axes else start

    return _rebuilt(kind, leaf, lambda field, values: field(*values))


def _leaf_type(_: int, dtype: Any, n_axes: int) -> Any:
    """The numba type of a leaf: a C-ordered array, or a whole number if it has no axes."""
    return types.Array(numba.from_dtype(dtype), n_axes, "C") if n_axes else types.int64


class _Borrowed(types.NamedTuple):
    """The numba type of an unpacked tuple. Its arrays own no memory, so no references to them need be counted."""


@register_model(_Borrowed)
class _BorrowedModel(models.TupleModel):
    def traverse(self, builder: Any) -> list[Any]:
        return []


def _tuple_type(kind: Any) -> Any:
    """The numba type that a NamedTuple of this class has once it is unpacked."""
    return _rebuilt(kind, _leaf_type, lambda field, members: _Borrowed(members, field))


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any = None) -> Any:
    """Generate the code that makes a C-ordered array of the numba type ``kind`` over the memory at ``data``.

    ``owner`` is numba's record of who frees that memory, or ``None`` if it is borrowed.
    """
    array, strides = context.make_array(kind)(context, builder), [cgutils.intp_t(kind.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=owner)
    return array._getvalue()  # noqa: SLF001


@intrinsic
def zeros(_: Any, shape: Any) -> Any:
    """``np.zeros`` for compiled code, which takes a second less to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths, size = _lengths_and_bytes(builder, shape, arguments[0])
        owner = context.nrt.meminfo_alloc(builder, size)
        cgutils.memset(builder, data := context.nrt.meminfo_data(builder, owner), size, 0)
        return _array(context, builder, signature.return_type, data, lengths, owner)

    return types.Array(types.float64, getattr(shape, "count", 1), "C")(shape), generate


@intrinsic
def scratch(_: Any, shape: Any) -> Any:
    """Like ``zeros``, for an array that the caller does not return, nor keep from one turn of a loop to the next.

    A small array is then put on the stack. Allocating them all would take half the time of a small model's gradient.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths, size = _lengths_and_bytes(builder, shape, arguments[0])
        room = cgutils.alloca_once(builder, context.get_value_type(types.float64), _MOST_ON_STACK)
        data = cgutils.alloca_once_value(builder, builder.bitcast(room, cgutils.voidptr_t))
        owner = cgutils.alloca_once_value(builder, cgutils.voidptr_t(None))
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", size, cgutils.intp_t(8 * _MOST_ON_STACK))):
            builder.store(context.nrt.meminfo_alloc(builder, size), owner)
            builder.store(context.nrt.meminfo_data(builder, builder.load(owner)), data)
        cgutils.memset(builder, builder.load(data), size, 0)
        return _array(context, builder, signature.return_type, builder.load(data), lengths, builder.load(owner))

    return types.Array(types.float64, getattr(shape, "count", 1), "C")(shape), generate


def _lengths_and_bytes(builder: Any, kind: Any, shape: Any) -> tuple[list[Any], Any]:
    """Generate the length of each axis of an array of floats, and its size in bytes.

    ``shape`` is the LLVM value of a number or of a tuple, and ``kind`` is its numba type.
    """
    lengths = [shape] if isinstance(kind, types.Integer) else list(cgutils.unpack_tuple(builder, shape))
    return lengths, reduce(builder.mul, lengths, cgutils.intp_t(8))


@intrinsic
def register(_: Any) -> Any:
    """For compiled code, a vector of one number that lasts as long as the caller, and can be kept out of memory."""
    kind = types.Array(types.float64, 1, "C")
    return kind(), lambda context, builder, *_: _array(
        context, builder, kind, cgutils.alloca_once(builder, context.get_value_type(kind.dtype)), [cgutils.intp_t(1)]
    )


@intrinsic
def array_at(_: Any, address: Any, size: Any, dtype: Any) -> Any:
    """For compiled code, the vector at an address in memory, which something else must keep alive."""
    kind = types.Array(dtype.dtype, 1, "C")
    return kind(address, size, dtype), lambda context, builder, _, arguments: _array(
        context, builder, kind, builder.inttoptr(arguments[0], cgutils.voidptr_t), [arguments[1]]
    )


def unpacker(kind: type[_Tuple]) -> Callable[[Packed], _Tuple]:
    """A function that unpacks a buffer in compiled code. Unused fields cost nothing, and it keeps nothing alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        buffer = context.make_array(signature.args[0])(context, builder, arguments[0]).data

        def leaf(place: int, dtype: Any, n_axes: int) -> Any:
            start, *shape = (builder.load(cgutils.gep(builder, buffer, place + k)) for k in range(1 + n_axes))
            if not n_axes:
                return start
            return _array(context, builder, _leaf_type(place, dtype, n_axes), builder.gep(buffer, [start]), shape)

        return _rebuilt(kind, leaf, lambda field, values: context.make_tuple(builder, _tuple_type(field), values))

    unpack = intrinsic(lambda _, packed: (_tuple_type(kind)(packed), generate))
    return inner(lambda packed: unpack(packed))
