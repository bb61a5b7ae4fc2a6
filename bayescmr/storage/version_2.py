"""The migration from version 2, in which a 0 or 1 inside a formula's brackets acted only there."""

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

    A formula that would now be read otherwise is written out as it was meant.
    """
    keywords = dict(old["keywords"])
    reworded = {}
    for name, keyword in family_of(old).declared().items():
        if keyword.kind != "formula" or not isinstance(typed := keywords.get(name), str):
            continue
        meant = parse_formula(typed, True, expanded_as_in_version_2)
        now = _as_read_now(typed)
        if now != meant:
            keywords[name] = _written_out(meant)
        if now is None or _meaning(now) != _meaning(meant):
            reworded[name] = typed
    return {**old, "keywords": keywords, "reworded": reworded, "data": _with_filtered_on(old["data"])}


def _with_filtered_on(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """The saved data, with a record of whether a filter used the cohort.

    Version 2 kept only the text of each filter. Of the built-in variables, it could use cohort alone.
    """
    reading = data["reading"]
    names = [name for condition in reading.get("filter", {}) for name in names_in(condition)]
    if not names or "cohort" not in built_in_behind(names, data["covariates"], reading):
        return data
    return {**data, "reading": with_filtered_on(reading, ["cohort"])}


def _as_read_now(typed: str) -> Formula | None:
    try:
        return parse_formula(typed, True)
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
    products = [":".join(factor.source for factor in term) for term in terms if term]
    return " + ".join(["1" if () in terms else "0", *products])
