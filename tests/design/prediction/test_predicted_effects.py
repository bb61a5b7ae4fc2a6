"""Predictions for the median, the mean and a new year or animal, and their figures."""

import numpy as np
import pytest
from scipy.special import expit, roots_hermitenorm, softmax

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
RAIN, FROST = np.random.default_rng(2).normal(size=(2, 9)).round(2)
NODES, WEIGHTS = roots_hermitenorm(61)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def sampled(model):
    return model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False)


def draws(posterior, parameter, *terms):
    return [posterior.array(parameter, term).values.ravel() for term in terms]


@pytest.fixture(scope="module")
def birds():
    phi = expit(0.6 + 0.4 * RAIN + np.random.default_rng(1).normal(0, 0.7, 9))
    data = cmr.simulate([60] * 10, phi=phi, p=0.7, seed=1)
    return cmr.CaptureHistories(data.histories, data.counts, times=range(1990, 2000))


@pytest.fixture(scope="module")
def model(birds):
    return cmr.CJS(birds, phi="~rain + frost + (1 | time)", time_covariates={"rain": RAIN, "frost": FROST})


@pytest.fixture(scope="module")
def years(model):
    return sampled(model)


def test_the_median_the_mean_and_a_new_year(years):
    intercept, slope, sd = draws(years, "phi", "Intercept", "rain", "sd(time)")

    def at(effects):
        return years.array("phi", rain=-2, frost=0, effects=effects).values.ravel()

    eta = intercept - 2 * slope
    np.testing.assert_allclose(at("zero"), expit(eta))
    np.testing.assert_allclose(at("average"), expit(eta[:, None] + sd[:, None] * NODES) @ WEIGHTS, atol=1e-7)
    deviates = (np.log(at("new") / (1 - at("new"))) - eta) / sd
    assert abs(deviates.mean()) < 0.25 and 0.8 < deviates.std() < 1.2
    table = years.predict("phi", frost=0, effects="average")
    assert "time" not in table and len(table) == 9 and "the mean over the effects of time" in table["note"][0]
    with pytest.raises(cmr.ModelError, match="effects='mean' is not known"):
        years.predict("phi", effects="mean")


def test_a_fit_gives_the_median_year_the_interval_of_its_intercept(model):
    fit = model.fit()
    row, intercept = fit.predict("phi", rain=0, frost=0, effects="zero").iloc[0], fit.coefficients.iloc[0]
    limits = ["estimate", "lower", "upper"]
    assert row[limits].tolist() == pytest.approx(expit(intercept[limits].to_numpy(float)), abs=1e-5)
    with pytest.raises(cmr.ModelError, match="effects='new' is for a new time"):
        fit.predict("phi", effects="new")


def test_the_mean_over_years_and_animals_adds_their_variances(birds):
    posterior = sampled(cmr.CJS(birds, p="~(1 | time) + (1 | animal)"))
    intercept, by_time, by_animal = draws(posterior, "p", "Intercept", "sd(time)", "sd(animal)")
    expected = expit(intercept[:, None] + np.hypot(by_time, by_animal)[:, None] * NODES) @ WEIGHTS
    np.testing.assert_allclose(posterior.array("p", effects="average").values.ravel(), expected, atol=1e-6)
    assert "median animal" in posterior.predict("p", effects="zero")["note"][0]
    assert "median animal" not in posterior.predict("p", effects="average")["note"][0]


@pytest.mark.parametrize(("term", "is_shared"), [("time", True), ("time:to_state", False)])
def test_the_mean_of_transitions_is_over_their_joint_effects(term, is_shared):
    moves = [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.3, 0.2, 0.5]]
    data = cmr.simulate([[15] * 3] * 4, phi=0.8, p=0.8, psi=moves, seed=1)
    posterior = sampled(cmr.Multistate(data, phi="~1", p="~1", psi=f"~state:to_state + (1 | {term})"))
    median, mean = (posterior.array("psi", effects=x).sel(chain=0, draw=0).values for x in ("zero", "average"))
    shifts = float(posterior.array("psi", f"sd({term})")[0, 0]) * NODES
    first, second = (shifts, shifts) if is_shared else (shifts[:, None], shifts[None, :])
    logits = np.log(median[0]) + np.stack(np.broadcast_arrays(0, first, second), axis=-1)
    weights = WEIGHTS if is_shared else np.outer(WEIGHTS, WEIGHTS)
    assert mean[0] == pytest.approx(np.tensordot(weights, softmax(logits, axis=-1), weights.ndim), abs=1e-6)


