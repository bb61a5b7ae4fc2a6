import pickle

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.inference.maximum import objectives
from conformance import families
from support import with_data


def test_the_last_phi_and_p_are_confounded(dipper):
    fit = cmr.CJS(dipper, phi="~time", p="~time").fit()
    rows = fit.estimates.query("note != ''")
    assert fit.n_parameters == 11
    assert rows["note"].tolist() == [
        f"confounded with {other}: only their product, 0.5306, is estimable" for other in ("p[time=7]", "phi[time=6]")
    ]
    assert rows[["se", "lower", "upper"]].isna().all(axis=None)
    assert fit.coefficients["se"].isna().sum() == 2
    product = fit.derive(lambda v: {"product": v("phi", time=6) * v("p", time=7), "alone": v("p", time=7)})
    assert product["se"][0] == pytest.approx(np.sqrt(52 * 46 / 98**3), rel=1e-5)
    assert np.isnan(product["se"][1])


def test_rank_does_not_depend_on_the_number_of_animals():
    for scale in 0.05, 1, 1e6:
        data = cmr.simulate([100 * scale] * 6, phi=0.7, p=0.5, expected=True)
        fit = cmr.CJS(data, phi="~time", p="~time").fit()
        assert (fit.converged, fit.n_parameters, fit.estimates["se"].isna().sum()) == (True, 9, 2)


@pytest.mark.parametrize("family", ["cjs", "robust", "multistate"])
def test_expected_information_is_the_observed_information_of_expected_counts(studies, family):
    perfect = with_data(studies[family], studies[family].fit().simulate(expected=True))
    np.testing.assert_allclose(*(perfect.fit(kind).estimates["se"] for kind in ("observed", "expected")), rtol=1e-5)
    observed, expected = (studies[family].fit(kind).estimates["se"] for kind in ("observed", "expected"))
    assert 1e-3 < np.abs(observed / expected - 1).max() < 0.3


def test_c_hat_widens_intervals_and_gives_qaicc(dipper):
    fit = cmr.CJS(dipper).fit()
    wide = fit.with_c_hat(4)
    np.testing.assert_allclose(wide.estimates["se"], 2 * fit.estimates["se"])
    np.testing.assert_allclose(np.diag(wide.covariance), wide.estimates["se"] ** 2)
    assert wide.qaicc == pytest.approx(fit.neg2lnl / 4 + 4 + 12 / 423)
    with pytest.raises(cmr.ModelError, match="1 or more"):
        fit.with_c_hat(0.5)


def test_a_fit_that_stops_short_says_so(studies, monkeypatch):
    monkeypatch.setattr(objectives, "ascend", lambda function, x, inverse, *_: (x, function(x)[0], inverse))
    with pytest.warns(cmr.ConvergenceWarning, match="did not converge"):
        fit = studies["robust"].fit()
    assert not fit.converged and "did not converge" in str(fit.summary())


def test_map_is_the_mle_under_uniform_priors_and_the_mode_under_others(dipper, studies):
    model = studies["multistate"]
    np.testing.assert_allclose(model.map().estimates["estimate"], model.fit().estimates["estimate"], atol=1e-7)
    certain = cmr.CaptureHistories(["11", "10"], [6, 4])
    for prior, mode in (cmr.Beta(5, 9), 10 / 22), ("Uniform(0.1, 0.5)", 0.5):
        assert cmr.CJS(certain, p=1, priors={"phi": prior}).map().estimates["estimate"][0] == pytest.approx(mode)
    tight = cmr.CJS(dipper, phi="~Time", priors={"phi": {"Time": cmr.Normal(0.2, 1e-4)}})
    assert tight.map().coefficients["estimate"][1] == pytest.approx(0.2, abs=1e-4)
    assert tight.fit().neg2lnl == pytest.approx(cmr.CJS(dipper, phi="~Time").fit().neg2lnl)


def test_predictions_are_the_delta_method_on_the_link_scale(voles):
    fit = cmr.CJS(voles, phi="~sex + mass").fit()
    columns, rows = ["estimate", "se", "lower", "upper"], fit.estimates.iloc[[3, 100]]
    np.testing.assert_allclose(fit.predict("phi", rows[["sex", "mass"]])[columns], rows[columns], rtol=1e-6)
    at_zero, intercept = fit.predict("phi", sex="F", mass=0), fit.coefficients.iloc[0]
    assert at_zero["upper"][0] == pytest.approx(1 / (1 + np.exp(-intercept["upper"])), rel=1e-5)
    assert fit.predict("phi")["mass"].tolist() == pytest.approx([voles.counts @ voles.covariates["mass"] / 240] * 2)
    for grid, message in ({"sex": "X"}, "no level 'X'"), ({"time": 2}, "does not enter"), ({"mass": "heavy"}, "number"):
        with pytest.raises(cmr.ModelError, match=message):
            fit.predict("phi", **grid)


