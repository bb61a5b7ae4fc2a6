"""The figures that present the findings, with their captions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..results.drawn.curves import CovariateCurve, clock_of, curves_of, usual_x
from ..results.drawn.series import estimated_names, find_real
from ..results.overview import individual_covariates, own_variable_names, shown_estimates
from ..results.records import Status, has_status, quantity
from ..results.reported import Reported
from ..results.sets.findings import Findings
from .exhibits import subjects
from .figures.estimates import plot_estimates
from .figures.transitions import plot_transitions
from .prose.means import values_in_words
from .rich_text import joined
from .words import Words, as_percent, level_in

_CLOCKS = {"time", "Time", "session"}
# Estimates differ if their range is over this share of a standard error.
_DIFFERENT = 0.01
# A nuisance is worth a figure if its range is over a standard error, and over this share of its largest value.
_NOTICEABLE = 0.05


@dataclass(frozen=True)
class Drawing:
    """A figure of a report. ``name`` is for its file.

    ``draw`` takes a matplotlib figure as ``ax``, or is the user's own finished figure.
    """

    name: str
    caption: str
    draw: Callable[..., Any] | Figure
    parameter: str = ""


def main_drawings(findings: Findings, words: Words) -> list[Drawing]:
    """The figures that lead a report. A fit and a posterior of one model share theirs."""
    if len(findings.shown) > 1:
        return estimate_drawings(findings.shown, words, "")
    first = subjects(findings)[0]
    return estimate_drawings({"": first.result}, words, first.whose)


def estimate_drawings(results: Mapping[str, Reported], words: Words, whose: str) -> list[Drawing]:
    """The figures of each parameter that varies.

    If none does, a figure of one value says no more than its table, but is better than none. ``whose`` follows the
    parameter in a caption, as " under the best model" does.
    """
    result = next(iter(results.values()))
    kinds = joined(dict.fromkeys("credible" if each.has_draws else "confidence" for each in results.values()))
    ending = f"{whose}, with {as_percent(level_in(result.context))} {kinds} intervals."
    known = _known(result)
    names = [name for name in estimated_names(result) if name in set(known["parameter"])]
    aims = [name for name in names if not quantity(name).is_nuisance]
    drawn = _varying(result, known) or aims[:2] or names[:1]
    return [drawing for name in drawn for drawing in _of_parameter(results, name, words, ending)]


def _of_parameter(results: Mapping[str, Reported], name: str, words: Words, ending: str) -> list[Drawing]:
    """A parameter's usual figure, a curve over each other covariate, and its course over time if that is still unseen.

    Moves from more than two states have these for each state. ``ending`` closes the first sentence of each caption.
    """
    result = next(iter(results.values()))
    real = find_real(result, name)
    assert real is not None
    usual, curves = usual_x(result, real), {curve.x: curve for curve in curves_of(result, real)}
    is_matrix = real.across not in (None, "state") and "state" in real.columns
    drawings, along = [], [usual, *curves]
    if usual in curves and clock_of(result, real):
        along.append(clock_of(result, real))
    if is_matrix and len(results) == 1 and not _CLOCKS & set(real.columns):
        draw = partial(plot_transitions, result, name, where={}, labels=words.labels, is_for_paper=True)
        drawings, along = [Drawing(name, words.parameter(name) + ending, draw, name)], list(curves)
        usual = ""
    # Rates of movement are no matrix of chances, but over time they too make a series for every move.
    has_moves = is_matrix or ({"state", "to_state"} <= set(real.columns) and usual != "to_state")
    states = real.frame["state"].dropna().unique() if has_moves else ()
    selections = [{"state": state} for state in states] if len(states) > 2 else [{}]
    for x in dict.fromkeys(along):
        for where in selections:
            caption = words.parameter(name)
            if where:
                caption += f" from {words.noun('state')} {words.level(where['state'], 'state')}"
            if x in curves:
                caption += f" against {words.noun(x)}{ending}{_on_curve(curves[x], words)}"
            else:
                caption += ending
            chosen = None if x == usual else x
            draw = partial(plot_estimates, results, name, chosen, where=where, labels=words.labels, is_for_paper=True)
            file_name = "-".join(filter(None, [name, *where.values(), chosen]))
            drawings.append(Drawing(file_name, caption, draw, name))
    return drawings


def _on_curve(curve: CovariateCurve, words: Words) -> str:
    """The sentences that end the caption of a curve, each led by a space."""
    whose = []
    if curve.at_median:
        whose.append(f"for the median {joined(map(words.noun, curve.at_median))}")
    if curve.without:
        whose.append(f"without the effect of {joined(map(words.noun, curve.without), 'or')}")
    if curve.held:
        whose.append(f"at the mean of {values_in_words(curve.held, words)}")
    text = f" Lines and bands are {', '.join(whose)}." if whose else ""
    if curve.has_points:
        step = "time" if words.clock == "time" else words.within("time")
        text += f" Points and bars are the estimates for each {step}, which include its random effect."
    return text


def _known(result: Reported) -> pd.DataFrame:
    """The rows that a figure would show as estimates."""
    tables = [shown_estimates(result, brief=True)]
    if result.derived_rows.reals:
        tables.append(result.brief_derived)
    table = pd.concat(tables)
    table = table[~table["parameter"].isin(own_variable_names(result))]
    unshown = [Status.FIXED] if result.has_draws else [Status.FIXED, Status.CONFOUNDED]
    return table[~(has_status(table["note"], *unshown) | np.isinf(table[result.value_columns[0]]))]


def _varying(result: Reported, known: pd.DataFrame) -> list[str]:
    """The parameters whose estimates differ between rows. The number never caught gives way to the abundance."""
    curves = {real.name for real in result.rows.reals if individual_covariates(result, real)}
    missed = {real.name for real in result.rows.reals if real.is_count}
    # A probability that is derived, such as p*, tells little that those behind it do not.
    nuisances = {real.name for real in result.derived_rows.reals if np.max(real.high) <= 1}
    nuisances |= {real.name for real in result.rows.reals if quantity(real.name).is_nuisance}
    names = []
    for name, rows in known.groupby("parameter", sort=False):
        values, spreads = (rows[column] for column in result.value_columns)
        error = np.nan_to_num(spreads.min())
        is_nuisance = name in nuisances and not quantity(str(name)).is_cumulative
        least = max(error, _NOTICEABLE * values.max()) if is_nuisance else _DIFFERENT * error
        if (values.max() - values.min() > least + 1e-9 or name in curves) and name not in missed:
            names.append(str(name))
    return names
