"""What is computed from draws does not depend on how they are cut into blocks, or on which of them are held."""

import numpy as np
import pandas as pd
import pytest

from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.inference.sampling import mixing
from conformance.test_random_effects import with_random
from scattered_draws import scattered, with_small_blocks

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


def tables(model, varying):
    posterior = scattered(model)
    last = [*record_of(posterior).rows.reals, *record_of(posterior).derived_rows.reals][-1].name
    return [
        posterior.estimates,
        posterior.derived,
        posterior.predict(varying, effects="new"),
        posterior.derive(lambda v: np.sum(v(varying, effects="new")) + np.sum(v(last))),
        pd.DataFrame(posterior.array(last).to_numpy().reshape(100, -1)),
        pd.DataFrame({"waic": posterior.waic().pointwise, "loo": posterior.loo().pointwise}),
        posterior.gof(draws=20).cells,
    ]


@pytest.mark.slow
def test_small_blocks_give_the_same_tables(study, seed, monkeypatch):
    parameter, _ = with_random(study, seed, "(1 | time)")
    if parameter.name == "entry":  # Each entry depends on all the others, and so cannot be predicted.
        parameter.random = ""
        parameter, _ = with_random(study, 0, "(1 | time)")
    varying = parameter.name
    # R-hat ranks the distances from the median. Those of the two middle draws are equal, so rounding would order them.
    normal_scores = mixing._normal_scores
    monkeypatch.setattr(mixing, "_normal_scores", lambda draws: normal_scores(draws.astype(np.float32)))
    usual = tables(study.model(), varying)
    with_small_blocks(monkeypatch, 500)
    for found, expected in zip(tables(study.model(), varying), usual, strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


def test_derived_rows_say_whether_they_are_random(study):
    if not specification_of(model := study.model()).kernel.size:
        pytest.skip("every parameter of this study is fixed")
    record = record_of(scattered(model, draws=5))
    for derived in record.derived_quantities:
        drawn, expected = (
            derived.evaluate(record.kernel, record.flat, record.bound.mixture, rng)
            for rng in (np.random.default_rng(1), None)
        )
        assert derived.is_random or np.array_equal(drawn, expected)
