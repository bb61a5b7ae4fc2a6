"""The PyMC model: a random variable for each prior block of the coordinates, and the kernel's log likelihood."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..core.arrays import Floats
from ..design.bases import SHARES, PriorBlock
from ..design.dimensions import dimensions_of
from ..likelihood import arrays as code
from ..likelihood.ops import expressions
from .objectives import inside_limits
from .specification import Specification


def build_pymc_model(specification: Specification) -> pm.Model:
    reals, coordinates, kernel = (
        specification.bound.design.reals,
        specification.prior_coordinates,
        specification.prior_kernel,
    )
    start = inside_limits(kernel, coordinates.start)
    # Stated initial values rule out some of PyMC's model transformations, so they are set only where needed.
    centre = np.zeros_like(start)
    needed = not kernel.feasible(kernel.values(centre) * (1 + 1e-6) - 5e-7) or kernel.evaluate(centre)[0] == -np.inf
    with pm.Model() as model:
        ends = np.cumsum([len(block.start) for block in coordinates.prior_blocks], dtype=int)
        parts = [
            _coordinates(block, first if needed else None)
            for block, first in zip(coordinates.prior_blocks, np.split(start, ends), strict=False)
        ]
        log_likelihood, values = expressions(kernel, pt.concatenate(parts) if parts else pt.zeros(0))
        for real in reals:
            dimensions = dimensions_of(real)
            model.add_coords(dimensions.coords)
            pm.Deterministic(real.name, values[real.positions[dimensions.rows]], dims=tuple(dimensions.coords))
        pm.Potential("log_likelihood", log_likelihood)
    return model


def _coordinates(block: PriorBlock, start: Floats | None) -> Any:
    """Add the prior block's random variable to the model, and return its part of the free coordinates."""
    name, size = block.name, len(block.start)
    if block.kind == SHARES:
        shares = None
        if start is not None:
            odds = np.exp(np.column_stack([start.reshape(len(block.alpha), -1), np.zeros(len(block.alpha))]))
            shares = odds / odds.sum(axis=1, keepdims=True)
        if block.alpha.shape[1] > 2:
            logs = pt.log(pm.Dirichlet(name, block.alpha, initval=shares))
            return (logs[:, :-1] - logs[:, -1:]).ravel()
        first = None if shares is None else shares[:, 0]
        if (block.alpha == 1).all():
            return pm.math.logit(pm.Uniform(name, shape=size, initval=first))
        return pm.math.logit(pm.Beta(name, *block.alpha.T, initval=first))
    if block.kind == code.HALF_NORMAL:
        first = None if start is None else block.scale * np.exp(start[0])
        return pt.log(pm.HalfNormal(name, block.scale, initval=first) / block.scale)[None]
    return {code.FLAT: pm.Flat, code.NORMAL: pm.Normal, code.LOGISTIC: pm.Logistic}[block.kind](
        name, shape=size, initval=start
    )
