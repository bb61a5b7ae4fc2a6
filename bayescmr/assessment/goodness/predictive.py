"""The posterior predictive check on the sufficient statistics, with the Freeman-Tukey discrepancy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.progress import progress_bar
from ...likelihood.kernel import Kernel
from ..extremes import Quantiles, draw_blocks
from .cells import CellTable

_NO_TEST = (
    "The Bayesian p-value is no test with a 5% level. The same data set the posterior and judge it, which draws it "
    "towards 0.5: a value near 0 shows misfit, but a larger one does not show fit. For tests, use verdict()."
)


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """What ``Posterior.gof`` returns.

    Attributes:
        observed, replicated: for each draw, the discrepancy of the data and of a replicate of the data.
        cells: a row per cell, as in ``GoodnessOfFit``, with the posterior mean ``expected`` count and the
            predictive limits ``lower`` and ``upper``, at the level of the posterior's intervals.
    """

    observed: Floats
    replicated: Floats
    cells: pd.DataFrame

    @property
    def p_value(self) -> float:
        """The Bayesian p-value: how often a replicate fits worse than the data. Near 0, the model misfits.

        It is no test with a 5% level: a true model seldom falls below 0.05, and many a wrong one stays above.
        """
        return float((self.replicated >= self.observed).mean())

    @property
    def doubts(self) -> list[str]:
        return [_NO_TEST]

    def __repr__(self) -> str:
        return (
            f"Freeman-Tukey discrepancy {self.observed.mean():.2f} for the data and {self.replicated.mean():.2f} for "
            f"replicates; Bayesian p-value {self.p_value:.3f}\n{_NO_TEST}"
        )


def predictive_check(
    table: CellTable, kernel: Kernel, points: Floats, rng: np.random.Generator, level: float = 0.95
) -> PredictiveCheck:
    """Compare the data with a replicate drawn at each of the posterior's ``points``, ``(draw, coordinate)``."""
    observed, replicated = np.empty((2, len(points)))
    sums = np.zeros((2, len(table.observed)))
    quantiles = Quantiles([(1 - level) / 2, (1 + level) / 2], len(points), len(table.observed))
    with progress_bar("Replicates", len(points)) as progress:
        for block in draw_blocks(len(points), len(table.observed)):
            replicates = np.empty((block.stop - block.start, len(table.observed)), np.float32)
            for row, drawn in enumerate(replicates, block.start):
                values = kernel.values(points[row])
                # A replicate has expectations of its own, since its releases are rounded to whole animals. The
                # ``completed`` counts are the data's, with each animal lost within a session given a cell at random.
                expected, drawn[:], replicate_expected = table.replicate(values, rng)
                counts = table.completed(values, rng)
                observed[row] = np.square(np.sqrt(counts) - np.sqrt(expected)).sum()
                replicated[row] = np.square(np.sqrt(drawn) - np.sqrt(replicate_expected)).sum()
                sums += counts, expected
                progress.advance()
            quantiles.add(replicates)
    lower, upper = quantiles.limits()
    counts, mean = sums / len(points)
    keep = (mean > 0) | (counts > 0)
    numbers = {"observed": counts, "expected": mean, "lower": lower, "upper": upper}
    cells = table.frame(keep, **{name: column[keep] for name, column in numbers.items()})
    return PredictiveCheck(observed, replicated, cells)
