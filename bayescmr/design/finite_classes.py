"""Finite classes of animals: the factor ``mixture`` in any formula, and the classes' weights."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.columns import Column
from ..core.errors import ModelError
from .formula.formulas import ANIMAL, Factor
from .parameters import Fixed, Parameter

MIXTURE, WEIGHTS = "mixture", "pi"


def weights(given: Any, n_classes: int, n_times: int) -> list[Parameter]:
    """The parameter ``pi``, with an element for each of the first times, at which animals draw their class.

    ``given`` is its formula, or a number that fixes it. With one class there is no such parameter, and the list is
    empty.
    """
    if n_classes == 1:
        return []
    time = np.arange(n_times)
    cells = Column.of_values(np.arange(n_classes) + 1.0, factor=True)
    # The last class takes what the others leave. With more than two, each of the others has its own coefficients.
    last = np.full(len(time), n_classes - 1)
    return [
        Parameter(
            name=WEIGHTS, given=given, time=time, across=(MIXTURE, cells), reference=last, is_crossed=n_classes > 2
        )
    ]


def in_classes(parameters: Sequence[Parameter], rules: Sequence[Fixed], n_classes: int) -> list[Parameter]:
    """The parameters, of which those that depend on ``mixture`` get their elements once for each class in turn.

    A parameter depends on it if its formula reads it, or one of the ``rules`` fixes a value by it. Raises
    ``ModelError`` if none does, or if it is in a random term or in a number of animals.
    """
    if n_classes == 1:
        return list(parameters)
    named = {rule.parameter for rule in rules if MIXTURE in rule.where}
    for each in parameters:
        if not each.formula or each.name == WEIGHTS:
            continue
        if MIXTURE in each.formula.variables:
            named.add(each.name)
        for term in (*each.formula.random, *each.formula.smooths):
            in_effects = [name for product in term.terms for factor in product for name in factor.variables]
            # ``by`` has the variables after the term's bar, and ``series`` those in the by= of ar1(), rw() or s().
            if MIXTURE in (*term.by, *term.series, *in_effects):
                raise ModelError(
                    f"{each.name}={each.given!r}: {MIXTURE} cannot be in a random term. Add it on its own."
                )
    if not (named := named - {WEIGHTS}):
        raise ModelError(f"classes={n_classes}, but no formula uses {MIXTURE}. Add it to one, as in p='~{MIXTURE}'.")
    for each in parameters:
        is_number_of_animals = bool(each.seen)
        if each.name in named and is_number_of_animals:
            raise ModelError(f"{each.name} counts the animals of all classes together. Leave {MIXTURE} out of it.")
    return [_tiled(each, n_classes) if each.name in named else each for each in parameters]


def in_other_form(parameters: Sequence[Parameter], rules: Sequence[Fixed], n_classes: int) -> dict[str, Any]:
    """The keywords that put ``(1 | animal)`` in place of classes in p, or two classes in its place.

    There are none unless animals differ in p alone, and in only one of those ways.
    """
    formulas = {each.name: each.formula for each in parameters if each.formula and each.name != WEIGHTS}
    # The random term with no grouping variables in ``by`` is (1 | animal).
    by_animal = {name for name, formula in formulas.items() if any(not term.by for term in formula.random)}
    by_class = {name for name, formula in formulas.items() if n_classes > 1 and MIXTURE in formula.variables}
    differs_in_one_way = {*by_animal, *by_class} == {"p"} and by_animal != by_class
    # A value that is fixed for one class has no counterpart in the other form.
    if not differs_in_one_way or any(MIXTURE in rule.where for rule in rules):
        return {}
    # Write p's formula again without its present way of differing, and end it with the other.
    p = formulas["p"]
    terms = []
    for term in p.terms:
        factors = [factor for factor in term if MIXTURE not in factor.variables] if by_class else term
        terms.append(_product(factors))
    terms += [offset.source for offset in p.offsets]
    terms += [term.source for term in (*p.random, *p.smooths) if term.by or term.process]
    terms.append(f"(1 | {ANIMAL})" if by_class else MIXTURE)
    text = "~" + " + ".join(dict.fromkeys(terms))
    # The priors and the formula of the weights are reset, since they may name what the new model lacks.
    return {"priors": None, WEIGHTS: "~1", "p": text, "classes": 1 if by_class else 2}


def _product(factors: Sequence[Factor]) -> str:
    """The text of a term, such as ``sex:time``. With no factors it is the intercept."""
    return ":".join(factor.source for factor in factors) or "1"


def _tiled(parameter: Parameter, n_classes: int) -> Parameter:
    """The parameter with all its elements once for each class in turn, and the class as the variable ``mixture``."""
    tiled = parameter.repeated(n_classes)
    class_of_element = np.repeat(np.arange(n_classes), len(parameter.time))
    classes = Column(class_of_element, np.arange(n_classes) + 1.0, factor=True)
    return replace(tiled, variables={**tiled.variables, MIXTURE: classes})
