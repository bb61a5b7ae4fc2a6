"""The short names of models, such as φ(sex + t) p(·).

A model's ``structure`` has each parameter's formula, or the number that fixes it. A ``Factor`` is one variable or
function call in a formula, with its syntax ``tree``. ``words`` puts names into the reader's words.
``words.ours(name)`` is the name if it has the package's meaning, and is empty if it is one of the user's covariates.
"""

import ast
import re
from collections.abc import Mapping
from typing import Any

from ..core.errors import ModelError
from ..core.labels import label_text, printable
from ..results.records import Factor, RandomTerm, pieces_of, quantity
from .rich_text import italic, subscript, superscript, unstyled
from .terms import as_text, condition_of, without_wrapper
from .words import Words, lowered, symbol

_VARIABLES = {"time": italic("t"), "Time": italic("T"), "mixture": "class", "to_state": "destination"}
# These keep their capital, which tells them from the factors of the same names.
_LINEAR = {"Age", "Cohort", "Session", "Occasion"}
# The factor that has a level for each value of a number.
_FACTORS = {name: name.lower() for name in ("Time", *_LINEAR)}
_PROCESSES = {"ar1": "AR(1) in", "rw": "random walk in", "s": "smooth of"}
_OPERATORS = {"+": " + ", "-": " - ", "*": " × "}


def notation(structure: Mapping[str, Any], words: Words) -> str:
    """The short name of a model, from each parameter's formula or fixed number."""
    return " ".join(f"{symbol(name)}({_short(given, words)})" for name, given in structure.items())


def _short(given: Any, words: Words) -> str:
    """A formula in the short notation of models' names, with a dot for a constant.

    A fixed value follows an equals sign.
    """
    if not isinstance(given, str):
        return f"= {label_text(given)}"
    try:
        pieces = pieces_of(given)
    except ModelError:  # The name of a model is the user's own text.
        return printable(given)
    if pieces in (["1"], ["."]):
        return "·"
    if pieces[:2] == ["1", "+"]:
        pieces = pieces[2:]
    # A piece is a random term, a factor, or a token such as "+". A random term has the ``terms`` before its bar and the
    # variables ``by`` after it, or else it is a ``process``: a time series or a smooth along a variable.
    texts = []
    for piece in pieces:
        if isinstance(piece, RandomTerm) and piece.process:
            by = "".join(f" by {_variable(name, words)}" for name in piece.series)
            texts.append(f"{_PROCESSES[piece.process.kind]} {_along(piece.process.along, words)}{by}")
        elif isinstance(piece, RandomTerm):
            own = [":".join(_factor(factor, words) for factor in term) for term in piece.terms if term]
            texts.append(
                f"{_randomness(piece)} " + " × ".join([*own, ":".join(_variable(name, words) for name in piece.by)])
            )
        elif isinstance(piece, Factor):
            texts.append(_factor(piece, words, is_alone=len(pieces) == 1))
        else:
            texts.append(_OPERATORS.get(piece) or printable(piece))
    return "".join(texts).strip()


def _randomness(term: RandomTerm) -> str:
    """The adjective for a random term. One with a ``tie`` is correlated with a term of another parameter's formula."""
    if term.tie:
        return "correlated random"
    return "random" if term.is_correlated else "independent random"


def _factor(factor: Factor, words: Words, is_alone: bool = False) -> str:
    """One factor in the short notation. A quadratic needs no brackets if it ``is_alone`` in its formula."""
    match factor.tree:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="scale"), args=[ast.Name(id=name)]):
            return _variable(name, words)
        case ast.Call(func=ast.Name(id="factor" | "C"), args=[ast.Name(id=name)]):
            return _variable(_FACTORS.get(words.ours(name), name), words)
        case ast.Call(func=ast.Name(id="poly"), args=[ast.Name(id=name), ast.Constant(value=2)]):
            both = f"{_variable(name, words)} + {_variable(name, words)}{superscript('2')}"
            return both if is_alone else f"({both})"
        case ast.Call(func=ast.Name(id="bs"), args=[ast.Name(id=name), *_]):
            return f"spline of {_argument(name, words)}"
        case ast.Call(func=ast.Name(id="cut"), args=[ast.Name(id=name), *_]):
            return f"{_argument(name, words)} class"
    # A few comparisons have three wordings of their own, of which the last is for the name of a model.
    if known := condition_of(inner := without_wrapper(factor.tree)):
        return known[2]
    # ``inner`` is the expression without any I() around it. It is written out with the short name of each variable.
    text = as_text(inner, lambda name: unstyled(_argument(name, words)))
    return f"[{text}]" if factor.function == "I" else text


def _along(factor: Factor, words: Words) -> str:
    """What a time series or a smooth runs along, in the short notation."""
    return _argument(factor.tree.id, words) if isinstance(factor.tree, ast.Name) else _factor(factor, words)


def _argument(name: str, words: Words) -> str:
    """A variable within a function of it. ``Time`` is written out there, since T stands for a linear trend."""
    return name if name == "Time" else _variable(name, words)


def _variable(name: str, words: Words) -> str:
    """A variable in the short notation: a usual abbreviation such as t, or the user's label for it, or its name."""
    if words.ours(name) in _VARIABLES:
        return _VARIABLES[name]
    if words.label(name) or not name.isalpha():
        return words.noun(name)
    return name if name in _LINEAR else lowered(name)


def model_names(
    names: list[str], structures: Mapping[str, Mapping[str, Any]], words: Words
) -> tuple[list[str], list[str]]:
    """Two lists with a text for each of ``names``: what to call the model, and its notation if that is different.

    ``structures`` has the structure of every model of the set, by name. A name that is made of formulas gives way to
    the notation, if that tells the models apart.
    """
    written = [notation(structures.get(name, {}), words) for name in names]
    # ``codes`` are the names that are made of formulas. A ``bare`` name is only that of a variable in the model, such
    # as "time". It gives way too, if there are some codes and every other name is one or is bare.
    codes = [name for name, own in structures.items() if _is_code(name, own)]
    bare = [name for name, own in structures.items() if name in re.findall(r"\w+", " ".join(map(str, own.values())))]
    is_code = [name in codes or (bool(codes) and len({*codes, *bare}) == len(structures)) for name in names]
    all_notations = [notation(each, words) for each in structures.values()]
    shown = [
        own if code and own and all_notations.count(own) == 1 else _typeset_name(name, words)
        for name, own, code in zip(names, written, is_code, strict=True)
    ]
    return shown, ["" if own == name else own for name, own in zip(shown, written, strict=True)]


def _is_code(name: str, structure: Mapping[str, Any]) -> bool:
    """Whether a model's name is a formula, a model's ``repr``, or such as ``phi(t) p(.)``."""
    return bool(re.match(r"~|\w+\(\w+=", name)) or ("(" in name and name.partition("(")[0] in structure)


def _typeset_name(name: str, words: Words) -> str:
    """A name such as ``phi(g*t) p(.)`` or ``Mtb`` in symbols, for a table that does not know its models."""
    if found := re.fullmatch("M(0|t?b?h?)", name):
        return italic("M") + subscript(found[1])
    parts = re.findall(r"(\w+)\(([^()]*)\)", name)
    # ``quantity(a).symbol`` is such as φ, and is empty unless ``a`` is a known parameter that has one.
    if parts and " ".join(f"{a}({b})" for a, b in parts) == name and all(quantity(a).symbol for a, _ in parts):
        return notation({a: re.sub(r"\bt\b", "time", b) for a, b in parts}, words)
    return printable(name)
