"""Histories from a table with a row per animal or per history: in one column, or in a column per occasion.

``letters`` are the ASCII codes of the histories' characters, ``(row, occasion)``. ``animal`` numbers the animal of each
row from 0, and differs from the row's own number only where rows with one tag are merged. ``outcomes`` has, by animal,
the ``letters`` of its live captures, the interval in which it was ``recovered`` (from 0, or ``NEVER``), and whether it
was ``lost`` on capture. A negative count also marks a loss. ``given`` are the user's other keywords, such as ``times``,
``secondary`` and ``ldld``, which says that the histories are live-dead pairs.

A column's ``values``, ``texts``, ``numbers`` and ``blank`` have an entry for each distinct value, and its ``codes``
give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists the free
ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such as the
tag. ``table.named(part)`` has those of the free columns with a usual header for it. A ``Reading`` is one way to read
the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or on strong
evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``table.take`` gives the
column that was chosen for a part or has a usual header for it, or ``None``, and marks it as used. ``headers.role``
gives the part for which a header is a usual name, such as "tag" or "date", or ``None``. ``record`` notes a choice in
``data.reading``, which tells the user how the data were read.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ....core.arrays import Array, Bools, Floats, Ints
from ....core.errors import DataError, warn
from ....core.labels import Label
from ....core.limits import check_limit
from ...cells import headers
from ...cells.codes import yes_or_no
from ...cells.columns import InputColumn
from ...cells.spelling import padded
from ...cells.table import InputTable
from ...groups import Groups, group_columns, stack_counts
from ...origin import record
from ...refusals import Reading, Refusal, without_part
from ...statistics import NEVER
from ...validation import refuse
from .. import looks
from ..code_map import CodeMap
from ..counts import count_column, group_counts, refuse_possible_counts
from ..covariates import Variable, all_variables, covariate_table, declared_variables
from ..fates.fate_words import ALIVE, DEAD, LOST, names_a_fate, names_offspring
from ..fates.unused_fates import deaths_in
from ..headings.stray_headers import drop_repeated_headers, refuse_row_as_header
from ..tags.tag_columns import leave_out_untagged
from ..times.occasion_order import as_occasions, labels_in_order
from .history_codes import (
    HistoryOutcomes,
    check_codes,
    history_letters,
    is_capture,
    merged_rows,
    occasion_letters,
    outcomes_of,
)
from .history_doubts import check_dots, check_odd_rows, warn_of_false_states
from .history_tags import animal_of_each_row, history_tag, untagged_histories
from .marking_column import with_markings
from .occasion_columns import coded_runs, find_occasions, holds_histories, with_missing_years
from .orientation import check_orientation

PARTS = ("history", "occasions", "count", "lost", "recovery_interval", "recovery_site", "tag", "marked", "ignore")


def history_arguments(
    table: InputTable,
    *,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    pad_to: int | None = None,
    codes: Any = None,
    untagged: Any = None,
    repeated_tags: str | None = None,
    transposed: bool | None = None,
    **given: Any,
) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` for this table. Those in ``given`` pass through.

    A table that was ``transposed`` has been turned round already.
    """
    given = {name: value for name, value in given.items() if value is not None}
    record(format="table")
    table.choose(columns, PARTS)
    drop_repeated_headers(table)
    described = _RowColumns.declared(table, groups, covariates)
    meanings = CodeMap(codes)
    if transposed is None:
        # This doubts a table that seems to have a column per animal.
        check_orientation(table)
    occasions, times = _occasions(table, pad_to, given)
    # The histories are in a column per occasion, or else as strings in one column.
    strings = None if occasions else table.take("history") or _unnamed_history(table)
    tag = history_tag(table)
    unmarked = untagged_histories(tag, untagged) if tag else np.zeros(len(table), bool)
    histories = _strings(table, strings, pad_to, meanings) if strings else []
    letters = history_letters(histories, meanings, table.where) if strings else occasion_letters(occasions, meanings)
    if letters is not None:
        if not given.get("ldld"):
            _check_letters(table, letters, tag, meanings, in_columns=bool(occasions))
        dropping = untagged not in (None, "keep")
        # This adds the captures at marking, if a column has their years.
        letters, times = with_markings(table, letters, times, dropping)
        if dropping:
            unmarked |= ~is_capture(letters).any(axis=1)
    # This warns of the user's codes that no cell held.
    meanings.report(table.place)
    leave_out_untagged(table, unmarked)
    if letters is None:
        # The constructor says what is wrong with them.
        return {"histories": np.array(histories, object)[~unmarked].tolist(), "where": table.where}
    letters = letters[~unmarked]
    # Headers with U-CARE's marker, and the user's own timing, are taken as they stand.
    if occasions and not (_is_timed(given) or headers.split_marker(occasions[0].header)[0]):
        letters, times = with_missing_years(letters, times, table.place)
    rows = _rows(table, letters, described.refreshed(table, tag), repeated_tags)
    return rows | {"times": None if given.get("ldld") else times} | given


