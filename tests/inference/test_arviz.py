"""ArviZ reads a posterior as it is, and draws from PyMC keep the user's own variables."""

import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayescmr as cmr
from bayescmr.inference.arviz_compat import inference_data
from bayescmr.results.arviz import arviz_groups

IS_NEW = int(az.__version__.split(".")[0]) >= 1
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def posterior():
    data = cmr.simulate([50] * 6, phi=0.7, p=0.6, seed=1)
    model = cmr.CJS(data, phi="~Time", p="~time", fixed=[{"parameter": "p", "time": 2, "value": 0.6}])
    return model.sample(250, seed=1, cores=1, progress=False)


def test_the_groups_agree_with_the_posterior(posterior):
    tree = posterior.to_arviz(seed=1)
    loo = az.loo(tree)
    assert (loo.elpd if IS_NEW else loo.elpd_loo) == pytest.approx(posterior.loo().elpd, abs=0.02)
    assert set(tree["posterior"].data_vars) == set(tree["prior"].data_vars) == {"phi", "p", "phi_beta"}
    assert az.summary(tree)["r_hat"].notna().all() and tree["posterior"]["p"].shape[2] == 4
    data = posterior.model.data
    recaptures = sum(
        count * (history.count("1") - 1) for history, count in zip(data.histories, data.counts, strict=True)
    )
    assert tree["observed_data"]["encounters"].round().sum() == recaptures
    assert tree["posterior_predictive"]["encounters"].sum("animal").mean() == pytest.approx(recaptures, rel=0.03)


def test_the_loo_pit_of_a_true_model_is_uniform(posterior):
    tree = posterior.to_arviz(seed=1)
    values = az.loo_pit(tree, pareto_pit=True)["encounters"] if IS_NEW else az.loo_pit(tree, y="encounters")
    assert stats.kstest(np.ravel(values), "uniform").pvalue > 0.01


def test_large_groups_are_thinned_or_left_out_with_a_warning(posterior, monkeypatch):
    monkeypatch.setattr(arviz_groups, "MOST_VALUES", 250 * 500)
    with pytest.warns(cmr.SamplingWarning, match="250 animals .* keeps 1 draw in 2. Give thin=1"):
        tree = posterior.to_arviz()
    assert {tree[name].sizes["draw"] for name in ("posterior", "log_likelihood", "posterior_predictive")} == {125}
    monkeypatch.setattr(arviz_groups, "MOST_VALUES", 1000)
    with pytest.warns(cmr.SamplingWarning, match="leaves those groups out"):
        assert not hasattr(posterior.to_arviz(), "log_likelihood")
    assert posterior.to_arviz(thin=1)["log_likelihood"].sizes["draw"] == 250


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_figures_of_arviz_are_drawn(posterior):
    tree = posterior.to_arviz(seed=1)
    if IS_NEW:
        plots = [az.plot_trace_dist, az.plot_forest, az.plot_ppc_dist, az.plot_loo_pit, az.plot_prior_posterior]
        assert all(plot(tree).viz["figure"].item().axes for plot in plots)
        assert az.plot_ppc_rootogram(posterior.to_arviz(discrete=True)).viz["figure"].item().axes
    else:
        plots = [az.plot_trace, az.plot_forest, az.plot_dist_comparison]
        axes = [
            *(plot(tree) for plot in plots),
            az.plot_ppc(tree, num_pp_samples=20),
            az.plot_loo_pit(tree, "encounters"),
        ]
        assert all(np.ravel(each)[0].has_data() for each in axes)
    ours = posterior.prior_sensitivity().query("parameter == 'phi' and term.isna()")["prior"]
    found = az.psense(tree, var_names=["phi"])["phi"] if IS_NEW else az.psens(tree, var_names=["phi"])
    np.testing.assert_allclose(found, ours, atol=1e-6)


