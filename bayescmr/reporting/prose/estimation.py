"""The methods' paragraph on how the parameters were estimated.

``findings`` has the ``results`` of an analysis by name, of which the ``shown`` ones are given in full. Its ``table``
compares the models of a set, and is ``None`` if there is only one model. ``for_each`` gathers the sentences on each
result, and says to which models they apply. A posterior's ``sampling`` is the record of its sampler's settings and run.
"""

from collections.abc import Iterable
from functools import partial
from statistics import NormalDist

import numpy as np

from ...results.fit import FitResult
from ...results.overview import statements_on_derived
from ...results.posterior import PosteriorResult
from ...results.records import Interval
from ...results.result import Result
from ...results.sampling import chains_text, iterations_name
from ...results.sensitivity import THRESHOLD
from ...results.sets.findings import Findings
from ..rich_text import joined
from ..words import R_HAT, Words, symbol
from .means import on_means
from .models import for_each, interval_scale
from .priors import sentences_on_priors


def on_estimation(findings: Findings, words: Words) -> list[str]:
    """The sentences of the paragraph: on the maximum, random effects, sampling, derived parameters and priors."""
    fits = [result for result in findings.shown.values() if isinstance(result, FitResult)]
    # These are the estimates and the derived parameters, without the profile intervals that are slow to find.
    tables = [table for fit in fits for table in (fit.estimates_of((), brief=True), fit.brief_derived)]
    scale = interval_scale(each for each in findings.results.values() if isinstance(each, FitResult))
    sentences = for_each(findings, words, partial(_on_maximum, is_of_set=findings.table is not None, scale=scale))
    # A row's note says where its interval comes from. These two kinds are for estimates on a boundary.
    intervals = {note.interval for table in tables for note in set(table["note"])}
    if intervals & {Interval.ONE_SIDED, Interval.AWAITED}:
        whose = "Estimates" if findings.table is None else "A single model's estimates"
        sentences.append(f"{whose} on a boundary were given profile likelihood intervals where possible.")
    sentences += for_each(findings, words, _on_integration)
    sentences += _on_sampling([each for each in findings.results.values() if isinstance(each, PosteriorResult)])
    sentences += for_each(findings, words, statements_on_derived)
    sentences += on_means(findings, words)
    sentences += sentences_on_priors(findings, words)
    if findings.sensitivities:
        sentences.append(
            "We measured the influence of the priors by power-scaling (Kallioinen et al. 2024), and counted a "
            f"sensitivity of {THRESHOLD:g} or more as substantial."
        )
    return sentences


def _on_maximum(fit: Result, is_of_set: bool, scale: str) -> list[str]:
    """The sentences on how a fit's estimates and intervals were found. A posterior has none.

    ``scale`` has the words for the scale of the intervals, and ``is_of_set`` says that the fit is one of several.
    """
    if not isinstance(fit, FitResult):
        return []
    how = "as the mode of the posterior" if fit.uses_priors else "by maximum likelihood"
    source = "its curvature" if fit.uses_priors else f"the {fit.information} information"
    multiple = NormalDist().inv_cdf((1 + _level(fit)) / 2)
    limits = f"on {scale}" if fit.interval_scale == "link" else f"as the estimate ± {multiple:.2f} SE"
    whose = "each model's " if is_of_set else ""
    sentences = [
        f"We estimated the parameters {how}, took standard errors from {source}, and formed {whose}"
        f"{100 * _level(fit):g}% confidence intervals (CI) {limits}."
    ]
    # These are the derived numbers of animals. Where ``low`` is the number seen and not 0, the interval was formed on
    # the part above it.
    counts = [real for real in fit.derived_rows.reals if real.is_count]
    for what, is_above_seen in ("the number that were missed", True), ("the whole number", False):
        if names := joined(symbol(real.name) for real in counts if bool(np.any(real.low)) == is_above_seen):
            sentences.append(f"Intervals for {names} took {what} as log-normal.")
    # ``total_of`` is set for a sum of other counts, and ``known_alive`` is the number of animals known to be alive.
    if any(real.total_of is not None and np.any(real.known_alive) for real in counts):
        sentences.append("Where a total's lower limit fell below the number known to be alive, we raised it to that.")
    if not fit.converged:
        sentences.append("The optimiser did not converge.")
    return sentences


