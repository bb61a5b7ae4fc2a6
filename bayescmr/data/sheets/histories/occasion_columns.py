"""Histories that are spread over a column per occasion.

A *series* is the positions, or ``members``, of columns whose headers differ only in a number or a month, such as y2001
and y2002. What they share is their *pattern*, here y0. A *run* is a set of adjacent columns, whatever their headers. A
column is *coded* if most of its cells are single characters.

A column's ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A column is *free* until it is used or ignored. ``table.chosen`` has the positions of the columns that the user
named for each part, such as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``as_occasions`` gives the reading in which some columns are the occasions. ``headers.role`` gives the part for which a
header is a usual name, such as "tag" or "date", or ``None``.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, groupby, pairwise

import numpy as np

from ....core.arrays import Array
from ....core.errors import DataError, warn
from ....core.labels import Label
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import month_in
from ...cells.table import InputTable
from ...cells.time_labels import steps_between
from ...refusals import Reading, Refusal
from ..times.occasion_order import as_occasions

_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# These are the names that a first or last occasion may have in place of a number.
_END = re.compile(
    r"(first|initial|last|final)?((re)?(cap|capt|captured?|sight|sighting)|caught|seen|resighted|occasion|visit|survey)?"
    r"|(mark|tagg|band|ring)(ed|ing)|mark|released?|pilot|baseline|followup|end|current|latest|thisyear"
)


def find_occasions(table: InputTable) -> list[InputColumn]:
    """The columns of the occasions, or none if the table has a history column or no series of them."""
    if table.chosen.get("occasions"):
        return table.use(table.chosen["occasions"], "occasions")
    named = table.named("history")
    # In U-CARE's format, the header of each occasion starts with the marker H:.
    marked = [headers.split_marker(table.headers[position])[0] for position in named]
    if named and all(marked) and is_coded(table.column(named[0])):
        return table.use(named, "occasions")
    if table.chosen.get("history") or "occasions" in table.chosen or (named and "history" not in table.chosen):
        return []
    found = coded_series(table)
    if len(found) > 1:
        starts = " and ".join(repr(table.headers[members[0]]) for members in found[:5])
        raise Refusal(
            f"{table.place}: the series of columns that start at {starts} could each be the occasions.",
            [*(as_occasions(table, members) for members in found), *_together(table, [*chain(*found)])],
            "List the right ones in order, with columns={'occasions': [...]}.",
        )
    if not found:
        return []
    members = found[0]
    for position in table.free:
        if position not in members and _is_stray(table, position, members):
            header = table.headers[position]
            raise Refusal(
                f"{table.place}: column {header!r} stands among the occasions, but is not named like them.",
                [*_together(table, [position, *members]), as_occasions(table, members)],
                "If it is one, rename it, or list the occasions in order with columns={'occasions': [...]}. If not, "
                f"give covariates=[{header!r}] or columns={{'ignore': {header!r}}}.",
            )
    return table.use(members, "occasions")


def _together(table: InputTable, positions: list[int]) -> list[Reading]:
    """The readings with all these columns as the occasions, and with the whole run of coded columns around them."""
    runs = [run for run in coded_runs(table) if set(positions) < set(run)]
    return [as_occasions(table, members) for members in (sorted(positions), *runs)]


def _is_stray(table: InputTable, position: int, members: list[int]) -> bool:
    """Whether a column outside the series of occasions is likely to be one too, by its place, header and cells.

    ``members`` has the positions of the columns in the series.
    """
    header = table.headers[position]
    is_before, is_after = position == members[0] - 1, position == members[-1] + 1
    is_among = members[0] < position < members[-1]
    has_role = bool(headers.role(header))
    is_named_alike = _is_named_alike(header, [table.headers[k] for k in members], is_before or is_among or is_after)
    # A column without a header just after the others is more likely the last occasion than a note.
    is_placed_alike = (is_among or (is_after and headers.is_unnamed(header))) and not has_role
    could_be_first = is_before and len(table) > 2 and not has_role and not headers.is_group(header)
    if (is_before or is_after) and not has_role and _has_the_missing_captures(table, position, members):
        return True
    if not (is_named_alike or is_placed_alike or could_be_first):
        return False
    try:
        column = table.column(position)
    except DataError:
        if is_named_alike or is_placed_alike:
            raise
        return False
    codes = {code for code, blank in zip(_codes(column), column.blank, strict=True) if not blank}
    known = {"0", "1"}.union(*(_codes(table.column(k)) for k in members))
    if is_named_alike and codes and codes <= known:
        return True
    if is_placed_alike and is_coded(column) and "0" in codes:
        return True
    # Where all were marked at the start, that occasion often has a name of its own.
    return could_be_first and _codes(column) == ["1"]


def _continues_the_count(header: str, names: list[str]) -> bool:
    """Whether a header ends in the number after the last of ``names``, as Survey6 does after Visit5."""
    own, last = (re.search(r"(\d{1,9})\D*$", text) for text in (header, names[-1]))
    return bool(own and last and int(own[1]) == int(last[1]) + 1)


def _is_only_a_date(header: str) -> bool:
    """Whether a header is a month, a year or both, such as Oct2020 or "Oct survey"."""
    words = re.findall(r"[^\W\d_]+|\d+", header)
    words = [word for word in words if not _END.fullmatch(word.casefold())]
    return bool(words) and all(month_in(word) or re.fullmatch(r"(19|20)\d\d", word) for word in words)


def _has_the_missing_captures(table: InputTable, position: int, members: list[int]) -> bool:
    """Whether a column of 0 and 1 has a 1 in each of several rows that have no capture in the series ``members``."""
    if not table.is_readable(position) or set(_codes(table.column(position))) != {"0", "1"}:
        return False

    def is_zero(column: InputColumn) -> Array:
        return (np.array(_codes(column)) == "0")[column.codes]

    never_caught = np.all([is_zero(table.column(k)) for k in members], axis=0)
    return bool(never_caught.sum() >= 3 and not is_zero(table.column(position))[never_caught].any())


def _is_named_alike(header: str, names: list[str], is_adjacent: bool) -> bool:
    """Whether a header resembles the ``names`` of the occasions. Less will do for a column that adjoins them."""
    own, usual = headers.pattern(header), headers.pattern(names[0])
    has_new_number = not set(re.findall(r"\d+", header)) <= set(re.findall(r"\d+", " ".join(names)))
    if own.startswith(usual) and (has_new_number or is_adjacent):
        return True
    if not own or not is_adjacent:
        return False
    if _continues_the_count(header, names) or _is_only_a_date(header):
        return True
    has_date = headers.MONTH.search(header.casefold()) or (has_new_number and re.search(r"(19|20)\d\d", header))
    return bool((usual in own and has_date) or own == usual.strip("0") or _END.fullmatch(own))


def coded_series(table: InputTable) -> list[list[int]]:
    """Each series of free columns that holds mostly single characters."""
    free = table.free
    candidates = [[free[k] for k in members] for members in headers.series([table.headers[k] for k in free])]
    found = []
    for members in candidates:
        # A spreadsheet's error is reported later, if its column turns out to be needed.
        columns = [table.column(k) for k in members if table.is_readable(k)]
        # R calls a history and a sex V1 and V2.
        if 2 * sum(map(is_coded, columns)) >= len(columns) and not any(map(holds_histories, columns)):
            found.append(members)
    return found


def holds_histories(column: InputColumn) -> bool:
    """Whether a column holds nothing but strings of 0 and 1."""
    return all(re.fullmatch(r"[01]{3,}", text) for text in column.texts)


def coded_runs(table: InputTable) -> list[list[int]]:
    """Each run of free columns, whatever their names, whose cells could be those of occasions."""
    coded = [k for k in table.free if not headers.role(table.headers[k]) and not headers.is_group(table.headers[k])]
    coded = [k for k in coded if table.is_readable(k) and is_coded(table.column(k)) and not table.column(k).blank.all()]
    # Along adjacent columns, the position less the index in the list stays the same.
    runs = [[k for _, k in run] for _, run in groupby(enumerate(coded), lambda pair: pair[1] - pair[0])]
    return [run for run in runs if len(run) > 1 and _have_one_usual_code([table.column(k) for k in run])]


def _have_one_usual_code(columns: Sequence[InputColumn]) -> bool:
    """Whether one code fills many of the cells and is in most of the columns, as that for not seen would be."""
    cells = Counter[str]()
    for column in columns:
        for code, n_rows in zip(_codes(column), np.bincount(column.codes).tolist(), strict=True):
            cells[code] += n_rows
    code, n_cells = cells.most_common(1)[0]
    if not all(is_code(cell) or not cell.isdecimal() for cell in cells):
        return False
    # The commonest code must fill a quarter of the cells, and be in over half of the columns.
    return 4 * n_cells >= cells.total() and 2 * sum(code in _codes(column) for column in columns) > len(columns)


def with_missing_years(letters: Array, labels: list[Label] | None, place: str) -> tuple[Array, list[Label] | None]:
    """The histories, ``(row, occasion)``, with an occasion for each year that has no column; and the labels.

    Labels that are numbers but no years are left as they are, with a warning if they skip any.
    """
    numbers = [label for label in labels or () if isinstance(label, int)]
    if not any(later - earlier > 1 for earlier, later in pairwise(numbers)):
        return letters, labels
    if all(number in headers.YEARS for number in numbers):
        years = range(numbers[0], numbers[-1] + 1)
        warn(
            f"{place}: there is no column for {[year for year in years if year not in numbers]}. Each was put in as an "
            "occasion without captures. If there was no sampling, give the time between the columns with "
            "intervals=[...]."
        )
        whole = np.full((len(letters), len(years)), ord("0"), np.uint8)
        whole[:, np.array(numbers) - years[0]] = letters
        return whole, [*years]
    # This says whether the numbers will be taken as times, in the user's own unit.
    if steps_between(numbers)[1]:
        taken = "their differences" if len(set(np.diff(numbers))) > 1 else "1 each"
        warn(f"{place}: the intervals between {numbers} are taken as {taken}. If not, give intervals=[...].")
    return letters, labels


def _codes(column: InputColumn) -> list[str]:
    """The code that each distinct value of a column stands for, with yes, TRUE and 1.0 as 1."""
    return [occasion_code(text) for text in column.texts]


def occasion_code(text: str) -> str:
    """A cell of an occasion's column, with yes, TRUE, 1.0 and 1E+00 as 1."""
    return _WORDS.get(text.casefold(), re.sub(r"^(\d)([.,]0+|([.,]0+)?[eE]\+?00)$", r"\1", text))


def is_code(text: str) -> bool:
    """Whether a text is one character that a history may hold: a letter, a digit or a dot."""
    return len(text) == 1 and text.isascii() and (text.isalnum() or text == ".")


def is_coded(column: InputColumn) -> bool:
    """Whether most cells hold one character, or nothing."""
    return (np.array([is_code(code) for code in _codes(column)]) | column.blank)[column.codes].mean() > 0.5
