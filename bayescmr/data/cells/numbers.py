"""Numbers as people write them: with a decimal point or comma, and perhaps with thousands marked.

For messages, ``what`` names the column, and ``where`` gives the place in the file of a value, from its index.

``refuse`` raises an error about the first row that a mask marks, if there is one, and offers any readings that it is
given.
"""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats
from ...core.errors import DataError
from ..origin import record_decimal
from ..refusals import Reading
from ..validation import Where, refuse

MISSING = frozenset({"", ".", "-", "--", "?", "na", "n/a", "nan", "null", "#n/a", "<na>"})

_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d+)?", re.ASCII)
_WRITTEN_OUT = re.compile(r"-?\d{1,4}[.,]0{1,2}|-?\d([.,]\d+)?[eE]\+?0[0-3]", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?", re.ASCII),
}
_NO_MARKS = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
# This stands for the decimal mark of a file whose separator hints at a decimal comma, where 1.234 may be 1234.
EITHER = "either"


def parse_numbers(words: Sequence[str], what: str, where: Where, decimal: str | None = None) -> Floats:
    """Each of the ``words`` as a finite number, or a ``DataError``. ``what`` and ``where`` name them for its
    message.
    """
    codes, distinct = pd.factorize(np.array(words, object))
    values = to_numbers(distinct, what, lambda code: where(int((codes == code).argmax())), decimal)[codes]
    refuse(np.isnan(values), where, lambda row: not_a_number(what, words[row]))
    return values


def as_whole(text: str) -> str:
    """The plain spelling of a small whole number that a program wrote as 1.0 or 1E+00. Other text stays as it is."""
    if not text[-1:].isdigit() or text.isdecimal() or not _WRITTEN_OUT.fullmatch(text):
        return text
    number = float(text.replace(",", "."))
    return str(int(number)) if number.is_integer() else text


def not_a_number(what: str, word: Any) -> str:
    """The cause and remedy for a value that should be a number."""
    if word is None or str(word).lower() in MISSING:
        return f"{what} has no value. Fill it in, or remove the row."
    return f"{what} is {str(word)[:80]!r}, which is not a number. Correct it."


def to_numbers(values: Sequence[Any] | Array, what: str, where: Where, decimal: str | None = None) -> Floats:
    """The values of one column as numbers, NaN where they are none.

    Unless ``decimal`` is "." or ",", the column as a whole shows its decimal mark. If it could have either, it is
    refused, with ``what`` and ``where`` to name the column and the row.
    """
    if decimal not in (None, ".", ",", EITHER):
        raise DataError(f"decimal={decimal!r}: give '.' or ','.")
    if decimal in (".", ","):
        return _recorded(values, _read(values, decimal), decimal)
    point = _read(values, ".")
    if decimal is None and not any(isinstance(value, str) and "," in value for value in values):
        return _recorded(values, point, ".")
    comma = _read(values, ",")
    # A value that can be read in only one way settles the mark, unless another value settles it the other way.
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() != only_comma.any():
        return _recorded(values, point, ".") if only_point.any() else _recorded(values, comma, ",")
    refuse(
        np.abs(point - comma) > 0,
        where,
        lambda row: (
            f"{what} is {values[row]!r}, which may be {point[row]:g} or {comma[row]:g}. "
            "Say which mark is the decimal one, with decimal='.' or decimal=','."
        ),
        [Reading("with a decimal point", {"decimal": "."}), Reading("with a decimal comma", {"decimal": ","})],
    )
    return np.where(np.isnan(point), _recorded(values, comma, ","), _recorded(values, point, "."))


def _recorded(values: Sequence[Any] | Array, numbers: Floats, decimal: str) -> Floats:
    """Return the ``numbers`` read from ``values``, and note the mark in ``data.reading`` if any value has one."""
    texts = compress(values, ~np.isnan(numbers))
    if any(isinstance(text, str) and ("." in text or "," in text) for text in texts):
        record_decimal(decimal)
    return numbers


def _read(values: Sequence[Any] | Array, decimal: str) -> Floats:
    """The values as numbers with this ``decimal`` mark, and NaN for any that is no finite number."""
    numbers = np.array([_number(value, decimal) for value in values], float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _number(value: Any, decimal: str) -> float:
    """One value as a number with this ``decimal`` mark, or NaN if it is none."""
    # A Python integer may be too large for a float.
    if not isinstance(value, str):
        return float(value) if abs(value) < 1e300 else np.nan
    if decimal == "." and _PLAIN.fullmatch(value):
        return float(value)
    has_thousands_marks = _GROUPED[decimal].fullmatch(value)
    is_plain_with_comma = decimal == "," and "." not in value and _PLAIN.fullmatch(value.replace(",", "."))
    if has_thousands_marks or is_plain_with_comma:
        return float(value.translate(_NO_MARKS[decimal]))
    return np.nan
