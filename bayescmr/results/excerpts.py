"""The first rows of each table of a result that has too many for a screen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..design.reals import Real
from ..inference.rows import Rows
from .overview import (
    COEFFICIENTS,
    DERIVED,
    individual_covariates,
    predicted_rows,
    shown_estimates,
    stacked,
    title_of_estimates,
    with_context,
)
from .posterior import PosteriorResult
from .reported import Reported

# A result with more rows than this in all its tables is cut down, to about the second number.
_MOST_ROWS, _ROWS_KEPT = 60, 24
# A posterior's doubts summarise no parameter with more rows than this, so its table is not at hand.
_MOST_AT_HAND = 2_000


class Excerpt(NamedTuple):
    """The ``rows`` to print of one table. ``left_out`` counts the rest by parameter, and ``attribute`` has them all."""

    title: str
    rows: pd.DataFrame
    left_out: dict[str, int]
    attribute: str


def excerpts(result: Reported) -> list[Excerpt]:
    """The tables of a printout, cut down to a screenful if they are much longer."""
    estimates, sizes = _estimates(result)
    tables = [(title_of_estimates(result), estimates, sizes, "estimates")]
    if result.derived_rows.reals:
        tables.append((DERIVED, result.brief_derived, _sizes(result.brief_derived), "derived"))
    # The telling coefficients are those that say more than the estimates do, such as slopes and SDs.
    if len(coefficients := result.telling_coefficients):
        tables.append((COEFFICIENTS, coefficients, _sizes(coefficients), "coefficients"))
    most = _most_of_each([size for _, _, sizes, _ in tables for size in sizes.values()])
    found = []
    for title, table, sizes, attribute in tables:
        rows = table.groupby("parameter", sort=False).head(most)
        if attribute == "coefficients":
            # The SDs of random effects come last, and say the most.
            kinds = [result.terms.get(key) for key in zip(table["parameter"], table["term"], strict=True)]
            is_spread = np.array([term is not None and term.kind != "coefficient" for term in kinds])
            rows = table[table.index.isin(rows.index) | is_spread]
        shown = _sizes(rows)
        left_out = {name: size - shown[name] for name, size in sizes.items() if size > shown[name]}
        if len(rows):
            found.append(Excerpt(title, with_context(result, rows), left_out, attribute))
    return found


def _sizes(table: pd.DataFrame) -> dict[str, int]:
    return {str(name): int(size) for name, size in table["parameter"].value_counts(sort=False).items()}


def _most_of_each(sizes: list[int]) -> int:
    """How many rows to keep of each parameter, given how many each has."""
    if sum(sizes) <= _MOST_ROWS:
        return _MOST_ROWS
    fitting = [most for most in range(1, _ROWS_KEPT + 1) if np.minimum(sizes, most).sum() <= _ROWS_KEPT]
    return max(fitting, default=1)


def _estimates(result: Reported) -> tuple[pd.DataFrame, dict[str, int]]:
    """At least the first rows of each parameter's estimates, and how many each has in all."""
    reals = result.rows.reals
    at_means = {real.name for real in reals if individual_covariates(result, real)}
    is_vast = any(len(real.fixed) > _MOST_AT_HAND for real in reals if real.name not in at_means)
    if not (is_vast and isinstance(result, PosteriorResult)):
        table = shown_estimates(result, brief=True)
        return table, _sizes(table)
    parts, sizes = [], {}
    for real in reals:
        if real.name in at_means:
            # With no values given, this predicts at the means of the individual covariates.
            parts.append(predicted_rows(result, real))
            sizes[real.name] = len(parts[-1])
        else:
            parts.append(result.table(Rows.of([_first_rows(real)], result.kernel)))
            sizes[real.name] = len(real.fixed)
    return stacked(result, parts), sizes


def _first_rows(real: Real) -> Real:
    """The parameter, cut down to as many rows as an excerpt could show."""
    first, size = slice(_ROWS_KEPT), len(real.fixed)
    return replace(
        real,
        columns={name: column[first] for name, column in real.columns.items()},
        positions=real.positions[first],
        fixed=real.fixed[first],
        notes=real.notes[first],
        low=np.broadcast_to(real.low, size)[first],
        high=np.broadcast_to(real.high, size)[first],
        captions=None if real.captions is None else real.captions[first],
    )
