"""The methods' paragraph on goodness of fit, on the choice among models, and on the software.

``findings`` has the ``results`` of an analysis by name, best first. Its ``table`` compares the models of a set, and is
``None`` if there is only one model. Its ``verdict`` says which ``tests`` of fit were made and on which ``model``, and
has the ``c_hat`` that they suggest with its ``source``. ``words`` puts names into the reader's words.
"""

from ...core.labels import printable
from ...results.average import AverageResult
from ...results.result import Check
from ...results.sets.findings import CLEAR_AICC, CLEAR_ELPD, CLEAR_ERRORS, LEAST_WEIGHT, Findings
from ...results.sets.verdicts import is_bayesian
from ..doubts import SAME_C_HAT
from ..rich_text import italic, joined
from ..tables.model_columns import cross_validation_in
from ..words import AICC, C_HAT, Words, symbol
from .models import models_named

_PACKAGES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "pymc": "PyMC", "arviz": "ArviZ"}
_TESTS = {
    "histories": "contingency tests on the capture histories (Pradel et al. 2005)",
    "closure": "tests of closure (Otis et al. 1978, Stanley and Burnham 1999)",
    "cells": "Pearson's test of the observed counts against those expected{}",
}


def on_assessment(findings: Findings, words: Words) -> list[str]:
    """The sentences of the paragraph. The last names the software, with this package first."""
    versions = {}
    for result in findings.results.values():
        for package, version in result.software.items():
            versions[_PACKAGES.get(package, package)] = version
    own, *others = (f"{name} {version}" for name, version in versions.items())
    return [
        *_on_fit(findings, words),
        *_on_selection(findings, words),
        f"All analyses used {own}, with {joined(others)}.",
    ]


def _on_fit(findings: Findings, words: Words) -> list[str]:
    """The sentences on which tests of fit were made, and on any adjustment for overdispersion."""
    verdict = findings.verdict
    has_draws = any(result.has_draws for result in findings.results.values())
    # ``models_named`` gives words such as "model A". ``has_draws`` is true of a posterior.
    whose = f" under {models_named(findings, [verdict.model], words)}" if verdict.model else ""
    if has_draws:
        whose += " at the maximum likelihood estimates"
    tests = [text.format(whose) for name, text in _TESTS.items() if name in verdict.tests]
    sentences = [f"We assessed goodness of fit with {' and with '.join(tests)}."] if tests else []
    if findings.has_simulated_null:
        sentences.append(
            "Where counts were sparse, we pooled them and computed the null distribution of the statistic."
        )
    if any(isinstance(check, Check) and check.method == "predictive" for check in findings.checks.values()):
        we = "We also" if tests else "We"
        sentences.append(
            f"{we} made a posterior predictive check with the Freeman-Tukey discrepancy (Brooks "
            "et al. 2000), which tends to be conservative and was not used as a significance test."
        )
    # ``is_bayesian`` says that all the results are posteriors, to which no c-hat applies.
    if not is_bayesian(findings):
        sentences.append(_on_c_hat(findings, has_draws))
    return sentences


def _on_c_hat(findings: Findings, has_draws: bool) -> str:
    """The sentence on the c-hat that was applied. ``has_draws`` says that some of the results are posteriors."""
    # The applied c-hat is the one by which the variances were multiplied. The results may have several between them.
    verdict, c_hat = findings.verdict, findings.applied_c_hat
    if len(findings.applied_c_hats) > 1:
        values = joined(f"by {C_HAT} = {each:.4g}" for each in findings.applied_c_hats if each != 1)
        plain = "without adjustment and " if 1 in findings.applied_c_hats else ""
        which = "the maximum likelihood estimates" if has_draws else "the estimates"
        return f"To show the effect of overdispersion, we give {which} {plain}with their variances multiplied {values}."
    if c_hat == 1:
        what = " to the posteriors" if findings.table is not None and "qaicc" in findings.table else ""
        return f"We made no adjustment{what} for overdispersion."
    source = "the contingency tests" if verdict.source == "histories" else "Pearson's test"
    # The tests are named as its source only if the c-hat that was applied is the one that they suggest.
    origin = f", estimated from {source}" if abs(c_hat - verdict.c_hat) < SAME_C_HAT else ""
    which = " of the maximum likelihood estimates" if has_draws else ""
    return f"To allow for overdispersion, we multiplied the variances{which} by {C_HAT} = {c_hat:.4g}{origin}."


