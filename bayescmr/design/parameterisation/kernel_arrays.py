"""The coordinates of a model as the kernel's arrays.

The kernel's coefficients are, for each predictor: its own coordinates, the formula's coefficients, the effects of
the levels of its random terms, a constant 1 if the formula has offsets, and the SD among animals.

A ``Basis`` has one predictor's coordinates: one for each of the ``own`` rows of its design matrix, and others w that
give the formula's coefficients ``offset + mix @ w``. Its ``weights`` are above 0 for the coordinates that describe
survival over a typical interval, which the kernel projects to one unit of time.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Floats, Ints
from ...likelihood import arrays as code
from ...likelihood.arrays import Densities, Expressions, Predictors, Priors, Ranges, Shrinkage, SparseRows
from ...likelihood.kernel import NO_STEPS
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
    parts = []
    reals: list[Ints] = []
    limited = []
    by_animal = []
    n_free = n_coefficients = n_reals = 0
    for basis in coordinates.bases:
        predictor = basis.predictor
        part, from_coefficients = predictor_arrays(basis, n_free, n_coefficients)
        parts.append(part)
        reals.append(predictor.positions)
        # Under a link such as the log, only a limit keeps a probability within [0, 1].
        if not (predictor.link.bounded or predictor.positive or predictor.is_unbounded):
            limited.append(predictor.positions[from_coefficients])
        n_coefficients += len(part.offset)
        if any(effect.grouping.is_animal for effect in basis.random):
            # The SD among animals is the predictor's last coefficient.
            by_animal.append((n_reals + from_coefficients, n_coefficients - 1))
        n_free += basis.size
        n_reals += len(predictor.positions)
    predictors = _together(parts)._replace(
        steps=coordinates.shared.steps if coordinates.random else NO_STEPS,
        log_sds=np.array([each.first for each in coordinates.random if each.grouping.is_animal], np.int64),
        ranges=_ranges(coordinates),
        shrinkage=_shrinkage(coordinates),
    )
    graph = design.graph
    positions = _joined(reals)
    if classes is not None:
        nodes, own_numbers = classes
        predictors = _at_nodes(predictors, by_animal, nodes)
        # The graph gets a copy for each class, and these are the values' positions in each copy in turn.
        positions = graph.in_copies(positions, len(nodes)).ravel()
        graph = graph.repeated(own_numbers)
    return predictors, _priors(coordinates), graph.arrays(positions, _joined(limited))


def without_predictors() -> tuple[Predictors, Priors]:
    """Empty predictors and priors, for a kernel that starts from the real parameters."""
    return _together([]), _priors(Coordinates([]))


def _together(parts: Sequence[Predictors]) -> Predictors:
    """The arrays of several predictors end to end, without steps, ranges or shrinkage."""
    projection = _joined([part.projection for part in parts])
    power = _joined([part.power for part in parts])
    if not projection.any():
        projection = power = np.empty(0)
    return Predictors(
        mix=_stacked([part.mix for part in parts]),
        offset=_joined([part.offset for part in parts]),
        steps=NO_STEPS,
        log_sds=np.empty(0, np.int64),
        design=_stacked([part.design for part in parts]),
        link=_joined([part.link for part in parts]),
        low=_joined([part.low for part in parts]),
        span=_joined([part.span for part in parts]),
        projection=projection,
        power=power,
        ranges=_NO_RANGES,
        shrinkage=_NO_SHRINKAGE,
    )


def _at_nodes(predictors: Predictors, by_animal: list[tuple[Ints, int]], nodes: Floats) -> Predictors:
    """The predictors with their real parameters repeated at each quadrature node of the animals' effects.

    ``by_animal`` has, for each effect, the real parameters that it enters and the coefficient that is its SD.
    """
    n_reals = len(predictors.link)
    n_nodes = len(nodes)
    # The design matrix has the same entries at every node. Only their weights, (node, entry), differ.
    rows = [np.arange(n_reals).repeat(np.diff(predictors.design.start))]
    columns = [predictors.design.column]
    weights = [predictors.design.weight[None].repeat(n_nodes, axis=0)]
    for (reals, sd), deviates in zip(by_animal, nodes.T, strict=True):
        rows.append(reals)
        columns.append(np.full(len(reals), sd))
        weights.append(deviates[:, None].repeat(len(reals), axis=1))
    row = np.concatenate(rows)
    order = np.argsort(row, kind="stable")
    sizes = np.tile(np.bincount(row, minlength=n_reals), n_nodes)
    design = SparseRows(
        start=np.append(0, sizes.cumsum()),
        column=np.tile(np.concatenate(columns)[order], n_nodes),
        weight=np.hstack(weights)[:, order].ravel(),
    )
    return predictors._replace(
        design=design,
        power=np.pad(predictors.power, (0, len(predictors.power) * (n_nodes - 1))),
        link=np.tile(predictors.link, n_nodes),
        low=np.tile(predictors.low, n_nodes),
        span=np.tile(predictors.span, n_nodes),
    )


def predictor_arrays(basis: Basis, n_free: int = 0, n_coefficients: int = 0) -> tuple[Predictors, Ints]:
    """The kernel's arrays for one predictor, and the indices of its values that follow the formula's coefficients.

    ``n_free`` coordinates and ``n_coefficients`` coefficients of other predictors come before its own. The arrays leave
    out the three maps that the kernel applies first: the steps of random effects, the ranges of stated priors and a
    horseshoe's shrinkage. So they start from the results of those maps.
    """
    predictor = basis.predictor
    rows, link, follows = _design(basis, n_coefficients)
    mix, offset = _mix(basis, n_free)
    projection = np.concatenate([basis.weights, np.zeros(basis.size - len(basis.weights))])
    power = np.full(len(link), 1 / predictor.length if basis.weights.any() else 0.0)
    arrays = Predictors(
        mix=mix,
        offset=offset,
        steps=NO_STEPS,
        log_sds=np.empty(0, np.int64),
        design=rows,
        link=link,
        low=predictor.low,
        span=predictor.span,
        projection=projection,
        power=power,
        ranges=_NO_RANGES,
        shrinkage=_NO_SHRINKAGE,
    )
    return arrays, follows


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts or [np.empty(0, np.int64)])


def _stacked(parts: Sequence[SparseRows]) -> SparseRows:
    """Sparse matrices, one below the other."""
    start = np.append(0, np.cumsum(_joined([np.diff(part.start) for part in parts])))
    return SparseRows(start, _joined([part.column for part in parts]), _joined([part.weight for part in parts]))


class _Triplets:
    """The entries of a sparse matrix, gathered in any order."""

    def __init__(self) -> None:
        self._rows: list[Ints] = []
        self._columns: list[Ints] = []
        self._weights: list[Array] = []

    def add(self, rows: Ints, columns: Ints, weights: Array) -> None:
        self._rows.append(rows)
        self._columns.append(columns)
        self._weights.append(weights)

    def by_row(self, n_rows: int, first_column: int) -> SparseRows:
        """The matrix, with its columns numbered from ``first_column``."""
        row = np.concatenate(self._rows)
        order = np.argsort(row, kind="stable")
        start = np.append(0, np.cumsum(np.bincount(row, minlength=n_rows)))
        column = first_column + np.concatenate(self._columns)[order]
        return SparseRows(start, column, np.concatenate(self._weights)[order])


def _mix(basis: Basis, n_free: int) -> tuple[SparseRows, Array]:
    """The map from a predictor's coordinates to the kernel's coefficients, which are ``offset + matrix @ free``.

    ``n_free`` coordinates of other predictors come first.
    """
    n_own = len(basis.own)
    entries = _Triplets()
    entries.add(np.arange(n_own), np.arange(n_own), np.ones(n_own))
    offset = [0.0] * n_own
    if basis.mix.size:
        row, column = np.nonzero(basis.mix)
        entries.add(n_own + row, n_own + column, basis.mix[row, column])
        offset += basis.offset.tolist()
    for effect, term in _shared_parts(basis):
        # This is (level, component), and ``deviates`` has each component's coordinate.
        levels = sparse.coo_array(effect.grouping.basis)
        entries.add(len(offset) + levels.row, effect.deviates[term][levels.col], levels.data)
        offset += [0.0] * levels.shape[0]
    if basis.predictor.matrix.offsets is not None:
        offset.append(1.0)
    for effect in basis.random:
        if effect.grouping.is_animal:
            entries.add(np.array([len(offset)]), np.array([effect.first]), effect.units)
            offset.append(0.0)
    return entries.by_row(len(offset), n_free), np.array(offset)


def _shared_parts(basis: Basis) -> list[tuple[RandomEffect, int]]:
    """Each term of each effect that animals share."""
    return [(each, term) for each in basis.random if not each.grouping.is_animal for term in range(each.n_terms)]


def _design(basis: Basis, n_coefficients: int) -> tuple[SparseRows, Ints, Ints]:
    """The kernel's design matrix for a predictor, each value's link, and which values follow the coefficients.

    The others have a coordinate of their own, or are the reference cells of a multinomial logit. ``n_coefficients`` of
    other predictors come first.
    """
    predictor = basis.predictor
    # The spare last place is for the reference cells, whose row is -1.
    coordinate_of_row = np.full(predictor.matrix.x.shape[0] + 1, -1)
    coordinate_of_row[basis.own] = np.arange(len(basis.own))
    coordinate = coordinate_of_row[predictor.row]
    own = np.flatnonzero(coordinate >= 0)
    rest = np.flatnonzero((coordinate < 0) & (predictor.row != UNUSED))
    entries = _Triplets()
    entries.add(own, coordinate[own], np.ones(len(own)))
    if len(rest):
        _add_formula(entries, basis, rest)
    link = np.full(len(predictor.row), predictor.link.code if predictor.link_codes is None else predictor.link_codes)
    link[own] = code.LOG if predictor.positive else code.LOGIT
    if predictor.set_sizes is not None:
        # The code -n starts a multinomial logit over n values.
        link[np.cumsum(predictor.set_sizes) - predictor.set_sizes] = -predictor.set_sizes
    return entries.by_row(len(link), n_coefficients), link, rest


def _add_formula(entries: _Triplets, basis: Basis, values: Ints) -> None:
    """Add the entries of these ``values`` for the formula's coefficients, its shared random effects and its offsets."""
    matrix = basis.predictor.matrix
    rows = basis.predictor.row[values]
    x = matrix.x[rows]
    first_column = len(basis.own)
    entries.add(values.repeat(np.diff(x.indptr)), first_column + x.indices, x.data)
    first_column += x.shape[1]
    for effect, term in _shared_parts(basis):
        z = effect.grouping.design(term)[rows]
        entries.add(values.repeat(np.diff(z.indptr)), first_column + z.indices, z.data)
        first_column += z.shape[1]
    if matrix.offsets is not None:
        entries.add(values, np.full(len(values), first_column), np.asarray(matrix.offsets[rows], float))


