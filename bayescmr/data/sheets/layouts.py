"""The first step of reading a sheet: the layouts that it allows, each with the evidence against it.

A *layout* says what a row stands for: an animal or a history (``"table"``), one capture (``"captures"``), or a *spell*
in which an animal was watched, with its entry, exit and fate (``"known_fate"``). A *series* is a set of columns with
like headers, such as y2001 and y2002, and it is *coded* if its cells are mostly single characters.

A column's ``texts`` and ``blank`` have an entry for each distinct value. A column is *free* until it is used or
ignored, and ``looks.readable`` lists the free ones that hold data. ``table.named(part)`` has the positions of the free
columns with a usual header for a part. A ``Reading`` is one way to read the sheet, in words and as keywords, and a
``Refusal`` is an error that offers some.

``headers.role`` gives the part for which a header is a usual name, such as "tag" or "date", or ``None``. ``has_spells``
needs headers for the entry, the exit and the fate, while ``may_have_spells`` also goes by the cells. Each
``evidence.against_`` function gives its objection as a clause, or ``""``.
"""

from collections.abc import Mapping
from typing import Any

from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.table import InputTable
from ..refusals import Reading, Refusal
from . import evidence, looks
from .choice import choose
from .fates.fate_columns import has_spells, may_have_spells
from .fates.nest_tables import holds_nests
from .histories.occasion_columns import coded_series, holds_histories
from .tags.tag_columns import tag_candidates
from .times.time_columns import TIME_ROLES, time_candidates

# These keywords are for a row per capture.
_JOINS = {"season_start", "states_from", "resightings", "recoveries"}


def layout_of(table: InputTable, keywords: Mapping[str, Any]) -> str:
    """The sheet's layout, ``"table"``, ``"captures"`` or ``"known_fate"``, by the keywords or else by the evidence."""
    if implied := _implied(table, keywords):
        return implied
    if holds_nests(table):
        raise Refusal(
            f"{table.place}: the columns {table.headers[:30]} are those of nests, whose model is NestSurvival.",
            [Reading("as nests", {"format": "nest"})],
            "Give format='nest'; or format='captures', if these are captures of animals.",
        )
    readings = _proposed(table, keywords)
    if len(readings) > 1:
        problem = f"{table.place}: the columns {table.headers[:30]} do not settle what a row stands for."
        # This takes the one reading without an objection, if it may be assumed. Otherwise it refuses the sheet.
        return choose(readings, problem, "Give format='table' or format='captures'.").keywords["format"]
    return readings[0].keywords["format"] if readings else "table"


def _implied(table: InputTable, keywords: Mapping[str, Any]) -> str | None:
    """The layout that the user's ``keywords`` imply for this table, or ``None`` if they leave it open."""
    columns = keywords.get("columns")
    parts = set(columns) if isinstance(columns, Mapping) else set()
    if parts & {"entry", "exit", "death"} or "study_end" in keywords:
        return "known_fate"
    if parts & {"history", "occasions", "count"} or "transposed" in keywords:
        return "table"
    if "repeated_tags" in keywords and not keywords.keys() & _JOINS and (coded_series(table) or table.named("history")):
        return "table"
    if "marked" in parts and "time" not in parts and _has_a_column_per_year(table):
        return "table"
    timed = any(table.named(role) for role in TIME_ROLES)
    if (
        parts & {"time", "state", "dead", "seen", "marked", "other_tag"}
        or "session_by" in keywords
        or ("tag" in parts and timed)
    ):
        return "captures"
    if "period" in keywords and not has_spells(table):
        return "captures"
    if keywords.keys() & _JOINS:
        return "table" if table.named("history") else "captures"
    return None


def _has_a_column_per_year(table: InputTable) -> bool:
    return any(looks.named_as_occasions([table.headers[k] for k in series]) for series in coded_series(table))


def _proposed(table: InputTable, keywords: Mapping[str, Any]) -> list[Reading]:
    """The layouts that the table's columns allow, each with the objection to it, if there is one.

    The third argument of a ``Reading`` says that it may be taken unasked.
    """
    if not table.headed:
        return []
    # Histories may be written as a series of columns, one for each occasion, or as strings in one column.
    series = [table.column(k) for k in max(coded_series(table), key=len, default=[]) if table.is_readable(k)]
    strings = [column for column in looks.readable(table) if _is_history_column(column)]
    times = [column for column in time_candidates(table) if column.position not in {k.position for k in strings}]
    if not times and not has_spells(table):
        return []
    tags = _possible_tags(table, keywords.get("columns"), [*series, *strings, *times])
    named = [tag for tag in tags if looks.names_a_tag(tag.header)]
    readings = []
    if series or strings or table.named("history"):
        objection = evidence.against_row_per_animal(tags, times, [] if strings else series)
        if not (series or strings) and not objection:
            # Whatever is wrong with the column of histories will be said when it is read.
            return []
        readings.append(Reading("with a row per animal", {"format": "table"}, True, objection))
    if has_spells(table) and not (series or strings):
        readings.append(Reading("as known fates", {"format": "known_fate"}, True))
        times = [time for time in times if headers.role(time.header) in TIME_ROLES]
    if times:
        # Once a row cannot be an animal, any column that looks like tags may serve, whatever it is called.
        rivals = tags if readings and readings[0].objection else named
        objection = evidence.against_row_per_capture(rivals, times, strings, series)
        readings.append(Reading("with a row per capture", {"format": "captures"}, True, objection))
        if len(readings) == 1 and named and (objection or _has_rival_dates(times, named[0])) and may_have_spells(table):
            readings.append(Reading("as known fates", {"format": "known_fate"}))
    return readings


def _possible_tags(table: InputTable, columns: Any, others: list[InputColumn]) -> list[InputColumn]:
    """The column that the user named for the tags, or else each that could hold them and is none of the ``others``."""
    if isinstance(columns, Mapping) and columns.get("tag") is not None:
        names = columns["tag"] if isinstance(columns["tag"], list | tuple) else [columns["tag"]]
        return [table.column(table.locate(name)) for name in names[-1:]]
    taken = {column.position for column in others}
    return [column for column in tag_candidates(table) if column.position not in taken]


def _has_rival_dates(times: list[InputColumn], tag: InputColumn) -> bool:
    """Whether no column has a usual name for the time of a capture, and several hold dates that could be it."""
    if any(headers.role(time.header) in TIME_ROLES for time in times):
        return False
    return sum(looks.holds_dates(time) and not evidence.against_time(time, tag) for time in times) > 1


def _is_history_column(column: InputColumn) -> bool:
    """Whether a column holds whole histories. One called H must also look it, since H is also an hour or a height."""
    if headers.role(column.header) != "history":
        unknown = not headers.role(column.header) and not headers.is_unnamed(column.header)
        # Without a leading zero, 100 and 101 are as likely the numbers of traps.
        return unknown and holds_histories(column) and any(text.startswith("0") for text in column.texts)
    texts = column.texts[~column.blank]
    return len(headers.key(column.header)) > 1 or (len(set(map(len, texts))) == 1 and "0" in "".join(texts))
