"""The tables that present the findings, with their captions.

``findings`` has the results of an analysis, best first. Its ``table`` compares the models of a set, and is ``None`` if
there is only one model. ``words`` puts names into the reader's words. A result's tables come in *parts*: "estimates",
"means" over random effects, "derived" parameters, the user's "own" PyMC variables, and "coefficients". A ``real`` is
one parameter with its rows of estimates.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..results.drawn.means import means_over_effects
from ..results.overview import (
    chances_above_zero,
    covariate_means,
    individual_covariates,
    own_variable_names,
    with_context,
)
from ..results.reported import Reported
from ..results.result import Result
from ..results.sets.findings import Findings
from .doubts import on_place
from .notation import notation
from .prose.means import at_means, over_what
from .prose.models import scale_of
from .prose.results import on_zeros
from .quoting import Part, frames_of, is_repeat, shown_rows
from .rich_text import capitalised, joined, reference
from .tables.crosstabs import crosstabs, on_mixing
from .tables.digits import share_of_draws
from .tables.grid import TextColumn
from .tables.journal import JournalTable, journal_table
from .words import C_HAT, Words

# A model's notation is given in a title only if it has fewer characters than this.
_LONG_NOTATION = 100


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
        """The same words as the start of a sentence, such as "Under the best model"."""
        return capitalised(self.whose.strip())


def subjects(findings: Findings) -> list[Subject]:
    """The results whose estimates are presented, with the one to lead with first.

    Of a set, those are the best model and any average. The average leads only if the user gave it to the report.
    """
    if findings.table is None:
        shown = list(findings.shown.values())
        is_alone = len(shown) <= 1
        return [Subject(result, _how_estimated(result, is_alone) + _how_adjusted(result, findings)) for result in shown]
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


def _how_adjusted(result: Result, findings: Findings) -> str:
    """The words that tell apart the fits of a model that differ in their c-hat."""
    if result.has_draws or len(findings.applied_c_hats) <= 1:
        return ""
    return f" with {C_HAT} = {result.context.get('c_hat', 1):.4g}"


def model_table(findings: Findings, words: Words, most: int | None = None) -> JournalTable:
    """The table of a set's models, best first: all of them, or the ``most`` best."""
    assert findings.table is not None
    table, described = findings.table, findings.best.description
    some = f"The best {most} of the {len(table)}" if most and len(table) > most else "The"
    # A model's note says why its place in the ranking is uncertain, and is empty if it is not.
    shown = table[:most].assign(note=[on_place(findings, str(name)) for name in table.index[:most]])
    return journal_table(shown, f"{some} candidate models for {described.data_sentence}, best first.", words.labels)


def estimate_tables(result: Reported, words: Words, whose: str, brief: bool = False) -> list[Exhibit]:
    """A result's tables for a journal. In a title, ``whose`` follows "Estimates", as " under the best model" does.

    A parameter that varies in two ways has a table of its own, across the page. The others share a list. ``brief``
    tables leave out the means over random effects, and the profile intervals that are slow to find.
    """
    # Without other words, the titles name the model by its formulas. That would mislead if some parameters were
    # ``given`` by the user's own PyMC model, and so have none.
    model = notation({name: form.given for name, form in result.description.forms.items()}, words)
    if not (whose or brief or result.description.given) and 0 < len(model) < _LONG_NOTATION:
        whose = f" under model {model}"
    exhibits = []
    for part, frame in frames_of(result, brief).items():
        # A very long table is cut short, and a parameter that only repeats another is left out. ``with_context`` puts
        # facts of the study, such as the unit of time, in the table's ``attrs``.
        shown = with_context(result, shown_rows(frame, result))
        repeats = [name for name in frame["parameter"].unique() if is_repeat(name, frame, result)]
        shown = shown[~shown["parameter"].isin(repeats)]
        if part == "means":
            # The methods give the extremes of the diagnostics, which are over the parameters and not their means.
            shown = shown.drop(columns=["r_hat", "ess_bulk"], errors="ignore")
        two_way = {} if part in ("coefficients", "own") else crosstabs(shown, words.labels)
        own = [Exhibit(part, [name], table) for name, table in two_way.items()]
        listed = shown[~shown["parameter"].isin(list(two_way))]
        if len(listed):
            # A user's variable may have the name of one of our parameters, but need not have its meaning.
            plain = {name: name for name in own_variable_names(result)}
            table = journal_table(listed, "", plain | dict(words.labels))
            if part == "coefficients":
                table = _with_signs(table, listed, result, words)
            own.append(Exhibit(part, list(listed["parameter"].unique()), table))
        # The tables are put in the order of their parameters, and get their titles.
        order = list(shown["parameter"].unique())
        for each in sorted(own, key=lambda each: order.index(each.parameters[0])):
            is_alone = bool(two_way) and len(each.parameters) == 1
            title = _title(each, is_alone, result, words, whose)
            n_shown, n_all = (int(rows["parameter"].isin(each.parameters).sum()) for rows in (shown, frame))
            if n_shown < n_all:
                title += f" These are {n_shown} of its {n_all:,} rows: the first, and any that the text quotes."
            # For a model average, these footnotes say which parameters count as 0 in the models that lack them.
            zeros = on_zeros(result, each.parameters, words) if part == "estimates" else []
            exhibits.append(each._replace(table=replace(each.table, title=title, notes=[*zeros, *each.table.notes])))
    return exhibits