def test_a_covariate_called_effects_keeps_its_meaning(birds):
    fit = cmr.CJS(birds, phi="~effects", time_covariates={"effects": RAIN}).fit()
    assert fit.predict("phi", effects=0)["estimate"].item() == pytest.approx(expit(fit.coefficients["estimate"][0]))


def test_an_average_takes_each_models_own_effects(birds, years):
    constant = sampled(cmr.CJS(birds))
    average = cmr.model_average({"years": years, "constant": constant})
    own = years.predict("phi", rain=1, frost=0, effects="average")["mean"].item(), constant.estimates["mean"][0]
    table = average.predict("phi", rain=1, frost=0, effects="average")
    assert table["estimate"].item() == pytest.approx(average.weights @ own) and "mean over" in table["note"][0]


def test_a_curve_holds_other_covariates_at_their_means_beside_each_years_own_estimate(years):
    curve, own = (ax := years.plot("phi", x="rain")).lines
    expected = years.predict("phi", rain=curve.get_xdata(), frost=FROST.mean(), effects="zero")["mean"]
    assert curve.get_ydata() == pytest.approx(expected.to_numpy()) and "median year" in ax.get_xlabel()
    table = years.estimates.query("parameter == 'phi'")
    assert own.get_xydata() == pytest.approx(table[["rain", "mean"]].to_numpy())


def test_a_forecast_is_drawn_after_the_years_of_the_study(years):
    ax = years.plot("phi", time=range(1997, 2001), rain=[1, -1])
    future = years.predict("phi", {"time": [1999, 2000], "rain": [1, -1]}, frost=FROST.mean())
    expected = [*years.estimates.query("parameter == 'phi' and time >= 1997")["mean"], *future["mean"]]
    assert ax.lines[-1].get_xydata() == pytest.approx(np.column_stack([range(1997, 2001), expected]))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Forecast"]
    assert cmr.plot(future).lines[-1].get_ydata() == pytest.approx(future["mean"].to_numpy())
    with pytest.raises(cmr.ModelError, match="one for each of the 2 times"):
        years.plot("phi", time=[1999, 2000], rain=[1, 2, 3])


def test_the_figure_of_coefficients_has_their_intervals(years):
    ax, table = years.with_level(0.8).plot(kind="coefficients"), years.with_level(0.8).coefficients[1:4]
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert ends == pytest.approx(table[["lower", "upper"]].to_numpy()) and "80% CrI" in ax.get_xlabel()


def test_the_prior_predictive_figure_has_the_recaptures_of_each_year(birds):
    sure = {"phi": cmr.Beta(8000, 2000), "p": cmr.Beta(5000, 5000)}
    ax = cmr.CJS(birds, priors=sure).plot_prior_predictive(200, seed=1)
    caught = np.array([[code == "1" for code in history] for history in birds.histories])
    recaptured = birds.counts @ (caught & (caught.cumsum(axis=1) > 1))
    assert ax.lines[0].get_ydata().tolist() == recaptured[1:].tolist()
    assert ax.collections[1].get_segments()[0][:, 1].mean() == pytest.approx(60 * 0.8 * 0.5, abs=1.5)


