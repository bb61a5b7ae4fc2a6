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

No matrix here has a row and a column for every effect, unless it is sparse. The effects in blocks are integrated out
first, which leaves a small *border* of the fixed effects and then the common ones. A *block* is some effects that the
likelihood leaves independent of the other blocks, such as those of one site, and a *common* effect is in no block.

``free`` is the maximum, in the optimiser's coordinates. Those have a standard normal *deviate* for each effect. A
random term's ``deviates`` are their places as ``(term, level)``, and its ``spreads`` are its SDs and correlations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.levels import normal_quantile, tails
from ...design.formula.groupings import Series
from ...design.parameterisation.shared_effects import SharedEffects
from ..prior_modes import kink_curvature
from ..sparsity import EffectBlocks, gradient_change
from .ascent import DIFFERENCE, information_in, jacobian
from .estimation import Estimation


def half_widths(
    estimation: Estimation, function: Callable[[Floats], Floats], highest: list[Floats], level: float
) -> Floats:
    """The half-widths of the intervals of each output of ``function``, which depends on no shared effect.

    ``highest`` has the upper limits of the SDs and correlations of each shared effect.
    """
    from scipy.special import stdtrit

    # ``shared`` describes the shared random terms, and its ``covariance_root`` R gives S = R R'.
    shared, free = estimation.coordinates.shared, estimation.best.free
    curvature, root = _Curvature.of(estimation), shared.covariance_root(free)
    model = _MixedModel.of(curvature, root @ root.T)
    contrasts = jacobian(function, free, curvature.fixed).T

    def form(matrix: Floats) -> Floats:
        """c' M c for each contrast c."""
        return (contrasts * (matrix @ contrasts)).sum(axis=0)

    # The letters are those above, but a has a column for each fixed effect, and the contrasts come in last.
    parts = list(_parts(shared, free))
    a = model.g @ model.f
    # ``moved`` has S_j a for each j. ``known`` is v, and ``added`` what estimating s adds to it.
    moved = np.array([part @ a for part in parts])
    w = np.linalg.pinv(model.traces(parts) / 2, 1e-8, hermitian=True)
    slopes = np.array([form(a.T @ each) for each in moved])
    bias = w @ (moved * model.g).sum(axis=(1, 2)) / 2
    known = form(model.f)
    added = form(
        np.sum([x.T @ model.p_times(y) for x, y in zip(moved, np.tensordot(w, moved, 1), strict=True)], axis=0)
    )
    with np.errstate(over="ignore"):
        df = (2 * known**2 / (slopes * (w @ slopes)).sum(axis=0).clip(min=1e-300)).clip(1, 1e12)
    adjusted = known + (bias @ slopes).clip(min=0) + 2 * added.clip(min=0)
    by_student = stdtrit(df, tails(level)[1]) * np.sqrt(adjusted)
    # Where the widest covariance leaves no information, it sets no bound.
    sizes, vectors = np.linalg.eigh(_MixedModel.of(curvature, _widest(shared, free, highest)).information)
    most = form(vectors / sizes.clip(min=1e-12 * sizes.max(initial=1)) @ vectors.T)
    return np.minimum(by_student, normal_quantile(level) * np.sqrt(np.maximum(most, known)))


@dataclass(frozen=True, eq=False)
class _Curvature:
    """The information on the ``fixed`` effects and on the shared effects themselves, not on their deviates.

    That ``within`` the blocks is ``(block, slot, slot)``. The ``columns`` are ``(coordinate, border)``.
    """

    blocks: EffectBlocks
    fixed: Ints
    common: Ints
    within: Floats
    columns: Floats

    @classmethod
    def of(cls, estimation: Estimation) -> "_Curvature":
        """The curvature at the best maximum of an estimation that used Laplace's method.

        It is found by differences of the gradient, at a ``point`` that has the effects in place of their deviates. The
        fixed effects are all the coordinates outside the shared random terms, and any prior on them adds its curvature.
        """
        coordinates, objective = estimation.coordinates, estimation.best.objective
        assert objective.laplace
        blocks, point = objective.laplace.blocks, coordinates.shared.with_effects(estimation.best.free[None])[0]
        is_fixed = np.ones(len(point), bool)
        for each in coordinates.shared.random:
            is_fixed[each.first : each.end] = False
        fixed, common = np.flatnonzero(is_fixed), np.setdiff1d(blocks.common, coordinates.latent)
        # ``in_effects`` is the likelihood at such a point. ``blocks.curvature`` differences its gradient, and gives the
        # entries within the blocks and the rows for the border.
        change = partial(gradient_change, estimation.kernel.in_effects().evaluate, point, DIFFERENCE)
        within, rows = blocks.curvature(change, np.append(fixed, common), len(point))
        if objective.with_prior:
            of_prior = information_in(partial(_prior, estimation), point, fixed)
            # The sharp peak of a Laplace prior would pass for endless information, so its curvature is taken out.
            of_prior -= kink_curvature(estimation.kernel, point, jacobian=False, among=fixed)
        else:
            # The values at unmeasured times are among the fixed effects here, but are held by their distribution.
            of_prior = np.diag(np.isin(fixed, coordinates.latent).astype(float))
        rows[: len(fixed), fixed] += of_prior
        return cls(blocks, fixed, common, _not_negative(within), rows.T)


