"""A formula's text, parsed into terms.

A random term's ``by`` has the variables after its bar. Its ``process`` is set for ``ar1()``, ``rw()`` and ``s()``,
which run ``along`` a variable, and its ``series`` then has the variables in their ``by=``.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ...core.errors import ModelError, choices
from ...core.limits import check_limit
from ...data.language.expressions import FUNCTION_NAMES, variables_of
from ...data.language.syntax import is_name, tokens_of
from .algebra import EXAMPLE, expanded
from .random_terms import ANIMAL as ANIMAL
from .random_terms import AR1, PROCESSES, SMOOTH, WALK, distinct_terms, names_between, process_term
from .random_terms import Factor as Factor
from .random_terms import RandomTerm as RandomTerm

# Expands an outline such as "x0 * x1" into terms, each of which is the numbers of its factors: (), (0,), (1,), (0, 1).
Algebra = Callable[[str], list[tuple[int, ...]]]


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Its ``terms`` are products of factors, the empty one being the intercept.

    ``offsets`` are added to the linear predictor as they are. The straight lines of its ``smooths`` are among its
    terms.
    """

    terms: tuple[tuple[Factor, ...], ...]
    random: tuple[RandomTerm, ...]
    variables: tuple[str, ...]
    offsets: tuple[Factor, ...] = ()
    smooths: tuple[RandomTerm, ...] = ()

    @property
    def trees(self) -> list[ast.expr]:
        """The syntax tree of each distinct factor, including those in offsets, random terms and smooths."""
        # A smooth's ``call`` is its s(...) as a factor, without any by=.
        splines = tuple(each.process.call for each in self.smooths if each.process)
        terms = *self.terms, self.offsets, splines, *(term for each in self.random for term in each.terms)
        return [factor.tree for factor in dict.fromkeys(f for term in terms for f in term)]

    @property
    def groupings(self) -> list[str]:
        """The variables that name the levels of random effects."""
        return list(dict.fromkeys(name for term in self.random for name in term.by))

    @property
    def random_variables(self) -> set[str]:
        """The variables that random effects and smooths read in any way."""
        names = set()
        for term in *self.random, *self.smooths:
            along = term.process.along.variables if term.process else ()
            names |= {*term.by, *term.series, *along, *_variables_in(term.terms)}
        return names

    @property
    def grouping_only(self) -> set[str]:
        """The variables that name the levels of random effects, and enter in no other way."""
        others = {name for tree in self.trees for name in variables_of(tree)}
        others |= {name for term in self.random for name in term.series}
        return set(self.groupings) - others

    def crossed(self, name: str) -> "Formula":
        """The formula with each term also interacting with the variable ``name``, unless it already uses that."""
        if name in self.variables:
            return self
        factor = Factor(name, ast.Name(name, ast.Load()), name)
        terms = *self.terms, *((factor, *term) for term in self.terms)
        return replace(self, terms=terms, variables=(name, *self.variables))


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
        names += [*_variables_in(effect.terms), *effect.series, *effect.by]
    random = distinct_terms(random)
    if not terms:
        raise ModelError("it has no terms. Use '~1' for a constant, or a number to fix the parameter.")
    smooths = tuple(term for term in random if _is_smooth(term))
    others = tuple(term for term in random if not _is_smooth(term))
    return Formula(terms, others, tuple(dict.fromkeys(names)), offsets, smooths)


def _is_smooth(term: RandomTerm) -> bool:
    """Whether the term is a smooth, ``s(...)``, rather than a random effect or a time series."""
    return term.process is not None and term.process.kind == SMOOTH


def _variables_in(terms: Sequence[tuple[Factor, ...]]) -> list[str]:
    return [name for term in terms for factor in term for name in factor.variables]


