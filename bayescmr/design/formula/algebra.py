"""The algebra of a formula's terms, as in R. It works on an outline of placeholders, such as ``x0 * x1 - 1``.

In R the numbers 0 and 1 are no terms: wherever they stand, they switch the intercept off or on, and the last decides.
formulaic takes 1 for a term, and so it is given the outline without them.
"""

import ast
import re
from typing import Any

from ...core.errors import ModelError
from ...core.limits import check_limit

EXAMPLE = "Write it like '~time', '~sex * time + weight' or '~I(Age >= 1)'."
_NO_TERM = "(x0 - x0)"


def expanded(outline: str) -> list[tuple[int, ...]]:
    """The terms of an outline, each as the numbers of its factors. The intercept is the empty term."""
    without_numbers = re.sub(r"(?<!\*\* )\b[01]\b", _NO_TERM, outline)
    has_intercept = _has_intercept(_checked_tree(outline), so_far=True, is_added=True)
    terms = [term for term in _by_formulaic(without_numbers) if term]
    return [(), *terms] if has_intercept else terms


def expanded_as_in_version_2(outline: str) -> list[tuple[int, ...]]:
    """The terms as versions 1 and 2 of the saved format meant them: a 0 or 1 in brackets acts only there."""
    _checked_tree(outline)
    return _by_formulaic(outline)


def _has_intercept(node: ast.expr, so_far: bool, is_added: bool) -> bool:
    """Whether there is an intercept once this part of the outline has been added, or else subtracted."""
    match node:
        case ast.Constant(value=number):
            return (number == 1) == is_added
        case ast.UnaryOp(op=sign, operand=operand):
            return _has_intercept(operand, so_far, is_added != isinstance(sign, ast.USub))
        case ast.BinOp(op=ast.Pow(), left=left):
            return _has_intercept(left, so_far, is_added)
        case ast.BinOp(op=operator, left=left, right=right):
            if not isinstance(operator, ast.Add | ast.Sub) and not (_has_name(left) and _has_name(right)):
                raise ModelError("a term cannot be multiplied or divided by a number. Arithmetic goes inside I().")
            so_far = _has_intercept(left, so_far, is_added)
            return _has_intercept(right, so_far, is_added != isinstance(operator, ast.Sub))
    return so_far


def _has_name(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Name) for part in ast.walk(node))


def _checked_tree(outline: str) -> ast.expr:
    """The syntax tree of an outline, which is refused if it would expand too far.

    Its sums are nested as in R. Its products are not, since Python has no operator that binds as ``:`` does.
    """
    try:
        tree = ast.parse(outline.replace(":", "@"), mode="eval").body
        check_limit("terms in a formula", _most_terms(tree), "it expands too far", ModelError)
    except (SyntaxError, RecursionError, MemoryError):
        raise _unreadable() from None
    return tree


def _by_formulaic(outline: str) -> list[tuple[int, ...]]:
    """The terms that formulaic makes of an outline, each as the numbers of its factors."""
    from formulaic import Formula as Algebra
    from formulaic.errors import FormulaicError

    try:
        terms: Any = Algebra(outline)
        return [tuple(int(x.expr.removeprefix("x")) for x in term.factors if _operand(x.expr)) for term in terms]
    # A TypeError comes of nesting within no terms, as in (a - a) / b.
    except (SyntaxError, FormulaicError, RecursionError, MemoryError, TypeError):
        raise _unreadable() from None


def _unreadable() -> ModelError:
    return ModelError(f"it cannot be read. {EXAMPLE}")


def _operand(text: str) -> bool:
    """Whether a factor is a placeholder such as x0, and not the intercept's 1. Anything else is a ``SyntaxError``."""
    if text != "1" and not text.startswith("x"):
        raise SyntaxError
    return text != "1"


def _most_terms(node: ast.expr) -> float:
    """An upper bound on the number of terms that an outline expands to, found without expanding it."""
    match node:
        case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int(power))) if power < 100:
            return min(_most_terms(left), 1e3) ** power
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Div() | ast.MatMult() | ast.Mult() as operator):
            a, b = _most_terms(node.left), _most_terms(node.right)
            if isinstance(operator, ast.MatMult):  # This stands for the interaction a:b.
                most = a * b
            elif isinstance(operator, ast.Mult):
                most = a + b + a * b
            else:
                most = a + b
            return min(most, 1e15)
        case ast.UnaryOp(operand=operand):
            return _most_terms(operand)
        case ast.Name() | ast.Constant():
            return 1
    raise SyntaxError
