"""The known-fate likelihood: a binomial term for each interval in which an animal was watched, and no m-array.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...core.labels import some_listed
from ...data.fates import FateHistories
from ...data.statistics import NEVER, NO_RELEASES, Releases, Statistics
from ...design.covariates.timing import interval_lengths
from ...design.missing.animals import evenly_completed
from ...design.reals import Design
from ...likelihood.arrays import Chain
from ..bound import BoundModel
from ..cells.multinomials import Multinomials
from ..parts.derived import Derived
from ..parts.pim import PIM
from .curve import SurvivalCurve, survival_curve
from .simulation import intervals_survived, simulate_fates


@dataclass(frozen=True, eq=False, kw_only=True)
class WatchedModel(BoundModel):
    """A model of animals or nests that are found whenever they are sought, and so have no m-array.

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


def chain_without_steps(n_strata: int) -> Chain:
    """An empty chain of one state, for a model whose whole likelihood is in its extra terms."""
    none = np.empty((n_strata, 0, 1), np.int32)
    # The parts are the chances of transition, capture, recovery and unrecovered death, as ``(stratum, step, ...)``.
    return Chain(none[..., None], none, none[..., None][..., :0], none)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownFateModel(WatchedModel):
    """A known-fate model, bound to its data."""

    @property
    def are_whole(self) -> Bools:
        """Whether each unit was watched in every interval from its entry until its death or the end of the study."""
        stats = self.stats
        assert stats.cohort is not None
        # Each interval that a unit was watched is one release, whose outcome is NEVER if it died then.
        died = stats.releases.outcome == NEVER
        end = np.full(len(stats.counts), len(stats.times) - 1)
        end[stats.releases.unit[died]] = stats.releases.time[died] + 1
        return np.bincount(stats.releases.unit) == end - stats.cohort

    @cached_property
    def extra_terms(self) -> Multinomials:
        """A trial for each interval in which a unit was watched."""
        times = self.stats.times
        watched = self.stats.releases
        return Multinomials(
            stats=self.stats,
            positions=self.survive[..., None],
            unit=watched.unit,
            stratum=self.design.strata.of(watched.unit, watched.time),
            outcome=1 * (watched.outcome == NEVER),
            start=watched.time,
            time=watched.time,
            outcomes=[("fate", "survived", None), ("fate", "died", None)],
            cohort_names=[f"R({time})" for time in times],
            row_labels={"time": Column.of_labels(times, np.arange(len(times)))},
            events="Some fates in the interval from time",
            are_of_intervals=True,
        )

    def derived_by(self, groups: Sequence[str]) -> Sequence[Derived]:
        curve = _curve(self.stats, self.design, self.survive, groups)
        return [curve] if curve else []

    def simulated(self, values: Floats, rng: np.random.Generator | None) -> FateHistories:
        return simulate_fates(self, self.survive, values, rng)

    def own_encounters(self, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator) -> Ints:
        return intervals_survived(self, self.survive, by_class, which, unit, rng)


def _curve(stats: Statistics, design: Design, survive: Ints, groups: Sequence[str]) -> SurvivalCurve | None:
    """The survival curve of each of these groups, unless it would hang on what fills the animals' gaps."""
    # To label the rows, animals whose group is unknown are split evenly among the groups that they could be in.
    curve = survival_curve(evenly_completed(stats), design, survive, groups)
    # Gaps matter only in a covariate that the model or the groups use.
    if stats.completions is None or not stats.completions.choice.keys() & {*design.strata.covariates, *groups}:
        return curve
    # ``at_risk`` is sparse. With more entries than rows, some step of the curve is a mean over several values of phi.
    is_mean = curve.at_risk.nnz > curve.at_risk.shape[0]
    return None if is_mean or curve.with_late_entrants else curve


def known_fate_model(stats: Statistics, design: Design) -> BoundModel:
    """Build the known-fate model. Its chain has no steps, and its survival curve is a derived parameter."""
    phi = design.positions["phi"]
    survive = design.graph.power(phi, design.graph.constant(interval_lengths(stats)))
    curve = _curve(stats, design, survive, [name for name in design.strata.covariates if name in stats.groups])
    model = KnownFateModel(
        stats,
        design,
        chain_without_steps(len(phi)),
        {"phi": PIM.by_time(stats, phi)},
        derived=[curve.with_positions(design.graph)] if curve else [],
        survive=survive,
        likelihood_of="the fates of the animals watched",
    )
    remarks, doubts = [], []
    if curve is None:
        remarks.append(
            "There is no survival curve, since it would be a mean over animals whose covariates are not all known. For "
            "animals of given covariates, multiply the values of phi from predict()."
        )
    elif curve.with_late_entrants:
        remarks.append(
            "survival is the chance of living from the start, for the animals that entered first. Those that entered "
            "later inform phi, but are no part of the curve."
        )
    elif design.by_animal or curve.at_risk.nnz > curve.at_risk.shape[0]:
        remarks.append("survival is the product, over the intervals, of the mean phi of the animals then at risk.")
    if unwatched := sorted(set(range(len(stats.times) - 1)) - set(stats.releases.time.tolist())):
        doubts.append(
            f"No animal was watched in the interval from time {some_listed([stats.times[t] for t in unwatched])}. The "
            "data say nothing of survival then, so any estimate that spans it rests on the formula alone."
        )
    return replace(model, remarks=remarks, doubts=doubts)