@dataclass(frozen=True)
class _RowColumns:
    """The columns that say whose each row is: its tag, the declared variables, and a count for each group.

    ``labels`` has, by variable, the level that each of ``counts`` stands for.
    """

    variables: Sequence[Variable]
    labels: Mapping[str, Sequence[Label]]
    counts: list[InputColumn]
    tag: InputColumn | None = None

    @classmethod
    def declared(cls, table: InputTable, groups: Groups | None, covariates: Sequence[str]) -> Self:
        """The columns that the user's ``groups`` and ``covariates`` name, which are then no longer free."""
        # ``labels`` has the levels of any groups that are no column. Each level must then have a column of counts.
        variables, labels = declared_variables(table, groups, covariates)
        return cls(variables, labels, group_counts(table, labels) if labels else [])

    def refreshed(self, table: InputTable, tag: InputColumn | None) -> Self:
        """These columns and the tag as the table has them now, since rows may have been left out."""
        return replace(
            self,
            variables=[replace(variable, column=table.column(variable.column.position)) for variable in self.variables],
            counts=[table.column(column.position) for column in self.counts],
            tag=table.column(tag.position) if tag else None,
        )


def _check_letters(
    table: InputTable, letters: Array, tag: InputColumn | None, codes: CodeMap, in_columns: bool
) -> None:
    """Doubt the dots, rows and codes that may not mean what they would in a history."""
    check_dots(letters, codes, table.place)
    check_odd_rows(table, letters, tag)
    check_codes(letters, codes, table.place)
    warn_of_false_states(letters, codes, table.place, in_columns)


def _rows(table: InputTable, letters: Array, columns: _RowColumns, repeated_tags: str | None) -> dict[str, Any]:
    """The arguments of ``CaptureHistories`` but for the times: histories, counts, covariates, recoveries and places.

    Rows with one tag are merged if the user asked for that. A row with a count for each group becomes a row for each
    count that is not 0.
    """
    tagged, counted = columns.tag is not None or bool(table.named("tag")), bool(table.named("count"))
    count_columns = columns.counts or count_column(table, _as_text(letters), tagged)
    # The counts are (row, group).
    counts: Floats = np.ones((len(table), 1))
    if count_columns:
        counts = np.column_stack([column.counts() for column in count_columns])
    # A row that stands for several animals cannot have a tag of its own.
    single = np.abs(counts).sum(axis=1).max() <= 1 or repeated_tags == "merge"
    animal = animal_of_each_row(table, columns.tag, repeated_tags) if single else np.arange(len(table))
    first = np.unique(animal, return_index=True)[1]
    is_merged = len(first) < len(table)
    # This takes the codes for deaths and losses out of the histories.
    outcomes = outcomes_of(merged_rows(letters, animal, table.where) if is_merged else letters, table.where.take(first))
    histories = _as_text(outcomes.letters)
    lost = _losses(table, outcomes, animal, counts if is_merged else None)
    recoveries = _recoveries(table, outcomes, animal)
    _warn_of_unused_fates(table, recoveries is not None or bool(lost.any()))
    # ``kept`` has each animal's groups and covariates by name, from the declared columns and those still free.
    variables = all_variables(table, columns.variables)
    kept = covariate_table(table, variables, animal, first)
    if not (count_columns or "count" in table.chosen or tagged or counted or is_merged):
        refuse_possible_counts(table, histories, variables, kept)
    counts = np.where(lost[:, None], -np.abs(counts[first]), counts[first])
    refuse(
        np.asarray(~is_capture(outcomes.letters).any(axis=1) & counts.any(axis=1)),
        table.where.take(first),
        lambda row: (
            f"the history {histories[row][:200]!r} has no live capture, so the animal was never marked. Remove the row."
        ),
        [Reading("without the rows that have no capture", {"untagged": "drop"})],
    )
    # These are the row and the group of each count that is not 0.
    row, group = stack_counts(counts)
    table.record_columns()
    return {
        "histories": np.array(histories, object)[row].tolist(),
        "counts": counts[row, group],
        "covariates": group_columns(columns.labels, group) | {name: values[row] for name, values in kept.items()},
        "recoveries": None if recoveries is None else [recoveries[position] for position in row],
        "where": table.where.take(first[row]),
    }


