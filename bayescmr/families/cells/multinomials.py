"""What a likelihood has beyond the m-array of its chain, and the usual way to describe that: as multinomials.

A binomial *term* adds successes * ln(v) + failures * ln(1 - v) to the log likelihood, where v is the value at its
position.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

``pool_rows`` numbers the distinct rows of some columns, and returns each row's number and one row with each number.
``totals`` adds up weights by such numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.statistics import Statistics
from ...likelihood.observations import Terms
from ..parts.mixture import Mixture
from .cohorts import Cohorts, Labels, Parts, TermTable, cohort_labels, count_table, draw_rows, pool_parts


class UnitTerms(NamedTuple):
    """The binomial terms for one animal of each unit, with the unit and the time of each term."""

    terms: Terms
    unit: Ints
    time: Ints


class ExtraTerms:
    """The terms of a likelihood that are no cells of the m-array. This base class has none.

    A family that can list its outcomes uses ``Multinomials``. Only one that cannot needs a subclass of its own.

    Terms that ``are_of_intervals`` have the time of an interval's start, and their outcomes are seen at its end.
    """

    are_of_intervals: bool = False

    @property
    def subject(self) -> str:
        """The words that name a term's events in a message. The term's time follows them."""
        return "Some captures at time"

    @cached_property
    def by_unit(self) -> UnitTerms:
        """The terms of the observed data, which the likelihood and LOO sum."""
        return UnitTerms(Terms(), np.empty(0, np.int64), np.empty(0, np.int64))

    @property
    def moments(self) -> Ints:
        """When each term of ``by_unit`` happens within a history. Being found at time t is the moment 2 t, and these
        terms follow it at 2 t + 1.
        """
        return 2 * self.by_unit.time + 1

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        """Terms with their expected counts, or with ``rng`` a random weight on everything that could happen."""
        return Terms()

    def expected_by(self, other: Self, values: Floats) -> Terms:
        """These terms, with the counts that another model of the same data expects at its ``values``."""
        return Terms()

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        """The cohorts behind the terms, for the tests of fit."""
        return []

    def table(self) -> TermTable | None:
        """The counts behind the terms, for the observed variable of the PyMC model."""
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Multinomials(ExtraTerms):
    """Trials, in each of which the animals of one unit had one of a list of outcomes.

    The trials that have the same chances form a *row*. As a rule those are the trials of one stratum and one start.

    Attributes:
        positions: the positions of the outcomes' chances, as ``(stratum, start, outcome)``. If there are two outcomes,
        the second may be left out, and has what the first leaves.
        unit, stratum, outcome: those of each trial.
        start: the time at which each trial began. The trials of a group that began together are a cohort.
        time: when each trial's outcome was seen.
        outcomes: the kind, the name and any time of each outcome.
        cohort_names: by ``start``, what the tests of fit call a cohort, such as ``R(1983)``.
        row_labels: by ``start``, the columns that label a row of the PyMC model's observed variable.
        events: the words that name these outcomes in a message, such as "First captures at time".
        row: each trial's row, if the stratum and the start do not settle its chances. Rows are numbered from 0 without
        a gap. ``positions`` is then ``(row, outcome)``, and ``row_labels`` go by the row too.
        cohort: the number of each trial's cohort within its group, if not its ``start``. ``cohort_names`` go by it.
    """

    stats: Statistics
    positions: Ints
    unit: Ints
    stratum: Ints
    outcome: Ints
    start: Ints
    time: Ints
    outcomes: Sequence[Labels]
    cohort_names: Sequence[str]
    row_labels: dict[str, Column]
    events: str
    row: Ints | None = None
    cohort: Ints | None = None
    are_of_intervals: bool = False

    @property
    def subject(self) -> str:
        return self.events

    @cached_property
    def by_unit(self) -> UnitTerms:
        return UnitTerms(self._terms(np.arange(len(self.unit)), self.outcome), self.unit, self.time)

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        row_of_trial, trial_of_row = self._rows
        chances = self.chances(trial_of_row, values)
        counts = np.where(chances > 1e-12, chances, 0) * totals(row_of_trial, self._counts)[:, None]
        if rng is not None:
            counts = rng.standard_normal(counts.shape) * (counts > 0)
        return self._weighted(counts)

    def expected_by(self, other: Self, values: Floats) -> Terms:
        row_of_trial, trial_of_row = self._rows
        counts = np.zeros((len(trial_of_row), len(self.outcomes)))
        chances = other.chances(np.arange(len(row_of_trial)), values)
        np.add.at(counts, row_of_trial, self._counts[:, None] * chances)
        return self._weighted(counts)

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        """One table of the trials' outcomes for the tests of fit, with a row for each cohort of each group.

        With a ``mixture``, the chances are averaged over its classes.
        """
        within_group = self.start if self.cohort is None else self.cohort
        cohort, trial_of_cohort = pool_rows([self.stats.group[self.unit], within_group], len(self.unit))
        row_of_trial, _ = self._rows
        # A cohort is cut into parts, whose animals share their chances because they agree in all of ``kinds``.
        kinds = [row_of_trial]
        if mixture and (len(self.cohort_names) > 1 or self.row is not None or mixture.completions):
            # What was seen of an animal before a later trial tells something of its class.
            kinds.append(self.unit)
        # ``sizes`` counts the animals of each part, and the matrix ``gather`` sums the parts into their cohorts.
        trial_of_part, sizes, gather = pool_parts(cohort, kinds, self._counts, len(trial_of_cohort))
        parts = Parts(sizes, gather, partial(self.chances, trial_of_part))
        if mixture:
            # The classes are weighted by each animal's history up to the trial: moment 2 t is its being found at time
            # t. Before a trial that begins with the study, an animal has only drawn its class, at moment -1.
            moment = np.where(self.start[trial_of_part] > 0, 2 * self.start[trial_of_part], -1)
            parts = Parts(sizes, gather, mixture.averaged(parts.chances, self.unit[trial_of_part], moment))
        names = [self.cohort_names[number] for number in within_group[trial_of_cohort]]
        earliest = np.full(len(self.cohort_names), len(self.stats.times))
        np.minimum.at(earliest, within_group, self.start)
        labels = cohort_labels(
            self.stats,
            self.unit[trial_of_cohort],
            names,
            time=earliest[within_group[trial_of_cohort]],
            state=np.zeros_like(trial_of_cohort),
        )
        observed = count_table(cohort, self.outcome, self._counts, (len(trial_of_cohort), len(self.outcomes)))
        return [
            Cohorts(
                cohorts=labels,
                cells=list(self.outcomes),
                observed=observed,
                possible=np.ones(observed.shape, bool),
                parts=parts,
                finished=observed,
            )
        ]

    def table(self) -> TermTable:
        """The number of animals with each outcome in each row, for the observed variable of the PyMC model."""
        row_of_trial, trial_of_row = self._rows
        label_of_row = self.start[trial_of_row] if self.row is None else row_of_trial[trial_of_row]
        shape = len(trial_of_row), len(self.outcomes)
        animals_in_row = totals(row_of_trial, self._counts)
        return TermTable(
            stratum=self.stratum[trial_of_row],
            columns={name: column[label_of_row] for name, column in self.row_labels.items()},
            outcomes=[str(name) for _, name, _ in self.outcomes],
            counts=count_table(row_of_trial, self.outcome, self._counts, shape),
            # Each cell of the table has exactly one term, and the terms are in the order of the cells.
            terms=self._possible,
            cell=np.arange(len(self._possible.position)),
            draw=partial(draw_rows, animals_in_row),
        )

    def chances(self, trial: Ints, values: Floats) -> Floats:
        """The chances in these trials, as ``(trial, outcome)``."""
        chances = values[self.positions[self._places(trial)]]
        return np.column_stack([chances, 1 - chances]) if self._is_binomial else chances

    def _places(self, trial: Ints) -> tuple[Ints, ...]:
        """The index of these trials' outcomes in ``positions``."""
        return (self.stratum[trial], self.start[trial]) if self.row is None else (self.row[trial],)

    @property
    def _counts(self) -> Floats:
        """The number of animals in each trial."""
        return self.stats.counts[self.unit]

    @property
    def _is_binomial(self) -> bool:
        return self.positions.shape[-1] < len(self.outcomes)

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """The row of each trial, and one trial from each row. The trials of a row have the same chances."""
        return pool_rows(self._places(np.arange(len(self.unit))), len(self.unit))

    @cached_property
    def _possible(self) -> Terms:
        """A term for one animal in each outcome of each row."""
        _, trial_of_row = self._rows
        row, outcome = np.indices((len(trial_of_row), len(self.outcomes))).reshape(2, -1)
        return self._terms(trial_of_row[row], outcome)

    def _weighted(self, counts: Floats) -> Terms:
        """The terms for counts that are ``(row, outcome)``."""
        each = self._possible
        flat = counts.ravel()
        return Terms(each.position, each.successes * flat, each.failures * flat)

    def _terms(self, trial: Ints, outcome: Ints) -> Terms:
        """The term for one animal that has the ``outcome`` in each of these trials."""
        places = self._places(trial)
        if self._is_binomial:
            return Terms(self.positions[*places, 0], 1.0 - outcome, 1.0 * outcome)
        return Terms(self.positions[*places, outcome], np.ones(len(trial)), np.zeros(len(trial)))
