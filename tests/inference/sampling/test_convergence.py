"""Sampling goes on until it has converged, within its budget, and says what it did."""

import pickle
import re

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.inference.sampling import convergence, draws, mixing
from bayescmr.inference.sampling.draws import summarise

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
QUIET = {"seed": 1, "progress": False}


@pytest.fixture(scope="module")
def ridge():
    """The last phi and p are known only as a product, and that closely: one run is not enough."""
    return cmr.CJS(cmr.simulate([1000] * 3, phi=0.6, p=0.5, seed=1), phi="~time", p="~time")


@pytest.fixture(scope="module")
def converged(ridge):
    return ridge.sample(400, **QUIET)


def twins(**priors):
    """Two unobservable states can swap labels, which gives two equal maxima."""
    psi = [[0.4, 0.4, 0.2], [0.9, 0.1, 0], [0.1, 0, 0.9]]
    data = cmr.simulate([3e5] * 7, phi=0.9, p=0.9, psi=psi, expected=True)
    apart = [{"parameter": "psi", "value": 0, "state": a, "to_state": b} for a, b in ("UV", "VU")]
    return cmr.Multistate(data, phi=0.9, p=0.9, unobservable=["U", "V"], fixed=apart, priors=priors or None)


def said(post):
    return " ".join(post.doubts)


@pytest.mark.parametrize(("chains", "length"), [(4, 500), (2, 21), (3, 20), (4, 101)])
def test_diagnostics_are_those_of_arviz(chains, length):
    noise = np.random.default_rng(1).standard_normal((chains, length))
    rows = [lfilter([1], [1, -memory], noise) for memory in (-0.7, 0, 0.5, 0.9, 0.999)]
    rows += [
        noise.round(),
        np.exp(3 * noise),
        noise + np.arange(chains)[:, None],
        noise * (1 + np.arange(chains)[:, None]),
    ]
    table = np.stack(rows, axis=2)
    np.testing.assert_allclose(mixing.r_hat(table), [az.rhat(row) for row in rows], rtol=1e-10)
    np.testing.assert_allclose(mixing.bulk_ess(table), [az.ess(row) for row in rows], rtol=1e-9)
    np.testing.assert_allclose(mixing.mean_ess(table), [az.ess(row, method="mean") for row in rows], rtol=1e-9)


def test_an_easy_model_takes_one_run_and_one_set_of_diagnostics(dipper, monkeypatch):
    calls = []
    monkeypatch.setattr(draws, "r_hat_and_bulk_ess", lambda x: calls.append(1) or mixing.r_hat_and_bulk_ess(x))
    post = cmr.CJS(dipper).sample(**QUIET)
    assert (post.runs, post.tune, post.thin, post.target_accept) == (1, 200, 1, 0.8)
    assert len(post.estimates) == 2 and not post.doubts and len(calls) == 1


def test_a_hard_model_is_sampled_until_it_converges(ridge, converged):
    assert ridge.sample(400, budget=0, **QUIET).estimates["ess_bulk"].min() < 400
    table = az.summary(converged.idata, round_to="none")
    assert table["r_hat"].max() <= 1.01 and table["ess_bulk"].min() >= 400 and converged.divergences == 0
    assert converged.runs > 1 and converged.thin > 1 and converged.tune == 1000 and converged.target_accept > 0.8
    assert converged.idata.posterior.sizes["draw"] == converged.idata.sample_stats.sizes["draw"] == 400


def test_later_runs_give_the_same_draws_on_any_number_of_cores(ridge, converged):
    for cores in 1, 3:
        again = ridge.sample(400, cores=cores, **QUIET)
        assert (
            again.estimates.equals(converged.estimates) and record_of(again).sampling == record_of(converged).sampling
        )


def test_what_was_run_is_printed_reported_and_saved(converged, tmp_path):
    converged.save(tmp_path / "post.nc")
    chains = f"4 chains of 400 draws (thinned from {400 * converged.thin:,}) after 1,000"
    for post in converged, cmr.load(tmp_path / "post.nc"), pickle.loads(pickle.dumps(converged)):
        assert (post.thin, post.runs) == (converged.thin, converged.runs)
        assert f"{chains} to tune, target_accept {post.target_accept}; run {post.runs}" in " ".join(str(post).split())
    converged.report(tmp_path / "post.html")
    page = (tmp_path / "post.html").read_text("utf-8")
    assert f"1,000 tuning steps (target acceptance {post.target_accept}, thinning by {post.thin}," in page
    assert "had not converged served only to tune" in page


