"""Tags that were put on more than one animal, as a column that says "new" at every marking can show."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...origin import record
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import looks
from .study_rows import StudyRows

_MARKED = {"marked", "marking", "banded", "banding", "ringed", "ringing", "tagged", "tagging"}
# These may as well mean the first capture of each season.
_NEW = {"new", "n", "first", "initial", "new capture", "first capture"}
_ABOUT_RECAPTURE = ("recap", "retrap")
_NEARLY_ALL = 0.9


def with_reused_tags(study: StudyRows, repeated_tags: Any) -> StudyRows:
    """The study with a new animal at each marking, if ``repeated_tags`` is ``"separate"``.

    Without that keyword, a tag that is marked again on a later occasion is doubted.
    """
    if repeated_tags not in (None, "merge", "separate"):
        raise DataError(f"repeated_tags={repeated_tags!r}: give 'merge' or 'separate'.")
    if repeated_tags == "merge":
        return study
    main = study.sources[0]
    animal, occasion = study.animal[main.positions], study.timeline.occasion[main.positions]
    is_later = occasion > pd.Series(occasion).groupby(animal).transform("min").to_numpy()
    columns = [column for column in looks.readable(main.table) if _tells_of_marking(column, animal, is_later)]
    stands_alone = len(study.animal) == len(main.table)
    if repeated_tags == "separate":
        if not (columns and stands_alone):
            raise DataError(
                f"{main.table.place}: repeated_tags='separate' needs a single table, with a column that says 'new' or "
                "'marked' at each marking. Otherwise give each animal a tag of its own."
            )
        separated = _one_for_each_marking(animal, occasion, _markings(columns[0]))
        record(reused_tags=int(separated.max() - animal.max()))
        main.table.ignore([columns[0].position], "tells the markings")
        return replace(study, animal=separated)
    if columns:
        _doubt(study, columns[0], _markings(columns[0]) & is_later, can_separate=stands_alone)
    return study


def _markings(column: InputColumn) -> Bools:
    """The rows that a column calls a marking: in words, or by a yes under "new" or a no under "recapture"."""
    said, words = column.holds(_MARKED | _NEW), headers.words(column.header)
    if any(word.startswith(_ABOUT_RECAPTURE) for word in words):
        said = said | column.holds(NO)
    elif "new" in words:
        said = column.holds(YES | _MARKED | (_NEW - NO))
    elif not column.holds({"r", "recap", "recapture", "retrap"}).any():
        # Without an R beside it, N is more likely a no.
        said = said & ~column.holds(NO)
    return said[column.codes]


def _tells_of_marking(column: InputColumn, animal: Ints, is_later: Bools) -> bool:
    """Whether nearly every animal begins with what the column calls a marking, and some other rows are none."""
    if len(column.values) > 12:
        return False
    markings = _markings(column)
    n_begin_so = len(np.unique(animal[markings & ~is_later]))
    return n_begin_so >= _NEARLY_ALL * len(np.unique(animal)) and bool((looks.filled(column) & ~markings).any())


def _one_for_each_marking(animal: Ints, occasion: Ints, markings: Bools) -> Ints:
    """The animal of each row, numbered from 0, if a tag passes to another on each occasion on which it is marked."""
    meeting, example = pool_rows([animal, occasion], len(animal))
    is_marking = np.bincount(meeting, weights=markings) > 0
    meetings = pd.DataFrame({"animal": animal[example], "occasion": occasion[example], "is_marking": is_marking})
    n_markings = meetings.sort_values("occasion").groupby("animal")["is_marking"].cumsum().sort_index().to_numpy()
    return pool_rows([animal, n_markings[meeting]], len(animal))[0]


def _doubt(study: StudyRows, column: InputColumn, marked_again: Bools, can_separate: bool) -> None:
    """Doubt the rows that are ``marked_again``. They are refused if they are many, and say so in plain words."""
    if not marked_again.any():
        return
    tag, row = study.sources[0].rows.tag, int(marked_again.argmax())
    n_tags = len(np.unique(tag.codes[marked_again]))
    problem = (
        f"{column.where(row)}: column {column.header!r} is {column.texts[column.codes[row]]!r}, but the tag "
        f"{tag.texts[tag.codes[row]]!r} was met on an earlier occasion ({counted(n_tags, 'such tag')}). Tags may have "
        "been used again, or numbered afresh each season."
    )
    if not can_separate:
        warn(f"{problem} If so give each animal a tag of its own, and if not repeated_tags='merge'.")
        return
    readings = [
        Reading("with another animal at each marking", {"repeated_tags": "separate"}),
        Reading("with the rows of one tag as one animal", {"repeated_tags": "merge"}),
    ]
    remedy = "If so give repeated_tags='separate', and if not repeated_tags='merge'."
    is_plain = bool(column.holds(_MARKED)[column.codes[marked_again]].all())
    warn_or_refuse(Refusal(problem, readings, remedy), refused=is_plain and n_tags >= max(5, 0.2 * len(tag.values)))
