"""Tables of resightings and recoveries, matched by tag to the table of markings.

The *markings* are the main table. ``Encounters`` are a table's rows, with their ``tag`` and ``time`` columns.
``columns`` is the user's keyword, in which a plain part such as "time" holds for every table, and one such as
"recovery_time" for that kind alone.

A column's ``values``, ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's
index into those. A column is *free* until it is used or ignored. ``table.chosen`` has the positions of the columns that
the user named for each part, such as the tag. ``table.named(part)`` has those of the free columns with a usual header
for it.

``record`` notes a choice in ``data.reading``, which tells the user how the data were read.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Ints
from ....core.errors import DataError, choices, warn
from ...cells.columns import InputColumn, folded
from ...cells.table import InputTable
from ...origin import Places, record, recording
from ...refusals import counted
from .. import evidence
from ..code_map import CodeMap
from ..fates.living_recoveries import check_living_among_recoveries
from ..headings.stray_headers import drop_repeated_headers
from ..times.rival_times import check_repeated_markings
from ..times.timeline import Calendar
from .encounters import Encounters, Kind, encounters_in

PREFIXES: dict[Kind, str] = {"resightings": "resighting_", "recoveries": "recovery_"}
_SHARED_PARTS = ("tag", "time", "state", "dead", "lost", "fate", "seen", "recovery_site")
# The markings need not have a column that is named for one of these parts, if another table does.
_OPTIONAL_PARTS = ("state", "dead", "lost", "fate", "seen", "recovery_site")
_PREFIXED_PARTS = ("tag", "time", "state", "dead", "lost", "fate", "seen")
OWN_PARTS = tuple(prefix + part for prefix in PREFIXES.values() for part in _PREFIXED_PARTS)
# Second marks are lost and replaced, but an animal has no more than this many on average.
_MOST_MARKS_EACH = 2

# A loader reads a file, given the column names that the user declared.
Loader = Callable[[Any, list[object]], InputTable]


@dataclass(frozen=True)
class FieldTable:
    """A table of resightings or recoveries, with the encounters in its ``rows``.

    ``match`` has, for each row, a row of the markings with the same tag, or -1. ``name`` is the table's key in
    ``data.reading``.
    """

    name: str
    kind: Kind
    table: InputTable
    rows: Encounters
    match: Ints


def field_tables(
    markings: InputTable,
    marked: Encounters,
    sources: Mapping[Kind, Any],
    columns: Mapping[str, Any],
    calendar: Calendar,
    states_from: Mapping[str, Sequence[float]] | None,
    load: Loader | None,
    codes: CodeMap,
    untagged: Any,
) -> list[FieldTable]:
    """The tables of resightings and recoveries, each matched by tag to the markings.

    Each of ``sources`` is a DataFrame, something to ``load``, or a list of them. ``marked`` are the encounters in the
    table ``markings``. The other arguments are the user's keywords, which hold for every table.
    """
    found = []
    for kind, given in sources.items():
        listed = given if isinstance(given, list | tuple) else [given]
        for number, source in enumerate(listed, 1):
            name = f"{kind} {number}" if len(listed) > 1 else kind
            # This table's notes are collected apart, and recorded below under its name.
            with recording() as reading:
                table = _table_with_columns(source, name, PREFIXES[kind], columns, marked.tag, load)
                rows = encounters_in(table, calendar, states_from, codes, untagged, kind, joined=True)
                key = _key(markings, marked.tag, rows.tag, declared=f"{table.prefix}tag" in columns)
                match = _matches(rows.tag, key, marked.tag, marked.aliases if key is marked.tag else {})
                if f"{table.prefix}time" not in columns:
                    check_repeated_markings(table, rows.time, marked.time, match, calendar)
                if kind == "recoveries":
                    check_living_among_recoveries(table, rows.dead)
                table.record_columns()
            record(**{name: reading | {"rows": len(table)}})
            found.append(FieldTable(name, kind, table, rows, match))
    _refuse_absent_columns([markings, *(each.table for each in found)], columns)
    return found


def _table_with_columns(
    source: Any, name: str, prefix: str, columns: Mapping[str, Any], tag: InputColumn, load: Loader | None
) -> InputTable:
    """A joined table, with the columns set aside that the user named for it or for every table.

    ``prefix`` leads the parts in ``columns`` that are meant for its kind alone. ``tag`` is that of the markings.
    """
    own = {part: columns[prefix + part] for part in _PREFIXED_PARTS if prefix + part in columns}
    shared = {part: it for part, it in ({"tag": tag.header} | dict(columns)).items() if part in _SHARED_PARTS}
    if load is None or isinstance(source, pd.DataFrame):
        table = InputTable(source, name, Places(f"{name}, row "))
    else:
        table = load(source, [*(shared | own).values()])
    table.prefix = prefix
    present = {part: it for part, it in shared.items() if it is None or _has_columns(table, it)}
    # An id beside a tag of another name may only number the rows.
    if "tag" not in columns and tag.header.casefold() == "id" and len(table.named("tag")) > 1:
        present.pop("tag", None)
    # This sets aside the named columns for their parts.
    table.choose(present | own, _SHARED_PARTS)
    drop_repeated_headers(table)
    return table


def _refuse_absent_columns(tables: Sequence[InputTable], columns: Mapping[str, Any]) -> None:
    """Refuse a name in ``columns`` that none of the tables has."""
    for part in _OPTIONAL_PARTS:
        name = columns.get(part)
        if isinstance(name, str) and not any(_has_columns(table, name) for table in tables):
            known = list(dict.fromkeys(header for table in tables for header in table.headers))
            raise DataError(f"{tables[0].place}: there is no column {name!r} in any table. {choices(name, known)}")


def _has_columns(table: InputTable, names: Any) -> bool:
    """Whether the table has the column of this name, or every one in a list of names."""
    return all(table.position(name) is not None for name in (names if isinstance(names, list | tuple) else [names]))


def marking_columns(columns: Any, sources: Mapping[Kind, Any], table: InputTable) -> Any:
    """``columns`` without the parts that belong to the other tables.

    What is left is for the main ``table``. A part for a kind of table that is not among the ``sources`` is refused.
    """
    if not isinstance(columns, Mapping):
        return columns
    for kind, prefix in PREFIXES.items():
        for part in columns:
            if part in OWN_PARTS and kind not in sources and part.startswith(prefix):
                raise DataError(f"{table.place}: columns names a {part!r}, but there are no {kind}. Give {kind}=.")
            if sources and str(part).startswith(prefix) and part not in (*OWN_PARTS, *_SHARED_PARTS):
                raise DataError(f"columns cannot name a {part!r}. {choices(part, [*OWN_PARTS, 'recovery_site'])}")
    elsewhere = [
        part
        for part in _OPTIONAL_PARTS
        if sources and isinstance(columns.get(part), str) and not _has_columns(table, columns[part])
    ]
    return {part: name for part, name in columns.items() if part not in (*OWN_PARTS, *elsewhere)}


def _key(markings: InputTable, tag: InputColumn, other: InputColumn, declared: bool) -> InputColumn:
    """The column of the ``markings`` in which to look up ``other``, which holds another table's tags.

    It is one of the same name, such as a colour code, or else their ``tag``. A shared name "id" may only number the
    rows, so it counts only if the user ``declared`` it.
    """
    position = markings.position(other.header) if markings.headed else None
    if position in (None, tag.position) or (other.header.casefold() == "id" and not declared):
        return tag
    assert position is not None
    key = markings.use([position], "other_tags")[0]
    n_keys, n_tags = int((~key.blank).sum()), len(tag.values)
    if "tag" not in markings.chosen and n_keys > max(evidence.FEW_ROWS, _MOST_MARKS_EACH * n_tags):
        warn(
            f"{markings.place}: column {tag.header!r} was taken as the tag and gives {counted(n_tags, 'animal')}, but "
            f"{key.header!r} has {n_keys:,} values. Say which tells the animals apart, as in "
            f"columns={{'tag': {key.header!r}}}."
        )
    return key


def _matches(other: InputColumn, key: InputColumn, tag: InputColumn, aliases: Mapping[str, str]) -> Ints:
    """For each of the other table's rows, a row of the markings with the same key, or -1.

    ``other`` holds that table's tags, which are looked up in the markings' column ``key``. ``tag`` tells the marked
    animals apart, and a key that two of them share is refused. ``aliases`` has the key under which each replaced tag
    goes.
    """
    rows = np.flatnonzero(~key.blank[key.codes])
    pairs = pd.DataFrame({"key": key.texts[key.codes[rows]], "tag": tag.texts[tag.codes[rows]]}, rows).drop_duplicates()
    # This has each key's first row: in reverse order, the earliest is written last.
    first = dict(zip(pairs["key"].tolist()[::-1], pairs.index.tolist()[::-1], strict=True))
    first |= {alias: first[kept] for alias, kept in aliases.items()}
    # Where the markings tell no tags apart by case, spaces or leading zeros, those are only ways of typing. ``folded``
    # removes such differences.
    spellings = {folded(text): text for text in first}
    meant = {text: spellings.get(folded(text), text) for text in other.texts if text not in first}
    respelled = {text: it for text, it in meant.items() if it != text and len(spellings) == len(first)}
    used = {respelled.get(text, text) for text in other.texts}
    ambiguous = pairs["key"][pairs["key"].duplicated() & pairs["key"].isin(used)]
    if len(ambiguous):
        row, text = next(iter(ambiguous.items()))
        raise DataError(
            f"{key.where(int(str(row)))}: {key.header} {text!r} is also another animal's, at {key.where(first[text])}, "
            "so its later records could be of either. Give each animal its own."
        )
    if respelled:
        text, it = next(iter(respelled.items()))
        more = f", and {len(respelled) - 1} more likewise" if len(respelled) > 1 else ""
        warn(
            f"{other.place_of(int((other.texts == text).argmax()))}: the tag {text!r} was taken to be {it!r}"
            f"{more}. If that is another animal, remove the row."
        )
    record(respelled=respelled)
    match = np.array([first.get(respelled.get(text, text), -1) for text in other.texts])[other.codes]
    if (match < 0).all():
        raise DataError(
            f"{other.where(0)}: none of the tags in column {other.header!r}, such as {other.texts[0]!r}, is in the "
            f"markings' column {key.header!r}, which has such as {key.texts[0]!r}. Write them alike; or, if the "
            "animals have a second mark, give its column the same name in both tables."
        )
    return match
