"""The figures that present the findings, with their captions.

``findings.shown`` has the results that a report gives in full, and ``words`` puts names into the reader's words. A
``real`` is one parameter with its rows of estimates, and its ``columns`` are the variables that tell those rows apart.
A *nuisance* is a parameter that is seldom the aim of a study, such as the probability of capture.
"""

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
    """A figure of a report. ``name`` is for its file, and ``parameter`` names the one that it shows, if any.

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
    # This is the result to lead with, such as the best model, and the words that say whose estimates they are.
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
    # ``estimated_names`` has the parameters that are not wholly fixed, and the main derived numbers of animals.
    names = [name for name in estimated_names(result) if name in set(known["parameter"])]
    of_interest = [name for name in names if not quantity(name).is_nuisance]
    drawn = _varying(result, known) or of_interest[:2] or names[:1]
    return [drawing for name in drawn for drawing in _of_parameter(results, name, words, ending)]


def _of_parameter(results: Mapping[str, Reported], name: str, words: Words, ending: str) -> list[Drawing]:
    """A parameter's usual figure, a curve over each other covariate, and its course over time if that is still unseen.

    Moves from more than two states have these for each state. ``ending`` closes the first sentence of each caption.
    """
    result = next(iter(results.values()))
    real = find_real(result, name)
    assert real is not None
    # ``usual`` is the variable that ``plot`` would put along x by itself. ``along`` lists the x of each figure.
    usual, curves = usual_x(result, real), {curve.x: curve for curve in curves_of(result, real)}
    # ``across`` is the variable over which the parameter's probabilities add up to 1, such as the destination.
    is_matrix = real.across not in (None, "state") and "state" in real.columns
    drawings, along = [], [usual, *curves]
    # ``curves`` are the predictions over each numeric covariate. ``clock_of`` names the parameter's variable of time,
    # and is empty if its formula has none.
    if usual in curves and clock_of(result, real):
        along.append(clock_of(result, real))
    # A matrix that does not change over time is drawn as a grid, in place of the usual figure.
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
    """The sentences that end the caption of a curve over a covariate, each led by a space.

    They say whether the curve is for the median level of some random effects or leaves them out, which other covariates
    are ``held`` at their means, and what any points beside it are.
    """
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
    """The rows of estimates and derived parameters that a figure would show as estimates.

    That leaves out fixed and infinite values, a fit's confounded ones, and the variables of a user's own PyMC model.
    """
    # Individual covariates are at their means here. Brief tables lack the profile intervals, which are slow to find.
    tables = [shown_estimates(result, brief=True)]
    if result.derived_rows.reals:
        tables.append(result.brief_derived)
    table = pd.concat(tables)
    table = table[~table["parameter"].isin(own_variable_names(result))]
    unshown = [Status.FIXED] if result.has_draws else [Status.FIXED, Status.CONFOUNDED]
    return table[~(has_status(table["note"], *unshown) | np.isinf(table[result.value_columns[0]]))]


def _varying(result: Reported, known: pd.DataFrame) -> list[str]:
    """The names of the parameters that vary enough to deserve a figure, judged by their ``known`` rows.

    One that depends on an individual covariate always does. The number never caught never does, since the abundance is
    drawn in its place.
    """
    with_covariates = {real.name for real in result.rows.reals if individual_covariates(result, real)}
    never_caught = {real.name for real in result.rows.reals if real.is_count}
    # A probability that is derived, such as p*, tells little that those behind it do not.
    nuisances = {real.name for real in result.derived_rows.reals if np.max(real.high) <= 1}
    nuisances |= {real.name for real in result.rows.reals if quantity(real.name).is_nuisance}
    names = []
    for name, rows in known.groupby("parameter", sort=False):
        # ``value_columns`` names the estimate and its SE, or the posterior mean and SD.
        values, spreads = (rows[column] for column in result.value_columns)
        least_error = np.nan_to_num(spreads.min())
        is_nuisance = name in nuisances and not quantity(str(name)).is_cumulative
        least_range = max(least_error, _NOTICEABLE * values.max()) if is_nuisance else _DIFFERENT * least_error
        if (values.max() - values.min() > least_range + 1e-9 or name in with_covariates) and name not in never_caught:
            names.append(str(name))
    return names