def _on_selection(findings: Findings, words: Words) -> list[str]:
    """The sentences on how the models of a set were ranked and averaged. A single model has none."""
    if (table := findings.table) is None:
        return []
    sentences = []
    if "stacking_weight" in table:
        sentences += _on_validation(findings, words)
        sentences.append(
            "The best model had the highest expected log predictive density (elpd) of those with a stacking weight "
            f"(Yao et al. 2018) of at least {LEAST_WEIGHT:g}. We counted it as clearly better than another if its elpd "
            f"was higher by more than {CLEAR_ELPD:g}, and by more than {CLEAR_ERRORS:g} standard errors of the "
            "difference."
        )
    if "aicc" in table and not is_bayesian(findings):
        how = "also compared the maximum likelihood fits" if sentences else "ranked the models"
        c_hat = f"{C_HAT} = {table.attrs['c_hat']:.4g} and " if table.attrs["c_hat"] != findings.applied_c_hat else ""
        criterion = f"Q{AICC}" if "qaicc" in table else AICC
        sentences.append(
            f"We {how} by {criterion} (Burnham and Anderson 2002), with {c_hat}an effective "
            f"sample size of {round(findings.best.description.effective_sample_size, 2):,.10g}. We counted the best as "
            f"clearly better than another if its {criterion} was lower by more than {CLEAR_AICC:g}."
        )
    if "stacking_weight" not in table and cross_validation_in(table):
        # A fit has no elpd, so a set of both fits and posteriors is ranked by AICc alone.
        sentences.append(
            "A posterior was ranked by the maximum of its likelihood. Its expected log predictive density (elpd), from "
            "Pareto-smoothed leave-one-out cross-validation (Vehtari et al. 2017), played no part in the ranking."
        )
    # Where there is no average, this is a text that says why.
    if not isinstance(findings.average, str):
        sentences += _on_average(findings.average)
    return sentences


def _on_validation(findings: Findings, words: Words) -> list[str]:
    """The sentences on the cross-validation, or the WAIC, by which the posteriors of a set were compared.

    ``unit`` is what one history is of, such as "animal". ``blocks`` names the times or the levels of a group that were
    left out in turn, and is empty if animals were. ``refits`` says how often each model was sampled again.
    """
    assert findings.table is not None
    # The ``kind`` is "waic", "loo", "kfold" or "future", which stands for leave-future-out.
    kind, lead = cross_validation_in(findings.table), "We compared the posteriors by"
    unit, blocks = findings.best.description.unit_in_words, findings.table.attrs["blocks"]
    refits = [score.refits for score in (findings.scores or {}).values()]
    if kind == "waic":
        return [f"{lead} the widely applicable information criterion (WAIC; Vehtari et al. 2017), over the {unit}s."]
    if kind == "loo":
        method = "Pareto-smoothed leave-one-out cross-validation (Vehtari et al. 2017)"
        sentences = [f"{lead} {method}, leaving out one {unit} at a time."]
        if n_refits := sum(refits):
            sentences.append(
                f"Where the Pareto {italic('k')} of a history was high, we sampled the model again without one such "
                f"{unit} ({n_refits} {'refit' if n_refits == 1 else 'refits'} in all)."
            )
        return sentences
    if not blocks:
        method = f"{refits[0]}-fold cross-validation (Vehtari et al. 2017)"
        return [f"{lead} {method}, sampling each model again without each random fold of the {unit}s in turn."]
    if kind == "future":
        step = "year" if words.clock == "year" else findings.table.attrs["unit"]
        first = printable(blocks[0]) if words.clock in ("year", "time") else f"{step} {printable(blocks[0])}"
        what = f"each {step} from {first} on ({len(blocks)} in all)" if len(blocks) > 1 else first
        how = f"leave-future-out cross-validation, predicting {what} by sampling each model again on the earlier data"
    else:
        how = f"cross-validation, sampling each model again without {_held_out(findings, words)} in turn"
    return [
        f"{lead} {how}.",
        "The data that were left out were predicted jointly, by bridge sampling (Meng and Wong 1996).",
    ]


def _held_out(findings: Findings, words: Words) -> str:
    """The words for what each refit left out in a cross-validation by a group: one level, or a fold of several.

    ``findings.held_out`` names the group. The table's "unit" is that same name if its levels were left out one by one.
    """
    assert findings.table is not None
    unit, n_blocks, group = findings.table.attrs["unit"], len(findings.table.attrs["blocks"]), findings.held_out
    kind = "levels" if unit == group else "random folds of the levels"
    return f"the animals of each of the {n_blocks} {kind} of {words.noun(group)}"


def _on_average(average: AverageResult) -> list[str]:
    """The sentences on how the estimates were averaged over the models, and on the scales of their intervals."""
    if average.has_draws:
        return ["Averaged estimates come from the mixture of the posteriors with their stacking weights."]
    symbols_by_way: dict[str, list[str]] = {}
    # A ``real`` is one parameter with its rows. It ``is_count`` if it is a number of animals.
    for real in (*average.rows.reals, *average.derived_rows.reals):
        if not real.fixed.all():
            way = "as log-normal" if real.is_count else f"on the {real.scale.name} scale"
            symbols_by_way.setdefault(way, []).append(symbol(real.name))
    ways = [f"{way} for {joined(symbols)}" for way, symbols in symbols_by_way.items()]
    sentences = [
        "We averaged the estimates over the models by their Akaike weights, with unconditional standard errors "
        "(Burnham and Anderson 2004)."
    ]
    if ways:
        sentences.append(f"Intervals for the averages were formed from those standard errors, {joined(ways)}.")
    return sentences
