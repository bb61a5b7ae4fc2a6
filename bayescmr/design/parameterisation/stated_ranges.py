"""Coordinates for a prior of any distribution. They keep its values within its support.

    coordinate --range--> the value on a link's scale --inverse link--> the value that the prior is stated for

The kernel has the same map, in ``likelihood.posterior.stated``.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ..links import Link
from .prior_classes import Prior

# A start is at most this many of the prior's spreads from its median, and this many widths inside its support.
_REACH, _MARGIN = 2.0, 0.3
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class StatedRange:
    """Some coordinates that have one ``prior``. ``centre`` and ``width`` are ``(coordinate,)``, on the link's scale."""

    prior: Prior
    link: Link
    centre: Floats
    width: Floats

    @classmethod
    def around(cls, prior: Prior, link: Link, usual: Floats, scale: Floats) -> "StatedRange":
        """Coordinates that are 0 at a good start: the ``usual`` one, moved to where the prior allows.

        A step of 1 is the prior's spread, or ``scale`` under a vaguer prior.
        """
        plain = cls(prior, link, np.zeros(len(usual)), np.ones(len(usual)))
        far_low, low, median, high, far_high = plain.to_link(
            prior.curve.quantiles(np.array([0.001, 0.16, 0.5, 0.84, 0.999]))
        )
        spread = max((high - low) / 2, (far_high - far_low) / 1000)
        plain = replace(plain, width=np.minimum(scale, spread or np.inf))
        lower, upper = plain.limits
        margin = np.minimum(_MARGIN * plain.width, (upper - lower) / 4)
        start = usual.clip(median - _REACH * spread, median + _REACH * spread).clip(lower + margin, upper - margin)
        return replace(plain, centre=plain.width * plain.coordinates(start))

    @property
    def limits(self) -> Floats:
        """The ends of the prior's support, on the link's scale."""
        with np.errstate(divide="ignore"):
            return self.link.apply(np.array([self.prior.curve.lower, self.prior.curve.upper], float))

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.limits).any())

    def to_link(self, values: Floats) -> Floats:
        """The link of values of the prior, kept finite where they have rounded to an end of its support."""
        curve = self.prior.curve
        inside = np.clip(values, max(curve.lower + _TINY, -1 / _TINY), min(np.nextafter(curve.upper, 0), 1 / _TINY))
        return self.link.apply(inside)

    def linear(self, free: Floats) -> Floats:
        """The values on the link's scale. The last axis of ``free`` is these coordinates.

        A value is ``centre + width * free``, bent smoothly near each limit so that it never passes it.
        """
        z, (lower, upper) = self.centre + self.width * free, self.limits
        bends = [np.log1p(np.exp(-np.abs(z - limit) / self.width)) for limit in (lower, upper)]
        return z.clip(lower, upper) + self.width * (bends[0] - bends[1])

    def coordinates(self, linear: Floats) -> Floats:
        """The inverse of ``linear``. A value on or past a limit is taken as just inside it."""
        lower, upper = self.limits
        inside = np.clip(linear, lower, upper)
        gaps = [(gap / self.width).clip(min=_TINY) for gap in (inside - lower, upper - inside)]
        return (inside - self.centre) / self.width + np.log(-np.expm1(-gaps[0])) - np.log(-np.expm1(-gaps[1]))
