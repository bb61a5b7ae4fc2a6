"""Coordinates for the rows of a linear predictor that follow coefficients: their mean, and standardised effects.

By default the mean and the effects share the variance of one logistic distribution, which is that of the logit of a
uniform probability. Half is the mean's. The other half is split equally among the ways in which the rows differ (by
time, by group, ...), so that a factor of many levels does not crowd out a single slope.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ..formula.matrices import Matrix, compact, orthonormalise
from ..formula.terms import INTERCEPT
from ..links import LOGIT
from ..reals import Predictor
from .prior_classes import Normal, Prior
from .prior_statements import PriorStatement
from .priors import EVERY
from .time_unit import centre_and_scale

LOGISTIC_SD = np.pi / np.sqrt(3)
# The scale of every effect in the optimiser's coordinates, and in the default prior of version 1 of the saved format.
WIDE_SD = 1.5


@dataclass(frozen=True, eq=False)
class Effects:
    """The map from standardised coordinates w to a formula's coefficients, with their default priors.

    The coefficients are ``offset + mix @ w``. The first of w is the mean, if ``mean`` states its prior, and ``rest``
    states that of the effects which have the default.

    ``weights`` are as in ``time_unit.projected``, and 0 for the coordinates that do not pass through it.
    """

    mix: Floats
    offset: Floats
    weights: Floats
    mean: PriorStatement | None = None
    rest: PriorStatement | None = None


def wide_effects(predictor: Predictor, rest: Bools, linear: bool = False) -> Effects:
    """Coordinates for the ``rest`` rows that put every effect on one scale.

    With ``linear``, the coefficients are linear in the coordinates.
    """
    directions, has_mean = _standardised(predictor.matrix, rest)
    scales = np.full(directions.shape[1], WIDE_SD)
    scales[0] = 1 if has_mean else WIDE_SD
    each = PriorStatement("each effect", Normal(0, WIDE_SD * predictor.link.scale), is_default=True)
    return _scaled(predictor, directions, scales, has_mean, int(rest.sum()), linear, each)


def default_effects(predictor: Predictor, rest: Bools) -> Effects:
    return _default(predictor, predictor.matrix, rest, linear=False)


def stated_effects(predictor: Predictor, stated: Mapping[str, Normal], last: Mapping[int, float]) -> Effects:
    """Coordinates for the user's priors on coefficients as they are coded.

    The ``stated`` normal priors are standardised. After them come the columns that are ``last``, which have other
    priors, each in the unit that is given. The rest get the default prior of a formula that has only them.
    """
    x, names = predictor.matrix.x, predictor.matrix.names
    normal = {k: prior for k, name in enumerate(names) if (prior := stated.get(name, stated.get(EVERY)))}
    units = {k: prior.sigma for k, prior in normal.items() if k not in last} | dict(last)
    given, others = list(units), [k for k in range(len(names)) if k not in units]
    mix, offset, weights = np.zeros((len(names), len(names))), np.zeros(len(names)), np.zeros(len(names))
    mix[given, len(others) + np.arange(len(given))] = list(units.values())
    offset[given] = [0 if k in last else normal[k].mu for k in given]
    # A stated intercept leaves the slopes the priors that they have beside a free one.
    replaced = names[0] == INTERCEPT and 0 in units
    if not others:
        return Effects(mix, offset, weights)
    part = predictor.matrix.with_columns([0, *others] if replaced else others)
    default = _default(predictor, part, np.ones(x.shape[0], bool), linear=replaced)
    own = slice(int(replaced), None)
    mix[others, : len(others)], offset[others] = default.mix[own, own], default.offset[own]
    weights[: len(others)] = default.weights[own]
    mean = None if replaced else default.mean
    if mean:
        # Centred, the stated terms leave the first coordinate the mean.
        means, constant = x.mean(axis=0), mix[:, 0] / (x.mean(axis=0) @ mix[:, 0])
        mix[:, len(others) :] -= np.outer(constant, means @ mix[:, len(others) :])
        offset -= constant * (means[given] @ offset[given])
    n_means = 1 if mean else 0
    return Effects(mix, offset, weights, mean, default.rest if len(others) > n_means else None)


def stated_effects_of_version_1(predictor: Predictor, stated: Mapping[str, Normal]) -> Effects:
    """Coordinates for the user's priors on coefficients, as version 1 of the saved format meant them.

    Each other coefficient gets the wide prior, in units of its column's SD.
    """
    x, names, scale = predictor.matrix.x, predictor.matrix.names, predictor.link.scale
    mean, square = x.mean(axis=0), x.power(2).mean(axis=0)
    spread = np.sqrt(np.where(square - mean**2 > 1e-12 * square, square - mean**2, square))
    priors = [
        stated.get(name, stated.get(EVERY, Normal(0, WIDE_SD * scale / size)))
        for name, size in zip(names, spread, strict=True)
    ]
    mix, offset = np.diag([float(prior.sigma) for prior in priors]), np.array([float(prior.mu) for prior in priors])
    wide = wide_effects(predictor, np.ones(x.shape[0], bool))
    has_mean = names[0] == INTERCEPT and not {INTERCEPT, EVERY} & set(stated)
    if has_mean:
        mix[0, 0], mix[0, 1:] = scale, -mean[1:] @ mix[1:, 1:]
        offset[0] = _centre_and_scale(predictor, 1)[0] - mean[1:] @ offset[1:]
    rest = None if EVERY in stated else wide.rest
    return Effects(mix, offset, np.zeros(len(names)), wide.mean if has_mean else None, rest)


def against_offsets(matrix: Matrix, stated: Mapping[str, Prior]) -> Floats:
    """The coefficients that cancel as much of the formula's offsets as they can. Those with stated priors stay 0.

    Coordinates then describe the whole linear predictor, so that no default depends on the unit inside an offset.
    """
    names, beta = matrix.names, np.zeros(len(matrix.names))
    others = [k for k, name in enumerate(names) if name not in stated and EVERY not in stated]
    if matrix.offsets is not None and others:
        is_intercept_stated = names[0] == INTERCEPT and others[0] != 0
        if is_intercept_stated:
            beta[others] = -matrix.with_columns([0, *others]).fit(matrix.offsets)[1:]
        else:
            beta[others] = -matrix.with_columns(others).fit(matrix.offsets)
    return beta


def _default(predictor: Predictor, matrix: Matrix, rest: Bools, linear: bool) -> Effects:
    directions, has_mean = _standardised(matrix, rest)
    mean, blocks = directions[:, : int(has_mean)], _by_axis(matrix, rest, directions[:, int(has_mean) :])
    share = 0.5 if has_mean and blocks else 1.0
    sds = [np.full(block.shape[1], LOGISTIC_SD * np.sqrt(share / len(blocks) / block.shape[1])) for block in blocks]
    scales = np.concatenate([np.full(int(has_mean), np.sqrt(share)), *sds])
    total = LOGISTIC_SD * np.sqrt(share) * _centre_and_scale(predictor, _line(predictor, linear))[1]
    together = PriorStatement("effects", Normal(0, total), is_default=True)
    return _scaled(predictor, np.hstack([mean, *blocks]), scales, has_mean, int(rest.sum()), linear, together)


def _standardised(matrix: Matrix, rest: Bools) -> tuple[Floats, bool]:
    """The coefficients of orthogonal effects with mean square 1 over the ``rest`` rows, and whether the first is 1."""
    x, whitener, root = matrix.x, matrix.whitener, np.sqrt(rest.sum())
    own = np.empty((len(whitener), 0)) if rest.all() else (x[np.flatnonzero(~rest)] @ whitener).T
    constant = whitener.T @ (x.T @ rest.astype(float)) / root
    has_mean = bool(constant @ constant > 1 - 1e-7)
    leading = np.column_stack([own, constant]) if has_mean else own
    return root * whitener @ _completed(leading)[:, own.shape[1] :], has_mean


def _completed(vectors: Floats) -> Floats:
    """An orthonormal basis whose first columns span ``vectors``. The others depend on that span alone."""
    return orthonormalise(np.column_stack([vectors, np.eye(len(vectors))]), 1e-3)[1]


def _by_axis(matrix: Matrix, rest: Bools, effects: Floats) -> list[Floats]:
    """The effects, rotated into those that vary along each axis alone, in turn, and then their interactions.

    They are found from the column space, not from the terms, so that the coding does not matter.
    """
    size, blocks = effects.shape[1], []
    taken: Floats = np.empty((size, 0))
    pairs_by_axis = matrix.alike(rest) if size > 1 else ()
    for row, other in pairs_by_axis:
        _, changes, directions = np.linalg.svd(compact(matrix.x[row] - matrix.x[other]) @ effects)
        steady = directions[(changes > 1e-6 * np.sqrt(len(row))).sum() :].T
        wider = orthonormalise(np.column_stack([taken, steady]), 1e-6)[1]
        outside = np.column_stack([taken, _completed(wider)[:, wider.shape[1] :]])
        blocks.append(_completed(outside)[:, outside.shape[1] :])
        taken = wider
    blocks.append(_completed(taken)[:, taken.shape[1] :])
    return [effects @ block for block in blocks if block.size]


def _line(predictor: Predictor, linear: bool) -> float:
    """The length of interval that a straight line must allow for: 1 where the projection does that instead."""
    return 1 if predictor.link is LOGIT and not linear else predictor.length


def _centre_and_scale(predictor: Predictor, length: float) -> tuple[float, float]:
    if predictor.log_prior:
        return predictor.log_prior
    centre, scale = centre_and_scale(predictor.link, length)
    return float(predictor.link.apply(np.ones(()))) if predictor.positive else centre, scale


def _scaled(
    predictor: Predictor,
    directions: Floats,
    scales: Floats,
    has_mean: bool,
    n_rows: int,
    linear: bool,
    rest: PriorStatement,
) -> Effects:
    line = _line(predictor, linear)
    centre, scale = _centre_and_scale(predictor, line)
    is_projected = line != predictor.length
    over = predictor.interval_text if is_projected else ""
    mean = None
    if has_mean:
        shown = Prior("Logistic", float(f"{centre:.3g}"), float(f"{scales[0] * scale:.3g}"))
        mean = PriorStatement("mean", shown, detail=f" {predictor.link.name}{over}", is_default=True)
    weights = is_projected / (n_rows * scales**2)
    return Effects(directions * (scales * scale), directions[:, 0] * centre * has_mean, weights, mean, rest)
