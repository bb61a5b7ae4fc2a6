"""Known fates from a table of when each animal was first watched, when it was last, and whether it was then dead.

Each row is a *spell* of watching one animal. ``spells`` has each row's ``start`` and ``end``, the ``grid`` of times
between the intervals, their ``dates`` if the table has any, and the ``finish`` after which nothing counts. ``died``
marks the rows that end in a death. An animal that leaves alive is *censored*.

A column is *free* until it is used or ignored. ``table.chosen`` has the positions of the columns that the user named
for each part, such as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. A
``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``table.take`` gives the column that was chosen for a part or has a usual header for it, or ``None``, and marks it as
used. ``refuse`` raises an error about the first row that a mask marks, if there is one, and offers any readings that it
is given. ``periods_that_keep`` lists the lengths of interval, such as "week", by which all of some spells would count.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Floats, Ints, pool_rows
from ....core.errors import DataError, choices, warn
from ....core.labels import Label, as_label
from ....core.limits import check_limit
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...groups import Groups
from ...origin import record
from ...refusals import Reading, Refusal, counted
from ...validation import refuse
from .. import looks
from ..code_map import CodeMap
from ..counts import check_false_counts
from ..covariates import Variable, all_variables, covariate_table, declared_variables
from ..headings.stray_headers import drop_repeated_headers
from ..histories.history_tables import history_arguments
from ..tags.tag_columns import leave_out_untagged, untagged_rows
from ..times.date_formats import apply_date_formats, refuse_unclear_dates
from .death_times import check_times_of_death
from .fate_columns import NAMES, spell_columns, spells_ending_in_death, warn_of_other_fates
from .spell_times import SpellTimes, periods_that_keep, spell_times


def fate_arguments(
    table: InputTable,
    *,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    period: str | None = None,
    dayfirst: bool | None = None,
    times: Sequence[Label] | None = None,
    intervals: Sequence[float] | None = None,
    pad_to: int | None = None,
    codes: Any = None,
    untagged: Any = None,
    study_end: Any = None,
) -> dict[str, Any]:
    """The arguments of ``FateHistories``. Rows with one tag are spells of one animal."""
    named = columns if isinstance(columns, Mapping) else {}
    # The table may already hold histories, as a pair of digits for each interval.
    if "history" in named or (table.named("history") and not named.keys() & NAMES.keys()):
        if study_end is not None:
            raise DataError(f"{table.place}: study_end= is for a table of entries and exits. Leave it out.")
        shared: dict[str, Any] = {"groups": groups, "covariates": covariates, "codes": codes, "untagged": untagged}
        parts = history_arguments(table, columns=columns, pad_to=pad_to, ldld=True, **shared)
        kept = {key: parts.get(key) for key in ("histories", "counts", "covariates", "where")}
        return kept | {"times": times, "intervals": intervals}
    record(format="table")
    variables = _set_columns_aside(table, columns, untagged, groups, covariates)
    meanings = CodeMap(codes)
    # Columns for which the user's codes have a format are rewritten as ISO dates.
    apply_date_formats(table, meanings)
    entry, exit_, fate = spell_columns(table, meanings)
    if times is None:
        refuse_unclear_dates([entry, *table.sources(exit_.position)])
    if table.chosen.get("death"):
        check_times_of_death(table, exit_, dayfirst)
    tag, count = table.take("tag"), table.take("count")
    if count and "count" not in table.chosen:
        # This looks for counts that are really row numbers or radio frequencies.
        check_false_counts(count, count.counts())
    # ``filled`` refuses a blank entry.
    spells = spell_times(entry.filled(), exit_, study_end, period, dayfirst, times)
    died = _deaths(table, fate, exit_, spells, meanings)
    return _animals(table, spells, died, tag, count, variables) | _timing(spells, intervals)


def _set_columns_aside(
    table: InputTable, columns: Any, untagged: Any, groups: Groups | None, covariates: Sequence[str]
) -> list[Variable]:
    """Set aside the columns that the user named and the rows of no animal, and return the declared variables."""
    table.choose(columns, [*NAMES, "death", "tag", "count", "ignore"])
    drop_repeated_headers(table)
    tags = table.chosen.get("tag", table.named("tag"))
    if len(tags) == 1:
        leave_out_untagged(table, untagged_rows(table, tags[0], untagged))
    # ``declared_variables`` gives the columns that the user named, and apart from them any groups that are no column.
    variables, not_columns = declared_variables(table, groups, covariates)
    if not_columns:
        name = next(iter(not_columns))
        raise DataError(f"{table.place}: there is no column {name!r}. {choices(name, table.headers)}")
    return variables


def _deaths(table: InputTable, fate: InputColumn, exit_: InputColumn, spells: SpellTimes, codes: CodeMap) -> Bools:
    """Which rows end in a death within the study. A spell that ends before it begins is refused."""
    open_ended = ~looks.filled(exit_)
    died = spells_ending_in_death(table, fate, spells.end, open_ended, codes)
    # This warns of the user's codes that no cell held.
    codes.report(table.place)
    warn_of_other_fates(table, fate, died)
    refuse(died & open_ended, table.where, lambda _: f"this animal died, but {exit_.header!r} does not say when.")
    refuse(
        (spells.end < spells.start) | ((spells.end == spells.start) & died),
        table.where,
        lambda _: (
            "the exit is not after the entry. Give the time at which watching began, and the later one at "
            "which the animal was last known alive or was found dead."
        ),
    )
    if (late := died & (spells.end > spells.finish)).any():
        warn(
            f"{table.where(int(late.argmax()))}: this animal died after the last time, and so counts as alive until "
            f"then ({late.sum():,} in all)."
        )
    return died & ~late


def _animals(
    table: InputTable,
    spells: SpellTimes,
    died: Bools,
    tag: InputColumn | None,
    count: InputColumn | None,
    variables: Sequence[Variable],
) -> dict[str, Any]:
    """The histories, counts, covariates and places of the animals. Rows with one tag are one animal.

    They are arguments of ``FateHistories``. An animal that was censored within an interval has several weighted rows,
    and one that was never watched has a count of 0.
    """
    check_limit("cells in a table", len(table) * len(spells.grid), table.place)
    # This numbers the animal of each row, and gives the first row of each animal.
    # A workbook can hold one tag as a number in one row and as text in another, so tags are told apart by their text.
    tags = pd.factorize(tag.filled().texts)[0][tag.codes] if tag else np.arange(len(table))
    animal, example = pool_rows([tags], len(table))
    digits, shares = _pairs(spells, died, animal)
    watched, where = digits[..., 0] + shares, table.where.take(example)
    refuse(watched.max(axis=1) > 1, where, lambda _: "this tag has rows that overlap in time. Correct them.")
    counts = count.counts()[example] if count else np.ones(len(example))
    if not watched.any():
        _refuse_unwatched(table, spells)
    _warn_of_lost_deaths(table, spells, died, counts[animal])
    if (unwatched := ~watched.any(axis=1)).any():
        warn(
            f"{where(int(unwatched.argmax()))}: this animal was not watched at the start of any interval, and was "
            f"left out ({unwatched.sum():,} in all). Shorter intervals would keep more."
        )
    owner, digits, weights = _in_parts(digits, shares)
    # This gives each animal's groups and covariates by name, from the declared columns and those still free.
    kept = covariate_table(table, all_variables(table, variables), animal, example)
    table.record_columns()
    return {
        "histories": ["".join(row) for row in digits.reshape(len(owner), -1).astype(str)],
        "counts": counts[owner] * weights * digits.any(axis=(1, 2)),
        "covariates": {name: column[owner] for name, column in kept.items()},
        "where": where.take(owner),
    }


def _refuse_unwatched(table: InputTable, spells: SpellTimes) -> None:
    """Refuse a table in which no spell includes the start of an interval, and offer shorter periods."""
    periods = periods_that_keep(spells, spells.end > spells.start) if (spells.end > spells.start).any() else []
    raise Refusal(
        f"{table.place}: no animal was watched at the start of any interval, since each entered and left within one "
        "interval, or outside them all.",
        [Reading(f"with intervals of a {period}", {"period": period}) for period in periods],
        f"Check the entries and exits, or give shorter intervals with {'period' if spells.dates else 'times'}=.",
    )


def _warn_of_lost_deaths(table: InputTable, spells: SpellTimes, died: Bools, counts: Floats) -> None:
    """Warn of the deaths in the interval of entry, which does not count. ``counts`` are the animals in each row."""
    lost = died & spells.within_one_interval
    if not lost.any():
        return
    if periods := periods_that_keep(spells, died):
        remedy = f"Give period={periods[0]!r}, which keeps every death."
    else:
        remedy = f"Give shorter intervals, with {'period' if spells.dates else 'times'}=."
    warn(
        f"{table.where(int(lost.argmax()))}: this animal died before the first interval after its entry began. In "
        f"this way {round(counts[lost].sum()):,} of {counted(round(counts[died].sum()), 'death')} were left out. "
        f"Survival is then too high, unless the risk just after entry was no greater than later. {remedy}"
    )


def _pairs(spells: SpellTimes, died: Bools, animal: Ints) -> tuple[Ints, Floats]:
    """Whether each animal was watched and whether it died, ``(animal, interval, 2)``; and the shares of intervals.

    An interval counts if the animal was watched at its start. The shares, ``(animal, interval)``, are those that an
    animal lived through before it was censored.
    """
    grid, end = spells.grid, np.minimum(spells.end, spells.finish)
    interval = np.arange(len(grid) - 1)
    # A spell counts from the first interval that starts within it, through that of its death or else its last whole
    # one.
    first = np.searchsorted(grid, spells.start)
    after_last = np.where(died, np.searchsorted(grid, end), np.searchsorted(grid, end, "right") - 1)
    watched = (interval >= first[:, None]) & (interval < after_last[:, None])
    dies = watched & died[:, None] & (interval == after_last[:, None] - 1)
    digits = np.zeros((animal.max() + 1, len(interval), 2), np.int64)
    np.add.at(digits, animal, np.stack([watched, dies], axis=2))

    # These spells end alive part of the way through an interval whose start they saw.
    censored = np.flatnonzero(~died & (first <= after_last) & (after_last < len(interval)) & (end > grid[after_last]))
    within = after_last[censored]
    shares = np.zeros(digits.shape[:2])
    np.add.at(shares, (animal[censored], within), (end[censored] - grid[within]) / np.diff(grid)[within])
    return digits, shares


def _timing(spells: SpellTimes, intervals: Sequence[float] | None) -> dict[str, Any]:
    """The labels of the times, and the intervals: the user's, or else the gaps between numbered times."""
    gaps = np.diff(spells.grid)
    if intervals is None and not spells.dates and (gaps != 1).any():
        intervals = gaps.tolist()
    return {"times": spells.dates or [as_label(time) for time in spells.grid.tolist()], "intervals": intervals}


