"""The methods' sentences on the priors.

A ``PriorStatement`` is one ``prior``, which is ``None`` if it is flat, with the kind of thing that it is ``on``, such
as "value", "coefficient" or the standardised "effects". It may be confined to some ``terms``, or to the row with some
``levels``. One that ``is_rest`` is on whatever the earlier ones leave, and ``detail`` has any words that follow.

``findings`` has the ``results`` of an analysis by name, best first. Its ``table`` is ``None`` unless they are a set of
different models. ``words`` puts names into the reader's words.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...results.priors import (
    DISTRIBUTIONS,
    OTHER_KEYWORDS,
    Dirichlet,
    Prior,
    PriorStatement,
    are_truncated,
    prior_statements,
)
from ...results.records import Term
from ...results.result import Result
from ...results.sets.findings import Findings
from ..rich_text import capitalised, joined
from ..terms import term_in_words
from ..words import Words, lowered, symbol
from .models import models_named

# Every reader knows these by their numbers alone, when they have their usual keywords.
_FAMILIAR = {
    "Uniform": "Uniform({lower}, {upper})",
    "Beta": "Beta({alpha}, {beta})",
    "Dirichlet": "Dirichlet({alpha})",
    "Normal": "Normal({mu}, SD {sigma})",
    "Logistic": "Logistic({mu}, {s})",
    "HalfNormal": "half-normal({sigma})",
    "LKJ": "LKJ({eta})",
}
_STANDARDISED = (
    "Standardised effects are the columns of the design matrix, made orthogonal and scaled to a mean square of 1 over "
    "its distinct rows."
)
_TRUNCATED = (
    "The priors were truncated to the values at which every probability, including any that is one less the sum of "
    "others, lies between 0 and 1."
)
_SHARED = (
    "Their default priors were independent with mean 0, and the total variance was split equally among the kinds of "
    "effect in the formula (time, each other design variable, groups, individual covariates and interactions), and "
    "then equally within each kind."
)


def sentences_on_priors(findings: Findings, words: Words) -> list[str]:
    """Sentences on the priors, and on what a reader needs to rebuild those of standardised effects."""
    statements = [x for result in findings.results.values() for own in prior_statements(result).values() for x in own]
    kinds = {statement.on for statement in statements if statement.prior}
    sentences = _on_models(findings, words)
    # Priors are truncated where no link keeps some probability between 0 and 1.
    if any(map(are_truncated, findings.results.values())):
        sentences.append(_TRUNCATED)
    if kinds & {"effects", "each effect"}:
        sentences.append(_STANDARDISED)
    if "effects" in kinds:
        sentences.append(_SHARED)
    return sentences


def _on_models(findings: Findings, words: Words) -> list[str]:
    """The sentences that list the priors of the models.

    The default priors follow the formula, so in a set that has no others only the best model's are listed. If the user
    stated any, and they differ between the models, all are listed.
    """
    if not (with_priors := {name: result for name, result in findings.results.items() if result.priors}):
        return []
    (first, best), *others = with_priors.items()
    # A result's ``priors`` has a text for each parameter. Its ``stated_priors`` are those that the user gave.
    differing = [result for _, result in others if result.priors != best.priors]
    if not differing or findings.table is None:
        return [capitalised(f"{_listed(_texts(best, words))}.")]
    if any(result.description.stated_priors for result in with_priors.values()):
        return _on_each_prior(findings, {name: _texts(result, words) for name, result in with_priors.items()}, words)
    models = "models" if len(others) > 1 else "model"
    return [
        f"In {models_named(findings, [first], words)}, {_listed(_texts(best, words))}.",
        f"The other {models} had the default priors, which are close to uniform for each probability whatever its "
        "formula.",
    ]


def _on_each_prior(findings: Findings, texts: Mapping[str, Mapping[str, list[str]]], words: Words) -> list[str]:
    """Sentences that give each prior of a set once, with the models that have it.

    ``texts`` has the priors in words, by model and parameter. A prior is common if every model with that parameter
    has it.
    """
    holders: dict[tuple[str, str], list[str]] = {}
    for model, by_parameter in texts.items():
        for parameter, own in by_parameter.items():
            for text in own:
                holders.setdefault((parameter, text), []).append(model)
    common: dict[str, list[str]] = {}
    by_models: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for (parameter, text), models in holders.items():
        if len(models) == sum(parameter in by_parameter for by_parameter in texts.values()):
            common.setdefault(parameter, []).append(text)
        else:
            by_models.setdefault(tuple(models), {}).setdefault(parameter, []).append(text)
    sentences = []
    if common:
        # The set may have fits without priors, and models without one of these parameters.
        is_in_all = all(common.keys() <= texts.get(model, {}).keys() for model in findings.results)
        lead = "In every model" if is_in_all else "In every model with priors on the parameter"
        sentences.append(f"{lead}, {_listed(common)}.")
    for names, own_priors in by_models.items():
        noun = "the further priors" if own_priors.keys() & common.keys() else "the priors"
        sentences.append(f"In {models_named(findings, list(names), words)}, {_listed(own_priors, noun)}.")
    return sentences


def _texts(result: Result, words: Words) -> dict[str, list[str]]:
    """The priors of each parameter in words."""
    texts = {}
    for name, statements in prior_statements(result).items():
        texts[name] = [_in_words(statement, words) for statement in statements]
        # The order of a Dirichlet's numbers is given once, after the last that needs it.
        if orders := {place: order for place, each in enumerate(statements) if (order := _order(each, words))}:
            texts[name][max(orders)] += orders[max(orders)]
    return texts


def _order(statement: PriorStatement, words: Words) -> str:
    """The words that say what a Dirichlet's numbers are for, if it has several."""
    # A Dirichlet has a number for each level of a variable, such as each destination.
    variable, levels = statement.outcomes
    if isinstance(statement.prior, Dirichlet) and np.size(statement.prior.alpha) > 1 and levels:
        return f" (in the order {', '.join(words.level(level, variable) for level in levels)})"
    return ""


