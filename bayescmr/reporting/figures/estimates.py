"""Estimates with their intervals, over time, a covariate or groups, for one result or several side by side.

A *series* is the rows that share a colour, such as those of one sex. Its ``look`` has its colour, marker and line.
Tables gain the column ``_x``, a row's place on the axis. ``marks`` gathers the legend's entries for special markers.

A ``Panel`` is one parameter: its ``name``, the variable ``x`` along the axis, and its ``points`` in each result by that
result's name. Those ``Points`` have a ``table`` of estimates, whose column ``note`` has a record of each row's status,
such as fixed or confounded. They also say whether they make a ``curve``, which covariates are ``held`` at one value,
and which times are a ``forecast``. Beside a curve, ``own`` may have each time's own estimate. ``words`` puts names into
the reader's words.

``plain`` wraps a text and writes it for matplotlib, and ``explain`` keeps a sentence for a report's caption, and draws
nothing. ``pale_in_eps`` makes a see-through colour pale in EPS, which has no transparency.
"""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...results.drawn.points import Points
from ...results.drawn.series import Panel, estimate_panels, table_panels
from ...results.overview import is_undetermined
from ...results.records import Status, are_on_boundary, has_status, of_each, quantity
from ...results.reported import Reported
from ..notation import model_names
from ..ordering import ordered_destinations, ordered_levels
from ..rich_text import capitalised
from ..words import Words, symbol
from .canvas import COLOURS, GREY, MARKERS, explain, label_ticks, legend, panels, plain
from .transparency import band, pale_in_eps

_LINES = ("-", "--", ":", "-.")
# An open marker is kept for an estimate on a boundary.
_FILLS = ("full", "left", "bottom", "right")
_NUMBERS = ["estimate", "lower", "upper"]
_YES_NO = {"True": ": yes", "False": ": no"}
# The y axis reaches at most so many times the largest estimate. A steady trend of more points than this is a curve.
_FARTHEST, _MOST_DOTS = 5, 15
# As shares of a step along x: how far apart the series stand at one place, and how much room all of them may take.
_SPACING, _ROOM_AT_A_PLACE = 0.14, 0.7
_MOST_IN_LEGEND = 16
_OVER_EFFECTS = {"zero": "median {}", "without": "no {} effect", "average": "mean over {} effects", "new": "a new {}"}


def plot_estimates(
    results: Mapping[str, Reported],
    parameter: str | None,
    x: str | None,
    ax: Any,
    where: Mapping[str, Any],
    labels: Any,
    is_for_paper: bool = False,
) -> list[Axes]:
    """Plot the estimates of the results side by side, with a panel for each parameter or for the one that is named.

    ``x`` is the variable along the axis, ``ax`` has any axes to draw in, ``where`` selects rows, and ``labels`` has the
    user's own words for names. A figure that ``is_for_paper`` leaves out the values of a posterior that the data do not
    determine.
    """
    words = Words.checked(next(iter(results.values())).context, labels)
    # ``shown`` has the ``Panel`` of each parameter, and ``panels`` gives as many axes: those in ``ax``, or new ones.
    shown = estimate_panels(results, parameter, x, where)
    axes = panels(len(shown), ax)
    for each, panel in zip(axes, shown, strict=True):
        _draw(each, list(results), panel, words, is_for_paper)
    return axes


def plot_table(
    table: pd.DataFrame, parameter: str | None, x: str | None, ax: Any, where: Mapping[str, Any], labels: Any
) -> list[Axes]:
    """Plot the rows of a user's table, with a panel for each parameter."""
    words = Words.checked(table.attrs, labels)
    # ``shown`` has the ``Panel`` of each parameter, and ``panels`` gives as many axes: those in ``ax``, or new ones.
    shown = table_panels(table, parameter, x, where)
    axes = panels(len(shown), ax)
    for each, panel in zip(axes, shown, strict=True):
        _draw(each, [""], panel, words)
    return axes


