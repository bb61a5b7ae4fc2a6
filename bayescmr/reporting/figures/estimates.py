"""Estimates with their intervals, over time, a covariate or groups, for one result or several side by side."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...core.labels import label_text, row_labels
from ...results.result import Result
from ...results.series import Panel, Points, estimate_panels, is_confounded
from .canvas import COLOURS, GREY, MARKERS, label_ticks, legend, panels, plain

_LINES = ("-", "--", ":", "-.")
_FILLS = ("full", "none", "left", "bottom")
_MOST_IN_LEGEND = 16


def plot_estimates(
    results: Mapping[str, Result], parameter: str | None, x: str | None, ax: Any, where: Mapping[str, Any]
) -> list[Axes]:
    """A panel per parameter."""
    shown = estimate_panels(results, parameter, x, where)
    axes = panels(len(shown), ax)
    for each, panel in zip(axes, shown, strict=True):
        _draw(each, list(results), panel)
    return axes


def _draw(ax: Axes, results: list[str], panel: Panel) -> None:
    x, shown = panel.x, panel.points
    tables, positions, joined = _along(ax, len(results) > 1, panel)
    labelled = {label: tables[label].assign(_series=_series(tables[label], shown[label], x)) for label in tables}
    series = list(dict.fromkeys(each for table in labelled.values() for each in table["_series"]))
    groups = [
        (label, key, rows) for label, table in labelled.items() for key, rows in table.groupby("_series", sort=False)
    ]
    curve = any(each.curve for each in shown.values())
    step = np.diff(positions).min() if len(positions) > 1 else 1.0
    spacing = 0 if curve else step * min(0.14, 0.7 / len(groups))
    entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for number, (label, key, rows) in enumerate(groups):
        which = results.index(label) if x is not None else 0
        look = _look(series.index(key) if len(series) > 1 else which, max(len(series), 1), which)
        rows = rows.assign(_x=rows["_x"] + spacing * (number - (len(groups) - 1) / 2)).sort_values("_x")
        rows = _without_confounded(ax, rows, look, shown[label].is_fit, marks)
        handle = _curve(ax, rows, look) if curve else _dots(ax, rows, look, joined, marks)
        entries[", ".join(filter(None, [label if len(results) > 1 and x is not None else "", str(key)]))] = handle
    entries.pop("", None)
    thinned = list(entries)[:: max(1, -(-len(entries) // _MOST_IN_LEGEND))]
    legend(ax, {key: entries[key] for key in thinned} | marks)
    held = ", ".join(dict.fromkeys(f"{k} = {v:.4g}" for each in shown.values() for k, v in each.held.items()))
    ax.set_ylabel(plain(panel.title))
    ax.set_xlabel(plain((x or "") + (f" (at {held})" if held else "")))
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    if panel.is_probability:
        # Small probabilities and survival per day would vanish on an axis from 0 to 1.
        low, high = ax.dataLim.intervaly
        if high > 0.25 and low < 0.9:
            ax.set_ylim(min(low, 0) - 0.03, max(high, 1) + 0.03)
        elif 0 < high <= 0.25:
            ax.set_ylim(min(low, 0) - 0.03 * high, 1.1 * high)
    ax.ticklabel_format(axis="y", useOffset=False)


def _along(ax: Axes, several: bool, panel: Panel) -> tuple[dict[str, pd.DataFrame], np.ndarray, bool]:
    """The tables with their places ``_x`` on the axis, all those places, and whether they have an order.

    A row without an x holds at every place.
    """
    x, shown, times = panel.x, panel.points, panel.times
    found = [each.table[x].dropna() for each in shown.values() if x in each.table]
    if not found:
        label_ticks(ax.xaxis, list(shown) if several else [""])
        ax.set_xlim(-0.6, len(shown) - 0.4)
        apart = {label: each.table.assign(_x=place) for place, (label, each) in enumerate(shown.items())}
        return apart, np.arange(len(shown)), False
    levels = list(dict.fromkeys(level for column in found for level in column.tolist()))
    numeric = not (panel.is_by_group or any(isinstance(level, str) for level in levels))
    timed = x in ("time", "session", "cohort")
    if numeric:
        place = {level: float(level) for level in levels}
        whole = all(value.is_integer() for value in place.values())
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        levels = [time for time in times if time in levels] if timed and set(levels) <= set(times) else levels
        place = {level: float(number) for number, level in enumerate(levels)}
        label_ticks(ax.xaxis, [label_text(level) for level in levels])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    everywhere, tables = pd.DataFrame({"_x": sorted(place.values())}), {}
    for label, each in shown.items():
        table = each.table.assign(
            _x=each.table[x].astype(object).map(place).astype(float) if x in each.table else np.nan
        )
        free = table["_x"].isna()
        repeated = table[free].drop(columns="_x").merge(everywhere[~everywhere["_x"].isin(table["_x"])], how="cross")
        tables[label] = pd.concat(
            [part for part in (table[~free], repeated) if len(part)] or [table], ignore_index=True
        )
    return tables, everywhere["_x"].to_numpy(), numeric or timed


def _series(table: pd.DataFrame, shown: Points, x: str | None) -> list[str]:
    """A variable that x determines, as time does a flood, makes no series of its own."""
    names = [name for name in shown.variables if name != x]
    names = [name for name in names if table.groupby("_x")[name].nunique(dropna=False).max() > 1]
    if {"state", "to_state"} <= set(names):
        moves = table["state"].astype(str) + " \N{RIGHTWARDS ARROW} " + table["to_state"].astype(str)
        rest = row_labels(table[[name for name in names if name not in ("state", "to_state")]])
        return [", ".join(filter(None, pair)) for pair in zip(rest, moves, strict=True)]
    return row_labels(table[names])


def _look(number: int, count: int, result: int) -> dict[str, Any]:
    ramp = count > len(COLOURS)
    return {
        "color": mpl.colormaps["viridis"](0.9 * number / count) if ramp else COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "fillstyle": _FILLS[result % len(_FILLS)],
        "linestyle": _LINES[(number + result * count) % len(_LINES)],
    }


def _curve(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> Line2D:
    ax.fill_between(rows["_x"], rows["lower"], rows["upper"], color=look["color"], alpha=0.16, linewidth=0)
    return ax.plot(rows["_x"], rows["estimate"], color=look["color"], linestyle=look["linestyle"])[0]


def _without_confounded(
    ax: Axes, rows: pd.DataFrame, look: dict[str, Any], fit: bool, marks: dict[str, Any]
) -> pd.DataFrame:
    """A fit's confounded values are arbitrary, and so are left out. A cross on the axis shows where they are."""
    confounded = is_confounded(rows["note"])
    if confounded.any():
        at_foot: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": look["color"]}
        ax.plot(rows["_x"][confounded], np.zeros(confounded.sum()), "x", **at_foot)
        marks["confounded, not estimable"] = Line2D([], [], marker="x", color=GREY, linestyle="")
    return rows.assign(estimate=rows["estimate"].mask(confounded & fit))


def _dots(ax: Axes, rows: pd.DataFrame, look: dict[str, Any], joined: bool, marks: dict[str, Any]) -> Line2D:
    fixed = rows["note"].astype(str).str.startswith("fixed")
    value, size = rows["estimate"].mask(fixed), 5.5 if len(rows) <= 40 else 2.5
    ax.vlines(rows["_x"][~fixed], rows["lower"][~fixed], rows["upper"][~fixed], color=look["color"], linewidth=size / 4)
    if joined:
        ax.plot(rows["_x"], value, color=look["color"], linestyle=look["linestyle"], linewidth=0.8, alpha=0.6)
    if fixed.any():
        marks["fixed"] = ax.plot(rows["_x"][fixed], rows["estimate"][fixed], "_", color=GREY, markeredgewidth=2)[0]
    unjoined: dict[str, Any] = look | {"linestyle": "", "markersize": size}
    return ax.plot(rows["_x"], value, **unjoined)[0]
