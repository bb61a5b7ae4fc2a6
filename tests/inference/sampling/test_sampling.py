import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


def test_dipper_posterior_agrees_with_quadrature(dipper):
    table = cmr.CJS(dipper).sample(5000, seed=1, progress=False).estimates
    error = table["sd"] / np.sqrt(table["ess_bulk"])
    assert (np.abs(table["mean"] - [0.5617, 0.8955]) < 3.5 * error + 5e-5).all()
    assert (np.abs(table["sd"] - [0.0251, 0.0289]) < 3.5 * error + 5e-5).all()
    assert table["r_hat"].max() < 1.01


def test_conjugate_cases_are_exact():
    """With certain capture, phi is Beta and a row of psi is Dirichlet."""
    data = cmr.CaptureHistories(["AA", "AB", "AC", "A0", "BB", "CC"], [3, 1, 2, 4, 1, 1])
    priors = {"phi": {"state=A": cmr.Beta(2, 3)}, "psi": {"state=A": cmr.Dirichlet([4, 1, 2])}}
    draws = cmr.Multistate(data, p=1, priors=priors).sample(3000, seed=1, progress=False).idata.posterior
    for values, exact in [
        (draws["phi"].sel(phi_state="A"), stats.beta(8, 7)),
        (draws["phi"].sel(phi_state="B"), stats.beta(2, 1)),
        (draws["psi"].sel(psi_state="A", psi_to_state="A"), stats.beta(7, 6)),
        (draws["psi"].sel(psi_state="A", psi_to_state="C"), stats.beta(4, 9)),
        (draws["psi"].sel(psi_state="B", psi_to_state="A"), stats.beta(1, 3)),
    ]:
        assert stats.kstest(values.to_numpy()[:, ::4].ravel(), exact.cdf).pvalue > 0.001


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(studies):
    one, two, other = (
        studies["robust"].sample(100, 100, seed=seed, cores=cores, progress=False)
        for seed, cores in [(5, 1), (5, 2), (6, 2)]
    )
    assert one.estimates.equals(two.estimates) and one.derived.equals(two.derived)
    assert not one.estimates.equals(other.estimates)


@pytest.mark.parametrize("family", ["cjs", "robust", "multistate"])
def test_posterior_is_close_to_the_mle_in_a_large_study(studies, family):
    fit, post = studies[family].fit(), studies[family].sample(2000, seed=1, progress=False)
    for mle, posterior in (fit.estimates, post.estimates), (fit.derived, post.derived):
        assert mle.loc[:, :"estimate"].iloc[:, :-1].equals(posterior.loc[:, :"mean"].iloc[:, :-1])
        assert (np.abs(posterior["mean"] - mle["estimate"]) < 0.5 * mle["se"]).all()
        np.testing.assert_allclose(posterior["sd"], mle["se"], rtol=0.2)
    assert set(post.model.formulas) <= set(post.idata.posterior) and "diverging" in post.idata.sample_stats
    assert len(az.summary(post.idata)) >= len(post.estimates)


def test_the_posterior_carries_the_marks_and_the_prior_overlap(dipper):
    table = cmr.CJS(dipper, phi="~time", p="~time").sample(seed=1, progress=False).estimates
    assert table.index[table["note"].str.startswith("confounded")].tolist() == [5, 11]
    assert table["overlap"][5] > 0.5 > 0.35 > table["overlap"][3]
    normal = stats.norm(table["mean"][3], table["sd"][3]).pdf(np.linspace(0, 1, 2001))
    assert table["overlap"][3] == pytest.approx(np.minimum(normal, 1).mean(), abs=0.04)


def test_chains_start_in_both_modes_so_that_r_hat_can_tell():
    """Two unobservable states can swap labels, which gives two equal maxima."""
    psi = [[0.4, 0.4, 0.2], [0.9, 0.1, 0], [0.1, 0, 0.9]]
    data = cmr.simulate([3e5] * 7, phi=0.9, p=0.9, psi=psi, expected=True)
    apart = [{"parameter": "psi", "value": 0, "state": a, "to_state": b} for a, b in ("UV", "VU")]
    model = cmr.Multistate(data, phi=0.9, p=0.9, unobservable=["U", "V"], fixed=apart)
    assert model.fit().optima["delta"].tolist() == pytest.approx([0, 0], abs=1e-4)
    with pytest.warns(cmr.SamplingWarning, match="chains disagree"):
        post = model.sample(200, seed=1, progress=False)
    assert post.estimates["r_hat"].max() > 1.5


