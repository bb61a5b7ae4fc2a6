"""The weights of a set of models.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...core.errors import ModelError
from ..notation import model_names
from ..words import AICC, Words
from .canvas import COLOURS, COLUMN, legend, panels, plain, type_size

_MOST_MODELS = 25


def plot_weight_table(table: pd.DataFrame, ax: Any) -> Axes:
    """Bars for the AICc (or QAICc) weights and the stacking weights of a table from ``compare``."""
    criterion = f"Q{AICC}" if "qaicc" in table else AICC
    names = {"weight": f"{criterion} weight", "stacking_weight": "Stacking weight"}
    # Weights that leave a model out would make the others look better than they are.
    names = {column: name for column, name in names.items() if column in table and table[column].notna().all()}
    if not names:
        raise ModelError(
            "This table has no weights that cover all its models. Give fits alone or posteriors alone, by name, "
            "or the table that compare() makes of them."
        )
    # The models with the largest weights of either kind are shown, in the table's order.
    largest_weight = table[list(names)].max(axis=1).to_numpy()
    shown = table.iloc[np.sort(np.argsort(-largest_weight, kind="stable")[:_MOST_MODELS])]
    # The table's "structure" has each model's formulas, from which a short name such as φ(t) p(·) is made.
    models = model_names(list(map(str, shown.index)), table.attrs.get("structure", {}), Words())[0]
    labels = [plain(name, 30) for name in models]
    # The figure's height in inches leaves each model room for its bars, or for the lines of its name.
    lines = max(len(names), *(label.count("\n") + 1 for label in labels))
    [axes] = panels(1, ax, (COLUMN, 0.7 + len(shown) * (0.06 + 0.13 * lines)))
    entries, height = {}, 0.75 / len(names)
    for number, (column, name) in enumerate(names.items()):
        places = np.arange(len(shown)) + height * (number - (len(names) - 1) / 2)
        look: dict[str, Any] = {"color": COLOURS[number], "hatch": "///" * number, "edgecolor": "white"}
        entries[name] = axes.barh(places, shown[column], height, **look)
        texts = [f"{weight:.3f}" for weight in shown[column]]
        axes.bar_label(entries[name], texts, padding=3, fontsize=type_size(axes))
    axes.set_yticks(range(len(shown)), labels)
    axes.set(xlim=(0, 1.3 * shown[list(names)].max(axis=None)), ylim=(len(shown) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(1, axes.get_xlim()[1])])
    some = f" (best {len(shown)} of {len(table)})" if len(shown) < len(table) else ""
    quantity = "Weight" if len(names) > 1 else next(iter(names.values()))
    axes.set_xlabel(plain(quantity + some))
    legend(axes, entries if len(names) > 1 else {})
    return axes
