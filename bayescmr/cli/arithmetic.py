"""The functions of ``--derive``: a formula's arithmetic, on parameters such as ``phi`` or ``phi[sex=Male]``."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.columns import Column
from ..core.errors import ModelError
from ..data.language.expressions import TRUTHS, Scope, evaluate, variables_of
from ..data.language.transforms import TRANSFORMS
from . import values

_SELECTION = re.compile(r"(\w+)\s*\[([^\]]*)\]")


def named_function(text: str) -> dict[str, Callable[[Any], Any]]:
    """The function for ``derive`` that ``NAME=EXPRESSION`` stands for. It is interpreted, and never run as Python.

    The result has it under NAME. Its one argument is a function, ``given``, such that ``given("phi", sex="Male")`` has
    the values of those rows of a parameter.
    """
    name, equals, expression = (part.strip() for part in text.partition("="))
    if not equals or not name.isidentifier():
        raise ValueError("it must start with a name for the result and =")
    # For each name in the expression, this has its parameter and the keywords that select its rows.
    chosen: dict[str, tuple[str, dict[str, Any]]] = {}

    def placeholder(found: re.Match[str]) -> str:
        """A plain name in place of a selection such as ``phi[sex=Male]``, which Python could not parse."""
        key = f"{found[1]}_{len(chosen) + 1}"
        chosen[key] = found[1], values.named(values.label)(found[2])
        return key

    try:
        tree = ast.parse(_SELECTION.sub(placeholder, expression).replace("^", "**"), mode="eval").body
        chosen |= {key: (key, {}) for key in variables_of(tree) if key not in chosen}
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("it cannot be read; write it like 'gap=phi[sex=Male] - phi[sex=Female]'") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in TRANSFORMS:
            raise ValueError(f"{ast.unparse(node.func)}() is for covariates; use arithmetic on the parameters")
    if not chosen:
        raise ValueError("it uses no parameter")

    def function(given: Any) -> Any:
        rows = {key: given(parameter, **where) for key, (parameter, where) in chosen.items()}
        return _value(name, tree, rows)

    return {name: function}


def _value(name: str, tree: ast.expr, rows: dict[str, Any]) -> Any:
    """The value of the expression ``tree``, element by element. ``name`` is that of the result, for messages.

    ``rows`` has the values of each name in the expression, one for each selected row of its parameter. A single value
    is repeated to match the others.
    """
    if len({np.size(each) for each in rows.values()} - {1}) > 1:
        raise ModelError(f"--derive {name}: its parameters have different numbers of rows. Choose some: phi[time=1].")
    size = max(np.size(each) for each in rows.values())
    # A Column's values are ``levels[codes]``. A comparison gives one with the levels TRUTHS, and so codes of 0 and 1.
    columns = {key: Column(np.arange(size), np.broadcast_to(each, size), False) for key, each in rows.items()}
    result = evaluate(tree, Scope(columns, size))
    if result.levels.dtype == object and tuple(result.levels) != TRUTHS:
        raise ModelError(f"--derive {name}: it gives text. Give a number or a comparison.")
    # The mean of a comparison's 0s and 1s is its posterior probability.
    return result.codes if result.levels.dtype == object else result.values
