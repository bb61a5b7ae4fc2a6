"""Which column tells the animals apart, and which of its values stand for no tag.

``untagged`` is the user's keyword for the rows without a tag: ``"drop"`` leaves them out, ``"keep"`` takes odd values
for real tags, ``"above"`` gives them the tag of the row above, and a list names the values that mean no tag. A *joined*
table is one of several, such as markings and recoveries. ``evidence.recapture_share`` is the share of the rows that
repeat an earlier row's tag.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. ``table.prefix`` is
"resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty. A ``Reading`` is one way to
read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``headers.key`` strips a
text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a usual name, such as "tag"
or "date", or ``None``. ``placeholders`` marks the distinct values that stand for no tag, such as "unbanded".
``fits_series`` says whether such a value looks just like the real tags. ``spelled_alike`` joins 1001.0 with 1001, and
warns of other tags that may be one. ``evidence.against_tag`` objects to a column that hardly repeats while a rival
does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.arrays import Bools, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.spelling import ROUNDED
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal
from .. import evidence, looks
from ..choice import choose
from .placeholders import fits_series, placeholders
from .replaced_tags import fill_from_other_tag, with_tags_elsewhere
from .spellings import spelled_alike, warn_of_case

_DITTO = {'"', "''", "'", "〃", "”", "ditto", "do", "do.", "same", "idem"}


def tag_candidates(table: InputTable) -> list[InputColumn]:
    """The columns that are called tags; or, if there are none, those whose cells could be, the likeliest first."""
    usual = [table.column(position) for position in table.named("tag")]
    others = [column for column in looks.readable(table) if not headers.role(column.header)]
    worded = [column for column in others if looks.names_a_tag(column.header) and looks.could_be_tags(column)]
    if usual or worded:
        # A usual name settles it, unless that is a mere "id", or its column has few values or only first captures.
        credible = [tag for tag in usual if looks.could_be_tags(tag)]
        settled = any(headers.key(tag.header) != "id" and evidence.recapture_share(tag) > 0 for tag in credible)
        return usual if settled else usual + worded
    plain = [column for column in others if not (headers.is_measure(column.header) or headers.is_group(column.header))]
    # Small numbers under a name that says nothing are more likely counts or measurements.
    plain = [column for column in plain if looks.names_a_number(column.header) or not looks.holds_small_numbers(column)]
    found = [column for column in plain if looks.could_be_tags(column) and evidence.recapture_share(column) > 0]
    return sorted(found, key=lambda column: ("id" not in headers.words(column.header), -len(column.values)))[:3]


def tag_column(table: InputTable, untagged: Any, times: Sequence[InputColumn], joined: bool) -> InputColumn:
    """The tags of a table of captures, whose untagged rows are left out. ``times`` tell when each row was written."""
    position = table.chosen["tag"][0] if table.chosen.get("tag") else _chosen_tag(table, times, joined)
    if untagged != "above":
        fill_from_other_tag(table, position)
    tag = table.use([position], "tag")[0]
    # A tag may be made of several of the user's columns.
    for part in table.sources(position):
        part.refuse(
            np.array(["+" in text and bool(ROUNDED.fullmatch(text)) for text in part.texts]),
            lambda text: f"the tag {text!r} was rounded by a spreadsheet. Use the original, and keep tags as text.",
        )
    # Among tags of two letters, NA may be a real one.
    if untagged == "keep" and "NA" in tag.texts and fits_series("NA", tag.texts):
        return replace(tag, blank=tag.blank & (tag.texts != "NA")).filled()
    leave_out_untagged(table, untagged_rows(table, position, untagged, times))
    return spelled_alike(table, table.column(position), [table.column(time.position) for time in times])


def untagged_rows(table: InputTable, position: int, untagged: Any, times: Sequence[InputColumn] = ()) -> Bools:
    """Which rows have no tag in the column at ``position``, and are to be left out.

    They are refused unless ``untagged`` says what to do with them. If the tag is made of several columns, those that
    number the animals are checked.
    """
    if untagged == "above":
        _fill_down(table, position)
        return placeholders(table.column(position), untagged, times)[table.column(position).codes]
    parts, whole = table.sources(position), table.column(position)
    checked = [whole]
    if len(parts) > 1:
        for part in parts:
            warn_of_case(table, spelled_alike(table, part))
        # A 0 or "none" is a fair value of a part that only names a site, a species or a leg's colour.
        most = max(len(part.values) for part in parts)
        numbers = [part for part in parts if len(part.values) == most and not headers.is_group(part.header)]
        checked = [part for part in parts if looks.names_a_tag(part.header)] or numbers or parts[-1:]
        if isinstance(untagged, list | tuple) and set(map(str, untagged)) & set(whole.texts):
            checked = [whole]
    found = np.zeros(len(table), bool)
    for tag in checked:
        wrong = (tag.blank | placeholders(tag, untagged, times))[tag.codes]
        if wrong.any() and untagged in (None, "keep"):
            _refuse_tags_elsewhere(table, tag, wrong, parts)
            refuse_untagged(tag, wrong, _as_written_once(tag, wrong))
        found |= wrong
    if (blank := ~looks.filled(whole) & ~found).any() and untagged in (None, "keep"):
        refuse_untagged(whole, blank)
    return found | blank


def _refuse_tags_elsewhere(table: InputTable, tag: InputColumn, untagged: Bools, parts: list[InputColumn]) -> None:
    """Refuse the ``untagged`` rows for their true cause, if a free column or another of ``parts`` has their tags."""
    others = [column for column in [*parts, *looks.readable(table)] if column.position != tag.position]
    if "other_tag" in table.chosen or table.prefix or not (found := with_tags_elsewhere(tag, others)):
        return
    columns = {"tag": table.title(tag.position), "other_tag": table.title(found.position)}
    count = f"{untagged.sum():,} of {len(untagged):,} rows"
    raise Refusal(
        f"{tag.where(int(untagged.argmax()))}: column {tag.header!r} has no tag in {count}, where {found.header!r} "
        "seems to have it.",
        [
            Reading("with the tag from either column", {"columns": columns}),
            Reading(f"without the {count}", {"untagged": "drop"}, objection=f"{found.header!r} is then not used"),
        ],
        f"If so give columns={columns}.",
    )


def _repeats_above(tag: InputColumn) -> Bools:
    """The rows whose tag is blank, or a ditto mark."""
    return (tag.blank | tag.holds(_DITTO))[tag.codes]


def _fill_down(table: InputTable, position: int) -> None:
    """Give each row whose tag is blank or a ditto mark the tag of the row above."""
    tag = table.column(position)
    repeats = _repeats_above(tag)
    if repeats[0]:
        raise DataError(f"{tag.where(0)}: the first row has no tag, and there is none above it. Fill it in.")
    written_at = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(repeats))))
    table.rewrite(position, tag.texts[tag.codes[written_at]])
    record(tags_from_above=int(repeats.sum()))


def _as_written_once(tag: InputColumn, untagged: Bools) -> list[Reading]:
    """The reading in which a tag is written only on its animal's first row, in a list that may be empty.

    It is offered if the ``untagged`` rows all have ditto marks, or if they are blank and the other tags hardly ever
    repeat.
    """
    if untagged[0] or not _repeats_above(tag)[untagged].all():
        return []
    written = tag.codes[~untagged]
    if looks.filled(tag)[untagged].all() or len(np.unique(written)) >= 0.95 * len(written):
        return [Reading("with such rows as more of the animal above", {"untagged": "above"})]
    return []


def _chosen_tag(table: InputTable, times: Sequence[InputColumn], joined: bool) -> int:
    """The position of the one column that can be the tag. ``joined`` says that the table is one of several."""
    distinct = [] if "tag" in table.chosen else _rival_tags(table, times, joined)
    # In one of several tables the true tag need never come twice, since the other tables hold the recaptures.
    rivals = [] if joined else distinct
    readings = [
        Reading(
            f"with {tag.header!r} as the tag",
            {"columns": {f"{table.prefix}tag": table.title(tag.position)}},
            assumable=looks.names_a_tag(tag.header),
            objection=evidence.against_tag(tag, rivals),
        )
        for tag in distinct
    ]
    if len(distinct) > 1 and readings[0].assumable:
        problem = f"the columns {[tag.header for tag in distinct]} could each be the tag."
    else:
        problem = f"none of the columns {table.headers[:30]} is known to hold tags."
    # This takes the one reading without an objection, if it is assumable. Otherwise it refuses the table.
    chosen = choose(readings, f"{table.place}: {problem}", f"Name it with columns={{'{table.prefix}tag': ...}}.")
    return distinct[readings.index(chosen)].position


def _rival_tags(table: InputTable, times: Sequence[InputColumn], joined: bool) -> list[InputColumn]:
    """The columns that could be the tag. Columns that tell the same animals apart count as one."""
    timing = {time.position for time in times}
    found = [tag for tag in tag_candidates(table) if tag.position not in timing]
    has_credible_tags = any(looks.could_be_tags(tag) and not numbers_rows(tag) for tag in found)
    if has_credible_tags and not joined and len(table) >= evidence.FEW_ROWS:
        # A column with only two values says whether there is a tag, or which of a pair this is.
        flags = [tag for tag in found if (~tag.blank).sum() <= 2]
        table.ignore([tag.position for tag in flags], "too few values for tags")
        found = [tag for tag in found if (~tag.blank).sum() > 2]
    usual = [tag for tag in found if headers.role(tag.header) == "tag"]
    if joined and any(map(looks.could_be_tags, usual)):
        found = usual
    for column in list(filter(numbers_rows, found)):
        # Beside a tag or ring, a column called id most often numbers the rows.
        if len(usual) > 1 or evidence.against_tag(column, found):
            table.ignore([column.position], "row numbers")
            found = [other for other in found if other is not column]
    distinct = [tag for k, tag in enumerate(found) if not any(_same_animals(tag, other) for other in found[:k])]
    if len(usual) == 1 and any(tag is usual[0] for tag in distinct):
        # Tags are lost and replaced, so a second one is a rival only if it finds other animals altogether.
        return [tag for tag in distinct if tag is usual[0] or not _nearly_same_animals(usual[0], tag)]
    return distinct


def numbers_rows(column: InputColumn) -> bool:
    """Whether a column is called "id" and differs in every row, so that it may only number the rows."""
    return headers.key(column.header) == "id" and len(column.values) == len(column.codes)


def _same_animals(one: InputColumn, other: InputColumn) -> bool:
    """Whether two columns group the rows in just the same way, whatever their tags are."""
    return np.array_equal(one.codes, other.codes) and np.array_equal(one.blank, other.blank)


def _nearly_same_animals(tag: InputColumn, other: InputColumn) -> bool:
    """Whether ``other`` is only a second mark on the animals that ``tag`` tells apart.

    It is if they have at most 1.5 of its values each on average, and ``tag`` finds at least a quarter of the recaptures
    that ``other`` does.
    """
    rows = looks.filled(tag) & looks.filled(other)
    # Count the distinct pairs of the two tags.
    pairs = len(pool_rows([tag.codes[rows], other.codes[rows]], int(rows.sum()))[1]) if rows.any() else 0
    recaptures = evidence.recapture_share(tag) >= evidence.recapture_share(other) / 4
    return pairs <= 1.5 * len(np.unique(tag.codes[rows])) and recaptures


def refuse_untagged(tag: InputColumn, wrong: Bools, others: Sequence[Reading] = ()) -> None:
    """Refuse the rows that are ``wrong`` for having no tag, and offer to drop them, to keep them, or ``others``."""
    found = np.unique(tag.codes[wrong])
    written = tag.texts[found[~tag.blank[found]]].tolist()
    where, count = tag.where(int(wrong.argmax())), f"{wrong.sum():,} of {len(wrong):,} rows"
    readings = [Reading(f"without the {count} that have no tag", {"untagged": "drop"}), *others]
    if not written:
        if "NA" in tag.texts and fits_series("NA", tag.texts):
            readings.append(Reading("with 'NA' as a real tag", {"untagged": "keep"}))
        raise Refusal(f"{where}: column {tag.header!r} has no value, in {count}.", readings, "Give untagged='drop'.")
    if 1 < len(written) <= 3:
        readings += [Reading(f"with only {text!r} as no tag", {"untagged": [text]}) for text in written]
    # An empty list leaves out the blanks alone.
    real: str | list[str] = [] if tag.blank[found].any() else "keep"
    kept = f"{' and '.join(map(repr, written))} as a real tag" if len(written) <= 3 else "all of them as real tags"
    readings.append(Reading(f"with {kept}", {"untagged": real}))
    raise Refusal(
        f"{where}: in column {tag.header!r}, {written[:5]} may stand for animals without a tag, in {count}.",
        readings,
        "Give untagged='drop' if so, and untagged='keep' if not.",
    )


def leave_out_untagged(table: InputTable, wrong: Bools) -> None:
    """Drop the rows that are marked in ``wrong`` from the table, and report their number."""
    if wrong.all():
        raise DataError(f"{table.place}: no row is of a marked animal. Check the columns, and untagged=.")
    if wrong.any():
        record(untagged=int(wrong.sum()))
        warn(f"{table.place}: {wrong.sum():,} of {len(wrong):,} rows are not of a marked animal, and were left out.")
        table.keep_rows(np.flatnonzero(~wrong))


def check_untagged(untagged: Any) -> None:
    if isinstance(untagged, str | None) and untagged in (None, "drop", "keep", "above"):
        return
    if not isinstance(untagged, list | tuple):
        raise DataError(f"untagged={untagged!r}: give 'drop', 'keep', 'above', or a list of what stands for no tag.")


def check_repeated_tags(repeated_tags: Any) -> None:
    if repeated_tags not in (None, "merge", "separate"):
        raise DataError(f"repeated_tags={repeated_tags!r}: give 'merge' or 'separate'.")
