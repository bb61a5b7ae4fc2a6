"""The log predictive density of a large piece of data, by bridge sampling (Meng and Wong 1996).

The density is the ratio of the evidence with the piece to that without. The mean of its likelihood over the draws
without it would rest on the few that happen to suit it. A bridge uses the draws with it too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logsumexp

from ...core.arrays import Floats
from ...inference.sampling.mixing import mean_ess
from .portions import Portion

# With more Monte Carlo error than this in a direct bridge, each evidence is tried by itself.
_ROUGH = 0.05
# A normal is fitted only to this many draws for each coordinate, or more.
_DRAWS_PER_COORDINATE = 5
# The root of a bridge is sought this far beyond the log ratios at the draws.
_MARGIN = 50


class LogDensity(NamedTuple):
    """A Monte Carlo estimate, with its standard ``error``."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class PortionPosterior:
    """A portion of the data, with the ``draws`` of its posterior as ``(chain, draw, coordinate)``."""

    portion: Portion
    draws: Floats
    seed: int

    @cached_property
    def log_likelihoods(self) -> Floats:
        return self.portion.log_likelihoods(self.draws)

    @cached_property
    def log_evidence(self) -> LogDensity:
        """The log evidence, less a constant of the prior, by a bridge from a normal fitted to half of the draws."""
        half, size = self.draws.shape[1] // 2, self.draws.shape[2]
        fitted, others = self.draws[:, :half].reshape(-1, size), self.draws[:, half:]
        if len(fitted) < _DRAWS_PER_COORDINATE * size:
            return LogDensity(np.nan, np.inf)
        centre, factor = fitted.mean(axis=0), np.linalg.cholesky(np.cov(fitted.T) + 1e-12 * np.eye(size))
        proposed = centre + np.random.default_rng(self.seed).standard_normal(others.shape) @ factor.T

        def log_ratios(draws: Floats) -> Floats:
            points = draws.reshape(-1, size)
            squares = np.square(np.linalg.solve(factor, (points - centre).T)).sum(axis=0)
            normal = -(squares + size * np.log(2 * np.pi)) / 2 - np.log(np.diag(factor)).sum()
            return (self._log_posterior(points) - normal).reshape(draws.shape[:2])

        return bridge(log_ratios(proposed), log_ratios(others))

    def _log_posterior(self, points: Floats) -> Floats:
        """The log posterior density at each point. It is -inf past a limit, or with finite classes out of order."""
        kernel, order = self.portion.kernel, self.portion.specification.class_order
        # With these weights, the density is the likelihood times the prior of the coordinates, as the sampler has it.
        logs = np.array([kernel.log_density(point, stated=0.0, steadying=1.0)[0] for point in points])
        is_allowed = (order(points) == points).all(axis=1)
        if len(kernel.limited):
            is_allowed &= [kernel.feasible(kernel.values(point)) for point in points]
        return np.where(is_allowed, logs, -np.inf)


def log_predictive(known: PortionPosterior, more: PortionPosterior) -> LogDensity:
    """The log density of what the ``more`` data add to the ``known``, given the known."""
    direct = bridge(
        more.portion.log_likelihoods(known.draws) - known.log_likelihoods,
        more.log_likelihoods - known.portion.log_likelihoods(more.draws),
    )
    if direct.error <= _ROUGH:
        return direct
    before, after = known.log_evidence, more.log_evidence
    apart = LogDensity(after.value - before.value, float(np.hypot(before.error, after.error)))
    return apart if apart.error < direct.error else direct


def bridge(at_first: Floats, at_second: Floats) -> LogDensity:
    """The log of the ratio of two densities' integrals, the second's over the first's.

    Both arguments hold ln(second / first), as ``(chain, draw)``: ``at_first`` at draws from the first density, and
    ``at_second`` at equally many from the second.
    """
    from scipy.optimize import brentq

    finite = np.concatenate([logs[np.isfinite(logs)] for logs in (at_first, at_second)])
    if not (np.isfinite(at_first).any() and np.isfinite(at_second).any()):
        return LogDensity(-np.inf, np.inf)

    def imbalance(log_ratio: float) -> float:
        return float(logsumexp(log_expit(at_first - log_ratio)) - logsumexp(log_expit(log_ratio - at_second)))

    value = brentq(imbalance, finite.min() - _MARGIN, finite.max() + _MARGIN)
    sides = log_expit(at_first - value), log_expit(value - at_second)
    errors = [error_of_mean(relative_to_mean(logs)) for logs in sides]
    return LogDensity(value, float(np.linalg.norm(errors)))


def log_mean(logs: Floats) -> Floats:
    """The log of the mean of ``exp(logs)`` over the first two axes, which are the chain and the draw."""
    return logsumexp(logs, axis=(0, 1)) - np.log(logs.shape[0] * logs.shape[1])


def relative_to_mean(logs: Floats) -> Floats:
    """Each of ``exp(logs)`` over their mean. The error of the mean of these is that of ``log_mean``."""
    return np.exp(logs - log_mean(logs))


def error_of_mean(values: Floats) -> float:
    """The Monte Carlo standard error of the mean of ``(chain, draw)``."""
    if np.ptp(values) < 1e-9:
        return 0.0
    return float(values.std() / np.sqrt(min(mean_ess(values[..., None])[0], values.size)))
