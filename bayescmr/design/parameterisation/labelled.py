"""A point as values that mean the same in any coordinates: coefficients, standard deviations and random effects."""

import numpy as np

from ...core.arrays import Floats
from ..formula.terms import INTERCEPT
from .coordinates import Coordinates, fixed_effects
from .given_values import free_of_coefficients


def value_labels(coordinates: Coordinates) -> list[tuple[str, str]]:
    """A label for each value: its parameter, and its term or the level of its random effect."""
    labels = []
    for basis in coordinates.bases:
        names = [*basis.predictor.matrix.names]
        for effect in basis.random:
            by, terms = effect.grouping, ["1" if term == INTERCEPT else term for term in effect.grouping.terms]
            names += [*effect.names, *(f"({term} | {by.name})[{level}]" for term in terms for level in by.levels)]
        labels += [(basis.predictor.name, name) for name in names]
    return labels


def labelled_values(coordinates: Coordinates, points: Floats) -> Floats:
    """The coefficients, SDs, correlations and random effects at each point, as ``(point, label)``."""
    parts: list[Floats] = [np.empty((len(points), 0))]
    for basis, free in coordinates.split(points):
        parts.append(fixed_effects(basis, free))
        for effect in basis.random:
            parts += [effect.spreads(free), effect.effects(free).reshape(len(free), effect.deviates.size)]
    return np.hstack(parts)


def free_of_labelled(coordinates: Coordinates, values: Floats) -> Floats:
    """The free coordinates of each row of labelled values. It is the inverse of ``labelled_values``."""
    parts: list[Floats] = [np.empty((len(values), 0))]
    for basis, own in coordinates.split(values):
        n_fixed, free = len(basis.predictor.matrix.names), np.array(own)
        free[:, :n_fixed] = [free_of_coefficients(basis, beta) for beta in own[:, :n_fixed]]
        for effect in basis.random:
            free[:, effect.first : effect.end] = [
                effect.coordinates(x[effect.first :][: len(effect.names)], x[effect.deviates]) for x in own
            ]
        parts.append(free)
    return np.hstack(parts)
