"""A journal's words and symbols for parameters, variables, statistics and models."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..core.errors import ModelError
from ..core.labels import label_text, printable
from ..results.description import OF_INTERVALS, PER_UNIT, SYMBOLS, meanings_in
from .rich_text import capitalised, italic, joined, subscript, superscript

C_HAT, R_HAT, CHI_SQUARE = italic("ĉ"), italic("R\N{COMBINING CIRCUMFLEX ACCENT}"), italic("χ") + superscript("2")
AICC = "AIC" + subscript("c")

_VARIABLES = {
    "Session": "session",
    "Occasion": "occasion",
    "Cohort": "cohort",
    "Age": "age",
    "since_marking": "time since marking",
    "since_capture": "occasions since capture",
    "to_state": "destination",
    "site": "recovery site",
    "mixture": "class",
    "event": "recorded code",
    "first": "first capture",
}
_IN_MODELS = {"time": italic("t"), "Time": italic("T"), "mixture": "class", "to_state": "destination"}
_COUNTABLE = "^(probability|number)|(probability|rate|size|exponent|proportion)( per session)?$"
_SEXES = dict.fromkeys(("m", "male", "males", "♂"), "males") | dict.fromkeys(("f", "female", "females", "♀"), "females")
_PLACES = {"mixture": "in class", "site": "at site", "session": "in session", "Session": "in session"}
_PLACES |= {
    "occasion": "on occasion",
    "Occasion": "on occasion",
    "cohort": "in cohort",
    "age": "at age",
    "Age": "at age",
}
_LEVELS: Mapping[tuple[str | None, str], str] = {("recapture", "0"): "First capture", ("recapture", "1"): "Recapture"}
_UNITS = {"mg", "g", "kg", "mm", "cm", "m", "km", "ha", "ml", "days", "weeks", "months", "years"}
_SHORTHAND = {
    r"\bc-hat\b": C_HAT,
    r"\bR-hat\b": R_HAT,
    r"\bchi-square(?= =)": CHI_SQUARE,
    r"(?<![\w\"])p(?= [=<] \d)": italic("P"),
    r"AICc\b": AICC,
    r"\bN_super\b": italic("N") + subscript("super"),
}


def symbol(name: str) -> str:
    """That of a parameter, or else its name."""
    if name not in SYMBOLS:
        return printable(name)
    letter, _, index = SYMBOLS[name].partition("_")
    return italic(letter[0]) + letter[1:] + subscript(index) * bool(index)


def notation(structure: Mapping[str, Any]) -> str:
    """Such as φ(sex + t) p(·), from each parameter's formula or fixed number."""
    return " ".join(f"{symbol(name)}({_short(given)})" for name, given in structure.items())


def _short(given: Any) -> str:
    if not isinstance(given, str):
        return f"= {label_text(given)}"
    text = " ".join(printable(given).strip().removeprefix("~").replace("`", "").split())
    text = re.sub(r"\s*([+|])\s*", r" \1 ", re.sub(r"\s*(?<!\*)\*(?!\*)\s*", " × ", text))
    text = re.sub(r"\bI\(([^()]*)\)", r"[\1]", re.sub(r"^1 \+ |^\((?=[^()]*\)$)", "", text))
    text = text.removesuffix(")") if text.count(")") > text.count("(") else text
    return (
        "·"
        if text in ("1", ".")
        else re.sub(r"[^\W\d]\w*", lambda x: _IN_MODELS.get(x[0], x[0].replace("_", " ")), text)
    )


