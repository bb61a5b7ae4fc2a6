"""The rows of a user's function that a mean and a standard error do not describe.

They are true or false, such as whether one survival exceeds another; or they move in steps; or their tail is long.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats
from ..design.notes import Interval, changed, of_each
from ..inference.rows import Rows

_IN_STEPS = "it does not change smoothly with the parameters, so only a posterior gives its uncertainty"
_OFF_SCALE = "the chosen scale cannot hold this value, so it has no interval: use scale='identity'"
# Past this Pareto shape there is no variance. It is estimated from no fewer than so many of the furthest draws.
_LONG_TAIL, _FEWEST_IN_TAIL = 0.5, 60


def with_steps(table: pd.DataFrame, are_steps: Bools) -> pd.DataFrame:
    """A fit's table, without the standard errors of 0 that the delta method gives a rounded value or a comparison."""
    notes = table["note"].to_numpy(object, copy=True)
    notes[are_steps] = of_each(notes[are_steps], lambda note: note.with_remark(_IN_STEPS))
    return table.assign(**{name: table[name].mask(are_steps) for name in ("se", "lower", "upper")}, note=notes)


def within_scale(table: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """A fit's table of a user's function, without limits for the results that its scale cannot hold."""
    estimate = table["estimate"].to_numpy(float)
    with np.errstate(invalid="ignore"):
        # The margins are how far each estimate is above the least value of its scale, and below the greatest.
        margin = np.minimum(*rows.margins(estimate))
    # A result that is fixed or on a boundary can lie at the very end of the scale.
    is_off = (margin < -1e-8) | ((margin <= 0) & (table["se"].to_numpy(float) > 1e-8))
    if not is_off.any():
        return table
    # ``changed`` copies the notes with a field set in some. These rows no longer claim a special kind of interval.
    notes = changed(table["note"], is_off, interval=Interval.USUAL)
    notes[is_off] = of_each(notes[is_off], lambda note: note.with_remark(_OFF_SCALE))
    return table.assign(**{name: table[name].mask(is_off) for name in ("lower", "upper")}, note=notes)


def oddities(draws: Floats) -> dict[str, Array]:
    """What ``as_drawn`` needs to know of each row of ``(draw, row)``. Only a row with a very long tail has a median."""
    n_undefined = (~np.isfinite(draws)).sum(axis=0)
    # A probability can be skewed, but has a mean all the same.
    is_long = (n_undefined == 0) & (np.abs(draws) > 1).any(axis=0) & (_tail_shapes(draws) > _LONG_TAIL)
    median = np.full(draws.shape[1], np.nan)
    median[is_long] = np.median(draws[:, is_long], axis=0)
    return {
        "is_zero_or_one": np.isin(draws, (0, 1)).all(axis=0) & (np.ptp(draws, axis=0) > 0),
        "n_undefined": n_undefined,
        "n_draws": np.full(draws.shape[1], len(draws)),
        "median": median,
    }


def as_drawn(
    table: pd.DataFrame, odd: Mapping[str, Array], are_statements: Bools, are_copies: Bools, spread: str
) -> pd.DataFrame:
    """A posterior's table of a user's function, with its unusual rows noted. ``odd`` has their ``oddities``.

    The rows that ``are_statements`` are true or false in each draw. They keep only their probability, and lose
    their limits and the column named ``spread``. A row with a very long tail has its median in the note, and one
    that is undefined in some draws says in how many. The rows that ``are_copies`` of the model's own stay as those
    are.
    """
    are_statements = are_statements | (odd["is_zero_or_one"] & ~are_copies)
    notes = changed(table["note"], are_statements, is_probability_of_statement=True)
    for row in np.flatnonzero(odd["n_undefined"]):
        notes[row] = notes[row].with_remark(
            f"it is undefined or infinite in {odd['n_undefined'][row]:,} of {odd['n_draws'][row]:,} draws"
        )
    for row in np.flatnonzero(~are_copies & ~np.isnan(odd["median"])):
        median = odd["median"][row]
        notes[row] = notes[row].with_remark(f"so long a tail makes the mean unreliable: the median is {median:.4g}")
    return table.assign(**{name: table[name].mask(are_statements) for name in (spread, "lower", "upper")}, note=notes)


def _tail_shapes(draws: Floats) -> Floats:
    """Hill's estimate of the Pareto shape of each row's distance from its median. It is NaN if it cannot be told."""
    # The tail has as many draws as in Pareto smoothing.
    size = min(int(3 * np.sqrt(len(draws))), len(draws) // 5)
    if size < _FEWEST_IN_TAIL:
        return np.full(draws.shape[1], np.nan)
    with np.errstate(all="ignore"):
        furthest = np.sort(np.abs(draws - np.median(draws, axis=0)), axis=0)[-size - 1 :]
        return np.where(furthest[0] > 0, np.log(furthest[1:] / furthest[0]).mean(axis=0), np.nan)