def _draw(ax: Axes, results: list[str], panel: Panel, words: Words, is_for_paper: bool = False) -> None:
    """Draw one parameter's panel, with its legend and labels. ``results`` are the names of those shown side by side."""
    x, shown = panel.x, panel.points
    tables, positions, is_ordered = _along(ax, len(results) > 1, panel, words)
    series_variables = {result: _series_variables(table, shown[result], x) for result, table in tables.items()}
    groups = _in_series(tables, series_variables, words)
    series = list(dict.fromkeys(series_label for _, series_label, _ in groups))
    # Curves are drawn as lines with bands. Otherwise the series are dots, set a little apart at each place.
    is_smooth = is_ordered and all(_is_smooth(rows) and not shown[result].forecast for result, _, rows in groups)
    is_curve = is_smooth or any(each.curve for each in shown.values())
    step = np.diff(positions).min() if len(positions) > 1 else 1.0
    spacing = 0 if is_curve else step * min(_SPACING, _ROOM_AT_A_PLACE / len(groups))
    legend_entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for number, (result, series_label, rows) in enumerate(groups):
        # Colours tell the series apart, or the results if there is one series. Without an x, the axis does that.
        result_number = results.index(result) if x is not None else 0
        colour = series.index(series_label) if len(series) > 1 else result_number
        look = _look(colour, max(len(series), 1), result_number)
        rows = rows.assign(_x=rows["_x"] + spacing * (number - (len(groups) - 1) / 2)).sort_values("_x")
        rows = _without_confounded(ax, rows, look, shown[result].is_fit, marks)
        if is_for_paper:
            # These rows are confounded, which in an average must hold in models with most of the weight.
            rows.loc[of_each(rows["note"], is_undetermined, bool), _NUMBERS] = np.nan
        handle = _curve(ax, rows, look) if is_curve else _dots(ax, rows, look, is_ordered, marks)
        if (own := shown[result].own) is not None:
            _own_estimates(
                ax, own[np.array(_series(own, series_variables[result], words)) == series_label], str(x), look
            )
            marks[f"Each {words.noun('time')}"] = Line2D([], [], marker="o", color=GREY, linestyle="", markersize=3)
        # ``model_names`` gives first the names to show, such as φ(t) p(·) for one that is made of formulas.
        name = model_names([result], {}, words)[0][0] if len(results) > 1 and x is not None else ""
        legend_entries[", ".join(filter(None, [name, str(series_label)]))] = handle
    forecast = [place for result, table in tables.items() for place in _forecast_places(table, shown[result], x)]
    # A year that the study missed is predicted too, so each run of such times is shaded by itself.
    for is_forecast, run in groupby(positions, lambda place: place in forecast):
        if is_forecast and (times := list(run)):
            marks["Forecast"] = ax.axvspan(times[0] - step / 2, times[-1] + step / 2, color="0.92", zorder=0)
    legend_entries.pop("", None)
    # Of too many series, the legend names only some, evenly spaced.
    thinned = list(legend_entries)[:: max(1, math.ceil(len(legend_entries) / _MOST_IN_LEGEND))]
    legend(ax, {text: legend_entries[text] for text in thinned} | marks)
    _label_axes(ax, panel, len(positions), words)
    # A user's own table may not say what its intervals are, and several results may have different kinds.
    if len(results) == 1 and words.context:
        explain(ax, _on_marks(is_curve, words))


def _in_series(
    tables: Mapping[str, pd.DataFrame], apart: Mapping[str, list[str]], words: Words
) -> list[tuple[str, str, pd.DataFrame]]:
    """Each series of each result, as the result's name, the series' label and its rows.

    ``apart`` has, for each result, the variables that make its series.
    """
    groups = []
    for name, table in tables.items():
        labelled = table.assign(_series=_series(table, apart[name], words))
        # The series come in the order that they have at the place along x with the most of them.
        for label in ordered_levels(labelled["_series"], labelled[["_x"]]):
            groups.append((name, label, labelled[labelled["_series"] == label]))
    return groups


def _on_marks(is_curve: bool, words: Words) -> str:
    """The sentence for a caption that says what is drawn."""
    values, spans = ("Lines", "bands") if is_curve else ("Points", "bars")
    if words.context.get("posterior"):
        return f"{values} are posterior means, and {spans} are {words.percent} credible intervals."
    return f"{values} are estimates, and {spans} are {words.percent} confidence intervals."


