"""Maxima as plain arrays, for a saved file or a pickle, and their restoring without a new search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .ascent import ascend, information, safe_inverse
from .objectives import Objective
from .search import Optimum, settle


class PlainOptima(NamedTuple):
    """Optima as plain arrays, without their model.

    ``free`` has their places as ``(optimum, coordinate)``. For each, ``value`` is the height of the objective, and
    ``starts`` the number of starts that led to it.

    The rest are of the best optimum, and hold only in the same coordinates. ``information`` is minus the Hessian.
    ``multipliers`` and ``stiffness`` are the state of the augmented Lagrangian that holds probabilities at their
    limits.
    """

    free: Floats
    value: Floats
    converged: Bools
    starts: Ints
    information: Floats
    multipliers: Floats
    stiffness: float

    @classmethod
    def of(cls, optima: Sequence[Optimum]) -> "PlainOptima":
        """The arrays of these ``optima``, best first. The first four fields have an entry for each."""
        free, value, converged, starts = (np.array([getattr(o, name) for o in optima]) for name in cls._fields[:4])
        best = optima[0]
        return cls(
            free, value, converged, starts, best.information, best.objective.multipliers, best.objective.stiffness
        )

    def with_objective(self, objective: Objective) -> list[Optimum]:
        """The optima again, as maxima of this ``objective``. All are given the information and limits of the best."""
        objective = replace(objective, multipliers=np.array(self.multipliers), stiffness=float(self.stiffness))
        curvature, searched = self.information, objective.searched
        if objective.laplace and len(curvature) == objective.kernel.size:
            # Earlier versions kept the curvature in the random effects too. The Schur complement eliminates them, and
            # leaves that in the other coordinates, which are the ``searched`` ones.
            effects = objective.laplace.deviates
            mixed = curvature[np.ix_(effects, searched)]
            following = np.linalg.solve(curvature[np.ix_(effects, effects)], mixed)
            curvature = curvature[np.ix_(searched, searched)] - mixed.T @ following
        return [
            Optimum(np.array(free, float), float(value), bool(converged), objective, curvature, int(starts))
            for free, value, converged, starts in zip(*self[:4], strict=True)
        ]


def at_limits(objective: Objective, free: Floats) -> tuple[Objective, Floats]:
    """Climb again from a saved maximum ``free`` at which some probability is held at a limit.

    This finds the Lagrange multipliers afresh. It returns the objective that has them, and the maximum.
    """
    inverse = safe_inverse(information(objective, free), 1.0)
    # A limit that hardly binds is only felt after a step too small to gain anything. After a first climb, ``settle``
    # updates the multipliers and climbs again until the limits are met.
    objective, free, _ = settle(objective, ascend(objective, free, inverse, 1e-18)[0], inverse)
    # A limit whose multiplier is tiny is only the end of a flat ridge, and is let go.
    return objective.without_slight_limits(), free
