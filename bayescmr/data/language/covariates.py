"""An expression over the covariates of each row of histories, for ``filter`` and ``assign``.

``table`` has the covariates and groups by name, ``counts`` the number of animals in each row, and ``places`` each row's
place in the file. A result is a ``Column``, whose ``values`` are ``levels[codes]``. A condition gives a factor with the
levels ``TRUTHS``, which are "False" and "True". ``BLANK`` is the level of a group that is not known.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.columns import Column
from ...core.errors import DataError, ModelError, choices
from ...core.labels import BLANK
from ...core.limits import check_limit
from ..origin import Places
from .expressions import TRUTHS, Scope, evaluate, learn, unknown, variables_of
from .syntax import tokens_of, tree_of

_MISSING = "NA"
_EXAMPLE = 'Write it like "mass > 10 & sex == \'F\'" or "log(mass)".'


def spelt(name: Any, names: Iterable[Any]) -> str | None:
    """The one of ``names`` that is ``name``: exactly, or else but for letter case."""
    known = [str(each) for each in names]
    if str(name) in known:
        return str(name)
    twins = [each for each in known if each.casefold() == str(name).casefold()]
    return twins[0] if len(twins) == 1 else None


def names_in(text: str) -> list[str]:
    """The variables that an expression reads."""
    with _about(repr(text)):
        return variables_of(_parsed(text))


def kept_rows(text: Any, table: Mapping[str, pd.Series], counts: Floats, places: Places) -> Bools:
    """Which rows meet the condition in ``text``. It is refused if no row does, or if it hangs on a missing value."""
    with _about(f"filter({text!r})"):
        column, missing = _evaluated(text, table, counts)
        if not (column.factor and set(column.levels) <= set(TRUTHS)):
            raise ModelError('it is not true or false. Give a comparison, such as "mass > 10".')
        _refuse_missing(text, table, missing, places, 'Decide on such animals with is.na, as in "!is.na({0}) & ...".')
        if not (keep := column.values == TRUTHS[1]).any():
            raise ModelError("no animal meets it. Widen it.")
    return keep


def new_covariate(name: str, text: str, table: Mapping[str, pd.Series], counts: Floats, places: Places) -> Any:
    """The value of the expression in ``text`` for each row.

    The result is numbers, which are missing where their inputs are; or a categorical, if the expression gives a factor.
    """
    with _about(f"assign({name}={text!r})"):
        column, missing = _evaluated(text, table, counts)
        if not column.factor:
            return np.where(missing, np.nan, column.values)
        remedy = (
            f'To keep such animals for missing=, write "ifelse(is.na({{0}}), {BLANK!r}, ...)" with text for the other '
            'levels. To leave them out, first filter("!is.na({0})").'
        )
        # A row to which the expression gives the level ``BLANK`` is no fault. ``matching`` is a mask of the levels.
        _refuse_missing(text, table, missing & ~column.matching(BLANK)[column.codes], places, remedy)
    present, codes = np.unique(column.codes, return_inverse=True)
    return pd.Categorical.from_codes(codes, pd.Index(column.levels[present].tolist()))


@contextmanager
def _about(place: str) -> Iterator[None]:
    """Turn a ``ModelError`` into a ``DataError`` whose message starts with ``place``."""
    try:
        yield
    except ModelError as error:
        raise DataError(f"{place[:240]}: {error}") from None


def _parsed(text: Any) -> ast.expr:
    """The syntax tree of the expression in ``text``."""
    if not isinstance(text, str):
        raise ModelError(f"give the expression as text. {_EXAMPLE}")
    check_limit("characters in a formula", len(text), "it is too long", ModelError)
    return tree_of(tokens_of(text), _EXAMPLE)


def _evaluated(text: Any, table: Mapping[str, pd.Series], counts: Floats) -> tuple[Column, Bools]:
    """The expression's value in each row, and whether that hangs on a missing value.

    Transforms such as ``scale`` weigh the rows by their ``counts`` of animals.
    """
    tree = _parsed(text)
    columns = {}
    table = {_MISSING: pd.Series(np.full(len(counts), np.nan)), **table}
    for name in variables_of(tree):
        if (own := spelt(name, table)) is None:
            raise ModelError(f"there is no covariate or group {name!r}. {choices(name, table)} Text goes in quotes.")
        values = table[own]
        columns[name] = Column.of_series(values) if values.dtype == "category" else Column.of_values(values.to_numpy())
    # Whichever variables a transform asks for, it learns from all the rows.
    scope = Scope(columns, len(counts), learn([tree], lambda _: (columns, counts)))
    # A ``Scope`` holds the variables and the transforms' settings, such as the mean and SD of ``scale``.
    return evaluate(tree, scope), unknown(tree, scope)


def _is_gap(value: Any) -> bool:
    """Whether a value is a missing number or a blank group."""
    return bool(pd.isna(value) or value == BLANK)


def _refuse_missing(text: str, table: Mapping[str, pd.Series], missing: Bools, places: Places, remedy: str) -> None:
    """Raise ``ModelError`` if any row is ``missing``. In ``remedy``, {0} stands for the covariate that it lacks."""
    if missing.any():
        row = int(missing.argmax())
        names = [own for name in names_in(text) if (own := spelt(name, table)) and _is_gap(table[own].iloc[row])]
        if not names:
            raise ModelError(
                f"it is {_MISSING} at {places(row)}, but only a number can be. Use is.na(x) to test for it, and "
                f"{BLANK!r} for a group that is not known."
            )
        name = names[0]
        raise ModelError(f"{places(row)} has no {name} ({missing.sum():,} such rows in all). {remedy.format(name)}")
