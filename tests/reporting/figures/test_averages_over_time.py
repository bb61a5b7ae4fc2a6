"""A row of an average that names no time is drawn at the times at which it holds."""

from dataclasses import replace

import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.results.average import AverageResult
from bayescmr.results.drawn.points import points

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


@pytest.mark.parametrize("has_draws", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_an_age_class_starts_when_animals_reach_it_whichever_model_is_heaviest(voles, has_draws):
    models = {"age": cmr.CJS(voles, phi="~I(Age > 1)"), "constant": cmr.CJS(voles)}
    results = {
        name: record_of(
            model.sample(200, 200, 2, seed=1, cores=1, budget=0, progress=False) if has_draws else model.fit()
        )
        for name, model in models.items()
    }
    for weights in [0.3, 0.7], [0.7, 0.3]:
        average = replace(AverageResult.of(results, None), weights=pd.Series(weights, list(results)))
        table = points(average, average.rows.reals[0], "time", {}, None).table
        young, old = (
            table.loc[table["estimate"] == each, "time"].tolist() for each in average.estimates["estimate"][:2]
        )
        assert (young, old) == ([1, 2, 3, 4, 5], [3, 4, 5])
