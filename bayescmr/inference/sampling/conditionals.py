"""The normal approximation behind the sampler's coordinates for shared effects: see ``posterior.standardising``.

Given the SDs, the fixed and random effects x have a posterior near Normal(mode, inv(P)), where P is the likelihood's
curvature plus the effects' precision K' K. Eliminating them from last to first gives P = T' D T, with T unit lower
triangular: x[i], given those before it, has the precision D[i]. What its own prior does not explain of that is the
data's part. It is taken to stay as it is when the SDs change, except for what passes along an autoregressive series.

In the model's *free* coordinates each effect has a standard normal *deviate* z. The effects u are made from those one
at a time, each by a *step*, and in matrices u = A z + B u. So K = inv(A) (I - B). A ``point`` here has the effects in
the places of their deviates. The *curvature* is minus the Hessian, and a *score* is a slope of the log likelihood.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.arrays import SparseRows
from ...likelihood.kernel import Kernel
from ...likelihood.posterior.series import Autoregressions
from ...likelihood.posterior.standardising import Standardisation
from ..maximum.objectives import Objective
from ..sparsity import EffectBlocks, gradient_change

_DIFFERENCE = 1e-5
# The mode is near enough when a Newton step would gain less than this in the log density.
_NEAR = 0.1
_MOST_FACTORINGS, _STEPS_PER_FACTORING = 30, 3
# An earlier coordinate is ignored if a usual change in it moves an effect by less than this share of its SD.
_FAINT = 0.02
# A direction among the fixed effects is stretched if the random ones give it this share of its variance.
_EXPOSED, _MOST_STRETCHED = 0.15, 12
# A series' floor is this share of the variance of its steps, in the unit of the SD's prior.
_FLOOR = 0.5


@dataclass(frozen=True, eq=False)
class Conditionals:
    """The posterior of a model's fixed and random effects, given its SDs and correlations."""

    coordinates: Coordinates
    kernel: Kernel

    @cached_property
    def _fixed(self) -> Ints:
        """The fixed effects; and a covariate's values at unmeasured times, which have no SD to follow either."""
        return np.union1d(np.flatnonzero(self.coordinates.is_fixed_effect), self.coordinates.latent)

    @cached_property
    def _order(self) -> Ints:
        """The coordinates of x, in the order of P's rows: the fixed effects, and then the random ones step by step."""
        return np.append(self._fixed, self.coordinates.shared.steps.place)

    @cached_property
    def _blocks(self) -> EffectBlocks:
        """The sets of effects that the likelihood leaves independent, so that a few gradients give its curvature."""
        return EffectBlocks.of(self.coordinates, self.kernel)

    @cached_property
    def _objective(self) -> Objective:
        """The log posterior at a ``point``, with a barrier at any limits. It takes the effects for standard normal."""
        return Objective(self.kernel.in_effects(), steadying=1.0, barrier=1.0)

    def _data(self, point: Floats) -> tuple[float, Floats]:
        """The log posterior without the effects' own distribution, and its gradient.

        ``_objective`` has given the effects the standard normal prior of their deviates, which is taken out again here.
        """
        value, gradient = self._objective(point)
        places = self.coordinates.shared.steps.place
        gradient[places] += point[places]
        return value + float(point[places] @ point[places]) / 2, gradient

    def _curvature(self, point: Floats) -> sparse.csc_array:
        """The curvature of ``_data`` in x, by differences of its gradient. Adding K' K to it gives P."""
        # ``change(places)`` is minus the slope of the gradient, along a step in all those coordinates at once.
        change = partial(gradient_change, self._data, point, _DIFFERENCE)
        return self._blocks.sparse_curvature(change, self._fixed, self._order, len(point))

    def standardisation(self, free: Floats) -> Standardisation:
        """The approximation at the mode that is nearest to ``free``, given that point's SDs and correlations.

        Newton's method finds the mode, with P factored afresh after every few steps.
        """
        root = self._precision_root(free)
        precision = sparse.csc_array(root.T @ root)
        point = self.coordinates.shared.with_effects(free[None])[0]
        for _ in range(_MOST_FACTORINGS):
            factored = _Factored.of(self._curvature(point) + precision)
            point, gain = self._climbed(point, precision, factored)
            if gain < _NEAR:
                break
        return Standardisation(point, *self._steps(free, point, root, factored), *self._stretches(precision, factored))

    def _precision_root(self, free: Floats) -> sparse.csr_array:
        """K, with a row for each step and a column for each of the fixed and random effects."""
        # These are A and I - B.
        from_deviates, recursion = self.coordinates.shared.matrices(free)
        inverse = sparse.diags_array(1 / from_deviates.diagonal(), format="csr")
        # The part of A below its diagonal is nilpotent, so the series for its inverse ends.
        below = inverse @ sparse.tril(from_deviates, -1, format="csr")
        root = term = inverse @ recursion
        while (term := -below @ term).nnz:
            root = root + term
        shape = root.shape[0], len(self._order)
        return sparse.csr_array((root.data, root.indices + len(self._fixed), root.indptr), shape)

    def _climbed(self, point: Floats, precision: sparse.csc_array, factored: "_Factored") -> tuple[Floats, float]:
        """The point after a few Newton steps with one curvature, and what the first of those promised to gain.

        ``precision`` is K' K, and ``factored`` has the factors of P.
        """
        order, gains = self._order, [0.0]

        def density(at: Floats) -> tuple[float, Floats]:
            (value, gradient), pull = self._data(at), precision @ at[order]
            return value - float(at[order] @ pull) / 2, gradient[order] - pull

        value, gradient = density(point)
        for _ in range(_STEPS_PER_FACTORING):
            step = factored.solve(gradient)
            gains.append(float(gradient @ step) / 2)
            # No coordinate moves by more than 2, and the step is halved until the density does not fall.
            for share in 0.5 ** np.arange(12) / max(1, np.abs(step).max() / 2):
                trial = point.copy()
                trial[order] += share * step
                if (found := density(trial))[0] >= value:
                    point, (value, gradient) = trial, found
                    break
            if gains[-1] < _NEAR:
                break
        return point, gains[1]

    def _steps(
        self, free: Floats, point: Floats, root: sparse.csr_array, factored: "_Factored"
    ) -> tuple[Floats, Floats, SparseRows, SparseRows, Autoregressions]:
        """What the data say of each effect, given those before it, at the mode ``point``. ``root`` is K.

        Effect i's row of D T has what its prior gives, K[i, i] times row i of K, and the rest is the data's. The
        results are these fields of a ``Standardisation``:

        - ``precision``: the data's part of the effect's precision.
        - ``score``: the slope of the data's log density in it, which at the mode balances that of its prior.
        - ``on_fixed`` and ``coupling``: how that slope falls as each fixed effect, and each earlier random one, rises.
        - ``series``: what the sampler needs to pass information back along any autoregressive series.
        """
        n_fixed, order = len(self._fixed), self._order
        own = root.diagonal(n_fixed)
        whole = factored.lower[n_fixed:]
        data = sparse.csr_array(whole - sparse.diags_array(own) @ root)
        # A usual change in a fixed effect is its posterior SD, and in a random one the SD of its term.
        sds = np.ones(len(free))
        for effect in self.coordinates.shared.random:
            sds[effect.deviates] = effect.sds(free[None]).T
        sds[self._fixed] = np.sqrt(np.diag(factored.first_columns(n_fixed)))
        pivots = whole.diagonal(n_fixed)

        def without_faint(matrix: sparse.csr_array, places: Ints) -> SparseRows:
            """The entries that matter of a ``(step, column)`` matrix, whose columns are the coordinates ``places``."""
            entries = sparse.coo_array(matrix)
            row, column = entries.row, places[entries.col]
            kept = np.abs(entries.data) * sds[column] / np.sqrt(pivots[row]) > _FAINT
            return _by_row(row[kept], column[kept], entries.data[kept], len(own))

        precisions, scores = (pivots - own**2).clip(min=0), own * (root @ point[order])
        on_fixed, coupling = data[:, :n_fixed], sparse.tril(data[:, n_fixed:], -1, format="csr")
        series = self._series(free, coupling, own**2 / (own**2 + precisions))
        if len(later := series.step):
            # The sampler adds what each later step of a series passes back to the one before, so that is taken out
            # here. The equations and letters are those of ``posterior.series``: given the earlier effect u, the later
            # is Normal(c u, a), the data give it the precision h, and they couple the two by b.
            a, h = 1 / own[later], precisions[later]
            c = -a * root[:, n_fixed:].diagonal(-1)[later - 1]
            b = series.near + series.far * c.clip(min=0) ** 2
            q, e = 1 / (1 + a * a * h), c * point[order[n_fixed + later - 1]] - point[order[n_fixed + later]]
            passed = sparse.csr_array((q * (c - a * a * b), (later - 1, later)), coupling.shape)
            on_fixed, scores = on_fixed - passed @ on_fixed, scores - passed @ scores
            scores[later - 1] += q * e * (h * c + b)
            precisions[later - 1] -= q * (h * c * c + 2 * c * b - a * a * b * b)
        on_fixed, coupling = without_faint(on_fixed, self._fixed), without_faint(coupling, order[n_fixed:])
        return precisions, scores, on_fixed, coupling, series

    def _series(self, free: Floats, coupling: sparse.csr_array, prior_shares: Floats) -> Autoregressions:
        """The autoregressive series at this point.

        ``coupling`` is ``(step, earlier step)``, and ``prior_shares`` has the share of each step's precision that is
        its prior's. The far couplings count only by that share: rich data hold the effects apart, whatever rho is.
        """
        shared, n_steps = self.coordinates.shared, len(prior_shares)
        # Only a step of a series has an effect for its source, and that is the step before it.
        is_carried = shared.steps.is_effect > 0
        later = np.repeat(np.arange(n_steps), np.diff(shared.steps.first_source))[is_carried]
        series_of = np.cumsum(~np.isin(np.arange(n_steps), later))
        entries = sparse.coo_array(sparse.tril(coupling, -2))
        far = np.bincount(entries.row, entries.data * (series_of[entries.row] == series_of[entries.col]), n_steps)
        terms = [each for each in shared.random if each.has_rho]
        # Each autoregressive term has the coordinates of its log SD and then of its rho, which is among those that are
        # confined to a range. The sampler moves in sd sqrt(1 - rho^2 + floor), which the data tell better than sd.
        ranged = self.kernel.arrays.predictors.ranges.coordinate.tolist()
        # ``unbent`` gives a term's log SD and its rho itself, without any transform that keeps them in range.
        log_sds, rhos = np.reshape([each.unbent(free[None]) for each in terms], (-1, 2)).T
        floors = _FLOOR * np.exp(2 * log_sds) * (1 - rhos**2)
        return Autoregressions(
            step=later,
            carried=shared.steps.weight[is_carried],
            near=coupling.diagonal(-1)[later - 1],
            far=(far * prior_shares)[later],
            log_sd=np.array([each.first for each in terms], np.int64),
            rho=np.array([ranged.index(each.first + 1) for each in terms], np.int64),
            floor=floors,
            usual=1 - rhos**2 + floors,
        )

    def _stretches(
        self, precision: sparse.csc_array, factored: "_Factored"
    ) -> tuple[Floats, SparseRows, SparseRows, SparseRows]:
        """The directions among the fixed effects whose SDs must grow and shrink with those of the random effects.

        An intercept, for one, is known only as well as the mean of the effects. The combinations of fixed effects that
        owe most of their variance to the random ones are chosen. ``precision`` is K' K. The results are these fields of
        a ``Standardisation``, with an entry or a row for each direction:

        - ``noise``: the share of its variance that the random effects do not explain.
        - ``distance``: the weights that measure how far a point lies along it.
        - ``direction``: a step of 1 along it.
        - ``exposure``: what each random effect adds to the error of its estimate.
        """
        n_fixed, order = len(self._fixed), self._order
        columns = factored.first_columns(n_fixed)
        root = np.linalg.cholesky(columns[:n_fixed])
        distances = np.linalg.inv(root)
        # For each of some uncorrelated combinations of the fixed effects, these are its covariances with all effects.
        covariances = columns @ distances.T
        exposures = precision @ covariances
        # Weights that differ between the terms keep apart the directions that follow different SDs.
        weights = np.zeros(self.kernel.size)
        for number, group in enumerate(self.coordinates.shared.groups, 1):
            for effect in group:
                weights[effect.deviates] = np.sqrt(number)
        # The combinations are rotated so that what the random effects add to them is uncorrelated too, and ``shares``
        # has the part of each one's variance that they add.
        turn = np.linalg.eigh(covariances.T @ (weights[order, None] * exposures))[1]
        shares = ((covariances @ turn) * (exposures @ turn)).sum(axis=0)
        chosen = np.argsort(-shares)[: min(np.count_nonzero(shares > _EXPOSED), _MOST_STRETCHED)]
        turn = turn[:, chosen]
        return (
            (1 - shares[chosen]).clip(min=1e-6),
            _dense_rows(turn.T @ distances, self._fixed),
            _dense_rows((root @ turn).T, self._fixed),
            _dense_rows((exposures @ turn)[n_fixed:].T, order[n_fixed:]),
        )


