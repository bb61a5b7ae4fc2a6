"""The records from which the texts in users' tables were made.

A user's table holds plain strings, so that it can be stored and exported like any other. However they select, sort and
join its rows, ``Table`` can look up here what a cell means, and never has to parse it.
"""

from typing import Any, TypeVar

Record = TypeVar("Record")

# Past this many texts the oldest are forgotten, and are then only text.
_MOST_KEPT = 200_000
_RECORDS: dict[tuple[type, str], Any] = {}


def rendered(record: object) -> str:
    """The text of a record, which ``record_behind`` will know."""
    key = type(record), str(record)
    _RECORDS.pop(key, None)
    _RECORDS[key] = record
    if len(_RECORDS) > _MOST_KEPT:
        for oldest in list(_RECORDS)[: _MOST_KEPT // 2]:
            _RECORDS.pop(oldest, None)
    return key[1]


def record_behind(cell: object, kind: type[Record]) -> Record | None:
    """The record of this ``kind`` that was rendered as the cell's text, if there is one."""
    return _RECORDS.get((kind, cell)) if isinstance(cell, str) else None
