"""The level of the interval in each row of a user's table, which may join the rows of several results."""

import pandas as pd

from ...results.overview import LEVEL
from ..words import level_in


def has_levels(frame: pd.DataFrame) -> bool:
    """Whether a column has the levels. Before the limits, one of that name is a user's variable."""
    names = list(frame.columns)
    return names.count(LEVEL) == 1 and "upper" in names[: names.index(LEVEL)]


def levels_of(frame: pd.DataFrame) -> list[float]:
    usual = level_in(frame.attrs)
    return frame[LEVEL].astype(float).fillna(usual).tolist() if has_levels(frame) else [usual] * len(frame)


def has_mixed_levels(frame: pd.DataFrame) -> bool:
    return len(set(levels_of(frame))) > 1
