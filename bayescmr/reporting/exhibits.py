"""The tables and figures that present the findings, with their captions, and the doubts that go with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..results.findings import Findings
from ..results.overview import covariate_means, in_context, individual_covariates, shown_estimates
from ..results.records import Status, has_status, quantity
from ..results.reported import Reported
from ..results.result import Check, Result
from ..results.sensitivity import THRESHOLD
from ..results.series import estimated_names
from .figures.estimates import plot_estimates
from .figures.transitions import plot_transitions
from .journal import JournalTable, journal_table
from .notation import notation
from .quoting import Part, frames_of, shown_rows
from .rich_text import capitalised, joined
from .words import Words

_CLOCKS = {"time", "Time", "session"}


@dataclass(frozen=True)
class Drawing:
    """A figure that is yet to be drawn. ``draw`` takes a matplotlib figure as ``ax``, and ``name`` is for its file."""

    name: str
    caption: str
    draw: Callable[..., Any]


class Subject(NamedTuple):
    """A result whose estimates are presented. ``whose`` follows a noun, as " under the best model" does."""

    result: Reported
    whose: str

    @property
    def lead(self) -> str:
        return capitalised(self.whose.strip())


def subjects(findings: Findings) -> list[Subject]:
    """The results whose estimates are presented, with the one to lead with first."""
    if findings.table is None:
        shown = list(findings.shown.values())
        return [Subject(result, _how_estimated(result, is_alone=len(shown) <= 1)) for result in shown]
    best = [Subject(findings.best, " under the best-supported model")]
    averaged = [] if isinstance(findings.average, str) else [Subject(findings.average, " averaged over the models")]
    return averaged + best if findings.given_average else best + averaged


def _how_estimated(result: Result, is_alone: bool) -> str:
    """The words that tell one result of a model from another. Only a posterior mode needs them when it is alone."""
    if result.uses_priors and not result.has_draws:
        return " at the posterior mode"
    if is_alone:
        return ""
    return " from the posterior" if result.has_draws else " by maximum likelihood"


def model_table(findings: Findings, words: Words, most: int | None = None) -> JournalTable:
    assert findings.table is not None
    table, described = findings.table, findings.best.description
    some = f"The best {most} of the {len(table)}" if most and len(table) > most else "The"
    return journal_table(
        table[:most], f"{some} candidate models for {described.data_sentence}, best first.", words.labels
    )


def estimate_tables(result: Reported, words: Words, whose: str, brief: bool = False) -> dict[Part, JournalTable]:
    """A result's tables for a journal. In a title, ``whose`` follows "Estimates", as " under the best model" does."""
    means = [f"{words.noun(x)} ({words.with_unit(f'{mean:.4g}', x)})" for x, mean in covariate_means(result).items()]
    held = f", at the mean of {joined(means)}" if means else ""
    model = notation({name: form.given for name, form in result.description.forms.items()}, words)
    if not whose and not brief and 0 < len(model) < 100:
        whose = f" under model {model}"
    titles: dict[Part, str] = {
        "estimates": f"Estimates{whose}{held}.",
        "derived": f"Derived parameters{whose}.",
        "coefficients": f"Coefficients{whose}, on the link scale.",
    }
    tables = {}
    for part, frame in frames_of(result, brief).items():
        shown, title = shown_rows(frame, result), titles[part]
        if len(shown) < len(frame):
            title += f" These are {len(shown)} of its {len(frame):,} rows: the first, and any that the text quotes."
        tables[part] = journal_table(in_context(result, shown), title, words.labels)
    return tables


