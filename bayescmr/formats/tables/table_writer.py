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


def write_table(data: CaptureData, suffix: str) -> str | bytes:
    """The content of a table with a column per occasion, which a spreadsheet cannot rob of leading zeros."""
    data = histories_of(data, "A table")
    warn_of_labels(data, "A table", kept="groups times")
    first = data.times[0]
    plain = isinstance(first, int) and first >= 0 and data.times == tuple(range(first, first + data.n_occasions))
    names = [f"t{time}" if plain and data.n_occasions > 1 else f"H:{time}" for time in data.times]
    letters = np.array([0, *(int(state) if state.isdigit() else state for state in data.states), "."], object)
    columns: dict[str, Any] = dict(zip(names, letters[codes_of(data).captures.T], strict=True))
    # A count with three decimals would read as thousands in half the world.
    columns["count"] = [f"{n}0" if suffix != ".xlsx" and str(n)[-4:-3] == "." else n for n in _numbers(data.counts)]
    if data.sites:
        columns["recovery_interval"] = [recovery[0] if recovery else "" for recovery in data.recoveries]
        columns["recovery_site"] = [_label(recovery[1], suffix) if recovery else "" for recovery in data.recoveries]
    return _render(columns | _covariates(data, np.arange(len(data.counts)), suffix), suffix)


def write_captures(data: CaptureData, suffix: str) -> str | bytes:
    """The content of a table with a row per capture and per recovery, and a made-up tag for each animal."""
    what = "A row per capture"
    data = histories_of(data, what)
    require(data, what, without="dots")
    if (data.counts != np.round(data.counts)).any():
        raise DataError(f"{what} cannot hold fractional counts. Write format='table' or a .inp file instead.")
    check_limit("cells in a table", np.abs(data.counts).sum() * data.n_occasions, what)
    row = np.repeat(np.arange(len(data.counts)), np.abs(data.counts).astype(int))
    codes = codes_of(data)
    events = np.stack([codes.captures[row] > 0, codes.recovered[row, None] == np.arange(data.n_occasions)], axis=2)
    animal, time, dead = np.nonzero(events)
    labels = [label for label in data.times if isinstance(label, int) and 0 <= label < 10_000]
    counting = len(labels) == data.n_occasions and (np.diff(labels) == 1).all()
    spans = time.min() == 0 and time.max() == data.n_occasions - 1
    warn_of_labels(data, what, kept="groups times" if counting and spans else "groups")
    row, final = row[animal], np.append(np.diff(animal) > 0, True)
    columns: dict[str, Any] = {
        "tag": (animal + 1).tolist(),
        "time": np.array([_label(label, suffix) for label in data.times], object)[time],
        "state": np.where(dead, "", np.array(["", *data.states])[codes.captures[row, time]]).tolist(),
    }
    if data.n_lost:
        columns["lost"] = (final & codes.lost[row]).astype(int).tolist()
    if data.sites:
        sites = np.array([_label(site, suffix) for site in data.sites], object)
        columns |= {"dead": dead.tolist(), "recovery_site": np.where(dead, sites[codes.site[row]], "")}
    return _render(columns | _covariates(data, row, suffix), suffix)


def _covariates(data: CaptureHistories, rows: Array, suffix: str) -> dict[str, Sequence[Any]]:
    """The columns of groups and covariates, with U-CARE's marker on each that could be taken for something else."""
    columns: dict[str, Sequence[Any]] = {}
    for name, column in data.covariates.items():
        name = str(name)
        clear = re.fullmatch(r"[^\W\d]+", name) and not headers.role(name) and not headers.series([name, "1", name])
        if name in data.groups:
            levels = data.groups[name]
            words = all(
                re.match(r"[^\W\d]", str(level)) and str(level).lower() not in ("true", "false") for level in levels
            )
            cells = np.array([_label(level, suffix) for level in levels], object)[column.cat.codes.to_numpy()[rows]]
            columns[name if clear and words and len(levels) <= 20 else f"$COV:{name}"] = cells.tolist()
        else:
            columns[name if clear and not headers.is_group(name) else f"COV:{name}"] = _numbers(column.to_numpy()[rows])
    return columns


def _numbers(values: Array) -> list[int | float]:
    return [plain_number(value) if value.is_integer() and abs(value) < 1e15 else value for value in values.tolist()]


def _label(label: Any, suffix: str) -> Any:
    """A label that will be read back as it is, and will not be run."""
    if not isinstance(label, str):
        return label
    if label.lower() in MISSING or cell_fault(label) or label.startswith(("'", '="')):
        return "'" + label
    return label if suffix == ".xlsx" else as_text(label)


def _render(columns: dict[str, Any], suffix: str) -> str | bytes:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if suffix == ".xlsx":
        return workbook_bytes(rows)
    return delimited_text(rows, "\t" if suffix in (".tsv", ".tab", ".txt") else ",")
