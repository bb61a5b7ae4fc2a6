"""A column that gives, on each row of captures, the time at which the animal was marked.

``rows`` has the columns ``tag`` and ``time``, and masks of the rows that are ``live`` captures, ``dead`` recoveries and
``lost`` on capture. The markings are added as further rows, after the table's own. Over all of these, ``animal``
numbers each row's animal from 0, and ``moment`` is its time as a whole number.

``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.

A column of times ``is_numbered`` if it holds years or numbers of occasions, and not dates. ``years_of`` gives the year
or season of each of its distinct values. ``headers.event`` gives what a header is named for: "birth", "death",
"marking", "office" (data entry) or ``None``. ``evidence.recapture_share`` is the share of rows that repeat an earlier
row's tag; given a second column, with a new value of that.
"""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import parse_dates
from ...cells.table import InputTable
from ...origin import recording
from ...refusals import counted
from ...validation import refuse
from .. import evidence, looks
from ..times.rival_times import earlier_columns, years_of
from ..times.timeline import Calendar, is_numbered
from .encounters import Encounters


def with_markings(table: InputTable, rows: Encounters, calendar: Calendar) -> tuple[Encounters, Ints]:
    """The table's rows followed by a live capture for each marking, and the animal of each of those rows.

    The times of marking are in the column that the user named as ``marked``.
    """
    marked = table.use(table.chosen["marked"], "marked")[0]
    if rows.state or isinstance(rows.session, InputColumn):
        raise DataError(
            f"{table.place}: column {marked.header!r} does not tell the state or session of a marking. Give each "
            "marking a row of its own."
        )
    # Take one row for each distinct pair of an animal and a time of marking.
    added = np.flatnonzero(looks.filled(marked))
    added = added[pool_rows([rows.animal[added], marked.codes[added]], len(added))[1]] if len(added) else added
    # A row without a time is an animal that was never seen again, and stands for its marking.
    timed = looks.filled(rows.time)
    # This refuses a row without a time, if it has no marking either or is a death.
    rows.time.filled(~looks.filled(marked) | rows.dead)
    own, untimed = np.flatnonzero(timed), np.flatnonzero(~timed)
    parts = [column.take(at) for column, at in ((rows.time, own), (marked, np.append(untimed, added))) if len(at)]
    # The parts hold the timed rows, the untimed and the added. This order puts the table's own back as they were.
    order = np.append(np.argsort(np.append(own, untimed)), len(table) + np.arange(len(added)))
    # If one column has years and the other dates, or one lacks days, all are written in one way.
    if len({is_numbered(part) for part in parts}) > 1 or rows.marked_in_months or rows.in_months.any():
        parts = [replace(part, values=_years_or_iso_dates(part, calendar)) for part in parts]
    yes, no = np.ones(len(added), bool), np.zeros(len(added), bool)
    return replace(
        rows,
        time=InputColumn.stacked(parts, rows.time).take(order),
        site=rows.site.take(np.append(np.arange(len(table)), added)) if rows.site else None,
        live=np.append(rows.live, yes),
        dead=np.append(rows.dead, no),
        lost=np.append(rows.lost, no),
        in_months=np.append(np.where(timed, rows.in_months, rows.marked_in_months), yes & rows.marked_in_months),
    ), np.append(rows.animal, rows.animal[added])


def _years_or_iso_dates(column: InputColumn, calendar: Calendar) -> list[int] | list[str]:
    """Each distinct value as a year if the column has years, and otherwise as an ISO date."""
    if is_numbered(column):
        return years_of(column, calendar).tolist()
    return parse_dates(column, calendar.dayfirst).astype(str).tolist()


def check_markings(table: InputTable, rows: Encounters, animal: Ints, moment: Ints) -> None:
    """Refuse an animal that is marked twice, or met before its marking. The markings follow the table's own rows."""
    header, added = table.headers[table.chosen["marked"][0]], np.arange(len(animal)) >= len(table)
    marking = _marking_moments(len(table), animal, moment)
    refuse(
        added & (moment > marking),
        rows.time.where,
        lambda _: f"another row of this animal has an earlier {header!r}. Give each animal one time of marking.",
    )
    refuse(
        moment < marking,
        rows.time.where,
        lambda _: f"{rows.time.header!r} is before the marking in {header!r}. Correct one of them.",
    )


def warn_of_later_measures(table: InputTable, animal: Ints, moment: Ints, first: Ints) -> None:
    """Warn of covariates that come from a recapture. ``first`` is each animal's first row in the table."""
    late = (moment > _marking_moments(len(table), animal, moment))[first]
    if not late.any():
        return
    tag = table.column(table.used("tag")[0])
    for position in table.used("covariates"):
        column = table.column(position)
        # A value that is the same at every recapture was copied from the marking.
        copied = evidence.recapture_share(tag) > 0 and evidence.recapture_share(tag, column) == 0
        if not copied and headers.event(column.header) not in ("marking", "birth"):
            warn(
                f"{column.where(int(first[late.argmax()]))}: {counted(late.sum(), 'animal')} had no row at marking, "
                f"so {column.header!r} was taken from a recapture. If it was measured then, only survivors have it, "
                f"and it biases survival: give columns={{'ignore': {column.header!r}}}."
            )


def _marking_moments(n_own: int, animal: Ints, moment: Ints) -> Floats:
    """For each row, its animal's earliest marking among the rows after the first ``n_own``, or NaN."""
    markings = np.where(np.arange(len(animal)) >= n_own, moment, np.nan)
    return pd.Series(markings).groupby(animal).transform("min").to_numpy()


def warn_of_unused_markings(table: InputTable, rows: Encounters, calendar: Calendar) -> None:
    """Warn of animals that a column says were marked before their first row. That may have been before the study."""
    # These are the columns that may hold the time of marking, by their names or their cells.
    for column in earlier_columns(table, rows.tag, rows.time):
        # Times that cannot be read are no evidence. ``recording`` keeps this trial out of ``data.reading``.
        with contextlib.suppress(DataError), recording():
            known = np.flatnonzero(looks.filled(column))
            parts = [rows.time, column.take(known)]
            if any(map(is_numbered, parts)) or (calendar.period in (None, "year") and rows.session is None):
                caught, marked = (years_of(part, calendar)[part.codes] for part in parts)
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