def estimate_drawings(results: Mapping[str, Reported], words: Words, whose: str) -> list[Drawing]:
    """A figure of each parameter that varies.

    If none does, a figure of one value says no more than its table, but is better than none.
    """
    result = next(iter(results.values()))
    kinds = joined(dict.fromkeys("credible" if each.has_draws else "confidence" for each in results.values()))
    reals = {real.name: real for real in (*result.rows.reals, *result.derived_rows.reals)}
    drawings = []
    known = _known(result)
    names = [name for name in estimated_names(result) if name in set(known["parameter"])]
    aims = [name for name in names if not quantity(name).is_nuisance]
    for name in _varying(result, known) or aims[:2] or names[:1]:
        real, caption = reals[name], f"{words.parameter(name)}{{}}{whose}, with 95% {kinds} intervals."
        is_matrix = real.across not in (None, "state") and "state" in real.columns
        if is_matrix and len(results) == 1 and not _CLOCKS & set(real.columns):
            parts = [(name, "", partial(plot_transitions, result, name, where={}, labels=words.labels))]
        else:
            states = real.frame["state"].dropna().unique() if is_matrix else ()
            places = [{"state": state} for state in states] if len(states) > 2 else [{}]
            parts = [
                (
                    "-".join([name, *where.values()]),
                    f" {words.place(where)}".rstrip().replace(" in ", " from ", 1),
                    partial(plot_estimates, results, name, None, where=where, labels=words.labels),
                )
                for where in places
            ]
        drawings += [Drawing(own, caption.replace("{}", place), draw) for own, place, draw in parts]
    return drawings


def _known(result: Reported) -> pd.DataFrame:
    """The rows that a figure would show as estimates."""
    tables = shown_estimates(result, brief=True), result.brief_derived if result.derived_rows.reals else None
    table = pd.concat([each for each in tables if each is not None])
    unshown = [Status.FIXED] if result.has_draws else [Status.FIXED, Status.CONFOUNDED]
    return table[~(has_status(table["note"], *unshown) | np.isinf(table[result.value_columns[0]]))]


def _varying(result: Reported, known: pd.DataFrame) -> list[str]:
    """The parameters whose estimates differ between rows. The number never caught gives way to the abundance."""
    rows = known.groupby("parameter", sort=False)
    value, spread = (rows[name] for name in result.value_columns)
    differs = value.max() - value.min() > (0.01 * spread.min()).fillna(0) + 1e-9
    curves = {real.name for real in result.rows.reals if individual_covariates(result, real)}
    missed = {real.name for real in result.rows.reals if real.is_count}
    return [str(name) for name, varies in differs.items() if (varies or name in curves) and name not in missed]


def main_drawings(findings: Findings, words: Words) -> list[Drawing]:
    """The figures that lead a report. A fit and a posterior of one model share theirs."""
    if len(findings.shown) > 1:
        return estimate_drawings(findings.shown, words, "")
    first = subjects(findings)[0]
    return estimate_drawings({"": first.result}, words, first.whose)


def doubts_on(findings: Findings) -> list[str]:
    """The doubts on the results that are shown, on their fit, and on the average."""
    verdict, doubts = findings.verdict, []
    if verdict.kind in ("misfit", "untested"):
        lead = "The model did not fit." if verdict.kind == "misfit" else "The fit could not be tested."
        doubts.append(" ".join([lead, *verdict.advice]))
    if verdict.kind == "overdispersed" and verdict.c_hat > findings.applied_c_hat + 0.006:
        remedy = f"Give c_hat={verdict.c_hat:g}, or 'auto'."
        if findings.best.has_draws:
            remedy = "A posterior takes no c-hat: add random effects, or report the maximum likelihood fit with it."
        used = findings.applied_c_hat
        doubts.append(f"The tests suggest a c-hat of {verdict.c_hat:g}, but these results use {used:g}. {remedy}")
    elif findings.c_hat not in (None, findings.applied_c_hat):
        doubts.append(f"A posterior takes no c-hat, so c_hat={findings.c_hat:g} does not widen its intervals.")
    if any((table["prior"] >= THRESHOLD).any() for table in findings.sensitivities.values()):
        doubts.append("Some estimates are sensitive to the priors. Give the reasons for those, or try others.")
    for name, result in findings.shown.items():
        own = check.doubts if isinstance(check := findings.checks[name], Check) and findings.table is None else []
        doubts += [f"{name}: {doubt}" if name else doubt for doubt in (*result.doubts, *own)]
    doubts += [f"{name}: {'; '.join(faults)}." for name, faults in findings.faults_in_set.items() if faults]
    average = findings.average
    if not isinstance(average, str):
        doubts += average.doubts
    elif average:
        doubts.append(f"There is no average. {average}")
    return list(dict.fromkeys(doubts))