def _label_axes(ax: Axes, panel: Panel, n_places: int, words: Words) -> None:
    """Label both axes, and fit the range of y. ``n_places`` is the number of distinct places along x."""
    ax.set_xlabel(plain(_x_label(panel, n_places, words), 52))
    # This is such as "Survival" and " per year". ``quantity`` has what is known of a parameter, such as its symbol.
    y_label = words.meaning(panel.name) + words.per_unit(panel.name)
    if quantity(panel.name).symbol:
        y_label += f" ({symbol(panel.name)})"
    ax.set_ylabel(plain(y_label, 32))
    _fit_range(ax, panel)
    ax.ticklabel_format(axis="y", useOffset=False)


def _forecast_places(table: pd.DataFrame, shown: Points, x: str | None) -> list[float]:
    """The places along x of the rows whose times lie outside the study."""
    return table.loc[table[x].isin(list(shown.forecast)), "_x"].tolist() if shown.forecast else []


def _own_estimates(ax: Axes, rows: pd.DataFrame, x: str, look: dict[str, Any]) -> None:
    """Plot each year's own estimate, lightly, so that the curve stands out."""
    place = rows[x].astype(float)
    pale_in_eps(ax.vlines(place, rows["lower"], rows["upper"], look["color"], linewidth=0.5, alpha=0.45))
    style: dict[str, Any] = look | {"linestyle": "", "markersize": 2.8, "markeredgewidth": 0}
    ax.plot(place, rows["estimate"], **style)


def _x_label(panel: Panel, n_places: int, words: Words) -> str:
    """The label of the x axis: its variable, and in brackets any held covariates and how random effects are taken."""
    x = panel.x
    remarks = []
    # A parameter that ``is_of_interval``, as survival is, belongs to the span between two occasions.
    if x in ("time", "Time") and quantity(panel.name).is_of_interval and n_places > 1:
        remarks.append("start of interval")
    remarks += _on_held(panel, words) + _on_effects(panel, words)
    label = words.variable(x) if x and x != "recapture" else ""
    return f"{label} ({', '.join(remarks)})".strip() if remarks else label


def _on_held(panel: Panel, words: Words) -> list[str]:
    """A phrase for each covariate that is held at one value, such as "mass 30 g", or is so in the forecast."""

    def at(name: str, value: float) -> str:
        return f"{words.noun(name)} {words.with_unit(f'{round(value, 9):z.4g}', name)}"

    always, in_forecast = [], []
    for shown in panel.points.values():
        always += [at(name, value) for name, value in shown.held.items()]
        in_forecast += [f"forecast at {at(name, value)}" for name, value in shown.held_in_forecast.items()]
    return list(dict.fromkeys(always + in_forecast))


def _on_effects(panel: Panel, words: Words) -> list[str]:
    """A phrase for each way in which the rows take random effects, such as "median animal".

    A note's ``over_effects`` say, for each ``grouping`` of random effects, what the row takes in place of a level's own
    effect. That ``choice`` is one of the keys of ``_OVER_EFFECTS``.
    """
    notes = dict.fromkeys(note for shown in panel.points.values() for note in shown.table["note"])
    of_animals = ["median animal"] if any(note.is_of_median_animal for note in notes) else []
    has_forecast = any(shown.forecast for shown in panel.points.values())
    is_partly_forecast = has_forecast and not all(any(x.choice == "new" for x in note.over_effects) for note in notes)
    of_groupings = []
    for note in notes:
        # The times that are forecast are shaded, and the label is also for those that are not.
        taken = [over for over in note.over_effects if not (over.choice == "new" and is_partly_forecast)]
        of_groupings += [_OVER_EFFECTS[over.choice].format(words.noun(over.grouping)) for over in taken]
    return of_animals + list(dict.fromkeys(of_groupings))


def _is_smooth(rows: pd.DataFrame) -> bool:
    """Whether the rows are a long trend or a survival curve, which reads better with a band."""
    values = rows.sort_values("_x")["estimate"]
    is_monotonic = values.is_monotonic_increasing or values.is_monotonic_decreasing
    return len(rows) > _MOST_DOTS and is_monotonic and bool(has_status(rows["note"], Status.ESTIMATED).all())


