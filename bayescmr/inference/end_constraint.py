"""Where the robust design needs its end constraint."""

from collections.abc import Callable, Collection, Sequence
from itertools import combinations

from ..design.coordinates import Coordinates
from ..families.bound import BoundModel
from .identifiability import find_redundancy


def least_constrained(build: Callable[[Collection[str]], BoundModel], candidates: Sequence[str]) -> BoundModel:
    """Of the models that constrain some ``candidates``, the one with the least confounding and the most parameters."""
    found = []
    for names in (names for size in range(len(candidates) + 1) for names in combinations(candidates, size)):
        bound = build(names)
        if not candidates or not bound.design.predictors:
            return bound
        coordinates = Coordinates.of(bound.design)
        redundancy = find_redundancy(bound, coordinates, bound.kernel(coordinates))
        if not names and not redundancy.null.size:
            return bound
        found.append((redundancy.null.shape[1], -redundancy.rank, bound))
    return min(found, key=lambda each: each[:2])[2]
