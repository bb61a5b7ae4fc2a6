"""A formula's text, parsed into terms."""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.language.expressions import variables_of
from ...data.language.syntax import is_name, tokens_of, tree_of
from .algebra import EXAMPLE, expanded

ANIMAL = "animal"
Algebra = Callable[[str], list[tuple[int, ...]]]


@dataclass(frozen=True)
class Factor:
    """A variable or a function call, as one operand of the term algebra. ``source`` is as it was typed."""

    text: str
    tree: ast.expr = field(compare=False)
    source: str = field(compare=False)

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
class RandomTerm:
    """A random term, written ``(terms | by)``. With no variables to group ``by``, each animal has its own effect."""

    terms: tuple[tuple[Factor, ...], ...]
    by: tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Its ``terms`` are products of factors, the empty one being the intercept.

    ``offsets`` are added to the linear predictor as they are.
    """

    terms: tuple[tuple[Factor, ...], ...]
    random: tuple[RandomTerm, ...]
    variables: tuple[str, ...]
    offsets: tuple[Factor, ...] = ()

    @property
    def trees(self) -> list[ast.expr]:
        """The syntax tree of each distinct factor, including those in offsets and random terms."""
        terms = *self.terms, self.offsets, *(term for each in self.random for term in each.terms)
        return [factor.tree for factor in dict.fromkeys(f for term in terms for f in term)]

    @property
    def grouping_only(self) -> set[str]:
        """The variables that name the levels of random effects, and enter in no other way."""
        others = {name for tree in self.trees for name in variables_of(tree)}
        return {name for term in self.random for name in term.by} - others

    def crossed(self, name: str) -> "Formula":
        """The formula with each term also interacting with the variable ``name``, unless it already uses that."""
        if name in self.variables:
            return self
        factor = Factor(name, ast.Name(name, ast.Load()), name)
        terms = *self.terms, *((factor, *term) for term in self.terms)
        return Formula(terms, self.random, (name, *self.variables), self.offsets)


@lru_cache(maxsize=256)
def parse_formula(text: str, has_animal_column: bool = False, algebra: Algebra = expanded) -> Formula:
    """Parse a formula, or raise a ``ModelError`` that the caller leads with the parameter and the formula's text."""
    check_limit("characters in a formula", len(text), "it is too long", ModelError)
    outline, factors, random = _outline(tokens_of(text.strip().removeprefix("~")), has_animal_column, algebra)
    products = [tuple(factors[number] for number in term) for term in algebra(outline)]
    offsets = tuple(offset for term in products if (offset := _offset(term)))
    terms = tuple(term for term in products if not _offset(term))
    names = _variables_in([*terms, offsets])
    for effect in random:
        names += [*_variables_in(effect.terms), *effect.by]
    if len({effect.by for effect in random}) < len(set(random)):
        raise ModelError("it has two random terms for one grouping. Keep one: (sex | time) holds (1 | time) too.")
    if not terms:
        raise ModelError("it has no terms. Use '~1' for a constant, or a number to fix the parameter.")
    return Formula(terms, tuple(dict.fromkeys(random)), tuple(dict.fromkeys(names)), offsets)


def _variables_in(terms: Sequence[tuple[Factor, ...]]) -> list[str]:
    return [name for term in terms for factor in term for name in factor.variables]


