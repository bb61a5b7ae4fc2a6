"""Several models of the same data: one table of criteria, likelihood-ratio tests, and model averaging."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..assessment.averaging import Averaged, average
from ..assessment.elpd import stacking_weights, total_se
from ..assessment.nesting import Nesting, Null
from ..core.arguments import checked_c_hat
from ..core.arrays import sort_keys
from ..core.errors import ConvergenceWarning, ModelError, warn
from ..data.statistics import Statistics
from ..design.timing import interval_lengths
from .abundance import doubts_on_rivals
from .fit import FitResult
from .posterior import PosteriorResult
from .result import Result

_RIVALS = "models that fit about as well give another number of animals (Link 2003)"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Maximum likelihood fits also have likelihood-ratio ``tests``, and tables of ``averages`` by their titles."""

    table: pd.DataFrame
    tests: pd.DataFrame | None
    averages: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, named: Mapping[str, Result], c_hat: float | None) -> "Comparison":
        table, tests, averages = comparison_table(named, c_hat), None, {}
        if all(isinstance(result, FitResult) for result in named.values()):
            # Modes under priors, and models with different states, have neither.
            with suppress(ModelError):
                tests = ratio_tests(named, c_hat)
                mean = averaged(named, c_hat)
                averages = {"Real parameters": mean.estimates, "Derived parameters": mean.derived}
        return cls(table, tests, averages)


def comparison_table(named: Mapping[str, Result], c_hat: float | None) -> pd.DataFrame:
    posteriors = {name: result for name, result in named.items() if isinstance(result, PosteriorResult)}
    require_same_data(posteriors, same_units=True)
    fits = _fits(named, c_hat)
    table = pd.DataFrame(index=pd.Index(list(named), name="model"))
    if fits:
        table = table.join(_criteria(fits))
    if posteriors:
        table = table.join(_predictive(posteriors))
    table["note"] = [_note(result, fits.get(name)) for name, result in named.items()]
    if fits and doubts_on_rivals({name: fit.maximum for name, fit in fits.items()}, list(table["delta"][list(fits)])):
        best = table["delta"].idxmin()
        table.loc[best, "note"] = f"{table['note'][best]}; {_RIVALS}".removeprefix("; ")
    by_loo = len(posteriors) == len(named) or not fits
    return table.sort_values("elpd_loo" if by_loo else "delta", ascending=not by_loo, kind="stable")


def ratio_tests(named: Mapping[str, Result], c_hat: float | None) -> pd.DataFrame:
    fits = _maxima(named, c_hat)
    parts, rows = {name: Nesting(fit.maximum) for name, fit in fits.items()}, []
    for (null, small), (general, large) in combinations(sorted(fits.items(), key=lambda item: item[1].n_parameters), 2):
        df = large.n_parameters - small.n_parameters
        if df and (place := parts[null].within(parts[general])):
            statistic = (small.neg2lnl - large.neg2lnl) / large.c_hat
            rows.append((null, general, max(statistic, 0), df, *_ratio_test(statistic, df, place, large)))
    return pd.DataFrame(rows, columns=["null", "general", "statistic", "df", "p_value", "note"])


def _ratio_test(statistic: float, df: int, place: Null, general: FitResult) -> tuple[float, str]:
    """The p-value and its note. The mixture at one boundary is that of Self and Liang (1987)."""
    if statistic < -1e-3:
        return np.nan, "the general model fits worse, so it missed its maximum: refit it with more starts"
    if place is Null.FEWER_CLASSES:
        return np.nan, "the test of the number of classes has no chi-square distribution: use AIC, or simulate the null"
    plain, fewer = chdtrc([df, max(df - 1, 1)], max(statistic, 0)).tolist()
    if place is Null.INSIDE:
        return plain, ""
    mixture = (plain + fewer * (df > 1)) / 2 if statistic >= 1e-6 else 1.0
    is_mixture = df == 1 or place is Null.ON_ONE_BOUNDARY
    if general.specification.family.tests_as_in_surviv:
        halved = f"; the 50:50 mixture gives {mixture:.4g}" * is_mixture
        return plain, f"the null lies on a boundary, so this p is too large{halved}"
    if is_mixture:
        return (
            mixture,
            f"the null lies on a boundary, so p is from a 50:50 mixture of chi-squares on {df - 1} and {df} df",
        )
    return np.nan, f"the null lies on a boundary where no chi-square holds; its p, {plain:.4g}, tends to be too large"


