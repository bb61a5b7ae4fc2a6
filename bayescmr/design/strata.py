"""Strata of animals that a model does not tell apart.

A *unit* is one row of the data: the animals that share a history and all covariates.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import Column
from ..data.statistics import NEVER, Outset, Statistics

# The built-in variables that rest on an animal's first capture, and the one that rests on its last.
BY_COHORT = frozenset({"cohort", "Cohort", "age", "Age"})
BY_RELEASE = "since_capture"


@dataclass(frozen=True, eq=False)
class Strata:
    """The classes of animals that a model does not tell apart. Arrays are ``(stratum,)``, but for ``first_of_unit``.

    Each is followed from its ``start``, and ``entry`` says whether animals are first marked then. ``unsampled`` has the
    occasions as a second axis.

    If parameters depend on the last capture, each kind of animal has a stratum for every time at which it could be
    released, and ``start`` is that time. They are consecutive, and ``first_of_unit`` has each unit's first one.
    ``example_unit`` has one unit of each stratum.
    """

    covariates: dict[str, Column]
    cohort: Ints | None
    start: Ints
    entry: Bools
    unsampled: Bools | None
    by_release: bool
    first_of_unit: Ints
    example_unit: Ints

    def __len__(self) -> int:
        return len(self.start)

    def of(self, unit: Ints, released: Ints) -> Ints:
        """The stratum of each unit after a release at the given time."""
        first = self.first_of_unit[unit]
        if not self.by_release:
            return first
        return first + (released - self.start[first]).clip(min=0)

    def latest_of(self, times: Ints) -> Ints:
        """For each stratum, the latest of its units' ``times``. The strata must not be by release."""
        latest = np.zeros(len(self), np.int64)
        np.maximum.at(latest, self.first_of_unit, times)
        return latest


def make_strata(stats: Statistics, variables: Collection[str], apart: Sequence[Ints] = ()) -> Strata:
    """The coarsest strata that keep these design variables apart, and the units that differ in any of ``apart``."""
    covariates = {str(name): Column.of_series(values) for name, values in stats.covariates.items() if name in variables}
    # A covariate of the data may have the name of a built-in variable, and then needs no cohorts.
    cohort = stats.cohort if BY_COHORT & (set(variables) - set(covariates)) else None
    keys = [column.codes for column in covariates.values()]
    if cohort is not None:
        keys.append(cohort)
    # Units that agree on every key are of one kind. ``kind`` has each unit's number, and ``example`` a unit of each.
    kind, example = pool_rows([*keys, *apart, *_keys_of_every_model(stats)], len(stats.counts))
    start = _earliest_times(stats, kind, len(example))

    # Each kind of animal has one stratum, or by release one for every time from its start on.
    by_release = BY_RELEASE in variables and BY_RELEASE not in covariates
    sizes = len(stats.times) - start if by_release else np.ones_like(start)
    first = np.cumsum(sizes) - sizes
    kind_of_stratum = np.repeat(np.arange(len(start)), sizes)
    entry = np.zeros(len(kind_of_stratum), bool)
    entry[first] = True
    # In a robust design, which has ``patterns``, later strata are entries too if animals were first caught then.
    if by_release and stats.patterns is not None:
        # A pattern is one unit's captures within a session, and ``previous`` is the session of its last capture.
        new = stats.patterns.previous == NEVER
        marked = kind[stats.patterns.unit[new]]
        entry[first[marked] + stats.patterns.session[new] - start[marked]] = True
    unit = example[kind_of_stratum]
    return Strata(
        covariates={name: column[unit] for name, column in covariates.items()},
        cohort=None if cohort is None else cohort[unit],
        start=start[kind_of_stratum] + np.arange(len(unit)) - first[kind_of_stratum],
        entry=entry,
        unsampled=None if stats.unsampled is None else stats.unsampled[unit],
        by_release=by_release,
        first_of_unit=first[kind],
        example_unit=unit,
    )


def _keys_of_every_model(stats: Statistics) -> list[Array]:
    """The arrays over the units on which strata must differ, whatever the formulas use."""
    keys: list[Array] = []
    # What a group loses on capture changes the size of its population.
    # With ``Outset.STUDY`` the model describes animals from the start of the study, and not from their marking.
    if stats.outset is Outset.STUDY and stats.lost is not None and stats.lost.any():
        keys.append(stats.group)
    # Animals that were not looked for on the same occasions have different chances of capture.
    if stats.unsampled is not None:
        keys += list(stats.unsampled.T[stats.unsampled.any(axis=0)])
    return keys


def _earliest_times(stats: Statistics, kind: Ints, n_kinds: int) -> Ints:
    """The first time at which the model follows any animal of each kind, given the ``kind`` of each unit."""
    start = np.full(n_kinds, len(stats.times) - 1)
    np.minimum.at(start, kind[stats.releases.unit], stats.releases.time)
    # Such a model describes an animal at or before its first capture, even if it was never released.
    if stats.outset is not Outset.RELEASE:
        # ``followed_from`` is each unit's time of marking, or 0 if the model describes the unmarked too.
        np.minimum.at(start, kind, stats.followed_from)
    # A robust design also describes the captures within each session.
    if stats.patterns is not None:
        np.minimum.at(start, kind[stats.patterns.unit], stats.patterns.session)
    return start
