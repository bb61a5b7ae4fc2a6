"""Each distribution on each kind of parameter, held to SciPy's and PyMC's; and the priors that are refused."""

import pickle

import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.links import LINKS
from bayescmr.inference.prior_modes import doubts_on_limits
from bayescmr.inference.sampling.prior_draws import draw_prior
from densities import assert_one_density


class HalfT:
    def cdf(self, x):
        return 2 * stats.t(4, 0, 0.4).cdf(x) - 1

    def logpdf(self, x):
        return stats.t(4, 0, 0.4).logpdf(x)


ANYWHERE = {
    "Normal(mu=0.1, tau=4)": stats.norm(0.1, 0.5),
    "TruncatedNormal(mu=0.2, sigma=0.5, upper=0.1)": stats.truncnorm(-np.inf, -0.2, 0.2, 0.5),
    "StudentT(nu=3, mu=0.1, sigma=0.4)": stats.t(3, 0.1, 0.4),
    "Cauchy(0.1, 0.3)": stats.cauchy(0.1, 0.3),
    "Laplace(mu=-0.1, b=0.3)": stats.laplace(-0.1, 0.3),
    "Logistic(s=0.3)": stats.logistic(0, 0.3),
    "Uniform(-2, 1)": stats.uniform(-2, 3),
}
PROBABILITIES = {
    "Beta(mu=0.6, sigma=0.2)": stats.beta(3, 2),
    "Uniform(0.2, 0.9)": stats.uniform(0.2, 0.7),
    "TruncatedNormal(0.7, 0.2, 0, 1)": stats.truncnorm(-3.5, 1.5, 0.7, 0.2),
}
POSITIVE = PROBABILITIES | {
    "HalfNormal(0.4)": stats.halfnorm(0, 0.4),
    "HalfStudentT(4, 0.4)": HalfT(),
    "HalfCauchy(beta=0.3)": stats.halfcauchy(0, 0.3),
    "HalfLaplace(b=0.3)": stats.expon(0, 0.3),
    "HalfLogistic(s=0.3)": stats.halflogistic(0, 0.3),
    "Exponential(scale=0.4)": stats.expon(0, 0.4),
    "Gamma(mu=0.6, sigma=0.3)": stats.gamma(4, 0, 0.15),
    "InverseGamma(3, 2)": stats.invgamma(3, 0, 2),
    "LogNormal(-1, 0.5)": stats.lognorm(0.5, 0, np.exp(-1)),
    "TruncatedNormal(0.3, 0.5, lower=0, upper=inf)": stats.truncnorm(-0.6, np.inf, 0.3, 0.5),
}
CASES = [("flood", text) for text in ANYWHERE | POSITIVE] + [("sd(time)", text) for text in POSITIVE]
FLOOD = {"flood": [0, 1, 1, 0, 0, 0]}
WEATHER = dict(zip(["rain", "frost", "wind", "sun"], np.random.default_rng(0).normal(size=(4, 6)), strict=True))


def flood_model(data, priors, phi="~flood + (1 | time)", **more):
    return cmr.CJS(data, phi=phi, time_covariates=FLOOD, priors={"phi": priors}, **more)


def prior_coefficients(model, size=4000):
    own = specification_of(model)
    free = draw_prior(own.prior_coordinates, own.prior_kernel, size, np.random.default_rng(1))
    names = [term for _, term in own.prior_coordinates.coefficient_names]
    return {name: own.prior_coordinates.coefficients(free)[:, names.index(name)] for name in names}


def assert_follows(model, term, distribution, convert=np.positive):
    """In its draws, and in the kernel's density along its coordinate, with and without the Jacobian."""
    assert stats.kstest(convert(prior_coefficients(model)[term]), distribution.cdf).pvalue > 0.001
    coordinates, kernel = specification_of(model).prior_coordinates, specification_of(model).prior_kernel
    column = coordinates.coefficient_names.index(("phi", term))

    def value(points):
        return convert(coordinates.coefficients(points)[:, column])

    start, steps = coordinates.start, np.eye(kernel.size)
    [step] = steps[value(start + steps) != value(start + 0 * steps)]
    points = start + np.outer([-1.5, -0.4, 0.3, 1.1], step)
    stretch = np.log((value(points + 1e-5 * step) - value(points - 1e-5 * step)) / 2e-5)
    for jacobian in True, False:

        def log_prior(points, jacobian=jacobian):
            return np.array([kernel.add_prior(x, np.zeros(len(x)), jacobian=jacobian) for x in points])

        gaps = log_prior(points) - distribution.logpdf(value(points)) - (stretch if jacobian else 0)
        assert np.ptp(gaps) < (1e-7 if jacobian else 1e-5)
        kernel.add_prior(points[0], gradient := np.zeros(kernel.size), jacobian=jacobian)
        change = np.diff(log_prior(points[0] + np.outer([-1e-5, 1e-5], step)))[0] / 2e-5
        assert gradient @ step == pytest.approx(change, abs=1e-6)


