"""The short names of models, such as φ(sex + t) p(·)."""

import re
from collections.abc import Mapping
from typing import Any

from ..core.labels import label_text, printable
from ..results.description import SYMBOLS
from .rich_text import italic, subscript, superscript
from .words import NAME, Words, lowered, symbol

_VARIABLES = {"time": italic("t"), "Time": italic("T"), "mixture": "class", "to_state": "destination"}
# Their capital tells them from the factors of the same names.
_LINEAR = {"Age", "Cohort", "Session", "Occasion"}
_SPELT_OUT = {
    rf"\bscale\(({NAME})\)": r"\1",
    rf"\b(?:factor|C)\(({NAME})\)": r"\1",
    rf"\bpoly\(({NAME}), ?2\)": rf"(\1 + \1{superscript('2')})",
    rf"\bbs\(({NAME})[^()]*\)": r"spline of \1",
    rf"\bcut\(({NAME}), ?c\([^()]*\)\)": r"\1 class",
    r"I\(since_capture ?== ?1\)": "last capture",
    r"I\(since_marking ?(?:>|==) ?0\)": "newly marked",
    r"\(1 \| ([^()]*)\)": r"random \1",
    r"\(([^()|]*) \| ([^()]*)\)": r"random \1 × \2",
    r"\bI\(([^()]*)\)": r"[\1]",
    "==": "=",
    ">=": "≥",
    "<=": "≤",
    r"^1 \+ ": "",
    r"^\(((?:`[^`]*`|[^()`])*)\)$": r"\1",
}


def notation(structure: Mapping[str, Any], words: Words) -> str:
    """From each parameter's formula or fixed number."""
    return " ".join(f"{symbol(name)}({_short(given, words)})" for name, given in structure.items())


def _short(given: Any, words: Words) -> str:
    if not isinstance(given, str):
        return f"= {label_text(given)}"
    text = " ".join(printable(given).strip().removeprefix("~").split())
    text = re.sub(r"\s*([+|])\s*", r" \1 ", re.sub(r"\s*(?<!\*)\*(?!\*)\s*", " × ", text))
    for pattern, written in _SPELT_OUT.items():
        text = re.sub(pattern, written, text)

    def variable(found: re.Match[str]) -> str:
        if (name := found[0].strip("`"))[0] in "'\"" or name in _VARIABLES:
            return _VARIABLES.get(name, name)
        return (
            words.noun(name) if words.label(name) or not name.isalpha() else name if name in _LINEAR else lowered(name)
        )

    return "·" if text in ("1", ".") else re.sub(f"{NAME}|'[^']*'|\"[^\"]*\"", variable, text)


def model_names(
    names: list[str], structures: Mapping[str, Mapping[str, Any]], words: Words
) -> tuple[list[str], list[str]]:
    """What to call each model, and its notation where that says more.

    A name that is made of formulas gives way to the notation, if that tells the models apart.
    """
    written = [notation(structures.get(name, {}), words) for name in names]
    # Among such names, one that is only a variable's says no more.
    codes = [name for name, own in structures.items() if _is_code(name, own)]
    bare = [name for name, own in structures.items() if name in re.findall(r"\w+", " ".join(map(str, own.values())))]
    is_code = [name in codes or (bool(codes) and len({*codes, *bare}) == len(structures)) for name in names]
    distinct = [notation(each, words) for each in structures.values()]
    shown = [
        own if code and own and distinct.count(own) == 1 else _typeset_name(name, words)
        for name, own, code in zip(names, written, is_code, strict=True)
    ]
    return shown, [own * (own != name) for name, own in zip(shown, written, strict=True)]


def _is_code(name: str, structure: Mapping[str, Any]) -> bool:
    """Whether it is a formula, a model's ``repr``, or such as ``phi(t) p(.)``."""
    return bool(re.match(r"~|\w+\(\w+=", name)) or ("(" in name and name.partition("(")[0] in structure)


def _typeset_name(name: str, words: Words) -> str:
    """For a table that does not know its models: ``phi(g*t) p(.)`` and ``Mtb``."""
    if found := re.fullmatch("M(0|t?b?h?)", name):
        return italic("M") + subscript(found[1])
    parts = re.findall(r"(\w+)\(([^()]*)\)", name)
    if parts and " ".join(f"{a}({b})" for a, b in parts) == name and all(a in SYMBOLS for a, _ in parts):
        return notation({a: re.sub(r"\bt\b", "time", b) for a, b in parts}, words)
    return printable(name)
