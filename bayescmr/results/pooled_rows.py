"""Rows of a table that stand for several levels of an age or a time, as printouts and figures show them."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.labels import label_text
from ..design.pooling import levels_in, pooled_levels, pooling_text

AGES_AND_TRENDS = "age", "Age", "since_marking", "since_capture", "cohort", "Cohort", "Time", "Session"


def with_equal_rows_pooled(table: pd.DataFrame, value_columns: Sequence[str], names: Iterable[str]) -> pd.DataFrame:
    """For a prediction. Where animals have their own rows, levels of ``names`` that a formula pools are still apart."""
    names = [name for name in names if name in table and pd.api.types.is_numeric_dtype(table[name])]
    if not names:
        return table
    others = [key for key in table.columns[: table.columns.get_loc(value_columns[0])] if key not in names]
    keys = table[others].join(table[list(value_columns)].round(10))
    kind, notes = keys.groupby(list(keys), dropna=False, sort=False).ngroup(), table["note"]
    if not kind.duplicated().any():
        return table
    for name in names:
        labels = _levels(table, name).dropna()
        every = np.unique([float(level) for text in labels.unique() for level in levels_in(text)])
        texts = labels.groupby(kind).transform(partial(_union, every))
        added = (f"; for {name} " + texts[texts.str.contains(" ")]).reindex(table.index, fill_value="")
        notes = (notes.str.replace(f"(^|; )for {re.escape(name)} [^;]+", "", regex=True) + added).str.strip("; ")
    return table.assign(note=notes)[~kind.duplicated()].reset_index(drop=True)


def level_labels(table: pd.DataFrame, name: str, apart: Sequence[str]) -> pd.Series | None:
    """What each row's level stands for, if any is pooled. ``apart`` are the other variables that make series.

    A series has one label, though ages 1 and over are only 1 and 2 in the third year.
    """
    if pooled_levels(table["note"], re.escape(name)).isna().all():
        return None
    labels, own = _levels(table, name), table[name].astype(object).map(label_text, "ignore")
    for _, rows in table.groupby([table[key].astype(str) for key in apart] or 0 * table.index):
        for level, texts in labels[rows.index].groupby(own[rows.index]):
            widest = max(texts, key=lambda text: (" ... " in text, len(text), text))
            if {*levels_in(widest)} & {*own[rows.index]} == {level}:
                labels[texts.index] = widest
    return labels.str.replace(" ... ", " to ")


def _levels(table: pd.DataFrame, name: str) -> pd.Series:
    levels = pooled_levels(table["note"], re.escape(name))
    return levels.where(levels.notna(), table[name].astype(object).map(label_text, "ignore"))


def _union(every: Floats, texts: Iterable[str]) -> str:
    chosen = np.zeros(len(every), bool)
    for run in (levels_in(run) for text in texts for run in text.split(", ")):
        chosen |= (every >= float(run[0])) & (every <= float(run[-1]))
    return pooling_text(every[chosen], ~np.append(chosen[1:], False)[chosen], label_text)
