"""Histories that a spreadsheet took for numbers.

``where`` gives the place of a row for a message. Histories are *ragged* if their lengths differ.

``refuse`` raises an error about the first row that a mask marks, if there is one, and offers any readings that it is
given.
"""

import re

import numpy as np

from ...core.errors import DataError
from ...core.limits import check_limit
from ..refusals import Reading
from ..validation import Where, refuse

ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_DECIMAL = re.compile(r"[1-9]\d+\.0+")


def padded(histories: list[str], pad_to: int | None, where: Where) -> list[str]:
    """The histories with the leading zeros that a spreadsheet took, if the user has said how long they were."""
    is_ragged = len(set(map(len, histories))) > 1
    _refuse_numbers(histories, is_ragged, where)
    if pad_to is None:
        if is_ragged:
            _refuse_lost_zeros(histories, where)
        return histories
    if not isinstance(pad_to, int | np.integer) or pad_to < 2:
        raise DataError(f"pad_to={pad_to!r}: give the number of characters in a whole history.")
    check_limit("characters in a history", pad_to, "pad_to")
    check_limit("cells in a table", int(pad_to) * len(histories), "pad_to")
    refuse(
        np.array([len(history) > pad_to for history in histories]),
        where,
        lambda row: f"the history {histories[row][:80]!r} is longer than pad_to={pad_to}. Correct one of them.",
    )
    return [history.zfill(pad_to) for history in histories]


def _refuse_numbers(histories: list[str], is_ragged: bool, where: Where) -> None:
    """Refuse histories that a spreadsheet wrote as numbers: a long one as 1.01E+15, or short ones as 101.0."""
    damaged: set[str] = set()
    if "+" in "".join(histories):
        damaged = set(filter(ROUNDED.fullmatch, histories))
    if not damaged and is_ragged and all(map(_DECIMAL.fullmatch, set(histories))):
        damaged = set(histories)
    if damaged:
        refuse(
            np.array([history in damaged for history in histories]),
            where,
            lambda row: (
                f"the history {histories[row]!r} was turned into a number, and may have lost digits. "
                "Go back to the original, and keep the column as text."
            ),
        )


def _refuse_lost_zeros(histories: list[str], where: Where) -> None:
    """Refuse histories of unequal lengths, if a spreadsheet seems to have removed their leading zeros."""
    distinct = set(histories)
    longest = max(map(len, distinct))
    short = {history for history in distinct if len(history) < longest}
    # A spreadsheet leaves alone the histories that hold a letter.
    if not all(map(str.isdigit, short)):
        return
    if any(history.startswith("0") and history.isdigit() for history in distinct - {"0"}):
        return
    refuse(
        np.array([history in short for history in histories]),
        where,
        lambda row: (
            f"the history {histories[row][:80]!r} is shorter than the longest, which has {longest} characters, "
            "and none starts with 0: a spreadsheet has probably removed the leading zeros. If so, restore them "
            f"with pad_to={longest} (or the true length, if no animal was caught on the first occasion)."
        ),
        [Reading("with the leading zeros restored", {"pad_to": longest})],
    )
