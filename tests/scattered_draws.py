"""Posteriors that cost no sampling, for tests of what is computed from draws."""

import numpy as np

from bayescmr.api.model import specification_of
from bayescmr.api.posterior import Posterior
from bayescmr.assessment import extremes
from bayescmr.core import blocks
from bayescmr.inference.identifiability import arbitrary_point
from bayescmr.inference.maximum.objectives import inside_limits
from bayescmr.inference.sampling import chosen_values, derived_draws, row_draws
from bayescmr.inference.sampling.convergence import SamplingRecord
from bayescmr.results.posterior import PosteriorResult


def scattered(model, draws=50, chains=2, seed=1):
    """A posterior whose draws are scattered about an arbitrary point."""
    specification = specification_of(model)
    coordinates, kernel = specification.prior_coordinates, specification.prior_kernel
    steps = np.random.default_rng(seed).normal(0, 0.1, (chains * draws, kernel.size)) * coordinates.spread
    free = np.array([inside_limits(kernel, point) for point in arbitrary_point(coordinates, kernel) + steps])
    record = PosteriorResult(
        specification=specification,
        sampling=SamplingRecord(draws=draws, tune=0, chains=chains, seed=seed, target_accept=0.8, divergences=0),
        free=free.reshape(chains, draws, -1),
        stats={"diverging": np.zeros((chains, draws), bool)},
        found=None,
    )
    return Posterior(model, record)


def with_small_blocks(monkeypatch, size):
    """Treat a small posterior as a huge one is treated: no block has more than ``size`` numbers."""
    monkeypatch.setattr(blocks, "BLOCK", size)
    monkeypatch.setattr(extremes, "BLOCK", size)
    monkeypatch.setattr(extremes, "_FEWEST_DRAWS", 7)
    monkeypatch.setattr(row_draws, "MOST_HELD", size)
    monkeypatch.setattr(derived_draws, "MOST_ROWS", 0)
    monkeypatch.setattr(chosen_values, "FEW_VALUES", 0)
