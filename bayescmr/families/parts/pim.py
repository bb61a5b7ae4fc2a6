"""A parameter laid out in full, so that the models of a family can be set side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Ints
from ...core.columns import Column
from ...data.statistics import Statistics


@dataclass(frozen=True, eq=False)
class PIM:
    """A parameter index matrix: a parameter in full, in the form that all models of a family share.

    ``positions`` is ``(stratum, element)``. An element concerns the animals released by its ``latest`` time. The
    ``kept`` columns are shown even where no value depends on them. With ``until``, an element concerns a unit only
    before that unit's time. ``scope`` is as in a row's ``Note``.
    """

    positions: Ints
    columns: dict[str, Column]
    latest: Ints
    kept: tuple[str, ...] = ()
    until: Ints | None = None
    scope: tuple[str, ...] = ()

    @property
    def clock(self) -> str:
        """The name of the column that has each element's time."""
        return "session" if "session" in self.columns else "time"

    @property
    def time(self) -> Ints:
        return self.columns[self.clock].codes

    @classmethod
    def by_time(
        cls,
        stats: Statistics,
        positions: Ints,
        shift: int = 0,
        *,
        whole: bool = False,
        is_entered_at_once: bool = False,
        **axes: Sequence[Any],
    ) -> "PIM":
        """The PIM of positions that are ``(stratum, step, *axes)``.

        ``shift`` is 1 for a parameter of the occasion that ends each step. With ``whole``, as for a transition matrix,
        the ``axes`` are shown even where no value depends on them. An unobservable state matters from the second step
        after a release, or from the first if it ``is_entered_at_once``, as it can be in continuous time.
        """
        step, *codes = np.indices(positions.shape[1:]).reshape(positions.ndim - 1, -1)
        columns = {
            name: Column.of_labels(labels, code) for (name, labels), code in zip(axes.items(), codes, strict=True)
        }
        hidden = codes[0] >= len(stats.states) if "state" in axes and not is_entered_at_once else 0
        columns["time"] = Column.of_labels(stats.times, step + shift)
        kept = tuple(axes) if whole else ()
        return cls(positions.reshape(len(positions), len(step)), columns, step - hidden, kept)
