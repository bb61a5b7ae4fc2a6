"""Transition matrices: between states, to recovery sites, or between being present and away."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.errors import ModelError
from ...results.fit import FitResult
from ...results.result import Result
from ...results.series import is_confounded
from ...results.transitions import transition_table
from .canvas import MOST_PANELS, label_ticks, panels, plain


def plot_transitions(
    result: Result, parameter: str | None, ax: Any, where: Mapping[str, Any], across: int = 3
) -> list[Axes]:
    """A panel for each time or group that has a matrix of its own."""
    name, to, table, titles = transition_table(result, parameter, where)
    if (count := titles.nunique()) > MOST_PANELS:
        raise ModelError(f"{name} has {count} matrices, too many for a figure. Choose some, as in {titles.iloc[0]}.")
    origins, ends = (list(table[column].dropna().unique()) for column in ("state", to))
    side = min(max(len(ends), 3), 8) * 0.95
    axes = panels(count, ax, (side + 0.9, side * max(len(origins), 2) / max(len(ends), 2) + 0.7), across)
    for each, (title, rows) in zip(axes, table.groupby(titles, sort=False), strict=True):
        _draw(each, rows, origins, ends, to, isinstance(result, FitResult))
        each.set_title(plain(title, 36), fontsize="medium")
        each.set(xlabel="Recovery site" if to == "site" else "To", ylabel="From")
    return axes


def _draw(ax: Axes, rows: pd.DataFrame, origins: list[Any], ends: list[Any], to: str, fit: bool) -> None:
    matrix = np.full((len(origins), len(ends)), np.nan)
    for row in rows.assign(confounded=is_confounded(rows["note"])).to_dict("records"):
        at = origins.index(row["state"]), ends.index(row[to])
        if fit and row["confounded"]:
            ax.text(*at[::-1], "confounded", ha="center", va="center", fontsize="x-small")
            continue
        matrix[at] = value = row["estimate"]
        limits = "" if np.isnan(row["lower"]) else f"{row['lower']:.2f}\N{EN DASH}{row['upper']:.2f}"
        below = "confounded" if row["confounded"] else "fixed" if row["note"].startswith("fixed") else limits
        style: dict[str, Any] = {"ha": "center", "color": "white" if value > 0.6 else "black"}
        if len(ends) <= 8:
            ax.text(*at[::-1], f"{value:.3f}", va="bottom", **style)
            ax.text(at[1], at[0] + 0.05, below, va="top", fontsize="small", **style)
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1)
    if len(ends) > 8:
        ax.figure.colorbar(image, ax=ax)
    label_ticks(ax.xaxis, ends, 30)
    label_ticks(ax.yaxis, origins, 30)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
