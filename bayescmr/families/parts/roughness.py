"""How far the trapezoid rule may be from the integral over an unknown covariate, judged from the rule's own nodes.

An animal whose covariate is missing has a *completion* for each node: a copy of it with that value filled in.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...data.completions import Completions

# The chance within so many SDs of the outermost nodes stands for that beyond them, which is less.
_RIM = 0.3


class Roughness(NamedTuple):
    """Generous estimates of the errors in -2 ln L from nodes that are too far apart, and that end too soon."""

    of_step: float
    of_reach: float

    @classmethod
    def of(cls, name: str, completions: Completions, counts: Floats, before: Floats, after: Floats) -> "Roughness":
        """The errors for one covariate. The arrays are ``(unit,)``.

        ``before`` is the weight of each completion's node, and ``after`` its share given the animal's history.
        """
        nodes, counts = completions.nodes, counts[: completions.n_recorded]
        # These are ``(recorded unit, node)``. The nodes' ``places`` are in SDs from the mean, and ``step`` apart.
        prior, posterior = (completions.by_candidate(name, each) for each in (before, after))
        # An animal with other gaps too has each node several times.
        prior = prior / prior.sum(axis=1, keepdims=True).clip(min=1e-300)
        # Every second node would change an animal's ln L by this much. All the nodes leave a third of that if the
        # formula has a corner, and about its square if it is smooth.
        change = (posterior - prior) @ (-1) ** np.rint(np.abs(nodes.places) / nodes.step)
        is_rim = np.abs(nodes.places) > nodes.places.max() - _RIM
        beyond = np.maximum(prior, posterior) @ is_rim
        return cls(2 * float(max(abs(counts @ change) / 3, counts @ change**2)), 2 * float(counts @ beyond))
