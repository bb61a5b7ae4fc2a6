"""The rows of a table of captures: which animal, when, in what state, and whether alive.

``calendar`` has the user's keywords on times, and ``codes`` the meanings that the user gave to cells.

A column's ``texts``, ``numbers``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored. ``table.chosen`` has the
positions of the columns that the user named for each part, such as the tag. ``table.named(part)`` has those of the free
columns with a usual header for it. ``table.prefix`` is "resighting_" or "recovery_" in a table that is joined to the
main one, and otherwise empty. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal``
is an error that offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints
from ....core.errors import DataError
from ...cells.columns import NO, InputColumn
from ...cells.dates import is_date
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, counted, without_part
from .. import looks
from ..code_map import CodeMap
from ..fates.capture_fates import row_fates
from ..fates.fate_words import NOT_SEEN, SEEN
from ..tags.replaced_tags import with_replaced_tags
from ..tags.tag_columns import tag_column
from ..times.date_formats import apply_date_formats, refuse_unclear_dates
from ..times.date_parts import JoinedDates
from ..times.rival_times import earlier_columns
from ..times.time_columns import time_candidates, time_columns
from ..times.timeline import Calendar
from .state_columns import state_column

Kind = Literal["captures", "resightings", "recoveries"]


@dataclass(frozen=True)
class Encounters:
    """The columns of the rows, and which rows are ``live`` captures, ``dead`` recoveries, and ``lost`` on capture.

    ``session`` is a column, a calendar period or a number of days. ``stated`` is any column that says who was seen.
    ``site`` is that of a recovery; without a column of its own, the state. ``as_losses`` is the reading in which
    the deaths are losses on capture. ``aliases`` has, for each replaced tag, the one under which its animal goes.

    The rows ``in_months`` have a month but no day, although ``time`` has a date for them. ``marked_in_months`` says the
    same of a column with the times of marking.
    """

    tag: InputColumn
    time: InputColumn
    session: InputColumn | str | float | None
    state: InputColumn | None
    site: InputColumn | None
    live: Bools
    dead: Bools
    lost: Bools
    stated: InputColumn | None
    as_losses: Reading
    aliases: Mapping[str, str]
    in_months: Bools
    marked_in_months: bool

    @property
    def animal(self) -> Ints:
        """The animal of each row of ``tag``, numbered from 0."""
        return pd.factorize(self.tag.texts)[0][self.tag.codes]


def encounters_in(
    table: InputTable,
    calendar: Calendar,
    states_from: Mapping[str, Sequence[float]] | None,
    codes: CodeMap,
    untagged: Any,
    kind: Kind = "captures",
    joined: bool = False,
) -> Encounters:
    """The encounters in a table whose columns have been chosen. A ``joined`` table is one of several.

    ``states_from`` and ``untagged`` are the user's keywords: the first cuts states from a measurement, and the second
    says what to do with rows that have no tag. ``kind`` says what the table lists.
    """
    if kind != "captures" and untagged is None:
        # A placeholder matches no marking, and is reported with the other rows that match none.
        untagged = "keep"
    month_columns = apply_date_formats(table, codes, joined)
    # This also drops or refuses the rows without a tag. The likely columns of times help to tell those.
    tag = tag_column(table, untagged, time_candidates(table), joined)
    aliases: dict[str, str] = {}
    if kind == "captures":
        tag, aliases = with_replaced_tags(table, tag)
    # ``fates`` has masks of the rows that are ``dead``, ``lost`` on capture and ``unseen``. ``take`` gives the column
    # for a part, or ``None``.
    fates = row_fates(table, codes, recoveries=kind == "recoveries")
    state, flags, dead = table.take("state"), _seen_columns(table), fates.dead
    seen, live = flags[0] if flags else None, ~dead & ~fates.unseen
    if flags:
        live &= np.any([_seen(table, flag, dead, alone=len(flags) == 1) for flag in flags], axis=0)
    if kind == "captures" and not live.any():
        raise DataError(f"{table.place}: no row is a live capture. Check the columns that say dead or seen.")
    time, session = time_columns(table, tag, dead, calendar, kind if joined else None)
    # Times that the user has listed in ``times`` are labels, and need not be dates.
    if not calendar.lists(time):
        refuse_unclear_dates([time], table.prefix, offer_months=calendar.period is None)
    if not table.chosen.get("marked"):
        _refuse_untimed(table, tag, time, joined)
    in_months = np.full(len(dead), time.position in month_columns)
    if isinstance(time, JoinedDates):
        in_months = np.isin(time.texts, list(time.dayless))[time.codes]
    marked_in_months = not month_columns.isdisjoint(table.chosen.get("marked") or ())
    site = table.take("recovery_site") or state
    if not live.any():
        state = None
    elif states_from is not None:
        if state and not dead.any():
            table.ignore([state.position], "states_from gives the states")
        # The states are then the classes A, B, ... of the measurement.
        state = state_column(table, states_from, live, required=kind == "captures")
    return Encounters(
        tag,
        time,
        session,
        state,
        site,
        live,
        dead,
        fates.lost,
        seen,
        fates.as_losses,
        aliases,
        in_months,
        marked_in_months,
    )


def _refuse_untimed(table: InputTable, tag: InputColumn, time: InputColumn, joined: bool) -> None:
    """Refuse rows without a time. Beside a time of marking, they may be the animals that were never seen again.

    A table that is not ``joined`` to others is then offered each column that could hold the times of marking.
    """
    untimed = ~looks.filled(time)
    if untimed.any() and not joined:
        readings = [
            Reading(
                f"with {column.header!r} as the marking, and those animals as never seen again",
                {"columns": {"marked": table.title(column.position), "time": table.title(time.position)}},
            )
            for column in earlier_columns(table, tag, time)
            if looks.filled(column)[untimed].all()
        ]
        if readings and not np.isin(tag.codes[untimed], tag.codes[~untimed]).any():
            # To skip these rows would keep only the animals that survived.
            raise Refusal(
                f"{time.where(int(untimed.argmax()))}: column {time.header!r} has no value, in "
                f"{counted(untimed.sum(), 'row')}.",
                readings,
                "Fill it in, or name the time of marking with columns={'marked': ...}.",
            )
        if readings:
            time.refuse(time.blank, lambda _: f"column {time.header!r} has no value. Fill it in.", readings=readings)
    # This refuses any blank that is left.
    time.filled()


def _seen_columns(table: InputTable) -> list[InputColumn]:
    """The columns that say who was seen. A yes in any is a capture, but only the user can name several."""
    if "seen" in table.chosen:
        return table.use(table.chosen["seen"], "seen")
    named = [position for position in table.named("seen") if not looks.dates_every_row(table.column(position))]
    titles, part = [table.title(position) for position in named], f"{table.prefix}seen"
    if len(titles) > 1:
        raise Refusal(
            f"{table.place}: the columns {titles} could each say who was seen.",
            [
                Reading(f"where a yes in any of {titles} is a capture", {"columns": {part: titles}}),
                *(Reading(f"with {title!r} alone", {"columns": {part: title}}) for title in titles),
            ],
            f"Name one or several, as in columns={{{part!r}: {titles}}}.",
        )
    return table.use(named, "seen")


def _seen(table: InputTable, column: InputColumn, dead: Bools, alone: bool) -> Bools:
    """The rows that a column marks as seen. Unless it stands ``alone``, it may leave rows to the others.

    One that the user named may also be blank for not seen, or hold a count, a measurement or a date for a capture.
    """
    named = "seen" in table.chosen
    if named:
        recorded = (column.numbers > 0) | np.array([is_date(text) for text in column.texts])
        column = replace(column, values=np.where(recorded, "1", column.texts).tolist())
    # These readings are offered if ``flags``, which gives each row's yes or no, meets a value that is neither.
    instead = [] if named else [without_part("seen", column.header)]
    if not named and looks.holds_dates(column):
        as_seen = {"columns": {f"{table.prefix}seen": table.title(column.position)}}
        instead.insert(0, Reading(f"where only the rows with a date in {column.header!r} are captures", as_seen))
    seen = column.flags(SEEN | {"alive"}, NOT_SEEN | {"absent"}, instead)
    # A blank is unclear, and ``filled`` refuses it, unless the user named a column that never says no.
    if alone and (not named or column.holds(NO | NOT_SEEN).any()):
        column.filled(~dead)
    return seen
