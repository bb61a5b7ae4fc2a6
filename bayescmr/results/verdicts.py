"""The verdict on the fit of an analysis, in the terms of its own kind of inference."""

from ..assessment.goodness.verdict import Verdict, finding_on, for_posteriors
from .findings import Findings


def is_bayesian(findings: Findings) -> bool:
    """Whether every result is a posterior, so that no c-hat can apply."""
    return all(result.has_draws for result in findings.results.values())


def verdict_of(findings: Findings) -> Verdict:
    return for_posteriors(findings.verdict) if is_bayesian(findings) else findings.verdict


def finding_on_fit(findings: Findings) -> str:
    return finding_on("The model" if findings.table is None else "The candidate models", verdict_of(findings))
