"""Histories that are spread over a column per occasion."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.errors import DataError, warn
from ...core.labels import Label
from ...core.limits import check_limit
from .. import headers
from ..codes import yes_or_no
from ..columns import Column
from ..origin import record
from ..table import InputTable
from ..time_labels import steps_between
from .occasion_order import labels_in_order

_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_END = re.compile(
    r"(first|initial|last|final)?((re)?(cap|capt|captured?|sight|sighting)|caught|seen|occasion|visit|survey)?"
    r"|(mark|tagg|band|ring)(ed|ing)|mark|released?|pilot|baseline"
)


def find_occasions(table: InputTable) -> list[Column]:
    """The columns of the occasions, or none if the table has a history column or no series of them."""
    if table.chosen.get("occasions"):
        return table.use(table.chosen["occasions"], "occasions")
    named = table.named("history")
    marked = [headers.split_marker(table.headers[position])[0] for position in named]
    if named and all(marked) and _coded(table.column(named[0])):
        return table.use(named, "occasions")
    if table.chosen.get("history") or "occasions" in table.chosen or (named and "history" not in table.chosen):
        return []
    found = coded_series(table)
    if len(found) > 1:
        starts = " and ".join(repr(table.headers[members[0]]) for members in found[:5])
        raise DataError(
            f"{table.place}: the series of columns that start at {starts} could each be the occasions. "
            "List the right ones in order, with columns={'occasions': [...]}."
        )
    if not found:
        return []
    members = found[0]
    for position in table.free:
        if position not in members and _is_stray(table, position, members):
            header = table.headers[position]
            listed = [table.headers[k] for k in sorted([position, *members])]
            raise DataError(
                f"{table.place}: column {header!r} stands among"
                " the occasions, but is not named like them. If it is one, rename it, or list the occasions in order "
                f"with columns={{'occasions': {listed if len(listed) <= 30 else '[...]'}}}. If not, give "
                f"covariates=[{header!r}] or columns={{'ignore': {header!r}}}."
            )
    return table.use(members, "occasions")


def _is_stray(table: InputTable, position: int, members: list[int]) -> bool:
    """Whether a column outside the series of occasions is likely to be one too, by its place, header and cells."""
    header, names = table.headers[position], [table.headers[k] for k in members]
    own, usual = headers.pattern(header), headers.pattern(names[0])
    before, after, among = position == members[0] - 1, position == members[-1] + 1, members[0] < position < members[-1]
    numbers, taken = re.findall(r"\d+", header), re.findall(r"\d+", " ".join(names))
    new = not set(numbers) <= set(taken)
    dated = usual in own and (headers.MONTH.search(header.casefold()) or (new and re.search(r"(19|20)\d\d", header)))
    akin = (own.startswith(usual) and (new or among or before or after)) or (
        (among or before or after) and bool(own and (dated or own == usual.strip("0") or _END.fullmatch(own)))
    )
    # A column without a header just after the others is more likely the last occasion than a note.
    placed = (among or (after and headers.is_unnamed(header))) and not headers.role(header)
    first = before and len(table) > 2 and not (headers.role(header) or headers.is_group(header))
    if not (akin or placed or first):
        return False
    try:
        column = table.column(position)
    except DataError:
        if akin or placed:
            raise
        return False
    codes = {code for code, blank in zip(_codes(column), column.blank, strict=True) if not blank}
    known = {"0", "1"}.union(*(_codes(table.column(k)) for k in members))
    if akin and codes and codes <= known:
        return True
    # Where all were marked at the start, that occasion often has a name of its own.
    return (placed and _coded(column) and "0" in codes) or (first and _codes(column) == ["1"])


def coded_series(table: InputTable) -> list[list[int]]:
    """Each series of free columns that holds mostly single characters."""
    free = table.free
    candidates = [[free[k] for k in members] for members in headers.series([table.headers[k] for k in free])]
    coded = [members for members in candidates if 2 * sum(_coded(table.column(k)) for k in members) >= len(members)]
    # R calls a history and a sex V1 and V2.
    return [members for members in coded if not any(holds_histories(table.column(k)) for k in members)]


def holds_histories(column: Column) -> bool:
    """Whether a column holds nothing but strings of 0 and 1."""
    return all(re.fullmatch(r"[01]{3,}", text) for text in column.texts)


def join_occasions(
    table: InputTable, columns: Sequence[Column], as_they_are: bool
) -> tuple[list[str], list[Label] | None]:
    """Each row's history, and the occasions' labels. Unless ``as_they_are``, a year without a column is put in."""
    place = table.place
    check_limit("characters in a history", len(columns), place)
    cells = [_codes(column) for column in columns]
    meanings = yes_or_no({code for codes in cells for code in codes}, len(table), place)
    cells = [[meanings.get(code, code) for code in codes] for codes in cells]
    has_zeros = any("0" in codes for codes in cells)
    letters = [_letters(column, codes, has_zeros) for column, codes in zip(columns, cells, strict=True)]
    names = [column.header for column in columns]
    labels, order = labels_in_order(names, place, as_they_are, listed=bool(table.chosen.get("occasions")))
    if order != sorted(order):
        record(reordered=[names[position] for position in order])
    letters = [letters[position] for position in order]
    marked = headers.split_marker(columns[0].header)[0]
    numbers = [label for label in labels or () if isinstance(label, int)]
    if not (as_they_are or marked) and any(later - earlier > 1 for earlier, later in pairwise(numbers)):
        if all(number in headers.YEARS for number in numbers):
            by_year, years = dict(zip(numbers, letters, strict=True)), range(numbers[0], numbers[-1] + 1)
            letters = [by_year.get(year, np.full_like(letters[0], ord("0"))) for year in years]
            labels, absent = [*years], [year for year in years if year not in by_year]
            warn(
                f"{place}: there is no column for {absent}. Each was put in as an occasion without captures. If "
                "there was no sampling, give the time between the columns with intervals=[...]."
            )
        elif steps_between(numbers)[1]:
            taken = "their differences" if len(set(np.diff(numbers))) > 1 else "1 each"
            warn(f"{place}: the intervals between {numbers} are taken as {taken}. If not, give intervals=[...].")
    return np.column_stack(letters).view(f"S{len(letters)}").ravel().astype(str).tolist(), labels


def _codes(column: Column) -> list[str]:
    return [occasion_code(text) for text in column.texts]


def occasion_code(text: str) -> str:
    """A cell of an occasion's column, with yes, TRUE, 1.0 and 1E+00 as 1."""
    return _WORDS.get(text.casefold(), re.sub(r"^(\d)([.,]0+|([.,]0+)?[eE]\+?00)$", r"\1", text))


def _is_code(text: str) -> bool:
    return len(text) == 1 and text.isascii() and (text.isalnum() or text == ".")


def _coded(column: Column) -> bool:
    """Whether most cells hold one character, or nothing."""
    return (np.array([_is_code(code) for code in _codes(column)]) | column.blank)[column.codes].mean() > 0.5


def _letters(column: Column, codes: list[str], has_zeros: bool) -> np.ndarray:
    """Each row's character. Where no 0 is written anywhere, an empty cell can only mean not seen."""
    codes = ["0" if code in ("", "-") and not has_zeros else code for code in codes]
    column.refuse(
        np.array([not _is_code(code) for code in codes]),
        lambda text: (
            f"column {column.header!r} is {repr(text) if text else 'empty'}. Write 0 for not seen, one digit or letter "
            "for a capture, or a dot for an occasion without sampling."
        ),
    )
    return np.array([ord(code) for code in codes], np.uint8)[column.codes]
