"""The hidden states behind whole histories, time by time: what the likelihood sums over without listing it.

The states are the chain's, then dead, and then not yet arrived. Arrays are ``(row, ...)``, for some units.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...data.statistics import NEVER
from ...likelihood.expression_graph import ONE, ZERO
from ..bound import BoundModel


class Factors(NamedTuple):
    """The chances of some moves, as positions among the values. A whole step is ``(row, state, next state)``.

    Where the animal ``is_caught``, the chance is ``move`` x ``detection`` x ``record``, the last being the chance of
    the code that was recorded. Elsewhere it is ``move`` x (1 - ``detection``).
    """

    move: Ints
    detection: Ints
    is_caught: Bools
    record: Ints

    @classmethod
    def of(cls, move: Ints, detection: Ints, is_caught: Bools, record: Ints) -> "Factors":
        return cls(*np.broadcast_arrays(move, detection, is_caught, record))

    def at(self, index: tuple[Ints, ...]) -> "Factors":
        return Factors(self.move[index], self.detection[index], self.is_caught[index], self.record[index])

    @property
    def are_possible(self) -> Bools:
        """Whether each chance can be above 0."""
        return (self.move != ZERO) & (self.record != ZERO) & (self.detection != np.where(self.is_caught, ZERO, ONE))

    def chances(self, values: Floats) -> Floats:
        """The chances at these values. If those are ``(position, set)``, the chances have that last axis too."""
        seen = 1 - values[self.detection]
        seen[self.is_caught] = values[self.detection[self.is_caught]] * values[self.record[self.is_caught]]
        return (values[self.move] * seen).clip(min=0)


@dataclass(frozen=True, eq=False)
class Trellis:
    """The steps of the histories of some units of a model. Each ``unit`` is a row."""

    bound: BoundModel
    unit: Ints

    @cached_property
    def _codes(self) -> Ints:
        return self.bound.stats.captures[self.unit]

    @cached_property
    def _first(self) -> Ints:
        """For each row, the time from which the chain is followed."""
        # A model has ``arrivals`` if animals enter unseen, and it then follows them from the start of the study.
        if self.bound.beginning.arrivals is not None:
            return np.zeros(len(self._codes), np.int64)
        return (self._codes > 0).argmax(axis=1)

    @cached_property
    def strata(self) -> Ints:
        """The stratum for the step that starts at each time, as ``(row, time)``."""
        time = np.arange(self._codes.shape[1])
        released = np.maximum.accumulate(time * (self._codes > 0), axis=1)
        return np.broadcast_to(self.bound.design.strata.of(self.unit[:, None], released), released.shape)

    @cached_property
    def _recovery(self) -> Ints:
        """The step and the site of each row's dead recovery, or ``NEVER``, as ``(2, row)``."""
        stats = self.bound.stats
        releases = stats.releases
        found = np.full((2, len(stats.counts)), NEVER)
        # A release's ``outcome`` numbers the recovery sites after the states, and ``end`` is then the step of death.
        dead = releases.outcome >= len(stats.states)
        found[:, releases.unit[dead]] = releases.end[dead], releases.outcome[dead] - len(stats.states)
        return found[:, self.unit]

    @cached_property
    def last(self) -> Ints:
        """The last time at which an animal was in the study, alive or dead."""
        stats = self.bound.stats
        assert stats.lost is not None
        return np.where(stats.lost, stats.last_capture, len(stats.times) - 1)[self.unit]

    def _records(self, stratum: Ints, time: Ints, new: bool) -> Ints:
        """The position of the chance of the code at ``time``, given the state and a capture, as ``(row, state)``.

        ``new`` says that the capture is the animal's first.
        """
        code = self._codes[np.arange(len(self.unit)), time] - 1
        positions = self.bound.records(stratum, time, code, new)
        return np.pad(positions, [(0, 0), (0, self.bound.chain.n_states - positions.shape[1])], constant_values=ZERO)

    def _start(self) -> Factors:
        """The weight of each state at the start, as a move to it from state 0. A row need not add up to 1."""
        n = self.bound.chain.n_states
        move, detection, is_caught, record = self._blank()
        stratum = self.strata[np.arange(len(self.unit)), self._first]
        arrivals, capture = self.bound.beginning.arrivals, self.bound.beginning.capture_at_outset
        if arrivals is None or capture is None:
            move[:, 0, :n] = self._records(stratum, self._first, new=True)
        else:
            # An animal is there from the start, or if it was not caught then, may not have arrived yet (state n + 1).
            is_caught[:, 0, 0] = self._codes[:, 0] > 0
            move[:, 0, 0], detection[:, 0, 0] = arrivals[stratum, 0], capture[stratum]
            move[~is_caught[:, 0, 0], 0, n + 1] = ONE
        return Factors.of(move, detection, is_caught, record)

    def _step(self, time: int) -> Factors:
        """The joint chance of each move from ``time`` and what was seen by its end."""
        chain = self.bound.chain
        n = self.bound.chain.n_states
        # After the chain's n states, state n is dead and state n + 1 has not yet arrived.
        size = len(self.unit)
        move, detection, is_caught, record = self._blank()
        stays = np.where(np.eye(n + 2, dtype=bool), ONE, ZERO)
        move[:] = stays
        if time >= chain.n_steps:
            return Factors.of(move, detection, is_caught, record)
        stratum = self.strata[:, time]
        lost = np.asarray(self.bound.stats.lost)[self.unit]
        # Before an animal is followed, and after its loss on capture, it stays as it is and nothing is seen.
        is_outside = (time < self._first) | (lost & (time >= self.last))
        # A family that sees animals between the occasions, as Barker's does, gives the step's joint chances itself.
        if (own := self.bound.own_step(self.unit, stratum, time)) is not None:
            move[~is_outside, : n + 1, : n + 1] = own[~is_outside]
            return Factors.of(move, detection, is_caught, record)
        when, site = self._recovery
        caught = self._codes[:, time + 1] > 0 if time + 1 < self._codes.shape[1] else np.zeros(size, bool)
        detection[:, 0, :n] = chain.detection[stratum, time]
        if caught.any():
            is_caught[caught, 0, :n] = True
            record[caught, 0, :n] = self._records(stratum, np.full(size, time + 1), new=False)[caught]
        move[:, :n, :n] = chain.transition[stratum, time]
        move[:, :n, n] = chain.dead_unrecovered[stratum, time]
        if (arrivals := self.bound.beginning.arrivals) is not None:
            move[:, n + 1, 0] = arrivals[stratum, time + 1]
        move[caught, :, n:] = ZERO
        found = np.flatnonzero(when == time)
        move[found] = ZERO
        move[found, :n, n] = chain.recovery[stratum[found], time, :, site[found]]
        move[is_outside], detection[is_outside], is_caught[is_outside], record[is_outside] = stays, ZERO, False, ONE
        return Factors.of(move, detection, is_caught, record)

    def _blank(self) -> tuple[Ints, Ints, Bools, Ints]:
        """The ``Factors`` of a step with no move and no capture. All but the first are ``(row, 1, next state)``."""
        size, n_states = len(self.unit), self.bound.chain.n_states + 2
        shape = size, 1, n_states
        move = np.full((size, n_states, n_states), ZERO, np.int32)
        return move, np.full(shape, ZERO, np.int32), np.zeros(shape, bool), np.full(shape, ONE, np.int32)

    @cached_property
    def factors(self) -> list[Factors]:
        """The factors of the start, and then of the step from each time."""
        return [self._start(), *map(self._step, range(self._codes.shape[1]))]

    def forward(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield for each time the states' chances given the history so far, and that history's log probability."""
        ahead = self.factors[0].chances(values)[:, 0]
        log = np.zeros(len(self.unit))
        for time in range(self._codes.shape[1]):
            total = ahead.sum(axis=1).clip(min=1e-300)
            ahead = ahead / total[:, None]
            log = log + np.log(total)
            yield ahead, log
            ahead = np.einsum("ri,rij->rj", ahead, self.factors[time + 1].chances(values))
