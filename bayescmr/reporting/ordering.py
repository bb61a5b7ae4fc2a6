"""The order in which a table or a figure shows the levels of a variable."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def ordered_levels(levels: "pd.Series[Any]", others: pd.DataFrame) -> list[Any]:
    """The distinct ``levels`` of a variable in their natural order. ``others`` has the other variables of those rows.

    Rows that agree in the others have their levels in order, but may lack some, as a study's first year lacks some
    ages. So the order is taken from the rows that have the most levels.
    """
    if others.columns.empty:
        return list(dict.fromkeys(levels.dropna()))
    if levels.name == "to_state" and "state" in others:
        return ordered_destinations(others["state"], levels.dropna())
    sizes = levels.groupby([column.astype(str) for _, column in others.items()]).transform("nunique")
    return list(dict.fromkeys(levels.iloc[np.argsort(-sizes.to_numpy(), kind="stable")].dropna()))


def ordered_destinations(origins: Iterable[Any], destinations: Iterable[Any]) -> list[Any]:
    """The distinct ``destinations`` of some moves: in the order of the ``origins``, if all are among those.

    Without the rows for staying, the first state would otherwise come after the others.
    """
    states, ends = list(dict.fromkeys(origins)), list(dict.fromkeys(destinations))
    return sorted(ends, key=states.index) if set(ends) <= set(states) else ends
