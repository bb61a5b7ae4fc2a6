"""The points of the figure of inferred values."""

from typing import cast

import pandas as pd

from ...assessment.doubts.unknown_covariates import encounters_of
from ...data.histories import CaptureHistories, units_of
from ..result import Result


def inferred_points(result: Result) -> dict[str, pd.DataFrame]:
    """For each covariate with gaps, its rows of ``inferred_values``.

    The rows of an individual covariate gain each animal's number of ``encounters``. Those of a time covariate gain each
    time's ``place`` among the study's times, and are joined by the measured values, which have no ``sd``.
    """
    stats, missing = result.bound.stats, result.bound.design.missing
    tables = {}
    for name, table in result.inferred_values().groupby("covariate", sort=False):
        table = table.dropna(axis=1, how="all")
        if name in missing.times:
            # The record of a time covariate's gaps also has its ``known`` values, and the numbers of their times.
            own = missing.times[str(name)].stand_ins
            measured = pd.DataFrame({"time": [stats.times[time] for time in own.known_times], "estimate": own.known})
            table = pd.concat([table, measured])
            tables[str(name)] = table.assign(place=[stats.times.index(time) for time in table["time"]])
        else:
            # ``units_of`` gives the distinct history of each row of the data, and ``encounters_of`` is by those.
            unit = units_of(cast(CaptureHistories, result.specification.data))[table["row"].to_numpy(int)]
            tables[str(name)] = table.assign(encounters=encounters_of(stats)[unit])
    return tables
