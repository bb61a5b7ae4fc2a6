"""Several models of the same data: their AIC, likelihood-ratio tests, and the verdict on their fit.

A *unit* is the animals that share a history and all covariates.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...assessment.comparing.nesting import Nesting, Null
from ...assessment.goodness.assumptions import assumptions_of
from ...assessment.goodness.verdict import Verdict, verdict_on
from ...core.arguments import check_choice, checked_c_hat
from ...core.arrays import Array, sort_keys
from ...core.errors import BayescmrWarning, ModelError, warn
from ...core.labels import listed
from ...data.statistics import Statistics
from ..description import structure
from ..fit import FitResult
from ..result import Result

# In search of a model whose fit the data can test, a verdict tries at most this many of a set's largest models.
_MOST_TESTED = 5


def with_context(table: pd.DataFrame, named: Mapping[str, Result], fits: Mapping[str, FitResult]) -> pd.DataFrame:
    """The ``table``, with what a journal's version needs in its ``attrs``: each model's structure, and the c-hat."""
    table.attrs["structure"] = {name: structure(result.specification) for name, result in named.items()}
    table.attrs["c_hat"] = next((fit.c_hat for fit in fits.values()), 1.0)
    return table


def ratio_tests(named: Mapping[str, Result], c_hat: float | None) -> pd.DataFrame:
    """A table with a likelihood-ratio test for each pair of the models in which one is nested in the other."""
    fits = maxima(named, c_hat)
    nestings, rows = {name: Nesting(fit.specification, fit.maximum) for name, fit in fits.items()}, []
    for (null, small), (general, large) in combinations(sorted(fits.items(), key=lambda item: item[1].n_parameters), 2):
        df = large.n_parameters - small.n_parameters
        # ``within`` says where the null model lies in the general one, or gives None if it is no special case of it.
        if df and (place := nestings[null].within(nestings[general])):
            statistic = (small.neg2lnl - large.neg2lnl) / large.c_hat
            rows.append((null, general, max(statistic, 0), df, *_ratio_test(statistic, df, place, large)))
    table = pd.DataFrame(rows, columns=["null", "general", "statistic", "df", "p_value", "note"])
    return with_context(table, named, fits)


def _ratio_test(statistic: float, df: int, place: Null, general: FitResult) -> tuple[float, str]:
    """The p-value of a likelihood-ratio test, and its note.

    ``place`` is where the null model lies in the ``general`` one. On one boundary, the statistic follows an equal
    mixture of the chi-squares on ``df`` and ``df - 1`` degrees of freedom (Self and Liang 1987).
    """
    if statistic < -1e-3:
        return np.nan, "the general model fits worse, so it missed its maximum: refit it with more starts"
    if place is Null.FEWER_CLASSES:
        return np.nan, "the test of the number of classes has no chi-square distribution: use AIC, or simulate the null"
    usual_p, p_on_fewer_df = chdtrc([df, max(df - 1, 1)], max(statistic, 0)).tolist()
    if place is Null.INSIDE:
        return usual_p, ""
    if not statistic >= 1e-6:
        mixture_p = 1.0
    elif df > 1:
        mixture_p = (usual_p + p_on_fewer_df) / 2
    else:
        mixture_p = usual_p / 2
    is_mixture = df == 1 or place is Null.ON_ONE_BOUNDARY
    # A deck keeps SURVIV's plain chi-square, and only notes the better p-value.
    if general.specification.family.tests_as_in_surviv:
        halved = f"; the 50:50 mixture gives {mixture_p:.4g}" if is_mixture else ""
        return usual_p, f"the null lies on a boundary, so this p is too large{halved}"
    if is_mixture:
        return (
            mixture_p,
            f"the null lies on a boundary, so p is from a 50:50 mixture of chi-squares on {df - 1} and {df} df",
        )
    return np.nan, f"the null lies on a boundary where no chi-square holds; its p, {usual_p:.4g}, tends to be too large"


def verdict_on_set(named: Mapping[str, Result]) -> Verdict:
    """One verdict on the fit of a set of models, for which one model's expected counts are tested against the data.

    That is normally the model with most parameters, or the next largest if the data are too few to test it. The best
    model by AICc is tested in its place in two cases:

    - The tests on the capture histories show a cause of misfit, such as transients, for which only the best model
      allows. The cause is then not held against the set, so the best model's counts must show that it does fit.
    - The best model gets a milder verdict and is not a special case of the larger model, which is then the wrong one.
    """
    fits = fits_of(named, c_hat=1.0)
    if not fits or any(fit.bound.has_untested_gaps for fit in fits.values()):
        # There are no expected counts to test. A posterior with shared random effects has no maximum, and some models
        # of covariates with missing values have no cells.
        assumptions = assumptions_of([result.specification for result in named.values()])
        return verdict_on(assumptions, cells=None, bootstrap=None)
    best = min(fits, key=lambda name: (fits[name].aicc, fits[name].aic))

    @cache
    def verdict_of(name: str) -> Verdict:
        """The verdict from this model's counts. It does not blame a cause of misfit for which the best model allows."""
        return replace(fits[name].goodness(others=[fits[best]]).verdict, model=name if len(named) > 1 else "")

    largest_first = sorted(fits, key=lambda name: (-fits[name].n_parameters, fits[name].neg2lnl))
    tested: list[str] = []
    for name in largest_first[:_MOST_TESTED]:
        tested.append(best if _allows_for_more(fits[best], than=fits[name]) else name)
        if verdict_of(tested[-1]).kind != "untested":
            break
    else:
        return verdict_of(tested[0])
    general = tested[-1]
    if verdict_of(general).kind == "fits" or not _severity(verdict_of(best)) < _severity(verdict_of(general)):
        return verdict_of(general)
    small, large = (Nesting(fits[name].specification, fits[name].maximum) for name in (best, general))
    is_best_nested = small.within(large)
    return verdict_of(general if is_best_nested else best)


