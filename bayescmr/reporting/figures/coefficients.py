"""The coefficients of the formulas with their intervals, one above another.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib, and ``explain`` keeps a sentence for a report's caption, and draws nothing.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.errors import ModelError, choices
from ...results.result import Result
from ..terms import term_in_words
from ..words import Words, symbol
from .canvas import COLOURS, COLUMN, GREY, explain, panels, plain

_MOST_SHOWN = 60


def plot_coefficients(result: Result, parameter: str | None, ax: Any, labels: Any) -> list[Axes]:
    """Plot the slopes, differences and SDs of one ``parameter``, or of all, with their intervals.

    Intercepts are on another footing, and are shown only if there are no others. ``ax`` has any axes to draw in, and
    ``labels`` has the user's own words for names.
    """
    words, table = Words.checked(result.context, labels), result.coefficients
    known = list(table["parameter"].unique())
    if parameter is not None and parameter not in known:
        raise ModelError(f"{parameter!r} has no coefficients to plot. {choices(parameter, known)}")
    if parameter is not None:
        table = table[table["parameter"] == parameter]
    elif len(result.telling_coefficients):
        # These are the coefficients that say more than the table of estimates does.
        table = result.telling_coefficients
    # Each term's name is replaced by its record, which says what it is of.
    table = table.assign(term=[result.terms[key] for key in zip(table["parameter"], table["term"], strict=True)])
    effects = table[[not term.is_intercept for term in table["term"]]]
    if len(effects):
        table = effects
    if not 0 < len(table) <= _MOST_SHOWN:
        raise ModelError(
            f"There are {len(table):,} coefficients, and a figure holds from 1 to {_MOST_SHOWN}. Name one parameter, "
            "or see the table of coefficients."
        )

    [axes] = panels(1, ax, (1.4 * COLUMN, 0.7 + 0.28 * len(table)))
    place, is_known = np.arange(len(table)), table["lower"].notna().to_numpy()
    axes.axvline(0, color=GREY, linewidth=0.6, linestyle="--")
    axes.hlines(place, table["lower"], table["upper"].clip(upper=1e3), COLOURS[0], linewidth=1.1)
    # The first of the ``value_columns`` is that of the estimate, or of the posterior mean.
    axes.plot(table[result.value_columns[0]].where(is_known), place, "o", color=COLOURS[0], markersize=4)
    for row in place[~is_known]:
        axes.annotate(
            "not determined", (0, row), (4, 0), textcoords="offset points", va="center", fontsize=7, color=GREY
        )
    names = [f"{symbol(name)}: {term_in_words(term, words)}" for name, term in table[["parameter", "term"]].to_numpy()]
    axes.set_yticks(place, [plain(name, 36) for name in names])
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.set_xlabel(f"Coefficient on the link scale ({100 * result.level:g}% {words.interval})")
    centre = "posterior means" if result.has_draws else "estimates"
    explain(axes, f"Points are the {centre} of the coefficients, and bars are their {words.percent} intervals.")
    return [axes]
