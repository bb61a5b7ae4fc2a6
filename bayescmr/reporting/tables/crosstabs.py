"""A parameter that varies in two ways, laid out across the page: states by year, ages by year, or a matrix.

``frame`` is a table of estimates, and ``keys`` are its columns that say what each row is of. One of those goes
``across`` the page and the others go ``down``. A *clock* is a variable of time. A ``Note`` is what is known of a row
beside its numbers, and becomes a footnote. ``words`` puts names into the reader's words, with the user's ``labels``.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.labels import label_text
from ...results.pooled_rows import level_labels
from ...results.records import Note
from ..ordering import ordered_levels
from ..rich_text import capitalised, with_minus_signs
from ..words import R_HAT, Words
from .columns import once, plain_columns
from .digits import are_bare, is_of_parameters, value_columns
from .grid import TextColumn, index_levels
from .journal import (
    JournalTable,
    estimate_cells,
    key_columns,
    lettered,
    on_estimates_table,
    shared_levels,
    without_fixed,
    without_notes,
    words_of_table,
)
from .levels import has_mixed_levels

_CLOCKS = "time", "Time", "session", "Session", "cohort", "Cohort"
# The variables over which the probabilities in a row of a matrix add up to 1.
_OUTCOMES = "to_state", "site", "event"
# Fewer estimates than this read as well in a list.
_FEWEST = 6
# A page holds this many columns of estimates: each on one line, on two lines, and in a table of two parts.
_ON_ONE_LINE, _ON_A_PAGE, _MOST_ACROSS = 3, 6, 12
# A grid is worth its blanks if this share of its cells are filled, and its rows have this many on average.
_LEAST_FILLED, _LEAST_IN_A_ROW = 0.4, 1.4
# A level as short as "A" or "1+" cannot head a column without its variable.
_LONGEST_CODE = 2


def crosstabs(frame: pd.DataFrame, labels: Mapping[str, str]) -> dict[str, JournalTable]:
    """A table without a title for each parameter that reads better across the page than in a list."""
    if not is_of_named_rows(frame):
        return {}
    tables = {str(name): _crosstab(rows, labels) for name, rows in frame.groupby("parameter", sort=False)}
    return {name: table for name, table in tables.items() if table}


def _crosstab(frame: pd.DataFrame, labels: Mapping[str, str]) -> JournalTable | None:
    """The estimates of one parameter with a column for each level of a variable, if any variable suits."""
    # Intervals of different levels, such as 90% and 95%, would need a column to say so.
    if has_mixed_levels(frame):
        return None
    words = words_of_table(frame, labels)
    # ``without_notes`` splits off the column of notes, and ``key_columns`` keeps the columns that say what a row is of.
    frame, notes = _with_pooled_levels(*without_notes(frame.reset_index(drop=True)))
    keys = key_columns(frame, words).drop(columns="parameter").dropna(axis=1, how="all")
    if keys.empty or keys.astype(str).duplicated().any():
        return None
    across = _variable_across(keys, words)
    if not across:
        return None
    down = keys.drop(columns=across)
    is_matrix = _is_outcome(across, keys, words)
    if is_matrix:
        # Each year, group or age then has a matrix of its own.
        down = down[[*down.columns.drop("state"), "state"]]
    # ``row`` and ``column`` give each estimate's place in the grid.
    row, first_of_row = _in_order(keys, list(down))
    column, first_of_column = _in_order(keys, [across])
    n_columns = len(first_of_column)

    # Each value is the text of an estimate with its interval, such as "0.56 (0.51, 0.61)".
    values = np.array(estimate_cells(frame, notes, words)[0], object)
    if n_columns > _ON_ONE_LINE:
        values[:] = [_with_whole_interval(value) for value in values]
    # The footnotes are lettered in the order in which the grid is read, row by row.
    as_read = np.lexsort((column, row))
    marks, footnotes = lettered([without_fixed(notes[number]) for number in as_read], words)
    grid = np.full((len(first_of_row), n_columns), "", object)
    grid[row[as_read], column[as_read]] = values[as_read] + np.array(marks, object)

    columns = _row_heads(down.iloc[first_of_row], frame, is_matrix, words)
    for level, cells in zip(keys[across].iloc[first_of_column], grid.T, strict=True):
        head = _column_head(across, level, words)
        is_stacked = n_columns > _ON_ONE_LINE
        columns.append(
            TextColumn(head, cells.tolist(), numeric=False, key=False, is_unbroken=True, is_stacked=is_stacked)
        )
    general = [_on_cells(frame, words), *_on_unit(across, words), *on_estimates_table(frame, words), *on_mixing(frame)]
    return JournalTable(columns, "", [" ".join(general), *footnotes])


def is_of_named_rows(frame: pd.DataFrame) -> bool:
    """Whether this is a table of estimates of parameters, whose columns alone say which row is which."""
    # ``index_levels`` is 0 if the index only numbers the rows. ``value_columns`` names those of the estimate and its
    # spread, if there are any. Coefficients do not count as parameters.
    if not frame.columns.is_unique or index_levels(frame):
        return False
    return value_columns(frame) is not None and is_of_parameters(frame)


def _with_pooled_levels(frame: pd.DataFrame, notes: list[Note]) -> tuple[pd.DataFrame, list[Note]]:
    """The table and its notes, with the levels that a row stands for written in their variable's column.

    A row may stand for several levels, such as all ages from 1 on. Such a class gets one label throughout, though the
    early years lack its oldest ages, so that it makes a single column of the grid.
    """
    noted = frame.assign(note=notes)
    centre, _ = value_columns(frame) or ("", "")
    before_estimates = frame.loc[:, :centre].columns[:-1]
    design = [name for name in before_estimates if name != "parameter"]
    # ``shared_levels`` moves a row's levels from its note to its column, as "1 to 9". ``level_labels`` then gives each
    # class its one label, or ``None`` if no row stands for several levels.
    frame, notes = shared_levels(frame, notes)
    for name in design:
        if (labels := level_labels(noted, name, [])) is not None:
            frame[name] = labels
    return frame, notes


def _is_outcome(name: str, keys: pd.DataFrame, words: Words) -> bool:
    """Whether the variable is what a state leads to, such as a destination, so that the two make a matrix."""
    # ``ours`` is empty for a user's covariate that only has the same name.
    return words.ours(name) in _OUTCOMES and "state" in keys


def _variable_across(keys: pd.DataFrame, words: Words) -> str:
    """The variable whose levels are to head the columns, or an empty text if none would make a good grid.

    A variable will do if it has few levels and would leave few blanks. The outcome of a matrix is taken first. Next is
    the one with most levels that fits a page and is no clock, and otherwise the one with fewest levels.
    """
    sizes = {}
    for name in keys:
        n_levels, n_rows = keys[name].nunique(), len(keys.drop(columns=name).astype(str).drop_duplicates())
        is_crossed = len(keys.columns) > 1 and n_rows > 1 and len(keys) >= _LEAST_IN_A_ROW * n_rows
        is_filled = len(keys) >= _LEAST_FILLED * n_rows * n_levels
        if is_crossed and is_filled and n_levels <= _MOST_ACROSS and keys[name].notna().all():
            sizes[str(name)] = n_levels
    if outcomes := [name for name in sizes if _is_outcome(name, keys, words)]:
        return outcomes[0]
    if len(keys) < _FEWEST:
        return ""
    if narrow := [name for name, size in sizes.items() if size <= _ON_A_PAGE and name not in _CLOCKS]:
        return max(narrow, key=lambda name: sizes[name])
    return min(sizes, key=lambda name: (sizes[name], name in _CLOCKS), default="")


def _in_order(keys: pd.DataFrame, names: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's combination of the levels of ``names``, and the first row of each combination.

    Numbers are in increasing order, and other levels in their own.
    """
    codes = []
    for name in names:
        levels = keys[name]
        if all(pd.api.types.is_number(level) for level in levels.dropna()):
            codes.append(pd.factorize(levels, sort=True)[0])
        else:
            codes.append(pd.Index(ordered_levels(levels, keys.drop(columns=name))).get_indexer(pd.Index(levels)))
    _, first, number = np.unique(np.column_stack(codes), axis=0, return_index=True, return_inverse=True)
    return number.ravel(), first


