"""Axes to draw on, colours, and text that matplotlib leaves as it is."""

import math
import textwrap
from collections.abc import Sequence
from threading import RLock
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.errors import ModelError
from ..documents.latex import latex_text
from ..rich_text import ITALIC, SUBSCRIPT, SUPERSCRIPT, spans, unstyled
from .fonts import lacking_in_usual_font

# Colours that colour-blind readers can tell apart. The first four differ in lightness too, and so survive grey print.
COLOURS = ("#004488", "#DDAA33", "#BB5566", "#000000", "#56B4E9", "#117733", "#999999")
MARKERS = "os^DvP<h>p"
GREY = "#6b6b6b"
# Sizes of figures are in inches: a journal's column is 85 mm, and its page twice that. Sizes of type are in points.
COLUMN, PANEL = 3.35, (3.35, 2.5)
TYPE, SMALL_TYPE = 8.5, 7.5
MOST_PANELS = 12
# So many characters of tick labels fit side by side, and so many in a row of a legend, where a symbol takes some.
_TICK_ROOM, _LEGEND_ROOM, _LEGEND_SYMBOL = 40, 50, 6
# A figure has room for so many rows of legend, and grows by so many inches for each further one.
_LEGEND_ROWS, _LEGEND_ROW_HEIGHT = 3, 0.14
# matplotlib has one style per process, which a report changes while it draws. So figures are drawn one at a time.
DRAWING = RLock()
_MATHS = {ITALIC: "$%s$", SUBSCRIPT: r"$_\mathrm{%s}$", SUPERSCRIPT: r"$^\mathrm{%s}$"}


class JournalFigure(Figure):
    """A figure whose PDF and EPS files hold TrueType fonts, since publishers refuse matplotlib's usual Type 3."""

    font_type = 42

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with DRAWING, mpl.rc_context({"pdf.fonttype": self.font_type, "ps.fonttype": self.font_type}):
            super().savefig(*arguments, **keywords)


def plain(text: object, width: int = 44) -> str:
    """Rich text, wrapped to ``width`` characters and written for matplotlib.

    Rich text has marks for italics and indices, which become mathematics. A user's own text is never read as that.
    """
    text = str(text)
    # The marks of style take no room in a line.
    extra = len(text) - len(unstyled(text))
    lines = textwrap.wrap(text, width + extra, max_lines=4, placeholder=" ...", break_on_hyphens=False)
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(latex_text, lines))
    if not mpl.rcParams["text.parse_math"]:
        return "\n".join(map(unstyled, lines))
    # A line with any mathematics in it gets no letters from a second font, and no warning of those that it lacks.
    if lacking_in_usual_font(unstyled(text)):
        return "\n".join(unstyled(line).replace("$", r"\$") for line in lines)
    return "\n".join(map(_with_maths, lines))


def _with_maths(line: str) -> str:
    """A line of rich text, with its italics and indices as matplotlib's mathematics and its dollar signs escaped."""
    # ``spans`` gives the line's parts as pairs of a style, such as ``ITALIC``, and the characters in that style.
    parts = []
    for style, characters in spans(line):
        if style in _MATHS and characters.isalnum():
            parts.append(_MATHS[style] % characters)
        else:
            parts.append(characters.replace("$", r"\$"))
    return "".join(parts)


def panels(count: int, ax: Any, size: tuple[float, float] = PANEL, across: int = 2) -> list[Axes]:
    """The ``count`` axes to draw on: those that the user gave as ``ax``, or else new ones.

    New ones are each ``size`` inches, with ``across`` of them to a row. A report gives a ``Figure`` of its own as
    ``ax``, so that pyplot keeps none.
    """
    if ax is not None and not isinstance(ax, Figure):
        given = list(np.ravel(ax))
        if len(given) < count or not all(isinstance(each, Axes) for each in given):
            raise ModelError(f"This figure needs {count} matplotlib axes as ax=. Give that many, or ask for less.")
        return given[:count]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(FigureClass=JournalFigure, dpi=200)
    across = min(across, count)
    down = math.ceil(count / across)
    ax.set_layout_engine("constrained")
    ax.set_size_inches(size[0] * across, size[1] * down)
    axes = [ax.add_subplot(down, across, number + 1) for number in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[:].set_linewidth(0.6)
        each.tick_params(labelsize=SMALL_TYPE, width=0.6, length=2.5)
        for axis in each.xaxis, each.yaxis:
            axis.label.set_fontsize(TYPE)
            axis.get_offset_text().set_fontsize(SMALL_TYPE)
    return axes


def type_size(ax: Axes, share: float = SMALL_TYPE / TYPE) -> float:
    """The size in points of text that is this ``share`` as large as the axes' labels, which may be the user's."""
    return share * ax.xaxis.label.get_fontproperties().get_size_in_points()


def label_ticks(axis: Any, labels: Sequence[object], most: int = 12) -> None:
    """Labels at 0, 1, 2, ..., thinned to ``most``, and slanted if they would touch."""
    places = range(0, len(labels), math.ceil(len(labels) / most))
    texts = [plain(labels[place], 32) for place in places]
    if axis.axis_name == "x" and max(map(len, texts)) * len(texts) > _TICK_ROOM:
        axis.set_ticks(list(places), texts, rotation=45, ha="right", rotation_mode="anchor")
    else:
        axis.set_ticks(list(places), texts)


def legend(ax: Axes, entries: dict[str, Any]) -> None:
    """Put a legend above the axes, where it hides nothing. ``entries`` has matplotlib's handle for each label."""
    # matplotlib would skip a label that starts with an underscore.
    labels = [f" {plain(label)}" if label.startswith("_") else plain(label) for label in entries]
    if labels:
        across = int(np.clip(_LEGEND_ROOM // (max(map(len, labels)) + _LEGEND_SYMBOL), 1, len(labels)))
        if isinstance(figure := ax.figure, JournalFigure):  # A tall legend would squeeze the axes flat.
            further_rows = max(0, math.ceil(len(labels) / across) - _LEGEND_ROWS)
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_HEIGHT * further_rows)
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
        ax.legend(
            list(entries.values()),
            labels,
            ncols=across,
            frameon=False,
            fontsize=type_size(ax),
            columnspacing=1,
            handletextpad=0.3,
            borderpad=0.1,
            labelspacing=0.25,
            **place,
        )


def explain(ax: Axes, sentence: str) -> None:
    """Keep a sentence on what a panel shows. It is not drawn, but ends the caption if a report is given the figure."""
    ax.set_label(sentence)


def explanations(figure: Figure) -> list[str]:
    """The distinct sentences on a figure's panels. matplotlib's own labels, such as "<colorbar>", are no sentences."""
    labels = [str(ax.get_label()) for ax in figure.axes]
    return list(dict.fromkeys(label for label in labels if label.endswith(".")))
