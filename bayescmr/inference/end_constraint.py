"""Where the robust design needs its end constraint."""

from collections.abc import Callable, Collection, Sequence
from itertools import combinations

from ..design.coordinates import Coordinates
from ..families.structure import Structure
from .identifiability import find_redundancy


def least_constrained(build: Callable[[Collection[str]], Structure], candidates: Sequence[str]) -> Structure:
    """Of the models that constrain some ``candidates``, the one with the least confounding and the most parameters."""
    found = []
    for names in (names for size in range(len(candidates) + 1) for names in combinations(candidates, size)):
        structure = build(names)
        if not candidates or not structure.design.predictors:
            return structure
        coordinates = Coordinates.of(structure.design)
        redundancy = find_redundancy(structure, coordinates, structure.kernel(coordinates))
        if not names and not redundancy.null.size:
            return structure
        found.append((redundancy.null.shape[1], -redundancy.rank, structure))
    return min(found, key=lambda each: each[:2])[2]