@dataclass(frozen=True, eq=False)
class _Factored:
    """A precision matrix P, as SciPy's LU factors of it with its rows and columns reversed.

    SciPy eliminates from first to last, so the reversal makes it go from last to first.
    """

    reverse: Any

    @classmethod
    def of(cls, matrix: sparse.csc_array) -> "_Factored":
        """The factors of the matrix, with as much added to its diagonal as makes it positive definite."""
        from scipy.sparse.linalg import splu

        size = matrix.shape[0]
        entries = sparse.coo_array(matrix)
        row, column = (size - 1 - np.append(index, np.arange(size)) for index in (entries.row, entries.col))
        for damping in 10.0 ** np.array([-6, *range(-1, 30)]):
            damped = sparse.csc_array((np.append(entries.data, np.full(size, damping)), (row, column)), matrix.shape)
            factors = splu(damped, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
            if (factors.U.diagonal() > 0).all():
                break
        return cls(factors)

    def solve(self, vectors: Floats) -> Floats:
        """The inverse of P times a vector, or times each column of a matrix."""
        return self.reverse.solve(vectors[::-1])[::-1]

    def first_columns(self, count: int) -> Floats:
        """The first ``count`` columns of the inverse of P, which is the covariance."""
        return self.solve(np.eye(self.reverse.shape[0], count))

    @property
    def lower(self) -> sparse.csr_array:
        """D T, whose row i has the precision of x[i] given those before it, and its coupling to them."""
        upper = sparse.coo_array(self.reverse.U)
        # SciPy may reorder the eliminations that do not depend on each other.
        number = upper.shape[0] - 1 - np.argsort(self.reverse.perm_c)
        return sparse.csr_array((upper.data, (number[upper.row], number[upper.col])), upper.shape)


def _by_row(row: Ints, column: Ints, weight: Floats, n_rows: int) -> SparseRows:
    """A sparse matrix in the kernel's compressed form, from the ``row``, ``column`` and ``weight`` of each entry."""
    order = np.argsort(row, kind="stable")
    return SparseRows(np.append(0, np.bincount(row, minlength=n_rows).cumsum()), column[order], weight[order])


def _dense_rows(matrix: Floats, columns: Ints) -> SparseRows:
    """A dense matrix in the kernel's compressed form, with its columns placed at the coordinates ``columns``."""
    return SparseRows(len(columns) * np.arange(len(matrix) + 1), np.tile(columns, len(matrix)), matrix.ravel())
