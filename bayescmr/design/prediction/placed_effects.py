"""What random effects add to a prediction: a level's own effect, none, a new level's, or each that there might be.

``points`` are ``(draw, coordinate)``. From those, ``shared.at_levels`` gives a term's fitted effects as
``(draw, term, level)``, and ``shared.root`` what each standard normal deviate adds to a new level's, as
``(draw, term, deviate)``. ``noise(name, *shape)`` gives such deviates, which are the same in every call with that name.
An effect's ``grouping`` is the term at the fitted rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.language.expressions import Scope
from ..formula.groupings import Grouping, RandomWalk, Series, Smooth
from ..formula.matrices import grouping_of
from ..formula.processes import series_in, smooth_of
from ..parameterisation.random_effects import RandomEffect
from ..parameterisation.shared_effects import SharedEffects
from .forecasts import Forecast, noise

FITTED, ZERO, AVERAGE, NEW = EFFECTS = "fitted", "zero", "average", "new"
# By the number of dimensions, the reach and the spacing of an even grid of standard normal deviates. For the logit,
# the first gives a mean to 1e-7 at an SD of 6, which Gauss-Hermite nodes would not. More dimensions take Sobol points.
_GRIDS = {1: (8.0, 0.2), 2: (6.0, 0.4)}
_LOG2_SOBOL_POINTS = 10


@dataclass(frozen=True, eq=False)
class PlacedEffect:
    """A random term at the rows to predict. Row i adds ``x[i]`` times the effects of the level ``level[i]``.

    The levels are numbered as the fitted ones, followed by the ``new_levels``.
    """

    shared: SharedEffects
    effect: RandomEffect
    x: Floats
    level: Ints
    new_levels: list[str]

    @classmethod
    def of(cls, shared: SharedEffects, effect: RandomEffect, rows: Grouping, all_are_new: bool) -> "PlacedEffect":
        """The fitted ``effect`` at the ``rows`` to predict.

        With ``all_are_new``, even fitted levels count as new ones.
        """
        fitted, wanted = effect.grouping, rows.levels or [rows.name]
        if unfitted := sorted(set(rows.terms) - set(fitted.terms)):
            raise ModelError(
                f"the fitted data have no {unfitted[0]}, so it cannot be predicted. Use levels that they have."
            )
        numbers = {} if all_are_new else {name: number for number, name in enumerate(fitted.levels)}
        new_levels = [name for name in wanted if name not in numbers]
        numbers |= {name: number for number, name in enumerate(new_levels, len(fitted.levels))}
        x = rows.x @ (np.array(rows.terms, object)[:, None] == np.array(fitted.terms, object))
        return cls(shared, effect, x, np.array([numbers[name] for name in wanted], np.int64)[rows.codes], new_levels)

    @property
    def is_new(self) -> Bools:
        """Whether each row's effect is drawn."""
        return self.level >= len(self.effect.grouping.levels)

    @property
    def is_unseen(self) -> Bools:
        """Whether the parameter was not fitted at each row's level, though a correlated one may have been."""
        return self.is_new | ~np.isin(self.level, self.effect.grouping.codes)

    @property
    def lacks_data(self) -> Bools:
        """Whether each row has the effect of a fitted level on which the likelihood does not depend."""
        return np.isin(self.level, self.effect.grouping.levels_without_data)

    def added(self, points: Floats) -> Floats:
        """What each row's own level adds, as ``(draw, row)``. The effects of new levels are drawn."""
        effect, root = self.effect, self.shared.root(self.effect, points)
        # A new level has one set of deviates for all the parameters that are tied together.
        name = self.shared.group_of(effect)[0].seed_name
        parts = [] if effect.grouping.is_animal else [self.shared.at_levels(effect, points)]
        parts += [root @ noise(f"{name} {label}", len(points), root.shape[2], 1) for label in self.new_levels]
        return (np.concatenate(parts, axis=2)[:, :, self.level] * self.x.T).sum(axis=1)

    def loadings(self, points: Floats, sets: Ints) -> Floats:
        """What each of some independent standard normal deviates adds to each row, as ``(draw, row, deviate)``.

        The rows of one of the ``sets`` share their deviates if they have the same level.
        """
        # Number the distinct pairs of a set and a level in sorted order, and then count the levels within each set.
        pair, first = pool_rows([sets, self.level], len(sets))
        place_in_set = (np.arange(len(first)) - np.searchsorted(sets[first], sets[first]))[pair]
        own = self.x @ self.shared.root(self.effect, points)
        parts = [own * (place_in_set == place)[:, None] for place in range(place_in_set.max(initial=0) + 1)]
        return np.concatenate(parts, axis=2)