def _on_integration(result: Result) -> list[str]:
    """The sentences on how a model's random effects were integrated out, if it has any."""
    sentences, described = [], result.description
    # ``animal_effects`` names the parameters with a random effect for each animal, and ``quadrature_source`` is a
    # citation. Any other random effects, such as those of years, are *shared*.
    if names := joined(map(symbol, described.animal_effects)):
        source = f" ({described.quadrature_source})" if described.quadrature_source else ""
        sentences.append(
            f"Each animal's own normal effect was integrated out by Gauss-Hermite quadrature on {described.n_nodes} "
            f"nodes{source}, and the estimates of {names} are those of the median animal."
        )
    if isinstance(result, FitResult) and described.has_shared_effects:
        sentences.append(
            "The normal random effects were integrated out by Laplace's method (Skaug and Fournier 2006), estimates "
            "are at their conditional modes, and the intervals of coefficients allow for the estimation of the "
            "variances (Kenward and Roger 1997)."
        )
    if isinstance(result, FitResult) and described.has_random_effects:
        sentences.append("The standard deviations of random effects were given profile likelihood intervals.")
    return sentences


def _on_sampling(posteriors: list[PosteriorResult]) -> list[str]:
    """The sentences on how the posteriors were drawn, how well the chains mixed, and what is reported of them."""
    if not posteriors:
        return []
    records = [posterior.sampling for posterior in posteriors]
    sentences = []
    # A posterior ``is_imported`` if the user sampled it in PyMC. ``chains_text`` is such as "4 chains of 1,000 draws".
    if imported := [record for record in records if record.is_imported]:
        sentences.append(f"The posterior was drawn in PyMC, in {chains_text(imported[0])}.")
    if own := [posterior for posterior in posteriors if not posterior.sampling.is_imported]:
        sentences.append(_on_sampler(own))
    if any(record.runs > 1 for record in records):
        sentences.append("Earlier runs that had not converged served only to tune the sampler.")
    # ``outside`` counts the iterations that were dropped, and ``stopped`` says why no further run was made.
    if any(record.outside for record in records):
        sentences.append("Iterations that put a probability outside [0, 1] were rejected.")
    sentences.append(_on_mixing(posteriors))
    if any(record.stopped == "modes" for record in records):
        sentences.append("There were separate modes, between which the chains seldom or never moved.")
    levels = joined(dict.fromkeys(f"{100 * _level(posterior):g}%" for posterior in posteriors), "or")
    return [*sentences, f"We report posterior means with equal-tailed {levels} credible intervals (CrI)."]


def _on_sampler(posteriors: list[PosteriorResult]) -> str:
    """The sentence on the sampler's settings, for posteriors that the package drew itself."""
    records = [posterior.sampling for posterior in posteriors]
    settings = [f"target acceptance {_spread(record.target_accept for record in records)}"]
    if any(record.thin > 1 for record in records):
        settings.append(f"thinning by {_spread(record.thin for record in records)}")
    if len({record.seed for record in records}) == 1:
        settings.append(f"seed {records[0].seed}")
    which = "each" if len(records) > 1 else "the"
    chains = joined(dict.fromkeys(chains_text(record, with_thinning=False) for record in records), "or")
    return (
        f"We sampled {which} posterior with the No-U-Turn Sampler (Hoffman and Gelman 2014), in {chains} after "
        f"{_spread(record.tune for record in records)} tuning steps ({', '.join(settings)})."
    )


def _on_mixing(posteriors: list[PosteriorResult]) -> str:
    """The sentence on the worst R-hat and effective sample size of any of the posteriors, and their divergences."""
    records = [posterior.sampling for posterior in posteriors]
    r_hats, sample_sizes = zip(*(posterior.worst_mixing for posterior in posteriors), strict=True)
    models = "all the models" if len(posteriors) > 1 else "the model"
    n_diverged = sum(record.divergences for record in records)
    # ``iterations_name`` is "draws", or "iterations after tuning" if some were thinned out or dropped.
    diverged = f"{n_diverged:,}" if n_diverged else "none"
    return (
        f"Over the parameters of {models}, the largest {R_HAT} (Vehtari et al. 2021) was {max(r_hats):.3f} and the "
        f"smallest bulk effective sample size was {min(sample_sizes):,.0f}; {diverged} of the "
        f"{iterations_name(*records)} diverged."
    )


def _level(result: Result) -> float:
    return float(result.context.get("level", 0.95))


def _spread(values: Iterable[float]) -> str:
    """The range of some values as text, such as "500 to 1,000", or the one value if all are equal."""
    ordered = sorted(values)
    low, high = ordered[0], ordered[-1]
    return f"{low:,g} to {high:,g}" if high > low else f"{low:,g}"
