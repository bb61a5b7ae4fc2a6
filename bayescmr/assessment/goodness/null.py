"""The distribution of Pearson's statistic and G on pooled cells when the model is true, simulated without refitting.

The chi-square fails in two ways. Small counts are not normal. And estimates made from the unpooled cells, or from each
animal's covariates, take less than a degree of freedom each from the pooled ones (Chernoff and Lehmann 1954). So counts
are drawn at the estimates, and lose what a refit would take from their residuals to first order.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from ...core.arrays import Floats, Ints, totals
from ...inference.maximum.estimation import Estimation
from .cells import CellTable

# With many cells the number of replicates falls from the most towards the fewest, to keep to this many counts.
_MOST_REPLICATES, _FEWEST_REPLICATES, _COUNTS = 2_000, 500, 500_000
# So many counts are worked on at once.
_AT_ONCE = 3_000_000
# Cells that expect this many animals are drawn on their own, if that makes no more than this many cells.
_RARE, _MOST_CELLS = 0.05, 200
# A cohort that lost most of its animals within a session has a variance that is estimated, and may come out below 0.
_LEAST_VARIANCE = 0.02
# Where a block of random effects leaves less than this share of a residual, there is next to nothing more to absorb.
_LEAST_LEFT = 0.1


def simulate_null(estimation: Estimation, table: CellTable, merged: Ints) -> tuple[Floats, Floats]:
    """Pearson's statistic and G as ``(cohort, replicate)``. ``merged`` is what ``CellTable.pooled`` gives."""
    values = estimation.kernel.values(estimation.best.free)
    # A general model fits the large cells closely, and what is left of them is set by the rare ones. So those are
    # drawn too, unless there are so many cells that their sum is normal anyway.
    # Like ``merged``, ``drawn`` gives each cell the number of its pooled cell, or -1 if the model rules it out.
    drawn = table.pooled(values, _RARE)
    if not merged.max() < drawn.max() < _MOST_CELLS:
        drawn = merged
    counts, residuals, expected = _refitted_draws(estimation, table, drawn)
    kept = drawn >= 0
    # Each cell that was drawn has an ``owner``: the pooled cell of the test into which it is added.
    owner = np.empty(len(expected), np.int64)
    cohort = np.empty(merged.max() + 1, np.int64)
    owner[drawn[kept]] = merged[kept]
    cohort[merged[kept]] = table.cohort[kept]
    pool = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    starts = np.flatnonzero(np.diff(cohort, prepend=-1))
    scale = np.sqrt(pool @ expected)[:, None]
    pearson, g = np.empty((2, len(starts), counts.shape[1]))
    for batch in _batches(counts):
        own, scores = pool @ counts[:, batch], pool @ residuals[:, batch] / scale
        # G is sensitive to counts being whole, so it keeps them, with the expectations that give these residuals.
        refitted = np.square(np.sqrt(scores**2 + 4 * own) - scores) / 4
        terms = 2 * (xlogy(own, own / refitted.clip(min=1e-300)) - own + refitted)
        pearson[:, batch], g[:, batch] = np.add.reduceat(scores**2, starts), np.add.reduceat(terms, starts)
    return pearson, g


def _batches(table: Floats) -> list[slice]:
    """Slices of the columns of a ``(cell, replicate)`` table, which keep the arrays of a calculation small."""
    size = 1 + _AT_ONCE // len(table)
    return [slice(first, first + size) for first in range(0, table.shape[1], size)]


def _refitted_draws(estimation: Estimation, table: CellTable, merged: Ints) -> tuple[Floats, Floats, Floats]:
    """Simulate the counts of the pooled cells, and the residuals that a refit would leave.

    ``merged`` gives each cell of the ``table`` its pooled cell, or -1. Returns the counts and the residuals, both
    ``(pooled cell, replicate)``, and the expected counts.
    """
    kernel = estimation.kernel
    kept = merged >= 0
    values = kernel.values(estimation.best.free)

    def pooled(counts: Floats) -> Floats:
        return totals(merged[kept], counts[kept])

    def residuals(points: Floats) -> Floats:
        return np.array([pooled(table.completed(each) - table.expected(each)) for each in map(kernel.values, points)])

    expected = pooled(table.expected(values))
    scale = np.sqrt(expected)
    starts = np.flatnonzero(np.diff(table.cohort[kept], prepend=-1))
    # The data give the seed: a study always gets the same answer, and studies do not share one Monte Carlo error.
    rng = np.random.default_rng(zlib.crc32(np.round(table.observed).astype("<i8").tobytes()))
    first_of_cohort = np.minimum.reduceat(merged[kept], starts)
    counts, scores = _draw(np.split(expected, first_of_cohort[1:]), rng)
    # How far each Pearson residual moves with one standard error in each direction of the estimates.
    informed = replace(estimation, expected=estimation.bound.has_expected_information)
    linear = informed.linearise(residuals)

    # A cohort that is not one multinomial is taken to the scale of one for the projection, and back after it.
    roots = [(cells, _root(covariance, scale[cells])) for cells, covariance in table.covariances(values, merged)]
    to_multinomial = sparse.diags_array(1 / scale, format="csr")
    if roots:
        changes = [(cells, np.linalg.inv(root) - np.eye(len(root))) for cells, root in roots]
        to_multinomial += _from_blocks(changes, len(scale)) @ to_multinomial
    # ``root`` is (pooled cell, direction). ``local_root`` has any further directions within blocks of random effects.
    slopes = to_multinomial @ linear.root
    if linear.local_root is None:
        _absorb(scores, slopes)
    else:
        _absorb_with_blocks(scores, slopes, to_multinomial @ linear.local_root)
    for cells, root in roots:
        scores[cells] = root @ scores[cells]
    scores *= scale[:, None]
    return counts, scores, expected


