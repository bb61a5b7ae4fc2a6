"""The verdicts on an analysis: on its fit, in the terms of its own kind of inference, and on its ranking."""

from itertools import combinations
from typing import Any

from ...assessment.goodness.verdict import Verdict, finding_beside_doubt, finding_on, for_posteriors
from ..description import Form
from ..drawn.points import time_covariates
from ..result import Check, Result
from .findings import Findings

_CLOCKS = {"time", "Time", "session", "Session"}
_LOW_P_VALUE = 0.05


def is_bayesian(findings: Findings) -> bool:
    """Whether every result is a posterior, so that no c-hat can apply."""
    return all(result.has_draws for result in findings.results.values())


def verdict_of(findings: Findings) -> Verdict:
    # ``for_posteriors`` gives the same verdict with advice that needs no c-hat.
    return for_posteriors(findings.verdict) if is_bayesian(findings) else findings.verdict


def unjudged_pairs(findings: Findings) -> list[tuple[str, str]]:
    """The pairs of models that leaving out animals cannot judge between, if that is how they were ranked.

    The two of a pair differ only in terms that vary with time alone, in formulas that also have random effects of time.
    Those effects can take the terms' place, and so predict a left-out animal just as well.
    """
    # A ranking by AICc has no unit that is left out, and one that leaves out groups or times has blocks.
    if findings.table is None or not findings.table.attrs["unit"] or findings.table.attrs["blocks"]:
        return []
    whole = {name: _structure(result, absorbed=set()) for name, result in findings.results.items()}
    rest = {name: _structure(result, _of_time_alone(result)) for name, result in findings.results.items()}
    return [(a, b) for a, b in combinations(whole, 2) if rest[a] == rest[b] and whole[a] != whole[b]]


def _of_time_alone(result: Result) -> set[str]:
    """The variables that depend on nothing but the time: times, trends, and time covariates common to all animals."""
    return {*_CLOCKS, *time_covariates(result)} - {*time_covariates(result, keyed=True)}


def _structure(result: Result, absorbed: set[str]) -> dict[str, Any]:
    """For each parameter, a value that is equal for models whose formulas match, as ``_parts`` judges them."""
    return {name: _parts(form, absorbed) for name, form in result.description.forms.items()}


def _parts(form: Form, absorbed: set[str]) -> Any:
    """A value that is equal for formulas of the same meaning: the link, the fixed terms and the random terms.

    If the formula has random effects of time, terms in the ``absorbed`` variables alone are left out.
    """
    if not isinstance(form.given, str):
        return form.given
    terms = [*form.terms, *([offset] for offset in form.offsets)]
    # A random term is grouped ``by`` some variables. Its ``process`` is what makes neighbouring effects alike, if
    # anything, and its ``tie`` the label that correlates it with terms of other formulas.
    if any(effect.by and set(effect.by) <= _CLOCKS for effect in form.random):
        terms = [term for term in terms if any(set(factor.variables) - absorbed for factor in term)]
    fixed = {frozenset(factor.text for factor in term) for term in terms}
    random = set()
    for effect in (*form.random, *form.smooths):
        factors = [factor.text for term in effect.terms for factor in term]
        random.add((effect.by, effect.process, bool(effect.tie), effect.is_correlated, *factors))
    return form.link, fixed, random


def finding_on_fit(findings: Findings) -> str:
    verdict = verdict_of(findings)
    # Both branches give a report's words on the fit. The first says that the evidence was mixed, and the second names
    # its subject if there is misfit.
    if verdict.kind == "fits" and failed_predictive_checks(findings):
        return finding_beside_doubt(verdict)
    return finding_on("The model" if findings.table is None else "The candidate models", verdict)


def failed_predictive_checks(findings: Findings) -> list[str]:
    """The names of the models whose posterior predictive check points to misfit."""
    return [
        name
        for name, check in findings.checks.items()
        if isinstance(check, Check) and check.method == "predictive" and check.p_value < _LOW_P_VALUE
    ]
