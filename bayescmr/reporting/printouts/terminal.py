"""Tables and paragraphs laid out for the width of a terminal.

A ``TextColumn`` has a ``header`` and its ``cells`` as text. It is a ``key`` if it says what each row is of.
``printable`` gives a text as one line without control characters.
"""

import re
import shutil
import textwrap
import unicodedata
from dataclasses import replace

from ...core.labels import printable
from ..tables.grid import TextColumn

_GAP = "  "
_FRACTION = re.compile(r"\.\d+$")


def terminal_width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, 40)


def paragraph(text: str, width: int, lead: str = "") -> str:
    """``text`` wrapped, and indented under the end of ``lead``."""
    indent = " " * len(lead)
    return textwrap.fill(printable(text), width, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False)


def table_text(columns: list[TextColumn], title: str, width: int) -> str:
    """A table as text. A wide one is cut into blocks, and notes that do not fit beside their rows go below."""
    notes = columns[-1] if len(columns) > 1 and columns[-1].header == "note" else None
    body = [_aligned(column) for column in columns if column is not notes]
    blocks = _in_blocks(body, width, has_notes=notes is not None)
    marks: dict[str, str] = {}
    if notes is not None:
        room = max(width - _span(blocks[-1]) - len(_GAP), len("note"))
        too_long = dict.fromkeys(note for note in notes.cells if _width(note) > room)
        marks = {note: f"[{number}]" for number, note in enumerate(too_long, 1)}
        blocks[-1].append(replace(notes, cells=[marks.get(note, note) for note in notes.cells]))
    lines = [paragraph(title, width)] if title else []
    lines.append("\n\n".join(map(_block, blocks)))
    if not columns or not columns[0].cells:
        lines.append("(no rows)")
    return "\n".join(lines + [paragraph(note, width, f"{mark} ") for note, mark in marks.items()])


def _in_blocks(columns: list[TextColumn], width: int, has_notes: bool) -> list[list[TextColumn]]:
    """Deal the columns into blocks that fit the ``width``. Each repeats the keys, which say what a row is of.

    If the table ``has_notes``, the last block leaves room for their header.
    """
    keys = [column for column in columns if column.key]
    blocks = [keys.copy()]
    for column in columns[len(keys) :]:
        room = width
        if has_notes and column is columns[-1]:
            room -= len(_GAP + "note")
        if _span([*blocks[-1], column]) > room and len(blocks[-1]) > len(keys):
            blocks.append(keys.copy())
        blocks[-1].append(column)
    return blocks


def _width(text: str) -> int:
    """The places that a text takes in a terminal: two for a wide Asian character, and none for an accent."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)


def _span(columns: list[TextColumn]) -> int:
    """The width of these columns side by side."""
    return sum(max(map(_width, [column.header, *column.cells])) + len(_GAP) for column in columns) - len(_GAP)


def _aligned(column: TextColumn) -> TextColumn:
    """The column, with its numbers padded on the right so that their decimal points are in line."""
    if not column.numeric:
        return column
    fractions = [_FRACTION.search(cell) for cell in column.cells]
    longest = max((len(fraction[0]) for fraction in fractions if fraction), default=0)
    cells = []
    for cell, fraction in zip(column.cells, fractions, strict=True):
        padding = longest - len(fraction[0]) if fraction else 0
        cells.append(cell + " " * padding)
    return replace(column, cells=cells)


def _block(columns: list[TextColumn]) -> str:
    """These columns side by side as text, under their headers and a rule."""
    padded = []
    for column in columns:
        size = _span([column])
        spaces = [(cell, " " * (size - _width(cell))) for cell in [column.header, "-" * size, *column.cells]]
        padded.append([space + cell if column.numeric else cell + space for cell, space in spaces])
    return "\n".join(_GAP.join(row).rstrip() for row in zip(*padded, strict=True))
