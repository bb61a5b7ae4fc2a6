"""Evidence that the rows with a no under a header such as "captured" are encounters of another kind, and no misses.

The *flag* is that column of yes and no, and a *miss* is a row that says an animal was not seen.

``study.rows`` has the rows of all the tables, with masks such as ``live`` and ``dead``. ``study.animal`` and
``study.timeline.occasion`` number each row's animal and occasion from 0. ``study.sources`` are the tables, the main one
first, each with its own ``rows`` and their ``positions`` among the study's. ``source.pick`` takes one table's part of
an array over the study's rows. ``rows.stated`` is any column that says who was seen.

A column's ``values``, ``numbers`` and ``holds(words)`` have an entry for each distinct value, and its ``codes`` give
each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists the free ones
that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such as the tag.
``table.prefix`` is "resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To
*doubt* is to warn, or on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column.
"""

import re

import numpy as np
import pandas as pd

from ....core.arrays import Bools, pool_rows
from ....core.errors import warn
from ...cells import headers
from ...cells.columns import YES, InputColumn
from ...refusals import Reading, Refusal, counted
from .. import looks
from ..fates.fate_words import LIVE_ENCOUNTERS, SEEN
from .study_rows import SourceTable, StudyRows

_ENCOUNTER = re.compile(
    r"(re)?(sight(ed|ing)?|seen|found|located|observed|detected|cap(tured?)?|caught|trapped|netted)"
    r"|retrap|handled|photographed|scanned|heard"
)
# A nest may be "present", and a plot a "control".
_MET = (SEEN | LIVE_ENCOUNTERS) - {"present", "control"}
# A sheet that lists its misses may have forgotten this many, and this share of them.
_FEW_GAPS, _FORGOTTEN_SHARE = 4, 0.25


def check_hidden_captures(study: StudyRows) -> None:
    """Doubt each column that was taken by its name alone to say who was seen."""
    is_miss = ~(study.rows.live | study.rows.dead)
    n_gaps = _n_gaps(study)
    for source in study.sources:
        flag, missed = source.rows.stated, source.pick(is_miss, left_out=False)
        if flag is None or "seen" in source.table.chosen or not missed.any():
            continue
        for column in looks.readable(source.table):
            _refuse_other_encounters(source, column, flag, missed, complete=n_gaps == 0)
        if len(study.sources) == 1 and n_gaps > max(_FEW_GAPS, _FORGOTTEN_SHARE * missed.sum()):
            warn(
                f"{flag.where(int(missed.argmax()))}: by column {flag.header!r}, {counted(missed.sum(), 'row')} were "
                f"read as not seen; but in {n_gaps:,} other cases a missed animal has no row. If each row is an "
                f"encounter, such as a sighting without a capture, give columns={{'seen': None}}, and otherwise "
                f"columns={{'seen': {flag.header!r}}}."
            )


def _n_gaps(study: StudyRows) -> int:
    """How often an animal has no row on an occasion between its first and its last, although others have one."""
    # Number only the occasions that have rows.
    step = np.unique(study.timeline.occasion, return_inverse=True)[1]
    spans = pd.Series(step).groupby(study.animal).agg(["min", "max", "nunique"])
    return int((spans["max"] - spans["min"] + 1 - spans["nunique"]).sum())


def _refuse_other_encounters(
    source: SourceTable, column: InputColumn, flag: InputColumn, missed: Bools, complete: bool
) -> None:
    """Refuse a ``column`` that tells of an encounter in rows which ``flag`` calls ``missed``.

    In a ``complete`` sheet each animal has a row on every occasion.
    """
    table, tag = source.table, source.rows.tag
    is_flag = any(map(_ENCOUNTER.fullmatch, headers.words(column.header))) and column.holds(YES).any()
    met = column.holds(YES if is_flag else _MET)[column.codes]
    if not (met & missed).any():
        return
    # The column changes if some animal has rows of both kinds. There are then more distinct pairs of a tag and a kind,
    # which ``pool_rows`` lists, than tags.
    changes = len(pool_rows([tag.codes, met.astype(int)], len(met))[1]) > len(tag.values)
    # A "recapture" beside captures and misses alike only says that the animal was marked before.
    marked_before = complete and met[missed].all() and met[~missed].any()
    counts_captures = is_flag and (column.numbers > 1).any()
    if not changes or marked_before or counts_captures:
        return
    part, both = f"{table.prefix}seen", [table.title(flag.position), table.title(column.position)]
    readings = [
        Reading("with each row as a capture", {"columns": {part: None}}),
        Reading(f"where {flag.header!r} alone says who was seen", {"columns": {part: both[0]}}),
    ]
    if is_flag and not met[missed].all():
        readings.insert(0, Reading("where a yes in either is a capture", {"columns": {part: both}}))
    raise Refusal(
        f"{column.where(int((met & missed).argmax()))}: column {column.header!r} tells of an encounter in "
        f"{counted((met & missed).sum(), 'row')} where {flag.header!r} says no.",
        readings,
        f"Say which columns tell who was seen, as in columns={{{part!r}: {both}}}.",
    )