def _fit_range(ax: Axes, panel: Panel) -> None:
    """Fit the y axis to the estimates and their intervals. An interval that dwarfs the estimates runs off the axis."""
    tables = []
    for shown in panel.points.values():
        is_arbitrary = has_status(shown.table["note"], Status.CONFOUNDED) & shown.is_fit
        tables.append(shown.table[~is_arbitrary])
    tables += [shown.own for shown in panel.points.values() if shown.own is not None]
    table = pd.concat(tables)
    values, ends = table["estimate"].to_numpy(float), table[_NUMBERS].to_numpy(float)
    values, ends = values[np.isfinite(values)], ends[np.isfinite(ends)]
    if not len(values):
        return
    low, high = ends.min(), min(ends.max(), max(_FARTHEST * values.max(), 1))
    # The margin is a share of the range; for a single value, a share of that; and for a single 0, a constant.
    margin = 0.06 * (high - low) or 0.05 * abs(high) or 0.05
    # Beyond the parameter's own limits, such as 0 and 1, only half of the margin is kept.
    ax.set_ylim(
        max(low - margin, min(panel.limits[0], low) - margin / 2),
        min(high + margin, max(panel.limits[1], high) + margin / 2),
    )


def _along(ax: Axes, several: bool, panel: Panel, words: Words) -> tuple[dict[str, pd.DataFrame], np.ndarray, bool]:
    """Set up the x axis. Returns each result's table with ``_x``, all the places, and whether those have an order.

    If no table has the variable x, each result gets a place, which bears its name if there are ``several``.
    """
    x, shown, times = panel.x, panel.points, panel.times
    found = [each.table[x].dropna() for each in shown.values() if x in each.table]
    if not found:
        names = model_names(list(shown), {}, words)[0] if several else [""]
        label_ticks(ax.xaxis, names)
        ax.set_xlim(-0.6, len(shown) - 0.4)
        apart = {label: each.table.assign(_x=place) for place, (label, each) in enumerate(shown.items())}
        return apart, np.arange(len(shown)), False

    # Numbers are placed at their values. Other levels are placed at 0, 1, 2 and so on, and label the ticks.
    levels = list(dict.fromkeys(level for column in found for level in column.tolist()))
    if x == "to_state":
        origins = (state for each in shown.values() for state in each.table.get("state", ()))
        # The destinations take the order of the states that the moves start from.
        levels = ordered_destinations(origins, levels)
    # A panel ``is_by_group`` if x is a category, even one whose levels are numbers. ``times`` has the study's times.
    is_numeric = not (panel.is_by_group or any(isinstance(level, str) for level in levels))
    is_timed = x in ("time", "session", "cohort")
    if is_numeric:
        place = {level: float(level) for level in levels}
        are_whole = all(value.is_integer() for value in place.values())
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=are_whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        if is_timed and set(levels) <= set(times):
            levels = [time for time in times if time in levels]
        place = {level: float(number) for number, level in enumerate(levels)}
        label_ticks(ax.xaxis, [words.level(level, x) for level in levels])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    tables = {label: _placed(each.table, x, place) for label, each in shown.items()}
    return tables, np.array(sorted(place.values())), is_numeric or is_timed


def _placed(table: pd.DataFrame, x: str | None, place: dict[Any, float]) -> pd.DataFrame:
    """The table with the ``place`` of each row's level of ``x`` as ``_x``.

    A row without a level holds for all of them, and is repeated at each place that no other row has.
    """
    table = table.assign(_x=table[x].astype(object).map(place).astype(float) if x in table else np.nan)
    has_no_level = table["_x"].isna()
    everywhere = pd.DataFrame({"_x": sorted(place.values())})
    vacant = everywhere[~everywhere["_x"].isin(table["_x"])]
    repeated = table[has_no_level].drop(columns="_x").merge(vacant, how="cross")
    parts = [part for part in (table[~has_no_level], repeated) if len(part)]
    return pd.concat(parts or [table], ignore_index=True)


def _series_variables(table: pd.DataFrame, shown: Points, x: str | None) -> list[str]:
    """The variables that split a table into series: those with more than one value at some place along x.

    So a variable that x determines, as the year determines whether there was a flood, makes no series.
    """
    # ``shown.variables`` are the columns that say what each row is of, such as time and sex.
    names = [name for name in shown.variables if name != x]
    return [name for name in names if table.groupby("_x")[name].nunique(dropna=False).max() > 1]


def _series(table: pd.DataFrame, names: list[str], words: Words) -> list[str]:
    """The label of each row's series, from its levels of the variables ``names``."""
    labels = [_series_label(levels, words) for levels in table.filter(names).to_dict("records")]
    return labels or [""] * len(table)