def _in_parts(digits: Ints, shares: Floats) -> tuple[Ints, Ints, Floats]:
    """The histories split into weighted rows, so that a share of an interval survived adds that share of ln phi.

    ``digits`` is ``(animal, interval, 2)``, for watched and died, and ``shares`` is ``(animal, interval)``. An animal
    that was censored 0.3 of the way through an interval becomes a row of weight 0.3 that survives that interval, and a
    row of weight 0.7 that is not watched in it. To drop such intervals, but not those with a death, would make survival
    too low.

    Returns each row's animal, its digits as ``(row, interval, 2)``, and its weight. An animal's weights add up to 1.
    """
    animal, interval = np.nonzero(shares)
    # Each animal has a row at the level 1, and one at the level of each of its shares.
    owner = np.append(np.arange(len(digits)), animal)
    level = np.append(np.ones(len(digits)), shares[animal, interval])
    order = np.lexsort((level, owner))
    owner, level = owner[order], level[order]
    parts = digits[owner]
    # A row survives each interval whose share reaches its level, and its weight is the rise from the level below.
    parts[..., 0] += shares[owner] >= level[:, None]
    is_first_of_animal = np.diff(owner, prepend=-1) != 0
    level_below = np.where(is_first_of_animal, 0, np.roll(level, 1))
    return owner, parts, level - level_below