@pytest.fixture(scope="module")
def drawn(dippers):
    """What PyMC would return for phi = expit(level), with level ~ Normal(0, 0.1): draws by rejection from the prior."""
    model, rng = cmr.CJS(dippers, p=0.9), np.random.default_rng(1)
    grid = np.linspace(-0.5, 0.6, 111)
    likelihood = np.array([model.log_likelihood({"phi": 1 / (1 + np.exp(-x))}) for x in grid])
    weights = np.exp(likelihood - likelihood.max() - 50 * grid**2)
    chosen = rng.choice(len(grid), (4, 500), p=weights / weights.sum())
    level, dims = grid[chosen], ("chain", "draw")
    variables = {
        "level": (dims, level),
        "phi": (dims, 1 / (1 + np.exp(-level))),
        "p": (dims, np.full((4, 500), 0.9)),
        "shift": ((*dims, "site"), rng.normal(size=(4, 500, 2))),
    }
    posterior = xr.Dataset(variables, {"chain": range(4), "draw": range(500), "site": ["north", "south"]})
    return model, {
        "posterior": posterior,
        "sample_stats": xr.Dataset({"lp": (dims, likelihood[chosen] - 50 * level**2)}),
    }


def test_the_users_variables_are_in_the_tables_and_survive_saving(drawn, tmp_path):
    model, groups = drawn
    posterior, level = model.from_idata(inference_data(groups)), groups["posterior"]["level"].values
    assert posterior.derived[["parameter", "site"]].fillna("").to_numpy().tolist() == [
        ["level", ""],
        ["shift", "north"],
        ["shift", "south"],
    ]
    np.testing.assert_array_equal(posterior.array("level"), level)
    both = posterior.derive(lambda v: v("level") - np.log(v("phi") / (1 - v("phi"))) + v.array("shift"))
    assert both["mean"].tolist() == pytest.approx(groups["posterior"]["shift"].mean(["chain", "draw"]).values)
    posterior.save(tmp_path / "own.nc")
    for copy in cmr.load(tmp_path / "own.nc"), pickle.loads(pickle.dumps(posterior)):
        pd.testing.assert_frame_equal(copy.derived, posterior.derived)
        pd.testing.assert_frame_equal(copy.prior_sensitivity(), posterior.prior_sensitivity())
    np.testing.assert_allclose(posterior.to_arviz()["log_prior"]["parameters"], -50 * level**2, atol=1e-8)
    assert posterior.prior_sensitivity().set_index("parameter").loc["level", "prior"] > 0.05


@pytest.mark.parametrize(("size", "name"), [(2, "wild"), (2001, "wild (the values that mix worst)")])
def test_chains_that_disagree_on_a_users_variable_are_doubted(drawn, size, name):
    model, groups = drawn
    wild = np.random.default_rng(1).normal(size=(4, 500, size))
    wild[0, :, 1] += 5
    posterior = model.from_idata(
        inference_data(groups | {"posterior": groups["posterior"].assign(wild=(("chain", "draw", "animal"), wild))})
    )
    assert f"The chains disagree about {name}[animal=1]" in posterior.doubts[0] and len(posterior.derived) < 30
    assert "was 1.00" not in posterior.methods().text


def test_other_data_need_their_log_likelihood_for_the_prior_to_be_known(drawn):
    model, groups = drawn
    groups = groups | {"observed_data": xr.Dataset({"counts": ("year", [3.0])})}
    with pytest.raises(cmr.ModelError, match="compute_log_likelihood"):
        model.from_idata(inference_data(groups)).prior_sensitivity()
    level = groups["posterior"]["level"]
    groups["log_likelihood"] = xr.Dataset({"counts": (-49 * level**2).expand_dims(year=1, axis=2)})
    assert model.from_idata(inference_data(groups)).prior_sensitivity()["prior"].max() < 0.05


@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_animals_that_only_dots_follow_are_left_out_of_the_groups_by_animal():
    data = cmr.CaptureHistories(["111", "110", "101", "100", "011", "010", "01."], [9, 8, 4, 20, 9, 12, 5])
    posterior = cmr.CJS(data).sample(200, chains=2, seed=1, cores=1, budget=0, progress=False)
    tree = posterior.to_arviz(seed=1)
    assert tree["log_likelihood"]["encounters"].shape[-1] == 62
    loo = az.loo(tree)
    assert getattr(loo, "elpd_loo", getattr(loo, "elpd", None)) == pytest.approx(posterior.loo().elpd, abs=0.05)
