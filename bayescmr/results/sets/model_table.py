"""The table that compares the models of a set, best first, with a note on each.

A weight, or a difference from the best, is given only by a criterion that every model has.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...assessment.comparing.elpd import Elpd, se_of_difference
from ...assessment.comparing.ranking import CLEAR_AICC, Ranking
from ...assessment.doubts.abundance import doubts_on_rivals
from ...core.cautions import Caution
from ..fit import FitResult
from ..posterior import PosteriorResult
from ..result import Result
from .comparison import criteria, fits_of, require_same_data, with_context

NO_COMMON_CRITERION = (
    "These results have no criterion in common, and so no best model: a fit has no elpd, and a posterior with shared "
    "random effects, or with parameters from PyMC, has no AIC. Use fit() for all the models, or sample() for all."
)
_STOPPED = Caution("did not converge", "Fit it again with more starts.")
_PARETO = Caution("high Pareto k", "Its loo() names the histories. Compare with refit=True.")
_VALIDATION = Caution("cross-validation is in doubt", "The warning of its cross-validation says why.")
_RIVALS = Caution("models that fit about as well give another number of animals (Link 2003)")
_UNWEIGHTED = Caution("higher elpd, but no stacking weight")
_BELOW_SATURATED = Caution("deviance below 0, since the saturated model has no individual covariates")
_MODE = Caution("a mode under priors, so its AIC is not the usual one", "For the usual one, use fit().")
_SHARED = Caution("shared random effects, so no AIC", "For its AIC, use fit().")
_GIVEN = Caution("parameters given in PyMC, so no AIC")
_MODEL = Caution("the model is in doubt", "See its doubts.")
_SAMPLING = Caution("sampling is in doubt", "See its doubts.")


def comparison_table(
    named: Mapping[str, Result],
    c_hat: float | None,
    scores: Mapping[str, Elpd] | None = None,
    fits: Mapping[str, FitResult] | None = None,
) -> pd.DataFrame:
    """A row for each model. Posteriors are ranked by the ``scores``, by default their LOO, and other sets by AICc.

    ``fits`` take the place of the posteriors' own maxima. With scores other than LOO there is no AIC or WAIC.

    The table's ``attrs`` have the ``criterion`` (empty if there is none), the ``unit`` that a cross-validation leaves
    out, the ``rivals`` that the best model is not clearly better than, and by model the ``advice`` that goes with its
    note.
    """
    posteriors = {name: result for name, result in named.items() if isinstance(result, PosteriorResult)}
    require_same_data(posteriors, same_units=True)
    scores = scores or {name: each.loo for name, each in posteriors.items()}
    is_loo = all(score.kind == "loo" for score in scores.values())
    if not is_loo:
        fits = {}
    elif not fits:
        # This has the fit of each model that has a maximum, as most posteriors do.
        fits = fits_of(named, c_hat)
    ranking = Ranking(scores) if len(scores) == len(named) else None

    table = pd.DataFrame(index=pd.Index(list(named), name="model"))
    if fits:
        table = table.join(criteria(fits))
        if len(fits) != len(named):
            table = table.drop(columns=["delta", "weight"])
    if scores:
        table = table.join(_predictive(Ranking(scores), posteriors if is_loo else {}))
    if ranking:
        table["stacking_weight"] = ranking.weights

    cautions = {
        name: _cautions(result, fits.get(name), scores.get(name), has_aic=bool(fits)) for name, result in named.items()
    }
    if fits:
        deltas = criteria(fits)["delta"]
        # There is such a doubt if models that fit about equally well disagree on the number of animals.
        if doubts_on_rivals({name: fit.maximum for name, fit in fits.items()}, list(deltas)):
            cautions[str(deltas.idxmin())].append(_RIVALS)
        for name in table.index[table["deviance"].round(2) < 0]:
            cautions[name].append(_BELOW_SATURATED)
    if ranking:
        for name in table.index[table["elpd_diff"] > 0]:
            cautions[name].append(_UNWEIGHTED)
    table["note"] = ["; ".join(each.statement for each in own) for own in cautions.values()]

    table, rule = _ranked(table, ranking)
    advice = {name: _distinct_advice(own) for name, own in cautions.items()}
    table.attrs |= rule | {"advice": advice}
    return with_context(table, named, fits)


def _distinct_advice(cautions: list[Caution]) -> list[str]:
    return list(dict.fromkeys(caution.advice for caution in cautions if caution.advice))


def faults_in_set(result: Result, score: Elpd | None = None) -> list[Caution]:
    """The notes that put a result's place in the table in doubt. A posterior's ``score`` is by default its LOO."""
    if score is None and isinstance(result, PosteriorResult):
        score = result.loo
    cautions = _cautions(result, fits_of({"": result}, c_hat=None).get(""), score, has_aic=False)
    return [each for each in cautions if each in (_STOPPED, _PARETO, _VALIDATION)]


def _ranked(table: pd.DataFrame, ranking: Ranking | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table with its best model first, and the ``attrs`` that say by what."""
    if ranking:
        score = ranking.scores[ranking.best]
        # The ``unit`` is what was left out in turn, and ``blocks`` name the times or levels, if it was not animals.
        # ``rivals`` are the models that the best is not clearly better than.
        rule = {"criterion": score.kind, "unit": score.unit, "blocks": list(score.blocks), "rivals": ranking.rivals}
        return table.loc[ranking.order], rule
    if "delta" not in table:
        return table, {"criterion": "", "unit": "", "blocks": [], "rivals": []}
    table = table.sort_values("delta", kind="stable")
    rivals = [name for name, delta in table["delta"].iloc[1:].items() if delta <= CLEAR_AICC]
    return table, {"criterion": "qaicc" if "qaicc" in table else "aicc", "unit": "", "blocks": [], "rivals": rivals}


