"""The arithmetic inside a formula's function calls. Its syntax tree is interpreted here, and never run as Python."""

import ast
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import ModelError, choices
from ..core.labels import label_text
from .columns import Column

_FUNCTIONS: dict[str, tuple[int, Callable[..., Array]]] = {
    "log": (1, np.log),
    "log10": (1, np.log10),
    "exp": (1, np.exp),
    "sqrt": (1, np.sqrt),
    "abs": (1, np.abs),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "floor": (1, np.floor),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
}
_WRAPPERS = ("I", "C", "factor")
_ARITHMETIC: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_EQUALITY = (ast.Eq, ast.NotEq, ast.In, ast.NotIn)


def variables_of(node: ast.expr) -> list[str]:
    """The names that an expression reads. Raises ``ModelError`` if it holds anything but the allowed syntax."""
    parts: list[ast.expr]
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=int() | float() | str()):
            return []
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in _FUNCTIONS and name not in _WRAPPERS:
                raise ModelError(f"there is no function {name!r}. {choices(name, [*_WRAPPERS, *_FUNCTIONS])}")
            if len(parts) != (arity := _FUNCTIONS[name][0] if name in _FUNCTIONS else 1):
                raise ModelError(f"{name}() takes {arity} argument(s), not {len(parts)}.")
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _ARITHMETIC:
            parts = [left, right]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _ARITHMETIC:
            parts = [operand]
        case ast.BoolOp(values=parts):
            pass
        case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()], comparators=[right]):
            parts = [left, *_members(right)]
        case ast.Compare(left=left, ops=tests, comparators=others) if all(
            type(test) in _ARITHMETIC or isinstance(test, ast.Eq | ast.NotEq) for test in tests
        ):
            parts = [left, *others]
        case _:
            raise ModelError(
                f"{ast.unparse(node)!r} is not allowed. A formula can use the design's columns, numbers, arithmetic, "
                f"comparisons and the functions {', '.join([*_WRAPPERS, *_FUNCTIONS])}."
            )
    return [name for part in parts for name in variables_of(part)]


def evaluate(node: ast.expr, columns: Mapping[str, Column], n_rows: int) -> Column:
    """An expression that passed ``variables_of``, as a column. As in R, a true-or-false result is a factor."""
    match node:
        case ast.Name(id=name):
            return columns[name]
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[inner]):
            column = evaluate(inner, columns, n_rows)
            return Column(column.codes, column.levels, factor=True)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(_value(node, columns), n_rows)
    if values.dtype == bool:
        return Column(values.astype(np.int64), np.array(["False", "True"], object), factor=True)
    if not np.isfinite(values := _number(values, node)).all():
        row = int(np.isfinite(values).argmin())
        at = ", ".join(f"{name} is {columns[name].text(columns[name].codes[row])}" for name in variables_of(node))
        raise ModelError(f"{ast.unparse(node)} is {values[row]} where {at or 'it stands'}. Shift or recode it.")
    return Column.of_values(values)


def _members(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.List(elts=members) | ast.Tuple(elts=members) | ast.Call(func=ast.Name(id="c"), args=members):
            return members
    return [node]


def _value(node: ast.expr, columns: Mapping[str, Column]) -> Any:
    def apply(function: Callable[..., Array], *parts: ast.expr) -> Array:
        return function(*(_number(_value(part, columns), part) for part in parts))

    match node:
        case ast.Name(id=name):
            return columns[name].values
        case ast.Constant(value=str(text)):
            return np.array(text, object)
        case ast.Constant(value=int(number) | float(number)):
            return np.float64(min(number, 1e308))
        case ast.Call(func=ast.Name(id=name), args=parts):
            return apply(_FUNCTIONS[name][1], *parts) if name in _FUNCTIONS else _value(parts[0], columns)
        case ast.BinOp():
            return apply(_ARITHMETIC[type(node.op)], node.left, node.right)
        case ast.UnaryOp():
            return apply(_ARITHMETIC[type(node.op)], node.operand)
        case ast.BoolOp():
            return apply(lambda *values: reduce(_ARITHMETIC[type(node.op)], values), *node.values)
    assert isinstance(node, ast.Compare)
    results: list[Any] = []
    for left, test, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
        if isinstance(test, _EQUALITY):
            equal = reduce(np.logical_or, (_equal(left, member, columns) for member in _members(right)), np.False_)
            results.append(equal ^ isinstance(test, ast.NotEq | ast.NotIn))
        else:
            results.append(apply(partial(_ordered, _ARITHMETIC[type(test)]), left, right))
    return reduce(np.logical_and, results)


def _ordered(test: Callable[..., Array], a: Array, b: Array) -> Array:
    """Five intervals of 1 / 12 are neither more nor less than 5 / 12."""
    return test(np.where(np.isclose(a, b, rtol=1e-12, atol=0), b, a), b)


def _equal(left: ast.expr, right: ast.expr, columns: Mapping[str, Column]) -> Any:
    for name, constant in (left, right), (right, left):
        if isinstance(name, ast.Name) and isinstance(constant, ast.Constant) and columns[name.id].factor:
            column = columns[name.id]
            # A misspelt level would make the term constant, and it would be dropped without a word.
            if not (matches := column.matching(constant.value)).any():
                levels = map(label_text, column.levels)
                raise ModelError(f"{name.id} is never {constant.value!r}. {choices(constant.value, levels)}")
            return matches[column.codes]
    a, b = _value(left, columns), _value(right, columns)
    if object in (a.dtype, b.dtype):
        return np.equal(*(np.vectorize(label_text, otypes=[object])(side) for side in (a, b)))
    return np.isclose(a, b, rtol=1e-12, atol=1e-12)


def _number(values: Any, node: ast.expr) -> Array:
    if values.dtype == object:
        raise ModelError(f"{ast.unparse(node)} is text, so it can only be compared with == or !=, or used as a factor.")
    return values.astype(float)
