"""The PyMC model as a part of a user's own: its real parameters, its observed variable, and the way back."""

import pickle

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.inference.arviz_compat import inference_data
from bayescmr.inference.identifiability import arbitrary_point
from bayescmr.results.arviz.arviz_data import dataset
from densities import assert_both_graphs_are_the_kernel
from support import ROOT

FAMILIES = ["cjs", "robust", "multistate"]
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::bayescmr.SamplingWarning")


def log_likelihood(pymc_model):
    return float(pymc_model.datalogp.eval({}))


def fitted(model):
    table = model.fit().estimates
    return {name: table.query("parameter == @name")["estimate"].to_numpy() for name in table["parameter"].unique()}


@pytest.fixture(scope="module")
def posteriors(studies):
    return {family: studies[family].sample(100, 100, 2, seed=1, budget=0, progress=False) for family in FAMILIES}


@pytest.mark.parametrize("family", FAMILIES)
def test_tensors_and_interventions_set_what_the_likelihood_reads(studies, family):
    model, values = studies[family], fitted(studies[family])
    whole = model.to_pymc()
    done = pm.do(whole, {name: x.reshape(whole[name].type.shape) for name, x in values.items()}, prune_vars=True)
    for pymc_model in done, model.to_pymc(**values):
        assert not pymc_model.free_RVs
        assert log_likelihood(pymc_model) == pytest.approx(model.log_likelihood(values), rel=1e-12)


def test_rows_that_a_formula_ties_or_fixes_have_values_of_their_own():
    data = cmr.simulate([200] * 5, phi=0.8, p=0.5, secondary=[2] * 5, leave=0.2, seed=1)
    tied, free = (cmr.RobustDesign(data, p=0.4, leave="~time", end_constraint=kind) for kind in ("always", False))
    values = {"phi": 0.7, "leave": [0.1, 0.2, 0.3, 0.4]}
    assert log_likelihood(tied.to_pymc(**values, p=0.9)) == pytest.approx(free.log_likelihood(values))
    other = cmr.RobustDesign(data, p=0.9, leave="~time", end_constraint=False).log_likelihood(values)
    assert log_likelihood(pm.do(tied.to_pymc(**values), {"p": np.array(0.9)})) == pytest.approx(other)


@pytest.mark.thorough
def test_the_models_of_decks(saved):
    models = [saved[name].model for name in ("rdsurviv_fit", "mssrvrcv_fit")]
    models += list(cmr.read_deck(ROOT / "examples" / "data" / "emigration.in").models.values())[-1:]
    for model in models:
        specification = specification_of(model)
        assert_both_graphs_are_the_kernel(model, arbitrary_point(specification.coordinates, specification.kernel))
        assert log_likelihood(model.to_pymc(**fitted(model))) == pytest.approx(-model.fit().neg2lnl / 2)


def test_a_long_gap_does_not_underflow_in_either_graph():
    model = cmr.CJS(cmr.CaptureHistories(["1" + "0" * 398 + "1", "1" + "0" * 399]))
    assert_both_graphs_are_the_kernel(model, np.array([0.0, 7.0]))


def test_values_that_are_no_probabilities_are_impossible(studies):
    model, values = studies["multistate"], fitted(studies["multistate"])
    for wrong in {"p": 1.1}, {"psi": 0.9 * values["psi"]}, {"phi": 0.95}:
        assert log_likelihood(model.to_pymc(**values | wrong)) == -np.inf


def test_wrong_tensors_and_names_are_refused(studies):
    model = studies["multistate"]
    with pytest.raises(cmr.ModelError, match=r"shape \(2,\).*3 rows: phi\[state=A\]; phi\[state=B\]"):
        model.to_pymc(phi=[0.5, 0.6])
    with pytest.raises(cmr.ModelError, match=r"Give a value for each of its 9 rows, flat or as \(3, 3\)"):
        model.to_pymc(psi=0.3)
    with pytest.raises(cmr.ModelError, match="Did you mean 'phi'"):
        model.to_pymc(Phi=0.5)
    with pm.Model(coords={"year": range(4)}):
        with pytest.raises(cmr.ModelError, match=r"shape \(4,\)"):
            model.to_pymc(phi=pm.Beta("survival", 2, 2, dims="year"))
        model.to_pymc()
        with pytest.raises(cmr.ModelError, match="name of its own"):
            model.to_pymc()


