"""The coordinates of a whole model: every predictor's basis, and the coefficients that they stand for.

A predictor's *basis* says what its coordinates mean. Each row of its design matrix that has a free value of its *own*
has one coordinate. The other rows have the coefficients ``offset + mix @ w``, where w are further coordinates.

``matrix.x @ matrix.whitener`` has orthonormal columns, and ``matrix.fit`` gives least-squares coefficients. Only a
multinomial logit has ``predictor.set_sizes``. For survival, ``predictor.length`` is that of a typical interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...likelihood import arrays as code
from ..formula.terms import Term
from ..links import LOG, LOGIT
from ..reals import Design
from ..records import Listing
from .bases import Basis, Default, make_basis
from .horseshoe import Horseshoe
from .prior_variables import SHARES, PriorBlock
from .priors import Stated
from .random_effects import RandomEffect, ties_of
from .shared_effects import SharedEffects
from .stated_ranges import StatedRange

_TINY = 1e-15
# Much beyond this logit, a probability would round to 1 and have no value under another link.
_FARTHEST = 30


@dataclass(frozen=True, eq=False)
class Coordinates:
    """What the optimiser and the sampler move in: the coordinates of each predictor's basis in turn.

    With a ``listing``, the coefficients are those that it has, and not the predictors' own.
    """

    bases: list[Basis]
    listing: Listing | None = None

    @classmethod
    def of(
        cls, design: Design, priors: Stated | None = None, default: Default = "wide", n_encounters: float = 1
    ) -> "Coordinates":
        """The coordinates under these priors. ``n_encounters`` sets the global scale of a horseshoe."""
        matrices = [predictor.matrix for predictor in design.predictors]
        check_limit("parameters", sum(len(x.names) for x in matrices), "The model", ModelError)
        n_effects = sum(len(each.levels) * len(each.terms) for x in matrices for each in x.random)
        check_limit("random effects", n_effects, "The model", ModelError)
        reals = {real.name: real for real in design.reals}
        # ``ties`` are the random terms that a label correlates between parameters, as in (1 |g| time).
        stated, ties = priors or {}, ties_of(design.predictors)
        bases = [
            make_basis(each, reals.get(each.name), stated.get(each.name, {}), default, n_encounters, ties)
            for each in design.predictors
        ]
        return cls(bases, design.listing)

    @cached_property
    def prior_blocks(self) -> list[PriorBlock]:
        return [block for basis in self.bases for block in basis.prior_blocks]

    @property
    def start(self) -> Floats:
        return np.concatenate([np.empty(0), *(block.start for block in self.prior_blocks)])

    @property
    def spread(self) -> Floats:
        """How far to scatter each coordinate so that linear predictors scatter by about 1."""
        parts = [np.empty(0)]
        for block in self.prior_blocks:
            size = len(block.start)
            if block.kind == SHARES:
                spread = 1.0
            elif block.kind == code.HALF_NORMAL:
                spread = 0.25
            else:
                spread = size**-0.5  # The effects in a block add up.
            parts.append(np.full(size, spread))
        return np.concatenate(parts)

    @cached_property
    def random(self) -> list[RandomEffect]:
        """The random effects of every predictor, with their places in the coordinates of the whole model."""
        starts = np.cumsum([0, *(basis.size for basis in self.bases)]).tolist()
        return [
            replace(each, first=start + each.first)
            for basis, start in zip(self.bases, starts, strict=False)
            for each in basis.random
        ]

    @cached_property
    def shared(self) -> SharedEffects:
        """The random effects that animals share, and how they follow from their deviates."""
        return SharedEffects([each for each in self.random if not each.grouping.is_animal])

    @cached_property
    def horseshoes(self) -> list[Horseshoe]:
        """The horseshoes of every predictor, with their places in the coordinates of the whole model."""
        starts = np.cumsum([0, *(basis.size for basis in self.bases)]).tolist()
        return [
            replace(basis.horseshoe, first=start + basis.horseshoe.first)
            for basis, start in zip(self.bases, starts, strict=False)
            if basis.horseshoe
        ]

    @cached_property
    def ranges(self) -> list[tuple[Ints, StatedRange]]:
        """Each range of a stated prior, with its coordinates."""
        starts = np.cumsum([0, *(len(block.start) for block in self.prior_blocks)])
        return [
            (start + np.arange(len(block.start)), block.stated)
            for block, start in zip(self.prior_blocks, starts, strict=False)
            if block.stated
        ]

    @property
    def is_bounded(self) -> Bools:
        """Whether each coordinate is transformed so that its value stays within the limits of a stated prior."""
        found = np.zeros(len(self.start), bool)
        for places, stated in self.ranges:
            found[places] = stated.is_bounded
        return found

    @cached_property
    def deviates(self) -> Ints:
        """The coordinates of the random effects that animals share. They are not parameters of the likelihood."""
        return np.concatenate([np.empty(0, np.int64), *(each.deviates.ravel() for each in self.random)])

    @cached_property
    def latent(self) -> Ints:
        """The coordinates of a covariate's values at unmeasured times, which are standard normal too."""
        return np.flatnonzero([basis.predictor.is_latent for basis in self.bases for _ in range(basis.size)])

    @cached_property
    def integrated(self) -> Ints:
        """The coordinates over which a fit integrates."""
        return np.append(self.deviates, self.latent)

    @property
    def _with_coefficients(self) -> list[Basis]:
        return [basis for basis in self.bases if not basis.predictor.is_latent]

    @property
    def has_shared_effects(self) -> bool:
        return bool(len(self.deviates))

    @property
    def is_fixed_effect(self) -> Bools:
        """Whether each coordinate stands for a formula's coefficients, not for a random effect or a scale."""
        sizes = [0 if x.predictor.is_given or x.predictor.is_latent else x.n_fixed for x in self.bases]
        parts = [np.arange(basis.size) < size for basis, size in zip(self.bases, sizes, strict=True)]
        return np.concatenate([np.empty(0, bool), *parts])

    def split(self, free: Floats) -> Iterator[tuple[Basis, Floats]]:
        """Each basis with its part of the last axis of ``free``."""
        ends = np.cumsum([basis.size for basis in self.bases], dtype=int)
        return zip(self.bases, np.split(free, ends, axis=-1), strict=False)

    def converted(self, free: Floats, source: "Coordinates") -> Floats:
        """Convert a point from the coordinates ``source`` to these.

        A value that these priors rule out goes to the limit of their support.
        """
        parts: list[Floats] = [np.empty(0)]
        for basis, (other, part) in zip(self.bases, source.split(free), strict=True):
            if np.array_equal(basis.own, other.own):
                own, w, _ = np.split(other.linear(part[None])[0], [len(other.own), other.n_fixed])
                if len(w):
                    coefficients = other.offset + other.mix @ w
                    w = np.linalg.lstsq(basis.mix, coefficients - basis.offset)[0]
                parts.append(basis.from_linear(np.append(own, w)))
            else:
                parts.append(free_of_coefficients(basis, fixed_effects(other, part[None])[0]))
            for effect, theirs in zip(basis.random, other.random, strict=True):
                # Partial correlations have the same coordinates under any prior.
                n_converted = effect.n_terms if effect.pairs else len(effect.names)
                # ``spreads`` are the term's SDs, and then its correlations or its autocorrelation.
                values = theirs.spreads(part[None])[0, :n_converted]
                values[: effect.n_terms] = values[: effect.n_terms].clip(min=1e-300)
                parts.append(np.array([effect.coordinate(k, value) for k, value in enumerate(values)]))
                parts.append(part[theirs.first + n_converted : theirs.end])
        return np.concatenate(parts)

    @cached_property
    def coefficient_names(self) -> list[tuple[str, str]]:
        """The parameter and term of each coefficient, the SDs and correlations of random effects included."""
        if self.listing:
            return list(zip(self.listing.parameters, map(str, self.listing.terms), strict=True))
        return [
            (basis.predictor.name, term)
            for basis in self._with_coefficients
            for term in [*basis.predictor.matrix.names, *(name for each in basis.random for name in each.names)]
        ]

    @cached_property
    def terms(self) -> list[Term]:
        """The term of each coefficient, the SDs and correlations of random effects included."""
        if self.listing:
            return list(self.listing.terms)
        return [
            term
            for basis in self._with_coefficients
            for term in [*basis.predictor.matrix.terms, *(term for each in basis.random for term in each.terms)]
        ]

    def coefficients(self, points: Floats) -> Floats:
        """The coefficients as the formulas code them, for each row of ``points``."""
        parts: list[Floats] = [np.empty((len(points), 0))]
        for basis, free in self.split(points):
            if not basis.predictor.is_latent:
                parts.append(fixed_effects(basis, free))
            parts += [each.spreads(free) for each in basis.random]
        return np.hstack(parts) @ self.listing.weights.T if self.listing else np.hstack(parts)

    def coefficient_scales(self) -> Floats:
        """How far each coefficient moves when the linear predictors move by about 1."""
        parts = [np.empty(0)]
        for basis in self._with_coefficients:
            matrix = basis.predictor.matrix
            unit = max(1, 1 / basis.predictor.length)
            if basis.predictor.is_unbounded and basis.predictor.log_prior:
                _, unit = basis.predictor.log_prior
            parts.append(
                np.linalg.norm(matrix.whitener, axis=1) * np.sqrt(matrix.x.shape[0] / len(matrix.names)) * unit
            )
            parts += [np.ones(len(each.names)) for each in basis.random]
        return abs(self.listing.weights) @ np.concatenate(parts) if self.listing else np.concatenate(parts)


