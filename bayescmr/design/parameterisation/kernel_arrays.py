"""The coordinates of a model as the kernel's arrays.

The kernel's coefficients are, for each predictor: its own coordinates, the formula's coefficients, its random effects
(a part for each deviate that enters one), a constant 1 if the formula has offsets, and the SD among animals.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Ints
from ...likelihood import arrays as code
from ...likelihood.arrays import Densities, Expressions, Predictors, Priors, Ranges, Shrinkage, SparseRows
from ..reals import Design
from ..tables import UNUSED
from .bases import Basis
from .coordinates import Coordinates
from .prior_variables import SHARES
from .random_effects import RandomEffect

_NO_RANGES, _NO_SHRINKAGE = Ranges(*np.empty((5, 0))), Shrinkage(*np.empty((5, 0)))


def kernel_arrays(
    design: Design, coordinates: Coordinates, classes: tuple[Floats, Floats] | None = None
) -> tuple[Predictors, Priors, Expressions]:
    """The kernel's arrays for a model's linear predictors, priors and expressions.

    With ``classes``, the values come in a block for each class of a mixture. The classes are given by their quadrature
    nodes, ``(class, animal effect)`` with the first at 0, and by their own numbers in the graph.
    """
    reals: list[Ints] = []
    parts, limited, by_animal = [], [], []
    n_free = n_coefficients = 0
    for basis in coordinates.bases:
        predictor, (part, follows) = basis.predictor, predictor_arrays(basis, n_free, n_coefficients)
        parts.append(part)
        if any(effect.grouping.is_animal for effect in basis.random):
            by_animal.append((sum(map(len, reals)) + follows, n_coefficients + len(part.offset) - 1))
        reals.append(predictor.positions)
        if not (predictor.link.bounded or predictor.positive):
            limited.append(predictor.positions[follows])
        n_free, n_coefficients = n_free + basis.size, n_coefficients + len(part.offset)
    first, graph, positions = _together(parts), design.graph, _joined(reals)
    first = first._replace(ranges=_ranges(coordinates), shrinkage=_shrinkage(coordinates))
    if classes is not None:
        nodes, own_numbers = classes
        first, positions = _at_nodes(first, by_animal, nodes), graph.in_copies(positions, len(nodes)).ravel()
        graph = graph.repeated(own_numbers)
    return first, _priors(coordinates), graph.arrays(positions, _joined(limited))


def without_predictors() -> tuple[Predictors, Priors]:
    """Empty predictors and priors, for a kernel that starts from the real parameters."""
    return _together([]), _priors(Coordinates([]))


def _together(parts: Sequence[Predictors]) -> Predictors:
    joined: dict[str, Any] = {
        name: (_stacked if name in ("mix", "factors", "design") else _joined)([getattr(part, name) for part in parts])
        for name in Predictors._fields
        if name not in ("ranges", "shrinkage")
    }
    if not joined["projection"].any():
        joined["projection"] = joined["power"] = np.empty(0)
    return Predictors(**joined, ranges=_NO_RANGES, shrinkage=_NO_SHRINKAGE)


def _at_nodes(first: Predictors, by_animal: list[tuple[Ints, int]], nodes: Floats) -> Predictors:
    """The predictors with their real parameters repeated at each quadrature node of the animals' effects.

    ``by_animal`` has, for each effect, the real parameters that it enters and the coefficient that is its SD.
    """
    size, (start, column, weight) = len(first.link), first.design
    entries = [(np.arange(size).repeat(np.diff(start)), column, weight[None].repeat(len(nodes), axis=0))]
    for (rows, sd), own in zip(by_animal, nodes.T, strict=True):
        entries.append((rows, np.full(len(rows), sd), own[:, None].repeat(len(rows), axis=1)))
    row, column, weight = (np.hstack(each) for each in zip(*entries, strict=True))
    order, sizes = np.argsort(row, kind="stable"), np.tile(np.bincount(row, minlength=size), len(nodes))
    return first._replace(
        design=SparseRows(np.append(0, sizes.cumsum()), np.tile(column[order], len(nodes)), weight[:, order].ravel()),
        power=np.pad(first.power, (0, len(first.power) * (len(nodes) - 1))),
        link=np.tile(first.link, len(nodes)),
        low=np.tile(first.low, len(nodes)),
        span=np.tile(first.span, len(nodes)),
    )


def predictor_arrays(basis: Basis, n_free: int = 0, n_coefficients: int = 0) -> tuple[Predictors, Ints]:
    """The kernel's arrays for one predictor, and which of its values follow the formula's coefficients.

    ``n_free`` coordinates and ``n_coefficients`` coefficients of other predictors come before its own. The
    arrays leave out ranges and shrinkage, and so start from the values that the coordinates of stated priors stand for.
    """
    predictor = basis.predictor
    rows, link, follows = _design(basis, n_coefficients)
    mix, offset, factors = _mix(basis, n_free)
    projection = np.concatenate([basis.weights, np.zeros(basis.size - len(basis.weights))])
    power = np.full(len(link), 1 / predictor.length if basis.weights.any() else 0.0)
    stages = mix, offset, factors, rows, link, predictor.low, predictor.span, projection, power
    return Predictors(*stages, _NO_RANGES, _NO_SHRINKAGE), follows


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts or [np.empty(0, np.int64)])


def _stacked(parts: Sequence[SparseRows]) -> SparseRows:
    start = np.append(0, np.cumsum(_joined([np.diff(part.start) for part in parts])))
    return SparseRows(start, _joined([part.column for part in parts]), _joined([part.weight for part in parts]))


def _sparse_rows(rows: list[Ints], columns: list[Ints], weights: list[Array], n_rows: int, shift: int) -> SparseRows:
    row = np.concatenate(rows)
    order, start = np.argsort(row, kind="stable"), np.append(0, np.cumsum(np.bincount(row, minlength=n_rows)))
    return SparseRows(start, shift + np.concatenate(columns)[order], np.concatenate(weights)[order])


def _mix(basis: Basis, n_free: int) -> tuple[SparseRows, Array, SparseRows]:
    """The map from a predictor's coordinates to the kernel's coefficients: its matrix, offsets and factors."""
    own, mix = np.arange(len(basis.own)), basis.mix if basis.mix.size else np.empty((0, 0))
    row, column = np.nonzero(mix)
    rows, columns, weights = [own, len(own) + row], [own, len(own) + column], [np.ones(len(own)), mix[row, column]]
    offset = [0.0] * len(own) + basis.offset[: len(mix)].tolist()
    factors: list[list[tuple[int, int]]] = [[]] * len(offset)
    for effect, term, deviate in _shared_parts(basis):
        rows.append(len(offset) + np.arange(size := len(effect.grouping.levels)))
        columns.append(effect.deviates[deviate])
        weights.append(np.full(size, effect.units[term]))
        offset, factors = offset + [0.0] * size, factors + [effect.factors(term, deviate)] * size
    if basis.predictor.matrix.offsets is not None:
        offset, factors = [*offset, 1.0], [*factors, []]
    for effect in basis.random:
        if effect.grouping.is_animal:
            offset, factors = [*offset, effect.units[0]], [*factors, effect.factors(0, 0)]
    place, function = np.array([factor for each in factors for factor in each], np.int64).reshape(-1, 2).T
    by_row = SparseRows(np.cumsum([0, *map(len, factors)]), n_free + place, 1.0 * function)
    return _sparse_rows(rows, columns, weights, len(offset), n_free), np.array(offset), by_row


def _shared_parts(basis: Basis) -> list[tuple[RandomEffect, int, int]]:
    """Each term of each effect that animals share, with each deviate that enters it."""
    shared = [effect for effect in basis.random if not effect.grouping.is_animal]
    return [(each, term, deviate) for each in shared for term in range(each.n_terms) for deviate in range(term + 1)]


def _design(basis: Basis, n_coefficients: int) -> tuple[SparseRows, Ints, Ints]:
    """The kernel's design matrix for a predictor, each value's link, and which values follow the coefficients."""
    predictor, n_own = basis.predictor, len(basis.own)
    x = predictor.matrix.x
    coordinate = np.full(x.shape[0] + 1, -1)
    coordinate[basis.own] = np.arange(n_own)
    own = np.flatnonzero(coordinate[predictor.row] >= 0)
    rest = np.flatnonzero((coordinate[predictor.row] < 0) & (predictor.row != UNUSED))
    rows, columns, weights = [own], [coordinate[predictor.row[own]]], [np.ones(len(own))]
    if len(rest):
        entries, first = x[predictor.row[rest]], n_own + x.shape[1]
        rows.append(rest.repeat(np.diff(entries.indptr)))
        columns, weights = [*columns, n_own + entries.indices], [*weights, entries.data]
        for effect, term, _ in _shared_parts(basis):
            grouping = effect.grouping
            used = rest[grouping.x[predictor.row[rest], term] != 0]
            rows, weights = [*rows, used], [*weights, grouping.x[predictor.row[used], term]]
            columns.append(first + grouping.codes[predictor.row[used]])
            first += len(grouping.levels)
        if (offsets := predictor.matrix.offsets) is not None:
            rows, weights = [*rows, rest], [*weights, np.asarray(offsets[predictor.row[rest]], float)]
            columns.append(np.full(len(rest), first))
    link = np.full(len(predictor.row), predictor.link.code)
    link[own] = code.LOG if predictor.positive else code.LOGIT
    if predictor.set_sizes is not None:
        link[np.cumsum(predictor.set_sizes) - predictor.set_sizes] = -predictor.set_sizes
    return _sparse_rows(rows, columns, weights, len(link), n_coefficients), link, rest


def _priors(coordinates: Coordinates) -> Priors:
    kind, alpha, reference = [], [], []
    for block in coordinates.prior_blocks:
        size, ones = block.alpha.shape[1] - 1, np.ones(len(block.start))
        kind.append(np.full(len(ones), size if block.kind == SHARES else block.kind))
        alpha.append(block.alpha[:, :-1].ravel() if block.kind == SHARES else ones)
        reference.append(np.repeat(block.alpha[:, -1], size) if block.kind == SHARES else ones)
    rows = [(each.link.code, *each.prior.curve[:4]) for places, each in coordinates.ranges for _ in places]
    return Priors(_joined(kind), _joined(alpha), _joined(reference), Densities(*np.reshape(rows, (-1, 5)).T))


def _ranges(coordinates: Coordinates) -> Ranges:
    rows = [
        (place, centre, width, *each.limits)
        for places, each in coordinates.ranges
        for place, centre, width in zip(places, each.centre, each.width, strict=True)
    ]
    return Ranges(*np.reshape(rows, (-1, 5)).T)


def _shrinkage(coordinates: Coordinates) -> Shrinkage:
    rows = [(*places, each.noise) for each in coordinates.horseshoes for places in each.places.T]
    return Shrinkage(*np.reshape(rows, (-1, 5)).T)
