"""Normal approximations to the posterior, which whiten the sampler's coordinates and say where its chains start.

The ``kernel`` is the compiled model, whose ``log_density(point, 0.0, 1.0)`` is the log posterior with its gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ...core.arrays import Floats
from ...likelihood.kernel import Kernel
from ...likelihood.posterior.skews import REACH, skewed_points
from ..maximum.ascent import information, safe_inverse
from ..maximum.objectives import Objective, interior_mode
from ..maximum.search import Optimum
from ..prior_modes import kink_curvature, kinks

# A mode this much lower in log likelihood has no mass to speak of, and a chain started there could only be trapped.
_NEGLIGIBLE = 15.0
# With more coordinates, a dense factor costs more than the likelihood does.
_MOST_DENSE = 200
# A skew below the first of these is not worth its cost. The second keeps the bent coordinate rising.
_LEAST_SKEW, _MOST_SKEW = 0.02, 0.75 / REACH
# Skews are used if, at so many points, they leave less than this share of the misfit, and less than this in all.
_PROBES, _BETTER, _MOST_MISFIT = 40, 0.75, 2.0


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A normal approximation to the posterior around one of its modes.

    ``factor`` is the Cholesky factor of its covariance, so a point is centre + factor @ z, with z standard normal.
    With shared random effects, which may be thousands, the factor is sparse.

    Chains begin around ``start``, with the standard deviation ``scatter`` in z. With ``skews``, the sampler bends each
    element of z to make its posterior more nearly normal.
    """

    centre: Floats
    factor: Floats | sparse.csr_array
    start: Floats
    scatter: float = 1.5
    skews: Floats | None = None

    @property
    def log_volume(self) -> float:
        """Half the log determinant of the covariance. With the log density at the centre, it ranks modes by mass."""
        return float(np.log(np.abs(self.factor.diagonal())).sum())

    def whiten(self, points: Floats) -> Floats:
        """The whitened coordinates z of each row of ``points``."""
        if isinstance(self.factor, np.ndarray):
            return solve_triangular(self.factor, (points - self.centre).T, lower=True).T
        from scipy.sparse.linalg import spsolve_triangular

        return spsolve_triangular(self.factor, (points - self.centre).T).T

    def skewed(self, kernel: Kernel) -> "NormalApproximation":
        """The approximation with the skews of the posterior at its mode, if they make it nearly normal.

        The logit of a probability that rests on few animals has one long tail. If the log density is
        -z^2 / 2 + k z^3 / 2, then z = y + k y^2 / 2 makes y normal. Along a curved ridge that does more harm than good.
        """
        if (size := len(self.centre)) > _MOST_DENSE:
            return self

        def log_densities(z: Floats) -> Floats:
            return np.array([kernel.log_density(point, 0.0, 1.0)[0] for point in self.centre + z @ self.factor.T])

        def misfit(skews: Floats) -> float:
            """The variance of the log density's difference from a normal one, at some normal points."""
            y = np.random.default_rng(0).standard_normal((_PROBES, size))
            # ``skewed_points`` bends each y to its z, and gives the log Jacobian of that at each point.
            z, log_jacobians = skewed_points(y, skews)
            return float(np.var(log_densities(z) + log_jacobians + np.square(y).sum(axis=1) / 2))

        with np.errstate(invalid="ignore"):
            # By that equation, k is the log density at z = 1 less that at z = -1, along each axis.
            skews = (log_densities(np.eye(size)) - log_densities(-np.eye(size))).clip(-_MOST_SKEW, _MOST_SKEW)
            skews = np.where(np.abs(skews) > _LEAST_SKEW, skews, 0)
            is_better = skews.any() and misfit(skews) < min(_BETTER * misfit(np.zeros(size)), _MOST_MISFIT)
        return replace(self, skews=skews) if is_better else self

    def refitted(self, points: Floats) -> "NormalApproximation":
        """The approximation fitted to these draws, for a chain that goes on from the last of them.

        Correlations in this approximation's z are shrunk towards none, as far as the draws are few for their dimension.
        """
        z = self.whiten(points)
        size = len(self.centre)
        # A chain that stood still has no variance.
        variances = z.var(axis=0, ddof=1).clip(min=1e-4)
        if size > _MOST_DENSE:
            root = sparse.diags_array(np.sqrt(variances), format="csr")
        else:
            trust = len(z) / (len(z) + 20 * size)
            root = np.linalg.cholesky(trust * np.cov(z, rowvar=False) + (1 - trust) * np.diag(variances))
        return NormalApproximation(points.mean(axis=0), self.factor @ root, points[-1], 0.0)


def approximations_around(kernel: Kernel, optima: Sequence[Optimum]) -> list[NormalApproximation]:
    """An approximation for each maximum of the likelihood that matters, at the posterior mode nearest to it.

    With several maxima, each ``start`` is moved from the mode towards its own maximum, by at most 3 in any coordinate.
    """
    approximations = []
    for optimum in optima:
        if optimum.value > optima[0].value - _NEGLIGIBLE:
            # A maximum on a boundary lies so far out on the logit scale that it is first drawn in.
            point = optimum.free.clip(-8, 8)
            centre, factor = _mode_near(kernel, point)
            start = centre if len(optima) == 1 else centre + (point - centre).clip(-3, 3)
            approximations.append(NormalApproximation(centre, factor, start))
    return approximations


def with_mode_near(found: list[NormalApproximation], kernel: Kernel, point: Floats) -> list[NormalApproximation]:
    """The approximations that matter, among those ``found`` and one at the mode nearest to ``point``.

    That mode is new only if it is over one standard deviation from each of the others. The heaviest comes first.
    """
    centre, factor = _mode_near(kernel, point)
    if all(np.square(each.whiten(centre[None])).sum() > 1 for each in found):
        found = [*found, NormalApproximation(centre, factor, centre)]
    log_masses = np.array([kernel.log_density(each.centre, 0.0, 1.0)[0] + each.log_volume for each in found])
    order = np.argsort(-log_masses, kind="stable")
    return [found[k] for k in order if log_masses[k] >= log_masses[order[0]] - _NEGLIGIBLE]


def _mode_near(kernel: Kernel, point: Floats) -> tuple[Floats, Floats]:
    """The posterior mode nearest to ``point``, and the Cholesky factor of the covariance there."""
    # With a weight of 1 on the prior, ``interior_mode`` climbs the log posterior. ``kinks`` gives the coordinates that
    # have Laplace priors, and the variances of those priors.
    objective, centre, covariance = interior_mode(Objective(kernel), point, (1.0,))
    places, variances = kinks(kernel)
    if len(places):
        # The curvature of a Laplace prior is endless or nil, so that of a normal one with its variance stands in.
        curvature = information(objective, centre) - kink_curvature(kernel, centre, jacobian=True)
        curvature[places, places] += 1 / variances
        covariance = safe_inverse(curvature, 0.1)
    return centre, np.linalg.cholesky(covariance)
