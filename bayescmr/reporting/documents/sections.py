"""What the report as a web page says, section by section: the findings, the doubts, and then the detail.

``findings`` has the ``results`` of an analysis by name, best first. Its ``table`` compares the models of a set, and is
``None`` if there is only one model. The ``shown`` results are given in full: the best of a set, or all those of one
model. ``words`` puts names into the reader's words. A *doubt* is a warning for the author to check, and ``Facts`` are
pairs of a label and a text.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import pandas as pd

from ...core.facts import Facts
from ...core.labels import printable
from ...results.overview import with_context
from ...results.posterior import PosteriorResult
from ...results.result import Check, Result
from ...results.sets.findings import Findings
from ...results.sets.verdicts import is_bayesian, verdict_of
from ..additions import Addition
from ..doubts import doubts_on
from ..drawings import Drawing, main_drawings
from ..exhibits import estimate_tables, model_table, references_to, subjects
from ..figures.checks import plot_predictive, plot_residuals
from ..figures.draws import plot_draws
from ..figures.weights import plot_weight_table
from ..methods import methods_of
from ..printouts.facts import heading, prior_facts, result_facts
from ..prose.references import bibtex
from ..prose.results import on_estimates, on_fit, on_priors
from ..prose.selection import name_of, on_selection
from ..rich_text import italic, reference
from ..tables.journal import JournalTable, journal_table
from ..words import C_HAT, Words

# The findings list at most so many models, and a figure of the sampler's draws has at most so many panels.
_MOST_LEADING, _MOST_DIAGNOSED = 5, 6


@dataclass
class Section:
    """A section of the web page. A ``folded`` one is shown on request.

    Its ``parts`` are paragraphs of rich text, tables and rows of figures.
    """

    title: str
    parts: list[str | JournalTable | list[Drawing]] = field(default_factory=list)
    facts: Facts = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    code: str = ""
    folded: bool = False


def sections_of(findings: Findings, words: Words, additions: list[Addition]) -> list[Section]:
    """All the sections of the page in their order, with the user's ``additions`` after the findings."""
    doubts = doubts_on(findings)
    # A doubt of any model may cite a work, which must then be among the references.
    others = [doubt for result in findings.results.values() for doubt in result.doubts]
    # ``works`` has the full reference of each work that is cited, by its citation, such as "Link 2003".
    paragraphs, works = methods_of(findings, words, [*doubts, *others])
    sections = [_findings(findings, words)]
    for addition in additions:
        sections.append(_added(addition, sections))
        doubts += addition.doubts
    sections.append(_verdict(findings, words))
    sections.append(Section("Doubts", [] if doubts else ["None of the checks raised a doubt."], warnings=doubts))
    if findings.table is not None:
        sections += _models(findings, words)
    code = "\n".join(bibtex(*item) for item in works.items())
    sections += [
        Section("Methods", list(paragraphs), references=list(works.values()), code=code),
        *_study(findings, words),
    ]
    for name, result in findings.shown.items():
        sections.append(_details(result, findings.checks[name], _titled("Model and residuals", name)))
        if isinstance(result, PosteriorResult):
            title = _titled("Sampler and priors", name)
            sections.append(_diagnostics(result, findings.sensitivities.get(name), words, title))
    # The other models of a set each get a short section, which is folded away.
    for name, result in list(findings.results.items())[len(findings.shown) :]:
        tables = [each.table for each in estimate_tables(result, words, "", brief=True)]
        title = name_of(findings, name, words)
        sections.append(Section(title, [*tables], _facts(result), result.doubts, folded=True))
    _number(sections)
    return sections


def _tables_in(sections: list[Section]) -> int:
    return sum(isinstance(part, JournalTable) for section in sections for part in section.parts)


def _figures_in(sections: list[Section]) -> int:
    return sum(len(part) for section in sections for part in section.parts if isinstance(part, list))


def _number(sections: list[Section]) -> None:
    """Start each caption with the number of its table or figure."""
    tables, figures = count(1), count(1)
    for section in sections:
        for place, part in enumerate(section.parts):
            if isinstance(part, JournalTable):
                section.parts[place] = replace(part, title=f"Table {next(tables)}. {part.title}".strip())
            elif isinstance(part, list):
                section.parts[place] = [replace(x, caption=f"Figure {next(figures)}. {x.caption}") for x in part]


def _added(addition: Addition, before: list[Section]) -> Section:
    """The section for one of the user's headings. Its tables and figures are numbered on from those ``before`` it."""
    text = addition.text(_tables_in(before) + 1, _figures_in(before) + 1)
    section = Section(addition.heading, [*text, *addition.tables])
    if addition.drawings:
        section.parts.append(addition.drawings)
    return section


def _titled(title: str, name: str) -> str:
    return f"{title}: {printable(name)}" if name else title


def _facts(result: Result) -> Facts:
    """The labelled lines on a result: its family, its formulas, any priors, and how well it was fitted or sampled."""
    return [("Model", heading(result)), *result.description.model_facts, *prior_facts(result), *result_facts(result)]


