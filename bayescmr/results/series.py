"""The rows that a figure of estimates shows: which variable runs along x, and which others make the series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.columns import ABSENT
from ..core.errors import ModelError, choices
from ..core.labels import Label, label_text
from ..design.notes import are_pooled
from ..design.reals import Real
from .overview import individual_covariates, own_rows, predicted_rows
from .pooled_rows import level_labels
from .reported import Reported

_ALONG = ("time", "session", "Time", "Session", "age", "Age", "since_marking", "cohort", "Cohort", "since_capture")
_CLASSES = "mixture", "recapture", "first"
_NUMBERS = ["estimate", "lower", "upper", "note"]
_CURVE_POINTS, _MOST_CURVES = 60, 6


@dataclass(frozen=True, eq=False)
class Points:
    """The estimates of one parameter in one result, as a figure shows them.

    ``table`` has the design columns and ``estimate``, ``lower``, ``upper`` and ``note``.

    On a ``curve``, x takes a fine grid of values. ``held`` are the covariates that are kept at one value.
    """

    table: pd.DataFrame
    curve: bool
    held: dict[str, float]
    is_fit: bool

    @property
    def variables(self) -> list[str]:
        return [name for name in self.table if name not in _NUMBERS]


@dataclass(frozen=True, eq=False)
class Panel:
    """One parameter's ``points`` in each result, and the ``limits`` that no value of it can pass.

    ``x`` may be a group or state, or take the study's ``times``.
    """

    name: str
    limits: tuple[float, float]
    x: str | None
    is_by_group: bool
    times: Sequence[Label]
    points: dict[str, Points]


def estimated_names(result: Reported) -> list[str]:
    """The parameters that are not wholly fixed, and abundance without its totals."""
    reals = [*result.rows.reals, *(x for x in result.derived_rows.reals if x.is_count and x.total_of is None)]
    return [real.name for real in reals if not real.fixed.all()] or [real.name for real in reals]


def estimate_panels(
    results: Mapping[str, Reported], parameter: str | None, x: str | None, where: Mapping[str, Any]
) -> list[Panel]:
    """A panel for the ``parameter``, or for each that is estimated.

    Without ``parameter``, an ``x`` or ``where`` applies to the parameters that have that variable.
    """
    known = {
        real.name: None for result in results.values() for real in (*result.rows.reals, *result.derived_rows.reals)
    }
    if parameter is not None and parameter not in known:
        raise ModelError(f"There is no parameter {parameter!r} to plot. {choices(parameter, known)}")
    names = (
        [parameter] if parameter else list({n: None for result in results.values() for n in estimated_names(result)})
    )
    pairs = {
        name: {label: (result, real) for label, result in results.items() if (real := find_real(result, name))}
        for name in names
    }
    variables = {
        name: {c: None for r, real in pairs[name].values() for c in (*real.columns, *r.variables_of(real))}
        for name in names
    }
    for name in names:
        variables[name] |= {clock(r, real): None for r, real in pairs[name].values() if real in r.rows.reals}
    valid = {column: None for columns in variables.values() for column in columns}
    for name in [*where, *([x] if x else [])]:
        if name not in valid:
            raise ModelError(f"{parameter or 'The model'} does not vary with {name!r}. {choices(name, valid)}")
    panels = []
    for name in names:
        candidates = [found[0] for r, real in pairs[name].values() if (found := default_x(r, real, where))]
        clocks = [clock(*pair) for pair in pairs[name].values()]
        usual = next((c for c in candidates if c in clocks), candidates[0] if candidates else None)
        if usual is None and len(results) == 1 and clocks[0] in variables[name] and not where:
            usual = clocks[0]
        along = x if x in variables[name] else usual
        result, real = next(iter(pairs[name].values()))
        stats = result.bound.stats
        panels.append(
            Panel(
                name,
                (0.0, 1.0 if np.max(real.high) <= 1 else np.inf),
                along,
                along in (*stats.groups, real.across, *{"state", "site", *_CLASSES} - result.covariates),
                stats.times,
                {label: points(*pair, along, where) for label, pair in pairs[name].items()},
            )
        )
    return panels


def find_real(result: Reported, name: str) -> Real | None:
    return next((real for real in (*result.rows.reals, *result.derived_rows.reals) if real.name == name), None)


def default_x(result: Reported, real: Real, where: Mapping[str, Any]) -> list[str]:
    """The candidates for x, best first: an individual covariate, time, then the last of the others.

    A curve for each of many times could not be read, so then time comes first.
    """
    free = [name for name in real.columns if name not in where]
    covariates = [name for name in individual_covariates(result, real) if name not in where]
    timed = [name for name in free if name in _time_covariates(result)]
    along = [name for name in _ALONG if name in free and name not in result.covariates]
    stepped = are_pooled(real.notes, "Time", "Session").any()
    if (stepped or (timed and not along)) and not covariates:
        along = [clock(result, real)]
    if covariates and clock(result, real) in free and len(predicted_rows(result, real)) > _MOST_CURVES:
        covariates = []
    return [*covariates, *along, *free[::-1]]


def clock(result: Reported, real: Real) -> str:
    """What this parameter calls its times."""
    pim = result.bound.pims.get(real.name)
    return "time" if pim is None else pim.clock


def points(result: Reported, real: Real, x: str | None, where: Mapping[str, Any]) -> Points:
    """The points of a parameter along ``x``. Entries of ``where`` that it does not vary with are ignored."""
    covariates = individual_covariates(result, real)
    grid = {name: where[name] for name in covariates if name in where}
    curve = False
    if x in (known := result.variables_of(real)) and x in (*covariates, *_time_covariates(result)) and x not in where:
        column = known[str(x)]
        is_pooled = are_pooled(real.notes, str(x)).any()
        levels = column.levels if is_pooled else column.levels[np.unique(column.codes[column.codes != ABSENT])]
        curve = not column.factor and len(levels) > 2
        if not column.factor:
            grid[str(x)] = np.linspace(levels[0], levels[-1], _CURVE_POINTS) if curve else levels
    if covariates or curve:
        table = predicted_rows(result, real, **grid)
    elif real in result.rows.reals:
        table = own_rows(result, real)
    else:
        table = result.derived[result.derived["parameter"] == real.name]
    names = [name for name in table if name in real.columns or (name in known and (covariates or curve))]
    table = table.rename(columns={result.value_columns[0]: "estimate"})[[*names, *_NUMBERS]]
    if x == clock(result, real) and not covariates and real in result.rows.reals:
        table = _over_time(result, real, table, x)
    for name in set(where) & set(table) - set(covariates):
        table = table[_matching(table[name], where[name], real.name)]
    if table.empty:
        raise ModelError(f"{real.name} has no row with {dict(where)}. See its table of estimates.")
    table = table.reset_index(drop=True)
    for name in (name for name in names if name not in ("time", "session") or (covariates and name != x)):
        if (labels := level_labels(table, name, [key for key in names if key not in (name, x)])) is not None:
            table = table.assign(**{name: labels})
    if x == clock(result, real) and x in table:
        # The groups and states make the series, and at each time they determine these.
        table = table.drop(columns=[name for name in _time_covariates(result, keyed=True) if name in table])
    held = {name: float(table[name].iloc[0]) for name in covariates if name != x and table[name].nunique() == 1}
    return Points(table.drop(columns=list(held)).reset_index(drop=True), curve, held, not result.has_draws)


def _time_covariates(result: Reported, keyed: bool = False) -> list[str]:
    """The names of the time covariates; with ``keyed``, only of those that differ by group or state."""
    return [name for own in result.design_variables for name, each in own.by_time.items() if each.keys or not keyed]


def _matching(column: pd.Series, wanted: Any, parameter: str) -> pd.Series:
    """Which rows have a ``wanted`` level. Rows to which the variable does not apply hold for all its levels."""
    texts = column.astype(object).map(label_text, na_action="ignore")
    levels = [label_text(level) for level in np.ravel(np.array(wanted, object))]
    unset = texts.isna()
    if not unset.any() and (unknown := sorted(set(levels) - set(texts))):
        raise ModelError(f"{parameter} has no {column.name} {unknown[0]!r}. {choices(unknown[0], texts.unique())}")
    return texts.isin(levels) | unset


def _over_time(result: Reported, real: Real, table: pd.DataFrame, x: str) -> pd.DataFrame:
    """Each row that names no time, or several, repeated at all the times at which it holds."""
    pim = result.bound.pims.get(real.name)
    timeless = table[x].isna().to_numpy() if x in table else np.ones(len(table), bool)
    timeless = timeless | are_pooled(table["note"], x)
    if pim is None or x not in pim.columns or not timeless.any():
        return table
    times = pim.columns[x]
    pairs = np.unique(np.column_stack([pim.positions.ravel(), np.tile(times.codes, len(pim.positions))]), axis=0)
    when = pd.DataFrame({"_position": pairs[:, 0], x: replace(times, codes=pairs[:, 1]).series()})
    rows = table.drop(columns=x, errors="ignore").assign(_position=real.positions)[timeless]
    # The value of a finite class is not in the matrix, which has that of an animal's own class.
    elsewhere = rows[~rows["_position"].isin(when["_position"])].merge(when[[x]].drop_duplicates(), how="cross")
    spread = rows.merge(when, on="_position")
    if len(elsewhere):
        spread = pd.concat([spread, elsewhere], ignore_index=True)
    parts = [spread.drop(columns="_position")]
    if not timeless.all():
        parts.append(table[~timeless])
    return pd.concat(parts, ignore_index=True)