@dataclass(frozen=True, eq=False)
class PlacedSmooth:
    """A smooth at the ``rows`` to predict. It is a part of the fitted curve, whatever is made of the random effects."""

    shared: SharedEffects
    effect: RandomEffect
    rows: Smooth

    @property
    def is_new(self) -> Bools:
        return np.zeros(len(self.rows.codes), bool)

    def is_beyond(self, known_rows: Ints | None) -> Bools:
        """Whether each row lies beyond the data of its own curve. ``known_rows`` are those of the predictor."""
        assert isinstance(self.effect.grouping, Smooth)
        return self.effect.grouping.lacks(self.rows, known_rows)

    def added(self, points: Floats) -> Floats:
        return self.shared.at_levels(self.effect, points)[:, 0] @ self.rows.design(0).T


@dataclass(frozen=True, eq=False)
class PlacedSeries:
    """A time series at the rows to predict. Row i is at ``places[i]`` in the series ``names[series[i]]``.

    Times that the data lack are forecast. The others have their fitted effects, unless those are ``redrawn``.
    """

    shared: SharedEffects
    effect: RandomEffect
    names: list[str]
    series: Ints
    places: Floats
    redrawn: bool

    @classmethod
    def of(cls, shared: SharedEffects, effect: RandomEffect, scope: Scope, redrawn: bool) -> "PlacedSeries":
        """The fitted ``effect`` at the rows of ``scope``.

        If those lack the series' variable, they are at its first place.
        """
        grouping = effect.grouping
        assert isinstance(grouping, Series) and grouping.term.process
        places = np.full(scope.n_rows, grouping.places[0])
        if column := scope.columns.get(grouping.name):
            present, which = np.unique(column.codes, return_inverse=True)
            places = np.array([grouping.axis.place_of(label) for label in column.levels[present].tolist()])[which]
        # These are the series among the rows, one for each level of any by=, and the number of each row's.
        names, series = series_in(grouping.term.process, scope)
        placed = cls(shared, effect, list(names), series, places, redrawn)
        _ = placed._forecasts  # This refuses a time that cannot be forecast.
        return placed

    @property
    def grouping(self) -> Series:
        assert isinstance(self.effect.grouping, Series)
        return self.effect.grouping

    @property
    def _forecasts(self) -> list[Forecast]:
        return [
            Forecast(self.effect, f"{self.effect.seed_name} {name}", np.unique(self.places[self.series == number]))
            for number, name in enumerate(self.names)
        ]

    @property
    def _is_fitted_time(self) -> Bools:
        return np.isin(self.places, self.grouping.places)

    @property
    def is_new_series(self) -> Bools:
        return ~np.isin(self.names, self.grouping.series)[self.series]

    @property
    def is_new(self) -> Bools:
        """Whether each row's effect is drawn."""
        return ~self._is_fitted_time | self.is_new_series | self.redrawn

    @property
    def is_unseen(self) -> Bools:
        """Whether each row's own series was not fitted at its time, though another may have been."""
        grouping, is_unseen = self.grouping, self.is_new
        for number, name in enumerate(self.names):
            if name in grouping.series:
                own = grouping.place_of_row[grouping.series_of_row == grouping.series.index(name)]
                is_unseen |= (self.series == number) & ~np.isin(self.places, grouping.places[own])
        return is_unseen

    @property
    def lacks_data(self) -> Bools:
        """Whether each row has the effect of a fitted level on which the likelihood does not depend."""
        grouping, lacks = self.grouping, np.zeros(len(self.places), bool)
        series, place = np.divmod(grouping.levels_without_data, len(grouping.places))
        for number, name in enumerate(self.names):
            if name in grouping.series:
                own = grouping.places[place[series == grouping.series.index(name)]]
                lacks |= (self.series == number) & np.isin(self.places, own)
        return lacks & ~self.is_new

    @property
    def is_series_without_data(self) -> Bools:
        """Whether each row is in a fitted series on which the likelihood does not depend at any time."""
        grouping = self.grouping
        lacking = np.setdiff1d(grouping.series_of_row, grouping.series_of_row[grouping.is_informed])
        return np.isin(self.names, [grouping.series[number] for number in lacking])[self.series]

    def paths(self, points: Floats, redrawn: bool = False) -> Floats:
        """The effects of each series at the fitted times, as ``(draw, series, place)``. A new series is drawn."""
        grouping, effect = self.grouping, self.effect
        shape = len(points), len(grouping.series), len(grouping.places)
        fitted, paths = self.shared.at_levels(effect, points).reshape(shape), []
        first = effect.deviates.reshape(len(grouping.series), -1)[0]
        for name in self.names:
            if name in grouping.series and not redrawn:
                paths.append(fitted[:, grouping.series.index(name)])
            else:
                fresh = np.array(points)
                fresh[:, first] = noise(f"{effect.seed_name} {name}", len(points), len(first))
                paths.append(self.shared.at_levels(effect, fresh).reshape(shape)[:, 0])
        return np.stack(paths, axis=1)

    def added(self, points: Floats) -> Floats:
        result, paths = np.empty((len(points), len(self.places))), self.paths(points)
        for number, forecast in enumerate(self._forecasts):
            rows = self.series == number
            drawn = forecast.drawn(points, paths[:, number])
            result[:, rows] = drawn[:, np.searchsorted(forecast.wanted, self.places[rows])]
        if self.redrawn:
            rows = self._is_fitted_time
            times = np.searchsorted(self.grouping.places, self.places[rows])
            result[:, rows] = self.paths(points, redrawn=True)[:, self.series[rows], times]
        return result


