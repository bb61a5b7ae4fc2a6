"""The one rule for which model of a set is best, and for which others it is clearly better than.

By AICc the best model has the lowest, and is clearly better than one that is more than 2 above it.

By an elpd the best model has the highest among those with any stacking weight. It is clearly better than one that is
more than 4 below it, and by more than twice the standard error of the difference.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .elpd import Elpd, common_counts, se_of_difference, stacking_weights

CLEAR_AICC, CLEAR_ELPD, CLEAR_ERRORS = 2.0, 4.0, 2.0
# A stacking weight below this counts as none.
LEAST_WEIGHT = 0.01


def best_by_elpd(elpd: pd.Series, weights: pd.Series) -> str:
    """The name of the best model, from each model's elpd and stacking weight."""
    has_weight = weights >= min(LEAST_WEIGHT, weights.max())
    return str(elpd[has_weight].idxmax())


@dataclass(frozen=True, eq=False)
class Ranking:
    """Models ranked by their ``scores``, which are all of one kind and on the same units."""

    scores: Mapping[str, Elpd]

    @cached_property
    def elpd(self) -> pd.Series:
        return pd.Series({name: score.elpd for name, score in self.scores.items()})

    @cached_property
    def weights(self) -> pd.Series:
        scores = list(self.scores.values())
        pointwise = np.array([score.pointwise for score in scores])
        return pd.Series(stacking_weights(pointwise, common_counts(scores)), list(self.scores))

    @cached_property
    def best(self) -> str:
        return best_by_elpd(self.elpd, self.weights)

    @property
    def order(self) -> list[str]:
        """The best model, and then the others by their elpd."""
        return [self.best, *self.elpd.drop(self.best).sort_values(ascending=False, kind="stable").index]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each model's ``elpd_diff`` from the best, with its ``se_diff``."""
        errors = [se_of_difference(score, self.scores[self.best]) for score in self.scores.values()]
        return pd.DataFrame({"elpd_diff": self.elpd - self.elpd[self.best], "se_diff": errors})

    @property
    def rivals(self) -> list[str]:
        """The models that the best is not clearly better than. Without a standard error, none is clearly worse."""
        behind, error = -self.differences["elpd_diff"], self.differences["se_diff"]
        is_clear = (behind > CLEAR_ELPD) & (behind > CLEAR_ERRORS * error)
        return [name for name in self.order[1:] if not is_clear[name]]
