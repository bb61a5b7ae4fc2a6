"""Tables of any shape as histories: a history column, a column per occasion, or a row per capture."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import DataError
from ..data.fates import FateHistories
from ..data.groups import group_labels
from ..data.histories import CaptureHistories
from ..data.numbers import EITHER
from ..data.sheets.captures import capture_arguments
from ..data.sheets.fate_tables import NAMES, fate_arguments
from ..data.sheets.field_tables import OWN_PARTS, Loader
from ..data.sheets.frames import history_arguments
from ..data.sheets.occasion_columns import coded_series
from ..data.sheets.time_columns import TIME_ROLES
from ..data.table import InputTable
from .header_row import starts_with_labels
from .layout import LOOK_AHEAD, Cells
from .options import Options

_SHARED = "groups covariates columns times secondary intervals decimal"
_FATES = "groups covariates columns times intervals period dayfirst pad_to decimal known_fates"
_CAPTURES = "period session_by dayfirst season_start states_from resightings recoveries"


def declared_names(options: Options) -> list[object]:
    """The column names that the user gave, by which a header can be recognised."""
    columns = options.columns if isinstance(options.columns, Mapping) else {}
    given = [names for part, names in columns.items() if part not in OWN_PARTS]
    given += [names[0] for names in NAMES.values()] * options.known_fates
    return [name for names in given for name in (names if isinstance(names, list | tuple) else [names])]


def input_table(cells: Cells, options: Options, separator: str = "") -> InputTable:
    decimal = options.decimal or (EITHER if separator == ";" else None)
    return InputTable(cells.frame, cells.place, cells.where, decimal, cells.header, cells.date_system)


def read_table(
    cells: Cells, options: Options, format: str | None, load: Loader, separator: str = ""
) -> CaptureHistories:
    """The histories in a table. ``format`` is ``"table"``, ``"captures"``, or ``None`` to go by the columns."""
    table = input_table(cells, options, separator)
    if options.known_fates:
        given = options.only(cells.place, "known fates", _FATES)
        return FateHistories(
            **fate_arguments(table, **{k: x for k, x in given.items() if k not in ("decimal", "known_fates")})
        )
    if format == "captures" or (format is None and _lists_captures(table, options)):
        given = options.only(cells.place, "a row per capture", f"{_SHARED} {_CAPTURES}")
        given.pop("decimal", None)
        return CaptureHistories(**capture_arguments(table, load=load, **given))
    options.only(cells.place, "a table of histories", _SHARED + " ldld pad_to")
    given = (options if cells.header else _name_columns(table, options)).given()
    given.pop("decimal", None)
    return CaptureHistories(**history_arguments(table, **given))


def _lists_captures(table: InputTable, options: Options) -> bool:
    parts = set(options.columns) if isinstance(options.columns, Mapping) else set()
    if parts & {"history", "occasions", "count"}:
        return False
    if parts & {"tag", "time", "state", "dead", "seen"} or options.period or options.session_by:
        return True
    if options.given().keys() & {"season_start", "states_from", "resightings", "recoveries"}:
        return not table.named("history")
    timed = any(table.named(role) for role in TIME_ROLES)
    return timed and not table.named("history") and not coded_series(table)


def _name_columns(table: InputTable, options: Options) -> Options:
    """Name the columns of a table without a header: the history, counts, text for groups, and covariates last."""
    chosen: dict[str, Any] = dict(options.columns) if isinstance(options.columns, Mapping) else {}
    taken = {table.position(name) for name in declared_names(options)}
    rest = [position for position in table.free if position not in taken]
    table.ignore([position for position in rest if not (table.frame.iloc[:, position] != "").any()], "empty")
    rest = [position for position in rest if position in table.free]
    first_rows = [[str(cell).strip() for cell in row] for row in table.frame.iloc[:LOOK_AHEAD, rest[:2]].to_numpy()]
    if not chosen.keys() & {"history", "occasions"} and len(rest) > 1 and starts_with_labels(first_rows):
        table.ignore([rest.pop(0)], "row names or tags")
    if not chosen.keys() & {"history", "occasions"} and rest:
        chosen["history"] = rest.pop(0) + 1
        if all(len(text) == 1 for text in table.column(chosen["history"] - 1).texts):
            raise DataError(
                f"{table.place}: without a header, nothing tells the occasions from counts and covariates. Add a "
                "header, or give the columns' numbers, such as columns={'occasions': [1, 2, 3, 4], 'count': 5}."
            )
    if len(options.covariates) > len(rest):
        raise DataError(f"{table.place}: there are {len(rest)} columns for covariates={list(options.covariates)}.")
    split = len(rest) - len(options.covariates)
    names = dict(zip(rest[split:], options.covariates, strict=True))
    numeric = [k for k in rest[:split] if (~np.isnan(table.column(k).numbers))[table.column(k).codes].mean() > 0.5]
    text = [position for position in rest[:split] if position not in numeric]
    labels = group_labels(options.groups)
    by_count = len(numeric) > 1 and bool(labels)
    # A list names the text columns if there are enough of them; otherwise it holds labels.
    listed = not (by_count or isinstance(options.groups, Mapping)) and len(labels.get("group", ())) <= len(text)
    named = [] if by_count else list(labels.get("group", ()) if listed else labels)
    names |= {k: str(named[n]) if n < len(named) else f"group{n + 1 if n else ''}" for n, k in enumerate(text)}
    if (
        numeric
        and not by_count
        and (
            len(numeric) > 1
            or "count" in chosen
            or not _counts(table, numeric[0], [chosen.get("history", 1) - 1, *text], options)
        )
    ):
        raise DataError(
            f"{table.place}: there is no header to say what the numbers in columns {[k + 1 for k in numeric]} are. "
            f"For counts give columns={{'count': {numeric[0] + 1}}}, or groups={{'sex': ['M', 'F']}} for a column per "
            "group. Name covariates, which come last, with covariates=[...]. For a row per capture give "
            "columns={'tag': 1, 'time': 2}."
        )
    names |= dict.fromkeys(numeric, "count")
    for position, name in names.items():
        table.rename(position, name)
    return replace(options, columns=chosen, groups=options.groups if listed else labels)


def _counts(table: InputTable, position: int, keys: list[int], options: Options) -> bool:
    """Whether the only undeclared numbers must be counts: all 1, or whole and beside rows that never repeat."""
    numbers = table.column(position).numbers
    numbers = numbers[~np.isnan(numbers)]
    if options.covariates or (np.abs(numbers) == 1).all():
        return True
    rows = table.frame.iloc[:, keys].assign(lost=table.column(position).numbers[table.column(position).codes] < 0)
    return bool((numbers == np.round(numbers)).all() and not rows.duplicated().any())
