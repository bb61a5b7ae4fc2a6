"""From the keywords of ``read`` back to the options that stand for them, as they would be typed in a shell.

The *short form* of a value is like ``a,b`` or ``tag=Ring``. Where a value is ``typed``, the command reads 7 as a
number, so the text "7" has no short form.
"""

import json
import re
import shlex
from collections.abc import Mapping
from typing import Any

from . import values

_PLAIN = re.compile(r"[\w.+-]+( [\w.+-]+)*")
_SWITCHES = {"dayfirst": ("--dayfirst", "--monthfirst"), "transposed": ("--transposed", "--not-transposed")}


def as_flags(keywords: Mapping[str, Any]) -> str:
    """The options for these keywords: ``{"pad_to": 7}`` gives ``--pad-to 7``."""
    words = []
    for name, value in keywords.items():
        if name in _SWITCHES:
            on, off = _SWITCHES[name]
            words.append(on if value else off)
            continue
        flag, text = "--" + name.replace("_", "-"), _text(value, typed=name != "codes")
        # A value that starts with a dash would be taken for an option, unless = joins it to its own.
        words.append(f"{flag}={_quoted(text)}" if text.startswith("-") else f"{flag} {_quoted(text)}")
    return " ".join(words)


def _text(value: Any, typed: bool) -> str:
    """The text of an option's value: the short form where that would be read back as it is, and otherwise JSON."""
    if isinstance(value, range):
        return f"{value[0]}..{value[-1]}" if value[0] >= 0 else json.dumps(list(value))
    if isinstance(value, Mapping):
        if all(_is_plain(key, typed) and _is_plain(item, typed) for key, item in value.items()):
            return ",".join(f"{key}={_text(item, typed)}" for key, item in value.items())
    elif isinstance(value, list):
        if _is_plain(value, typed):
            return ",".join(map(str, value))
    else:
        return "none" if value is None else str(value)
    return json.dumps(value, ensure_ascii=False)


def _is_plain(value: Any, typed: bool) -> bool:
    """Whether a value would be read back unchanged from the short form, which has no quotes or brackets."""
    if isinstance(value, list):
        return bool(value) and all(_is_plain(item, typed) for item in value)
    if isinstance(value, str):
        # ``values.label`` is how the command reads a typed value: it turns "7" into 7, and leaves other text as text.
        same = not typed or values.label(value) == value
        return same and bool(_PLAIN.fullmatch(value)) and value.lower() != "none" and ".." not in value
    return not isinstance(value, Mapping)


def _quoted(text: str) -> str:
    """The text as one word of a shell command.

    Double quotes serve in every shell, Windows' too, unless the text has characters that they do not protect.
    """
    if " " in text and re.fullmatch(r"[\w ,=.+-]+", text):
        return f'"{text}"'
    return shlex.quote(text)
