"""The arithmetic inside a formula's function calls. Its syntax tree is interpreted here, and never run as Python.

A variable or a result is a ``Column``, whose ``values`` over the rows are ``levels[codes]``. A *transform*, such as
``scale`` or ``bs``, is a function whose settings are first *learnt* from data, as the mean and SD of ``scale`` are.
``BLANK`` is the level of a group that is not known, and ``ABSENT`` the code of a row that has no level.

``column.matching`` marks the levels that equal a value, and ``label_text`` writes a value as it is printed, so that 1.0
is "1". ``settings_of`` gives a transform's arguments after the first, and refuses any that it does not take.
"""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array, Bools, Floats, totals
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import BLANK, label_text
from .penalised import PenalisedSpline
from .transforms import TRANSFORMS, Classes, Polynomial, Scale, Spline, Transform, settings_of

# A sample takes the names of variables, and returns their values and how often each row of them occurs.
Sample: TypeAlias = Callable[[list[str]], tuple[Mapping[str, Column], Floats]]
TRUTHS = "False", "True"

# Each function's number of arguments, and what computes it.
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
_ARITIES = {"I": 1, "C": 1, "factor": 1, "ifelse": 3, "is.na": 1} | {name: n for name, (n, _) in _FUNCTIONS.items()}
FUNCTION_NAMES = [*_ARITIES, *TRANSFORMS, "offset"]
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


@dataclass(frozen=True, eq=False)
class Scope:
    """The variables over ``n_rows`` rows, and what the transforms have learnt, by the text of their calls."""

    columns: Mapping[str, Column]
    n_rows: int
    learnt: Mapping[str, Transform] = field(default_factory=dict)


def variables_of(node: ast.expr) -> list[str]:
    """The names that an expression reads. Raises ``ModelError`` if it holds anything but the allowed syntax."""
    if isinstance(node, ast.Name):
        return [node.id]
    return [name for part in _parts(node) for name in variables_of(part)]


def _parts(node: ast.expr) -> list[ast.expr]:
    """The expressions that this one is computed from.

    Syntax that is not allowed raises ``ModelError``, as does a call with the wrong arguments.
    """
    parts: list[ast.expr]
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            return []
        case ast.Call(func=ast.Name(id=name)) if name in TRANSFORMS:
            settings_of(name, node)
            parts = node.args[:1]
        case ast.Call(func=ast.Name(id="offset")):
            raise ModelError("an offset is one expression, added as a term of its own: '~time + offset(log(effort))'.")
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in _ARITIES:
                raise ModelError(f"there is no function {name!r}. {choices(name, FUNCTION_NAMES)}")
            if len(parts) != _ARITIES[name]:
                raise ModelError(f"{name}() takes {_ARITIES[name]} argument(s), not {len(parts)}.")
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
                f"comparisons and the functions {', '.join(FUNCTION_NAMES)}."
            )
    return parts


def learn(trees: Iterable[ast.expr], sample: Sample) -> dict[str, Transform]:
    """Every transform in the expressions, learnt from a ``sample`` of the variables that it reads.

    The result has each under the text of its call. Inner calls are learnt first, since outer ones need their values.
    """
    learnt: dict[str, Transform] = {}

    def visit(node: ast.expr) -> None:
        for part in _parts(node):
            visit(part)
        match node:
            case ast.Call(func=ast.Name(id=name)) if name in TRANSFORMS and (text := ast.unparse(node)) not in learnt:
                learnt[text] = _learnt_call(name, node, sample, learnt)

    for tree in trees:
        visit(tree)
    return learnt


