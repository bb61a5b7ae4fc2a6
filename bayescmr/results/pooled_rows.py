"""Rows of a table that stand for several levels of an age or a time, as printouts and figures show them."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ..core.labels import label_text
from ..design.pooling import levels_in, pooled_levels, pooling_text

_POOLED = "age", "Age", "since_marking", "since_capture", "cohort", "Cohort", "Time", "Session"


def with_equal_rows_pooled(table: pd.DataFrame, value_columns: Sequence[str], covariates: set[str]) -> pd.DataFrame:
    """For a prediction. Where animals have their own rows, the levels that a formula pools are still apart."""
    for name in (
        name for name in _POOLED if name in {*table} - covariates and pd.api.types.is_numeric_dtype(table[name])
    ):
        others = [key for key in table.columns[: table.columns.get_loc(value_columns[0])] if key != name]
        keys = table[others].join(table[list(value_columns)].round(10))
        kind = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
        if not kind.duplicated().any():
            continue
        texts = _levels(table, name).groupby(kind).transform(_union)
        notes = table["note"].str.replace(f"(^|; )for {name} [^;]+", "", regex=True)
        noted = (notes + f"; for {name} " + texts).str.strip("; ")
        table = table.assign(note=noted.where(kind.duplicated(keep=False), table["note"]))[~kind.duplicated()]
    return table.reset_index(drop=True)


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


def _union(texts: Iterable[str]) -> str:
    texts = list(texts)
    levels = sorted({level for text in texts for level in levels_in(text)}, key=float)
    return pooling_text(levels, is_whole=not any(" ... " in text for text in texts))
