import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


@pytest.fixture(scope="module")
def posteriors(voles):
    return {
        phi: cmr.CJS(voles.drop("mass"), phi=phi).sample(300, seed=1, progress=False) for phi in ("~1", "~sex * time")
    }


def test_weighted_loo_and_waic_equal_arviz_on_the_expanded_data(posteriors, studies):
    for post in posteriors["~1"], studies["robust"].sample(200, chains=2, seed=1, progress=False):
        expanded, ours = post.idata_with_log_likelihood(), post.loo()
        theirs = az.loo(expanded, pointwise=True)
        elpd, p = (theirs.elpd, theirs.p) if hasattr(theirs, "elpd") else (theirs.elpd_loo, theirs.p_loo)
        assert [ours.elpd, ours.se, ours.p] == pytest.approx([elpd, theirs.se, p], rel=1e-9)
        np.testing.assert_allclose(ours.pareto_k.repeat(ours.counts.astype(int)), theirs.pareto_k)
        logs = expanded.log_likelihood["history"].stack(sample=("chain", "draw"))
        by_animal = np.log(np.exp(logs).mean("sample")) - logs.var("sample")
        by_animal = by_animal.to_numpy()
        assert [post.waic().elpd, post.waic().se] == pytest.approx(
            [by_animal.sum(), by_animal.std(ddof=int(hasattr(theirs, "elpd"))) * len(by_animal) ** 0.5]
        )


def test_the_table_of_posteriors_agrees_with_arviz(posteriors):
    ours = cmr.compare(posteriors)
    theirs = az.compare({name: post.idata_with_log_likelihood() for name, post in posteriors.items()}, **exactly())
    assert ours.index.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(-ours["elpd_diff"], np.abs(theirs["elpd_diff"]), atol=1e-6)
    np.testing.assert_allclose(ours["se_diff"], theirs["dse"], atol=1e-6)
    np.testing.assert_allclose(ours["stacking_weight"], theirs["weight"], atol=5e-3)
    assert ours["aicc"]["~1"] == pytest.approx(posteriors["~1"].model.fit().aicc)


def exactly():
    return {} if az.__version__.startswith("0") else {"round_to": "none"}


def test_the_published_dipper_comparison(dipper):
    flood = {"time_covariates": {"flood": [0, 1, 1, 0, 0, 0]}}
    fits = {phi: cmr.CJS(dipper, phi=phi, **flood).fit() for phi in ("~1", "~time", "~flood", "~Time")}
    table = cmr.compare(fits)
    assert table.index[0] == "~flood"
    assert table["delta"]["~1"] == pytest.approx(670.8660 - 666.1597, abs=2e-4)
    assert table["weight"].sum() == pytest.approx(1)
    assert cmr.compare(fits, c_hat=4).index[0] == "~1"
    tests = cmr.likelihood_ratio_tests(fits).set_index(["null", "general"])
    assert set(tests.index) == {
        ("~1", "~flood"),
        ("~1", "~Time"),
        ("~1", "~time"),
        ("~flood", "~time"),
        ("~Time", "~time"),
    }
    assert tests.loc[("~1", "~flood"), "p_value"] == pytest.approx(stats.chi2.sf(666.83766 - 660.1028, 1), rel=1e-3)
    assert (tests["note"] == "").all()


def test_nesting_is_found_across_pools_and_kinds_of_emigration(voles, studies):
    fits = {phi: cmr.CJS(voles, phi=phi).fit() for phi in ("~sex", "~sex + mass", "~age + sex", "~time")}
    pairs = cmr.likelihood_ratio_tests(fits)[["null", "general"]].to_numpy().tolist()
    assert pairs == [["~sex", "~sex + mass"], ["~sex", "~age + sex"]]
    fits = {
        kind: cmr.RobustDesign(studies["robust"].data, emigration=kind).fit()
        for kind in ("none", "random", "markovian")
    }
    tests = cmr.likelihood_ratio_tests(fits)
    assert tests["note"].str.contains("boundary").tolist() == [True, True, False]


def test_other_data_and_other_units_are_refused(dipper, studies):
    histories = studies["cjs"].data
    table = histories.m_array().to_numpy()
    summary = cmr.MArray(table[:, 0], table[:, 1:-1])
    assert cmr.CJS(summary).fit().neg2lnl == pytest.approx(cmr.CJS(histories).fit().neg2lnl)
    for other, message in (dipper, "different data"), (histories, "different units"):
        with pytest.raises(cmr.ModelError, match=message):
            cmr.compare({"a": cmr.CJS(summary).fit(), "b": cmr.CJS(other).fit()})
    with pytest.raises(cmr.ModelError, match="c-hat"):
        cmr.compare({"a": cmr.CJS(dipper).fit(), "b": cmr.CJS(dipper).fit(c_hat=2)})