@dataclass(frozen=True, eq=False)
class _MixedModel:
    """The matrices of the equations above, for one covariance S. They have a row for every coordinate.

    ``information`` is the inverse of ``f``. The columns of P for the ``common`` effects are ``of_common``. Among the
    effects in blocks, P is ``local - mixed @ inner @ mixed.T``, and those matrices are 0 in all other rows.
    """

    information: Floats
    f: Floats
    g: Floats
    common: Ints
    of_common: Floats
    local: sparse.csr_array
    mixed: Floats
    inner: Floats

    @classmethod
    def of(cls, curvature: _Curvature, s: sparse.csr_array) -> "_MixedModel":
        """The matrices for this ``curvature``, where ``s`` is the covariance S of the shared effects."""
        blocks, common, k = curvature.blocks, curvature.common, len(curvature.fixed)
        border, size = np.append(curvature.fixed, common), len(curvature.columns)
        # To integrate out effects with the covariance S takes H to H - H S inv(I + H S) H. The blocks go first.
        # ``blocks.within`` takes a matrix's entries within the blocks, and ``blocks.matrix`` makes a sparse one of
        # such.
        kept = np.linalg.inv(np.eye(blocks.local.shape[1]) + curvature.within @ blocks.within(s))
        mixed = blocks.matrix(kept, size) @ curvature.columns
        corner = _not_negative(curvature.columns[border] - curvature.columns.T @ (s @ mixed))
        # ``corner`` is now the information on the border. The common effects go next: with ``own`` their covariance,
        # ``lost`` is S inv(I + H S) for them, and ``corner @ left`` is the information that remains.
        own, lost = s[common][:, common].toarray(), np.zeros(corner.shape)
        lost[k:, k:] = own @ np.linalg.inv(np.eye(len(own)) + corner[k:, k:] @ own)
        left = np.eye(len(border)) - lost @ corner
        # These are the border's columns of [X Z]' inv(V) [X Z].
        weighted = mixed @ left
        weighted[border] = corner @ left
        information, g = weighted[curvature.fixed, :k], weighted[:, :k]
        f = np.linalg.pinv(information, 1e-8, hermitian=True)
        of_common = weighted[:, k:] - g @ f @ g[common].T
        local = blocks.matrix(kept @ curvature.within, size)
        return cls(information, f, g, common, of_common, local, mixed, lost + left[:, :k] @ f @ left[:, :k].T)

    @property
    def _across(self) -> Floats:
        """The columns of P for the common effects, without their own rows."""
        across = self.of_common.copy()
        across[self.common] = 0
        return across

    def p_times(self, x: Floats) -> Floats:
        """P x, for columns that are 0 but in the effects. Only the effects' rows of the result have a meaning."""
        result = self.local @ x - self.mixed @ (self.inner @ (self.mixed.T @ x)) + self.of_common @ x[self.common]
        result[self.common] += self._across.T @ x
        return result

    def traces(self, parts: list[sparse.csr_array]) -> Floats:
        """tr(P S_j P S_k) for each pair of the ``parts``.

        No S_j joins a common effect to one in a block, so each trace splits into terms for the two kinds of effect.
        """
        across = self._across
        own = np.array([part[self.common][:, self.common].toarray() for part in parts])
        # First come the terms in which S_k is among the common effects, and then those in which S_j alone is.
        found = _traces(np.array([self.of_common.T @ (part @ self.of_common) for part in parts]), own)
        found += _traces(own, np.array([across.T @ (part @ across) for part in parts]))
        if not self.local.nnz:
            return found
        # The rest is among the effects in blocks, where P = local - mixed inner mixed'. The product of two such
        # differences has three kinds of term: with the second part twice, with each part once, and with the first
        # twice.
        moved = np.array([part @ self.mixed for part in parts])
        small = self.inner @ self.mixed.T @ moved
        found += _traces(small, small)
        found -= 2 * np.tensordot(moved, [self.local @ each @ self.inner for each in moved], ([1, 2], [1, 2]))
        bent = [part @ self.local for part in parts]
        return found + np.array([[(one * other.T).sum() for other in bent] for one in bent])


