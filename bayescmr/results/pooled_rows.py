"""Rows of a table that stand for several levels of an age or a time, as printouts and figures show them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints, pool_rows
from ..core.labels import Label, label_text
from ..design.notes import Note, Pooled, are_pooled
from ..design.pooling import in_boxes, in_order_of_rows, with_levels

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
    levels = {name: _levels(table, name) for name in names}
    every = {name: np.unique([level for own in levels[name] for level in own]) for name in names}
    # For each variable, whether a row stands for a level, as (row, level).
    holds = {name: np.array([np.isin(every[name], own) for own in levels[name]]) for name in names}
    setting = table.groupby(others, dropna=False).ngroup().to_numpy() if others else np.zeros(len(table), np.int64)
    # The kinds are numbered anew in the order in which they occur, and ``first`` has the first row of each. That row is
    # kept, and ``with_levels`` makes its note say which levels it stands for.
    kind, first = in_order_of_rows(_without_overlap(kind.to_numpy(), setting, list(holds.values())))
    notes: list[Note] = table["note"].iloc[first].tolist()
    for name in names:
        for number, note in enumerate(notes):
            notes[number] = with_levels(note, name, every[name], np.asarray(holds[name][kind == number].any(axis=0)))
    return table.iloc[first].assign(note=notes).reset_index(drop=True)


def _without_overlap(kind: Ints, setting: Ints, holds: Sequence[Bools]) -> Ints:
    """The kinds of rows, with each split into boxes if the combinations of its levels would take in another's row.

    Rows have the same ``setting`` if they agree in the variables that are not pooled. ``holds`` has each of the others,
    as ``(row, level)``.
    """
    overlaps = np.zeros(len(kind), bool)
    for number in np.flatnonzero(np.bincount(kind) > 1):
        is_own = kind == number
        rivals = np.flatnonzero(~is_own & (setting == setting[is_own][0]))
        # A row to which a variable does not apply holds at all its levels.
        is_met = [(x[rivals] & x[is_own].any(axis=0)).any(axis=1) | ~x[rivals].any(axis=1) for x in holds]
        overlaps[is_own] = np.all(is_met, axis=0).any()
    # A box is a set of rows that has every combination of its levels. ``pool_rows(columns, n)[0]`` numbers the rows,
    # with one number for those that agree in all the columns.
    box = in_boxes(kind, [pool_rows(x.T, len(kind))[0] for x in holds])
    return pool_rows([kind, np.where(overlaps, box, 0)], len(kind))[0]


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
        # A note has a ``Pooled`` only if its row stands for several ``levels``, whose ``text`` is their label.
        if levels := note.pooled_in(name):
            pooled[row] = levels
    labels = pd.Series([pooled[row].text() if row in pooled else text for row, text in own.items()], own.index, object)
    one_series = 0 * table.index  # The same key for every row.
    for _, rows in table.groupby([table[key].astype(str) for key in apart] or one_series):
        for level, alike in rows.groupby(own[rows.index]):
            widest = max((pooled[row] for row in alike.index if row in pooled), key=_size, default=None)
            if widest is None:
                continue
            # The widest label serves for all rows of this level, unless it covers a level that another row has.
            rivals = rows.index.difference(alike.index)
            taken = {*own[rivals], *(label_text(x) for row in rivals if row in pooled for x in pooled[row].levels)}
            if not taken & ({*map(label_text, widest.levels)} - {level}):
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
