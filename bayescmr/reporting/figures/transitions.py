"""Transition matrices: between states, to recovery sites, or between being present and away."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.errors import ModelError, choices
from ...core.labels import row_labels
from ...inference.estimability import CONFOUNDED
from ..overview import is_fit
from .canvas import MOST_PANELS, label_ticks, panels, plain
from .series import find_real, points

if TYPE_CHECKING:
    from ...result import Result

_TO = {"psi": "to_state", "tau": "site", "leave": "to_state"}
_CELL = ["state", "to_state", "site", "estimate", "lower", "upper", "note"]


def matrix_names(result: "Result") -> list[str]:
    return [name for name in _TO if find_real(result, name)]


def plot_transitions(
    result: "Result", parameter: str | None, ax: Any, where: Mapping[str, Any], across: int = 3
) -> list[Axes]:
    """A panel for each time or group that has a matrix of its own."""
    names = matrix_names(result)
    if not names:
        raise ModelError("This model has no transitions. They need several states, or temporary emigration.")
    if (name := parameter or names[0]) not in names:
        raise ModelError(f"{parameter!r} is no matrix of this model. {choices(parameter, names)}")
    table = _emigration(result, where) if name == "leave" else _rows(result, name, where)
    for unknown in set(where) - {c for real in result._rows.reals for c in real.columns}:
        raise ModelError(f"{name} does not vary with {unknown!r}. {choices(unknown, set(table) - set(_CELL))}")
    titles = pd.Series(row_labels(table.drop(columns=_CELL, errors="ignore")))
    if (count := titles.nunique()) > MOST_PANELS:
        raise ModelError(f"{name} has {count} matrices, too many for a figure. Choose some, as in {titles.iloc[0]}.")
    if "state" not in table:
        table = table.assign(state="any")
    origins, ends = (list(table[column].dropna().unique()) for column in ("state", _TO[name]))
    side = min(max(len(ends), 3), 8) * 0.95
    axes = panels(count, ax, (side + 0.9, side * max(len(origins), 2) / max(len(ends), 2) + 0.7), across)
    for each, (title, rows) in zip(axes, table.groupby(titles, sort=False), strict=True):
        _draw(each, rows, origins, ends, _TO[name], is_fit(result))
        each.set_title(plain(title, 36), fontsize="medium")
        each.set(xlabel="Recovery site" if name == "tau" else "To", ylabel="From")
    return axes


def _rows(result: "Result", name: str, where: Mapping[str, Any]) -> pd.DataFrame:
    real = find_real(result, name)
    assert real is not None
    return points(result, real, None, where).table


def _emigration(result: "Result", where: Mapping[str, Any]) -> pd.DataFrame:
    """leave and stay_away with their complements, at each combination of the variables of either."""
    leave = _rows(result, "leave", where)
    stay = _rows(result, "stay_away", where) if find_real(result, "stay_away") else leave
    keys = [table.drop(columns=_CELL, errors="ignore").assign(_all=0) for table in (leave, stay)]
    combinations = keys[0].merge(keys[1], how="outer").drop_duplicates()
    parts = []
    for state, table in ("present", leave), ("away", stay):
        away = combinations.merge(table.assign(_all=0)).drop(columns="_all").assign(state=state, to_state="away")
        back = away.assign(
            to_state="present", estimate=1 - away["estimate"], lower=1 - away["upper"], upper=1 - away["lower"]
        )
        parts += [back, away]
    return pd.concat(parts, ignore_index=True)


def _draw(ax: Axes, rows: pd.DataFrame, origins: list[Any], ends: list[Any], to: str, fit: bool) -> None:
    matrix = np.full((len(origins), len(ends)), np.nan)
    for row in rows.to_dict("records"):
        at = origins.index(row["state"]), ends.index(row[to])
        if fit and row["note"].startswith(CONFOUNDED):
            ax.text(*at[::-1], CONFOUNDED, ha="center", va="center", fontsize="x-small")
            continue
        matrix[at] = value = row["estimate"]
        limits = "" if np.isnan(row["lower"]) else f"{row['lower']:.2f}\N{EN DASH}{row['upper']:.2f}"
        below = next((mark for mark in ("fixed", CONFOUNDED) if row["note"].startswith(mark)), limits)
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
