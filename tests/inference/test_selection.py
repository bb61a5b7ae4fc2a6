"""Draws and estimates with labels, and what functions of them keep."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
RAIN = {"rain": [0.3, 1.8, 1.2, -0.9, -0.4]}


def sampled(model):
    return model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False)


@pytest.fixture(scope="module")
def aged(voles):
    return sampled(cmr.CJS(voles, phi="~sex + cut(Age, c(0, 1)) + rain + (1 | time)", time_covariates=RAIN))


def test_draws_are_chosen_by_plain_names_and_places_outside_the_study_are_gaps(aged):
    phi = aged.array("phi")
    assert phi.dims == ("chain", "draw", "sex", "time", "Age") and phi["rain"].values.tolist() == RAIN["rain"]
    for row in aged.estimates.query("parameter == 'phi'").itertuples():
        assert float(phi.sel(sex=row.sex, time=row.time, Age=row.Age).mean()) == pytest.approx(row.mean)
    assert phi.sel(time=1, Age="1+").isnull().all() and int(phi.isnull().sum()) == 2 * 200
    assert aged.array("phi", sex="F", rain=[0, 1], effects="zero").dims == ("chain", "draw", "Age", "rain")


def test_a_coefficient_has_its_draws(aged):
    table = aged.coefficients.set_index(["parameter", "term"])
    assert aged.array("phi", "rain").dims == ("chain", "draw")
    both = aged.array("phi", ["sd(time)", "rain"]).mean(["chain", "draw"]).to_series()
    assert both.to_dict() == pytest.approx(table.loc["phi"].loc[both.index, "mean"].to_dict())
    with pytest.raises(cmr.ModelError, match="phi has no coefficient 'rian'.*rain"):
        aged.array("phi", "rian")
    with pytest.raises(cmr.ModelError, match="takes no sex="):
        aged.array("phi", "rain", sex="F")


def test_a_function_keeps_its_labels_and_has_no_row_in_a_gap(aged):
    table = aged.derive(
        lambda v: {"gap": v.array("phi", sex="F", rain=0, effects="zero"), "high": v.array("phi") > 0.5}
    )
    high, phi = table.query("parameter == 'high'"), aged.array("phi")
    assert len(high) == 2 * 9 and table.query("parameter == 'gap'")["Age"].tolist() == ["0", "1+"]
    for row in high.itertuples():
        assert row.mean == pytest.approx(float((phi.sel(sex=row.sex, time=row.time, Age=row.Age) > 0.5).mean()))
        assert row.rain == RAIN["rain"][row.time - 1]
    assert high[["sd", "lower", "upper"]].isna().all(axis=None)
    assert high["note"].str.endswith("the probability that it is true").all()


def test_a_mean_over_gaps_is_kept_and_labels_that_move_are_refused(aged):
    means = aged.derive(lambda v: v.array("phi").mean("time"))
    expected = aged.array("phi").mean("time").mean(["chain", "draw"])
    np.testing.assert_allclose(means["mean"], expected.values.ravel())
    every = aged.derive(lambda v: (v.array("phi") > 0).all())
    assert len(every) == 1 and "where a comparison is false" in every["note"][0]
    with pytest.raises(cmr.ModelError, match="change their number, labels or order"):
        aged.derive(lambda v: (own := v.array("phi").sel(sex="F", Age="0")).sortby(own))


@pytest.mark.parametrize(
    "keywords",
    [
        {"phi": "~I(Time > 2) * sex"},
        {"phi": "~I((Age > 0) * (sex == 'F'))"},
        {"phi": "~sex", "fixed": [{"parameter": "phi", "time": 3, "value": 0.5}]},
        {"phi": "~time", "fixed": [{"parameter": "phi", "sex": "F", "value": 0.5}]},
    ],
)
def test_a_row_that_stands_for_several_levels_is_at_each(voles, keywords):
    fit = cmr.CJS(voles, **keywords).fit()
    phi = fit.array("phi")
    assert phi.size >= 10 and not phi.isnull().any()
    for levels, value in phi.to_series().items():
        at = dict(zip(phi.dims, levels, strict=True))
        rule = keywords.get("fixed", [{}])[0]
        if any(at.get(name) == level for name, level in rule.items()):
            assert value == 0.5
        else:
            predicted = fit.predict("phi", **{name: level for name, level in at.items() if name in keywords["phi"]})
            assert value == pytest.approx(predicted["estimate"].item())


def test_a_transition_matrix_is_a_matrix(studies):
    fit = studies["multistate"].fit()
    psi = fit.array("psi")
    assert psi.dims == ("state", "to_state") and psi.sum("to_state").values == pytest.approx(1)
    assert psi.values.ravel() == pytest.approx(fit.estimates.query("parameter == 'psi'")["estimate"].to_numpy())


def test_numbers_that_fill_no_grid_share_an_axis_and_doubtful_estimates_keep_their_notes(voles, dippers):
    fit = cmr.CJS(voles, phi="~rain + frost", time_covariates=RAIN | {"frost": [1, 2, 3, 1.5, 0]}).fit()
    assert fit.array("phi").sel(rain=1.8).item() == pytest.approx(fit.predict("phi", rain=1.8, frost=2)["estimate"][0])
    assert {"rain", "frost"} <= set(fit.derive(lambda v: v.array("phi") ** 2)) and "note" not in fit.array("phi").coords
    assert "confounded" in cmr.CJS(dippers, phi="~time", p="~time").fit().array("phi").sel(time=1986)["note"].item()


def test_a_stacked_average_has_joint_draws_in_the_shares_of_its_weights(voles, aged):
    other = sampled(cmr.CJS(voles, phi="~sex"))
    average = cmr.model_average({"aged": aged, "sex": other})
    p = average.array("p").values.ravel()
    is_other = np.isin(p, other.array("p").values)
    assert is_other.mean() == pytest.approx(average.weights["sex"], abs=0.005)
    phi = average.array("phi").sel(sex="F").stack(place=[...]).dropna("place")
    assert np.isin(phi.values, other.array("phi").values).mean() == pytest.approx(average.weights["sex"], abs=0.005)
    with pytest.raises(cmr.ModelError, match="An average has no coefficients"):
        average.array("phi", "rain")


def test_a_step_has_no_standard_error_and_a_long_tail_gives_its_median(dippers):
    fit = cmr.CJS(dippers).fit()
    for result in fit, cmr.model_average({"a": fit, "b": cmr.CJS(dippers, p="~Time").fit()}):
        table = result.derive(lambda v: {"round": round(v("phi"), 2), "up": v("phi") > 0.1, "one": v("phi") / v("phi")})
        assert table["se"].isna().tolist() == [True, True, False] and "smoothly" in table["note"][0]
    posterior = cmr.CJS(dippers).sample(500, 100, 2, seed=1, cores=1, budget=0, progress=False)
    table = posterior.derive(lambda v: {"wild": 1 / (v("phi") - 0.56), "tame": -1 / np.log(v("phi"))})
    median = float((1 / (posterior.array("phi") - 0.56)).median())
    assert table["note"].tolist() == [f"so long a tail makes the mean unreliable: the median is {median:.4g}", ""]


def test_a_curve_that_starts_late_says_so_in_averages_and_functions():
    data = cmr.FateHistories(["101010", "101100", "001010", "001011"], [20, 5, 18, 4], covariates={"site": [*"AABB"]})
    fits = {phi: cmr.KnownFate(data, phi=phi).fit() for phi in ("~1", "~site")}
    assert set(cmr.model_average(fits).derived.query("site == 'B'")["note"]) == {"from time 2"}
    gap = fits["~site"].derive(lambda v: v("survival", site="B", time=4) - v("survival", site="A", time=4))
    assert gap["note"][0] == "it rests on a value that is from time 2"


def test_every_interval_follows_the_level(aged, dippers, tmp_path):
    narrow = aged.with_level(0.5)
    assert (narrow.level, aged.level) == (0.5, 0.95)
    for table, draws in (narrow.estimates, aged.array("p")), (narrow.coefficients[:1], aged.array("phi", "Intercept")):
        assert table[["lower", "upper"]].iloc[-1].tolist() == pytest.approx(np.quantile(draws, [0.25, 0.75]))
    narrow.save(tmp_path / "narrow.nc")
    for copy in cmr.load(tmp_path / "narrow.nc"), pickle.loads(pickle.dumps(narrow)):
        pd.testing.assert_frame_equal(copy.estimates, narrow.estimates)

    fit = cmr.CJS(dippers).fit().with_level(0.8)
    row = fit.coefficients.iloc[0]
    assert row["upper"] - row["estimate"] == pytest.approx(ndtri(0.9) * row["se"])
    limit = fit.profile("phi")["upper"][0]
    held = cmr.CJS(dippers, phi=limit).fit()
    assert held.neg2lnl - fit.neg2lnl == pytest.approx(ndtri(0.9) ** 2, abs=1e-3)
    average = cmr.model_average({"a": fit, "b": fit})
    assert average.level == 0.8 and average.estimates["lower"][0] == pytest.approx(fit.estimates["lower"][0])
    with pytest.raises(cmr.ModelError, match="different levels"):
        cmr.model_average({"a": fit, "b": fit.with_level(0.9)})
    with pytest.raises(cmr.ModelError, match="such as 0.9 for 90%"):
        fit.with_level(90)


def test_the_zero_of_animals_with_dots_is_not_the_value_on_that_occasion():
    histories = ["1101", "1011", "0110", "1000", "0101", "11.1", "10.0", "01.1"]
    data = cmr.CaptureHistories(histories, [10, 12, 9, 20, 7, 8, 15, 9])
    for formula, third in ("~1", 0), ("~time", 1):
        fit = cmr.CJS(data, p=formula).fit()
        p = fit.estimates.query("parameter == 'p' and estimate > 0")["estimate"].to_numpy()
        assert "takes in the 0 of the animals with dots" in fit.derive(lambda v: np.mean(v("p")))["note"][0]
        found = fit.derive(lambda v: {"third": v("p", time=3), "mean": v.array("p").mean()})["estimate"]
        assert found.tolist() == pytest.approx([p[third], p.mean()]) and np.ravel(fit.array("p")) == pytest.approx(p)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_function_that_is_undefined_in_one_draw_has_no_mean(aged):
    cut = np.sort(aged.array("p").values.ravel())[1]
    for result in aged, cmr.model_average({"a": aged, "b": aged}):
        row = result.derive(lambda v: np.sqrt(v("p") - cut)).iloc[0]
        assert row.iloc[1:5].isna().all() and "undefined or infinite in" in row["note"]
    with pytest.raises(cmr.ModelError, match="'derived' is text"):
        aged.derive(lambda v: "high")


@pytest.mark.parametrize("formula", ["~1", "~sex", "~time", "~I(time > 2)"])
def test_a_fixed_value_leaves_the_other_rows_in_a_selection(voles, formula):
    fit = cmr.CJS(voles, phi=formula, fixed=[{"parameter": "phi", "value": 0.3, "sex": "F", "time": 3}]).fit()
    whole = fit.array("phi")
    for where in {"sex": "F"}, {"time": 3}, {"sex": "F", "time": 3}:
        found = fit.derive(lambda v, where=where: v("phi", **where))["estimate"]
        assert set(found.round(9)) == set(whole.sel(where).values.round(9).ravel())
        assert fit.array("phi", **where).values == pytest.approx(whole.sel(where).values)
    if formula == "~time":
        assert fit.derive(lambda v: v("phi", sex="F"))["estimate"].tolist() == pytest.approx(whole.sel(sex="F").values)


@pytest.mark.parametrize(("formula", "where"), [("~Age", {"time": 2}), ("~mass", {"sex": "F"}), ("~sex", {"time": 2})])
def test_a_value_that_is_fixed_for_all_who_are_selected_stands_alone(voles, formula, where):
    fit = cmr.CJS(voles, phi=formula, fixed=[{"parameter": "phi", "value": 0.3, **where}]).fit()
    assert set(fit.derive(lambda v: v("phi", **where))["estimate"]) == {0.3}
