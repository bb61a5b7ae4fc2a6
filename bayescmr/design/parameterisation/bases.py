"""The free coordinates of one linear predictor, chosen so that each has a standard prior.

A probability with a free value of its own gets its logit as a coordinate, whatever the link and the coding. The
remaining rows get their mean and standardised effects. Neither depends on how the formula is written or on the unit
of time, and both keep the optimiser and the sampler well scaled.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ModelError
from ...core.labels import row_labels
from ...likelihood import arrays as code
from ..links import LOG, LOGIT
from ..reals import Predictor, Real
from ..tables import UNUSED
from .effects import (
    Effects,
    against_offsets,
    default_effects,
    stated_effects,
    stated_effects_of_version_1,
    wide_effects,
)
from .prior_variables import SHARES, PriorBlock
from .priors import EVERY, Beta, Dirichlet, Normal, Prior, Uniform, refuse_unknown
from .random_effects import RandomEffect, random_effects
from .time_unit import logit_of_power, projected, unprojected

# The prior of the coefficients that have none stated. The optimiser and files of version 1 use the "wide" one.
Default: TypeAlias = Literal["shared", "wide", "flat"]


@dataclass(frozen=True, eq=False)
class Basis:
    """The free coordinates of one linear predictor, and their priors.

    The coordinates are: one for each of the matrix's ``own`` rows, then ``w``, then the random effects.

    The other rows have the coefficients ``offset + mix @ w``. ``predictor`` has any bounds that priors impose.
    Coordinates whose ``weights`` are above 0 describe survival over a typical interval, and ``per_unit`` comes first.
    """

    predictor: Predictor
    own: Ints
    mix: Floats
    offset: Floats
    weights: Floats
    prior_blocks: list[PriorBlock]
    random: Sequence[RandomEffect] = ()

    @property
    def size(self) -> int:
        return sum(len(prior_block.start) for prior_block in self.prior_blocks)

    def per_unit(self, points: Floats) -> Floats:
        """Convert rows of coordinates from survival over a typical interval to survival per unit of time.

        The linear predictors are linear in the converted coordinates.
        """
        return self._converted(points, inverse=False)

    def per_interval(self, linear: Floats) -> Floats:
        """The inverse of ``per_unit``, for one point."""
        return self._converted(linear[None], inverse=True)[0]

    def _converted(self, points: Floats, inverse: bool) -> Floats:
        if not self.weights.any():
            return points
        result, n_own, power = np.array(points), len(self.own), 1 / self.predictor.length
        own, effects = np.flatnonzero(self.weights[:n_own]), np.flatnonzero(self.weights[n_own:])
        result[:, own] = logit_of_power(points[:, own], 1 / power if inverse else power)
        if len(effects):
            x, place = self.predictor.matrix.x, n_own + effects
            given = x[np.setdiff1d(np.arange(x.shape[0]), self.own)], self.mix[:, effects], self.weights[place], power
            result[:, place] = unprojected(points[0, place], *given) if inverse else projected(points[:, place], *given)
        return result


def make_basis(predictor: Predictor, real: Real | None, stated: Mapping[str, Prior], default: Default) -> Basis:
    matrix, name = predictor.matrix, predictor.name
    n_rows, n_columns = matrix.x.shape
    if predictor.is_given:
        block = PriorBlock(f"{name}_given", code.FLAT, np.zeros(n_rows), "as given in the PyMC model")
        return Basis(
            predictor, np.arange(n_rows), np.empty((n_columns, 0)), np.zeros(n_columns), np.zeros(n_rows), [block]
        )
    start, modelled = np.zeros(n_rows), predictor.row != UNUSED
    start[predictor.row[modelled]] = predictor.start[modelled]
    on_coefficients = {key: prior for key, prior in stated.items() if isinstance(prior, Normal)}
    on_rows = {key: prior for key, prior in stated.items() if isinstance(prior, Beta | Uniform | Dirichlet)}
    if predictor.is_count and default == "shared" and not on_coefficients:
        default = "flat"
    elif predictor.is_count and on_coefficients and not (EVERY in on_coefficients or {*matrix.names} <= {*stated}):
        raise ModelError(
            f"priors: state one for each coefficient of {name}, or for none: {', '.join(matrix.names[:8])}."
        )
    blocks = [] if on_coefficients or matrix.random or predictor.log_prior else _own_blocks(predictor)
    if on_rows and (
        not blocks or predictor.positive or (EVERY in on_rows and sum(b[:, :-1].size for b in blocks) < n_rows)
    ):
        raise ModelError(
            f"priors: {next(iter(on_rows.values()))!r} is for probabilities that each have a free value of their own, "
            f"but {name} follows coefficients. Put Normal priors on those: {', '.join(matrix.names[:8])}."
        )
    prior_blocks, predictor, by_default = _own_priors(predictor, real, blocks, on_rows, start, default == "flat")
    own = np.concatenate([np.empty(0, np.int64), *(predictor.row[block[:, :-1]].ravel() for block in blocks)])
    weights = by_default[own] * float(predictor.length != 1)
    if len(own) == n_rows:
        basis = Basis(predictor, own, np.empty((n_columns, 0)), np.zeros(n_columns), weights, prior_blocks)
    else:
        rest = np.ones(n_rows, bool)
        rest[own] = False
        effects = _effects(predictor, rest, on_coefficients, default)
        target = matrix.fit(np.where(rest, predictor.link.apply(start), 0)) - effects.offset
        prior_blocks += _effect_priors(name, np.linalg.lstsq(effects.mix, target)[0], effects, default == "flat")
        basis = Basis(predictor, own, effects.mix, effects.offset, np.append(weights, effects.weights), prior_blocks)
    basis = replace(basis, offset=basis.offset + against_offsets(matrix, on_coefficients))
    starts = basis.per_interval(np.concatenate([prior_block.start for prior_block in prior_blocks]))
    ends = np.cumsum([len(prior_block.start) for prior_block in prior_blocks])
    prior_blocks = [
        replace(prior_block, start=part)
        for prior_block, part in zip(prior_blocks, np.split(starts, ends), strict=False)
    ]
    random = random_effects(predictor, stated, len(starts))
    return replace(basis, prior_blocks=prior_blocks + [b for each in random for b in each.prior_blocks], random=random)


def _own_blocks(predictor: Predictor) -> list[Ints]:
    """Values that have free coordinates of their own, as ``(vector, size + 1)`` for each size, the reference last."""
    free = predictor.matrix.free_rows()
    if predictor.set_sizes is None:
        values = np.flatnonzero(free[predictor.row])
        return [np.column_stack([values, values])] if len(values) else []
    if not free.any():
        return []
    sets: dict[tuple[int, ...], Ints] = {}
    for values in np.split(np.arange(len(predictor.row)), np.cumsum(predictor.set_sizes)[:-1]):
        rows = predictor.row[values]
        sets.setdefault(tuple(sorted(rows[rows != UNUSED])), values[np.argsort(rows == UNUSED, kind="stable")])
    uses = np.bincount([row for rows in sets for row in rows])
    whole = [values for rows, values in sets.items() if all(free[row] and uses[row] == 1 for row in rows)]
    return [np.array([v for v in whole if len(v) == size]) for size in sorted({len(values) for values in whole})]


def _own_priors(
    predictor: Predictor, real: Real | None, blocks: list[Ints], stated: Mapping[str, Prior], start: Floats, flat: bool
) -> tuple[list[PriorBlock], Predictor, Bools]:
    """The priors of the values that have free coordinates of their own.

    Also returns the predictor with any bounds that the priors impose, and whether each row of its matrix has the
    default prior.
    """
    prior_blocks, seen, name, by_default = [], [EVERY], predictor.name, np.ones(len(start), bool)
    low, span = predictor.low.copy(), predictor.span.copy()
    for block in blocks:
        first = (LOG if predictor.positive else LOGIT).apply(start[predictor.row[block[:, :-1]]]).ravel()
        if predictor.positive:
            text = "flat on its log" if flat else "Normal(0, 1) on its log"
            if flat and predictor.is_count:
                text += ", which is the prior 1/N on the number of animals"
            return [PriorBlock(f"{name}_log", code.FLAT if flat else code.NORMAL, first, text)], predictor, by_default
        alpha = np.ones(block.shape)
        if stated and real is not None:
            frame = real.frame if predictor.cell is None else real.frame.iloc[:, :-1]
            labels = row_labels(frame.iloc[predictor.real_row[block[:, 0]]])
            seen += labels
            for vector, (values, label) in enumerate(zip(block, labels, strict=True)):
                by_default[predictor.row[values[0]]] = label not in stated and EVERY not in stated
                match stated.get(label, stated.get(EVERY)):
                    case Beta(a, b) if block.shape[1] == 2:
                        alpha[vector] = a, b
                    case Uniform(lower, upper) if predictor.cell is None:
                        low[values[0]], span[values[0]] = lower, upper - lower
                    case Dirichlet(given) if predictor.cell is not None:
                        alpha[vector] = _concentration(given, real, predictor.cell[values])
                    case Prior() as prior:
                        suits = "Beta or Uniform" if predictor.cell is None else "Dirichlet"
                        raise ModelError(f"priors: {prior!r} does not suit {name}. Use {suits}, or Normal.")
        text = "Uniform(0, 1) on each value" if predictor.cell is None else "flat Dirichlet on each row"
        text += predictor.interval_text
        if stated:
            listed = [repr(prior) if key == EVERY else f"{prior!r} for {key}" for key, prior in stated.items()]
            text = ", ".join(listed) + ("" if EVERY in stated else f", otherwise {text}")
        text += predictor.bounds_text
        suffix = "" if len(blocks) == 1 else f"_{block.shape[1]}"
        prior_blocks.append(PriorBlock(f"{name}_free{suffix}", SHARES, first, text, alpha))
    refuse_unknown(stated, seen, f"free value of {name}")
    return prior_blocks, replace(predictor, low=low, span=span), by_default


def _concentration(alpha: object, real: Real, cells: Ints) -> Floats:
    width = len([*real.columns.values()][-1].levels)
    if np.size(alpha) not in (1, width):  # type: ignore[arg-type]
        raise ModelError(f"priors: Dirichlet({alpha}) does not suit {real.name}. Give one number, or {width}.")
    return np.broadcast_to(np.array(alpha, float), width)[cells]


def _effects(predictor: Predictor, rest: Bools, stated: Mapping[str, Normal], default: Default) -> Effects:
    if stated:
        refuse_unknown(stated, [EVERY, *predictor.matrix.names], f"coefficient of {predictor.name}")
        return (stated_effects if default == "shared" else stated_effects_of_version_1)(predictor, stated)
    if default == "shared":
        return default_effects(predictor, rest)
    return wide_effects(predictor, rest, linear=default == "flat")


def _effect_priors(name: str, start: Floats, effects: Effects, flat: bool) -> list[PriorBlock]:
    if flat:
        return [PriorBlock(f"{name}_effects", code.FLAT, start, "flat on its coefficients")]
    n_means = int(bool(effects.mean_text))
    prior_blocks = [
        PriorBlock(f"{name}_mean", code.LOGISTIC, start[:n_means], effects.mean_text),
        PriorBlock(f"{name}_effects", code.NORMAL, start[n_means:], effects.text),
    ]
    return [prior_block for prior_block in prior_blocks if len(prior_block.start)]
