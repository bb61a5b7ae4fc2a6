"""A parameter laid out in full, so that the models of a family can be set side by side.

A *position* is an index into the vector of all the numbers that the likelihood uses. A parameter has an *element* for
each time, or for each time and state or the like.
"""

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

    Attributes:
        positions: the position of each value, as ``(stratum, element)``.
        columns: the time of each element, and any state, site or occasion.
        latest: for each element, the last time at which an animal can have been released and still be concerned by it.
        kept: the columns that are shown even where no value depends on them.
        until: for each unit, the time from which no element concerns it, if there is one.
        scope: phrases for the notes on what the values are of, such as "over one unit of time".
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
        """The PIM of positions that are ``(stratum, step, *axes)``. Each of the ``axes`` is given by its labels.

        Args:
            shift: 1 for a parameter of the occasion that ends each step, as p is.
            whole: show the ``axes`` even where no value depends on them, as for a transition matrix.
            is_entered_at_once: an unobservable state matters from the first step after a release, as it can in
            continuous time. Otherwise it matters from the second.
        """
        step, *codes = np.indices(positions.shape[1:]).reshape(positions.ndim - 1, -1)
        columns = {
            name: Column.of_labels(labels, code) for (name, labels), code in zip(axes.items(), codes, strict=True)
        }
        # The state is the first of the axes, and the unobservable states come after those of the data.
        lag = codes[0] >= len(stats.states) if "state" in axes and not is_entered_at_once else 0
        columns["time"] = Column.of_labels(stats.times, step + shift)
        kept = tuple(axes) if whole else ()
        return cls(positions.reshape(len(positions), len(step)), columns, latest=step - lag, kept=kept)
