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

from ...core.arrays import Floats, Ints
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
    z, shared = coordinates.deviates, [each for each in coordinates.random if each.deviates.size]
    # The same effects with SDs of 1 and no correlation, so that the deviates are the effects even at a boundary.
    point, is_fixed, covariance = best.free.copy(), np.ones(len(best.free), bool), np.zeros((len(z), len(z)))
    widest = covariance.copy()
    for each, limits in zip(shared, highest, strict=True):
        root = each.effects(best.free[None], np.eye(each.n_terms)[None])[0] / each.scales[:, None]
        point[each.first : each.end], is_fixed[each.first : each.end] = 0, False
        point[each.deviates] = root @ best.free[each.deviates]
        own = np.searchsorted(z, each.deviates.ravel())
        covariance[np.ix_(own, own)] = np.kron(root @ root.T, np.eye(each.deviates.shape[1]))
        # Whatever the correlations, this is at least the covariance.
        widest[own, own] = each.n_terms * np.fmin(limits / each.scales, 1e3).repeat(each.deviates.shape[1]) ** 2
    order, k = np.append(np.flatnonzero(is_fixed), z), int(is_fixed.sum())
    curvature = information(estimation.kernel.evaluate, point)[np.ix_(order, order)]
    if best.objective.with_prior:
        of_prior = information(lambda x: _prior(estimation, x), point)
        of_prior -= kink_curvature(estimation.kernel, point, jacobian=False)
        curvature[:k, :k] += of_prior[np.ix_(is_fixed, is_fixed)]
    sizes, vectors = np.linalg.eigh(curvature)
    h = vectors * sizes.clip(min=0) @ vectors.T
    weighted, least = (
        h - h[:, k:] @ s @ np.linalg.solve(np.eye(len(z)) + h[k:, k:] @ s, h[k:]) for s in (covariance, widest)
    )
    f, g = np.linalg.pinv(weighted[:k, :k], 1e-8, hermitian=True), weighted[k:, :k]
    p, contrasts = weighted[k:, k:] - g @ f @ g.T, jacobian(function, best.free)[:, is_fixed].T

    parts, a = [part for each in shared for part in _parts(each, z)], g @ f @ contrasts
    bent, moved = np.array([part @ p for part in parts]), np.array([part @ a for part in parts])
    w = np.linalg.pinv(np.einsum("jab,kba->jk", bent, bent, optimize=True) / 2, 1e-8, hermitian=True)
    slopes, bias = (moved * a).sum(axis=1), w @ [(part @ g * (g @ f)).sum() / 2 for part in parts]
    known = (contrasts * (f @ contrasts)).sum(axis=0)
    added = np.einsum("jk,jac,kac->c", w, moved, p @ moved, optimize=True)
    with np.errstate(over="ignore"):
        df = (2 * known**2 / (slopes * (w @ slopes)).sum(axis=0).clip(min=1e-300)).clip(1, 1e12)
    most = (contrasts * (np.linalg.pinv(least[:k, :k], 1e-12, hermitian=True) @ contrasts)).sum(axis=0)
    return np.minimum(
        stdtrit(df, tails(level)[1]) * np.sqrt(known + (bias @ slopes).clip(min=0) + 2 * added.clip(min=0)),
        normal_quantile(level) * np.sqrt(np.maximum(most, known)),
    )


def _prior(estimation: Estimation, free: Floats) -> tuple[float, Floats]:
    gradient = np.zeros(len(free))
    return estimation.kernel.add_prior(free, gradient, jacobian=False), gradient


def _parts(effect: RandomEffect, deviates: Ints) -> Iterator[sparse.csr_array]:
    """The matrices S_j, one for each variance and covariance of the effect."""
    for first, second in combinations_with_replacement(np.searchsorted(deviates, effect.deviates), 2):
        part = sparse.csr_array((np.ones(len(first)), (first, second)), (len(deviates), len(deviates)))
        yield part + part.T
