"""Histories from a table with a row per capture.

``captures`` is ``(animal, occasion)``, with the ASCII code of the state in which the animal was caught, or 0. A
``Variable`` is a column to keep as a covariate or a group. ``without_deaths`` are readings to offer when a death makes
no sense, in which its column does not mark deaths.

``study.rows`` has the rows of all the tables, with masks such as ``live`` and ``dead``. ``study.animal`` and
``study.timeline.occasion`` number each row's animal and occasion from 0. ``timeline.moment`` is a row's time as a whole
number, in days if it has a date. ``study.sources`` are the tables, the main one first, each with its own ``rows`` and
their ``positions`` among the study's. ``source.pick`` takes one table's part of an array over the study's rows.
``rows.stated`` is any column that says who was seen.

A column's ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its ``codes`` give each
row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists the free ones that
hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.
``table.named(part)`` has those of the free columns with a usual header for it. A ``Reading`` is one way to read the
sheet, in words and as keywords. To *doubt* is to warn, or on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``refuse`` raises an error
about the first row that a mask marks, if there is one, and offers any readings that it is given.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import warn
from ....core.labels import Label
from ....core.limits import check_limit
from ...cells import headers
from ...cells.table import InputTable
from ...groups import Groups
from ...origin import record
from ...reduction import last_capture
from ...refusals import Reading, without_part
from ...validation import refuse
from .. import evidence, looks
from ..code_map import CodeMap
from ..covariates import Variable, all_variables, covariate_table, declared_variables
from ..fates.fate_words import DEAD
from ..fates.living_recoveries import with_earlier_rows_alive
from ..fates.unused_fates import check_unused_fates
from ..headings.stray_headers import drop_repeated_headers, refuse_row_as_header
from ..histories.history_codes import check_codes
from ..tags.spellings import warn_of_case
from ..times.pooled_times import check_pooled_times
from ..times.timeline import Calendar, Timeline
from .capture_doubts import check_shared_tags, warn_of_contrary_dates
from .encounters import Encounters, Kind, encounters_in
from .field_tables import Loader, field_tables, marking_columns
from .hidden_captures import check_hidden_captures
from .markings import warn_of_later_measures
from .missed_rows import check_missed_rows
from .pooled_trips import warn_of_pooled_trips
from .reused_tags import with_reused_tags
from .state_columns import state_letters
from .study_rows import StudyRows, study_rows

PARTS = ("tag", "other_tag", "time", "state", "dead", "lost", "fate", "seen", "marked", "recovery_site", "ignore")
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
    repeated_tags: str | None = None,
    load: Loader | None = None,
    resightings_apart: bool = False,
    **given: Any,
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` for this table. Those in ``given`` pass through.

    ``load`` reads those of the ``resightings`` and ``recoveries`` that are not DataFrames. With ``resightings_apart``
    those are no captures, and there is the further argument ``resighted``, as ``(animal, interval)``.
    """
    record(format="captures")
    sources: dict[Kind, Any] = {"resightings": resightings, "recoveries": recoveries}
    sources = {kind: source for kind, source in sources.items() if source is not None}
    variables = _set_columns_aside(table, marking_columns(columns, sources, table), groups, covariates)
    without_deaths = _readings_without_deaths(table)
    calendar, meanings = Calendar(times, period, session_by, dayfirst, season_start), CodeMap(codes)

    # ``own`` has the main table's rows, and ``others`` the tables of resightings and recoveries, matched by tag.
    own = encounters_in(table, calendar, states_from, meanings, untagged, joined=bool(sources))
    warn_of_case(table, own.tag)
    # Rows without a tag may have been left out since the variables were found.
    variables = [replace(variable, column=table.column(variable.column.position)) for variable in variables]
    others = field_tables(table, own, sources, columns or {}, calendar, states_from, load, meanings, untagged)
    # This warns of the user's codes that no cell held.
    meanings.report(table.place)
    # All the rows are put on one timeline. If the user asks, a tag that was put on again starts a new animal.
    study = with_reused_tags(study_rows(table, own, others, calendar, resightings_apart), repeated_tags)

    _check_rows(study, variables, dayfirst)
    warn_of_pooled_trips(study, calendar)
    _refuse_unmarked_deaths(study, without_deaths)
    captures = _checked_captures(study, meanings, measured=bool(states_from))
    _check_unused_columns(study, captures)
    given = {name: value for name, value in given.items() if value is not None}
    _warn_of_occasions(study, captures, listed=times is not None, given=given)
    if resightings_apart:
        resighted = np.zeros(captures.shape, bool)
        resighted[study.animal[study.resighted], study.timeline.occasion[study.resighted]] = True
        given["resighted"] = resighted[_is_marked(study)]
    return _animals(study, captures, variables, without_deaths) | given


