"""Evidence that the cells of a table of histories are not the captures that they were read as."""

import re
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, warn_or_refuse
from ...validation import refuse
from .. import evidence, looks
from ..code_map import CodeMap
from .history_codes import DOT, ZERO

_EFFORT = re.compile(r"(trap|net|n|numberof|sampling|survey)?(effort|nights|days|hours|visits|traps|nets|observers)")


def check_dots(letters: Array, codes: CodeMap, place: str) -> None:
    """Doubt dots in histories that have no 0, where other animals were caught on the same occasions."""
    dots = letters == DOT
    if codes.names(".") or (letters == ZERO).any() or not (dots.any(axis=0) & ~dots.all(axis=0)).any():
        return
    warn_or_refuse(
        Refusal(
            f"{place}: the histories have dots but no 0, so a dot may mean not seen, instead of not sampled.",
            [Reading(f"where a dot is {it}", {"codes": {".": it}}) for it in ("not seen", "not sampled")],
            "Say which, with codes={'.': 'not seen'} or codes={'.': 'not sampled'}.",
        ),
        refused=len(letters) >= evidence.FEW_ROWS,
    )


def check_odd_rows(table: InputTable, letters: Array, tag: InputColumn | None) -> None:
    """Doubt a row that holds the effort on each occasion: by its label, or since no other row has a digit above 1."""
    high = (letters > ord("1")) & (letters <= ord("9"))
    if tag is not None and len(letters) > 1:
        refuse(
            np.array([text[:1].isalpha() and bool(_EFFORT.fullmatch(headers.key(text))) for text in tag.texts])[
                tag.codes
            ],
            table.where,
            lambda _: "this row seems to hold the effort on each occasion, and no animal. Remove it.",
        )
    odd = np.flatnonzero(high.any(axis=1))
    if len(letters) >= evidence.FEW_ROWS and len(odd) == 1 and high[odd[0]].mean() >= 0.5:
        warn(
            f"{table.where(int(odd[0]))}: this row alone has digits above 1, which were read as states. If it holds "
            f"efforts or totals, give skip=[{table.where.number(int(odd[0]))}]."
        )


def refuse_transposed(table: InputTable, occasions: Sequence[InputColumn]) -> None:
    """Refuse a table whose numbered columns are named as animals, and which has one row for each time."""
    if "occasions" in table.chosen or len(table) < 2:
        return
    times = [
        column
        for column in looks.readable(table)
        if len(column.values) == len(table)
        and (headers.role(column.header) in ("year", "occasion", "session") or looks.holds_years(column))
    ]
    if not times:
        return
    stem = re.sub(r"\d+", "", occasions[0].header)
    named_as_times = looks.named_as_occasions([column.header for column in occasions])
    if looks.names_a_tag(stem) or (len(occasions) >= max(evidence.FEW_ROWS, 2 * len(table)) and not named_as_times):
        raise DataError(
            f"{table.place}: there is one row for each {times[0].header!r}, so the columns {occasions[0].header!r} to "
            f"{occasions[-1].header!r} seem to be animals. Turn the table round, as with CaptureHistories.from_frame("
            f"frame.set_index({times[0].header!r}).T). If they are occasions, list them, with "
            "columns={'occasions': [...]}."
        )
