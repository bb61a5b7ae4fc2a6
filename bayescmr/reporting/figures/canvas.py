"""Axes to draw on, colours, and text that matplotlib leaves as it is."""

import textwrap
from collections.abc import Sequence
from threading import RLock
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.errors import ModelError
from ...core.labels import printable
from ..markup import latex_text

# Okabe and Ito's palette, without its yellow. Markers and line styles repeat what colour says, for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
MARKERS = "os^DvP<h>p"
GREY = "#6b6b6b"
PANEL = (5.6, 3.6)
MOST_PANELS = 12
# matplotlib has one style per process, which a report changes while it draws. So figures are drawn one at a time.
DRAWING = RLock()


def plain(text: object, width: int = 60) -> str:
    """A user's text, wrapped, and never read as mathematics."""
    lines = textwrap.wrap(printable(text), width, max_lines=4, placeholder=" ...", break_on_hyphens=False)
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(latex_text, lines))
    return "\n".join(lines).replace("$", r"\$" if mpl.rcParams["text.parse_math"] else "$")


def panels(count: int, ax: Any, size: tuple[float, float] = PANEL, across: int = 2) -> list[Axes]:
    """The user's axes, or new ones. The report passes a ``Figure`` of its own, so that pyplot keeps none."""
    if ax is not None and not isinstance(ax, Figure):
        given = list(np.ravel(ax))
        if len(given) < count or not all(isinstance(each, Axes) for each in given):
            raise ModelError(f"This figure needs {count} matplotlib axes as ax=. Give that many, or ask for less.")
        return given[:count]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure()
    across = min(across, count)
    down = -(-count // across)
    ax.set_layout_engine("constrained")
    ax.set_size_inches(size[0] * across, size[1] * down)
    axes = [ax.add_subplot(down, across, number + 1) for number in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return axes


def label_ticks(axis: Any, labels: Sequence[object], most: int = 12) -> None:
    """Labels at 0, 1, 2, ..., thinned to ``most``, and slanted if they would touch."""
    places = range(0, len(labels), -(-len(labels) // most))
    texts = [plain(labels[place], 32) for place in places]
    crowded = axis.axis_name == "x" and max(map(len, texts)) * len(texts) > 48
    axis.set_ticks(
        list(places), texts, **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {})
    )


def legend(ax: Axes, entries: dict[str, Any]) -> None:
    """Above the axes, where it hides nothing. matplotlib would skip a label that starts with an underscore."""
    labels = [" " * label.startswith("_") + plain(label, 55) for label in entries]
    if labels:
        across = int(np.clip(66 // (max(map(len, labels)) + 7), 1, len(labels)))
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
        ax.legend(
            list(entries.values()), labels, ncols=across, frameon=False, fontsize="small", columnspacing=1, **place
        )
