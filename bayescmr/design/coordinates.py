"""The coordinates of a whole model: every predictor's basis, and the coefficients that they stand for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import ModelError
from ..core.limits import check_limit
from ..likelihood import arrays as code
from .bases import SHARES, Basis, Default, PriorBlock, make_basis
from .links import LOG, LOGIT
from .priors import Stated
from .reals import Design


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
    def prior_blocks(self) -> list[PriorBlock]:
        return [block for basis in self.bases for block in basis.prior_blocks]

    @property
    def start(self) -> Floats:
        return np.concatenate([np.empty(0), *(block.start for block in self.prior_blocks)])

    @property
    def spread(self) -> Floats:
        """How far to scatter each coordinate so that linear predictors scatter by about 1."""
        sizes = [(len(block.start), block.kind == SHARES) for block in self.prior_blocks]
        return np.concatenate([np.empty(0), *(np.full(size, 1 if own else size**-0.5) for size, own in sizes)])

    @property
    def has_random_effects(self) -> bool:
        return any(basis.predictor.matrix.random for basis in self.bases)

    @property
    def is_fixed_effect(self) -> Bools:
        sizes = [0 if basis.predictor.is_given else len(basis.own) + basis.mix.shape[1] for basis in self.bases]
        parts = [np.arange(basis.size) < size for basis, size in zip(self.bases, sizes, strict=True)]
        return np.concatenate([np.empty(0, bool), *parts])

    def split(self, free: Floats) -> Iterator[tuple[Basis, Floats]]:
        """Each basis with its part of the last axis of ``free``."""
        ends = np.cumsum([basis.size for basis in self.bases], dtype=int)
        return zip(self.bases, np.split(free, ends, axis=-1), strict=False)

    def converted(self, free: Floats, source: "Coordinates") -> Floats:
        """The same values as ``free`` has in ``source``, whose rows with values of their own must be these."""
        parts: list[Floats] = [np.empty(0)]
        for basis, (other, part) in zip(self.bases, source.split(free), strict=True):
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

    def coefficients(self, points: Floats) -> Floats:
        """The coefficients as the formulas code them, for each row of ``points``."""
        parts: list[Floats] = [np.empty((len(points), 0))]
        for basis, free in self.split(points):
            parts.append(fixed_effects(basis, free))
            parts += [sd for sd, _ in random_effects(basis, free)]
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


def fixed_effects(basis: Basis, points: Floats) -> Floats:
    """One predictor's coefficients as ``(draw, coefficient)``, from its own part of the free coordinates."""
    predictor, n_own, points = basis.predictor, len(basis.own), basis.per_unit(points)
    beta = basis.offset + points[:, n_own : n_own + basis.mix.shape[1]] @ basis.mix.T
    if n_own:
        inner, eta = LOG if predictor.positive else LOGIT, points[:, :n_own]
        # Without a multinomial logit, the values are the matrix's rows in order.
        if predictor.set_sizes is None:
            low, span = predictor.low[basis.own], predictor.span[basis.own]
            if predictor.link is not inner or (low != 0).any() or (span != 1).any():
                with np.errstate(all="ignore"):
                    eta = predictor.link.apply(low + span * inner.invert(eta.clip(-30 / min(predictor.length, 1), 30)))
        whitener = predictor.matrix.whitener
        beta = beta + eta @ (predictor.matrix.x[basis.own] @ whitener) @ whitener.T
    return beta


def random_effects(basis: Basis, points: Floats) -> list[tuple[Floats, Floats]]:
    """For each grouping, its standard deviation ``(draw, 1)`` and its effects ``(draw, level)``."""
    return [
        (sd := scale * np.exp(points[:, [first]]), sd * points[:, first + 1 : first + 1 + size])
        for first, size, scale in groupings(basis)
    ]


def groupings(basis: Basis) -> Iterator[tuple[int, int, float]]:
    first = 0
    for block, following in zip(basis.prior_blocks, basis.prior_blocks[1:], strict=False):
        if block.kind == code.HALF_NORMAL:
            yield first, len(following.start), block.scale
        first += len(block.start)