def test_random_effects_shrink_and_report_their_sd():
    years = 1 / (1 + np.exp(-stats.norm(0.5, 0.6).ppf(np.random.default_rng(1).permutation(15) / 15 + 1 / 30)))
    data = cmr.simulate([80] * 16, phi=years, p=0.7, seed=1)
    model = cmr.CJS(data, phi="~(1 | time)")
    post, fixed = model.sample(500, seed=1, progress=False), cmr.CJS(data, phi="~time").fit()
    sd = post.coefficients.set_index("term").loc["sd(time)"]
    assert 0.2 < sd["lower"] < 0.6 < sd["upper"] < 1.3
    assert post.estimates["mean"][:15].std() < fixed.estimates["estimate"][:15].std()
    assert post.idata.posterior["phi_sd_time"].mean() == pytest.approx(sd["mean"])
    seen, unseen = (post.predict("phi", time=time).iloc[0] for time in (3, 99))
    assert seen["mean"] == pytest.approx(post.estimates["mean"][2]) and unseen["sd"] > 2 * seen["sd"]
    for mode in model.fit(), model.map():
        assert mode.coefficients["estimate"][1] == pytest.approx(sd["mean"], abs=0.6 * sd["sd"])


def test_functions_of_the_parameters_come_from_the_draws(voles):
    post = cmr.CJS(voles, phi="~sex").sample(200, seed=1, progress=False)
    phi = post.idata.posterior["phi"]
    difference = (phi.sel(phi_sex="F") - phi.sel(phi_sex="M")).to_numpy()
    row = post.derive(lambda v: v("phi", sex="F") - v("phi", sex="M")).iloc[0]
    assert [row["mean"], row["lower"]] == pytest.approx([difference.mean(), np.quantile(difference, 0.025)])


def test_prior_draws_are_uniform_and_respect_the_limits(studies):
    data = studies["multistate"].sample_prior(600, seed=1)
    prior = data.prior.isel(chain=0)
    assert stats.kstest(prior["p"][:, 0], "uniform").pvalue > 0.001
    assert stats.kstest(prior["psi"][:, 1, 1], stats.beta(1, 2).cdf).pvalue > 0.001
    recovery = (prior["tau"].to_numpy() * prior["f"].to_numpy()[:, None]).sum(axis=2)
    assert 0.99 < (prior["phi"].to_numpy() + recovery).max() <= 1
    assert (data.prior_predictive["counts"].sum("cell") == data.observed_data["counts"].sum()).all()


def test_a_function_of_abundance_keeps_all_its_uncertainty(studies):
    model = studies["robust"]
    for result, spread in (model.fit(), "se"), (model.sample(500, seed=1, progress=False), "sd"):
        direct = result.derived.query("parameter == 'N'")[spread].to_numpy()
        np.testing.assert_allclose(result.derive(lambda v: 2 * v["N"])[spread], 2 * direct, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_with_an_untested_nutpie_the_posterior_is_the_same(monkeypatch):
    """Under the identity link, iterations past 1 have to be dropped."""
    model = cmr.CJS(cmr.simulate([60] * 4, phi=0.95, p=0.7, seed=1), phi="~Time", links={"phi": "identity"})
    fast = model.sample(seed=1, progress=False)
    monkeypatch.setattr("bayescmr.inference.sampling.nuts.TESTED_NUTPIE", "0.0.")
    slow, again = (model.sample(250, 150, 2, seed=1, budget=0, progress=False) for _ in range(2))
    assert slow.estimates.equals(again.estimates) and slow.estimates["upper"].max() < 1
    assert (np.abs(slow.estimates["mean"] - fast.estimates["mean"]) < 0.3 * fast.estimates["sd"]).all()
    assert set(slow.idata.sample_stats) == set(fast.idata.sample_stats)
