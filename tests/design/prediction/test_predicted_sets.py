"""``predict`` and ``derive`` choose among probabilities that sum to 1."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr


@pytest.fixture(scope="module")
def results():
    moves, sites = [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.3, 0.2, 0.5]], [[0.7, 0.3], [0.5, 0.5], [0.2, 0.8]]
    data = cmr.simulate([[150] * 3] * 4, phi=0.6, p=0.7, psi=moves, lam=0.4, tau=sites, seed=1)
    shared = {"phi": "~1", "p": "~1", "lam": "~1", "time_covariates": {"rain": [1.0, 3.0, 2.0, 4.0]}}
    wet = cmr.Multistate(data, psi="~state:to_state + rain", tau="~state:site + rain", **shared)
    fits = {"wet": wet.fit(), "dry": cmr.Multistate(data, **shared).fit()}
    return {"fit": fits["wet"], "posterior": wet.sample(seed=1, progress=False), "average": cmr.model_average(fits)}


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected.reset_index(drop=True), rtol=1e-6, check_like=True)


@pytest.mark.parametrize("kind", ["fit", "posterior", "average"])
@pytest.mark.parametrize(("parameter", "across"), [("psi", "to_state"), ("tau", "site")])
def test_the_chosen_rows_are_those_of_the_whole_set(results, kind, parameter, across):
    result = results[kind]
    whole = result.predict(parameter, rain=2.5)
    for level in whole[across].unique():
        assert_same(result.predict(parameter, rain=2.5, **{across: level}), whole[whole[across] == level])
    row = whole[(whole["state"] == "A") & (whole[across] == level)]
    derived = result.derive(lambda v: v(parameter, rain=2.5, state="A", **{across: level}))
    columns = ["mean", "sd"] if kind == "posterior" else ["estimate", "se"]
    np.testing.assert_allclose(derived[columns], row[columns], rtol=1e-4)


@pytest.mark.parametrize("kind", ["fit", "average"])
def test_each_row_of_a_table_chooses_its_own(results, kind):
    new = pd.DataFrame({"rain": [2.5, 0.5, 2.5], "state": ["C", "A", "A"], "to_state": ["A", "C", "A"]})
    whole = results[kind].predict("psi", rain=[0.5, 2.5])
    assert_same(results[kind].predict("psi", new), new.merge(whole))
    with pytest.raises(cmr.ModelError, match="to_state has no level 'Z'.*A, B, C"):
        results[kind].predict("psi", rain=1, to_state="Z")


def test_a_class_can_be_chosen(voles):
    fit = cmr.CJS(voles, p="~mixture", pi="~mass", classes=2).fit()
    assert_same(fit.predict("pi", mass=30, mixture=2), fit.predict("pi", mass=30)[1:])
