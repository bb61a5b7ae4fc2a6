"""Known fates from a table of when each animal was first watched, when it was last, and whether it was then dead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, pool_rows
from ....core.errors import DataError, choices, warn
from ....core.labels import Label, as_label
from ....core.limits import check_limit
from ...cells.columns import InputColumn, plain_cell
from ...cells.dates import parse_dates
from ...cells.table import InputTable
from ...groups import Groups
from ...origin import record
from ...refusals import Reading, Refusal
from ...validation import as_list, refuse
from .. import looks
from ..code_map import CodeMap
from ..counts import check_false_counts
from ..covariates import all_variables, covariate_table, declared_variables
from ..headings.stray_headers import drop_repeated_headers
from ..histories.history_tables import history_arguments
from ..tags.tag_columns import leave_out_untagged, untagged_rows
from ..times.date_formats import apply_date_formats, refuse_unclear_dates
from .death_times import check_times_of_death
from .fate_columns import NAMES, spell_columns, spells_ending_in_death, warn_of_other_fates

_PERIODS = {"day": "D", "week": "7D", "month": "MS", "year": "YS"}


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
    if "history" in named or (table.named("history") and not named.keys() & NAMES.keys()):
        if study_end is not None:
            raise DataError(f"{table.place}: study_end= is for a table of entries and exits. Leave it out.")
        parts = history_arguments(
            table,
            groups=groups,
            covariates=covariates,
            columns=columns,
            pad_to=pad_to,
            codes=codes,
            untagged=untagged,
            ldld=True,
        )
        return {key: parts.get(key) for key in ("histories", "counts", "covariates", "where")} | {
            "times": times,
            "intervals": intervals,
        }
    record(format="table")
    table.choose(columns, [*NAMES, "death", "tag", "count", "ignore"])
    drop_repeated_headers(table)
    tags = table.chosen.get("tag", table.named("tag"))
    if len(tags) == 1:
        leave_out_untagged(table, untagged_rows(table, tags[0], untagged))
    variables, labels = declared_variables(table, groups, covariates)
    if labels:
        name = next(iter(labels))
        raise DataError(f"{table.place}: there is no column {name!r}. {choices(name, table.headers)}")
    meanings = CodeMap(codes)
    apply_date_formats(table, meanings)
    entry, exit_, fate = spell_columns(table, meanings)
    if times is None:
        refuse_unclear_dates([entry, *table.sources(exit_.position)])
    if table.chosen.get("death"):
        check_times_of_death(table, exit_, dayfirst)
    tag, count = table.take("tag"), table.take("count")
    if count and "count" not in table.chosen:
        check_false_counts(count, count.counts())
    open_ended = ~looks.filled(exit_)
    (start, end), grid, labelled, finish = _times(entry.filled(), exit_, study_end, period, dayfirst, times)
    died = spells_ending_in_death(table, fate, end, open_ended, meanings)
    meanings.report(table.place)
    warn_of_other_fates(table, fate, died)
    refuse(died & open_ended, table.where, lambda _: f"this animal died, but {exit_.header!r} does not say when.")
    refuse(
        (end < start) | ((end == start) & died),
        table.where,
        lambda _: (
            "the exit is not after the entry. Give the time at which watching began, and the later one at "
            "which the animal was last known alive or was found dead."
        ),
    )
    if (late := died & (end > finish)).any():
        warn(
            f"{table.where(int(late.argmax()))}: this animal died after the last time, and so counts as alive until "
            f"then ({late.sum():,} in all)."
        )
    died, end = died & ~late, np.minimum(end, finish)
    # An interval counts if the animal was watched at its start.
    first, last = (
        np.searchsorted(grid, start),
        np.where(died, np.searchsorted(grid, end), np.searchsorted(grid, end, "right") - 1),
    )
    interval = np.arange(len(grid) - 1)
    check_limit("cells in a table", len(table) * len(grid), table.place)
    watched = (interval >= first[:, None]) & (interval < last[:, None])
    animal, example = pool_rows([tag.filled().codes if tag else np.arange(len(table))], len(table))
    digits = np.zeros((len(example), len(interval), 2), np.int64)
    np.add.at(digits, animal, np.stack([watched, watched & died[:, None] & (interval == last[:, None] - 1)], axis=2))
    cut = np.flatnonzero(~died & (first <= last) & (last < len(interval)) & (end > grid[last]))
    shares = np.zeros(digits.shape[:2])
    np.add.at(shares, (animal[cut], last[cut]), (end[cut] - grid[last[cut]]) / np.diff(grid)[last[cut]])
    where = table.where.take(example)
    refuse(
        (digits[..., 0] + shares).max(axis=1) > 1,
        where,
        lambda _: "this tag has rows that overlap in time. Correct them.",
    )
    counts = count.counts()[example] if count else np.ones(len(example))
    if (unwatched := ~(digits[..., 0] + shares).any(axis=1)).any():
        warn(
            f"{where(int(unwatched.argmax()))}: this animal was not watched at the start of any interval, and was "
            f"left out ({unwatched.sum():,} in all). Shorter intervals would keep more."
        )
    owner, digits, weights = _in_parts(digits, shares)
    kept = covariate_table(table, all_variables(table, variables), animal, example)
    table.record_columns()
    gaps = np.diff(grid)
    return {
        "histories": ["".join(row) for row in digits.reshape(len(owner), -1).astype(str)],
        "counts": counts[owner] * weights * digits.any(axis=(1, 2)),
        "covariates": {name: column[owner] for name, column in kept.items()},
        "times": labelled or [as_label(time) for time in grid.tolist()],
        "intervals": gaps.tolist() if intervals is None and not labelled and (gaps != 1).any() else intervals,
        "where": where.take(owner),
    }


def _in_parts(digits: Ints, shares: Floats) -> tuple[Ints, Ints, Floats]:
    """The histories split into weighted rows, so that a share of an interval survived adds that share of ln phi.

    Returns each row's animal, digits and weight. To drop the intervals in which animals were censored, but not those in
    which they died, would make survival too low.
    """
    animal, interval = np.nonzero(shares)
    owner = np.append(np.arange(len(digits)), animal)
    level = np.append(np.ones(len(digits)), shares[animal, interval])
    order = np.lexsort((level, owner))
    owner, level = owner[order], level[order]
    parts = digits[owner]
    parts[..., 0] += shares[owner] >= level[:, None]
    return owner, parts, level - np.where(np.diff(owner, prepend=-1), 0, np.roll(level, 1))


def _times(
    entry: InputColumn, exit_: InputColumn, study_end: Any, period: str | None, dayfirst: bool | None, times: Any
) -> tuple[Floats, Floats, list[Label], float]:
    """Each row's entry and exit, and the times between the intervals, as numbers. For dates, their labels too.

    Last comes the time after which nothing counts. A row without an exit lasts until ``study_end``.
    """
    known = np.flatnonzero(looks.filled(exit_))
    both, last = InputColumn.stacked([entry, exit_.take(known)], entry), None
    if study_end is not None:
        last = replace(entry.take(known[:0]), header="study_end", codes=np.zeros(1, int), blank=np.zeros(1, bool))
        last = replace(last, values=[plain_cell(study_end)], where=lambda _: f"study_end={study_end!r}")
    # Eight digits are a date such as 20240227.
    numbered = period is None and not np.isnan(both.numbers).any() and (times is not None or both.numbers.min() < 1e7)
    moments = both.numbers if numbered else parse_dates(both, dayfirst).astype(float)
    if last is None and len(known) < len(exit_.codes):
        latest = as_label(float(moments.max())) if numbered else str(np.datetime64(int(moments.max()), "D"))
        exit_.refuse(
            exit_.blank,
            lambda _: (
                f"column {exit_.header!r} has no value. If such animals were alive when the study ended, say when "
                "that was, with study_end=."
            ),
            readings=[Reading(f"with them alive on {latest}, the last time in the table", {"study_end": latest})],
        )
    if last is None:
        finish = float(moments.max())
    elif numbered:
        finish = float(last.counts()[0])
    else:
        finish = float(parse_dates(last, dayfirst).astype(float)[0])
    ends = np.full((2, len(entry.codes)), finish)
    ends[0], ends[1, known] = np.split(moments[both.codes], [len(entry.codes)])
    # An animal that was collared after the end is watched for no time.
    ends[1, ~looks.filled(exit_)] = np.maximum(finish, ends[0, ~looks.filled(exit_)])
    if last is not None and finish <= ends[0].min():
        raise DataError(f"study_end={study_end!r} is not after the first entry. Correct it.")
    if numbered:
        grid = _numbered_grid(ends, finish, times, entry.where(0))
        return ends, grid, [], min(finish, float(grid[-1]))
    if times is not None:
        raise DataError(f"{entry.where(0)}: with dates, period= sets the intervals. Leave out times=.")
    dates = _dated_grid(ends.min(), finish, period or "day", entry.where(0))
    return ends, dates.astype(float), [str(date) for date in dates], finish


def _numbered_grid(ends: Floats, finish: float, times: Any, place: str) -> Floats:
    if times is None and (ends != np.round(ends)).any():
        whole = range(int(np.floor(ends.min())), int(np.ceil(finish)) + 1)
        raise Refusal(
            f"{place}: not all times are whole numbers.",
            [Reading("with intervals of 1", {"times": whole})] if len(whole) < 10_000 else [],
            "Give the intervals' ends, with times=[...].",
        )
    if times is None:
        check_limit("occasions", finish - ends.min() + 1, place)
    try:
        grid = np.arange(ends.min(), finish + 1) if times is None else np.array(as_list(times, "times"), float)
    except (TypeError, ValueError):
        grid = np.zeros(2)
    if not (len(grid) > 1 and (np.diff(grid) > 0).all()):
        raise DataError(f"{place}: the times must be two or more numbers, in increasing order. Correct them.")
    return grid


def _dated_grid(first: float, finish: float, period: str, place: str) -> np.ndarray:
    """The dates between the intervals, from days that are counted from 1970."""
    if period not in _PERIODS:
        raise DataError(f"period={period!r} is not known. {choices(period, _PERIODS)}")
    start = np.datetime64(int(first), "D").astype({"month": "M8[M]", "year": "M8[Y]"}.get(period, "M8[D]"))
    end = np.datetime64(int(finish), "D")
    dates = pd.date_range(str(start), str(end + np.timedelta64(366, "D")), freq=_PERIODS[period]).to_numpy("M8[D]")
    dates = dates[: max(int(np.searchsorted(dates, end)), 1) + 1]
    try:
        check_limit("occasions", len(dates), place)
    except DataError as error:
        longer = list(_PERIODS)[list(_PERIODS).index(period) + 1 :]
        raise Refusal(str(error), [Reading(f"with intervals of a {it}", {"period": it}) for it in longer]) from None
    record(period=period)
    return dates
