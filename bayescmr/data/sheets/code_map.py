"""The keyword ``codes``: what the user says that a sheet's own codes and words mean.

Here a *code* is the text of a cell, such as "3" or "Predation".

A column's ``values`` and ``texts`` have an entry for each distinct value.

``record`` notes a choice in ``data.reading``, which tells the user how the data were read.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import DataError, choices, warn
from ..cells.columns import InputColumn, plain_cell
from ..cells.numbers import MISSING, as_whole
from ..cells.table import InputTable
from ..origin import record

BLANK = "NA"
ANYTHING_ELSE = "anything else"
DAY_NUMBERS = "day numbers"
MEANINGS = {
    "alive": "alive",
    "seen": "alive",
    "censored": "alive",
    "dead": "dead",
    "lost": "lost",
    "not seen": "not seen",
    "unseen": "not seen",
    "not sampled": "not sampled",
}
_CHARACTERS = {"0": "not seen", ".": "not sampled"}


class CodeMap:
    """The meaning of each code: one of the values of ``MEANINGS``, or the character of a state.

    A mapping in place of a meaning holds the codes of the one column that its key names, and a format such as
    ``"%y%m%d"``, or ``DAY_NUMBERS``, says how that column's dates are written.
    """

    def __init__(self, codes: Any) -> None:
        if not isinstance(codes, Mapping | None):
            raise DataError(f"codes={codes!r}: give each code's meaning, such as {{'3': 'not seen'}}.")
        given = dict(codes or {})
        self.date_formats = {
            str(key): it for key, it in given.items() if isinstance(it, str) and ("%" in it or it == DAY_NUMBERS)
        }
        self.used_date_formats: dict[str, str] = {}
        given = {key: it for key, it in given.items() if str(key) not in self.date_formats}
        # The shared codes hold in every column. A column's own are kept under its name, and outrank them.
        self._shared = {_code(key): _meaning(key, it) for key, it in given.items() if not isinstance(it, Mapping)}
        self._own = {str(key): CodeMap(it) for key, it in given.items() if isinstance(it, Mapping)}
        # These are the codes that some cell was found to hold.
        self._used: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self._shared or self._own)

    def meaning(self, text: str) -> str | None:
        """What a cell was said to mean. The case of a word makes no difference, but that of a single letter does.

        It is ``None`` for a code that the user did not give. Any other is noted as used.
        """
        code = _code(text)
        if code not in self._shared and len(code) > 1:
            code = next((known for known in self._shared if known.casefold() == code.casefold()), code)
        if code in self._shared:
            self._used[code] = self._shared[code]
        return self._shared.get(code)

    def names(self, code: str) -> bool:
        """Whether the user has said what this code means, in any column."""
        return code in self._shared or any(own.names(code) for own in self._own.values())

    def recode(self, table: InputTable, positions: Sequence[int], allowed: Sequence[str]) -> None:
        """Put the meanings in place of the codes in these columns. ``"state"`` among ``allowed`` admits any state."""
        if not self:
            return
        own = {table.position(name): codes for name, codes in self._own.items()}
        # This has the first column in which each shared code was met.
        found_in: dict[str, InputColumn] = {}
        for position in dict.fromkeys(positions):
            column, values = table.column(position), []
            for text, value in zip(column.texts, column.values, strict=True):
                meaning = own[position].meaning(text) if position in own else None
                if meaning is None and (meaning := self.meaning(text)) is not None:
                    _refuse_shared(text, meaning, found_in.setdefault(_code(text), column), column)
                # A meaning of one character is a state.
                if meaning is not None and (meaning if len(meaning) > 1 else "state") not in allowed:
                    raise DataError(f"{table.place}: {text!r} cannot mean {meaning!r} here. {choices('', allowed)}")
                values.append(value if meaning is None else meaning)
            # This replaces the column's distinct values.
            table.recode(position, values)

    def report(self, place: str) -> None:
        """Put the codes that were met on record, and warn of the others, which may be mistyped."""
        record(codes=self._used | {name: codes._used for name, codes in self._own.items()})  # noqa: SLF001
        record(codes=self.used_date_formats)
        if unused := [name for name in self.date_formats if name not in self.used_date_formats]:
            raise DataError(f"{place}: codes has a format for {unused}, which is no column of such dates. Correct it.")
        maps = [self, *self._own.values()]
        if idle := [code for each in maps for code in each._shared if code not in each._used]:  # noqa: SLF001
            warn(
                f"{place}: codes has {idle}, which no cell of an occasion, a state or a fate holds. Check the "
                "spelling, or name the column of fates with columns={'fate': ...}."
            )


def codes_for(column: InputColumn, meanings: Mapping[str, str]) -> dict[str, Any]:
    """The keywords that give these meanings to a column's cells. Short codes are tied to the column."""
    codes = {_code(text): meaning for text, meaning in meanings.items()}
    return {"codes": codes if all(map(_is_word, codes)) else {column.header: codes}}


def _refuse_shared(text: str, meaning: str, first: InputColumn, second: InputColumn) -> None:
    """Refuse a short code that was given for no column in particular, if it is met in two.

    A 1 may well mean one thing in the ``first`` column and another in the ``second``.
    """
    if first.position != second.position and not _is_word(_code(text)):
        example = {first.header: {_code(text): meaning}}
        raise DataError(
            f"{second.where(0)}: the code {_code(text)!r} is in both {first.header!r} and {second.header!r}. Say "
            f"which column it is meant for, as in codes={example}."
        )


def _is_word(code: str) -> bool:
    """Whether a code is a word, which means the same in any column, and not a number or one or two characters."""
    return len(code) > 2 and not code.lstrip("-").isdigit()


def _code(cell: Any) -> str:
    """A cell in the spelling by which codes are matched.

    It is the same for 3, 3.0 and "3", and for every kind of missing value but a dot, a dash or a question mark.
    """
    # ``plain_cell`` gives a number or stripped text, and "" for NaN or None. ``as_whole`` writes "3.0" as "3".
    text = as_whole(str(plain_cell(cell)))
    return BLANK if text.lower() in MISSING - {".", "-", "?"} else text


def _meaning(code: Any, given: Any) -> str:
    """The standard form of the meaning that the user has ``given`` for a ``code``. One that is not known is refused.

    It is a value of ``MEANINGS``, or the letter or digit of a state.
    """
    text = str(plain_cell(given))
    if text in _CHARACTERS:
        return _CHARACTERS[text]
    if len(text) == 1 and text.isascii() and text.isalnum():
        return text
    if (words := re.sub(r"[\s_-]+", " ", text.casefold())) in MEANINGS:
        return MEANINGS[words]
    raise DataError(f"codes: {code!r} cannot mean {given!r}. {choices(given, MEANINGS)} A state is a letter or digit.")
