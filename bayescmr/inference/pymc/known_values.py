"""The observed variable of covariates with gaps: how many animals or times had each of their known values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.labels import label_text
from ...data.completions import KNOWN
from ...families.bound import BoundModel
from ...likelihood.symbolic.tensors import Tensor, safe_log


def add_known_values(model: pm.Model, bound: BoundModel, values: Callable[[Ints], Tensor]) -> None:
    """Add the known values to the ``model``. ``values`` gives the model's values at any positions.

    Predictive sampling leaves them as they are, as it does the animals marked.
    """
    missing, completions = bound.design.missing, bound.stats.completions
    # First come the covariates of times. Each known value has its density at one of these positions, and counts once.
    positions = missing.densities
    counts = np.ones(len(positions))
    labels = [f"{name}={label_text(x)}" for name, each in missing.times.items() for x in each.stand_ins.known]
    # Then come those of animals. A unit is the animals that share a history and covariates, and ``chances`` has the
    # position of the chance of each unit's value. Only the units whose value was recorded count here.
    for name, chances in missing.chances.items():
        assert completions is not None
        unit = np.flatnonzero(completions.choice[name] == KNOWN)
        positions = np.append(positions, chances[unit])
        counts = np.append(counts, bound.stats.counts[unit])
        labels += [f"{name}={label_text(x)}" for x in completions.filled[name].iloc[unit]]
    # Entries that share a position are pooled. ``which`` numbers each one's pool, and ``first`` has one entry of each.
    which, first = pool_rows([positions], len(positions))
    observed = totals(which, counts)

    def keep(logs: Floats, rng: np.random.Generator, size: Any) -> Floats:
        return np.array(np.broadcast_to(observed, logs.shape if size is None else size))

    model.add_coords({(dim := model.name_for("known_values_value")): [labels[each] for each in first]})
    pm.CustomDist(
        "known_values",
        safe_log(values(positions[first])),
        logp=lambda counts, logs: counts * logs,
        random=keep,
        support_point=lambda variable, *_: pt.zeros_like(variable) + observed,
        signature="()->()",
        class_name="KnownValues",
        observed=observed,
        dims=dim,
    )