def _learnt_call(name: str, call: ast.Call, sample: Sample, inner: Mapping[str, Transform]) -> Transform:
    """Learn one call of the transform ``name``. ``inner`` has the transforms in its argument, already learnt."""
    text = ast.unparse(call)
    argument = call.args[0]
    columns, counts = sample(list(dict.fromkeys(variables_of(call))))
    scope = Scope(columns, len(counts), inner)
    is_known = ~unknown(argument, scope)
    values, codes = np.unique(_finite(argument, scope)[is_known], return_inverse=True)
    if not len(values):
        raise ModelError(f"{text}: there are no values. Leave it out.")
    # Fractional counts may add up to less than one for each value. They are then scaled up, since an SD or a quantile
    # needs a total weight above 1.
    inflation = max(1.0, len(values) / float(counts[is_known].sum()))
    # This sums the counts by distinct value.
    weights = totals(codes, counts[is_known]) * inflation
    kind, _ = TRANSFORMS[name]
    try:
        return kind.learnt(values, weights, **settings_of(name, call))
    except ModelError as error:
        raise ModelError(f"{text}: {error}") from None


def evaluate(node: ast.expr, scope: Scope) -> Column:
    """An expression that passed ``variables_of``, as a column. As in R, a true-or-false result is a factor."""
    match node:
        case ast.Name(id=name):
            return scope.columns[name]
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[inner]):
            column = evaluate(inner, scope)
            return Column(column.codes, column.levels, factor=True)
        case ast.Call(func=ast.Name(id="cut")):
            return _classes(node, scope)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(_value(node, scope), scope.n_rows)
    if values.dtype == bool:
        return Column(values.astype(np.int64), np.array(TRUTHS, object), factor=True)
    if values.dtype == object and _calls(node, "ifelse"):
        return Column.of_values(np.array([label_text(value) for value in values], object), factor=True)
    return Column.of_values(_checked(_number(values, node), node, scope))


def evaluate_basis(node: ast.expr, scope: Scope) -> dict[str | None, Column]:
    """The columns of an expression, by their numbers from 1 if it is ``poly`` or ``bs``.

    Any other expression gives one column, under the key ``None``.
    """
    basis = scope.learnt.get(ast.unparse(node))
    if not (isinstance(node, ast.Call) and isinstance(basis, Polynomial | Spline)):
        return {None: evaluate(node, scope)}
    inner = Column.of_values(_finite(node.args[0], scope))
    with np.errstate(all="ignore"):
        # The basis is computed once for each distinct value, as (value, column).
        table = basis(inner.levels)
    # A sum is finite only if all of its columns are.
    _checked(table.sum(axis=1)[inner.codes], node, scope)
    return {str(number): Column(inner.codes, levels, factor=False) for number, levels in enumerate(table.T, 1)}


def readings(node: ast.expr, name: str, scope: Scope) -> list[Array]:
    """The values of the largest parts of an expression that read the variable ``name`` and no other.

    Those of ``I(Age > 0 & Time > 3)`` for Age are the truths of ``Age > 0``. The ``scope`` needs no other variable.
    """
    is_basis = any(_calls(node, transform) for transform in TRANSFORMS if transform != "cut")
    if set(variables_of(node)) != {name} or is_basis:
        return [values for part in _parts(node) for values in readings(part, name, scope)]
    with np.errstate(all="ignore"):
        return [np.broadcast_to(_value(node, scope), scope.n_rows)]


def beyond_splines(trees: Iterable[ast.expr], scope: Scope) -> Bools:
    """The rows at which a spline is outside the range that it was learnt on."""
    beyond = np.zeros(scope.n_rows, bool)
    for node in trees:
        spline = scope.learnt.get(ast.unparse(node))
        if isinstance(node, ast.Call) and isinstance(spline, Spline | PenalisedSpline):
            values = _finite(node.args[0], scope)
            # A value at an end of the range may miss it by rounding.
            slack = 1e-9 * (spline.high - spline.low)
            beyond |= (values < spline.low - slack) | (values > spline.high + slack)
    return beyond


