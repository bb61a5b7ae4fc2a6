"""How the data were read, in words.

``reading`` is the record that a reader leaves in ``data.reading``. It has plain facts, such as the separator, and
mappings, such as that from each part of a table to its columns.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from .output import Output

_MOST_LISTED = 8


def show_reading(out: Output, reading: Mapping[str, Any]) -> None:
    """Show how the data were read. Call it after the results, so that they keep their places for scripts."""
    out.record(reading=reading)
    out.text(reading_text(reading))


def reading_text(reading: Mapping[str, Any]) -> str:
    """How the data were read, in a line for the file as a whole and one each for its columns and the like."""
    from ..core.labels import printable

    facts = [_fact(name, value) for name, value in reading.items() if not isinstance(value, Mapping)]
    lines = [f"Read with {', '.join(facts)}"]
    for name, parts in reading.items():
        if isinstance(parts, Mapping):
            listed = "; ".join(f"{part} = {_listed(value)}" for part, value in parts.items())
            lines.append(f"  {'skipped lines' if name == 'skipped' else name.replace('_', ' ')}: {listed}")
    return "\n".join(map(printable, lines))


def _fact(name: str, value: Any) -> str:
    """A plain fact of the reading as a phrase, such as "header on line 1" or "separator ';'"."""
    if name == "header":
        return "no header" if value is None else f"header on line {value}"
    return f"{name.replace('_', ' ')} {repr(value) if name in ('separator', 'decimal', 'sheet') else _listed(value)}"


def _listed(value: Any) -> str:
    """A value as text. A long list is cut down to its first two items, its last, and its length."""
    if isinstance(value, str) or not isinstance(value, Sequence):
        return str(value)
    shown = value if len(value) <= _MOST_LISTED else [*value[:2], "...", f"{value[-1]} ({len(value)} in all)"]
    return ", ".join(map(str, shown))
