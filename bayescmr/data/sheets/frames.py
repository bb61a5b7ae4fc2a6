"""Histories from a table with a row per animal or per history: in one column, or in a column per occasion."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, pool_rows
from ...core.errors import DataError, warn
from ...core.labels import Label
from .. import headers
from ..codes import yes_or_no
from ..columns import Column
from ..groups import Groups, group_columns, labels_for, stack_counts
from ..origin import record
from ..spelling import padded
from ..table import InputTable
from .covariates import Variable, all_variables, covariate_table, declared_variables
from .occasion_columns import find_occasions, holds_histories, join_occasions
from .stray_headers import drop_repeated_headers, refuse_row_as_header

PARTS = ("history", "occasions", "count", "lost", "recovery_interval", "recovery_site", "ignore")


def history_arguments(
    table: InputTable,
    *,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    pad_to: int | None = None,
    **given: Any,
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` for this table. Those in ``given`` pass through."""
    given = {name: value for name, value in given.items() if value is not None}
    record(format="table")
    table.choose(columns, PARTS)
    drop_repeated_headers(table)
    variables, labels = declared_variables(table, groups, covariates)
    count_columns = _group_counts(table, labels) if labels else []
    histories, times = _histories(table, pad_to, given)
    tagged, counted = bool(table.named("tag")), bool(table.named("count"))
    count_columns = count_columns or _count_column(table, histories, tagged)
    lost = table.take("lost")
    recoveries = _recoveries(table.take("recovery_interval"), table.take("recovery_site"))
    variables = all_variables(table, variables)
    rows = np.arange(len(table))
    kept = covariate_table(table, variables, rows, rows)
    if count_columns:
        counts: Floats = np.column_stack([column.counts() for column in count_columns])
    else:
        counts = np.ones((len(table), 1))
        if "count" not in table.chosen and not (tagged or counted):
            _refuse_possible_counts(table, histories, variables, kept)
    if lost:
        counts = np.where(lost.flags({"lost", "removed", "dead"}, {"released"})[:, None], -np.abs(counts), counts)
    row, group = stack_counts(counts)
    table.record_columns()
    return {
        "histories": np.array(histories, object)[row].tolist(),
        "counts": counts[row, group],
        "covariates": group_columns(labels, group) | {name: values[row] for name, values in kept.items()},
        "recoveries": recoveries and [recoveries[position] for position in row],
        "times": times,
        "where": table.where.take(row),
    } | given


def _histories(table: InputTable, pad_to: int | None, given: Mapping[str, Any]) -> tuple[list[str], list[Label] | None]:
    if occasions := find_occasions(table):
        if pad_to is not None:
            raise DataError(f"{table.place}: pad_to= is for a history column, and there is none. Leave it out.")
        if any(re.fullmatch(r"[01]\.1", column.header) for column in occasions) and not given.get("secondary"):
            # pandas tells equal headers apart as 1, 1.1, 1.2.
            refuse_row_as_header(table, occasions, r"[01](\.\d+)?")
        as_they_are = any(given.get(name) is not None for name in ("times", "secondary", "intervals"))
        histories, times = join_occasions(table, occasions, as_they_are or bool(given.get("ldld")))
        return histories, None if given.get("ldld") else times
    column = (table.take("history") or _unnamed_history(table)).filled()
    width = max(map(len, column.texts[:100]))
    if width > 2 and set(column.header) <= set("".join(column.texts[:100])):
        refuse_row_as_header(table, [column], rf"\d{{{width},}}|\w{{{width}}}")
    # A spreadsheet keeps 15 digits of a number, and rounds the rest away.
    column.refuse(
        np.array(
            [not isinstance(value, str) and not (isinstance(value, int) and value < 10**15) for value in column.values]
        ),
        lambda text: f"the history {text} is a number, and may have lost digits. Keep the original column as text.",
    )
    texts = np.array([text.replace(" ", "") for text in column.texts], object)
    if meanings := yes_or_no(set("".join(texts)), len(table), table.place):
        texts = np.array([text.translate(str.maketrans(meanings)) for text in texts], object)
    return padded(texts[column.codes].tolist(), pad_to, table.where), None


def _unnamed_history(table: InputTable) -> Column:
    """The one column with a header that holds nothing but strings of 0 and 1, or the only one if it looks the part."""
    named = [
        k for k in table.free if not headers.is_unnamed(table.headers[k]) and headers.role(table.headers[k]) != "notes"
    ]
    found = [k for k in named if holds_histories(table.column(k))]
    if not found and len(named) == 1 and table.headers[named[0]] in ("x", "V1"):
        # That is how R writes a plain vector, which may have several states.
        found = named * (len(set(map(len, table.column(named[0]).texts))) == 1)
    if not found and (tags := [header for header in table.headers if headers.role(header) == "tag"]):
        raise DataError(
            f"{table.place}: {tags[0]!r} holds tags, but none of the columns {table.headers[:30]} is known to hold "
            "times or histories. For a row per capture, name the year or date with columns={'time': ...}; for a row "
            "per animal, give columns={'history': ...} or columns={'occasions': [...]}."
        )
    if len(found) != 1:
        raise DataError(
            f"{table.place}: none of the columns {table.headers[:30]} is known to hold histories. Name them with "
            "columns={'history': ...} for one column, columns={'occasions': [...]} for a column per occasion, or "
            "columns={'tag': ..., 'time': ...} when reading a file with a row per capture."
        )
    return table.use(found, "history")[0]


