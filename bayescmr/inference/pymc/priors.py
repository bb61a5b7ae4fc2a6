"""A random variable for each block of the free coordinates.

The *free coordinates* are the unbounded numbers from which the model computes its parameters. A *block* is some of them
that have one ``kind`` of prior, or a prior that the user ``stated``. Those of the kind ``SHARES`` are the logits of
sets of probabilities that add up to 1, with the Dirichlet concentrations ``alpha`` as ``(set, cell)``. A
``HALF_NORMAL`` one is the log of an SD, in units of the ``scale`` of its prior.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from ...core.arrays import Floats
from ...core.errors import SamplingWarning, warn
from ...design.parameterisation.horseshoe import Horseshoe
from ...design.parameterisation.prior_classes import Prior
from ...design.parameterisation.prior_variables import SHARES, PriorBlock, variable_values
from ...likelihood import arrays as code
from ...likelihood.symbolic.tensors import LINKS, Tensor

_LINKS = LINKS | {code.IDENTITY: lambda x: x, code.SIN: lambda p: pt.arcsin(2 * p - 1)}
_FORWARD = (
    "PyMC draws {name} below the limit that the other parameters leave it, but draws those without regard to the "
    "limit. For draws from the prior that a posterior rests on, use model.sample_prior()."
)


def prior_variable(block: PriorBlock, start: Floats | None) -> Tensor:
    """Add the block's variable to the model, and return its part of the free coordinates.

    For a stated prior, that is the values on the link's scale. ``start`` has the coordinates at which a sampler should
    begin, or is ``None`` to leave that to PyMC.
    """
    name = block.name
    size = len(block.start)
    # ``variable_values`` converts coordinates to the values of the PyMC variable, such as logits to shares.
    first = None if start is None else variable_values(block, start)
    if block.stated:
        variable = _stated_variable(name, block.stated.prior, shape=() if size == 1 else size, initval=first)
        return _LINKS[block.stated.link.code](variable[None] if size == 1 else variable)
    if block.kind == SHARES and block.alpha.shape[1] > 2:
        logs = pt.log(pm.Dirichlet(name, block.alpha, initval=first))
        return (logs[:, :-1] - logs[:, -1:]).ravel()
    if block.kind == SHARES and (block.alpha == 1).all():
        return pm.math.logit(pm.Uniform(name, shape=size, initval=first))
    if block.kind == SHARES:
        return pm.math.logit(pm.Beta(name, *block.alpha.T, initval=first))
    if block.kind == code.HALF_NORMAL:
        return pt.log(pm.HalfNormal(name, block.scale, initval=first) / block.scale)[None]
    distributions = {code.FLAT: pm.Flat, code.NORMAL: pm.Normal, code.LOGISTIC: pm.Logistic}
    return distributions[block.kind](name, shape=size, initval=first)


def _stated_variable(name: str, prior: Prior, **settings: Any) -> Tensor:
    """Add a variable with the user's ``prior`` to the model. Two half distributions that PyMC lacks are built here."""
    # PyTensor would hold a plain number in the smallest type that it fits.
    values = {key: np.float64(value) for key, value in prior.values.items() if value is not None}
    if prior.name == "HalfLaplace":
        return pm.Exponential(name, 1 / values["b"], **settings)
    if prior.name == "HalfLogistic":
        return pm.Truncated(name, pm.Logistic.dist(np.float64(0), values["s"]), lower=0, **settings)
    return getattr(pm, prior.name)(name, **values, **settings)


def shrunk_variable(horseshoe: Horseshoe, local: Tensor, overall: Tensor, slab: Tensor) -> Tensor:
    """Add the variable of a horseshoe's coefficients, given the logs of its scales, and return the coefficients.

    A coefficient is Normal(0, s), where 1 / s^2 = 1 / (local overall)^2 + 1 / slab. ``prior`` is that precision, and
    ``data`` is about the likelihood's. The variable is the coefficient over its rough posterior SD, 1 / sqrt(prior +
    data), so that it has much the same spread whether the coefficient is shrunk to 0 or not.
    """
    block = horseshoe.prior_blocks[0]
    prior = pt.exp(-2 * (local + overall)) + pt.exp(-slab)
    data = horseshoe.noise**-2
    return pm.Normal(block.name, 0, pt.sqrt(1 + data / prior), shape=len(block.start)) / pt.sqrt(prior + data)


def can_be_bounded(block: PriorBlock) -> bool:
    """Whether ``bounded_variable`` can stand for this block: its prior is logistic, or a beta on each of its shares."""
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
    """Draw from the block's prior, cut off at ``top``, with a warning that this is not the joint prior."""
    from scipy import stats

    warn(_FORWARD.format(name=block.name), SamplingWarning)
    prior = stats.beta(*block.alpha.T) if block.kind == SHARES else stats.logistic()
    return prior.ppf(rng.uniform(size=size) * prior.cdf(top))
