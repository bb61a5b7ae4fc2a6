"""The one text layer: a file, however it was saved, as clean text whose places can be named."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ..core.atomic import FilePath
from ..core.errors import DataError
from ..core.limits import LIMITS, check_limit
from ..data.origin import Places

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file (.xls, .doc). Save it as .xlsx, CSV or plain text",
    b"PK\x03\x04": "a zip archive or an Office document. Unpack it, or save it as plain text",
    b"\x1f\x8b": "compressed with gzip, and is no R file. Unpack it",
    b"%PDF-": "a PDF. Save the data as plain text",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad]")
_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_FULL_WIDTH = re.compile("[\uff0d\uff0e\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]")
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_SHORT_COMMENT = re.compile(r"/\*[^*\n]*+\*/")
_FENCES = re.compile(r"\A(\s*+)```\w*+(\n.*\n)```\s*+\Z", re.DOTALL)
_STATEMENT = re.compile(r"[^;\s][^;]*")


@dataclass(frozen=True)
class Source:
    """A file's text, with ``\\n`` line ends. ``guessed`` says that its ``encoding`` had to be assumed."""

    name: str
    text: str
    guessed: bool = False
    encoding: str = "utf-8"

    @property
    def prefix(self) -> str:
        """What comes before a line's number in its place."""
        return f"{self.name}, line "

    def place(self, line: int) -> str:
        """The file and a line, counted from 1, as messages give them."""
        return f"{self.prefix}{line}"

    def place_at(self, offset: int) -> str:
        """The place of a position in the text. It costs a scan, so call it only for a message."""
        return self.place(self.text.count("\n", 0, offset) + 1)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, each with its number."""
        start, number = 0, 1
        while start < len(self.text):
            end = self.text.find("\n", start)
            end = len(self.text) if end < 0 else end
            if (line := self.text[start:end]) and not line.isspace():
                yield number, line
            start, number = end + 1, number + 1

    def line_places(self) -> Places:
        """The place of each of ``lines()``."""
        return Places(self.prefix, np.fromiter((number for number, _ in self.lines()), np.int32))

    def statement_places(self) -> Places:
        """The place at which each of ``statements()`` starts."""
        starts = np.fromiter(map(re.Match.start, self.statements()), np.int64)
        ends = np.flatnonzero(np.frombuffer(self.text.encode("ascii", "replace"), np.uint8) == ord("\n"))
        return Places(self.prefix, np.searchsorted(ends, starts).astype(np.int32) + 1)

    def statements(self) -> Iterator[re.Match[str]]:
        """Each statement between semicolons, from its first visible character. The last may lack its semicolon."""
        return _STATEMENT.finditer(self.text)

    def without_comments(self) -> Self:
        """The text with each ``/* comment */`` blanked, and every line where it was."""

        def blank(comment: re.Match[str]) -> str:
            body, reopened, _ = comment[0][2:].partition("/*")
            # A forgotten */ would otherwise swallow the records up to the end of the next comment.
            if not comment[1] or (reopened and ";" in body and "\n" in body):
                raise DataError(f"{self.place_at(comment.start())}: this comment is never closed. End it with */.")
            return "\n" * comment[0].count("\n") or " "

        # Most files have only comments within a line, which need no check and are quick to remove.
        quick = _SHORT_COMMENT.sub(" ", self.text)
        return replace(self, text=_COMMENT.sub(blank, self.text) if "/*" in quick else quick)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file of a size that can be read."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"Give the path of a file, not a {type(path).__name__}. For a DataFrame use CaptureHistories.from_frame."
        )
    try:
        with Path(path).expanduser().open("rb") as file:
            check_limit("bytes in a file", os.fstat(file.fileno()).st_size, os.fspath(path))
            # A pipe has no size, and may have no end.
            content = file.read() if Path(path).is_file() else file.read(LIMITS["bytes in a file"] + 1)
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{os.fspath(path)}: cannot be read ({cause}). Check the name and the folder.") from None
    check_limit("bytes in a file", len(content), os.fspath(path))
    return content


def read_text(path: FilePath, encoding: str | None = None) -> Source:
    """A text file in any Unicode form or code page, with any line ends."""
    return decode(read_bytes(path), os.fspath(path), encoding)


def decode(content: bytes, name: str, encoding: str | None = None) -> Source:
    """Bytes as clean text. A byte-order mark outranks ``encoding``; what is not Unicode is taken as Windows-1252."""
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise DataError(f"{name}: this file is {what}.")
    known = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), encoding or _wide(content))
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. Use a name such as 'utf-8' or 'cp1250'.") from None
    except UnicodeError as error:
        if known:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(f"{name}, line {line}: this is not {known} text. Save the file as UTF-8.") from None
        # Only the bytes that are not UTF-8 are read as Windows-1252, since a pasted file can hold both.
        text, guessed = content.decode("utf-8", "surrogateescape").translate(_WINDOWS), True
    # Text that was copied from a web page or a chat may still be in its Markdown fence.
    text = _FENCES.sub(r"\1\2", clean(text).rstrip("\x1a\0"))
    source = Source(name, text, guessed, "cp1252" if guessed else known or "utf-8")
    if (offset := source.text.find("\0")) >= 0:
        raise DataError(f"{source.place_at(offset)}: this is not a text file. Save the data as plain text or CSV.")
    if not source.text or source.text.isspace():
        raise DataError(f"{name}: the file is empty. Check that it is the right one, and that it was saved.")
    return source


def clean(text: str) -> str:
    """Text with one kind of line end, space and minus sign, and nothing invisible."""
    for end in "\r\r\n", "\r\n", "\r":
        text = text.replace(end, "\n")
    if text.isascii():
        return text
    text = _FULL_WIDTH.sub(lambda letter: unicodedata.normalize("NFKC", letter[0]), text)
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text)).replace("\u2212", "-"))


def _wide(content: bytes) -> str | None:
    """The codec of UTF-16 text without a byte-order mark, or ``None``. It shows in the zero bytes beside ASCII."""
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    # In UTF-16 every second byte of ASCII text is zero, and the bytes between them hardly ever are.
    quarter = len(head) / 4
    if max(even, odd) > quarter and 10 * min(even, odd) < quarter:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
