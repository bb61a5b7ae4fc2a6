"""The likelihood of nest survival: a binomial term for each gap between two visits, and no m-array.

With S(a, b) the product of the daily survivals from day a to day b, a nest that was found on day i and was last alive
on day j contributes S(i, j). If it had failed by day k, that is multiplied by 1 - S(j, k).

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results. A *unit* is the animals that share a history and all
covariates, and a *stratum* those that the model does not tell apart.

``stats.spans`` has the days on which each unit was ``found`` and ``last_checked``, and whether it ``failed``.
``schedule.is_visit`` marks the days of its visits, as ``(unit, day)``. ``pool_rows`` numbers the distinct rows of some
columns, and returns each row's number and one row with each number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.nests import NestHistories, NestStatistics
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.parameterisation.coordinates import Coordinates
from ...design.reals import Design
from ...likelihood.expression_graph import ONE, reduced
from ..bound import BoundModel
from ..cells.multinomials import Multinomials
from ..known_fate.model import WatchedModel, chain_without_steps
from ..parts.derived import Derived
from ..parts.pim import PIM
from .age_doubts import doubts_on_ages
from .needs import ages_given
from .period import among_the_values, period_survival
from .schedule import Schedule
from .simulation import days_survived, simulate_visits

# The tests of fit cut the season so that a cohort has about this many failures, and into at most this many parts.
_FAILURES_IN_A_COHORT, _MOST_PARTS = 8, 10


class _Gaps(NamedTuple):
    """The gaps from one visit to the next, each with its nest's ``unit`` and the days of its ``start`` and ``end``.

    The gaps that have the same chance of being survived share a ``row``, and ``example`` has one gap of each row.
    """

    unit: Ints
    start: Ints
    end: Ints
    row: Ints
    example: Ints

    @classmethod
    def of(cls, stats: NestStatistics, design: Design, schedule: Schedule) -> "_Gaps":
        unit, day = np.nonzero(schedule.is_visit & (np.arange(len(stats.times)) <= stats.spans.last_checked[:, None]))
        is_one_nest = np.diff(unit) == 0
        unit, start, end = unit[1:][is_one_nest], day[:-1][is_one_nest], day[1:][is_one_nest]
        row, example = pool_rows([design.strata.first_of_unit[unit], start, end], len(unit))
        return cls(unit, start, end, row, example)


@dataclass(frozen=True, eq=False, kw_only=True)
class NestModel(WatchedModel):
    """A nest survival model, bound to its data. ``lasts`` has the position of survival over each row of ``gaps``."""

    tests_histories = False

    stats: NestStatistics
    schedule: Schedule
    gaps: _Gaps
    lasts: Ints
    period: float | None

    @property
    def are_whole(self) -> Bools:
        """Whether each unit had all the visits of its cohort, until it failed or the cohort's watch ended.

        A cohort is the nests of a stratum that were found on the same day.
        """
        spans, day = self.stats.spans, np.arange(len(self.stats.times))
        cohort, _ = pool_rows([self.design.strata.first_of_unit, spans.found], len(spans.found))
        # The nest that was watched longest sets its cohort's visits, and one that lasted goes before one that failed.
        order = np.lexsort((~spans.failed, spans.last_checked, cohort))
        longest = order[np.cumsum(np.bincount(cohort)) - 1][cohort]
        differs = (self.schedule.is_visit != self.schedule.is_visit[longest]) & (day <= spans.last_checked[:, None])
        return ~differs.any(axis=1) & (spans.failed | (spans.last_checked == spans.last_checked[longest]))

    @cached_property
    def extra_terms(self) -> Multinomials:
        """A trial for each gap between two visits."""
        stats, (unit, start, end, row, example) = self.stats, self.gaps
        failed = stats.spans.failed[unit] & (end == stats.spans.last_checked[unit])
        cohort, names = self._cohorts(failed)
        return Multinomials(
            stats=stats,
            positions=self.lasts[:, None],
            unit=unit,
            stratum=self.design.strata.first_of_unit[unit],
            outcome=1 * failed,
            start=start,
            time=end - 1,
            row=row,
            cohort=cohort,
            outcomes=[("fate", "survived", None), ("fate", "failed", None)],
            cohort_names=names,
            row_labels={
                "time": Column.of_labels(stats.times, start[example]),
                "until": Column.of_labels(stats.times, end[example]),
            },
            events="Some fates between the visits around time",
            are_of_intervals=True,
        )

    def _cohorts(self, failed: Bools) -> tuple[Ints, list[str]]:
        """The cohort of each gap in the tests of fit, and their names.

        A single day has too few failures to test. So a cohort is a part of the season, early or late in a nest's watch.
        """
        stats, unit, start = self.stats, self.gaps.unit, self.gaps.start
        counts = stats.counts[unit]
        n_cohorts = counts[failed].sum() / _FAILURES_IN_A_COHORT / (stats.group.max() + 1)
        shares = np.linspace(0, 1, int(np.clip(n_cohorts / 2, 2, _MOST_PARTS)), endpoint=False)
        firsts = np.unique(np.quantile(start, shares, weights=counts, method="inverted_cdf"))
        part, names = np.searchsorted(firsts, start, "right") - 1, [f"From {stats.times[day]}" for day in firsts]
        # Two parts of the season with two stages each would be four cohorts. With failures for fewer, there are no
        # stages.
        if n_cohorts < 4:
            return part, names
        watched = start - stats.spans.found[unit]
        middle = np.quantile(watched, 0.5, weights=counts, method="inverted_cdf")
        stages = f"up to {middle} days after finding", f"over {middle} days after finding"
        return 2 * part + (watched > middle), [f"{name}, {stage}" for name in names for stage in stages]

    def predicted_with(self, coordinates: Coordinates, models: Sequence[BoundModel]) -> Sequence[Derived]:
        """Survival over the period, unless the model has it among its ``derived`` rows already.

        In an average, ``models`` are all those averaged. They must share the period, and the rows are those that any of
        them tells apart.
        """
        has_formula = any(each.name == "phi" for each in self.design.parameters)
        is_shared = all(isinstance(other, NestModel) and other.period == self.period for other in models)
        if self.period is None or not (has_formula and is_shared) or (self.derived and not models):
            return []
        return [period_survival(self.design, coordinates, self.period, [each.design for each in models or [self]])]

    def derived_at(
        self, name: str, coordinates: Coordinates, models: Sequence[BoundModel], new: pd.DataFrame, effects: str
    ) -> Derived:
        """Survival over the period at ``new`` values of its variables. The base class takes any other ``name``.

        In an average, ``models`` are all those averaged. ``effects`` says how random effects are treated.
        """
        if name != "survival" or self.period is None:
            return super().derived_at(name, coordinates, models, new, effects)
        designs = [each.design for each in models or [self]]
        return period_survival(self.design, coordinates, self.period, designs, new, effects)

    def derived_by(self, groups: Sequence[str]) -> Sequence[Derived]:
        return []

    def simulated(self, values: Floats, rng: np.random.Generator | None) -> NestHistories:
        return simulate_visits(self, self.schedule, self.survive, values, rng)

    def own_encounters(self, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator) -> Ints:
        return days_survived(self, self.schedule, self.survive, by_class, which, unit, rng)


def nest_model(
    stats: Statistics, design: Design, schedule: Schedule | None = None, period: float | None = None
) -> NestModel:
    """Build the model from the positions of ``phi``, as ``(stratum, day)``.

    With a ``period``, survival over that many days is derived. phi must then come from a formula.
    """
    assert isinstance(stats, NestStatistics)
    schedule = schedule or Schedule.of(stats, None)
    phi, graph = design.positions["phi"], design.graph
    survive = graph.power(phi, graph.constant(interval_lengths(stats)))
    gaps = _Gaps.of(stats, design, schedule)
    if not len(gaps.unit):
        raise ModelError("No nest was visited again after it was found, so none was watched for a day. Check the days.")
    unit, start, end = gaps.unit[gaps.example], gaps.start[gaps.example], gaps.end[gaps.example]
    check_limit("cells in a table", len(unit) * (end - start).max(), "The visits", ModelError)
    day = start[:, None] + np.arange((end - start).max())
    daily = survive[design.strata.first_of_unit[unit, None], np.minimum(day, end[:, None] - 1)]
    model = NestModel(
        stats=stats,
        design=design,
        chain=chain_without_steps(len(phi)),
        pims={"phi": replace(PIM.by_time(stats, phi), until=schedule.horizon)},
        survive=survive,
        schedule=schedule,
        gaps=gaps,
        # This multiplies the daily survivals within each gap.
        lasts=reduced(graph.times, np.where(day < end[:, None], daily, ONE)),
        period=period,
        likelihood_of="the fates of the nests visited",
    )
    if period is None:
        return model
    try:
        survival = period_survival(design, Coordinates.of(design), period, [design])
    except ModelError as error:
        return replace(model, period=None, doubts=[f"Survival over the period could not be derived. {error}"])
    # If phi is the same on every day, the rows join the graph. If not, there are none until ``predicted_with``.
    derived = among_the_values(survival, design, period)
    remarks = [
        f"{name} rises day by day, and is taken as a nest's age: survival over the period runs from {name} 0."
        for name in ages_given(design)
    ]
    return replace(model, derived=derived, remarks=remarks, doubts=doubts_on_ages(stats, design, period))
