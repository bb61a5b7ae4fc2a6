"""MARK's nest survival data: after ``nest survival group=1;``, a record of days, fate and count for each nest."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import DataError
from ...data.cells.numbers import parse_numbers
from ...data.groups import group_columns, labels_for
from ...data.nests import NestHistories, nests_of_days, spans_of
from ...data.origin import Places
from ...data.validation import as_list, refuse
from ...data.visits import NestDays
from ..capacity import group_positions, numerals
from ..options import Options
from ..text import Source

_HEADING = re.compile(r"\s*nest\s+survival\s+group\s*=\s*([1-9]\d{0,3})\s*", re.IGNORECASE)
_NAME = re.compile(r"[ \t]*/\*([^*]{1,40})\*/")
_PARTS = ("the day found", "the last day alive", "the last day checked", "the fate", "the count")


def read_nest_records(
    source: Source, options: Options, names: Mapping[int, str], extras: Mapping[str, Any], text: str, n_days: int = 0
) -> NestHistories:
    """The nests in a ``source`` that holds only headings and records.

    Args:
        names: the groups' labels by number.
        extras: further keywords of ``NestHistories``, such as the title.
        text: that of the whole file, whose comments may name the nests.
        n_days: the length of the season, if the file states it.
    """
    options.only(source.name, "nests in MARK's format", "groups covariates times intervals decimal nests")
    records, group, where = _records(source)
    meanings = [*_PARTS, *(f"covariate {name!r}" for name in options.covariates)]
    _check_widths(records, len(meanings), where)
    found, last_alive, last_checked, fate, counts, *values = (
        parse_numbers(list(column), meaning, where, options.decimal)
        for column, meaning in zip(zip(*records, strict=True), meanings, strict=True)
    )
    numbers = range(1, max([*group, *names]) + 1)
    # ``labels`` has each grouping variable's level in each group: the user's, or else the file's own names.
    labels = labels_for(options.groups, [names.get(number, number) for number in numbers], "groups", source.name)
    if clash := [name for name in options.covariates if name in labels or list(options.covariates).count(name) > 1]:
        raise DataError(f"{where(0)}: the name {clash[0]!r} is used twice in groups and covariates. Rename one.")

    def name(row: int) -> str:
        comment = _NAME.match(text.split("\n")[where.number(row) - 1])
        own = f"nest {comment[1].strip()!r}" if comment else "the nest"
        return f"{own} ({' '.join(records[row][:4])})"

    if options.times is not None:
        n_days = len(as_list(options.times, "times"))
    return nests_of_days(
        NestDays(found, last_alive, last_checked, fate, name),
        n_days,
        counts=counts,
        covariates=group_columns(labels, np.array(group) - 1) | dict(zip(options.covariates, values, strict=True)),
        where=where,
        **{**extras, **options.timing},
    )


def _records(source: Source) -> tuple[list[list[str]], list[int], Places]:
    """The words of each record, the number of its group, and its place. Records before any heading are of group 1."""
    records, groups, rows, group = [], [], [], 1
    for row, found in enumerate(source.statements()):
        if heading := _HEADING.fullmatch(found[0]):
            group = int(heading[1])
            continue
        if found.end() == len(source.text):
            raise DataError(
                f"{source.place_at(found.start())}: {found[0].strip()[:80]!r} does not end in a semicolon. Add one."
            )
        records.append(found[0].split())
        groups.append(group)
        rows.append(row)
    if not records:
        raise DataError(f"{source.name}: there are no nests. Write each like '3 9 12 1 1;'.")
    return records, groups, source.statement_places().take(np.array(rows))


def _check_widths(records: list[list[str]], width: int, where: Places) -> None:
    """Raise ``DataError`` unless every record has ``width`` values, its covariates included."""
    sizes = np.array([len(words) for words in records])
    if (sizes == sizes[0]).all() and sizes[0] > width:
        example = [f"x{k}" for k in range(1, min(sizes[0] - len(_PARTS), 12) + 1)]
        raise DataError(
            f"{where(0)}: the records have {sizes[0] - len(_PARTS)} numbers after the count, and covariates names "
            f"{width - len(_PARTS)}. Give a name for each, as in covariates={example}."
        )
    refuse(
        sizes != width,
        where,
        lambda row: (
            f"{' '.join(records[row])[:80]!r} has {sizes[row]} values, and not {width}. A record is the day found, the "
            "last day alive, the last day checked, the fate, the count and any covariates, and ends in a semicolon."
        ),
    )


def write_nest_records(data: NestHistories) -> str:
    """The text of each group's heading and records. It has no place for the visits between a nest's three days."""
    spans = spans_of(data)
    group, _ = group_positions(data)
    # The spans count days from 0, and MARK from 1.
    columns = [numerals(days + 1.0) for days in (spans.found, spans.last_alive, spans.last_checked)]
    columns += [numerals(1.0 * spans.failed), numerals(data.counts)]
    columns += [numerals(column) for name, column in data.covariates.items() if name not in data.groups]
    records = np.array([" ".join(words) + ";\n" for words in zip(*columns, strict=True)], object)
    return "".join(
        f"nest survival group={number + 1};\n" + "".join(records[group == number]) for number in range(group.max() + 1)
    )
