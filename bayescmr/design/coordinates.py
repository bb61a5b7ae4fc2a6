"""The coordinates of a whole model: every predictor's basis, laid out for the kernel and mapped to coefficients."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.arrays import Array, Bools, Floats
from ..data.errors import ModelError
from ..data.limits import check_limit
from ..likelihood import layout as at
from .bases import SHARES, Basis, Default, Piece, make_basis
from .links import LOG, LOGIT
from .priors import Stated
from .reals import Design
from .tables import UNUSED


@dataclass(frozen=True, eq=False)
class Coordinates:
    bases: list[Basis]

    @classmethod
    def of(cls, design: Design, priors: Stated | None = None, default: Default = "wide") -> "Coordinates":
        matrices = [predictor.matrix for predictor in design.predictors]
        n_columns = sum(len(matrix.names) + sum(len(group.levels) for group in matrix.random) for matrix in matrices)
        check_limit("parameters", n_columns, "The model", ModelError)
        reals = {real.name: real for real in design.reals}
        return cls(
            [make_basis(p, reals.get(p.name), (priors or {}).get(p.name, {}), default) for p in design.predictors]
        )

    @cached_property
    def pieces(self) -> list[Piece]:
        return [piece for basis in self.bases for piece in basis.pieces]

    @property
    def start(self) -> Floats:
        return np.concatenate([np.empty(0), *(piece.start for piece in self.pieces)])

    @property
    def spread(self) -> Floats:
        """How far to scatter each coordinate so that linear predictors scatter by about 1."""
        sizes = [(len(piece.start), piece.kind == SHARES) for piece in self.pieces]
        return np.concatenate([np.empty(0), *(np.full(size, 1 if own else size**-0.5) for size, own in sizes)])

    @property
    def has_random_effects(self) -> bool:
        return any(basis.predictor.matrix.random for basis in self.bases)

    @property
    def is_fixed_effect(self) -> Bools:
        parts = [np.arange(basis.size) < len(basis.own) + basis.mix.shape[1] for basis in self.bases]
        return np.concatenate([np.empty(0, bool), *parts])

    def split(self, theta: Floats) -> Iterator[tuple[Basis, Floats]]:
        """Each basis with its part of the last axis of ``theta``."""
        ends = np.cumsum([basis.size for basis in self.bases], dtype=int)
        return zip(self.bases, np.split(theta, ends, axis=-1), strict=False)

    def converted(self, theta: Floats, source: "Coordinates") -> Floats:
        """The same values as ``theta`` has in ``source``, whose rows with values of their own must be these."""
        parts: list[Floats] = [np.empty(0)]
        for basis, (other, part) in zip(self.bases, source.split(theta), strict=True):
            own, w = np.split(other.per_unit(part[None])[0], [len(other.own)])
            w = np.linalg.lstsq(basis.mix, other.offset + other.mix @ w - basis.offset)[0] if len(w) else w
            parts.append(basis.per_interval(np.append(own, w)))
        return np.concatenate(parts)

    @cached_property
    def coefficient_names(self) -> list[tuple[str, str]]:
        """The parameter and term of each coefficient, the standard deviations of random effects included."""
        return [
            (basis.predictor.name, term)
            for basis in self.bases
            for term in [
                *basis.predictor.matrix.names,
                *(f"sd({group.name})" for group in basis.predictor.matrix.random),
            ]
        ]

    def coefficients(self, thetas: Floats) -> Floats:
        """The coefficients as the formulas code them, for each row of ``thetas``."""
        parts: list[Floats] = [np.empty((len(thetas), 0))]
        for basis, theta in self.split(thetas):
            parts.append(fixed_effects(basis, theta))
            parts += [sd for sd, _ in random_effects(basis, theta)]
        return np.hstack(parts)

    def coefficient_scales(self) -> Floats:
        """How far each coefficient moves when the linear predictors move by about 1."""
        return np.concatenate(
            [
                np.empty(0),
                *(
                    np.linalg.norm(basis.predictor.matrix.whitener, axis=1)
                    * np.sqrt(basis.predictor.matrix.x.shape[0] / len(basis.predictor.matrix.names))
                    * max(1, 1 / basis.predictor.length)
                    for basis in self.bases
                ),
            ]
        )

    def sections(self) -> dict[int, Array]:
        """The kernel's view. Its beta holds, per predictor, the own coordinates, coefficients and random effects."""
        parts: dict[int, list[Array]] = defaultdict(list)
        n_theta = n_beta = 0
        for basis in self.bases:
            for describe in _beta_sections, _link_sections, _prior_sections:
                for number, array in describe(basis, n_theta, n_beta).items():
                    parts[number].append(array)
            n_theta, n_beta = n_theta + basis.size, n_beta + len(parts[at.BETA_SCALE][-1])
        joined = {number: np.concatenate(parts[number] or [np.empty(0, np.int64)]) for number in _SECTIONS}
        if not joined[at.PROJECTION].any():
            joined[at.PROJECTION] = joined[at.POWER_OF_ROW] = np.empty(0)
        return joined | {number: np.append(0, np.cumsum(joined[number])) for number in (at.BETA_ROW, at.ETA_ROW)}


_SECTIONS = (
    *(at.BETA_ROW, at.BETA_COLUMN, at.BETA_WEIGHT, at.BETA_OFFSET, at.BETA_SCALE),
    *(at.ETA_ROW, at.ETA_COLUMN, at.ETA_WEIGHT, at.LINK, at.LINK_TARGET, at.LINK_LOW, at.LINK_SPAN, at.LIMITED),
    *(at.PRIOR_KIND, at.PRIOR_ALPHA, at.PRIOR_REST, at.PROJECTION, at.POWER_OF_ROW),
)


