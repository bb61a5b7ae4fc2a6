"""The note on a row that stands for several levels of a variable, as one does for all later ages in ``I(Age > 0)``."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import Column

_MOST_LISTED = 6


def pooling_notes(name: str, column: Column, group: Ints, others: Ints) -> dict[int, str]:
    """For each ``group`` of rows that has several levels. ``others`` is equal for rows that differ in this alone."""
    # A run of levels ends where one between it and the next belongs to another group.
    place, order = np.argsort(np.lexsort((column.codes, others))), np.lexsort((column.codes, group, others))
    is_alike = (np.diff(group[order]) == 0) & (np.diff(others[order]) == 0)
    last = order[:-1][is_alike & (np.diff(place[order]) > 1)]
    pair, members = pool_rows([group, column.codes], len(group))
    is_end = np.isin(np.arange(len(members)), pair[last])
    edges, codes = np.append(0, np.cumsum(np.bincount(group[members]))), column.codes[members]
    return {
        int(k): f"for {name} {pooling_text(codes[own], is_end[own], column.text)}"
        for k in np.flatnonzero(np.diff(edges) > 1)
        for own in [slice(edges[k], edges[k + 1])]
    }


def pooling_text(levels: Array, is_end: Bools, text: Callable[[Any], str]) -> str:
    """Each of a few levels, or else each of their runs."""
    if len(levels) <= _MOST_LISTED:
        return ", ".join(map(text, levels))
    runs = np.split(levels, np.flatnonzero(is_end[:-1]) + 1)
    return ", ".join(
        f"{text(run[0])} ... {text(run[-1])}" if len(run) > 2 else ", ".join(map(text, run)) for run in runs
    )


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
