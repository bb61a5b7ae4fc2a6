"""A column that gives, on each row of captures, the time at which the animal was marked."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Ints, pool_rows
from ...core.errors import DataError, warn
from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.dates import parse_dates
from ..cells.table import InputTable
from ..origin import recording
from ..refusals import counted
from . import looks
from .encounters import Encounters
from .times.timeline import Calendar, is_numbered, numbered_times


def with_markings(table: InputTable, rows: Encounters, calendar: Calendar) -> tuple[Encounters, Ints]:
    """The table's rows, then a capture for each time in the column that the user named; and each row's animal."""
    marked = table.use(table.chosen["marked"], "marked")[0]
    if rows.state or isinstance(rows.session, InputColumn):
        raise DataError(
            f"{table.place}: column {marked.header!r} does not tell the state or session of a marking. Give each "
            "marking a row of its own."
        )
    added = np.flatnonzero(looks.filled(marked))
    added = added[pool_rows([rows.animal[added], marked.codes[added]], len(added))[1]] if len(added) else added
    parts = [rows.time, marked.take(added)] if len(added) else [rows.time]
    if len({is_numbered(part) for part in parts}) > 1:
        parts = [replace(part, values=_years(part, calendar).tolist()) for part in parts]
    yes, no = np.ones(len(added), bool), np.zeros(len(added), bool)
    return replace(
        rows,
        time=InputColumn.stacked(parts, rows.time),
        site=rows.site.take(np.append(np.arange(len(table)), added)) if rows.site else None,
        live=np.append(rows.live, yes),
        dead=np.append(rows.dead, no),
        lost=np.append(rows.lost, no),
    ), np.append(rows.animal, rows.animal[added])


def warn_of_unused_markings(table: InputTable, rows: Encounters, calendar: Calendar) -> None:
    """Warn of animals that a column says were marked before their first row. That may have been before the study."""
    for column in looks.readable(table):
        if headers.event(column.header) != "marking" or not (looks.holds_dates(column) or looks.holds_years(column)):
            continue
        # Times that cannot be read are no evidence.
        with contextlib.suppress(DataError), recording():
            known = np.flatnonzero(looks.filled(column))
            parts = [rows.time, column.take(known)]
            if any(map(is_numbered, parts)) or (calendar.period in (None, "year") and rows.session is None):
                caught, marked = (_years(part, calendar)[part.codes] for part in parts)
            else:
                caught, marked = (parse_dates(part, calendar.dayfirst).astype(np.int64)[part.codes] for part in parts)
            first = pd.Series(caught).groupby(rows.animal).transform("min").to_numpy()
            if (early := known[marked < first[known]]).size:
                warn(
                    f"{column.where(int(early[0]))}: column {column.header!r} has a marking before the first row of "
                    f"{counted(len(np.unique(rows.animal[early])), 'animal')}, which is not in the histories. To "
                    f"count it as a capture give columns={{'marked': {column.header!r}}}, and otherwise "
                    "columns={'marked': None}."
                )


def _years(column: InputColumn, calendar: Calendar) -> Ints:
    """The year or season of each distinct value."""
    if is_numbered(column):
        return numbered_times(column, None)
    return calendar.seasons.of(parse_dates(column, calendar.dayfirst))
