"""Intervals for fixed effects that allow for the estimation of shared random effects' covariance.

Near the maximum the likelihood is that of a linear mixed model, to which Kenward and Roger's (1997) equations apply.
Its effects have the covariance S = sum_j s_j S_j. With V that of its data, X and Z its two designs and c a contrast:

    F = inv(X' inv(V) X)      G = Z' inv(V) X      P = Z' inv(V) Z - G F G'      a = G F c
    W = inv(tr(P S_j P S_k) / 2)                   the covariance of the estimates s
    v = c' F c,  with the slopes v_j = a' S_j a    the variance of the contrast, if s were known

Estimating s adds sum_jk W_jk a' S_j P S_k a to the variance, and takes as much again from the estimate of v. Maximum
likelihood also makes s too small, by W tr(S_j G F G') / 2 (Datta and Lahiri 2000). The degrees of freedom are
Satterthwaite's, 2 v^2 / var(v). For the mean of n alike normal levels, all this gives Student's exact interval.

Those expansions overstate the doubt where s is near 0, since they let it be negative. So no interval is wider than the
one that would hold if each SD were known to be at its upper limit.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.levels import normal_quantile, tails
from ...design.parameterisation.random_effects import RandomEffect
from ..prior_modes import kink_curvature
from .ascent import information, jacobian
from .estimation import Estimation


def half_widths(
    estimation: Estimation, function: Callable[[Floats], Floats], highest: list[Floats], level: float
) -> Floats:
    """The half-widths of the intervals of each output of ``function``, which depends on no shared effect.

    ``highest`` has the upper limits of the SDs of each shared effect.
    """
    from scipy.special import stdtrit

    coordinates, best = estimation.coordinates, estimation.best
    z = coordinates.deviates
    shared = [each for each in coordinates.random if each.deviates.size]
    point, is_fixed, covariance, widest = _with_plain_effects(best.free, shared, z, highest)
    h = _curvature(estimation, point, is_fixed)
    k = int(is_fixed.sum())
    # These are [X Z]' inv(V) [X Z], at the estimated covariance and at the widest. The letters are those above.
    weighted, least = (
        h - h[:, k:] @ s @ np.linalg.solve(np.eye(len(z)) + h[k:, k:] @ s, h[k:]) for s in (covariance, widest)
    )
    f = np.linalg.pinv(weighted[:k, :k], 1e-8, hermitian=True)
    g = weighted[k:, :k]
    p = weighted[k:, k:] - g @ f @ g.T
    contrasts = jacobian(function, best.free)[:, is_fixed].T

    parts = [part for each in shared for part in _parts(each, z)]
    a = g @ f @ contrasts
    bent = np.array([part @ p for part in parts])
    moved = np.array([part @ a for part in parts])
    w = np.linalg.pinv(np.einsum("jab,kba->jk", bent, bent, optimize=True) / 2, 1e-8, hermitian=True)
    slopes = (moved * a).sum(axis=1)
    bias = w @ [(part @ g * (g @ f)).sum() / 2 for part in parts]
    known = (contrasts * (f @ contrasts)).sum(axis=0)
    added = np.einsum("jk,jac,kac->c", w, moved, p @ moved, optimize=True)
    with np.errstate(over="ignore"):
        df = (2 * known**2 / (slopes * (w @ slopes)).sum(axis=0).clip(min=1e-300)).clip(1, 1e12)
    most = (contrasts * (np.linalg.pinv(least[:k, :k], 1e-12, hermitian=True) @ contrasts)).sum(axis=0)
    adjusted = known + (bias @ slopes).clip(min=0) + 2 * added.clip(min=0)
    by_student = stdtrit(df, tails(level)[1]) * np.sqrt(adjusted)
    at_highest_sds = normal_quantile(level) * np.sqrt(np.maximum(most, known))
    return np.minimum(by_student, at_highest_sds)


def _with_plain_effects(
    free: Floats, shared: list[RandomEffect], deviates: Ints, highest: list[Floats]
) -> tuple[Floats, Bools, Floats, Floats]:
    """Restate the point ``free`` with SDs of 1 and no correlation, so that the deviates are the effects themselves.

    That holds even at a boundary. Returns the new point, which of its coordinates are fixed effects, the covariance of
    the effects, and a bound on that covariance from the ``highest`` SDs.
    """
    point = free.copy()
    is_fixed = np.ones(len(free), bool)
    covariance, widest = np.zeros((2, len(deviates), len(deviates)))
    for each, limits in zip(shared, highest, strict=True):
        n_levels = each.deviates.shape[1]
        root = each.effects(free[None], np.eye(each.n_terms)[None])[0] / each.scales[:, None]
        point[each.first : each.end] = 0
        is_fixed[each.first : each.end] = False
        point[each.deviates] = root @ free[each.deviates]
        own = np.searchsorted(deviates, each.deviates.ravel())
        covariance[np.ix_(own, own)] = np.kron(root @ root.T, np.eye(n_levels))
        # Whatever the correlations, this is at least the covariance.
        widest[own, own] = each.n_terms * np.fmin(limits / each.scales, 1e3).repeat(n_levels) ** 2
    return point, is_fixed, covariance, widest


def _curvature(estimation: Estimation, point: Floats, is_fixed: Bools) -> Floats:
    """The information at ``point`` on the fixed effects and then the deviates, with no negative eigenvalue."""
    order = np.append(np.flatnonzero(is_fixed), estimation.coordinates.deviates)
    curvature = information(estimation.kernel.evaluate, point)[np.ix_(order, order)]
    if estimation.best.objective.with_prior:
        n_fixed = int(is_fixed.sum())
        of_prior = information(lambda x: _prior(estimation, x), point)
        of_prior -= kink_curvature(estimation.kernel, point, jacobian=False)
        curvature[:n_fixed, :n_fixed] += of_prior[np.ix_(is_fixed, is_fixed)]
    sizes, vectors = np.linalg.eigh(curvature)
    return vectors * sizes.clip(min=0) @ vectors.T


def _prior(estimation: Estimation, free: Floats) -> tuple[float, Floats]:
    """The log density of the priors at ``free``, and its gradient."""
    gradient = np.zeros(len(free))
    return estimation.kernel.add_prior(free, gradient, jacobian=False), gradient


def _parts(effect: RandomEffect, deviates: Ints) -> Iterator[sparse.csr_array]:
    """The matrices S_j, one for each variance and covariance of the effect."""
    for first, second in combinations_with_replacement(np.searchsorted(deviates, effect.deviates), 2):
        part = sparse.csr_array((np.ones(len(first)), (first, second)), (len(deviates), len(deviates)))
        yield part + part.T
