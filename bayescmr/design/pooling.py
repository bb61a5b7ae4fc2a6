"""The note on a row that stands for several levels of a variable, as one does for all later ages in ``I(Age > 0)``."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Array, Ints
from ..core.columns import Column

_MOST_LISTED = 6


def pooling_note(name: str, column: Column, codes: Ints) -> str:
    is_whole = len(codes) <= _MOST_LISTED
    return f"for {name} {pooling_text([*map(column.text, codes if is_whole else codes[[0, -1]])], is_whole)}"


def pooling_text(levels: Sequence[str], is_whole: bool) -> str:
    return ", ".join(levels) if is_whole and len(levels) <= _MOST_LISTED else f"{levels[0]} ... {levels[-1]}"


def levels_in(text: str) -> list[str]:
    """Those that it names."""
    return re.split(r", | \.\.\. ", text)


def pooled_levels(notes: pd.Series, variable: str) -> pd.Series:
    """The levels as text, or missing. ``variable`` is a pattern."""
    which, distinct = pd.factorize(notes.astype(str))
    levels = pd.Series(distinct, dtype=object).str.extract(f"(?:^|; )for {variable} ([^;]+)")[0]
    return levels.astype(object).take(which).set_axis(notes.index)


def widest_pooling(notes: Array, kind: Ints, columns: Mapping[str, Column]) -> Array:
    """For each ``kind`` of row, the notes on these variables that reach their latest levels."""
    found = np.full(kind.max(initial=-1) + 1, "", object)
    for name, column in columns.items() if (notes != "").any() else ():
        levels = pooled_levels(pd.Series(notes), re.escape(name)).dropna()
        for own, texts in levels.groupby(kind[levels.index]):
            widest = max(texts.unique(), key=lambda text: column.matching(levels_in(text)[-1]).argmax())
            found[own] = f"{found[own]}; for {name} {widest}".removeprefix("; ")
    return found
