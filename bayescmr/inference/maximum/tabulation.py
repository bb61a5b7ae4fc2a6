"""Tables of estimates at a maximum: standard errors, intervals, and flags on the rows that have none.

``Rows`` are the rows of such a table, such as phi in each year. Their ``function`` gives their values at points in the
optimiser's coordinates, and ``joined(field)`` gives a property of each: its bounds ``low`` and ``high``, whether it is
``fixed``, or for survival the ``length`` of a typical interval. A row's *position* is its place among the numbers that
the likelihood uses, or -1 if it is only computed from them. Only a row with a position can be profiled.

Each row has a ``Note``, with its status and the kind of its interval. Its *side* is -1 or +1 if it is on its lower or
upper boundary, and otherwise 0. A row is *held inside* if it is far from its own bounds, but estimates that are on a
boundary, or a limit of a prior, leave it no standard error.

``changed(notes, where, ...)`` is a copy of some notes, with these fields set in the chosen ones.
``estimation.linearise(function)`` gives a function's ``value`` at the maximum, and its ``se`` by the delta method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Ints
from ...core.levels import normal_quantile, profile_drop
from ...core.progress import tracked
from ...design.notes import PLAIN, Interval, Note, Status, are_held_inside, changed, has_status, of_each
from ...design.parameterisation.random_effects import RandomEffect
from ..estimability import notes_at_maximum, sides
from ..prior_modes import AT_LIMIT, confined_coordinates, reach_of_priors
from ..rows import Rows
from .estimation import Estimation
from .intervals import above_known, wald_limits, with_estimates_below, with_known_alive
from .kenward_roger import half_widths
from .profiles import Limit, Profiler
from .spreads import Spread, spreads_of

# With an individual covariate, thousands of rows can reach a boundary together.
_MOST_PROFILES = 300
# A printout waits for profiles that take the first of these seconds at worst, and a table for those of a parameter that
# usually take the second. They are reckoned and not timed, so that a result is the same everywhere.
_PRINTOUT_WAITS, _TABLE_WAITS = 0.25, 10.0
# The usual number of evaluations in a walk to a limit.
_USUAL_WALK = 30
_CUT = "its interval ends at a limit of the prior"
_UNDETERMINED = Note(status=Status.CONFOUNDED, remarks=("not determined: a boundary or confounded value enters it",))


@dataclass(frozen=True, eq=False)
class Tabulator:
    """Makes the tables of one ``estimation``, and remembers the profile limits that it has found.

    Variances are multiplied by ``c_hat``. Intervals are at this ``level``, and if they are ``symmetric`` they are
    formed on the scale of the estimates and not on that of the link.
    """

    estimation: Estimation
    c_hat: float
    symmetric: bool
    level: float

    @cached_property
    def _profiler(self) -> Profiler:
        return Profiler(
            self.estimation.optima, self.estimation.coordinates.start, profile_drop(self.level) * self.c_hat
        )

    @cached_property
    def _limits(self) -> dict[tuple[Any, ...], tuple[Limit, Limit]]:
        """The lower and upper profile limits found so far, by each row's position, low, high, length and side."""
        return {}

    def table(self, rows: Rows, known_variance: Floats | float = 0.0) -> pd.DataFrame:
        """The table of estimates of these rows, in which a row on a boundary has no interval.

        ``known_variance`` is the variance that the rows would still have if the parameters were known.
        """
        return self.brief_table(rows, known_variance, profiled=False)[0]

    def brief_table(
        self, rows: Rows, known_variance: Floats | float = 0.0, *, profiled: bool
    ) -> tuple[pd.DataFrame, Ints]:
        """The table of estimates, and the side (-1 or +1, or else 0) of each row that still awaits a profile interval.

        With ``profiled``, rows on a boundary get their profile intervals now if those are quick to find.
        """
        linear = self.estimation.linearise(rows.function)
        # These notes mark the rows that are confounded or on a boundary.
        notes = notes_at_maximum(rows, self.estimation, linear)
        side = sides(rows, notes, linear.value)
        low, high, fixed = rows.joined("low"), rows.joined("high"), rows.joined("fixed")
        # The search stops short of a bound. For survival per day over a year, 1e-12 short of 0 is 0.93.
        value = np.select([side < 0, side > 0], [low, high], linear.value)
        allowed = self._allowed_by_priors(rows.function)
        if allowed is not None:
            notes = _with_limits_of_priors(rows, value, notes, allowed)
        se = np.where(fixed, 0, np.sqrt(self.c_hat * (linear.se**2 + known_variance)))
        is_held = are_held_inside(notes)
        se[has_status(notes, Status.CONFOUNDED) | (side != 0) | is_held] = np.nan
        lower, upper = wald_limits(rows, value, se, self._reach(rows, se), self.symmetric)
        if allowed is not None:
            lower, upper, notes = _cut_to(allowed, lower, upper, notes)
        lower, notes = _beside_known_alive(rows, value, lower, notes)
        table = rows.frame(estimate=value, se=se, lower=lower, upper=upper, note=notes)
        # A row that is held inside needs a profile too. It has no side, and is marked with a 1.
        waiting = np.where(is_held, 1, side) * (rows.positions >= 0)
        if not profiled or not waiting.any():
            return table, 0 * waiting
        if self.are_quick(rows.positions[waiting != 0]):
            return self.with_profiles(rows, table, waiting), 0 * waiting
        table["note"] = changed(notes, waiting != 0, interval=Interval.AWAITED)
        return table, waiting

    @cached_property
    def _confined(self) -> list[int]:
        """The coordinates whose priors have a limit."""
        return confined_coordinates(self.estimation.coordinates)

    def _allowed_by_priors(self, function: Callable[[Floats], Floats]) -> Floats | None:
        """The least and greatest value of each output, as ``(2, output)``, or ``None`` if no prior has a limit."""
        if not self._confined:
            return None
        # On a limit there is no slope, so the slopes are taken with those coordinates well inside their ranges.
        inside = self.estimation.best.free.copy()
        inside[self._confined] = 0
        with np.errstate(all="ignore"):
            slopes = abs(self.estimation.slopes(function, inside))
        own = slopes[:, self._confined].toarray()
        is_alone = own.max(axis=1) > (1 - 1e-6) * slopes.sum(axis=1)
        alone = np.where(is_alone, np.array(self._confined)[own.argmax(axis=1)], -1)
        # ``alone`` has the one confined coordinate on which each output depends, or else -1. That coordinate is taken
        # across its whole range, and the other outputs get infinite limits.
        return reach_of_priors(function, self.estimation.best.free, alone)

    def _reach(self, rows: Rows, se: Floats) -> Floats:
        """How many standard errors each row's interval reaches to each side.

        As a rule that is the normal quantile. But with random effects of years, a value for the median or the mean year
        is known from only so many years, as the coefficients are. So it takes their wider intervals, which are Kenward
        and Roger's. Such rows are marked ``is_overall``, and have no slope in any one year's effect.
        """
        reach, deviates = np.full(len(se), normal_quantile(self.level)), self.estimation.coordinates.deviates
        if not len(deviates):
            return reach
        is_overall = rows.joined("is_overall")
        if is_overall.any():
            slopes = self.estimation.slopes(rows.function, self.estimation.best.free)
            is_overall &= (se > 0) & (abs(slopes[:, deviates]).sum(axis=1) == 0)
        if is_overall.any():
            widths = self._half_widths(lambda points: rows.function(points)[:, is_overall])
            reach[is_overall] = np.fmax(reach[is_overall], widths / se[is_overall])
        return reach

    def _half_widths(self, function: Callable[[Floats], Floats]) -> Floats:
        """The half-widths of Kenward and Roger's intervals, in a model with shared random effects."""
        shared = [(effect, own) for effect, own in self._spreads if effect.deviates.size]
        highest = [np.array([spread.upper for spread in own]) for _, own in shared]
        return np.sqrt(self.c_hat) * half_widths(self.estimation, function, highest, self.level)

    @cached_property
    def _spreads(self) -> list[tuple[RandomEffect, list[Spread]]]:
        """Each random term, with the estimates and intervals of its SDs and correlations."""
        random = self.estimation.coordinates.random
        return [(effect, spreads_of(effect, self.estimation, self.c_hat, self.level)) for effect in random]

    def with_profiles(self, rows: Rows, table: pd.DataFrame, waiting: Ints) -> pd.DataFrame:
        """A copy of the ``table``, with profile intervals for the rows whose side in ``waiting`` is not 0."""
        table, edge = table.copy(), np.flatnonzero(waiting)
        if len(edge):
            is_held = are_held_inside(table["note"])[edge]
            limits = np.transpose(self.profile(rows, edge, np.where(is_held, 0, waiting[edge]), progress=None))
            table.loc[edge, ["lower", "upper"]] = limits
            notes = changed(table["note"], edge, interval=Interval.ONE_SIDED)
            notes = changed(notes, edge[is_held], interval=Interval.PROFILE)
            table["note"] = changed(notes, edge[np.isnan(limits.sum(axis=1))], interval=Interval.NOT_FOUND)
        return table

    def are_quick(self, positions: Ints) -> bool:
        """Whether even a printout should wait for the profile limits of the values at these ``positions``."""
        longest_walk = 100 + 10 * self.estimation.kernel.size
        return self._are_found_within(_PRINTOUT_WAITS, positions, longest_walk)

    def are_worth_waiting_for(self, positions: Ints) -> bool:
        """Whether a table should wait for the profile limits of the values at these ``positions``."""
        return self._are_found_within(_TABLE_WAITS, positions, _USUAL_WALK)

    def _are_found_within(self, seconds: float, positions: Ints, walk: int) -> bool:
        """Whether the profile limits at these ``positions`` should take no more than so many ``seconds``.

        ``walk`` is how many evaluations of the likelihood it takes to reach one limit. Each is reckoned at 40
        microseconds, plus 2 nanoseconds for each byte of the model and each entry of BFGS's matrix.
        """
        found, size = self.estimation, self.estimation.kernel.size
        work = found.kernel.n_bytes * (5 if found.kernel.is_mixture else 1) + size**2
        # Laplace's approximation searches for the modes at every step, and its gradient is too rough for a quick walk.
        inner = 100 + 30 * len(found.coordinates.integrated) if len(found.coordinates.integrated) else 1
        evaluations = len(np.unique(positions)) * len(found.optima) * walk * inner
        return len(positions) <= _MOST_PROFILES and evaluations * (4e-5 + 2e-9 * work) <= seconds

    def profile(self, rows: Rows, chosen: Ints, side: Ints, progress: bool | None = False) -> tuple[Floats, Floats]:
        """The lower and upper profile limits of the ``chosen`` rows, which must have positions.

        ``side`` has the side of each of those. A row on a boundary has that bound for one of its limits. A ``progress``
        of ``None`` is shown in a terminal or notebook alone.
        """
        positions = rows.positions[chosen].tolist()
        # A survival is judged over a typical interval, but on a boundary over its own.
        lengths = np.where(side == 0, rows.joined("length")[chosen], rows.joined("own_length")[chosen])
        ranges = (rows.joined(field)[chosen] for field in ("low", "high"))
        bounds = list(zip(positions, *ranges, lengths, side, strict=True))
        limits, new = self._limits, [key for key in dict.fromkeys(bounds) if key not in self._limits]
        with tracked(new, "Profiles", progress) as steps:
            for position, low, high, length, edge in steps:
                limits[position, low, high, length, edge] = (
                    Limit(low) if edge < 0 else self._profiler.limit(position, low, high, -1, length),
                    Limit(high) if edge > 0 else self._profiler.limit(position, low, high, +1, length),
                )
        lower, upper = np.array([each.value for key in bounds for each in limits[key]], float).reshape(-1, 2).T
        value = self.estimation.kernel.values(self.estimation.best.free)[rows.positions[chosen]]
        # The lower limit of a number of animals is raised to those known to be alive, but not past its estimate.
        return above_known(lower, value, rows.joined("known_alive")[chosen]), upper

    def point_at_limit(self, rows: Rows, row: int, side: int) -> Floats | None:
        """The point at which a row that is on the boundary at ``side`` has its other limit, if that has been found."""
        key = int(rows.positions[row]), *(rows.joined(field)[row] for field in ("low", "high", "own_length")), side
        if side == 0 or key not in self._limits:
            return None
        lower, upper = self._limits[key]
        return upper.free if side < 0 else lower.free

    def coefficients(self) -> pd.DataFrame:
        """The table of coefficients. One that runs off to infinity, or is not determined, has no standard error."""
        estimation = self.estimation
        function, names = estimation.coordinates.coefficients, estimation.coordinates.coefficient_names
        linear = estimation.linearise(function)
        se = np.sqrt(self.c_hat) * linear.se
        # A coefficient is ``loose`` if it moves along a direction in which the likelihood is flat. Its scale is how far
        # it moves when the linear predictors move by about 1.
        loose = linear.looseness > 1e-3 * estimation.coordinates.coefficient_scales()
        # Under the sine or the identity, a value on a boundary has a finite coefficient that seems to have no error.
        loose |= linear.se < 1e-6 * estimation.coordinates.coefficient_scales()
        # So is one that changes along a ``null`` direction, which alters no cell's probability.
        if estimation.redundancy.null.size:
            loose |= estimation.redundancy.drift(function)[1]
        notes = np.array([_UNDETERMINED if is_loose else PLAIN for is_loose in loose], object)
        # A term that the formula cannot tell from others has no estimate of its own, and its note names them.
        for row, term in enumerate(estimation.coordinates.terms):
            if term.absorbed_by:
                loose[row], notes[row] = True, term.note
        se[loose] = np.nan
        reach = normal_quantile(self.level) * se
        if estimation.coordinates.has_shared_effects:
            reach = np.where(loose, np.nan, np.fmax(reach, self._half_widths(function)))
        lower, upper = linear.value - reach, linear.value + reach
        if (allowed := self._allowed_by_priors(function)) is not None:
            lower, upper, notes = _cut_to(allowed, lower, upper, notes)
        table = pd.DataFrame(names, columns=["parameter", "term"]).assign(
            estimate=linear.value, se=se, lower=lower, upper=upper, note=notes
        )
        # The rows of SDs and correlations get their own intervals, which are profiles as a rule.
        for effect, own in self._spreads:
            rows = [names.index((effect.parameter, name)) for name in effect.names]
            table.loc[rows, list(Spread._fields)] = pd.DataFrame(own, rows)
        return table


