"""What printouts, figures and saved files show of a result.

``real`` is one parameter with its rows. A ``brief`` table leaves out the profile intervals that are slow to find.
"""

from typing import Any

import pandas as pd

from ..assessment.comparing.averaging import SLIGHT
from ..core.errors import ModelError
from ..core.levels import USUAL_LEVEL
from ..core.rendered import rendered
from ..design.covariates.variables import shared_mean
from ..design.notes import Note, Status, are_pooled, of_each
from ..design.reals import Real
from ..inference.sampling.own_variables import DrawnInPyMC
from .average import AverageResult
from .fit import FitResult
from .pooled_rows import AGES_AND_TRENDS, with_equal_rows_pooled
from .posterior import PosteriorResult
from .reported import Reported

DERIVED, COEFFICIENTS = "Derived parameters", "Coefficients, on the link scale"
# The column that has the level of each row's interval. A row without one has the usual level.
LEVEL = "interval_level"


def individual_covariates(result: Reported, real: Real) -> list[str]:
    """The individual covariates of a parameter that are to be shown at their means.

    There are none if one is aliased, say with the groups, or if a threshold leaves a few classes of it. The rows are
    then shown as they are.
    """
    names = [name for name, column in result.variables_of(real).items() if not column.factor]
    names = [name for name in names if any(variables.is_individual(name) for variables in result.design_variables)]
    # If most estimated rows each stand for several values of the covariate, a threshold has cut it into classes.
    if len(names) == 1 and 2 * are_pooled(real.notes[~real.fixed], names[0]).sum() > (~real.fixed).sum():
        return []
    if names:
        try:
            result.prediction(real.name, pd.DataFrame(index=[0]))
        except ModelError:
            return []
    return names


def own_rows(result: Reported, real: Real, brief: bool = False) -> pd.DataFrame:
    """The rows of a parameter without individual covariates."""
    table = result.estimates_of([each for each in result.rows.reals if not individual_covariates(result, each)], brief)
    label = [] if real.captions is None else ["label"]
    columns = ["parameter", *label, *real.columns, *_statistics(result, table)]
    return table.loc[table["parameter"] == real.name, columns].reset_index(drop=True)


def predicted_rows(result: Reported, real: Real, /, **grid: Any) -> pd.DataFrame:
    """A parameter's predictions at the values in ``grid``, with one row for the ages or times that give the same."""
    by_time = [name for each in result.design_variables for name in each.by_time if name not in grid]
    names = dict.fromkeys([*(name for name in AGES_AND_TRENDS if name not in result.covariates), *by_time])
    return with_equal_rows_pooled(result.predict(real.name, **grid), result.value_columns, names)


def shown_estimates(result: Reported, brief: bool = False) -> pd.DataFrame:
    """The table of estimates, with each individual covariate at its mean."""
    reals = result.rows.reals
    if not any(individual_covariates(result, real) for real in reals):
        return result.estimates_of(reals, brief)
    parts = []
    for real in reals:
        if individual_covariates(result, real):
            parts.append(predicted_rows(result, real))
        else:
            parts.append(own_rows(result, real, brief))
    # The last diagnostic, a posterior's overlap with the prior, is left out of this table.
    return stacked(result, parts).drop(columns=list(result.diagnostic_columns[-1:]), errors="ignore")


def without_means(result: Reported, brief: bool = False) -> pd.DataFrame:
    """``shown_estimates`` without the covariates' means, for a reader who is told them elsewhere.

    A covariate's column stays if another parameter has classes of it.
    """
    table = shown_estimates(result, brief).copy()
    for real in result.rows.reals:
        for name in individual_covariates(result, real):
            table[name] = table[name].mask(table["parameter"] == real.name)
    return table.drop(columns=[name for name in covariate_means(result) if table[name].isna().all()])