Added: TypeAlias = PlacedEffect | PlacedSeries | PlacedSmooth
Averaged: TypeAlias = PlacedEffect | PlacedSeries


def placed_smooth(shared: SharedEffects, effect: RandomEffect, scope: Scope) -> PlacedSmooth:
    assert isinstance(effect.grouping, Smooth)
    return PlacedSmooth(shared, effect, smooth_of(effect.grouping.term, scope, effect.grouping))


def placed_effect(shared: SharedEffects, effect: RandomEffect, scope: Scope, how: str) -> Averaged:
    """A random term at the rows of ``scope``, to be taken as ``how`` says. Those rows need not name its levels."""
    grouping, term = effect.grouping, effect.grouping.term
    is_named = all(name in scope.columns for name in term.by)
    if isinstance(grouping, RandomWalk) and how == NEW and not is_named:
        raise ModelError(
            f"a new effect of {grouping.label} depends on how far ahead it is. Name its {grouping.name}, or use "
            "effects='zero' or 'average'."
        )
    if isinstance(grouping, RandomWalk) or (isinstance(grouping, Series) and is_named and how != AVERAGE):
        return PlacedSeries.of(shared, effect, scope, redrawn=how == NEW)
    unnamed = Column.of_labels([NEW], np.zeros(scope.n_rows, np.int64))
    scope = replace(scope, columns=dict.fromkeys(term.by, unnamed) | dict(scope.columns))
    # Find the term's levels and its design matrix at these rows. A time series counts as independent levels here.
    rows = grouping_of(replace(term, by=(*term.series, *term.by)), scope)
    return PlacedEffect.of(shared, effect, rows, all_are_new=how != FITTED)


def weighted_shifts(placed: Sequence[PlacedEffect], points: Floats, sets: Ints) -> Iterator[tuple[float, Floats]]:
    """A quadrature over normal effects: weights, each with what is added to the rows, as ``(draw, row)``.

    The value of a row may depend on the other rows in its set, as under a multinomial logit.
    """
    normal = [each.loadings(points, sets) for each in placed]
    loadings = np.concatenate([np.empty((len(points), len(sets), 0)), *normal], axis=2)
    if normal and len(np.unique(sets)) == len(sets):  # A sum of normal effects is one normal effect.
        loadings = np.linalg.norm(loadings, axis=2, keepdims=True)
    for node, weight in zip(*_normal_quadrature(loadings.shape[2]), strict=True):
        yield weight, loadings @ node


def _normal_quadrature(n_dimensions: int) -> tuple[Floats, Floats]:
    """Nodes, as ``(node, dimension)``, and their weights, for a mean over independent standard normal deviates."""
    if n_dimensions == 0:
        return np.empty((1, 0)), np.ones(1)
    if n_dimensions in _GRIDS:
        reach, spacing = _GRIDS[n_dimensions]
        axis = np.linspace(-reach, reach, 1 + round(2 * reach / spacing))
        nodes = np.array(list(product(axis, repeat=n_dimensions)))
        weights = np.exp(-np.square(nodes).sum(axis=1) / 2)
        return nodes, weights / weights.sum()
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(n_dimensions, seed=0).random_base2(_LOG2_SOBOL_POINTS))
    # With their mirror images, and rescaled, the points have the normal's first three moments exactly.
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half]), np.full(2 * len(half), 0.5 / len(half))
