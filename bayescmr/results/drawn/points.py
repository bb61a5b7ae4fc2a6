"""One parameter's estimates along one variable: as its table has them, as a curve, or with a forecast.

Throughout, ``real`` is the parameter, ``x`` names the variable along the figure's axis, and ``where`` has the values of
variables that the user chose. ``effects`` says how random effects are taken: ``FITTED`` gives each level its own, and
``ZERO`` gives the median level.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import Label, as_label, label_text
from ...design.notes import are_pooled
from ...design.prediction.placed_effects import FITTED, ZERO
from ...design.reals import Real
from ...families.parts.pim import PIM
from ..average import AverageResult
from ..overview import individual_covariates, own_rows, predicted_rows
from ..pooled_rows import level_labels
from ..reported import Reported, new_values

NUMBERS = ["estimate", "lower", "upper", "note"]
MOST_CURVES = 6
_CURVE_POINTS = 60
_TRENDS = "Time", "Session"


@dataclass(frozen=True, eq=False)
class Points:
    """The estimates of one parameter in one result, as a figure shows them.

    Attributes:
        table: the design columns, and ``estimate``, ``lower``, ``upper`` and ``note``.
        curve: x takes a fine grid of values.
        held: the covariates that are kept at one value, with that value.
        is_fit: the estimates come from a fit, and not from a posterior.
        own: each time's own estimate, to draw beside a curve that leaves out the random effects of time.
        forecast: the times that lie outside the study.
        held_in_forecast: the covariates that are at their means at those times, with those means.
    """

    table: pd.DataFrame
    curve: bool
    held: dict[str, float]
    is_fit: bool
    own: pd.DataFrame | None = None
    forecast: Collection[Label] = ()
    held_in_forecast: Mapping[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        return [name for name in self.table if name not in NUMBERS]


def clock(result: Reported, real: Real) -> str:
    """What this parameter calls its times."""
    # The parameter's index matrix says "time" or "session". A derived parameter may have no such matrix.
    pim = result.bound.pims.get(real.name)
    return "time" if pim is None else pim.clock


def time_covariates(result: Reported, keyed: bool = False) -> list[str]:
    """The names of the time covariates; with ``keyed``, only of those that differ by group or state."""
    names = []
    for variables in result.design_variables:
        names += [name for name, covariate in variables.by_time.items() if covariate.keys or not keyed]
    return names


def points(result: Reported, real: Real, x: str | None, where: Mapping[str, Any], effects: str | None) -> Points:
    """The points of a parameter along ``x``. Entries of ``where`` that it does not vary with are ignored.

    If no ``effects`` are chosen, each level has its own, except along a number, where there is one median curve.
    """
    effects = effects or _usual_effects(result, real, x, where)
    times = clock(result, real)
    if x == times and (future := future_times(result, real, where)):
        return _with_forecast(result, real, where, effects, future)
    # ``known`` has the variables at whose values the parameter can be predicted, each with its values in the study.
    known, covariates = result.variables_of(real), individual_covariates(result, real)
    # The figure may show the median or the mean over the random effects, in place of each level's own.
    sets_effects_aside = effects != FITTED
    leaves_out_time = sets_effects_aside and times in _groupings(result, real) and times not in where
    grid = _grid(result, real, x, where, follows_time=times in known and not leaves_out_time)
    named = _named_levels(result, real, x, where) if sets_effects_aside else {}
    is_predicted = bool(grid or covariates or sets_effects_aside)
    if leaves_out_time and x != times:
        grid = held_over_time(result, real, str(x), where) | grid

    if x == times and sets_effects_aside and times in known:
        # A covariate with gaps is left out, and so takes at each time its own value or the inferred one.
        new = _where_studied(new_values(_fitted_times(result, real).dropna(axis=1), named), known, times, named)
        table = result.predict(real.name, new, **grid, **_keyword(effects))
    elif is_predicted:
        # This is like ``predict``, but has one row for all the ages or times that give the same value.
        table = predicted_rows(result, real, **grid, **named, **_keyword(effects))
    elif real in result.rows.reals:
        # These are the parameter's rows of the result's table of estimates.
        table = own_rows(result, real)
    else:
        table = result.derived[result.derived["parameter"] == real.name]
    table = _tidied(result, real, table, x, _without(where, grid), is_predicted)
    # A covariate with one value is no column of the figure, but is reported as held at that value.
    steady = [name for name in dict.fromkeys([*covariates, *grid]) if name != x and table[name].nunique() == 1]
    return Points(
        table.drop(columns=steady),
        curve=x in grid and np.size(grid[str(x)]) > 2,
        held={name: float(table[name].dropna().iloc[0]) for name in steady},
        is_fit=not result.has_draws,
        own=_own_estimates(result, real, str(x), where) if leaves_out_time else None,
    )


def _without(where: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in where.items() if name not in names}


def _named_levels(result: Reported, real: Real, x: str | None, where: Mapping[str, Any]) -> dict[str, Any]:
    """The levels that keep their own random effects while the rest are set aside, by their variable.

    They are those that ``where`` names, and those along ``x`` unless that is time.
    """
    known, groupings = result.variables_of(real), _groupings(result, real)
    named = {name: where[name] for name in groupings & where.keys() if name != x}
    if x is not None and x != clock(result, real) and x in groupings and x in known:
        named[x] = where.get(x, known[x].series().dropna().unique().tolist())
    return named


def _usual_effects(result: Reported, real: Real, x: str | None, where: Mapping[str, Any]) -> str:
    """Each level's own effects, unless they would make a band for every year, or too many series to read."""
    known = result.variables_of(real)
    groupings = [name for name in _groupings(result, real) if name in known and name not in where]
    if not groupings or x not in known or x in groupings:
        return FITTED
    n_series = math.prod(_n_values(known[name]) for name in groupings)
    # A variable is a ``factor`` if it is categorical, and is otherwise a number.
    return ZERO if not known[str(x)].factor or n_series > MOST_CURVES else FITTED


