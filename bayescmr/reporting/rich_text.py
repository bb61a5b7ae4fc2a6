"""Text with italics, indices and cross-references, for any format to render.

It is a plain string with control characters around its spans. ``printable`` takes those out of a user's text.
"""

import re
from collections.abc import Iterable, Sequence

from ..core.labels import printable

ITALIC, SUBSCRIPT, SUPERSCRIPT, _END = "\x01", "\x02", "\x03", "\x06"
REFERENCES = {"Table": "\x04", "Figure": "\x05"}
_SPAN = re.compile("([\x01-\x05])([^\x01-\x06]*)\x06")


def italic(text: str) -> str:
    return ITALIC + printable(text) + _END


def subscript(text: str) -> str:
    return SUBSCRIPT + printable(text) + _END


def superscript(text: str) -> str:
    return SUPERSCRIPT + printable(text) + _END


def reference(kind: str, first: int, count: int = 1) -> str:
    """A cross-reference, such as "Table 2" or "Figures 1 and 2". It is empty if ``count`` is 0."""
    if not count:
        return ""
    ends = dict.fromkeys(f"{REFERENCES[kind]}{number}{_END}" for number in (first, first + count - 1))
    between = " and " if count == 2 else "\N{EN DASH}"
    noun = f"{kind}s" if count > 1 else kind
    return f"{noun}\N{NO-BREAK SPACE}{between.join(ends)}"


def citing(text: str, references: Sequence[str]) -> str:
    """The text with cross-references in brackets at its end, which it shares with any brackets that end it."""
    if not references:
        return text
    cited = "; ".join(references)
    return f"{text[:-1]}; {cited})" if text.endswith(")") else f"{text} ({cited})"


def with_minus_signs(text: str) -> str:
    """The text with a true minus sign for each hyphen that starts a word and is followed by a digit."""
    return re.sub(r"(?<!\S)-(?=\d)", "\N{MINUS SIGN}", text)


def spans(text: str) -> list[tuple[str, str]]:
    """The parts of a rich text in order, as pairs of a style and its characters. Ordinary text has the style ""."""
    # The split gives ordinary text, a span's mark and that span's characters in turn, and ends with ordinary text.
    parts = _SPAN.split(text)
    styles = [style for mark in parts[1::3] for style in ("", mark)] + [""]
    del parts[1::3]
    return [(style, printable(part)) for style, part in zip(styles, parts, strict=True) if part]


def unstyled(text: str) -> str:
    return "".join(characters for _, characters in spans(text))


def joined(items: Iterable[str], word: str = "and") -> str:
    """The items as a list within a sentence, such as "a, b and c"."""
    *first, last = list(items) or [""]
    if not first:
        return last
    # A comma goes before the last item if any item is a list itself, outside quotation marks.
    unquoted = [re.sub("“.*?”", "", item) for item in (*first, last)]
    is_nested = any(" and " in item or " or " in item or ", " in re.sub(r"\(.*?\)", "", item) for item in unquoted)
    comma = "," if is_nested else ""
    return f"{', '.join(first)}{comma} {word} {last}"


def capitalised(text: str) -> str:
    """The text with a capital, unless its first word has its own way with them, as pH and mtDNA have."""
    has_own_capitals = re.match(r"[a-z]+[A-Z]", text)
    return text[:1].upper() + text[1:] if text[:1].isascii() and not has_own_capitals else text


def sentence(text: str) -> str:
    """The text with a capital and a full stop."""
    return capitalised(text) if text.endswith(".") else capitalised(text) + "."