def _priors(coordinates: Coordinates) -> Priors:
    """The kind of prior on each coordinate with its concentrations, and the density of each that has a stated one."""
    kind, alpha, reference = [], [], []
    for block in coordinates.prior_blocks:
        size = len(block.start)
        if block.kind == SHARES:
            # Each row of alpha is one Dirichlet vector, whose last cell is the reference and has no coordinate.
            n_logits = block.alpha.shape[1] - 1
            kind.append(np.full(size, n_logits))
            alpha.append(block.alpha[:, :-1].ravel())
            reference.append(np.repeat(block.alpha[:, -1], n_logits))
        else:
            kind.append(np.full(size, block.kind))
            alpha.append(np.ones(size))
            reference.append(np.ones(size))
    # A prior's ``curve`` starts with the code of its distribution and its three numbers.
    rows = [(each.link.code, *each.prior.curve[:4]) for places, each in coordinates.ranges for _ in places]
    return Priors(_joined(kind), _joined(alpha), _joined(reference), Densities(*np.reshape(rows, (-1, 5)).T))


def _ranges(coordinates: Coordinates) -> Ranges:
    """The centre, width and limits of each coordinate that a stated prior confines."""
    rows = [
        (place, centre, width, *each.limits)
        for places, each in coordinates.ranges
        for place, centre, width in zip(places, each.centre, each.width, strict=True)
    ]
    return Ranges(*np.reshape(rows, (-1, 5)).T)


def _shrinkage(coordinates: Coordinates) -> Shrinkage:
    """For each coefficient under a horseshoe, its coordinate and those of its scales, and its rough standard error."""
    rows = [(*places, each.noise) for each in coordinates.horseshoes for places in each.places.T]
    return Shrinkage(*np.reshape(rows, (-1, 5)).T)
