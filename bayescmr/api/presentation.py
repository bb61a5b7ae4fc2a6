"""Figures and the report for several results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..core.arguments import checked_c_hat
from ..core.atomic import FilePath
from ..core.isolation import isolated
from ..reporting.figures.canvas import DRAWING
from ..reporting.figures.estimates import plot_estimates
from ..reporting.figures.kinds import as_returned
from ..reporting.figures.weights import plot_weight_table
from ..reporting.page import write_report
from ..results.comparison import Comparison
from ..results.fit import FitResult
from .comparison import Results, compare, named_records
from .fit import Fit
from .posterior import Posterior
from .result import Estimates


@isolated
def plot(
    results: Fit | Posterior | Results,
    parameter: str | None = None,
    *,
    x: str | None = None,
    ax: Any = None,
    **where: Any,
) -> Any:
    """The estimates of several results side by side, such as ``plot({"MLE": fit, "posterior": post}, "phi")``.

    The other arguments are those of a result's ``plot``. Results in a dict need not be of the same data.
    """
    # Named results pass the check one by one, since they are not compared.
    parts: list[Any] = [{name: result} for name, result in results.items()] if isinstance(results, Mapping) else []
    parts = parts or [[results] if isinstance(results, Estimates) else results]
    named = {name: result for part in parts for name, result in named_records(part).items()}
    with DRAWING:
        return as_returned(plot_estimates(named, parameter, x, ax, where))


@isolated
def plot_weights(results: Results | pd.DataFrame, *, ax: Any = None) -> Any:
    """Bars for the AICc or stacking weights of results, or of the table that ``compare`` made of them."""
    table = results if isinstance(results, pd.DataFrame) else compare(results)
    with DRAWING:
        return plot_weight_table(table, ax)


@isolated
def report(
    results: Fit | Posterior | Results, path: FilePath, *, title: str | None = None, c_hat: float | None = None
) -> None:
    """Write one self-contained HTML page on a candidate set: the data, the model table, and each model.

    A fit and a posterior of one and the same model are shown side by side, and not compared.
    """
    named = named_records({"": results} if isinstance(results, Estimates) else results)
    if c_hat is not None:
        c_hat = checked_c_hat(c_hat)
        named = {
            name: replace(each, c_hat=c_hat) if isinstance(each, FitResult) else each for name, each in named.items()
        }
    if len({id(result.specification) for result in named.values()}) == 1:
        return write_report(named, None, path, title)
    comparison = Comparison.of(named, c_hat)
    write_report({name: named[name] for name in comparison.table.index}, comparison, path, title)
