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
    table, n_mixed = np.ascontiguousarray(table, float), len(table) - n_bases
    mixed, bases = table[:n_mixed], table[n_mixed:]
    random, fits = np.random.default_rng(0), []
    for start in range(_STARTS):
        weights = random.dirichlet(np.ones(n_bases), n_mixed)
        # The bases' chances start by turns at random, and near their observed shares.
        cells = bases + 0.5 if start % 2 else random.exponential(size=bases.shape)
        cells /= cells.sum(axis=1, keepdims=True)
        _climb(mixed, bases, weights, cells, *_ROUGH)
        log_likelihood = table[table > 0] @ np.log(np.vstack([weights @ cells, cells])[table > 0])
        fits.append((log_likelihood, weights, cells))
    _, weights, cells = max(fits, key=lambda fit: fit[0])
    _climb(mixed, bases, weights, cells, *_FINE)
    return table.sum(axis=1, keepdims=True) * np.vstack([weights @ cells, cells]), weights


@compiled
def _climb(mixed: Floats, bases: Floats, weights: Floats, cells: Floats, tolerance: float, most_steps: int) -> None:
    """EM in place on ``weights`` (mixed row, base) and ``cells`` (base, column), until none grows by ``tolerance``."""
    by_row, by_column = np.zeros(weights.shape), np.zeros(cells.shape)
    for _ in range(most_steps):
        # The animals of a base are its own. Those of a mixed row are shared among the bases.
        for base in range(len(cells)):
            for column in range(cells.shape[1]):
                by_column[base, column] = bases[base, column]
        for row in range(mixed.shape[0]):
            for column in range(mixed.shape[1]):
                if mixed[row, column] > 0:
                    chance = 0.0
                    for base in range(len(cells)):
                        chance += weights[row, base] * cells[base, column]
                    scale = mixed[row, column] / chance
                    for base in range(len(cells)):
                        share = scale * weights[row, base] * cells[base, column]
                        by_row[row, base] += share
                        by_column[base, column] += share
        if _update(weights, by_row, tolerance) + _update(cells, by_column, tolerance) == 0:
            break


@compiled
def _update(chances: Floats, counts: Floats, tolerance: float) -> int:
    """Set ``chances`` to the row shares of ``counts``, clear those, and say how many grew by ``tolerance``."""
    n_grown = 0
    for row in range(counts.shape[0]):
        total = 0.0
        for column in range(counts.shape[1]):
            total += counts[row, column]
        scale = 1 / total
        for column in range(counts.shape[1]):
            # The floor lets a vanishing share recover, and keeps clear of slow subnormal numbers.
            share = max(counts[row, column] * scale, 1e-30)
            if share >= (1 + tolerance) * chances[row, column]:
                n_grown += 1
            chances[row, column] = share
            counts[row, column] = 0.0
    return n_grown
