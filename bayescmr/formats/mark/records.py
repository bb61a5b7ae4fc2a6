"""The records that MARK and RELEASE share: a history, a count per group, covariates, and a semicolon."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_letters
from typing import Any

import numpy as np

from ...core.errors import DataError
from ...core.limits import check_limit
from ...data.cells.numbers import parse_numbers
from ...data.cells.spelling import padded
from ...data.fates import FateHistories
from ...data.groups import group_columns, group_labels, labels_for, stack_counts
from ...data.histories import CaptureHistories
from ...data.origin import record
from ...data.resightings import BarkerHistories
from ..capacity import group_positions, numerals
from ..options import Options
from ..text import Source

KEYWORDS = "groups covariates ldld times secondary intervals pad_to decimal known_fates barker"
_GLABEL = re.compile(r"\bglabel\s*\(\s*([1-9]\d{0,3})\s*\)\s*=([^;\n]*);", re.IGNORECASE)


def read_records(
    source: Source, options: Options, extras: Mapping[str, Any], default_groups: Sequence[Any] | None = None
) -> CaptureHistories:
    """Histories from text that holds only records.

    ``extras`` are further keywords of the histories' class, such as the title. ``default_groups`` names the count
    columns where the file itself says how many there are.
    """
    words, *columns = _columns(source)
    where = source.statement_places()
    names = list(options.covariates)
    n_counts = len(columns) - len(names)
    if default_groups is None:
        _check_declared(where(0), [column[0] for column in columns], options)
        default_groups = range(1, n_counts + 1)
    elif n_counts != len(default_groups):
        raise DataError(
            f"{where(0)}: {len(columns)} numbers follow the history, but the file states {len(default_groups)} groups. "
            "Correct GROUPS or GLABEL, or name the numbers after the counts with covariates=[...]."
        )
    # ``labels`` has each grouping variable's level in each count column: the user's, or else the default names.
    labels = labels_for(options.groups, default_groups, "count columns", where(0))
    meanings = ["the count"] * n_counts + [f"covariate {name!r}" for name in names]
    numbers = [
        parse_numbers(column, meaning, where, options.decimal)
        for column, meaning in zip(columns, meanings, strict=True)
    ]
    counts = np.column_stack(numbers[:n_counts])
    # Each count that is not 0 becomes a row of the data. These are the record and the count column that it came from.
    row, group = stack_counts(counts)
    if clash := [name for name in names if name in labels or names.count(name) > 1]:
        raise DataError(f"{where(0)}: the name {clash[0]!r} is used twice in groups and covariates. Rename one.")
    _record_columns(n_counts, len(names))
    if options.own_format:
        options.only(
            source.name,
            "known fates" if options.known_fates else "Barker's pairs",
            KEYWORDS.replace("ldld", "").replace("secondary", ""),
        )
    # ``padded`` restores the leading zeros that a spreadsheet took, if the user gave the histories' length.
    histories = np.array(padded(words, options.pad_to, where), object)[row].tolist()
    covariates = {name: values[row] for name, values in zip(names, numbers[n_counts:], strict=True)}
    keywords: dict[str, Any] = {"covariates": group_columns(labels, group) | covariates, "where": where.take(row)}
    keywords |= {**extras, **options.timing}
    if options.known_fates:
        return FateHistories(histories, counts[row, group], **keywords)
    if options.barker:
        return BarkerHistories(histories, counts[row, group], **keywords)
    return CaptureHistories(histories, counts[row, group], ldld=options.ldld, **keywords)


def _record_columns(n_counts: int, n_covariates: int) -> None:
    """Note in the data's record of their reading which of the file's columns held what."""
    numbered = [f"column {k}" for k in range(1, 2 + n_counts + n_covariates)]
    parts = {"history": numbered[:1], "count": numbered[1 : n_counts + 1], "covariates": numbered[n_counts + 1 :]}
    record(columns={part: found for part, found in parts.items() if found})


def _columns(source: Source) -> list[list[str]]:
    """The records' words, column by column."""
    words = source.text.replace(";", " ; ").split()
    # Empty statements are dropped.
    if words[:1] == [";"] or re.search(r";\s*;", source.text):
        words = [word for word, before in zip(words, [";", *words], strict=False) if word != ";" or before != ";"]
    if not words:
        raise DataError(f"{source.name}: there are no records. Each is a history, its counts and a semicolon.")
    width = words.index(";") + 1 if ";" in words else 1
    n_records = len(words) // width
    ends_in_place = words[width - 1 :: width].count(";")
    is_regular = len(words) % width == 0 and words.count(";") == ends_in_place == n_records
    if not is_regular:
        raise _irregular(source)
    if _joins_records(next(source.statements())[0]):
        raise _irregular(source)
    return [words[position::width] for position in range(width - 1)]