def _absorb(scores: Floats, slopes: Floats) -> None:
    """Take from the ``scores`` what estimates with these ``slopes`` absorb, which leaves the covariance I - A A'."""
    # A squared singular value is the share of the variance in its direction that the estimates absorb.
    directions, absorbed, _ = np.linalg.svd(slopes, full_matrices=False)
    taken = directions * (1 - np.sqrt(1 - absorbed.clip(max=1) ** 2))
    for batch in _batches(scores):
        scores[:, batch] -= taken @ (directions.T @ scores[:, batch])


def _absorb_with_blocks(scores: Floats, slopes: Floats, local: sparse.csr_array) -> None:
    """The same, with the further slopes L of many blocks of random effects.

    With Q the square root of I - L L', the covariance I - L L' - A A' is Q (I - B B') Q, where B = inv(Q) A.
    """
    from scipy.sparse.csgraph import connected_components

    gram = sparse.csr_array(local.T @ local)
    block = connected_components(gram, directed=False)[1]
    members = np.split(np.argsort(block, kind="stable"), np.bincount(block).cumsum()[:-1])
    parts = [(own, *np.linalg.eigh(gram[own][:, own].toarray())) for own in members]
    # As above, the directions are orthonormal, and each has a share of the variance that is absorbed.
    absorbed = np.empty(len(block))
    absorbed[np.concatenate(members)] = np.concatenate([shares for _, shares, _ in parts])
    axes = _from_blocks([(own, vectors) for own, _, vectors in parts], len(block))
    directions = local @ axes @ sparse.diags_array(absorbed.clip(min=1e-12) ** -0.5)
    left = np.sqrt(1 - absorbed.clip(0, 1))[:, None]
    _absorb(scores, slopes + directions @ ((1 / left.clip(min=_LEAST_LEFT) - 1) * (directions.T @ slopes)))
    for batch in _batches(scores):
        scores[:, batch] -= directions @ ((1 - left) * (directions.T @ scores[:, batch]))


def _from_blocks(blocks: Sequence[tuple[Ints, Floats]], size: int) -> sparse.csr_array:
    """A square matrix that is 0 but for these blocks, each given with the numbers of its rows and columns."""
    rows = np.concatenate([np.repeat(places, len(places)) for places, _ in blocks])
    columns = np.concatenate([np.tile(places, len(places)) for places, _ in blocks])
    return sparse.csr_array((np.concatenate([block.ravel() for _, block in blocks]), (rows, columns)), (size, size))


def _draw(cohorts: list[Floats], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Multinomial counts with about these expectations, and their Pearson residuals, as ``(cell, replicate)``."""
    size = int(np.clip(_COUNTS // sum(map(len, cohorts)), _FEWEST_REPLICATES, _MOST_REPLICATES))
    counts, scores = np.empty((2, sum(map(len, cohorts)), size))
    first = 0
    for expected in cohorts:
        animals, cells = max(round(expected.sum()), 1), slice(first, first + len(expected))
        chances = expected / expected.sum()
        means = animals * chances[:, None]
        counts[cells] = rng.multinomial(animals, chances, size).T
        scores[cells] = (counts[cells] - means) / np.sqrt(means)
        first = cells.stop
    return counts, scores


def _root(covariance: Floats, scale: Floats) -> Floats:
    """The matrix that takes the Pearson residuals of one multinomial to those of counts with this covariance.

    ``scale`` has the square roots of the expected counts.
    """
    # The cohort's total does not vary. Giving it a variance of 1 changes no residual, and leaves the root invertible.
    unit = np.outer(scale, scale)
    variances, axes = np.linalg.eigh(covariance / unit + unit / (scale @ scale))
    return axes * np.sqrt(variances.clip(min=_LEAST_VARIANCE)) @ axes.T
