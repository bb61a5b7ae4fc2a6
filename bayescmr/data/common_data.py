"""One set of data for several files that have the same histories, but each only the covariates that its model needs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .base import statistics_of, with_reading
from .histories import CaptureHistories


def common_data(every: Sequence[CaptureHistories]) -> list[CaptureHistories]:
    """Each of the data, replaced where possible by one shared set that has the same animals and the covariates of all.

    Models can be averaged, or compared animal by animal, only if their data pool the animals in the very same way. The
    shared set starts as the data with most covariates, and gains those of any others that have the same rows. Data
    whose animals it does not hold are returned as they are.
    """
    whole = max(every, key=lambda data: (len(data.covariates.columns), len(data.counts)))
    for data in every:
        new = [str(name) for name in data.covariates if name not in whole.covariates]
        if new and _have_same_rows(whole, data):
            columns = {name: data.covariates[name] for name in new}
            # The new data keep the ``reading``, which is the record of how the file was read.
            whole = with_reading(whole.assign(**columns), whole.reading)
    return [whole if data is whole or _holds(whole, data) else data for data in every]


def _have_same_rows(one: CaptureHistories, other: CaptureHistories) -> bool:
    """Whether both list the same animals in the same order, with equal values of the covariates that they share."""
    shared = [name for name in one.covariates if name in other.covariates]
    return (
        one.histories == other.histories
        and one.recoveries == other.recoveries
        and np.array_equal(one.counts, other.counts)
        and one.covariates[shared].equals(other.covariates[shared])
    )


def _holds(whole: CaptureHistories, part: CaptureHistories) -> bool:
    """Whether the ``whole`` has the animals of the ``part``, with its groups, covariates, states and intervals."""
    names = list(part.covariates.columns)
    is_alike = (whole.states, whole.intervals, whole.groups) == (part.states, part.intervals, part.groups)
    if not is_alike or type(whole) is not type(part) or not set(names) <= set(whole.covariates.columns):
        return False
    # ``secondary`` has the number of occasions in each session of a robust design.
    return statistics_of(whole).secondary == statistics_of(part).secondary and _pooled(whole, names).equals(
        _pooled(part, names)
    )


def _pooled(data: CaptureHistories, names: list[str]) -> pd.Series:
    """The number of animals that have each history and each combination of these covariates.

    Recoveries tell histories apart too, and so do losses on capture, whose counts are negative.
    """
    keys = [
        data.histories,
        list(map(str, data.recoveries)),
        data.counts < 0,
        *(data.covariates[x].to_numpy() for x in names),
    ]
    return pd.Series(data.counts).groupby([np.asarray(key) for key in keys], dropna=False).sum()
