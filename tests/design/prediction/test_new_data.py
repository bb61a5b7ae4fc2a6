"""Predictions at a named year or site, and forecasts of averages, against sums of coefficients and of members."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
YEARS = [2001, 2002, 2004, 2005, 2006, 2007, 2008]
RAIN = dict(zip(YEARS, [0.3, -0.8, 1.1, 1.5, -0.2, 0.6, -1.4], strict=True))


@pytest.fixture(scope="module")
def data():
    site = np.tile(list("abcd"), 6)
    marked = [("0" * k + "1").ljust(7, "0") for k in np.arange(6).repeat(4)]
    places = {"site": site, "region": np.where(site < "c", "N", "S")}
    plan = cmr.CaptureHistories(marked, [40] * 24, covariates=places, times=YEARS, intervals=np.diff(YEARS))
    truth = {"Intercept": 1.5, "region[S]": -1, "sd(site)": 0.5, "sd(time)": 0.5}
    return cmr.CJS(plan, phi="~region + (1 | site) + (1 | time)").simulate({"phi": truth, "p": 0.7}, seed=1)


def sampled(data, phi, **keywords):
    model = cmr.CJS(data, phi=phi, time_covariates={"rain": RAIN}, **keywords)
    return model.sample(draws=100, tune=100, chains=2, seed=1, budget=0, progress=False)


@pytest.mark.parametrize(
    ("phi", "where"),
    [
        ("~Time + rw(time)", {"time": 2004}),
        ("~(1 | region) + (1 | site)", {"site": "c"}),
        ("~(1 | region/site)", {"site": "c"}),
    ],
)
def test_a_named_level_keeps_what_goes_with_it(data, phi, where):
    fit = cmr.CJS(data, phi=phi, time_covariates={"rain": RAIN}).fit()
    [(name, level)] = where.items()
    own = fit.estimates.loc[fit.estimates[name] == level, "estimate"]
    assert fit.predict("phi", **where)["estimate"].tolist() == pytest.approx(own.tolist())


def test_a_named_year_is_given_at_each_fitted_rain_with_a_note_on_all_but_its_own(data):
    fit = cmr.CJS(data, phi="~rain + (1 | time)", time_covariates={"rain": RAIN}).fit()
    table = fit.predict("phi", time=2005).set_index("rain")
    own = fit.estimates.query("time == 2005")["estimate"].item()
    rain, slope = np.array(list(RAIN.values())[:-1]), fit.array("phi", "rain").item()
    assert sorted(table.index) == sorted(rain)
    assert table.loc[rain, "estimate"].tolist() == pytest.approx(expit(logit(own) + slope * (rain - RAIN[2005])))
    assert table["note"].to_dict() == dict.fromkeys(rain, "not the rain of this time") | {RAIN[2005]: ""}


def test_the_median_year_at_a_site_is_in_its_own_region(data):
    fit = cmr.CJS(data, phi="~region + (1 | site) + (1 | time)").fit()
    assert fit.predict("phi", site="c", effects="zero")["region"].tolist() == ["S"]


def test_a_forecast_without_its_covariate_is_not_dropped_from_among_fitted_years(data):
    gaps = {"rain": RAIN | {2002: None}}
    fit = cmr.CJS(data, phi="~rain + (1 | time)", time_covariates=gaps, missing=["rain"]).fit()
    with pytest.raises(cmr.ModelError, match=r"no row at time 2011\. See its table, or give rain too"):
        fit.predict("phi", time=[2002, 2004, 2011])


def test_the_median_year_at_a_nested_site_has_the_effects_of_the_site_and_its_region(data):
    fit = cmr.CJS(data, phi="~(1 | region/site) + (1 | time)").fit()
    whole = fit.predict("phi", site="c", region="S", effects="zero")["estimate"].tolist()
    assert abs(whole[0] - fit.predict("phi", effects="zero")["estimate"].item()) > 0.02
    for result in fit, cmr.model_average({"a": fit, "b": fit}):
        assert result.predict("phi", site="c", effects="zero")["estimate"].tolist() == pytest.approx(whole)


@pytest.fixture(scope="module")
def members(data):
    fixed = [{"parameter": "phi", "time": 2002, "value": 0.7}]
    return {phi: sampled(data, phi, fixed=fixed) for phi in ("~Time + rw(time)", "~region + ar1(time)", "~Time")}


@pytest.mark.thorough
def test_a_trend_goes_on_in_a_forecast(members):
    posterior = members["~Time + rw(time)"]
    forecast = posterior.predict("phi", time=[2003, 2011], effects="zero")
    intercept, slope = (posterior.array("phi", term).to_numpy() for term in ("Intercept", "Time"))
    assert forecast["Time"].tolist() == [2003, 2011]
    assert forecast["mean"].tolist() == pytest.approx([expit(intercept + slope * year).mean() for year in (2003, 2011)])


@pytest.mark.thorough
def test_a_stacked_forecast_is_the_mixture_of_each_models_own(members):
    stacked = cmr.model_average(members)
    table = stacked.predict("phi", time=[2002, 2007, 2011], region="S")
    assert table["time"].tolist() == [2002, 2007, 2011]
    own = [
        members["~Time + rw(time)"].predict("phi", time=2011),
        members["~region + ar1(time)"].predict("phi", time=2011, region="S"),
        members["~Time"].predict("phi", Time=2011),
    ]
    weights = stacked.weights[list(members)].to_numpy()
    assert table["estimate"].iloc[0] == pytest.approx(0.7)
    assert table["estimate"].iloc[2] == pytest.approx(weights @ [each["mean"].item() for each in own], abs=1e-4)
    draws = stacked.array("phi", time=[2007, 2011], region="S")
    assert draws.mean(["chain", "draw"]).to_numpy() == pytest.approx(table["estimate"][1:].to_numpy(), abs=0.03)
    assert stacked.plot("phi", time=range(2001, 2012)).patches


@pytest.mark.thorough
def test_a_figure_shades_only_the_years_that_are_predicted(members):
    ax = members["~region + ar1(time)"].plot("phi", time=range(2001, 2011))
    spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in ax.patches]
    assert spans == [(2002.5, 2003.5), (2007.5, 2010.5)]


def test_an_average_of_trends_forecasts_unless_a_model_has_fixed_years(data):
    fits = {phi: cmr.CJS(data, phi=phi).fit() for phi in ("~1", "~Time")}
    average = cmr.model_average(fits)
    own = [fits["~1"].estimates["estimate"][0], fits["~Time"].predict("phi", Time=2011)["estimate"].item()]
    assert average.predict("phi", time=2011)["estimate"].item() == pytest.approx(average.weights[list(fits)] @ own)
    with pytest.raises(cmr.ModelError, match="time has no level '2011'"):
        cmr.model_average(fits | {"~time": cmr.CJS(data, phi="~time").fit()}).predict("phi", time=2011)


@pytest.mark.parametrize(
    "keywords",
    [
        {"phi": "~mass + rain"},
        {"phi": "~mass + I((rain + 4)^2) + snow", "links": {"phi": "loglog"}},
        pytest.param({"phi": "~mass + rain + (1 | time)"}, marks=pytest.mark.thorough),
    ],
)
def test_a_prediction_in_an_unmeasured_year_uses_the_inferred_value(data, keywords):
    weighed = data.assign(mass=np.where(data.covariates["region"] == "N", 30.0, 20.0)).drop("site", "region")
    gaps = {"rain": RAIN | {2002: None, 2005: None}, "snow": [1, None, 0, 3, 2, None]}
    fit = cmr.CJS(weighed, time_covariates=gaps, missing=["rain", "snow"], **keywords).fit()
    own = fit.estimates.query("parameter == 'phi' and mass == 30").set_index("time")
    for result in fit, cmr.model_average({"a": fit, "b": fit}):
        table = result.predict("phi", mass=30).set_index("time").loc[own.index]
        np.testing.assert_allclose(table[["estimate", "se"]], own[["estimate", "se"]], rtol=1e-4)
        assert table.filter(["rain"]).loc[2002].isna().all()


def test_a_time_that_only_the_correlated_parameter_has_is_noted_as_new(data):
    fit = cmr.CJS(data, phi="~(1 |g| time)", p="~(1 |g| time)").fit()
    assert fit.predict("phi", time=[2007, 2008])["note"].tolist() == ["", "for a new time"]


@pytest.mark.thorough
def test_figures_keep_each_year_with_its_own_rain_beside_a_gap(data):
    gaps = {"time_covariates": {"rain": RAIN | {2002: None}}, "missing": ["rain"]}
    fits = {phi: cmr.CJS(data, phi=phi, **gaps).fit() for phi in ("~rain + (1 | time)", "~(1 | time)")}
    for result in fits["~rain + (1 | time)"], cmr.model_average(fits):
        own = result.estimates.query("parameter == 'phi' and time != 2002")
        [points] = (line for line in result.plot("phi", x="rain").lines if line.get_linestyle() == "None")
        expected = sorted(zip(own["time"].map(RAIN), own["estimate"], strict=True))
        np.testing.assert_allclose(sorted(points.get_xydata().tolist()), expected)
        drawn = result.plot("phi", x="time", effects="zero").lines[0].get_ydata()
        np.testing.assert_allclose(drawn, result.predict("phi", effects="zero")["estimate"])


@pytest.mark.thorough
def test_a_figure_says_at_what_rain_it_forecasts(data):
    ax = sampled(data, "~rain + (1 | time)").plot("phi", time=range(2001, 2011), rain=1.25)
    assert "forecast at rain 1.25" in ax.get_xlabel()


@pytest.fixture(scope="module")
def by_region(data):
    """The data without the south's first two cohorts, and rain that differs by region."""
    is_early = np.array([not history.startswith("00") for history in data.histories])
    late = data.assign(is_left_out=1.0 * (is_early & (data.covariates["region"] == "S"))).filter("is_left_out == 0")
    rows = [(region, year, RAIN[year] + shift) for region, shift in (("N", 0), ("S", 0.55)) for year in YEARS]
    return late.drop("is_left_out"), pd.DataFrame(rows, columns=["region", "time", "rain"])