def _outline(
    tokens: list[str], has_animal_column: bool, algebra: Algebra
) -> tuple[str, list[Factor], list[RandomTerm]]:
    """Take a formula's tokens apart into an outline such as ``x0 * x1``, the factors x0, x1, ..., and random terms.

    The list of ``tokens`` is used up. A smooth leaves its straight line in the outline, as an ordinary term.
    """
    factors: list[Factor] = []
    random: list[RandomTerm] = []
    outline: list[str] = []
    lines: list[str] = []

    def placeholder(factor: Factor) -> str:
        """The name of a factor in the outline. A new factor takes the next number."""
        if factor not in factors:
            factors.append(factor)
        return f"x{factors.index(factor)}"

    while tokens:
        token = tokens.pop(0)
        if effects := _random_terms(token, tokens, has_animal_column, algebra):
            random += effects
            starts_a_term = outline[-1:] in ([], ["+"])
            ends_a_term = tokens[:1] in ([], ["+"], ["-"])
            if not (starts_a_term and ends_a_term) or _is_in_brackets(outline, token):
                raise ModelError(_only_added(token))
            if (process := effects[0].process) and process.kind == SMOOTH:
                lines += [" : ".join(map(placeholder, term)) for term in process.line]
            # The plus that joined it to the other terms goes with it.
            if outline:
                outline.pop()
            elif tokens[:1] == ["+"]:
                tokens.pop(0)
        elif is_name(token):
            outline.append(placeholder(_take_factor(token, tokens)))
        elif token in ("+", "-", "*", "/", ":", "(", ")", "^", "**") or (token.isascii() and token.isdigit()):
            outline.append("**" if token == "^" else token)
        else:
            raise ModelError(f"{token!r} cannot stand here; arithmetic and comparisons go inside I(). {EXAMPLE}")
    # A formula of random terms alone still has an intercept.
    if random and not outline:
        outline = ["1"]
    _check_lines(" ".join(outline), lines, algebra)
    return " + ".join([" ".join(outline), *lines]), factors, random


def _check_lines(outline: str, lines: Sequence[str], algebra: Algebra) -> None:
    """Refuse an outline that takes away any of the straight ``lines`` of its smooths."""
    if "-" not in outline:
        return
    for line in lines:
        left = {frozenset(term) for term in algebra(f"{line} + {outline}")}
        if any(term and frozenset(term) not in left for term in algebra(line)):
            raise ModelError(
                "a smooth always has its straight line, and with by= one for each group, so that cannot be taken away. "
                "Leave out the minus and its term."
            )


def _is_in_brackets(outline: list[str], token: str) -> bool:
    """Whether a process stands inside brackets, where it would seem to be multiplied with the other terms there."""
    return token in PROCESSES and outline.count("(") > outline.count(")")


def _only_added(token: str) -> str:
    """The message for a random term that starts with ``token`` and is joined to others by anything but a plus."""
    if token in PROCESSES:
        return f"{token}() can only be added to the other terms. For one in each group, give it by=, as in by=sex."
    return "a random effect can only be added to the other terms, as in '~sex + (1 | time)'."


def pieces_of(text: str) -> list[str | Factor | RandomTerm]:
    """A formula as it was typed, with its factors and random terms each in one piece. The rest are single tokens."""
    tokens = tokens_of(text.strip().removeprefix("~"))
    pieces: list[str | Factor | RandomTerm] = []
    while tokens:
        token = tokens.pop(0)
        if effects := _random_terms(token, tokens, True, expanded):
            pieces.append(effects[0])
            for effect in effects[1:]:
                pieces += ["+", effect]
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