def test_progress_says_why_it_goes_on(ridge, capsys):
    ridge.sample(400, seed=1)
    assert "Run 2 after R-hat" in capsys.readouterr().err
    ridge.sample(400, **QUIET)
    assert capsys.readouterr().err == ""


@pytest.mark.thorough
def test_settings_that_are_given_hold_for_every_run(ridge):
    post = ridge.sample(400, tune=300, target_accept=0.6, **QUIET)
    assert (post.tune, post.target_accept) == (300, 0.6) and post.thin > 1
    # Thinning hides no divergence: there are more than the draws can mark.
    assert post.divergences > post.idata.sample_stats["diverging"].sum() > 0
    assert "of the iterations after tuning diverged" in said(post)


def test_a_short_run_is_not_thinned(ridge):
    with pytest.warns(cmr.SamplingWarning, match=r"effective sample size.*phi\[time=2\].*Draw more"):
        post = ridge.sample(50, **QUIET)
    assert post.thin == 1 and post.runs <= 2 and post.tune == 200


def test_a_single_chain_reaches_the_goal(ridge):
    post = ridge.sample(chains=1, **QUIET)
    assert post.runs > 1 and post.estimates["ess_bulk"].min() >= 400


def test_the_budget_is_kept_and_the_parameters_are_named(ridge):
    first = ridge.sample(400, budget=0, **QUIET)
    with pytest.warns(cmr.SamplingWarning, match=r"phi\[time=2\].*budget ran out after 1 run"):
        post = ridge.sample(400, budget=record_of(first).sampling.gradients + 1000, **QUIET)
    assert post.estimates.equals(first.estimates) and post.runs == 1
    assert re.search(r"intervals of (phi\[time=2\], p\[time=3\]|p\[time=3\], phi\[time=2\])", said(post))


def test_a_run_that_outgrows_the_budget_is_cut_off(ridge, monkeypatch):
    monkeypatch.setattr(convergence, "_affordable", lambda run, *_: run)
    first = ridge.sample(400, budget=0, **QUIET)
    budget = record_of(first).sampling.gradients + 20_000
    one, two = (ridge.sample(400, budget=budget, cores=cores, **QUIET) for cores in (1, 2))
    # Each chain finishes the trajectory in hand.
    assert budget <= record_of(one).sampling.gradients < budget + 4 * 1024
    assert (
        one.estimates.equals(first.estimates)
        and record_of(one).sampling == record_of(two).sampling
        and "budget ran out" in said(one)
    )


def test_separate_modes_are_named_after_two_runs():
    with pytest.warns(cmr.SamplingWarning, match=r"separate modes, which differ in .*psi\[state=U, to_state=U\]"):
        post = twins().sample(**QUIET)
    assert post.runs == 2 and post.estimates["r_hat"].max() > 1.5


def test_a_mode_that_a_single_chain_misses_is_reported(tmp_path):
    post = twins().sample(chains=1, **QUIET)
    assert post.runs <= 2 and post.estimates["r_hat"].max() <= 1.01
    post.save(tmp_path / "post.nc")
    for each in post, cmr.load(tmp_path / "post.nc"):
        assert "separate mode that no chain visited, with other values of psi[" in said(each)


def test_chains_that_all_land_in_one_mode_do_not_hide_the_other(monkeypatch):
    run = convergence._run

    def first_in_one_mode(folding, frames, settings, request, number, *rest):
        return run(folding, frames[:1] * 4 if number == 1 else frames, settings, request, number, *rest)

    monkeypatch.setattr(convergence, "_run", first_in_one_mode)
    post = twins().sample(**QUIET)
    assert post.runs == 2 and "separate modes" in said(post)


def test_a_chain_is_moved_out_of_a_mode_without_weight():
    """The prior all but rules out that U is the state in which animals stay."""
    post = twins(psi={"state=U": cmr.Dirichlet([12, 1, 1])}).sample(**QUIET)
    assert post.runs > 1 and not record_of(post).sampling_doubts
    assert post.idata.posterior["psi"].sel(psi_state="U", psi_to_state="U").max() < 0.2


def test_a_sum_of_shares_has_no_r_hat():
    shares = np.random.default_rng(1).dirichlet([1, 1, 1], (2, 100))
    found = summarise(np.stack([shares.sum(axis=2), 1 + 1e-9 * shares[..., 0]], axis=2), 0.95)
    assert np.isnan(found["r_hat"]).tolist() == [True, False] and found["sd"][0] == 0
