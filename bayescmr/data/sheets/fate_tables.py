"""Known fates from a table of when each animal was first watched, when it was last, and whether it was then dead."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, pool_rows
from ...core.errors import DataError, choices, warn
from ...core.labels import Label, as_label
from ...core.limits import check_limit
from .. import headers
from ..columns import Column
from ..dates import parse_dates
from ..groups import Groups
from ..origin import record
from ..table import InputTable
from ..validation import as_list, refuse
from .covariates import all_variables, covariate_table, declared_variables
from .frames import history_arguments
from .stray_headers import drop_repeated_headers

NAMES = {
    "entry": ("entry", "enter", "entered", "start", "entrydate", "startdate", "entrytime"),
    "exit": ("exit", "exited", "end", "stop", "exitdate", "enddate", "exittime"),
    "fate": ("fate", "dead", "died", "death", "event", "status"),
}
_DEAD, _CENSORED = {"dead", "died", "death", "mortality", "killed"}, {"alive", "survived", "censored", "censor", "lost"}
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
) -> dict[str, Any]:
    """The arguments of ``FateHistories``. Rows with one tag are spells of one animal."""
    named = columns if isinstance(columns, Mapping) else {}
    if "history" in named or (table.named("history") and not named.keys() & NAMES.keys()):
        parts = history_arguments(
            table, groups=groups, covariates=covariates, columns=columns, pad_to=pad_to, ldld=True
        )
        return {key: parts[key] for key in ("histories", "counts", "covariates", "where")} | {
            "times": times,
            "intervals": intervals,
        }
    record(format="table")
    table.choose(columns, [*NAMES, "tag", "count", "ignore"])
    drop_repeated_headers(table)
    variables, labels = declared_variables(table, groups, covariates)
    for name in labels:
        raise DataError(f"{table.place}: there is no column {name!r}. {choices(name, table.headers)}")
    entry, exit_, fate = (_column(table, part) for part in NAMES)
    died, tag, count = fate.flags(_DEAD, _CENSORED), table.take("tag"), table.take("count")
    (start, end), grid, labelled = _times(entry, exit_, period, dayfirst, times)
    refuse(
        (end < start) | ((end == start) & died),
        table.where,
        lambda _: (
            "the exit is not after the entry. Give the time at which watching began, and the later one at "
            "which the animal was last known alive or was found dead."
        ),
    )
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
    """Rows, as their animals, digits and weights, in which a share of an interval adds that share of ln phi.

    To drop the intervals in which animals were censored, but not those in which they died, would make survival too low.
    """
    animal, interval = np.nonzero(shares)
    owner = np.append(np.arange(len(digits)), animal)
    level = np.append(np.ones(len(digits)), shares[animal, interval])
    order = np.lexsort((level, owner))
    owner, level = owner[order], level[order]
    parts = digits[owner]
    parts[..., 0] += shares[owner] >= level[:, None]
    return owner, parts, level - np.where(np.diff(owner, prepend=-1), 0, np.roll(level, 1))


def _column(table: InputTable, part: str) -> Column:
    found = table.chosen.get(part) or [k for k in table.free if headers.key(table.headers[k]) in NAMES[part]]
    if len(found) != 1:
        raise DataError(
            f"{table.place}: known fates need one column for the {part}, and {len(found)} of {table.headers[:30]} are "
            "known to be that. Name them, as in columns={'entry': 'collared', 'exit': 'last_seen', 'fate': 'died'}."
        )
    return table.use(found, part)[0].filled()


def _times(
    entry: Column, exit_: Column, period: str | None, dayfirst: bool | None, times: Any
) -> tuple[Floats, Floats, list[Label]]:
    """Each row's entry and exit, and the times between the intervals, as numbers. For dates, their labels too."""
    both = Column.stacked([entry, exit_], entry)
    # Eight digits are a date such as 20240227.
    if period is None and not np.isnan(both.numbers).any() and (times is not None or both.numbers.min() < 1e7):
        ends = both.numbers[both.codes].reshape(2, -1)
        if times is None and (ends != np.round(ends)).any():
            raise DataError(
                f"{entry.where(0)}: not all times are whole numbers. Give the intervals' ends, with times=[...]."
            )
        if times is None:
            check_limit("occasions", np.ptp(ends) + 1, entry.where(0))
        try:
            grid = np.arange(ends.min(), ends.max() + 1) if times is None else np.array(as_list(times, "times"), float)
        except (TypeError, ValueError):
            grid = np.zeros(2)
        if not (len(grid) > 1 and (np.diff(grid) > 0).all()):
            raise DataError(
                f"{entry.where(0)}: the times must be two or more numbers, in increasing order. Correct them."
            )
        return ends, grid, []
    if (period := period or "day") not in _PERIODS:
        raise DataError(f"period={period!r} is not known. {choices(period, _PERIODS)}")
    if times is not None:
        raise DataError(f"{entry.where(0)}: with dates, period= sets the intervals. Leave out times=.")
    days = parse_dates(both, dayfirst)[both.codes].reshape(2, -1)
    start = days.min().astype({"month": "datetime64[M]", "year": "datetime64[Y]"}.get(period, "datetime64[D]"))
    dates = (
        pd.date_range(str(start), str(days.max() + np.timedelta64(366, "D")), freq=_PERIODS[period])
        .to_numpy()
        .astype("datetime64[D]")
    )
    dates = dates[: max(int(np.searchsorted(dates, days.max())), 1) + 1]
    check_limit("occasions", len(dates), entry.where(0))
    record(period=period)
    return days.astype(float), dates.astype(float), [str(date) for date in dates]