def test_the_graph_goes_from_priors_to_parameters_to_the_m_array(dipper):
    with pm.Model() as joint:
        cmr.CJS(dipper, phi="~time").to_pymc(name="a")
        cmr.CJS(dipper).to_pymc(name="b", phi=pm.Beta("survival", 2, 2))
    parents = pm.model_graph.ModelGraph(joint).make_compute_graph()
    assert parents["a::m_array"] == {"a::phi", "a::p"} and parents["a::phi"] == {"a::phi_free"}
    assert parents["b::phi"] == {"survival"} and joint.named_vars_to_dims["a::phi"] == ("a::phi_time",)
    observed = joint.rvs_to_values[joint["a::m_array"]].eval()
    np.testing.assert_array_equal(observed, dipper.m_array().iloc[:, 1:])


def test_other_data_can_be_observed(dipper):
    other, values = cmr.simulate([50] * 7, phi=0.6, p=0.7, seed=1), {"phi": 0.5, "p": 0.8}
    observed = pm.observe(cmr.CJS(dipper).to_pymc(**values), {"m_array": other.m_array().iloc[:, 1:].to_numpy(float)})
    assert log_likelihood(observed) == pytest.approx(cmr.CJS(other).log_likelihood(values))


@pytest.mark.parametrize("family", FAMILIES)
def test_predictive_draws_and_log_likelihood_follow_the_posterior(posteriors, family):
    model, idata = posteriors[family].model, posteriors[family].idata
    with model.to_pymc():
        rows = pm.compute_log_likelihood(idata, progressbar=False)["log_likelihood"]["m_array"]
        drawn = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    draw = {name: idata["posterior"][name].to_numpy()[1, 7] for name in model.formulas}
    assert rows.dims == ("chain", "draw", "m_array_release") and float(rows[1, 7].sum()) == pytest.approx(
        model.log_likelihood(draw)
    )
    counts, observed = drawn["posterior_predictive"]["m_array"], drawn["observed_data"]["m_array"]
    z = ((counts.mean(["chain", "draw"]) - observed) / counts.std(["chain", "draw"])).to_numpy()
    assert not np.isinf(z).any() and np.nanmean(z**2) < 1.4
    assert 0.4 < counts.var(["chain", "draw"]).sum() / observed.sum() < 2


def test_brownie_coordinates_cannot_cross_the_limit():
    data = cmr.MArray([100, 100, 100], None, recoveries=[[30, 28, 20], [25, 27], [33]])
    for keywords, tensors in ({}, {}), ({"phi": "~Time"}, {}), ({}, {"phi": 0.8}), ({}, {"f": 0.4}):
        pymc_model = cmr.Multistate(data, p=0, **keywords).to_pymc(**tensors)
        logp, start, rng = pymc_model.compile_logp(), pymc_model.initial_point(), np.random.default_rng(1)
        assert np.isfinite(
            [logp({key: rng.uniform(-4, 4, x.shape) for key, x in start.items()}) for _ in range(20)]
        ).all()
    with pytest.warns(cmr.SamplingWarning, match="sample_prior"):
        prior = pm.sample_prior_predictive(50, model=pymc_model, random_seed=1)["prior"]
    assert 0.5 < prior["phi"].max() <= 0.6


