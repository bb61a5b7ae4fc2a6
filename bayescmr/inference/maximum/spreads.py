"""The SDs and correlations of random effects at a maximum, with profile intervals.

A *spread* is one SD, correlation or autocorrelation (rho) of a random term. The term's ``k``-th spread has the
coordinate ``first + k``, and lies within ``limits(k)``. ``usual.sigma`` is the scale of the default prior on its SDs,
and so says what size to expect of them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.levels import normal_quantile, profile_drop
from ...design.notes import Confounding, Interval, Note, Status
from ...design.parameterisation.random_effects import RandomEffect
from .ascent import safe_inverse, with_values
from .estimation import Estimation

# An SD below the first share of its usual size is 0, and past the second it has no limit.
_NIL, _ENDLESS = 2e-3, 20.0
# A correlation of this size counts as -1 or 1. Searches stay inside any limit by the same margin.
_WHOLE = 1 - 1e-4
# An estimate has no standard error if its slope along the flat directions of the likelihood is over this.
_LOOSE = 1e-3


class Spread(NamedTuple):
    """One SD or correlation, with its standard error and interval. What cannot be found is NaN."""

    estimate: float
    se: float
    lower: float
    upper: float
    note: Note


def spreads_of(effect: RandomEffect, estimation: Estimation, c_hat: float, level: float) -> list[Spread]:
    """The estimates of an effect's SDs and correlations, in the order of ``effect.names``.

    The SDs of its ``n_terms`` terms come first. One that the data cannot separate from other parameters is noted as
    confounded, and so is a correlation with a term whose SD is 0. One at an end of its range is noted as on the
    boundary. Neither has a standard error. ``c_hat`` inflates variances, and ``level`` is that of the intervals.
    """
    # ``linear`` has each spread's value and delta-method error, and as ``looseness`` its slope along flat directions.
    linear = estimation.linearise(effect.spreads)
    n_terms = effect.n_terms
    unknown = linear.looseness > _LOOSE
    # A spread is redundant if it drifts along a direction in which the model stays the same, be that one among the
    # coefficients (``null``) or among the spreads (``spread_null``).
    redundancy = estimation.redundancy
    all_null = np.hstack([redundancy.null, redundancy.spread_null])
    _, redundant = replace(redundancy, null=all_null).drift(effect.spreads)
    # Correlations can join the terms of several parameters, so ``is_nil`` covers the SDs of all that are tied.
    group = estimation.coordinates.shared.group_of(effect) if effect.pairs else [effect]
    is_nil = np.concatenate([each.sds(estimation.best.free[None])[0] < _NIL * each.usual.sigma for each in group])
    rows = []
    for k, (value, se) in enumerate(zip(linear.value.tolist(), np.sqrt(c_hat) * linear.se, strict=True)):
        # The two terms of a correlation. An autocorrelation pairs a term with itself, and an SD has no pair.
        pair = (effect.pairs or [(0, 0)])[k - n_terms] if k >= n_terms else ()
        if redundant[k] or is_nil[list(pair)].any():
            note = Note(status=Status.CONFOUNDED, confounding=Confounding())
            rows.append(Spread(value, np.nan, np.nan, np.nan, note))
            continue
        edge = min(effect.limits(k), key=lambda limit: abs(limit - value)) if pair else 0.0
        at_edge = abs(value - edge) < 1 - _WHOLE if pair else bool(is_nil[k])
        if pair and pair[0] > 0:
            # Only a correlation with the first term is a coordinate, which can be profiled. This one is a function of
            # several, so its interval is by Fisher's z.
            interval = Interval.USUAL
            reach = normal_quantile(level) * se / (1 - (value * _WHOLE) ** 2)
            limits = np.tanh(np.arctanh(value * _WHOLE) + np.array([-reach, reach]))
            lower, upper = (np.nan, np.nan) if at_edge or unknown[k] else limits
        else:
            interval = Interval.PROFILE
            lower, upper = _profile_limits(effect, k, value, estimation, profile_drop(level) * c_hat)
        note = Note(interval=Interval.NOT_FOUND if np.isnan(lower + upper) else interval)
        if at_edge:
            rows.append(Spread(float(edge), np.nan, lower, upper, replace(note, status=Status.BOUNDARY)))
        else:
            rows.append(Spread(value, np.nan if unknown[k] else se, lower, upper, note))
    return rows


def _profile_limits(effect: RandomEffect, k: int, value: float, estimation: Estimation, drop: float) -> list[float]:
    """The profile limits of an effect's ``k``-th spread, an SD, a rho, or a correlation with the first term.

    They are where the profile is ``drop`` below the maximum. On each side of the estimate ``value``, growing steps
    bracket that place, and Brent's method finds it. If the profile never falls so far, the limit is the end of the
    range. If it is that low at the start already, the limit is NaN.
    """
    from scipy.optimize import brentq

    is_sd = k < effect.n_terms
    # The scale of the usual prior on the SD tells what size to expect. ``ends`` are ``bounds``, drawn a little in.
    usual = effect.usual.sigma
    bounds = effect.limits(k)
    ends = bounds[0] + (1 - _WHOLE), bounds[1] - (1 - _WHOLE)
    if is_sd:
        ends = max(_NIL * usual, bounds[0] / _WHOLE), min(_ENDLESS * usual, bounds[1] * _WHOLE)
    limits = []
    for side, end, bound in zip((-1, 1), ends, bounds, strict=True):
        height = _profile(estimation, effect.first + k)

        @cache
        def excess(x: float, height: Callable[[float], float] = height) -> float:
            """How far the profile at x is past the ``drop``, in square roots, which are nearly straight in x."""
            # ``effect.coordinate`` converts a value of the spread to its coordinate.
            fall = estimation.best.value - height(effect.coordinate(k, x))
            return float(np.sqrt(np.clip(fall, 0, 1e4)) - np.sqrt(drop))

        inside = float(np.clip(value, *ends))
        step = 0.25 * (max(value, 0.5 * usual) if is_sd else 1)
        while (outside := float(np.clip(inside + side * step, *ends))) != inside and excess(outside) < 0:
            inside = outside
            step = 1.5 * step
        if outside == inside == end:
            limits.append(float(bound))
        else:
            limits.append(brentq(excess, inside, outside, xtol=1e-4 * step) if excess(inside) < 0 else np.nan)
    return limits


def _profile(estimation: Estimation, place: int) -> Callable[[float], float]:
    """The profile of the coordinate ``place``: a function from its value to the highest that the objective can be.

    Each call climbs in the other coordinates, from where the call with the nearest value ended.
    """
    best, coordinates = estimation.best, estimation.coordinates
    searched = best.objective.searched
    others = searched != place
    # Another SD at 0 could never leave it, so every spread starts from a moderate coordinate (for an SD, its log).
    start = best.free.copy()
    spreads = [effect.first + k for effect in coordinates.random for k in range(len(effect.names))]
    start[spreads] = start[spreads].clip(-3, 5)
    # By held value: the best point, and the inverse of the curvature in the others, for BFGS to start from.
    visited = {best.free[place]: (start, safe_inverse(best.information[np.ix_(others, others)], 0.3))}

    def height(held: float) -> float:
        free, inverse = visited[min(visited, key=lambda earlier: abs(earlier - held))]
        free = with_values(free, np.array([place]), np.array([held]))
        # This is BFGS to a tolerance of 1e-6, in the coordinates that its last argument lists.
        free, value, inverse = best.objective.climb(free, inverse, 1e-6, searched[others])
        visited[held] = free, inverse
        return value

    return height