def _title(exhibit: Exhibit, is_alone: bool, result: Reported, words: Words, whose: str) -> str:
    """A table's title. One that ``is_alone`` has a single parameter, and is named for it.

    ``whose`` follows the title's subject, as " under the best model" does.
    """
    if exhibit.part == "coefficients":
        return f"Coefficients{whose}, on the {scale_of(exhibit.parameters, result)} scale."
    if exhibit.part == "own":
        return "Other variables of the PyMC model."
    own_words = Words(result.context, words.labels)
    if exhibit.part == "means":
        # ``over_what`` gives words such as "in the mean year". A mean's ``held`` has the value at which each covariate
        # is held, and ``at_means`` makes of those a clause such as ", at the mean of mass (30 g)".
        means = {name: mean for name, mean in means_over_effects(result).items() if name in exhibit.parameters}
        subjects = [f"{own_words.subject(name)} {over_what(mean, words)}" for name, mean in means.items()]
        held = {name: value for mean in means.values() for name, value in mean.held.items()}
        source = f",{whose}" if whose else ""
        return f"{capitalised(joined(subjects))}{source}{at_means(held, words)}."
    if is_alone:
        subject = own_words.parameter(exhibit.parameters[0])
    else:
        subject = "Estimates" if exhibit.part == "estimates" else "Derived parameters"
    # The title ends with the means at which the individual covariates of these parameters are held.
    reals = [real for real in result.rows.reals if real.name in exhibit.parameters]
    used = {name for real in reals for name in individual_covariates(result, real)}
    held = {name: mean for name, mean in covariate_means(result).items() if name in used}
    return f"{subject}{whose}{at_means(held, words)}."


def _with_signs(table: JournalTable, coefficients: pd.DataFrame, result: Reported, words: Words) -> JournalTable:
    """A posterior's table of coefficients, with the probability that each effect is positive.

    To leave a page room for that, its diagnostics are in a note.
    """
    chances = chances_above_zero(result)
    keys = zip(coefficients["parameter"], coefficients["term"], strict=True)
    cells = [share_of_draws(chances[key]) if key in chances else "" for key in keys]
    if not any(cells):
        return table
    table = journal_table(coefficients.drop(columns=["r_hat", "ess_bulk"]), "", words.labels)
    key = "CrI, equal-tailed credible interval; Pr(+), posterior probability that the coefficient is positive."
    # ``on_mixing`` gives a sentence with the worst R-hat and the least effective sample size.
    notes = [" ".join([key, *on_mixing(coefficients)]), *table.notes]
    return JournalTable([*table.columns, TextColumn("Pr(+)", cells, numeric=True, key=False)], table.title, notes)


def references_to(
    exhibits: Sequence[Exhibit], first_table: int, drawn: Sequence[str] = ()
) -> dict[tuple[Part, str], list[str]]:
    """The cross-references for each parameter, by part and name: to its table, and to its figures.

    ``drawn`` has the parameter of each figure, from Figure 1 on.
    """
    references = {}
    for number, exhibit in enumerate(exhibits, first_table):
        for name in exhibit.parameters:
            own = [reference("Table", number)]
            figures = [place for place, parameter in enumerate(drawn, 1) if parameter == name]
            if figures and exhibit.part != "coefficients":
                own.append(reference("Figure", figures[0], len(figures)))
            references[exhibit.part, name] = own
    return references
