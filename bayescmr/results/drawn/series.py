"""The rows that a figure of estimates shows: which variable runs along x, and which others make the series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.columns import ABSENT
from ...core.errors import ModelError, choices
from ...core.labels import Label
from ...core.rendered import record_behind
from ...design.notes import PLAIN, Note, are_pooled
from ...design.reals import Real
from ...families.registry import quantity
from ...inference.selection import split_effects
from ..overview import individual_covariates, predicted_rows
from ..reported import Reported
from .points import MOST_CURVES, NUMBERS, Points, clock, future_times, matching_rows, points, time_covariates

_ALONG = ("time", "session", "Time", "Session", "age", "Age", "since_marking", "cohort", "Cohort", "since_capture")
_CLASSES = "mixture", "recapture", "first"
_MOST_DOTS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    """One parameter's ``points`` in each result, and the ``limits`` that no value of it can pass.

    ``x`` is the variable along the axis. It ``is_by_group`` if that is a group, a state or another category. ``times``
    has the labels of the study's times.
    """

    name: str
    limits: tuple[float, float]
    x: str | None
    is_by_group: bool
    times: Sequence[Label]
    points: dict[str, Points]


def estimated_names(result: Reported) -> list[str]:
    """The parameters that are not wholly fixed, and the main numbers of animals without their totals.

    The distribution of a covariate with gaps is drawn only if it is asked for.
    """
    of_covariates = {real.name for real, _ in result.bound.design.missing.parameters}
    # ``total_of`` is set if the rows are totals of another parameter's. A nuisance is seldom the aim of a study.
    counts = [real for real in result.derived_rows.reals if real.is_count and real.total_of is None]
    reals = [real for real in result.rows.reals if real.name not in of_covariates]
    reals += [real for real in counts if not quantity(real.name).is_nuisance]
    return [real.name for real in reals if not real.fixed.all()] or [real.name for real in reals]


def estimate_panels(
    results: Mapping[str, Reported], parameter: str | None, x: str | None, where: Mapping[str, Any]
) -> list[Panel]:
    """A panel for the ``parameter``, or for each that is estimated.

    Without ``parameter``, an ``x`` or ``where`` applies to the parameters that have that variable.
    """
    variable_names = {name for result in results.values() for name in result.variable_names}
    # This takes out the keyword ``effects``, which says how random effects are taken, or else gives its default.
    chosen, others = split_effects(where, variable_names)
    is_effects_given = len(others) < len(where)
    effects = chosen if is_effects_given else None
    where = others
    names = _names_to_plot(results, parameter)
    # For each parameter, the results that have it, by their labels.
    pairs = {
        name: {label: (result, real) for label, result in results.items() if (real := find_real(result, name))}
        for name in names
    }
    variables = {name: _variables_in(pairs[name]) for name in names}
    valid = {column: None for columns in variables.values() for column in columns}
    for name in [*where, *([x] if x else [])]:
        if name not in valid:
            raise ModelError(f"{parameter or 'The model'} does not vary with {name!r}. {choices(name, valid)}")

    panels = []
    for name in names:
        usual = _shared_x(pairs[name], where, is_alone=len(results) == 1)
        along = x if x in variables[name] else usual
        panels.append(_panel(name, pairs[name], along, where, effects))
    return panels


def _names_to_plot(results: Mapping[str, Reported], parameter: str | None) -> list[str]:
    """The ``parameter``, if some result has it. If none is named, all that any result estimates."""
    known = {
        real.name: None for result in results.values() for real in (*result.rows.reals, *result.derived_rows.reals)
    }
    if parameter is not None and parameter not in known:
        raise ModelError(f"There is no parameter {parameter!r} to plot. {choices(parameter, known)}")
    if parameter:
        return [parameter]
    return list(dict.fromkeys(name for result in results.values() for name in estimated_names(result)))


def _variables_in(pairs: Mapping[str, tuple[Reported, Real]]) -> list[str]:
    """The variables of one parameter in any of its results. A real parameter can always be drawn over time."""
    names = [name for result, real in pairs.values() for name in (*real.columns, *result.variables_of(real))]
    names += [clock(result, real) for result, real in pairs.values() if real in result.rows.reals]
    return list(dict.fromkeys(names))


def _shared_x(pairs: Mapping[str, tuple[Reported, Real]], where: Mapping[str, Any], is_alone: bool) -> str | None:
    """The x of a parameter in all its results: time if any would choose that, and else the choice of the first.

    A constant is drawn over time if its result ``is_alone`` in the figure, and no rows are chosen.
    """
    preferred = [found[0] for result, real in pairs.values() if (found := default_x(result, real, where))]
    clocks = [clock(result, real) for result, real in pairs.values()]
    if preferred:
        return next((name for name in preferred if name in clocks), preferred[0])
    if is_alone and clocks[0] in _variables_in(pairs) and not where:
        return clocks[0]
    return None


def _panel(
    name: str, pairs: Mapping[str, tuple[Reported, Real]], x: str | None, where: Mapping[str, Any], effects: str | None
) -> Panel:
    """One parameter's panel, with its points in each result. The first result gives the limits and the times."""
    result, real = next(iter(pairs.values()))
    stats = result.bound.stats
    if len(pairs) == 1:
        where = {**_few_curves(result, real, x), **where}
    # ``high`` is the greatest value that a row can reach, and ``across`` any variable over which rows add up to 1.
    is_probability = np.max(real.high) <= 1
    # A user's covariate may have one of these names, and is then a number and no category.
    categories = {"state", "to_state", "site", *_CLASSES} - result.covariates
    return Panel(
        name=name,
        limits=(0.0, 1.0 if is_probability else np.inf),
        x=x,
        is_by_group=x in (*stats.groups, real.across, *categories),
        times=stats.times,
        points={label: points(*pair, x, where, effects) for label, pair in pairs.items()},
    )


