"""MARK's recovery triangle: a row of recoveries for each year of banding, then the numbers banded."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import DataError
from ...core.limits import check_limit
from ...data.base import CaptureData, statistics_of
from ...data.cells.numbers import parse_numbers
from ...data.groups import labels_for
from ...data.statistics import NEVER
from ...data.summaries import ROUNDING, Summary, release_statistics
from ...data.validation import checked_intervals
from ..capacity import group_positions, numerals
from ..options import Options
from ..text import Source

HEADING = re.compile(r"\brecovery\s+matrix\b", re.IGNORECASE)
_GROUP = re.compile(r"recovery\s+matrix(?:\s+group\s*=\s*(\d{1,5}))?\s*", re.IGNORECASE)


def read_triangles(source: Source, options: Options, names: Mapping[int, str], title: str) -> Summary:
    """The summary in MARK's recovery triangles, one per group. ``names`` are the file's labels, by group number."""
    options.only(source.name, "a recovery matrix", "groups times intervals decimal ldld")
    blocks = _statements_by_group(source)
    numbers = sorted(blocks)
    arrays = [_triangle(source, blocks[number], options.decimal) for number in numbers]
    for number, (released, _) in zip(numbers, arrays, strict=True):
        if len(released) != len(arrays[0][0]):
            place = source.place_at(blocks[number][0].start())
            raise DataError(f"{place}: this triangle has other years than the first. Give every group the same years.")
    released, dead = (np.stack(parts) for parts in zip(*arrays, strict=True))
    # This takes the releases, the live recaptures and the recoveries. There is one state, one site, and no recapture.
    statistics = release_statistics(
        released[:, :, None],
        np.zeros_like(dead)[:, :, None, :, None],
        dead[:, :, None, :, None],
        groups=labels_for(options.groups, [names.get(k, k) for k in numbers], "triangles", source.name),
        times=options.times,
        place=source.name,
    )
    if options.intervals is not None:
        sizes = [len(statistics.times) - 1, len(statistics.times)]
        statistics = replace(statistics, intervals=checked_intervals(options.intervals, sizes, DataError))
    return Summary(statistics, title)


def _statements_by_group(source: Source) -> dict[int, list[re.Match[str]]]:
    """The statements of each triangle, its heading first, by the number of its group."""
    blocks: dict[int, list[re.Match[str]]] = {}
    block = None
    for statement in source.statements():
        heading = _GROUP.fullmatch(statement[0])
        if heading and int(heading[1] or 1) not in blocks:
            block = blocks[int(heading[1] or 1)] = [statement]
        elif block is None or HEADING.search(statement[0]):
            raise DataError(
                f"{source.place_at(statement.start())}: each triangle starts with 'recovery matrix group=N;', with "
                "its own N, and each row ends in a semicolon. Correct this line or the one before."
            )
        else:
            block.append(statement)
    return blocks


def _triangle(source: Source, block: list[re.Match[str]], decimal: str | None) -> tuple[Floats, Floats]:
    """The numbers banded, ``(year,)``, and recovered, ``(year, interval)``."""

    def place(position: int) -> str:
        return source.place_at(block[position].start())

    def numbers(position: int) -> Floats:
        return parse_numbers(block[position][0].split(), "the count", lambda _: place(position), decimal)

    if len(block) < 3:
        raise DataError(f"{place(0)}: give a row of recoveries for each year, then a row of the numbers banded.")
    *rows, banded = (numbers(position) for position in range(1, len(block)))
    n_years = len(rows[0])
    check_limit("occasions", n_years, place(1))
    if block[-1].end() == len(source.text):
        raise DataError(f"{place(-1)}: this row does not end in a semicolon. Add one.")
    if len(banded) > len(rows):
        for position in range(1, len(block)):
            if "\n" in block[position][0].strip():
                raise DataError(f"{place(position)}: this row does not end in a semicolon. Add one.")
    dead = np.zeros((n_years, n_years))
    for year, row in enumerate(rows):
        # A row may also be written in full, with zeros for the years before its own.
        padded = year < n_years and len(row) == n_years and not row[:year].any()
        if (len(row) != n_years - year and not padded) or (row < 0).any():
            raise DataError(
                f"{place(year + 1)}: each row of recoveries needs one count fewer than the row before, none of them "
                "negative, and a semicolon at its end. Correct this row."
            )
        dead[year, year:] = row[-(n_years - year) :]
    if len(banded) != len(rows) or (banded < 0).any():
        raise DataError(
            f"{place(-1)}: the last row must give the number banded in each of the {len(rows)} years above."
        )
    released = np.pad(banded, (0, n_years - len(banded)))
    if (too_many := dead.sum(axis=1) > released * (1 + ROUNDING)).any():
        year = int(too_many.argmax())
        raise DataError(
            f"{place(year + 1)}: {dead[year].sum():g} are recovered, but only {released[year]:g} were banded that "
            "year. Correct this row or the last."
        )
    return released, dead


def write_triangles(data: CaptureData) -> str:
    """The text of a recovery triangle for each group, from a summary that holds recoveries alone."""
    stats = statistics_of(data)
    releases, n_years = stats.releases, len(stats.times)
    # With one state, an outcome of 0 is a live recapture.
    if len(stats.sites) != 1 or len(stats.states) > 1 or (releases.outcome == 0).any():
        raise DataError(
            "A MARK file needs capture histories, or a triangle of dead recoveries alone, and these data are "
            "another kind of summary. Start from the histories."
        )
    group_of_cell, _ = group_positions(data)
    group = group_of_cell[releases.unit]
    # The table is (group, year of banding, year of recovery), with a last column for those never recovered.
    cells = np.zeros((group.max() + 1, n_years, n_years + 1))
    np.add.at(
        cells,
        (group, releases.time, np.where(releases.end == NEVER, n_years, releases.end)),
        stats.counts[releases.unit],
    )
    lines = []
    for number, table in enumerate(cells, 1):
        rows = [table[year, year:-1] for year in range(n_years)] + [table.sum(axis=1)]
        lines += [f"recovery matrix group={number}", *(" ".join(numerals(row)) for row in rows)]
    return ";\n".join(lines) + ";\n"
