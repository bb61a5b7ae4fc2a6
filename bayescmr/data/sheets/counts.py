"""Which columns of a table of histories say how many animals each row stands for.

``histories`` has the history in each row. A negative count stands for animals that were lost on capture. A ``Variable``
is a column that would be kept as a covariate or a group: it is ``declared`` if the user named it, and its ``levels``
are ``None`` if it may be numeric, and empty for a group whose levels are still to be found.

A column's ``numbers`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A column is *free* until it is used or ignored. ``table.chosen`` has the positions of the columns that the user
named for each part, such as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To
*doubt* is to warn, or on strong evidence to refuse.

``headers.key`` strips a text of case, spaces and punctuation. ``headers.split_marker`` splits a header in U-CARE's
format, such as H:2001, into its marker and the rest. Any other header has the marker ``""``. ``headers.is_group`` knows
the names of groups, such as sex or site, and ``is_measure`` those of measurements.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, pool_rows
from ...core.errors import DataError, warn
from ...core.labels import Label
from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.table import InputTable
from ..groups import labels_for
from ..refusals import Reading, Refusal, warn_or_refuse
from .covariates import Variable


def count_column(table: InputTable, histories: list[str], tagged: bool) -> list[InputColumn]:
    """The column of counts, unless it counts each animal's captures or recaptures, and not animals.

    The list has that one column, or is empty. ``tagged`` says that the table has a column of tags.
    """
    # This is the user's choice, or the column with a usual header. ``counts`` gives the number in each of its rows.
    column = table.take("count")
    if column is None:
        return []
    counts = column.counts()
    # There is no doubt if the user or U-CARE's marker names the column, or if every count is 1.
    if "count" in table.chosen or headers.split_marker(column.header)[0] or (np.abs(counts) == 1).all():
        return [column]
    check_false_counts(column, counts)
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
    # A row with a tag is seldom several animals, and hardly ever twenty.
    if (vague and counts.max() > 1) or (tagged and counts.min() >= 20):
        warn(
            f"{table.place}: each row has a tag, but column {column.header!r} was taken as its number of animals. "
            f"If that is right give {remedy}; if each row is one animal, give columns={{'count': None}}."
        )
    return [column]


def check_false_counts(column: InputColumn, counts: Array) -> None:
    """Doubt counts that number the rows, or that lie close together as radio frequencies do, in MHz or in kHz."""
    steps = np.diff(np.sort(counts))
    # Wildlife transmitters work between about 27 and 470 MHz, and those of one study lie in a narrow band.
    in_megahertz = 27 <= counts.min() <= 470 and (counts != np.round(counts)).mean() > 0.5
    close = len(counts) >= 2 and counts.max() < 1.2 * counts.min()
    if len(counts) >= 5 and (steps == 1).all():
        what = "the numbers of the rows"
    elif close and "freq" in headers.key(column.header) and (in_megahertz or 27_000 <= counts.min() <= 470_000):
        what = "radio frequencies"
    else:
        return
    warn_or_refuse(
        Refusal(
            f"{column.where(0)}: column {column.header!r} is named like a count of animals, but seems to hold {what}.",
            [
                Reading("with each row as one animal", {"columns": {"count": None}}),
                Reading("with it as the count", {"columns": {"count": column.header}}),
            ],
            f"If each row is one animal give columns={{'count': None}}, and if not "
            f"columns={{'count': {column.header!r}}}.",
        ),
        refused=len(counts) >= 10,
    )


def group_counts(table: InputTable, labels: Mapping[str, Sequence[Label]]) -> list[InputColumn]:
    """The count column of each group: named for its level, or else the columns named as counts, in order.

    ``labels`` has, by grouping variable, the level that each count column stands for.
    """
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
    # This refuses labels that do not match the columns in number.
    labels_for(labels, found, "count columns", table.place)
    return table.use(found, "count")


def refuse_possible_counts(
    table: InputTable, histories: list[str], variables: Sequence[Variable], kept: Mapping[str, Any]
) -> None:
    """Refuse a table in which a column that was not named as the count could well be one.

    Whole numbers beside histories that never repeat are more likely counts than a covariate.

    ``kept`` has the values of the covariates and groups, by name.
    """
    # Several names in ``groups`` may have been meant as the labels of count columns.
    several_groups = sum(variable.declared and variable.levels == [] for variable in variables) > 1
    numbers = [
        variable
        for variable in variables
        if ((not variable.declared and variable.levels is None) or (several_groups and variable.levels == []))
        and not (headers.is_group(variable.name) or headers.split_marker(variable.column.header)[0])
        and _whole_counts(variable.column)
    ]
    groups = [values.codes for values in kept.values() if hasattr(values, "codes")]
    columns = [variable.column for variable in numbers if not headers.is_measure(variable.name)]
    if numbers and not columns and _would_repeat(histories, groups):
        # A weight or a size may be that of the row, if it starts as low as counts do.
        columns = [variable.column for variable in numbers if _starts_low(variable.column)]
    if not columns:
        return
    suspects = [column.header for column in columns]
    losses = [(column.numbers < 0)[column.codes] for column in columns]
    # A table of counts has one row for each history, group and sign of the count.
    keys: list[Array] = [np.unique(histories, return_inverse=True)[1], *losses, *groups]
    # ``pool_rows`` also gives one row for each distinct combination of the keys.
    never_repeat = len(pool_rows(keys, len(histories))[1]) == len(histories)
    if not (never_repeat or any(map(headers.may_be_count, suspects))):
        return
    readings = [Reading(f"with {name!r} as the count", {"columns": {"count": name}}) for name in suspects[:4]]
    if len(suspects) > 1:
        readings.insert(0, Reading("with them as the counts of groups", {"groups": {"group": suspects}}))
    raise Refusal(
        f"{table.where(0)}: {suspects} could hold counts or covariates.",
        [*readings, Reading("with each row as one animal", {"columns": {"count": None}})],
        "For counts name them in columns or groups; if each row is one animal, give columns={'count': None}.",
    )


def _would_repeat(histories: list[str], groups: Sequence[Array]) -> bool:
    """Whether several pairs of rows would be alike by chance, in history and groups, if each row were one animal."""
    n_rows = len(histories)
    characters = np.array(histories, "S").view(np.uint8).reshape(n_rows, -1)
    # The chance that two rows are alike is a product over the occasions and groups, taken as independent.
    chance = 1.0
    for values in [*characters.T, *groups]:
        chance *= float(((np.unique(values, return_counts=True)[1] / n_rows) ** 2).sum())
    # At least three of all the pairs of rows must be expected to be alike.
    return n_rows >= 10 and chance * n_rows * (n_rows - 1) / 2 >= 3


def _starts_low(column: InputColumn) -> bool:
    """Whether the least number is as small as counts of rare histories are: at most 3, or a fifth of the greatest."""
    numbers = np.abs(column.numbers[~column.blank])
    return bool(numbers.min() <= max(3, numbers.max() / 5))


def _whole_counts(column: InputColumn) -> bool:
    """Whether a column holds only whole numbers, of which some are above 1."""
    numbers = column.numbers[~column.blank]
    return bool((numbers == np.round(numbers)).all() and numbers.max() > 1)
