"""The rows of a table of captures: which animal, when, in what state, and whether alive."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.errors import DataError
from ..columns import Column
from ..spelling import ROUNDED
from ..table import InputTable
from .state_columns import NOT_SEEN, state_column
from .time_columns import time_columns
from .timeline import Calendar

Kind = Literal["captures", "resightings", "recoveries"]

DEAD = {"dead", "died", "death", "recovered", "recovery", "found dead", "shot", "harvested"}
_LOST = {"lost", "removed", "trap death", "loss on capture", "died in trap", "euthanized", "euthanised"}
_ALIVE = {"alive", "live", "released"}


@dataclass(frozen=True)
class Encounters:
    """The columns of the rows, and which rows are ``live`` captures, ``dead`` recoveries, and ``lost`` on capture.

    ``session`` is a column, a calendar period or a number of days. With ``stated``, a column says who was seen.
    ``site`` is that of a recovery; without a column of its own, the state.
    """

    tag: Column
    time: Column
    session: Column | str | float | None
    state: Column | None
    site: Column | None
    live: Bools
    dead: Bools
    lost: Bools
    stated: bool

    @property
    def animal(self) -> Ints:
        """The animal of each row of ``tag``, numbered from 0."""
        return pd.factorize(self.tag.texts)[0][self.tag.codes]


def encounters_in(
    table: InputTable,
    calendar: Calendar,
    states_from: Mapping[str, Sequence[float]] | None,
    kind: Kind = "captures",
    joined: bool = False,
) -> Encounters:
    """The encounters in a table whose columns have been chosen. A ``joined`` table is one of several."""
    tag = tag_column(table)
    state = table.take("state")
    unseen = [position for position in table.named("fate") if table.column(position).holds(NOT_SEEN).any()]
    dead, lost = (_deaths if kind == "recoveries" else _fates)(table, state)
    seen = table.take("seen")
    live = ~dead & (seen.filled(~dead).flags(set(), NOT_SEEN) if seen else True)
    for column in [*table.use(unseen, "fate"), *([state] if state else [])]:
        live &= ~column.holds(NOT_SEEN)[column.codes]
    if kind == "captures" and not live.any():
        raise DataError(f"{table.place}: no row is a live capture. Check the columns that say dead or seen.")
    time, session = time_columns(table, dead, calendar, joined)
    site = table.take("recovery_site") or state
    if not live.any():
        state = None
    elif states_from is not None:
        table.ignore([state.position] if state and not dead.any() else [], "states_from gives the states")
        state = state_column(table, states_from, live, required=kind == "captures")
    return Encounters(tag, time.filled(), session, state, site, live, dead, lost, seen is not None)


def tag_column(table: InputTable) -> Column:
    found = table.named("tag")
    # Beside a tag or ring, a column called id most often numbers the rows.
    if len(found) == 2 and "tag" not in table.chosen:
        plain = [position for position in found if table.headers[position].casefold() == "id"]
        table.ignore([k for k in plain if len(table.column(k).values) == len(table)], "row numbers")
    tag = table.take("tag")
    if tag is None:
        raise DataError(
            f"{table.place}: none of the columns {table.headers[:30]} is known to hold tags. "
            f"Name it with columns={{'{table.prefix}tag': ...}}."
        )
    tag.filled().refuse(
        np.array(["+" in text and bool(ROUNDED.fullmatch(text)) for text in tag.texts]),
        lambda text: f"the tag {text!r} was rounded by a spreadsheet. Go back to the original, and keep tags as text.",
    )
    return tag


def _fates(table: InputTable, state: Column | None) -> tuple[Bools, Bools]:
    """The rows that are dead recoveries, and those that are losses on capture."""
    dead, lost = np.zeros(len(table), bool), np.zeros(len(table), bool)
    if column := table.take("dead"):
        dead, lost = column.flags(DEAD | {"d"}, _ALIVE | _LOST | {"a", "l"}), column.holds(_LOST)[column.codes]
    if column := table.take("lost"):
        lost |= column.flags(_LOST | DEAD, _ALIVE)
    fates = [position for position in table.named("fate") if table.column(position).holds(DEAD | _LOST).any()]
    for column in [] if "dead" in table.chosen else [*table.use(fates, "fate"), *([state] if state else [])]:
        column.refuse(
            np.array(["dead" in text.casefold() for text in column.texts]) & ~column.holds(DEAD),
            lambda text: f"{text!r} may or may not be a dead recovery. Write 'dead', 'lost' or 'alive'.",
        )
        dead, lost = dead | column.holds(DEAD)[column.codes], lost | column.holds(_LOST)[column.codes]
    return dead & ~lost, lost


def _deaths(table: InputTable, state: Column | None) -> tuple[Bools, Bools]:
    """The same in a table of recoveries, where an animal is dead unless its row says otherwise."""
    dead = np.ones(len(table), bool)
    if column := table.take("dead"):
        dead = column.flags(DEAD | {"d"}, _ALIVE | {"a", "l"}) | column.blank[column.codes]
    for position in [] if "dead" in table.chosen else [*table.named("fate"), *([state.position] if state else [])]:
        column = table.column(position)
        alive = np.array([bool(_ALIVE & set(re.findall(r"\w+", text.casefold()))) for text in column.texts])
        column.refuse(
            alive & ~column.holds(_ALIVE),
            lambda text: f"{text!r} may or may not be a dead recovery. Write 'dead' or 'alive'.",
        )
        if alive.any() and position in table.free:
            table.use([position], "fate")
        dead &= ~alive[column.codes]
    return dead, np.zeros(len(table), bool)