def _listed(texts: Mapping[str, list[str]], noun: str = "the priors") -> str:
    """The priors of these parameters in one clause. Parameters with the same priors are named together."""
    owners: dict[str, list[str]] = {}
    for name, own in texts.items():
        owners.setdefault(joined(own), []).append(symbol(name))
    first, *rest = (f"for {joined(names)} were {text}" for text, names in owners.items())
    return "; those ".join([f"{noun} {first}", *rest])


def _in_words(statement: PriorStatement, words: Words) -> str:
    """One prior as a phrase: its distribution, and then what it is on."""
    # A bare name is that of a distribution with no numbers to show, such as "flat".
    if statement.prior is None or statement.bare_name:
        distribution = "normal" if statement.prior else statement.bare_name
    else:
        distribution = _distribution(statement.prior)
    return distribution + _subject(statement, words)


def _subject(statement: PriorStatement, words: Words) -> str:
    """The words after a distribution that say what it is on. They start with a space, if there are any."""
    # ``place`` words a row's levels, as "for males in 1983". ``typeset`` puts symbols for shorthand such as N_super.
    if statement.is_rest:
        subject = words.typeset(_on_the_rest(statement) + statement.detail)
    elif place := words.place(dict(statement.levels)):
        subject = f" {place}{words.typeset(statement.detail)}"
    else:
        # This gives words such as " on the mean logit".
        subject = statement.subject(_terms(statement.terms, words), "the")
        # The words for a correlation between parameters have their symbols already.
        if not any(column.parameter for term in statement.terms for column in term.of):
            subject = words.typeset(subject)
    if statement.on == "baseline":
        subject += " (the value when every other term is 0)"
    return subject


def _on_the_rest(statement: PriorStatement) -> str:
    """The subject of the prior on whatever a parameter's stated priors leave."""
    if statement.on == "effects" and statement.prior:
        return f" on the standardised effects of the other terms (together of SD {statement.prior.sigma:.3g})"
    if statement.on == "each effect":
        return " on the standardised effects of the other terms"
    if statement.on == "log":
        return " on the log of each other value"
    return " on each other value" if statement.on == "value" else " on each other coefficient"


def _terms(terms: tuple[Term, ...], words: Words) -> str:
    """The words for the terms that a prior is on, such as "the intercept" or "the coefficients of mass and sex".

    A term whose ``kind`` is not "coefficient" is an SD or a correlation, and needs no more words than its own.
    """
    if not terms:
        return ""
    names = joined(lowered(term_in_words(term, words)) for term in terms)
    if len(terms) == 1 and terms[0].is_constant:
        return "the intercept"
    if terms[0].is_intercept or terms[0].kind != "coefficient":
        return f"the {names}"
    return f"the {'coefficients' if len(terms) > 1 else 'coefficient'} of {names}"


def _distribution(prior: Prior) -> str:
    """A prior with its numbers, as in "Beta(2, 2)". One that is less familiar has the meaning of each number too."""
    distribution, numbers = DISTRIBUTIONS[prior.name], {key: _number(value) for key, value in prior.keywords.items()}
    if prior.name in _FAMILIAR and numbers.keys() == distribution.keywords.keys():
        return _FAMILIAR[prior.name].format(**numbers)
    # ``keywords`` has, for each usual keyword of the distribution, its meaning in words and its default.
    meanings = OTHER_KEYWORDS | {key: meaning for key, (meaning, _) in distribution.keywords.items()}
    listed = ", ".join(f"{meanings[key]} {number}" for key, number in numbers.items())
    if prior.name == "Horseshoe":
        return f"a {distribution.words} (Piironen and Vehtari 2017; {listed})"
    return f"{distribution.words} ({listed})"


def _number(value: Any) -> str:
    """A prior's number, or a tuple of them, as text with a true minus sign."""
    if isinstance(value, tuple):
        return ", ".join(map(_number, value))
    text = f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return text.replace("-", "\N{MINUS SIGN}")
