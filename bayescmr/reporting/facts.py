"""The labelled lines that head a printout: the data, the model, and how well it was fitted or sampled."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..core.labels import label_text, listed
from ..data.base import CaptureData
from ..design.timing import interval_lengths
from .overview import is_fit, is_posterior
from .sampling import chains_text

if TYPE_CHECKING:
    from ..fit import Fit
    from ..model import Model
    from ..posterior import Posterior
    from ..result import Result

Facts: TypeAlias = list[tuple[str, str]]


def heading(result: "Result") -> str:
    method = result.method if is_fit(result) else "nuts"
    how = {"mle": "maximum likelihood", "map": "mode under the priors", "nuts": "posterior by NUTS"}[method]
    return f"{result.model._family} model: {how}"


def data_facts(data: CaptureData) -> Facts:
    return [("Title", data.title)] * bool(data.title) + [("Data", data._description)]


def model_facts(model: "Model") -> Facts:
    stats, arguments = model._bound.stats, model._arguments
    facts = [("Sessions", listed(stats.secondary) + " occasions")] if stats.secondary else []
    facts += [("Deck model", arguments["name"])] if "name" in arguments else []
    if "emigration" in arguments:
        facts.append(("Emigration", arguments["emigration"]))
        facts += [("c", "equal to p")] * (arguments["c"] is None) + [("c", "p ** theta")] * (arguments["c"] == "power")
    links = {basis.predictor.name: basis.predictor.link.name for basis in model._coordinates.bases}
    for name, given in model.formulas.items():
        text = given if isinstance(given, str) else f"fixed at {label_text(given)}"
        facts.append((name, text + (f"  ({links[name]} link)" if name in links else "")))
    for rule in model._bound.design.rules:
        if rule.where:
            places = "; ".join(f"{name} {listed(levels)}" for name, levels in rule.where.items())
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g} at {places}"))
        elif isinstance(model.formulas.get(rule.parameter), str):
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g}"))
    lengths = interval_lengths(stats)
    if (lengths != 1).any():
        facts.append(("Lengths", f"{listed(f'{length:.4g}' for length in lengths)}; phi is per unit of time"))
    return facts


def prior_facts(result: "Result") -> Facts:
    if is_fit(result) and result.method == "mle":
        return []
    return [(f"Prior of {name}", text) for name, text in result.model.priors.items()]


def result_facts(result: "Result") -> Facts:
    if is_posterior(result):
        return _sampler_facts(result)
    assert is_fit(result)
    return _fit_facts(result)


def _fit_facts(fit: "Fit") -> Facts:
    facts = [
        ("-2 ln L", f"{fit.neg2lnl:.4f}"),
        ("K", f"{fit.n_parameters} parameter{'s' * (fit.n_parameters != 1)}"),
        ("n", f"{round(fit.effective_sample_size, 2):,}"),
        *[("Deviance", f"{fit.deviance:z.4f}")] * bool(np.isfinite(fit.deviance)),
        ("AIC", f"{fit.aic:.4f}"),
        ("AICc", f"{fit.aicc:.4f}"),
    ]
    if fit.c_hat != 1:
        facts += [("c-hat", f"{fit.c_hat:.4g}, by which variances are multiplied"), ("QAICc", f"{fit.qaicc:.4f}")]
    scale = "formed on the link scale" if fit.interval_scale == "link" else "estimate +/- 1.96 SE"
    return [*facts, ("Intervals", f"95%, {scale}, from the {fit.information} information")]


def _sampler_facts(posterior: "Posterior") -> Facts:
    worst, least = posterior._worst_mixing
    record = posterior._record
    tuning = f"{record.tune:,} to tune, target_accept {record.target_accept:g}"
    runs = f"; run {record.runs}, as no earlier one converged" * (record.runs > 1)
    outside = f"{record.outside:,} further iterations were past a limit on probabilities, and were dropped"
    return [
        (
            "Sampler",
            f"{chains_text(record)} after {tuning}{runs}",
        ),
        *[("Limits", outside)] * bool(record.outside),
        ("Seed", str(posterior.seed)),
        ("R-hat", f"at most {worst:.3f}"),
        ("Bulk ESS", f"at least {least:,.0f}"),
        ("Divergences", f"{posterior.divergences:,}"),
        ("Intervals", "95%, equal-tailed"),
    ]
