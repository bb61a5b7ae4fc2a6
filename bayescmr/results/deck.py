"""A result in the terms of its deck, an input file of program SURVIV, which numbers the parameters.

A *position* is the index of a parameter's value in the vector of all the model's values.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .fit import FitResult
from .result import Result


class DeckRow(NamedTuple):
    """One parameter in a deck's printout.

    A row found by subtraction has no numbers. A fixed one has a negative ``unique``, and no ``estimates``.
    """

    number: int | None
    unique: int | None
    label: str
    value: float
    estimates: Mapping[Any, Any] | None


def deck_rows(result: Result) -> list[DeckRow]:
    """The deck's parameters, and then the probabilities that are found from them by subtraction."""
    # ``joined`` gives an attribute of the parameters, with a value for each row of the table.
    table, fixed = result.estimates.to_dict("records"), result.rows.joined("fixed")
    shown = {position: table[row] for position, row in _first_rows(result).items() if not fixed[row]}
    # These are all the model's values at the maximum, or at one draw. ``listed`` has the deck's numbered parameters.
    values = result.kernel.values(result.typical)
    rows = [
        DeckRow(row.number, row.unique, row.label, values[row.position], shown.get(row.position))
        for row in result.bound.listed
    ]
    numbered = {row.position for row in result.bound.listed}
    for position, estimates in shown.items():
        if position not in numbered:
            rows.append(DeckRow(None, None, estimates["label"], values[position], estimates))
    return rows


def deck_covariance(fit: FitResult) -> pd.DataFrame:
    """The covariances of a deck's estimates, labelled by the numbers of its unique parameters."""
    found = _first_rows(fit)
    # Of the deck's ``listed`` parameters, those with the same positive ``unique`` share one free parameter.
    rows = {row.unique: found[row.position] for row in fit.bound.listed if row.unique > 0 and row.position in found}
    numbers, chosen = list(rows), list(rows.values())
    return pd.DataFrame(fit.covariance.to_numpy()[np.ix_(chosen, chosen)], numbers, numbers)


def has_design_matrix(result: Result) -> bool:
    return bool(result.specification.family.keywords.get("matrix"))


def _first_rows(result: Result) -> dict[int, int]:
    """The first row of ``estimates`` that shows each position, in the order of the table."""
    first: dict[int, int] = {}
    for row, position in enumerate(result.rows.joined("positions").tolist()):
        first.setdefault(position, row)
    return first
