"""Tags that may be one tag written in two ways: the warning of them, and the keyword that joins them.

Each ``_by_`` function maps a spelling to the tag that it may stand for. A value's *outline* is its text with 9 for
every digit. There are few of those, so ``outlined_as(test)`` quickly finds the values that are worth a closer look.
``table.sources`` gives several columns for a tag that was joined from several.

A column's ``values``, ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's
index into those. ``table.prefix`` is "resighting_" or "recovery_" in a table that is joined to the main one, and
otherwise empty.

``folded`` strips a text of case, spaces, leading zeros and a last dot. ``record`` notes a choice in ``data.reading``,
which tells the user how the data were read.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import DataError, choices, warn
from ...cells.columns import InputColumn, folded
from ...cells.table import InputTable
from ...origin import record
from ...refusals import counted
from .replaced_tags import aliases_of

# Anything in brackets, or after a tag's last digit a word that stands apart, or R for a recapture.
_REMARK = re.compile(r" *[(\[].*[)\]] *|(?<=\d)([ /_,-]+[A-Za-z]+|[Rr])\.?$")
# The number of B1075, or of 1891-10075.
_AFTER_PREFIX = re.compile(r"(?:[A-Za-z]+|\w+[ ./_-])(?<!\d)(\d+)")
# An old and a new tag, each with a digit: A118/B500, or B500 (was A118).
_ONE_TAG = r"((?=[\w.-]*\d)[\w.-]{2,30}?)"
_TWO_TAGS = re.compile(rf"{_ONE_TAG}(?: *(?:[/,;=&+|>(]|->) *| +)(?:(?:now|to|was|old|new|ex):? +)?{_ONE_TAG}\)?")
_IGNORE = "ignore "
# Two series of tags may well share short numbers.
_SHORT_NUMBER = 2


def _by_case(tag: InputColumn) -> dict[str, str]:
    """For each tag that differs from a commoner one only in case, spaces or leading zeros, that one."""
    if len(set(map(folded, tag.texts.tolist()))) == len(tag.texts):
        return {}
    commonest_first = np.argsort(-np.bincount(tag.codes), kind="stable")
    usual: dict[str, str] = {}
    meant = {
        tag.texts[k]: usual.setdefault(folded(tag.texts[k]), tag.texts[k]) for k in commonest_first if not tag.blank[k]
    }
    return {text: it for text, it in meant.items() if it != text}


def _by_remarks(tag: InputColumn) -> dict[str, str]:
    """For each tag that is another but for its punctuation, or but for a remark such as (R), that one."""
    # The second part of ``outlines`` has the distinct ones.
    known, outlines = set(tag.texts), set(tag.outlines[1])
    suspects = tag.outlined_as(lambda outline: _bare_among(outline, outlines)) & ~tag.blank
    # A cell with two tags is left to the rule for replacements.
    suspects[suspects] = ~np.isin(tag.texts[suspects], list(_by_replacement(tag)))
    return {text: bare for text in tag.texts[suspects].tolist() if (bare := _bare_among(text, known))}


def _bare_among(text: str, known: set[str]) -> str | None:
    """The text without its punctuation, or else without its remark, if that is another of the ``known``."""
    spellings = [_REMARK.sub("", text)] if len(text) < 80 else []
    # Spaces and a last dot go with the case.
    if not text.replace(" ", "").rstrip(".").isalnum():
        spellings.insert(0, re.sub(r"[\W_]", "", text))
    return next((bare for bare in spellings if bare in known and bare not in ("", text)), None)


def _by_prefix(tag: InputColumn) -> dict[str, str]:
    """For each bare number such as 1075, the tag such as B1075 that has it after a prefix, if there is just one."""
    numbers = tag.texts[tag.outlined_as(str.isdecimal)].tolist()
    if not numbers:
        return {}
    ending_in = defaultdict(set)
    for text in tag.texts[tag.outlined_as(_AFTER_PREFIX.fullmatch)].tolist():
        if len(text) < 80 and (found := _AFTER_PREFIX.fullmatch(text)):
            ending_in[found[1]].add(text)
    return {text: min(ending_in[text]) for text in numbers if len(ending_in.get(text, ())) == 1}


def _by_replacement(tag: InputColumn) -> dict[str, str]:
    """For each cell with two tags, such as A118/B500, of which one has rows of its own, the first tag of that animal.

    The second tag goes under the first too.
    """
    known, links = set(tag.texts), []
    for text in tag.texts[tag.outlined_as(_TWO_TAGS.fullmatch)].tolist():
        parts = _TWO_TAGS.fullmatch(text)
        # Small numbers may well be the parts of one code, as in the toe clip 12/34.
        if not parts or any(part.isdecimal() and len(part) <= _SHORT_NUMBER for part in parts.groups()):
            continue
        if known & set(parts.groups()):
            links += [(parts[1], other) for other in (text, parts[2]) if other in known]
    # This follows chains of links to their end, and maps each replaced tag to the one that is kept.
    return aliases_of(links)


_DIFFERENCES: dict[str, Callable[[InputColumn], dict[str, str]]] = {
    "remarks": _by_remarks,
    "case": _by_case,
    "prefix": _by_prefix,
    "replacement": _by_replacement,
}


def join_spellings(table: InputTable, codes: Any) -> Any:
    """Respell the columns for which ``codes`` has a rule such as "ignore case", and return the other codes."""
    if not isinstance(codes, Mapping):
        return codes
    rules = {name: rule for name, rule in codes.items() if isinstance(rule, str) and rule.startswith(_IGNORE)}
    for name, rule in rules.items():
        asked, position = rule.removeprefix(_IGNORE).split(" and "), table.locate(name)
        if unknown := [word for word in asked if word not in _DIFFERENCES]:
            raise DataError(f"codes: {name!r} cannot ignore {unknown[0]!r}. {choices(unknown[0], _DIFFERENCES)}")
        for difference, find in _DIFFERENCES.items():
            tag = table.column(position)
            if difference in asked and (meant := find(tag)):
                table.rewrite(position, np.array([meant.get(text, text) for text in tag.texts], object)[tag.codes])
                record(respelled=meant)
    return {name: meaning for name, meaning in codes.items() if name not in rules}


def spelled_alike(table: InputTable, tag: InputColumn, times: Sequence[InputColumn] = ()) -> InputColumn:
    """The tags with 1001.0 as 1001, and a warning of any that is another but for a remark or a prefix.

    ``times`` tell when each row was written.
    """
    texts = tag.texts.tolist()
    known = set(texts)
    for code in np.flatnonzero(tag.outlined_as(re.compile(r"\d+[.,]\d+").fullmatch)).tolist():
        if (whole := re.fullmatch(r"(\d+)[.,]0+", texts[code])) and whole[1] in known:
            texts[code] = whole[1]
    if texts != tag.texts.tolist():
        record(respelled={old: new for old, new in zip(tag.texts, texts, strict=True) if old != new})
        codes, distinct = pd.factorize(np.array(texts, object))
        blank = tag.blank[np.unique(codes, return_index=True)[1]]
        tag = replace(tag, codes=codes[tag.codes], values=distinct.tolist(), blank=blank)
    _warn_of_pairs(table, tag, _by_remarks(tag), "remarks")
    if len(table.sources(tag.position)) == 1:
        _warn_of_pairs(table, tag, _unless_two_series(tag, _by_prefix(tag), times), "prefix")
        _warn_of_pairs(table, tag, _by_replacement(tag), "replacement")
    return tag


def warn_of_case(table: InputTable, tag: InputColumn) -> None:
    """Warn of tags that differ only in case, spaces or leading zeros."""
    _warn_of_pairs(table, tag, _by_case(tag), "case")


def _unless_two_series(tag: InputColumn, pairs: dict[str, str], times: Sequence[InputColumn]) -> dict[str, str]:
    """Those ``pairs`` of a bare number and a prefixed tag that may be one animal, and not from two series of tags.

    If the two of a pair are often caught at the same time, they are different animals, and no pair is kept. Without
    ``times`` to tell, only the pairs with long numbers are kept.
    """
    if not pairs or not times:
        return {number: text for number, text in pairs.items() if len(number) > _SHORT_NUMBER}
    # Take the coarsest column of times that is not constant.
    time = min(times, key=lambda column: len(column.values) if len(column.values) > 1 else np.inf)
    caught = pd.Series(time.codes).groupby(tag.texts[tag.codes]).agg(set)
    n_together = sum(bool(caught[number] & caught[text]) for number, text in pairs.items())
    is_short = all(len(number) <= _SHORT_NUMBER for number in pairs)
    return {} if n_together > (0 if is_short else len(pairs) / 2) else pairs


def _warn_of_pairs(table: InputTable, tag: InputColumn, pairs: Mapping[str, str], difference: str) -> None:
    """Warn of ``pairs`` of spellings that may be one tag. ``difference`` names how they differ, such as ``"case"``."""
    if not pairs:
        return
    text, other = next(iter(pairs.items()))
    remedy = "write them alike"
    # The keyword respells the user's own columns, in the main table.
    if not table.prefix and len(table.sources(tag.position)) == 1:
        codes = {table.title(tag.position): _IGNORE + difference}
        remedy = f"give codes={codes}"
    warn(
        f"{tag.place_of(int((tag.texts == text).argmax()))}: column {tag.header!r} has both {other!r} and {text!r}, "
        f"which were kept apart ({counted(len(pairs), 'such pair')}). If they are one tag, {remedy}."
    )
