"""What a formula says, in words.

A ``Form`` is one parameter's formula taken apart. ``given`` is its text, or the number that fixes the parameter. Each
of its fixed ``terms`` is a product of factors, and a factor is a variable or a function call with its syntax ``tree``.
Its ``random`` terms are each ``(terms | by)``, or else a ``process``, which is a time series along a variable. Its
``smooths`` are processes too. ``words`` puts names into the reader's words.
"""

from ...core.labels import label_text
from ...results.description import Form
from ...results.records import RandomTerm
from ..rich_text import joined
from ..terms import TRENDS, factor_in_words, is_clause, variable_in_words
from ..words import Words

_PROCESSES = {
    "ar1": "followed a first-order autoregression over {}",
    "rw": "followed a random walk over {}",
    "s": "followed a smooth curve in {}",
}


def in_words(form: Form, words: Words) -> str:
    """A formula as the predicate of a sentence, such as "varied additively with sex and time"."""
    if not isinstance(form.given, str):
        return f"was fixed at {label_text(form.given)}"
    # A smooth's words cover its ``line``, the fixed terms that give it a straight line, so those are dropped.
    lines = [set(line) for each in form.smooths if each.process for line in each.process.line]
    form = form._replace(terms=[term for term in form.terms if set(term) not in lines])
    terms = [[factor_in_words(factor.tree, words) for factor in term] for term in form.terms]
    # A factor whose words are a clause comes last in a list, or the words after it would seem to belong to it.
    ordered = sorted(
        (factor for term in form.terms for factor in term), key=lambda factor: is_clause(factor.tree, words)
    )
    factors = list(dict.fromkeys(factor_in_words(factor.tree, words) for factor in ordered))
    # The cases are: no terms, one linear trend, main effects alone, one interaction alone, the full crossing of all the
    # factors (which has 2^n - 1 terms), and any other mixture of effects and interactions.
    if not terms:
        fixed = ""
    elif [[factor.text for factor in term] for term in form.terms] in ([[name]] for name in TRENDS):
        # ``TRENDS`` are variables such as Time, whose words are "a linear trend over time".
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
    for effect in (each for each in form.random if not each.process):
        random.append(f"with {joined(map(words.noun, effect.by)) or 'the individual'}")
        if own := joined(factor_in_words(factor.tree, words) for term in effect.terms for factor in term):
            # A term that ``is_slope`` is one standardised slope with no intercept.
            level = "" if effect.is_slope else "its level and "
            apart = "" if effect.is_correlated else ", with no correlation"
            random[-1] += f" (in {level}the effect of {own}{apart})"
    parts = [fixed] if fixed else []
    if random:
        parts.append(f"varied at random {joined(random)}")
    parts += [_process_in_words(each, words) for each in (*form.smooths, *form.random) if each.process]
    parts += [f"had {factor_in_words(offset.tree, words)} as an offset" for offset in form.offsets]
    if not parts:
        return "was constant"
    return joined(parts) if form.has_intercept else f"{joined(parts)} (with no intercept)"


def _process_in_words(term: RandomTerm, words: Words) -> str:
    """A time series or a smooth as a predicate, such as "followed a random walk over time for each sex"."""
    assert term.process is not None
    # The process runs ``along`` one variable, and there is a separate one for each level of the ``series``.
    text = _PROCESSES[term.process.kind].format(variable_in_words(term.process.along.tree, words))
    return f"{text} for each {joined(map(words.noun, term.series))}" if term.series else text


def has_effects(form: Form) -> bool:
    """Whether a formula has more than an intercept, so that its link matters."""
    return bool(form.terms or form.random or form.smooths or form.offsets)