def test_model_averaging(voles):
    fits = {phi: cmr.CJS(voles, phi=phi).fit() for phi in ("~1", "~sex", "~time")}
    averaged = cmr.model_average(fits)
    row = averaged.estimates.query("parameter == 'phi' and sex == 'M' and time == 2").iloc[0]
    parts = np.array(
        [fit.estimates.loc[index, ["estimate", "se"]] for fit, index in zip(fits.values(), [0, 1, 1], strict=True)],
        float,
    )
    weights = cmr.compare(fits)["weight"][list(fits)].to_numpy()
    mean = weights @ parts[:, 0]
    assert [row["estimate"], row["se"]] == pytest.approx(
        [mean, np.sqrt(weights @ (parts[:, 1] ** 2 + (parts[:, 0] - mean) ** 2))]
    )
    assert len(averaged.estimates) == 2 * 5 + 1
    assert (averaged.estimates["lower"] > 0).all() and (averaged.estimates["upper"] < 1).all()


def test_averaging_takes_absent_emigration_as_0():
    data = cmr.simulate([100] * 4, phi=0.8, p=0.4, secondary=[3] * 4, leave=0.08, expected=True)
    fits = {kind: cmr.RobustDesign(data, emigration=kind).fit() for kind in ("none", "random")}
    averaged = cmr.model_average(fits)
    assert averaged.estimates.query("parameter == 'leave'")["estimate"].item() == pytest.approx(
        0.08 * averaged.weights["random"], rel=1e-4
    )
    expected = sum(averaged.weights[name] * fit.derived["estimate"] for name, fit in fits.items())
    np.testing.assert_allclose(averaged.derived["estimate"], expected)


def test_an_average_says_how_much_weight_lies_on_a_boundary():
    data = cmr.simulate([12] * 5, phi=0.7, p=[0.75, 1, 0.75, 0.75], expected=True)
    fits = {"small": cmr.CJS(data).fit(), "large": cmr.CJS(data, p="~I(time == 3)").fit()}
    for c_hat, has_se in (1, False), (3, True):
        average = cmr.model_average(fits, c_hat=c_hat)
        row = average.estimates.query("parameter == 'p' and time == 3").iloc[0]
        assert row["note"].startswith(f"boundary in models with {average.weights['large']:.1%} of the weight")
        assert np.isfinite(row["se"]) == has_se == (average.weights["large"] < 0.5)
    fixed = {"parameter": "p", "value": 1, "time": 3}
    average = cmr.model_average({phi: cmr.CJS(data, phi=phi, fixed=fixed).fit() for phi in ("~1", "~Time")})
    assert average.estimates.query("parameter == 'p' and time == 3")[["se", "note"]].to_numpy().tolist() == [
        [0, "fixed"]
    ]


def test_models_with_other_intervals_are_compared_but_not_averaged(dipper):
    fits = {"even": cmr.CJS(dipper).fit(), "uneven": cmr.CJS(dipper, intervals=[1, 1, 1, 1, 1, 2]).fit()}
    assert cmr.compare(fits).index[0] == "even"
    with pytest.raises(cmr.ModelError, match="different intervals"):
        cmr.model_average(fits)


@pytest.mark.parametrize("rise", [0.02, 0.05])
def test_a_model_of_no_weight_changes_no_average(rise):
    """With capture rising through the first session, a behavioural model finds its N almost without bound."""
    p = [0.16 - rise, 0.16, 0.16 + rise, *[0.16] * 9]
    data = cmr.simulate([100, 40, 40, 40], phi=0.8, p=p, secondary=[3] * 4, expected=True)
    simple = cmr.RobustDesign(data, p="~1", emigration="none").fit()
    general = cmr.RobustDesign(data, phi="~time", p="~session", c="~session:occasion", emigration="none").fit()
    average = cmr.model_average({"simple": simple, "general": general})
    np.testing.assert_allclose(average.derived["estimate"], simple.derived["estimate"], rtol=1e-3)
    # It is left out of a row where it would add a tenth to the variance.
    assert (average.derived["se"] ** 2 < 1.1 * simple.derived["se"] ** 2).all()


def test_an_outlying_covariate_is_no_boundary(voles):
    mass = voles.covariates["mass"].where(np.arange(len(voles.counts)) > 0, 900)
    data = cmr.CaptureHistories(voles.histories, voles.counts, covariates=voles.covariates.assign(mass=mass))
    tests = cmr.likelihood_ratio_tests({phi: cmr.CJS(data, phi=phi).fit() for phi in ("~mass", "~mass + sex")})
    assert tests["note"].tolist() == [""]


def test_a_null_on_a_boundary_gets_a_mixture_or_no_p_value():
    data = cmr.simulate([80] * 5, phi=0.8, p=0.4, secondary=[3] * 5, leave=0.1, seed=1)
    fits = {kind: cmr.RobustDesign(data, p="~1", emigration=kind).fit() for kind in ("none", "random", "markovian")}
    fits["by session"] = cmr.RobustDesign(data).fit()
    tests = cmr.likelihood_ratio_tests(fits).query("null == 'none'").set_index("general")
    one, five = tests["statistic"][["random", "by session"]]
    assert tests["p_value"]["random"] == pytest.approx(stats.chi2.sf(one, 1) / 2)
    assert tests["p_value"]["by session"] == pytest.approx(stats.chi2.sf(five, [4, 5]).mean())
    assert np.isnan(tests["p_value"]["markovian"]) and "no chi-square holds" in tests["note"]["markovian"]