def _count_column(table: InputTable, histories: list[str], tagged: bool) -> list[Column]:
    """The column of counts, unless it counts each animal's captures or recaptures, and not animals."""
    column = table.take("count")
    if column is None:
        return []
    counts = column.counts()
    if "count" in table.chosen or headers.split_marker(column.header)[0] or (np.abs(counts) == 1).all():
        return [column]
    vague = tagged and headers.key(column.header) in ("n", "count", "counts")
    remedy = f"columns={{'count': {column.header!r}}}"
    captures = np.array([len(history) - history.count("0") - history.count(".") for history in histories])
    for what, own in ("captures", captures), ("recaptures", captures - 1):
        # Where both are 1 they agree whatever the column means. A few rows may be miscounted.
        agree = (counts == own)[(counts != 1) | (own != 1)]
        if agree.mean() >= 0.9 and (vague or len(agree) >= 5):
            table.ignore([column.position], f"the number of {what}")
            warn(
                f"{table.place}: column {column.header!r} holds the number of {what} in each history, so it was left "
                f"out, and each row is one animal. If it does count animals, give {remedy}."
            )
            return []
    if vague and counts.max() > 1:
        warn(
            f"{table.place}: each row has a tag, but column {column.header!r} was taken as its number of animals. "
            f"If that is right give {remedy}; if each row is one animal, give columns={{'count': None}}."
        )
    return [column]


def _group_counts(table: InputTable, labels: Mapping[str, Sequence[Label]]) -> list[Column]:
    """The count column of each group: named for its level, or else the columns named as counts, in order."""
    name, levels = next(iter(labels.items()))
    positions = [table.position(level) for level in levels]
    found = [position for position in dict.fromkeys(positions) if position is not None]
    if len(found) < len(levels):
        found = table.named("count")
    if len(found) < 2 <= len(levels) or not found:
        raise DataError(
            f"{table.place}: there is no column {name!r}, nor a count column for each of {list(levels)}. "
            f"The columns are {table.headers[:30]}."
        )
    labels_for(labels, found, "count columns", table.place)
    return table.use(found, "count")


def _recoveries(interval: Column | None, site: Column | None) -> list[tuple[Any, str] | None] | None:
    if interval is None:
        if site is not None:
            raise DataError(f"{site.where(0)}: recovery sites need a column recovery_interval. Add it.")
        return None
    found = ~interval.blank[interval.codes]
    interval.refuse(
        np.isnan(interval.numbers), lambda text: f"the recovery interval {text!r} is not a number. Correct it.", found
    )
    sites = site.filled(found).texts[site.codes] if site else ["1"] * len(found)
    pairs = zip(interval.numbers[interval.codes].tolist(), sites, strict=True)
    return [pair if recovered else None for pair, recovered in zip(pairs, found, strict=True)]


def _refuse_possible_counts(
    table: InputTable, histories: list[str], variables: Sequence[Variable], kept: Mapping[str, Any]
) -> None:
    """Whole numbers beside histories that never repeat are more likely counts than a covariate."""
    listed = [variable for variable in variables if variable.declared and variable.levels == []]
    columns = [
        variable.column
        for variable in variables
        if ((not variable.declared and variable.levels is None) or (len(listed) > 1 and variable.levels == []))
        and not (headers.is_measure(variable.name) or headers.is_group(variable.name))
        and not headers.split_marker(variable.column.header)[0]
        and _whole_counts(variable.column)
    ]
    if not columns:
        return
    suspects = [column.header for column in columns]
    keys: list[Array] = [np.unique(histories, return_inverse=True)[1]]
    keys += [(column.numbers < 0)[column.codes] for column in columns]
    keys += [values.codes for values in kept.values() if hasattr(values, "codes")]
    if any(map(headers.may_be_count, suspects)) or len(pool_rows(keys, len(histories))[1]) == len(histories):
        counts = f"columns={{'count': {suspects[0]!r}}}" if len(suspects) == 1 else f"groups={{'group': {suspects}}}"
        raise DataError(
            f"{table.where(0)}: {suspects} could hold counts or covariates. For counts give {counts}; "
            "if each row is one animal, give columns={'count': None}."
        )


def _whole_counts(column: Column) -> bool:
    numbers = column.numbers[~column.blank]
    return bool((numbers == np.round(numbers)).all() and numbers.max() > 1)