def fixed_effects(basis: Basis, thetas: Floats) -> Floats:
    """One predictor's coefficients as ``(draw, coefficient)``, from its own part of theta."""
    predictor, n_own, thetas = basis.predictor, len(basis.own), basis.per_unit(thetas)
    beta = basis.offset + thetas[:, n_own : n_own + basis.mix.shape[1]] @ basis.mix.T
    if n_own:
        inner, eta = LOG if predictor.positive else LOGIT, thetas[:, :n_own]
        # Without a multinomial logit, the values are the matrix's rows in order.
        if predictor.set_sizes is None:
            low, span = predictor.low[basis.own], predictor.span[basis.own]
            if predictor.link is not inner or (low != 0).any() or (span != 1).any():
                with np.errstate(all="ignore"):
                    eta = predictor.link.apply(low + span * inner.invert(eta.clip(-30 / min(predictor.length, 1), 30)))
        whitener = predictor.matrix.whitener
        beta = beta + eta @ (predictor.matrix.x[basis.own] @ whitener) @ whitener.T
    return beta


def random_effects(basis: Basis, thetas: Floats) -> list[tuple[Floats, Floats]]:
    """For each grouping, its standard deviation ``(draw, 1)`` and its effects ``(draw, level)``."""
    return [
        (sd := scale * np.exp(thetas[:, [first]]), sd * thetas[:, first + 1 : first + 1 + size])
        for first, size, scale in _groupings(basis)
    ]


def _groupings(basis: Basis) -> Iterator[tuple[int, int, float]]:
    first = 0
    for piece, following in zip(basis.pieces, basis.pieces[1:], strict=False):
        if piece.kind == at.HALF_NORMAL:
            yield first, len(following.start), piece.scale
        first += len(piece.start)


def _beta_sections(basis: Basis, n_theta: int, _: int) -> dict[int, Array]:
    n_own = len(basis.own)
    mix = basis.mix if basis.mix.size else np.empty((0, 0))
    rows, columns = np.nonzero(mix)
    lengths = [np.ones(n_own, int), np.bincount(rows, minlength=len(mix))]
    index, weight = [np.arange(n_own), n_own + columns], [np.ones(n_own), mix[rows, columns]]
    scale = [np.full(n_own + len(mix), -1)]
    for first, size, factor in _groupings(basis):
        lengths.append(np.ones(size, int))
        index.append(first + 1 + np.arange(size))
        weight.append(np.full(size, float(factor)))
        scale.append(np.full(size, n_theta + first))
    offset = np.zeros(sum(map(len, lengths)))
    offset[n_own : n_own + len(mix)] = basis.offset[: len(mix)]
    return {
        at.BETA_ROW: np.concatenate(lengths),
        at.BETA_COLUMN: n_theta + np.concatenate(index),
        at.BETA_WEIGHT: np.concatenate(weight),
        at.BETA_OFFSET: offset,
        at.BETA_SCALE: np.concatenate(scale),
        at.PROJECTION: np.pad(basis.weights, (0, basis.size - len(basis.weights))),
    }


def _link_sections(basis: Basis, _: int, n_beta: int) -> dict[int, Array]:
    predictor, n_own = basis.predictor, len(basis.own)
    x = predictor.matrix.x
    coordinate = np.full(x.shape[0] + 1, -1)
    coordinate[basis.own] = np.arange(n_own)
    own = np.flatnonzero(coordinate[predictor.row] >= 0)
    rest = np.flatnonzero((coordinate[predictor.row] < 0) & (predictor.row != UNUSED))
    value, column, weight = [own], [coordinate[predictor.row[own]]], [np.ones(len(own))]
    if len(rest):
        entries, first = x[predictor.row[rest]].tocoo(), n_own + x.shape[1]
        value, column, weight = [*value, rest[entries.row]], [*column, n_own + entries.col], [*weight, entries.data]
        for grouping in predictor.matrix.random:
            value, weight = [*value, rest], [*weight, np.ones(len(rest))]
            column.append(first + grouping.codes[predictor.row[rest]])
            first += len(grouping.levels)
    values = np.concatenate(value)
    order = np.argsort(values, kind="stable")
    link = np.full(len(predictor.row), predictor.link.code)
    link[own] = at.LOG if predictor.positive else at.LOGIT
    if predictor.set_sizes is not None:
        link[np.cumsum(predictor.set_sizes) - predictor.set_sizes] = -predictor.set_sizes
    return {
        at.ETA_ROW: np.bincount(values, minlength=len(link)),
        at.ETA_COLUMN: n_beta + np.concatenate(column)[order],
        at.ETA_WEIGHT: np.concatenate(weight)[order],
        at.LINK: link,
        at.LINK_TARGET: predictor.positions,
        at.LINK_LOW: predictor.low,
        at.LINK_SPAN: predictor.span,
        at.POWER_OF_ROW: np.full(len(link), basis.weights.any() / predictor.length),
        at.LIMITED: predictor.positions[rest[:0] if predictor.link.bounded or predictor.positive else rest],
    }


def _prior_sections(basis: Basis, *_: int) -> dict[int, Array]:
    kind, alpha, rest = [], [], []
    for piece in basis.pieces:
        size, ones = piece.alpha.shape[1] - 1, np.ones(len(piece.start))
        kind.append(np.full(len(ones), size if piece.kind == SHARES else piece.kind))
        alpha.append(piece.alpha[:, :-1].ravel() if piece.kind == SHARES else ones)
        rest.append(np.repeat(piece.alpha[:, -1], size) if piece.kind == SHARES else ones)
    return {
        at.PRIOR_KIND: np.concatenate(kind),
        at.PRIOR_ALPHA: np.concatenate(alpha),
        at.PRIOR_REST: np.concatenate(rest),
    }
