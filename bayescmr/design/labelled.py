"""A point as values that mean the same in any coordinates: coefficients, standard deviations and random effects."""

import numpy as np

from ..core.arrays import Floats
from .coordinates import Coordinates, fixed_effects, groupings, random_effects
from .given_values import free_of_coefficients


def value_labels(coordinates: Coordinates) -> list[tuple[str, str]]:
    """The parameter, and the term or the level of a random effect."""
    labels = []
    for basis in coordinates.bases:
        matrix = basis.predictor.matrix
        terms = [*matrix.names]
        for group in matrix.random:
            terms += [f"sd({group.name})", *(f"(1 | {group.name})[{level}]" for level in group.levels)]
        labels += [(basis.predictor.name, term) for term in terms]
    return labels


def labelled_values(coordinates: Coordinates, points: Floats) -> Floats:
    """``(point, label)``"""
    parts: list[Floats] = [np.empty((len(points), 0))]
    for basis, free in coordinates.split(points):
        parts += [fixed_effects(basis, free), *(part for pair in random_effects(basis, free) for part in pair)]
    return np.hstack(parts)


def free_of_labelled(coordinates: Coordinates, values: Floats) -> Floats:
    """The inverse of ``labelled_values``."""
    parts: list[Floats] = [np.empty((len(values), 0))]
    for basis, own in coordinates.split(values):
        n_fixed, free = len(basis.predictor.matrix.names), np.array(own)
        free[:, :n_fixed] = [free_of_coefficients(basis, beta) for beta in own[:, :n_fixed]]
        for first, size, scale in groupings(basis):
            free[:, first] = np.log(own[:, first] / scale)
            free[:, first + 1 : first + 1 + size] /= own[:, [first]]
        parts.append(free)
    return np.hstack(parts)
