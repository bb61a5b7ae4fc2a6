"""The factors of formulas and the terms of coefficients, in words."""

import re

from ..core.labels import printable
from .rich_text import capitalised
from .words import NAME, Words, lowered

TRENDS = {"Time": "time", "Session": "session", "Occasion": "occasion", "Cohort": "cohort"}
_OWN = {"recapture": "previous capture", "first": "whether it was the first capture"}
# The rest of a sentence for a factor that fits the pattern, in which {} is the variable.
_TRANSFORMS = {
    rf"scale\(({NAME})\)": "standardised {}",
    rf"log\(({NAME})\)": "the logarithm of {}",
    rf"sqrt\(({NAME})\)": "the square root of {}",
    rf"(?:I\()?({NAME})\s*(?:\^|\*\*)\s*2\)?": "the square of {}",
    rf"poly\(({NAME}),\s*(?:degree\s*=\s*)?(\d+)\)": "a polynomial of degree {1} in {0}",
    rf"bs\(({NAME}),\s*df\s*=\s*(\d+)\)": "a spline of {0} with {1} degrees of freedom",
    rf"cut\(({NAME}),\s*c\(([^()]*)\)\)": "{0} class (starting at {1})",
    rf"(?:factor|C)\(({NAME})\)": "{}",
    rf"(?:factor|C)\(p?min\(({NAME}),\s*([\d.]+)\)\)": "{0} class (the last being {1} or more)",
}
# A coefficient of such a factor is for one of its parts.
_PARTS = {"poly": "{}, degree {}", "bs": "{}, spline term {}", "cut": "{} ({})"}
_COMPARISONS = {
    "==": "was",
    "!=": "was not",
    ">=": "was at least",
    "<=": "was at most",
    ">": "was above",
    "<": "was below",
}
# In a sentence, and as the name of a coefficient.
_CONDITIONS = {
    "since_capture==1": ("whether the animal was caught {} the previous {}", "caught {} the previous {}"),
    "since_marking>0": ("whether the animal was newly marked", "not newly marked"),
    "since_marking==0": ("whether the animal was newly marked", "newly marked"),
}


def factor_in_words(text: str, words: Words) -> str:
    """Within a sentence."""
    text = words.quoted(printable(text).strip())
    if text in TRENDS:
        return f"a linear trend over {'time' if text == 'Time' else TRENDS[text] + 's'}"
    if text == "Age":
        return "age as a number"
    if re.fullmatch(NAME, text):
        return _OWN[text] if text in _OWN and not words.label(text) else words.noun(text)
    for pattern, rest in _TRANSFORMS.items():
        if found := re.fullmatch(pattern, text):
            return rest.format(words.noun(found[1]), *found.groups()[1:])
    inner = found[1] if (found := re.fullmatch(r"(?:I|offset)\((.*)\)", text)) else text
    if found := re.fullmatch(rf"({NAME})\s*(==|!=|>=|<=|>|<)\s*([\w.-]+|'[^']*'|\"[^\"]*\")", inner):
        if known := _CONDITIONS.get("".join(found.groups())):
            return _with_step(known[0], words)
        level = words.with_unit(words.level(found[3].strip("'\"")), found[1])
        return f"whether {words.noun(found[1])} {_COMPARISONS[found[2]]} {level}"
    return _with_nouns(inner, words) if inner == text else factor_in_words(inner, words)


def term_in_words(text: str, words: Words) -> str:
    """That of a coefficient, such as ``sex[Male]:mass`` or ``sd(time)``, to start a row of a table."""
    if found := re.fullmatch(r"(sd|cor)\((?:(.*) \| )?(.*)\)", text):
        terms = " and ".join(lowered(term_in_words(part, words)) for part in _parts(", ", found[2] or ""))
        what = f" of {terms}" * bool(found[2])
        return f"{'SD' if found[1] == 'sd' else 'Correlation'}{what} by {words.noun(found[3])}"
    return " × ".join(_coefficient(part, words) for part in _parts(":", words.quoted(printable(text))))


def _parts(separator: str, text: str) -> list[str]:
    """Those between the separators that are outside brackets."""
    return re.split(rf"{separator}(?![^\[\]()]*[\])])", text)


def _coefficient(part: str, words: Words) -> str:
    name, _, level = part.removesuffix("]").partition("[") if part.endswith("]") else (part, "", "")
    shown = words.level(level, name)
    if re.fullmatch(NAME, name):
        return ("Trend" if name == "Time" else words.variable(name)) + f" ({shown})" * bool(level)
    if (found := re.match(rf"({'|'.join(_PARTS)})\(({NAME}),", name)) and level:
        return capitalised(_PARTS[found[1]].format(words.noun(found[2]), shown))
    inner = re.sub(r"^I\((.*)\)$", r"\1", name)
    if level in ("", "True") and (known := _CONDITIONS.get(inner.replace(" ", ""))):
        return capitalised(_with_step(known[1], words))
    is_transform = any(re.fullmatch(pattern, name) for pattern in _TRANSFORMS)
    text = factor_in_words(name, words).removeprefix("the ") if is_transform else _with_nouns(inner, words)
    return capitalised(re.sub(r" \([^()]*\)$", "", text) if is_transform and level else text) + f" ({shown})" * (
        level not in ("", "True")
    )


def _with_step(text: str, words: Words) -> str:
    return text.format("in" if words.step == "session" else "on", words.step)


def _with_nouns(expression: str, words: Words) -> str:
    text = re.sub(r"`[^`]*`|\b[^\W\d]\w*\b(?![('\"])", lambda found: words.noun(found[0]), expression)
    return text.replace("==", "=").replace(">=", "≥").replace("<=", "≤")
