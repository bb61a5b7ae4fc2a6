"""The regularised horseshoe of Piironen and Vehtari (2017), on the coefficients of standardised covariates.

A coefficient is Normal(0, s), where 1 / s^2 = 1 / (local global)^2 + 1 / slab. Each has its own local scale, which is
HalfCauchy(1). The global scale is half-Cauchy too, and the slab's variance is inverse gamma.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood import arrays as code
from ..links import LOG
from .prior_classes import Prior
from .prior_variables import PriorBlock
from .stated_ranges import StatedRange

# The SD of one binary observation on the logit scale, where its chance is a half.
_LOGIT_NOISE = 2.0
_SLAB_DF = 4
# Imperfect detection and correlated covariates make a standard error about this many times that of a logistic model.
_DILUTION = 2.0


@dataclass(frozen=True, eq=False)
class Horseshoe:
    """The horseshoe on some coefficients of one predictor.

    From ``first`` on, the predictor's coordinates are those of the coefficients, and then the logs of the local scales,
    the global scale and the slab's variance. ``link_scale`` carries a size from the logit to the predictor's link.
    """

    parameter: str
    stated: Prior
    names: list[str]
    first: int
    link_scale: float
    n_encounters: float

    @property
    def _standard_error(self) -> float:
        return _LOGIT_NOISE * self.link_scale / max(self.n_encounters, 1) ** 0.5

    @property
    def noise(self) -> float:
        """About the standard error of a coefficient. It shapes the coordinates, and not the prior."""
        return _DILUTION * self._standard_error

    @cached_property
    def prior(self) -> Prior:
        """The stated prior with its defaults filled in, to the three digits that are reported."""
        expected = self.stated.expected
        odds = expected / (len(self.names) - expected)
        defaults = {"global_scale": odds * self._standard_error, "slab_scale": self.link_scale}
        rounded = {key: float(f"{value:.3g}") for key, value in defaults.items()}
        return Prior("Horseshoe", **(rounded | {"slab_df": _SLAB_DF} | self.stated.keywords))

    @property
    def places(self) -> Ints:
        """For each coefficient, its coordinate and those of its three scales, as ``(4, coefficient)``."""
        size = len(self.names)
        own, shared = np.arange(size), np.full(size, 2 * size)
        return self.first + np.array([own, size + own, shared, shared + 1])

    @property
    def scale_names(self) -> list[str]:
        return [*(f"local scale({name})" for name in self.names), "global scale", "slab variance"]

    @cached_property
    def prior_blocks(self) -> list[PriorBlock]:
        """The blocks of the coefficients, the local scales, the global scale and the slab."""
        prior, size, stem = self.prior, len(self.names), f"{self.parameter}_horseshoe"
        slab = Prior("InverseGamma", prior.slab_df / 2, prior.slab_df * prior.slab_scale**2 / 2)
        scales = [
            ("local", Prior("HalfCauchy", 1), np.ones(size)),
            ("global", Prior("HalfCauchy", prior.global_scale), np.array([prior.global_scale])),
            ("slab", slab, np.array([prior.slab_scale**2])),
        ]
        blocks = [PriorBlock(f"{stem}_z", code.SHRUNK, np.zeros(size))]
        for name, own, start in scales:
            # The coordinates are the plain logs of values that have this prior.
            logs = StatedRange(own, LOG, np.zeros(len(start)), np.ones(len(start)))
            blocks.append(PriorBlock(f"{stem}_{name}", code.STATED, np.log(start), stated=logs))
        return blocks

    def _precisions(self, points: Floats) -> Floats:
        _, local, overall, slab = self.places
        return np.exp(-2 * (points[:, local] + points[:, overall])) + np.exp(-points[:, slab])

    def units(self, points: Floats) -> Floats:
        """What each coordinate is multiplied by to give its coefficient, as ``(point, coefficient)``."""
        return (self._precisions(points) + self.noise**-2) ** -0.5

    def sds(self, points: Floats) -> Floats:
        """The prior SD of each coefficient's coordinate, given the scales, as ``(point, coefficient)``."""
        return np.sqrt(1 + self.noise**-2 / self._precisions(points))

    def log_density_below_top(self, points: Floats) -> Floats:
        """The log density of the coefficients' and the local scales' coordinates at each point, less a constant."""
        own, local = (points[:, places] for places in self.places[:2])
        sds = self.sds(points)
        return (-np.square(own / sds) / 2 - np.log(sds) - np.logaddexp(local, -local)).sum(axis=1)
