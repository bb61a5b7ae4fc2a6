"""The migration from version 2, in which a 0 or 1 inside a formula's brackets acted only there.

So ``~(x - 1)`` had an intercept then, and has none now. A parsed ``Formula`` has ``terms``, each a tuple of the factors
that it multiplies, with the empty tuple for the intercept. It also has ``offsets``, and ``random`` terms, each with its
own ``terms`` and the variables that it is grouped ``by``. A factor's ``source`` is its text as typed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.errors import ModelError
from ..data.language.covariates import names_in
from ..data.selection import built_in_behind, with_filtered_on
from ..design.formula.algebra import expanded_as_in_version_2
from ..design.formula.formulas import Factor, Formula, parse_formula
from .schema import family_of


def from_version_2(old: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the contents of a version 2 file to version 3.

    A formula that would now be read otherwise is written out as it was meant. If more than the order of its terms would
    differ, the text that was typed is kept too, under ``reworded``.
    """
    keywords = dict(old["keywords"])
    reworded = {}
    for name, keyword in family_of(old).declared().items():
        if keyword.kind != "formula" or not isinstance(typed := keywords.get(name), str):
            continue
        # With that ``algebra``, the text is parsed by the rules of version 2.
        meant = parse_formula(typed, has_animal_column=True, algebra=expanded_as_in_version_2)
        now = _as_read_now(typed)
        if now != meant:
            keywords[name] = _written_out(meant)
        if now is None or _meaning(now) != _meaning(meant):
            reworded[name] = typed
    return {**old, "keywords": keywords, "reworded": reworded, "data": _with_filtered_on(old["data"])}


def _with_filtered_on(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """The saved data, with a record in their ``reading`` of whether a filter chose animals by their cohort.

    Version 2 kept only the text of each filter. Of the variables that come from the histories, it could use ``cohort``
    alone. A covariate of the user's that has that name does not count.
    """
    reading = data["reading"]
    names = [name for condition in reading.get("filter", {}) for name in names_in(condition)]
    # ``built_in_behind`` gives the built-in variables on which those names rest, directly or through a covariate.
    if not names or "cohort" not in built_in_behind(names, data["covariates"], reading):
        return data
    return {**data, "reading": with_filtered_on(reading, ["cohort"])}


def _as_read_now(typed: str) -> Formula | None:
    """The formula as this version parses it, or ``None`` if this version refuses it."""
    try:
        return parse_formula(typed, has_animal_column=True)
    except ModelError:
        return None


def _meaning(formula: Formula) -> tuple[object, ...]:
    """A key that is equal for formulas which differ only in the order of their terms."""
    return {frozenset(term) for term in formula.terms}, formula.random, set(formula.offsets)


def _written_out(formula: Formula) -> str:
    """The text of a formula with every term and its intercept stated, which all versions read alike."""
    parts = [_sum_of(formula.terms), *(offset.source for offset in formula.offsets)]
    for effect in formula.random:
        by = ":".join(name if name.isidentifier() else f"`{name}`" for name in effect.by)
        parts.append(f"({_sum_of(effect.terms)} | {by})")
    return "~" + " + ".join(parts)


def _sum_of(terms: Sequence[Sequence[Factor]]) -> str:
    """The terms as text, led by 1 or 0 for whether they have an intercept, such as ``1 + sex + sex:time``."""
    products = [":".join(factor.source for factor in term) for term in terms if term]
    return " + ".join(["1" if () in terms else "0", *products])
