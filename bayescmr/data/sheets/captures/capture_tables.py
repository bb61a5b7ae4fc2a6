"""Histories from a table with a row per capture."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ....core.labels import Label
from ....core.limits import check_limit
from ...cells.table import InputTable
from ...groups import Groups
from ...origin import record
from ...reduction import last_capture
from ...refusals import Reading, without_part
from ...validation import refuse
from .. import evidence, looks
from ..code_map import CodeMap
from ..covariates import all_variables, covariate_table, declared_variables
from ..fates.fate_words import DEAD
from ..fates.unused_fates import check_unused_fates
from ..headings.stray_headers import drop_repeated_headers, refuse_row_as_header
from ..histories.history_codes import check_codes
from ..times.rival_times import check_recaptures_beside
from ..times.time_columns import check_season_start, find_timeline
from ..times.timeline import Calendar, Timeline
from .capture_doubts import check_grid, check_seen, check_shared_tags, warn_of_contrary_dates
from .encounters import Encounters, Kind, encounters_in
from .field_tables import Loader, field_tables, marking_columns
from .joining import joined
from .markings import check_markings, warn_of_later_measures, warn_of_unused_markings, with_markings
from .state_columns import state_letters, zeros_not_seen

PARTS = ("tag", "time", "state", "dead", "lost", "fate", "seen", "marked", "recovery_site", "ignore")
_YEAR_OR_DATE = r"(19|20)\d\d([-/.]\d+){0,2}|(\d\d?[-/.]){2}\d+"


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
    season_start: str | int | None = None,
    states_from: Mapping[str, Sequence[float]] | None = None,
    resightings: Any = None,
    recoveries: Any = None,
    codes: Any = None,
    untagged: Any = None,
    load: Loader | None = None,
    **given: Any,
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` for this table. Those in ``given`` pass through.

    ``load`` reads those of the ``resightings`` and ``recoveries`` that are not DataFrames.
    """
    record(format="captures")
    sources: dict[Kind, Any] = {"resightings": resightings, "recoveries": recoveries}
    sources = {kind: source for kind, source in sources.items() if source is not None}
    table.choose(marking_columns(columns, sources, table), PARTS)
    for position in table.chosen.get("time", ()):
        refuse_row_as_header(table, [table.column(position)], _YEAR_OR_DATE)
    drop_repeated_headers(table)
    flags_unused = [without_part("dead", table.headers[position]) for position in table.named("dead")]
    flags_unused += [
        Reading(f"where {table.headers[position]!r} does not tell of its own row", {"columns": {"fate": None}})
        for position in table.named("fate")[:1]
    ]
    variables, unknown = declared_variables(table, groups, covariates)
    for name in unknown:
        table.claim(name)
    calendar = Calendar(times, period, session_by, dayfirst, season_start)
    meanings = CodeMap(codes)
    rows = encounters_in(table, calendar, states_from, meanings, untagged, joined=bool(sources))
    # Rows without a tag may have been left out since.
    variables = [replace(variable, column=table.column(variable.column.position)) for variable in variables]
    rows.tag.warn_of_twins()
    others = field_tables(table, rows, sources, columns or {}, calendar, states_from, load, meanings, untagged)
    meanings.report(table.place)
    check_season_start(calendar, [rows.time, *(other.rows.time for other in others)], rows.session, table.place)
    if not sources:
        check_recaptures_beside(table, rows.tag, rows.time, calendar)
    own_time = rows.time
    if "marked" not in table.chosen:
        warn_of_unused_markings(table, rows, calendar)
    if not table.chosen.get("marked"):
        rows, animal = joined(rows, others, calendar) if others else (rows, rows.animal)
    elif others:
        raise DataError(f"{table.place}: beside other tables, name the time of marking with columns={{'time': ...}}.")
    else:
        rows, animal = with_markings(table, rows, calendar)
    timeline = find_timeline(rows.time, rows.session, rows.dead, calendar, table.place, rows.as_losses)
    if table.chosen.get("marked"):
        check_markings(table, rows, animal, timeline.moment)
    live, dead, lost, where = rows.live, rows.dead, rows.lost, rows.time.where
    if rows.state and not rows.stated:
        live = live & ~zeros_not_seen(rows.state, live, animal, timeline.occasion)
    occasion, n_occasions = timeline.occasion, len(timeline.times)
    own_rows = slice(len(table))
    if rows.stated:
        check_seen(table, rows.stated, rows.tag, ~(live | dead)[own_rows], timeline.moment[own_rows])
    elif not others and (live | dead).all():
        check_grid(table, rows.tag, occasion[own_rows])
    described = [*(variable.column for variable in variables), *looks.readable(table)]
    check_shared_tags(table, rows.tag, described, occasion[own_rows])
    warn_of_contrary_dates(table, own_time, live[own_rows] & looks.filled(own_time), dayfirst)
    marked = np.bincount(animal[live], minlength=animal.max() + 1) > 0
    refuse(
        dead & (~marked[animal] | (occasion < 0)),
        where,
        lambda _: (
            "this animal is recovered dead, but no earlier row has it alive. Add its marking. If the column marks "
            "deaths in the trap, name it as the losses on capture, with columns={'lost': ...}."
        ),
        [rows.as_losses, *flags_unused],
    )
    check_limit("cells in a table", len(marked) * n_occasions, table.place)
    captures = _captures(rows, live, animal, timeline, measured=bool(states_from))
    refuse(
        lost & (last_capture(captures)[animal] != occasion),
        where,
        lambda _: "this animal is lost on capture, but this is not its last live capture. Correct one of its rows.",
    )
    if rows.state and not (states_from or rows.stated) and all(len(text) == 1 for text in rows.state.texts):
        check_codes(np.where(captures == 0, np.uint8(ord("0")), captures)[marked], meanings, table.place, rows.state)
    final = last_capture(captures)[animal] == occasion
    check_unused_fates(table, rows.tag, (live & ~lost)[own_rows], final[own_rows], occasion[own_rows] < n_occasions - 1)
    if not sources and len(table) >= evidence.FEW_ROWS and evidence.recapture_share(rows.tag) == 0:
        warn(
            f"{table.place}: no value of {rows.tag.header!r} comes twice, so no animal was caught again. If another "
            "column holds the tags, name it with columns={'tag': ...}."
        )
    if timeline.uneven and given.get("intervals") is None:
        taken = f"{timeline.intervals} apart" if timeline.intervals else "evenly spaced"
        warn(
            f"{table.place}: the sessions start {timeline.uneven} days apart, but are taken as {taken}. "
            "Give the time from each to the next with intervals=[...]."
        )
    if not rows.stated and times is None:
        _warn_of_empty(table.place, timeline, captures, bool(timeline.secondary or given.get("secondary")))
    # The table's own rows come first, and they alone describe the animals.
    own = animal[: len(table)]
    order = np.lexsort((timeline.moment[: len(own)], ((2 * animal + ~live) * n_occasions + occasion)[: len(own)]))
    first, last = order[np.append(True, np.diff(own[order]) > 0)], order[np.append(np.diff(own[order]) > 0, True)]
    found, animals = _recoveries(rows, animal, occasion, flags_unused), np.flatnonzero(marked)
    kept = covariate_table(table, all_variables(table, variables), own, first)
    if table.chosen.get("marked"):
        warn_of_later_measures(table, animal, timeline.moment, first)
    table.record_columns()
    text = np.where(captures[animals] == 0, np.uint8(ord("0")), captures[animals])
    return {
        "histories": [history.decode() for history in text.view(f"S{n_occasions}").ravel().tolist()],
        "counts": np.where(np.bincount(animal[lost], minlength=len(marked)) > 0, -1.0, 1.0)[animals],
        "covariates": {name: values[animals] for name, values in kept.items()},
        "recoveries": [found.get(number) for number in animals.tolist()] if found else None,
        "times": timeline.times,
        "secondary": timeline.secondary,
        "sessions": timeline.sessions,
        "intervals": timeline.intervals,
        "states": [chr(letter) for letter in np.flatnonzero(np.bincount(captures[captures > 0]))],
        "where": table.where.take(last[animals]),
    } | {name: value for name, value in given.items() if value is not None}


