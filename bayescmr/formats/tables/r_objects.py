"""The values in R's .rds and .RData files, as plain Python.

The ``rdata`` package parses the file, and runs none of its code. Its own conversion is not used, since that fails on a
whole workspace for one fitted model in it, and loses the shape of a matrix of text and columns of equal names.
"""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import numpy as np

from ...core.errors import DataError
from ...core.isolation import ignoring
from ...core.limits import LIMITS, check_limit

_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)
_WORKSPACE = re.compile(rb"RD[XA][23]\r?\n")
_OBJECT = re.compile(rb"X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n")
_LATIN1, _UTF8 = 1 << 2, 1 << 3


def is_r_file(content: bytes) -> bool:
    """Whether a file starts, once it is unpacked, as those of ``save`` and ``saveRDS`` do."""
    try:
        start = _unpacked(content, 20)
    except _UNPACKING_ERRORS:
        return False
    return bool(_WORKSPACE.match(start) or _OBJECT.match(start))


def _unpacked(content: bytes, size: int) -> bytes:
    """At most ``size`` bytes of the content, unpacked if it is compressed with gzip, bzip2 or xz."""
    for start, opener in _OPENERS.items():
        if content.startswith(start):
            with opener(io.BytesIO(content)) as file:
                return file.read(size)
    return content[:size]


@dataclass(frozen=True)
class RValue:
    """An R object, as ``rdata`` has parsed it. ``encoding`` is that of text which does not state its own."""

    node: Any
    encoding: str

    @property
    def kind(self) -> str:
        """R's type, such as ``"INT"``, ``"REAL"``, ``"LGL"``, ``"STR"``, or ``"VEC"`` for a list."""
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return self._pairs(self.node.attributes)

    def attribute(self, name: str) -> list[Any]:
        """The values of an attribute, or an empty list if the object lacks it."""
        return self.attributes[name].values if name in self.attributes else []

    @cached_property
    def values(self) -> list[Any]:
        """The elements: numbers or text, with ``None`` for NA; or for a list, further ``RValue`` objects."""
        if self.kind == "VEC":
            return [self._child(node) for node in self.node.value]
        if self.kind == "STR":
            return [self._text(node) for node in self.node.value]
        if self.kind == "REAL" and "integer64" in self.attribute("class"):
            # data.table keeps long tags as whole numbers, in the bytes of doubles.
            whole = np.ascontiguousarray(np.ma.getdata(self.node.value), np.float64).view(np.int64)
            # The smallest of them stands for NA.
            return [None if number == -(2**63) else number for number in whole.tolist()]
        if self.kind in ("INT", "REAL", "LGL"):
            # A masked number becomes None in a list, and only NaN is unequal to itself.
            return [None if number != number else number for number in np.ma.array(self.node.value).tolist()]
        return []

    @property
    def members(self) -> dict[str, "RValue"]:
        """The elements of a list, by name or else by their number from 1."""
        if self.kind != "VEC":
            return {}
        names = self.attribute("names") or [None] * len(self.values)
        return {name or str(k): value for k, (name, value) in enumerate(zip(names, self.values, strict=True), 1)}

    def _child(self, node: Any) -> "RValue":
        """A part of this object. R stores a repeated part once, and later only refers to it."""
        return RValue(node.referenced_object if node.info.type.name == "REF" else node, self.encoding)

    def _text(self, node: Any) -> str | None:
        """The text of one of R's strings, or ``None`` for NA.

        Bytes that do not suit its encoding are read as cp1252.
        """
        if node.value is None:
            return None
        # R flags a string's own encoding in the "general purpose" bits of its header.
        if node.info.gp & _LATIN1:
            stated = "latin-1"
        elif node.info.gp & _UTF8:
            stated = "utf-8"
        else:
            stated = self.encoding
        try:
            return node.value.decode(stated)
        except (UnicodeError, LookupError):
            return node.value.decode("cp1252", "replace")

    def _pairs(self, node: Any) -> dict[str, "RValue"]:
        """The named values of a pairlist, which is how R keeps attributes and the objects of a workspace."""
        pairs = {}
        while node is not None and node.info.type.name == "LIST":
            value, rest = node.value
            if node.tag is not None:
                pairs[self._text(self._child(node.tag).node.value) or ""] = self._child(value)
            node = rest
        return pairs


def r_objects(content: bytes, name: str, encoding: str | None) -> dict[str, RValue]:
    """The objects of a workspace by name; or the one object of an .rds file, under ``""``."""
    import rdata

    def checked_sequence(constructor: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def construct(state: Any) -> Any:
            # R stores 1:n as three numbers, whatever n is.
            check_limit("cells in a table", state.value[0], name)
            return constructor(state)

        return construct

    constructors = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for compact in b"compact_intseq", b"compact_realseq":
        constructors[compact] = checked_sequence(constructors[compact])
    try:
        plain = _unpacked(content, LIMITS["bytes in a file"] + 1)
        check_limit("bytes in a file", len(plain), f"{name}, unpacked")
        is_workspace = bool(_WORKSPACE.match(plain))
        with ignoring(Warning, module="rdata"):
            suffix = ".rda" if is_workspace else ".rds"
            parsed = rdata.parser.parse_data(plain, altrep_constructor_dict=constructors, extension=suffix)
    except DataError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the parser
        raise unreadable(name, error) from None
    top = RValue(parsed.object, encoding or parsed.extra.encoding or "utf-8")
    return top._pairs(top.node) if is_workspace else {"": top}  # noqa: SLF001


def unreadable(name: str, error: Exception) -> DataError:
    return DataError(
        f"{name}: this R file cannot be read ({str(error)[:100] or type(error).__name__}). In R, save the table alone "
        "with saveRDS, or with write.csv."
    )
