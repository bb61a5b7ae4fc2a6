"""The data, pooled into the cells and binomial terms that the kernel sums over.

A *release* is the animals let go at one ``time``, in one ``state`` and in one ``stratum``, which is a set of animals
that the model does not tell apart. A *cell* is one outcome of a release: when and how it was next met, if ever. A
``chain`` gives the numbers of steps, of states (the observed ones first) and of recovery sites.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints, pool_rows, totals
from ..data.statistics import NEVER
from .arrays import CellIndex, Chain, Segments


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of the m-array, sorted by release and then by ``step``, the interval that ends in the encounter.

    ``outcome`` is a state, the chain's number of states plus a site, or ``NEVER``, whose step is past the last.
    """

    stratum: Ints
    time: Ints
    state: Ints
    step: Ints
    outcome: Ints
    counts: Floats

    @classmethod
    def pooled(cls, keys: list[Ints], counts: Floats) -> tuple["Cells", Ints]:
        """Merge the entries that are of the same cell. Returns the sorted cells, and the number of each entry's cell.

        ``keys`` are five arrays with a value for each entry: its stratum, time, state, step and outcome.
        """
        cell, first = pool_rows(keys, len(counts))
        stratum, time, state, step, outcome = (key[first] for key in keys)
        return cls(stratum, time, state, step, outcome, totals(cell, counts)), cell

    @cached_property
    def release(self) -> Ints:
        """The number of each cell's release."""
        change = (np.diff(self.stratum) != 0) | (np.diff(self.time) != 0) | (np.diff(self.state) != 0)
        return np.concatenate([[0], np.cumsum(change)])[: len(self.stratum)].astype(np.int64)

    @cached_property
    def ends(self) -> Ints:
        """For each release, the index one past its last cell."""
        return np.cumsum(np.bincount(self.release))

    def completed(self, chain: Chain, n_observed: int) -> "Cells":
        """The same releases with every cell that could follow them, including the cells that hold no animal.

        Each has a cell for every later step and outcome, and then one for never being seen again. An outcome is one of
        the first ``n_observed`` states, or a recovery site.
        """
        outcomes = np.append(np.arange(n_observed), chain.n_states + np.arange(chain.n_sites))
        example = self.ends - 1  # One cell of each release.
        sizes = (chain.n_steps - self.time[example]) * len(outcomes) + 1
        starts = np.cumsum(sizes) - sizes
        release = np.repeat(np.arange(len(example)), sizes)
        place_in_release = np.arange(len(release)) - starts[release]
        steps_later, kind = np.divmod(place_in_release, len(outcomes))
        stratum, time, state = (key[example][release] for key in (self.stratum, self.time, self.state))
        step = time + steps_later
        outcome = np.where(step == chain.n_steps, NEVER, outcomes[kind])

        # The counts of the present cells are put at their places in the complete list.
        own_kind = np.where(self.outcome == NEVER, 0, np.searchsorted(outcomes, self.outcome))
        own_place = starts[self.release] + (self.step - self.time) * len(outcomes) + own_kind
        counts = np.zeros(len(release))
        counts[own_place] = self.counts
        return Cells(stratum, time, state, step, outcome, counts)

    def columns(self, chain: Chain, n_observed: int) -> Ints:
        """Each cell's column in an m-array that has, for each step, the observed states and then the sites."""
        kind = np.where(self.outcome >= chain.n_states, self.outcome - chain.n_states + n_observed, self.outcome)
        return self.step * (n_observed + chain.n_sites) + kind.clip(min=0)

    @property
    def index(self) -> CellIndex:
        """The cells as the kernel reads them, grouped by release."""
        last = self.ends - 1
        return CellIndex(
            self.stratum[last], self.time[last], self.state[last], np.append(0, self.ends), self.step, self.outcome
        )


@dataclass(frozen=True, eq=False)
class Terms:
    """Binomial terms: each adds ``successes * log(v) + failures * log(1 - v)`` for the value v at ``position``."""

    position: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    successes: Floats = field(default_factory=lambda: np.empty(0))
    failures: Floats = field(default_factory=lambda: np.empty(0))

    def pooled(self) -> "Terms":
        """The same terms, with the counts added up for those at one position."""
        term, first = pool_rows([self.position], len(self.position))
        return Terms(self.position[first], totals(term, self.successes), totals(term, self.failures))


@dataclass(frozen=True, eq=False)
class SegmentCounts:
    """The distinct segments, which are stretches of history with uncertain states, and their ``counts``.

    For each occurrence of one, ``unit`` is the number of the distinct history that has it, and ``segment`` says which.
    """

    arrays: Segments
    counts: Floats
    unit: Ints
    segment: Ints


_NONE, _ZERO = np.empty(0, np.int64), np.zeros(1, np.int64)
NO_SEGMENTS = SegmentCounts(Segments(_ZERO, _NONE, _ZERO, _NONE, _NONE, _NONE, _NONE), np.empty(0), _NONE, _NONE)
