"""A column such as "new tag", which says that two tags are one animal's.

A column's ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its ``codes`` give each
row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists the free ones that
hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such as the tag. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``record`` notes a choice in
``data.reading``, which tells the user how the data were read.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....core.arrays import Bools
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal, counted
from .. import looks

_REPLACED = ("new", "old", "prev", "former", "orig", "replac", "retag", "rering", "reband", "second", "other", "alias")
_RELATIVES = {"mate", "partner", "mother", "father", "dam", "sire", "parent", "pair"}


def with_replaced_tags(table: InputTable, tag: InputColumn) -> tuple[InputColumn, dict[str, str]]:
    """The column of tags with one tag for each animal, and a mapping from each replaced tag to the one that was kept.

    Tags are linked only by a column that the user named as ``other_tag``. One that seems to link them is refused.
    """
    if "other_tag" not in table.chosen:
        _refuse_unused_links(table, tag)
    if not table.chosen.get("other_tag"):
        return tag, {}
    other = table.use(table.chosen["other_tag"], "other_tag")[0]
    aliases = aliases_of(_links(tag, other))
    record(replaced_tags=aliases)
    codes, kept = pd.factorize(np.array([aliases.get(text, text) for text in tag.texts], object))
    return replace(tag, codes=codes[tag.codes], values=kept.tolist(), blank=np.zeros(len(kept), bool)), aliases


def fill_from_other_tag(table: InputTable, position: int) -> None:
    """Give each row whose tag is blank the one in the column that the user named as ``other_tag``."""
    if not table.chosen.get("other_tag"):
        return
    tag, other = table.column(position), table.column(table.chosen["other_tag"][0])
    if (lacking := ~looks.filled(tag) & _has_tag(other)).any():
        table.rewrite(position, np.where(lacking, other.texts[other.codes], tag.texts[tag.codes]))


def with_tags_elsewhere(tag: InputColumn, others: Sequence[InputColumn]) -> InputColumn | None:
    """The first of ``others`` that seems to hold the tags which the column ``tag`` lacks, or ``None``.

    It is filled in most rows where the tag is blank and in few others, and holds many of the same tags.
    """
    blank, known = ~looks.filled(tag), set(tag.texts[~tag.blank])
    if not blank.any() or not known:
        return None
    for other in others:
        filled, own = _has_tag(other), set(other.texts[~other.blank])
        takes_turns = filled[blank].mean() > 0.5 and filled[~blank].mean() < 0.5
        if takes_turns and len(own & known) >= 0.5 * min(len(own), len(known)):
            return other
    return None


def _has_tag(other: InputColumn) -> Bools:
    """Which rows have a tag in a column of second tags, where 0, "no" and "none" mean that there is none."""
    return (~other.blank & ~other.holds({"0", "no", "none"}))[other.codes]


def _links(tag: InputColumn, other: InputColumn) -> list[tuple[str, str]]:
    """The distinct pairs of a row's tag and another that stands beside it."""
    rows = _has_tag(other)
    pairs = zip(tag.texts[tag.codes[rows]], other.texts[other.codes[rows]], strict=True)
    return [(own, second) for own, second in dict.fromkeys(pairs) if own != second]


def aliases_of(links: list[tuple[str, str]]) -> dict[str, str]:
    """A mapping from each replaced tag to the one that its animal keeps, from ``links`` between pairs of tags.

    A tag may be replaced several times, so the links are followed to their end, as in a union-find.
    """
    points_to: dict[str, str] = {}

    def kept(text: str) -> str:
        while text in points_to:
            text = points_to[text]
        return text

    for own, second in links:
        if kept(second) != kept(own):
            points_to[kept(second)] = kept(own)
    return {text: kept(text) for text in points_to}


def _refuse_unused_links(table: InputTable, tag: InputColumn) -> None:
    """Refuse a column that is named like a new or an old tag, and holds tags that have rows of their own."""
    for column in looks.readable(table):
        if links := _links_in_use(tag, column):
            title = table.title(column.position)
            raise Refusal(
                f"{table.place}: column {column.header!r} links {counted(len(links), 'pair')} of tags, such as "
                f"{links[0][0]!r} and {links[0][1]!r}, so each may be one animal whose tag was replaced.",
                [
                    Reading("with linked tags as one animal", {"columns": {"other_tag": title}}),
                    Reading("with each tag as an animal", {"columns": {"other_tag": None}}),
                ],
                f"If so give columns={{'other_tag': {title!r}}}, and if not columns={{'other_tag': None}}.",
            )


def _links_in_use(tag: InputColumn, column: InputColumn) -> list[tuple[str, str]]:
    """The pairs of tags that a column links and that both have rows; none unless it seems to hold replaced tags."""
    words = headers.words(column.header)
    named = any(word.startswith(_REPLACED) for word in words) and not _RELATIVES & set(words)
    if not named or column.holds({"0", "1"})[~column.blank].all():
        return []
    links, known = _links(tag, column), set(tag.texts)
    in_use = [(own, second) for own, second in links if second in known]
    # Small numbers in any column would match some tags, but each of them many.
    one_to_one = len({second for _, second in links}) >= 0.8 * len(links)
    return in_use if one_to_one and len(in_use) >= 0.2 * len(links) else []
