"""What the report says, section by section."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..assessment.averaging import Averaged
from ..assessment.history_tests.table import history_tests
from ..assessment.tails import LEVEL
from ..core.errors import DataError, ModelError
from ..core.labels import listed
from .facts import Facts, data_facts, heading
from .figures.checks import plot_predictive, plot_residuals
from .figures.estimates import MEANINGS, estimated_names, plot_estimates
from .figures.transitions import matrix_names, plot_transitions
from .figures.weights import plot_weight_table
from .methods import methods
from .overview import is_posterior
from .table import Table

if TYPE_CHECKING:
    from ..model import Model
    from ..posterior import Posterior
    from ..result import Result

_MOST_CELLS, _MOST_ROWS, _MOST_DIAGNOSED = 6_000, 2_000, 6
_LOO_COLUMNS = r"_loo$|_diff$|_waic$|^stacking"
_MISFIT = "The counts differ from the model's by more than chance explains. See the residuals."
# A Bayesian p-value has no level. One near 0 is worth a warning, and any other clears nothing.
_NEAR_ZERO = 0.05
_FEW_REPLICATES = "Few replicates from the posterior fit as badly as the data do. See the residuals."


@dataclass(frozen=True, eq=False)
class Comparison:
    """``table`` is that of ``compare``."""

    table: pd.DataFrame
    tests: pd.DataFrame | None
    averaged: Averaged | None


@dataclass(frozen=True)
class Drawing:
    """``draw`` takes a matplotlib figure as ``ax``."""

    caption: str
    draw: Callable[..., Any]


@dataclass
class Section:
    """A ``folded`` section is shown on request."""

    title: str
    facts: Facts = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    folded: bool = False


class Contents:
    """The sections on ``results``, whose first is the best and is shown in full."""

    def __init__(self, results: Mapping[str, "Result"], comparison: Comparison | None) -> None:
        self._doubts: list[str] = []
        self._steps: set[str] = set()
        (name, best), *others = results.items()
        body = [_data(best.model), self._history_tests(best.model)]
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
            if is_posterior(each)
        ]
        text, references = methods(results, None if comparison is None else comparison.table, self._steps)
        body.append(Section("Methods", texts=[text], references=references))
        rest = [self._estimates(result, label, label, folded=True) for label, result in others]
        doubts = Section(
            "Warnings", warnings=self._doubts, texts=["None of the checks raised a doubt."] * (not self._doubts)
        )
        self.sections = [doubts, *body, *rest]

    def _history_tests(self, model: "Model") -> Section:
        section = Section("Tests of the assumptions")
        try:
            table = history_tests(model.data, secondary=model._bound.stats.secondary)
        except DataError as error:
            section.texts.append(f"No tests were possible. {error}")
            return section
        self._steps.add("histories")
        section.texts.append("These test the model in which everything varies by time, group and state.")
        section.tables.append(Table(table))
        if failed := list(table.index[table["p_value"] < LEVEL]):
            self._doubts.append(
                f"The data fail tests of the assumptions at the {LEVEL:.0%} level ({listed(failed)}). Unless the model "
                "allows for the cause, its estimates may be biased and its intervals too narrow."
            )
        return section

    def _comparison(self, comparison: Comparison) -> list[Section]:
        table, section = comparison.table, Section("Models")
        predictive = table.filter(regex=_LOO_COLUMNS)
        if "aicc" in table:
            section.tables.append(Table(table.drop(columns=predictive.columns), "Information criteria"))
        if len(predictive.columns):
            section.tables.append(Table(predictive.join(table["note"]).dropna(subset="elpd_loo"), "Cross-validation"))
        if comparison.tests is not None and len(comparison.tests):
            self._steps.add("ratios")
            section.tables.append(Table(comparison.tests, "Likelihood-ratio tests"))
        section.drawings.append(Drawing("The weight of each model.", partial(plot_weight_table, table)))
        if comparison.averaged is None:
            return [section]
        averaged = Section("Model-averaged estimates")
        if len(comparison.averaged.estimates) > _MOST_ROWS:
            averaged.texts.append(f"There are more than {_MOST_ROWS:,}. Get them with model_average().")
        else:
            self._steps.add("averaging")
            frames = {
                "Real parameters": comparison.averaged.estimates,
                "Derived parameters": comparison.averaged.derived,
            }
            averaged.tables = [Table(frame, title) for title, frame in frames.items() if len(frame)]
        return [section, averaged]

    def _estimates(self, result: "Result", name: str, title: str, folded: bool = False) -> Section:
        printout = result.summary()
        self._doubts += [_about(name, doubt) for doubt in printout._doubts]
        facts = [
            ("Model", heading(result)),
            *printout._model[len(data_facts(result.model.data)) :],
            *printout._measures,
        ]
        return Section(title, facts, printout._remarks, printout._doubts, printout._tables, folded=folded)

    def _fit(self, result: "Result", name: str, title: str) -> Section:
        try:
            check = result.gof()
        except ModelError as error:
            return Section(title, texts=[f"No check was possible. {error}"])
        section = Section(title, texts=repr(check).splitlines())
        caption = "Pearson residuals: (observed - expected) / sqrt(expected). Rare cells give large ones by chance."
        section.drawings.append(Drawing(caption, partial(plot_residuals, check.cells, across=1)))
        if is_posterior(result):
            caption = "The posterior predictive check. If the model fits, about half the points lie above the line."
            section.drawings.append(Drawing(caption, partial(plot_predictive, check)))
            self._steps.add("predictive")
            doubts = [_FEW_REPLICATES] * (check.p_value < _NEAR_ZERO)
        else:
            if not np.isnan(check.p_value):
                self._steps.add("chi-square" if check._by_chi_square else "simulated")
            doubts = [*[_MISFIT] * (check.p_value < LEVEL), *check.doubts]
        self._doubts += [_about(name, doubt) for doubt in doubts]
        return section


def _titled(title: str, name: str) -> str:
    return f"{title}: {name}" if name else title


def _about(name: str, doubt: str) -> str:
    return f"{name}: {doubt}" if name else doubt


def _data(model: "Model") -> Section:
    data, stats = model.data, model._bound.stats
    section = Section("Data", data_facts(data))
    section.facts.append(("Times", f"{stats.times[0]} to {stats.times[-1]}"))
    if stats.kind == "histories":
        for name, column in stats.covariates.items():
            section.facts.append((str(name), _spread(column, stats.counts)))
        if stats.lost is not None and stats.lost.any():
            section.facts.append(("Lost on capture", f"{stats.counts[stats.lost].sum():,.10g}"))
    with suppress(DataError):
        by = list(stats.groups) if stats.group.max() < 4 else []
        arrays = {"m-array: the next live capture after each release": data.m_array(by=by, secondary=stats.secondary)}
        if stats.sites:
            arrays["Dead recoveries after each release"] = data.recovery_array(by=by)
        for title, frame in arrays.items():
            if frame.size > _MOST_CELLS:
                frame = frame[["released"]].assign(found=frame.iloc[:, 1:-1].sum(axis=1), never=frame["never"])
                title += ", in totals since the whole is too large"
            if frame.iloc[:, 1:-1].to_numpy().any():
                section.tables.append(Table(frame, title))
    return section


def _spread(column: pd.Series, counts: np.ndarray) -> str:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return f"mean {np.average(column, weights=counts):.5g}, from {column.min():.5g} to {column.max():.5g}"
    sizes = pd.Series(counts).groupby(column, observed=False).sum()
    return listed([f"{level} ({size:,.10g})" for level, size in sizes.head(30).items()] + ["..."] * (len(sizes) > 30))


def _estimate_drawings(results: Mapping[str, "Result"]) -> list[Drawing]:
    result = next(iter(results.values()))
    drawings = [
        Drawing(
            f"{MEANINGS.get(name, name)}, with 95% intervals.",
            partial(plot_estimates, results, name, None, where={}),
        )
        for name in estimated_names(result)
    ]
    return drawings + [
        Drawing(
            f"{MEANINGS[name]} as a matrix, with 95% intervals.",
            partial(plot_transitions, result, name, where={}, across=2),
        )
        for name in matrix_names(result)
        if name in estimated_names(result)
    ]


def _diagnostics(posterior: "Posterior", title: str) -> Section:
    from .figures.draws import plot_draws

    captions = {
        "trace": "Traces. The chains should overlap, without trends.",
        "rank": "Ranks. No chain should stand apart from the others.",
        "prior": "Prior and posterior. Where they are alike, the data say little.",
    }
    drawings = [
        Drawing(caption, partial(plot_draws, posterior, kind, None, where={}, across=2, most=_MOST_DIAGNOSED))
        for kind, caption in captions.items()
    ]
    facts = posterior.summary()._measures[:-1]
    return Section(title, facts, warnings=posterior._sampling_doubts, drawings=drawings)
