"""A methods paragraph made from what was run, with the works that it cites."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..core.labels import listed
from ..results.fit import FitResult
from ..results.posterior import PosteriorResult
from ..results.result import Result
from ..results.sampling import chains_text, iterations_name

_WORKS = {
    "Brooks et al. 2000": "Brooks, S. P., E. A. Catchpole and B. J. T. Morgan. 2000. Bayesian animal survival "
    "estimation. Statistical Science 15:357-376.",
    "Burnham and Anderson 2002": "Burnham, K. P. and D. R. Anderson. 2002. Model selection and multimodel inference: "
    "a practical information-theoretic approach. Second edition. Springer, New York.",
    "Gimenez and Choquet 2010": "Gimenez, O. and R. Choquet. 2010. Individual heterogeneity in studies on marked "
    "animals using numerical integration: capture-recapture mixed models. Ecology 91:951-957.",
    "Hoffman and Gelman 2014": "Hoffman, M. D. and A. Gelman. 2014. The No-U-Turn Sampler: adaptively setting path "
    "lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15:1593-1623.",
    "Kenward and Roger 1997": "Kenward, M. G. and J. H. Roger. 1997. Small sample inference for fixed effects from "
    "restricted maximum likelihood. Biometrics 53:983-997.",
    "Pradel et al. 2005": "Pradel, R., O. Gimenez and J.-D. Lebreton. 2005. Principles and interest of GOF tests for "
    "multistate capture-recapture models. Animal Biodiversity and Conservation 28:189-204.",
    "Skaug and Fournier 2006": "Skaug, H. J. and D. A. Fournier. 2006. Automatic approximation of the marginal "
    "likelihood in non-Gaussian hierarchical models. Computational Statistics and Data Analysis 51:699-709.",
    "Stanley and Burnham 1999": "Stanley, T. R. and K. P. Burnham. 1999. A closure test for time-specific "
    "capture-recapture data. Environmental and Ecological Statistics 6:197-209.",
    "Vehtari et al. 2017": "Vehtari, A., A. Gelman and J. Gabry. 2017. Practical Bayesian model evaluation using "
    "leave-one-out cross-validation and WAIC. Statistics and Computing 27:1413-1432.",
    "Vehtari et al. 2021": "Vehtari, A., A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner. 2021. "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian "
    "Analysis 16:667-718.",
}


def methods(results: Mapping[str, Result], table: pd.DataFrame | None, steps: set[str]) -> tuple[str, list[str]]:
    """The paragraph and its references. ``steps`` names what else the report holds."""
    name, first = next(iter(results.items()))
    described = [result.description for result in results.values()]
    families = " and ".join(dict.fromkeys(each.sentence for each in described))
    sentences = [
        f"We analysed {first.description.data_sentence} with {families}.",
        f"{'The model' if table is None else f'Of {len(results)} candidate models, the best ({name})'} was specified "
        f"as follows: {'; '.join(_clause(*fact) for fact in first.description.model_facts if fact[0] != 'Sessions')}.",
    ]
    sentences += _for_each({name: _estimation(result) for name, result in results.items()})
    sentences += _for_each({name: _integration(result) for name, result in results.items()})
    sentences += _for_each({name: _priors(result) for name, result in results.items()})
    if posteriors := [result for result in results.values() if isinstance(result, PosteriorResult)]:
        sentences.append(_convergence(posteriors))
    if table is not None:
        sentences += _comparison(table, first.description.unit)
    sentences += [text for step, text in _STEPS.items() if step in steps]
    software = dict.fromkeys(" ".join(item) for result in results.values() for item in result.software.items())
    sentences.append(f"The software was {listed(software)}.")
    text = " ".join(sentences)
    works = _WORKS | {citation: work for each in described for citation, work in each.references.items()}
    return text, [work for citation, work in sorted(works.items()) if citation in text]


_STEPS = {
    "averaging": "Estimates were averaged over the models by their weights, with unconditional standard errors.",
    "ratios": "Nested models were compared by likelihood-ratio tests.",
    "histories": "The fit of the general time-dependent model was tested with contingency tables (Pradel et al. 2005); "
    "where these were sparse, their sums were referred to their distribution given the margins (mid-p).",
    "closure": "Closure was tested by the spans between first and last captures (Otis et al. 1978), and by contingency "
    "tables for additions and losses (Stanley and Burnham 1999).",
    "chi-square": "Observed and expected counts were compared by Pearson's chi-square, with sparse cells pooled.",
    "simulated": "Observed and expected counts were compared by Pearson's statistic, with sparse cells pooled, against "
    "its distribution in counts simulated from the fitted model, allowing to first order for the estimation.",
    "predictive": "Fit was checked by a posterior predictive check with the Freeman-Tukey discrepancy (Brooks et al. "
    "2000), which is conservative and was not used as a significance test.",
}


def _clause(name: str, text: str) -> str:
    return f"{name} {' '.join(text.split())}" if name.islower() else f"{name.lower()} {text}"


def _for_each(sentences: Mapping[str, str]) -> list[str]:
    """Each distinct sentence once, with the models to which it applies unless it applies to all."""
    owners: dict[str, list[str]] = {}
    for name, sentence in sentences.items():
        owners.setdefault(sentence, []).append(name)
    return [
        text if len(owners) == 1 else f"For {listed(names)}, {text[0].lower()}{text[1:]}"
        for text, names in owners.items()
        if text
    ]


def _estimation(result: Result) -> str:
    if isinstance(result, PosteriorResult):
        return _sampling(result)
    assert isinstance(result, FitResult)
    return _maximisation(result)


def _sampling(posterior: PosteriorResult) -> str:
    record = posterior.sampling
    if record.is_imported:
        return (
            f"The posterior was drawn from a PyMC model that holds this likelihood, in {chains_text(record)}; we "
            "report posterior means with equal-tailed 95% intervals."
        )
    text = (
        "The posterior was sampled with the No-U-Turn Sampler (Hoffman and Gelman 2014), "
        f"in {chains_text(record)} after {record.tune:,} tuning steps (target acceptance {record.target_accept:g}, "
        f"seed {record.seed}); we report posterior means with equal-tailed 95% intervals."
    )
    if record.runs > 1:
        earlier = "One earlier run" if record.runs == 2 else f"{record.runs - 1} earlier runs"
        text += f" {earlier} did not converge, and served only to tune the sampler."
    if record.outside:
        text += f" A further {record.outside:,} iterations were rejected for putting a probability outside [0, 1]."
    if record.stopped == "modes":
        text += " The posterior has separate modes, between which the chains seldom or never moved."
    return text


def _maximisation(fit: FitResult) -> str:
    how = "as the mode of the posterior" if fit.uses_priors else "by maximum likelihood"
    inflated = f", with variances multiplied by c-hat = {fit.c_hat:.4g}" * (fit.c_hat != 1)
    limits = "formed on the link scale" if fit.interval_scale == "link" else "taken as the estimate ± 1.96 SE"
    profiled = fit.estimates["note"].str.contains("profile").any()
    return (
        f"Parameters were estimated {how}. Standard errors came from the {fit.information} information{inflated}, and "
        f"95% intervals were {limits}{', or by profile likelihood for estimates on a boundary' * bool(profiled)}."
        + " The optimiser did not converge."
        * (not fit.converged)
    )


def _integration(result: Result) -> str:
    sentences = []
    if result.bound.design.by_animal:
        sentences.append(
            f"Each animal's own normal effect was integrated out by Gauss-Hermite quadrature on {result.bound.n_nodes} "
            "nodes (Gimenez and Choquet 2010), and estimates are those of the median animal."
        )
    if isinstance(result, FitResult) and result.coordinates.has_shared_effects:
        sentences.append(
            "The shared random effects were integrated out by Laplace's method (Skaug and Fournier 2006), and "
            "estimates are at their conditional modes. Coefficients have t intervals that allow for the estimation of "
            "the variances (Kenward and Roger 1997), and for their bias under maximum likelihood."
        )
    if isinstance(result, FitResult) and result.coordinates.random:
        sentences.append("The SDs of random effects have profile likelihood intervals.")
    return " ".join(sentences)


def _priors(result: Result) -> str:
    if not result.priors:
        return ""
    stated = [f"for {name}, {text.replace('; ', ' and ')}" for name, text in result.priors.items()]
    return f"The priors were: {'; '.join(stated)}."


def _convergence(posteriors: Sequence[PosteriorResult]) -> str:
    worst, least = zip(*(posterior.worst_mixing for posterior in posteriors), strict=True)
    diverged = sum(posterior.sampling.divergences for posterior in posteriors)
    what = iterations_name(*(posterior.sampling for posterior in posteriors))
    return (
        f"The largest R-hat (Vehtari et al. 2021) was {max(worst):.3f} and the smallest bulk effective sample size "
        f"{min(least):,.0f}; {f'{diverged:,}' if diverged else 'none'} of the {what} diverged."
    )


def _comparison(table: pd.DataFrame, unit: str) -> list[str]:
    by_aic = f"Models were compared by {'QAICc' if 'qaicc' in table else 'AICc'} (Burnham and Anderson 2002)."
    by_loo = (
        f"Posteriors were compared by leave-one-out cross-validation, with the {unit} as the unit, and by WAIC "
        "(Vehtari et al. 2017)."
    )
    return [by_aic] * ("aicc" in table) + [by_loo] * ("elpd_loo" in table)
