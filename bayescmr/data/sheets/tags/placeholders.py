"""The values in a column of tags that stand for no tag, by how they are spelled and how they are used.

A *placeholder* is such a value, as "unbanded" or 9999 may be. Every mask in this file, such as ``among``, is over the
column's distinct values, and ``rows`` has the number of rows that hold each. ``times`` are the columns that say when
each row was written. A value's *outline* is its text with 9 for every digit, and ``outlined_as(test)`` says which
values have an outline that passes a test. The thresholds are rules of thumb.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those.

``headers.key`` strips a text of case, spaces and punctuation.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import warn
from ...cells import headers
from ...cells.columns import InputColumn, plain_cell
from ...cells.numbers import as_whole
from ...validation import as_list

_NO_TAG = re.compile(
    r"(un|no|not|non|without)(marked|tagged|banded|ringed|mark|tag|band|ring|id|pit|read|readable|identified|known)"
    r"|none|unk|unkn|unm|unb|unr|illegible|missing|escaped?|lost(tag)?|taglost|new|nil|blank|notapplicable|nodata|tbd"
)
# These may as well be real tags, so they are judged by how they are used.
_PERHAPS_NO_TAG = re.compile(r"0+|-1|-9+|9{2,}|[xX]+|[uU][mM]?|[nN][tTdD]?|\W+")
_PERHAPS_NO_TAG_OUTLINE = re.compile(r"-?9+|[^9]+")
_SAYS_UNMARKED = re.compile(
    r"\b(un|no|not|non|without) ?(marked|tagged|banded|ringed|read|readable)\b"
    r"|\b(no|without|lost) ?(tag|band|ring|mark)\b"
)
_REPEATED_DIGIT = re.compile(r"-?(\d)\1{2,}")
_FILLER = re.compile(r"(\D+|.*[\W_])(0+|9+)")
_SAYS_ABSENT = {"missing", "lost", "unknown", "none", "no", "not", "illegible", "unreadable", "escaped", "worn"}
_DIGIT, _PREFIX_AND_NUMBER = re.compile(r"\d"), re.compile(r"(\D*)(\d{1,18})")
_LETTERS = re.compile(r"[A-Za-z]{3}")
# A1?? and 12xx were read in part.
_PARTLY_READ = re.compile(r"\?|\d(\*{2,}|_{2,}|x{2,}|X{2,})$")
_FEW_TAGS, _MANY_TAGS, _MANY_ROWS = 8, 20, 12
_NEARLY_ALL, _BY_CHANCE = 0.85, 0.01
_STAND_INS = {"u", "un", "um", "x", "xx", "nt", "nb", "temp", "tmp", "dummy"}
# UNK1 may be the first animal that could not be told, or one that is known by that name ever since.
_PERHAPS_UNKNOWN = re.compile(
    r"(unk|unkn|unknown|unid|unidentified|unm|unb|unr|none)(\b|[\d_]).*|\?+ ?\d+", re.IGNORECASE
)


def placeholders(tag: InputColumn, untagged: Any, times: Sequence[InputColumn]) -> Bools:
    """Which distinct values stand for no tag: those that the user listed, or that are spelled or used like that.

    Values that could as well be real tags get a warning, unless ``"drop"`` can mean nothing but them.

    ``untagged`` is the user's keyword: ``None``, ``"drop"``, ``"keep"``, a list of placeholders, or ``"above"``, by
    which a row without a tag continues the row above.
    """
    if untagged == "keep":
        return np.zeros(len(tag.values), bool)
    if not isinstance(untagged, str | None):
        return _listed(tag, untagged, times)
    sure, perhaps = _sure_and_perhaps(tag, times)
    if untagged == "above":
        sure, perhaps = np.zeros(len(sure), bool), sure | perhaps
    alone = not (sure | tag.blank).any()
    if untagged == "drop" and alone:
        return perhaps
    if perhaps.any():
        warn_of_placeholders(tag, perhaps, alone and untagged != "above")
    return sure


def _listed(tag: InputColumn, untagged: Sequence[Any], times: Sequence[InputColumn]) -> Bools:
    """Which distinct values the user listed as placeholders. A list that matches none may be mistyped."""
    listed = tag.holds({str(plain_cell(value)).casefold() for value in as_list(untagged, "untagged")})
    if len(untagged) and not listed.any() and (suspects := tag.texts[_suspects(tag, times)].tolist()):
        warn(
            f"{tag.where(0)}: untagged={untagged!r} matches no tag, but {suspects[:5]} may stand for animals "
            "without one, and were read as real tags. If they do, list them."
        )
    return listed


def _sure_and_perhaps(tag: InputColumn, times: Sequence[InputColumn]) -> tuple[Bools, Bools]:
    """Which distinct values are surely placeholders, and which may as well be real tags."""
    found = _suspects(tag, times)
    usual = ~found & ~tag.blank
    rows = np.bincount(tag.codes, minlength=len(tag.values))
    # A suspect may be a real tag if it looks like the others, and is on at most three times as many rows as any.
    perhaps = np.zeros(len(found), bool)
    perhaps[found] = [fits_series(text, tag.texts[~tag.blank]) for text in tag.texts[found]]
    perhaps &= rows <= 3 * rows[~found].max(initial=2)

    # A number far from the others that is on many rows is doubtful, and one such as 8888 on very many is sure.
    far = _far_numbers(tag, usual)
    far &= _overused(tag, times, far, usual & ~far)
    one_digit = _matching(tag, _REPEATED_DIGIT, far)
    found |= one_digit & (rows > 2 * rows[usual & ~far].max(initial=2))
    perhaps |= (far | _outnumbering(tag, rows, usual)) & ~found

    for is_odd in (_PERHAPS_UNKNOWN.fullmatch, _is_remark, _PARTLY_READ.search):
        odd = tag.outlined_as(is_odd) & usual
        # Where most tags are spelled like that, it is how the study writes them.
        if odd.mean() <= 0.5:
            perhaps |= odd
    perhaps |= _filler_numbers(tag, usual & ~found & (rows > 1))
    perhaps |= _words_among_numbers(tag, usual & ~found) | _numbered_placeholders(tag, rows, usual & ~found)
    return found & ~perhaps, perhaps


def _matching(tag: InputColumn, pattern: re.Pattern[str], among: Bools) -> Bools:
    """Those of the distinct values ``among`` that match the pattern."""
    found = np.zeros(len(among), bool)
    found[among] = [bool(pattern.fullmatch(text)) for text in tag.texts[among]]
    return found


def _filler_numbers(tag: InputColumn, among: Bools) -> Bools:
    """Those of ``among`` whose number is all 0 or all 9, as in A000 or 9999-99999, with no other tag in its hundred."""
    found = among.copy()
    found[among] = [text.endswith(("000", "999")) and bool(_FILLER.fullmatch(text)) for text in tag.texts[among]]
    if found.any():
        n_in_hundred = Counter(text[:-2] for text in tag.texts)
        found[found] = [n_in_hundred[text[:-2]] == 1 for text in tag.texts[found]]
    return found


def _words_among_numbers(tag: InputColumn, among: Bools) -> Bools:
    """Those of ``among`` without a digit, such as "juvenile", if nearly all the others are numbered in one way.

    Codes that mix letters and digits freely have many shapes, and some of them have no digit by chance.
    """
    numbered = among & tag.outlined_as(_DIGIT.search)
    if numbered.sum() < max(_FEW_TAGS, _NEARLY_ALL * among.sum()):
        return np.zeros(len(among), bool)
    # A shape has A for each run of letters and 9 for each run of digits. Nearly all numbered tags must have one of two
    # shapes.
    numbers, outlines = tag.outlines
    shapes = np.array([re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "A", outline)) for outline in outlines], object)
    n_alike = sum(n for _, n in Counter(shapes[numbers[numbered]]).most_common(2))
    words = among & ~numbered & tag.outlined_as(lambda outline: len(outline) > 1)
    # Many codes of one length, such as AAH and AAJ, are a series of real tags.
    is_a_series = words.sum() >= _FEW_TAGS and len(set(map(len, tag.texts[words]))) == 1
    return words & (n_alike >= _NEARLY_ALL * numbered.sum() and not is_a_series)


def _numbered_placeholders(tag: InputColumn, rows: Ints, among: Bools) -> Bools:
    """Those of ``among`` in a series such as U1, U2, ..., of which none comes twice, although chance says some would.

    Such a series counts from the start where the real tags do not, or has a prefix that is often used for no tag.
    """
    if not (among & tag.outlined_as(re.compile(r"\D+\d{1,18}").fullmatch)).any():
        return np.zeros(len(among), bool)
    # By prefix, this has the number in each value, under the value's index.
    series: dict[str, dict[int, int]] = defaultdict(dict)
    for code in np.flatnonzero(among).tolist():
        if parts := _PREFIX_AND_NUMBER.fullmatch(tag.texts[code]):
            series[headers.key(parts[1])][code] = int(parts[2])
    from_start = {prefix for prefix, numbers in series.items() if min(numbers.values()) <= 1}
    met_again = {prefix for prefix, numbers in series.items() if (rows[list(numbers)] > 1).any()}
    found = np.zeros(len(among), bool)
    suspects = {prefix for prefix in series if prefix in _STAND_INS or _NO_TAG.fullmatch(prefix)}
    if not from_start & met_again:
        suspects |= from_start
    if not met_again:
        return found
    for prefix in suspects - met_again - {""}:
        own = np.isin(np.arange(len(among)), list(series[prefix]))
        # The power is the chance that each would be on one row only, if they were caught as the other tags are.
        if _NO_TAG.fullmatch(prefix) or (rows[among & ~own] == 1).mean() ** own.sum() < _BY_CHANCE:
            found |= own
    return found


def _outnumbering(tag: InputColumn, rows: Ints, among: Bools) -> Bools:
    """The few of ``among`` that are on far more ``rows`` than any other tag, however the rows are timed.

    That is three times as many, or twice for a round number such as A000 or 1999.
    """
    ranked = np.sort(rows[among])[::-1]
    if len(ranked) < _MANY_TAGS:
        return np.zeros(len(rows), bool)
    is_round = np.array([text.endswith(("00", "99")) for text in tag.texts])
    most_of_others = rows[among & ~is_round].max() if (among & ~is_round).any() else ranked[0]
    found = among & is_round & (rows >= _MANY_ROWS / 2) & (rows > 2 * most_of_others)
    # Look for a wide gap below the commonest one, two or three values.
    for n_ahead in (1, 2, 3):
        if ranked[n_ahead - 1] >= max(3 * ranked[n_ahead], _MANY_ROWS):
            found |= among & (rows >= ranked[n_ahead - 1])
    return found


def warn_of_placeholders(tag: InputColumn, values: Bools, alone: bool = True) -> None:
    """Warn that these values were read as tags. They are ``alone`` if no other row lacks a tag."""
    texts = tag.texts[values].tolist()
    remedy = "Give untagged='drop' to leave them out, or untagged='keep'."
    if not alone:
        remedy = "List all that stand for no tag, with untagged=[...]."
    shown = f"{texts[:5]} and {len(texts) - 5:,} more" if len(texts) > 5 else str(texts)
    warn(
        f"{tag.place_of(int(values.argmax()))}: in column {tag.header!r}, {shown} may stand for animals without a "
        f"tag, but were read as real tags. {remedy}"
    )


def fits_series(text: str, tags: Sequence[str] | np.ndarray) -> bool:
    """Whether a value that could mean "no tag" is just like the other tags, and so may be a real one.

    Two kinds can be: a run of nines, as 999 is beside 998; and a short word, as UNM is if most tags are three letters.
    """
    if re.fullmatch(r"9{2,18}", text):
        # Toe clips and notches give codes such as 1111 and 2222.
        return str(int(text) - 1) in tags or sum(digit * len(text) in tags for digit in "12345678") >= 2
    alike = [other.isalpha() and len(other) == len(text) and other.isupper() == text.isupper() for other in tags]
    return text.isalpha() and len(text) <= 3 and sum(alike) >= max(3, 0.8 * len(tags))


def says_unmarked(tag: InputColumn) -> Bools:
    """Which distinct values say in words that there is no tag, with or without more, as "unbanded male 2" does."""
    return tag.outlined_as(_says_unmarked)


def _says_unmarked(text: str) -> bool:
    if not _LETTERS.search(text):
        return False
    bare = not any(map(str.isdigit, text)) and _NO_TAG.fullmatch(headers.key(text))
    return bool(bare or _SAYS_UNMARKED.search(" ".join(headers.words(text))))


def _is_remark(text: str) -> bool:
    """Whether a value is a few words, such as "leg missing", that tell why there is no tag."""
    if text.isalnum() or any(map(str.isdigit, text)):
        return False
    return bool(_SAYS_ABSENT & set(headers.words(text)))


def _far_numbers(tag: InputColumn, among: Bools) -> Bools:
    """Those of the distinct values that are numbers, and lie far from every other one.

    Far is more than ten times the median gap between neighbours. Only those in ``among`` are compared.
    """
    codes = np.flatnonzero(among & tag.outlined_as(re.compile(r"-?\d{1,15}").fullmatch))
    far = np.zeros(len(among), bool)
    if len(codes) >= 4:
        numbers = tag.texts[codes].astype(float)
        gaps = np.diff(np.sort(numbers))
        nearest = np.minimum(np.append(np.inf, gaps), np.append(gaps, np.inf))
        far[codes[np.argsort(numbers)]] = nearest > 10 * max(np.median(gaps), 1)
    return far


def _suspects(tag: InputColumn, times: Sequence[InputColumn]) -> Bools:
    """Which distinct values say that there is no tag, or are spelled or used unlike the real tags."""
    numbered = tag.outlined_as(lambda outline: any(map(str.isdigit, outline)))
    worded = says_unmarked(tag)
    doubtful = _matching(tag, _PERHAPS_NO_TAG, tag.outlined_as(_PERHAPS_NO_TAG_OUTLINE.fullmatch) & ~tag.blank)
    usual = ~(worded | doubtful | tag.blank)
    if not usual.any():
        return worded
    # Where nearly every tag has a digit, one without is doubtful too.
    if numbered[usual].mean() > 0.9:
        doubtful |= usual & ~numbered
    unlike = np.zeros(len(usual), bool)
    unlike[doubtful] = [_is_out_of_series(text, tag.texts[usual]) for text in tag.texts[doubtful]]
    return worded | unlike | _overused(tag, times, doubtful, usual & ~doubtful)


def _is_out_of_series(text: str, others: Sequence[str] | np.ndarray) -> bool:
    """Whether a value such as 0 or 9999 has no place among the other tags, as it would beside 1 or 9998.

    A number has none if it is negative, or over ten usual gaps from the nearest tag. Other text has none if no tag is a
    word of its length.
    """
    if not _PERHAPS_NO_TAG.fullmatch(text):
        return False
    if re.fullmatch(r"-?\d{1,18}", text):
        numbers = np.array([int(other) for other in others if re.fullmatch(r"\d{1,18}", other)])
        if not len(numbers) or text.startswith("-"):
            return True
        if len(numbers) == 1:
            return abs(int(numbers[0]) - int(text)) > 10
        return bool(np.abs(numbers - int(text)).min() > 10 * np.median(np.diff(np.sort(numbers))))
    return len(others) >= 5 and not any(other.isalpha() and len(other) == len(text) for other in others)


def _overused(tag: InputColumn, times: Sequence[InputColumn], doubtful: Bools, usual: Bools) -> Bools:
    """The values that are on too many rows for one animal. Less is needed against one that is ``doubtful`` anyway.

    They are compared with the ``usual`` values, which are taken for real tags.
    """
    rows = np.bincount(tag.codes, minlength=len(tag.values))
    if not times or not usual.any():
        return doubtful & (rows > 1) & (rows > rows[usual].max(initial=0))
    # A meeting is a distinct pair of a tag and a time. A tag's surplus is its further rows at those same times, of
    # which a placeholder has many, since it stands for several animals at once. ``meetings`` has the tag of each.
    meetings = tag.codes[pool_rows([tag.codes, *(time.codes for time in times)], len(tag.codes))[1]]
    surplus = rows - np.bincount(meetings, minlength=len(rows))
    once_each_time = (surplus[usual] > 0).mean() < 0.1
    ranked = np.sort(rows[usual])
    far_ahead = len(ranked) >= 10 and (rows > 3 * ranked[-2]) & (surplus >= 5)
    # Tags that count from 0 are common, and the first animal has the longest time to be caught.
    margin = np.ones(len(rows))
    margin[doubtful] = [1.5 if as_whole(text) == "0" else 1 for text in tag.texts[doubtful]]
    suspect = doubtful & (rows > 1) & ((rows > margin * ranked[-1]) | (once_each_time & (surplus > 0)))
    return ~tag.blank & (suspect | (once_each_time & far_ahead))
