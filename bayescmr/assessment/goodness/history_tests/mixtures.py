"""The test that some multinomials are mixtures of others (Yantis, Meyer and Smith 1991)."""

import numpy as np

from ....core.arrays import Floats
from ....likelihood.jit.compilation import compiled
from .independence import ChiSquare, occupied, pearson
from .pooling import pool_smallest

# The likelihood can have several modes. Each start is climbed roughly, and the best one to the top.
_STARTS = 24
# Each pair is the tolerance and the most steps of EM.
_ROUGH, _FINE = (1e-5, 1_000), (1e-10, 100_000)
# A fitted weight below this counts as 0.
_ZERO_WEIGHT = 1e-5
# A weight held at 0 fits less than a free one. This is the mean that each adds to the statistic, measured in simulated
# studies of two and three states; without it the test rejects a true model about 6% of the time.
_EXCESS_PER_ZERO = 0.15


def mixture_test(mixed: Floats, bases: Floats) -> ChiSquare:
    """Pearson's test that each row of ``mixed`` is drawn from some mixture of the distributions behind ``bases``."""
    if not (mixed.any() and len(bases) and bases.any(axis=1).all()):
        return ChiSquare()
    table = occupied(pool_smallest(np.vstack([mixed, bases]), len(bases)))
    n_mixed, spare_columns = len(table) - len(bases), table.shape[1] - len(bases)
    if spare_columns < 1:
        return ChiSquare()
    expected, weights = fit_mixtures(table, len(bases))
    df = n_mixed * spare_columns
    mean = df + _EXCESS_PER_ZERO * int((weights < _ZERO_WEIGHT).sum())
    return ChiSquare(pearson(table, expected), df, methods=frozenset(["mixture"]), dense_mean=mean)


def fit_mixtures(table: Floats, n_bases: int) -> tuple[Floats, Floats]:
    """The maximum-likelihood fit to a table whose last ``n_bases`` rows are the bases and whose others mix them.

    Returns the expected counts, and the weights ``(mixed row, base)``.
    """
    table, n_mixed = np.ascontiguousarray(table), len(table) - n_bases
    random, fits = np.random.default_rng(0), []
    for start in range(_STARTS):
        # A base is a mixture with all its weight on itself, and EM keeps it so.
        weights = np.vstack([random.dirichlet(np.ones(n_bases), n_mixed), np.eye(n_bases)])
        # The bases' chances start by turns at random, and near their observed shares.
        cells = table[n_mixed:] + 0.5 if start % 2 else random.exponential(size=(n_bases, table.shape[1]))
        cells /= cells.sum(axis=1, keepdims=True)
        _climb(table, weights, cells, *_ROUGH)
        log_likelihood = table[table > 0] @ np.log((weights @ cells)[table > 0])
        fits.append((log_likelihood, weights, cells))
    _, weights, cells = max(fits, key=lambda fit: fit[0])
    _climb(table, weights, cells, *_FINE)
    return table.sum(axis=1, keepdims=True) * (weights @ cells), weights[:n_mixed]


@compiled
def _climb(table: Floats, weights: Floats, cells: Floats, tolerance: float, most_steps: int) -> None:
    """EM in place on ``weights`` (row, base) and ``cells`` (base, column), until none grows by ``tolerance``."""
    by_row, by_column = np.zeros(weights.shape), np.zeros(cells.shape)
    for _ in range(most_steps):
        for row in range(table.shape[0]):
            for column in range(table.shape[1]):
                if table[row, column] > 0:
                    chance = 0.0
                    for base in range(len(cells)):
                        chance += weights[row, base] * cells[base, column]
                    scale = table[row, column] / chance
                    for base in range(len(cells)):
                        share = scale * weights[row, base] * cells[base, column]
                        by_row[row, base] += share
                        by_column[base, column] += share
        if max(_update(weights, by_row), _update(cells, by_column)) < 1 + tolerance:
            break


@compiled
def _update(chances: Floats, counts: Floats) -> float:
    """Set ``chances`` to the row shares of ``counts``, clear those, and return the largest factor of growth."""
    growth = 1.0
    for row in range(counts.shape[0]):
        total = 0.0
        for column in range(counts.shape[1]):
            total += counts[row, column]
        for column in range(counts.shape[1]):
            if chances[row, column] > 0:
                # The floor lets a vanishing share recover, and keeps clear of slow subnormal numbers.
                share = max(counts[row, column] / total, 1e-30)
                growth = max(growth, share / chances[row, column])
                chances[row, column] = share
            counts[row, column] = 0.0
    return growth
