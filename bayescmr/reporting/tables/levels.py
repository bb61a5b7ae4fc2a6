"""The level of the interval in each row of a user's table, which may join the rows of several results."""

import pandas as pd

from ...results.overview import LEVEL
from ..words import level_in


def has_levels(frame: pd.DataFrame) -> bool:
    """Whether the table has a column with the level of each row's interval, such as 0.9.

    It must follow the limits. Before them, a column of that name is a user's variable.
    """
    names = list(frame.columns)
    return names.count(LEVEL) == 1 and "upper" in names[: names.index(LEVEL)]


def levels_of(frame: pd.DataFrame) -> list[float]:
    """The level of each row's interval. A row that gives none has the table's own, which is by default 0.95."""
    usual = level_in(frame.attrs)
    return frame[LEVEL].astype(float).fillna(usual).tolist() if has_levels(frame) else [usual] * len(frame)


def has_mixed_levels(frame: pd.DataFrame) -> bool:
    return len(set(levels_of(frame))) > 1
