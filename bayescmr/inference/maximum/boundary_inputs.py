"""Intervals for rows that are computed from estimates on a boundary, and are on none themselves.

An estimate on a boundary has no slope, so the delta method takes it as known. If no animal went straight from A to C,
that rate is 0 and may well be 0.02. The chance of getting from A to C is then that of going by way of B, and its
standard error knows nothing of the 0.02.

The *inputs* are the model's real parameters that are on a boundary. Each has a *limit point*, at which it has its other
profile limit and all else has adjusted. Whatever a row is there belongs in its profile interval. So a row's interval is
*too short* if it leaves out the row's value at a limit point. If it does not, and the row is about linear, the profile
reaches at most a quarter further.

``Rows`` are the rows of a table, whose ``function`` takes ``(point, coordinate)`` to ``(point, row)``. A row's
*position* is its place among the numbers that the likelihood uses, or -1 if it is only computed from them and so cannot
be profiled. The ``Tabulator`` holds the maximum and finds profile limits. An interval is ``RECOVERED`` if it combines
the delta method's with the inputs' own limits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from ...core.arrays import Array, Bools, Floats, Ints
from ...design.notes import Interval, Status, changed, of_each
from ..estimability import sides
from ..rows import Rows
from .ascent import jacobian
from .intervals import above_known, with_known_alive
from .tabulation import Tabulator

# A slope that is this share of the greatest is an error of rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class BoundaryInputs:
    """The rows of a model's ``reals``, with the ``side`` (-1 or +1, or else 0) of the boundary that each is on.

    A member of an average ``is_averaged``. The average has no use for its limits, and takes only the notes.
    """

    tabulator: Tabulator
    reals: Rows
    side: Ints
    is_averaged: bool

    @classmethod
    def of(cls, tabulator: Tabulator, reals: Rows, notes: Array, is_averaged: bool) -> "BoundaryInputs":
        """The inputs among the ``reals``, which have these ``notes`` at the maximum."""
        # ``sides`` reads from the notes which rows are on a boundary, and from the values which one.
        values = reals.function(tabulator.estimation.best.free[None])[0]
        return cls(tabulator, reals, sides(reals, notes, values), is_averaged)

    def allowed_for(self, rows: Rows, table: pd.DataFrame, brief: bool, skipped: Bools | bool = False) -> pd.DataFrame:
        """The ``table`` of some ``rows``, in which those that are not ``skipped`` have no interval that is too short.

        Such a row keeps its standard error, with a note. It gets a profile interval if it can. Otherwise its distance
        to each limit is combined with its furthest move to that side, as the root of their sum of squares.

        A ``brief`` table waits only for profiles that are quick. If the inputs' own would take too long, every row that
        depends on an input keeps its interval, and has the note.
        """
        if not len(self._inputs):
            return table
        has_usual_limits = of_each(
            table["note"],
            lambda note: (
                (note.status, note.interval) == (Status.ESTIMATED, Interval.USUAL)
                or note.interval is Interval.RECOVERED
            ),
            bool,
        )
        is_open = has_usual_limits & table[["lower", "upper"]].notna().all(axis=1).to_numpy() & np.logical_not(skipped)
        if is_open.any():
            is_open &= self._depend_on_inputs(rows)
        if not is_open.any():
            return table
        are_in_time = self.tabulator.are_quick if brief or self.is_averaged else self.tabulator.are_worth_waiting_for
        if not are_in_time(self.reals.positions[self._inputs]) or self._limit_points is None:
            return table.assign(note=_with_caution(table, table["note"], is_open))
        reached = np.vstack([_tried(rows, point[None]) for point in self._limit_points])
        return self._widened(rows, table, np.where(is_open, reached, np.nan), are_in_time)

    def _widened(
        self, rows: Rows, table: pd.DataFrame, reached: Floats, are_in_time: Callable[[Ints], bool]
    ) -> pd.DataFrame:
        """The table with new limits for each row whose interval leaves out a value in ``reached``, ``(point, row)``."""
        estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(float).T
        low, high, known_alive = map(rows.joined, ("low", "high", "known_alive"))
        # ``above_known`` raises a number of animals to those known to be alive, but not past its estimate.
        least, most = above_known(np.fmin.reduce(reached), estimate, known_alive), np.fmax.reduce(reached)
        slack = _ROUNDING * np.abs(estimate)
        is_short = (least < lower - slack) | (most > upper + slack)
        if not is_short.any():
            return table
        with np.errstate(invalid="ignore"):
            below = np.hypot(estimate - lower, (estimate - least).clip(min=0))
            above = np.hypot(upper - estimate, (most - estimate).clip(min=0))
            limits = np.array([above_known(estimate - below, estimate, known_alive), estimate + above]).clip(low, high)
        notes = changed(table["note"], is_short, interval=Interval.RECOVERED)
        chosen = np.flatnonzero(is_short & (rows.positions >= 0))
        if len(chosen) and not self.is_averaged and are_in_time(rows.positions[chosen]):
            profiled = np.array(self.tabulator.profile(rows, chosen, np.zeros_like(chosen), progress=None))
            is_found = ~np.isnan(profiled.sum(axis=0))
            limits[:, chosen[is_found]] = profiled[:, is_found]
            notes = changed(notes, chosen[is_found], interval=Interval.PROFILE)
        lower, upper = np.where(is_short, limits, [lower, upper])
        # The notes must say anew whether each lower limit is below the animals known to be alive.
        notes = np.where(is_short, with_known_alive(notes, lower, known_alive), notes)
        return table.assign(lower=lower, upper=upper, note=_with_caution(table, notes, is_short))

    @cached_property
    def _inputs(self) -> Ints:
        """A row of the reals for each distinct value that is on a boundary."""
        rows = np.flatnonzero(self.side)
        return rows[np.unique(self.reals.positions[rows], return_index=True)[1]]

    @cached_property
    def _limit_points(self) -> list[Floats] | None:
        """The limit point of each input, or ``None`` if any was not found."""
        # The tabulator remembers where each profile ended, and ``point_at_limit`` looks that up.
        self.tabulator.profile(self.reals, self._inputs, self.side[self._inputs], progress=None)
        points = [self.tabulator.point_at_limit(self.reals, row, self.side[row]) for row in self._inputs.tolist()]
        found = [point for point in points if point is not None]
        return found if len(found) == len(points) else None

    def _depend_on_inputs(self, rows: Rows) -> Bools:
        """Which rows can change while every real parameter that is on no boundary stays as it is. It takes no profile.

        At the maximum an input has no slope, so the slopes are taken at an arbitrary point of moderate values.
        """
        is_still = self.side == 0
        for real, part in self.reals.slices:
            # Of probabilities that add up to 1, one can leave its boundary only if the others give way. Their own
            # predictions are left as their table has them.
            if real.across and self.side[part].any() and real.name not in {each.name for each in rows.reals}:
                is_still[part] = False
        point, searched = self._arbitrary_point, self.tabulator.estimation.best.objective.searched
        still = self._slopes_of_reals[is_still]
        directions = null_space(np.linalg.qr(still, mode="r"), _ROUNDING) if len(still) else np.eye(len(searched))
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = jacobian(partial(_tried, rows), point, searched)
            # A row that has no slopes there may depend on anything.
            return ~(np.linalg.norm(slopes @ directions, axis=1) <= 10 * _ROUNDING * np.linalg.norm(slopes, axis=1))

    @cached_property
    def _arbitrary_point(self) -> Floats:
        start = self.tabulator.estimation.coordinates.start
        return start + np.random.default_rng(0).uniform(-0.05, 0.05, len(start))

    @cached_property
    def _slopes_of_reals(self) -> Floats:
        """The slopes at the arbitrary point, as ``(row, searched coordinate)``."""
        return jacobian(self.reals.function, self._arbitrary_point, self.tabulator.estimation.best.objective.searched)


def _with_caution(table: pd.DataFrame, notes: Array | pd.Series, chosen: Bools) -> Array:
    """The notes, of which the ``chosen`` now say what their standard errors leave out, if the table has any."""
    return changed(notes, chosen & table["se"].notna().to_numpy(), takes_boundary_as_known=True)


def _tried(rows: Rows, points: Floats) -> Floats:
    """The rows at some points, as ``(point, row)``. They are NaN if a user's function refuses the values there."""
    try:
        with np.errstate(all="ignore"):
            return rows.function(points)
    except (ArithmeticError, AssertionError, ValueError):
        return np.full((len(points), sum(rows.sizes)), np.nan)
