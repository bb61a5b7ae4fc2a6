"""Tags that were put on more than one animal, as a column that says "new" at every marking can show.

``animal`` and ``occasion`` number those of each row from 0. A *marking* is a row at which a tag was put on.

``study.animal`` and ``study.timeline.occasion`` do so for the rows of all the tables. ``study.sources`` are the tables,
the main one first, each with its own ``rows`` and their ``positions`` among the study's.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored. A ``Reading`` is one way to
read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or on
strong evidence to refuse.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...origin import record
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from ..fates.fate_words import LIVE_ENCOUNTERS
from ..tags.tag_columns import check_repeated_tags
from .study_rows import StudyRows

_MARKED = {"marked", "marking", "banded", "banding", "ringed", "ringing", "tagged", "tagging"}
# These may as well mean the first capture of each season.
_NEW = {"new", "first", "initial", "new capture", "first capture", "unmarked", "unbanded", "untagged"}
_AGAIN = {"r", "recap", "recapture", "recaptured", "retrap", "retrapped"}
# A header with a word that starts so is about marking, whatever its codes are.
_ABOUT_MARKING = ("recap", "retrap", "new", "first")
_NEARLY_ALL = 0.9


def with_reused_tags(study: StudyRows, repeated_tags: Any) -> StudyRows:
    """The study with a new animal at each marking, if ``repeated_tags`` is ``"separate"``.

    Without that keyword, a tag that is marked again on a later occasion is doubted.
    """
    check_repeated_tags(repeated_tags)
    if repeated_tags == "merge":
        return study
    main = study.sources[0]
    animal, occasion = study.animal[main.positions], study.timeline.occasion[main.positions]
    is_later = occasion > pd.Series(occasion).groupby(animal).transform("min").to_numpy()
    # The column of fates may tell of the markings too, as with "new", "recap" and "dead".
    positions = dict.fromkeys([*main.table.free, *main.table.used("fate")])
    columns = [main.table.column(position) for position in positions if main.table.is_readable(position)]
    found = [(column, rows) for column in columns if (rows := _markings(column, animal, is_later)).any()]
    # This holds if no rows were added, from other tables or from a column with the times of marking.
    stands_alone = len(study.animal) == len(main.table)
    if repeated_tags == "separate" and not (found and stands_alone):
        raise DataError(
            f"{main.table.place}: repeated_tags='separate' needs a single table, with a column that says 'new' or "
            "'marked' at each marking. Otherwise give each animal a tag of its own."
        )
    if not found:
        return study
    column, markings = found[0]
    if repeated_tags == "separate":
        separated = _one_for_each_marking(animal, occasion, markings)
        # The number of animals that this adds goes into ``data.reading``.
        record(reused_tags=int(separated.max() - animal.max()))
        study = replace(study, animal=separated)
    elif (markings & is_later).any():
        _doubt(study, column, markings & is_later, can_separate=stands_alone)
    else:
        return study
    if len(column.values) == 2 and column.position in main.table.free:
        # Such a column says nothing else, so it needs no other explanation.
        main.table.ignore([column.position], "tells the markings")
    return study


def _markings(column: InputColumn, animal: Ints, is_later: Bools) -> Bools:
    """The rows that a column calls a marking. There are none unless that is what the column is about.

    Its code for a marking is the one with which nearly every animal begins. ``is_later`` has the rows that come
    after their tag's first occasion.
    """
    none = np.zeros(len(animal), bool)
    # A column of codes has only a few values.
    if not 2 <= len(column.values) <= 12:
        return none
    spelling, spellings = pd.factorize(np.where(column.blank, "", [text.casefold() for text in column.texts]))
    code = spelling[column.codes]
    # For each spelling, count the animals that have it on their first occasion.
    n_begin_with = np.array([len(np.unique(animal[(code == each) & ~is_later])) for each in range(len(spellings))])
    # An animal may be marked and caught again on its first occasion, so a word for that is passed over.
    n_begin_with[[text in _AGAIN | LIVE_ENCOUNTERS for text in spellings]] = 0
    markings = code == n_begin_with.argmax()
    if n_begin_with.max() < _NEARLY_ALL * len(np.unique(animal)) or markings.all():
        return none
    if spellings[n_begin_with.argmax()] in _MARKED | _NEW:
        return markings
    if column.holds(_AGAIN).any() and spellings[n_begin_with.argmax()]:
        return markings
    # A mere flag or blank is too often left unchanged to be trusted, unless most later rows have another value.
    is_named = any(word.startswith(_ABOUT_MARKING) for word in headers.words(column.header))
    is_kept_up = markings[is_later].sum() <= is_later.sum() / 2
    return markings if is_named and is_kept_up else none


def _one_for_each_marking(animal: Ints, occasion: Ints, markings: Bools) -> Ints:
    """The animal of each row, numbered from 0, if a tag passes to another on each occasion on which it is marked."""
    # A meeting is a distinct pair of a tag and an occasion, and its example is its first row.
    meeting, example = pool_rows([animal, occasion], len(animal))
    is_marking = np.bincount(meeting, weights=markings) > 0
    meetings = pd.DataFrame({"animal": animal[example], "occasion": occasion[example], "is_marking": is_marking})
    # The number of times that a tag has been put on so far tells its animals apart.
    n_markings = meetings.sort_values("occasion").groupby("animal")["is_marking"].cumsum().sort_index().to_numpy()
    # Number the distinct pairs of a tag and that count.
    return pool_rows([animal, n_markings[meeting]], len(animal))[0]


def _doubt(study: StudyRows, column: InputColumn, marked_again: Bools, can_separate: bool) -> None:
    """Doubt the rows that are ``marked_again``. They are refused if they are many, and say so in plain words.

    ``column`` is the one that calls them markings. ``can_separate`` says that ``repeated_tags='separate'`` would work.
    """
    tag, row = study.sources[0].rows.tag, int(marked_again.argmax())
    n_tags = len(np.unique(tag.codes[marked_again]))
    problem = (
        f"{column.where(row)}: column {column.header!r} is {column.texts[column.codes[row]]!r}, as at a marking, but "
        f"the tag {tag.texts[tag.codes[row]]!r} was met on an earlier occasion ({counted(n_tags, 'such tag')}). "
        "Tags may have been used again, or numbered afresh each season."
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