@pytest.mark.parametrize(("phi", "remedy"), [("~rain + (1 | time)", "too"), ("~rain", "in place of time")])
def test_a_time_without_its_groups_covariate_is_refused_by_name(by_region, phi, remedy):
    late, rain = by_region
    fit = cmr.CJS(late, phi=phi, time_covariates=rain).fit()
    average = cmr.model_average({"a": fit, "b": cmr.CJS(late).fit()})
    for times in [2005, 2015], 2015:
        with pytest.raises(cmr.ModelError, match=f"no row at time 2015. See its table, or give rain {remedy}"):
            fit.predict("phi", time=times)
        with pytest.raises(cmr.ModelError, match=r"no row at time 2015\. See the estimates, or give rain too"):
            average.predict("phi", time=times)
    assert average.predict("phi", time=[2005, 2015], rain=0, effects="zero")["time"].tolist() == [2005, 2015]
    for result in fit, average:
        for where in {"region": "S", "time": [2001, 2005]}, {"region": ["N", "S"], "time": 2001}:
            with pytest.raises(cmr.ModelError, match="no row at region S and time 2001"):
                result.predict("phi", **where)
        with pytest.warns(cmr.DataWarning, match="no row at region S and time 2001, so that combination is left out"):
            assert len(result.predict("phi", region=["N", "S"], time=[2001, 2005])) == 3


def test_a_year_without_a_survey_is_not_dropped_from_among_the_others():
    histories = ["1101", "1001", "0101", "1100", "1011", "1110", "0110", "0011"]
    data = cmr.CaptureHistories(histories, [9] * 8, covariates={"site": list("BBBBAAAA")})
    rows = [(site, time, time * ((site, time) != ("B", 3))) for site in "AB" for time in range(1, 5)]
    fit = cmr.CJS(data, p="~log(effort)", effort=pd.DataFrame(rows, columns=["site", "time", "effort"])).fit()
    with pytest.raises(cmr.ModelError, match=r"no row at site B and time 3\. See its table, or give effort in place"):
        fit.predict("p", site="B", time=[2, 3])


@pytest.mark.thorough
def test_the_figure_of_a_late_group_has_its_own_years(by_region):
    late, rain = by_region
    fit = cmr.CJS(late, phi="~rain + (1 | region) + (1 | time)", time_covariates=rain).fit()
    for result in fit, cmr.model_average({"a": fit, "b": fit}):
        drawn = result.plot("phi", x="time", region="S", effects="zero").lines[0].get_ydata()
        np.testing.assert_allclose(drawn, fit.predict("phi", region="S", effects="zero")["estimate"])
