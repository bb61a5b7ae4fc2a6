"""What printouts, figures and saved files show of a result, whether it is a fit or a posterior."""

import pandas as pd

from ..core.errors import ModelError
from ..design.prediction import predicted
from ..design.reals import Real
from .result import Result


def formula_variables(result: Result, real: Real) -> list[str]:
    """The columns of ``real`` at whose values ``predict`` can give it."""
    design = result.bound.design
    if real.name not in {predictor.name for predictor in design.predictors}:
        return []
    formulas = [parameter.formula for parameter in design.parameters if parameter.name == real.name]
    return [name for name in real.columns if any(formula and name in formula.variables for formula in formulas)]


def individual_covariates(result: Result, real: Real) -> list[str]:
    """Those to show at their means. If one is aliased, say with the groups, the rows are shown as they are."""
    design, variables = result.bound.design, result.bound.design.variables
    names = [n for n in formula_variables(result, real) if not real.columns[n].factor]
    names = [n for n in names if variables and variables.is_individual(n)]
    if names:
        try:
            predicted(design, result.coordinates, real.name, pd.DataFrame(index=[0]))
        except ModelError:
            return []
    return names


def own_rows(result: Result, real: Real) -> pd.DataFrame:
    """The rows of a parameter without individual covariates."""
    table = result.estimates_of([each for each in result.rows.reals if not individual_covariates(result, each)])
    columns = ["parameter", *["label"] * (real.captions is not None), *real.columns, *_statistics(result, table)]
    return table.loc[table["parameter"] == real.name, columns].reset_index(drop=True)


def shown_estimates(result: Result) -> pd.DataFrame:
    """``estimates``, with each individual covariate at its mean."""
    reals = result.rows.reals
    if not any(individual_covariates(result, real) for real in reals):
        return result.estimates
    parts = [result.predict(r.name) if individual_covariates(result, r) else own_rows(result, r) for r in reals]
    return stacked(result, parts).drop(columns=["overlap"] * bool(result.diagnostic_columns), errors="ignore")


def telling_coefficients(result: Result) -> pd.DataFrame:
    """Those of formulas with slopes or random effects. Where all terms are factors, the estimates say the same."""
    random = {basis.predictor.name for basis in result.coordinates.bases if basis.predictor.matrix.random}
    names = [
        real.name
        for real in result.rows.reals
        if real.name in random or any(not real.columns[name].factor for name in formula_variables(result, real))
    ]
    return result.coefficients[result.coefficients["parameter"].isin(names)] if names else pd.DataFrame()


def stacked(result: Result, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables of estimates end to end, with all their design columns before the numbers."""
    table = pd.concat(tables, ignore_index=True)
    last = _statistics(result, table)
    return table[[*(name for name in table if name not in last), *last]]


def _statistics(result: Result, table: pd.DataFrame) -> list[str]:
    return [
        name for name in (*result.value_columns, "lower", "upper", *result.diagnostic_columns, "note") if name in table
    ]


def _estimates_title(result: Result) -> str:
    variables = result.bound.design.variables
    names = dict.fromkeys(name for real in result.rows.reals for name in individual_covariates(result, real))
    means = [f"{name} ({variables.mean(name):.5g})" for name in names] if variables else []
    return "Estimates" + (f", at the mean of {' and '.join(means)}" if means else "")


def shown_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Those of a printout, by their titles."""
    more = {"Derived parameters": result.derived if result.derived_rows.reals else pd.DataFrame()}
    more["Coefficients, on the link scale"] = telling_coefficients(result)
    return {_estimates_title(result): shown_estimates(result)} | {
        title: table for title, table in more.items() if len(table)
    }
