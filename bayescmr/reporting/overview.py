"""What printouts, figures and saved files show of a result, whether it is a fit or a posterior."""

from typing import TYPE_CHECKING, TypeGuard

import pandas as pd

from ..core.errors import ModelError
from ..design.prediction import predicted
from ..design.reals import Real
from ..inference.rows import Rows

if TYPE_CHECKING:
    from ..fit import Fit
    from ..posterior import Posterior
    from ..result import Result


def is_posterior(result: "Result") -> TypeGuard["Posterior"]:
    return hasattr(result, "chains")


def is_fit(result: "Result") -> TypeGuard["Fit"]:
    return not is_posterior(result)


def value_columns(result: "Result") -> tuple[str, str]:
    """The names of the point estimate and of its spread."""
    return ("mean", "sd") if is_posterior(result) else ("estimate", "se")


def formula_variables(result: "Result", real: Real) -> list[str]:
    """The columns of ``real`` at whose values ``predict`` can give it."""
    design = result.model._bound.design
    if real.name not in {predictor.name for predictor in design.predictors}:
        return []
    formulas = [parameter.formula for parameter in design.parameters if parameter.name == real.name]
    return [name for name in real.columns if any(formula and name in formula.variables for formula in formulas)]


def individual_covariates(result: "Result", real: Real) -> list[str]:
    """Those to show at their means. If one is aliased, say with the groups, the rows are shown as they are."""
    stats, design = result.model._bound.stats, result.model._bound.design
    names = [n for n in formula_variables(result, real) if n in stats.covariates and not real.columns[n].factor]
    if names:
        try:
            predicted(stats, design, result._coordinates, real.name, pd.DataFrame(index=[0]))
        except ModelError:
            return []
    return names


def own_rows(result: "Result", real: Real) -> pd.DataFrame:
    """The rows of a parameter without individual covariates. The draws of those with them are slow to summarise."""
    reals = [each for each in result._rows.reals if not individual_covariates(result, each)]
    if is_posterior(result) and len(reals) < len(result._rows.reals):
        table = result._real_table(Rows.of(reals, result._kernel))
    else:
        table = result._estimates
    columns = ["parameter", *["label"] * (real.captions is not None), *real.columns, *_statistics(result, table)]
    return table.loc[table["parameter"] == real.name, columns].reset_index(drop=True)


def shown_estimates(result: "Result") -> pd.DataFrame:
    """``estimates``, with each individual covariate at its mean."""
    reals = result._rows.reals
    if not any(individual_covariates(result, real) for real in reals):
        return result._estimates
    parts = [result.predict(r.name) if individual_covariates(result, r) else own_rows(result, r) for r in reals]
    return stacked(result, parts).drop(columns=["overlap"] * is_posterior(result), errors="ignore")


def telling_coefficients(result: "Result") -> pd.DataFrame:
    """Those of formulas with slopes or random effects. Where all terms are factors, the estimates say the same."""
    random = {basis.predictor.name for basis in result._coordinates.bases if basis.predictor.matrix.random}
    names = [
        real.name
        for real in result._rows.reals
        if real.name in random or any(not real.columns[name].factor for name in formula_variables(result, real))
    ]
    return result._coefficients[result._coefficients["parameter"].isin(names)] if names else pd.DataFrame()


def stacked(result: "Result", tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables of estimates end to end, with all their design columns before the numbers."""
    table = pd.concat(tables, ignore_index=True)
    last = _statistics(result, table)
    return table[[*(name for name in table if name not in last), *last]]


def _statistics(result: "Result", table: pd.DataFrame) -> list[str]:
    sampled = ["r_hat", "ess_bulk", "overlap"] * is_posterior(result)
    return [name for name in (*value_columns(result), "lower", "upper", *sampled, "note") if name in table]
