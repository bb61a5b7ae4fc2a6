"""What random effects add to a prediction: a level's own effect, none, a new level's, or each that there might be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Floats, Ints, pool_rows
from ..core.errors import ModelError
from .formula.matrices import Grouping
from .parameterisation.random_effects import RandomEffect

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

    effect: RandomEffect
    x: Floats
    level: Ints
    new_levels: list[str]

    @classmethod
    def of(cls, effect: RandomEffect, rows: Grouping, all_are_new: bool) -> "PlacedEffect":
        fitted, wanted = effect.grouping, rows.levels or [rows.name]
        if unfitted := sorted(set(rows.terms) - set(fitted.terms)):
            raise ModelError(
                f"the fitted data have no {unfitted[0]}, so it cannot be predicted. Use levels that they have."
            )
        numbers = {} if all_are_new else {name: number for number, name in enumerate(fitted.levels)}
        new_levels = [name for name in wanted if name not in numbers]
        numbers |= {name: number for number, name in enumerate(new_levels, len(fitted.levels))}
        x = rows.x @ (np.array(rows.terms, object)[:, None] == np.array(fitted.terms, object))
        return cls(effect, x, np.array([numbers[name] for name in wanted], np.int64)[rows.codes], new_levels)

    def added(self, free: Floats) -> Floats:
        """What each row's own level adds, as ``(draw, row)``. The effects of new levels are drawn."""
        effect = self.effect
        deviates = np.empty((len(free), effect.n_terms, len(self.new_levels)))
        for k, label in enumerate(self.new_levels):  # A level has the same draws in every call, and shares none.
            rng = np.random.default_rng([*f"{effect.parameter} {effect.grouping.name} {label}".encode()])
            deviates[:, :, k] = rng.standard_normal(deviates.shape[:2])
        every = np.concatenate([effect.effects(free), effect.effects(free, deviates)], axis=2)
        return (every[:, :, self.level] * self.x.T).sum(axis=1)

    def loadings(self, free: Floats, sets: Ints) -> Floats:
        """What each of some independent standard normal deviates adds to each row, as ``(draw, row, deviate)``.

        The rows of one of the ``sets`` share their deviates if they have the same level.
        """
        pair, first = pool_rows([sets, self.level], len(sets))
        place_in_set = (np.arange(len(first)) - np.searchsorted(sets[first], sets[first]))[pair]
        own = self.x @ self.effect.effects(free, np.eye(self.effect.n_terms)[None])
        parts = [own * (place_in_set == place)[:, None] for place in range(place_in_set.max(initial=0) + 1)]
        return np.concatenate(parts, axis=2)


def weighted_shifts(placed: Sequence[PlacedEffect], free: Floats, sets: Ints) -> Iterator[tuple[float, Floats]]:
    """A quadrature over all the effects: weights, each with what is added to the rows, as ``(draw, row)``.

    The value of a row may depend on the other rows in its set, as under a multinomial logit.
    """
    loadings = np.concatenate([each.loadings(free, sets) for each in placed], axis=2)
    if len(np.unique(sets)) == len(sets):  # A sum of normal effects is one normal effect.
        loadings = np.linalg.norm(loadings, axis=2, keepdims=True)
    for node, weight in zip(*_normal_quadrature(loadings.shape[2]), strict=True):
        yield weight, loadings @ node


def _normal_quadrature(n_dimensions: int) -> tuple[Floats, Floats]:
    """Nodes, as ``(node, dimension)``, and their weights, for a mean over independent standard normal deviates."""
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