def fixed_effects(basis: Basis, points: Floats) -> Floats:
    """One predictor's coefficients as ``(draw, coefficient)``, from its own part of the free coordinates."""
    # This undoes the transforms of stated priors, and carries survival to one unit of time.
    linear = basis.linear(points)
    n_own = len(basis.own)
    beta = basis.offset + linear[:, n_own : basis.n_fixed] @ basis.mix.T
    if n_own:
        matrix = basis.predictor.matrix
        eta = _own_linear_predictors(basis, linear[:, :n_own])
        # By least squares, these are the coefficients that give those rows their values and leave the others at 0.
        beta = beta + eta @ (matrix.x[basis.own] @ matrix.whitener) @ matrix.whitener.T
    return beta


def _own_linear_predictors(basis: Basis, own: Floats) -> Floats:
    """The rows that have free values of their own on the scale of the link, from their coordinates ``(draw, row)``.

    Whatever the link, such a coordinate is the logit of the value's share of its span, or a positive number's log.
    """
    predictor = basis.predictor
    if predictor.set_sizes is not None:
        return own
    # Without a multinomial logit, the values are the matrix's rows in order.
    low, span = predictor.low[basis.own], predictor.span[basis.own]
    inner = LOG if predictor.positive else LOGIT
    if predictor.link is inner and (low == 0).all() and (span == 1).all():
        return own
    with np.errstate(all="ignore"):
        shares = inner.invert(own.clip(-_FARTHEST / min(predictor.length, 1), _FARTHEST))
        return predictor.link.apply(low + span * shares)


