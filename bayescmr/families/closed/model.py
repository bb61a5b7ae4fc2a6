"""A closed population: nobody enters and nobody dies, and after its first capture an animal is caught with c.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import Column
from ...data.statistics import NO_RELEASES, Releases, Statistics
from ...design.missing.animals import evenly_completed
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import capture
from ...likelihood.expression_graph import ONE, ZERO
from ...likelihood.observations import Terms
from ..bound import BoundModel
from ..cells.cohorts import Cohorts, TermTable, cohort_labels
from ..cells.multinomials import ExtraTerms, UnitTerms
from ..cells.patterns import CaptureProbabilities, pattern_cohorts
from ..parts.derived import Derived
from ..parts.mixture import Mixture
from ..parts.pim import PIM
from ..unmarked.abundance import ConditionalAbundance, FullAbundance
from ..unmarked.census import group_columns, refuse_individual_covariates
from ..unmarked.first_captures import FirstCaptureModel, capture_matrix
from ..unmarked.totals import with_totals
from ..unmarked.with_gaps import abundance_with_gaps

# With fewer animals, nearly all the patterns would be pooled into one cell.
_FEWEST_PER_PATTERN = 3
# Patterns are counted over at most this many occasions, so that their number cannot overflow. No study fills so many.
_MOST_COUNTED_OCCASIONS = 100
# The chance of capture from which a search starts.
_START = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosedModel(FirstCaptureModel):
    """A closed population, bound to its data.

    In a mixture, recaptures are binomial terms and not cells, so that histories with the same totals are one.
    """

    tests_releases = False
    tests_gaps = False

    @property
    def has_cells(self) -> bool:
        """Whether recaptures are cells of an m-array, as they are unless animals have random effects or classes."""
        return not (self.design.by_animal or self.design.by_class)

    @property
    def releases(self) -> Releases:
        """The releases whose fates are cells. In a mixture there are none."""
        return self.stats.releases if self.has_cells else NO_RELEASES

    @cached_property
    def extra_terms(self) -> ExtraTerms:
        return _ClosedTerms(self, self.beginning.terms(self.stats, self.design.strata))

    @property
    def n_encounters(self) -> float:
        """The number of recaptures: every capture but each animal's first."""
        return float(((self.stats.captures > 0).sum(axis=1) - 1) @ self.stats.counts)

    @property
    def effective_sample_size(self) -> float:
        """The number of animals caught, times the number of occasions."""
        return float(self.stats.counts.sum() * len(self.stats.times))


@dataclass(frozen=True, eq=False)
class _ClosedTerms(ExtraTerms):
    """The ``first`` captures of a closed population, with the recaptures if those are no cells."""

    model: ClosedModel
    first: ExtraTerms

    @cached_property
    def by_unit(self) -> UnitTerms:
        """The binomial terms of each unit, which is the animals that share a history and covariates.

        In a mixture, each sampled occasion after the first capture adds a term in c.
        """
        model = self.model
        if model.has_cells:
            return self.first.by_unit
        first, first_unit, cohort = self.first.by_unit
        known = capture_matrix(model.stats)
        # ``known`` is (unit, time): 1 if caught, 0 if not, and -1 where the animal was not at risk.
        unit, time = np.nonzero((known >= 0) & (np.arange(known.shape[1]) > cohort[:, None]))
        # c has no value at the first occasion, so its columns start at the second.
        c = model.pims["c"].positions[model.design.strata.first_of_unit[unit], time - 1]
        caught = known[unit, time]
        terms = Terms(
            np.append(first.position, c), np.append(first.successes, caught), np.append(first.failures, 1 - caught)
        )
        return UnitTerms(terms, np.append(first_unit, unit), np.append(cohort, time))

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        return self.first.expected(values, rng)

    def table(self) -> TermTable | None:
        return self.first.table()

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        """Cohorts whose cells are whole capture patterns, which show heterogeneity far better than an m-array does."""
        model = self.model
        stats = model.stats
        stratum = model.design.strata.first_of_unit
        # Each group is one cohort, which starts at the first occasion.
        # ``group_example`` has one distinct history from each group.
        start = 0 * model.group_example
        weights = mixture.weights if mixture else np.ones(1)
        # Nobody is recaptured at the first occasion. A 0 there gives c the same columns as p.
        c = np.pad(model.pims["c"].positions, [(0, 0), (1, 0)], constant_values=ZERO)
        own = model.pims["p"].positions[stratum], c[stratum], model.class_of_unit
        # A mixture has a copy of all the values for each class, so these positions gain a first axis for the class.
        p, c, shares = (model.design.graph.in_copies(positions, len(weights)) for positions in own)
        labels = cohort_labels(stats, model.group_example, ["M"] * len(start), start, start)
        captures = CaptureProbabilities(p, c, shares, weights)
        n_patterns = 2.0 ** min(len(stats.times), _MOST_COUNTED_OCCASIONS)
        is_sparse = bool(stats.counts.sum() < _FEWEST_PER_PATTERN * len(labels) * n_patterns)
        known = capture_matrix(stats)
        return [
            pattern_cohorts(
                labels=labels,
                time=None,
                cohort=stats.group,
                counts=stats.counts,
                known=known,
                captures=captures,
                kinds=[stratum],
                is_sparse=is_sparse,
            )
        ]


