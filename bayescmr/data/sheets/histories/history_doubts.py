"""Evidence that the cells of a table of histories are not the captures that they were read as.

``letters`` are the ASCII codes of the histories' characters, ``(row, occasion)``, and any above ``ZERO`` is a capture.
``codes.names(text)`` says whether the user has given a character its meaning, which settles any doubt.

A column's ``texts`` has an entry for each distinct value, and its ``codes`` give each row's index into those. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To
*doubt* is to warn, or on strong evidence to refuse.
"""

import re

import numpy as np

from ....core.arrays import Array
from ....core.errors import warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, warn_or_refuse
from ...validation import refuse
from .. import evidence
from ..code_map import CodeMap
from .history_codes import DOT, ZERO

_EFFORT = re.compile(
    r"(trap|net|n|numberof|sampling|survey)?(effort|nights|days|hours|visits|traps|nets|observers)"
    r"|(was|year|site)?(sampled|sampling|surveyed|trapped|visited|checked)"
)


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
        # ``headers.key`` strips a text of case, spaces and punctuation.
        is_effort = np.array([text[:1].isalpha() and bool(_EFFORT.fullmatch(headers.key(text))) for text in tag.texts])
        refuse(
            is_effort[tag.codes],
            table.where,
            lambda _: "this row seems to hold the effort on each occasion, and no animal. Remove it.",
        )
    odd = np.flatnonzero(high.any(axis=1))
    if len(letters) >= evidence.FEW_ROWS and len(odd) == 1 and high[odd[0]].mean() >= 0.5:
        warn(
            f"{table.where(int(odd[0]))}: this row alone has digits above 1, which were read as states. If it holds "
            f"efforts or totals, give skip=[{table.where.number(int(odd[0]))}]."
        )


def warn_of_false_states(letters: Array, codes: CodeMap, place: str, in_columns: bool) -> None:
    """Warn of states that may all just mean seen: ticks that are written in several ways, or numbers of captures.

    ``in_columns`` says that each occasion has a column of its own, where numbers of captures are more usual.
    """
    present = [chr(code) for code in sorted(set(letters.tobytes())) if code > ZERO]
    if len(present) < 2 or any(map(codes.names, present)):
        return
    folded = {code.lower() for code in present}
    if len(folded) == 1 or folded in ({"1", "x"}, {"1", "y"}):
        meaning, remedy = "ways to write a capture", dict.fromkeys(present, "seen")
    elif len(folded) < len(present):
        meaning = "states in capital and small letters"
        remedy = {code: code.upper() for code in present if code.islower() and code.upper() in present}
    elif evidence.could_count_captures(letters, in_columns):
        meaning, remedy = "numbers of captures", dict.fromkeys(present[1:], "seen")
    else:
        return
    warn(
        f"{place}: {', '.join(present)} were read as {len(present)} states, but may be {meaning}. If so give "
        f"codes={remedy}; if they are states, codes={{{present[-1]!r}: {present[-1]!r}}}."
    )
