"""What a formula says, in words."""

from ...core.labels import label_text
from ...results.description import Form
from ..rich_text import joined
from ..terms import TRENDS, factor_in_words, is_clause
from ..words import Words


def in_words(form: Form, words: Words) -> str:
    """A formula as the predicate of a sentence, such as "varied additively with sex and time"."""
    if not isinstance(form.given, str):
        return f"was fixed at {label_text(form.given)}"
    terms = [[factor_in_words(factor.tree, words) for factor in term] for term in form.terms]
    # A clause would swallow the words that follow it.
    ordered = sorted(
        (factor for term in form.terms for factor in term), key=lambda factor: is_clause(factor.tree, words)
    )
    factors = list(dict.fromkeys(factor_in_words(factor.tree, words) for factor in ordered))
    if not terms:
        fixed = ""
    elif [[factor.text for factor in term] for term in form.terms] in ([[name]] for name in TRENDS):
        fixed = f"followed {factors[0]}"
    elif all(len(term) == 1 for term in terms):
        fixed = f"varied additively with {joined(factors)}" if len(factors) > 1 else f"varied with {joined(factors)}"
    elif len(terms) == 1:
        fixed = f"varied with {joined(factors)} in combination"
    elif len(terms) == 2 ** len(factors) - 1:
        interactions = "their interactions" if len(factors) > 2 else "their interaction"
        fixed = f"varied with {joined([*factors, interactions])}"
    else:
        fixed = f"varied with {joined(x[0] if len(x) == 1 else f'the interaction of {joined(x)}' for x in terms)}"
    random = []
    for effect in form.random:
        random.append(f"with {joined(map(words.noun, effect.by)) or 'the individual'}")
        if own := joined(factor_in_words(factor.tree, words) for term in effect.terms for factor in term):
            random[-1] += f" (in its level and the effect of {own})"
    parts = [fixed] if fixed else []
    if random:
        parts.append(f"varied at random {joined(random)}")
    parts += [f"had {factor_in_words(offset.tree, words)} as an offset" for offset in form.offsets]
    return joined(parts) if parts else "was constant"


def has_effects(form: Form) -> bool:
    """Whether a formula has more than an intercept, so that its link matters."""
    return bool(form.terms or form.random or form.offsets)
