"""The PyMC model: a random variable for each prior block of the coordinates, and the kernel's log likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..core.arrays import Floats
from ..design.bases import SHARES, PriorBlock
from ..design.coordinates import Coordinates
from ..design.dimensions import dimensions_of
from ..design.reals import Real
from ..likelihood import arrays as code
from ..likelihood.kernel import Kernel
from ..likelihood.ops import expressions
from .objectives import inside_limits


def build_pymc_model(reals: Sequence[Real], coordinates: Coordinates, kernel: Kernel) -> pm.Model:
    start = inside_limits(kernel, coordinates.start)
    # Stated initial values rule out some of PyMC's model transformations, so they are set only where needed.
    centre = np.zeros_like(start)
    needed = not kernel.feasible(kernel.values(centre) * (1 + 1e-6) - 5e-7) or kernel.evaluate(centre)[0] == -np.inf
    with pm.Model() as model:
        ends = np.cumsum([len(prior_block.start) for prior_block in coordinates.prior_blocks], dtype=int)
        parts = [
            _coordinates(prior_block, first if needed else None)
            for prior_block, first in zip(coordinates.prior_blocks, np.split(start, ends), strict=False)
        ]
        log_likelihood, values = expressions(kernel, pt.concatenate(parts) if parts else pt.zeros(0))
        for real in reals:
            dimensions = dimensions_of(real)
            model.add_coords(dimensions.coords)
            pm.Deterministic(real.name, values[real.positions[dimensions.rows]], dims=tuple(dimensions.coords))
        pm.Potential("log_likelihood", log_likelihood)
    return model


def _coordinates(prior_block: PriorBlock, start: Floats | None) -> Any:
    """Add the prior block's random variable to the model, and return its part of the free coordinates."""
    name, size = prior_block.name, len(prior_block.start)
    if prior_block.kind == SHARES:
        shares = None
        if start is not None:
            odds = np.exp(
                np.column_stack([start.reshape(len(prior_block.alpha), -1), np.zeros(len(prior_block.alpha))])
            )
            shares = odds / odds.sum(axis=1, keepdims=True)
        if prior_block.alpha.shape[1] > 2:
            logs = pt.log(pm.Dirichlet(name, prior_block.alpha, initval=shares))
            return (logs[:, :-1] - logs[:, -1:]).ravel()
        first = None if shares is None else shares[:, 0]
        if (prior_block.alpha == 1).all():
            return pm.math.logit(pm.Uniform(name, shape=size, initval=first))
        return pm.math.logit(pm.Beta(name, *prior_block.alpha.T, initval=first))
    if prior_block.kind == code.HALF_NORMAL:
        first = None if start is None else prior_block.scale * np.exp(start[0])
        return pt.log(pm.HalfNormal(name, prior_block.scale, initval=first) / prior_block.scale)[None]
    return {code.FLAT: pm.Flat, code.NORMAL: pm.Normal, code.LOGISTIC: pm.Logistic}[prior_block.kind](
        name, shape=size, initval=start
    )
