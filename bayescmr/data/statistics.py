"""The sufficient statistics that every kind of data reduces to, and that every model starts from.

Times, states and sites are positions counted from 0. In a robust design a time is a session. A *unit* is a set of
animals with the same record: a distinct history with its covariates, or a cell of a published summary. A *dot* in a
history is an occasion without sampling.

``pool_rows`` numbers the distinct rows of some columns, and also gives the first row with each number. ``totals`` then
sums counts by those numbers.
"""

import hashlib
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, multinomial_maximum, pool_rows, sort_keys, totals
from ..core.labels import BLANK, Label
from .completions import Completions
from .origin import Origin

NEVER = -1


class Outset(Enum):
    """The moment from which a model describes an animal, and so needs its covariates and parameters."""

    RELEASE = auto()  # Just after its first capture, as in CJS.
    MARKING = auto()  # Its first capture, whose state or code has a chance of its own.
    STUDY = auto()  # The first occasion, whether or not it was caught then.


@dataclass(frozen=True, eq=False)
class Releases:
    """Each release, and what was next seen of the animal. Arrays are ``(release,)``.

    The animals of ``unit`` were let go at ``time``, in ``state``. ``outcome`` is a state for a live capture at time
    ``end``, ``len(states) + site`` for a recovery in the interval that starts at ``end``, or ``NEVER``, when ``end`` is
    ``NEVER`` too.
    """

    unit: Ints
    time: Ints
    state: Ints
    end: Ints
    outcome: Ints


NO_RELEASES = Releases(*np.empty((5, 0), np.int64))