def _series_label(levels: Mapping[Any, Any], words: Words) -> str:
    """The legend's words for these levels of some variables, such as "Female, Age 1, A → B"."""
    texts = {name: words.level(level, name) for name, level in levels.items() if not pd.isna(level)}
    moves = []
    if {"state", "to_state"} <= set(texts):
        moves.append(f"{texts.pop('state')} → {texts.pop('to_state')}")
    parts = []
    for name, text in texts.items():
        if text in _YES_NO:
            parts.append(capitalised(words.noun(name)) + _YES_NO[text])
        elif len(text) > 2 and text[0].isalpha():
            # A word such as Female needs no more said of it.
            parts.append(text)
        else:
            parts.append(f"{capitalised(words.noun(name))} {text}")
    return ", ".join(parts + moves)


def _look(number: int, count: int, result: int) -> dict[str, Any]:
    """The style of series ``number`` of ``count``, in the result numbered ``result``. Many series get a colour ramp."""
    ramp = count > len(COLOURS)
    return {
        "color": mpl.colormaps["viridis"](0.9 * number / count) if ramp else COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "fillstyle": _FILLS[result % len(_FILLS)],
        "linestyle": _LINES[(number + result * count) % len(_LINES)],
    }


def _curve(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> Line2D:
    """Plot a series as a line in the band of its intervals, and return its handle for the legend."""
    band(ax, rows["_x"], rows["lower"], rows["upper"], look["color"])
    return ax.plot(rows["_x"], rows["estimate"], color=look["color"], linestyle=look["linestyle"], linewidth=1.2)[0]


def _without_confounded(
    ax: Axes, rows: pd.DataFrame, look: dict[str, Any], is_fit: bool, marks: dict[str, Any]
) -> pd.DataFrame:
    """The rows with a fit's confounded values blanked, since those are arbitrary. A cross on the axis marks each."""
    confounded = has_status(rows["note"], Status.CONFOUNDED)
    if confounded.any():
        at_foot: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": look["color"]}
        ax.plot(rows["_x"][confounded], np.zeros(confounded.sum()), "x", markersize=4, **at_foot)
        marks["Confounded"] = Line2D([], [], marker="x", color=GREY, linestyle="", markersize=4)
    return rows.assign(**{name: rows[name].mask(confounded & is_fit) for name in _NUMBERS})


def _dots(ax: Axes, rows: pd.DataFrame, look: dict[str, Any], joined: bool, marks: dict[str, Any]) -> Line2D:
    """Plot estimates as points with intervals, and return their handle for the legend.

    A value on a boundary has an open marker. Its interval is dashed, as is one that rests on the priors.
    If ``joined``, a thin line runs through the points.
    """
    fixed, edge = has_status(rows["note"], Status.FIXED), are_on_boundary(rows["note"])
    value = rows["estimate"].mask(fixed | np.isinf(rows["estimate"]))
    size = 4.0 if len(rows) <= 30 else 2.0  # In points: crowded markers are smaller.
    doubtful = edge | has_status(rows["note"], Status.CONFOUNDED)
    style: Any
    for chosen, style in (~fixed & ~doubtful, "-"), (~fixed & doubtful, "--"):
        if chosen.any():
            own = rows[chosen]
            ax.vlines(
                own["_x"], own["lower"], own["upper"].clip(upper=1e15), look["color"], style, linewidth=size / 4.5
            )
    if joined:
        [line] = ax.plot(rows["_x"], value, color=look["color"], linestyle=look["linestyle"], linewidth=0.6, alpha=0.6)
        pale_in_eps(line)
    if fixed.any():
        marks["Fixed"] = ax.plot(rows["_x"][fixed], rows["estimate"][fixed], "_", color=GREY, markeredgewidth=1.5)[0]
    unjoined: dict[str, Any] = look | {"linestyle": "", "markersize": size, "markeredgewidth": 0.7}
    handle = ax.plot(rows["_x"], value.mask(edge), **unjoined)[0]
    if edge.any():
        hollow: dict[str, Any] = unjoined | {"fillstyle": "full", "markerfacecolor": "white"}
        ax.plot(rows["_x"][edge], value[edge], **hollow)
        marks["On a boundary"] = Line2D([], [], marker="o", color=GREY, linestyle="", markersize=4, fillstyle="none")
    return handle
