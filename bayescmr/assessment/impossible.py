"""The histories that a model rules out, whatever its free parameters are."""

import numpy as np

from ..core.arrays import Ints
from ..inference.identifiability import arbitrary_point
from ..inference.specification import Specification
from .comparing.pointwise import unit_log_likelihoods


def impossible_units(specification: Specification) -> Ints:
    """The units that have probability 0 at a point with moderate values, and so at all points."""
    kernel = specification.kernel
    free = arbitrary_point(specification.coordinates, kernel)
    # At a point that takes some probability outside [0, 1], the likelihood cannot tell which units are impossible.
    if not kernel.feasible(kernel.values(free)):
        return np.empty(0, np.int64)
    with np.errstate(all="ignore"):
        logs = unit_log_likelihoods(specification.bound, kernel, free[None])[0]
    # A capture in a session whose p is 0 throughout gives 0 / 0.
    return np.flatnonzero(~np.isfinite(logs))
