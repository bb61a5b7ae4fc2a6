"""Chances over a whole interval, which take no account of its length, where the lengths differ.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

import numpy as np

from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.reals import Design

# Intervals are unequal if the longest is more than this many times the shortest.
_UNEQUAL = 1.2


def lengths_sharing(name: str, stats: Statistics, design: Design) -> tuple[float, float] | None:
    """The shortest and longest intervals that share one estimate of this parameter, if those are unequal."""
    # These are the positions of the parameter's values that are not fixed, and ``time`` has each element's interval.
    estimated = [real.positions[~real.fixed] for real in design.reals if real.name == name]
    time = next((each.time for each in design.estimated if each.name == name), None)
    if not estimated or time is None:
        return None
    # The elements of a parameter with classes are those of each class in turn, and the first class stands for all.
    positions = design.by_class.get(name, design.positions[name][None])[0]
    # A set of chances that add up to 1 has a further axis.
    lengths = interval_lengths(stats)[time[: positions.shape[1]]].reshape(-1, *[1] * (positions.ndim - 2))
    lengths = np.broadcast_to(lengths, positions.shape)
    # For each value in the graph, the shortest and the longest interval in which it is this parameter.
    shortest = np.full(design.graph.size, np.inf)
    longest = np.zeros(design.graph.size)
    np.minimum.at(shortest, positions, lengths)
    np.maximum.at(longest, positions, lengths)
    ratios = longest[estimated[0]] / shortest[estimated[0]]
    if not (ratios > _UNEQUAL).any():
        return None
    worst = estimated[0][ratios.argmax()]
    return float(shortest[worst]), float(longest[worst])
