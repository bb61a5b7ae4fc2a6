"""A journal's words and symbols for parameters, variables and statistics."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..core.errors import ModelError, choices, warn
from ..core.labels import label_text, printable
from ..results.records import RowLabel, quantities_in, quantity
from ..results.sets.findings import Findings
from .rich_text import capitalised, italic, joined, subscript, superscript, with_minus_signs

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
# A parameter whose meaning matches this takes "the" in a sentence.
_COUNTABLE = "^(probability|number|(share|mean|standard deviation) of)"
_COUNTABLE += "|(probability|rate|size|exponent|proportion)( per session)?$"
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
_MONTH, _DAY = r"\d{4}-\d\d", r"\d{4}-\d\d-\d\d"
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
    """The symbol of a parameter, or its name if it has none."""
    if not quantity(name).symbol:
        return printable(name)
    letter, _, index = quantity(name).symbol.partition("_")
    return italic(letter[0]) + letter[1:] + (subscript(index) if index else "")


@dataclass(frozen=True)
class Words:
    """The reader's words for the parameters, variables and levels of a result.

    ``labels`` are the user's own words, by name. ``context`` has facts of the result, and may be empty. Among them are
    the names of the user's "covariates", the "meanings" of parameters, the names of the "states" by their codes, and
    the variables that have a "single" level. Its "namesakes" are the levels that are called as a parameter is.
    ``quantity(name)`` gives a parameter's symbol and time scale.
    """

    context: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, context: Mapping[str, Any], labels: Any) -> "Words":
        """The words for a ``context``, with the user's ``labels`` checked and cleared of control characters."""
        if labels is not None and not (
            isinstance(labels, Mapping) and all(isinstance(x, str) for x in labels.values())
        ):
            raise ModelError(f"labels={labels!r}: give words by name, such as {{'mass': 'body mass (g)'}}.")
        return cls(context, {str(name): printable(text) for name, text in (labels or {}).items()})

    @property
    def clock(self) -> str:
        """What the study's times are called, such as "year", "occasion" or "time"."""
        return self.context.get("clock", "time")

    @property
    def unit(self) -> str:
        """The unit of time, or an empty text if it is not known."""
        return self.context.get("unit", "")

    @property
    def individual(self) -> str:
        """What each history is of, such as "animal"."""
        return self.context.get("subject", "animal")

    @property
    def step(self) -> str:
        """The word for a step of the variable ``since_capture``: "session" in a robust design, or else "occasion"."""
        return "session" if self.context.get("has_sessions") else "occasion"

    @property
    def interval(self) -> str:
        return "CrI" if self.context.get("posterior") else "CI"

    @property
    def percent(self) -> str:
        """The level of the intervals, such as "95%"."""
        return as_percent(level_in(self.context))

    @cached_property
    def _meanings(self) -> dict[str, str]:
        """The meaning of each parameter by name: the family's usual one, unless the result has its own."""
        declared = {name: each.meaning for name, each in quantities_in(self.context.get("family")).items()}
        return declared | self.context.get("meanings", {})

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        return {spelling(name): text for name, text in self.labels.items()}

    def ours(self, name: str) -> str:
        """The name if it has the package's meaning, or an empty text if it is one of the user's own variables.

        A user's covariate may be called site, for example, and then is no recovery site.
        """
        return "" if name in self.context.get("covariates", ()) else name

    def label(self, name: str) -> str:
        """The user's words for a variable, or an empty text if there are none.

        A covariate is found whatever its case and spacing. The package's own names must match exactly, since ``time``
        and ``Time`` differ.
        """
        is_own = quantity(name).symbol or name in _VARIABLES or name in ("time", "Time")
        if is_own:
            return self.labels.get(name, "")
        return self.labels.get(name) or self._by_spelling.get(spelling(name), "")

    def of_parameter(self, name: str) -> str:
        """The user's words for a parameter, or an empty text if there are none.

        If a level has the same name, as a colony N has that of the abundance, the words are taken to be the level's.
        """
        return "" if name in self.context.get("namesakes", ()) else self.labels.get(name, "")

    def meaning(self, name: str) -> str:
        """The meaning of a parameter, to start a sentence."""
        return capitalised(self.of_parameter(name)) or self._meanings.get(name) or printable(name)

    def parameter(self, name: str) -> str:
        """A parameter's meaning with its symbol, such as "Survival (φ)"."""
        return f"{self.meaning(name)} ({symbol(name)})" if quantity(name).symbol else self.meaning(name)

    def subject(self, name: str) -> str:
        """A parameter as the subject of a sentence, such as "survival" or "the capture probability"."""
        if own := self.of_parameter(name):
            return own
        text = lowered(self.meaning(name))
        return f"the {text}" if re.search(_COUNTABLE, text) else text

    def per_unit(self, name: str) -> str:
        """The unit that follows a rate, such as " per year". It is empty where none is needed."""
        if not quantity(name).is_per_unit or self.of_parameter(name):
            return ""
        if self.unit or not self.context.get("has_unit_intervals", True):
            return f" per {self.unit or 'unit of time'}"
        # Beside a column of years or a survival curve, a rate would be taken for an annual or a cumulative one.
        has_curve = any(quantity(each).is_cumulative for each in self._meanings)
        could_mislead = "unit" in self.context and (self.clock == "year" or has_curve)
        return " per interval" if could_mislead else ""

    def variable(self, name: str) -> str:
        """A variable with its unit, to head a column or an axis."""
        if own := self.label(name := name.strip("`")):
            return capitalised(own)
        # Time is the first label plus the time elapsed, which counts the occasions only if every interval is 1.
        if (
            name == "Time"
            and self.clock in ("occasion", "session")
            and not self.context.get("has_unit_intervals", True)
        ):
            return "Time"
        if name in ("time", "Time"):
            return capitalised(self.labels.get("time") or self.clock)
        if self.ours(name) == "since_capture":
            return f"{self.step.capitalize()}s since capture"
        # Underscores become spaces, and a unit at the end is put in brackets: body_mass_g is "Body mass (g)".
        *first, last = printable(_VARIABLES.get(self.ours(name), name)).removesuffix("_").split("_")
        text = " ".join([*first, f"({last})" if first and last in _UNITS else last])
        if self.unit and self.ours(name) in ("Age", "since_marking"):
            return f"{capitalised(text)} ({self.unit}s)"
        return capitalised(text)

    def within(self, name: str) -> str:
        """A variable with its unit, within a sentence. A user's label keeps its capitals: it may start with a name."""
        own = self.label(name.strip("`")) or (self.labels.get("time") if name == "Time" else "")
        # A name such as NestAge is no word of the sentence, and keeps its capital.
        is_capitalised_name = re.match(r"[A-Z][a-z]+[A-Z]", name)
        return own or (self.variable(name) if is_capitalised_name else lowered(self.variable(name)))

    def noun(self, name: str) -> str:
        """A variable within a sentence, without any unit in brackets."""
        if name in ("time", "Time") and "time" not in self.labels and self.clock != "year":
            return "time"
        if name == "animal" and name not in self.labels:
            return self.individual
        return re.sub(r"\s*\([^()]*\)$", "", self.within(name))

    def level(self, value: Any, variable: str | None = None) -> str:
        """The words for one level of a variable: the user's label for it, a state's name, or else the value itself."""
        text, variable = printable(label_text(value)), variable and self.ours(variable)
        if variable in ("state", "to_state") and text not in self.labels:
            text = printable(self.context.get("states", {}).get(text, text))
        return _LEVELS.get((variable, text)) or (self.labels.get(text, text) if isinstance(value, str) else text)

    def with_unit(self, text: str, variable: str) -> str:
        """The ``text`` with any unit of the variable after it, as in "30 g", provided that the text is numbers."""
        found = re.search(r"\((\S+)\)$", self.variable(variable))
        return f"{text} {found[1]}" if found and re.fullmatch(r"(?:[-\d.,e]|\s|to|or)+", text) else text

    def place(self, levels: Mapping[str, Any], parameter: str = "") -> str:
        """A row of a table within a sentence, such as "for males in 1983".

        ``levels`` has the row's value of each variable. A variable that has only one value in the study is left out.
        """
        single = self.context.get("single", ())
        texts = {
            name: self.level(value if self.ours(name) else _rounded(value), "" if name == "recapture" else name)
            for name, value in levels.items()
            if name not in single
        }
        # Each of these takes the variables that it has put into words out of ``texts``.
        parts = [*_for_sex(texts), *self._in_states(texts), *self._in_places(texts)]
        clock = "time" if texts.get("time") else "Time"
        if time := texts.pop("time", "") or texts.pop("Time", ""):
            parts.append(self._at_time(time, clock, parameter))
        if texts:
            others = [f"{self.noun(name)} was {self.with_unit(_any_of(text), name)}" for name, text in texts.items()]
            parts.append(f"where {joined(others)}")
        return with_minus_signs(" ".join(parts))

    def _in_states(self, texts: dict[str, str]) -> list[str]:
        """Take the states out of a row's ``texts``, as "in state A" or as "from state A" and "to state B"."""
        is_movement, parts = self.ours("to_state") in texts, []
        if "state" in texts:
            lead = "from" if is_movement else "in"
            parts.append(f"{lead} {self.noun('state')} {texts.pop('state')}")
        if is_movement:
            parts.append(f"to {self.noun('state')} {texts.pop('to_state')}")
        return parts

    def _in_places(self, texts: dict[str, str]) -> list[str]:
        """Take the package's other variables out of a row's ``texts``, as "at recapture" or "in session 3"."""
        parts = []
        if texts.get(self.ours("recapture")) in ("0", "1"):
            parts.append("at recapture" if texts.pop("recapture") == "1" else "at first capture")
        for name, lead in _PLACES.items():
            if self.ours(name) in texts:
                preposition = lead.split()[0]
                own_lead = f"{preposition} {self.noun(name)}" if self.label(name) else lead
                text = texts.pop(name)
                is_year = self.noun(name) == "year" and re.match(r"\d{4}\b", text)
                parts.append(f"{preposition} {_listed(text, 'and')}" if is_year else _led(own_lead, text))
        return parts

    def _at_time(self, time: str, variable: str, parameter: str) -> str:
        """The time of a parameter's row, as "in 1983", "on occasion 3" or "in the interval after 2021-06-30".

        The ``variable`` is ``time``, or the trend's ``Time``.
        """
        noun = self.within(variable)
        if quantity(parameter).is_of_interval:
            lead = "in the interval after"
        else:
            lead = {"occasion": "on", "time": "at"}.get(noun, "in")
        if re.match(_MONTH, time):
            if lead == "at":
                lead = "on" if re.match(_DAY, time) else "in"
            return f"{lead} {time}"
        if self.clock == "year":
            return f"in {_listed(time, 'and')}"
        return _led(f"{lead} {noun}", time)

    def row(self, label: RowLabel) -> str:
        """A row of estimates by its parameter and place, such as "φ for males in 1983"."""
        return f"{symbol(label.parameter)} {self.place(dict(label.levels))}".strip()

    def typeset(self, text: str) -> str:
        """One of the package's sentences, with symbols for its shorthand."""
        text = printable(text)
        for pattern, written in _SHORTHAND.items():
            text = re.sub(pattern, written, text)
        return text


