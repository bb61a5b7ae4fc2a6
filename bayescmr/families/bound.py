"""A model of any family, bound to its data: everything that fitting, sampling, checking and simulating start from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import DataError
from ..data.statistics import NEVER, Statistics
from ..design.columns import Column
from ..design.coordinates import Coordinates
from ..design.kernel_arrays import kernel_arrays
from ..design.reals import Design, Real
from ..likelihood.arrays import Chain
from ..likelihood.kernel import Kernel
from ..likelihood.observations import Cells, Terms
from .sessions import Sessions


@dataclass(frozen=True, eq=False)
class PIM:
    """A parameter in full, in the form that all models of a family share. ``positions`` is ``(stratum, element)``.

    A element concerns the animals released by its ``latest`` time.
    """

    positions: Ints
    columns: dict[str, Column]
    latest: Ints

    @classmethod
    def by_time(cls, stats: Statistics, positions: Ints, shift: int = 0, **axes: Sequence[str]) -> "PIM":
        """From ``(stratum, step, *axes)``. ``shift`` is 1 for a parameter of the occasion that ends each step."""
        step, *codes = np.indices(positions.shape[1:]).reshape(positions.ndim - 1, -1)
        columns = {
            name: Column.of_labels(labels, code) for (name, labels), code in zip(axes.items(), codes, strict=True)
        }
        hidden = codes[0] >= len(stats.states) if "state" in axes else 0
        columns["time"] = Column.of_labels(stats.times, step + shift)
        return cls(positions.reshape(len(positions), len(step)), columns, step - hidden)


@dataclass(frozen=True, eq=False)
class BoundModel:
    """``derived`` are reported beside the real parameters; ``remarks`` are lines for printouts."""

    stats: Statistics
    design: Design
    chain: Chain
    pims: dict[str, PIM]
    sessions: Sessions | None = None
    derived: list[Real] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def _pooled(self) -> tuple[Cells, Ints]:
        releases, n_observed = self.stats.releases, len(self.stats.states)
        dead, never = releases.outcome >= n_observed, releases.outcome == NEVER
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
        return self.cells.completed(self.chain, len(self.stats.states))

    @cached_property
    def terms(self) -> Terms:
        return Terms() if self.sessions is None else self.sessions.observed_terms()

    def expected_terms(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        return Terms() if self.sessions is None else self.sessions.expected_terms(values, rng)

    def kernel(self, coordinates: Coordinates, cells: Cells | None = None, terms: Terms | None = None) -> Kernel:
        """The likelihood of the observed data, or of other cells and terms."""
        cells, terms = self.cells if cells is None else cells, self.terms if terms is None else terms
        return Kernel.assemble(*kernel_arrays(self.design, coordinates), self.chain, cells, terms)