@pytest.mark.parametrize(("key", "text"), CASES)
def test_a_coefficient_or_sd_has_the_stated_distribution(dippers, key, text):
    assert_follows(flood_model(dippers, {key: text}), key, (ANYWHERE | POSITIVE)[text])


@pytest.mark.parametrize("text", PROBABILITIES)
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "loglog", "log", "sin", "identity"])
def test_a_baseline_has_the_stated_distribution_on_any_link(dippers, link, text):
    model = flood_model(dippers, {"baseline": text}, "~1", links={"phi": link}, intervals=[0.5] * 6)
    assert_follows(model, "Intercept", PROBABILITIES[text], LINKS[link].invert)
    assert model.priors["phi"].endswith("on its baseline per unit of time")


@pytest.mark.thorough
@pytest.mark.parametrize("text", ANYWHERE | POSITIVE)
def test_each_density_is_pymcs(dippers, text):
    priors = {"flood": text, "baseline": "Beta(3, 2)"} | ({"sd(time)": text} if text in POSITIVE else {})
    model = flood_model(dippers, priors, links={"phi": "cloglog"})
    assert_one_density(model, specification_of(model).prior_coordinates.start, 0.3)


def test_the_other_coefficients_keep_their_defaults(voles):
    under = [cmr.CJS(voles, phi="~sex + mass", priors={"phi": {"mass": x}}) for x in ("Normal(0, 1)", "Cauchy(0, 1)")]
    normal, cauchy = (prior_coefficients(model)["sex[M]"] for model in under)
    assert stats.ks_2samp(normal, cauchy).pvalue > 0.001
    assert "Cauchy(alpha=0, beta=1) on mass, otherwise Normal on standardised effects" in under[1].priors["phi"]


def test_values_of_their_own_take_different_priors(dippers):
    priors = {"time=1981": "TruncatedNormal(0.2, 0.01, 0, 1)", "time=1983": cmr.Beta(mu=0.9, sigma=0.01)}
    found = flood_model(dippers, priors, "~time").map().estimates["estimate"]
    assert found[[0, 2]].tolist() == pytest.approx([0.2, 0.9], abs=0.02)


def test_a_mode_can_lie_on_a_peak_or_a_limit(dippers):
    plain = cmr.CJS(dippers).fit().coefficients["estimate"][0]
    for text in "Laplace(0, 0.01)", "Uniform(0, 2)":
        mode = flood_model(dippers, {"baseline": "Uniform(0, 1)", "flood": text}, "~flood").map()
        assert mode.converged and mode.coefficients["estimate"][:2].tolist() == pytest.approx([plain, 0], abs=1e-4)
        best = specification_of(mode.model).maximise(with_prior=True)
        assert len(doubts_on_limits(best.coordinates, best.best.free)) == text.startswith("Uniform")
    peak = flood_model(dippers, {"baseline": "Uniform(0, 1)", "flood": "Laplace(0, 0.01)"}, "~flood")
    assert peak.map().coefficients["se"][1] == pytest.approx(peak.fit().coefficients["se"][1], rel=0.05)
    with pytest.raises(cmr.ModelError, match="no mode"):
        flood_model(dippers, {"flood": "Gamma(0.5, 1)"}, "~flood").map()


