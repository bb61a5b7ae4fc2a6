"""The prior predictive check: the counts of the study beside those that the priors lead one to expect.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib, and ``explain`` keeps a sentence for a report's caption, and draws nothing. ``pale_in_eps``
makes a see-through colour pale in EPS, which has no transparency.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.arrays import Floats
from ...results.records import PriorCounts
from ..words import Words
from .canvas import COLOURS, explain, label_ticks, legend, panels, plain
from .transparency import pale_in_eps

_MOST_OUTCOMES = 16
_COUNTED = {"caught": "Animals recaptured", "recovered": "Animals recovered", "first capture": "Animals first caught"}
# The share of the draws in each bar, and its width in points.
_BARS = (0.95, 1.2), (0.5, 4.5)


def plot_prior_predictive(drawn: PriorCounts, ax: Any, words: Words) -> list[Axes]:
    """Plot the observed counts over intervals of those under the priors, in a panel for each kind of encounter.

    ``drawn.cells`` is a table with a row for each outcome of a release: its ``kind``, the ``time`` of the release, the
    ``outcome`` with its ``outcome_time``, and the ``observed`` count. ``drawn.counts`` is ``(draw, cell)``. Animals
    that were never seen again get no panel, since they are what the others leave.
    """
    kinds = [(str(kind), cells) for kind, cells in drawn.cells.groupby("kind", sort=False) if kind != "never"]
    axes = panels(len(kinds), ax)
    for each, (kind, cells) in zip(axes, kinds, strict=True):
        counted = _COUNTED.get(kind, "Animals")
        if cells["outcome"].nunique() <= 2 and cells["time"].nunique() > 1 and cells["outcome_time"].isna().all():
            # There is a trial at each time, such as whether an animal died. A total would count an animal many times.
            cells = cells[cells["outcome"] == cells["outcome"].iloc[-1]].assign(outcome_time=cells["time"])
            counted = f"{words.individual.capitalize()}s: {cells['outcome'].iloc[0]}"
        by, observed, counts = _totals(cells, drawn.counts[:, cells.index])
        place, entries = np.arange(len(observed)), dict[str, Any]()
        for share, width in _BARS:
            lower, upper = np.quantile(counts, [(1 - share) / 2, (1 + share) / 2], axis=0)
            bars = each.vlines(place, lower, upper, COLOURS[0], linewidth=width, alpha=0.45)
            pale_in_eps(bars)
            entries[f"{share:.0%} of prior draws"] = bars
        [entries["Observed"]] = each.plot(place, observed, "o", color="black", markersize=3.5)
        label_ticks(each.xaxis, [words.level(label) for label in observed.index], _MOST_OUTCOMES)
        each.set_xlim(-0.6, len(place) - 0.4)
        each.set_ylim(bottom=0)
        each.set_xlabel(plain(words.variable("time") if by == "outcome_time" else kind.capitalize()))
        each.set_ylabel(plain(counted))
        explain(each, "Points are the observed counts, and bars are central intervals of the counts under the priors.")
        if each is axes[0]:
            legend(each, entries)
    return axes


def _totals(cells: pd.DataFrame, counts: Floats) -> tuple[str, pd.Series, Floats]:
    """Add up the ``cells``. Returns the column that they were added by, the observed totals, and the drawn ones.

    ``counts`` is ``(draw, cell)``. Cells are added by the time of the encounter, unless those totals are the same
    in every draw. Then they are added by outcome, and only the commonest are kept.
    """
    for by in "outcome_time", "outcome":
        which, labels = pd.factorize(cells[by])
        is_in_total = which[:, None] == np.arange(len(labels))
        if (which >= 0).all() and np.ptp(counts @ is_in_total, axis=0).any():
            break
    observed = pd.Series(cells["observed"].to_numpy() @ is_in_total, labels)
    shown = np.arange(len(labels))
    if by == "outcome":
        shown = np.sort(np.argsort(-observed.to_numpy(), kind="stable")[:_MOST_OUTCOMES])
    return by, observed.iloc[shown], counts @ is_in_total[:, shown]