def _allows_for_more(fit: FitResult, *, than: FitResult) -> bool:
    """Whether the capture histories show a cause of misfit for which ``fit`` allows, and the other model does not."""
    # ``excused`` are the causes of misfit that the tests show, and for which any of the given models allows.
    allowed_by_either = assumptions_of([than.specification, fit.specification]).excused
    return bool(allowed_by_either) and allowed_by_either != assumptions_of([than.specification]).excused


def _severity(verdict: Verdict) -> tuple[int, float]:
    """A key that sorts verdicts from the mildest to the worst: by their kind, and then by c-hat."""
    return ["fits", "overdispersed", "misfit", "untested"].index(verdict.kind), verdict.c_hat


def c_hat_for(fit: FitResult, c_hat: float | str) -> float:
    return checked_c_hat(chosen_c_hat({"": fit}, c_hat))


def chosen_c_hat(named: Mapping[str, Result], c_hat: float | str | None) -> float | None:
    """The number that the user's ``c_hat`` stands for: ``"auto"`` is that of the verdict on these models."""
    if isinstance(c_hat, str):
        check_choice("c_hat", c_hat, ["auto"])
        verdict = verdict_on_set(named)
        if verdict.kind == "misfit" and verdict.c_hat > 1:
            warn(
                f"c_hat='auto' is {verdict.c_hat:g}, but it comes from a model that does not fit, and so may measure "
                "what the model lacks, and not overdispersion. No c-hat removes a bias: see verdict().",
                BayescmrWarning,
            )
        return verdict.c_hat
    return None if c_hat is None else checked_c_hat(c_hat)


