"""Finite classes of animals: the factor ``mixture`` in any formula, and the classes' weights."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.columns import Column
from ..core.errors import ModelError
from .formulas import parse_formula
from .parameters import Fixed, Parameter

MIXTURE, WEIGHTS = "mixture", "pi"
_OWN = re.compile(r"\(\s*1\s*\|\s*animal\s*\)")


def weights(given: Any, n_classes: int, n_times: int) -> list[Parameter]:
    """The parameter ``pi``, with an element for each of the first times, at which animals draw their class."""
    if n_classes == 1:
        return []
    time = np.arange(n_times)
    cells, last = Column.of_values(np.arange(n_classes) + 1.0, factor=True), np.full(len(time), n_classes - 1)
    return [
        Parameter(
            name=WEIGHTS, given=given, time=time, across=(MIXTURE, cells), reference=last, is_crossed=n_classes > 2
        )
    ]


def in_classes(parameters: Sequence[Parameter], rules: Sequence[Fixed], n_classes: int) -> list[Parameter]:
    """Those that depend on ``mixture`` get their elements once for each class, one class after another."""
    if n_classes == 1:
        return list(parameters)
    named = {rule.parameter for rule in rules if MIXTURE in rule.where}
    for each in (each for each in parameters if each.formula and each.name != WEIGHTS):
        assert each.formula
        named |= {each.name} if MIXTURE in each.formula.variables else set()
        for term in each.formula.random:
            if MIXTURE in term.by or any(MIXTURE in factor.text for product in term.terms for factor in product):
                raise ModelError(
                    f"{each.name}={each.given!r}: {MIXTURE} cannot be in a random term. Add it on its own."
                )
    if not (named := named - {WEIGHTS}):
        raise ModelError(f"classes={n_classes}, but no formula uses {MIXTURE}. Add it to one, as in p='~{MIXTURE}'.")
    for each in (each for each in parameters if each.name in named and each.seen):
        raise ModelError(f"{each.name} counts the animals of all classes together. Leave {MIXTURE} out of it.")
    return [_tiled(each, n_classes) if each.name in named else each for each in parameters]


def in_other_form(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The changes that put ``(1 | animal)`` in place of classes in p, or two classes in its place, if that is plain."""
    texts = {name: given for name, given in keywords.items() if isinstance(given, str) and name not in ("p", WEIGHTS)}
    if (
        not isinstance(p := keywords.get("p"), str)
        or MIXTURE in repr([texts, keywords["fixed"]])
        or _OWN.search(repr(texts))
    ):
        return {}
    shared = {"priors": None, WEIGHTS: "~1"}
    if keywords["classes"] == 1:
        return shared | {"p": _OWN.sub(MIXTURE, p), "classes": 2} if _OWN.search(p) else {}
    formula = parse_formula(p)
    if formula.random or formula.offsets:
        return {}
    terms = [":".join(factor.text for factor in term if MIXTURE not in factor.text) or "1" for term in formula.terms]
    return shared | {"p": f"~{' + '.join(dict.fromkeys(terms))} + (1 | animal)", "classes": 1}


def _tiled(parameter: Parameter, n_classes: int) -> Parameter:
    number, element = np.divmod(np.arange(n_classes * len(parameter.time)), len(parameter.time))
    own = {name: getattr(parameter, name) for name in ("time", "lag", "sampling", "reference", "tied")}
    arrays: dict[str, Any] = {name: x[element] for name, x in own.items() if np.ndim(x)}
    variables = {name: column[element] for name, column in parameter.variables.items()}
    variables[MIXTURE] = Column(number, np.arange(n_classes) + 1.0, factor=True)
    return replace(parameter, variables=variables, **arrays)