def _findings(findings: Findings, words: Words) -> Section:
    """The opening section: which model was best, and the estimates in words, figures and tables."""
    # A subject is a result whose estimates are presented, and an exhibit is one of its tables.
    section, shown = Section("Findings"), subjects(findings)[: len(findings.shown)]
    if findings.table is not None:
        selection = on_selection(findings, words, f" ({reference('Table', 1)})")
        section.parts += [selection, model_table(findings, words, _MOST_LEADING)]
    exhibits = [estimate_tables(each.result, words, each.whose) for each in shown]
    drawings = main_drawings(findings, words)
    # For each parameter, these are the cross-references to its table and figures. A subject's ``whose`` and ``lead``
    # are words such as "under the best model", for a table's title and for the start of a sentence.
    references = references_to(exhibits[0], _tables_in([section]) + 1, [each.parameter for each in drawings])
    section.parts += [on_estimates(shown[0].result, words, references, shown[0].lead), drawings]
    section.parts += [each.table for own in exhibits for each in own]
    return section


def _verdict(findings: Findings, words: Words) -> Section:
    """The section on goodness of fit, with the c-hat that the tests support and any sensitivity to the priors."""
    # The verdict sums up the tests of fit, and its ``reason`` explains its c-hat. ``is_bayesian`` says that all the
    # results are posteriors, to which no c-hat applies. ``typeset`` puts symbols for words such as c-hat.
    verdict, texts = verdict_of(findings), [on_fit(findings, words)]
    if not is_bayesian(findings):
        texts.append(f"The tests support a {C_HAT} of {verdict.c_hat:g}. {words.typeset(verdict.reason)}")
    texts.append(on_priors(findings, words))
    return Section("Goodness of fit", [*filter(None, texts)])


def _models(findings: Findings, words: Words) -> list[Section]:
    """The further sections of a set: the average or the best model, whichever did not lead, and then all the models."""
    assert findings.table is not None
    section = Section("All models")
    if len(findings.table) > _MOST_LEADING:
        section.parts.append(model_table(findings, words))
    section.parts.append([Drawing("weights", "The weight of each model.", partial(plot_weight_table, findings.table))])
    if findings.ratio_tests is not None:
        section.parts.append(journal_table(findings.ratio_tests, "Likelihood-ratio tests of the nested pairs."))
    # The average leads only if the user gave one. ``subjects`` are the results to present, with the leading one first.
    title = "The best model" if findings.given_average else "Model-averaged estimates"
    seconds = [estimate_tables(each.result, words, each.whose) for each in subjects(findings)[1:]]
    return [*(Section(title, [each.table for each in exhibits]) for exhibits in seconds), section]


def _study(findings: Findings, words: Words) -> list[Section]:
    """The sections on the data, and on the tests of assumptions that need no model.

    ``study.arrays`` has the m-arrays by their titles. ``study.tests`` is a table, or the reason why there is none.
    """
    study, title = findings.study, "Tests of the assumptions"
    data = Section(
        "Data", [journal_table(frame, f"{name}.", words.labels) for name, frame in study.arrays.items()], study.facts
    )
    if isinstance(study.tests, str):
        return [data, Section(title, [f"No tests were possible. {printable(study.tests)}"])]
    text = "These test the model in which everything varies by time, group and state."
    if study.is_closed:
        text = "These test closure. The first allows p to differ between animals, and the others over time."
    # The note on a test that failed is advice, which the list of doubts has.
    tests = study.tests
    if "note" in tests:
        tests = tests.assign(note=tests["note"].where(tests["p_value"].isna(), ""))
    return [data, Section(title, [text, journal_table(tests, f"{title}.")])]


def _details(result: Result, check: Check | str, title: str) -> Section:
    """The section on one model and its residuals. ``check`` is its test of fit, or the reason why it has none."""
    section = Section(title, [*map(printable, result.description.remarks)], _facts(result))
    if isinstance(check, str):
        section.parts.append(f"No check of the counts was possible. {printable(check)}")
        return section
    # A check's ``cells`` are the observed and expected counts. Only a posterior's has ``discrepancies``: for each draw,
    # those of the data and those of a replicate.
    caption = "Pearson residuals: (observed − expected) / √expected. Rare cells give large ones by chance."
    drawings = [Drawing("residuals", caption, partial(plot_residuals, check.cells, across=1))]
    texts = [printable(line) for line in check.text.splitlines()]
    if check.discrepancies is not None:
        observed, replicated = (each.mean() for each in check.discrepancies)
        texts = [
            f"The Freeman-Tukey discrepancy was {observed:.2f} for the data and {replicated:.2f} for replicates, "
            f"with a Bayesian {italic('P')}-value of {check.p_value:.3f}. That is no test with a 5% level: a value "
            "near 0 shows misfit, but a larger one does not show fit."
        ]
        caption = "The posterior predictive check. If the model fits, about half the points lie above the line."
        drawings.append(Drawing("predictive", caption, partial(plot_predictive, check)))
    section.parts += [*texts, drawings]
    return section


def _diagnostics(posterior: PosteriorResult, sensitivity: pd.DataFrame | None, words: Words, title: str) -> Section:
    """The section on a posterior's chains, and on its ``sensitivity`` to the priors if that was measured."""
    captions = {
        "trace": "Traces. The chains should overlap, without trends.",
        "rank": "Ranks. No chain should stand apart from the others.",
        "prior": "Prior and posterior. Where they are alike, the data say little.",
    }
    drawings = [
        Drawing(
            kind, text, partial(plot_draws, posterior, kind, None, where={}, labels=words.labels, most=_MOST_DIAGNOSED)
        )
        for kind, text in captions.items()
    ]
    section = Section(title, [drawings])
    if sensitivity is not None:
        # This copy carries the facts of the study, such as its unit of time, from which the headers are worded.
        table = with_context(posterior, sensitivity)
        caption = "How far each estimate moves as the prior or the likelihood is raised to a power near 1."
        section.parts.append(journal_table(table, caption, words.labels))
    return section