def _set_columns_aside(
    table: InputTable, columns: Any, groups: Groups | None, covariates: Sequence[str]
) -> list[Variable]:
    """Set aside the columns that the user named and any rows that repeat the header. Return the declared variables."""
    table.choose(columns, PARTS)
    # A column of times that is headed by a year or a date shows that the first row is data, and is refused.
    for position in table.chosen.get("time", ()):
        refuse_row_as_header(table, [table.column(position)], _YEAR_OR_DATE)
    drop_repeated_headers(table)
    # ``declared_variables`` gives the columns that the user named, and apart from them any groups that are no column.
    variables, not_columns = declared_variables(table, groups, covariates)
    for name in not_columns:
        # This raises the error for a column that is not there.
        table.claim(name)
    return variables


def _readings_without_deaths(table: InputTable) -> list[Reading]:
    """The readings in which a column that is named like a death or a fate does not say that its own row is one."""
    # ``without_part`` gives the reading in which no column plays that part.
    readings = [without_part("dead", table.headers[position]) for position in table.named("dead")]
    if fates := table.named("fate"):
        meaning = f"where {table.headers[fates[0]]!r} does not tell of its own row"
        readings.append(Reading(meaning, {"columns": {"fate": None}}))
    return readings


def _check_rows(study: StudyRows, variables: Sequence[Variable], dayfirst: bool | None) -> None:
    """Doubt which rows are captures, which are of one animal, and which are of one occasion."""
    # The first looks for misses that were read as captures, and the second for captures that were read as misses.
    check_missed_rows(study)
    check_hidden_captures(study)
    main = study.sources[0]
    if main.rows.session is None:
        # This looks for a column that divides one year or occasion number into several occasions.
        check_pooled_times(main.table, main.rows.tag, main.rows.time, study.timeline.occasion[main.positions], dayfirst)
    described = [*(variable.column for variable in variables), *looks.readable(main.table)]
    check_shared_tags(main.table, main.rows.tag, described, study.timeline.occasion[main.positions])
    timed_captures = study.rows.live[main.positions] & looks.filled(main.rows.time)
    warn_of_contrary_dates(main.table, main.rows.time, timed_captures, dayfirst)


def _is_marked(study: StudyRows) -> Bools:
    """Which animals have a live capture."""
    return np.bincount(study.animal[study.rows.live], minlength=study.animal.max() + 1) > 0


def _refuse_unmarked_deaths(study: StudyRows, without_deaths: Sequence[Reading]) -> None:
    """Refuse the recovery of an animal that has no live capture, or one from before the first occasion."""
    refuse(
        study.rows.dead & (~_is_marked(study)[study.animal] | (study.timeline.occasion < 0)),
        study.rows.time.where,
        lambda _: (
            "this animal is recovered dead, but no earlier row has it alive. Add its marking. If the column marks "
            "deaths in the trap, name it as the losses on capture, with columns={'lost': ...}."
        ),
        [*_with_later_deaths(study), study.rows.as_losses, *without_deaths],
    )


def _with_later_deaths(study: StudyRows) -> list[Reading]:
    """The readings in which a row is a marking, and a column of dates beside it says when the animal was found dead."""
    table, marked = study.sources[0].table, study.sources[0].rows.time
    if len(study.sources) > 1 or table.chosen.get("marked"):
        return []
    return [
        Reading(
            f"with {marked.header!r} as the marking, and {column.header!r} as the time of a dead recovery",
            {"columns": {"marked": table.title(marked.position), "time": table.title(column.position)}},
        )
        for column in looks.readable(table)
        if headers.event(column.header) == "death" and (looks.holds_dates(column) or looks.holds_years(column))
    ]


