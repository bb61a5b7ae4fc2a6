"""Portions of a model's data, and their kernels.

The model stays the one that was built on all the data, so its priors, levels, splines and scales do too. Only the
counts change. A term for the numbers caught is always kept whole: it is the histories that are predicted, as in LOO.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...core.progress import tracked
from ...families.bound import BoundModel
from ...families.earlier import seen_by
from ...inference.maximum.objectives import inside_limits
from ...inference.specification import Specification
from ...likelihood.kernel import Kernel

# A direction counts if the likelihood's gradients, each of length 1, reach this far into it.
_FAINTEST = 1e-7
# A parameter is named if its coordinates hold more than this much of the directions that only the new data inform.
_LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Portion:
    """Some of the data: ``counts`` animals of each unit (a distinct history), as seen up to the time ``until``."""

    specification: Specification
    counts: Floats
    until: int | None = None

    def __reduce__(self) -> tuple[type, tuple[Specification, Floats, int | None]]:
        return type(self), (self.specification, self.counts, self.until)

    @cached_property
    def bound(self) -> BoundModel:
        """The model of the captures up to the time ``until``, and of the deaths before it."""
        whole = self.specification.bound
        return whole if self.until is None else seen_by(whole, self.until)

    @cached_property
    def kernel(self) -> Kernel:
        """The kernel in the sampler's coordinates."""
        specification, catch = self.specification, self.specification.expected_catch
        # A study with a census is cut short only where the sampler moves in the expected catch.
        is_whole = self.bound is specification.bound
        if is_whole:
            kernel = catch.kernel
        else:
            kernel = self.bound.kernel(specification.prior_coordinates, census="catch", has_every_limit=True)
        return replace(kernel, counts=self._kernel_counts(self.counts))

    def log_likelihoods(self, draws: Floats) -> Floats:
        """The log likelihood at each of ``(chain, draw, coordinate)``."""
        with tracked(np.concatenate(draws), "Log likelihoods") as points:
            # ``stated`` and ``steadying`` weigh two forms of the log prior, so at 0 they leave the likelihood alone.
            logs = [self.kernel.log_density(point, stated=0.0, steadying=0.0)[0] for point in points]
        return np.reshape(logs, draws.shape[:2])

    def _kernel_counts(self, counts: Floats) -> Floats:
        """The counts of the likelihood's own terms, from the number of animals of each unit.

        A mixture's kernel counts distinct histories. Any other counts events, and ``events.table`` is ``(unit,
        event)``.
        """
        if mixture := self.bound.mixture:
            return mixture.pooled(counts)[1]
        return self.bound.events.table.T @ counts

    def informed_directions(self, point: Floats) -> Floats:
        """An orthonormal basis, in rows, of the directions among the fixed effects in which the likelihood varies."""
        is_fixed, rng = self.specification.prior_coordinates.is_fixed_effect, np.random.default_rng(0)

        def gradient(counts: Floats) -> Floats:
            return replace(self.kernel, counts=counts).evaluate(point)[1][is_fixed]

        # The gradients under random counts span those directions, if there are a few more of them than fixed effects.
        # Units in a mixture are pooled once and for all, since that is slow.
        own = self.kernel.counts if self.bound.mixture else self.counts
        weights = (rng.random(len(own)) * (own > 0) for _ in range(is_fixed.sum() + 3))
        rows = np.array([gradient(each if self.bound.mixture else self._kernel_counts(each)) for each in weights])
        lengths = np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1)
        _, sizes, directions = np.linalg.svd(rows / lengths, full_matrices=False)
        return directions[sizes > _FAINTEST]


def unlearnt_parameters(known: Portion, more: Portion) -> list[str]:
    """The parameters with a fixed effect that the larger portion ``more`` informs, and the portion ``known``
    does not.
    """
    coordinates = known.specification.prior_coordinates
    if not coordinates.is_fixed_effect.any():
        return []
    # The directions are found at an arbitrary point, where none vanishes by coincidence.
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, len(coordinates.start))
    point = inside_limits(known.kernel, coordinates.start + coordinates.spread * offsets)
    before, after = known.informed_directions(point), more.informed_directions(point)
    if len(after) <= len(before):
        return []
    shares = np.zeros(len(point))
    shares[coordinates.is_fixed_effect] = np.square(after - after @ before.T @ before).sum(axis=0)
    # ``split`` pairs each parameter's basis with the shares of its own coordinates.
    return [basis.predictor.name for basis, own in coordinates.split(shares) if own.sum() > _LEAST_SHARE]
