"""The coordinates of a model as the kernel's arrays.

The kernel's coefficients are, for each predictor: its own coordinates, the formula's coefficients, its random effects,
and a constant 1 if the formula has offsets.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, Ints
from ..likelihood import arrays as code
from ..likelihood.arrays import Expressions, Predictors, Priors, SparseRows
from .bases import SHARES, Basis
from .coordinates import Coordinates, groupings
from .reals import Design
from .tables import UNUSED


def kernel_arrays(design: Design, coordinates: Coordinates) -> tuple[Predictors, Priors, Expressions]:
    parts, reals, limited = [], [], []
    n_free = n_coefficients = 0
    for basis in coordinates.bases:
        predictor, (part, follows) = basis.predictor, predictor_arrays(basis, n_free, n_coefficients)
        parts.append(part)
        reals.append(predictor.positions)
        limited += [predictor.positions[follows]] * (not (predictor.link.bounded or predictor.positive))
        n_free, n_coefficients = n_free + basis.size, n_coefficients + len(part.offset)
    joined: dict[str, Any] = {
        name: (_stacked if name in ("mix", "design") else _joined)([getattr(part, name) for part in parts])
        for name in Predictors._fields
    }
    if not joined["projection"].any():
        joined["projection"] = joined["power"] = np.empty(0)
    return Predictors(**joined), _priors(coordinates), design.graph.arrays(_joined(reals), _joined(limited))


def predictor_arrays(basis: Basis, n_free: int = 0, n_coefficients: int = 0) -> tuple[Predictors, Ints]:
    """Those of one predictor, after so many of others; and which of its values follow the formula's coefficients."""
    predictor = basis.predictor
    rows, link, follows = _design(basis, n_coefficients)
    mix, offset, log_sd = _mix(basis, n_free)
    projection = np.pad(basis.weights, (0, basis.size - len(basis.weights)))
    power = np.full(len(link), basis.weights.any() / predictor.length)
    return Predictors(mix, offset, log_sd, rows, link, predictor.low, predictor.span, projection, power), follows


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts or [np.empty(0, np.int64)])


def _stacked(parts: Sequence[SparseRows]) -> SparseRows:
    start = np.append(0, np.cumsum(_joined([np.diff(part.start) for part in parts])))
    return SparseRows(start, _joined([part.column for part in parts]), _joined([part.weight for part in parts]))


def _sparse_rows(rows: list[Ints], columns: list[Ints], weights: list[Array], n_rows: int, shift: int) -> SparseRows:
    row = np.concatenate(rows)
    order, start = np.argsort(row, kind="stable"), np.append(0, np.cumsum(np.bincount(row, minlength=n_rows)))
    return SparseRows(start, shift + np.concatenate(columns)[order], np.concatenate(weights)[order])


def _mix(basis: Basis, n_free: int) -> tuple[SparseRows, Array, Ints]:
    """With the offsets, and the coordinate of each random effect's log SD."""
    own, mix = np.arange(len(basis.own)), basis.mix if basis.mix.size else np.empty((0, 0))
    row, column = np.nonzero(mix)
    rows, columns, weights = [own, len(own) + row], [own, len(own) + column], [np.ones(len(own)), mix[row, column]]
    log_sd = np.full(len(own) + len(mix), -1)
    for first, size, scale in groupings(basis):
        rows.append(len(log_sd) + np.arange(size))
        columns.append(first + 1 + np.arange(size))
        weights.append(np.full(size, float(scale)))
        log_sd = np.append(log_sd, np.full(size, n_free + first))
    offset = np.zeros(len(log_sd))
    if basis.predictor.matrix.offsets is not None:
        offset, log_sd = np.append(offset, 1.0), np.append(log_sd, -1)
    offset[len(own) : len(own) + len(mix)] = basis.offset[: len(mix)]
    return _sparse_rows(rows, columns, weights, len(log_sd), n_free), offset, log_sd


def _design(basis: Basis, n_coefficients: int) -> tuple[SparseRows, Ints, Ints]:
    """With the link of each real parameter, and which of them follow the formula's coefficients."""
    predictor, n_own = basis.predictor, len(basis.own)
    x = predictor.matrix.x
    coordinate = np.full(x.shape[0] + 1, -1)
    coordinate[basis.own] = np.arange(n_own)
    own = np.flatnonzero(coordinate[predictor.row] >= 0)
    rest = np.flatnonzero((coordinate[predictor.row] < 0) & (predictor.row != UNUSED))
    rows, columns, weights = [own], [coordinate[predictor.row[own]]], [np.ones(len(own))]
    if len(rest):
        entries, first = x[predictor.row[rest]].tocoo(), n_own + x.shape[1]
        rows, columns, weights = [*rows, rest[entries.row]], [*columns, n_own + entries.col], [*weights, entries.data]
        for grouping in predictor.matrix.random:
            rows, weights = [*rows, rest], [*weights, np.ones(len(rest))]
            columns.append(first + grouping.codes[predictor.row[rest]])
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
    return Priors(_joined(kind), _joined(alpha), _joined(reference))