def _checked_captures(study: StudyRows, codes: CodeMap, measured: bool) -> Array:
    """The character of each capture, ``(animal, occasion)``, or 0. ``measured`` states were cut from a measurement.

    A loss on capture before the animal's last capture is refused, and states that may mean something else are doubted.
    """
    rows, animal, place = study.rows, study.animal, study.sources[0].table.place
    check_limit("cells in a table", (int(animal.max()) + 1) * len(study.timeline.times), place)
    captures = _captures(rows, rows.live, animal, study.timeline, measured)
    refuse(
        rows.lost & (last_capture(captures)[animal] != study.timeline.occasion),
        rows.time.where,
        lambda _: "this animal is lost on capture, but this is not its last live capture. Correct one of its rows.",
    )
    # ``check_codes`` looks for a state that behaves like not seen, or like death.
    if rows.state and not (measured or rows.stated) and all(len(text) == 1 for text in rows.state.texts):
        check_codes(_with_zeros(captures)[_is_marked(study)], codes, place, rows.state)
    return captures


def _with_zeros(captures: Array) -> Array:
    """The characters of the histories, with the digit 0 where there is no capture."""
    return np.where(captures == 0, np.uint8(ord("0")), captures)


def _check_unused_columns(study: StudyRows, captures: Array) -> None:
    """Doubt the columns, in any table of live animals, that may hold deaths or the true tags but were not used."""
    occasion = study.timeline.occasion
    counted_alive = study.rows.live & ~study.rows.lost
    # The final rows are those of each animal's last capture, and the early ones those before the study's last occasion.
    final = last_capture(captures)[study.animal] == occasion
    early = occasion < len(study.timeline.times) - 1
    for source in study.sources:
        if source.kind != "recoveries":
            check_unused_fates(
                source.table,
                source.rows.tag,
                counted_alive=source.pick(counted_alive, left_out=False),
                final=source.pick(final, left_out=True),
                early=source.pick(early, left_out=False),
            )
    table, tag = study.sources[0].table, study.rows.tag
    is_all_in_rows = len(study.sources) == 1 and not table.chosen.get("marked")
    # The recapture share is that of the rows that repeat an earlier row's tag.
    if is_all_in_rows and len(table) >= evidence.FEW_ROWS and evidence.recapture_share(tag) == 0:
        warn(
            f"{table.place}: no value of {tag.header!r} comes twice, so no animal was caught again. If another "
            "column holds the tags, name it with columns={'tag': ...}."
        )


def _warn_of_occasions(study: StudyRows, captures: Array, listed: bool, given: Mapping[str, Any]) -> None:
    """Warn of sessions that are unevenly spaced, and of empty occasions unless the user has ``listed`` them.

    ``timeline.uneven`` has the days between the sessions, if those differ much. ``given`` are the user's other
    keywords.
    """
    timeline, place = study.timeline, study.sources[0].table.place
    if timeline.uneven and "intervals" not in given:
        taken = f"{timeline.intervals} apart" if timeline.intervals else "evenly spaced"
        warn(
            f"{place}: the sessions start {timeline.uneven} days apart, but are taken as {taken}. "
            "Give the time from each to the next with intervals=[...]."
        )
    if not study.rows.stated and not listed:
        _warn_of_empty(place, timeline, captures, bool(timeline.secondary or given.get("secondary")))