def _few_curves(result: Reported, real: Real, x: str | None) -> dict[str, list[float]]:
    """Three ages at which to draw a trend over time, or three times for one over age, if there are too many to read."""
    other = {"time": "Age", "Time": "Age", "Age": "Time"}.get(str(x))
    if other is None or other not in real.columns or other in result.covariates:
        return {}
    # A column's values are ``levels[codes]``, and its code is ``ABSENT`` in the rows to which it does not apply.
    column = real.columns[other]
    values = column.levels[column.codes[column.codes != ABSENT]]
    if values.dtype == object or len(np.unique(values)) <= _MOST_DOTS:
        return {}
    return {other: np.unique(np.quantile(values, [0.1, 0.5, 0.9], method="inverted_cdf")).tolist()}


def find_real(result: Reported, name: str) -> Real | None:
    return next((real for real in (*result.rows.reals, *result.derived_rows.reals) if real.name == name), None)


def default_x(result: Reported, real: Real, where: Mapping[str, Any]) -> list[str]:
    """The candidates for x, best first: individual covariates, times and ages, and then the others from last to first.

    The covariates are left out if a curve over one would need too many lines, one for each time or age. Time is the
    only candidate if ``where`` asks for a forecast, or for several times of a parameter with no individual covariate.
    """
    # ``clock`` is the name of the parameter's variable of time, and ``future_times`` are those asked for that it lacks.
    has_several_times = np.size(where.get(clock(result, real), 0)) > 1
    if has_several_times and (not individual_covariates(result, real) or future_times(result, real, where)):
        return [clock(result, real)]
    where = {name: level for name, level in where.items() if name != clock(result, real) or np.size(level) == 1}
    unchosen = [name for name in real.columns if name not in where]
    covariates = [name for name in individual_covariates(result, real) if name not in where]
    # ``missing.times`` has the time covariates that have gaps.
    if covariates and result.bound.design.missing.times:
        # The rows name their times only to tell the unmeasured ones apart, and a prediction does not.
        predicted = predicted_rows(result, real)
        unchosen = [name for name in unchosen if name != clock(result, real) or name in predicted]
    of_time = [name for name in unchosen if name in time_covariates(result)]
    along = [name for name in _ALONG if name in unchosen and name not in result.covariates]
    # A row is pooled if it stands for several values of a variable.
    has_pooled_trend = are_pooled(real.notes, "Time", "Session").any()
    if (has_pooled_trend or (of_time and not along)) and not covariates:
        along = [clock(result, real)]
    has_many_levels = any(len(np.unique(real.columns[name].codes)) > MOST_CURVES for name in along if name in unchosen)
    if (
        covariates
        and (clock(result, real) in unchosen or has_many_levels)
        and len(predicted_rows(result, real)) > MOST_CURVES
    ):
        covariates = []
    # A covariate that every row holds at its mean comes last, since nothing varies along it.
    constant = [name for name in unchosen if len(np.unique(real.columns[name].codes)) == 1]
    varying = [name for name in unchosen if name not in constant]
    return [*covariates, *along, *varying[::-1], *constant[::-1]]


def table_panels(table: pd.DataFrame, parameter: str | None, x: str | None, where: Mapping[str, Any]) -> list[Panel]:
    """A panel for each parameter of a user's table, such as ``predict`` and ``derive`` make."""
    centre = next((name for name in ("mean", "estimate") if name in table), None)
    if centre is None or not {"parameter", "lower", "upper"} <= set(table):
        raise ModelError("This table has no estimates to plot. Give one from estimates, derived, predict or derive.")
    known = list(table["parameter"].unique())
    if parameter is not None and parameter not in known:
        raise ModelError(f"The table has no parameter {parameter!r} to plot. {choices(parameter, known)}")
    variables = [name for name in table.columns[: table.columns.get_loc(centre)] if name != "parameter"]
    for name in [*where, *([x] if x else [])]:
        if name not in variables:
            raise ModelError(f"The table has no variable {name!r}. {choices(name, variables)}")
    # A user's table has its notes as text. This finds the ``Note`` that each was made from, or else takes an empty one.
    notes = [record_behind(text, Note) or PLAIN for text in table.get("note", [""] * len(table))]
    table = table.rename(columns={centre: "estimate"}).assign(note=notes)
    panels = []
    for name in [parameter] if parameter else known:
        rows = table[table["parameter"] == name]
        own = [variable for variable in variables if rows[variable].notna().any()]
        for variable in set(where) & set(own):
            rows = rows[matching_rows(rows[variable], where[variable], name)]
        along = x if x in own else _x_of_table(rows[own])
        is_number = along is not None and pd.api.types.is_numeric_dtype(rows[along])
        is_curve = is_number and along not in ("time", "session") and rows[along].nunique() > _MOST_DOTS
        shown = Points(
            rows[[*own, *NUMBERS]].reset_index(drop=True), curve=is_curve, held={}, is_fit=centre == "estimate"
        )
        panels.append(
            Panel(
                name=name,
                limits=(-np.inf, np.inf),
                x=along,
                is_by_group=not is_number and along not in _ALONG,
                times=[],
                points={"": shown},
            )
        )
    return panels


def _x_of_table(variables: pd.DataFrame) -> str | None:
    """The variable with most values; of equals, one of time or age."""
    varying = [str(name) for name in variables if variables[name].nunique() > 1]
    return max(varying, key=lambda name: (variables[name].nunique(), name in _ALONG), default=None)
