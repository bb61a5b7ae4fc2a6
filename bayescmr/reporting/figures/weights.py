"""The weights of a set of models."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.errors import ModelError
from .canvas import COLOURS, legend, panels, plain

_MOST_MODELS = 25


def plot_weight_table(table: pd.DataFrame, ax: Any) -> Axes:
    """Bars for the AICc (or QAICc) weights and the stacking weights of a table from ``compare``."""
    names = {"weight": "QAICc weight" if "qaicc" in table else "AICc weight", "stacking_weight": "LOO stacking weight"}
    names = {column: name for column, name in names.items() if column in table and table[column].notna().any()}
    if not names:
        raise ModelError("This table has no weights. Give results by name, or the table that compare() returns.")
    shown = table.iloc[np.sort(np.argsort(-table[list(names)].max(axis=1).to_numpy(), kind="stable")[:_MOST_MODELS])]
    labels = [plain(name, 34) for name in shown.index]
    lines = max(len(names), *(label.count("\n") + 1 for label in labels))
    [axes] = panels(1, ax, (5.6, 1.1 + len(shown) * (0.12 + 0.18 * lines)))
    entries, height = {}, 0.75 / len(names)
    for number, (column, name) in enumerate(names.items()):
        places = np.arange(len(shown)) + height * (number - (len(names) - 1) / 2)
        look: dict[str, Any] = {"color": COLOURS[number], "hatch": "///" * number, "edgecolor": "white"}
        entries[name] = axes.barh(places, shown[column].fillna(0), height, **look)
        texts = ["" if np.isnan(weight) else f"{weight:.3f}" for weight in shown[column]]
        axes.bar_label(entries[name], texts, padding=3, fontsize="small")
    axes.set_yticks(range(len(shown)), labels)
    axes.set(xlim=(0, 1.12), xticks=np.linspace(0, 1, 6), ylim=(len(shown) - 0.4, -0.6))
    some = f" (the best {len(shown)} of {len(table)} models)" * (len(shown) < len(table))
    axes.set_xlabel(("Weight" if len(names) > 1 else next(iter(names.values()))) + some)
    legend(axes, entries if len(names) > 1 else {})
    return axes
