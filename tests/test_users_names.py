"""A user's variable may be called as one of our columns, dimensions or variables is. Nothing is then lost."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.planning import PlannedStudy
from bayescmr.core.names import RESULT_COLUMNS

LEVELS = {"high", "low"}
MARKED = cmr.simulate([60] * 4, phi=0.7, p=0.6, seed=1)


def grouped(name, study=MARKED, values=("low", "high"), **more):
    histories = np.repeat(study.histories, study.counts.astype(int)).tolist()
    covariates = {name: np.resize(values, len(histories)).tolist()}
    return type(study)(histories, covariates=covariates, **more)


def sampled(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cmr.SamplingWarning)
        return model.sample(50, 50, chains=2, seed=1, budget=0, progress=False)


def assert_renamed(table, plain, name):
    """``plain`` is the same table for a variable called zebra."""
    pd.testing.assert_frame_equal(table, plain.rename(columns={"zebra": name}))


@pytest.mark.parametrize("name", ["history", "count", "probability", "most_likely", "state"])
def test_state_probabilities(name):
    table, plain = (cmr.CJS(grouped(x), phi=f"~{x}").fit().state_probabilities() for x in (name, "zebra"))
    assert_renamed(table, plain, f"{name}_")


@pytest.mark.parametrize("name", RESULT_COLUMNS)
def test_a_group_that_only_the_derived_rows_show(name):
    fit, plain = (cmr.Closed(grouped(x)).fit() for x in (name, "zebra"))
    assert_renamed(fit.derived, plain.derived, f"{name}_")
    assert {label.get_text() for label in fit.plot("N").get_xticklabels()} == LEVELS
    with pytest.raises(cmr.ModelError, match=r"data\.rename"):
        cmr.Closed(grouped(name), p=f"~{name}")


def test_survival_curves_of_a_group_called_time():
    study = cmr.simulate([60, 20, 20], phi=0.8, known_fate=True, seed=1)
    assert_renamed(*(cmr.KnownFate(grouped(x, study)).fit().derived for x in ("time", "zebra")), "time_")


def test_abundance_of_a_group_called_session():
    study = cmr.simulate([80] * 3, phi=0.7, p=0.5, secondary=[2] * 3, seed=1)
    fits = [cmr.RobustDesign(grouped(x, study, secondary=[2] * 3), p="~1").fit() for x in ("session", "zebra")]
    assert_renamed(fits[0].derived, fits[1].derived, "session_")


@pytest.mark.parametrize("name", ["time", "released", "never"])
def test_an_m_array(name):
    assert_renamed(*(grouped(x).m_array(by=x).reset_index() for x in (name, "zebra")), f"{name}_")


def test_a_design_table():
    assert_renamed(*(cmr.CJS(grouped(x), phi=f"~{x}").design("phi") for x in ("fixed", "zebra")), "fixed_")


@pytest.mark.parametrize(
    ("name", "formula", "dimension"),
    [
        ("term", "~term + time", "phi_term_"),
        ("term", "~term", "phi_term"),
        ("beta", "~beta + time", "phi_beta_"),
        ("effects", "~effects + time", "phi_effects_"),
        ("free", "~free", "phi_free_"),
        ("free_dim_0", "~free_dim_0", "phi_free_dim_0_"),
        ("chain", "~chain", "phi_chain"),
    ],
)
def test_dimensions_of_draws(name, formula, dimension, tmp_path):
    posterior = sampled(cmr.CJS(grouped(name), phi=formula))
    posterior.save(tmp_path / "posterior.nc")
    draws = cmr.load(tmp_path / "posterior.nc").idata.posterior["phi"]
    rows = posterior.estimates.query("parameter == 'phi'")
    for level in LEVELS:
        assert float(draws.sel({dimension: level}).mean()) == pytest.approx(rows["mean"][rows[name] == level].mean())
    assert posterior.model.sample_prior(5, seed=1).prior["phi"].ndim == draws.ndim
    assert posterior.model.from_idata(posterior.idata).estimates["mean"].tolist() == pytest.approx(
        posterior.estimates["mean"].tolist()
    )


@pytest.mark.parametrize("name", ["log", "super"])
def test_dimensions_of_numbers_of_animals(name):
    draws = sampled(cmr.JollySeber(grouped(name))).idata.posterior
    for variable in "N", "N_super", "f0":
        assert any(set(draws[dimension].values) == LEVELS for dimension in draws[variable].dims)


def test_the_pymc_model_and_its_draws():
    import pymc as pm

    model = cmr.CJS(grouped("free"), phi="~free")
    prior = pm.sample_prior_predictive(20, model.to_pymc(), var_names=["phi", "phi_free", "p", "p_free"], random_seed=1)
    assert set(prior["prior"]["phi"]["phi_free_"].values) == LEVELS
    assert prior["prior"]["phi_free"].dims[:2] == ("chain", "draw")


def test_a_posterior_with_a_variable_called_overlap():
    posterior, plain = (sampled(cmr.CJS(grouped(x), phi=f"~{x}")) for x in ("overlap", "zebra"))
    assert_renamed(posterior.estimates, plain.estimates.rename(columns={"overlap": "prior_overlap"}), "overlap")
    assert len(posterior.doubts) == len(plain.doubts) and len(posterior.plot("phi").lines) > 0
    own, other = (re.findall(r"[\w.]+", cmr.Table(each.estimates).to_markdown()) for each in (posterior, plain))
    assert own == [word.replace("Zebra", "Overlap") for word in other]


@pytest.mark.parametrize("name", ["prior", "likelihood"])
def test_sensitivity_to_the_prior(name):
    table, plain = (sampled(cmr.CJS(grouped(x), phi=f"~{x}")).prior_sensitivity() for x in (name, "zebra"))
    assert_renamed(table, plain, f"{name}_")


def test_an_average_by_a_group_called_state():
    average, plain = (
        cmr.model_average({"own": cmr.CJS(grouped(x), phi=f"~{x}").fit(), "one": cmr.CJS(grouped(x)).fit()})
        for x in ("state", "zebra")
    )
    assert_renamed(average.estimates, plain.estimates, "state")
    assert_renamed(average.predict("phi", state="low"), plain.predict("phi", zebra="low"), "state")


@pytest.mark.parametrize("name", ["site", "state", "first", "mixture"])
def test_a_number_is_drawn_as_a_curve(name):
    axes = [cmr.CJS(grouped(x, values=(1.0, 2.5, 4.0)), phi=f"~{x}").fit().plot("phi") for x in (name, "zebra")]
    np.testing.assert_array_equal(*(ax.lines[0].get_xydata() for ax in axes))


def test_a_covariate_is_not_rounded_as_our_column_of_its_name_is():
    fit = cmr.CJS(MARKED, phi="~expected", time_covariates={"expected": [0.001, 0.002, 0.004]}).fit()
    for text in str(fit), cmr.Table(fit.estimates).to_markdown():
        assert " 0.004 " in text


def test_each_group_has_its_own_matrix_of_transitions():
    moving = cmr.simulate([[60, 60]] * 3, phi=0.7, p=0.6, psi=[[0.7, 0.3], [0.4, 0.6]], seed=1)
    away = cmr.simulate([150] * 4, phi=0.8, p=0.6, secondary=[2] * 4, leave=0.3, seed=1)
    models = [
        cmr.Multistate(grouped("site", moving), psi="~state:to_state + site"),
        cmr.RobustDesign(grouped("state", away, secondary=[2] * 4), leave="~state"),
    ]
    for model in models:
        assert {ax.get_title().split()[-1] for ax in model.fit().plot(kind="transitions")} == LEVELS


def test_simulation_studies():
    table = cmr.simulation_study(lambda seed: {"replicate": "mine"}, 2, seed=1, progress=False)
    assert table.to_dict("list") == {"replicate": [1, 2], "replicate_": ["mine", "mine"]}
    study = PlannedStudy.of_fit(cmr.CJS(grouped("coverage"), phi="~coverage").fit(), None)
    table = study.performance(cmr.simulation_study(study, 2, seed=1, progress=False))
    assert set(table["coverage_"].dropna()) == LEVELS and table["coverage"].between(0, 1).all()
