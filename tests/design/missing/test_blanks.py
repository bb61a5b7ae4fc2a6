"""A blank is no level and no number: in expressions, tests of fit, counts of animals, averages and files."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import as_texts


@pytest.fixture(scope="module")
def data():
    """Birds whose sex is told at half of their captures and has no effect. A third were not weighed."""
    rng = np.random.default_rng(5)
    size, time = 1200, np.arange(6)
    first = rng.integers(5, size=size)[:, None]
    is_alive = np.cumprod((time <= first) | (rng.random((size, 6)) < 0.7), axis=1) > 0
    seen = (time == first) | ((time > first) & is_alive & (rng.random((size, 6)) < 0.5))
    covariates = {
        "sex": pd.Series(rng.choice(["F", "M"], size)).mask(rng.random(size) < 0.5 ** seen.sum(axis=1)),
        "site": rng.choice(["east", "west"], size),
        "mass": pd.Series(rng.normal(30, 2, size).round()).mask(rng.random(size) < 1 / 3),
    }
    return cmr.CaptureHistories(as_texts(seen), covariates=covariates)


def test_a_blank_group_is_missing_in_expressions(data):
    sex = data.covariates["sex"]
    is_blank = sex == "(blank)"
    for condition in "!is.na(sex)", "sex != '(blank)'":
        assert data.filter(condition).n_animals == (~is_blank).sum()
    assert data.assign(male="ifelse(sex == 'M', 1, 0)").covariates["male"].isna().equals(is_blank)
    with pytest.raises(cmr.DataError, match="has no sex"):
        data.filter("sex != 'F'")
    with pytest.raises(cmr.DataError, match=r"has no sex.*ifelse\(is.na\(sex\), '\(blank\)'"):
        data.assign(male="sex == 'M'")
    made = data.assign(same="sex", word="ifelse(is.na(sex), '(blank)', ifelse(sex == 'M', 'male', 'female'))")
    assert made.covariates["same"].tolist() == sex.tolist()
    assert made.covariates["word"].tolist() == [{"M": "male", "F": "female"}.get(each, each) for each in sex]


def test_tests_of_fit_pool_a_group_with_blanks(data):
    pooled = data.drop("sex")
    tests = cmr.history_tests(data)
    pd.testing.assert_frame_equal(tests.drop(columns="note"), cmr.history_tests(pooled).drop(columns="note"))
    assert "pooled over sex" in tests.loc["total", "note"]
    assert set(cmr.history_tests(data, by="group").index.get_level_values("group")) == {"east", "west"}
    pd.testing.assert_frame_equal(cmr.closure_test(data), cmr.closure_test(pooled))
    own, other = (cmr.CJS(each).fit().gof() for each in (data, pooled))
    assert (own.pearson, own.df, own.verdict.c_hat) == pytest.approx((other.pearson, other.df, other.verdict.c_hat))
    assert own.p_value > 0.01


@pytest.mark.parametrize(
    ("family", "keywords"),
    [
        (cmr.Closed, {}),
        (cmr.Closed, {"p": "~mass", "missing": "mass"}),
        (cmr.Closed, {"likelihood": "full"}),
        (cmr.JollySeber, {"entry": "~1"}),
        (cmr.Pradel, {}),
        (cmr.RobustDesign, {"secondary": [2, 2, 2], "emigration": "none"}),
        (cmr.RobustDesign, {"secondary": [2, 2, 2], "emigration": "none", "likelihood": "full"}),
    ],
)
def test_blanks_are_no_population(data, family, keywords):
    if "missing" not in keywords:
        data = data.drop("mass")
    own, other = (family(each, **keywords).fit() for each in (data, data.drop("sex")))
    assert own.neg2lnl == pytest.approx(other.neg2lnl)
    pd.testing.assert_frame_equal(own.derived, other.derived, rtol=1e-4)
    assert "(blank)" in own.simulate(seed=1).groups["sex"]


def test_what_assign_made_from_a_covariate_with_gaps_is_doubted(data):
    def doubts(data, phi, missing):
        return " ".join(cmr.CJS(data, phi=phi, missing=missing).fit().doubts)

    coded = data.assign(sex="ifelse(is.na(sex), 'U', sex)").assign(male="sex == 'M'")
    assert "male was made from sex" in doubts(coded, "~male", {"sex": "U"})
    assert "was made from" not in doubts(coded, "~sex", {"sex": "U"})
    few = data.filter(np.arange(1200) < 150).drop("sex", "site").assign(square="mass^2")
    assert "as if those were unrelated" in doubts(few, "~mass + square", ["mass", "square"])
    assert "unrelated" not in doubts(few, "~square", "square")


def test_a_code_that_was_not_named_is_doubted(data):
    is_coded = np.arange(1200) % 9 == 0
    table = data.covariates
    coded = data.assign(sex=np.where(is_coded, "U", table["sex"]), mass=table["mass"].mask(is_coded, -999))
    doubts = " ".join(cmr.CJS(coded, missing=["sex", "mass"]).fit().doubts)
    assert "missing={'sex': 'U'}" in doubts
    assert "missing={'mass': -999}" in doubts
    assert "true value" not in " ".join(cmr.CJS(coded, missing={"sex": "U", "mass": -999}).fit().doubts)


def test_a_code_that_is_read_as_a_blank_may_be_named(tmp_path):
    (path := tmp_path / "birds.csv").write_text("ch,sex,mass\n1101,F,30\n1010,?,NA\n0111,M,27\n1100,U,28\n")
    data = cmr.read(path, groups=["sex"], covariates=["mass"])
    plain = cmr.CJS(data, missing=["mass", {"sex": "U"}]).fit().neg2lnl
    for code in "NA", np.nan:
        assert cmr.CJS(data, missing={"sex": ["U", "?"], "mass": code}).fit().neg2lnl == pytest.approx(plain)


def test_an_age_is_not_asked_for_the_blanks(data):
    with pytest.raises(cmr.ModelError, match=r"Give missing=\['sex'\]"):
        cmr.CJS(data, phi="~Age", initial_age={"sex": {"F": 0, "M": 1}})


def test_shares_means_and_unmeasured_values_are_averaged(data, tmp_path):
    def estimates(result, name):
        return result.estimates.loc[result.estimates["parameter"] == name, "estimate"].to_numpy()

    keywords = {"missing": ["sex", "rain"], "time_covariates": {"rain": [0.3, None, 1.1, -0.9, 0.2]}}
    fits = {phi: cmr.CJS(data.drop("mass"), phi=phi, **keywords).fit() for phi in ("~rain", "~sex + rain")}
    average = cmr.model_average(fits)
    for name in "share_sex", "mean_rain", "sd_rain", "missing_rain":
        own = {key: estimates(fit, name) for key, fit in fits.items()}
        expected = sum(weight * own[key] for key, weight in average.weights.items())
        assert estimates(average, name) == pytest.approx(expected)
    assert "see each model" not in str(average)
    assert "sex (2 groups and blanks), site (2 groups)" in " ".join(str(average).split())
    average.report(tmp_path / "report.html")
    assert "Unmeasured rain" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_table_keeps_the_gaps(data, tmp_path, suffix):
    few = data.filter(np.arange(1200) < 40)
    [path] = cmr.write(few, tmp_path / f"birds{suffix}")
    again = cmr.read(path, groups=["sex", "site"], covariates=["mass"])
    pd.testing.assert_frame_equal(again.covariates, few.covariates, check_categorical=False)