def _outline(
    tokens: list[str], has_animal_column: bool, algebra: Algebra
) -> tuple[str, list[Factor], list[RandomTerm]]:
    """Take a formula's tokens apart into an outline such as ``x0 * x1``, the factors x0, x1, ..., and random terms."""
    factors: list[Factor] = []
    random: list[RandomTerm] = []
    outline: list[str] = []
    while tokens:
        token = tokens.pop(0)
        if token == "(" and (effect := _random_effect(tokens, has_animal_column, algebra)):
            random.append(effect)
            if outline[-1:] not in ([], ["+"]) or tokens[:1] not in ([], ["+"], ["-"]):
                raise ModelError("a random effect can only be added to the other terms, as in '~sex + (1 | time)'.")
            # The plus that joined it to the other terms goes with it.
            if outline:
                outline.pop()
            elif tokens[:1] == ["+"]:
                tokens.pop(0)
        elif is_name(token):
            factor = _take_factor(token, tokens)
            if factor not in factors:
                factors.append(factor)
            outline.append(f"x{factors.index(factor)}")
        elif token in ("+", "-", "*", "/", ":", "(", ")", "^", "**") or (token.isascii() and token.isdigit()):
            outline.append("**" if token == "^" else token)
        else:
            raise ModelError(f"{token!r} cannot stand here; arithmetic and comparisons go inside I(). {EXAMPLE}")
    if random and not outline:
        outline = ["1"]
    return " ".join(outline), factors, random


def pieces_of(text: str) -> list[str | Factor | RandomTerm]:
    """A formula as it was typed, with its factors and random terms each in one piece. The rest are single tokens."""
    tokens = tokens_of(text.strip().removeprefix("~"))
    pieces: list[str | Factor | RandomTerm] = []
    while tokens:
        token = tokens.pop(0)
        if token == "(" and (effect := _random_effect(tokens, True, expanded)):
            pieces.append(effect)
        elif is_name(token):
            pieces.append(_take_factor(token, tokens))
        else:
            pieces.append(token)
    return pieces


def _offset(term: tuple[Factor, ...]) -> Factor | None:
    """The expression inside ``offset(...)`` if the term is an offset, and otherwise ``None``."""
    match [factor.tree for factor in term]:
        case [ast.Call(func=ast.Name(id="offset"), args=[inner], keywords=[])]:
            return Factor(term[0].text, inner, term[0].source)
    return None


def _bracketed(tokens: list[str]) -> list[str]:
    """Remove and return the tokens from the first, a bracket, to its partner."""
    depth = 0
    for end, token in enumerate(tokens, 1):
        if token == "(":
            depth += 1
        elif token == ")":
            depth -= 1
        if depth == 0:
            taken = tokens[:end]
            del tokens[:end]
            return taken
    raise ModelError("a bracket is not closed. Add the missing ')'.")


def _random_effect(tokens: list[str], has_animal_column: bool, algebra: Algebra) -> RandomTerm | None:
    """If ``terms | a:b)`` comes next, remove and return it."""
    inside = _bracketed(["(", *tokens])[1:-1] if "|" in tokens else []
    bars = [k for k, token in enumerate(inside) if token == "|" and inside[:k].count("(") == inside[:k].count(")")]
    if not bars:
        return None
    left, right = inside[: bars[0]], inside[bars[0] + 1 :]
    names, separators = right[::2], right[1::2]
    is_names_with_colons = len(names) > len(separators) and all(map(is_name, names)) and set(separators) <= {":"}
    if not left or not is_names_with_colons:
        raise ModelError("write a random effect as (1 | time), (1 | site_name:time), (1 | animal) or (sex | time).")
    del tokens[: len(inside) + 1]
    own = parse_formula(" ".join(left), algebra=algebra)
    by = tuple(name.strip("`") for name in names)
    if own.random or own.offsets or sum(map(bool, own.terms)) > 1:
        raise ModelError("a random effect has one term before its bar, as in (sex | time) or (sex:stage | time).")
    if ANIMAL in by and not has_animal_column:
        if len(by) > 1 or own.terms != ((),):
            raise ModelError("an animal has one effect for life. Write it as (1 | animal).")
        by = ()
    return RandomTerm(own.terms, by)


def _take_factor(name: str, rest: list[str]) -> Factor:
    """The factor that starts with ``name``. If it is a call, its arguments are removed from the ``rest``."""
    tokens = [name]
    if rest[:1] == ["("]:
        tokens += _bracketed(rest)
    tree = tree_of(tokens, EXAMPLE)
    factor = Factor(ast.unparse(tree), tree, " ".join(tokens))
    # This refuses any syntax that a formula cannot have.
    variables_of((_offset((factor,)) or factor).tree)
    return factor
