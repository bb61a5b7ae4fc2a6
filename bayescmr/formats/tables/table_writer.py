"""Histories as a table for CSV, TSV or .xlsx: a column per occasion, or a row per capture."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, plain_number
from ...core.errors import DataError
from ...core.limits import check_limit
from ...data.base import CaptureData
from ...data.cells import headers
from ...data.cells.columns import cell_fault
from ...data.cells.numbers import MISSING
from ...data.histories import CaptureHistories, codes_of
from ..capacity import histories_of, require, warn_of_labels
from .delimited import as_text, delimited_text
from .workbook import workbook_bytes

# A group with more levels than this is marked as one in its header, and not left for the reader to recognise.
_MOST_UNMARKED_LEVELS = 20


def write_table(data: CaptureData, suffix: str) -> str | bytes:
    """The content of a table with a column per occasion, which a spreadsheet cannot rob of leading zeros."""
    data = histories_of(data, "A table")
    warn_of_labels(data, "A table", kept="groups times")
    names = _occasion_headers(data)
    # A capture's code is its place in this array. That of an unsampled occasion is -1, which picks the dot.
    letters = np.array([0, *(int(state) if state.isdigit() else state for state in data.states), "."], object)
    columns: dict[str, Any] = dict(zip(names, letters[codes_of(data).captures.T], strict=True))
    columns["count"] = [_count_cell(count, suffix) for count in _numbers(data.counts)]
    if data.sites:
        columns["recovery_interval"] = [recovery[0] if recovery else "" for recovery in data.recoveries]
        columns["recovery_site"] = [_label(recovery[1], suffix) if recovery else "" for recovery in data.recoveries]
    return _render(columns | _covariates(data, np.arange(len(data.counts)), suffix), suffix)


def _occasion_headers(data: CaptureHistories) -> list[str]:
    """Headers such as ``t2001`` where the times count up by one, and otherwise each label after the marker ``H:``."""
    first = data.times[0]
    counts_up = isinstance(first, int) and first >= 0 and data.times == tuple(range(first, first + data.n_occasions))
    prefix = "t" if counts_up and data.n_occasions > 1 else "H:"
    return [f"{prefix}{time}" for time in data.times]


def _count_cell(count: int | float, suffix: str) -> int | float | str:
    """A count for a cell. In text, 1.125 would read as thousands in half the world, so it is written 1.1250."""
    has_three_decimals = str(count)[-4:-3] == "."
    if has_three_decimals and suffix != ".xlsx":
        return f"{count}0"
    return count


def write_captures(data: CaptureData, suffix: str) -> str | bytes:
    """The content of a table with a row per capture and per recovery, and a made-up tag for each animal."""
    what = "A row per capture"
    data = histories_of(data, what)
    require(data, what, without="dots")
    if (data.counts != np.round(data.counts)).any():
        raise DataError(f"{what} cannot hold fractional counts. Write format='table' or a .inp file instead.")
    check_limit("cells in a table", np.abs(data.counts).sum() * data.n_occasions, what)
    # A history with a count of n stands for n animals. This is the history of each animal.
    row = np.repeat(np.arange(len(data.counts)), np.abs(data.counts).astype(int))
    # For each history, ``captures`` has the states counted from 1, and ``recovered`` and ``site`` the interval and site
    # of any recovery.
    codes = codes_of(data)
    # The axes are (animal, occasion, event), where event 0 is a live capture and event 1 a recovery.
    events = np.stack([codes.captures[row] > 0, codes.recovered[row, None] == np.arange(data.n_occasions)], axis=2)
    animal, time, dead = np.nonzero(events)
    warn_of_labels(data, what, kept="groups times" if _rows_tell_all_times(data, time) else "groups")
    # From here on, each array has an entry for each row of the table.
    row = row[animal]
    is_last_of_animal = np.append(np.diff(animal) > 0, True)
    columns: dict[str, Any] = {
        "tag": (animal + 1).tolist(),
        "time": np.array([_label(label, suffix) for label in data.times], object)[time],
        "state": np.where(dead, "", np.array(["", *data.states])[codes.captures[row, time]]).tolist(),
    }
    if data.n_lost:
        columns["lost"] = (is_last_of_animal & codes.lost[row]).astype(int).tolist()
    if data.sites:
        sites = np.array([_label(site, suffix) for site in data.sites], object)
        columns |= {"dead": dead.tolist(), "recovery_site": np.where(dead, sites[codes.site[row]], "")}
    return _render(columns | _covariates(data, row, suffix), suffix)


def _rows_tell_all_times(data: CaptureHistories, occasion_of_row: Array) -> bool:
    """Whether a reader can restore every occasion from the rows, though an occasion without captures has none.

    It can if the labels are years or the like that count up by one, and the first and last occasions both have a row.
    """
    numbers = [label for label in data.times if isinstance(label, int) and 0 <= label < 10_000]
    counts_up = len(numbers) == data.n_occasions and (np.diff(numbers) == 1).all()
    has_both_ends = occasion_of_row.min() == 0 and occasion_of_row.max() == data.n_occasions - 1
    return bool(counts_up and has_both_ends)


def _covariates(data: CaptureHistories, rows: Array, suffix: str) -> dict[str, Sequence[Any]]:
    """The columns of groups and covariates, for these ``rows`` of the histories.

    Whoever reads the table back must guess what each column holds. Where that guess could go wrong, the header gets
    the marker that the program U-CARE uses: ``$COV:`` for a group, and ``COV:`` for a number.
    """
    columns: dict[str, Sequence[Any]] = {}
    for key, column in data.covariates.items():
        name = str(key)
        if name in data.groups:
            levels = data.groups[name]
            labels = np.array([_label(level, suffix) for level in levels], object)
            level_of_row = column.cat.codes.to_numpy()[rows]
            columns[_group_header(name, levels)] = labels[level_of_row].tolist()
        else:
            numbers = _numbers(column.to_numpy()[rows])
            columns[_number_header(name)] = ["" if np.isnan(number) else number for number in numbers]
    return columns


def _group_header(name: str, levels: Sequence[Any]) -> str:
    """The header of a group. It needs no marker if its name is ordinary and its levels are a few words."""
    if _is_ordinary_name(name) and all(map(_is_word, levels)) and len(levels) <= _MOST_UNMARKED_LEVELS:
        return name
    return f"$COV:{name}"


def _number_header(name: str) -> str:
    """The header of a numeric covariate. Without a marker, numbers under a name such as "site" are read as a group."""
    if _is_ordinary_name(name) and not headers.is_group(name):
        return name
    return f"COV:{name}"


def _is_ordinary_name(name: str) -> bool:
    """Whether a header is all letters, and suggests neither an occasion nor a special column such as "count"."""
    if not re.fullmatch(r"[^\W\d]+", name) or headers.role(name):
        return False
    # Headers that differ only in a month, as mass_may and mass_june do, are read as a series of occasions.
    # A header's pattern has a 0 in place of each month.
    names_a_month = "0" in headers.pattern(name)
    return not names_a_month


def _is_word(level: Any) -> bool:
    """Whether a level starts with a letter, and so cannot be read as a number. True and false are read as 1 and 0."""
    text = str(level)
    return bool(re.match(r"[^\W\d]", text)) and text.lower() not in ("true", "false")


def _numbers(values: Array) -> list[int | float]:
    """The values for cells, with whole ones as integers, so that 3 is not written as 3.0."""
    return [plain_number(value) if value.is_integer() and abs(value) < 1e15 else value for value in values.tolist()]


def _label(label: Any, suffix: str) -> Any:
    """A label that will be read back as it is, and will not be run."""
    if not isinstance(label, str):
        return label
    # An apostrophe keeps a label such as NA or #REF! from being read as a blank or as a spreadsheet's error.
    if label.lower() in MISSING or cell_fault(label) or label.startswith(("'", '="')):
        return "'" + label
    return label if suffix == ".xlsx" else as_text(label)


def _render(columns: dict[str, Any], suffix: str) -> str | bytes:
    """The content of the file: the headers and then the rows, as a workbook or as delimited text."""
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if suffix == ".xlsx":
        return workbook_bytes(rows)
    return delimited_text(rows, "\t" if suffix in (".tsv", ".tab", ".txt") else ",")
