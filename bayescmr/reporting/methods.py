"""A methods paragraph made from what was run, with the works that it cites."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import pandas as pd

from ..core.labels import listed
from ..core.version import __version__
from ..inference.convergence import Record
from .facts import model_facts
from .overview import is_fit, is_posterior
from .sampling import chains_text, iterations_name

if TYPE_CHECKING:
    from ..fit import Fit
    from ..posterior import Posterior
    from ..result import Result

_WORKS = {
    "Brooks et al. 2000": "Brooks, S. P., E. A. Catchpole and B. J. T. Morgan. 2000. Bayesian animal survival "
    "estimation. Statistical Science 15:357-376.",
    "Brownie et al. 1985": "Brownie, C., D. R. Anderson, K. P. Burnham and D. S. Robson. 1985. Statistical inference "
    "from band recovery data: a handbook. Second edition. U.S. Fish and Wildlife Service Resource Publication 156.",
    "Brownie et al. 1993": "Brownie, C., J. E. Hines, J. D. Nichols, K. H. Pollock and J. B. Hestbeck. 1993. "
    "Capture-recapture studies for multiple strata including non-Markovian transitions. Biometrics 49:1173-1187.",
    "Burnham and Anderson 2002": "Burnham, K. P. and D. R. Anderson. 2002. Model selection and multimodel inference: "
    "a practical information-theoretic approach. Second edition. Springer, New York.",
    "Hoffman and Gelman 2014": "Hoffman, M. D. and A. Gelman. 2014. The No-U-Turn Sampler: adaptively setting path "
    "lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15:1593-1623.",
    "Kendall et al. 1997": "Kendall, W. L., J. D. Nichols and J. E. Hines. 1997. Estimating temporary emigration using "
    "capture-recapture data with Pollock's robust design. Ecology 78:563-578.",
    "Kendall et al. 2006": "Kendall, W. L., P. B. Conn and J. E. Hines. 2006. Combining multistate capture-recapture "
    "data with tag recoveries to estimate demographic parameters. Ecology 87:169-177.",
    "Lebreton et al. 1992": "Lebreton, J.-D., K. P. Burnham, J. Clobert and D. R. Anderson. 1992. Modeling survival "
    "and testing biological hypotheses using marked animals: a unified approach with case studies. Ecological "
    "Monographs 62:67-118.",
    "Pollock 1982": "Pollock, K. H. 1982. A capture-recapture design robust to unequal probability of capture. "
    "Journal of Wildlife Management 46:752-757.",
    "Pradel et al. 2005": "Pradel, R., O. Gimenez and J.-D. Lebreton. 2005. Principles and interest of GOF tests for "
    "multistate capture-recapture models. Animal Biodiversity and Conservation 28:189-204.",
    "Vehtari et al. 2017": "Vehtari, A., A. Gelman and J. Gabry. 2017. Practical Bayesian model evaluation using "
    "leave-one-out cross-validation and WAIC. Statistics and Computing 27:1413-1432.",
    "Vehtari et al. 2021": "Vehtari, A., A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner. 2021. "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian "
    "Analysis 16:667-718.",
}


def installed_versions(result: "Result") -> dict[str, str]:
    packages = ["numpy", "scipy", "numba", *["nutpie", "arviz"] * is_posterior(result)]
    return {"bayescmr": __version__, "Python": platform.python_version()} | {name: version(name) for name in packages}


def methods(results: Mapping[str, "Result"], table: pd.DataFrame | None, steps: set[str]) -> tuple[str, list[str]]:
    """The paragraph and its references. ``steps`` names what else the report holds."""
    name, first = next(iter(results.items()))
    data, stats = first.model.data, first.model._bound.stats
    sessions = f" in {len(stats.secondary)} sessions" if stats.secondary else ""
    source = "the capture histories" if stats.kind == "histories" else "summary counts"
    families = " and ".join(dict.fromkeys(_family(result) for result in results.values()))
    sentences = [
        f"We analysed {source} of {round(data.n_animals, 2):,} marked animals over {data.n_occasions} "
        f"occasions{sessions} with {families}.",
        f"{'The model' if table is None else f'Of {len(results)} candidate models, the best ({name})'} was specified "
        f"as follows: {'; '.join(_clause(*fact) for fact in model_facts(first.model) if fact[0] != 'Sessions')}.",
    ]
    sentences += _for_each({name: _estimation(result) for name, result in results.items()})
    sentences += _for_each({name: _priors(result) for name, result in results.items()})
    if posteriors := [result for result in results.values() if is_posterior(result)]:
        sentences.append(_convergence(posteriors))
    if table is not None:
        sentences += _comparison(table, "animal" if stats.kind == "histories" else "release")
    sentences += [text for step, text in _STEPS.items() if step in steps]
    software = dict.fromkeys(" ".join(item) for result in results.values() for item in result._software.items())
    sentences.append(f"The software was {listed(software)}.")
    text = " ".join(sentences)
    return text, [work for citation, work in _WORKS.items() if citation in text]


_STEPS = {
    "averaging": "Estimates were averaged over the models by their weights, with unconditional standard errors.",
    "ratios": "Nested models were compared by likelihood-ratio tests.",
    "histories": "The fit of the general time-dependent model was tested with contingency tables (Pradel et al. 2005); "
    "where these were sparse, their sums were referred to their distribution given the margins (mid-p).",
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


def _family(result: "Result") -> str:
    stats = result.model._bound.stats
    if stats.secondary:
        return "the robust design (Pollock 1982, Kendall et al. 1997)"
    if result.model._family != "Multistate":
        return "the Cormack-Jolly-Seber model (Lebreton et al. 1992)"
    if stats.sites:
        return "the multistate model with dead recoveries (Brownie et al. 1985, Kendall et al. 2006)"
    return "the multistate model (Brownie et al. 1993)"


def _estimation(result: "Result") -> str:
    if is_posterior(result):
        return _sampling(result._record)
    assert is_fit(result)
    return _maximisation(result)


def _sampling(record: Record) -> str:
    text = (
        "The posterior was sampled with the No-U-Turn Sampler (Hoffman and Gelman 2014) as implemented in nutpie, "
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


def _maximisation(fit: "Fit") -> str:
    how = "by maximum likelihood" if fit.method == "mle" else "as the mode of the posterior"
    inflated = f", with variances multiplied by c-hat = {fit.c_hat:.4g}" * (fit.c_hat != 1)
    limits = "formed on the link scale" if fit.interval_scale == "link" else "taken as the estimate ± 1.96 SE"
    profiled = fit._estimates["note"].str.contains("profile").any()
    return (
        f"Parameters were estimated {how}. Standard errors came from the {fit.information} information{inflated}, and "
        f"95% intervals were {limits}{', or by profile likelihood for estimates on a boundary' * bool(profiled)}."
        + " The optimiser did not converge."
        * (not fit.converged)
    )


def _priors(result: "Result") -> str:
    if is_fit(result) and result.method == "mle":
        return ""
    stated = [f"for {name}, {text.replace('; ', ' and ')}" for name, text in result.model.priors.items()]
    return f"The priors were: {'; '.join(stated)}."


def _convergence(posteriors: Sequence["Posterior"]) -> str:
    worst, least = zip(*(posterior._worst_mixing for posterior in posteriors), strict=True)
    diverged = sum(posterior.divergences for posterior in posteriors)
    what = iterations_name(*(posterior._record for posterior in posteriors))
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
