"""What the commands around the histories say, in an input file that MARK or RMark has generated."""

import re
from dataclasses import replace
from typing import Any

from ...core.errors import DataError
from ...data.origin import record
from ..options import Options
from ..text import Source

_STATEMENT = re.compile(r"\s*+(time\s++intervals?|icovariates|strata)\b[\s=]*+([^;]*+);", re.IGNORECASE)
_TYPE = re.compile(r"\betype\s*=\s*(\w+)", re.IGNORECASE)
_PAIRS = re.compile(r"dead|both|burnham|brownie|recovery|^bto", re.IGNORECASE)
_OTHER = {
    "nest.": "nest survival (other than the usual)",
    "barker.|.barker": "resighting (other than Barker's usual)",
    "occ": "occupancy",
    "mr$": "mark-resight",
}


def other_data(place: str, what: str) -> DataError:
    """The error for a MARK file of a kind of data that has no capture histories."""
    return DataError(
        f"{place}: this is a MARK file of {what} data, which has no capture histories. bayescmr has no model of "
        "such data; use MARK for this file."
    )


def stated_by_type(kind: str, place: str) -> dict[str, Any]:
    """What the name of one of MARK's data types says of the histories. Types that have none are refused."""
    for pattern, what in _OTHER.items():
        if re.search(pattern, kind, re.IGNORECASE):
            raise other_data(place, what)
    return {"ldld": bool(_PAIRS.search(kind)), "known_fates": kind.lower() == "known"} | {
        "nests": kind.lower() == "nest",
        "barker": kind.lower() == "barker",
    }


def take_commands(records: Source, heading: str, place: str, options: Options) -> tuple[Source, Options]:
    """The text without the statements that precede the histories, and the options that the user left to the file.

    ``heading`` holds the options of PROC CHMATRIX, which is at ``place``.
    """
    stated: dict[str, Any] = {}
    if etype := _TYPE.search(heading):
        stated = stated_by_type(etype[1], place)
    end = 0
    while found := _STATEMENT.match(records.text, end):
        end = found.end()
        words = found[2].split()
        if found[1].lower() == "icovariates":
            stated["covariates"] = words
        elif found[1].lower() != "strata":
            try:
                lengths = [float(word) for word in words]
            except ValueError:
                raise DataError(
                    f"{records.place_at(found.start(1))}: the time intervals must be numbers, and end in a semicolon. "
                    "Correct them."
                ) from None
            stated["intervals"] = lengths if set(lengths) - {1} else None
    if end:
        records = replace(records, text="\n" * records.text.count("\n", 0, end) + records.text[end:])
    unset = {name: value for name, value in stated.items() if value and name not in options.given()}
    # The data's record of their reading will say which options came from the file.
    record(stated_in_file=unset)
    return records, replace(options, **unset)
