"""The mean over a formula's random walks. A walk has no one distribution for all times, so it is over fitted ones.

A *moment* is a place in each of the walks at once: a year, if all run along time, or a year and an age. Only the
moments of the *informed* rows count, which are the fitted rows on which the likelihood depends; and for a prediction,
only those at which its own series have such a row. So the years after a site's last survey are left out, while a gap
that survivors span is not.

A walk's ``grouping`` describes the fitted rows, with each one's ``place_of_row`` and ``series_of_row``. The walk itself
describes the rows to predict: row i is in the series ``names[series[i]]``. ``pool_rows`` numbers the distinct rows of
some columns, and returns each row's number and the first row with each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ..notes import Note, of_each
from ..pooling import in_runs
from .placed_effects import PlacedSeries


@dataclass(frozen=True, eq=False)
class WalkMean:
    """The moments over which each set of probabilities is averaged. With no ``walks`` there is one, which adds nothing.

    Attributes:
        places: for each walk, the number of its place at each moment.
        is_counted: ``(set, moment)``: whether the set's mean takes in the moment.
    """

    walks: Sequence[PlacedSeries]
    places: Sequence[Ints]
    is_counted: Bools

    @classmethod
    def of(cls, walks: Sequence[PlacedSeries], sets: Ints, n_sets: int) -> "WalkMean":
        """The mean over ``walks`` whose rows belong to these ``sets``. The rows of a set share their moments."""
        if not walks:
            return cls(walks, [], np.ones((n_sets, 1), bool))
        informed = np.flatnonzero(walks[0].grouping.is_informed)
        if not len(informed):
            # No row is informed, so all the fitted rows count instead.
            informed = walks[0].grouping.idle_rows
        fitted = [walk.grouping.place_of_row[informed] for walk in walks]
        moment_of_fitted, examples = pool_rows(fitted, len(fitted[0]))
        places = [own[examples] for own in fitted]
        is_counted = np.ones((n_sets, len(examples)), bool)
        kind, first = pool_rows([walk.series for walk in walks], len(sets))
        for number, row in enumerate(first):
            is_counted[sets[kind == number]] &= _own_moments(walks, row, places, informed, moment_of_fitted)
        if len(lacking := np.flatnonzero(~is_counted.any(axis=1))):
            names = dict.fromkeys(walk.names[series] for walk in walks for series in walk.series[sets == lacking[0]])
            raise ModelError(
                f"the series {' and '.join(filter(None, names))} have no {walks[0].grouping.name} in common, so there "
                "is none to take their mean over. Use effects='zero', or take a mean of the estimates with derive()."
            )
        return cls(walks, places, is_counted)

    def weighted_shifts(self, points: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each moment, its weight in each set, and what the walks add to the rows then, as ``(draw, row)``."""
        weights = self.is_counted / self.is_counted.sum(axis=1, keepdims=True)
        # Each has a walk's effects at the fitted times, as (draw, series, place).
        paths = [walk.paths(points) for walk in self.walks]
        for moment in np.flatnonzero(np.any(self.is_counted, axis=0)):
            added = np.zeros((len(points), 1))
            for walk, path, place in zip(self.walks, paths, self.places, strict=True):
                added = added + path[:, walk.series, place[moment]]
            yield weights[:, moment], added

    def noted(self, notes: Array, is_free: Bools) -> Array:
        """The ``(set, cell)`` notes, in which a free cell names the times of its mean, unless those are all."""
        notes = notes.copy()
        kind, first = pool_rows(self.is_counted.T, len(self.is_counted))
        for number, example in enumerate(first):
            rows = (kind == number)[:, None] & is_free
            for walk, place in zip(self.walks, self.places, strict=True):
                labels = np.array(walk.grouping.labels, object)
                is_own = np.isin(np.arange(len(labels)), place[self.is_counted[example]])
                if not is_own.all():
                    # Gather the counted times into runs of neighbours, whose text reads as "2001 to 2008".
                    own = in_runs(walk.grouping.name, labels[is_own], ~np.append(is_own[1:], False)[is_own])
                    notes[rows] = of_each(notes[rows], partial(_within, f"only over {own.variable} {own.text()}"))
        return notes


def _within(scope: str, note: Note) -> Note:
    return note.within(scope)


def _own_moments(
    walks: Sequence[PlacedSeries], row: int, places: Sequence[Ints], informed: Ints, moment_of_fitted: Ints
) -> Bools:
    """Which moments the ``informed`` rows have in the series of one ``row`` to predict.

    If its series never occur together, as for males at a site of females, they are those that each has by itself. A
    series that has no data is only predicted, and so has them all.
    """
    is_alike, is_in_each = np.ones(len(moment_of_fitted), bool), np.ones(len(places[0]), bool)
    for walk, place in zip(walks, places, strict=True):
        grouping, name = walk.grouping, walk.names[walk.series[row]]
        is_own = (np.array(grouping.series) == name)[grouping.series_of_row[informed]]
        if is_own.any():
            is_alike &= is_own
            is_in_each &= np.isin(place, grouping.place_of_row[informed[is_own]])
    if not is_alike.any():
        return is_in_each
    return np.isin(np.arange(len(is_in_each)), moment_of_fitted[is_alike])
