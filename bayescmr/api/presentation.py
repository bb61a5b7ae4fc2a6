"""Figures, the verdict on fit, the methods paragraph and the report, for one result or several."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ..assessment.goodness.verdict import Verdict, for_posteriors
from ..core.atomic import FilePath
from ..core.errors import ModelError
from ..core.isolation import isolated
from ..core.progress import announced
from ..results.sets.comparison import chosen_c_hat, maxima, verdict_on_set
from ..results.sets.findings import Findings, is_one_model
from ..results.sets.verdicts import verdict_of
from .average import Average
from .comparison import CHat, Criterion, Results, compare, named_records, scores_of
from .fit import Fit
from .posterior import Posterior
from .result import Estimates, Shown, findings_of, record_of

if TYPE_CHECKING:
    from ..reporting.methods import Methods

Analysis = Fit | Posterior | Average | Results


@isolated
@announced("Drawing")
def plot(
    results: Analysis | Mapping[str, Fit | Posterior | Average] | pd.DataFrame,
    parameter: str | None = None,
    *,
    x: str | None = None,
    ax: Any = None,
    labels: Mapping[str, str] | None = None,
    **where: Any,
) -> Any:
    """The estimates of several results side by side, such as ``plot({"MLE": fit, "posterior": post}, "phi")``.

    The other arguments are those of a result's ``plot``. Results in a dict need not be of the same data. It also
    draws a table from ``predict`` or ``derive``.
    """
    from ..reporting.figures.canvas import DRAWING
    from ..reporting.figures.estimates import plot_estimates, plot_table
    from ..reporting.figures.kinds import as_returned

    # ``DRAWING`` is a lock, so that one figure is drawn at a time. ``as_returned`` gives one axes, or an array of
    # several.
    if isinstance(results, pd.DataFrame):
        with DRAWING:
            return as_returned(plot_table(results, parameter, x, ax, where, labels))
    given: Any = {"": results} if isinstance(results, Shown) else results
    if isinstance(given, Mapping) and given and all(isinstance(each, Shown) for each in given.values()):
        named = {str(name): record_of(each) for name, each in given.items()}
    else:
        named = named_records(given)
    with DRAWING:
        return as_returned(plot_estimates(named, parameter, x, ax, where, labels))


@isolated
def plot_weights(results: Results | pd.DataFrame, *, ax: Any = None) -> Any:
    """Bars for the AICc or stacking weights of results, or of the table that ``compare`` made of them."""
    from ..reporting.figures.canvas import DRAWING
    from ..reporting.figures.weights import plot_weight_table

    table = results if isinstance(results, pd.DataFrame) else compare(results)
    with DRAWING:
        return plot_weight_table(table, ax)


@isolated
@announced("Checking the fit")
def verdict(results: Analysis) -> Verdict:
    """How well a model or a candidate set fits, in words, with the one ``c_hat`` to use and what to try next.

    A set is judged by its model with most parameters, or by its best if that shows the largest to be wrong. A
    posterior is judged by the maximum of its likelihood, and takes no c-hat: its advice is on changing the model.
    """
    if isinstance(results, Shown):
        return verdict_of(findings_of(results))
    named = named_records(results)
    found = verdict_on_set(named)
    # ``for_posteriors`` gives the same verdict with advice that needs no c-hat.
    return for_posteriors(found) if all(result.has_draws for result in named.values()) else found


@isolated
@announced("Methods")
def methods(
    results: Analysis,
    *,
    c_hat: CHat = None,
    labels: Mapping[str, str] | None = None,
    criterion: Criterion | None = None,
    refit: bool = False,
    k: int | None = None,
    by: str | None = None,
    start: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> "Methods":
    """The methods paragraph of the analysis that ``report`` presents, with its references as text and as BibTeX."""
    from ..reporting.methods import Methods

    ranking = _RankingArguments(criterion, refit, k, by, start, seed, executor, progress)
    return Methods(_findings(results, c_hat, ranking), labels)


@isolated
@announced("Report")
def report(
    results: Analysis,
    path: FilePath,
    *,
    title: str | None = None,
    c_hat: CHat = None,
    labels: Mapping[str, str] | None = None,
    add: Mapping[str, Any] | None = None,
    criterion: Criterion | None = None,
    refit: bool = False,
    k: int | None = None,
    by: str | None = None,
    start: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> None:
    """Write the findings on one result or a candidate set.

    A fit and a posterior of one and the same model share their figures, and are not compared.

    Args:
        path: a .html page has the findings, the doubts and then every detail. A .docx or .tex file has the methods,
            results and references of a manuscript. The figures and BibTeX of a .tex file are written beside it.
        c_hat: for every fit. ``"auto"`` is the one that ``verdict`` recommends.
        labels: your own words for variables and parameters, such as ``{"mass": "body mass (g)"}``.
        add: your own results, by the headings to put them under. Each is a DataFrame, a ``Table``, a matplotlib
            figure or axes, text, or a list of those. Tables and figures are numbered with the others.
        criterion, refit, k, by, start, seed, executor, progress: how to rank a set, as in ``compare``. Posteriors are
            averaged only if they are ranked by plain LOO.
    """
    from ..reporting.reports import write_report

    ranking = _RankingArguments(criterion, refit, k, by, start, seed, executor, progress)
    write_report(_findings(results, c_hat, ranking), path, title, labels, add)


@isolated
@announced("Drawing")
def save_figures(
    results: Analysis,
    path: FilePath,
    *,
    c_hat: CHat = None,
    labels: Mapping[str, str] | None = None,
    criterion: Criterion | None = None,
    refit: bool = False,
    k: int | None = None,
    by: str | None = None,
    start: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> list[Path]:
    """Write each figure of the report to a file of its own, such as ``dippers-phi.pdf`` for ``dippers.pdf``.

    The suffix is .pdf, .svg, .eps, .png or .tiff. The other arguments are those of ``report``. Returns the files.
    """
    from ..reporting.reports import write_figures

    ranking = _RankingArguments(criterion, refit, k, by, start, seed, executor, progress)
    return write_figures(_findings(results, c_hat, ranking), path, labels)


class _RankingArguments(NamedTuple):
    """The arguments of ``compare`` that say how a set is ranked."""

    criterion: str | None
    refit: bool
    k: int | None
    by: str | None
    start: Any
    seed: int | None
    executor: Executor | None
    progress: bool

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the criterion's own keywords that were given."""
        settings = {"refit": self.refit or None, "k": self.k, "by": self.by, "start": self.start}
        return {name: value for name, value in settings.items() if value is not None}

    def refuse(self, reason: str) -> None:
        """Stop if a criterion or any of its settings was given where there is no set to rank."""
        given = ["criterion"] if self.criterion else list(self.settings)
        if given:
            raise ModelError(f"{given[0]} is for ranking a set of models, but {reason}")


def _findings(results: Any, c_hat: CHat, ranking: _RankingArguments) -> Findings:
    """What a report presents of an average, one result or a set, ranked as the user asked."""
    if isinstance(results, Average):
        if c_hat is not None:
            raise ModelError("An average has its c-hat already. Give c_hat to model_average.")
        ranking.refuse("an average has its weights already. Give the models themselves, or leave it out.")
        return findings_of(results)
    named = named_records({"": results} if isinstance(results, Estimates) else results)
    if is_one_model(named):
        ranking.refuse("there is only one model here. Leave it out.")
    how = ranking.criterion, ranking.settings, ranking.seed, ranking.executor, ranking.progress
    # These are the posteriors' cross-validation scores, or None if the table's usual criteria will do.
    scores = scores_of(named, *how, has_c_hat=c_hat not in (None, 1))
    if ranking.criterion == "aicc":
        # Each result, even a posterior, is replaced by the maximum likelihood fit of its model.
        fits = maxima(named, chosen_c_hat(named, c_hat))
        return Findings.of({name: fit.with_level(named[name].level) for name, fit in fits.items()}, c_hat)
    return replace(Findings.of(named, c_hat, scores), held_out=ranking.by or "")
