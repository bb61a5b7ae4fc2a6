"""Compiled: the whole log likelihood of any model, and the log density that the optimiser climbs.

Mixtures, censuses, segments and batches are compiled only when a model has them: see ``Kernel.link``.

``packed`` is the model's arrays in one buffer. ``free`` has the coordinates in which the optimiser moves, and
``values`` every probability and other number that the likelihood computes from them. ``counts`` are the data.
"""

import math

from ..core.arrays import Floats
from . import census, mixture, steps
from .arrays import unpack
from .jit.compilation import linking
from .jit.inlining import allocating, inner, linked, on_demand
from .jit.packing import Packed, scratch
from .posterior import priors
from .segments import one_class

find_values, add_gradient = linked(steps.find_values), linked(steps.add_gradient)
log_prior = linked(priors.log_prior)
of_mixture, link_mixture = on_demand(mixture.log_likelihood)
of_census, link_census = on_demand(census.log_census)


@allocating
def log_likelihood(values: Floats, packed: Packed, counts: Floats, adjoint: Floats) -> float:
    """The log likelihood of any model. Its gradient in ``values`` is added to ``adjoint``."""
    model = unpack(packed)
    # Only a mixture has classes.
    if len(model.classes.log_weight):
        total = of_mixture(values, packed, counts, adjoint)
    else:
        total = one_class(values, packed, counts, adjoint, scratch(len(counts)))
    # A time covariate with gaps has a distribution, and the density of its known values is a factor too.
    for i in range(len(model.known_values)):
        density = values[model.known_values[i]]
        if not density > 0.0:
            return -math.inf
        total += math.log(density)
        adjoint[model.known_values[i]] += 1.0 / density
    # Where the sizes of ``populations`` are parameters, the numbers caught are modelled too.
    return total + of_census(values, packed, adjoint) if len(model.populations.seen) else total


log_likelihood_for_python = linking(log_likelihood)


@linking
def log_density(
    free: Floats, packed: Packed, counts: Floats, stated: float, steadying: float, gradient: Floats
) -> float:
    """The log likelihood at ``free``, plus the log prior in two forms that each have a weight.

    ``stated`` weighs the prior on the scale where it was stated, as a posterior mode needs. ``steadying`` weighs the
    prior density of ``free`` itself, with its Jacobian: the sampler takes it whole, and a search for the maximum starts
    with a little of it so as not to stray.

    ``gradient`` is filled. If it or the result is not finite, they become 0 and minus infinity. Probabilities that no
    link bounds are not checked to be in [0, 1].
    """
    values, state = find_values(free, packed)
    adjoint = scratch(len(values))
    check = total = log_likelihood(values, packed, counts, adjoint)
    _clear(gradient)
    if abs(total) < math.inf:
        add_gradient(free, packed, values, state, adjoint, gradient)
        if stated != 0.0:
            total += log_prior(free, packed, 0.0, stated, gradient)
        if steadying != 0.0:
            total += log_prior(free, packed, 1.0, steadying, gradient)
        for i in range(len(gradient)):
            check += 0.0 * gradient[i]  # This makes it NaN if any slope is infinite or NaN.
    if abs(check + total) < math.inf:
        return total
    _clear(gradient)
    return -math.inf


@inner
def _clear(vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0
