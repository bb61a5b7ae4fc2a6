"""The list to check: the doubts on an analysis, and the only place in a report where there is advice or code.

A *doubt* is a warning in whole sentences. ``findings`` has the ``results`` of an analysis by name, best first. Its
``table`` compares the models of a set, and is ``None`` if there is only one model. The ``shown`` results are those that
the report gives in full: the best of a set, or all those of one model.
"""

from ..results.overview import weights_at_zero
from ..results.posterior import PosteriorResult
from ..results.result import Check
from ..results.sensitivity import THRESHOLD
from ..results.sets.findings import Findings
from ..results.sets.verdicts import failed_predictive_checks, is_bayesian, unjudged_pairs, verdict_of

# A c-hat is given to two decimals, so one within this of the verdict's is the same.
SAME_C_HAT = 0.006


def doubts_on(findings: Findings) -> list[str]:
    """The doubts on the results that are shown, on their fit, and on the average."""
    doubts = _on_fit(findings)
    # The column "prior" has each estimate's sensitivity to the priors, by power-scaling.
    if any((table["prior"] >= THRESHOLD).any() for table in findings.sensitivities.values()):
        doubts.append("Some estimates are sensitive to the priors. Give the reasons for those, or try others.")
    doubts += _on_shown(findings) + _on_ranking(findings)
    # Imported draws are those that the user sampled in PyMC, perhaps from a model that they changed.
    if any(isinstance(each, PosteriorResult) and each.sampling.is_imported for each in findings.results.values()):
        doubts.append(
            "The methods cannot tell what you added or changed in PyMC. Describe any equations, priors and data of "
            "your own, and the sampler."
        )
    doubts += _on_others(findings) + _on_average(findings)
    return list(dict.fromkeys(doubts))


def _on_shown(findings: Findings) -> list[str]:
    """The doubts of each result whose estimates are shown, and for a single model those of its test of fit too."""
    doubts = []
    for name, result in findings.shown.items():
        # In place of a ``Check`` of fit there may be a text, which says why none could be made.
        own, check = list(result.doubts), findings.checks[name]
        if isinstance(check, Check) and findings.table is None:
            own += check.doubts
        doubts += [f"{name}: {doubt}" if name else doubt for doubt in own]
    return doubts


def _on_others(findings: Findings) -> list[str]:
    """A doubt that names the models that are not shown, and whose doubts are not the best model's.

    ``model_doubts`` are those on the data and the model, as opposed to those on how it was fitted.
    """
    others = [
        name
        for name, result in findings.results.items()
        if name not in findings.shown and result.model_doubts and result.model_doubts != findings.best.model_doubts
    ]
    if not others:
        return []
    return [f"Other models of the set have doubts of their own: {'; '.join(others)}. See their printouts."]


def _on_average(findings: Findings) -> list[str]:
    """The doubts on the model average, or the reason why there is none."""
    average = findings.average
    if isinstance(average, str):
        # In place of an average there is the reason why none could be made, or no text if none was asked for.
        return [f"There is no average. {average}"] if average else []
    doubts = list(average.doubts)
    # The keys are the parameters that some models lack, where those models have more than a slight weight.
    if zeros := weights_at_zero(average):
        doubts.append(
            f"Some models lack {', '.join(zeros)}, and the average counts 0 for those. If you want a value given "
            "that it is not 0, report the estimate of a model that has the parameter."
        )
    return doubts


def on_place(findings: Findings, name: str) -> str:
    """The remarks for the reader on why a model's place in the table of a set is uncertain, or an empty text.

    ``faults_in_set`` has such remarks from the ranking itself, as on an unreliable cross-validation. The advice to the
    author is left out.
    """
    result, remarks = findings.results[name], list(findings.faults_in_set[name])
    if isinstance(result, PosteriorResult):
        if result.sampling_doubts:
            remarks.append("its sampling did not pass the diagnostics")
    elif result.uses_priors:
        remarks.append("a mode under priors, so its AIC is not the usual one")
    return "; ".join(remarks)


def _on_ranking(findings: Findings) -> list[str]:
    """For a set, the doubts on each model's place in the table, and on pairs that the criterion cannot judge."""
    if findings.table is None:
        return []
    doubts = []
    for name, advice in findings.table.attrs["advice"].items():
        # There are ``scores`` only if the user chose a criterion of cross-validation other than the usual LOO.
        warning = findings.scores[name].warning if findings.scores else ""
        if remarks := on_place(findings, name):
            doubts.append(" ".join([f"{name}: {remarks}.", *advice, warning]).strip())
    if pairs := unjudged_pairs(findings):
        first, second = pairs[0]
        more = ""
        if n_others := len(pairs) - 1:
            more = f" So do {n_others} other {'pair' if n_others == 1 else 'pairs'}."
        doubts.append(
            f"The models {first!r} and {second!r} differ only in terms that vary over time, beside random effects of "
            f"time.{more} Leaving out an animal cannot judge such terms, since the other animals still show what each "
            "time was like. Go by their coefficients, or rank with criterion='future'."
        )
    return doubts


def _on_fit(findings: Findings) -> list[str]:
    """The doubts on goodness of fit, and on a c-hat that is too small or was given to no effect.

    ``verdict`` is what the tests of fit found, with the c-hat that they suggest. ``findings.c_hat`` is the one that was
    asked for, and ``applied_c_hat`` the one that the results really use.
    """
    verdict, used, doubts = verdict_of(findings), findings.applied_c_hat, []
    if verdict.kind in ("misfit", "untested"):
        lead = "The model did not fit." if verdict.kind == "misfit" else "The fit could not be tested."
        doubts.append(" ".join([lead, *verdict.advice]))
    elif verdict.kind == "overdispersed" and is_bayesian(findings):
        doubts.append(
            " ".join([f"The counts vary {verdict.c_hat:g} times as much as the model allows.", *verdict.advice])
        )
    elif verdict.kind == "overdispersed" and verdict.c_hat > used + SAME_C_HAT:
        remedy = f"Give c_hat={verdict.c_hat:g}, or 'auto'."
        doubts.append(f"The tests suggest a c-hat of {verdict.c_hat:g}, but these results use {used:g}. {remedy}")
    if verdict.kind == "fits" and failed_predictive_checks(findings):
        doubts.append("The posterior predictive check points to misfit. See where, with plot(kind='residuals').")
    if findings.c_hat not in (None, used):
        doubts.append(f"A posterior takes no c-hat, so c_hat={findings.c_hat:g} does not widen its intervals.")
    return doubts
