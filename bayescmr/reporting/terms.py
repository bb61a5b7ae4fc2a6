"""The factors of formulas and the terms of coefficients, in words. They are read from their syntax trees.

A *factor* is a variable or a function call in a formula. A ``Term`` says what a coefficient is of. Its ``kind`` is
"coefficient" for a product of ``parts``, each a factor with perhaps a ``level``. Otherwise it is an "sd", a "cor" or a
"rho" ``of`` some random effects, which vary ``by`` some variables or belong to a ``process`` (a time series or a
smooth). A term that comes from no formula has only a ``caption``.

``words`` puts names into the reader's words. ``words.ours(name)`` is the name if it has the package's meaning, and is
empty if it is one of the user's covariates.
"""

import ast
from collections.abc import Callable, Sequence
from copy import deepcopy

from ..core.labels import label_text, printable
from ..results.records import Term, TermPart
from .rich_text import capitalised, joined
from .words import Words, symbol

TRENDS = {"Time": "time", "Session": "session", "Occasion": "occasion", "Cohort": "cohort"}
# The levels of random effects whose plurals are known.
_COUNTED = "year", "session", "occasion", "cohort", "animal", "site"
_OWN = {"recapture": "previous capture", "first": "whether it was the first capture"}
_FUNCTIONS = {"scale": "standardised {}", "log": "the logarithm of {}", "sqrt": "the square root of {}"}
_FUNCTIONS |= {"factor": "{}", "C": "{}"}
_SDS_OF_PROCESSES = {
    "ar1": "SD of the autoregression over {}",
    "rw": "SD of a step of the random walk over {}",
    "s": "SD of the curve in {} about its line",
}
# A coefficient of such a factor is for one of its parts.
_PARTS = {"poly": "{}, degree {}", "bs": "{}, spline term {}", "cut": "{} ({})"}
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Eq: ("was", "="),
    ast.NotEq: ("was not", "≠"),
    ast.GtE: ("was at least", "≥"),
    ast.LtE: ("was at most", "≤"),
    ast.Gt: ("was above", ">"),
    ast.Lt: ("was below", "<"),
}
# Each comparison has three wordings: in a sentence, as the name of a coefficient, and in the name of a model.
_CONDITIONS = {
    ("since_capture", ast.Eq, 1): (
        "whether the animal was caught {} the previous {}",
        "caught {} the previous {}",
        "last capture",
    ),
    ("since_marking", ast.Gt, 0): ("whether the animal was newly marked", "not newly marked", "newly marked"),
    ("since_marking", ast.Eq, 0): ("whether the animal was newly marked", "newly marked", "newly marked"),
}


def factor_in_words(tree: ast.expr, words: Words) -> str:
    """A factor of a formula as words within a sentence, such as "standardised mass" or "whether age was above 2"."""
    tree = without_wrapper(tree)
    if known := condition_of(tree):
        return _with_step(known[0], words)
    match tree:
        case ast.Name(id=name) if words.ours(name) in TRENDS:
            return f"a linear trend over {'time' if name == 'Time' else TRENDS[name] + 's'}"
        case ast.Name(id="Age"):
            return "age as a number"
        case ast.Name(id=name):
            return _OWN[name] if words.ours(name) in _OWN and not words.label(name) else words.noun(name)
        case ast.Compare(left=ast.Name(id=name), ops=[sign], comparators=[other]) if type(sign) in _COMPARISONS:
            level = words.level(other.value) if isinstance(other, ast.Constant) else as_text(other, words.noun)
            return f"whether {words.noun(name)} {_COMPARISONS[type(sign)][0]} {words.with_unit(level, name)}"
    return _transform(tree, words) or as_text(tree, words.noun)


def is_clause(tree: ast.expr, words: Words) -> bool:
    """Whether the factor's words start with "whether"."""
    match without_wrapper(tree):
        case ast.Compare(left=ast.Name()):
            return True
        case ast.Name(id=name):
            return words.ours(name) == "first"
    return False


def term_in_words(term: Term, words: Words) -> str:
    """What a coefficient is of, such as "Sex (Male)" or "SD by time", to start a row of a table."""
    if term.caption:
        # A job's label keeps its case, since r and R are different parameters.
        return printable(term.caption)
    return " × ".join(map(capitalised, parts_in_words(term, words)))


def parts_in_words(term: Term, words: Words) -> list[str]:
    """What a coefficient is of, within a sentence, with a text for each factor of a product."""
    if term.kind == "coefficient":
        return [_part_in_words(part, words) for part in term.parts] or [printable(term.caption) or "intercept"]
    if term.process:
        return [_spread_of_process(term, words)]
    name, by = "SD" if term.kind == "sd" else "correlation", joined(map(words.noun, term.by or ["animal"]))
    among = f"among {by}s" if by in _COUNTED else f"by {by}"
    if not term.of:
        return [f"{name} {among}"]
    return [f"{name} of {' and '.join(_effect_in_words(each, words) for each in term.of)} {among}"]


def _effect_in_words(column: Term, words: Words) -> str:
    """The words for one of the random effects that an SD or a correlation is of, such as "intercept" or "mass".

    In a correlation between parameters, the effect is named with its own parameter's symbol.
    """
    text = " × ".join(parts_in_words(column, words))
    if not column.parameter:
        return text
    return f"{symbol(column.parameter)} for {text}" if column.parts else symbol(column.parameter)