def _captures(rows: Encounters, live: Bools, animal: Ints, timeline: Timeline, measured: bool) -> Array:
    """Each animal's character on each occasion, or 0. Of several measurements on an occasion, the first counts."""
    letters, occasion, where = state_letters(rows.state, live), timeline.occasion, rows.time.where
    captures = np.zeros((animal.max() + 1, len(timeline.times)), np.uint8)
    known = np.flatnonzero(live & (letters > 0))
    if measured:
        known = known[np.lexsort((timeline.moment[known], letters[known] == ord("u")))]
        known = known[np.unique(animal[known] * len(timeline.times) + occasion[known], return_index=True)[1]]
    captures[animal[known], occasion[known]] = letters[known]
    held = captures[animal, occasion]
    refuse(
        live & (held == 0),
        where,
        lambda _: (
            f"column {rows.state and rows.state.header!r} has no value for this capture, so its state is not known. "
            "Fill it in, write u for an unknown state, or remove the row."
        ),
    )
    other = live & (letters > 0) & (held != letters)
    if not measured:
        refuse(
            other,
            where,
            lambda row: (
                f"this animal is in two states on occasion {timeline.times[occasion[row]]}. Keep one of the two rows."
            ),
        )
    elif (other := other & (letters != ord("u"))).any():
        warn(
            f"{where(int(other.argmax()))}: this animal was measured in another state earlier on the same occasion. "
            f"The first measurement was used, here and in {other.sum() - 1:,} more rows."
        )
    return captures


def _recoveries(
    encounters: Encounters, animal: Ints, occasion: Ints, otherwise: Sequence[Reading]
) -> dict[int, tuple[int, str]]:
    """The interval and site of each animal that was recovered. One that dies twice may be read ``otherwise``."""
    site, dead = encounters.site, encounters.dead
    rows = np.flatnonzero(dead)
    if site is None or (site.blank | site.holds(DEAD))[site.codes[rows]].all():
        sites = np.full(len(rows), "1", object)
    else:
        sites = site.filled(dead).texts[site.codes[rows]]
    distinct = pool_rows([animal[rows], occasion[rows], pd.factorize(sites)[0]], len(rows))[1]
    rows, sites = rows[distinct], sites[distinct]
    refuse(
        np.isin(np.arange(len(dead)), rows[1:][np.diff(animal[rows]) == 0]),
        encounters.time.where,
        lambda _: "this animal is recovered dead more than once. Keep one of its recoveries.",
        otherwise,
    )
    return dict(zip(animal[rows].tolist(), zip((occasion[rows] + 1).tolist(), sites, strict=True), strict=True))


def _warn_of_empty(place: str, timeline: Timeline, captures: Array, robust: bool) -> None:
    if empty := [timeline.times[position] for position in np.flatnonzero(~captures.any(axis=0)).tolist()]:
        remedy = (
            "fix both p and c to 0 at those times, or write dots for them in a table of histories."
            if robust
            else "fix p to 0 at those times; give times=[...] to state the occasions yourself."
        )
        shown = ", ".join(map(str, empty[:12]))
        if len(empty) > 12:
            shown += ", ..."
        warn(
            f"{place}: nothing was caught in {shown}. Each is still an occasion. If there was no sampling then, "
            f"{remedy}"
        )
