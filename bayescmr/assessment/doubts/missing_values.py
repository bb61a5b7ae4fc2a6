"""Doubts on covariates, of animals or of times, that hold a usual code for a missing value."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.columns import ABSENT
from ...data.language.covariates import spelt
from ...data.language.expressions import variables_of
from ...data.language.syntax import tokens_of, tree_of
from ...design.covariates.missing_codes import code_for_missing
from ...families.bound import BoundModel


def doubts_on_missing_values(bound: BoundModel, reading: Mapping[str, Any]) -> Iterator[str]:
    """Doubts on the covariates that the formulas read, and on the columns from which ``assign`` made those."""
    variables = bound.design.variables
    found = {}
    formulas = {each.name: each.formula for each in bound.design.parameters}
    for real in bound.design.reals:
        formula = formulas.get(real.name)
        if formula is None or variables is None:
            continue
        # A formula with ifelse may well deal with the code itself.
        factors = [factor for term in formula.terms for factor in term if factor.function != "ifelse"]
        read = {name for factor in factors for name in factor.variables}
        for name, column in real.columns.items():
            if name not in read or not variables.is_given(name):
                continue
            if not column.factor:
                values = column.levels[np.unique(column.codes[~real.fixed & (column.codes != ABSENT)])].astype(float)
                if name in variables.changing:
                    found[name] = variables.changing[name].unreported_code(values)
                else:
                    found[name] = code_for_missing(values)
            for source in _made_from(name, bound, reading.get("assign", {})):
                values = bound.stats.covariates[source].dropna().unique()
                found[f"{source}, from which {name} was made,"] = code_for_missing(np.asarray(values, float))
    for name, code in found.items():
        if code is not None:
            yield (
                f"Some values of {name} are {code:g}, far from all its others. If that stands for no value, its effect "
                "is biased: put true values there, or leave those animals out."
            )


def _made_from(name: str, bound: BoundModel, assigned: Mapping[str, str]) -> list[str]:
    """The numeric columns behind a covariate that ``assign`` made, in one step or several.

    ``assigned`` has the expression of each such covariate. One that uses ifelse may well deal with a code itself.
    """
    covariates = bound.stats.covariates
    expressions = {key.casefold(): text for key, text in assigned.items()}
    sources = list[str]()
    waiting = [name]
    while waiting:
        expression = expressions.pop(waiting.pop().casefold(), None)
        if expression is None:
            continue
        tree = tree_of(tokens_of(expression), "")
        if any(isinstance(node, ast.Name) and node.id == "ifelse" for node in ast.walk(tree)):
            continue
        columns = [column for word in variables_of(tree) if (column := spelt(word, covariates))]
        waiting += columns
        sources += [column for column in columns if column != name and column not in bound.stats.groups]
    return sources
