"""The methods' sentences on the priors."""

from collections.abc import Mapping
from typing import Any

from ...results.priors import DISTRIBUTIONS, OTHER_KEYWORDS, Prior, PriorStatement, prior_statements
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
    if kinds & {"effects", "each effect"}:
        sentences.append(_STANDARDISED)
    if "effects" in kinds:
        sentences.append(_SHARED)
    return sentences


def _on_models(findings: Findings, words: Words) -> list[str]:
    """Sentences on the priors. In a set, defaults that follow the formula are given for the best model alone."""
    if not (with_priors := {name: result for name, result in findings.results.items() if result.priors}):
        return []
    (first, best), *others = with_priors.items()
    differing = {name: result for name, result in others if result.priors != best.priors}
    if not differing or findings.table is None:
        return [capitalised(f"{_listed(best, words)}.")]
    stated = best.description.stated_priors
    own = [first, *(name for name, x in differing.items() if x.description.stated_priors not in (None, stated))]
    sentences = [f"In {models_named(findings, [x], words)}, {_listed(with_priors[x], words)}." for x in own]
    if rest := [result for name, result in differing.items() if name not in own]:
        kept = [bool(result.description.stated_priors) for result in rest]
        default = "the default priors, which are close to uniform for each probability whatever its formula"
        models, they = ("models", "they") if len(rest) > 1 else ("model", "it")
        if not any(kept):
            sentences.append(f"The other {models} had {default}.")
        else:
            names = joined(map(symbol, stated)) if isinstance(stated, Mapping) else "every parameter"
            sentences.append(f"{'The' if all(kept) else 'Some of the'} other {models} had the same priors for {names}.")
            if isinstance(stated, Mapping) or not all(kept):
                sentences.append(f"Otherwise {they} had {default}.")
    return sentences


def _listed(result: Result, words: Words) -> str:
    owners: dict[str, list[str]] = {}
    for name, statements in prior_statements(result).items():
        parts: list[str] = []
        for statement in statements:
            if statement.is_rest:
                parts[-1] += f", otherwise {_in_words(statement, words)}"
            else:
                parts.append(_in_words(statement, words))
        owners.setdefault(joined(parts), []).append(symbol(name))
    first, *rest = (f"for {joined(names)} were {text}" for text, names in owners.items())
    return "; those ".join([f"the priors {first}", *rest])


def _in_words(statement: PriorStatement, words: Words) -> str:
    if statement.prior is None or statement.bare_name:
        distribution = "normal" if statement.prior else statement.bare_name
    else:
        distribution = _distribution(statement.prior)
    subject = words.typeset(statement.subject(_terms(statement.terms, words), "the"))
    if statement.on == "baseline":
        subject += " (the value when every other term is 0)"
    return distribution + subject


def _terms(terms: tuple[Term, ...], words: Words) -> str:
    if not terms:
        return ""
    names = joined(lowered(term_in_words(term, words)) for term in terms)
    if terms[0].is_intercept or terms[0].kind != "coefficient":
        return f"the {names}"
    return f"the {'coefficients' if len(terms) > 1 else 'coefficient'} of {names}"


def _distribution(prior: Prior) -> str:
    kind, numbers = DISTRIBUTIONS[prior.name], {key: _number(value) for key, value in prior.keywords.items()}
    if prior.name in _FAMILIAR and numbers.keys() == kind.keywords.keys():
        return _FAMILIAR[prior.name].format(**numbers)
    meanings = OTHER_KEYWORDS | {key: meaning for key, (meaning, _) in kind.keywords.items()}
    listed = ", ".join(f"{meanings[key]} {number}" for key, number in numbers.items())
    if prior.name == "Horseshoe":
        return f"a {kind.words} (Piironen and Vehtari 2017; {listed})"
    return f"{kind.words} ({listed})"


def _number(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_number, value))
    text = f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return text.replace("-", "\N{MINUS SIGN}")