def test_the_second_derivatives_are_those_of_the_gradient(dipper):
    pymc_model = cmr.CJS(dipper, p=0.9, phi="~time").to_pymc()
    gradient, [(name, x)] = pymc_model.compile_dlogp(jacobian=False), pymc_model.initial_point().items()
    differences = [(gradient({name: x + step}) - gradient({name: x - step})) / 2e-6 for step in 1e-6 * np.eye(6)]
    found = pymc_model.compile_d2logp(jacobian=False, negate_output=False)({name: x})
    np.testing.assert_allclose(found, differences, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_its_own_draws_come_back_as_the_same_posterior(posteriors, family):
    own = posteriors[family]
    back = own.model.from_idata(own.idata)
    np.testing.assert_allclose(back.estimates[["mean", "upper"]], own.estimates[["mean", "upper"]], rtol=1e-9)
    assert back.waic().elpd == pytest.approx(own.waic().elpd) and back.model.priors == own.model.priors


def test_draws_with_a_users_tensor_are_a_whole_posterior(posteriors, tmp_path):
    own = posteriors["multistate"]
    variables = {
        f"geese::{name}": ({f"{name}{k}": range(n) for k, n in enumerate(x.shape[2:])}, x.to_numpy())
        for name, x in own.idata["posterior"].items()
        if name not in ("psi_free", "phi_free")
    }
    idata = inference_data({"posterior": dataset(variables)})
    back = own.model.from_idata(idata, name="geese")
    np.testing.assert_allclose(back.estimates[["mean", "upper"]], own.estimates[["mean", "upper"]], rtol=1e-9)
    assert back.waic().elpd == pytest.approx(own.waic().elpd) and back.gof(seed=1).p_value == own.gof(seed=1).p_value
    assert "psi           given in the PyMC model" in str(back) and "confounded" not in str(back)
    assert "no AIC" in cmr.compare({"own": own, "back": back})["note"]["back"]
    back.save(tmp_path / "back.nc")
    for copy in cmr.load(tmp_path / "back.nc"), pickle.loads(pickle.dumps(back)):
        assert str(copy) == str(back) and copy.model.formulas == own.model.formulas
    back.report(tmp_path / "back.html")
    assert "was drawn in PyMC" in (tmp_path / "back.html").read_text("utf-8")
    with pytest.raises(cmr.ModelError, match="no variable 'phi'.*geese::phi"):
        own.model.from_idata(idata)
    with pytest.raises(cmr.ModelError, match="drawn over p_state"):
        cmr.Multistate(own.model.data, p="~time").from_idata(own.idata)


def test_jax_runs_the_plain_graph(dipper):
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    pymc_model = cmr.CJS(dipper, phi="~time").to_pymc()
    point = pymc_model.initial_point()
    value, gradient = jax.value_and_grad(get_jaxified_logp(pymc_model))(list(point.values()))
    assert value == pytest.approx(pymc_model.compile_logp()(point))
    np.testing.assert_allclose(np.concatenate(gradient), pymc_model.compile_dlogp()(point))


def test_a_bounded_variable_that_an_intervention_leaves_behind_is_warned_of():
    model = cmr.Multistate(cmr.simulate([20] * 4, phi=0.4, p=0.5, f=0.4, seed=1), p=0.5, f="~1")
    drawn = record_of(model.sample(50, 50, 1, seed=1, budget=0, progress=False)).groups["posterior"]
    drawn = drawn.assign(phi=drawn["phi"] * 0 + 0.3)
    with pytest.warns(cmr.SamplingWarning, match="prune_vars"):
        model.from_idata(inference_data({"posterior": drawn}))


def test_rows_that_a_deck_ties_follow_the_tensor(tmp_path):
    text = (ROOT / "examples" / "data" / "emigration.in").read_text()
    (tmp_path / "tied.in").write_text(text.replace("S(19)=S(16); S(20)=S(16);", "S(20)=S(19);"))
    model = next(each for each in cmr.read_deck(tmp_path / "tied.in").models.values() if "c" in fitted(each))
    p = np.linspace(0.3, 0.6, len(model.design("p")))
    given = model.to_pymc(p=p)
    assert "p_free" not in given.named_vars
    for pymc_model in given, pm.do(model.to_pymc(), {"p": p}):
        assert pm.draw(pymc_model["c"]).ravel()[0] == pytest.approx(p[0])


def test_draws_on_other_data_are_refused(studies, posteriors):
    own = studies["cjs"].to_pymc()
    counts = own.rvs_to_values[own["m_array"]].data

    def imported(observed):
        seen = xr.Dataset({"m_array": (("release", "outcome"), observed)})
        return studies["cjs"].from_idata(
            inference_data({"posterior": record_of(posteriors["cjs"]).groups["posterior"], "observed_data": seen})
        )

    assert imported(counts).draws == 100
    for other in 2 * counts, counts[1:]:
        with pytest.raises(cmr.ModelError, match="other counts"):
            imported(other)