def free_of_coefficients(basis: Basis, beta: Floats, scales: Floats | None = None) -> Floats:
    """The free coordinates at which a predictor has the fixed effects ``beta``, and any horseshoe its ``scales``."""
    predictor = basis.predictor
    eta = predictor.matrix.x @ beta + predictor.matrix.shift
    if predictor.set_sizes is not None:
        return free_of_rows(basis, eta[basis.own], eta, scales)
    shares = (predictor.link.invert(eta[basis.own]) - predictor.low[basis.own]) / predictor.span[basis.own]
    inner = LOG if predictor.positive else LOGIT
    return free_of_rows(basis, inner.apply(inside_range(basis, shares)), eta, scales)


def free_of_rows(basis: Basis, own: Floats, eta: Floats, scales: Floats | None = None) -> Floats:
    """A predictor's coordinates, given the linear predictor ``eta`` of every row, which is overwritten.

    ``own`` has the logit, or the log, of each row that has a free value of its own.
    """
    eta[basis.own] = 0
    eta = eta - basis.predictor.matrix.shift
    w: Floats = np.empty(0)
    if basis.mix.size:
        w = np.linalg.lstsq(basis.mix, basis.predictor.matrix.fit(eta) - basis.offset)[0]
    return basis.from_linear(np.append(own, w), scales)


def inside_range(basis: Basis, shares: Floats) -> Floats:
    """Shares of a predictor's span, kept far enough from its ends to have a logit."""
    predictor = basis.predictor
    least = max(_TINY ** (1 / min(predictor.length, 1)), 1e-300)
    most = np.inf if predictor.positive else 1 - _TINY
    return shares.clip(least, most)
