"""Each example runs, and shows what it says that it shows."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescmr as cmr
from support import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def names(request, tmp_path, monkeypatch):
    """The variables of the example after which the test is named."""
    monkeypatch.chdir(tmp_path)
    return runpy.run_path(str(EXAMPLES / f"{request.node.name.removeprefix('test_')}.py"), run_name="__main__")


@pytest.fixture
def short_chain(monkeypatch):
    """PyTensor interprets graphs in the tests, so a draw is slow."""
    import pymc as pm

    sample = pm.sample

    def short(**given):
        step = pm.NUTS(max_treedepth=4, early_max_treedepth=4)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        return sample(50, tune=70, chains=1, step=step, random_seed=1, **quiet)

    monkeypatch.setattr(pm, "sample", short)


def assert_near(truth, draws):
    draws = draws.to_numpy()[0]
    assert (abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0)).all() and (draws.std(axis=0) < 0.6).all()


def test_every_example_is_tested_and_listed():
    for script in EXAMPLES.glob("*.py"):
        assert f"test_{script.stem}" in globals()
        assert f"`{script.name}`" in (EXAMPLES / "README.md").read_text(encoding="utf-8")


def test_dipper(capsys, names):
    assert names["fit"].estimates["estimate"].tolist() == pytest.approx([0.5602, 0.9026], abs=5e-5)
    assert names["posterior"].estimates["mean"].tolist() == pytest.approx([0.5617, 0.8955], abs=0.002)
    printed = capsys.readouterr().out
    assert printed.index("0.5602") < printed.index("posterior")


def test_dipper_flood(names):
    assert names["comparison"].index[0] == "flood"
    assert names["fits"]["flood"].estimates["estimate"][:2].tolist() == pytest.approx([0.607, 0.469], abs=5e-4)
    assert names["effects"]["lower"][0] > 0


def test_temporary_emigration(names):
    assert names["fits"]["none"].neg2lnl / 2 == pytest.approx(122537.95, abs=0.005)
    bias = names["bias"]["bias_percent"]
    assert (bias["p"][1:] < 0).all()
    assert (bias["N"][1:] > 0).all()
    assert names["comparison"]["delta"]["none"] > 100


def test_recoveries(names):
    assert names["brownie"].neg2lnl == pytest.approx(names["seber"].neg2lnl, abs=1e-5)
    brownie, seber = (table["estimate"].tolist() for table in names["recovery"].values())
    assert brownie == pytest.approx(seber, abs=1e-5)
    truth = {"phi": [0.75, 0.6], "p": [0.5, 0.35], "psi": [0.8, 0.2, 0.3, 0.7], "f": [0.08, 0.12]}
    fit = names["brownie"]
    ratio = -2 * fit.model.log_likelihood(truth | {"tau": [0.8, 0.2, 0.3, 0.7]}) - fit.neg2lnl
    assert 0 < ratio < stats.chi2.ppf(0.999, fit.n_parameters)
    assert abs(names["fits"]["Brownie, constant"].neg2lnl - names["fits"]["Seber, constant"].neg2lnl) > 1


def test_spreadsheet_to_report(names):
    assert (names["terns"].n_animals, names["terns"].times[0]) == (385, 2011)
    written = sorted(path.name for path in Path().iterdir())
    assert written == ["terns.docx", "terns.html", "terns_averaged.xlsx", "terns_models.tex"]
    comparison, page = cmr.compare(names["fits"]), Path("terns.html").read_text(encoding="utf-8")
    for text in page, Path("terns_models.tex").read_text(encoding="utf-8"):
        assert all(f"{aicc:.2f}" in text for aicc in comparison["aicc"])
    # The data were made with p 0.6.
    p = pd.read_excel("terns_averaged.xlsx").query("parameter == 'p'")
    assert ((p["lower"] < 0.6) & (p["upper"] > 0.6)).all()


def test_random_year_effects(names):
    spread = names["by_year"].std()
    assert spread["random_effect"] < spread["separate"]
    rows = names["posterior"].coefficients.query("parameter == 'phi'")
    assert (rows["lower"] < [0.8, 0.6]).all() and (rows["upper"] > [0.8, 0.6]).all() and (rows["sd"] < 0.3).all()
    assert names["next_year"]["sd"].item() > names["shrunk"]["sd"].max()


@pytest.mark.thorough
def test_integrated_model(short_chain, names):
    for name, value in names["truth"].items():
        assert_near(value, names["idata"].posterior["adults::phi" if name == "phi" else name])
    assert names["idata"].posterior["first_year"].std() < 0.05


@pytest.mark.thorough
def test_hierarchical_survival(short_chain, names):
    for name, value in names["truth"].items():
        assert_near(value, names["posteriors"][name].idata.posterior["phi"])
    assert_near(0.8, names["idata"].posterior["mean"])
    assert_near(0.5, names["idata"].posterior["sd"])


@pytest.mark.thorough
def test_random_walk_survival(short_chain, names):
    assert_near(names["truth"], names["idata"].posterior["phi"])
    assert_near(0.3, names["idata"].posterior["step"])
    alone, walk = names["model"].fit().estimates["estimate"][:14], names["posterior"].estimates["mean"][:14]
    assert (walk - names["truth"]).std() < (alone - names["truth"]).std()


def test_simulate_data(names):
    for name in "voles.inp", "mice.inp", "ducks.inp", "terns.csv", "petrels.inp", "newts.inp", "dippers.csv":
        made, shipped = cmr.read(name), cmr.read(EXAMPLES / "data" / name)
        assert (made.histories, made.recoveries, made.times) == (shipped.histories, shipped.recoveries, shipped.times)
        assert made.counts.tolist() == shipped.counts.tolist()
        pd.testing.assert_frame_equal(made.covariates, shipped.covariates)
    for name in "plovers.csv", "gulls.csv", "gulls_seen.csv", "gulls_dead.csv":
        pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv(EXAMPLES / "data" / name))
    joined = cmr.read("gulls.csv", format="barker", resightings="gulls_seen.csv", recoveries="gulls_dead.csv")
    simulated = names["gulls"]
    assert sorted(joined.histories) == sorted(np.repeat(simulated.histories, simulated.counts.astype(int)))


def test_closed_population(names):
    assert "b" in names["table"].index[0]
    assert names["naive"]["upper"][0] < 250 and names["best"]["lower"][0] < 250 < names["best"]["upper"][0]
    assert names["posterior"].derived["lower"][0] < 250 < names["posterior"].derived["upper"][0]


def test_open_population(names):
    assert names["posterior"].derived["lower"][0] < 900 < names["posterior"].derived["upper"][0]
    assert abs(names["trend"].estimates["estimate"][0] - 0.75) < 3 * names["trend"].estimates["se"][0]


def test_known_fates(names):
    rows = names["fit"].estimates.set_index("habitat").loc[["forest", "field"]]
    assert ((rows["estimate"] - [0.98, 0.95]).abs() < 3 * rows["se"]).all()


def test_uncertain_breeding(names):
    rows = names["fit"].estimates[:4]
    assert ((rows["estimate"] - [0.75, 0.85, 0.45, 0.7]).abs() < 3 * rows["se"]).all()


def test_two_ponds(names):
    rows = names["posterior"].estimates.query("parameter != 'psi'")
    assert ((rows["mean"] - [0.8, 0.6, 0.3, 0.45]).abs() < 3 * rows["sd"]).all()