def averaged(named: Mapping[str, Result], c_hat: float | None) -> Averaged:
    fits = _maxima(named, c_hat)
    columns = [next(iter(fit.bound.pims.values())).columns for fit in fits.values()]
    states = [tuple(each["state"].levels) if "state" in each else () for each in columns]
    if len({own if len(own) > 1 else () for own in states}) > 1:
        raise ModelError(
            "These models have different unobservable states, or give their states other names or another order. "
            "Average only those whose states agree."
        )
    (first, lengths), *others = ((name, interval_lengths(fit.bound.stats)) for name, fit in fits.items())
    for name, own in others:
        if not np.allclose(own[: len(lengths)], lengths[: len(own)], rtol=1e-6, atol=0):
            raise ModelError(
                f"{first!r} and {name!r} have different intervals, so their phi is survival over different units of "
                "time and cannot be averaged. Give all the models the same intervals."
            )
    weights = _criteria(fits)["weight"]
    if weights.isna().any():
        raise ModelError("No model has an AICc, since each has as many parameters as the data allow. Use smaller ones.")
    for name, fit in fits.items():
        if not fit.converged and weights[name] > 0.001:
            warn(f"{name}: {fit.doubts[0]}", ConvergenceWarning)
        heights = [optimum.value for optimum in fit.maximum.optima[:2]]
        if fit.bound.stats.models_marking and weights[name] > 0.001 and len(heights) > 1 and np.ptp(heights) < 1e-4:
            raise ModelError(
                f"In {name!r} the states can swap names without changing the likelihood, so a state need not be the "
                "same in each model. Fix a value that tells them apart, or use classes."
            )
    result = average([fit.maximum for fit in fits.values()], weights, next(iter(fits.values())).c_hat)
    owners: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if weights[name] > 0.001:
            for doubt in [
                *(() if fit.converged else fit.doubts[:1]),
                *fit.model_doubts,
                *fit.count_doubts,
                *fit.rival_doubts,
            ]:
                owners.setdefault(doubt, []).append(name)
            if named[name].has_draws:
                owners.setdefault("Its maximum likelihood estimates are averaged, and not its draws.", []).append(name)
    rivals = doubts_on_rivals({name: fit.maximum for name, fit in fits.items()}, list(_criteria(fits)["delta"]))
    return replace(
        result, doubts=[*result.doubts, *rivals, *(f"{', '.join(names)}: {doubt}" for doubt, names in owners.items())]
    )


def require_same_data(named: Mapping[str, Result], same_units: bool) -> None:
    for (first, a), (second, b) in zip(named.items(), list(named.items())[1:], strict=False):
        one, other = a.bound.stats, b.bound.stats
        if a.bound.likelihood_of != b.bound.likelihood_of:
            raise ModelError(
                f"{first!r} is a likelihood of {a.bound.likelihood_of}, and {second!r} of {b.bound.likelihood_of}. "
                "Those are different data, so their AIC, LOO and weights cannot be compared. Compare models of one "
                "family that have the same likelihood."
            )
        if one.kind != other.kind:
            cause = "have different units, since one was fitted to a summary"
        elif one.fingerprint != other.fingerprint:
            cause = "were fitted to different data, or to different arrangements of the occasions"
        elif a.bound.populations_key != b.bound.populations_key:
            cause = "count their animals in different groups"
        elif same_units and not _same_units(one, other):
            cause = "have their animals grouped differently"
        else:
            continue
        raise ModelError(f"{first!r} and {second!r} {cause}, so they cannot be compared. Fit all to the same data.")