def closed_parameters(stats: Statistics, p: Any, c: Any) -> list[Parameter]:
    """The parameters p and c, from their formulas.

    Without a formula for c, p has elements for the recaptures too, which its variable ``recapture`` tells apart.
    """
    first = replace(capture("p", p, stats, first=0), start=_START)
    if c is not None:
        return [first, replace(capture("c", c, stats), start=_START)]
    time = np.append(first.time, first.time[1:])
    recapture = Column(1 * (np.arange(len(time)) >= len(first.time)), np.arange(2.0), factor=True)
    return [replace(first, time=time, sampling=time, variables={"recapture": recapture})]


def _conditional_abundance(stats: Statistics, design: Design, p_star: Ints) -> Derived:
    """The number of animals in each group and in all, from the position of each unit's p*.

    p* is the chance of being caught at least once. ``stats.completions`` is set if a covariate has gaps.
    """
    # To label the rows, animals whose group is unknown are split evenly among the groups that they could be in.
    known = evenly_completed(stats)
    _, unit_of_group = pool_rows([known.group], len(p_star))
    columns = group_columns(known, unit_of_group)
    if stats.completions:
        catches = known.group, np.arange(len(p_star)), p_star
        return abundance_with_gaps(stats, design.graph, columns, catches, shows_p_star=False, differs_by_class=False)
    abundance = ConditionalAbundance.of(columns, stats.group, p_star, stats.counts, units=None, shows_p_star=False)
    return with_totals(abundance, stats, design.graph)


def closed_model(stats: Statistics, design: Design) -> BoundModel:
    """Build the closed model, with the full likelihood if the ``design`` has f0, and otherwise the conditional one."""
    graph = design.graph
    positions = design.positions
    # Without a formula for c, the elements of p after the first captures are the recaptures.
    p, recaptures = np.split(positions["p"], [len(stats.times)], axis=1)
    c = positions.get("c", recaptures)
    # The chance of no capture before each occasion, and last that of none at all.
    uncaught = graph.products(graph.rest(p))
    pims = {"p": PIM.by_time(stats, p), "c": PIM.by_time(stats, c, shift=1)}
    # Nobody dies, so survival is 1 in every interval.
    model = ClosedModel.of(stats, design, unmarked=uncaught[:, :-1], p=p, phi=np.full_like(c, ONE), c=c)
    model = replace(model, pims=pims)
    if "f0" not in positions:
        # ``model.caught`` has, by stratum, the position of the chance of being caught at all.
        derived = [_conditional_abundance(stats, design, model.caught[design.strata.first_of_unit])]
        return replace(model, derived=derived, likelihood_of="the histories in a closed population, given capture")
    refuse_individual_covariates(
        design, "Use likelihood='conditional', which needs the covariates of the caught alone."
    )
    # The full likelihood makes each group's size a parameter, and needs the chance of never being caught.
    model = model.with_census(uncaught[:, -1])
    assert model.beginning.census is not None
    return replace(
        model,
        derived=[with_totals(FullAbundance.of("N", design, model.beginning.census), stats, graph)],
        likelihood_of="the histories in a closed population, and the number caught",
    )
