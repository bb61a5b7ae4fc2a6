"""Gaps in covariates, against likelihoods and a simulator that are written here apart from the package."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import norm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.reporting.words import Words
from support import as_texts, assert_same_without_coordinates

RAIN = [1.1, 0.2, None, 0.4, -0.9, -1.3]
EFFORT = [{"time": time, "sex": sex, "effort": 1} for time in range(1, 8) for sex in "FMU"]


def birds(seed, size=300, learnt_on_recapture=False):
    """Seven occasions. Survival follows sex and mass, and each is unknown for about a third of the birds."""
    rng = np.random.default_rng(seed)
    is_male, mass, first = rng.random(size) < 0.4, rng.normal(30, 4, size).round(), rng.integers(6, size=size)
    phi = expit(1 - is_male + 0.2 * (mass - 30))
    time = np.arange(7)
    is_alive = np.cumprod((time <= first[:, None]) | (rng.random((size, 7)) < phi[:, None]), axis=1)
    seen = (time == first[:, None]) | ((time > first[:, None]) & (is_alive > 0) & (rng.random((size, 7)) < 0.6))
    is_unsexed = rng.random(size) < (0.5 ** seen.sum(axis=1) if learnt_on_recapture else 0.35)
    sex = np.where(is_unsexed, "U", np.where(is_male, "M", "F"))
    return cmr.CaptureHistories(
        as_texts(seen), covariates={"sex": sex, "mass": np.where(rng.random(size) < 0.3, np.nan, mass)}
    )


def chance(history, phi, p):
    """The chance of a CJS history after its first capture. ``phi`` has the intervals on its last axis."""
    first = history.index("1")
    alive, dead = np.ones(np.shape(phi)[:-1]), 0.0
    for time in range(first, len(history) - 1):
        alive, dead = alive * phi[..., time], dead + alive * (1 - phi[..., time])
        alive, dead = (alive * p, 0.0) if history[time + 1] == "1" else (alive * (1 - p), dead)
    return alive + dead


@pytest.fixture(scope="module")
def data():
    return birds(1)


@pytest.fixture(scope="module")
def by_sex(data):
    return cmr.CJS(data.drop("mass"), phi="~sex", missing={"sex": "U"}).fit()


@pytest.fixture(scope="module")
def by_mass(data):
    return cmr.CJS(data.drop("sex"), phi="~mass", missing=["mass"]).fit()


@pytest.fixture(scope="module")
def by_rain(data):
    return cmr.CJS(data.drop("sex", "mass"), phi="~rain", time_covariates={"rain": RAIN}, missing="rain").fit()


def value(result, parameter):
    return result.estimates.loc[result.estimates["parameter"] == parameter, "estimate"].to_numpy()


def test_an_animals_inferred_sex_follows_bayes_rule(data, by_sex):
    phi, [p], shares = (value(by_sex, name) for name in ("phi", "p", "share_sex"))
    table = by_sex.inferred_values()
    assert table["row"].unique().tolist() == np.flatnonzero(data.covariates["sex"] == "U").tolist()
    for history, own in table.groupby("history"):
        joint = shares * chance(history, phi[:, None].repeat(6, axis=1), p)
        np.testing.assert_allclose(own["estimate"].to_numpy().reshape(-1, 2) - joint / joint.sum(), 0, atol=1e-10)
    assert by_sex.n_parameters == 4
    assert not by_sex.doubts


def test_an_animals_inferred_mass_and_the_likelihood_are_integrals_over_the_normal(data, by_mass):
    (intercept, slope), [p] = by_mass.coefficients["estimate"][:2], value(by_mass, "p")
    [mean], [sd] = value(by_mass, "mean_mass"), value(by_mass, "sd_mass")
    grid = np.linspace(mean - 9 * sd, mean + 9 * sd, 601)
    inferred, total = by_mass.inferred_values().set_index("row"), 0.0
    for row, (history, mass) in enumerate(zip(data.histories, data.covariates["mass"], strict=True)):
        at = grid if np.isnan(mass) else np.array([mass])
        joint = norm.pdf(at, mean, sd) * chance(history, expit(intercept + slope * at)[:, None].repeat(6, axis=1), p)
        total += np.log(joint.sum() * (grid[1] - grid[0] if np.isnan(mass) else 1))
        if np.isnan(mass):
            centre = np.average(grid, weights=joint)
            spread = np.sqrt(np.average((grid - centre) ** 2, weights=joint))
            assert inferred.loc[row, ["estimate", "sd"]].tolist() == pytest.approx([centre, spread], rel=1e-5)
    assert by_mass.neg2lnl == pytest.approx(-2 * total, abs=1e-4)
    assert by_mass.n_parameters == 5


def integrated(data, phi, p, mean, sd):
    """ln L by a fine sum over each unknown mass. ``phi`` is a function of mass."""
    z = np.linspace(-9, 9, 3601)
    total = 0.0
    for history, count, mass in zip(data.histories, data.counts, data.covariates["mass"], strict=True):
        masses, weights = (mean + sd * z, norm.pdf(z) * (z[1] - z[0]))
        if not np.isnan(mass):
            masses, weights = np.array([mass]), norm.pdf([mass], mean, sd)
        total += count * np.log(weights @ chance(history, phi(masses)[:, None].repeat(6, axis=1), p))
    return total


@pytest.mark.parametrize(("slope", "mean", "sd"), [(2.5, 30, 4), (0.1, 30, 10), (0.2, 48, 4), (0.2, 30, 0.7)])
def test_the_nodes_follow_a_steep_slope_and_a_distribution_far_from_the_known_values(data, slope, mean, sd):
    model = cmr.CJS(data.drop("sex"), phi="~mass", missing=["mass"])
    values = {"phi": {"Intercept": -30 * slope, "mass": slope}, "p": 0.6, "mean_mass": mean, "sd_mass": sd}
    exact = integrated(data, lambda mass: expit(slope * (mass - 30)), 0.6, mean, sd)
    assert model.log_likelihood(values) == pytest.approx(exact, abs=0.001)


@pytest.fixture(scope="module")
def steep():
    """Survival rises from 0.08 to 0.92 over half an SD of mass."""
    rng = np.random.default_rng(3)
    mass = rng.normal(30, 4, 400).round(1)
    is_alive = np.cumprod(rng.random((400, 6)) < expit(2.5 * (mass[:, None] - 28)), axis=1)
    seen = np.column_stack([np.ones(400, bool), (is_alive > 0) & (rng.random((400, 6)) < 0.8)])
    return cmr.CaptureHistories(as_texts(seen), covariates={"mass": np.where(rng.random(400) < 0.5, np.nan, mass)})


def test_a_fit_with_a_steep_slope_gets_the_nodes_that_it_needs_and_keeps_them(steep, tmp_path):
    fit = cmr.CJS(steep, phi="~mass", missing=["mass"]).fit()
    intercept, slope, p, mean, log_sd = fit.coefficients["estimate"]
    exact = integrated(steep, lambda mass: expit(intercept + slope * mass), expit(p), mean, np.exp(log_sd))
    assert fit.neg2lnl / -2 == pytest.approx(exact, abs=0.001)
    assert "is rough here" not in " ".join(fit.doubts)
    fit.save(tmp_path / "steep.cmr")
    loaded = cmr.load(tmp_path / "steep.cmr")
    assert loaded.neg2lnl == pytest.approx(fit.neg2lnl, abs=1e-8) and loaded.doubts == fit.doubts


def test_fits_that_needed_other_nodes_are_tested_and_averaged(data, by_mass):
    cornered = cmr.CJS(data.drop("sex"), phi="~mass + abs(mass - 30)", missing=["mass"]).fit()
    assert cornered._record.specification.gap_nodes != by_mass._record.specification.gap_nodes
    for fits in ({"a": cornered, "b": by_mass}, {"b": by_mass, "a": cornered}):
        assert cmr.likelihood_ratio_tests(fits)["df"].tolist() == [1]
        average = cmr.model_average(fits)
        expected = sum(average.weights[name] * fit.estimates["estimate"] for name, fit in fits.items())
        np.testing.assert_allclose(average.estimates["estimate"], expected)


def test_nodes_that_cannot_be_refined_are_doubted(steep, monkeypatch):
    monkeypatch.setattr("bayescmr.design.missing.animals._MOST_COMPLETIONS", 2000)
    fit = cmr.CJS(steep, phi="~mass", missing=["mass"]).fit()
    assert any("is rough here" in doubt and "very steep" in doubt for doubt in fit.doubts)


@pytest.mark.thorough
def test_a_posterior_with_a_steep_slope_gets_the_nodes_that_it_needs(steep):
    posterior = cmr.CJS(steep, phi="~mass", missing=["mass"]).sample(draws=300, chains=2, seed=1)
    assert "is rough here" not in " ".join(posterior.doubts)


def test_the_tables_show_no_node_of_the_integral(data, by_mass):
    known = data.covariates["mass"].dropna()
    assert sorted(by_mass.estimates["mass"].dropna()) == pytest.approx(sorted({*known, known.mean()}))


@pytest.mark.thorough
def test_scale_and_the_default_priors_learn_from_the_known_values_alone(data):
    known = data.drop("sex").filter("!is.na(mass)")
    with_gaps, complete = cmr.CJS(data, phi="~scale(mass)", missing="mass"), cmr.CJS(known, phi="~scale(mass)")
    slopes = [np.std(x.sample_prior(2000, seed=1).prior["phi_beta"][0, :, 1].to_numpy()) for x in (with_gaps, complete)]
    assert slopes[0] == pytest.approx(slopes[1], rel=0.08)


def test_the_unit_and_origin_of_a_number_change_nothing_else(data, by_mass):
    moved = cmr.CJS(data.drop("sex").assign(mass="1000 * mass - 50000"), phi="~mass", missing="mass").fit()
    np.testing.assert_allclose(value(moved, "phi"), value(by_mass, "phi"), atol=1e-5)
    ours, theirs = (x.estimates.set_index("parameter").loc["mean_mass"] for x in (moved, by_mass))
    assert ours["lower"] == pytest.approx(1000 * theirs["lower"] - 50000, rel=1e-5)
    assert ours["note"] == ""
    assert moved.profile("mean_mass")["upper"].item() == pytest.approx(ours["upper"], abs=0.1 * ours["se"])


def test_an_unused_covariate_adds_the_likelihood_of_its_known_values(data):
    plain, with_gaps = cmr.CJS(data).fit(), cmr.CJS(data, missing=["mass", {"sex": "U"}]).fit()
    mass, sexes = data.covariates["mass"].dropna(), data.covariates["sex"].value_counts()[["F", "M"]]
    added = norm.logpdf(mass, mass.mean(), mass.std(ddof=0)).sum() + sexes @ np.log(sexes / sexes.sum())
    assert with_gaps.neg2lnl == pytest.approx(plain.neg2lnl - 2 * added, abs=1e-5)
    assert with_gaps.n_parameters == plain.n_parameters + 3
    assert with_gaps.deviance == pytest.approx(plain.deviance, abs=1e-5)


def test_a_fit_with_an_unmeasured_year_is_near_the_exact_integral(data, by_rain):
    known, counts = np.array([x for x in RAIN if x is not None]), pd.Series(data.histories).value_counts()
    z = np.linspace(-6, 6, 121)

    def minus_log_likelihood(theta):
        intercept, slope, logit_p, mean, log_sd = theta
        rain = np.tile(np.array(RAIN, float), (len(z), 1))
        rain[:, 2] = mean + np.exp(log_sd) * z
        phi = expit(intercept + slope * rain)
        logs = sum(count * np.log(chance(history, phi, expit(logit_p))) for history, count in counts.items())
        integral = np.logaddexp.reduce(logs + norm.logpdf(z)) + np.log(z[1] - z[0])
        return -integral - norm.logpdf(known, mean, np.exp(log_sd)).sum()

    ours = by_rain.coefficients["estimate"].to_numpy()
    exact = minimize(minus_log_likelihood, ours)
    np.testing.assert_allclose(ours, exact.x, atol=2e-3)
    assert by_rain.neg2lnl == pytest.approx(2 * exact.fun, abs=2e-3)
    assert by_rain.n_parameters == 5
    [rain] = by_rain.inferred_values()["estimate"]
    assert value(by_rain, "phi")[2] == pytest.approx(expit(ours[0] + ours[1] * rain))
    np.testing.assert_allclose(by_rain.predict("phi")["estimate"], value(by_rain, "phi"))


@pytest.mark.parametrize(("phi", "is_doubted"), [("~rain + I(rain^2)", True), ("~rain", False)])
def test_two_values_that_suit_an_unmeasured_year_are_doubted(phi, is_doubted):
    rain = [1.2, -1.3, 0.1, 1.0, -0.4, 0.5]
    plan = cmr.CaptureHistories([("0" * k + "1").ljust(7, "0") for k in range(6)], [300] * 6)
    truth = {"phi": list(expit(1.5 - np.sort(rain) ** 2)), "p": 0.7}
    data = cmr.CJS(plan, phi="~factor(rain)", time_covariates={"rain": rain}).simulate(truth, seed=1)
    fit = cmr.CJS(data, phi=phi, time_covariates={"rain": [*rain[:3], None, *rain[4:]]}, missing="rain").fit()
    found = [doubt for doubt in fit.doubts if "suit separate values" in doubt]
    assert len(found) == is_doubted
    for doubt in found:
        values = re.search(r"near (\S+) and (\S+)\. ", doubt).groups()
        assert list(map(float, values)) == pytest.approx([-1, 1], abs=0.25)


@pytest.mark.parametrize(
    "rain",
    [
        {1: 1.1, 2: 0.2, 4: 0.4, 5: -0.9, 6: -1.3},
        pd.Series(RAIN, range(1, 7), float),
        pd.DataFrame({"time": range(1, 7), "rain": RAIN}),
        [-999 if x is None else x for x in RAIN],
    ],
    ids=["unlisted", "series", "table", "code"],
)
def test_an_unmeasured_year_can_be_written_in_any_way(by_rain, rain):
    model = cmr.CJS(by_rain.model.data, phi="~scale(rain)", time_covariates={"rain": rain}, missing={"rain": -999})
    fit = model.fit(starts=1)
    assert fit.neg2lnl == pytest.approx(by_rain.neg2lnl, abs=1e-5)
    assert fit.inferred_values()["time"].tolist() == [3]


def test_two_unmeasured_covariates_can_be_in_a_polynomial(data):
    frost = [0.3, -1.0, None, None, 0.8, 0.1]
    formula = "~rain:frost + I(rain^2)"
    model = cmr.CJS(data, phi=formula, time_covariates={"rain": RAIN, "frost": frost}, missing=["rain", "frost"])
    own = specification_of(model)
    values = {"phi": {"Intercept": 0.5, "rain:frost": -0.7, "I(rain ** 2)": 0.3}, "p": 0.6}
    free = own.free_for(values | {"mean_rain": 0, "sd_rain": 1, "mean_frost": -1, "sd_frost": 2})
    free[own.coordinates.latent] = 1.7, 0.4, -0.6
    rain, frost = np.array(RAIN, float), np.array(frost, float)
    rain[2], frost[2:4] = 1.7, [-1 + 2 * 0.4, -1 - 2 * 0.6]
    phi = own.kernel.values(free)[own.bound.design.reals[0].positions]
    np.testing.assert_allclose(phi, expit(0.5 - 0.7 * rain * frost + 0.3 * rain**2), rtol=1e-9)


def test_abundance_counts_an_animal_of_unknown_sex_in_each_by_its_chance(tmp_path):
    rng = np.random.default_rng(2)
    is_male = np.arange(500) < 200
    seen = rng.random((500, 5)) < np.where(is_male, 0.45, 0.2)[:, None]
    sex = np.where(rng.random(500) < 0.4, None, np.where(is_male, "M", "F"))[seen.any(axis=1)]
    data = cmr.CaptureHistories(as_texts(seen[seen.any(axis=1)]), covariates={"sex": sex})
    fit = cmr.Closed(data, p="~sex", missing="sex").fit()
    sizes = len(sex) * value(fit, "share_sex") / (1 - (1 - value(fit, "p")) ** 5)
    np.testing.assert_allclose(fit.derived["estimate"], [*sizes, sizes.sum()], rtol=1e-6)
    assert (np.abs(fit.derived["estimate"] - [300, 200, 500]) < 2.5 * fit.derived["se"]).all()
    drawn = fit.model.sample(400, chains=2, seed=1, progress=False).derived
    np.testing.assert_allclose(drawn["sd"], fit.derived["se"], rtol=0.15)
    fit.report(tmp_path / "closed.tex")
    assert "Pearson" not in str(fit.methods())


def test_a_survival_curve_is_left_out_where_it_would_hang_on_the_gaps(data):
    rng = np.random.default_rng(1)
    histories = rng.choice(["1100", "1011", "1010"], len(data.histories))
    fates = cmr.FateHistories(histories, covariates=data.covariates)
    by_sex, by_mass = (cmr.KnownFate(fates, phi=x, missing=["mass", {"sex": "U"}]).fit() for x in ("~sex", "~mass"))
    assert by_sex.derived.query("time == 3")["estimate"].tolist() == pytest.approx(value(by_sex, "phi") ** 2)
    assert by_mass.derived.empty
    assert cmr.model_average({"sex": by_sex, "mass": by_mass}).derived.empty


def test_the_log_of_a_number_that_may_be_negative_is_refused(data):
    with pytest.raises(cmr.ModelError, match=r"reaches below 0, where log\(mass\) has no value"):
        cmr.CJS(data.assign(mass="mass - 15"), phi="~log(mass)", missing="mass")


@pytest.mark.thorough
def test_draws_from_pymc_come_back_with_their_gaps(data):
    import pymc as pm

    model = cmr.CJS(
        data.drop("mass"), phi="~sex + rain", time_covariates={"rain": RAIN}, missing=["rain", {"sex": "U"}]
    )
    with model.to_pymc():
        drawn = pm.sample_prior_predictive(40, random_seed=1)
    posterior = model.from_idata({"posterior": drawn["prior"]})
    for name in "phi", "missing_rain", "share_sex":
        ours = posterior.estimates.query("parameter == @name")["mean"]
        assert ours.mean() == pytest.approx(float(drawn["prior"][name].mean()))


def test_gaps_that_go_with_the_captures_are_doubted_and_are_no_misfit():
    fit = cmr.CJS(birds(3, 1500, learnt_on_recapture=True).drop("mass"), phi="~sex", missing={"sex": "U"}).fit()
    [doubt] = fit.doubts
    assert "learnt on recapture" in doubt and "Multievent" in doubt
    assert fit.gof().p_value > 0.01


def test_a_number_that_differs_between_groups_is_doubted(data):
    dimorphic = data.assign(mass="mass + 10 * (sex == 'M')").filter("sex != 'U'")
    [doubt] = cmr.CJS(dimorphic, phi="~sex + mass", missing="mass").fit().doubts
    assert "one distribution for all" in doubt


def test_only_models_with_the_same_gaps_are_compared(data, by_mass):
    null = cmr.CJS(data.drop("sex"), missing="mass").fit()
    tests = cmr.likelihood_ratio_tests({"mass": by_mass, "null": null})
    assert tests[["df", "statistic"]].iloc[0].tolist() == pytest.approx([1, null.neg2lnl - by_mass.neg2lnl])
    averaged = cmr.model_average({"mass": by_mass, "null": null}).estimates
    assert averaged["mass"].dropna().tolist() == by_mass.estimates["mass"].dropna().tolist()
    with pytest.raises(cmr.ModelError, match="Give every model the same missing="):
        cmr.compare({"mass": by_mass, "plain": cmr.CJS(data.drop("sex")).fit()})
    in_kilograms = cmr.CJS(data.drop("sex").assign(mass="mass / 1000"), missing="mass").fit()
    with pytest.raises(cmr.ModelError, match="different known values of mass"):
        cmr.compare({"mass": by_mass, "other": in_kilograms})


@pytest.mark.parametrize("name", ["by_sex", "by_mass", "by_rain"])
def test_a_result_is_saved_drawn_and_described(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    assert_same_without_coordinates(fit, tmp_path)
    assert "the gaps depended only on what was observed" in " ".join(str(fit.methods()).split())
    assert name.removeprefix("by_") in fit.plot(kind="missing").get_ylabel().lower()


def test_the_usual_figure_is_that_of_a_model_without_gaps(data):
    fit = cmr.CJS(data, phi="~mass + rain", time_covariates={"rain": RAIN}, missing=["mass", "rain"]).fit(starts=1)
    survival, _ = fit.plot()
    assert survival.get_xlabel().startswith("Mass")
    assert fit.plot("missing_rain").get_ylabel() == "Unmeasured rain"


def test_stated_priors_hold_the_shares_the_mean_and_the_sd(data):
    priors = {"share_sex": "Dirichlet(alpha=[30000, 10000])", "mean_mass": "Uniform(lower=31, upper=32)"}
    priors["sd_mass"] = "Gamma(mu=5, sigma=0.001)"
    mode = cmr.CJS(data, phi="~sex", missing={"sex": "U", "mass": None}, priors=priors).map()
    assert value(mode, "share_sex") == pytest.approx([0.75, 0.25], abs=2e-3)
    assert [*value(mode, "mean_mass"), *value(mode, "sd_mass")] == pytest.approx([31, 5], abs=1e-2)


def test_a_simulation_keeps_the_known_values_and_the_gaps(data):
    model = cmr.CJS(data, phi="~sex + mass", missing={"sex": "U", "mass": None})
    values = {"phi": {"Intercept": -5, "sex[M]": -1, "mass": 0.2}, "p": 0.6, "share_sex": [0.6, 0.4]}
    simulated = model.simulate(values | {"mean_mass": 30, "sd_mass": 4}, seed=1)
    before, after = (
        x.covariates.assign(n=x.counts).fillna({"mass": 0}).groupby(["sex", "mass"], observed=True)["n"].sum()
        for x in (data, simulated)
    )
    pd.testing.assert_series_equal(before, after)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["by_sex", "by_mass", "by_rain"])
def test_a_posterior_agrees_with_its_fit_and_feeds_arviz(name, request):
    fit = request.getfixturevalue(name)
    posterior = fit.model.sample(500, seed=1, progress=False)
    is_of_fates = fit.estimates["parameter"].isin(["phi", "p"])
    distances = (posterior.estimates["mean"] - fit.estimates["estimate"]) / fit.estimates["se"]
    assert distances[is_of_fates].abs().max() < 0.6
    assert posterior.loo().elpd < -fit.neg2lnl / 2 + 10
    assert len(posterior.inferred_values()) == len(fit.inferred_values())
    tree = posterior.to_arviz(thin=20)
    observed, replicated = tree["observed_data"]["encounters"], tree["posterior_predictive"]["encounters"]
    assert float(replicated.mean()) == pytest.approx(float(observed.mean()), abs=0.08)


def test_read_keeps_the_blanks_that_were_asked_for(tmp_path):
    (path := tmp_path / "birds.csv").write_text("ch,sex,mass\n1101,F,30\n1010,,NA\n0111,M,\n1100,F,28\n")
    data = cmr.read(path, groups=["sex"], covariates=["mass"])
    assert data.covariates["sex"].tolist() == ["F", "(blank)", "M", "F"]
    assert data.covariates["mass"].isna().tolist() == [False, True, True, False]
    for name in "sex", "mass":
        with pytest.raises(cmr.ModelError, match=rf"line 3: .* has no value of '{name}'. Give missing=\['{name}'\]"):
            cmr.CJS(data, phi=f"~{name}")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"missing": 3}, "no name of a covariate"),
        ({"missing": "wing"}, "there is no covariate 'wing'"),
        ({"missing": "sex"}, "Say which of its levels"),
        ({"missing": {"sex": "X"}}, "sex has no level 'X'"),
        ({"missing": {"sex": ["U", "M"]}}, "fewer than two levels"),
        ({"missing": {"mass": "U"}}, "mass is a number"),
        ({"missing": "mass", "phi": "~I(mass > 30)"}, "jumps as mass changes"),
        ({"missing": "mass", "phi": "~cut(mass, c(0, 30))"}, "jumps as mass changes"),
        ({"missing": "mass", "phi": "~mass", "links": {"phi": "identity"}}, "gaps in a number in the formula for phi"),
        ({"missing": "mass", "phi": "~Age", "initial_age": "mass"}, "mass is the age at marking"),
        ({"missing": "mass", "fixed": [{"parameter": "p", "value": 1, "mass": 30}]}, "cannot say where"),
        ({"missing": "size", "varying_covariates": {"size": ["mass"] * 7}}, "changes over an animal's life"),
        ({"missing": {"sex": "U"}, "effort": EFFORT}, "the effort differs by sex"),
        ({"phi": "~rain"}, r"give missing=\['rain'\]"),
        ({"missing": "rain", "phi": "~exp(rain)"}, r"not in exp\(rain\)"),
        ({"missing": "rain", "phi": "~time + rain"}, "effect of rain cannot be told apart"),
        ({"missing": "rain", "phi": "~rain + time"}, "effect of rain cannot be told apart"),
        ({"missing": "rain", "phi": "~s(rain, k=4)"}, "random term or a smooth"),
        ({"missing": "rain", "phi": "~rain", "links": {"phi": "probit"}}, "the probit link does not allow"),
    ],
)
def test_what_cannot_be_modelled_is_refused(data, keywords, message):
    if "rain" in str(keywords):
        keywords = keywords | {"time_covariates": {"rain": RAIN}}
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(data, **keywords)


def test_what_a_result_with_gaps_lacks_is_refused(by_sex, by_mass):
    with pytest.raises(cmr.ModelError, match="no state probabilities"):
        by_sex.state_probabilities()
    with pytest.raises(cmr.ModelError, match="no gaps to infer"):
        cmr.CJS(by_sex.model.data).fit().inferred_values()
    with pytest.raises(cmr.ModelError, match="only the observed information"):
        by_mass.model.fit("expected")


@pytest.mark.thorough
def test_an_unmeasured_year_goes_with_random_years():
    rng = np.random.default_rng(4)
    rain = rng.normal(size=19).round(2)
    plan = cmr.CaptureHistories([("0" * k + "1").ljust(20, "0") for k in range(19)], [150] * 19)
    truth = {"phi": {"Intercept": 0.5, "rain": 0.8, "sd(time)": 0.3}, "p": 0.7}
    keywords = {"phi": "~rain + (1 | time)", "time_covariates": {"rain": rain}}
    study = cmr.CJS(plan, **keywords).simulate(truth, seed=1)
    keywords["time_covariates"] = {"rain": np.where(np.arange(19) % 7 == 3, np.nan, rain)}
    model = cmr.CJS(study, **keywords, missing="rain")
    fit, posterior = model.fit(), model.sample(500, seed=1, progress=False)
    assert fit.n_parameters == 6
    assert (np.abs(fit.inferred_values()["estimate"] - rain[3::7]) < 3 * fit.inferred_values()["sd"]).all()
    np.testing.assert_allclose(posterior.inferred_values()["estimate"], fit.inferred_values()["estimate"], atol=0.15)
    slope = fit.coefficients.set_index("term").loc["rain"]
    assert slope["lower"] < 0.8 < slope["upper"]


@pytest.mark.parametrize(("model", "whom"), [(cmr.CJS, "marked animals"), (cmr.Closed, "animals caught")])
def test_the_shares_and_means_are_said_to_be_of_the_animals_in_the_data(data, model, whom):
    fit = model(data, missing=["mass", {"sex": "U"}]).fit()
    # No formula uses them, so they are those of the known values.
    is_sexed = (data.covariates["sex"] != "U").to_numpy()
    males = np.average(data.covariates["sex"][is_sexed] == "M", weights=data.counts[is_sexed])
    assert fit.array("share_sex").sel(sex="M").item() == pytest.approx(males, abs=1e-5)
    assert f"describe the {whom}, and not the whole population" in " ".join(str(fit).split())
    words = Words(fit.estimates.attrs)
    assert words.subject("share_sex") == f"the share of the {whom} by sex"
    assert words.subject("mean_mass") == f"the mean of mass among the {whom}"
    assert f"whose shares among the {whom} we estimated" in " ".join(str(fit.methods()).split())


@pytest.mark.parametrize(("origin", "unit"), [(24.838, 1e-3), (5e6, 10.0), (0.0, 1e-10), (0.0, 1e7)])
def test_no_status_depends_on_the_origin_or_unit_of_a_covariate_with_gaps(origin, unit):
    rng = np.random.default_rng(2)
    size = np.where(rng.random(200) < 0.2, np.nan, rng.normal(size=200).round(1))
    histories = ["1" + "".join(rng.choice([*"01"], 6)) for _ in size]

    def covariate_rows(origin, unit):
        data = cmr.CaptureHistories(histories, covariates={"size": origin + unit * size})
        rain = [None if each is None else origin + unit * each for each in RAIN]
        keywords = {"time_covariates": {"rain": rain}, "missing": ["size", "rain"]}
        fit = cmr.CJS(data, phi=0.8, p="~rain", **keywords).fit()
        assert fit.doubts == []
        return fit.estimates.query("parameter not in ['phi', 'p']").set_index("parameter")

    plain, moved = covariate_rows(0.0, 1.0), covariate_rows(origin, unit)
    assert moved["note"].tolist() == plain["note"].tolist()
    np.testing.assert_allclose(moved["se"] / unit, plain["se"], rtol=1e-3)
    known = size[~np.isnan(size)]
    assert moved.loc["mean_size", "se"] / unit == pytest.approx(known.std() / np.sqrt(len(known)), rel=1e-3)
