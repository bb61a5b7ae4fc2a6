"""What the report says, section by section."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from ..core.errors import ModelError
from ..core.facts import Facts
from ..results.comparison import Comparison
from ..results.overview import shown_tables
from ..results.posterior import PosteriorResult
from ..results.result import Result
from ..results.series import estimated_names
from ..results.study import Study
from ..results.transitions import matrix_names
from .facts import heading, prior_facts, result_facts
from .figures.checks import plot_predictive, plot_residuals
from .figures.draws import plot_draws
from .figures.estimates import plot_estimates
from .figures.transitions import plot_transitions
from .figures.weights import plot_weight_table
from .methods import methods

_MOST_ROWS, _MOST_DIAGNOSED = 2_000, 6
_LOO_COLUMNS = r"_loo$|_diff$|_waic$|^stacking"


@dataclass(frozen=True)
class Drawing:
    """``draw`` takes a matplotlib figure as ``ax``."""

    caption: str
    draw: Callable[..., Any]


@dataclass
class Section:
    """A ``folded`` section is shown on request. ``tables`` are by their titles."""

    title: str
    facts: Facts = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    drawings: list[Drawing] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    folded: bool = False


class Contents:
    """The sections on ``results``, whose first is the best and is shown in full."""

    def __init__(self, results: Mapping[str, Result], comparison: Comparison | None) -> None:
        self._doubts: list[str] = []
        self._steps: set[str] = set()
        (name, best), *others = results.items()
        body = self._study(Study.of(best))
        if comparison is not None:
            body += self._comparison(comparison)
        # Without a comparison, the results are of one model by several methods.
        shown, others = (dict(results), []) if comparison is None else ({name: best}, others)
        body += [self._estimates(each, label, _titled("Estimates", label)) for label, each in shown.items()]
        body[-1].drawings = _estimate_drawings(shown if len(shown) > 1 else {"": best})
        body += [self._fit(each, label, _titled("Fit of the model", label)) for label, each in shown.items()]
        body += [
            _diagnostics(each, _titled("Sampler diagnostics", label))
            for label, each in shown.items()
            if isinstance(each, PosteriorResult)
        ]
        text, references = methods(results, None if comparison is None else comparison.table, self._steps)
        body.append(Section("Methods", texts=[text], references=references))
        rest = [self._estimates(result, label, label, folded=True) for label, result in others]
        doubts = Section(
            "Warnings", warnings=self._doubts, texts=["None of the checks raised a doubt."] * (not self._doubts)
        )
        self.sections = [doubts, *body, *rest]

    def _study(self, study: Study) -> list[Section]:
        data, title = Section("Data", study.facts, tables=study.arrays), "Tests of the assumptions"
        if isinstance(study.tests, str):
            return [data, Section(title, texts=[f"No tests were possible. {study.tests}"])]
        self._steps.add("closure" if study.is_closed else "histories")
        self._doubts += study.doubts
        text = "These test the model in which everything varies by time, group and state."
        if study.is_closed:
            text = "These test closure. The first allows p to differ between animals, and the others over time."
        return [data, Section(title, texts=[text], tables={"": study.tests})]

    def _comparison(self, comparison: Comparison) -> list[Section]:
        table, section = comparison.table, Section("Models")
        predictive = table.filter(regex=_LOO_COLUMNS)
        if "aicc" in table:
            section.tables["Information criteria"] = table.drop(columns=predictive.columns)
        if len(predictive.columns):
            section.tables["Cross-validation"] = predictive.join(table["note"]).dropna(subset="elpd_loo")
        if comparison.tests is not None and len(comparison.tests):
            self._steps.add("ratios")
            section.tables["Likelihood-ratio tests"] = comparison.tests
        section.drawings.append(Drawing("The weight of each model.", partial(plot_weight_table, table)))
        if not comparison.averages:
            return [section]
        averaged = Section("Model-averaged estimates")
        if max(map(len, comparison.averages.values())) > _MOST_ROWS:
            averaged.texts.append(f"There are more than {_MOST_ROWS:,}. Get them with model_average().")
        else:
            self._steps.add("averaging")
            averaged.tables = {title: frame for title, frame in comparison.averages.items() if len(frame)}
        return [section, averaged]

    def _estimates(self, result: Result, name: str, title: str, folded: bool = False) -> Section:
        doubts, described = result.doubts, result.description
        self._doubts += [_about(name, doubt) for doubt in doubts]
        facts = [("Model", heading(result)), *described.model_facts, *prior_facts(result), *result_facts(result)]
        return Section(title, facts, described.remarks, doubts, shown_tables(result), folded=folded)

    def _fit(self, result: Result, name: str, title: str) -> Section:
        try:
            check = result.check()
        except ModelError as error:
            return Section(title, texts=[f"No check was possible. {error}"])
        section = Section(title, texts=check.text.splitlines())
        caption = "Pearson residuals: (observed - expected) / sqrt(expected). Rare cells give large ones by chance."
        section.drawings.append(Drawing(caption, partial(plot_residuals, check.cells, across=1)))
        if check.discrepancies is not None:
            caption = "The posterior predictive check. If the model fits, about half the points lie above the line."
            section.drawings.append(Drawing(caption, partial(plot_predictive, check)))
        self._steps.add(check.method)
        self._doubts += [_about(name, doubt) for doubt in check.doubts]
        return section


def _titled(title: str, name: str) -> str:
    return f"{title}: {name}" if name else title


def _about(name: str, doubt: str) -> str:
    return f"{name}: {doubt}" if name else doubt


def _estimate_drawings(results: Mapping[str, Result]) -> list[Drawing]:
    result = next(iter(results.values()))
    meanings = result.description.meanings
    drawings = [
        Drawing(
            f"{meanings.get(name, name)}, with 95% intervals.",
            partial(plot_estimates, results, name, None, where={}),
        )
        for name in estimated_names(result)
    ]
    return drawings + [
        Drawing(
            f"{meanings.get(name, name)} as a matrix, with 95% intervals.",
            partial(plot_transitions, result, name, where={}, across=2),
        )
        for name in matrix_names(result)
        if name in estimated_names(result)
    ]


def _diagnostics(posterior: PosteriorResult, title: str) -> Section:
    captions = {
        "trace": "Traces. The chains should overlap, without trends.",
        "rank": "Ranks. No chain should stand apart from the others.",
        "prior": "Prior and posterior. Where they are alike, the data say little.",
    }
    drawings = [
        Drawing(caption, partial(plot_draws, posterior, kind, None, where={}, across=2, most=_MOST_DIAGNOSED))
        for kind, caption in captions.items()
    ]
    facts = result_facts(posterior)[:-1]
    return Section(title, facts, warnings=posterior.sampling_doubts, drawings=drawings)