def stacked(result: Reported, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables of estimates end to end, with all their design columns before the numbers."""
    table = pd.concat(tables, ignore_index=True)
    last = _statistics(result, table)
    return table[[*(name for name in table if name not in last), *last]]


def _statistics(result: Reported, table: pd.DataFrame) -> list[str]:
    """The names of a table's columns that follow its design variables, in their usual order."""
    return [
        name for name in (*result.value_columns, "lower", "upper", *result.diagnostic_columns, "note") if name in table
    ]


def covariate_means(result: Reported) -> dict[str, float]:
    """The values at which ``shown_estimates`` holds the individual covariates."""
    names = dict.fromkeys(name for real in result.rows.reals for name in individual_covariates(result, real))
    return {name: shared_mean(name, result.design_variables) for name in names}


def chances_above_zero(result: Reported) -> dict[tuple[str, str], float]:
    """The posterior probability that each slope, contrast or correlation is positive, by its parameter and term."""
    if not isinstance(result, PosteriorResult):
        return {}
    coordinates = result.coordinates
    shares = (coordinates.coefficients(result.flat) > 0).mean(axis=0)
    # A term is ``absorbed_by`` any others of the formula that cannot be told apart from it.
    found = zip(coordinates.coefficient_names, coordinates.terms, shares.tolist(), strict=True)
    return {
        key: share for key, term, share in found if not (term.kind == "sd" or term.is_intercept or term.absorbed_by)
    }


def weights_at_zero(result: Reported) -> dict[str, float]:
    """For each parameter that some models of an average lack, and so count as 0, the weight of those models."""
    if not isinstance(result, AverageResult):
        return {}
    weights = {real.name: result.weight_at_zero(real.name) for real in result.rows.reals}
    return {name: weight for name, weight in weights.items() if weight > SLIGHT}


def averaged_over_fewer(result: Reported) -> list[str]:
    """The parameters of an average that leave out some models, in which a fixed value of theirs has no effect."""
    if not isinstance(result, AverageResult):
        return []
    return [real.name for real in result.rows.reals if result.weight_left_out(real.name) > SLIGHT]


def is_undetermined(note: Note) -> bool:
    """Whether a row of a posterior is confounded; in an average, in models with most of the weight."""
    # In an average, a note's ``shares`` have the weight of the models that give the row each unusual status.
    weights = [share.weight for share in note.shares if share.status is Status.CONFOUNDED]
    return note.status is Status.CONFOUNDED and all(weight > 0.5 for weight in weights)


def own_variable_names(result: Reported) -> list[str]:
    """The derived parameters that are variables of the user's own PyMC model."""
    quantities = result.derived_quantities if isinstance(result, PosteriorResult) else ()
    return [real.name for each in quantities if isinstance(each, DrawnInPyMC) for real in each.reals]


def scales_by_link(fit: FitResult) -> dict[str, str]:
    """For each link of a fit, the scale on which the intervals of its parameters are formed."""
    scales = {real.name: real.scale.name for real in fit.rows.reals}
    # A predictor that has another name than its parameter is ``part_of`` that one. Those that describe a covariate with
    # gaps are left out.
    predictors = [(x.part_of or x.name, x.link.name) for x in fit.bound.design.predictors if not x.is_of_covariate]
    return {link: scales[name] for name, link in predictors if name in scales}


def shown_tables(result: Reported, brief: bool = False) -> dict[str, pd.DataFrame]:
    """The tables of a printout, by their titles."""
    tables = {title_of_estimates(result): shown_estimates(result, brief)}
    if result.derived_rows.reals:
        tables[DERIVED] = result.brief_derived if brief else result.derived
    # The telling coefficients are those that say more than the estimates do, such as slopes and SDs.
    tables[COEFFICIENTS] = result.telling_coefficients
    return {title: with_context(result, table) for title, table in tables.items() if len(table)}


def title_of_estimates(result: Reported) -> str:
    means = [f"{name} ({mean:.5g})" for name, mean in covariate_means(result).items()]
    if len(means) > 2:
        means = [", ".join(means[:-1]), means[-1]]
    return f"Estimates, at the mean of {' and '.join(means)}" if means else "Estimates"


def in_context(result: Reported, table: pd.DataFrame) -> pd.DataFrame:
    """The user's copy of one of the result's tables. An unusual level is in its rows, since a merge loses ``attrs``."""
    table = with_context(result, table)
    if result.level != USUAL_LEVEL and "lower" in table and LEVEL not in table:
        table[LEVEL] = result.level
    return table


def with_context(result: Reported, table: pd.DataFrame) -> pd.DataFrame:
    """A copy of one of the result's tables that knows whose it is, and whose notes are text."""
    table = table.copy()
    if "note" in table:
        table["note"] = pd.Series(of_each(table["note"], _as_text), table.index, dtype=str)
    if {"parameter", "term"} <= set(table) and result.terms:
        # Rendering a term records it under its text, so that ``Table`` can find it again from the cell.
        for key in zip(table["parameter"], table["term"], strict=True):
            if key in result.terms:
                rendered(result.terms[key])
    table.attrs = result.context
    return table


def _as_text(note: Note | str) -> str:
    # ``rendered`` gives the text, and remembers the note behind it so that a figure or a table can find it again.
    return rendered(note) if isinstance(note, Note) and str(note) else str(note)


def statements_on_derived(result: Reported) -> list[str]:
    """Sentences for the methods on how a result's derived parameters were found."""
    return [text for derived in result.bound.derived for text in derived.statements(result.has_draws)]
