"""The places at which several models of the same data hold the same value of a parameter.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart. A parameter has an *element* for
each time, or for each time and state or the like.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...design.strata import BY_RELEASE, Strata, make_strata
from ...families.bound import BoundModel
from ...families.parts.pim import PIM


class Matching(NamedTuple):
    """The positions of one parameter in several models, at the places that they share.

    Attributes:
        joint: the strata that any of the models tells apart.
        pim: one model's index matrix of the parameter, whose elements the others share.
        stratum, element: those of each *place* at which the parameter has a value.
        positions: ``(model, class and place)``: where each model's ``kernel_by_class`` has the value. The places come
        once for each class of the model that has most, and a model with fewer repeats its last class.
    """

    joint: Strata
    pim: PIM
    stratum: Ints
    element: Ints
    positions: Ints

    def at_places(self, bound: BoundModel, flags: Bools) -> Bools:
        """One model's ``flags``, which are ``(stratum, element)``, laid out as its ``positions`` are."""
        # Each place's joint stratum is turned into this model's own, through one of its units.
        stratum = bound.design.strata.of(self.joint.example_unit, self.joint.start)[self.stratum]
        return np.resize(flags[stratum, self.element], self.positions.shape[1])


def matching_positions(name: str, models: Sequence[BoundModel]) -> Matching:
    """Find where each of the ``models`` holds the parameter ``name``, in every stratum that any tells apart."""
    stats = models[0].stats
    all_strata = [bound.design.strata for bound in models]
    variables = {"Cohort" for strata in all_strata if strata.cohort is not None}
    variables |= {BY_RELEASE for strata in all_strata if strata.by_release}
    # The covariates are left out, so that none is taken for the design variable of its name.
    without_covariates = replace(stats, covariates=stats.covariates[[]])
    # Each model may have nodes of its own for a number with gaps, so a unit at a node is put with its recorded one.
    unit = np.arange(len(stats.counts))
    if stats.completions:
        unit = np.where(stats.completions.is_node, stats.completions.animal, unit)
    # These are the coarsest strata that keep apart those variables, and the units that any model keeps apart.
    joint = make_strata(without_covariates, variables, [strata.first_of_unit[unit] for strata in all_strata])
    # A stratum has a value at an element if it starts by the element's ``latest`` time of release, and if the element
    # comes before ``until``, the time from which the parameter no longer concerns its units.
    pim = min((bound.pims[name] for bound in models), key=lambda pim: len(pim.latest))
    is_reached = joint.start[:, None] <= pim.latest
    for until in (bound.pims[name].until for bound in models):
        if until is not None:
            is_reached &= pim.time < joint.latest_of(until)[:, None]
    stratum, element = np.nonzero(is_reached)
    classes = np.arange(max(bound.design.n_classes for bound in models))
    positions = []
    for bound in models:
        design = bound.design
        own = bound.pims[name].positions
        own = own[design.strata.of(joint.example_unit, joint.start)[stratum], element]
        # ``in_copies`` gives the positions in each class's block of values, as (class, place).
        by_class = design.graph.in_copies(own, design.n_classes)[classes.clip(max=design.n_classes - 1)]
        positions.append(np.where(design.graph.follows_classes(own), by_class, own).ravel())
    return Matching(joint, pim, stratum, element, np.array(positions))


def paired_classes(matches: dict[str, Matching], values: Sequence[Floats], weights: Floats) -> Ints:
    """Each model's classes, as ``(model, class)``, ordered to match those of the model that has most weight.

    ``values`` has each model's vector of values. A model numbers its classes by the first parameter that uses
    ``mixture``, and that need not be the same in all.
    """
    from scipy.optimize import linear_sum_assignment

    shaped = {
        name: x.positions.reshape(len(values), -1, len(x.element)) for name, x in matches.items() if len(x.element)
    }
    best = int(weights.argmax())
    orders = []
    for k, own in enumerate(values):
        # For each parameter, the mean squared distance of each of the best model's classes from each of this one's.
        distances = [np.square(values[best][x[best]][:, None] - own[x[k]]).mean(axis=2) for x in shaped.values()]
        _, order = linear_sum_assignment(np.sum(distances, axis=0))
        orders.append(order)
    return np.array(orders)