def _losses(table: InputTable, outcomes: HistoryOutcomes, animal: Ints, merged_counts: Floats | None) -> Bools:
    """Which animals are lost on capture: by a code, by a column, or by a negative count in any of their merged rows.

    ``merged_counts`` is ``(row, group)``, or ``None`` if no rows were merged, when each count keeps its own sign.
    """
    lost = outcomes.lost.copy()
    if merged_counts is not None:
        lost[animal[(merged_counts < 0).any(axis=1)]] = True
    if column := table.take("lost"):
        # ``flags`` gives each row's yes or no, with these further words for each. Any other value is refused, with the
        # reading in which this column is not the losses.
        flagged = column.flags(LOST | DEAD | {"d"}, ALIVE | {"a"}, [without_part("lost", column.header)])
        lost[animal[flagged]] = True
    return lost


def _as_text(letters: Array) -> list[str]:
    """Each row of ``letters`` as a string."""
    return np.ascontiguousarray(letters).view(f"S{letters.shape[1]}").ravel().astype(str).tolist()


def _is_timed(given: Mapping[str, Any]) -> bool:
    """Whether the user's keywords describe the occasions, so that the headers need not."""
    return any(given.get(name) is not None for name in ("times", "secondary", "intervals")) or bool(given.get("ldld"))


def _occasions(
    table: InputTable, pad_to: int | None, given: Mapping[str, Any]
) -> tuple[list[InputColumn], list[Label] | None]:
    """The columns of the occasions in order of time, and their labels; or none, if a column holds whole histories."""
    if not (columns := find_occasions(table)):
        return [], None
    if pad_to is not None:
        raise DataError(f"{table.place}: pad_to= is for a history column, and there is none. Leave it out.")
    check_limit("characters in a history", len(columns), table.place)
    if any(re.fullmatch(r"[01]\.1", column.header) for column in columns) and not given.get("secondary"):
        # pandas tells equal headers apart as 1, 1.1, 1.2.
        refuse_row_as_header(table, columns, r"[01](\.\d+)?")
    positions = [column.position for column in columns]
    # ``order`` has the indices of the columns from the earliest to the latest, and the labels are in that order.
    labels, order = labels_in_order(table, positions, _is_timed(given), listed=bool(table.chosen.get("occasions")))
    if order != sorted(order):
        record(reordered=[columns[k].header for k in order])
    return [columns[k] for k in order], labels


def _strings(table: InputTable, column: InputColumn, pad_to: int | None, codes: CodeMap) -> list[str]:
    """The history in each row of a column, without spaces or commas, with Y and N as 1 and 0, and padded to ``pad_to``.

    A header that is itself a history is refused, as is a history that a spreadsheet may have rounded.
    """
    # This refuses a blank.
    column = column.filled()
    width = max(map(len, column.texts[:100]))
    if width > 2 and set(filter(str.isalnum, column.header)) <= set("".join(column.texts[:100])):
        refuse_row_as_header(table, [column], rf"\W?(\d{{{width - 1},}}|\w{{{width}}})\W?")
    # A spreadsheet keeps 15 digits of a number, and rounds the rest away.
    column.refuse(
        np.array(
            [not isinstance(value, str) and not (isinstance(value, int) and value < 10**15) for value in column.values]
        ),
        lambda text: f"the history {text} is a number, and may have lost digits. Keep the original column as text.",
    )
    texts = np.array([text.replace(" ", "") for text in column.texts], object)
    if all(re.fullmatch(r"\w(,\w)+", text) for text in texts):
        # The R package marked keeps its histories like this.
        texts = np.array([text.replace(",", "") for text in texts], object)
    if not codes and (meanings := yes_or_no(set("".join(texts)))):
        texts = np.array([text.translate(str.maketrans(meanings)) for text in texts], object)
    return padded(texts[column.codes].tolist(), pad_to, table.where)