def words_for(findings: Findings, labels: Any) -> Words:
    """The words for an analysis. A label for something that the analysis lacks is a slip, and gets a warning."""
    covariates = {name for result in findings.results.values() for name in result.context["covariates"]}
    context = findings.best.context | {"covariates": sorted(covariates), "level": _shared_level(findings)}
    words = Words.checked(context, labels)
    # These are the analysis's parameters, variables and levels. ``quantities_in(None)`` has every family's parameters.
    known = findings.names if words.labels else []
    for name in words.labels:
        if spelling(name) not in map(spelling, [*known, *quantities_in(None), *_VARIABLES, "time", "state"]):
            warn(f"labels: nothing here is called {name!r}, so that label is not used. {choices(name, known)}")
    return words


def _shared_level(findings: Findings) -> float:
    """The level of the intervals. A text states it once, so the results must agree."""
    levels = {name: level_in(result.context) for name, result in findings.results.items()}
    (first, level), *others = levels.items()
    for name, other in others:
        if other != level:
            raise ModelError(
                f"{first!r} has {as_percent(level)} intervals and {name!r} has {as_percent(other)} ones, but a report "
                f"states one level. Give them all the same, as in with_level({level:g})."
            )
    return level_in(findings.given_average.context) if findings.given_average else level


def level_in(context: Mapping[Any, Any]) -> float:
    """The level of the intervals, from a result's ``context`` or a table's ``attrs``."""
    return float(context.get("level", 0.95))


