"""The free coordinates of one linear predictor, chosen so that each has a standard prior.

A probability with a free value of its own gets its logit as a coordinate, whatever the link and the coding. The
remaining rows get their mean and standardised effects. Neither depends on how the formula is written or on the unit
of time, and both keep the optimiser and the sampler well scaled.

A ``PriorBlock`` is some consecutive coordinates: their name in PyMC, the code of their prior, and their starting
values.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ModelError
from ...likelihood import arrays as code
from ..reals import Predictor, Real
from ..tables import UNUSED
from .coefficient_priors import CoefficientPriors
from .effects import (
    Effects,
    against_offsets,
    default_effects,
    stated_effects,
    stated_effects_of_version_1,
    wide_effects,
)
from .horseshoe import Horseshoe
from .own_priors import own_blocks, own_priors
from .prior_classes import Prior
from .prior_statements import PriorStatement
from .prior_targets import Targets, targets_of
from .prior_variables import PriorBlock
from .priors import EVERY, Key
from .random_effects import RandomEffect, Ties, random_effects
from .stated_ranges import StatedRange
from .time_unit import logit_of_power, projected, unprojected

# The prior of the coefficients that have none stated. The optimiser and files of version 1 use the "wide" one.
Default: TypeAlias = Literal["shared", "wide", "flat"]
# The most coefficients that a message lists.
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Basis:
    """The free coordinates of one linear predictor, and their priors.

    The coordinates are, in order: one for each of the ``own`` rows, those called w for the other rows, the scales of
    any ``horseshoe``, and those of the ``random`` effects.

    Attributes:
        predictor: the predictor, with any bounds that priors impose.
        own: the rows of the design matrix that have a free value of their own.
        mix, offset: the other rows have the coefficients ``offset + mix @ w``.
        weights: above 0 for each coordinate that describes survival over a typical interval. The method ``linear`` must
        convert such a coordinate to a unit of time before ``mix`` applies.
        prior_blocks: the coordinates in order, grouped by their priors.
        statements: the priors as reports state them.
    """

    predictor: Predictor
    own: Ints
    mix: Floats
    offset: Floats
    weights: Floats
    prior_blocks: list[PriorBlock]
    statements: Sequence[PriorStatement]
    random: Sequence[RandomEffect] = ()
    horseshoe: Horseshoe | None = None

    @property
    def size(self) -> int:
        """The number of coordinates, with those of any horseshoe and random effects."""
        return sum(len(prior_block.start) for prior_block in self.prior_blocks)

    @property
    def n_fixed(self) -> int:
        """The number of coordinates that stand for the formula's coefficients."""
        return len(self.own) + self.mix.shape[1]

    def ranges(self) -> Iterator[tuple[slice, StatedRange]]:
        """The coordinates among the first ``n_fixed`` that stated priors confine."""
        first = 0
        for block in self.prior_blocks:
            if block.stated and first < self.n_fixed:
                yield slice(first, first + len(block.start)), block.stated
            first += len(block.start)

    def linear(self, points: Floats) -> Floats:
        """Convert rows of coordinates to those in which the linear predictors are linear.

        Survival is then per unit of time, and the coordinate of a stated prior is the value that it stands for.
        """
        result = np.array(points, float)
        for places, stated in self.ranges():
            result[:, places] = stated.linear(points[:, places])
        if self.horseshoe:
            # These are the coordinates of the shrunk coefficients, and ``units`` has what the scales multiply each by.
            result[:, self.horseshoe.places[0]] *= self.horseshoe.units(points)
        return self.converted(result, inverse=False)

    def from_linear(self, linear: Floats, scales: Floats | None = None) -> Floats:
        """The inverse of ``linear`` for one point's ``n_fixed`` coordinates, followed by those of a horseshoe's scales.

        Those are their starting values, unless ``scales`` gives them.
        """
        free = self.converted(np.array([linear], float), inverse=True)[0]
        for places, stated in self.ranges():
            free[places] = stated.coordinates(free[places])
        if self.horseshoe:
            starts = np.concatenate([block.start for block in self.horseshoe.prior_blocks[1:]])
            free = np.append(free, starts if scales is None else scales)
            free[self.horseshoe.places[0]] /= self.horseshoe.units(free[None])[0]
        return free

    def converted(self, points: Floats, inverse: bool) -> Floats:
        """Convert rows of coordinates from survival over a typical interval to that per unit of time.

        With ``inverse`` the conversion goes the other way, and ``points`` must have just one row.
        """
        if not self.weights.any():
            return points
        n_own = len(self.own)
        power = 1 / self.predictor.length
        result = np.array(points)
        own = np.flatnonzero(self.weights[:n_own])
        result[:, own] = logit_of_power(points[:, own], 1 / power if inverse else power)
        effects = np.flatnonzero(self.weights[n_own:])
        if len(effects):
            x = self.predictor.matrix.x
            other_rows = x[np.setdiff1d(np.arange(x.shape[0]), self.own)]
            mix = self.mix[:, effects]
            place = n_own + effects
            # ``projected`` finds the coefficients per unit of time that best match these, and ``unprojected`` undoes
            # it.
            if inverse:
                result[:, place] = unprojected(points[0, place], other_rows, mix, self.weights[place], power)
            else:
                result[:, place] = projected(points[:, place], other_rows, mix, self.weights[place], power)
        return result


