"""Normal approximations to the posterior, which whiten the sampler's coordinates and say where its chains start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ...core.arrays import Floats
from ...likelihood.kernel import Kernel
from ..maximum.ascent import information, safe_inverse
from ..maximum.objectives import Objective, interior_mode
from ..maximum.search import Optimum
from ..prior_modes import kink_curvature, kinks

# A mode this much lower in log likelihood has no mass to speak of, and a chain started there could only be trapped.
_NEGLIGIBLE = 15.0
# With more coordinates, a dense factor costs more than the likelihood does.
_MOST_DENSE = 200


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A normal approximation to the posterior around one of its modes.

    A centre, and the Cholesky factor of the normal approximation there: the free coordinates = centre + factor @ z.

    Chains begin around ``start``, with the standard deviation ``scatter`` in z.
    """

    centre: Floats
    factor: Floats
    start: Floats
    scatter: float = 1.5

    @property
    def log_volume(self) -> float:
        return float(np.log(np.abs(np.diag(self.factor))).sum())

    def whiten(self, points: Floats) -> Floats:
        """The whitened coordinates z of each row of ``points``."""
        return solve_triangular(self.factor, (points - self.centre).T, lower=True).T

    def refitted(self, points: Floats) -> "NormalApproximation":
        """The approximation fitted to these draws, for a chain that goes on from the last of them.

        Correlations in this approximation's z are shrunk towards none, as far as the draws are few for their dimension.
        """
        z = self.whiten(points)
        size = len(self.centre)
        covariance = np.atleast_2d(np.cov(z, rowvar=False))
        trust = len(z) / (len(z) + 20 * size) if size <= _MOST_DENSE else 0
        # A chain that stood still has no variance.
        covariance = trust * covariance + (1 - trust) * np.diag(np.diag(covariance).clip(min=1e-4))
        return NormalApproximation(points.mean(axis=0), self.factor @ np.linalg.cholesky(covariance), points[-1], 0.0)


def approximations_around(kernel: Kernel, optima: Sequence[Optimum]) -> list[NormalApproximation]:
    """An approximation for each maximum of the likelihood that matters, at the posterior mode nearest to it."""
    approximations = []
    for optimum in optima:
        if optimum.value > optima[0].value - _NEGLIGIBLE:
            point = optimum.free.clip(-8, 8)
            centre, factor = _mode_near(kernel, point)
            start = centre if len(optima) == 1 else centre + (point - centre).clip(-3, 3)
            approximations.append(NormalApproximation(centre, factor, start))
    return approximations


def with_mode_near(found: list[NormalApproximation], kernel: Kernel, point: Floats) -> list[NormalApproximation]:
    """The approximations that matter, among those ``found`` and one at the mode nearest to ``point``."""
    centre, factor = _mode_near(kernel, point)
    if all(np.square(each.whiten(centre[None])).sum() > 1 for each in found):
        found = [*found, NormalApproximation(centre, factor, centre)]
    log_masses = np.array([kernel.log_density(each.centre, 0.0, 1.0)[0] + each.log_volume for each in found])
    order = np.argsort(-log_masses, kind="stable")
    return [found[k] for k in order if log_masses[k] >= log_masses[order[0]] - _NEGLIGIBLE]


def _mode_near(kernel: Kernel, point: Floats) -> tuple[Floats, Floats]:
    """The posterior mode nearest to ``point``, and the Cholesky factor of the covariance there."""
    objective, centre, covariance = interior_mode(Objective(kernel), point, (1.0,))
    places, variances = kinks(kernel)
    if len(places):
        # The curvature of a Laplace prior is endless or nil, so that of a normal one with its variance stands in.
        curvature = information(objective, centre) - kink_curvature(kernel, centre, jacobian=True)
        curvature[places, places] += 1 / variances
        covariance = safe_inverse(curvature, 0.1)
    return centre, np.linalg.cholesky(covariance)
