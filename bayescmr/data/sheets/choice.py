"""The last step of reading a sheet: one reading is taken, or the sheet is refused with the call for each.

A reading is a set of keywords. So a refusal can try each, answer any further refusal in the same way, and print only
the calls that did give data.

A ``Reading`` has its ``meaning`` in words, its ``keywords``, any ``objection`` that speaks against it, and whether it
is ``assumable``, which means that it may be taken unasked. A ``Refusal`` is an error that offers ``readings``.
``attempt`` is the function that reads the sheet with some keywords.
"""

import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...core.errors import BayescmrWarning, DataError, withholding
from ..base import CaptureData, describe, with_reading
from ..origin import recording
from ..refusals import Reading, Refusal, RefusalWithCalls
from . import evidence

_Data = TypeVar("_Data", bound=CaptureData)
# A refusal tries no more readings than the first number, and offers no more than the second.
MOST_TRIALS, _MOST_CALLS = 40, 6


def choose(readings: Sequence[Reading], problem: str, remedy: str = "") -> Reading:
    """The one reading that nothing speaks against, if it may be assumed. Otherwise the ``problem`` is raised.

    The refusal offers all the readings, those without an objection first.
    """
    credible = [reading for reading in readings if not reading.objection]
    if len(credible) == 1 and credible[0].assumable:
        return credible[0]
    raise Refusal(problem, [*credible, *(reading for reading in readings if reading.objection)], remedy)


def read_or_refuse(
    attempt: Callable[[dict[str, Any]], _Data],
    keywords: dict[str, Any],
    call: Callable[[dict[str, Any]], str],
    most_trials: int = MOST_TRIALS,
) -> _Data:
    """The data that ``attempt`` reads with the user's ``keywords``, with the record of how they were read.

    If the sheet is refused, up to ``most_trials`` of the readings on offer are tried, and the error lists those that
    gave data. ``call`` writes the Python call that has some keywords, for that list.
    """
    try:
        # The readers note their guesses in ``reading``, which is then attached to the data.
        with recording() as reading:
            return with_reading(attempt(keywords), reading)
    except Refusal as refusal:
        working, obstacle = _working(refusal.readings, attempt, keywords, most_trials)
        if not working:
            raise DataError(f"{refusal}{obstacle}") from None
        calls = listing(working, lambda added: call(merged(keywords, added)))
        message = f"{refusal.problem}\nIt can be read like this:{calls}"
        raise RefusalWithCalls(message, refusal.problem, working) from None


def listing(readings: Sequence[Reading], written: Callable[[Mapping[str, Any]], str]) -> str:
    """Two lines for each reading: what it means, and its keywords as they are to be ``written``."""
    lines = []
    for reading in readings:
        doubt = f"; but {reading.objection}" if reading.objection else ""
        lines.append(f"\n- {reading.meaning}{doubt}:\n    {written(reading.keywords)}")
    return "".join(lines)


def merged(keywords: Mapping[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    """The ``keywords`` with the ``added`` ones, which win. Mappings are joined, and so are the rows to skip."""
    both = dict(keywords)
    for name, value in added.items():
        if isinstance(value, Mapping) and isinstance(both.get(name), Mapping):
            both[name] = merged(both[name], value)
        elif name == "skip" and isinstance(both.get(name), list):
            both[name] = sorted({*both[name], *value})
        else:
            both[name] = value
    return both


def call_text(function: str, first: str, keywords: Mapping[str, Any]) -> str:
    """A call as it would be typed. A DataFrame among the keywords is called by the keyword's name."""
    arguments = [f"{name}={_literal(value, name)}" for name, value in keywords.items()]
    return f"cmr.{function}({', '.join([first, *arguments])})"


def _literal(value: Any, name: str) -> str:
    """The value as Python source. A DataFrame cannot be written out, so ``name`` stands for it."""
    if isinstance(value, pd.DataFrame):
        return name
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key, name)}: {_literal(item, name)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return "[" + ", ".join(_literal(item, f"{name}[{k}]") for k, item in enumerate(value)) + "]"
    value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
    if isinstance(value, float) and np.isnan(value):
        return "None"
    return repr(value if isinstance(value, str | int | float | range | None) else str(value))


def _working(
    readings: Sequence[Reading],
    attempt: Callable[[dict[str, Any]], CaptureData],
    keywords: Mapping[str, Any],
    most_trials: int,
) -> tuple[list[Reading], str]:
    """Try the ``readings`` on top of the user's ``keywords``, to find those that give data.

    A reading that meets another refusal is combined with each reading of that one, and tried again. Returns those that
    worked, and a sentence on what stopped the first to fail, or ``""``.
    """
    waiting, obstacle = deque(readings), ""
    tried: list[Mapping[str, Any]] = []
    working: list[Reading] = []
    # These are the readings that are tried again with months as occasions. Their failures are not reported.
    retimed: list[Reading] = []
    while waiting and len(tried) < most_trials and len(working) < _MOST_CALLS:
        reading = waiting.popleft()
        if reading.keywords in tried:
            continue
        tried.append(reading.keywords)
        try:
            # A trial leaves no record of its guesses, and gives no warnings.
            with recording(), withholding(BayescmrWarning):
                data = attempt(merged(keywords, reading.keywords))
        except DataError as error:
            further = [_both(reading, each) for each in error.readings] if isinstance(error, Refusal) else []
            # Each of the first readings is followed to its end before any gets a second ending.
            waiting.extendleft(further[:1])
            waiting.extend(further[1:])
            if not further and not obstacle and "skip" not in reading.keywords and reading not in retimed:
                obstacle = f"\nRead {reading.meaning}, it stops at this: {error}"
        else:
            # A guess at the columns that gives no credible histories is not worth the user's time. ``against_data``
            # objects if many animals are marked and none is met again.
            if not (reading.keywords.keys() & {"columns", "format"} and evidence.against_data(data)):
                working.append(replace(reading, meaning=f"{reading.meaning} ({describe(data, with_groups=False)})"))
            elif _names_tag_or_time(reading) and "period" not in merged(keywords, reading.keywords):
                # The recaptures may all lie within the year of marking.
                retimed.append(_both(reading, Reading("with months as occasions", {"period": "month"})))
                waiting.appendleft(retimed[-1])
    return working, obstacle


def _names_tag_or_time(reading: Reading) -> bool:
    """Whether a reading chooses the column of tags or that of times."""
    return bool({"time", "tag"} & set(reading.keywords.get("columns", ())))


def _both(first: Reading, second: Reading) -> Reading:
    """The reading that does what both of these do. Its meaning speaks of skipped rows without listing them again."""
    keywords = merged(first.keywords, second.keywords)
    meaning = first.meaning
    if "skip" not in second.keywords:
        meaning += f", {second.meaning}"
    elif "skip" not in first.keywords:
        meaning += ", without the rows in skip, which cannot be read"
    elif second.keywords["skip"] != keywords["skip"] and not meaning.endswith("cannot be read"):
        meaning += ", and others that cannot be read"
    return Reading(meaning, keywords, objection=first.objection or second.objection)
