"""Random effects in fits and posteriors, against integrals that are computed here from scratch."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats
from scipy.special import expit, logsumexp

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::bayescmr.SamplingWarning")
GRID = np.linspace(-8, 8, 801)


def marked(per_time, n_times):
    histories = [("0" * t + "1").ljust(n_times, "0") for t in range(n_times - 1) for _ in "FM"]
    return cmr.CaptureHistories(histories, [per_time] * len(histories), covariates={"sex": list("FM") * (n_times - 1)})


def history_logs(data, phi, p):
    """``(..., history)``, for phi and p of the shape ``(..., interval)``."""
    logs = []
    for history in data.histories:
        first, last = history.index("1"), history.rindex("1")
        never = 1
        for t in range(len(history) - 2, last - 1, -1):
            never = 1 - phi[..., t] + phi[..., t] * (1 - p[..., t]) * never
        steps = [phi[..., t] * (p[..., t] if history[t + 1] == "1" else 1 - p[..., t]) for t in range(first, last)]
        logs.append(np.log(never) + sum(map(np.log, steps)) + 0 * phi[..., 0])
    return np.stack(logs, axis=-1)


def animal_logs(data, mean, sd, p):
    phi = expit(mean + sd * GRID)[:, None].repeat(data.n_occasions - 1, axis=1)
    weights = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()
    return logsumexp(history_logs(data, phi, np.full_like(phi, p)), axis=0, b=weights[:, None])


def coefficient(result, term, parameter="phi"):
    return result.coefficients.set_index(["parameter", "term"]).loc[parameter, term]


@pytest.fixture(scope="module")
def years():
    model = cmr.CJS(marked(60, 8), phi="~(1 | time)")
    return cmr.CJS(
        model.simulate({"phi": {"Intercept": 0.6, "sd(time)": 0.7}, "p": 0.6}, seed=1), phi="~(1 | time)"
    ).fit()


@pytest.fixture(scope="module")
def frail():
    model = cmr.CJS(marked(60, 8), phi="~(1 | animal)")
    return cmr.CJS(
        model.simulate({"phi": {"Intercept": 0.8, "sd(animal)": 1.3}, "p": 0.7}, seed=1), phi="~(1 | animal)"
    )


def laplace(data, mean, sd, p):
    def g(u):
        phi = expit(mean + sd * u)
        return u @ u / 2 - history_logs(data, phi, np.full_like(phi, p)) @ data.counts

    mode, steps = optimize.minimize(g, np.zeros(data.n_occasions - 1), tol=1e-9).x, 1e-3 * np.eye(data.n_occasions - 1)
    second = [[g(mode + a + b) - g(mode + a - b) - g(mode - a + b) + g(mode - a - b) for a in steps] for b in steps]
    return 2 * g(mode) + np.linalg.slogdet(np.array(second) / 4e-6)[1], expit(mean + sd * mode)


def test_laplace_its_modes_and_its_count_of_parameters(years):
    mean, sd, p = (
        years.coefficients["estimate"][0],
        coefficient(years, "sd(time)")["estimate"],
        years.estimates.iloc[-1]["estimate"],
    )
    neg2lnl, modes = laplace(years.model.data, mean, sd, p)
    assert (years.neg2lnl, years.n_parameters) == (pytest.approx(neg2lnl, abs=1e-4), 3)
    np.testing.assert_allclose(years.estimates["estimate"][:-1], modes, atol=1e-5)
    assert years.aic == pytest.approx(neg2lnl + 6, abs=1e-4)


def test_standard_errors_and_the_interval_of_the_sd_come_from_the_marginal_likelihood(years):
    def loss(x):
        return -years.model.log_likelihood({"phi": {"Intercept": x[0], "sd(time)": x[1]}, "p": expit(x[2])})

    top, steps = years.coefficients["estimate"].to_numpy(), 1e-2 * np.eye(3)
    second = [
        [loss(top + a + b) - loss(top + a - b) - loss(top - a + b) + loss(top - a - b) for a in steps] for b in steps
    ]
    np.testing.assert_allclose(
        years.coefficients["se"], np.diag(np.linalg.inv(np.array(second) / 4e-4)) ** 0.5, rtol=3e-3
    )
    for limit in coefficient(years, "sd(time)")[["lower", "upper"]]:
        held = optimize.minimize(lambda x, sd=limit: loss([x[0], sd, x[1]]), top[::2], method="Nelder-Mead", tol=1e-3)
        assert 2 * held.fun - years.neg2lnl == pytest.approx(3.8415, abs=5e-3)


@pytest.mark.parametrize("term", ["time", "animal"])
def test_an_sd_of_0_is_a_boundary_and_its_test_is_halved(term, years, frail):
    data = cmr.simulate([80] * 6, phi=0.7, p=0.5, expected=True)
    plain, fit = cmr.CJS(data).fit(), cmr.CJS(data, phi=f"~(1 | {term})").fit()
    row = coefficient(fit, f"sd({term})")
    assert (row["estimate"], row["lower"]) == (0, 0) and np.isnan(row["se"]) and 0 < row["upper"] < 2
    assert row["note"].startswith("boundary") and any("on its boundary" in doubt for doubt in fit.doubts)
    assert (fit.neg2lnl, fit.n_parameters) == (pytest.approx(plain.neg2lnl, abs=1e-4), 3)

    general = years if term == "time" else frail.fit()
    data = general.model.data
    fits = {"plain": cmr.CJS(data).fit(), "random": general, "time": cmr.CJS(data, phi="~time").fit()}
    tests = cmr.likelihood_ratio_tests(fits).set_index(["null", "general"])
    assert sorted(tests.index) == [("plain", "random"), ("plain", "time")]
    row = tests.loc["plain", "random"]
    assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], 1) / 2, rel=1e-9)


def test_the_nodes_are_raised_until_the_integral_is_right(frail, tmp_path):
    data = frail.simulate({"phi": {"Intercept": 1, "sd(animal)": 4}, "p": 0.7}, seed=2)
    fit = cmr.CJS(data, phi="~(1 | animal)").fit()
    mean, sd, p = fit.coefficients["estimate"]
    assert sd > 3 and "31 nodes" not in repr(fit)
    assert fit.neg2lnl == pytest.approx(-2 * animal_logs(data, mean, sd, expit(p)) @ data.counts, abs=3e-3)
    assert fit.estimates["estimate"][0] == pytest.approx(expit(mean))
    fit.save(tmp_path / "fit.nc")
    assert repr(cmr.load(tmp_path / "fit.nc")) == repr(fit)


def test_effects_on_phi_and_on_p_are_independent(frail):
    data, nodes = frail.data, GRID[::10]
    model = cmr.CJS(data, phi="~(1 | animal)", p="~(1 | animal)")
    phi, p = (x[..., None].repeat(7, axis=-1) for x in np.meshgrid(expit(1 + 0.8 * nodes), expit(0.5 * nodes)))
    weights = np.outer(*[stats.norm.pdf(nodes) * 0.2] * 2)[..., None]
    values = {"phi": {"Intercept": 1, "sd(animal)": 0.8}, "p": {"Intercept": 0, "sd(animal)": 0.5}}
    expected = logsumexp(history_logs(data, phi, p), axis=(0, 1), b=weights) @ data.counts
    assert model.log_likelihood(values) == pytest.approx(expected, abs=1e-5)


def test_frailty_is_confounded_with_a_survival_for_each_age(frail):
    plain, fit = (cmr.CJS(frail.data, phi=formula).fit() for formula in ("~age", "~age + (1 | animal)"))
    assert (fit.neg2lnl, fit.n_parameters) == (pytest.approx(plain.neg2lnl, abs=1e-3), plain.n_parameters)
    assert coefficient(fit, "sd(animal)")["note"].startswith("confounded")
    assert fit.estimates.query("parameter == 'phi'")["se"][1:].isna().all()


@pytest.mark.thorough
def test_the_posterior_and_its_loo_integrate_the_animal_out(frail):
    model = cmr.CJS(frail.data, phi="~(1 | animal)", p=0.7)
    post = model.sample(seed=1, progress=False)
    mean, sd = (x.ravel() for x in np.meshgrid(np.linspace(0.3, 1.4, 18), np.linspace(0.5, 2.2, 22)))
    logs = np.array([animal_logs(model.data, *point, 0.7) for point in zip(mean, sd, strict=True)])
    density = logs @ model.data.counts + stats.logistic.logpdf(mean) + stats.norm.logpdf(sd)
    weights = np.exp(density - logsumexp(density))
    assert post.coefficients["mean"].tolist() == pytest.approx([weights @ mean, weights @ sd], abs=0.015)
    assert post.loo().elpd == pytest.approx(-np.log(weights @ np.exp(-logs)) @ model.data.counts, abs=0.2)
    assert post.gof(draws=200).p_value > 0.05

    with model.to_pymc() as whole:
        drawn = pm.sample_posterior_predictive(post.idata.isel(draw=slice(25)), random_seed=1, progressbar=False)
    counts, observed = (
        drawn["posterior_predictive"]["histories"].to_numpy(),
        whole.rvs_to_values[whole["histories"]].data,
    )
    assert (counts.sum(axis=-1) == model.data.n_animals).all()
    np.testing.assert_allclose(counts.mean(axis=(0, 1))[observed > 30], observed[observed > 30], rtol=0.4)
    assert model.from_idata(post.idata).loo().elpd == pytest.approx(post.loo().elpd)


def test_abundance_counts_the_animals_that_are_hard_to_catch():
    rng = np.random.default_rng(1)
    caught = rng.random((3000, 8)) < expit(rng.normal(-0.3, 0.8, (3000, 1)))
    data = cmr.CaptureHistories(["".join(map(str, row * 1)) for row in caught if row.any()], secondary=[4, 4])
    plain, mixed = (cmr.RobustDesign(data, phi=1, p=p, emigration="none").fit() for p in ("~1", "~(1 | animal)"))
    assert (plain.derived.query("parameter == 'N'")["upper"] < 2850).all()
    np.testing.assert_allclose(mixed.derived.query("parameter == 'N'")["estimate"], 3000, rtol=0.03)
    assert any("Link 2003" in doubt for doubt in mixed.doubts)


@pytest.mark.thorough
def test_correlated_effects_do_not_depend_on_their_coding():
    spreads = {"sd(sex[F] | time)": 0.5, "sd(sex[M] | time)": 0.9, "cor(sex[F], sex[M] | time)": -0.6}
    values = {"phi": {"Intercept": 0.5} | spreads, "p": 0.8}
    data = cmr.CJS(marked(150, 25), phi="~(sex | time)").simulate(values, seed=1)
    fit = cmr.CJS(data, phi="~(sex | time)").fit(starts=1)
    assert fit.n_parameters == 5
    for term, truth in spreads.items():
        assert coefficient(fit, term)["estimate"] == pytest.approx(truth, abs=3 * coefficient(fit, term)["se"])
    assert coefficient(fit, "cor(sex[F], sex[M] | time)")["upper"] < 0
    assert cmr.CJS(data, phi="~(0 + sex | time)").log_likelihood(values) == fit.model.log_likelihood(values)
    slope = cmr.CJS(data.assign(male="1 * (sex == 'M')"), phi="~(scale(male) | time)").fit(starts=1)
    assert slope.neg2lnl == pytest.approx(fit.neg2lnl, abs=1e-5)
    np.testing.assert_allclose(fit.predict("phi", sex="M")["estimate"], fit.estimates.query("sex == 'M'")["estimate"])


@pytest.mark.parametrize("eta", [1, 3])
def test_every_correlation_has_the_lkj_marginal(eta):
    data = cmr.CaptureHistories(["111", "101", "110", "100"], covariates={"kind": list("abcd")})
    model = cmr.CJS(data, phi="~(kind | time)", priors={"phi": {"cor(time)": cmr.LKJ(eta)}})
    draws = model.sample_prior(2000, seed=1)["prior"]["phi_cor_time"].to_numpy()[0]
    assert min(stats.kstest(each, stats.beta(eta + 1, eta + 1, -1, 2).cdf).pvalue for each in draws.T) > 0.005


def test_a_covariate_called_animal_is_a_grouping_like_any_other():
    data = cmr.CaptureHistories(["111", "100", "110", "101", "110", "110"], covariates={"animal": list("aabbcc")})
    model = cmr.CJS(data, phi="~(1 | animal)")
    assert model.design("phi")["animal"].tolist() == list("abc")
    fit = model.fit(starts=1)
    # With so few animals, a climb can run off to an SD in the thousands, where Laplace's approximation has false peaks.
    assert fit.converged and fit.neg2lnl == pytest.approx(16.63553, abs=1e-4)
    assert any("only a few animals" in doubt for doubt in fit.doubts)
    assert "profile() gives its interval" in str(fit)
    own = cmr.CJS(cmr.CaptureHistories(data.histories, covariates={"animal": list("abcdef")}), phi="~(1 | animal)")
    assert any("LOO and WAIC flatter" in doubt for doubt in own.sample(20, 20, 1, 1, budget=0, progress=False).doubts)


def test_two_terms_with_the_same_levels_have_one_variance_between_them(years):
    fit = cmr.CJS(years.model.data.filter("sex == 'M'"), phi="~(1 | time) + (1 | sex:time)").fit(starts=1)
    assert fit.n_parameters == 3 and fit.coefficients["note"].str.startswith("confounded").tolist() == [0, 1, 1, 0]
    assert fit.estimates["se"].notna().all()
    assert cmr.CJS(years.model.data, phi="~(1 | time) + (1 | sex:time)").fit(starts=1).n_parameters == 4


def test_profiles_of_several_years(years):
    table = years.profile("phi", time=[2, 4])
    assert table["time"].tolist() == [2, 4]
    np.testing.assert_allclose(table[["lower", "upper"]], years.estimates.loc[[1, 3], ["lower", "upper"]], atol=0.02)


def test_what_cannot_be_done_is_refused(years, frail):
    data, dead = years.model.data, cmr.simulate([50] * 4, phi=0.6, p=0.5, f=0.1, seed=1)
    summary = cmr.MArray([10, 10], [[3, 1], [0, 4]])
    for action, text in [
        (lambda: cmr.CJS(data, phi="~(sex | animal)"), "one effect for life"),
        (lambda: cmr.CJS(data, phi="~(Time | sex)"), r"scale\(Time\)"),
        (lambda: cmr.CJS(data, phi="~(1 | time) + (sex | time)"), "two random terms"),
        (lambda: cmr.CJS(data, phi="~(1 | animal)", links={"phi": "log"}), "stay between 0 and 1"),
        (lambda: cmr.Multistate(dead, phi="~(1 | animal)"), "Seber"),
        (lambda: cmr.CJS(summary, phi="~(1 | animal)"), "whole history"),
        (lambda: frail.simulate({"phi": 0.5, "p": 0.5}), r"Intercept, sd\(animal\)"),
        (lambda: frail.simulate({"phi": {"Intercept": 0, "sd(animal)": -1}, "p": 0.5}), "0 or more"),
        (lambda: cmr.CJS(data, phi="~(1 | time)", links={"phi": "sin"}).fit(), "periodic"),
        (lambda: frail.fit("expected"), "observed information"),
        (lambda: years.simulate(expected=True), "drawn anew"),
        (lambda: years.predict("phi", time=99), "posterior"),
        (lambda: years.variance_components("phi"), "shrunk already"),
    ]:
        with pytest.raises(cmr.ModelError, match=text):
            action()


def test_the_interval_of_the_mean_has_about_a_degree_of_freedom_for_each_year(years):
    mean = coefficient(years, "Intercept")
    # The exact interval for the mean of n normal values, in maximum-likelihood standard errors.
    exact = {n: stats.t.ppf(0.975, n - 1) * np.sqrt(n / (n - 1)) for n in (6, 8)}
    assert exact[8] < (mean["upper"] - mean["estimate"]) / mean["se"] < exact[6]


@pytest.mark.thorough
def test_with_many_animals_each_sex_has_students_interval_for_the_mean_of_its_own_years():
    logits = np.random.default_rng(3).multivariate_normal([0.8, 0.5], [[0.3, 0.2], [0.2, 0.4]], 6).T
    parts = [cmr.simulate([20_000] * 6 + [0], phi=1 / (1 + np.exp(-own)), p=1, expected=True) for own in logits]
    data = cmr.CaptureHistories(
        [history for part in parts for history in part.histories],
        np.concatenate([part.counts for part in parts]),
        covariates={"sex": np.repeat(["F", "M"], [len(part.counts) for part in parts])},
    )
    fit = cmr.CJS(data, phi="~sex + (sex | time)", p=1).fit(starts=1)
    for term, values in ("Intercept", logits[0]), ("sex[M]", logits[1] - logits[0]):
        limits = stats.t.interval(0.95, 5, values.mean(), stats.sem(values))
        assert coefficient(fit, term)[["lower", "upper"]].tolist() == pytest.approx(limits, abs=2e-3)


def test_a_false_peak_of_laplaces_approximation_is_not_taken_for_the_maximum():
    """With one interval, no random effect can fit better than the binomial's own proportion."""
    data = cmr.CaptureHistories(["11", "10", "01"], [150, 2000, 100])
    fit = cmr.CJS(data, phi="~(1 | time)").fit()
    assert fit.converged
    assert fit.neg2lnl == pytest.approx(-2 * (150 * np.log(150 / 2150) + 2000 * np.log(2000 / 2150)), abs=1e-4)


