"""A random variable for each block of the free coordinates."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from ...core.arrays import Floats
from ...core.errors import SamplingWarning, warn
from ...design.parameterisation.prior_variables import SHARES, PriorBlock, variable_values
from ...likelihood import arrays as code
from ...likelihood.symbolic.tensors import Tensor

_FORWARD = (
    "PyMC draws {name} below the limit that the other parameters leave it, but draws those without regard to the "
    "limit. For draws from the prior that a posterior rests on, use model.sample_prior()."
)


def prior_variable(block: PriorBlock, start: Floats | None) -> Tensor:
    """Add the block's variable to the model, and return its part of the free coordinates."""
    name, size = block.name, len(block.start)
    first = None if start is None else variable_values(block, start)
    if block.kind == SHARES and block.alpha.shape[1] > 2:
        logs = pt.log(pm.Dirichlet(name, block.alpha, initval=first))
        return (logs[:, :-1] - logs[:, -1:]).ravel()
    if block.kind == SHARES and (block.alpha == 1).all():
        return pm.math.logit(pm.Uniform(name, shape=size, initval=first))
    if block.kind == SHARES:
        return pm.math.logit(pm.Beta(name, *block.alpha.T, initval=first))
    if block.kind == code.HALF_NORMAL:
        return pt.log(pm.HalfNormal(name, block.scale, initval=first) / block.scale)[None]
    return {code.FLAT: pm.Flat, code.NORMAL: pm.Normal, code.LOGISTIC: pm.Logistic}[block.kind](
        name, shape=size, initval=first
    )


def can_be_bounded(block: PriorBlock) -> bool:
    return block.kind == code.LOGISTIC or (block.kind == SHARES and block.alpha.shape[1] == 2)


def bounded_variable(block: PriorBlock, upper: Tensor) -> Tensor:
    """Add the variable of a block that has an ``upper`` bound, and return its part of the free coordinates.

    The sampler moves in a transform of it that cannot cross the bound.

    The density is not scaled up for what the bound cuts off, so that the joint prior is the stated one, truncated.
    """
    is_share = block.kind == SHARES
    top = pt.sigmoid(upper) if is_share else pt.minimum(upper, 40.0)

    def log_density(value: Tensor, top: Tensor) -> Tensor:
        return pt.where(
            value <= top, pm.logp(pm.Beta.dist(*block.alpha.T) if is_share else pm.Logistic.dist(), value), -np.inf
        )

    variable = pm.CustomDist(
        block.name,
        top,
        logp=log_density,
        random=partial(_draw_below, block),
        support_point=lambda _, size, top: top / 2 if is_share else pt.minimum(top - 1, 0),
        signature="()->()",
        class_name="BoundedBeta" if is_share else "BoundedLogistic",
        default_transform=Interval(bounds_fn=lambda *inputs: (pt.zeros(()) if is_share else None, inputs[-1])),
        shape=len(block.start),
    )
    return pm.math.logit(variable) if is_share else variable


def _draw_below(block: PriorBlock, top: Floats, rng: np.random.Generator, size: Any) -> Floats:
    from scipy import stats

    warn(_FORWARD.format(name=block.name), SamplingWarning)
    prior = stats.beta(*block.alpha.T) if block.kind == SHARES else stats.logistic()
    return prior.ppf(rng.uniform(size=size) * prior.cdf(top))
