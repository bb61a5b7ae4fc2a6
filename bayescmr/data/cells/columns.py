"""A table's column, cleaned once per distinct value.

A column keeps each distinct value once, and a row's *code* is the index of its value among them. So a mask of the
distinct values becomes a mask of the rows as ``mask[codes]``.

``record`` notes a choice in ``data.reading``, which tells the user how the data were read. ``MISSING`` has the texts
that stand for no value, such as "na".
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Floats, Ints, pool_rows
from ...core.errors import DataError, warn
from ...core.labels import Label
from ..origin import Places, record
from ..refusals import Reading
from ..validation import Where, refuse
from . import headers
from .numbers import EITHER, MISSING, as_whole, not_a_number, to_numbers

YES = {"1", "-1", "true", "t", "yes", "y", "x"}
NO = {"0", "false", "f", "no", "n"}
_SEXES = {"f", "female", "♀"}, {"m", "male", "♂"}
_MEASURED = re.compile(r"([+-]?[\d.,]+) ?([mk]?g|[mck]?m|ml|oz|lb|%|°C)")
# A column with no more distinct values than this may hold the levels of a treatment.
_MOST_LEVELS = 12
# A spreadsheet's errors, in any language. #N/A is a missing value.
_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-Ü][A-ZÀ-Ü/0]+[!?]|#NV|#N/D|#GETTING_DATA|#{3,}|Err:\d{3}")
_WITH_POINT_OR_EXPONENT = re.compile(r"-?9+[.,eE]")
# R's missing whole number, as reticulate may hand it over.
_R_MISSING = -(2**31)
# These stand in for the cells of a workbook whose value cannot be known.
UNCALCULATED, MERGED = "#FORMULA!", "#MERGED!"
_LONGEST_BLANK = max(map(len, MISSING))
_DIGITS_AS_NINES = str.maketrans("012345678", "999999999")
_FAULTS = {
    UNCALCULATED: "holds a formula that was never calculated. Open the workbook in a spreadsheet, and save it again.",
    MERGED: "is part of a merged cell, whose value may or may not be its own. Unmerge the cells, and fill in each.",
}


@dataclass(frozen=True)
class InputColumn:
    """A column as its distinct ``values`` (text or numbers), which of those are ``blank``, and each row's code.

    ``ordered`` holds the levels of a column that came as a pandas categorical.

    ``where`` names a row's place in the file, for messages. ``decimal`` is the decimal mark, if that is known.
    ``position`` counts the table's columns from 0. ``date_system`` is a workbook's: 1900 or 1904.
    """

    header: str
    codes: Ints
    values: list[Any]
    blank: Bools
    where: Where
    decimal: str | None
    ordered: tuple[Label, ...]
    position: int
    date_system: int

    @classmethod
    def of(
        cls, header: str, cells: pd.Series, where: Where, decimal: str | None, position: int, date_system: int
    ) -> Self:
        """The column with these cells, none of which may be a spreadsheet's error."""
        try:
            codes, found = pd.factorize(cells, use_na_sentinel=False)
        except TypeError:
            row = next((row for row, cell in enumerate(cells) if not pd.api.types.is_hashable(cell)), 0)
            raise DataError(
                f"{where(row)}: column {header!r} holds lists or other objects. Put one value in each cell."
            ) from None
        values = [value.strip() if type(value) is str else plain_cell(value) for value in found.tolist()]
        blank = np.zeros(len(values), bool)
        # Errors start with # or Err, guards with ' or =, and blanks are short, so no other value needs these tests.
        for code, value in enumerate(values):
            if isinstance(value, str) and (len(value) <= _LONGEST_BLANK or value[0] in "#E'="):
                if fault := cell_fault(value):
                    raise DataError(f"{where(int((codes == code).argmax()))}: column {header!r} {fault}")
                blank[code] = value.lower() in MISSING
                values[code] = _unguarded(value)
        if len(set(values)) < len(values):
            # Cells that differed only in the spaces around them are now one value, and must have one code. ``merged``
            # has each old code's new one, and ``first`` an old code for each new one.
            merged, first = pool_rows([pd.factorize(np.array(values, object))[0], blank], len(values))
            codes, values, blank = merged[codes], [values[code] for code in first.tolist()], blank[first]
        levels = cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else ()
        return cls(header, codes, values, blank, where, decimal, tuple(map(plain_cell, levels)), position, date_system)

    @staticmethod
    def stacked(columns: Sequence["InputColumn"], like: "InputColumn") -> "InputColumn":
        """The rows of several columns one below another, under the header of ``like``."""
        rows = np.cumsum([0, *(len(column.codes) for column in columns)])
        offsets = np.cumsum([0, *(len(column.values) for column in columns)])

        def where(row: int) -> str:
            part = int(np.searchsorted(rows, row, "right")) - 1
            return columns[part].where(row - int(rows[part]))

        places: Where = where
        # If all the rows are from one file or sheet, their places can stay plain numbers of lines.
        lines = [column.where for column in columns if isinstance(column.where, Places)]
        if len(lines) == len(columns) and len({each.prefix for each in lines}) == 1:
            numbers = [each.listed(len(column.codes)) for each, column in zip(lines, columns, strict=True)]
            places = Places(lines[0].prefix, np.concatenate(numbers))
        # Each column has codes of its own. Number the distinct texts of all, and give each row its new code.
        merged, texts = pd.factorize(np.concatenate([column.texts for column in columns]))
        blank = np.zeros(len(texts), bool)
        blank[merged] = np.concatenate([column.blank for column in columns])
        shifted = [column.codes + offset for column, offset in zip(columns, offsets, strict=False)]
        codes = merged[np.concatenate(shifted)]
        return replace(like, codes=codes, values=texts.tolist(), blank=blank, where=places)

    def take(self, rows: Ints) -> Self:
        """The column with these rows alone."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        values = [self.values[code] for code in used.tolist()]
        where = self.where.take(rows) if isinstance(self.where, Places) else lambda k: self.where(int(rows[k]))
        return replace(self, codes=codes, values=values, blank=self.blank[used], where=where)

    def emptied(self) -> Self:
        """A column with as many rows as this one, all blank."""
        return replace(self, codes=np.zeros_like(self.codes), values=[""], blank=np.ones(1, bool))

    @property
    def name(self) -> str:
        """The header as a formula can use it."""
        # This drops any marker of U-CARE's format, such as "COV:".
        return re.sub(r"\s+", "_", headers.split_marker(self.header)[1])

    @cached_property
    def texts(self) -> Array:
        """The distinct values as text."""
        return np.array([value if isinstance(value, str) else str(value) for value in self.values], object)

    @cached_property
    def outlines(self) -> tuple[Ints, Array]:
        """The *outlines* of the distinct values, which are their texts with 9 for every digit.

        Returns the index of each value's outline, and the distinct outlines. A million tags such as A1075 and A1076
        have only a few outlines, so a test of their spelling is quick on these.
        """
        return pd.factorize(np.array([text.translate(_DIGITS_AS_NINES) for text in self.texts.tolist()], object))

    def outlined_as(self, test: Callable[[str], Any]) -> Bools:
        """Which distinct values have an outline that passes the ``test``."""
        numbers, outlines = self.outlines
        return np.array([bool(test(outline)) for outline in outlines], bool)[numbers]

    @cached_property
    def numbers(self) -> Floats:
        """The distinct values as numbers, NaN where they are none."""
        return to_numbers(self.values, f"column {self.header!r}", self.place_of, self.decimal)

    def place_of(self, code: int) -> str:
        """Where a distinct value first occurs."""
        return self.where(int((self.codes == code).argmax()))

    def refuse(
        self, wrong: Bools, problem: Callable[[str], str], rows: Bools | bool = True, readings: Sequence[Reading] = ()
    ) -> None:
        """Raise a ``DataError`` about the first of ``rows`` that has one of the ``wrong`` distinct values.

        ``problem`` makes the message from the value's text, and ``readings`` are other ways to read the file to
        offer.
        """
        refuse(wrong[self.codes] & rows, self.where, lambda row: problem(self.texts[self.codes[row]][:80]), readings)

    def filled(self, rows: Bools | bool = True) -> Self:
        """The column itself, after checking that each of ``rows`` has a value. A blank is refused."""
        self.refuse(self.blank, lambda _: not_a_number(f"column {self.header!r}", None), rows)
        return self

    def counts(self) -> Floats:
        """The number in each row, which must have one.

        Counts are seldom fractions, so 1.500 is refused as unclear unless the decimal mark is given or the column shows
        it.
        """
        # With ``EITHER`` for the mark, a point is not assumed to be the decimal one.
        numbers = replace(self, decimal=self.decimal or EITHER).numbers
        self.refuse(np.isnan(numbers), lambda text: not_a_number(f"column {self.header!r}", text))
        return numbers[self.codes]

    def holds(self, words: Sequence[str] | set[str]) -> Bools:
        """Which distinct values are among ``words``, whatever their case. 1.0 counts as 1."""
        found = np.array([text in words or text.casefold() in words for text in self.texts.tolist()], bool)
        # ``as_whole`` respells a small whole number, such as 1.0 or 1E+00, as 1.
        written_out = self.outlined_as(_WITH_POINT_OR_EXPONENT.match)
        found[written_out] |= np.array([as_whole(text) in words for text in self.texts[written_out]], bool)
        return found

    def flags(self, yes: set[str], no: set[str], readings: Sequence[Reading] = ()) -> Bools:
        """Each row's yes or no, in the usual spellings or as these words. A blank is no."""
        words = f", or a word such as {min(yes)!r} or {min(no)!r}" if yes and no else ""
        self.refuse(
            ~(self.holds(YES | yes | NO | no) | self.blank),
            lambda text: f"column {self.header!r} is {text!r}, which is neither yes nor no. Write 1 or 0{words}.",
            readings=readings,
        )
        return self.holds(YES | yes)[self.codes]

    def unified(self) -> Self:
        """The column with each word in its commonest case. Codes such as Aa and AA are too short to be words."""
        usual: dict[str, str] = {}
        values = list(self.values)
        # The commonest values come first, so the first spelling that is met of each word is the usual one.
        for code in np.argsort(-np.bincount(self.codes), kind="stable").tolist():
            text = self.texts[code]
            word = len(text) > 2 and text in (text.lower(), text.upper(), text.title(), text.capitalize())
            if word and not self.blank[code] and usual.setdefault(text.casefold(), text) != text:
                values[code] = usual[text.casefold()]
        if changed := [code for code, value in enumerate(values) if value != self.values[code]]:
            code = changed[0]
            warn(
                f"{self.place_of(code)}: in column {self.header!r}, {self.values[code]!r} was read as {values[code]!r}."
            )
        return replace(self, values=values)

    def with_sexes_unified(self) -> Self:
        """The column with each sex in its commonest spelling."""
        values, counts = list(self.values), np.bincount(self.codes, minlength=len(self.values))
        for spellings in _SEXES:
            codes = np.flatnonzero(self.holds(spellings))
            found = {values[code] for code in codes}
            commonest_first = sorted(found, key=lambda spelling: -counts[self.texts == spelling].sum())
            if len(commonest_first) > 1:
                usual, *others = commonest_first
                place = self.place_of(values.index(others[0]))
                warn(
                    f"{place}: in column {self.header!r}, {' and '.join(map(repr, others))} was read as {usual!r}. To "
                    "keep them apart, list the levels in groups."
                )
                values = [usual if value in others else value for value in values]
        return replace(self, values=values)

    def without_unit(self) -> Self:
        """The column with the unit taken off measurements such as ``20.3 g``.

        A column with only a few such values may hold the levels of a treatment, and stays as it is.
        """
        # In a match, group 1 is the number and group 2 the unit.
        matches = [_MEASURED.fullmatch(text) for text in self.texts]
        units = {match[2] for match in matches if match}
        if len(units) != 1 or (~self.blank).sum() <= _MOST_LEVELS:
            return self
        record(units={self.header: units.pop()})
        values = [match[1] if match else value for match, value in zip(matches, self.values, strict=True)]
        return replace(self, values=values)

    def twins(self) -> str:
        """A warning's text about values that differ only in case, spaces or the like, or ``""`` if there are none."""
        texts = self.texts[~self.blank]
        keys = list(map(folded, texts))
        if len(set(keys)) == len(set(texts)):
            return ""
        first_spelling: dict[str, str] = {}
        for key, other in zip(keys, texts, strict=True):
            one = first_spelling.setdefault(key, other)
            if one != other:
                break
        return (
            f"{self.place_of(int((self.texts == other).argmax()))}: column {self.header!r} has both {one!r} and "
            f"{other!r}, which were kept apart. If they are the same, write them alike."
        )


def folded(text: str) -> str:
    """Text without what people type in several ways: case, spaces, leading zeros and a last dot."""
    return text.casefold().replace(" ", "").lstrip("0").rstrip(".")


def cell_fault(text: str) -> str | None:
    """What is wrong with a cell in which a spreadsheet has no value, and the remedy."""
    if _ERROR.fullmatch(text):
        return _FAULTS.get(text, f"holds the spreadsheet's error {text}. Correct its formula, or type the value.")
    return None


def plain_cell(value: Any) -> str | int | float:
    """A cell as text or a Python number, and empty if it is missing."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, int | np.integer | np.bool_):
        return "" if value == _R_MISSING else int(value)
    if isinstance(value, Real | Decimal):
        number = float(value)
        return int(number) if number.is_integer() else number
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value)


def _unguarded(text: str) -> str:
    """Text without the marks that keep a spreadsheet from changing it: ``'0101`` or ``="0101"``."""
    if text.startswith("'"):
        is_in_quotes = len(text) > 2 and text[1].isalnum() and text.endswith("'")
        return text[1:-1] if is_in_quotes else text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