def _animals(
    study: StudyRows, captures: Array, variables: Sequence[Variable], without_deaths: Sequence[Reading]
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories``, with a row for each animal that has a live capture."""
    table, timeline, is_marked = study.sources[0].table, study.timeline, _is_marked(study)
    first, last = _first_and_last_rows(study)
    recoveries = _recoveries(study, without_deaths)
    # This gives each animal's groups and covariates by name, from the declared columns and those still free.
    covariates = covariate_table(table, all_variables(table, variables), study.animal[: len(table)], first)
    if table.chosen.get("marked"):
        warn_of_later_measures(table, study.animal, timeline.moment, first)
    table.record_columns()
    animals = np.flatnonzero(is_marked)
    histories = _with_zeros(captures[animals]).view(f"S{len(timeline.times)}").ravel().tolist()
    is_lost = np.bincount(study.animal[study.rows.lost], minlength=len(is_marked)) > 0
    return {
        "histories": [history.decode() for history in histories],
        "counts": np.where(is_lost, -1.0, 1.0)[animals],
        "covariates": {name: values[animals] for name, values in covariates.items()},
        "recoveries": [recoveries.get(number) for number in animals.tolist()] if recoveries else None,
        "times": timeline.times,
        "secondary": timeline.secondary,
        "sessions": timeline.sessions,
        "intervals": timeline.intervals,
        "states": [chr(letter) for letter in np.flatnonzero(np.bincount(captures[captures > 0]))],
        "where": table.where.take(last[animals]),
    }


def _first_and_last_rows(study: StudyRows) -> tuple[Ints, Ints]:
    """Each animal's first and last row in the main table, in order of time but with its live captures first.

    Both are ``(animal,)``. The first is that of its marking, and the last that of any recovery.
    """
    own = study.sources[0].positions
    animal, timeline = study.animal[own], study.timeline
    order = np.lexsort((timeline.moment[own], timeline.occasion[own], ~study.rows.live[own], animal))
    new_animal = np.diff(animal[order]) > 0
    return order[np.append(True, new_animal)], order[np.append(new_animal, True)]


def _captures(rows: Encounters, live: Bools, animal: Ints, timeline: Timeline, measured: bool) -> Array:
    """Each animal's character on each occasion, or 0. Of several measurements on an occasion, the first counts.

    The result is ``(animal, occasion)``. ``live`` and ``animal`` have an entry for each of the ``rows``. If the states
    were ``measured``, which is to say cut from a measurement, two on one occasion get a warning. Otherwise they are
    refused.
    """
    # ``letters`` has the ASCII code of each row's state, or 0 if that is blank.
    letters, occasion, where = state_letters(rows.state, live), timeline.occasion, rows.time.where
    captures = np.zeros((animal.max() + 1, len(timeline.times)), np.uint8)
    known = np.flatnonzero(live & (letters > 0))
    if measured:
        # Sort by time, with the unknown state u last, and keep the first row of each animal and occasion.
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


def _recoveries(study: StudyRows, without_deaths: Sequence[Reading]) -> dict[int, tuple[int, str]]:
    """By animal, the interval and site of its recovery. An animal that dies twice is refused.

    The intervals count from 1. The site is "1" unless a column gives it. Rows that repeat a recovery count once.
    """
    site, dead = study.rows.site, study.rows.dead
    animal, occasion = study.animal, study.timeline.occasion
    rows = np.flatnonzero(dead)
    if site is None or (site.blank | site.holds(DEAD))[site.codes[rows]].all():
        sites = np.full(len(rows), "1", object)
    else:
        sites = site.filled(dead).texts[site.codes[rows]]
    # This keeps the first row of each distinct recovery, sorted by animal.
    distinct = pool_rows([animal[rows], occasion[rows], pd.factorize(sites)[0]], len(rows))[1]
    rows, sites = rows[distinct], sites[distinct]
    second_deaths = rows[1:][np.diff(animal[rows]) == 0]
    if len(second_deaths):
        readings = list(without_deaths)
        for source in study.sources:
            if source.kind == "recoveries":
                moment = source.pick(study.timeline.moment, left_out=0)
                # These are readings in which some column marks an animal's earlier rows as sightings.
                readings += with_earlier_rows_alive(source.table, source.rows.tag, moment)
        refuse(
            np.isin(np.arange(len(dead)), second_deaths),
            study.rows.time.where,
            lambda _: "this animal is recovered dead more than once. Keep one of its recoveries.",
            readings,
        )
    return dict(zip(animal[rows].tolist(), zip((occasion[rows] + 1).tolist(), sites, strict=True), strict=True))


def _warn_of_empty(place: str, timeline: Timeline, captures: Array, robust: bool) -> None:
    """Warn of the occasions on which nothing was caught. A ``robust`` design is offered another remedy."""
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
