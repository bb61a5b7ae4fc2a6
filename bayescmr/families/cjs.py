"""Cormack-Jolly-Seber: one hidden state, alive."""

from typing import Any

import numpy as np

from ..core.errors import ModelError
from ..data.statistics import Statistics
from ..design.parameters import Options, Parameter
from ..design.reals import make_design
from ..design.timing import interval_lengths
from ..design.variables import Variables, survival
from ..likelihood.expression_graph import ONE
from .bound import BoundModel
from .multistate import multistate_model


def cjs(stats: Statistics, options: Options, *, phi: Any, p: Any) -> BoundModel:
    if len(stats.states) > 1:
        raise ModelError(
            f"CJS is for one state, but these data have {', '.join(stats.states)}. Use the multistate model, or "
            "data.merge_states() to ignore the states." + (stats.origin.rarest_state() if stats.origin else "")
        )
    if stats.sites:
        raise ModelError("CJS is for live captures, but these data have dead recoveries. Use the multistate model.")
    steps = np.arange(len(stats.times) - 1)
    lengths = interval_lengths(stats)
    parameters = [
        Parameter(name="phi", given=phi, time=steps, **survival(stats)),
        Parameter(name="p", given=p, time=steps + 1, at_occasion=True, lag=1, sampling=steps + 1),
    ]
    design = make_design(parameters, Variables.of(stats, options), options)
    phi, p = (design.positions[name][..., None] for name in ("phi", "p"))
    return multistate_model(stats, design, stats.states, lengths, phi, np.full_like(phi, ONE)[..., None], p)
