"""The functions of ``--derive``: a formula's arithmetic, on parameters such as ``phi`` or ``phi[sex=Male]``."""

import ast
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.columns import Column
from ..core.errors import BayescmrWarning, ModelError, warn, withholding
from ..data.language.expressions import TRUTHS, Scope, evaluate, variables_of
from ..data.language.syntax import tokens_of, tree_of
from ..data.language.transforms import TRANSFORMS
from ..inference.selection import Selector
from ..results.result import Result
from . import values

_SELECTION = re.compile(r"(\w+)\s*\[([^\]]*)\]")
# The rows of one parameter by the first of each pair correspond to those of another by the second.
_KINDRED = {"session": "time", "to_state": "state"}
_KINDRED |= {"Time": "time", "Session": "time", "Age": "age", "Cohort": "cohort", "Occasion": "occasion"}


@dataclass(frozen=True)
class Expression:
    """A function for ``derive``, whose result is called ``name``. It is interpreted, and never run as Python.

    For each name in the ``tree``, ``chosen`` has its parameter and the keywords that select its rows.
    """

    name: str
    tree: ast.expr
    chosen: dict[str, tuple[str, dict[str, Any]]]

    def __call__(self, given: Any) -> Any:
        """The value at one point, where ``given("phi", sex="Male")`` has the values of those rows of a parameter."""
        rows = {key: given(parameter, **where) for key, (parameter, where) in self.chosen.items()}
        return _value(self.name, self.tree, rows)

    def check_pairing(self, result: Result) -> None:
        """Warn if the rows of this result that the expression pairs are of different variables or levels."""
        # The selector finds rows among the estimates and the derived parameters, or predicts them at other values.
        selector = Selector([result.rows, result.derived_rows], result.catalogue)
        # Any warning on a selection is given when the function is computed.
        with withholding(BayescmrWarning):
            labels = [(parameter, _labels(selector, parameter, where)) for parameter, where in self.chosen.values()]
        several = [(parameter, table) for parameter, table in labels if len(table) > 1]
        for other in several[1:]:
            _check_pair(self.name, *several[0], *other)


def _labels(selector: Selector, parameter: str, where: dict[str, Any]) -> pd.DataFrame:
    """The levels of the rows that ``where`` selects, with a column for each variable in which they differ."""
    selection = selector.select(parameter, None, where, has_labels=False)
    # ``selection.rows`` are positions among the rows of several parameters, laid end to end. ``slices`` pairs each
    # parameter (``real``) with its ``part`` of those, and a row's label has its (variable, level) pairs.
    real, part = next((real, part) for real, part in selection.of.slices if part.start <= selection.rows[0] < part.stop)
    table = pd.DataFrame([dict(label.levels) for label in real.row_labels(selection.rows - part.start)]).fillna("")
    return table[[name for name in table if table[name].nunique() > 1]]


def _by_kind(levels: pd.DataFrame) -> pd.DataFrame:
    """The ``levels`` with one name for kindred variables, such as time and Time."""
    for name, kind in _KINDRED.items():
        if kind not in levels:
            levels = levels.rename(columns={name: kind})
    return levels


def _check_pair(name: str, first: str, own: pd.DataFrame, second: str, other: pd.DataFrame) -> None:
    """Check the pairing of the rows of two parameters, whose levels are ``own`` and ``other``, in the result ``name``.

    The same variables at other levels may well be meant, as in survival times the next occasion's capture.
    """
    if len(own) != len(other):
        raise ModelError(f"--derive {name}: its parameters have different numbers of rows. Choose some: phi[time=1].")
    if own.columns.empty or other.columns.empty:
        return
    left, right = _by_kind(own), _by_kind(other)
    shared = [variable for variable in left if variable in right]
    if not shared or left[shared].duplicated().any() or right[shared].duplicated().any():
        warn(
            f"--derive {name}: the rows of {first} are by {' and '.join(own)}, and those of {second} by "
            f"{' and '.join(other)}, so they do not correspond, but are paired in their order. Choose rows in "
            f"brackets, as in {first}[{own.columns[0]}={own.iloc[0, 0]}].",
            BayescmrWarning,
        )
    elif (differ := (left[shared] != right[shared]).any(axis=1)).any():
        a, b = (", ".join(f"{key}={x}" for key, x in table[differ].iloc[0].items()) for table in (own, other))
        warn(
            f"--derive {name}: rows are paired in their order, which puts {first}[{a}] with {second}[{b}]. If that is "
            "not meant, choose rows in brackets.",
            BayescmrWarning,
        )


def named_function(text: str) -> dict[str, Expression]:
    """The function that ``NAME=EXPRESSION`` stands for, under its NAME."""
    name, equals, expression = (part.strip() for part in text.partition("="))
    if not equals or not name.isidentifier():
        raise ValueError("it must start with a name for the result and =")
    chosen: dict[str, tuple[str, dict[str, Any]]] = {}

    def placeholder(found: re.Match[str]) -> str:
        """A plain name in place of a selection such as ``phi[sex=Male]``, which Python could not parse."""
        key = f"{found[1]}_{len(chosen) + 1}"
        chosen[key] = found[1], values.named(values.label)(found[2])
        return key

    # The parser of formulas reads the expression into a syntax tree.
    tokens = tokens_of(_SELECTION.sub(placeholder, expression))
    try:
        tree = tree_of(tokens, example="")
    except ModelError:
        # Its message would show the placeholders.
        raise ValueError("it cannot be read; write it like 'gap=phi[sex=Male] - phi[sex=Female]'") from None
    chosen |= {key: (key, {}) for key in variables_of(tree) if key not in chosen}
    # ``TRANSFORMS`` are the functions of formulas such as scale(), poly() and bs().
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in TRANSFORMS:
            raise ValueError(f"{ast.unparse(node.func)}() is for covariates; use arithmetic on the parameters")
    if not chosen:
        raise ValueError("it uses no parameter")
    return {name: Expression(name, tree, chosen)}


def _value(name: str, tree: ast.expr, rows: dict[str, Any]) -> Any:
    """The value of the expression ``tree``, element by element. ``name`` is that of the result, for messages.

    ``rows`` has the values of each name in the expression, one for each selected row of its parameter. A single value
    is repeated to match the others.
    """
    size = max(np.size(each) for each in rows.values())
    # A Column's values are ``levels[codes]``. A comparison gives one with the levels TRUTHS, and so codes of 0 and 1.
    columns = {key: Column(np.arange(size), np.broadcast_to(each, size), False) for key, each in rows.items()}
    result = evaluate(tree, Scope(columns, size))
    if result.levels.dtype == object and tuple(result.levels) != TRUTHS:
        raise ModelError(f"--derive {name}: it gives text. Give a number or a comparison.")
    # The mean of a comparison's 0s and 1s is its posterior probability.
    return result.codes if result.levels.dtype == object else result.values
