"""A fit's own table of estimates, and the profile intervals that its rows on a boundary await."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..design.notes import Interval, Status, are_void, changed, has_status, of_each
from ..inference.estimability import sides
from ..inference.maximum.boundary_inputs import BoundaryInputs
from ..inference.maximum.intervals import with_known_alive
from ..inference.maximum.tabulation import Tabulator
from ..inference.rows import Rows


@dataclass(frozen=True, eq=False)
class FitTable:
    """The ``brief`` table of some ``rows`` lacks the profile limits that are slow to find.

    ``waiting`` is nonzero for each row that awaits one, and its note says so. Derived rows may have ``inputs`` on a
    boundary. The other tables are made from the ``plain`` one by allowing for those.
    """

    tabulator: Tabulator
    rows: Rows
    plain: pd.DataFrame
    waiting: Ints
    inputs: BoundaryInputs | None = None

    @classmethod
    def of(
        cls, tabulator: Tabulator, rows: Rows, known_variance: Floats | float = 0.0, *, profiled: bool
    ) -> "FitTable":
        """The table of these rows. Unless it is ``profiled``, no row awaits a limit."""
        return cls(tabulator, rows, *tabulator.brief_table(rows, known_variance, profiled=profiled))

    @cached_property
    def brief(self) -> pd.DataFrame:
        # ``allowed_for`` widens each interval that is too short for taking an input on a boundary as known.
        return self.inputs.allowed_for(self.rows, self.plain, brief=True) if self.inputs else self.plain

    @cached_property
    def _unhurried(self) -> pd.DataFrame:
        """The table that has waited for the profiles of the inputs."""
        return self.inputs.allowed_for(self.rows, self.plain, brief=False) if self.inputs else self.plain

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self.with_profiles_in(np.ones(len(self.brief), bool))

    def with_profiles_of(self, parameters: Collection[str]) -> pd.DataFrame:
        """The table, in which these parameters have their rows of the ``whole`` one."""
        is_wanted = np.array([real.name in parameters for real in self.rows.reals], bool)
        return self.with_profiles_in(is_wanted.repeat(self.rows.sizes))

    def with_profiles_in(self, is_wanted: Bools) -> pd.DataFrame:
        """The table with the limits that the wanted rows await, unless those of a parameter would take too long."""
        waiting = self.waiting * is_wanted
        for part in self._too_slow(waiting).values():
            waiting[part] = 0
        table = self._unhurried if is_wanted.any() else self.brief
        return self.tabulator.with_profiles(self.rows, table, waiting) if waiting.any() else table

    def _too_slow(self, waiting: Ints) -> dict[str, slice]:
        """The parameters whose ``waiting`` rows are not worth the wait, each with the slice of all its rows."""
        positions = self.rows.positions
        return {
            real.name: part
            for real, part in self.rows.slices
            if not self.tabulator.are_worth_waiting_for(positions[part][waiting[part] != 0])
        }

    @property
    def doubts(self) -> list[str]:
        """Which limits even the ``whole`` table lacks, and the call that finds them."""
        return [
            f"The profile intervals of {name} on a boundary ({np.count_nonzero(self.waiting[part]):,} of its rows) "
            f'would take long to find, so the tables leave them out. fit.profile("{name}") finds them, and takes '
            "keywords that choose rows."
            for name, part in self._too_slow(self.waiting).items()
        ]

    def profile(self, chosen: Ints, progress: bool) -> pd.DataFrame:
        """The ``chosen`` rows, which are values of the likelihood, with profile intervals in place of their own."""
        rows, table, tabulator = self.rows, self.brief, self.tabulator
        # A row's side is -1 or +1 if it is on its lower or upper boundary, and otherwise 0.
        side = sides(rows, table["note"].to_numpy(), rows.function(tabulator.estimation.best.free[None])[0])
        estimated = chosen[~rows.joined("fixed")[chosen]]
        limits = tabulator.profile(rows, estimated, side[estimated], progress)
        table = tabulator.with_profiles(rows, table, self.waiting * np.isin(np.arange(len(table)), chosen))
        table.loc[estimated, ["lower", "upper"]] = np.transpose(limits)
        failed = table[["lower", "upper"]].isna().any(axis=1).to_numpy()
        # A ``RECOVERED`` interval was an approximation from other rows' profile limits. ``changed`` sets a field in
        # some notes. ``with_known_alive`` notes the lower limits that are below the animals known to be alive.
        were_approximate = of_each(table["note"], lambda note: note.interval is Interval.RECOVERED, bool)
        notes = changed(table["note"], were_approximate, interval=Interval.PROFILE)
        notes = changed(notes, failed, interval=Interval.NOT_FOUND)
        table["note"] = with_known_alive(notes, table["lower"].to_numpy(), rows.joined("known_alive"))
        # A void row is one of which the data say nothing, whatever the likelihood seems to.
        table.loc[are_void(table["note"]), ["lower", "upper"]] = np.nan
        return table.iloc[chosen].copy()


def with_limits_of_full_likelihood(table: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    """A ``table`` of a conditional likelihood, with the profile ``limits`` of the same rows in the full one."""
    # ``changed`` copies the notes with a field set, here in all of them: where the row's limits come from.
    notes = changed(table["note"], slice(None), interval=Interval.FULL_LIKELIHOOD)
    own, other = table["estimate"].to_numpy(), limits["estimate"].to_numpy()
    with np.errstate(invalid="ignore"):
        differs = np.abs(own - other) > 1 + table["se"].to_numpy() / 2
    for row in np.flatnonzero(differs):
        notes[row] = notes[row].with_remark(f"the full likelihood's own estimate is {other[row]:,.0f}")
    # The two estimates differ a little, and an interval holds its own.
    is_estimated = has_status(notes, Status.ESTIMATED)
    lower = np.where(is_estimated, np.minimum(limits["lower"].to_numpy(), own), limits["lower"])
    upper = np.where(is_estimated, np.maximum(limits["upper"].to_numpy(), own), limits["upper"])
    return table.assign(lower=lower, upper=upper, note=notes)