def unknown(node: ast.expr, scope: Scope) -> Bools:
    """Which rows have a result that depends on a NaN or a blank group.

    As in R, a missing input does not matter where the rest settles the result: ``FALSE & NA`` is false.
    """
    if isinstance(node, ast.Name):
        column = scope.columns[node.id]
        return (column.levels == BLANK)[column.codes] if column.levels.dtype == object else np.isnan(column.values)
    if isinstance(node, ast.Compare) and _names_blank(node):
        return np.zeros(scope.n_rows, bool)
    parts = _parts(node)
    gaps = [unknown(part, scope) for part in parts]
    if _calls(node, "is.na") or not np.any(gaps):
        return np.zeros(scope.n_rows, bool)
    if _calls(node, "ifelse"):
        in_condition, if_true, if_false = gaps
        return in_condition | np.where(_is_true(parts[0], scope), if_true, if_false)
    is_unknown = np.any(gaps, axis=0)
    if isinstance(node, ast.BoolOp):
        # One part that is known to be true settles an "or", and one that is known to be false an "and".
        deciding_value = isinstance(node.op, ast.Or)
        for part, gap in zip(parts, gaps, strict=True):
            decides = ~gap & (_is_true(part, scope) == deciding_value)
            is_unknown = is_unknown & ~decides
    return is_unknown


def _names_blank(node: ast.Compare) -> bool:
    """Whether a comparison says what to do with a blank group, as ``sex != '(blank)'`` does."""
    members = (member for side in (node.left, *node.comparators) for member in _members(side))
    return any(isinstance(member, ast.Constant) and member.value == BLANK for member in members)


def _is_true(node: ast.expr, scope: Scope) -> Bools:
    with np.errstate(all="ignore"):
        return _number(_value(node, scope), node) != 0


