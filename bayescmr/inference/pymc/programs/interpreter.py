"""Compiled: a program of operations on single numbers. One compilation serves every program."""

import math
from typing import NamedTuple

from ....core.arrays import Floats
from ....likelihood.jit.compilation import compiled
from ....likelihood.jit.inlining import inner
from ....likelihood.jit.packing import Floats1, Ints1, Packed, unpacker

# Operations on a and b. A truth is 1 or 0.
PLUS, MINUS, TIMES, OVER, POWER, LARGER, SMALLER, IS_LESS, IS_AT_MOST, IS_EQUAL = range(10)
# b if a is true, and otherwise c.
CHOOSE = 10
# Functions of a alone.
ABS, SQRT, EXP, EXPM1, LOG, LOG1P, TANH, SINH, COSH, SIN, COS, ERF, ERFC, LOG_GAMMA = range(11, 25)


class Program(NamedTuple):
    """Operations on a vector of values, which holds the inputs, the constants, each result and then the outputs.

    Operation i reads the values at the positions ``a[i]``, ``b[i]`` and ``c[i]``. Output k is the value at
    ``output[k]``.
    """

    constant: Floats1
    operation: Ints1
    a: Ints1
    b: Ints1
    c: Ints1
    output: Ints1


_unpack = unpacker(Program)


@compiled
def run(values: Floats, packed: Packed) -> float:
    """Fill the rest of ``values``, which comes in with the inputs. It returns 0, as ``on_demand`` needs a number."""
    _run(values, _unpack(packed))
    return 0.0


@inner
def _run(values: Floats, program: Program) -> None:
    """Copy the constants into ``values`` after the inputs, do each operation in turn, and copy out the outputs."""
    first_output = len(values) - len(program.output)
    first_result = first_output - len(program.operation)
    first_constant = first_result - len(program.constant)
    for i in range(len(program.constant)):
        values[first_constant + i] = program.constant[i]
    for i in range(len(program.operation)):
        a, b, c = values[program.a[i]], values[program.b[i]], values[program.c[i]]
        values[first_result + i] = _result(program.operation[i], a, b, c)
    for i in range(len(program.output)):
        values[first_output + i] = values[program.output[i]]


@inner
def _result(operation: int, a: float, b: float, c: float) -> float:
    """The result of the operation with this code. Only ``CHOOSE`` reads ``c``, and a function reads only ``a``."""
    if operation == PLUS:
        return a + b
    if operation == MINUS:
        return a - b
    if operation == TIMES:
        return a * b
    if operation == OVER:
        return a / b
    if operation == POWER:
        return a**b
    # As in NumPy, the larger or the smaller is NaN if either number is.
    if operation == LARGER:
        return a if a > b or a != a else b
    if operation == SMALLER:
        return a if a < b or a != a else b
    if operation == IS_LESS:
        return 1.0 if a < b else 0.0
    if operation == IS_AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == IS_EQUAL:
        return 1.0 if a == b else 0.0
    if operation == CHOOSE:
        return b if a != 0.0 else c
    return _function(operation, a)


@inner
def _function(operation: int, a: float) -> float:
    """The function with the code ``operation``, at ``a``. The one code that is not named here is the log of gamma."""
    if operation == ABS:
        return abs(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == LOG:
        return math.log(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == ERF:
        return math.erf(a)
    if operation == ERFC:
        return math.erfc(a)
    return math.lgamma(a)
