"""Parameters that have random effects, as means over those: survival in the mean year, or over all the animals."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from ...core.errors import ModelError
from ...design.formula.groupings import Grouping, RandomWalk, Smooth
from ...design.notes import of_each
from ...design.prediction.placed_effects import AVERAGE
from ...design.reals import Real
from ..overview import covariate_means, individual_covariates, stacked
from ..pooled_rows import AGES_AND_TRENDS, with_equal_rows_pooled
from ..reported import Reported, new_values
from .points import held_over_time


@dataclass(frozen=True)
class MeanOverEffects:
    """One parameter's mean over its random effects.

    Attributes:
        groupings: for each random term, the variables that name its levels. That of ``(1 | animal)`` has none.
        held: the covariates that are held at their means, with those means.
        predict: computes the table of means.
        has_walk: one term is a random walk, whose mean is taken over the times at which each series has data.
    """

    groupings: list[tuple[str, ...]]
    held: dict[str, float]
    predict: Callable[[], pd.DataFrame]
    has_walk: bool


def groupings_of(result: Reported, real: Real) -> list[tuple[str, ...]]:
    """The groupings of a parameter's random effects, in any of the models."""
    return list(dict.fromkeys(each.by for each in _random_terms(result, real) if not isinstance(each, Smooth)))


def _random_terms(result: Reported, real: Real) -> list[Grouping]:
    predictors = [each for design in result.designs for each in design.predictors if each.name == real.name]
    return [grouping for each in predictors for grouping in each.matrix.random]


def means_over_effects(result: Reported) -> dict[str, MeanOverEffects]:
    """The mean of each parameter that has random effects, by its name. One that cannot be predicted is left out."""
    means = {}
    for real in result.rows.reals:
        if not (groupings := groupings_of(result, real)):
            continue
        # These are the means at which the covariates of time are held. One with only two values is not held.
        of_times = held_over_time(result, real, x="", where={})
        of_animals = {name: covariate_means(result)[name] for name in individual_covariates(result, real)}
        with suppress(ModelError):
            predict = result.prediction(real.name, new_values(None, of_times), AVERAGE)
            has_walk = any(isinstance(each, RandomWalk) for each in _random_terms(result, real))
            means[real.name] = MeanOverEffects(groupings, of_times | of_animals, predict, has_walk)
    return means


def table_of_means(result: Reported) -> pd.DataFrame:
    """The rows of all the ``means_over_effects`` in one table.

    It does not say what they are means over, or which covariates are held. The caller must tell the reader that.
    """
    # Rows that differ only in these built-in variables, and have the same value, are joined into one.
    pooled = [name for name in AGES_AND_TRENDS if name not in result.covariates]
    tables = []
    for mean in means_over_effects(result).values():
        table = mean.predict().drop(columns=list(mean.held), errors="ignore")
        table["note"] = of_each(table["note"], lambda note: replace(note, over_effects=()))
        tables.append(with_equal_rows_pooled(table, result.value_columns, pooled))
    return stacked(result, tables) if tables else pd.DataFrame()