def require_same_data(named: Mapping[str, Result], same_units: bool) -> None:
    """Refuse results whose likelihoods are not of the same data.

    With ``same_units``, their animals must also be divided into units in the same way.
    """
    for (first, a), (second, b) in zip(named.items(), list(named.items())[1:], strict=False):
        # ``fingerprints`` has a key for each covariate whose gaps the model describes.
        if (own := a.bound.design.missing).fingerprints.keys() != (other := b.bound.design.missing).fingerprints.keys():
            raise ModelError(
                f"{first!r} models the gaps in {listed(own.names) or 'no covariate'}, and {second!r} those in "
                f"{listed(other.names) or 'no covariate'}. The known values of such a covariate are part of the "
                "likelihood, so the two cannot be compared. Give every model the same missing=, even if it does not "
                "use that covariate."
            )
        if a.bound.likelihood_of != b.bound.likelihood_of:
            raise ModelError(
                f"{first!r} is a likelihood of {a.bound.likelihood_of}, and {second!r} of {b.bound.likelihood_of}. "
                "Those are different data, so their AIC, LOO and weights cannot be compared. Compare models of one "
                "family that have the same likelihood."
            )
        if cause := _difference_in_data(a, b, same_units):
            raise ModelError(f"{first!r} and {second!r} {cause}, so they cannot be compared. Fit all to the same data.")


def _difference_in_data(a: Result, b: Result, same_units: bool) -> str:
    """How the data of two results differ, as the predicate of a sentence. It is empty if they are the same."""
    one, other = a.bound.stats, b.bound.stats
    # The ``kind`` is whole histories or a form of summary. A fingerprint is equal where the data are the same, and
    # ``populations_key`` where the same populations have their sizes as parameters.
    if one.kind != other.kind:
        return "have different units, since one was fitted to a summary"
    if one.fingerprint != other.fingerprint:
        return "were fitted to different data, or to different arrangements of the occasions"
    if a.bound.design.missing.fingerprints != b.bound.design.missing.fingerprints:
        return f"have different known values of {listed(a.bound.design.missing.names)}"
    if a.bound.beginning.populations_key != b.bound.beginning.populations_key:
        return "count their animals in different groups"
    if same_units and not _same_units(one, other):
        return "have their animals grouped differently, or differ in a covariate's values"
    return ""


def _same_units(one: Statistics, other: Statistics) -> bool:
    pairs = zip(_recorded_units(one), _recorded_units(other), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def _recorded_units(stats: Statistics) -> list[Array]:
    """The arrays that tell the units apart: their counts, releases and covariates.

    The units that a model adds for the possible values of a missing covariate are left out, since their number differs
    between models of the same data.
    """
    size = stats.completions.n_recorded if stats.completions else len(stats.counts)
    n_releases = (stats.releases.unit < size).sum()
    releases = [own[:n_releases] if np.ndim(own) else own for own in vars(stats.releases).values()]
    return [stats.counts[:size], *releases, np.array(sort_keys(stats.covariates.iloc[:size]))]


def fits_of(named: Mapping[str, Result], c_hat: float | None) -> dict[str, FitResult]:
    """The fit of each model that has a maximum, all with this ``c_hat``, or if it is ``None`` with the one
    they share.
    """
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


def maxima(named: Mapping[str, Result], c_hat: float | None) -> dict[str, FitResult]:
    """The maximum likelihood fit of each model, all with the same c-hat. A model that has none is refused."""
    require_same_data(named, same_units=True)
    fits = fits_of(named, c_hat)
    for name in named:
        if name not in fits or fits[name].uses_priors:
            raise ModelError(f"{name!r} is not a maximum likelihood fit. Leave it out, or use its model's fit().")
    return fits


def criteria(fits: Mapping[str, FitResult]) -> pd.DataFrame:
    """A table of each fit's deviance and AIC, with its weight by AICc, or by QAICc if c-hat is not 1."""
    quasi = any(fit.c_hat != 1 for fit in fits.values())
    columns = ["n_parameters", "neg2lnl", "deviance", "aic", "aicc"]
    if quasi:
        columns.append("qaicc")
    table = pd.DataFrame({column: [getattr(fit, column) for fit in fits.values()] for column in columns}, list(fits))
    # The same animals may be split into groups for some fits only; every deviance needs the same origin.
    table["deviance"] = table["neg2lnl"] + 2 * max(fit.bound.saturated_log_likelihood for fit in fits.values())
    table["delta"] = table[columns[-1]] - table[columns[-1]].min()
    support = np.exp(-table["delta"] / 2)
    return table.assign(weight=support / support.sum())
