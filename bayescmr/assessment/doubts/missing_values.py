"""Doubts on covariates, of animals or of times, that hold a usual code for a missing value or were made from one."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.columns import ABSENT
from ...core.labels import as_label, listed
from ...data.language.covariates import spelt
from ...data.language.expressions import variables_of
from ...data.language.syntax import tokens_of, tree_of
from ...design.covariates.missing_codes import code_for_missing
from ...design.reals import Design
from ...families.bound import BoundModel

_UNKNOWN_LEVELS = frozenset({"u", "unk", "unknown", "unsexed", "undetermined", "indeterminate", "?", "na", "missing"})


def doubts_on_missing_values(bound: BoundModel, reading: Mapping[str, Any]) -> Iterator[str]:
    """Doubts on the covariates that the model reads, and on the columns from which ``assign`` made those.

    ``reading`` is the record of how the data were read. ``code_for_missing`` finds a usual code for no value that lies
    far from a covariate's other values, or else gives ``None``.
    """
    variables = bound.design.variables
    found = {}
    for real in bound.design.reals:
        read = _read_as_they_are(bound.design, real.name)
        for name, column in real.columns.items():
            if name not in read or variables is None or not variables.is_given(name):
                continue
            if not column.factor:
                values = column.levels[np.unique(column.codes[~real.fixed & (column.codes != ABSENT)])].astype(float)
                if name in variables.changing:
                    # This is the same search, but it passes over a 0 that has a doubt of its own.
                    found[name] = variables.changing[name].unreported_code(values)
                else:
                    found[name] = code_for_missing(values)
            for source in _made_from(name, bound, reading.get("assign", {})):
                values = bound.stats.covariates[source].dropna().unique()
                found[f"{source}, from which {name} was made,"] = code_for_missing(np.asarray(values, float))
    remedy = "name the code in missing=" + (" of a model with formulas" if bound.design.source else "")
    for name, code in found.items():
        if code is not None:
            yield (
                f"Some values of {name} are {code:g}, far from all its others. If that stands for no value, its effect "
                f"is biased: put true values there, leave them out, or {remedy}."
            )
    yield from _on_codes_left(bound, set(found))
    yield from _on_copies(bound, reading.get("assign", {}))


def _read_as_they_are(design: Design, parameter: str) -> set[str]:
    """A parameter's variables, less those in an ifelse or a job's comparison, which may well deal with a code."""
    # A model that was read from a MARK job has a ``source`` in place of formulas.
    if design.source:
        return set(design.source.variables_of(parameter)) - design.source.compared
    formulas = [each.formula for each in design.parameters if each.name == parameter and each.formula]
    factors = [factor for formula in formulas for term in formula.terms for factor in term]
    return {name for factor in factors if factor.function != "ifelse" for name in factor.variables}


def _on_codes_left(bound: BoundModel, checked: set[str]) -> Iterator[str]:
    """Doubts on codes for a gap that ``missing=`` takes for known values.

    The numeric covariates that have been ``checked`` already are passed over.
    """
    completions = bound.stats.completions
    if completions is None:
        return
    # These are the covariates whose gaps are modelled. A group's ``candidates`` are the levels that can fill one.
    for name in completions.choice:
        code: Any = None
        if name in completions.groups:
            code = next((x for x in completions.candidates[name] if str(x).casefold() in _UNKNOWN_LEVELS), None)
        elif name not in checked:
            number = code_for_missing(np.asarray(bound.stats.covariates[name].dropna().unique(), float))
            code = None if number is None else as_label(number)
        if code is not None:
            yield (
                f"The model takes {code!r} as a true value of {name}, and fills gaps from it too. If it stands for no "
                f"value, name it among the codes, as in missing={{{name!r}: {code!r}}}."
            )


def _on_copies(bound: BoundModel, assigned: Mapping[str, str]) -> Iterator[str]:
    """Doubts on covariates that ``assign`` made from one with gaps, since they do not follow what fills those gaps.

    ``assigned`` has the expression that made each covariate.
    """
    stats = bound.stats
    if stats.completions is None:
        return
    # The keys of ``choice`` are the covariates whose gaps ``missing=`` models.
    modelled = stats.completions.choice
    used = [name for name in map(str, stats.covariates) if name in bound.design.strata.covariates]
    sources = {name: _columns_behind(name, bound, assigned) for name in used}
    for source in map(str, stats.covariates):
        copies = [name for name in used if source in sources[name]]
        apart = [name for name in [source, *copies] if name in used and name in modelled]
        lacks_values = source in modelled or stats.covariates[source].isna().any() or source in stats.groups_with_blanks
        if source in modelled and (stale := [name for name in copies if name not in modelled]):
            yield (
                f"{listed(stale)} was made from {source} by assign, and so does not follow what fills its gaps: an "
                f"animal of unknown {source} is taken to have a known {listed(stale)}. Unless you meant that, write "
                "the expression in the formula instead."
            )
        elif lacks_values and len(apart) > 1:
            yield (
                f"The gaps in {' and '.join(apart)} are filled as if those were unrelated, but all come from {source}. "
                f"That biases their effects. Name {source} alone in missing=, and write the expressions in the "
                f"formula, as in I({source}^2)."
            )


def _made_from(name: str, bound: BoundModel, assigned: Mapping[str, str]) -> list[str]:
    """The numeric columns behind a covariate. An expression that uses ifelse may well deal with a code itself."""
    plain = {key: text for key, text in assigned.items() if not _uses_ifelse(text)}
    return [column for column in _columns_behind(name, bound, plain) if column not in bound.stats.groups]


def _uses_ifelse(expression: str) -> bool:
    tree = tree_of(tokens_of(expression), "")
    return any(isinstance(node, ast.Name) and node.id == "ifelse" for node in ast.walk(tree))


def _columns_behind(name: str, bound: BoundModel, assigned: Mapping[str, str]) -> list[str]:
    """The columns from which ``assign`` made a covariate, in one step or several, by the ``assigned`` expressions."""
    covariates = bound.stats.covariates
    expressions = {key.casefold(): text for key, text in assigned.items()}
    sources = list[str]()
    waiting = [name]
    while waiting:
        expression = expressions.pop(waiting.pop().casefold(), None)
        if expression is None:
            continue
        tree = tree_of(tokens_of(expression), "")
        # ``spelt`` gives the column that a word names, whatever its letter case, or None.
        columns = [column for word in variables_of(tree) if (column := spelt(word, covariates))]
        waiting += columns
        sources += [column for column in columns if column != name]
    return sources