def _random_terms(token: str, tokens: list[str], has_animal_column: bool, algebra: Algebra) -> list[RandomTerm]:
    """If ``token`` starts a random term, remove the rest of that from the ``tokens``, and return its expansion.

    A random term is a process, such as ``ar1(time)``, or brackets with a bar, such as ``(sex | time)``. A double bar or
    a nesting expands to several. For any other token the list is empty, and the ``tokens`` stay as they are.
    """
    if token in PROCESSES and tokens[:1] == ["("]:
        term = process_term(token, _bracketed(tokens)[1:-1])
        if term.process and _is_smooth(term):
            _check_functions(term.process.call)
            variables_of(term.process.call.tree)  # This refuses any syntax that a formula cannot have.
        return [term]
    inside = _bracketed(["(", *tokens])[1:-1] if token == "(" and {"|", "||"} & {*tokens} else []
    # Only a bar outside any inner brackets counts, since one within I(a | b) means "or".
    bars = [k for k, x in enumerate(inside) if x in ("|", "||") and inside[:k].count("(") == inside[:k].count(")")]
    if not bars:
        return []
    left, bar, right = inside[: bars[0]], inside[bars[0] : bars[-1] + 1], inside[bars[-1] + 1 :]
    # In (1 |g| time), the label between two bars ties this effect to the others with that label.
    is_tied = len(bar) == 3 and bar[::2] == ["|", "|"] and bar[1].isalnum()
    # What follows the bar must be names with : or / between them.
    if not left or names_between(right, ":", "/") is None or not (len(bar) == 1 or is_tied):
        raise ModelError(
            "write a random effect as (1 | time), (1 | site_name:time), (1 | animal), (sex | time), "
            "(scale(mass) || time), (1 | region/site) or (1 |g| time)."
        )
    # The closing bracket goes too.
    del tokens[: len(inside) + 1]
    own = parse_formula(" ".join(left), algebra=algebra)
    parts = _uncorrelated(own.terms) if bar == ["||"] else [RandomTerm(own.terms, ())]
    # The intercept is the empty term, and is not counted.
    has_several_terms = any(sum(map(bool, part.terms)) > 1 for part in parts)
    if own.random or own.smooths or own.offsets or has_several_terms:
        raise ModelError("a random effect has one term before its bar, as in (sex | time) or (sex:stage | time).")
    # In a/b, the levels of b are within those of a, so the groupings are a and a:b. Every second token is a name.
    ends = [k for k, x in enumerate([*right, "/"]) if x == "/"]
    groupings = [tuple(name.strip("`") for name in right[:end:2]) for end in ends]
    # Unless the data have a column called animal, that means each individual, and its grouping is the empty one.
    if ANIMAL in groupings[-1] and not has_animal_column:
        if len(right) > 1 or own.terms != ((),) or is_tied:
            raise ModelError("an animal has one effect for life. Write it as (1 | animal).")
        groupings = [()]
    if is_tied and len(groupings) > 1:
        raise ModelError("tie each level of a nesting by itself, as in (1 |g| region) + (1 |h| region:site).")
    return [replace(part, by=by, tie=bar[1] if is_tied else "") for by in groupings for part in parts]


def _uncorrelated(terms: Sequence[tuple[Factor, ...]]) -> list[RandomTerm]:
    """The terms before a double bar, each slope by itself. The levels of a factor stay together, but uncorrelated."""
    # A slope is a standardised number alone, such as scale(mass).
    slopes = [slope for term in terms if (slope := RandomTerm((term,), ())).is_slope]
    others = tuple(term for term in terms if not RandomTerm((term,), ()).is_slope)
    return [RandomTerm(others, (), is_correlated=not any(others)), *slopes] if others else slopes


def _take_factor(name: str, rest: list[str]) -> Factor:
    """The factor that starts with ``name``. If it is a call, its arguments are removed from the ``rest``."""
    tokens = [name]
    if rest[:1] == ["("]:
        tokens += _bracketed(rest)
    factor = Factor.of_tokens(tokens)
    _check_functions(factor)
    # This refuses any syntax that a formula cannot have.
    variables_of((_offset((factor,)) or factor).tree)
    return factor


def _check_functions(factor: Factor) -> None:
    """Refuse a term whose function formulas lack, with a list of all that they have, and a series inside a function."""
    valid = list(dict.fromkeys([*PROCESSES, *FUNCTION_NAMES]))
    if (name := factor.function) is not None and name not in valid:
        # The nearest name is sought in lower case, so that AR1 leads to ar1.
        raise ModelError(f"there is no function {name!r}. {choices(name.lower(), valid)}")
    for node in ast.walk(factor.tree):
        match node:
            case ast.Call(func=ast.Name(id=inner)) if inner in (AR1, WALK):
                raise ModelError(_only_added(inner))
