"""The columns of a table of histories that has no header, known by their places and their cells.

Positions count the columns from 0, but the keyword ``columns`` counts them from 1.

A column's ``texts`` and ``numbers`` have an entry for each distinct value. A column is *free* until it is used or
ignored, and ``looks.readable`` lists the free ones that hold data. A ``Reading`` is one way to read the sheet, in words
and as keywords, and a ``Refusal`` is an error that offers some.
"""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from ....core.errors import DataError
from ...cells.table import InputTable
from ...groups import group_labels
from ...refusals import Reading, Refusal
from .. import looks
from ..histories.occasion_columns import coded_runs
from ..histories.orientation import TRANSPOSED
from ..times.occasion_order import as_occasions
from .header_row import LOOK_AHEAD, starts_with_labels


def named_by_position(table: InputTable, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Name the columns of a table without a header: the history, counts, text for groups, and covariates last.

    The columns are renamed in ``table``. Returns the user's ``keywords``, with ``columns`` and ``groups`` made to match
    the new names.
    """
    columns, groups, covariates = keywords.get("columns"), keywords.get("groups"), keywords.get("covariates", ())
    chosen: dict[str, Any] = dict(columns) if isinstance(columns, Mapping) else {}
    rest = _unclaimed(table, chosen)
    if not chosen.keys() & {"history", "occasions"} and rest:
        chosen["history"], rest = _history_and_rest(table, rest)
    if len(covariates) > len(rest):
        raise DataError(f"{table.place}: there are {len(rest)} columns for covariates={list(covariates)}.")
    # The last columns are the user's covariates. Those before them are counts if mostly numeric, and otherwise groups.
    split = len(rest) - len(covariates)
    names = dict(zip(rest[split:], covariates, strict=True))
    numeric = [k for k in rest[:split] if (~np.isnan(table.column(k).numbers))[table.column(k).codes].mean() > 0.5]
    text = [position for position in rest[:split] if position not in numeric]

    # These are the levels by variable. A plain list comes under the name "group".
    labels = group_labels(groups)
    count_per_group = len(numeric) > 1 and bool(labels)
    # A list names the text columns if there are enough of them; otherwise it holds labels.
    listed = not (count_per_group or isinstance(groups, Mapping)) and len(labels.get("group", ())) <= len(text)
    group_names = [] if count_per_group else list(labels.get("group", ()) if listed else labels)
    default_names = ["group", *(f"group{number}" for number in range(2, len(text) + 1))]
    names |= dict(zip(text, [*map(str, group_names), *default_names[len(group_names) :]], strict=False))
    if numeric and not count_per_group:
        keys = [chosen.get("history", 1) - 1, *text]
        if len(numeric) > 1 or "count" in chosen or not _counts(table, numeric[0], keys, bool(covariates)):
            _refuse_unnamed_numbers(table, numeric, rest)
    names |= dict.fromkeys(numeric, "count")
    for position, name in names.items():
        table.rename(position, name)
    return {**keywords, "columns": chosen, "groups": groups if listed else labels}


def _unclaimed(table: InputTable, chosen: Mapping[str, Any]) -> list[int]:
    """The positions of the columns that the user has not ``chosen`` for a part. The empty ones are set aside."""
    lists = [names if isinstance(names, list | tuple | range) else [names] for names in chosen.values()]
    taken = {table.position(name) for names in lists for name in names}
    rest = [position for position in table.free if position not in taken]
    table.ignore([position for position in rest if not (table.frame.iloc[:, position] != "").any()], "empty")
    return [position for position in rest if position in table.free]


def _history_and_rest(table: InputTable, positions: list[int]) -> tuple[int, list[int]]:
    """The column of histories among ``positions``, counted from 1; and the positions that come after it.

    It is the first, or the second if the first holds row names. A column of single characters is refused, since it must
    be one of several occasions.
    """
    first_rows = table.frame.iloc[:LOOK_AHEAD, positions[:2]].to_numpy()
    if len(positions) > 1 and starts_with_labels([[str(cell).strip() for cell in row] for row in first_rows]):
        table.ignore(positions[:1], "row names or tags")
        positions = positions[1:]
    if all(len(text) == 1 for text in table.column(positions[0]).texts):
        # Offer as the occasions each run of adjacent columns that hold single characters.
        readings = [*(as_occasions(table, run) for run in coded_runs(table)), *_as_captures(table)]
        if len(positions) > len(table):
            readings.append(TRANSPOSED)
        raise Refusal(
            f"{table.place}: without a header, nothing tells the occasions from counts and covariates.",
            readings,
            "Add a header, or give the columns' numbers, such as columns={'occasions': [1, 2, 3, 4], 'count': 5}.",
        )
    return positions[0] + 1, positions[1:]


def _refuse_unnamed_numbers(table: InputTable, numeric: list[int], rest: list[int]) -> None:
    """Refuse the ``numeric`` columns among the ``rest`` of those after the history, as either counts or covariates."""
    numbers = [position + 1 for position in numeric]
    as_counts = Reading(f"with counts in column {numbers[0]}", {"columns": {"count": numbers[0]}})
    if len(numbers) > 1:
        as_counts = Reading("with a count for each group", {"groups": {"group": [f"g{k}" for k in numbers]}})
    covariates = [f"x{position + 1}" for position in rest[rest.index(numeric[0]) :]]
    raise Refusal(
        f"{table.place}: there is no header to say what the numbers in columns {numbers} are.",
        [as_counts, Reading("with them as covariates", {"covariates": covariates}), *_as_captures(table)],
        f"For counts give columns={{'count': {numbers[0]}}}, or groups={{'sex': ['M', 'F']}} for a column per "
        "group. Name covariates, which come last, with covariates=[...]. For a row per capture give "
        "columns={'tag': 1, 'time': 2}.",
    )


def _counts(table: InputTable, position: int, keys: list[int], declared: bool) -> bool:
    """Whether the one unnamed column of numbers, at ``position``, must hold counts and not a covariate.

    It must if the user has ``declared`` the covariates, or if every number is 1 or -1. It also must if they are whole,
    and no two rows are alike in the columns at ``keys``, which are the history and the groups, and in their sign.
    """
    numbers = table.column(position).numbers
    numbers = numbers[~np.isnan(numbers)]
    if declared or (np.abs(numbers) == 1).all():
        return True
    rows = table.frame.iloc[:, keys].assign(lost=table.column(position).numbers[table.column(position).codes] < 0)
    return bool((numbers == np.round(numbers)).all() and not rows.duplicated().any())


def _as_captures(table: InputTable) -> list[Reading]:
    """A reading for each pair of columns that could be the tag and the time."""
    return [
        Reading(
            f"with a row per capture, the tag in column {tag.position + 1} and the time in {time.position + 1}",
            {"columns": {"tag": tag.position + 1, "time": time.position + 1}},
        )
        for tag, time in permutations(looks.readable(table)[:6], 2)
        if looks.could_be_tags(tag) and (looks.holds_dates(time) or looks.holds_years(time))
    ]