def _grid(result: Reported, real: Real, x: str | None, where: Mapping[str, Any], follows_time: bool) -> dict[str, Any]:
    """The values of numeric variables at which to predict: many along x, and one of each of the others.

    Where the figure still ``follows_time``, the covariates of time keep each time's own values.
    """
    covariates = individual_covariates(result, real)
    grid = {name: where[name] for name in covariates if name in where}
    numbers = [name for name in _numbers_of_time(result, real) if name not in _TRENDS or not follows_time]
    # A trend with nothing to hold or leave out has its own rows already, one at each time.
    is_plain_trend = x in _TRENDS and not _groupings(result, real) and numbers == [x]
    if x is None or x not in (*covariates, *numbers) or is_plain_trend:
        return grid
    # ``are_pooled`` marks the rows that stand for several values of x.
    grid[x] = _values_along(result.variables_of(real)[x], bool(are_pooled(real.notes, x).any()), where.get(x))
    return grid if follows_time else grid | held_over_time(result, real, x, where)


def _keyword(effects: str) -> dict[str, str]:
    """The keyword for ``predict`` that chooses these effects. The default needs none."""
    return {} if effects == FITTED else {"effects": effects}


def _groupings(result: Reported, real: Real) -> set[str]:
    """The variables that only name the levels of the parameter's random effects."""
    formulas = [each.formula for design in result.designs for each in design.parameters if each.name == real.name]
    return {name for formula in formulas if formula for name in formula.grouping_only}


def _n_values(column: Column) -> int:
    """How many distinct values a variable has in the rows to which it applies."""
    return len(np.unique(column.codes[column.codes != ABSENT]))


def _values_along(column: Column, is_pooled: bool, wanted: Any) -> np.ndarray:
    """A fine grid over the ``wanted`` range of a number, or else over its range in the study.

    A number that has only two values keeps just those. With ``is_pooled``, some rows stand for several of its values,
    so the range is that of all the column's levels.
    """
    if wanted is not None:
        levels = np.unique(pd.to_numeric(np.ravel(wanted), errors="coerce"))
        if not np.isfinite(levels).all():
            raise ModelError(f"The values along x must be numbers, such as [-2, 2], not {wanted!r}.")
        return np.linspace(levels[0], levels[-1], _CURVE_POINTS) if len(levels) > 1 else levels
    # A column's values are ``levels[codes]``, and its code is ``ABSENT`` in the rows to which it does not apply.
    levels = column.levels if is_pooled else column.levels[np.unique(column.codes[column.codes != ABSENT])]
    return np.linspace(levels[0], levels[-1], _CURVE_POINTS) if len(levels) > 2 else levels


def _numbers_of_time(result: Reported, real: Real) -> list[str]:
    """The parameter's numeric variables that change with time alone, or with time and group."""
    names = *time_covariates(result), *(name for name in _TRENDS if name not in result.covariates)
    return [name for name, column in result.variables_of(real).items() if name in names and not column.factor]


def held_over_time(result: Reported, real: Real, x: str, where: Mapping[str, Any]) -> dict[str, Any]:
    """The values at which a curve over ``x`` holds the other covariates of time: as chosen, or else their means.

    One with two values, such as a flood, has a curve for each.
    """
    known, held = result.variables_of(real), {}
    for name in _numbers_of_time(result, real):
        if name != x and name in where:
            held[name] = where[name]
        elif name != x and _n_values(known[name]) > 2 and not are_pooled(real.notes, name).any():
            held[name] = _mean_over_time(result, real, name)
    return held


