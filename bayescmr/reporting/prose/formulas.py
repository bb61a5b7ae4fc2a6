"""What a formula says, in words."""

from ...core.labels import label_text
from ...results.description import Form
from ..rich_text import joined
from ..terms import TRENDS, factor_in_words
from ..words import Words


def in_words(form: Form, words: Words) -> str:
    """The predicate of a sentence, such as "varied additively with sex and time"."""
    if not isinstance(form.given, str):
        return f"was fixed at {label_text(form.given)}"
    terms = [[factor_in_words(text, words) for text in term] for term in form.terms]
    # A clause would swallow the words that follow it.
    factors = sorted(dict.fromkeys(x for term in terms for x in term), key=lambda x: x.startswith("whether "))
    if not terms:
        fixed = ""
    elif [list(term) for term in form.terms] in ([[name]] for name in TRENDS):
        fixed = f"followed {factors[0]}"
    elif all(len(term) == 1 for term in terms):
        fixed = f"varied{' additively' * (len(factors) > 1)} with {joined(factors)}"
    elif len(terms) == 1:
        fixed = f"varied with {joined(factors)} in combination"
    elif len(terms) == 2 ** len(factors) - 1:
        fixed = f"varied with {joined([*factors, 'their interaction' + 's' * (len(factors) > 2)])}"
    else:
        fixed = f"varied with {joined(x[0] if len(x) == 1 else f'the interaction of {joined(x)}' for x in terms)}"
    random = [
        f"with {joined(map(words.noun, by)) if by else 'the individual'}"
        + f" (in its level and the effect of {joined(factor_in_words(text, words) for text in own)})" * bool(own)
        for own, by in form.random
    ]
    parts = [fixed] * bool(fixed) + [f"varied at random {joined(random)}"] * bool(random)
    parts = (parts or ["was constant"] * (not form.offsets)) + [
        f"had {factor_in_words(text, words)} as an offset" for text in form.offsets
    ]
    return joined(parts)


def has_effects(form: Form) -> bool:
    """Whether the link matters."""
    return bool(form.terms or form.random or form.offsets)
