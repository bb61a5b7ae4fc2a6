"""Histories from a table with a row per capture."""

import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.errors import DataError, warn
from ..core.labels import Label
from ..core.limits import check_limit
from .codes import is_unknown_code, warn_of_unknown
from .columns import Column
from .covariates import all_variables, covariate_table, declared_variables
from .groups import Groups
from .origin import record
from .reduction import last_capture
from .spelling import ROUNDED
from .stray_headers import drop_repeated_headers, refuse_row_as_header
from .table import InputTable
from .time_columns import find_timeline
from .validation import refuse

PARTS = ("tag", "time", "state", "dead", "lost", "seen", "recovery_site", "ignore")
_DEAD = {"dead", "died", "death", "recovered", "recovery", "found dead", "shot", "harvested"}
_LOST = {"lost", "removed", "trap death", "loss on capture"}
_ALIVE = {"alive", "live", "released"}
_YEAR_OR_DATE = r"(19|20)\d\d([-/.]\d+){0,2}|(\d\d?[-/.]){2}\d+"
_UNKNOWN = {"unknown", "unk", "uncertain", "undetermined", "indeterminate", "unsure", "not known", "undefined"}


def capture_arguments(
    table: InputTable,
    *,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    times: Sequence[Label] | None = None,
    period: str | None = None,
    session_by: str | float | None = None,
    dayfirst: bool | None = None,
    **given: Any,
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` for this table. Those in ``given`` pass through."""
    record(format="captures")
    table.choose(columns, PARTS)
    for position in table.chosen.get("time", ()):
        refuse_row_as_header(table, [table.column(position)], _YEAR_OR_DATE)
    drop_repeated_headers(table)
    variables, unknown = declared_variables(table, groups, covariates)
    for name in unknown:
        table.claim(name)
    animal, state = _animals(table), table.take("state")
    dead, lost = _fates(table, state)
    seen = table.take("seen")
    live = ~dead & (seen.filled(~dead).flags(set(), set()) if seen else True)
    if not live.any():
        raise DataError(f"{table.place}: no row is a live capture. Check the columns that say dead or seen.")
    timeline = find_timeline(table, dead, times, period, session_by, dayfirst)
    occasion, n_occasions = timeline.occasion, len(timeline.times)
    marked = np.bincount(animal[live], minlength=animal.max() + 1) > 0
    refuse(
        dead & (~marked[animal] | (occasion < 0)),
        table.where,
        lambda _: (
            "this animal is recovered dead, but no earlier row has it alive. Add its marking. If the column marks "
            "deaths in the trap, name it as the losses on capture, with columns={'lost': ...}."
        ),
    )
    check_limit("cells in a table", len(marked) * n_occasions, table.place)
    letters = _letters(state, live)
    captures = np.zeros((len(marked), n_occasions), np.uint8)
    captures[animal[live], occasion[live]] = letters[live]
    refuse(
        live & (captures[animal, occasion] != letters),
        table.where,
        lambda row: (
            f"this animal is in two states on occasion {timeline.times[occasion[row]]}. Keep one of the two rows."
        ),
    )
    refuse(
        lost & (last_capture(captures)[animal] != occasion),
        table.where,
        lambda _: "this animal is lost on capture, but this is not its last live capture. Correct one of its rows.",
    )
    if timeline.uneven and given.get("intervals") is None:
        warn(
            f"{table.place}: the sessions start {timeline.uneven} days apart, but are taken as evenly spaced. "
            "Give the time from each to the next with intervals=[...]."
        )
    if seen is None:
        _warn_of_empty(table.place, timeline.times, captures, times is None)
    order = np.lexsort((timeline.moment, (2 * animal + ~live) * n_occasions + occasion))
    first = order[np.append(True, np.diff(animal[order]) > 0)]
    recoveries = _recoveries(table, state, dead, animal, occasion)
    rows = np.flatnonzero(marked)
    kept = covariate_table(table, all_variables(table, variables), animal, first)
    table.record_columns()
    last = order[np.append(np.diff(animal[order]) > 0, True)]
    text = np.where(captures[rows] == 0, np.uint8(ord("0")), captures[rows])
    return {
        "histories": [history.decode() for history in text.view(f"S{n_occasions}").ravel().tolist()],
        "counts": np.where(np.bincount(animal[lost], minlength=len(marked)) > 0, -1.0, 1.0)[rows],
        "covariates": {name: values[rows] for name, values in kept.items()},
        "recoveries": [recoveries.get(number) for number in rows.tolist()] if recoveries else None,
        "times": timeline.times,
        "secondary": timeline.secondary,
        "sessions": timeline.sessions,
        "intervals": timeline.intervals,
        "states": [chr(letter) for letter in np.unique(letters[live])],
        "where": table.where.take(last[rows]),
    } | {name: value for name, value in given.items() if value is not None}


def _animals(table: InputTable) -> Ints:
    """Each row's animal, numbered from 0."""
    found = table.named("tag")
    # Beside a tag or ring, a column called id most often numbers the rows.
    if len(found) == 2 and "tag" not in table.chosen:
        plain = [position for position in found if table.headers[position].casefold() == "id"]
        table.ignore([k for k in plain if len(table.column(k).values) == len(table)], "row numbers")
    tag = table.take("tag")
    if tag is None:
        raise DataError(
            f"{table.place}: none of the columns {table.headers[:30]} is known to hold tags. "
            "Name it with columns={'tag': ...}."
        )
    tag.filled().refuse(
        np.array(["+" in text and bool(ROUNDED.fullmatch(text)) for text in tag.texts]),
        lambda text: f"the tag {text!r} was rounded by a spreadsheet. Go back to the original, and keep tags as text.",
    )
    tag.warn_of_twins()
    return pd.factorize(tag.texts)[0][tag.codes]


def _fates(table: InputTable, state: Column | None) -> tuple[Bools, Bools]:
    """The rows that are dead recoveries, and those that are losses on capture."""
    dead, lost = np.zeros(len(table), bool), np.zeros(len(table), bool)
    if column := table.take("dead"):
        dead, lost = column.flags(_DEAD | {"d"}, _ALIVE | _LOST | {"a", "l"}), column.holds(_LOST)[column.codes]
    if column := table.take("lost"):
        lost |= column.flags(_LOST | _DEAD, _ALIVE)
    fates = [position for position in table.named("fate") if table.column(position).holds(_DEAD | _LOST).any()]
    for column in [] if "dead" in table.chosen else [*table.use(fates, "fate"), *([state] if state else [])]:
        column.refuse(
            np.array(["dead" in text.casefold() for text in column.texts]) & ~column.holds(_DEAD),
            lambda text: f"{text!r} may or may not be a dead recovery. Write 'dead', 'lost' or 'alive'.",
        )
        dead, lost = dead | column.holds(_DEAD)[column.codes], lost | column.holds(_LOST)[column.codes]
    return dead & ~lost, lost


def _letters(state: Column | None, live: Bools) -> Array:
    """Each live row's character in its history."""
    if state is None:
        return np.full(len(live), ord("1"), np.uint8)
    state = state.filled(live).unified()
    state.warn_of_twins()
    names = sorted(set(state.texts[np.unique(state.codes[live])]))
    check_limit("states", len(names), state.where(0))
    letters = names if names != ["alive"] else ["1"]
    if not _usable(letters):
        letters = [name[:1].upper() for name in names]
        letters = letters if _usable(letters) else [*string.ascii_uppercase, *string.ascii_lowercase, *"123456789"]
        key = ", ".join(f"{letter} = {name}" for letter, name in zip(letters, names, strict=False))
        warn(f"{state.where(0)}: a state is one letter or a digit from 1 to 9, so the states are called {key}.")
        record(states=dict(zip(letters, names, strict=False)))
    for name in names if len(names) > 1 else ():
        if name.casefold() in _UNKNOWN or (name in ("u", "U") and _is_unknown(name, names)):
            warn_of_unknown(state.place_of(int((state.texts == name).argmax())), name)
    codes = dict(zip(names, map(ord, letters), strict=False))
    return np.array([codes.get(text, 0) for text in state.texts], np.uint8)[state.codes]


def _is_unknown(letter: str, names: list[str]) -> bool:
    """Among words, one letter is a code for something else."""
    return is_unknown_code(names) if letter == "u" else all(len(name) > 1 for name in names if name != letter)


def _usable(letters: list[str]) -> bool:
    return len(set(letters)) == len(letters) and set(letters) <= set(string.ascii_letters + "123456789")


def _recoveries(
    table: InputTable, state: Column | None, dead: Bools, animal: Ints, occasion: Ints
) -> dict[int, tuple[int, str]]:
    """The interval and site of each animal that was recovered. Without a column of sites, the state is the site."""
    site = table.take("recovery_site") or state
    rows = np.flatnonzero(dead)
    if site is None or (site.blank | site.holds(_DEAD))[site.codes[rows]].all():
        sites = np.full(len(rows), "1", object)
    else:
        sites = site.filled(dead).texts[site.codes[rows]]
    distinct = pool_rows([animal[rows], occasion[rows], pd.factorize(sites)[0]], len(rows))[1]
    rows, sites = rows[distinct], sites[distinct]
    refuse(
        np.diff(animal[rows]) == 0,
        lambda position: table.where(int(rows[position + 1])),
        lambda _: "this animal is recovered dead more than once. Keep one of its recoveries.",
    )
    return dict(zip(animal[rows].tolist(), zip((occasion[rows] + 1).tolist(), sites, strict=True), strict=True))


def _warn_of_empty(place: str, times: Sequence[Label], captures: Array, inferred: bool) -> None:
    empty = [times[position] for position in np.flatnonzero(~captures.any(axis=0)).tolist()]
    if empty and inferred:
        warn(
            f"{place}: nothing was caught in {', '.join(map(str, empty[:12]))}{', ...' * (len(empty) > 12)}. Each is "
            "still an occasion. If there was no sampling then, fix p to 0 at those times; give times=[...] to state "
            "the occasions yourself."
        )
