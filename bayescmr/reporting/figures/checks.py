"""Figures that check a model against its data: residuals, and the posterior predictive check.

``cells`` is a table of ``observed`` and ``expected`` counts. Each row is one ``outcome`` of a ``cohort``, which is a
group of animals that were released together and has a ``label``. Its ``kind`` is "pattern" if the outcome is a pattern
of captures within a session of a robust design.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``type_size`` is a size in
points, as a share of that of the axes' labels.
"""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...results.result import Check
from .canvas import COLOURS, COLUMN, GREY, label_ticks, panels, type_size

# The colours are strongest at a residual of this size.
_REACH = 4
# Residuals are written in their cells for up to this many columns, and half as many rows again.
_MOST_WRITTEN = 20


def plot_residuals(cells: pd.DataFrame, ax: Any, across: int = 2) -> list[Axes]:
    """Plot Pearson residuals in the layout of the m-array, and for a robust design also those within sessions.

    ``ax`` has any axes to draw in, and new panels are placed ``across`` to a row.
    """
    cells = cells.assign(residual=(cells["observed"] - cells["expected"]) / np.sqrt(cells["expected"]))
    within = cells["kind"] == "pattern"
    of_array, of_patterns = cells[~within], cells[within]
    parts = [(draw, rows) for draw, rows in ((_array, of_array), (_patterns, of_patterns)) if len(rows)]
    # A panel's inches grow with the columns and rows of the m-array.
    width = 2 * COLUMN if of_array["outcome"].nunique() > 8 else 1.4 * COLUMN
    height = float(np.clip(0.18 * of_array["cohort"].nunique() + 1.2, 2.5, 6))
    axes = panels(len(parts), ax, (width, height), across)
    for each, (draw, rows) in zip(axes, parts, strict=True):
        draw(each, rows)
    return axes


def _array(ax: Axes, cells: pd.DataFrame) -> None:
    """Draw the residuals as a grid of colours, with a row for each release and a column for each outcome."""
    # The earliest release has every outcome, and so gives their order.
    n_outcomes = cells.groupby("cohort")["cohort"].transform("size").to_numpy()
    by_size = cells.iloc[np.argsort(-n_outcomes, kind="stable")]
    outcomes = pd.Index(sorted(by_size["outcome"].unique(), key=lambda outcome: outcome == "never"))
    row, _ = pd.factorize(cells["cohort"])
    matrix = np.full((row.max() + 1, len(outcomes)), np.nan)
    matrix[row, outcomes.get_indexer(cells["outcome"])] = cells["residual"]
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="0.88")
    image = ax.imshow(matrix, cmap=colours, vmin=-_REACH, vmax=_REACH, aspect="auto", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, extend="both")
    bar.set_label("Pearson residual", size=type_size(ax, 1))
    bar.ax.tick_params(labelsize=type_size(ax))
    if matrix.shape[1] <= _MOST_WRITTEN and len(matrix) <= 1.5 * _MOST_WRITTEN:
        for down, across in np.argwhere(np.isfinite(matrix)):
            value = matrix[down, across]
            ink = "white" if abs(value) > 0.6 * _REACH else "black"
            text = f"{value:z.1f}" if abs(value) < 10 else f"{value:z.0f}"
            ax.text(across, down, text, ha="center", va="center", fontsize=type_size(ax, 0.75), color=ink)
    label_ticks(ax.xaxis, list(outcomes), _MOST_WRITTEN)
    label_ticks(ax.yaxis, cells.drop_duplicates("cohort")["label"].tolist(), 30)
    ax.set(xlabel="Next encounter", ylabel="Release")


def _patterns(ax: Axes, cells: pd.DataFrame) -> None:
    """Draw the residuals of the capture patterns within sessions as points, over a band from -2 to 2."""
    place, _ = pd.factorize(cells["cohort"])
    ax.axhspan(-2, 2, color="0.93")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(place, cells["residual"], "o", color=COLOURS[0], markersize=4, alpha=0.6, rasterized=len(cells) > 2000)
    label_ticks(ax.xaxis, cells.drop_duplicates("cohort")["label"].tolist(), _MOST_WRITTEN)
    ax.set(xlabel="Patterns within a session, by cohort", ylabel="Pearson residual")


def plot_predictive(check: Check, ax: Any) -> list[Axes]:
    """Plot, for each draw, the discrepancy of a replicate against that of the data.

    ``check.discrepancies`` has those of the data and then those of the replicates. The Bayesian p-value is the share of
    the points above the line.
    """
    assert check.discrepancies is not None
    [axes] = panels(1, ax, (COLUMN, COLUMN))
    axes.plot(*check.discrepancies, "o", color=COLOURS[0], markersize=3, alpha=0.35, markeredgewidth=0)
    limits = 0, 1.05 * np.max(check.discrepancies, initial=1e-9)
    axes.plot(limits, limits, color="black", linewidth=0.9)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel="Freeman-Tukey discrepancy of the data", ylabel="Discrepancy of a replicate")
    axes.set_title(f"Bayesian p-value {check.p_value:.2f} (no 5% test)", fontsize=type_size(axes, 1))
    return [axes]
