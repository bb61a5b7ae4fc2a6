"""The records from which the texts in users' tables were made.

A *record* is an object, such as the note on an estimate or the term of a coefficient, whose ``str`` is a cell's text. A
user's table holds plain strings, so that it can be stored and exported like any other. However they select, sort and
join its rows, the class ``Table`` that formats it can look up here what a cell means, and never has to parse it.
"""

from typing import Any, TypeVar

Record = TypeVar("Record")

# Past this many texts the oldest are forgotten, and are then only text.
_MOST_KEPT = 200_000
_RECORDS: dict[tuple[type, str], Any] = {}


def rendered(record: object) -> str:
    """The text of a record. The record is remembered, so that ``record_behind`` can find it from that text."""
    key = type(record), str(record)
    # A dict keeps the order of insertion, so taking the key out first makes it the newest.
    _RECORDS.pop(key, None)
    _RECORDS[key] = record
    if len(_RECORDS) > _MOST_KEPT:
        for oldest in list(_RECORDS)[: _MOST_KEPT // 2]:
            _RECORDS.pop(oldest, None)
    return key[1]


def record_behind(cell: object, kind: type[Record]) -> Record | None:
    """The record of this ``kind`` that was rendered as the cell's text, if there is one."""
    return _RECORDS.get((kind, cell)) if isinstance(cell, str) else None
