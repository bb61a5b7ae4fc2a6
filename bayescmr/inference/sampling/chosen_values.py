"""Some of a kernel's values at many points, at a cost that follows their number and not the size of the model.

The kernel is the compiled model. Its ``predictors`` take a point to the coefficients, and those through the rows of a
sparse ``design`` and their links to the *real parameters*. Its ``expressions``, here also called the *graph*, then
compute the other *values* that the likelihood uses, each by one operation on a ``left`` and a ``right`` operand. A
*position* is an index into the vector of all the values.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.progress import tracked
from ...likelihood import steps
from ...likelihood.arrays import Expressions, ModelArrays, Predictors, Ranges, Shrinkage, SparseRows
from ...likelihood.jit.packing import pack
from ...likelihood.kernel import NO_STEPS, Kernel

# Up to so many values, at all the points together, it is as quick to compute them all.
FEW_VALUES = 50_000_000
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class ChosenValues:
    """What ``kernel.values_at(points, positions)`` gives, to the last digit, for one set of positions after another.

    The coefficients are found once. Each request then runs the kernel on only those rows of the design, and those
    operations, on which its values depend.
    """

    kernel: Kernel
    points: Floats

    def at(self, positions: Ints) -> Floats:
        """The values at these positions, as ``(point, position)``."""
        kernel, arrays = self.kernel, self.kernel.arrays
        if len(self.points) * kernel.n_values <= FEW_VALUES or 2 * len(positions) > kernel.n_values:
            return kernel.values_at(self.points, positions)
        # ``place`` has the new position of each value in the smaller model.
        arrays, place = _cut_down(arrays, positions)
        arrays = arrays._replace(predictors=_from_coefficients(arrays.predictors))
        return _with_arrays(kernel, arrays).values_at(self._coefficients, place[positions])

    @cached_property
    def _coefficients(self) -> Floats:
        """The coefficients of the design, as ``(point, coefficient)``."""
        arrays = self.kernel.arrays
        predictors = arrays.predictors
        # Only the change of survival's unit of time reads the rows of the design on the way.
        if not len(predictors.projection):
            predictors = _with_reals(predictors, np.zeros(len(predictors.link), bool))
        packed, size = pack(arrays._replace(predictors=predictors)), len(predictors.offset)
        reals, state = np.empty(len(predictors.link)), np.empty(size + len(predictors.link))
        # The kernel's first step leaves the coefficients at the start of its ``state``.
        found = np.empty((len(self.points), size))
        with tracked(self.points, "Draws") as points:
            for row, point in enumerate(points):
                steps.first_step(np.array(point, float), packed, reals, state)
                found[row] = state[:size]
        return found


def without_idle_values(kernel: Kernel) -> Kernel:
    """The same density, to the last digit, without the work on values that it never reads. Positions may change.

    Where animals are watched daily, those are the survival of each after its death, and can be a third of all. Only a
    likelihood of binomial terms alone is cut down, and only if nothing else in the sampler reads its values.
    """
    arrays = kernel.arrays
    predictors = arrays.predictors
    # Any of these would read other values: limits on probabilities, the densities of a covariate's known values, a
    # change of survival's unit of time, and shared random effects. ``term_position`` has the binomial terms' chances.
    others = kernel.limited, kernel.relaxed, arrays.known_values, predictors.projection, predictors.steps.place
    if kernel.n_cells or kernel.is_mixture or kernel.has_census or any(map(len, others)):
        return kernel
    arrays, place = _cut_down(arrays, arrays.term_position)
    return _with_arrays(kernel, arrays._replace(term_position=place[arrays.term_position]))


def _with_arrays(kernel: Kernel, arrays: ModelArrays) -> Kernel:
    """The same kernel and counts, with these arrays as its model."""
    return replace(kernel, packed=pack(arrays), n_values=arrays.expressions.n_values)


def _cut_down(arrays: ModelArrays, positions: Ints) -> tuple[ModelArrays, Ints]:
    """The arrays that compute only the values at these positions, and the new position of each value that is left."""
    graph = arrays.expressions
    is_needed = _needed(graph, positions)
    reals = _with_whole_sets(is_needed[graph.real_position], arrays.predictors.link)
    is_needed[graph.real_position[reals]] = True
    # The needed values are numbered afresh, in their order.
    place = np.cumsum(is_needed) - 1
    constants, operations = is_needed[graph.constant_position], is_needed[graph.result]
    graph = Expressions(
        n_values=int(is_needed.sum()),
        real_position=place[graph.real_position[reals]],
        constant_position=place[graph.constant_position[constants]],
        constant=graph.constant[constants],
        operation=graph.operation[operations],
        left=place[graph.left[operations]],
        right=place[graph.right[operations]],
        result=place[graph.result[operations]],
        limited=_NONE,
    )
    return arrays._replace(predictors=_with_reals(arrays.predictors, reals), expressions=graph), place


def _with_reals(predictors: Predictors, is_kept: Bools) -> Predictors:
    """The same ``predictors``, with only the rows of the design that give the real parameters marked in ``is_kept``."""
    design = predictors.design
    # The entries of row i are those from ``start[i]`` up to ``start[i + 1]``.
    sizes = np.diff(design.start)
    entries = is_kept.repeat(sizes)
    return predictors._replace(
        design=SparseRows(np.append(0, np.cumsum(sizes[is_kept])), design.column[entries], design.weight[entries]),
        link=predictors.link[is_kept],
        low=predictors.low[is_kept],
        span=predictors.span[is_kept],
    )


def _from_coefficients(predictors: Predictors) -> Predictors:
    """The same ``predictors`` without all that precedes the coefficients, so that a point is the coefficients."""
    # The coefficients are ``offset + mix @ point``, so ``mix`` becomes the identity. The fields after ``offset``
    # describe transforms that come before that, and are emptied.
    size = len(predictors.offset)
    return predictors._replace(
        mix=SparseRows(np.arange(size + 1), np.arange(size), np.ones(size)),
        offset=np.zeros(size),
        steps=NO_STEPS,
        log_sds=_NONE,
        projection=np.empty(0),
        power=np.empty(0),
        ranges=Ranges._make([_NONE] * len(Ranges._fields)),
        shrinkage=Shrinkage._make([_NONE] * len(Shrinkage._fields)),
    )


def _needed(graph: Expressions, positions: Ints) -> Bools:
    """Which values are at these positions, or are computed on the way to them."""
    operation = np.full(graph.n_values, -1)
    operation[graph.result] = np.arange(len(graph.result))
    is_needed = np.zeros(graph.n_values, bool)
    while len(positions):
        is_needed[positions] = True
        own = operation[positions]
        operands = np.append(graph.left[own[own >= 0]], graph.right[own[own >= 0]])
        positions = np.unique(operands[~is_needed[operands]])
    return is_needed


def _with_whole_sets(is_chosen: Bools, link: Ints) -> Bools:
    """The chosen real parameters, and the others of each multinomial logit that has one of them.

    ``link`` has a code for each real parameter. A negative code -n starts a multinomial logit over n of them.
    """
    group = np.arange(len(link))
    start = 0
    for first in np.flatnonzero(link < 0).tolist():
        if first >= start:
            start = first - link[first]
            group[first:start] = first
    return np.isin(group, group[is_chosen])