def _with_whole_interval(cell: str) -> str:
    """The cell with one place at which it can wrap, between the estimate and its interval."""
    value, bracket, interval = cell.partition(" (")
    return value + bracket + interval.replace(" ", "\N{NO-BREAK SPACE}")


def _row_heads(down: pd.DataFrame, frame: pd.DataFrame, is_matrix: bool, words: Words) -> list[TextColumn]:
    """The columns that say what each row of the grid is of. ``down`` has their levels, taken from ``frame``."""
    # With a column of parameters, the others are worded as design variables.
    named = down.assign(parameter=frame["parameter"].iloc[0]).reset_index(drop=True)
    named.attrs = frame.attrs
    # ``plain_columns`` gives them as text. The last is that of the parameters, which is dropped.
    columns = [replace(column, key=True) for column in plain_columns(named, words)[:-1]]
    if is_matrix:
        columns[-1] = replace(columns[-1], header=f"From {words.noun('state')}")
    if len(columns) > 1:
        # ``once`` blanks each cell that repeats the one above.
        columns[0] = replace(columns[0], cells=once(columns[0].cells))
    return columns


def _column_head(name: str, level: object, words: Words) -> str:
    """The head of the column for one ``level`` of the variable ``name``, such as "Female", "Age 1" or "To state B"."""
    is_state = name in ("state", "to_state")
    text = words.level(label_text(level) if is_state else level, name)
    is_word = len(text) > _LONGEST_CODE and text[:1].isalpha() and text not in ("True", "False")
    if words.ours(name) == "to_state":
        return f"To {text}" if is_word else f"To {words.noun('state')} {text}"
    if is_word or (name == "time" and words.clock == "year"):
        return capitalised(text)
    return with_minus_signs(f"{capitalised(words.noun(name))} {text}")


def _on_cells(frame: pd.DataFrame, words: Words) -> str:
    """The sentence below the grid that says what its cells hold."""
    if not words.context.get("posterior"):
        return f"Estimates, with {words.percent} confidence intervals in parentheses."
    # A bare row is one number without a spread or limits: the probability of a statement.
    if are_bare(frame).all():
        return "Posterior probabilities."
    return f"Posterior means, with equal-tailed {words.percent} credible intervals in parentheses."


def _on_unit(across: str, words: Words) -> list[str]:
    """The unit of the variable that heads the columns, for which their heads have no room."""
    # ``within`` is the variable with any unit, as "mass (g)", and ``noun`` is the same without it.
    if words.within(across) == words.noun(across):
        return []
    return [f"Columns are by {words.within(across)}."]


def on_mixing(frame: pd.DataFrame) -> list[str]:
    """The sentence that takes the place of the columns of diagnostics, if the table has any."""
    if not {"r_hat", "ess_bulk"} <= set(frame) or frame["r_hat"].isna().all():
        return []
    worst, least = frame["r_hat"].max(), frame["ess_bulk"].min()
    return [f"{R_HAT} was at most {worst:.3f}, and the bulk effective sample size at least {least:,.0f}."]
