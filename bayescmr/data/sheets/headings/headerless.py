"""The columns of a table of histories that has no header, known by their places and their cells."""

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
from ..times.occasion_order import as_occasions
from .header_row import LOOK_AHEAD, starts_with_labels


def named_by_position(table: InputTable, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Name the columns of a table without a header: the history, counts, text for groups, and covariates last."""
    columns, groups, covariates = keywords.get("columns"), keywords.get("groups"), keywords.get("covariates", ())
    chosen: dict[str, Any] = dict(columns) if isinstance(columns, Mapping) else {}
    lists = [names if isinstance(names, list | tuple | range) else [names] for names in chosen.values()]
    taken = {table.position(name) for names in lists for name in names}
    rest = [position for position in table.free if position not in taken]
    table.ignore([position for position in rest if not (table.frame.iloc[:, position] != "").any()], "empty")
    rest = [position for position in rest if position in table.free]
    first_rows = [[str(cell).strip() for cell in row] for row in table.frame.iloc[:LOOK_AHEAD, rest[:2]].to_numpy()]
    if not chosen.keys() & {"history", "occasions"} and len(rest) > 1 and starts_with_labels(first_rows):
        table.ignore([rest.pop(0)], "row names or tags")
    if not chosen.keys() & {"history", "occasions"} and rest:
        chosen["history"] = rest.pop(0) + 1
        if all(len(text) == 1 for text in table.column(chosen["history"] - 1).texts):
            runs = coded_runs(table)
            raise Refusal(
                f"{table.place}: without a header, nothing tells the occasions from counts and covariates.",
                [*(as_occasions(table, run) for run in runs), *_as_captures(table)],
                "Add a header, or give the columns' numbers, such as columns={'occasions': [1, 2, 3, 4], 'count': 5}.",
            )
    if len(covariates) > len(rest):
        raise DataError(f"{table.place}: there are {len(rest)} columns for covariates={list(covariates)}.")
    split = len(rest) - len(covariates)
    names = dict(zip(rest[split:], covariates, strict=True))
    numeric = [k for k in rest[:split] if (~np.isnan(table.column(k).numbers))[table.column(k).codes].mean() > 0.5]
    text = [position for position in rest[:split] if position not in numeric]
    labels = group_labels(groups)
    by_count = len(numeric) > 1 and bool(labels)
    # A list names the text columns if there are enough of them; otherwise it holds labels.
    listed = not (by_count or isinstance(groups, Mapping)) and len(labels.get("group", ())) <= len(text)
    named = [] if by_count else list(labels.get("group", ()) if listed else labels)
    names |= {k: str(named[n]) if n < len(named) else f"group{n + 1 if n else ''}" for n, k in enumerate(text)}
    if (
        numeric
        and not by_count
        and (
            len(numeric) > 1
            or "count" in chosen
            or not _counts(table, numeric[0], [chosen.get("history", 1) - 1, *text], bool(covariates))
        )
    ):
        numbers = [k + 1 for k in numeric]
        readings = [Reading(f"with counts in column {numbers[0]}", {"columns": {"count": numbers[0]}})]
        if len(numbers) > 1:
            readings = [Reading("with a count for each group", {"groups": {"group": [f"g{k}" for k in numbers]}})]
        as_covariates = [f"x{k + 1}" for k in rest[rest.index(numeric[0]) :]]
        readings += [Reading("with them as covariates", {"covariates": as_covariates}), *_as_captures(table)]
        raise Refusal(
            f"{table.place}: there is no header to say what the numbers in columns {numbers} are.",
            readings,
            f"For counts give columns={{'count': {numbers[0]}}}, or groups={{'sex': ['M', 'F']}} for a column per "
            "group. Name covariates, which come last, with covariates=[...]. For a row per capture give "
            "columns={'tag': 1, 'time': 2}.",
        )
    names |= dict.fromkeys(numeric, "count")
    for position, name in names.items():
        table.rename(position, name)
    return {**keywords, "columns": chosen, "groups": groups if listed else labels}


def _counts(table: InputTable, position: int, keys: list[int], declared: bool) -> bool:
    """Whether the only undeclared numbers must be counts: all 1, or whole and beside rows that never repeat."""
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