def _with_limits_of_priors(rows: Rows, value: Floats, notes: Array, allowed: Floats) -> Array:
    """The notes, with the rows marked that lie at an end of what the priors have ``allowed``, and at no bound."""
    with np.errstate(invalid="ignore"):
        room = np.fmin(allowed[1] - allowed[0], np.abs(value))
        is_at_end = (np.abs(value - allowed) <= AT_LIMIT * room).any(axis=0)
        is_at_end &= np.minimum(*rows.margins(value)) > AT_LIMIT * room
    is_at_end &= has_status(notes, Status.ESTIMATED) | are_held_inside(notes)
    return changed(notes, is_at_end, status=Status.BOUNDARY, is_held_inside=True, is_at_prior_limit=True)


def _cut_to(allowed: Floats, lower: Floats, upper: Floats, notes: Array) -> tuple[Floats, Floats, Array]:
    """The limits within what the priors have ``allowed``, and the notes with a remark on those that were beyond it."""
    least, most = allowed
    is_cut = (lower < least - 1e-9) | (upper > most + 1e-9)
    notes = notes.copy()
    notes[is_cut] = of_each(notes[is_cut], lambda note: note.with_remark(_CUT))
    return np.maximum(lower, least), np.minimum(upper, most), notes


def _beside_known_alive(rows: Rows, value: Floats, lower: Floats, notes: Array) -> tuple[Floats, Array]:
    """The lower limits and notes, where an interval reaches below the animals that were known to be alive.

    A group's interval stays as MARK prints it, with a note. A total has no such counterpart, and is raised.
    """
    known_alive = rows.joined("known_alive")
    # ``total_of`` is set for a parameter whose rows are sums of another's.
    is_total = np.array([real.total_of is not None for real in rows.reals], bool).repeat(rows.sizes)
    lower = np.where(is_total, above_known(lower, value, known_alive), lower)
    return lower, with_known_alive(with_estimates_below(notes, value, known_alive), lower, known_alive)
