"""What the gaps in each covariate probably held.

Each covariate has a ``table`` with the ``estimate`` for each gap. That of an individual covariate also has the animal's
number of ``encounters``, and either an ``sd`` if it is a number, or a ``level`` of which the estimate is the
probability. That of a time covariate has each time's ``place`` on the axis, and the measured values without an ``sd``.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...core.errors import ModelError, choices
from ...core.labels import label_text
from ...results.drawn.inferred import inferred_points
from ...results.result import Result
from ..rich_text import capitalised
from ..words import Words
from .canvas import COLOURS, COLUMN, GREY, legend, panels, plain


def plot_inferred(result: Result, covariate: str | None, ax: Any, labels: Any) -> list[Axes]:
    """A panel for each covariate: its gaps by the number of times that the animal was met, or by time."""
    # ``inferred_points`` gives the tables of gaps, by the name of each covariate that has gaps.
    words, tables = Words.checked(result.context, labels), inferred_points(result)
    if covariate is not None and covariate not in tables:
        raise ModelError(f"kind='missing': the model infers no value of {covariate!r}. {choices(covariate, tables)}")
    if not (names := [covariate] if covariate else list(tables)):
        raise ModelError("kind='missing': no covariate has a gap that the model needs, so there is nothing to draw.")
    every = panels(len(names), ax, (COLUMN, 0.75 * COLUMN))
    for axes, name in zip(every, names, strict=True):
        table, variable = tables[name], words.variable(name)
        if "encounters" not in table:
            _draw_times(axes, table, words)
        else:
            axes.set_xlabel("Times that the animal was met")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            if "sd" in table:
                _draw_numbers(axes, table)
            else:
                _draw_levels(axes, table)
                variable = f"probability of {variable}"
        axes.set_ylabel(plain(capitalised(variable)))
        handles, texts = axes.get_legend_handles_labels()
        legend(axes, dict(zip(texts, handles, strict=True)))
    return every


def _draw_levels(axes: Axes, table: pd.DataFrame) -> None:
    """Plot each animal's probability of each level against its number of encounters, with room above for the legend."""
    for number, (level, own) in enumerate(table.groupby("level", sort=False)):
        colour = COLOURS[number % len(COLOURS)]
        axes.scatter(own["encounters"], own["estimate"], 12, colour, alpha=0.6, label=plain(label_text(level)))
    axes.set_ylim(-0.02, 1.25)
    axes.set_yticks([0, 0.5, 1])


def _draw_numbers(axes: Axes, table: pd.DataFrame) -> None:
    """Plot each distinct estimate with its SD. Those with the same number of encounters stand side by side."""
    table = table.drop_duplicates(["encounters", "estimate"]).sort_values("estimate")
    together = table.groupby("encounters")["estimate"]
    place = table["encounters"] + 0.6 * ((together.cumcount() + 0.5) / together.transform("size") - 0.5)
    _draw_inferred(axes, place, table)


def _draw_times(axes: Axes, table: pd.DataFrame, words: Words) -> None:
    """Plot a time covariate's measured values in grey and its inferred ones with their SDs, with at most six ticks."""
    known, inferred = table[table["sd"].isna()], table[table["sd"].notna()]
    axes.plot(known["place"], known["estimate"], "o", color=GREY, markersize=3, label="Measured")
    _draw_inferred(axes, inferred["place"], inferred)
    ticks = table.drop_duplicates("place").sort_values("place")
    ticks = ticks.iloc[:: int(np.ceil(len(ticks) / 6))]
    axes.set_xticks(ticks["place"], [plain(label_text(time)) for time in ticks["time"]])
    # ``clock`` is what the study's times are called, such as "year".
    axes.set_xlabel(capitalised(words.clock))


def _draw_inferred(axes: Axes, place: pd.Series, table: pd.DataFrame) -> None:
    axes.errorbar(
        place,
        table["estimate"],
        table["sd"],
        fmt="o",
        color=COLOURS[0],
        markersize=3,
        elinewidth=0.6,
        label="Inferred ± SD",
    )