def _spread_of_process(term: Term, words: Words) -> str:
    """The words for the SD or the autocorrelation of a time series or a smooth.

    Its separate series are named only if it ``is_named_in_full``, to tell it from another in the same formula.
    """
    assert term.process is not None
    # A process runs ``along`` one variable, and may have a separate series for each level of the variables ``by``.
    along = variable_in_words(term.process.along.tree, words)
    if term.process.series and term.process.is_named_in_full:
        along += f" for each {joined(map(words.noun, term.process.by))}"
    if term.kind == "rho":
        return f"autocorrelation over {along}"
    return _SDS_OF_PROCESSES[term.process.kind].format(along)


def variable_in_words(tree: ast.expr, words: Words) -> str:
    """The words for the variable that a time series or a smooth runs along.

    There ``Time`` is just "time", though as a factor it would be "a linear trend over time".
    """
    match tree:
        case ast.Name(id=name) if words.ours(name) in (*TRENDS, "Age"):
            return name.lower()
    return factor_in_words(tree, words)


def levels_in_words(by: Sequence[str], words: Words) -> str:
    """All the levels of a random effect's grouping, such as "years". One by no variable is of animals."""
    noun = joined(map(words.noun, by or ["animal"]))
    if noun in _COUNTED:
        return f"{noun}s"
    return noun if noun == "time" else f"the levels of {noun}"


def without_wrapper(tree: ast.expr) -> ast.expr:
    """The expression inside any ``I()``."""
    match tree:
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return without_wrapper(inner)
    return tree


def condition_of(tree: ast.expr) -> tuple[str, str, str] | None:
    """The wordings of a comparison that has words of its own, such as ``since_marking == 0``, or else ``None``.

    They are three: for a sentence, for the name of a coefficient, and for the name of a model.
    """
    match tree:
        case ast.Compare(
            left=ast.Name(id=name), ops=[sign], comparators=[ast.Constant(value=int() | float() as value)]
        ):
            return _CONDITIONS.get((name, type(sign), value))  # type: ignore[arg-type]
    return None


def as_text(tree: ast.expr, noun: Callable[[str], str]) -> str:
    """An expression that has no words of its own, with a ``noun`` for each variable."""
    match tree:
        case ast.Compare(left=left, ops=[sign], comparators=[right]) if type(sign) in _COMPARISONS:
            return f"{as_text(left, noun)} {_COMPARISONS[type(sign)][1]} {as_text(right, noun)}"
        case ast.BoolOp(op=operator, values=parts) if not any(isinstance(part, ast.BoolOp) for part in parts):
            return (" and " if isinstance(operator, ast.And) else " or ").join(as_text(part, noun) for part in parts)
    tree = deepcopy(tree)
    functions = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node not in functions:
            node.id = noun(node.id)
    return printable(ast.unparse(tree))


def _transform(tree: ast.expr, words: Words, with_detail: bool = True) -> str:
    """The words for a usual function of one variable, such as "the logarithm of mass". Any other gives no text.

    ``with_detail`` adds where the last class of ``factor(min(age, 3))`` starts.
    """
    match tree:
        case ast.Call(func=ast.Name(id=function), args=[ast.Name(id=name)], keywords=[]) if function in _FUNCTIONS:
            return _FUNCTIONS[function].format(words.noun(name))
        case ast.BinOp(left=ast.Name(id=name), op=ast.Pow(), right=ast.Constant(value=2)):
            return f"the square of {words.noun(name)}"
        case (
            ast.Call(func=ast.Name(id="poly"), args=[ast.Name(id=name), degree], keywords=[])
            | ast.Call(
                func=ast.Name(id="poly"), args=[ast.Name(id=name)], keywords=[ast.keyword(arg="degree", value=degree)]
            )
        ):
            return f"a polynomial of degree {ast.unparse(degree)} in {words.noun(name)}"
        case ast.Call(func=ast.Name(id="bs"), args=[ast.Name(id=name)], keywords=[ast.keyword(arg="df", value=df)]):
            return f"a spline of {words.noun(name)} with {ast.unparse(df)} degrees of freedom"
        case ast.Call(func=ast.Name(id="cut"), args=[ast.Name(id=name), ast.Call(args=breaks)], keywords=[]):
            return f"{words.noun(name)} class (starting at {', '.join(map(ast.unparse, breaks))})"
        case ast.Call(
            func=ast.Name(id="factor" | "C"),
            args=[ast.Call(func=ast.Name(id="min" | "pmin"), args=[ast.Name(id=name), ast.Constant(value=most)])],
        ):
            text = f"{words.noun(name)} class"
            return f"{text} (the last being {label_text(most)} or more)" if with_detail else text
    return ""


def _part_in_words(part: TermPart, words: Words) -> str:
    """One factor of a coefficient's term in words, with its level if it has one."""
    tree, level = without_wrapper(part.factor.tree), part.level
    if level in (None, "True") and (known := condition_of(tree)):
        return _with_step(known[1], words)
    match tree:
        case ast.Name(id=name):
            text = "trend" if name == "Time" else words.within(name)
            return text if level is None else f"{text} ({words.level(level, name)})"
        case ast.Call(func=ast.Name(id=function), args=[ast.Name(id=name), *_]) if function in _PARTS and level:
            return _PARTS[function].format(words.noun(name), words.level(level))
    text = _transform(tree, words, with_detail=False).removeprefix("the ") or as_text(tree, words.noun)
    return text if level in (None, "True") else f"{text} ({words.level(level)})"


def _with_step(text: str, words: Words) -> str:
    """Fill the two gaps of a text such as "caught {} the previous {}", for sessions or for occasions."""
    return text.format("in" if words.step == "session" else "on", words.step)