def _traces(first: Floats, second: Floats) -> Floats:
    """The trace of the product of each of the ``first`` matrices with each of the ``second``."""
    return np.tensordot(first, second, ([1, 2], [2, 1]))


def _not_negative(matrices: Floats) -> Floats:
    """Symmetric matrices, in the last two axes, with 0 for any negative eigenvalue."""
    sizes, vectors = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)) / 2)
    return (vectors * sizes.clip(min=0)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _widest(shared: SharedEffects, free: Floats, highest: list[Floats]) -> sparse.csr_array:
    """The most that the covariance of the effects might be, from the ``highest`` of their SDs and correlations."""
    widest = sparse.csr_array((len(free), len(free)))
    for each, limits in zip(shared.random, highest, strict=True):
        # An SD without an upper limit is taken at a thousand times the scale of its usual prior.
        own, sds = each.deviates, np.fmin(limits[: each.n_terms], 1e3 * each.usual.sigma)
        if each.has_rho and isinstance(series := each.grouping, Series):
            # An autoregression has the covariance sd^2 rho^lag. Each of the two is taken to its limit in turn.
            (sd, rho), lags = each.spreads(free[None])[0], _lags(series)
            block = sds[0] ** 2 * rho**lags + sd**2 * np.fmin(limits[1], 1) ** lags
            widest += _in_each_series(block, own[0], len(free))
        else:
            # Whatever their correlations, n effects have at most n times their variances as a covariance. The ``group``
            # is the terms that are tied to this one, and the first has any correlated ``pairs``.
            group = shared.group_of(each)
            n_correlated = sum(member.n_terms for member in group) if group[0].pairs else 1
            variances = (n_correlated * sds**2).repeat(own.shape[1])
            widest += sparse.csr_array((variances, (own.ravel(), own.ravel())), widest.shape)
    return widest


def _in_each_series(block: Floats, places: Ints, size: int) -> sparse.csr_array:
    """A sparse ``(size, size)`` matrix that has the same ``(time, time)`` ``block`` for each of several series.

    ``places`` has the coordinates of the first series' times, then those of the second, and so on.
    """
    entries = sparse.coo_array(sparse.kron(sparse.eye_array(len(places) // len(block)), block))
    return sparse.csr_array((entries.data, (places[entries.row], places[entries.col])), (size, size))


def _lags(series: Series) -> Floats:
    """The number of steps between each two times of a series."""
    # ``gaps`` has the steps from each time to the next.
    places = np.append(0, series.gaps.cumsum())
    return np.abs(places[:, None] - places)


def _prior(estimation: Estimation, free: Floats) -> tuple[float, Floats]:
    """The log density of the priors at ``free``, and its gradient."""
    gradient = np.zeros(len(free))
    return estimation.kernel.add_prior(free, gradient, jacobian=False), gradient


def _parts(shared: SharedEffects, free: Floats) -> Iterator[sparse.csr_array]:
    """The matrices S_j as ``(coordinate, coordinate)``, one for each variance, covariance and autocorrelation.

    Each is the derivative of S in that parameter, up to a factor on which no result depends. So they are not 0 even
    where an SD is. A *group* is the random terms that are correlated, and its *columns* are their intercepts and
    slopes.
    """
    size, first = len(free), 0
    for group in shared.groups:
        leader, n_columns = group[0], sum(each.n_terms for each in group)
        # ``steps.place`` lists the effects' coordinates by group, column and level. ``places`` is ``(column, level)``.
        places = shared.steps.place[first : first + n_columns * leader.deviates.shape[1]].reshape(n_columns, -1)
        first += places.size
        if leader.has_rho and isinstance(series := leader.grouping, Series):
            lags, rho = _lags(series), leader.spreads(free[None])[0, 1] or 1e-12
            # These are the derivatives of sd^2 rho^lag in the variance and in rho.
            for own in rho**lags, lags * rho**lags / rho:
                yield _in_each_series(own, places[0], size)
            continue
        for m, j in [*((m, m) for m in range(n_columns)), *leader.pairs]:
            part = sparse.csr_array((np.ones(places.shape[1]), (places[m], places[j])), (size, size))
            yield part + part.T