def test_a_level_that_is_named_keeps_its_own_effect():
    parts = [cmr.simulate([25] * 4, phi=phi, p=0.8, seed=1) for phi in (0.3, 0.6, 0.9)]
    histories, counts = [h for part in parts for h in part.histories], np.concatenate([part.counts for part in parts])
    sites = [site for site, part in zip("abc", parts, strict=True) for _ in part.histories]
    data = cmr.CaptureHistories(histories, counts, covariates={"site": sites})
    posterior = sampled(cmr.CJS(data, phi="~rain + (1 | site) + (1 | time)", time_covariates={"rain": RAIN[:3]}))
    intercept, sd = draws(posterior, "phi", "Intercept", "sd(time)")
    effect = posterior.idata.posterior["phi_effect_site"].values[:, :, 0].ravel()
    expected = expit((intercept + effect)[:, None] + sd[:, None] * NODES) @ WEIGHTS
    np.testing.assert_allclose(
        posterior.array("phi", site="a", rain=0, effects="average").values.ravel(), expected, 1e-5
    )
    low, high = (posterior.plot("phi", x="rain", site=site).lines[0].get_ydata().mean() for site in "ac")
    assert low < 0.5 and high > 0.75
    for named in {"time": 1}, {"time": 2030}:
        found = posterior.array("phi", site="a", rain=0, effects="average", **named).values.ravel()
        np.testing.assert_allclose(found, expected, 1e-5)
    by_site = posterior.plot("phi", x="site", rain=0, effects="average").lines[-1].get_ydata()
    assert len(by_site) == 3 and by_site[0] == pytest.approx(expected.mean(), abs=1e-5)
    fixed = sampled(cmr.CJS(data, phi="~site"))
    average = cmr.model_average({"random": posterior, "fixed": fixed})
    mixed = average.weights @ [expected.mean(), fixed.estimates["mean"][0]]
    assert average.predict("phi", rain=0, effects="average")["estimate"][0] == pytest.approx(mixed, abs=1e-5)
    assert "for a new site" in posterior.predict("phi", site="A", time=1, rain=0)["note"][0]


def test_an_average_with_fixed_years_has_no_mean_year(birds):
    fits = {phi: cmr.CJS(birds, phi=phi).fit() for phi in ("~time", "~(1 | time)")}
    with pytest.raises(cmr.ModelError, match="gives each time a phi of its own"):
        cmr.model_average(fits).predict("phi", effects="zero")


def test_effects_that_could_leave_the_range_are_refused(birds):
    with pytest.raises(cmr.ModelError, match="under the log link"):
        cmr.CJS(birds, phi="~(1 | time)", links={"phi": "log"}).fit().predict("phi", effects="average")


def test_a_trend_is_forecast_without_random_effects(birds):
    fit = cmr.CJS(birds, phi="~Time + rain", time_covariates={"rain": RAIN}).fit()
    heights = fit.plot("phi", time=[1998, 1999, 2000], rain=0.1).lines[-1].get_ydata()
    assert heights[1:] == pytest.approx(fit.predict("phi", Time=[1999, 2000], rain=0.1)["estimate"].to_numpy())


@pytest.mark.parametrize(
    ("formula", "prior", "is_doubted"),
    [
        ("~Time", {"baseline": "Beta(mu=0.6, sigma=0.1)"}, True),
        ("~Time", "Normal(0, 1.5)", True),
        ("~Time", {"Intercept": "Normal(0, 1000)"}, False),
        ("~Time", {"Time": "Normal(0, 1)"}, False),
        ("~I(Time - 1994)", {"baseline": "Beta(mu=0.6, sigma=0.1)"}, False),
    ],
)
def test_a_prior_on_the_year_0_is_doubted(birds, formula, prior, is_doubted):
    doubts = cmr.CJS(birds, phi=formula, priors={"phi": prior}).map().doubts
    assert any("where Time is 0, but in the data that runs from 1990" in doubt for doubt in doubts) == is_doubted


def test_a_flat_prior_on_an_sd_does_not_pull_against_the_data(birds):
    posterior = sampled(cmr.CJS(birds, phi="~(1 | time)", priors={"phi": {"sd(time)": "Uniform(0, 5)"}}))
    prior = posterior.to_arviz()["log_prior"]["parameters"].values.ravel()
    rest = sum(
        np.log(x * (1 - x)) for x in (expit(*draws(posterior, "phi", "Intercept")), posterior.array("p").values.ravel())
    )
    assert np.ptp(prior - rest) < 1e-8


def test_a_prediction_of_an_average_keeps_the_age_classes(birds):
    formulas = "~cut(Age, c(0, 1)) + rain + (1 | time)", "~1"
    fits = {phi: cmr.CJS(birds, phi=phi, time_covariates={"rain": RAIN}).fit() for phi in formulas}
    average, own = cmr.model_average(fits), fits[formulas[0]].predict("phi", rain=0, effects="zero")
    table, constant = average.predict("phi", rain=0, effects="zero"), fits["~1"].estimates["estimate"][0]
    assert table["Age"].tolist() == own["Age"].tolist() == ["0", "1+"]
    assert table["estimate"].tolist() == pytest.approx([average.weights @ [x, constant] for x in own["estimate"]])
