"""Finite classes in one order, whichever way a search or a chain has labelled them.

``design.by_class`` has, for each parameter that differs between the classes, the *positions* of its values, with the
class as the first axis. A position is an index into the kernel's *values*, the vector of every number that the
likelihood uses. ``WEIGHTS`` is the name of the parameter for the chances of the classes.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..design.finite_classes import WEIGHTS
from ..design.parameterisation.coordinates import Coordinates
from ..design.reals import Design
from ..likelihood.expression_graph import ZERO
from ..likelihood.kernel import Kernel

# Classes keep one order in a parameter if they do so in this share of the draws.
_IN_ORDER = 0.98
# Classes differ clearly if the gaps between them are this many of their own standard deviations.
_CLEAR_GAP = 2.5
# A class's mean is taken over no more than about this many of its values.
_MOST_AVERAGED = 500


class ClassOrder:
    """Classes are in increasing order of the mean of the first parameter that differs between them.

    Relabelling is a linear map of the free coordinates. Where fixed values or priors tell the classes apart it would
    change the density, and they keep the labels that those give them.
    """

    def __init__(self, design: Design, coordinates: Coordinates, kernel: Kernel) -> None:
        self._design = design
        self._kernel = kernel
        self._columns = np.flatnonzero(coordinates.is_fixed_effect)
        # The parameters that differ between the classes, other than the classes' weights. The first sets the order.
        self._names = [name for name in design.by_class if name != WEIGHTS]
        self._map = cache(self._make_map)
        # Only a symmetric mixture is relabelled. A model for the user's PyMC (``separate_rows``) never is, since the
        # user can set any row.
        self.is_symmetric = bool(design.by_class) and not design.graph.separate_rows and self._is_symmetric(coordinates)

    def __call__(self, points: Floats) -> Floats:
        """The points with their classes in order. The last axis of ``points`` is the free coordinates."""
        if not self.is_symmetric:
            return points
        flat = np.array(points).reshape(-1, points.shape[-1])
        means = self._means(flat, self._names[0])
        orders, which = np.unique(means.argsort(axis=1, kind="stable"), axis=0, return_inverse=True)
        for number, order in enumerate(orders.tolist()):
            if order != sorted(order):
                flat[which.ravel() == number] = self._relabelled(flat[which.ravel() == number], tuple(order))
        return flat.reshape(points.shape)

    def doubts(self, draws: Floats) -> list[str]:
        """A doubt for each parameter that parts the classes clearly, but not in the order of their numbers.

        ``draws`` is ``(draw, coordinate)``, with the classes already in order.
        """
        if not self.is_symmetric:
            return []
        doubts = []
        for name in self._names[1:]:
            means = self._means(draws, name)
            gaps = np.diff(np.sort(means, axis=1), axis=1)
            _, n_by_order = np.unique(means.argsort(axis=1), axis=0, return_counts=True)
            usual = n_by_order.max() / len(draws)
            are_clear = (gaps.mean(axis=0) > _CLEAR_GAP * gaps.std(axis=0)).all()
            if usual < _IN_ORDER and are_clear:
                doubts.append(
                    f"The classes differ clearly in {name}, but they are numbered by {self._names[0]}, which hardly "
                    f"tells them apart. So each class's rows blend both kinds of animal, in {1 - usual:.0%} of the "
                    f"draws, and show too large a gap in {self._names[0]}. Do not report them: leave mixture out of "
                    f"{self._names[0]}, or give {name} a prior that tells the classes apart."
                )
        return doubts

    def _means(self, points: Floats, name: str) -> Floats:
        """The mean of a parameter in each class, as ``(point, class)``."""
        own = self._design.by_class[name]
        # Of probabilities that add up to 1, the first of the first set stands for all.
        own = np.unique(own[:, :, 0, 0] if own.ndim > 3 else own.reshape(len(own), -1), axis=1)
        # Values that are fixed at 0 in every class are left out. ``ZERO`` is the position of that constant.
        own = own[:, (own != ZERO).any(axis=0)]
        stride = 1 + own.shape[1] // _MOST_AVERAGED
        own = own[:, ::stride]
        return self._kernel.values_at(points, own.ravel()).reshape(len(points), *own.shape).mean(axis=2)

    def _relabelled(self, points: Floats, order: tuple[int, ...]) -> Floats:
        """The ``(point, coordinate)`` array in which class ``k`` has what class ``order[k]`` had."""
        result = np.array(points)
        result[:, self._columns] += (
            np.column_stack([points[:, self._columns], np.ones(len(points))]) @ self._map(order).T
        )
        return result

    def _make_map(self, order: tuple[int, ...]) -> Floats:
        """The matrix that takes the coordinates, followed by a 1, to the change that relabels the classes.

        That change gives class ``k`` the linear predictors of class ``order[k]``.
        """
        # ``first`` has the arrays that take the coordinates to the real parameters, such as phi and p, and ``position``
        # has the position of each of those.
        first = self._kernel.arrays.predictors
        position = self._kernel.arrays.expressions.real_position
        # The linear predictors are design @ (mix @ coordinates + offset), and ``linear`` is that as one matrix. The
        # kernel keeps the three arrays of a sparse matrix in the reverse of SciPy's order.
        mix = sparse.csr_array(first.mix[::-1], shape=(len(first.offset), self._kernel.size))[:, self._columns]
        size = sum(len(each.positions) for each in self._design.predictors)
        rows = sparse.csr_array(first.design[::-1], shape=(len(first.link), len(first.offset)))[:size]
        linear = rows @ np.column_stack([mix.toarray(), first.offset])
        # A negative link code starts a multinomial logit of that many rows, in which only their differences matter.
        for start in np.flatnonzero(first.link[:size] < 0):
            own_set = slice(start, start - first.link[start])
            linear[own_set] -= linear[own_set].mean(axis=0)
        # For each of the kernel's values, its row of ``linear``, or -1 if it has no linear predictor.
        row: Ints = np.full(self._kernel.n_values, -1)
        row[position[:size]] = np.arange(size)
        # A weight that is 1 less the other has no linear predictor, but under the logit it would have the opposite one.
        weight, rest = (each.ravel() for each in self._design.by_class[WEIGHTS][[0, -1]])
        is_opposite = (row[weight] >= 0) & (row[rest] < 0)
        row[rest[is_opposite]] = size + np.arange(is_opposite.sum())
        linear = np.vstack([linear, -linear[row[weight[is_opposite]]]])
        # Each row is paired with the one that it must come to equal, and least squares finds the change that does it.
        pairs = np.hstack([[row[x].ravel(), row[x[list(order)]].ravel()] for x in self._design.by_class.values()])
        own, other = np.unique(pairs[:, (pairs >= 0).all(axis=0)], axis=1)
        return np.linalg.lstsq(linear[own, :-1], linear[other] - linear[own])[0]

    def _is_symmetric(self, coordinates: Coordinates) -> bool:
        """Whether the labels of the classes are arbitrary, as tested at one arbitrary point.

        They are if relabelling any two neighbouring classes swaps their values, and leaves the prior density as it was.
        """
        noise = np.random.default_rng(0).standard_normal(self._kernel.size)
        # ``start`` is a point of moderate values, and a move of ``spread`` shifts the linear predictors by about 1.
        point = coordinates.start + 0.3 * coordinates.spread * noise
        before = self._kernel.values(point)
        size = self._design.n_classes
        for a, b in pairwise(range(size)):
            order = (*range(a), b, a, *range(b + 1, size))
            moved = self._relabelled(point[None], order)[0]
            after = self._kernel.values(moved)
            # ``add_prior`` returns the log prior. The zeros receive its gradient, which is not needed.
            priors = [self._kernel.add_prior(x, 0 * x) for x in (point, moved)]
            swapped = all(np.allclose(after[x], before[x[list(order)]], 1e-8) for x in self._design.by_class.values())
            if not (swapped and np.isclose(priors[0], priors[1], 1e-8)):
                return False
        return True
