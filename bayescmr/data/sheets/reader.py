"""Reading a sheet of any layout, with the user's keywords, into capture histories or known fates.

A *layout* is the kind of sheet, and is one of the keys of ``_KEYWORDS``. ``make`` is the constructor of the data.

A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

Each ``_arguments`` function reads one layout, and gives the arguments for ``make``.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ...core.errors import DataError
from ..base import CaptureData
from ..cells.table import InputTable
from ..origin import record
from ..refusals import Refusal, without_rows
from ..validation import as_list
from .captures.barker_tables import barker_arguments
from .captures.capture_tables import capture_arguments
from .captures.field_tables import Loader
from .choice import call_text, read_or_refuse
from .fates.fate_tables import fate_arguments
from .fates.nest_tables import nest_arguments
from .headings.headerless import named_by_position
from .histories.history_tables import history_arguments
from .histories.orientation import turned
from .tags.spellings import join_spellings
from .tags.tag_columns import check_untagged

_Data = TypeVar("_Data", bound=CaptureData)
# A refusal offers to skip the faulty rows only if they are no more than this many, and than half of all.
_MOST_SKIPPED = 200
_SHARED = "groups covariates columns times intervals codes untagged"
_KEYWORDS = {
    "table": f"{_SHARED} secondary ldld pad_to repeated_tags transposed",
    "captures": (
        f"{_SHARED} secondary period session_by dayfirst season_start states_from resightings recoveries repeated_tags"
    ),
    "known_fate": f"{_SHARED} period dayfirst pad_to study_end",
    "nest": "groups covariates columns intervals codes untagged period dayfirst season_start",
    "barker": f"{_SHARED} period dayfirst season_start pad_to resightings recoveries repeated_tags",
}
_NAMES = {"table": "a table of histories", "captures": "a row per capture", "known_fate": "known fates"}
_NAMES |= {"nest": "a table of nests", "barker": "Barker's histories"}
_METHODS = {
    "table": "CaptureHistories.from_frame",
    "captures": "CaptureHistories.from_captures",
    "known_fate": "FateHistories.from_frame",
    "nest": "NestHistories.from_frame",
    "barker": "BarkerHistories.from_frame",
}


def read_sheet(
    make: Callable[..., _Data], table: InputTable, layout: str, keywords: Mapping[str, Any], load: Loader | None = None
) -> _Data:
    """The data in a sheet of a known layout. Where a few of its rows are refused, it offers to skip them.

    ``load`` reads any further files that the keywords name, such as one of recoveries.
    """
    if idle := [name for name in keywords if name not in _KEYWORDS[layout].split()]:
        problem = f"{table.place}: {idle[0]}= does not apply to {_NAMES[layout]}."
        if idle[0] == "repeated_tags":
            raise DataError(f"{problem} Rows with one tag are one animal there in any case, so leave it out.")
        raise DataError(f"{problem} Leave it out, or set format=.")
    if not isinstance(keywords.get("transposed", False), bool | np.bool_):
        raise DataError(f"transposed={keywords['transposed']!r}: give True or False.")
    check_untagged(keywords.get("untagged"))
    if "codes" in keywords:
        # This applies to the table any rule among the codes such as "ignore case", and gives back the other codes.
        keywords = {**keywords, "codes": join_spellings(table, keywords["codes"])}
    prefix, n_rows = table.where.prefix, len(table)
    try:
        if layout == "known_fate":
            return make(**fate_arguments(table, **keywords))
        if layout == "nest":
            return make(**nest_arguments(table, **keywords))
        if layout == "barker":
            return make(**barker_arguments(table, load, keywords))
        if layout == "captures":
            return make(**capture_arguments(table, load=load, **keywords))
        if keywords.get("transposed"):
            table = turned(table)
        # Without a header, the columns are first given names by their places, and the keywords are made to match.
        return make(**history_arguments(table, **(keywords if table.headed else named_by_position(table, keywords))))
    except Refusal as refusal:
        # The prefix names the table of the faulty rows, and only those of the main table can be skipped.
        if refusal.prefix == prefix and 0 < len(refusal.rows) <= min(_MOST_SKIPPED, n_rows / 2):
            refusal.readings.append(without_rows([int(number) for number in refusal.rows]))
        raise


def read_frame(make: Callable[..., _Data], frame: Any, layout: str, keywords: Mapping[str, Any]) -> _Data:
    """The data in a DataFrame, or a refusal with the calls that would read it."""

    def attempt(given: dict[str, Any]) -> _Data:
        # A refusal may offer another layout. Only these two give the same class of data.
        if (other := given.get("format", layout)) != layout and {other, layout} != {"table", "captures"}:
            raise DataError(f"For {_NAMES[other]}, use {_METHODS[other]}.")
        table = InputTable(frame, decimal=given.get("decimal"))
        skip_rows(table, given.get("skip", ()))
        rest = {name: value for name, value in given.items() if name not in ("format", "skip", "decimal")}
        return read_sheet(make, table, given.get("format", layout), rest)

    def call(given: dict[str, Any]) -> str:
        rest = {name: value for name, value in given.items() if name != "format"}
        return call_text(_METHODS[given.get("format", layout)], "frame", rest)

    # If the frame is refused, this tries the readings on offer, and its error shows a call for each that works.
    return read_or_refuse(attempt, stated(keywords), call)


def stated(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that the user gave: those that are not at the default of ``read``."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if not given.get("ldld"):
        given.pop("ldld", None)
    if isinstance(given.get("covariates"), tuple) and not given["covariates"]:
        del given["covariates"]
    if "skip" in given:
        given["skip"] = _row_numbers(given["skip"])
    return given


def _row_numbers(skip: Any) -> list[int]:
    """The keyword ``skip``, which is one number or several, as a list of row numbers that count from 1."""
    numbers = [skip] if isinstance(skip, int | float | np.number) else as_list(skip, "skip")
    if not all(isinstance(k, int | float | np.number) and float(k) >= 1 and float(k).is_integer() for k in numbers):
        raise DataError(f"skip={skip!r}: give the numbers of the lines or rows as messages give them, counted from 1.")
    return [int(number) for number in numbers]


def skip_rows(table: InputTable, numbers: Any) -> None:
    """Leave out the rows of a frame that have these numbers."""
    if not numbers:
        return
    if max(numbers) > len(table) or len(set(numbers)) == len(table):
        raise DataError(f"{table.place}: skip must list some, but not all, of the rows 1 to {len(table):,}.")
    record(skipped={"as asked": sorted(set(numbers))})
    table.keep_rows(np.setdiff1d(np.arange(len(table)), np.array(numbers) - 1))