def make_basis(
    predictor: Predictor,
    real: Real | None,
    stated: Mapping[Key, Prior],
    default: Default,
    n_encounters: float,
    ties: Ties,
) -> Basis:
    """The free coordinates of one linear predictor, under the priors that are ``stated`` and otherwise the ``default``.

    Rows with a free value of their own come first, then the coefficients of the other rows, then random effects.
    ``real`` has the rows as results report them, and ``n_encounters`` sets the global scale of a horseshoe. ``ties``
    are the whole model's random terms that are correlated between parameters.
    """
    matrix = predictor.matrix
    name = predictor.name
    n_rows, n_columns = matrix.x.shape
    # The ``mix`` and ``offset`` of a basis in which every row has a coordinate of its own.
    no_effects = np.empty((n_columns, 0)), np.zeros(n_columns)
    # The prior of such a predictor is in the user's own PyMC model.
    if predictor.is_given:
        block = PriorBlock(f"{name}_given", code.FLAT, np.zeros(n_rows))
        return Basis(
            predictor,
            np.arange(n_rows),
            *no_effects,
            weights=np.zeros(n_rows),
            prior_blocks=[block],
            statements=[PriorStatement("given")],
        )
    # Such values are the standard normal deviates of a covariate's gaps.
    if predictor.is_latent:
        block = PriorBlock(f"{name}_z", code.NORMAL, np.zeros(n_rows))
        return Basis(
            predictor,
            own=np.arange(0),
            mix=np.eye(n_rows),
            offset=np.zeros(n_rows),
            weights=np.zeros(n_rows),
            prior_blocks=[block],
            statements=[],
        )
    start = np.zeros(n_rows)
    modelled = predictor.row != UNUSED
    start[predictor.row[modelled]] = predictor.start[modelled]
    # This sorts the stated priors by what they are on: values, coefficients, SDs or correlations.
    targets = targets_of(predictor, stated)
    # The default for a number of animals is flat on its log.
    if predictor.is_count and default == "shared" and not targets.coefficients:
        default = "flat"
    own = own_priors(
        predictor, real, _checked_own_blocks(predictor, targets), targets.values, start, flat=default == "flat"
    )
    # Under its default prior, a survival's own coordinate describes a typical interval.
    weights = np.zeros(len(own.rows)) if predictor.length == 1 else own.by_default[own.rows].astype(float)
    basis = Basis(own.predictor, own.rows, *no_effects, weights, own.prior_blocks, own.statements)
    # Rows at trial values of a covariate with gaps are left out, so that they do not shape the priors.
    known = own.predictor.at_known_rows()
    if len(own.rows) < n_rows:
        basis = _with_effects(basis, CoefficientPriors(known, targets, n_encounters), start, default)
    # Shift the coefficients so that they cancel as much of the formula's offsets as they can.
    basis = replace(basis, offset=basis.offset + against_offsets(known.matrix, targets.coefficients))
    random = random_effects(own.predictor, targets, basis.size, ties)
    return replace(
        basis,
        prior_blocks=_started_per_interval(basis) + [block for each in random for block in each.prior_blocks],
        statements=[*basis.statements, *(statement for each in random for statement in each.statements)],
        random=random,
    )