def _unnamed_history(table: InputTable) -> InputColumn:
    """The column of histories in a table where none has a usual name for that.

    It is the one named column with nothing but strings of 0 and 1, or R's plain vector of strings of one length.
    Otherwise the table is refused.
    """
    named = [
        k for k in table.free if not headers.is_unnamed(table.headers[k]) and headers.role(table.headers[k]) != "notes"
    ]
    found = [k for k in named if holds_histories(table.column(k))]
    if not found and len(named) == 1 and table.headers[named[0]] in ("x", "V1"):
        # That is how R writes a plain vector, which may have several states.
        lengths = set(map(len, table.column(named[0]).texts))
        if len(lengths) == 1:
            found = named
    if len(found) == 1:
        return table.use(found, "history")[0]
    alike = found or [k for k in named if _could_be_histories(table.column(k))]
    readings = [
        Reading(f"with {table.headers[k]!r} as the history", {"columns": {"history": table.title(k)}}) for k in alike
    ]
    # A coded run is a set of adjacent columns that hold single characters.
    readings += [as_occasions(table, run) for run in [*coded_runs(table), *_series_of_times(table)]]
    readings += [Reading("with a row per capture", {"format": "captures"})]
    if any(names_a_fate(header) or headers.role(header) == "fate" for header in table.headers):
        readings += [Reading("as known fates", {"format": "known_fate"})]
    raise Refusal(
        f"{table.place}: none of the columns {table.headers[:30]} is known to hold histories, or the time of each "
        "capture.",
        readings,
        "Name them with columns={'history': ...} for one column, columns={'occasions': [...]} for a column per "
        "occasion, or columns={'tag': ..., 'time': ...} for a row per capture.",
    )


def _series_of_times(table: InputTable) -> list[list[int]]:
    """Each series of free columns whose headers speak of times, whatever its cells hold."""
    names = [table.headers[position] for position in table.free]
    # A series has the indices of headers that differ only in a number or a month.
    found = [own for own in headers.series(names) if looks.named_as_occasions([names[k] for k in own])]
    return [[table.free[k] for k in own] for own in found]


def _could_be_histories(column: InputColumn) -> bool:
    """Whether the cells are of one length, and made of a few characters that include 0."""
    characters = set("".join(column.texts[:100]))
    one_length = len(set(map(len, column.texts))) == 1 and len(column.texts[0]) > 1
    return one_length and "0" in characters and len(characters) <= 7 and "".join(characters - {"."}).isalnum()


def _recoveries(table: InputTable, outcomes: HistoryOutcomes, animal: Ints) -> list[tuple[Any, str] | None] | None:
    """Each animal's interval and site of recovery: from a code among the occasions, or from columns of their own.

    The intervals count from 1, and the site is "1" unless a column gives it. An animal that was not recovered has
    ``None``. If the table says nothing of recoveries, there is no list.
    """
    listed = _listed_recoveries(table.take("recovery_interval"), table.take("recovery_site"))
    coded = outcomes.recovered != NEVER
    if listed is None and not coded.any():
        return None
    if listed is None:
        warn(
            f"{table.place}: each death was put in the interval that ends at its column, so none can follow the last "
            "occasion. In a model of recoveries, fix the recovery parameter to 0 at the last time."
        )
    found: list[tuple[Any, str] | None] = [None if at == NEVER else (at + 1, "1") for at in outcomes.recovered.tolist()]
    for row, recovery in enumerate(listed or ()):
        if recovery is not None and found[animal[row]] not in (None, recovery):
            raise DataError(f"{table.where(row)}: this animal is recovered dead more than once. Keep one recovery.")
        found[animal[row]] = recovery or found[animal[row]]
    return found


def _warn_of_unused_fates(table: InputTable, accounted_for: bool) -> None:
    """Warn of a column that speaks of deaths, unless losses or recoveries have ``accounted_for`` them.

    Such a column is kept as a covariate, but tells a model nothing of the deaths.
    """
    if accounted_for:
        return
    for column in looks.readable(table):
        if deaths_in(column).any() and not names_offspring(column.header):
            warn(
                f"{table.place}: column {column.header!r} speaks of deaths, which are not in the histories. For deaths "
                f"in the trap give columns={{'lost': {column.header!r}}}; for recoveries add a column "
                f"recovery_interval; or give columns={{'ignore': {column.header!r}}}."
            )


def _listed_recoveries(interval: InputColumn | None, site: InputColumn | None) -> list[tuple[Any, str] | None] | None:
    """Each row's interval and site of recovery, or ``None`` if it has none. Without the columns there is no list."""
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
