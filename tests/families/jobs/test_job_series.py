"""Covariates that have a column for each time, in one job and in averages of several."""

import numpy as np
import pytest
from scipy.special import expit

import bayescmr as cmr
from job_files import job_text, read_job

# For each model, the number of the column that phi takes at a time, and that p does.
COLUMNS = {
    "phi": (lambda time: time, None),
    "both": (lambda time: time, lambda time: time),
    "lagged p": (lambda time: time, lambda time: time - 1),
    "steady p": (lambda time: time, lambda time: 1),
    "first": (lambda time: 1, None),
    "next": (lambda time: time + 1, None),
}


@pytest.fixture(scope="module")
def data(voles):
    data = voles.rename(sex="group")
    return data.assign(**{f"size{time}": f"mass / 10 + {time} / 10" for time in data.times}).drop("mass")


@pytest.fixture(scope="module")
def fits(data, tmp_path_factory):
    found = {}
    for name, columns in COLUMNS.items():

        def cell(at, columns=columns):
            column = columns[at.name == "p"]
            return {f"{at.name} a": 1} | ({f"{at.name} b": f"size{column(at.time)}"} if column else {})

        found[name] = read_job(tmp_path_factory.mktemp("jobs"), job_text("Live", data, cell)).fit()
    return found


def by_hand(fit, name, size):
    beta = fit.coefficients.set_index("term")["estimate"]
    return expit(beta[f"{name} a"] + beta.get(f"{name} b", 0) * size)


def average_of(fits, *names):
    return cmr.model_average({name: fits[name] for name in names})


@pytest.mark.parametrize("other", ["lagged p", "steady p"])
def test_phi_keeps_its_series_if_p_takes_the_columns_at_other_times(fits, other):
    average = average_of(fits, "phi", other)
    expected = sum(weight * by_hand(fits[name], "Phi", 5) for name, weight in average.weights.items())
    assert average.predict("phi", size=5)["estimate"].tolist() == pytest.approx([expected])
    assert not any("same columns" in doubt for doubt in average.doubts)


def test_a_lagged_series_is_the_model_of_a_formula_with_two_covariates(data, fits):
    fit = fits["lagged p"]
    varying = {"size": "size{time}", "size_for_p": {time + 1: f"size{time}" for time in data.times[:-1]}}
    same = cmr.CJS(data, phi="~size", p="~size_for_p", varying_covariates=varying).fit()
    assert fit.neg2lnl == pytest.approx(same.neg2lnl)
    ours, theirs = (each.predict("p", size_for_p=[3, 4])[["estimate", "se"]] for each in (fit, same))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize("names", [("phi", "both"), ("both", "phi")])
def test_an_average_holds_every_model_and_parameter_at_the_one_mean_that_it_shows(fits, names):
    average = average_of(fits, *names)
    [mean] = fits["both"].predict("phi")["size"]
    assert mean != pytest.approx(fits["phi"].predict("phi")["size"].item(), abs=0.01)
    assert f"at the mean of size ({mean:.5g})" in str(average)
    for ours, theirs in ("phi", "Phi"), ("p", "p"):
        expected = sum(weight * by_hand(fits[name], theirs, mean) for name, weight in average.weights.items())
        assert average.predict(ours)[["size", "estimate"]].to_numpy().tolist() == [pytest.approx([mean, expected])]


def test_an_average_says_if_its_models_take_the_same_columns_in_other_ways(fits):
    [doubt] = average_of(fits, "phi", "first").doubts
    assert doubt.startswith("phi follows size in 'phi', and size1 in 'first'. These come from the same columns")
    [doubt] = average_of(fits, "phi", "next").doubts
    assert doubt.startswith("For phi at time 1, size is size1 in 'phi' but size2 in 'next'.")
    assert not average_of(fits, "phi", "both").doubts


def test_an_average_labels_its_rows_by_the_series_or_else_by_each_model(fits):
    for name in "phi", "p":
        rows = average_of(fits, "phi", "both").estimates.query(f"parameter == {name!r}").dropna(axis=1, how="all")
        assert rows["size"].notna().all() and not [column for column in rows if column.startswith("size_")]
    average = average_of(fits, "phi", "next")
    rows = average.estimates.query("parameter == 'phi'")
    expected = sum(weight * by_hand(fits[x], "Phi", rows[f"size_in_{x}"]) for x, weight in average.weights.items())
    np.testing.assert_allclose(rows["estimate"], expected)
    assert list(average.predict("phi", size=5))[:3] == ["parameter", "size", "estimate"]
