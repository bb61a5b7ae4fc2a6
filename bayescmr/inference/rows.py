"""The rows of a table of estimates, as a function of the free coordinates.

A ``Real`` describes the rows of one parameter, such as phi in each year: their design variables (``columns``), their
bounds ``low`` and ``high``, and which are ``fixed``. The *free coordinates* are what the optimiser and the sampler move
in. The kernel, which is the compiled likelihood, takes them to its *values*, every number that the likelihood uses.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array, Floats, Ints
from ..design.columns import stacked_column
from ..design.notes import RowLabel, Status, changed
from ..design.reals import Real
from ..families.parts.derived import Derived
from ..families.parts.mixture import Mixture
from ..likelihood.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of several parameters, end to end. ``function`` takes ``(point, coordinate)`` to ``(point, row)``."""

    reals: Sequence[Real]
    function: Callable[[Floats], Floats]

    @classmethod
    def of(cls, reals: Sequence[Real], kernel: Kernel) -> "Rows":
        """The rows of parameters that are among the kernel's values, and so are read from it."""
        positions = np.concatenate([np.empty(0, np.int64), *(real.positions for real in reals)])
        return cls(reals, lambda points: kernel.values_at(points, positions))

    def joined(self, field: str) -> Array:
        """One attribute of the parameters, such as ``"fixed"`` or ``"low"``, with a value for each row."""
        parts = [np.full(len(real.fixed), getattr(real, field)) for real in self.reals]
        return np.concatenate(parts) if parts else np.empty(0, object if field == "notes" else bool)

    @property
    def notes(self) -> Array:
        """A ``Note`` for each row, with what is known of it before any estimate, such as that it is fixed."""
        # ``changed`` gives a copy of the notes, with these fields set in the fixed rows.
        return changed(self.joined("notes"), self.joined("fixed"), status=Status.FIXED, confounding=None)

    @property
    def positions(self) -> Ints:
        """The position of each row among the kernel's values, or -1 for a row that is not one of them."""
        parts = [real.positions if len(real.positions) else np.full(len(real.fixed), -1) for real in self.reals]
        return np.concatenate([np.empty(0, np.int64), *parts])

    @cached_property
    def slices(self) -> list[tuple[Real, slice]]:
        """Each parameter, with the slice of the rows that are its own."""
        ends = np.cumsum([len(real.fixed) for real in self.reals], dtype=int)
        return [(real, slice(end - len(real.fixed), end)) for real, end in zip(self.reals, ends, strict=True)]

    def frame(self, **more: Any) -> pd.DataFrame:
        """A table of the rows, with the column ``parameter``, the design columns, and ``more``."""
        columns = {"parameter": np.array([real.name for real in self.reals], object).repeat(self.sizes)}
        if any(real.captions is not None for real in self.reals):
            columns["label"] = self.joined("captions")
        for name in dict.fromkeys(name for real in self.reals for name in real.columns):
            columns[name] = stacked_column([real.columns.get(name) for real in self.reals], self.sizes).series()
        return pd.DataFrame(columns | more)

    @property
    def sizes(self) -> list[int]:
        """The number of rows of each parameter."""
        return [len(real.fixed) for real in self.reals]

    @cached_property
    def by_own_intervals(self) -> "Rows":
        """The same rows, in which the survival of one interval takes that as its typical one."""
        return Rows([replace(x, length=x.own_length) if x.uneven else x for x in self.reals], self.function)

    def margins(self, values: Floats) -> tuple[Floats, Floats]:
        """How far ``values`` are above their least and below their greatest.

        For survival that is over a typical interval, and for a covariate it is in SDs of its known values.
        """
        typical, unit = self.over_interval(values), self.joined("unit")
        return (typical - self.joined("low")) / unit, (self.joined("high") - typical) / unit

    def standardised(self, values: Floats) -> Floats:
        """The rows' ``values``, with those of a covariate free of its origin and unit."""
        return (values - self.joined("origin")) / self.joined("unit")

    def over_interval(self, values: Floats) -> Floats:
        """The rows' ``values``, with survival taken over a typical interval and not per unit of time."""
        # ``length`` is that interval, and 1 for any other parameter. Those may be negative, so the sign is kept apart.
        return np.sign(values) * np.abs(values) ** self.joined("length")

    def stretch(self, values: Floats) -> Floats:
        """The slope of the lower margin at each row's value. It is 1 but for survival and for a covariate."""
        length = self.joined("length").astype(float)
        return length * np.abs(values).clip(min=1e-300) ** (length - 1) / self.joined("unit")

    def row_labels(self, rows: Ints) -> list[RowLabel]:
        """The labels of ``rows``, which are in increasing order."""
        return [
            label
            for real, part in self.slices
            for label in real.row_labels(rows[(rows >= part.start) & (rows < part.stop)] - part.start)
        ]

    def labels(self, rows: Ints) -> list[str]:
        """The labels of ``rows`` as text, such as ``phi[time=3]``. The rows must be in increasing order."""
        return list(map(str, self.row_labels(rows)))


def derived_rows(
    derived: Sequence[Derived], kernel: Kernel, mixture: Mixture | None, rng: np.random.Generator | None = None
) -> Rows:
    """The rows of the derived parameters.

    Each of the ``derived`` quantities computes its own rows from the ``kernel``, and from the ``mixture`` of classes or
    effects among animals if the model has one. With ``rng``, rows such as abundance are drawn, given the free
    coordinates. Otherwise they are expectations.
    """

    def function(points: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            parts = [each.evaluate(kernel, points, mixture, rng) for each in derived]
        # One part alone can be large, and need not be copied.
        return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(points), 0)), *parts])

    return Rows([real for each in derived for real in each.reals], function)


def sampling_root(
    derived: Sequence[Derived], kernel: Kernel, mixture: Mixture | None, free: Floats
) -> sparse.csr_array:
    """A root ``(cause, row)`` of the covariance that the derived rows would have at known ``free`` coordinates.

    Each entry is how far one independent cause would move one row.
    """
    with np.errstate(divide="ignore"):
        parts = [each.sampling_root(kernel, free, mixture) for each in derived]
    return sparse.block_diag(parts, format="csr") if parts else sparse.csr_array((0, 0))