def test_aliased_terms_are_not_extrapolated(voles):
    fit = cmr.CJS(voles, phi="~Time + twin", time_covariates={"twin": [2, 4, 6, 8, 10]}).fit()
    assert len(fit.predict("phi", Time=9, twin=18)) == 1
    with pytest.raises(cmr.ModelError, match="aliased"):
        fit.predict("phi", Time=1, twin=10)


def test_life_expectancy_by_the_delta_method(dipper):
    fit = cmr.CJS(dipper).fit()
    phi, se = fit.estimates.loc[0, ["estimate", "se"]]
    row = fit.derive(lambda v: -1 / np.log(v["phi"]), scale="log").iloc[0]
    assert [row["estimate"], row["se"]] == pytest.approx([-1 / np.log(phi), se / (phi * np.log(phi) ** 2)])
    assert row["lower"] * row["upper"] == pytest.approx(row["estimate"] ** 2)


def test_results_are_immutable_and_can_be_pickled(studies):
    fit = studies["robust"].fit()
    table = fit.estimates
    table["estimate"] = 0
    assert (fit.estimates["estimate"] > 0).all()
    for holder, name in (fit, "c_hat"), (fit, "neg2lnl"), (fit.model, "data"), (fit.model.data, "times"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(holder, name, None)
    assert pickle.loads(pickle.dumps(fit)).derived.equals(fit.derived)


def test_a_model_with_nothing_to_estimate(dipper):
    fit = cmr.CJS(dipper, phi=0.560243, p=0.9025835).fit()
    assert (fit.n_parameters, fit.neg2lnl) == pytest.approx((0, 666.83766))
    assert fit.estimates["note"].tolist() == ["fixed", "fixed"] and len(fit.coefficients) == 0


def test_predictions_pass_over_levels_that_only_a_fixed_row_has(voles):
    fit = cmr.CJS(voles, p="~age", fixed=[{"parameter": "p", "value": 0.6, "time": 6}]).fit()
    free = fit.estimates.query("parameter == 'p' and note != 'fixed'")
    assert fit.predict("p")["estimate"].tolist() == pytest.approx(free["estimate"].tolist())


def test_an_unobservable_state_gets_enough_starts_for_a_maximum_that_few_reach():
    model = families.multistate(np.random.default_rng(142)).expected().disturbed(142).model()
    assert [model.fit(starts=10).neg2lnl, model.fit().neg2lnl] == pytest.approx([2019.0279, 2018.9842], abs=1e-4)


@pytest.mark.thorough
def test_climbs_that_stop_short_do_not_hide_a_rival_maximum():
    fit = families.multistate(np.random.default_rng(193)).expected().disturbed(193).model().fit()
    assert any("local maxima" in doubt for doubt in fit.doubts)


def test_sparse_data_get_enough_starts_and_rich_data_few(dipper):
    counts = {"100000": 7, "010000": 5, "011000": 1, "001000": 5, "010100": 1, "001100": 1, "000100": 6, "001010": 1}
    counts |= {"010110": 1, "000110": 2, "000010": 7, "100001": 1, "001001": 1, "000011": 1, "000001": 8}
    model = cmr.CJS(cmr.CaptureHistories(list(counts), list(counts.values())), phi="~Time", p="~Time")
    assert [model.fit(starts=1).neg2lnl, model.fit().neg2lnl] == pytest.approx([71.2324, 70.0304], abs=1e-4)
    assert cmr.CJS(dipper).fit().optima["starts"].tolist() == [3]


def test_a_model_that_can_afford_few_starts_gets_more_if_they_disagree(dipper, monkeypatch):
    monkeypatch.setattr("bayescmr.inference.specification.default_starts", lambda *_: (3, 3))
    waves = cmr.CJS(
        cmr.simulate([40] * 9, phi=0.6, p=0.7, seed=1), phi="~Time", p="~Time", links={"phi": "sin", "p": "sin"}
    )
    asked, default = waves.fit(starts=3).optima, waves.fit().optima
    assert len(asked) > 1 and asked["starts"].sum() == 3 < default["starts"].sum()
    assert cmr.CJS(dipper).fit().optima["starts"].tolist() == [3]
