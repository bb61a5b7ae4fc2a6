"""The tags in a table of histories: rows that are of no marked animal, and tags that are on several rows.

``animal`` numbers the rows' tags from 0. ``evidence.recapture_share`` is the share of the rows that repeat an earlier
row's tag.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that
offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``headers.role`` gives the
part for which a header is a usual name, such as "tag" or "date", or ``None``. ``pool_rows`` numbers the distinct
combinations of some arrays, and gives each row's number and the first row with each.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal, counted
from .. import evidence, looks
from ..tags.placeholders import placeholders, says_unmarked, warn_of_placeholders
from ..tags.spellings import spelled_alike
from ..tags.tag_columns import check_repeated_tags, numbers_rows, refuse_untagged

_COLOURS = {"red", "orange", "yellow", "green", "blue", "purple", "pink", "white", "black", "grey", "gray", "brown"}


def history_tag(table: InputTable) -> InputColumn | None:
    """The column that names the animals in a table of histories, if there is one.

    Of several that are named like tags, it is the one whose values repeat least.
    """
    if "tag" in table.chosen:
        return table.column(table.chosen["tag"][0]) if table.chosen["tag"] else None
    named = [column for column in looks.readable(table) if looks.names_a_tag(column.header)]
    named = [column for column in named if headers.role(column.header) or looks.could_be_tags(column)]
    # A column only numbers the rows if it is called "id" and never repeats.
    proper = [column for column in named if not numbers_rows(column)] or named
    return min(proper, key=evidence.recapture_share, default=None)


def untagged_histories(tag: InputColumn, untagged: Any) -> Bools:
    """The rows of histories that are not of marked animals. A tag that is merely missing is no reason to ask.

    ``untagged`` is the user's keyword. Unless it is ``"drop"`` or a list of the values that mean no tag, no row is left
    out: a word such as "unbanded" gets a warning, or a refusal if it is on several rows.
    """
    if untagged == "above":
        raise DataError(f"{tag.where(0)}: untagged='above' is for a row per capture, not for histories. Leave it out.")
    if untagged is None and len(tag.values) == len(tag.codes):
        if (worded := says_unmarked(tag)).any():
            warn_of_placeholders(tag, worded)
        return np.zeros(len(tag.codes), bool)
    # These rows have a value that stands for no tag: one that the user listed, or one such as "unbanded" or 9999.
    wrong = placeholders(tag, untagged, [])[tag.codes]
    if untagged in (None, "keep"):
        if wrong.sum() > 1:
            refuse_untagged(tag, wrong)
        if (worded := says_unmarked(tag)).any() and wrong.any():
            warn_of_placeholders(tag, worded)
        return np.zeros(len(wrong), bool)
    return wrong | ~looks.filled(tag)


def animal_of_each_row(table: InputTable, tag: InputColumn | None, repeated: Any) -> Ints:
    """The animals of the rows of histories, numbered from 0. Rows with one tag are one animal only if the user says.

    ``repeated`` is the keyword ``repeated_tags``: ``"merge"``, ``"separate"``, or ``None``, with which a repeated tag
    is refused unless it has a harmless reason.
    """
    check_repeated_tags(repeated)
    if tag is None and repeated == "merge":
        raise DataError(f"{table.place}: there is no column of tags to merge by. Name it with columns={{'tag': ...}}.")
    rows = np.arange(len(table))
    if tag is None and repeated is None and "tag" not in table.chosen:
        _warn_of_possible_tags(table)
    if tag is None or repeated == "separate":
        return rows
    # This joins 1001.0 with 1001, and warns of other tags that may be one.
    tag = spelled_alike(table, tag)
    # Each row without a tag gets a negative number of its own, and so stays a separate animal.
    animal = pd.factorize(np.where(looks.filled(tag), pd.factorize(tag.texts)[0][tag.codes], -1 - rows))[0]
    again = pd.Series(animal).duplicated().to_numpy()
    if not again.any():
        return rows
    if repeated == "merge":
        record(merged_rows=int(again.sum()))
        return animal
    row = int(again.argmax())
    problem = (
        f"{table.where(row)}: column {tag.header!r} has {tag.texts[tag.codes[row]]!r} again, as at "
        f"{table.where(int((animal == animal[row]).argmax()))}; a tag is repeated in {counted(again.sum(), 'row')}."
    )
    remedy = "Give repeated_tags='merge' if such rows are one animal, or repeated_tags='separate' if not."
    if reason := _why_tags_repeat(tag, animal, again, looks.readable(table)):
        warn(f"{problem} Each row was read as an animal, since {reason}. {remedy}")
        return rows
    readings = [
        *_as_part_of_the_tag(table, tag, animal),
        Reading("with the rows of one tag as one animal", {"repeated_tags": "merge"}),
        Reading("with each row as an animal", {"repeated_tags": "separate"}),
        Reading("with a row per capture", {"format": "captures"}),
    ]
    raise Refusal(problem, readings, remedy)


def _as_part_of_the_tag(table: InputTable, tag: InputColumn, animal: Ints) -> list[Reading]:
    """A reading for each column, such as a prefix, that tells apart most of the rows that share a tag."""
    if "tag" in table.chosen:
        return []
    n_repeats = len(animal) - len(np.unique(animal))
    readings = []
    for column in looks.readable(table):
        # This many rows would still repeat another, if the column were part of the tag.
        n_left = len(animal) - len(pool_rows([animal, column.codes], len(animal))[1])
        few_values = len(column.values) <= len(tag.values) / 2 and not headers.is_measure(column.header)
        if few_values and n_repeats >= 5 and n_left <= 0.2 * n_repeats:
            parts = [table.title(column.position), table.title(tag.position)]
            readings.append(Reading(f"with {parts} together as the tag", {"columns": {"tag": parts}}))
    return readings


def _warn_of_possible_tags(table: InputTable) -> None:
    """Warn of labels that differ in nearly every row but not in all, which may be tags with some listed twice."""
    if len(table) < evidence.FEW_ROWS:
        return
    for column in looks.readable(table):
        if headers.role(column.header) or not 0.8 * len(table) <= len(column.values) < len(table):
            continue
        labels = looks.names_a_number(column.header) or not any(text[:1].isdigit() for text in column.texts[:20])
        if labels and looks.could_be_tags(column) and evidence.recapture_share(column) > 0:
            warn(
                f"{table.place}: column {column.header!r} looks like tags, some of them on several rows, but each row "
                f"was read as an animal. If they are tags give columns={{'tag': {column.header!r}}}, and if not "
                "columns={'tag': None}."
            )


def _why_tags_repeat(tag: InputColumn, animal: Ints, again: Bools, groups: Sequence[InputColumn]) -> str:
    """A harmless reason for which a column called a tag does not tell the animals apart, or ``""``.

    ``again`` marks the rows that repeat an earlier tag. ``groups`` are the columns within which tags may be numbered.
    """
    if len(animal) >= evidence.FEW_ROWS and len(tag.values) <= np.sqrt(len(animal)):
        return "so few values are more likely kinds of tag"
    if (tag.holds(_COLOURS) | tag.blank).mean() > 0.5:
        return "one colour more likely marks a batch"
    if again.mean() > 0.2:
        for group in groups:
            if len(group.values) >= len(tag.values):
                continue
            n_distinct_pairs = len(pool_rows([animal, group.codes], len(animal))[1])
            if n_distinct_pairs == len(animal):
                return f"the numbering seems to start again for each {group.header!r}"
    return ""