def _same_units(one: Statistics, other: Statistics) -> bool:
    pairs = [(one.counts, other.counts), *zip(vars(one.releases).values(), vars(other.releases).values(), strict=True)]
    pairs.append((np.array(sort_keys(one.covariates)), np.array(sort_keys(other.covariates))))
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def _fits(named: Mapping[str, Result], c_hat: float | None) -> dict[str, FitResult]:
    """The maximum of each model that has one, all with the same c-hat."""
    stated = {result.c_hat for result in named.values() if isinstance(result, FitResult)}
    if c_hat is None and len(stated) > 1:
        raise ModelError(f"The fits have different values of c-hat, {sorted(stated)}. Give one for all, as c_hat=.")
    common = checked_c_hat(max(stated, default=1.0) if c_hat is None else c_hat)
    fits = {}
    for name, result in named.items():
        if isinstance(result, FitResult):
            fits[name] = result if result.c_hat == common else replace(result, c_hat=common)
        elif result.maximum is not None:
            fits[name] = FitResult(specification=result.specification, found=result.maximum, c_hat=common)
    return fits


def _maxima(named: Mapping[str, Result], c_hat: float | None) -> dict[str, FitResult]:
    require_same_data(named, same_units=True)
    fits = _fits(named, c_hat)
    for name in named:
        if name not in fits or fits[name].uses_priors:
            raise ModelError(f"{name!r} is not a maximum likelihood fit. Leave it out, or use its model's fit().")
    return fits


def _criteria(fits: Mapping[str, FitResult]) -> pd.DataFrame:
    quasi = any(fit.c_hat != 1 for fit in fits.values())
    columns = ["n_parameters", "neg2lnl", "deviance", "aic", "aicc", *["qaicc"] * quasi]
    table = pd.DataFrame({column: [getattr(fit, column) for fit in fits.values()] for column in columns}, list(fits))
    # The same animals may be split into groups for some fits only; every deviance needs the same origin.
    table["deviance"] = table["neg2lnl"] + 2 * max(fit.bound.saturated_log_likelihood for fit in fits.values())
    table["delta"] = table[columns[-1]] - table[columns[-1]].min()
    support = np.exp(-table["delta"] / 2)
    return table.assign(weight=support / support.sum())


def _predictive(posteriors: Mapping[str, PosteriorResult]) -> pd.DataFrame:
    loos, waics = [post.loo for post in posteriors.values()], [post.waic for post in posteriors.values()]
    columns: dict[str, Any] = {}
    for kind, estimates, difference, error in (
        ("loo", loos, "elpd_diff", "se_diff"),
        ("waic", waics, "waic_diff", "se_waic_diff"),
    ):
        best = max(estimates, key=lambda estimate: estimate.elpd)
        columns |= {
            f"{name}_{kind}": [getattr(estimate, name) for estimate in estimates] for name in ("elpd", "se", "p")
        }
        columns[difference] = [estimate.elpd - best.elpd for estimate in estimates]
        columns[error] = [total_se(estimate.pointwise - best.pointwise, best.counts) for estimate in estimates]
    columns["stacking_weight"] = stacking_weights(np.array([loo.pointwise for loo in loos]), loos[0].counts)
    return pd.DataFrame(columns, list(posteriors))


def _note(result: Result, fit: FitResult | None) -> str:
    notes = {
        "did not converge": fit is not None and not fit.converged,
        "a mode under priors, so its AIC is not the usual one": fit is not None and fit.uses_priors,
        "shared random effects: for its AIC, use fit()": fit is None and not result.specification.given,
        "parameters given in PyMC, so no AIC": bool(result.specification.given),
        "the model is in doubt: see its doubts": bool(result.model_doubts),
        "sampling is in doubt": isinstance(result, PosteriorResult) and bool(result.sampling_doubts),
        "high Pareto k": isinstance(result, PosteriorResult) and bool(result.loo.warning),
    }
    return "; ".join(note for note, applies in notes.items() if applies)
