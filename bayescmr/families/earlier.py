"""A bound model of what had been seen by some occasion, with the parameters of the whole study.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..data.statistics import NEVER, Releases
from ..design.reals import Design
from ..likelihood.arrays import Chain
from ..likelihood.observations import Cells, Terms
from .bound import BoundModel
from .cells.multinomials import ExtraTerms, UnitTerms
from .multievent.model import MultieventModel
from .multievent.segments import Cut


def last_time(bound: BoundModel) -> int:
    """The time by which everything had been seen. With dead recoveries, it is one past the last occasion."""
    return max(len(bound.stats.times) - 1, bound.chain.n_steps)


def seen_by(bound: BoundModel, time: int) -> BoundModel:
    """The likelihood of the captures up to and including ``time``, and of the deaths before it.

    A likelihood that is conditional on being caught at all becomes conditional on being caught by then. Any term for
    the numbers caught stays that of the whole study.
    """
    if time >= last_time(bound):
        return bound
    design = replace(bound.design, graph=copy.deepcopy(bound.design.graph))
    chain = Chain._make(np.ascontiguousarray(positions[:, :time]) for positions in bound.chain)
    own: dict[str, Any] = {each.name: getattr(bound, each.name) for each in fields(BoundModel)}
    own |= {"design": design, "chain": chain}
    if isinstance(bound, MultieventModel):
        # With uncertain states, the histories must be divided anew into cells of the m-array and uncertain segments.
        cut = _cut_by(bound, chain, time)
        releases = cut.releases
        pooled = (cut.cells, cut.cell_of_release)
        terms = UnitTerms(*cut.terms)
        own["segments"] = cut.segments
    else:
        releases = _releases_by(bound.releases, len(bound.observed_states), time)
        pooled = None
        terms = bound.extra_terms.by_unit
    terms = _terms_by(terms, bound.extra_terms.are_of_intervals, time)
    # These are the positions of the chances of first capture, as ``(stratum, time)``, if the model has them.
    if (first_captures := bound.beginning.first_captures) is not None:
        terms = _given_capture_by(terms, first_captures, bound, design, time)
    return _EarlierModel(**own, whole=bound, own_releases=releases, pooled=pooled, own_terms=_ListedTerms(terms))


@dataclass(frozen=True, eq=False)
class _ListedTerms(ExtraTerms):
    """Extra terms that have been computed already, and serve the likelihood alone."""

    listed: UnitTerms

    @cached_property
    def by_unit(self) -> UnitTerms:
        return self.listed


@dataclass(frozen=True, eq=False, kw_only=True)
class _EarlierModel(BoundModel):
    """The start of the ``whole`` model's data. It has a likelihood, but is not for tables or simulation."""

    whole: BoundModel
    own_releases: Releases
    pooled: tuple[Cells, Ints] | None
    own_terms: ExtraTerms

    @property
    def observed_states(self) -> tuple[str, ...]:
        return tuple(self.whole.observed_states)

    @property
    def releases(self) -> Releases:
        return self.own_releases

    @cached_property
    def extra_terms(self) -> ExtraTerms:
        return self.own_terms

    @cached_property
    def _pooled(self) -> tuple[Cells, Ints]:
        return self.pooled or super()._pooled


def _releases_by(releases: Releases, n_live: int, time: int) -> Releases:
    """The releases before ``time``. An animal that was next met after ``time`` counts as never seen again.

    The outcomes from ``n_live`` on are dead recoveries.
    """
    # ``end`` is the time of a recapture, or the start of the interval of a recovery, which is seen one time later.
    is_dead = releases.outcome >= n_live
    is_later = releases.end + is_dead > time
    end, outcome = np.where(is_later, NEVER, [releases.end, releases.outcome])
    kept = releases.time < time
    return Releases(releases.unit[kept], releases.time[kept], releases.state[kept], end[kept], outcome[kept])


def _terms_by(every: UnitTerms, are_of_intervals: bool, time: int) -> UnitTerms:
    """The terms whose outcomes had been seen by ``time``.

    Terms that ``are_of_intervals`` have the time of an interval's start, and are seen only at its end.
    """
    terms, unit, when = every
    kept = when < time if are_of_intervals else when <= time
    return UnitTerms(Terms(terms.position[kept], terms.successes[kept], terms.failures[kept]), unit[kept], when[kept])


def _given_capture_by(own: UnitTerms, chances: Ints, bound: BoundModel, design: Design, time: int) -> UnitTerms:
    """The terms, with each animal's likelihood divided by its chance of a first capture by ``time``."""
    stats = bound.stats
    assert stats.cohort is not None
    by_then = design.graph.total(chances[:, : time + 1])
    # In a mixture, the chance of being caught by then is averaged over the classes.
    caught = design.class_mean(by_then, np.arange(len(chances)), bound.keeps_classes)
    unit = np.flatnonzero(stats.cohort <= time)
    # A term with -1 successes divides the likelihood by its value.
    terms = Terms(
        np.append(own.terms.position, caught[design.strata.first_of_unit[unit]]),
        np.append(own.terms.successes, np.full(len(unit), -1.0)),
        np.append(own.terms.failures, np.zeros(len(unit))),
    )
    return UnitTerms(terms, np.append(own.unit, unit), np.append(own.time, stats.cohort[unit]))


def _cut_by(bound: MultieventModel, chain: Chain, time: int) -> Cut:
    """The histories up to ``time``, cut wherever the state is certain."""
    stats, allowed = bound.stats, bound.coding.allowed
    assert stats.cohort is not None
    earlier = replace(stats, releases=_releases_by(stats.releases, len(allowed), time))
    cut = Cut.of(earlier, bound.design, chain, allowed, bound.codes)
    # The segments are the stretches with uncertain states. Only those of animals marked by ``time`` are counted.
    is_marked = stats.cohort[cut.segments.unit] <= time
    unit, segment = cut.segments.unit[is_marked], cut.segments.segment[is_marked]
    counts = np.bincount(segment, stats.counts[unit], len(cut.segments.counts)).astype(float)
    return replace(cut, segments=replace(cut.segments, counts=counts, unit=unit, segment=segment))
