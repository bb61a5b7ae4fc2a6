"""Histories that a spreadsheet took for numbers."""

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
    lengths = set(map(len, histories))
    # A spreadsheet writes a long history as 1.01E+15, and a short one perhaps as 101.0.
    rounded = set(filter(ROUNDED.fullmatch, histories)) if "+" in "".join(histories) else set()
    distinct = set(histories) if len(lengths) > 1 else set()
    if rounded or (distinct and all(map(_DECIMAL.fullmatch, distinct))):
        refuse(
            np.array([history in (rounded or distinct) for history in histories]),
            where,
            lambda row: (
                f"the history {histories[row]!r} was turned into a number, and may have lost digits. "
                "Go back to the original, and keep the column as text."
            ),
        )
    if pad_to is not None:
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
    longest = max(lengths)
    short = {history for history in distinct if len(history) < longest}
    # A spreadsheet leaves alone the histories that hold a letter.
    short_ones_are_numbers = bool(short) and all(map(str.isdigit, short))
    has_kept_a_zero = short_ones_are_numbers and any(text[0] == "0" and text.isdigit() for text in distinct - {"0"})
    if short_ones_are_numbers and not has_kept_a_zero:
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
    return histories
