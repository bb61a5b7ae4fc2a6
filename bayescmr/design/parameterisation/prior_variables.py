"""The PyMC model's random variables, and their values from the free coordinates and back. Leading axes are kept."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logit, softmax

from ...core.arrays import Floats
from ...likelihood import arrays as code
from .stated_ranges import StatedRange

SHARES = 1


@dataclass(frozen=True, eq=False)
class PriorBlock:
    """Consecutive coordinates that are one random variable of the PyMC model, with their starting values.

    ``kind`` is a prior code of the kernel, or ``SHARES``. Three kinds need more:

    - ``SHARES`` are the logits of sets of probabilities that add up to 1. ``alpha`` has each set's Dirichlet
    concentrations as ``(set, cell)``, with the reference cell last.
    - A ``HALF_NORMAL`` coordinate is ln(sd / ``scale``).
    - ``STATED`` coordinates have the prior and range of ``stated``. The variable of a single one is a scalar.
    """

    name: str
    kind: int
    start: Floats
    alpha: Floats = field(default_factory=lambda: np.empty((0, 2)))
    scale: float = 1.0
    stated: StatedRange | None = None


def variable_values(block: PriorBlock, free: Floats) -> Floats:
    """The values of the block's random variable, from its coordinates on the last axis of ``free``."""
    if block.stated:
        # ``linear`` takes the coordinates to the link's scale, within the limits of the prior.
        values = block.stated.link.invert(block.stated.linear(free))
        return values[..., 0] if len(block.start) == 1 else values
    if block.kind == SHARES and block.alpha.shape[1] > 2:
        logits = free.reshape(*free.shape[:-1], len(block.alpha), -1)
        return softmax(np.concatenate([logits, np.zeros_like(logits[..., :1])], axis=-1), axis=-1)
    if block.kind == SHARES:
        return expit(free)
    if block.kind == code.HALF_NORMAL:
        return block.scale * np.exp(free[..., 0])
    return free


def block_coordinates(block: PriorBlock, values: Floats) -> Floats:
    """The block's coordinates, from the values of its random variable. It is the inverse of ``variable_values``."""
    if block.stated:
        return block.stated.coordinates(block.stated.to_link(values[..., None] if len(block.start) == 1 else values))
    if block.kind == SHARES and block.alpha.shape[1] > 2:
        logs = np.log(values.clip(min=1e-300))
        return (logs[..., :-1] - logs[..., -1:]).reshape(*values.shape[:-2], -1)
    if block.kind == SHARES:
        return logit(values).clip(-700, 700)
    return np.log(values / block.scale)[..., None] if block.kind == code.HALF_NORMAL else values
