"""Transition matrices: between states, to recovery sites, or between being present and away.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib. ``type_size`` is a size in points, as a share of that of the axes' labels. ``words`` puts
names into the reader's words.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.errors import ModelError
from ...results.drawn.transitions import CELL, transition_table
from ...results.overview import is_undetermined
from ...results.records import Status, are_on_boundary
from ...results.reported import Reported
from ..rich_text import capitalised
from ..words import Words
from .canvas import COLUMN, MOST_PANELS, label_ticks, panels, plain, type_size

# A matrix with more columns than the first takes a page's width. With more than the second it shows only colours.
_MOST_IN_COLUMN, _MOST_WRITTEN = 4, 8
# A cell with a larger probability than this is dark, and is written on in white.
_DARK = 0.6


def plot_transitions(
    result: Reported,
    parameter: str | None,
    ax: Any,
    where: Mapping[str, Any],
    labels: Any,
    across: int = 2,
    is_for_paper: bool = False,
) -> list[Axes]:
    """Plot a panel for each time or group that has a matrix of its own, with ``across`` panels to a row.

    ``ax`` has any axes to draw in, ``where`` selects rows, and ``labels`` has the user's own words for names. A figure
    that ``is_for_paper`` leaves out the values of a posterior that the data do not determine.
    """
    # ``table`` has a row for each entry, from its "state" to its column ``to``. ``titles`` says which matrix it is in.
    name, to, table, titles = transition_table(result, parameter, where)
    if (count := titles.nunique()) > MOST_PANELS:
        raise ModelError(f"{name} has {count} matrices, too many for a figure. Choose some, as in {titles.iloc[0]}.")
    origins, ends = (list(table[column].dropna().unique()) for column in ("state", to))
    words = Words.checked(result.context, labels)
    width = COLUMN if len(ends) <= _MOST_IN_COLUMN else 2 * COLUMN
    height = min(0.55 * len(origins) + 0.8, width)
    axes = panels(count, ax, (width, height), across if width == COLUMN else 1)
    for each, (_, rows) in zip(axes, table.groupby(titles, sort=False), strict=True):
        _draw(each, rows, origins, ends, to, not result.has_draws, is_for_paper)
        label_ticks(each.xaxis, [words.level(end, to) for end in ends], 30)
        label_ticks(each.yaxis, [words.level(origin, "state") for origin in origins], 30)
        # The columns that are not about a single entry say which time or group this matrix is of.
        levels = rows.drop(columns=[*CELL, to], errors="ignore").iloc[0].dropna().to_dict()
        each.set_title(plain(capitalised(words.place(levels))), fontsize=type_size(each, 1))
        if to == "to_state":
            each.set(xlabel=plain(f"To {words.noun('state')}"), ylabel=plain(f"From {words.noun('state')}"))
        else:
            each.set(xlabel=plain(words.variable(to)), ylabel=plain(words.variable("state")))
    return axes


def _draw(
    ax: Axes, rows: pd.DataFrame, origins: list[Any], ends: list[Any], to: str, is_fit: bool, is_for_paper: bool
) -> None:
    """Draw one matrix from its ``rows`` of estimates, with the states ``origins`` down and the ``ends`` across.

    ``to`` names the column that has each row's end, such as "to_state".

    Each entry shows its estimate above its interval. One that the data do not determine says "not estimable" instead,
    if it is of a fit or the figure is for a paper.
    """
    matrix = np.full((len(origins), len(ends)), np.nan)
    for row in rows.to_dict("records"):
        # A row's note records its status. It ``is_undetermined`` if it is confounded, which in an average must hold in
        # models with most of the weight.
        status = row["note"].status
        y, x = origins.index(row["state"]), ends.index(row[to])
        if (is_fit and status is Status.CONFOUNDED) or (is_for_paper and is_undetermined(row["note"])):
            ax.text(x, y, "not estimable", ha="center", va="center", fontsize=type_size(ax, 0.8))
            continue
        matrix[y, x] = value = row["estimate"]
        limits = "" if np.isnan(row["lower"]) else f"{row['lower']:.2f}\N{EN DASH}{row['upper']:.2f}"
        below = {Status.CONFOUNDED: "confounded", Status.FIXED: "fixed"}.get(status, limits)
        if row["note"].is_on_boundary:
            below += "†"
        style: dict[str, Any] = {"ha": "center", "color": "white" if value > _DARK else "black"}
        if len(ends) <= _MOST_WRITTEN:
            ax.text(x, y, f"{value:.2f}", va="bottom", fontsize=type_size(ax, 1), **style)
            ax.text(x, y + 0.05, below, va="top", fontsize=type_size(ax, 0.8), **style)
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(ends) > _MOST_WRITTEN:
        ax.figure.colorbar(image, ax=ax)
    if are_on_boundary(rows["note"]).any():
        ax.set_title("† on a boundary", loc="right", fontsize=type_size(ax, 0.8))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
