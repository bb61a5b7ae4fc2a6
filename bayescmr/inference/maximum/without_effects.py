"""A check on a fit with random effects: with SDs of 0 it is the model without them, so it can be no worse."""

from dataclasses import replace

from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from .objectives import Objective
from .search import Optimum, climbed_again, default_starts, find_optima

# A log likelihood that is higher by this much belongs to another maximum.
_MISSED = 0.01
# The coordinate of an SD is its log, and this one is 0 for all purposes.
_LOG_OF_NO_SD = -8.0


def at_least_as_high_as_without_effects(
    bound: BoundModel, coordinates: Coordinates, objective: Objective, optima: list[Optimum], seed: int
) -> list[Optimum]:
    """The maxima, climbed from that of the model without random effects too if that is higher than they are.

    Random effects leave time for few starts, but the model without them can afford as many as its family needs.
    """
    # The fit integrates over a time covariate's gaps, and the plain search would not, so their heights do not compare.
    if len(coordinates.latent):
        return optima
    plain = _maximum(bound.without_random_effects(shared_too=True), seed)
    if plain.value < optima[0].value + _MISSED:
        return optima
    start = coordinates.start.copy()
    start[coordinates.is_fixed_effect] = plain.free
    # With (1, 1) for the fewest and the most starts, the search climbs from ``start`` alone.
    found = find_optima(bound, coordinates, objective, (1, 1), seed, start)[0]
    if found.value < plain.value - _MISSED:
        # That climb strayed to a lower maximum. With SDs of nearly 0, this one starts as high as the plain model.
        for each in coordinates.random:
            start[each.first : each.first + each.n_terms] = _LOG_OF_NO_SD
        found = climbed_again([replace(plain, free=start)], objective)[0]
    return [found, *optima] if found.value > optima[0].value + _MISSED else optima


def _maximum(bound: BoundModel, seed: int) -> Optimum:
    """The best maximum that the default search finds."""
    coordinates = Coordinates.of(bound.design)
    kernel = bound.kernel(coordinates, census="binomial")
    # These are the fewest and the most starts. A search that ``persists`` may try more if it finds rival maxima.
    counts = default_starts(bound, coordinates, kernel)
    return find_optima(bound, coordinates, Objective(kernel), counts, seed, None, persists=True)[0]
