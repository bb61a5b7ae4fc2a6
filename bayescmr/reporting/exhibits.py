"""The tables and figures that present the findings, with their captions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..results.findings import Findings
from ..results.overview import chances_above_zero, covariate_means, in_context, individual_covariates, shown_estimates
from ..results.posterior import PosteriorResult
from ..results.records import Status, has_status, quantity
from ..results.reported import Reported
from ..results.result import Result
from ..results.series import estimated_names
from .crosstabs import crosstabs
from .digits import share_of_draws
from .figures.estimates import plot_estimates
from .figures.transitions import plot_transitions
from .grid import TextColumn
from .journal import JournalTable, journal_table
from .notation import notation
from .prose.models import scale_of
from .quoting import Part, frames_of, is_repeat, shown_rows
from .rich_text import capitalised, joined, reference
from .words import Words, as_percent, level_in

_CLOCKS = {"time", "Time", "session"}


@dataclass(frozen=True)
class Drawing:
    """A figure of a report. ``name`` is for its file.

    ``draw`` takes a matplotlib figure as ``ax``, or is the user's own finished figure.
    """

    name: str
    caption: str
    draw: Callable[..., Any] | Figure
    parameter: str = ""


class Exhibit(NamedTuple):
    """One table of a result, which has these ``parameters`` of one ``part`` of its estimates."""

    part: Part
    parameters: list[str]
    table: JournalTable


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
    shown = table[:most].assign(note=[_on_place(findings, str(name)) for name in table.index[:most]])
    return journal_table(shown, f"{some} candidate models for {described.data_sentence}, best first.", words.labels)


def _on_place(findings: Findings, name: str) -> str:
    """What a reader should know of a model's place in the table. What the author should do is in the list to check."""
    result, remarks = findings.results[name], list(findings.faults_in_set[name])
    if isinstance(result, PosteriorResult):
        if result.sampling_doubts:
            remarks.append("its sampling did not pass the diagnostics")
    elif result.uses_priors:
        remarks.append("a mode under priors, so its AIC is not the usual one")
    return "; ".join(remarks)


def estimate_tables(result: Reported, words: Words, whose: str, brief: bool = False) -> list[Exhibit]:
    """A result's tables for a journal. In a title, ``whose`` follows "Estimates", as " under the best model" does.

    A parameter that varies in two ways has a table of its own, across the page. The others share a list.
    """
    model = notation({name: form.given for name, form in result.description.forms.items()}, words)
    if not whose and not brief and 0 < len(model) < 100:
        whose = f" under model {model}"
    exhibits = []
    for part, frame in frames_of(result, brief).items():
        shown = in_context(result, shown_rows(frame, result))
        across = {} if part == "coefficients" else crosstabs(shown, words.labels)
        own = [Exhibit(part, [name], table) for name, table in across.items() if not is_repeat(name, frame)]
        if len(listed := shown[~shown["parameter"].isin(list(across))]):
            table = journal_table(listed, "", words.labels)
            if part == "coefficients":
                table = _with_signs(table, listed, result)
            own.append(Exhibit(part, list(listed["parameter"].unique()), table))
        order = list(shown["parameter"].unique())
        for each in sorted(own, key=lambda each: order.index(each.parameters[0])):
            is_alone = each.parameters[0] in across
            title = _title(each, is_alone, result, words, whose)
            n_shown, n_all = (int(rows["parameter"].isin(each.parameters).sum()) for rows in (shown, frame))
            if n_shown < n_all:
                title += f" These are {n_shown} of its {n_all:,} rows: the first, and any that the text quotes."
            exhibits.append(each._replace(table=replace(each.table, title=title)))
    return exhibits


def _title(exhibit: Exhibit, is_alone: bool, result: Reported, words: Words, whose: str) -> str:
    if exhibit.part == "coefficients":
        return f"Coefficients{whose}, on the {scale_of(exhibit.parameters, result)} scale."
    if is_alone:
        subject = Words(result.context, words.labels).parameter(exhibit.parameters[0])
    else:
        subject = "Estimates" if exhibit.part == "estimates" else "Derived parameters"
    reals = [real for real in result.rows.reals if real.name in exhibit.parameters]
    held = {name for real in reals for name in individual_covariates(result, real)}
    means = [
        f"{words.noun(name)} ({words.with_unit(f'{mean:.4g}', name)})"
        for name, mean in covariate_means(result).items()
        if name in held
    ]
    return f"{subject}{whose}, at the mean of {joined(means)}." if means else f"{subject}{whose}."


def _with_signs(table: JournalTable, coefficients: pd.DataFrame, result: Reported) -> JournalTable:
    """A posterior's table of coefficients, with the probability that each effect is positive before the diagnostics."""
    chances = chances_above_zero(result)
    keys = zip(coefficients["parameter"], coefficients["term"], strict=True)
    cells = [share_of_draws(chances[key]) if key in chances else "" for key in keys]
    if not any(cells):
        return table
    # The keys are followed by the mean with its interval, and the SD.
    place = sum(column.key for column in table.columns) + 2
    columns = [*table.columns[:place], TextColumn("Pr(+)", cells, True, False), *table.columns[place:]]
    key = "Pr(+), posterior probability that the coefficient is positive."
    return JournalTable(columns, table.title, [f"{table.notes[0]} {key}", *table.notes[1:]])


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
        real, ending = reals[name], f"{whose}, with {as_percent(level_in(result.context))} {kinds} intervals."
        is_matrix = real.across not in (None, "state") and "state" in real.columns
        if is_matrix and len(results) == 1 and not _CLOCKS & set(real.columns):
            parts = [(name, "", partial(plot_transitions, result, name, where={}, labels=words.labels))]
        else:
            states = real.frame["state"].dropna().unique() if is_matrix else ()
            places = [{"state": state} for state in states] if len(states) > 2 else [{}]
            parts = [
                (
                    "-".join([name, *where.values()]),
                    "".join(f" from {words.noun('state')} {words.level(state, 'state')}" for state in where.values()),
                    partial(plot_estimates, results, name, None, where=where, labels=words.labels),
                )
                for where in places
            ]
        drawings += [Drawing(own, words.parameter(name) + place + ending, draw, name) for own, place, draw in parts]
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


def references_to(
    exhibits: Sequence[Exhibit], first_table: int, drawings: Sequence[Drawing] = ()
) -> dict[tuple[Part, str], list[str]]:
    """The cross-references for each parameter, by part and name: to its table, and to its figures, which start at 1."""
    references = {}
    for number, exhibit in enumerate(exhibits, first_table):
        for name in exhibit.parameters:
            own = [reference("Table", number)]
            figures = [place for place, drawing in enumerate(drawings, 1) if drawing.parameter == name]
            if figures and exhibit.part != "coefficients":
                own.append(reference("Figure", figures[0], len(figures)))
            references[exhibit.part, name] = own
    return references


def main_drawings(findings: Findings, words: Words) -> list[Drawing]:
    """The figures that lead a report. A fit and a posterior of one model share theirs."""
    if len(findings.shown) > 1:
        return estimate_drawings(findings.shown, words, "")
    first = subjects(findings)[0]
    return estimate_drawings({"": first.result}, words, first.whose)