def _calls(node: ast.expr, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def _finite(node: ast.expr, scope: Scope) -> Floats:
    """An expression's number in each row. It may be NaN where an input is missing, and must be finite elsewhere."""
    with np.errstate(all="ignore"):
        return _checked(_number(np.broadcast_to(_value(node, scope), scope.n_rows), node), node, scope)


def _checked(values: Floats, node: ast.expr, scope: Scope) -> Floats:
    """The ``values`` of an expression, unless one is not finite though its inputs are known. That is refused."""
    if not np.isfinite(values).all():
        wrong = ~np.isfinite(values) & ~unknown(node, scope)
        if wrong.any():
            row = int(wrong.argmax())
            raise ModelError(f"{ast.unparse(node)} is {values[row]} where {_at(node, scope, row)}. Shift or recode it.")
    return values


def _at(node: ast.expr, scope: Scope, row: int) -> str:
    """Words for the values that an expression's variables have in one row, such as ``mass is 0``."""
    columns = {name: scope.columns[name] for name in variables_of(node)}
    return ", ".join(f"{name} is {column.text(column.codes[row])}" for name, column in columns.items()) or "it stands"


def _classes(node: ast.Call, scope: Scope) -> Column:
    """The factor that a call of ``cut`` gives. A value below the first class is refused."""
    classes = scope.learnt[ast.unparse(node)]
    assert isinstance(classes, Classes)
    # Calling the classes gives the index of each value's class.
    codes = classes(_finite(node.args[0], scope))
    if (unclassed := (codes == ABSENT) & ~unknown(node, scope)).any():
        row = int(unclassed.argmax())
        raise ModelError(
            f"{ast.unparse(node)} has no class where {_at(node, scope, row)}, since its first starts at "
            f"{classes.breaks[0]:g}. Start the breaks lower, or with -Inf."
        )
    return Column(codes, np.array(classes.labels, object), factor=True)


def _members(node: ast.expr) -> list[ast.expr]:
    """The members of a list such as ``c(1, 2)``. Any other expression is a list of itself."""
    match node:
        case ast.List(elts=members) | ast.Tuple(elts=members) | ast.Call(func=ast.Name(id="c"), args=members):
            return members
    return [node]


def _value(node: ast.expr, scope: Scope) -> Any:
    """An expression's numbers, truths or text, as an array with a value for each row or with one for all."""

    def apply(function: Callable[..., Array], *parts: ast.expr) -> Array:
        return function(*(_number(_value(part, scope), part) for part in parts))

    match node:
        case ast.Name(id=name):
            return scope.columns[name].values
        case ast.Constant(value=str(text)):
            return np.array(text, object)
        case ast.Constant(value=int(number) | float(number)):
            # A longer integer would overflow a float.
            return np.float64(min(number, 1e308))
        case ast.Call(func=ast.Name(id="cut")):
            return _classes(node, scope).values
        case ast.Call(func=ast.Name(id=name), args=[inner, *_]) if name in TRANSFORMS:
            if not isinstance(scale := scope.learnt[ast.unparse(node)], Scale):
                raise ModelError(f"{name}() gives several columns, so it can only be a term of a formula, or in one.")
            return apply(scale, inner)
        case ast.Call(func=ast.Name(id="is.na"), args=[inner]):
            return unknown(inner, scope)
        case ast.Call(func=ast.Name(id="ifelse"), args=[condition, yes, no]):
            return np.where(apply(np.asarray, condition) != 0, _value(yes, scope), _value(no, scope))
        case ast.Call(func=ast.Name(id=name), args=parts):
            # I, C and factor leave the values of their argument as they are.
            return apply(_FUNCTIONS[name][1], *parts) if name in _FUNCTIONS else _value(parts[0], scope)
        case ast.BinOp():
            return apply(_ARITHMETIC[type(node.op)], node.left, node.right)
        case ast.UnaryOp():
            return apply(_ARITHMETIC[type(node.op)], node.operand)
        case ast.BoolOp():
            return apply(lambda *values: reduce(_ARITHMETIC[type(node.op)], values), *node.values)
    assert isinstance(node, ast.Compare)
    return _compared(node, scope)


def _compared(node: ast.Compare, scope: Scope) -> Any:
    """Whether a comparison holds in each row. In a chain such as ``1 < x < 3``, every link must."""
    results: list[Any] = []
    for left, test, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
        if isinstance(test, _EQUALITY):
            equal = reduce(np.logical_or, (_equal(left, member, scope) for member in _members(right)), np.False_)
            results.append(np.logical_not(equal) if isinstance(test, ast.NotEq | ast.NotIn) else equal)
        else:
            a, b = (_number(_value(side, scope), side) for side in (left, right))
            results.append(_ordered(_ARITHMETIC[type(test)], a, b))
    return reduce(np.logical_and, results)


def _ordered(test: Callable[..., Array], a: Array, b: Array) -> Array:
    """Compare ``a`` with ``b`` by ``test``, taking values that differ only by rounding as equal.

    So five intervals of 1 / 12 are neither more nor less than 5 / 12.
    """
    return test(np.where(np.isclose(a, b, rtol=1e-12, atol=0), b, a), b)


def _equal(left: ast.expr, right: ast.expr, scope: Scope) -> Any:
    """Whether two expressions are equal in each row. A level or class that does not exist is refused."""
    for name, constant in (left, right), (right, left):
        if isinstance(name, ast.Name) and isinstance(constant, ast.Constant) and scope.columns[name.id].factor:
            column = scope.columns[name.id]
            # A misspelt level would make the term constant, and it would be dropped without a word.
            if not (matches := column.matching(constant.value)).any():
                levels = map(label_text, column.levels)
                raise ModelError(f"{name.id} is never {constant.value!r}. {choices(constant.value, levels)}")
            return matches[column.codes]
    for call, constant in (left, right), (right, left):
        if isinstance(call, ast.Call) and _calls(call, "cut") and isinstance(constant, ast.Constant):
            column = _classes(call, scope)
            if not (matches := column.matching(constant.value)).any():
                raise ModelError(f"there is no class {constant.value!r}. {choices(constant.value, column.levels)}")
            return matches[column.codes]
    a, b = _value(left, scope), _value(right, scope)
    if object in (a.dtype, b.dtype):
        return np.equal(*(np.vectorize(label_text, otypes=[object])(side) for side in (a, b)))
    return np.isclose(a, b, rtol=1e-12, atol=1e-12)


def _number(values: Any, node: ast.expr) -> Array:
    """The ``values`` of an expression as floats, with true as 1. Text is refused."""
    if values.dtype == object:
        if values.ndim and np.isin(values, TRUTHS).all():
            return (values == TRUTHS[1]).astype(float)
        raise ModelError(f"{ast.unparse(node)} is text, so it can only be compared with == or !=, or used as a factor.")
    return values.astype(float)
