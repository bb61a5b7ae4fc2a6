"""Separate modes: chains that cannot leave theirs, and known modes that no chain reached.

A ``NormalApproximation`` is one to the posterior around a mode, its ``centre``. Its ``log_volume`` is half the log
determinant of its covariance, and ``whiten`` takes points to the coordinates in which it is standard normal.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats
from ...likelihood.kernel import Kernel
from .approximations import NormalApproximation
from .mixing import bulk_ess, r_hat

# An R-hat that chains which each mix well never reach on one mode.
APART = 1.1
# A stretch of a chain mixes well by itself if it has this bulk ESS.
_MIXES_ALONE = 40
# A mode matters above the first share of the posterior, and is negligible below the second. The shares come from normal
# approximations, so these leave room for their error.
_MATTERS, _NEGLIGIBLE = 0.05, 1e-4


def are_separate(points: Floats) -> bool:
    """Whether stretches of ``(chain, draw, coordinate)`` disagree although each mixes well by itself.

    Stretches are compared rather than whole chains, since a chain may change its mode once or twice.
    """
    # Only the coordinates in which the chains disagree are looked at. ``settled`` is ``(stretch, coordinate)``.
    apart = points[:, :, r_hat(points) > APART]
    # Each chain is cut into up to four stretches, of at least 100 draws if it has so many.
    count = int(np.clip(points.shape[1] // 100, 1, 4))
    stretches = np.concatenate(np.split(apart[:, : points.shape[1] // count * count], count, axis=1))
    settled = np.array([bulk_ess(stretch[None]) >= _MIXES_ALONE for stretch in stretches])
    return any(kept.sum() > 1 and r_hat(stretches[kept, :, k, None])[0] > APART for k, kept in enumerate(settled.T))


def trapped(approximations: Sequence[NormalApproximation], log_densities: Floats) -> Bools:
    """Which chains are in modes of no weight, from their approximations and ``(chain, draw)`` of the log density."""
    # A mode's mass is about its typical density times its volume.
    log_masses = log_densities.mean(axis=1) + [approximation.log_volume for approximation in approximations]
    return log_masses < log_masses.max() + np.log(_NEGLIGIBLE)


def unvisited(kernel: Kernel, approximations: Sequence[NormalApproximation], points: Floats) -> list[int]:
    """The numbers of the approximations whose modes hold a fair share of the posterior, but none of the draws.

    ``points`` has the draws as ``(draw, coordinate)``, and the ``kernel`` gives the log likelihood and the log prior.
    """
    # Approximations whose centres are within one standard deviation (by Mahalanobis distance) are of the same mode.
    distinct: list[int] = []
    for k, approximation in enumerate(approximations):
        if all(np.square(approximations[other].whiten(approximation.centre[None])).sum() > 1 for other in distinct):
            distinct.append(k)
    if len(distinct) == 1:
        return []
    modes = [approximations[k] for k in distinct]
    peaks = np.array([kernel.evaluate(m.centre)[0] + kernel.add_prior(m.centre, np.zeros(kernel.size)) for m in modes])
    log_masses = peaks + np.array([mode.log_volume for mode in modes])
    shares = np.exp(log_masses - np.logaddexp.reduce(log_masses))
    # Each point belongs to the mode whose normal approximation is highest there.
    nearest = np.argmax(peaks[:, None] - [np.square(mode.whiten(points)).sum(axis=1) / 2 for mode in modes], axis=0)
    return [k for place, k in enumerate(distinct) if shares[place] > _MATTERS and place not in nearest]
