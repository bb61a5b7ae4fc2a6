"""The records of a formula's factors and random terms, and the reading of ``ar1(time)``, ``rw(time)`` and ``s(x)``."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...core.errors import ModelError
from ...data.language.expressions import variables_of
from ...data.language.syntax import is_name, tree_of
from .algebra import EXAMPLE

ANIMAL = "animal"
AR1, WALK, SMOOTH = PROCESSES = "ar1", "rw", "s"
# The variables that name the occasions of the study.
CLOCKS = "time", "session", "cohort"
_EXAMPLES = {
    AR1: "ar1(time) or ar1(time, by=sex)",
    WALK: "rw(time) or rw(time, by=sex)",
    SMOOTH: "s(mass), s(Age, k=6) or s(mass, by=sex)",
}


@dataclass(frozen=True)
class Factor:
    """A variable or a function call, as one operand of the term algebra. ``source`` is as it was typed."""

    text: str
    tree: ast.expr = field(compare=False)
    source: str = field(compare=False)

    @classmethod
    def of_tokens(cls, tokens: list[str]) -> "Factor":
        tree = tree_of(tokens, EXAMPLE)
        return cls(ast.unparse(tree), tree, " ".join(tokens))

    @property
    def function(self) -> str | None:
        """The name of the function, if this is a call."""
        match self.tree:
            case ast.Call(func=ast.Name(id=name)):
                return name
        return None

    @property
    def variables(self) -> list[str]:
        return variables_of(self.tree)


@dataclass(frozen=True)
class Process:
    """What makes neighbouring effects alike: one of the ``PROCESSES``, ``along`` a variable.

    Each combination of the levels of the ``series`` has effects of its own. ``call`` is the term without its ``by``.
    The ``label`` leaves out the series too, unless it ``is_named_in_full`` to tell it from another in its formula.
    """

    kind: str
    along: Factor
    series: tuple[Factor, ...]
    call: Factor
    is_named_in_full: bool = field(default=False, compare=False)

    @property
    def by(self) -> tuple[str, ...]:
        """The variables that name the series."""
        return tuple(name for factor in self.series for name in factor.variables)

    @property
    def label(self) -> str:
        by = f", by={':'.join(self.by)}" if self.series and self.is_named_in_full else ""
        return f"{self.kind}({self.along.text}{by})"

    @property
    def source(self) -> str:
        by = f", by={':'.join(factor.source for factor in self.series)}" if self.series else ""
        return f"{self.call.source.removesuffix(')')}{by})"

    @property
    def line(self) -> list[tuple[Factor, ...]]:
        """For a smooth, the fixed terms that give each of its curves a straight line."""
        return [self.series, (*self.series, self.along)] if self.series else [(self.along,)]


@dataclass(frozen=True)
class RandomTerm:
    """A random term, written ``(terms | by)``. With no variables to group ``by``, each animal has its own effect.

    Terms that have the same ``tie`` in several formulas, as in ``(1 |g| time)``, are correlated with each other.
    The effects of a ``process`` are ``by`` the variable that it runs along, and those of a smooth by none.
    """

    terms: tuple[tuple[Factor, ...], ...]
    by: tuple[str, ...]
    tie: str = ""
    is_correlated: bool = True
    process: Process | None = None

    @property
    def series(self) -> tuple[str, ...]:
        return self.process.by if self.process else ()

    @property
    def is_slope(self) -> bool:
        """Whether the term is one slope with no intercept, as in ``(0 + scale(mass) | time)``."""
        return [[factor.function for factor in term] for term in self.terms] == [["scale"]]

    @property
    def source(self) -> str:
        """A text that parses to this term."""
        if self.process:
            return self.process.source
        products = [":".join(factor.source for factor in term) for term in self.terms if term]
        effects = " + ".join(["1" if () in self.terms else "0", *products])
        bar = f"|{self.tie}|" if self.tie or not self.is_correlated else "|"
        return f"({effects} {bar} {':'.join(f'`{name}`' for name in self.by) or ANIMAL})"


def process_term(kind: str, inside: list[str]) -> RandomTerm:
    """The term for a call of one of the ``PROCESSES``, from the tokens ``inside`` its brackets."""
    how = f"write {kind}() as in {_EXAMPLES[kind]}."
    first, *others = _arguments(inside)
    groups = [tokens[2:] for tokens in others if tokens[:2] == ["by", "="]]
    settings = [token for tokens in others if tokens[:2] != ["by", "="] for token in (",", *tokens)]
    series = names_between(groups[0], ":") if groups else []
    if not first or "=" in first[:2] or series is None or len(groups) > 1:
        raise ModelError(how)
    if kind != SMOOTH and (settings or len(first) > 1 or not is_name(first[0])):
        raise ModelError(how)
    if kind == SMOOTH and settings[1:2] and is_name(settings[1]) and settings[2:3] != ["="]:
        raise ModelError(f"a smooth is of one variable; {how}")
    along, call = Factor.of_tokens(first), Factor.of_tokens([kind, "(", *first, *settings, ")"])
    process = Process(kind, along, tuple(Factor.of_tokens([name]) for name in dict.fromkeys(series)), call)
    if both := set(process.by) & set(along.variables):
        raise ModelError(f"{process.label} cannot also be by {min(both)}; {how}")
    return RandomTerm(((),), () if kind == SMOOTH else tuple(along.variables), process=process)


def names_between(tokens: list[str], *separators: str) -> list[str] | None:
    """The names among ``tokens`` such as ``a : b``, or ``None`` if those are not names with these between them."""
    names, between = tokens[::2], tokens[1::2]
    is_sound = len(names) > len(between) and all(map(is_name, names)) and set(between) <= set(separators)
    return names if is_sound else None


def _arguments(tokens: list[str]) -> list[list[str]]:
    """The tokens between the commas that are outside any brackets."""
    arguments: list[list[str]] = [[]]
    depth = 0
    for token in tokens:
        depth += {"(": 1, ")": -1}.get(token, 0)
        if token == "," and depth == 0:
            arguments.append([])
        else:
            arguments[-1].append(token)
    return arguments


def distinct_terms(terms: Sequence[RandomTerm]) -> list[RandomTerm]:
    """A formula's random terms, each once and with a label of its own. Two that hold the same effect are refused."""
    terms = list(dict.fromkeys(terms))
    for number, term in enumerate(terms):
        for other in terms[:number]:
            _check_pair(term, other)
    labels = [term.process.label for term in terms if term.process]
    return [
        replace(term, process=replace(term.process, is_named_in_full=True))
        if term.process and labels.count(term.process.label) > 1
        else term
        for term in terms
    ]


def _check_pair(term: RandomTerm, other: RandomTerm) -> None:
    """Raise ``ModelError`` if these two random terms cannot stand in one formula."""
    if term.tie and term.tie == other.tie:
        raise ModelError(
            f"|{term.tie}| ties a term to those of other parameters, and stands once in a formula. For correlated "
            "effects within one, write a term like (sex | time)."
        )
    if term.process and other.process:
        if term.process.label == other.process.label and set(term.series) == set(other.series):
            raise ModelError(f"it has {term.process.label} twice. Keep one.")
    elif not (term.process or other.process) and term.by == other.by:
        has_same_effect = bool({*term.terms} & {*other.terms})
        if has_same_effect or not (term.is_slope or other.is_slope):
            raise ModelError("it has two random terms for one grouping. Keep one: (sex | time) holds (1 | time) too.")
