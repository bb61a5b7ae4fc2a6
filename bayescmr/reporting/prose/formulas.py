"""What a formula says, in words."""

import re

from ...core.labels import label_text, printable
from ...results.description import Form
from ..rich_text import joined
from ..words import Words

_NAME = r"`?([^\W\d][\w.]*)`?"
_TRENDS = {"Time": "time", "Session": "session", "Occasion": "occasion", "Cohort": "cohort"}
_OWN = {"recapture": "previous capture", "first": "whether it was the first capture"}
# The rest of a sentence for a factor that fits the pattern, in which {} is the variable.
_TRANSFORMS = {
    rf"scale\({_NAME}\)": "standardised {}",
    rf"log\({_NAME}\)": "the logarithm of {}",
    rf"sqrt\({_NAME}\)": "the square root of {}",
    rf"(?:I\()?{_NAME}\s*(?:\^|\*\*)\s*2\)?": "the square of {}",
    rf"poly\({_NAME},\s*(?:degree\s*=\s*)?(\d+)\)": "a polynomial of degree {1} in {0}",
    rf"bs\({_NAME},\s*df\s*=\s*(\d+)\)": "a spline of {0} with {1} degrees of freedom",
    rf"cut\({_NAME},\s*c\(([^()]*)\)\)": "{0} class (starting at {1})",
    rf"(?:factor|C)\({_NAME}\)": "{}",
}
_COMPARISONS = {
    "==": "was",
    "!=": "was not",
    ">=": "was at least",
    "<=": "was at most",
    ">": "was above",
    "<": "was below",
}
_CONDITIONS = {
    "since_capture==1": "whether the animal was caught on the previous occasion",
    "since_marking>0": "whether the animal was newly marked",
    "since_marking==0": "whether the animal was newly marked",
}


def in_words(form: Form, words: Words) -> str:
    """The predicate of a sentence, such as "varied additively with sex and time"."""
    if not isinstance(form.given, str):
        return f"was fixed at {label_text(form.given)}"
    terms = [[_factor(text, words) for text in term] for term in form.terms]
    factors = list(dict.fromkeys(factor for term in terms for factor in term))
    if not terms:
        fixed = ""
    elif [list(term) for term in form.terms] in ([[name]] for name in _TRENDS):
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
        + f" (in its level and the effect of {joined(_factor(text, words) for text in own)})" * bool(own)
        for own, by in form.random
    ]
    parts = [fixed] * bool(fixed) + [f"varied at random {joined(random)}"] * bool(random)
    parts = (parts or ["was constant"] * (not form.offsets)) + [
        f"had {_factor(text, words)} as an offset" for text in form.offsets
    ]
    return joined(parts)


def has_effects(form: Form) -> bool:
    """Whether the link matters."""
    return bool(form.terms or form.random or form.offsets)


def _factor(text: str, words: Words) -> str:
    text = printable(text).strip()
    if text in _TRENDS:
        return f"a linear trend over {'time' if text == 'Time' else _TRENDS[text] + 's'}"
    if text == "Age":
        return "age as a number"
    if re.fullmatch(f"{_NAME}|`.*`", text):
        return _OWN[text] if text in _OWN and text not in words.labels else words.noun(text.strip("`"))
    for pattern, rest in _TRANSFORMS.items():
        if found := re.fullmatch(pattern, text):
            return rest.format(words.noun(found[1]), *found.groups()[1:])
    inner = found[1] if (found := re.fullmatch(r"(?:I|offset)\((.*)\)", text)) else text
    if found := re.fullmatch(rf"{_NAME}\s*(==|!=|>=|<=|>|<)\s*([\w.-]+|'[^']*'|\"[^\"]*\")", inner):
        level = words.level(found[3].strip("'\""))
        return _CONDITIONS.get(
            "".join(found.groups()), f"whether {words.noun(found[1])} {_COMPARISONS[found[2]]} {level}"
        )
    return inner if inner == text else _factor(inner, words)
