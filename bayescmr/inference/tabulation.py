"""Tables of estimates at a maximum: standard errors, intervals, and flags on the rows that have none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from .estimability import BOUNDARY, NO_LIMIT, flag_rows
from .estimation import Estimation
from .intervals import Z, wald_limits
from .kenward_roger import half_widths
from .profiles import Profiler
from .rows import Rows
from .spreads import Spread, spreads_of

# With an individual covariate, thousands of rows can reach a boundary together.
_MOST_PROFILES = 300


@dataclass(frozen=True, eq=False)
class Tabulator:
    estimation: Estimation
    c_hat: float
    symmetric: bool

    @cached_property
    def _profiler(self) -> Profiler:
        return Profiler(self.estimation.optima, self.estimation.coordinates.start, self.c_hat)

    def table(self, rows: Rows, known_variance: Floats | float = 0.0, profiled: bool = False) -> pd.DataFrame:
        """``known_variance`` is what remains at known parameters. If ``profiled``, boundary rows get an interval."""
        linear = self.estimation.linearise(rows.function)
        flags = flag_rows(rows, self.estimation.redundancy, linear)
        low, high, fixed = rows.joined("low"), rows.joined("high"), rows.joined("fixed")
        value = np.where(flags.side == 0, linear.value, np.clip(linear.value, low, high))
        value[(flags.side > 0) & (high == np.inf)] = np.inf
        se = np.where(fixed, 0, np.sqrt(self.c_hat * (linear.se**2 + known_variance)))
        se[flags.confounded | (flags.side != 0)] = np.nan
        lower, upper = wald_limits(rows, value, se, self.symmetric)
        edge = np.flatnonzero((flags.side != 0) & (rows.positions >= 0))
        if profiled and len(edge) <= _MOST_PROFILES:
            lower[edge], upper[edge] = self.profile(rows, edge, flags.side[edge])
            for row in edge:
                told = NO_LIMIT if np.isnan(lower[row] + upper[row]) else "one-sided profile interval"
                flags.notes[row] = flags.notes[row].replace(BOUNDARY, f"{BOUNDARY}: {told}", 1)
        return rows.frame(estimate=value, se=se, lower=lower, upper=upper, note=flags.notes)

    def profile(self, rows: Rows, chosen: Ints, side: Ints) -> tuple[Floats, Floats]:
        """Profile limits for some rows that have positions. ``side`` says which of them sit on a boundary."""
        positions = rows.positions[chosen].tolist()
        ranges = (rows.joined(field)[chosen] for field in ("low", "high", "length"))
        bounds = list(zip(positions, *ranges, side, strict=True))
        limits = {
            (position, low, high, length, edge): (
                low if edge < 0 else self._profiler.limit(position, low, high, -1, length),
                high if edge > 0 else self._profiler.limit(position, low, high, +1, length),
            )
            for position, low, high, length, edge in set(bounds)
        }
        lower, upper = np.array([limits[key] for key in bounds], float).reshape(-1, 2).T
        return lower, upper

    def coefficients(self) -> pd.DataFrame:
        """A coefficient that runs off to infinity, or that the data do not determine, has no standard error."""
        estimation = self.estimation
        function, names = estimation.coordinates.coefficients, estimation.coordinates.coefficient_names
        linear = estimation.linearise(function)
        se = np.sqrt(self.c_hat) * linear.se
        loose = linear.looseness > 1e-3 * estimation.coordinates.coefficient_scales()
        if estimation.redundancy.null.size:
            loose |= estimation.redundancy.drift(function)[1]
        se[loose] = np.nan
        reach = Z * se
        spreads = [(effect, spreads_of(effect, estimation, self.c_hat)) for effect in estimation.coordinates.random]
        if estimation.coordinates.has_shared_effects:
            highest = [np.array([x.upper for x in own[: each.n_terms]]) for each, own in spreads if each.deviates.size]
            reach = np.where(loose, np.nan, np.sqrt(self.c_hat) * half_widths(estimation, function, highest))
        table = pd.DataFrame(names, columns=["parameter", "term"]).assign(
            estimate=linear.value,
            se=se,
            lower=linear.value - reach,
            upper=linear.value + reach,
            note=np.where(loose, "not determined: a boundary or confounded value enters it", "").astype(object),
        )
        for effect, own in spreads:
            rows = [names.index((effect.parameter, name)) for name in effect.names]
            table.loc[rows, list(Spread._fields)] = pd.DataFrame(own, rows)
        return table