def _mean_over_time(result: Reported, real: Real, name: str) -> float:
    """The mean of a covariate over the times of a parameter, and over the groups or states by which it differs."""
    users = [
        (design, parameter)
        for design in result.designs
        for parameter in design.parameters
        if parameter.formula and name in parameter.formula.variables
    ]
    # The times are those of this parameter if its formula has the covariate, and else of the first that has.
    own_users = [(design, parameter) for design, parameter in users if parameter.name == real.name]
    design, parameter = (own_users or users)[0]
    variables = design.variables
    assert variables is not None
    # ``keys`` are the groups or states by which the covariate differs. An element is one of a stratum's values of the
    # parameter, such as that at one time.
    n_strata = len(design.strata) if variables.keys(name, parameter) else 1
    stratum, element = np.indices((n_strata, len(parameter.time))).reshape(2, -1)

    def column_of(key: str) -> Column:
        return variables.column(key, parameter, design.strata, stratum, element)

    # ``sample`` gives the values from which ``scale`` would take its mean, in which each time counts once.
    column = variables.sample(parameter, column_of, [name])[0][name]
    return float(column.values[column.codes != ABSENT].mean())


def _fitted_times(result: Reported, real: Real) -> pd.DataFrame:
    """A row for each time of the study at which the parameter is estimated, with the numbers that it determines."""
    known, keyed = result.variables_of(real), time_covariates(result, keyed=True)
    names = [clock(result, real), *(name for name in _numbers_of_time(result, real) if name not in keyed)]
    return (
        pd.DataFrame({name: known[name].series() for name in names})
        .dropna(subset=names[0])
        .drop_duplicates(ignore_index=True)
    )


def _where_studied(new: pd.DataFrame, known: Mapping[str, Column], times: str, named: Collection[str]) -> pd.DataFrame:
    """The rows of ``new`` without the times that a level of a ``named`` variable lacks, as before a site joined."""
    for name in known.keys() & set(named) - {times}:
        levels, when = (list(map(label_text, known[key].series())) for key in (name, times))
        studied = set(zip(levels, when, strict=True))
        is_fitted_level = new[name].map(label_text).isin(levels)
        is_studied = pd.MultiIndex.from_frame(new[[name, times]].map(label_text)).isin(studied)
        new = new[is_studied | ~is_fitted_level]
    return new.reset_index(drop=True)


def _own_estimates(result: Reported, real: Real, x: str, where: Mapping[str, Any]) -> pd.DataFrame | None:
    """Each time's own estimate at its value of ``x``, if it has one value."""
    if x not in _numbers_of_time(result, real) or _groupings(result, real) - where.keys() - {clock(result, real)}:
        return None
    others = _without(where, _numbers_of_time(result, real))
    covariates = individual_covariates(result, real)
    grid = {name: others.pop(name) for name in covariates if name in others}
    table = predicted_rows(result, real, **grid) if covariates else own_rows(result, real)
    times, fitted = clock(result, real), _fitted_times(result, real)
    if x not in table and x in fitted and times in table:  # An average is by time alone.
        table = table.merge(fitted[[times, x]], on=times)
    return _tidied(result, real, table, x, others, is_predicted=True).dropna(subset=x) if x in table else None


def future_times(result: Reported, real: Real, where: Mapping[str, Any]) -> list[Label]:
    """The times that are asked for and that the parameter lacks, if it is of a kind that can be forecast."""
    times = clock(result, real)
    known, pim = result.variables_of(real), result.bound.pims.get(real.name)
    follows_numbers = times not in known and bool(_numbers_of_time(result, real))
    if times not in where or pim is None or not (follows_numbers or times in _groupings(result, real)):
        return []
    # The index matrix has the time of each of the parameter's values in the study.
    fitted = set(map(label_text, pim.columns[times].values))
    return [as_label(time) for time in np.ravel(np.array(where[times], object)) if label_text(time) not in fitted]


