"""Histories that are spread over a column per occasion."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..core.errors import DataError, warn
from ..core.labels import Label
from ..core.limits import check_limit
from . import headers
from .columns import Column
from .table import InputTable

_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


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
    # A column without a header just after the others is more likely the last occasion than a note.
    after = found[0][-1] + 1
    for position in range(found[0][0], after + any(map(headers.is_unnamed, table.headers[after : after + 1]))):
        header = table.headers[position]
        stray = position in table.free and position not in found[0] and not headers.role(header)
        if stray and _coded(table.column(position)) and "0" in table.column(position).texts:
            raise DataError(
                f"{table.place}: column {header!r} stands among the occasions, but is not named like them. "
                "Rename it, or list the occasions in order with columns={'occasions': [...]}."
            )
    return table.use(found[0], "occasions")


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


def join_occasions(columns: Sequence[Column], place: str, as_they_are: bool) -> tuple[list[str], list[Label] | None]:
    """Each row's history, and the occasions' labels. Unless ``as_they_are``, a year without a column is put in."""
    check_limit("characters in a history", len(columns), place)
    has_zeros = any("0" in _codes(column) for column in columns)
    letters = [_letters(column, has_zeros) for column in columns]
    labels, order = _labels([column.header for column in columns], place, as_they_are)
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
        else:
            warn(f"{place}: the occasions {numbers} are taken as evenly spaced. If they are not, give intervals=[...].")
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


def _letters(column: Column, has_zeros: bool) -> np.ndarray:
    """Each row's character. Where no 0 is written anywhere, an empty cell can only mean not seen."""
    codes = ["0" if code in ("", "-") and not has_zeros else code for code in _codes(column)]
    column.refuse(
        np.array([not _is_code(code) for code in codes]),
        lambda text: (
            f"column {column.header!r} is {repr(text) if text else 'empty'}. Write 0 for not seen, one digit or letter "
            "for a capture, or a dot for an occasion without sampling."
        ),
    )
    return np.array([ord(code) for code in codes], np.uint8)[column.codes]


def _labels(names: Sequence[str], place: str, timed: bool) -> tuple[list[Label] | None, list[int]]:
    """The occasions' labels in order of time, and the column of each. If ``timed``, a year may head a session."""
    marked, order = headers.split_marker(names[0])[0], list(range(len(names)))
    names = [headers.split_marker(name)[1] for name in names]
    if marked:
        labels: list[Label] = [int(name) if re.fullmatch(r"-?\d{1,9}", name) else name for name in names]
        return labels if all(names) and len(set(labels)) == len(labels) else None, order
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in names]
    numbers = [int(match[2]) for match in numbered if match]
    alike = len(numbers) == len(names) and len({headers.key(m[1] + m[3]) for m in numbered if m}) == 1
    if len(set(numbers if alike else names)) < len(names):
        years = alike and all(number in headers.YEARS for number in numbers)
        if years and timed:
            return [*numbers], order
        raise DataError(
            f"{place}: two of the occasions {names[:30]} have the same label. Rename or remove one"
            + (", or if each year is a session, give its number of occasions with secondary=[...]." if years else ".")
        )
    if alike:
        # Two-digit years such as 98, 99, 00 are in order as they stand.
        if all(number in headers.YEARS for number in numbers) or max(numbers) - min(numbers) < len(numbers):
            order.sort(key=numbers.__getitem__)
        if all(numbers[earlier] < numbers[later] for earlier, later in pairwise(order)):
            return [numbers[position] for position in order], order
    elif all(re.fullmatch(r"\d{4}-\d\d(-\d\d)?", name) for name in names):
        order.sort(key=names.__getitem__)
    return [names[position] for position in order], order