def _joins_records(statement: str) -> bool:
    """Whether a statement's second line starts a record of its own, rather than going on with the first."""
    lines = [line.split() for line in statement.split("\n", 50) if line.strip()]
    return len(lines) > 1 and len(lines[0]) == len(lines[1]) > 1 and len(lines[0][0]) == len(lines[1][0])


def _irregular(source: Source) -> DataError:
    """What is wrong with the first record that is unlike the others."""
    sizes = Counter(len(found[0].split()) for found in source.statements() if not _joins_records(found[0]))
    usual = sizes.most_common(1)[0][0] if sizes else 0
    for found in source.statements():
        words = found[0].split()
        first_line = found[0].partition("\n")[0].strip()
        unended = found.end() == len(source.text)
        runs_on = len(words) > usual and len(first_line.split()) == usual
        if unended or runs_on or _joins_records(found[0]):
            place = source.place_at(found.start())
            return DataError(f"{place}: {first_line[:80]!r} does not end in a semicolon. Add one.")
        if len(words) != usual:
            place = source.place_at(found.start())
            return DataError(
                f"{place}: {first_line[:80]!r} has {len(words) - 1} values after the history, but most records "
                f"have {usual - 1}. Give every record each count and covariate, and put other text in /* */."
            )
    return DataError(f"{source.name}: the records differ in length. Give each the same counts and covariates.")


def _check_declared(place: str, first: list[str], options: Options) -> None:
    """Refuse records whose numbers the user's groups and covariates do not account for.

    Nothing in a MARK file tells counts from covariates, so the user must. ``first`` has the words that follow the
    history in the first record, which is at ``place``.
    """
    # ``group_labels`` has, for each of the user's grouping variables, a level for each count column.
    n_groups = max(map(len, group_labels(options.groups).values()), default=1)
    n_numbers, n_covariates = len(first), len(options.covariates)
    if n_numbers == n_groups + n_covariates:
        return
    if not first:
        raise DataError(f"{place}: the history has no count. Write the number of animals before the semicolon.")
    found = f"{place}: {n_numbers} number{'s follow' if n_numbers > 1 else ' follows'} the history"
    found += f" ({' '.join(first[:8])[:100]})"
    names = range(1, min(n_numbers, 12) + 1)
    if options.groups is None and not n_covariates:
        raise DataError(
            f"{found}, and the file does not say what they are. If they are the counts of {n_numbers} groups, give "
            f"groups={{'group': {[f'g{k}' for k in names]}}}. If they are one count and then covariates, give "
            f"covariates={[f'x{k}' for k in names[:-1]]}. Give both if there are both, with your own names."
        )
    raise DataError(
        f"{found}, but groups and covariates account for {n_groups} + {n_covariates}. Give groups a label for each "
        "count column (with several variables, repeat labels: {'sex': ['M', 'M', 'F', 'F'], 'colony': ['A', 'B', "
        "'A', 'B']}), and covariates a name for each column after those."
    )


def take_group_labels(source: Source) -> tuple[Source, dict[int, str]]:
    """The text without its ``GLABEL(1)=Males;`` statements, and their labels by group number."""
    if "=" not in source.text:
        return source, {}
    labels = {int(number): label.strip() for number, label in _GLABEL.findall(source.text)}
    text = _GLABEL.sub(lambda found: "\n" * found[0].count("\n"), source.text)
    return replace(source, text=text), labels


def write_records(data: CaptureHistories) -> str:
    """The text of a record for each row, in live-dead pairs if the data have recoveries."""
    histories = data.histories
    group, _ = group_positions(data)
    if data.sites and not isinstance(data, BarkerHistories):
        if not set(data.sites) <= set(ascii_letters + "123456789"):
            raise DataError(
                f"A MARK file needs one letter or digit for each recovery site, but these are {list(data.sites)}. "
                "Write a CSV file instead."
            )
        for row, recovery in enumerate(data.recoveries):
            pairs = [live + "0" for live in histories[row]]
            if recovery:
                interval, site = recovery
                pairs[interval - 1] = pairs[interval - 1][0] + site
            histories[row] = "".join(pairs)
    n_groups = int(group.max()) + 1
    check_limit("cells in a table", len(histories) * n_groups, "The MARK file")
    counts = [
        "0 " * position + count + " 0" * (n_groups - 1 - position)
        for position, count in zip(group.tolist(), numerals(data.counts), strict=True)
    ]
    covariates = [numerals(column) for name, column in data.covariates.items() if name not in data.groups]
    return "".join(" ".join(words) + ";\n" for words in zip(histories, counts, *covariates, strict=True))
