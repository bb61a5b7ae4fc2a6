"""The hidden states behind whole histories, time by time: what the likelihood sums over without listing it.

The states are the chain's, then dead, and then not yet arrived. Arrays are ``(row, ...)``, for some units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...data.statistics import NEVER
from ..bound import BoundModel


@dataclass(frozen=True, eq=False)
class Trellis:
    """The forward and backward passes over the histories of some units of a model. Each ``unit`` is a row."""

    bound: BoundModel
    unit: Ints

    @cached_property
    def _codes(self) -> Ints:
        return self.bound.stats.captures[self.unit]

    @cached_property
    def _first(self) -> Ints:
        """For each row, the time from which the chain is followed."""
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
        dead = releases.outcome >= len(stats.states)
        found[:, releases.unit[dead]] = releases.end[dead], releases.outcome[dead] - len(stats.states)
        return found[:, self.unit]

    @cached_property
    def last(self) -> Ints:
        """The last time at which an animal was in the study, alive or dead."""
        stats = self.bound.stats
        assert stats.lost is not None
        return np.where(stats.lost, stats.last_capture, len(stats.times) - 1)[self.unit]

    def _record(self, values: Floats, stratum: Ints, time: Ints, new: bool) -> Floats:
        """The chance of the code recorded at ``time``, given the state and a capture, as ``(row, state)``."""
        code = self._codes[np.arange(len(self.unit)), time] - 1
        chances = values[self.bound.records(stratum, time, code, new)]
        return np.pad(chances, [(0, 0), (0, self.bound.chain.n_states - chances.shape[1])])

    def start(self, values: Floats) -> Floats:
        """The weight of each state at the start, as ``(row, state)``. A row need not add up to 1."""
        stratum = self.strata[np.arange(len(self.unit)), self._first]
        arrivals, capture = self.bound.beginning.arrivals, self.bound.beginning.capture_at_outset
        if arrivals is None or capture is None:
            return np.pad(self._record(values, stratum, self._first, True), [(0, 0), (0, 2)])
        caught = self._codes[:, 0] > 0
        p = values[capture[stratum]]
        return np.column_stack([values[arrivals[stratum, 0]] * np.where(caught, p, 1 - p), 0 * p, ~caught])

    def step(self, values: Floats, time: int) -> Floats:
        """The joint chance of each move from ``time`` and what was seen by its end, as ``(row, state, to_state)``."""
        chain = self.bound.chain
        n = self.bound.chain.n_states
        size = len(self.unit)
        matrix = np.tile(np.eye(n + 2), (size, 1, 1))
        if time >= chain.n_steps:
            return matrix
        stratum = self.strata[:, time]
        lost = np.asarray(self.bound.stats.lost)[self.unit]
        is_outside = (time < self._first) | (lost & (time >= self.last))
        if (own := self.bound.own_step(self.unit, stratum, time)) is not None:
            matrix[~is_outside, : n + 1, : n + 1] = values[own[~is_outside]]
            return matrix
        when, site = self._recovery
        seen = 1 - values[chain.detection[stratum, time]]
        caught = self._codes[:, time + 1] > 0 if time + 1 < self._codes.shape[1] else np.zeros(size, bool)
        if caught.any():
            seen[caught] = ((1 - seen) * self._record(values, stratum, np.full(size, time + 1), False))[caught]
        matrix[:, :n, :n] = values[chain.transition[stratum, time]] * seen[:, None]
        matrix[:, :n, n] = values[chain.dead_unrecovered[stratum, time]]
        if (arrivals := self.bound.beginning.arrivals) is not None:
            matrix[:, n + 1, 0] = values[arrivals[stratum, time + 1]] * seen[:, 0]
        matrix[caught, :, n:] = 0
        found = np.flatnonzero(when == time)
        matrix[found] = 0
        matrix[found, :n, n] = values[chain.recovery[stratum[found], time, :, site[found]]]
        matrix[is_outside] = np.eye(n + 2)
        return matrix.clip(min=0)

    def forward(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield for each time the states' chances given the history so far, and that history's log probability."""
        ahead = self.start(values)
        log = np.zeros(len(self.unit))
        for time in range(self._codes.shape[1]):
            total = ahead.sum(axis=1).clip(min=1e-300)
            ahead = ahead / total[:, None]
            log = log + np.log(total)
            yield ahead, log
            ahead = np.einsum("ri,rij->rj", ahead, self.step(values, time))

    def pairs(self, values: Floats) -> Floats:
        """The chances of successive states given the whole history, as ``(row, time, state, next state)``."""
        aheads = [ahead for ahead, _ in self.forward(values)]
        behind = np.ones(aheads[0].shape)
        found = []
        for time in range(len(aheads) - 1, -1, -1):
            weighted = self.step(values, time) * behind[:, None]
            joint = aheads[time][..., None] * weighted
            behind = weighted.sum(axis=2)
            total = joint.sum(axis=(1, 2)).clip(min=1e-300)
            found.append(joint / total[:, None, None])
            behind /= behind.max(axis=1, keepdims=True).clip(min=1e-300)
        return np.stack(found[::-1], axis=1)