def as_percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def spelling(name: str) -> str:
    """A name in a form that is equal for a sheet's header and the name that it has in the data."""
    return re.sub(r"[\s_]+", "_", name.strip()).casefold()


def _rounded(value: Any) -> Any:
    """A covariate's value for a sentence. One with over six digits, such as a mean, is rounded to about four."""
    if not isinstance(value, float) or float(f"{value:.6g}") == value:
        return value
    return float(f"{value:.4g}") if abs(value) < 1000 else round(value, 0)


def _for_sex(texts: dict[str, str]) -> list[str]:
    """Take the sex out of a row's ``texts``, as "for males", if it is written in a usual way."""
    for name, text in texts.items():
        if name.lower() == "sex" and text.lower() in _SEXES:
            return [f"for {_SEXES[texts.pop(name).lower()]}"]
    return []


def _led(lead: str, levels: str) -> str:
    """Levels after the words that lead them, in the singular or plural: "at age 0" or "at ages 1, 2 and 3"."""
    levels = _listed(levels, "and")
    if re.search(" (and|to) ", levels):
        lead += "es" if lead.endswith("s") else "s"
    return f"{lead} {levels}"


def _any_of(levels: str) -> str:
    """A row's levels as they follow "was" in a sentence: "true", or "1, 2 or 3"."""
    return levels.lower() if levels in ("True", "False") else _listed(levels, "or")


def _listed(levels: str, word: str) -> str:
    """Numbers, or runs of them, as a list that ends with ``word``. Any other text stays as it is."""
    return joined(levels.split(", "), word) if re.fullmatch(r"[-\d.]+((, | to )[-\d.]+)+", levels) else levels


def lowered(text: str) -> str:
    """The text without its capital, unless it starts with an abbreviation."""
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]