@pytest.mark.thorough
def test_a_prior_on_f0_is_on_the_number_never_seen():
    data = cmr.CaptureHistories(["100", "010", "001", "110", "011", "101"], [14, 12, 15, 4, 3, 3])
    post = cmr.Closed(data, likelihood="full", priors={"f0": "Gamma(mu=40, sigma=15)"}).sample(
        2000, seed=1, progress=False
    )
    missed, p = np.arange(0.5, 400)[:, None], np.linspace(0.001, 0.9, 900)
    never = (1 - p) ** 3
    chances = stats.poisson.pmf(51, missed * (1 - never) / never) * p**61 * (1 - p) ** 92 / (1 - never) ** 51
    weights = chances.sum(axis=1) * stats.gamma(64 / 9, 0, 45 / 8).pdf(missed[:, 0])
    mean = np.average(missed[:, 0], weights=weights)
    variance = np.average((missed[:, 0] - mean) ** 2, weights=weights)
    f0, size = post.estimates.query("parameter == 'f0'"), post.derived.query("parameter == 'N'")
    assert [f0["mean"].item(), f0["sd"].item()] == pytest.approx([mean, variance**0.5], abs=0.8)
    assert [size["mean"].item(), size["sd"].item()] == pytest.approx([51 + mean, (variance + mean) ** 0.5], abs=0.8)
    with pytest.raises(cmr.ModelError, match="would be on the log of f0"):
        cmr.Closed(data, likelihood="full", priors={"f0": "Normal(100, 20)"})


def horseshoe_model(data, unit=1.0, key=tuple(WEATHER)):
    covariates = WEATHER | {"rain": unit * WEATHER["rain"]}
    priors = {"phi": {key: "Horseshoe(expected=1)"}}
    return cmr.CJS(data, phi="~" + " + ".join(WEATHER), time_covariates=covariates, priors=priors)


def test_a_horseshoe_is_that_of_piironen_and_vehtari(dippers):
    rng, size = np.random.default_rng(2), 20_000
    overall = stats.halfcauchy(0, 1 / 3 * 2 / 225**0.5).rvs(size, rng)
    local, slab = stats.halfcauchy.rvs(size=size, random_state=rng), stats.invgamma(2, 0, 2).rvs(size, rng)
    own = rng.normal(size=size) * overall * np.sqrt(slab * local**2 / (slab + overall**2 * local**2))
    drawn = prior_coefficients(horseshoe_model(dippers, 1000, "rain, frost, wind, sun"), size)["rain"]
    assert stats.ks_2samp(drawn * 1000 * WEATHER["rain"].std(), own).pvalue > 0.001


@pytest.mark.thorough
def test_a_horseshoe_finds_the_one_effect():
    rng = np.random.default_rng(1)
    weather = {f"x{k}": rng.normal(size=20) for k in range(8)}
    data = cmr.simulate([150] * 21, phi=(1 / (1 + np.exp(-0.5 - 0.5 * weather["x0"]))).tolist(), p=0.6, seed=1)
    priors = {"phi": cmr.Prior("Horseshoe", expected=2)}
    model = cmr.CJS(data, phi="~" + " + ".join(weather), time_covariates=weather, priors=priors)
    post = model.sample(seed=1, progress=False)
    slopes, plain = post.coefficients["mean"][1:9].to_numpy(), model.fit().coefficients["estimate"][1:9].to_numpy()
    assert slopes[0] == pytest.approx(0.5, abs=0.1) and np.abs(slopes[1:]).sum() < 0.7 * np.abs(plain[1:]).sum()
    assert not post.idata["sample_stats"]["diverging"].any() and post.coefficients["r_hat"].max() < 1.01
    said = " ".join(str(cmr.methods(post)).split())
    assert "(Piironen and Vehtari 2017; expected number of effects 2" in said and "Sparsity information" in said
    assert (post.prior_sensitivity()["prior"] >= 0).all()
    with pytest.raises(cmr.ModelError, match="no mode"):
        model.map()


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sd(time)": "Normal(0, 1)"}, r"below 0, but sd\(time\) of phi cannot be negative. Use HalfNormal"),
        ({"baseline": "Gamma(2, 3)"}, "above 1, but the baseline of phi is a probability. Use Beta"),
        ({"baseline": cmr.Uniform(-1, 2)}, "below 0, but the baseline of phi is a probability"),
        ({"baseline": "Beta(2, 2)", "Intercept": "Normal(0, 1)"}, "Give a prior for one"),
        ("Beta(2, 2)", "Give it for 'baseline'"),
        ({"flod": "Laplace(0, 1)"}, "no coefficient of phi.*flood"),
        ({"flood": "Studentt(3, 0, 1)"}, "not a prior that is offered.*StudentT"),
        ({"flood": "Laplace(mu=0, sigma=1)"}, r"no keyword 'sigma'. Write Laplace\(mu, b\)"),
        ({"flood": "StudentT(mu=0)"}, "lacks nu"),
        ({"flood": "Gamma(alpha=2, mu=1, sigma=1)"}, "or with mu and sigma"),
        ({"flood": "Uniform(2, 1)"}, "lower < upper"),
        ({"baseline": "Beta(mu=0.8, sigma=0.5)"}, "sigma below"),
        ({("flood",): "Horseshoe(expected=1)"}, "expects 1 effects among 1"),
        ({("Intercept", "flood"): "Horseshoe(expected=1)"}, "no slope or effect"),
    ],
)
def test_an_unsuitable_prior_is_refused(dippers, priors, message):
    with pytest.raises(cmr.ModelError, match=message):
        flood_model(dippers, priors)


