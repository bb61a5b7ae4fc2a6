"""A point as values that mean the same in any coordinates: coefficients, standard deviations and random effects."""

import numpy as np

from ...core.arrays import Floats
from ..formula.terms import INTERCEPT
from .bases import Basis
from .coordinates import Coordinates, fixed_effects, free_of_coefficients


def value_labels(coordinates: Coordinates) -> list[tuple[str, str]]:
    """A label for each value: its parameter, and its term or the level of its random effect."""
    labels = []
    for basis in coordinates.bases:
        names = [*basis.predictor.matrix.names, *(basis.horseshoe.scale_names if basis.horseshoe else [])]
        for effect in basis.random:
            grouping = effect.grouping
            names += effect.names
            for term in grouping.terms:
                shown = "1" if term == INTERCEPT else term
                label = grouping.label if grouping.term.process else f"({shown} | {grouping.name})"
                names += [f"{label}[{component}]" for component in grouping.components]
        labels += [(basis.predictor.name, name) for name in names]
    return labels


def _scales(basis: Basis) -> slice:
    """The places of a horseshoe's scales, which follow the coefficients. Their coordinates are their logs."""
    first = len(basis.predictor.matrix.names)
    return slice(first, first + (len(basis.horseshoe.scale_names) if basis.horseshoe else 0))


def labelled_values(coordinates: Coordinates, points: Floats) -> Floats:
    """The coefficients, SDs, correlations and random effects at each point, as ``(point, label)``."""
    parts: list[Floats] = [np.empty((len(points), 0))]
    # ``with_effects`` puts the random effects in the places of their deviates. ``split`` gives each predictor's part.
    for basis, free in coordinates.split(coordinates.shared.with_effects(points)):
        parts += [fixed_effects(basis, free), np.exp(free[:, _scales(basis)])]
        for effect in basis.random:
            # A term's ``spreads`` are its SDs and correlations.
            parts += [effect.spreads(free), free[:, effect.deviates.ravel()]]
    return np.hstack(parts)


def free_of_labelled(coordinates: Coordinates, values: Floats) -> Floats:
    """The free coordinates of each row of labelled values. It is the inverse of ``labelled_values``."""
    parts: list[Floats] = [np.empty((len(values), 0))]
    for basis, own in coordinates.split(values):
        free = np.array(own)
        scales = _scales(basis)
        free[:, : scales.stop] = [free_of_coefficients(basis, x[: scales.start], np.log(x[scales])) for x in own]
        for effect in basis.random:
            spreads = slice(effect.first, effect.first + len(effect.names))
            free[:, spreads] = [effect.coordinates(x) for x in own[:, spreads]]
        parts.append(free)
    # The random effects are turned back into their standard normal deviates.
    return coordinates.shared.with_deviates(np.hstack(parts))
