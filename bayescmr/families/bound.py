"""A model of any family, bound to its data: everything that fitting, sampling, checking and simulating start from.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

A parameter's *rows* are the lines that it has in the tables of results, and ``design.reals`` describes them.
``design.missing`` is the model for gaps in covariates: its ``chances`` has, by covariate, the position of the chance of
each unit's value. ``design.strata.of(unit, time)`` is a unit's stratum after a release at that time.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, pool_rows
from ..core.columns import Column
from ..core.errors import DataError, ModelError
from ..core.limits import check_limit
from ..core.names import with_ours
from ..data.completions import KNOWN
from ..data.histories import CaptureHistories
from ..data.statistics import NEVER, Releases, Statistics
from ..design.finite_classes import WEIGHTS
from ..design.parameterisation.coordinates import Coordinates
from ..design.parameterisation.kernel_arrays import kernel_arrays
from ..design.reals import Design
from ..likelihood.arrays import Chain
from ..likelihood.expression_graph import ONE, ZERO
from ..likelihood.kernel import Kernel
from ..likelihood.observations import NO_SEGMENTS, Cells, SegmentCounts, Terms
from .cells.multinomials import ExtraTerms
from .parts.beginning import Beginning
from .parts.derived import Derived
from .parts.mixture import FEWEST_NODES, Events, Mixture, own_numbers
from .parts.pim import PIM
from .parts.roughness import Roughness
from .unmarked.census import refuse_gaps_among_the_unmarked

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Listed:
    """A row of a deck's printout, with the ``position`` of its value.

    ``number`` is the parameter's number in the deck. Rows with the same positive ``unique`` share one free parameter,
    and a row whose ``unique`` is 0 or less is not free.
    """

    number: int
    unique: int
    label: str
    position: int


@dataclass(frozen=True, eq=False)
class BoundModel:
    """A model bound to its data, whose likelihood is that of its hidden Markov chain's m-array.

    Its ``beginning`` may add terms for the markings. A subclass that has other terms overrides ``extra_terms``.

    Attributes:
        pims: each real parameter's index matrix. With several observed states, that of ``p`` must have a ``state``
            axis.
        starts: the fewest starting points that a search for the maximum should try.
        remarks, doubts: lines for printouts, on what the rows mean and on what not to trust.
        switches: for a chain of two states, each one's parameter for the chance of being in the second next.
        constrained: builders of other versions of the model, to take its place if they are less confounded.
        listed: the parameters as a deck numbers them.
        n_nodes: the number of nodes in the quadrature over each ``(1 | animal)``.
        beginning: what the likelihood says of each animal's marking, and of the animals never caught.
        likelihood_of: what the likelihood is of, in words. Only likelihoods of the same thing can be compared.
        keeps_classes: an animal keeps its finite class for life. Otherwise the family sums over them itself.
        segments: the parts of the histories that are no cells, since they hold uncertain states.
        state_labels: the labels of the chain's states, unless it has just one.
        has_losses_by_group: the likelihood takes each group's share of losses, whatever the formulas.
        relaxed: the positions of probabilities that may fall below 0 at a maximum of the likelihood, as in MARK. A
            posterior still keeps them in range.
        sample_size: the n in AICc, if it is not that of the statistics.
        saturates_each_animal: in the saturated model, every animal's own history is certain.
        ridge: parameters that the data hardly tell apart if all are estimated, each with the edge that it can run to.
        tests_releases: the m-array is among the cells of the tests of fit.
        tests_gaps: the cells of the tests of fit can be summed over the gaps in animals' covariates.
        tests_histories: the deviance from the saturated model of the histories measures the fit.
    """

    tests_releases: ClassVar[bool] = True
    tests_gaps: ClassVar[bool] = True
    tests_histories: ClassVar[bool] = True

    stats: Statistics
    design: Design
    chain: Chain
    pims: dict[str, PIM]
    starts: int = 1
    derived: Sequence[Derived] = ()
    remarks: Sequence[str] = ()
    doubts: Sequence[str] = ()
    switches: Mapping[str, str] = field(default_factory=dict)
    constrained: Sequence[Callable[[], "BoundModel"]] = ()
    listed: Sequence[Listed] = ()
    n_nodes: int = FEWEST_NODES
    beginning: Beginning = field(default_factory=Beginning)
    likelihood_of: str = "what followed each animal's marking"
    keeps_classes: bool = True
    segments: SegmentCounts = NO_SEGMENTS
    state_labels: Sequence[str] = ()
    has_losses_by_group: bool = False
    relaxed: Sequence[int] = ()
    sample_size: float | None = None
    saturates_each_animal: bool = False
    ridge: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ = self.class_of_unit  # The graph must be whole before any kernel is made of it.

    @property
    def observed_states(self) -> Sequence[str]:
        """The chain's first states, in which animals can be caught."""
        return self.stats.states

    @property
    def state_names(self) -> Sequence[str]:
        return ["alive"] if list(self.state_labels) in ([], ["1"]) else self.state_labels

    @property
    def has_uncertain_states(self) -> bool:
        """Whether captures record codes, each of which may come from several states."""
        return self.segments is not NO_SEGMENTS

    @property
    def is_of_histories(self) -> bool:
        """Whether the likelihood needs more of the histories than an m-array and the binomial terms."""
        return self.mixture is not None or self.has_uncertain_states

    @property
    def releases(self) -> Releases:
        """The releases whose fates the hidden Markov chain models."""
        return self.stats.releases

    @cached_property
    def extra_terms(self) -> ExtraTerms:
        """The terms of the likelihood that are no cells of the m-array."""
        return self.beginning.terms(self.stats, self.design.strata)

    @cached_property
    def class_of_unit(self) -> Ints:
        """For each unit, the position of its chance of being in a finite class, or of 1 if it keeps no class for life.

        A mixture has a copy of the values for each class, and each copy has that class's chance at this position.
        """
        stats, design = self.stats, self.design
        if not (design.by_class and self.keeps_classes and stats.cohort is not None):
            return np.broadcast_to(np.int32(ONE), len(stats.counts))
        # An animal draws its class when the model begins to describe it: at its marking, or at the study's start.
        time = stats.followed_from
        weights = np.pad(design.positions[WEIGHTS], [(0, 0), (0, 1)], constant_values=ZERO)
        own = weights[design.strata.of(np.arange(len(time)), time), time]
        # An animal that was never released has no weights, and says nothing of its class.
        return np.where(own == ZERO, design.graph.constant(np.full(1, 1 / design.n_classes)), own)

    @property
    def class_weights(self) -> Ints:
        """The positions of every weight that some animal draws its class by, in an order that no formula changes."""
        if self.keeps_classes:
            return self.class_of_unit
        # The class is drawn anew in each session in which a unit was caught, and each such catch has a term.
        _, unit, time = self.extra_terms.by_unit
        return self.design.positions[WEIGHTS][self.design.strata.of(unit, time), time]

    @cached_property
    def _all_unit_terms(self) -> tuple[Terms, Ints, Ints]:
        """The binomial terms for one animal of each unit, with each term's unit and time.

        They are the family's extra terms, and at time -1 the draws of each animal's finite class, and of its
        covariates that have gaps.
        """
        terms, unit, time = self.extra_terms.by_unit
        chances = np.array([self.class_of_unit, *self.design.missing.chances.values()])
        which, drawn = np.nonzero(chances != ONE)
        every = Terms(
            np.append(terms.position, chances[which, drawn]),
            np.append(terms.successes, np.ones(len(drawn))),
            np.append(terms.failures, np.zeros(len(drawn))),
        )
        return every, np.append(unit, drawn), np.append(time, np.full(len(drawn), -1))

    @property
    def used_positions(self) -> Ints:
        """The positions of every value that the likelihood or a table reads."""
        census = self.beginning.census
        table = self.extra_terms.table()
        used = [
            *self.chain,
            self.segments.arrays.position,
            self._all_unit_terms[0].position,
            self.design.missing.densities,
            *(each.positions for each in self.design.reals),
        ]
        used += [each.positions for each in self.derived] + [x.positions for each in self.derived for x in each.reals]
        if census:
            used += [census.caught, census.missed]
        if table:
            used.append(table.terms.position)
        return np.concatenate([positions.ravel() for positions in used])

    @cached_property
    def _pooled(self) -> tuple[Cells, Ints]:
        """The releases pooled into the cells of the m-array, and the cell of each release."""
        releases = self.releases
        n_observed = len(self.observed_states)
        # An outcome is an observed state, a recovery site numbered after those, or NEVER. The chain numbers its sites
        # after all its states. A capture ends the step before its occasion, and a recovery names its own step.
        dead = releases.outcome >= n_observed
        never = releases.outcome == NEVER
        step = np.where(never, self.chain.n_steps, releases.end - ~dead)
        outcome = releases.outcome + dead * (self.chain.n_states - n_observed)
        # The kernel checks no bounds, and a summary may have come from a saved file.
        inside = (
            (releases.time >= 0) & (step >= releases.time) & (np.where(never, releases.time, step) < self.chain.n_steps)
        )
        inside &= (releases.state >= 0) & (releases.state < n_observed) & (outcome >= NEVER)
        if not (inside & (outcome < self.chain.n_states + self.chain.n_sites)).all():
            raise DataError("The summary has encounters outside its own occasions or states. Read the data again.")
        keys = [self.design.strata.of(releases.unit, releases.time), releases.time, releases.state, step, outcome]
        return Cells.pooled(keys, self.stats.counts[releases.unit])

    @property
    def cells(self) -> Cells:
        """The cells that hold animals."""
        return self._pooled[0]

    @property
    def cell_of_release(self) -> Ints:
        return self._pooled[1]

    @cached_property
    def all_cells(self) -> Cells:
        """Every cell that could follow the observed releases."""
        return self.cells.completed(self.chain, len(self.observed_states))

    @cached_property
    def terms(self) -> Terms:
        """The binomial terms of all the animals, pooled by their positions."""
        terms, unit, _ = self._all_unit_terms
        counts = self.stats.counts[unit]
        return Terms(terms.position, terms.successes * counts, terms.failures * counts).pooled()

    @cached_property
    def events(self) -> Events:
        """What happened to one animal of each unit, as counts of events.

        The events are numbered in this order: the cells, the segments, and then the success and the failure of each
        binomial term.
        """
        terms, unit, _ = self._all_unit_terms
        segments = self.segments
        n_cells = len(self.cells.counts)
        n_before_terms = n_cells + len(segments.counts)
        distinct_term, _ = pool_rows([terms.position], len(unit))
        success = n_before_terms + 2 * distinct_term
        n_single = len(self.cell_of_release) + len(segments.unit)
        moment_of_cell = 2 * self.cells.step[self.cell_of_release] + 2
        moment_of_segment = np.full(len(segments.unit), 2 * len(self.stats.times), np.int64)
        own_moments = self.extra_terms.moments
        # The draws of an animal's class and of its unknown covariates are the last terms, but happen first of all.
        moment_of_term = np.append(own_moments, np.full(len(unit) - len(own_moments), -1))
        return Events(
            unit=np.concatenate([self.releases.unit, segments.unit, unit, unit]),
            event=np.concatenate([self.cell_of_release, n_cells + segments.segment, success, success + 1]),
            weight=np.concatenate([np.ones(n_single), terms.successes, terms.failures]),
            moment=np.concatenate([moment_of_cell, moment_of_segment, moment_of_term, moment_of_term]),
            shape=(len(self.stats.counts), n_before_terms + 2 * len(self.terms.position)),
        )

    @cached_property
    def mixture(self) -> Mixture | None:
        """What is summed over for each animal: its lifelong class, its own effect and its gaps, if it has any."""
        n_classes = self.design.n_classes if self.keeps_classes else 1
        if not self.design.by_animal and n_classes == 1 and not self.stats.completions:
            return None
        if self.beginning.census or self.beginning.arrivals is not None:
            refuse_gaps_among_the_unmarked(self.stats)
        kernel = self.kernel(Coordinates([]), self.cells)
        mixture = Mixture.of(self.design, self.stats, self.n_nodes, n_classes, self.events, kernel)
        # Each value takes several numbers to describe.
        check_limit("cells in a table", 8 * len(mixture.weights) * kernel.n_values, "The mixture", ModelError)
        return mixture

    def with_gaps_drawn(self, values: Floats, rng: np.random.Generator | None) -> Self:
        """The model in which each animal with gaps in its covariates is counted among its completions by their chances.

        A *completion* is a copy of the animal's unit with one possible value in each gap. With ``rng`` the animals are
        shared out at random, and without it as expected.
        """
        if (completions := self.stats.completions) is None:
            return self
        counts = completions.drawn(self.stats.counts, self.chances_of_completions(values), rng)
        return replace(self, stats=replace(self.stats, counts=counts))

    def chances_of_completions(self, values: Floats) -> Floats:
        """For each unit, the chance of what fills its gaps, before anything is seen of its history."""
        assert self.stats.completions is not None
        choices, chances = self.stats.completions.choice, self.design.missing.chances
        return np.prod([np.where(choices[name] == KNOWN, 1, values[own]) for name, own in chances.items()], axis=0)

    def roughness(self, values: Floats) -> dict[str, Roughness]:
        """For each number with gaps, the errors that its nodes may leave at these values."""
        completions, chances = self.stats.completions, self.design.missing.chances
        assert completions is not None and self.mixture is not None
        # This is the chance of each way to fill an animal's gaps, given its history.
        shares = self.mixture.over_completions(values, self.events.table)[1]
        return {
            name: Roughness.of(name, completions, self.stats.counts, values[chances[name]], shares)
            for name in completions.numbers
        }

    @property
    def recorded_covariates(self) -> pd.DataFrame:
        """The covariates that simulated animals have: those of the units, with the gaps that the model describes."""
        if self.design.variables is None:
            return self.stats.covariates
        with_gaps = {name: self.stats.covariates[name] for name in self.design.missing.chances}
        return self.design.variables.covariates.assign(**with_gaps)

    def without_random_effects(self, shared_too: bool) -> Self:
        """The model without ``(1 | animal)``, and with ``shared_too`` without any random effect."""
        if not any(each.matrix.random for each in self.design.predictors):
            return self
        return replace(self, design=self.design.without_random_effects(shared_too))

    def kernel(
        self,
        coordinates: Coordinates,
        cells: Cells | None = None,
        terms: Terms | None = None,
        census: str = "",
        has_every_limit: bool = False,
    ) -> Kernel:
        """The compiled likelihood of the observed data, as a function of these ``coordinates``.

        Args:
            cells, terms: other ones to use in place of the observed. With other ``cells``, nothing is summed over a
            mixture, and the values are the median animal's.
            census: the form of the likelihood of the numbers caught: ``"binomial"``, ``"poisson"`` or ``"catch"``.
            Without one, the likelihood is conditional on those numbers.
            has_every_limit: keep the ``relaxed`` values in range too, as a posterior does.
        """
        # These arrays describe the populations whose numbers caught enter the likelihood, if there are any.
        populations = self.beginning.populations(census)
        # The densities of the known values of covariates with gaps belong to the observed data alone.
        known = self.design.missing.densities
        if cells is None and (mixture := self.mixture):
            # Each class has its own copy of the values, with its animal effects and its weight and finite class.
            classes = (mixture.nodes, mixture.own_numbers) if mixture.has_classes else None
            arrays = kernel_arrays(self.design, coordinates, classes)
            mixed = mixture.pooled(self.stats.counts)
            return Kernel.assemble(
                *arrays, self.chain, self.cells, self.terms, mixed, populations, self.segments, known
            )
        known = known if cells is None else known[:0]
        cells = self.cells if cells is None else cells
        terms = self.terms if terms is None else terms
        segments = self.segments if cells is self.cells else NO_SEGMENTS
        predictors, priors, graph = kernel_arrays(self.design, coordinates)
        relaxed = [] if has_every_limit else self.relaxed
        if relaxed:
            graph = graph._replace(limited=np.setdiff1d(graph.limited, relaxed))
        kernel = Kernel.assemble(
            predictors, priors, graph, self.chain, cells, terms, None, populations, segments, known
        )
        return replace(kernel, relaxed=relaxed) if relaxed else kernel

    def passes_limits(self, values: Floats) -> bool:
        """Whether these values take any of the ``relaxed`` ones below 0."""
        return bool((values[list(self.relaxed)] < -_ROUNDING).any())

    def kernel_by_class(self, coordinates: Coordinates) -> Kernel:
        """A kernel with no counts, which has a block of values for the median animal of each finite class."""
        size = self.design.n_classes
        # Each class has animal effects of 0, a weight of 1, and the indicator of its own finite class.
        classes = np.zeros((size, len(self.design.by_animal))), own_numbers(np.ones(size), np.arange(size))
        cells = replace(self.cells, counts=0 * self.cells.counts)
        return Kernel.assemble(*kernel_arrays(self.design, coordinates, classes), self.chain, cells, Terms())

    @property
    def follows_marked_cohorts(self) -> bool:
        """Whether the likelihood is of the recaptures alone, given each animal's marking and its state then."""
        return self.beginning.is_given and self.tests_releases

    @property
    def counts_animals(self) -> bool:
        """Whether a number of animals is among its derived parameters."""
        return any(real.is_count for each in self.derived for real in each.reals)

    @property
    def has_untested_gaps(self) -> bool:
        """Whether gaps in the animals' covariates leave the model without cells to test."""
        return self.stats.completions is not None and not self.tests_gaps

    @property
    def has_expected_information(self) -> bool:
        """Whether the expected information can be found: the model has no classes, random effects, gaps or uncertain
        states.
        """
        return not (
            self.design.by_class
            or self.design.missing.names
            or self.has_uncertain_states
            or any(each.matrix.random for each in self.design.predictors)
        )

    @property
    def saturated_log_likelihood(self) -> float:
        if self.saturates_each_animal:
            return 0.0
        # The parts are the most that the histories, the numbers caught and the covariates with gaps can each add.
        return self.stats.saturated_log_likelihood + self.beginning.saturated + self.design.missing.saturated

    @property
    def effective_sample_size(self) -> float:
        """The sample size n in AICc."""
        return self.stats.effective_sample_size if self.sample_size is None else self.sample_size

    @property
    def n_encounters(self) -> float:
        """The number of encounters after marking, which measures how much the data say."""
        return float(self.cells.counts[self.cells.outcome != NEVER].sum())

    @property
    def are_whole(self) -> Bools:
        """For each unit of the histories, whether the study followed it to its end and did not cut it short."""
        assert self.stats.lost is not None
        return ~self.stats.lost

    def derived_by(self, groups: Sequence[str]) -> Sequence[Derived]:
        """The derived rows that the model would have if its formulas told these groups apart, for a model average."""
        return self.derived

    def predicted_with(self, coordinates: Coordinates, models: Sequence["BoundModel"]) -> Sequence[Derived]:
        """Any derived rows that need a formula at values that the data lack, and so need the ``coordinates``.

        In an average, they are the rows that any of its ``models`` tells apart.
        """
        return []

    def derived_at(
        self, name: str, coordinates: Coordinates, models: Sequence["BoundModel"], new: pd.DataFrame, effects: str
    ) -> Derived:
        """A derived parameter at ``new`` values of its variables. ``models`` are as in ``predicted_with``."""
        raise ModelError(
            f"predict: in this model {name} is derived from other parameters, and has no formula of its own. "
            "See the derived table, or predict those parameters."
        )

    def own_step(self, unit: Ints, stratum: Ints, time: int) -> Ints | None:
        """The joint chances of each unit's move from ``time`` and of what was seen, if the chain does not tell all of
        that.

        They are positions as ``(unit, state, next state)``, with dead as the last state. The result is ``None`` if the
        chain is enough.
        """
        return None

    def records(self, stratum: Ints, time: Ints, code: Ints, new: bool) -> Ints:
        """The position of the chance that a capture is recorded with this code, as ``(animal, observed state)``.

        ``new`` says that the capture is the animal's first.
        """
        return np.where(code[:, None] == np.arange(len(self.observed_states)), ONE, ZERO)

    def code_chances(self, values: Floats, stratum: Ints, time: int, state: int, new: Bools) -> Floats | None:
        """The chance of each code for animals caught in this state, as ``(animal, code)``.

        ``new`` marks the animals that are caught for the first time. The result is ``None`` if the state itself is
        always what is recorded.
        """
        return None

    def simulated(self, values: Floats, rng: np.random.Generator | None) -> CaptureHistories | None:
        """Simulated data if the family's animals do not follow the chain, and otherwise ``None``."""
        return None

    def own_encounters(self, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator) -> Ints | None:
        """Simulated numbers of encounters if the family's animals do not follow the chain, and otherwise ``None``.

        ``by_class`` has the values as ``(draw, class, position)``. Each animal is marked like those of its ``unit``,
        and ``which`` has its class in each draw. ``which`` and the result are ``(draw, animal)``.
        """
        return None

    def strata_table(self, stratum: Ints, **more: Column) -> pd.DataFrame:
        """A table of the variables that tell these strata apart, with ``more`` columns after them."""
        strata = self.design.strata
        columns = {name: column[stratum] for name, column in strata.covariates.items()}
        if strata.cohort is not None:
            columns["cohort"] = Column.of_labels(self.stats.times, strata.cohort[stratum])
        columns = with_ours(columns, more)
        return pd.DataFrame({name: column.series() for name, column in columns.items()}, range(len(stratum)))

    def capture_chance(self, values: Floats, stratum: Ints, time: int, new: Bools, earlier: Ints) -> Floats:
        """The chance of capture on the next occasion within ``time``, as ``(animal, observed state)``.

        ``earlier`` has the captures on the occasions before it within that time.

        The ``new`` animals are those known to be first caught at this time.
        """
        return np.where(
            new[:, None], 1, values[self.chain.detection[stratum, max(time - 1, 0), : len(self.observed_states)]]
        )

    def ways_of_capture(self, values: Floats, stratum: Ints, time: int) -> Floats:
        """The number of records that a capture can leave, and the sum of 1 / their chances: ``(2, stratum, state)``."""
        return np.ones((2, len(stratum), 1))
