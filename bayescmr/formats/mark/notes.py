"""A comment in which a MARK or RELEASE file that bayescmr wrote says what its columns and occasions are."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.errors import DataError
from ...data.origin import record
from ...data.validation import as_list
from ..options import OWN_FORMATS, Options
from ..stated_timing import in_users_sessions
from ..text import Source

_NOTE = re.compile(r"/\* bayescmr:([^*]*)\*/")
_OPTIONS = {"groups": dict, "covariates": list, "ldld": bool, "times": list, "secondary": list, "intervals": list}
_OPTIONS |= dict.fromkeys(OWN_FORMATS.values(), bool)
_EXTRAS = {"title": str, "states": list, "sites": list, "sessions": list}
# These could end the comment, or confuse a program that looks for the end of a statement.
_ESCAPES = {ord("*"): "\\u002a", ord(";"): "\\u003b"}


def write_notes(notes: Mapping[str, Any]) -> str:
    """The comment that holds the notes, in lines short enough for MARK. It is empty if there is nothing to note."""
    parts = json.JSONEncoder().iterencode({name: value for name, value in notes.items() if value})
    lines = ["/* bayescmr: "]
    for part in parts:
        if len(lines[-1]) + len(part) > 100:
            lines.append("")
        lines[-1] += part.translate(_ESCAPES)
    return "\n".join(lines) + " */\n" if any(notes.values()) else ""


def read_notes(source: Source, options: Options) -> tuple[Options, dict[str, Any]]:
    """The options, filled in from the file's comment where the user left them out, and the comment's other labels."""
    comment = _NOTE.search(source.text)
    if comment is None:
        return options, {}
    kinds = _OPTIONS | _EXTRAS | {"counts_of": str}
    try:
        notes = dict(json.loads(comment[1]))
        sound = all(isinstance(value, kinds[name]) for name, value in notes.items())
    except (ValueError, TypeError, KeyError, RecursionError):
        sound = False
    if not sound:
        raise DataError(
            f"{source.place_at(comment.start())}: this comment is damaged. Remove it, and declare the columns."
        )
    # If the user groups the occasions into other sessions, the file's timing is converted to those or dropped.
    notes = in_users_sessions(notes, options, source.name)
    if options.times is not None and len(as_list(options.times, "times")) == len(notes.get("sessions", ())):
        notes.pop("sessions", None)
    unset = {name: value for name, value in notes.items() if name in _OPTIONS and name not in options.given()}
    record(stated_in_file=unset)
    if "counts_of" in notes:
        record(counts_of=notes["counts_of"])
    return replace(options, **unset), {name: value for name, value in notes.items() if name in _EXTRAS}