@dataclass(frozen=True, eq=False)
class Patterns:
    """The captures within each session in which an animal was caught.

    ``previous`` is the session of its last capture, or ``NEVER`` for a new animal. ``caught`` is
    ``(pattern, occasion)``: 1 caught, 0 missed, -1 not at risk (unsampled, after a loss, past the session's end).
    ``state`` is that of its captures.
    """

    unit: Ints
    session: Ints
    previous: Ints
    caught: Ints
    state: Ints | int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistics:
    """The data as releases and patterns, each of which belongs to a unit.

    Attributes:
        kind: how much is known. There are whole ``"histories"``; or only ``"releases"`` and their next encounters, so
            no cohorts; or per-cohort ``"totals"``, where the releases are just one arrangement that has those totals.
        times, states, sites: the labels of the times, the live states and the sites of dead recovery.
        secondary: the number of occasions in each session of a robust design, which alone has ``patterns``.
        intervals: the length of the interval that follows each time, if it is known.
        counts: the number of animals in each unit.
        covariates: a row for each unit. The categorical columns are the groups.
        cohort, first_state: the time and state of each unit's marking.
        dots: ``(unit, occasion)``, over secondary occasions, true at each dot. It is ``None`` if there are none.
        unsampled: the same, but also ``None`` if every dot comes before its animal's marking, where a likelihood has no
            use for it.
        lost: whether each unit was lost on its last capture.
        history_maximum: the log likelihood of the saturated model, where whole histories give it.
        origin: leads from a unit back to its place in the user's file. Only histories have one.
        doubts: cautions for the user about what a model has had to assume, such as the lengths of the intervals.
        known_fates: whether each release is one interval in which an animal was watched.
        outset: the moment from which the model describes each animal.
        completions: the ways to fill the gaps in covariates, where a model sums over them. An animal with a gap is then
            in several units, of which only the first has its count.
        pooled: the groups that do not divide the animals into separate cohorts. Whether an animal's group is known may
            follow from its captures, so those with blanks can be set aside here.
    """

    kind: Literal["histories", "releases", "totals"]
    times: tuple[Label, ...]
    states: tuple[str, ...] = ("1",)
    sites: tuple[str, ...] = ()
    secondary: tuple[int, ...] | None = None
    intervals: tuple[float, ...] | None = None
    counts: Floats
    covariates: pd.DataFrame
    releases: Releases
    patterns: Patterns | None = None
    cohort: Ints | None = None
    first_state: Ints | None = None
    unsampled: Bools | None = None
    dots: Bools | None = None
    lost: Bools | None = None
    history_maximum: float | None = None
    origin: Origin | None = None
    doubts: tuple[str, ...] = ()
    known_fates: bool = False
    outset: Outset = Outset.RELEASE
    completions: Completions | None = None
    pooled: tuple[str, ...] = ()

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The categorical covariates."""
        return self.covariates.select_dtypes("category")

    @cached_property
    def gaps(self) -> dict[str, Ints]:
        """By covariate, the units that have no value of it, or a blank for their group."""
        values = {str(name): column.to_numpy() for name, column in self.covariates.items()}
        is_blank = {name: own == BLANK if own.dtype == object else False for name, own in values.items()}
        return {name: np.flatnonzero(pd.isna(own) | is_blank[name]) for name, own in values.items()}

    @cached_property
    def groups_with_blanks(self) -> tuple[str, ...]:
        """The groups that are not known for some animal."""
        return tuple(name for name in map(str, self.groups) if len(self.gaps[name]))

    def with_blanks_pooled(self) -> "Statistics":
        """The same statistics, in which a group that is blank for some animals does not divide them into cohorts.

        A blank is no true level, and whether an animal has one may follow from how often it was caught.
        """
        return replace(self, pooled=self.groups_with_blanks) if self.groups_with_blanks else self

    @cached_property
    def cohort_groups(self) -> pd.DataFrame:
        """The columns of ``groups`` that divide the animals into separate cohorts, which are all but the ``pooled``."""
        return self.groups.drop(columns=list(self.pooled)) if self.pooled else self.groups

    @cached_property
    def group_codes(self) -> dict[str, tuple[Ints, list[Any]]]:
        """For each of the ``cohort_groups``, every unit's code and the levels that the codes stand for."""
        arrays = {str(name): column.array for name, column in self.cohort_groups.items()}
        return {name: (each.codes.astype(np.int64), each.categories.tolist()) for name, each in arrays.items()}

    @cached_property
    def group(self) -> Ints:
        """For each unit, a number from 0 for its combination of levels of the ``cohort_groups``."""
        # ``sort_keys`` gives each group as an array of codes.
        return pool_rows(sort_keys(self.cohort_groups), len(self.counts))[0]

    @cached_property
    def captures(self) -> Ints:
        """The histories, rebuilt from the releases as ``(unit, time)``: 1 + the state of a live capture, or 0."""
        assert self.cohort is not None and self.first_state is not None
        releases, codes = self.releases, np.zeros((len(self.counts), len(self.times)), np.int8)
        live = (releases.outcome != NEVER) & (releases.outcome < len(self.states))
        codes[np.arange(len(codes)), self.cohort] = 1 + self.first_state
        codes[releases.unit[live], releases.end[live]] = 1 + releases.outcome[live]
        return codes

    @cached_property
    def last_capture(self) -> Ints:
        """The time of each unit's last live capture. Only histories have this."""
        assert self.cohort is not None
        releases, last = self.releases, np.array(self.cohort)
        live = (releases.outcome != NEVER) & (releases.outcome < len(self.states))
        np.maximum.at(last, releases.unit[live], releases.end[live])
        return last

    @cached_property
    def encounters(self) -> Ints:
        """The number of each unit's encounters after marking, live or dead. For known fates, intervals survived."""
        return np.bincount(self.releases.unit[self.releases.outcome != NEVER], minlength=len(self.counts))

    @property
    def step_name(self) -> str:
        """A word for one interval, such as ``"day"`` for nests. It is empty unless the kind of data settles that."""
        return ""

    @property
    def followed_from(self) -> Ints:
        """For each history, the first time that a model describes: that of its marking, or else the study's first."""
        assert self.cohort is not None
        return np.zeros_like(self.cohort) if self.outset is Outset.STUDY else self.cohort

    def followed_until(self, at_occasion: bool) -> Ints:
        """For each history, the first interval that a model need not describe, or the first such occasion.

        ``at_occasion`` asks for the occasion. Either is the number of times, unless the history ends sooner: by a dead
        recovery, by a loss on capture, or for known fates when the animal is last watched. The occasion of a loss is
        still described, but not the interval after it. A loss does not end a history that is followed from the start of
        the study.
        """
        releases, end = self.releases, np.full(len(self.counts), len(self.times))
        if self.known_fates:
            # A unit's releases are in order of time, so its last one is written last.
            end[releases.unit] = releases.time + 1
        elif self.lost is not None and self.outset is not Outset.STUDY:
            end[self.lost] = self.last_capture[self.lost] + at_occasion
        dead = releases.outcome >= len(self.states)
        end[releases.unit[dead]] = releases.end[dead] + 1
        return end

    def animal(self, units: Ints) -> str:
        """Words for one of these units in a message: the place and history of the first, or else just "an animal"."""
        return self.origin.describe(units) if self.origin else "an animal"

    @cached_property
    def effective_sample_size(self) -> float:
        """The sample size n of AICc: the number of releases that an encounter can still follow.

        In a robust design it is the number of captures on all occasions, less the losses on capture.
        """
        if self.patterns is not None:
            captures = (self.patterns.caught == 1).sum(axis=1) @ self.counts[self.patterns.unit]
            return float(captures - (0 if self.lost is None else self.counts[self.lost].sum()))
        weights = self.counts[self.releases.unit]
        if self.unsampled is not None and not self.sites:
            # Without dead recoveries, nothing can follow a release that has only dots after it.
            last_sampled = len(self.times) - 1 - (~self.unsampled[:, ::-1]).argmax(axis=1)
            weights = weights[self.releases.time < last_sampled[self.releases.unit]]
        return float(weights.sum())

    @cached_property
    def saturated_log_likelihood(self) -> float:
        """The log likelihood of the saturated model, from which the deviance is measured.

        That model gives every history, or every cell of a summary, a probability of its own. Totals per cohort do not
        determine it, and give NaN.
        """
        if self.history_maximum is not None:
            return self.history_maximum
        if self.kind == "totals":
            return float("nan")
        releases, patterns = self.releases, self.patterns
        total = self._maximum(releases.unit, [releases.time, releases.state], [releases.end, releases.outcome])
        if patterns is not None:
            total += self._maximum(patterns.unit, [patterns.session, patterns.previous], list(patterns.caught.T))
        return total

    def _maximum(self, unit: Ints, cohort: list[Ints], cell: list[Ints]) -> float:
        """The greatest log likelihood of a table of releases or patterns: the sum of n log(n / N) over its cells.

        ``unit`` has the unit of each row, and ``cohort`` and ``cell`` are lists of columns. Rows that agree in their
        group and in ``cohort`` make one multinomial of N animals. Those that also agree in ``cell`` make a cell of n.
        """
        cohort = [self.group[unit], *cohort]
        cells, first = pool_rows([*cohort, *cell], len(unit))
        return multinomial_maximum(totals(cells, self.counts[unit]), pool_rows(cohort, len(unit))[0][first])

    @property
    def _tables(self) -> list[tuple[Ints, list[Ints]]]:
        """The tables that a likelihood reads, from which ``fingerprint`` is made.

        Each is a pair: the unit of every row, and a list of columns. They hold the releases, any patterns, and the
        times of marking if the model describes those.
        """
        releases, patterns = self.releases, self.patterns
        tables = [(releases.unit, [releases.time, releases.state, releases.end, releases.outcome])]
        if patterns is not None:
            tables.append((patterns.unit, [patterns.session, patterns.previous, *patterns.caught.T]))
        if self.outset is Outset.STUDY and self.cohort is not None:
            tables.append((np.arange(len(self.cohort)), [self.cohort]))
        return tables

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for data whose likelihoods can be compared.

        It covers the m-array and the other ``_tables``, with their counts pooled over groups and covariates.
        """
        digest = hashlib.sha256()
        for unit, columns in self._tables:
            cells, first = pool_rows(columns, len(unit))
            # Single precision hides the rounding that comes from adding counts in another order.
            counts = totals(cells, self.counts[unit]).astype(np.float32)
            table = np.column_stack([column[first] for column in columns]).astype(np.int64)
            digest.update(table[counts > 0].tobytes() + counts[counts > 0].tobytes())
        return digest.hexdigest()
