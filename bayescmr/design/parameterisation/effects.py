"""Coordinates for the rows of a linear predictor that follow coefficients: their mean, and standardised effects.

By default the mean and the effects share the variance of one logistic distribution, which is that of the logit of a
uniform probability. Half is the mean's. The other half is split equally among the ways in which the rows differ (by
time, by group, ...), so that a factor of many levels does not crowd out a single slope.

``matrix.x @ matrix.whitener`` has orthonormal columns, and ``matrix.fit`` gives least-squares coefficients.
``orthonormalise(vectors, tolerance)[1]`` is their Gram-Schmidt basis, without those that earlier ones span.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ..formula.linear_algebra import compact, orthonormalise
from ..formula.matrices import Matrix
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

    A coordinate that describes survival over a typical interval must first be projected to a unit of time. Its entry
    of ``weights`` is 1 over its column's sum of squares, and that of any other coordinate is 0.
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
    """Coordinates for the ``rest`` rows, which have no free value of their own, under the default prior."""
    return _default(predictor, predictor.matrix, rest, linear=False)


def stated_effects(predictor: Predictor, stated: Mapping[str, Normal], last: Mapping[int, float]) -> Effects:
    """Coordinates for the user's priors on coefficients as they are coded.

    The coefficients with no prior come first, and get the default of a formula that has only them. Then come the
    ``stated`` normal priors, standardised. ``last`` has the columns with any other prior, each with its unit.
    """
    matrix = predictor.matrix
    n_columns = len(matrix.names)
    normal = {k: prior for k, name in enumerate(matrix.names) if (prior := stated.get(name, stated.get(EVERY)))}
    units = {k: prior.sigma for k, prior in normal.items() if k not in last} | dict(last)
    given = list(units)
    others = [k for k in range(n_columns) if k not in units]
    n_others = len(others)

    # The coordinates of the others come first, and then one for each column with a stated prior.
    mix = np.zeros((n_columns, n_columns))
    offset = np.zeros(n_columns)
    weights = np.zeros(n_columns)
    mix[given, n_others + np.arange(len(given))] = list(units.values())
    offset[given] = [0 if k in last else normal[k].mu for k in given]
    if not others:
        return Effects(mix, offset, weights)

    every_row = np.ones(matrix.x.shape[0], bool)
    if matrix.intercept is not None and matrix.intercept in units:
        # A stated intercept leaves the slopes the priors that they have beside a free one.
        default = _default(predictor, matrix.with_columns([matrix.intercept, *others]), every_row, linear=True)
        default = Effects(default.mix[1:, 1:], default.offset[1:], default.weights[1:], None, default.rest)
    else:
        default = _default(predictor, matrix.with_columns(others), every_row, linear=False)
    mix[others, :n_others] = default.mix
    offset[others] = default.offset
    weights[:n_others] = default.weights
    if default.mean:
        # Centred, the stated terms leave the first coordinate the mean.
        means = matrix.x.mean(axis=0)
        constant = mix[:, 0] / (means @ mix[:, 0])
        mix[:, n_others:] -= np.outer(constant, means @ mix[:, n_others:])
        offset -= constant * (means[given] @ offset[given])
    n_means = 1 if default.mean else 0
    return Effects(mix, offset, weights, default.mean, default.rest if n_others > n_means else None)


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
    mix = np.diag([float(prior.sigma) for prior in priors])
    offset = np.array([float(prior.mu) for prior in priors])
    wide = wide_effects(predictor, np.ones(x.shape[0], bool))
    has_mean = names[0] == INTERCEPT and not {INTERCEPT, EVERY} & set(stated)
    if has_mean:
        mix[0, 0] = scale
        mix[0, 1:] = -mean[1:] @ mix[1:, 1:]
        offset[0] = _centre_and_scale(predictor, 1)[0] - mean[1:] @ offset[1:]
    rest = None if EVERY in stated else wide.rest
    return Effects(mix, offset, np.zeros(len(names)), wide.mean if has_mean else None, rest)


def against_offsets(matrix: Matrix, stated: Mapping[str, Prior]) -> Floats:
    """The coefficients that cancel as much of the formula's offsets as they can. Those with stated priors stay 0.

    Coordinates then describe the whole linear predictor, so that no default depends on the unit inside an offset.
    """
    names = matrix.names
    beta = np.zeros(len(names))
    others = [k for k, name in enumerate(names) if name not in stated and EVERY not in stated]
    if matrix.offsets is not None and others:
        is_intercept_stated = names[0] == INTERCEPT and others[0] != 0
        if is_intercept_stated:
            beta[others] = -matrix.with_columns([0, *others]).fit(matrix.offsets)[1:]
        else:
            beta[others] = -matrix.with_columns(others).fit(matrix.offsets)
    return beta


def _default(predictor: Predictor, matrix: Matrix, rest: Bools, linear: bool) -> Effects:
    """Coordinates for the ``rest`` rows of a matrix, in which the default prior is a standard one.

    The mean has half of a logistic distribution's variance, and each way in which rows differ an equal part of the
    other half. Either has all of it if the other is not there. With ``linear``, coefficients are linear in them.
    """
    directions, has_mean = _standardised(matrix, rest)
    n_means = 1 if has_mean else 0
    mean = directions[:, :n_means]
    blocks = _by_axis(matrix, rest, directions[:, n_means:])
    share = 0.5 if has_mean and blocks else 1.0
    sds = [np.full(block.shape[1], LOGISTIC_SD * np.sqrt(share / len(blocks) / block.shape[1])) for block in blocks]
    scales = np.concatenate([np.full(n_means, np.sqrt(share)), *sds])
    _, scale_of_link = _centre_and_scale(predictor, _length_to_allow_for(predictor, linear))
    together = PriorStatement("effects", Normal(0, LOGISTIC_SD * np.sqrt(share) * scale_of_link), is_default=True)
    return _scaled(predictor, np.hstack([mean, *blocks]), scales, has_mean, int(rest.sum()), linear, together)


def _standardised(matrix: Matrix, rest: Bools) -> tuple[Floats, bool]:
    """The coefficients of orthogonal effects with mean square 1 over the ``rest`` rows, as ``(coefficient, effect)``.

    Also returns whether the first effect is the constant 1, and so stands for the mean.
    """
    x, whitener = matrix.x, matrix.whitener
    root = np.sqrt(rest.sum())
    # In an orthonormal basis of the columns, these are the rows that have values of their own, and a constant.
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
    size = effects.shape[1]
    blocks = []
    taken: Floats = np.empty((size, 0))
    # For each axis, such as time, two arrays that pair the rows which are at the same place on it.
    pairs_by_axis = matrix.alike(rest) if size > 1 else ()
    for row, other in pairs_by_axis:
        _, changes, directions = np.linalg.svd(compact(matrix.x[row] - matrix.x[other]) @ effects)
        # The effects that are equal in every pair of rows at one place on this axis vary along it alone.
        n_changing = (changes > 1e-6 * np.sqrt(len(row))).sum()
        steady = directions[n_changing:].T
        wider = orthonormalise(np.column_stack([taken, steady]), 1e-6)[1]
        # This axis gets the part of those that no earlier axis has taken.
        outside = np.column_stack([taken, _completed(wider)[:, wider.shape[1] :]])
        blocks.append(_completed(outside)[:, outside.shape[1] :])
        taken = wider
    blocks.append(_completed(taken)[:, taken.shape[1] :])
    return [effects @ block for block in blocks if block.size]


def _length_to_allow_for(predictor: Predictor, linear: bool) -> float:
    """The length of interval by which the default prior's centre and scale are to be shifted along a straight line.

    It is 1, for no shift, where the coordinates are projected from a typical interval to a unit of time instead.
    """
    # The projection is over all of a matrix's rows, which are more than those that the priors describe.
    is_projected = predictor.link is LOGIT and not linear and predictor.known_rows is None
    return 1 if is_projected else predictor.length


def _centre_and_scale(predictor: Predictor, length: float) -> tuple[float, float]:
    """The centre and scale of the default prior on the scale of the link, for an interval of this ``length``."""
    # A rate, or a covariate's mean or SD, brings a centre and a scale of its own.
    if predictor.log_prior:
        return predictor.log_prior
    centre, scale = centre_and_scale(predictor.link, length)
    if predictor.positive:
        centre = float(predictor.link.apply(np.ones(())))
    return centre, scale


def _scaled(
    predictor: Predictor,
    directions: Floats,
    scales: Floats,
    has_mean: bool,
    n_rows: int,
    linear: bool,
    rest: PriorStatement,
) -> Effects:
    """The effects whose ``directions``, ``(coefficient, coordinate)``, have these ``scales`` on the logit.

    They are carried to the predictor's own link and unit of time. If ``has_mean``, the first is the mean of the
    ``n_rows`` rows. ``rest`` states the prior of the others.
    """
    length = _length_to_allow_for(predictor, linear)
    centre, scale = _centre_and_scale(predictor, length)
    is_projected = length != predictor.length
    over = predictor.interval_text if is_projected else ""
    mean = None
    if has_mean:
        shown = Prior("Logistic", float(f"{centre:.3g}"), float(f"{scales[0] * scale:.3g}"))
        mean = PriorStatement("mean", shown, detail=f" {predictor.link.name}{over}", is_default=True)
        if predictor.is_of_covariate:
            mean = PriorStatement("number" if predictor.is_unbounded else "log", shown, is_default=True)
    weights = 1 / (n_rows * scales**2) if is_projected else np.zeros(len(scales))
    offset = directions[:, 0] * centre if has_mean else np.zeros(len(directions))
    return Effects(directions * (scales * scale), offset, weights, mean, rest)