def model_names(names: list[str], structures: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    """What to call each model, and its notation where that says more.

    A name that is made of formulas gives way to the notation, if that tells the models apart.
    """
    written = [notation(structures.get(name, {})) for name in names]
    # Among such names, one that is only a variable's says no more.
    codes = [name for name, own in structures.items() if _is_code(name, own)]
    bare = [name for name, own in structures.items() if name in re.findall(r"\w+", " ".join(map(str, own.values())))]
    is_code = [name in codes or (bool(codes) and len({*codes, *bare}) == len(structures)) for name in names]
    distinct = [notation(each) for each in structures.values()]
    shown = [
        own if code and own and distinct.count(own) == 1 else _typeset_name(name)
        for name, own, code in zip(names, written, is_code, strict=True)
    ]
    return shown, [own * (own != name) for name, own in zip(shown, written, strict=True)]


def _is_code(name: str, structure: Mapping[str, Any]) -> bool:
    """Whether it is a formula, a model's ``repr``, or such as ``phi(t) p(.)``."""
    return bool(re.match(r"~|\w+\(\w+=", name)) or ("(" in name and name.partition("(")[0] in structure)


def _typeset_name(name: str) -> str:
    """For a table that does not know its models: ``phi(g*t) p(.)`` and ``Mtb``."""
    if found := re.fullmatch("M(0|t?b?h?)", name):
        return italic("M") + subscript(found[1])
    parts = re.findall(r"(\w+)\(([^()]*)\)", name)
    if parts and " ".join(f"{a}({b})" for a, b in parts) == name and all(a in SYMBOLS for a, _ in parts):
        return notation({a: re.sub(r"\bt\b", "time", b) for a, b in parts})
    return printable(name)


@dataclass(frozen=True)
class Words:
    """``context`` is a result's, and may be empty. ``labels`` are the user's own words, by name."""

    context: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, context: Mapping[str, Any], labels: Any) -> "Words":
        if labels is not None and not (
            isinstance(labels, Mapping) and all(isinstance(x, str) for x in labels.values())
        ):
            raise ModelError(f"labels={labels!r}: give words by name, such as {{'mass': 'Body mass (g)'}}.")
        return cls(context, {str(name): printable(text) for name, text in (labels or {}).items()})

    @property
    def clock(self) -> str:
        return self.context.get("clock", "time")

    @property
    def unit(self) -> str:
        """Of time, if it is known."""
        return self.context.get("unit", "")

    @property
    def interval(self) -> str:
        return "CrI" if self.context.get("posterior") else "CI"

    @cached_property
    def _meanings(self) -> dict[str, str]:
        return meanings_in(self.context.get("family")) | self.context.get("meanings", {})

    def meaning(self, name: str) -> str:
        """That of a parameter, to start a sentence."""
        return self.labels.get(name) or self._meanings.get(name) or printable(name)

    def parameter(self, name: str) -> str:
        """Such as "Survival (φ)"."""
        return self.meaning(name) + f" ({symbol(name)})" * (name in SYMBOLS)

    def subject(self, name: str) -> str:
        """A parameter within a sentence."""
        text = lowered(self.meaning(name))
        return "the " * bool(re.search(_COUNTABLE, text) and name not in self.labels) + text

    def per_unit(self, name: str) -> str:
        """Such as " per year"."""
        if name not in PER_UNIT or name in self.labels:
            return ""
        if self.unit or not self.context.get("has_unit_intervals", True):
            return f" per {self.unit or 'unit of time'}"
        # Beside a column of years or a survival curve, a rate would be taken for an annual or a cumulative one.
        return " per interval" * ("unit" in self.context and (self.clock == "year" or "survival" in self._meanings))

    def variable(self, name: str) -> str:
        """To head a column or an axis, with its unit."""
        if name in self.labels:
            return self.labels[name]
        if name in ("time", "Time"):
            return self.labels.get("time") or self.clock.capitalize()
        *first, last = printable(_VARIABLES.get(name, name)).split("_")
        text = " ".join([*first, f"({last})" if first and last in _UNITS else last])
        return capitalised(text) + f" ({self.unit}s)" * (name in ("Age", "since_marking") and bool(self.unit))

    def noun(self, name: str) -> str:
        """A variable within a sentence."""
        if name in ("time", "Time") and "time" not in self.labels and self.clock != "year":
            return "time"
        return lowered(re.sub(r"\s*\([^()]*\)$", "", self.variable(name)))

    def level(self, value: Any, variable: str | None = None) -> str:
        text = printable(label_text(value))
        return _LEVELS.get((variable, text)) or (self.labels.get(text, text) if isinstance(value, str) else text)

    def place(self, levels: Mapping[str, Any], parameter: str = "") -> str:
        """A row of a table within a sentence, such as "for males in 1983"."""
        texts = {name: self.level(value) for name, value in levels.items()}
        sex = next((name for name in texts if name.lower() == "sex" and texts[name].lower() in _SEXES), "")
        parts = [f"for {_SEXES[texts.pop(sex).lower()]}"] if sex else []
        if "state" in texts:
            parts.append(f"{'from' if 'to_state' in texts else 'in'} state {texts.pop('state')}")
        if "to_state" in texts:
            parts.append(f"to state {texts.pop('to_state')}")
        if texts.get("recapture") in ("0", "1"):
            parts.append("at recapture" if texts.pop("recapture") == "1" else "at first capture")
        parts += [f"{lead} {texts.pop(name)}" for name, lead in _PLACES.items() if name in texts]
        if time := texts.pop("time", "") or texts.pop("Time", ""):
            word = lowered(self.variable("time"))
            lead = {"occasion": "on", "time": "at"}.get(word, "in")
            lead = "in the interval after" if parameter in OF_INTERVALS else lead
            parts.append(f"in {time}" if self.clock == "year" else f"{lead} {word} {time}")
        others = joined(f"{self.noun(name)} was {_any_of(text)}" for name, text in texts.items())
        return " ".join(parts + [f"where {others}"] * bool(texts))

    def term(self, text: str) -> str:
        """That of a coefficient, such as ``sex[Male]:mass`` or ``sd(time)``."""
        if found := re.fullmatch(r"(sd|cor)\((?:(.*) \| )?(.*)\)", text):
            what = f" of {self.term(found[2])}" if found[2] else ""
            return f"{'SD' if found[1] == 'sd' else 'Correlation'}{what} by {self.noun(found[3])}"

        def factor(part: str) -> str:
            name, _, level = part.removesuffix("]").partition("[") if part.endswith("]") else (part, "", "")
            if name.isidentifier():
                return ("Trend" if name == "Time" else self.variable(name)) + f" ({self.level(level)})" * bool(level)
            inner = re.sub(r"^I\((.*)\)$", r"\1", name)
            inner = re.sub(r"`[^`]*`|\b[^\W\d]\w*\b(?![('\"])", lambda x: self.noun(x[0].strip("`")), inner)
            return capitalised(inner) + f" ({self.level(level)})" * (level not in ("", "True"))

        return " × ".join(map(factor, re.split(r":(?![^\[\]()]*[\])])", printable(text))))

    def typeset(self, text: str) -> str:
        """One of the package's sentences, with symbols for its shorthand and words for a row, ``phi[time=3]``."""

        def row(found: re.Match[str]) -> str:
            levels = dict(re.findall(r"(\w+)=(.*?)(?=, \w+=|$)", found[2]))
            return f"{symbol(found[1])} {self.place(levels)}" if found[1] in SYMBOLS and levels else found[0]

        text = re.sub(r"\b(\w+)\[([^\]]*)\]", row, printable(text))
        for pattern, written in _SHORTHAND.items():
            text = re.sub(pattern, written, text)
        return text


def _any_of(levels: str) -> str:
    if re.fullmatch(r"[\d.]+(, [\d.]+)+", levels):
        return joined(levels.split(", "), "or")
    return levels.lower() if levels in ("True", "False") else levels


def lowered(text: str) -> str:
    """Without its capital, unless it starts with an abbreviation."""
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]
