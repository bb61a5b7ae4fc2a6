"""The effects of a time series at times that the data lack, drawn from the process given its effects at the others.

Both processes are Markov, so an effect depends only on its nearest known neighbours. Effects beyond the data are drawn
a whole step at a time, each from noise of its own. So the draws at a time are the same whichever others are asked for.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from ...core.arrays import Array, Floats
from ...core.blocks import first_draw
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError
from ...core.labels import Label
from ..formula.groupings import Axis, Series, whole_where_near
from ..notes import Distance, of_each
from ..parameterisation.random_effects import RandomEffect

# The most steps that a forecast takes, each of which is drawn.
_FARTHEST = 2000


def noise(name: str, *shape: int) -> Floats:
    """Standard normal draws that are the same for one ``name`` in every call, and independent between names.

    The first axis is that of the draws, and a block of them gets its own part.
    """
    # Draws may be handled a block at a time, and this is the number of the first in the block in hand.
    first = first_draw()
    return np.random.default_rng([*name.encode()]).standard_normal((first + shape[0], *shape[1:]))[first:]


def noted_distances(notes: Array, places: Floats, axis: Axis, fitted: Sequence[Label]) -> Array:
    """The notes of rows at these ``places``, which now say how far any is outside the ``fitted`` labels."""
    notes, first, last = notes.copy(), min(fitted, key=axis.place_of), max(fitted, key=axis.place_of)
    # ``place_of`` gives a label's place in steps. Distances that miss a whole number only by rounding are made whole.
    beyond = whole_where_near(places - places.clip(axis.place_of(first), axis.place_of(last)))
    for steps in np.unique(beyond[beyond != 0]).tolist():
        distance = Distance(steps, axis.name, last if steps > 0 else first)
        notes[beyond == steps] = of_each(notes[beyond == steps], methodcaller("with_distances", distance))
    return notes


def noted_trend(notes: Array, times: Column, axis: Axis, fitted: Column) -> Array:
    """The notes of rows at these ``times``, which now say how far a trend was carried on from the ``fitted`` ones."""
    present, which = np.unique(times.codes, return_inverse=True)
    places = np.array([axis.place_of(label) for label in times.levels[present].tolist()])[which]
    return noted_distances(notes, places, axis, fitted.levels[np.setdiff1d(fitted.codes, ABSENT)].tolist())


@dataclass(frozen=True, eq=False)
class Forecast:
    """One series of an ``effect``, at the ``wanted`` places in steps. Its ``name`` seeds its draws."""

    effect: RandomEffect
    name: str
    wanted: Floats

    def __post_init__(self) -> None:
        grouping, first = self._grouping, self._grouping.places[0]
        reach = max(first - self.wanted.min(), self.wanted.max() - grouping.places[-1])
        if reach > _FARTHEST:
            raise ModelError(
                f"{grouping.label} is asked for a value {reach:,.0f} steps outside the data, and a forecast goes "
                f"at most {_FARTHEST:,}. Give {grouping.name} as the estimates label it."
            )
        steps = whole_where_near(self.wanted - first)
        # ``limits(1)`` is the range that the prior allows the autocorrelation of an ar1().
        if self.effect.has_rho and self.effect.limits(1)[0] < 0 and (steps != np.round(steps)).any():
            raise ModelError(
                f"{grouping.label} moves in whole steps, since its correlation may be negative. Ask for values of "
                f"{grouping.name} that are a whole number of steps from those of the data."
            )

    @property
    def _grouping(self) -> Series:
        assert isinstance(self.effect.grouping, Series)
        return self.effect.grouping

    def drawn(self, points: Floats, fitted: Floats) -> Floats:
        """The effects as ``(draw, wanted)``, from those at the ``fitted`` places, which are ``(draw, place)``."""
        places, effects = self._grouping.places.tolist(), list(fitted.T)
        # Each draw has the SD, and for an ar1(), which ``has_rho``, then the autocorrelation.
        spreads = self.effect.spreads(points)
        ahead = places[-1] + np.arange(1, 1 + math.ceil(self.wanted.max() - places[-1]))
        behind = places[0] - np.arange(1, 1 + math.ceil(places[0] - self.wanted.min()))
        for place in *ahead, *behind, *np.sort(self.wanted):
            k = bisect(places, place)
            near = [(float(whole_where_near(np.abs(places[j] - place))), j) for j in (k - 1, k) if 0 <= j < len(places)]
            if min(near)[0] > 0:
                mean, sd = self._given([(gap, effects[j]) for gap, j in near], spreads)
                places.insert(k, place)
                effects.insert(k, mean + sd * noise(f"{self.name} {place:.5f}", len(points)))
        return np.column_stack([effects[np.abs(np.array(places) - place).argmin()] for place in self.wanted])

    def _given(self, neighbours: list[tuple[float, Floats]], spreads: Floats) -> tuple[Floats, Floats]:
        """The mean and SD of an effect, given the distance and the effect of its one or two ``neighbours``."""
        sd, precision, pull = spreads[:, 0], np.zeros(len(spreads)), np.zeros(len(spreads))
        if self.effect.has_rho:
            precision += 1
        for gap, effect in neighbours:
            carried = spreads[:, 1] ** gap if self.effect.has_rho else 1.0
            variance = np.maximum(1 - carried**2, 1e-300) if self.effect.has_rho else gap
            precision += carried**2 / variance
            pull += carried * effect / variance
        return pull / precision, sd / np.sqrt(precision)
