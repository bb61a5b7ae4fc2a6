"""Rows of a table that stand for several levels of an age or a time, as printouts and figures show them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.labels import Label, label_text
from ..design.notes import Note, Pooled, are_pooled
from ..design.pooling import in_runs

AGES_AND_TRENDS = "age", "Age", "since_marking", "since_capture", "cohort", "Cohort", "Time", "Session"


def with_equal_rows_pooled(table: pd.DataFrame, value_columns: Sequence[str], names: Iterable[str]) -> pd.DataFrame:
    """A table of predictions, with one row for all the levels of ``names`` that give the same value.

    Where animals have their own rows, levels that a formula pools are still apart until this joins them.
    """
    names = [name for name in names if name in table and pd.api.types.is_numeric_dtype(table[name])]
    if not names:
        return table
    others = [key for key in table.columns[: table.columns.get_loc(value_columns[0])] if key not in names]
    # Rows are of one kind if they agree in their values and in every variable but those to be pooled.
    keys = table[others].join(table[list(value_columns)].round(10))
    kind = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    if not kind.duplicated().any():
        return table
    members = [np.flatnonzero(kind == number) for number in kind.unique()]
    notes: list[Note] = table["note"][~kind.duplicated()].tolist()
    for name in names:
        levels = _levels(table, name)
        every = np.unique([level for own in levels for level in own])
        for number, rows in enumerate(members):
            chosen = np.isin(every, [level for row in rows for level in levels[row]])
            pooled = [each for each in notes[number].pooled if each.variable != name]
            if chosen.sum() > 1:
                # A run of levels, such as ages 2 to 4, ends where the next level is not among the chosen.
                is_next_chosen = np.append(chosen[1:], False)
                pooled.append(in_runs(name, every[chosen], ~is_next_chosen[chosen]))
            notes[number] = replace(notes[number], pooled=tuple(pooled))
    return table[~kind.duplicated()].assign(note=notes).reset_index(drop=True)


def level_labels(table: pd.DataFrame, name: str, apart: Sequence[str]) -> pd.Series | None:
    """A label for each row that says which levels of ``name`` it stands for, or ``None`` if no row stands for
    several.

    ``apart`` are the other variables that make a figure's series. A series keeps one label throughout, though "ages
    1 and over" are only ages 1 and 2 in a study's third year.
    """
    if not are_pooled(table["note"], name).any():
        return None
    own = table[name].astype(object).map(label_text, "ignore")
    pooled: dict[int, Pooled] = {}
    for row, note in table["note"].items():
        if levels := note.pooled_in(name):
            pooled[row] = levels
    labels = pd.Series([pooled[row].text() if row in pooled else text for row, text in own.items()], own.index, object)
    one_series = 0 * table.index  # The same key for every row.
    for _, rows in table.groupby([table[key].astype(str) for key in apart] or one_series):
        for level, alike in rows.groupby(own[rows.index]):
            widest = max((pooled[row] for row in alike.index if row in pooled), key=_size, default=None)
            # The widest label serves for all rows of this level, unless it covers a level that is shown apart.
            if widest and {*map(label_text, widest.levels)} & {*own[rows.index]} == {level}:
                labels[alike.index] = widest.text()
    return labels


def _size(pooled: Pooled) -> int:
    return len(pooled.levels)


def _levels(table: pd.DataFrame, name: str) -> list[list[Label]]:
    """The levels of a variable that each row stands for: none, where the variable does not apply to it."""
    levels = []
    for value, note in zip(table[name], table["note"], strict=True):
        if pooled := note.pooled_in(name):
            levels.append(pooled.levels)
        else:
            levels.append([] if pd.isna(value) else [float(value)])
    return levels
