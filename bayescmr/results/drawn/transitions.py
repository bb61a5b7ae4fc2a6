"""A result's matrices: between states, to recovery sites, or between the two states of a chain."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ...core.errors import ModelError, choices
from ...core.labels import row_labels
from ...core.names import renaming
from ...design.reals import Real
from ..reported import Reported
from .series import find_real, points

CELL = ["state", "estimate", "lower", "upper", "note"]


class Transitions(NamedTuple):
    """The matrices of one parameter.

    ``table`` has a row per cell, from ``state`` to the column ``to``. ``titles`` says which matrix each is in.
    """

    name: str
    to: str
    table: pd.DataFrame
    titles: pd.Series


def matrix_names(result: Reported) -> list[str]:
    """The parameters that can be drawn as matrices. The first of a two-state chain's parameters stands for both."""
    # ``switches`` has, for each state of such a chain, its parameter for the chance of being in the second state next.
    # A parameter's ``across`` is the variable over which its rows add up to 1, if they do.
    switches = [name for name in result.bound.switches.values() if find_real(result, name)]
    matrices = [real.name for real in (*result.derived_rows.reals, *result.rows.reals) if real.across]
    return matrices + switches[:1]


def transition_table(result: Reported, parameter: str | None, where: Mapping[str, Any]) -> Transitions:
    """The matrices of a ``parameter``, by default the first that has any, at the levels that ``where`` chooses."""
    names = matrix_names(result)
    if not names:
        raise ModelError("This model has no transitions. They need several states, or temporary emigration.")
    if (name := parameter or names[0]) not in names:
        raise ModelError(f"{parameter!r} is no matrix of this model. {choices(parameter, names)}")
    real = find_real(result, name)
    assert real is not None
    # A parameter whose rows add up to 1 ``across`` a variable is a matrix already. ``points`` gives its estimates.
    table = (
        points(result, real, x=None, where=where, effects=None).table if real.across else _switches(result, real, where)
    )
    to = real.across or "to_state"
    if unknown := sorted(set(where) - {column for real in result.rows.reals for column in real.columns}):
        raise ModelError(f"{name} does not vary with {unknown[0]!r}. {choices(unknown[0], set(table) - {*CELL, to})}")
    titles = pd.Series(row_labels(table.drop(columns=[*CELL, to], errors="ignore")))
    return Transitions(name, to, table if "state" in table else table.assign(state="any"), titles)


def _switches(result: Reported, first: Real, where: Mapping[str, Any]) -> pd.DataFrame:
    """The matrices of a chain of two states, at each combination of the variables of its two parameters.

    Those are such as leave and stay_away. In a model that lacks the second, the ``first`` serves for both states.
    """
    # Each parameter is the chance of being in the second state next. The constant column _all lets two tables be merged
    # even if they share no variable.
    states, names = zip(*result.bound.switches.items(), strict=True)
    tables = [
        points(result, find_real(result, name) or first, x=None, where=where, effects=None).table.assign(_all=0)
        for name in names
    ]
    tables = [table.rename(columns=renaming(table.columns, ("state", "to_state"))) for table in tables]
    keys = [table.drop(columns=CELL, errors="ignore") for table in tables]
    combinations, parts = keys[0].merge(keys[1], how="outer").drop_duplicates(), []
    for state, table in zip(states, tables, strict=True):
        to = combinations.merge(table).drop(columns="_all").assign(state=state, to_state=states[1])
        # The other cell of the matrix's row is the complement, whose limits change places.
        complement = to.assign(
            to_state=states[0], estimate=1 - to["estimate"], lower=1 - to["upper"], upper=1 - to["lower"]
        )
        parts += [complement, to]
    return pd.concat(parts, ignore_index=True)