def _predictive(ranking: Ranking, posteriors: Mapping[str, PosteriorResult]) -> pd.DataFrame:
    """The columns of the ranking's criterion, and those of the WAIC of any ``posteriors``."""
    # ``differences`` has each model's ``elpd_diff`` from the best, with its ``se_diff``.
    table = _estimates(ranking.scores).join(ranking.differences)
    if not posteriors:
        return table
    waics = {name: each.waic for name, each in posteriors.items()}
    highest = max(waics.values(), key=lambda waic: waic.elpd)
    return table.join(_estimates(waics)).assign(
        waic_diff=[waic.elpd - highest.elpd for waic in waics.values()],
        se_waic_diff=[se_of_difference(waic, highest) for waic in waics.values()],
    )


def _estimates(scores: Mapping[str, Elpd]) -> pd.DataFrame:
    """A row for each model: its elpd, the standard error of that, and its effective number of parameters."""
    kind = next(iter(scores.values())).kind
    rows = [(score.elpd, score.se, score.p) for score in scores.values()]
    return pd.DataFrame(rows, list(scores), [f"elpd_{kind}", f"se_{kind}", f"p_{kind}"])


def _cautions(result: Result, fit: FitResult | None, score: Elpd | None, has_aic: bool) -> list[Caution]:
    """What to note of a model. Its want of an AIC is noted only if the table ``has_aic``."""
    is_doubted = score is not None and bool(score.doubts)
    is_smoothed = score is not None and score.kind == "loo" and not score.refits
    applies = {
        _STOPPED: fit is not None and not fit.converged,
        _MODE: fit is not None and fit.uses_priors,
        _SHARED: has_aic and fit is None and not result.specification.given,
        _GIVEN: has_aic and bool(result.specification.given),
        _MODEL: bool(result.model_doubts),
        _SAMPLING: isinstance(result, PosteriorResult) and bool(result.sampling_doubts),
        _PARETO: is_doubted and is_smoothed,
        _VALIDATION: is_doubted and not is_smoothed,
    }
    return [caution for caution, is_so in applies.items() if is_so]
