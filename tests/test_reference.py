"""Agreement with MARK, where its printed results lie beside the checkout."""

import json
import runpy

import numpy as np
import pytest

import bayescmr as cmr
from support import REFERENCE, needs_reference

pytestmark = needs_reference
CASES = {case["id"]: case for case in json.loads((REFERENCE / "cases.json").read_text())} if REFERENCE.is_dir() else {}


def model_of(name):
    case = CASES[name]
    return getattr(cmr, case["model"])(cmr.read(REFERENCE / case["file"], **case["read"]), **case["arguments"])


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_mark(name):
    differences = runpy.run_path(str(REFERENCE / "check.py"))["differences"]
    totals = ["neg2lnl", "n_parameters", "effective_sample_size", "aicc", "deviance"]
    assert list(differences(model_of(name).fit(), CASES[name], totals)) == []


def test_pearson_and_fletcher_agree_with_mark():
    gof, printed = model_of("ms_mssurv").fit().gof(), CASES["ms_mssurv"]["also_printed"]
    found = [gof.histories.pearson, gof.histories.df, gof.histories.s_bar, gof.c_hat["fletcher"]]
    keys = ["pearson_chisq", "pearson_df", "s_bar", "fletcher_chat"]
    assert found == pytest.approx([float(printed[key]) for key in keys], rel=1e-6)


def test_fletchers_c_hat_for_one_state_leaves_out_the_last_cohort():
    """The numbers are those of MARK 10.0 for the dippers by sex."""
    gof = model_of("cjs_dipper_dot").fit().gof()
    found = [gof.histories.pearson, gof.histories.df, gof.histories.s_bar, gof.c_hat["fletcher"]]
    assert found == pytest.approx([180.11165, 238, -0.2055015, 0.9525149], rel=1e-6)


def test_abundance_agrees_with_mark():
    """MARK's last session is 0.1% above M / p*, for an unknown reason."""
    name = "rd_huggins_pike_no_emigration"
    found = model_of(name).fit().derived.query("parameter == 'N'")[["estimate", "se", "lower", "upper"]]
    printed = [
        [float(row[key]) for key in ("estimate", "se", "lcl", "ucl")]
        for row in CASES[name]["also_printed"]["derived_N"]
    ]
    np.testing.assert_allclose(found[:4], printed[:4], rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_roe_deer_have_two_optima(seed):
    fit = model_of("ms_roedeer_local_minimum").fit(seed=seed)
    assert fit.optima["delta"].tolist() == pytest.approx([0, 5.57], abs=0.005)
    assert any("local maxima" in doubt for doubt in fit.doubts)


def test_dipper_loo_and_waic_agree_with_quadrature():
    post = model_of("cjs_dipper_dot").sample(4000, seed=1, progress=False)
    # The Monte Carlo SD of either, over seeds at this number of draws, is 0.025.
    assert post.loo().elpd == pytest.approx(-335.588, abs=0.07)
    assert post.waic().elpd == pytest.approx(-335.582, abs=0.07)
    assert np.nanmax(post.loo().pareto_k) < 0.5


@pytest.mark.parametrize("kind", ["age_", "varying_", "timecov_", "random_", "components_"])
def test_covariates_agree_with_mark_and_marked(kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / "covariates.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()


@pytest.mark.parametrize("kind", ["closed", "popan", "pradel", "known", "robustfull"])
def test_abundance_and_known_fates_agree_with_mark(kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / "abundance.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()


@pytest.mark.parametrize("kind", ["nest_", "barker_"])
def test_nests_and_resightings_agree_with_mark_and_a_direct_likelihood(kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / "families.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["normal_priors", "baseline_laplace", "student_uniform"])
def test_posteriors_under_stated_priors_agree_with_stan(kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / "priors.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()


@pytest.mark.parametrize(
    ("cases", "kind"),
    [
        ("structure", "rates_ponds"),
        ("structure", "effort_"),
        pytest.param("structure", "unknown_sex", marks=pytest.mark.thorough),
        ("structure", "missing_"),
        pytest.param("structure", "posterior_rates", marks=pytest.mark.thorough),
        ("families", "recruitment_"),
        ("families", "gross_"),
    ],
)
def test_further_structures_agree_with_their_sources(cases, kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / f"{cases}.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()


@pytest.mark.parametrize("only", ["_01", pytest.param("", marks=pytest.mark.thorough)])
def test_jobs_agree_with_marks_output(only, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check_mark.py", "--only", only])
    assert not runpy.run_path(str(REFERENCE / "check_mark.py"))["main"]()


@pytest.mark.parametrize(
    "kind",
    ["random_time_deer", "ar1_deer", "spline_deer"]
    + [pytest.param(kind, marks=pytest.mark.thorough) for kind in ("nested_uncorrelated_deer", "long_study")],
)
def test_structured_effects_agree_with_tmb_mgcv_and_stan(kind, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check.py", str(REFERENCE / "structure.json"), "--only", kind])
    assert not runpy.run_path(str(REFERENCE / "check.py"))["main"]()