def test_a_baseline_needs_an_intercept_that_gives_one(voles, studies):
    with pytest.raises(cmr.ModelError, match="no intercept"):
        cmr.CJS(voles, phi="~0 + sex + mass", priors={"phi": {"baseline": "Beta(2, 2)"}})
    with pytest.raises(cmr.ModelError, match="Use Dirichlet"):
        cmr.Multistate(studies["multistate"].data, psi="~1", priors={"psi": {"baseline": "Beta(2, 2)"}})


def test_priors_are_equal_however_they_are_written():
    prior = cmr.Prior("Beta", mu=0.5, nu=4)
    assert prior == cmr.Beta(2, 2) == pickle.loads(pickle.dumps(prior)) and prior.alpha == 2
    assert repr(cmr.Prior("StudentT", 3)) == "StudentT(nu=3, mu=0, sigma=1)"


@pytest.mark.thorough
def test_preliz_objects_are_taken_and_saved(dippers, tmp_path):
    pz = pytest.importorskip("preliz")
    theirs = {"baseline": pz.Beta(mu=0.6, sigma=0.1), "flood": pz.StudentT(3, 0, 1), "sd(time)": pz.Gamma(2, 4)}
    model = flood_model(dippers, theirs)
    assert "Beta(mu=0.6, sigma=0.1" in model.priors["phi"] and "Gamma(alpha=2.0, beta=4.0)" in model.priors["phi"]
    model.map().save(tmp_path / "mode.nc")
    assert cmr.load(tmp_path / "mode.nc").model.priors == model.priors and b"preliz" not in pickle.dumps(model)
    for prior, message in (pz.Normal(), "lacks some of its numbers"), (pz.Weibull(1, 2), "not a prior that is offered"):
        with pytest.raises(cmr.ModelError, match=message):
            flood_model(dippers, {"flood": prior})


@pytest.mark.thorough
def test_a_pymc_distribution_is_refused_with_the_remedy(dippers):
    import pymc as pm

    with pytest.raises(cmr.ModelError, match="as text"):
        flood_model(dippers, {"flood": pm.Normal.dist(0, 1)})


def test_a_beta_on_two_chances_says_which_it_is_on():
    moves, sites = [[0.6, 0.4], [0.3, 0.7]], [[0.5, 0.5], [0.4, 0.6]]
    data = cmr.simulate([[40, 40]] * 4, phi=0.7, p=0.6, psi=moves, lam=0.4, tau=sites, seed=1)
    # These priors are so narrow that the mode is at their mean.
    model = cmr.Multistate(data, lam="~1", priors={"psi": cmr.Beta(2e4, 8e4), "tau": cmr.Beta(1e4, 9e4)})
    rows = model.map(starts=1).estimates
    assert rows.query("parameter == 'psi' and state != to_state")["estimate"].tolist() == pytest.approx([0.2] * 2, 0.02)
    second = data.sites[1]
    assert rows.loc[(rows["parameter"] == "tau") & (rows["site"] == second), "estimate"].max() == pytest.approx(
        0.1, 0.02
    )
    assert model.priors["psi"].endswith(") on the chance of moving")
    assert model.priors["tau"].endswith(f") on the chance of site {second}")
