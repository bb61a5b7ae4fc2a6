"""Survival and capture, the parameters that most families have.

A parameter has an *element* for each time at which it has a value. ``given`` is its formula, or a number that fixes it.
"""

from typing import Any

import numpy as np

from ..data.statistics import Statistics
from .covariates.timing import interval_lengths, typical_interval
from .parameters import Parameter

# The survival over a typical interval from which a search starts.
_START_SURVIVAL = 0.65
# A start stays strictly between 0 and 1, where a link is finite, however short or long the unit of time is.
_START_BOUNDS = 1e-300, 1 - 1e-12


def survival(name: str, given: Any, stats: Statistics) -> Parameter:
    """A survival per unit of time, with an element for each interval."""
    length = typical_interval(stats)
    time = np.arange(len(stats.times) - 1)
    start = float(np.clip(_START_SURVIVAL ** (1 / length), *_START_BOUNDS))
    lengths = interval_lengths(stats).tolist()
    uneven = tuple(zip(stats.times, lengths, strict=False)) if len(set(lengths)) > 1 else ()
    return Parameter(name=name, given=given, time=time, length=length, uneven=uneven, start=start)


def capture(name: str, given: Any, stats: Statistics, first: int = 1) -> Parameter:
    """A capture probability, with an element for each occasion from ``first``."""
    time = np.arange(first, len(stats.times))
    return Parameter(name=name, given=given, time=time, at_occasion=True, lag=first, sampling=time)
