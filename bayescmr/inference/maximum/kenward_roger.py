"""Intervals for fixed effects that allow for the estimation of shared random effects' covariance.

Near the maximum the likelihood is that of a linear mixed model, to which Kenward and Roger's (1997) equations apply.
Near the estimates, its effects have the covariance S = sum_j s_j S_j. With V that of its data, X and Z its two designs
and c a contrast:

    F = inv(X' inv(V) X)      G = Z' inv(V) X      P = Z' inv(V) Z - G F G'      a = G F c
    W = inv(tr(P S_j P S_k) / 2)                   the covariance of the estimates s
    v = c' F c,  with the slopes v_j = a' S_j a    the variance of the contrast, if s were known

Estimating s adds sum_jk W_jk a' S_j P S_k a to the variance, and takes as much again from the estimate of v. Maximum
likelihood also makes s too small, by W tr(S_j G F G') / 2 (Datta and Lahiri 2000). The degrees of freedom are
Satterthwaite's, 2 v^2 / var(v). For the mean of n alike normal levels, all this gives Student's exact interval.

Those expansions overstate the doubt where s is near 0, since they let it be negative. So no interval is wider than the
one that would hold if each SD were known to be at its upper limit. For an autoregression, the covariance with rho
at its upper limit is added to that.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats
from ...core.levels import normal_quantile, tails
from ...design.formula.groupings import Series
from ...design.parameterisation.shared_effects import SharedEffects
from ..prior_modes import kink_curvature
from .ascent import information, jacobian
from .estimation import Estimation


def half_widths(
    estimation: Estimation, function: Callable[[Floats], Floats], highest: list[Floats], level: float
) -> Floats:
    """The half-widths of the intervals of each output of ``function``, which depends on no shared effect.

    ``highest`` has the upper limits of the SDs and correlations of each shared effect.
    """
    from scipy.special import stdtrit

    shared, best = estimation.coordinates.shared, estimation.best
    z = shared.steps.place
    point, is_fixed = shared.with_effects(best.free[None])[0], np.ones(len(best.free), bool)
    for each in shared.random:
        is_fixed[each.first : each.end] = False
    root = shared.covariance_root(best.free)
    covariance, widest = root @ root.T, _widest(shared, best.free, highest)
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

    parts = list(_parts(shared, best.free))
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


def _widest(shared: SharedEffects, free: Floats, highest: list[Floats]) -> Floats:
    """The most that the covariance of the effects might be, from the ``highest`` of their SDs and correlations."""
    steps, widest = np.zeros(len(free), np.int64), np.zeros((len(shared.steps.place),) * 2)
    steps[shared.steps.place] = np.arange(len(widest))
    for each, limits in zip(shared.random, highest, strict=True):
        own, sds = steps[each.deviates], np.fmin(limits[: each.n_terms], 1e3 * each.usual.sigma)
        if each.has_rho and isinstance(series := each.grouping, Series):
            (sd, rho), lags = each.spreads(free[None])[0], _lags(series)
            block = sds[0] ** 2 * rho**lags + sd**2 * np.fmin(limits[1], 1) ** lags
            widest[np.ix_(own[0], own[0])] = np.kron(np.eye(len(series.series)), block)
        else:
            # Whatever their correlations, n effects have at most n times their variances as a covariance.
            group = shared.group_of(each)
            n_correlated = sum(member.n_terms for member in group) if group[0].pairs else 1
            widest[own, own] = n_correlated * sds[:, None] ** 2
    return widest


def _lags(series: Series) -> Floats:
    """The number of steps between each two times of a series."""
    places = np.append(0, series.gaps.cumsum())
    return np.abs(places[:, None] - places)


def _curvature(estimation: Estimation, point: Floats, is_fixed: Bools) -> Floats:
    """The information at ``point`` on the fixed effects and then the effects, with no negative eigenvalue."""
    order = np.append(np.flatnonzero(is_fixed), estimation.coordinates.shared.steps.place)
    curvature = information(estimation.kernel.in_effects().evaluate, point)[np.ix_(order, order)]
    if estimation.best.objective.with_prior:
        n_fixed = int(is_fixed.sum())
        of_prior = information(lambda x: _prior(estimation, x), point)
        of_prior -= kink_curvature(estimation.kernel, point, jacobian=False)
        curvature[:n_fixed, :n_fixed] += of_prior[np.ix_(is_fixed, is_fixed)]
    else:
        # The values at unmeasured times are among the fixed effects here, but are held by their distribution.
        latent = np.flatnonzero(np.isin(order, estimation.coordinates.latent))
        curvature[latent, latent] += 1
    sizes, vectors = np.linalg.eigh(curvature)
    return vectors * sizes.clip(min=0) @ vectors.T


def _prior(estimation: Estimation, free: Floats) -> tuple[float, Floats]:
    """The log density of the priors at ``free``, and its gradient."""
    gradient = np.zeros(len(free))
    return estimation.kernel.add_prior(free, gradient, jacobian=False), gradient


def _parts(shared: SharedEffects, free: Floats) -> Iterator[sparse.csr_array]:
    """The matrices S_j, one for each variance, covariance and autocorrelation. They hold at a boundary too."""
    size, first = len(shared.steps.place), 0
    for group in shared.groups:
        leader, n_columns = group[0], sum(each.n_terms for each in group)
        # A group's steps go through all the levels for each of its columns in turn.
        steps = first + np.arange(n_columns * leader.deviates.shape[1]).reshape(n_columns, -1)
        first += steps.size
        if leader.has_rho and isinstance(series := leader.grouping, Series):
            lags, rho = _lags(series), leader.spreads(free[None])[0, 1] or 1e-12
            for own in rho**lags, lags * rho**lags / rho:
                block = sparse.coo_array(sparse.kron(sparse.eye_array(len(series.series)), own))
                yield sparse.csr_array((block.data, (steps[0, block.row], steps[0, block.col])), (size, size))
            continue
        for m, j in [*((m, m) for m in range(n_columns)), *leader.pairs]:
            part = sparse.csr_array((np.ones(steps.shape[1]), (steps[m], steps[j])), (size, size))
            yield part + part.T
