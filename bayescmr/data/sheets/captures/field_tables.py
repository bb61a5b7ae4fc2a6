"""Tables of resightings and recoveries, matched by tag to the table of markings."""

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
from ..code_map import CodeMap
from ..headings.stray_headers import drop_repeated_headers
from ..times.rival_times import check_repeated_markings
from ..times.timeline import Calendar
from .encounters import Encounters, Kind, encounters_in

PREFIXES: dict[Kind, str] = {"resightings": "resighting_", "recoveries": "recovery_"}
_SHARED_PARTS = ("tag", "time", "state", "dead", "lost", "fate", "seen", "recovery_site")
OWN_PARTS = tuple(prefix + part for prefix in PREFIXES.values() for part in ("tag", "time", "state", "dead"))

# A loader reads a file, given the column names that the user declared.
Loader = Callable[[Any, list[object]], InputTable]


@dataclass(frozen=True)
class FieldTable:
    """A table's ``rows``, and the row of the markings with each one's tag, or -1. ``name`` is its key on record."""

    name: str
    where: Places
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

    Each of ``sources`` is a DataFrame, something to ``load``, or a list of them.
    """
    found, tag = [], marked.tag
    for kind, given in sources.items():
        prefix, several = PREFIXES[kind], isinstance(given, list | tuple)
        own = {
            part.removeprefix(prefix): name for part, name in columns.items() if part in OWN_PARTS and prefix in part
        }
        shared = {part: name for part, name in ({"tag": tag.header} | dict(columns)).items() if part in _SHARED_PARTS}
        for number, source in enumerate(given if several else [given], 1):
            name = f"{kind} {number}" if several and len(given) > 1 else kind
            with recording() as reading:
                if load is None or isinstance(source, pd.DataFrame):
                    table = InputTable(source, name, Places(f"{name}, row "))
                else:
                    table = load(source, [*(shared | own).values()])
                table.prefix = prefix
                present = {part: it for part, it in shared.items() if it is None or _has_columns(table, it)}
                # An id beside a tag of another name may only number the rows.
                if "tag" not in columns and tag.header.casefold() == "id" and len(table.named("tag")) > 1:
                    present.pop("tag", None)
                table.choose(present | own, _SHARED_PARTS)
                drop_repeated_headers(table)
                rows = encounters_in(table, calendar, states_from, codes, untagged, kind, joined=True)
                match = _matches(rows.tag, _key(markings, tag, rows.tag, "tag" in own), tag)
                if "time" not in own:
                    check_repeated_markings(table, rows.time, marked.time, match, calendar)
                table.record_columns()
            record(**{name: reading | {"rows": len(table)}})
            found.append(FieldTable(name, table.where, rows, match))
    return found


def _has_columns(table: InputTable, names: Any) -> bool:
    return all(table.position(name) is not None for name in (names if isinstance(names, list | tuple) else [names]))


def marking_columns(columns: Any, sources: Mapping[Kind, Any], table: InputTable) -> Any:
    """``columns`` without the parts that belong to the other tables."""
    if not isinstance(columns, Mapping):
        return columns
    for kind, prefix in PREFIXES.items():
        for part in columns:
            if part in OWN_PARTS and kind not in sources and part.startswith(prefix):
                raise DataError(f"{table.place}: columns names a {part!r}, but there are no {kind}. Give {kind}=.")
            if sources and str(part).startswith(prefix) and part not in (*OWN_PARTS, *_SHARED_PARTS):
                raise DataError(f"columns cannot name a {part!r}. {choices(part, [*OWN_PARTS, 'recovery_site'])}")
    # Only the recoveries need have a site.
    elsewhere = sources and "recovery_site" in columns and table.position(columns["recovery_site"]) is None
    return {k: name for k, name in columns.items() if k not in OWN_PARTS and not (elsewhere and k == "recovery_site")}


def _key(markings: InputTable, tag: InputColumn, other: InputColumn, declared: bool) -> InputColumn:
    """The markings' column for another table's tags: one of the same name, such as a colour code, or else the tag."""
    position = markings.position(other.header) if markings.headed else None
    if position in (None, tag.position) or (other.header.casefold() == "id" and not declared):
        return tag
    assert position is not None
    return markings.use([position], "other_tags")[0]


def _matches(other: InputColumn, key: InputColumn, tag: InputColumn) -> Ints:
    """For each of the other table's rows, a row of the markings with the same key, or -1."""
    rows = np.flatnonzero(~key.blank[key.codes])
    pairs = pd.DataFrame({"key": key.texts[key.codes[rows]], "tag": tag.texts[tag.codes[rows]]}, rows).drop_duplicates()
    first = dict(zip(pairs["key"].tolist()[::-1], pairs.index.tolist()[::-1], strict=True))
    # Where the markings tell no tags apart by case, spaces or leading zeros, those are only ways of typing.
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