def _with_forecast(result: Reported, real: Real, where: Mapping[str, Any], effects: str, future: list[Label]) -> Points:
    """The points over time, with the ``future`` ones predicted, each with a new random effect if there are any.

    A covariate of time has there the values that ``where`` gives, one or one for each, and otherwise its mean.
    """
    times, numbers, known = clock(result, real), _numbers_of_time(result, real), result.variables_of(real)
    new, held = pd.DataFrame({times: future}), {}
    for name in numbers:
        if name in where and np.size(where[name]) not in (1, len(future)):
            raise ModelError(f"Give one value of {name}, or one for each of the {len(future)} times to forecast.")
        if name in where:
            new[name] = np.broadcast_to(np.ravel(where[name]), len(future))
            if new[name].nunique() == 1:
                held[name] = float(new[name].iloc[0])
        elif name not in _TRENDS or name in result.covariates:
            new[name] = held[name] = _mean_over_time(result, real, name)
        elif list(map(label_text, known[name].levels)) == list(map(label_text, result.bound.stats.times)):
            # The trend runs in the labels of the times, such as years.
            new[name] = future
        else:
            raise ModelError(f"The labels of the times do not say how far the trend goes on. Give {name} for each.")
    covariates = individual_covariates(result, real)
    grid = {name: where[name] for name in covariates if name in where}
    others = _without(where, [times, *numbers])
    past = points(result, real, times, others, effects)
    parts = []
    for row, time in enumerate(future):
        own = result.predict(real.name, new.iloc[[row]].filter(list(known)), **grid, **_keyword(effects))
        own = _tidied(result, real, own, times, _without(others, grid), is_predicted=True)
        parts.append(own.assign(**{times: time}))
    wanted_times = [label_text(time) for time in np.ravel(np.array(where[times], object))]
    is_wanted = past.table[times].map(label_text).isin(wanted_times)
    table = pd.concat([past.table[is_wanted], *(part.filter(past.table.columns) for part in parts)], ignore_index=True)
    return replace(past, table=table, forecast=future, held_in_forecast=held)


def _tidied(
    result: Reported, real: Real, table: pd.DataFrame, x: str | None, where: Mapping[str, Any], is_predicted: bool
) -> pd.DataFrame:
    """The design columns and numbers of the rows that ``where`` chooses, with pooled levels written out.

    ``is_predicted`` says that the ``table`` comes from ``predict``, and is not the result's own table of estimates.
    """
    has_covariates, times = bool(individual_covariates(result, real)), clock(result, real)
    names = [name for name in table if name in real.columns or (is_predicted and name in result.variables_of(real))]
    table = table.rename(columns={result.value_columns[0]: "estimate"})[[*names, *NUMBERS]]
    if x == times and not is_predicted and real in result.rows.reals:
        table = _over_time(result, real, table, times)
    for name in set(where) & set(table):
        table = table[matching_rows(table[name], where[name], real.name)]
    if table.empty:
        raise ModelError(f"{real.name} has no row with {dict(where)}. See its table of estimates.")
    table = table.reset_index(drop=True)
    for name in names:
        # Times keep their own labels, except where they make the series of a parameter with individual covariates.
        if name in ("time", "session") and (name == x or not has_covariates):
            continue
        # These are labels such as "1 and over" for rows that stand for several levels, or None if no row does.
        labels = level_labels(table, name, [key for key in names if key not in (name, x)])
        if labels is not None:
            table = table.assign(**{name: labels})
    if x == times and x in table:
        # The groups and states make the series, and at each time they determine these.
        table = table.drop(columns=[name for name in time_covariates(result, keyed=True) if name in table])
    return table


def matching_rows(column: pd.Series, wanted: Any, parameter: str) -> pd.Series:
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
    models = result.rows_by_model if isinstance(result, AverageResult) else [(result.bound, result.rows)]
    uses = []
    for bound, rows in models:
        [own] = [each for each in rows.reals if each.name == real.name]
        uses.append(_times_of_rows(bound.pims[real.name], own.positions, x))
    # One model may use the same value for several rows of an average. A row holds only where every model uses its own.
    when = reduce(pd.merge, uses)
    numbered = table.drop(columns=x, errors="ignore").assign(_row=np.arange(len(table)))
    parts = [numbered[timeless].merge(when, on="_row").drop(columns="_row")]
    if not timeless.all():
        parts.append(table[~timeless])
    return pd.concat(parts, ignore_index=True)


def _times_of_rows(pim: PIM, positions: Ints, x: str) -> pd.DataFrame:
    """The times ``x`` at which a parameter index matrix uses each of these ``positions``, which ``_row`` numbers."""
    # ``pim.positions`` is (stratum, element), and ``times.codes`` has the number of each element's time.
    times = pim.columns[x]
    pairs = np.unique(np.column_stack([pim.positions.ravel(), np.tile(times.codes, len(pim.positions))]), axis=0)
    when = pd.DataFrame({"_position": pairs[:, 0], x: replace(times, codes=pairs[:, 1]).series()})
    rows = pd.DataFrame({"_row": np.arange(len(positions)), "_position": positions})
    spread = rows.merge(when, on="_position")
    # The value of a finite class is not in the matrix, which has that of an animal's own class.
    elsewhere = rows[~rows["_position"].isin(when["_position"])].merge(when[[x]].drop_duplicates(), how="cross")
    if len(elsewhere):
        spread = pd.concat([spread, elsewhere], ignore_index=True)
    return spread.drop(columns="_position")
