"""What a formula may do with a number that has gaps."""

import ast
from collections.abc import Collection, Iterator

from ...core.errors import ModelError
from ...data.language.expressions import variables_of
from ...data.language.transforms import settings_of
from ..formula.formulas import Formula

_STEPS = frozenset({"cut", "factor", "C", "floor", "ifelse", "is.na"})
_OF_POSITIVE = frozenset({"log", "log10", "sqrt"})
_LINEAR = frozenset({"I", "scale", "offset"})
HIGHEST_DEGREE = 3


def check_smooth(formula: Formula, names: Collection[str]) -> None:
    """Refuse a formula that jumps as one of these numbers changes. No rule of quadrature is accurate across a jump."""
    # ``by`` has the variables after a term's bar, and ``series`` those in the by= of ar1(), rw() or s().
    groupings = [name for term in (*formula.random, *formula.smooths) for name in (*term.by, *term.series)]
    if own := sorted(set(groupings) & set(names)):
        raise ModelError(f"{own[0]} is a number with gaps, and so cannot name the levels of a random effect.")
    for node in (node for tree in formula.trees for node in ast.walk(tree)):
        is_step = isinstance(node, ast.Compare | ast.BoolOp) or _function(node) in _STEPS
        is_step = is_step or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod))
        if is_step and isinstance(node, ast.expr) and (own := sorted(set(variables_of(node)) & set(names))):
            raise ModelError(
                f"{ast.unparse(node)} jumps as {own[0]} changes, but its gaps are integrated over a smooth curve. Use "
                f"a line, poly or bs; or make the classes a group with a level for the gaps, and name that in missing."
            )


def check_in_domain(formula: Formula, name: str, least: float) -> None:
    """Refuse the log or the root of a number whose nodes, of which ``least`` is the lowest, reach below 0."""
    for node in (node for tree in formula.trees for node in ast.walk(tree)):
        match node:
            case ast.Call(args=[ast.Name(id=own)]) if own == name and least <= 0 and _function(node) in _OF_POSITIVE:
                text = ast.unparse(node)
                raise ModelError(
                    f"the gaps in {name} are filled from a normal distribution, which reaches below 0, where {text} "
                    f"has no value. Put it in the data, as in data.assign(x={text!r}), and name x in missing."
                )


def degree_in(formula: Formula, name: str) -> int:
    """The degree of the formula as a polynomial in a time covariate. Raises ``ModelError`` if it is none."""
    if any(name in variables for variables in _variables_of_random_terms(formula)):
        raise ModelError(f"{name} has gaps, and so cannot be in a random term or a smooth. Use poly({name}, 2).")
    terms = [*formula.terms, *((offset,) for offset in formula.offsets)]
    degree = max(sum(_degree(factor.tree, name) for factor in term) for term in terms)
    if degree > HIGHEST_DEGREE:
        raise ModelError(f"{name} has gaps, and so can have powers up to {HIGHEST_DEGREE}. Use a lower degree.")
    return degree


def _variables_of_random_terms(formula: Formula) -> Iterator[Collection[str]]:
    for random in (*formula.random, *formula.smooths):
        yield (*random.by, *random.series)
        yield random.process.along.variables if random.process else ()
        yield from (factor.variables for term in random.terms for factor in term)


def _degree(node: ast.expr, name: str) -> int:
    """The expression's degree as a polynomial in the variable ``name``.

    Raises ``ModelError`` if it is no polynomial.
    """
    if name not in variables_of(node):
        return 0
    match node:
        case ast.Name():
            return 1
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return _degree(operand, name)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(_degree(left, name), _degree(right, name))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _degree(left, name) + _degree(right, name)
        case ast.BinOp(left=left, op=ast.Div(), right=right) if name not in variables_of(right):
            return _degree(left, name)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int(power) | float(power))) if not power % 1:
            return _degree(left, name) * int(power)
        case ast.Call(args=[first, *_]) if _function(node) in _LINEAR:
            return _degree(first, name)
        case ast.Call(args=[first, *_]) if _function(node) == "poly":
            return _degree(first, name) * int(settings_of("poly", node).get("degree", 1))
    raise ModelError(
        f"{name} has gaps, so a formula can use it in lines, products and polynomials, but not in {ast.unparse(node)}. "
        "Put the transformed values in time_covariates, and name those in missing."
    )


def _function(node: ast.AST) -> str:
    """The name of the function that a node calls, or else an empty text."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""
