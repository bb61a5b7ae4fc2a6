"""The known-fate likelihood: a binomial term for each interval in which an animal was watched, and no m-array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...core.labels import some_listed
from ...data.fates import FateHistories
from ...data.statistics import NEVER, NO_RELEASES, Releases, Statistics
from ...design.reals import Design
from ...design.timing import interval_lengths
from ...likelihood.arrays import Chain
from ...likelihood.observations import Terms
from ..bound import BoundModel
from ..cohorts import Cohorts, Parts, TermTable, cohort_labels, count_table, draw_rows, pool_parts
from ..derived import Derived
from ..pim import PIM
from .curve import survival_curve
from .simulation import simulate_fates

_OUTCOMES = "survived", "died"


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownFateModel(BoundModel):
    """A known-fate model, bound to its data.

    ``survive`` has the positions of survival over each interval, as ``(stratum, interval)``.
    """

    tests_releases = False

    survive: Ints

    @property
    def releases(self) -> Releases:
        return NO_RELEASES

    @property
    def n_encounters(self) -> float:
        return self.effective_sample_size

    @property
    def are_whole(self) -> Bools:
        stats = self.stats
        assert stats.cohort is not None
        died = stats.releases.outcome == NEVER
        end = np.full(len(stats.counts), len(stats.times) - 1)
        end[stats.releases.unit[died]] = stats.releases.time[died] + 1
        return np.bincount(stats.releases.unit) == end - stats.cohort

    @cached_property
    def _watched(self) -> tuple[Ints, Ints, Floats]:
        """For each interval in which a unit was watched: its stratum, whether it died, and its number of animals."""
        watched = self.stats.releases
        return (
            self.design.strata.of(watched.unit, watched.time),
            1 * (watched.outcome == NEVER),
            self.stats.counts[watched.unit],
        )

    def unit_terms(self) -> tuple[Terms, Ints, Ints]:
        watched, (stratum, died, _) = self.stats.releases, self._watched
        return Terms(self.survive[stratum, watched.time], 1.0 - died, 1.0 * died), watched.unit, watched.time

    def describe_term(self, term: int) -> str:
        return f"Some fates in the interval from time {self.stats.times[self.stats.releases.time[term]]}"

    def expected_terms(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        terms = self.terms
        counts = (terms.successes + terms.failures) * np.array([values[terms.position], 1 - values[terms.position]])
        return Terms(terms.position, *(counts if rng is None else rng.standard_normal(counts.shape) * (counts > 0)))

    def other_cohorts(self) -> list[Cohorts]:
        """A cohort for the animals of each group at risk in each interval, whose cells are survived and died."""
        stats, watched, (stratum, died, counts) = self.stats, self.stats.releases, self._watched
        cohort, first = pool_rows([stats.group[watched.unit], watched.time], len(died))
        kinds = [stratum, watched.unit] if self.mixture else [stratum]
        at, sizes, gather = pool_parts(cohort, kinds, counts, len(first))

        def chances(values: Floats) -> Floats:
            survive = values[self.survive[stratum[at], watched.time[at]]]
            return np.column_stack([survive, 1 - survive])

        mean = self.mixture.averaged(chances, watched.unit[at], 2 * watched.time[at]) if self.mixture else chances
        names, observed = (
            [f"R({stats.times[t]})" for t in watched.time[first]],
            count_table(cohort, died, counts, (len(first), 2)),
        )
        labels = cohort_labels(stats, watched.unit[first], names, watched.time[first], 0 * first)
        cells = [("fate", outcome, None) for outcome in _OUTCOMES]
        return [
            Cohorts(labels, [*cells], observed, np.ones(observed.shape, bool), Parts(sizes, gather, mean), observed)
        ]

    def term_table(self) -> TermTable:
        time, (stratum, died, counts) = self.stats.releases.time, self._watched
        row, first = pool_rows([stratum, time], len(died))
        survived = np.tile([1.0, 0.0], len(first))
        return TermTable(
            self.strata_table(stratum[first], time=Column.of_labels(self.stats.times, time[first])),
            list(_OUTCOMES),
            count_table(row, died, counts, (len(first), 2)),
            Terms(self.survive[stratum[first], time[first]].repeat(2), survived, 1 - survived),
            np.arange(len(survived)),
            partial(draw_rows, totals(row, counts), True),
        )

    def derived_by(self, groups: Sequence[str]) -> Sequence[Derived]:
        return [survival_curve(self.stats, self.design, self.survive, groups)]

    def simulated(self, values: Floats, rng: np.random.Generator | None) -> FateHistories:
        return simulate_fates(self, self.survive, values, rng)


def known_fate_model(stats: Statistics, design: Design) -> BoundModel:
    phi = design.positions["phi"]
    survive = design.graph.power(phi, design.graph.constant(interval_lengths(stats)))
    none = np.empty((len(phi), 0, 1), np.int32)
    curve = survival_curve(stats, design, survive, [name for name in design.strata.covariates if name in stats.groups])
    model = KnownFateModel(
        stats,
        design,
        Chain(none[..., None], none, none[..., None][..., :0], none),
        {"phi": PIM.by_time(stats, phi)},
        derived=[curve],
        survive=survive,
        likelihood_of="the fates of the animals watched",
    )
    remarks, doubts = [], []
    if design.by_animal or curve.at_risk.nnz > curve.at_risk.shape[0]:
        remarks.append("survival is the product, over the intervals, of the mean phi of the animals then at risk.")
    if unwatched := sorted(set(range(len(stats.times) - 1)) - set(stats.releases.time.tolist())):
        doubts.append(
            f"No animal was watched in the interval from time {some_listed([stats.times[t] for t in unwatched])}. The "
            "data say nothing of survival then, so any estimate that spans it rests on the formula alone."
        )
    return replace(model, remarks=remarks, doubts=doubts)
