"""What each gap in a covariate probably held, given the animal's history or the fates of all animals at that time.

An animal with a gap has a *completion* for each value that could fill it, and each completion is a unit.

A *unit* is the animals that share a history and all covariates.
"""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import ModelError
from ..core.labels import as_label, row_labels
from ..core.progress import tracked
from ..data.completions import KNOWN
from ..data.histories import CaptureHistories, history_labels, units_of
from ..families.bound import BoundModel
from ..likelihood.kernel import Kernel

_COLUMNS = ["covariate", "row", "history", "count", "time", "level", "estimate", "sd", "note"]


def inferred_values(
    bound: BoundModel, data: CaptureHistories, kernel: Kernel, points: Floats, estimates: pd.DataFrame
) -> pd.DataFrame:
    """The table of inferred values, averaged over the rows of ``points``. Those of times come from ``estimates``."""
    missing = bound.design.missing
    if not missing.names:
        raise ModelError("This model has no gaps to infer. Name the covariates that have them, as in missing=['mass'].")
    tables = []
    # ``missing.chances`` is keyed by the animals' covariates that have gaps, and ``missing.times`` by those of time.
    if missing.chances:
        shares = shares_of_completions(bound, kernel, points)
        tables += [_of_animals(name, bound, data, shares) for name in missing.chances]
    tables += [_of_times(name, bound, estimates) for name in missing.times]
    if not (tables := [table for table in tables if len(table)]):
        return pd.DataFrame(columns=["covariate", "estimate", "sd"])
    whole = pd.concat(tables, ignore_index=True)
    return whole[[name for name in _COLUMNS if name in whole]]


def shares_of_completions(bound: BoundModel, kernel: Kernel, points: Floats) -> Floats:
    """For each unit, the chance that it is the true completion of its animals, given their history."""
    assert bound.mixture is not None
    table = bound.events.table
    total = np.zeros(len(bound.stats.counts))
    with tracked(points, "Inferred values") as steps:
        for values in map(kernel.values, steps):
            # The second result is each completion's share of its animals' likelihood.
            total += bound.mixture.over_completions(values, table)[1]
    return total / len(points)


def _of_animals(name: str, bound: BoundModel, data: CaptureHistories, shares: Floats) -> pd.DataFrame:
    """A row for each row of the data that lacks the covariate; and for a group, for each of its levels."""
    completions = bound.stats.completions
    assert completions is not None
    unit = units_of(data)
    row = np.flatnonzero(completions.choice[name][unit] != KNOWN)
    # The candidates for a gap are a group's levels, or the nodes of a number. The chances are (row, candidate).
    chances = completions.by_candidate(name, shares)[unit[row]]
    candidates = completions.candidates[name]
    if name in completions.groups:
        levels = np.array([as_label(level) for level in candidates], object)
        numbers = {"level": np.tile(levels, len(row)), "estimate": chances.ravel()}
        row = row.repeat(len(candidates))
    else:
        nodes = candidates.to_numpy()
        means = chances @ nodes
        numbers = {"estimate": means, "sd": np.sqrt((chances * (nodes - means[:, None]) ** 2).sum(axis=1))}
    history = np.array(history_labels(data), object)[row]
    animals = {"row": pd.array(row, "Int64"), "history": history, "count": np.abs(data.counts)[row]}
    return pd.DataFrame({"covariate": name, **animals, **numbers})


def _of_times(name: str, bound: BoundModel, estimates: pd.DataFrame) -> pd.DataFrame:
    """A row for each unmeasured time that the model needs. Any groups or states that it is for are its ``level``."""
    real = bound.design.missing.values_at_gaps.get(name)
    if real is None:
        return pd.DataFrame()
    own = estimates[estimates["parameter"] == real.name]
    value, spread = ("estimate", "se") if "se" in own else ("mean", "sd")
    table = {"time": real.frame["time"], "estimate": own[value].to_numpy(), "sd": own[spread].to_numpy()}
    if len(real.columns) > 1:
        table["level"] = row_labels(real.frame.drop(columns="time"))
    # If some parameter takes the covariate at the end of an interval, the notes say so.
    if bound.design.missing.times[name].stand_ins.taken_at_end:
        table["note"] = list(map(str, real.notes))
    return pd.DataFrame({"covariate": name, **table})