@pytest.mark.thorough
def test_a_fit_at_a_false_peak_says_so():
    data = cmr.simulate(marked=[200] * 5, phi=[0.98, 0.98, 0.7, 0.98], p=0.3, seed=7)
    with pytest.warns(cmr.ConvergenceWarning):
        fit = cmr.CJS(data, phi="~(1 | time)").fit(starts=1)
    assert any("approximation fails" in doubt for doubt in fit.doubts)


def test_the_errors_of_levels_near_an_sd_of_zero_are_kass_and_steffeys():
    """The expected values are from Laplace's approximation to these binomial counts, written out below."""
    alive, size = np.array([27, 33, 24, 30, 35, 28, 31, 36]), 50
    sites = [f"s{k}" for k in range(8)]
    fates = cmr.FateHistories(["10"] * 8 + ["11"] * 8, [*alive, *(size - alive)], covariates={"site": sites * 2})
    fit = cmr.KnownFate(fates, phi="~(1 | site)").fit()

    def modes(mean, sd):
        logits = np.full(8, mean)
        for _ in range(20):
            phi = expit(logits)
            curvature = size * phi * (1 - phi) + sd**-2
            logits = logits + (alive - size * phi - (logits - mean) / sd**2) / curvature
        return logits, curvature

    def cost(at):
        logits, curvature = modes(*at)
        joint = alive * logits - size * np.logaddexp(0, logits) - ((logits - at[0]) / at[1]) ** 2 / 2
        return (np.log(curvature * at[1] ** 2) / 2 - joint).sum()

    best, steps = fit.coefficients["estimate"].to_numpy(), 1e-3 * np.eye(2)
    assert best[1] < fit.coefficients["se"].iloc[1]
    information = [
        [(cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b)) / 4e-6 for a in steps]
        for b in steps
    ]
    slopes = np.array([(modes(*(best + a))[0] - modes(*(best - a))[0]) / 2e-3 for a in steps])
    logits, curvature = modes(*best)
    variance = 1 / curvature + (slopes * np.linalg.solve(information, slopes)).sum(axis=0)
    np.testing.assert_allclose(fit.estimates["se"], np.sqrt(variance) * expit(logits) * expit(-logits), rtol=2e-3)