def _checked_own_blocks(predictor: Predictor, targets: Targets) -> list[Ints]:
    """The values that have free coordinates of their own. Raises ``ModelError`` if the priors need others.

    Each block is ``(set, cell)``, with the reference of each set last; see ``own_blocks``. ``targets`` has the user's
    priors, in which the key ``EVERY`` stands for all the coefficients or all the values.
    """
    matrix = predictor.matrix
    name = predictor.name
    stated = targets.coefficients
    listed = ", ".join(matrix.names[:_MOST_LISTED])
    # A number of animals has a flat default prior, which is not mixed with stated ones.
    if predictor.is_count and stated and not (EVERY in stated or {*matrix.names} <= {*stated}):
        raise ModelError(f"priors: state one for each coefficient of {name}, or for none: {listed}.")
    # No value has its own coordinate if the prior is on coefficients: by the user's choice, because of random effects,
    # or as the default for a rate.
    follows_coefficients = stated or matrix.random or (predictor.log_prior and not targets.values)
    blocks = [] if follows_coefficients else own_blocks(predictor)
    # Every cell but a reference stands for one row of the matrix.
    are_all_free = sum(block[:, :-1].size for block in blocks) >= matrix.x.shape[0]
    needs_all_free = EVERY in targets.values or predictor.positive
    if targets.values and (not blocks or (needs_all_free and not are_all_free)):
        what = "numbers" if predictor.positive else "probabilities"
        remedy = "Put" if matrix.intercept is None else "Give it for 'baseline', or put"
        raise ModelError(
            f"priors: {next(iter(targets.values.values()))!r} is for {what} that each have a free value of their own, "
            f"but {name} follows coefficients. {remedy} priors such as Normal on those: {listed}."
        )
    return blocks


def _with_effects(basis: Basis, stated: CoefficientPriors, start: Floats, default: Default) -> Basis:
    """The basis with coordinates for the rows that have none of their own. ``start`` has a value for each row."""
    predictor = stated.predictor
    rest = np.ones(len(start), bool)
    rest[basis.own] = False
    if (known := basis.predictor.known_rows) is not None:
        rest, start = rest[known], start[known]
    effects = _effects(predictor, rest, stated, default)
    beta = predictor.matrix.fit(np.where(rest, predictor.link.apply(start), 0))
    # The coordinates start as near as they can to the rows' starting values.
    w = np.linalg.lstsq(effects.mix, beta - effects.offset)[0]
    if default == "flat" and not stated.targets.coefficients:
        blocks = [PriorBlock(f"{predictor.name}_effects", code.FLAT, w)]
        statements = [PriorStatement("effects")]
    else:
        # The first coordinate is the mean, if there is one. The ``last`` are those whose stated priors are not normal.
        means = [effects.mean] if effects.mean else []
        blocks = [
            PriorBlock(f"{predictor.name}_mean", code.LOGISTIC, w[: len(means)]),
            PriorBlock(f"{predictor.name}_effects", code.NORMAL, w[len(means) : len(w) - len(stated.last)]),
            *stated.prior_blocks(beta),
        ]
        statements = means + stated.statements(effects.rest if len(blocks[1].start) else None)
    return replace(
        basis,
        mix=effects.mix,
        offset=effects.offset,
        weights=np.append(basis.weights, effects.weights),
        prior_blocks=basis.prior_blocks + [block for block in blocks if len(block.start)],
        statements=[*basis.statements, *statements],
        horseshoe=stated.horseshoe,
    )


def _effects(predictor: Predictor, rest: Bools, stated: CoefficientPriors, default: Default) -> Effects:
    """The map from coordinates to coefficients for the ``rest`` rows, of the kind that their priors call for."""
    if stated.targets.coefficients and default == "wide" and not stated.last:
        return stated_effects_of_version_1(predictor, stated.normal)
    if stated.targets.coefficients:
        return stated_effects(predictor, stated.normal, stated.last)
    if default == "shared":
        return default_effects(predictor, rest)
    return wide_effects(predictor, rest, linear=default == "flat")


def _started_per_interval(basis: Basis) -> list[PriorBlock]:
    """The blocks, with starting values of survival carried from a unit of time to a typical interval."""
    if not basis.weights.any():
        return basis.prior_blocks
    starts = basis.converted(np.concatenate([block.start for block in basis.prior_blocks])[None], inverse=True)[0]
    ends = np.cumsum([len(block.start) for block in basis.prior_blocks])
    return [replace(block, start=part) for block, part in zip(basis.prior_blocks, np.split(starts, ends), strict=False)]
