"""The labelled lines that head a printout: the priors, and how well the model was fitted or sampled.

``Facts`` are pairs of a label and a text. A result is a fit, a posterior, or an average over several models.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...core.facts import Facts
from ...results.average import AverageResult
from ...results.fit import FitResult
from ...results.posterior import PosteriorResult
from ...results.reported import Reported
from ...results.result import Result
from ...results.sampling import chains_text
from ..prose.models import interval_scale
from ..words import as_percent, level_in

_MOST_WEIGHTS = 10


def heading(result: Reported) -> str:
    """A printout's first line: the family of the model, and how it was fitted, sampled or averaged."""
    if isinstance(result, AverageResult):
        criterion = "AICc" if result.c_hat == 1 else "QAICc"
        how = "stacked posteriors" if result.has_draws else f"averaged by {criterion} weight"
        return f"{result.description.title} models: {how}"
    assert isinstance(result, Result)
    # A posterior ``is_imported`` if the user sampled it in PyMC, and not with the package's own sampler.
    how = "mode under the priors" if result.uses_priors else "maximum likelihood"
    if isinstance(result, PosteriorResult):
        how = "posterior from PyMC" if result.sampling.is_imported else "posterior by NUTS"
    return f"{result.description.title} model: {how}"


def prior_facts(result: Reported) -> Facts:
    return [(f"Prior of {name}", text) for name, text in result.priors.items()] if isinstance(result, Result) else []


def weights(result: Reported) -> dict[str, pd.DataFrame]:
    """For an average, the table of its heaviest models, by its title."""
    if not isinstance(result, AverageResult):
        return {}
    shown = result.weights.sort_values(ascending=False, kind="stable")[:_MOST_WEIGHTS].round(3)
    some = f", of the first {len(shown)} of {len(result.weights)} models" if len(shown) < len(result.weights) else ""
    return {f"Weights{some}": shown.rename_axis("model").to_frame("weight")}


def result_facts(result: Reported) -> Facts:
    """The labelled lines on how a result was found and what its intervals are, with a fit's criteria."""
    if isinstance(result, AverageResult):
        if result.has_draws:
            return [("Estimates", "the mean and SD of the mixture of the draws"), _intervals(result, "equal-tailed")]
        inflated = [("c-hat", f"{result.c_hat:.4g}, by which variances are multiplied")] if result.c_hat != 1 else []
        return [*inflated, _intervals(result, "from unconditional standard errors")]
    if isinstance(result, PosteriorResult):
        return _sampler_facts(result)
    assert isinstance(result, FitResult)
    return _fit_facts(result)


def _intervals(result: Reported, how: str) -> tuple[str, str]:
    return "Intervals", f"{as_percent(level_in(result.context))}, {how}"


def _fit_facts(fit: FitResult) -> Facts:
    """The printout's lines on a fit: its likelihood, its information criteria and how its intervals were formed."""
    facts = [
        ("-2 ln L", f"{fit.neg2lnl:.4f}"),
        ("K", "1 parameter" if fit.n_parameters == 1 else f"{fit.n_parameters} parameters"),
        ("n", f"{round(fit.effective_sample_size, 2):,}"),
    ]
    if np.isfinite(fit.deviance):
        why = ", below 0 since the saturated model has no individual covariates; only differences tell"
        facts.append(("Deviance", f"{fit.deviance:z.4f}{why if round(fit.deviance, 2) < 0 else ''}"))
    facts += [("AIC", f"{fit.aic:.4f}"), ("AICc", f"{fit.aicc:.4f}")]
    if fit.c_hat != 1:
        facts += [("c-hat", f"{fit.c_hat:.4g}, by which variances are multiplied"), ("QAICc", f"{fit.qaicc:.4f}")]
    # Shared effects are random effects that animals have in common, such as those of years.
    if fit.description.has_shared_effects:
        facts.append(("Effects", "integrated out by Laplace's method; estimates are at their conditional modes"))
    multiple = ndtri((1 + level_in(fit.context)) / 2)
    # ``interval_scale`` gives words such as "the link scale".
    scale = f"formed on {interval_scale([fit])}" if fit.interval_scale == "link" else f"estimate +/- {multiple:.3g} SE"
    facts += [*_quadrature_facts(fit), _intervals(fit, f"{scale}, from the {fit.information} information")]
    # A model that was read from another program's output also has lines that compare the two maxima.
    return facts + fit.beside_other_program[0]


def _sampler_facts(posterior: PosteriorResult) -> Facts:
    """The printout's lines on how a posterior was sampled, and how well its chains mixed."""
    # These are the largest R-hat and the smallest bulk effective sample size.
    r_hat, ess = posterior.worst_mixing
    record = posterior.sampling
    # The record counts the ``runs`` of the sampler, and the iterations that were dropped as ``outside`` a limit.
    # ``chains_text`` gives words such as "4 chains of 1,000 draws".
    tuning = f"{record.tune:,} to tune, target_accept {record.target_accept:g}"
    runs = f"; run {record.runs}, as no earlier one converged" if record.runs > 1 else ""
    how = ", from a PyMC model" if record.is_imported else f" after {tuning}{runs}"
    facts = [("Sampler", chains_text(record) + how)]
    if record.outside:
        outside = f"{record.outside:,} further iterations were past a limit on probabilities, and were dropped"
        facts.append(("Limits", outside))
    if not record.is_imported:
        facts.append(("Seed", str(record.seed)))
    return [
        *facts,
        ("R-hat", f"at most {r_hat:.3f}"),
        ("Bulk ESS", f"at least {ess:,.0f}"),
        ("Divergences", f"{record.divergences:,}"),
        *_quadrature_facts(posterior),
        _intervals(posterior, "equal-tailed"),
    ]


def _quadrature_facts(result: Result) -> Facts:
    """The line on the Gauss-Hermite quadrature, if any parameter has a random effect for each animal."""
    if not result.description.animal_effects:
        return []
    return [("Quadrature", f"{result.description.n_nodes} nodes for each animal's own effect")]
