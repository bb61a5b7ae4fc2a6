import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.core.limits import LIMITS
from support import REFERENCE, needs_reference

QUICK = "--sample --draws 200 --tune 150 --chains 2 --seed 3"
SAMPLING = {"draws": 200, "tune": 150, "chains": 2, "seed": 3, "progress": False}
TWO = 'model = "cjs"\n[models]\nconstant = {}\nsex = { phi = "~sex" }\n'
pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


def same_table(rows, frame):
    frame = frame.reset_index(drop=frame.index.names == [None])
    assert [list(row) for row in rows] == [list(frame)] * len(frame)
    for name, column in frame.items():
        wanted = [None if pd.isna(value) else value for value in column.tolist()]
        assert [row[name] for row in rows] == wanted, name


@pytest.mark.parametrize(
    ("line", "family", "keywords", "fitting"),
    [
        ("voles.inp --phi ~time --p ~time", cmr.CJS, {"phi": "~time", "p": "~time"}, {}),
        (
            "voles.inp --phi ~rain+mass --time-covariates rain=1,4,2,0,3,3 --links phi=probit --fixed p=.5,time=3,4 "
            "--intervals 1,2,1,1,.5,1 --information expected --interval-scale real --c-hat 1.5 --initial p=.3",
            cmr.CJS,
            {
                "phi": "~rain+mass",
                "time_covariates": {"rain": [1, 4, 2, 0, 3, 3]},
                "links": {"phi": "probit"},
                "fixed": [{"parameter": "p", "value": 0.5, "time": [3, 4]}],
                "intervals": [1, 2, 1, 1, 0.5, 1],
            },
            {"information": "expected", "interval_scale": "real", "c_hat": 1.5, "initial": {"p": 0.3}},
        ),
        (
            "mice.inp --model robust-design --emigration markovian --leave ~time --stay-away .5 --no-end-constraint "
            "--c power --theta ~1",
            cmr.RobustDesign,
            {"emigration": "markovian", "leave": "~time", "stay_away": 0.5, "end_constraint": False}
            | {"c": "power", "theta": "~1"},
            {},
        ),
        (
            "ducks.inp --model Multistate --lam ~site --unobservable U --phi ~1 --tau ~site --starts 2",
            cmr.Multistate,
            {"lam": "~site", "unobservable": ["U"], "phi": "~1", "tau": "~site"},
            {"starts": 2},
        ),
    ],
)
def test_json_holds_what_python_gives(command, line, family, keywords, fitting):
    found, fit = command.json(f"fit {line}"), family(cmr.read(line.split()[0]), **keywords).fit(**fitting)
    for name in "neg2lnl", "n_parameters", "effective_sample_size", "aic", "aicc", "qaicc", "deviance":
        assert found[name] == pytest.approx(getattr(fit, name), rel=1e-12)
    assert (found["converged"], found["doubts"], found["model"]) == (fit.converged, fit.doubts, family.__name__)
    for name in "estimates", "coefficients", "derived":
        same_table(found[name], getattr(fit, name))


@needs_reference
def test_the_dipper_file_gives_marks_deviance(command):
    found = command.json(f"fit '{REFERENCE}/data/dipper.inp' --groups sex=Male,Female --phi ~time --p ~time")
    assert (found["neg2lnl"], found["n_parameters"]) == (pytest.approx(656.9502, abs=1e-3), 11)


def test_the_table_comes_before_the_posterior(command):
    text = command.text(f"fit voles.inp {QUICK} --gof --loo")
    model = cmr.CJS(cmr.read("voles.inp"))
    assert text.startswith(str(model.fit().summary()))
    assert (
        text.index("evidence of lack of fit")
        < text.index(str(model.sample(**SAMPLING).summary()))
        < text.index("elpd_loo")
    )
    assert "Bayesian p-value" in text


def test_requests_go_to_the_fit_and_the_posterior(command):
    found = command.json(
        f"fit voles.inp --phi ~sex+mass --priors 'p=Beta(2,2)' {QUICK} --loo --bootstrap 3 --profile p "
        "--predict phi,mass=20,40,sex=Male --derive 'wait=1/p' --derive-scale log"
    )
    model = cmr.CJS(cmr.read("voles.inp"), phi="~sex+mass", priors={"p": cmr.Beta(2, 2)})
    fit, posterior = model.fit(), model.sample(**SAMPLING)
    for part, result in (found, fit), (found["posterior"], posterior):
        same_table(part["estimates"], result.estimates)
        same_table(part["predict"], result.predict("phi", mass=[20, 40], sex="Male"))
        same_table(part["derive"], result.derive(lambda value: {"wait": 1 / value("p")}, scale="log"))
    assert found["profile"][0]["lower"] == pytest.approx(fit.profile("p")["lower"].item())
    assert found["gof"]["c_hat"]["bootstrap"] == pytest.approx(fit.gof(bootstrap=3, seed=3).c_hat["bootstrap"])
    assert found["posterior"]["gof"]["p_value"] == posterior.gof().p_value
    assert found["posterior"]["loo"]["elpd"] == pytest.approx(posterior.loo().elpd)
    assert found["posterior"]["waic"]["p"] == pytest.approx(posterior.waic().p)


def test_derive_selects_rows_and_compares(command):
    gap = "phi[sex=Female] - phi[sex=Male]"
    found = command.json(f"fit voles.inp --phi ~sex --derive 'gap={gap}' --derive 'life=-1/log(phi)'")
    phi = np.array([row["estimate"] for row in found["estimates"][:2]])
    assert [row["estimate"] for row in found["derive"]] == pytest.approx([phi[1] - phi[0], *(-1 / np.log(phi))])
    posterior = command.json(f"fit voles.inp {QUICK} --derive 'high=p > 0.49'")["posterior"]
    draws = cmr.CJS(cmr.read("voles.inp")).sample(**SAMPLING).idata.posterior["p"].to_numpy()
    assert posterior["derive"][0]["mean"] == pytest.approx((draws > 0.49).mean())


def test_map_uses_the_priors_and_a_plain_fit_says_that_it_does_not(command):
    mode = cmr.CJS(cmr.read("voles.inp"), priors={"phi": "Beta(80,20)"}).map()
    same_table(command.json("fit voles.inp --priors 'phi=Beta(80,20)' --map")["estimates"], mode.estimates)
    assert "Warning: --priors do not change" in command("fit voles.inp --priors 'phi=Beta(80,20)'").stderr


def test_random_effects_have_a_fit_and_a_posterior(command):
    found = command.json(f"fit voles.inp --phi '~(1|time)' {QUICK}")
    assert found["aic"] == pytest.approx(cmr.CJS(cmr.read("voles.inp"), phi="~(1|time)").fit().aic)
    assert len(found["posterior"]["estimates"]) == 7


def test_too_many_effects_for_a_fit_leave_the_posterior(command, monkeypatch):
    monkeypatch.setitem(LIMITS, "random effects in a fit", 5)
    found = command.json(f"fit voles.inp --phi '~(1|time)' {QUICK}")
    assert "aic" not in found and len(found["posterior"]["estimates"]) == 7
    Path("set.toml").write_text('model = "cjs"\n[grid]\nphi = ["~1", "~(1 | time)"]')
    models = command.json(f"fit voles.inp --set set.toml {QUICK}")["models"]
    assert [("aic" in each, "posterior" in each) for each in models.values()] == [(True, True), (False, True)]


def test_a_set_is_compared_tested_and_averaged(command):
    found = command.json("fit mice.inp --set rdsurviv --lrt --average --gof --c-hat 1.2")
    fits = cmr.fit_all(cmr.candidate_set("rdsurviv", cmr.read("mice.inp")), c_hat=1.2, progress=False)
    same_table(found["comparison"], cmr.compare(fits))
    same_table(found["likelihood_ratio_tests"], cmr.likelihood_ratio_tests(fits))
    same_table(found["average"]["derived"], cmr.model_average(fits).derived)
    assert {name: each["aicc"] for name, each in found["models"].items()} == {k: fit.aicc for k, fit in fits.items()}
    assert [each["n_parameters"] for each in found["models"].values() if "gof" in each] == [24]


def test_a_sampled_set_has_loo_beside_aic_and_saves_each_model(command):
    Path("two.toml").write_text(TWO)
    text = command.text(f"fit voles.inp --set two.toml {QUICK} --c-hat 2 --table set.csv --save set.nc")
    assert "The best model: sex" in text
    table, saved = pd.read_csv("set.csv", index_col="model"), cmr.load("set_2.nc")
    assert table.loc["sex", "elpd_loo"] == pytest.approx(saved.loo().elpd)
    assert table.loc["sex", "qaicc"] == pytest.approx(saved.model.fit(c_hat=2).qaicc)


def test_a_surge_files_posteriors_are_kept_though_they_have_no_loo(command):
    cmr.write(cmr.read("voles.inp").drop("mass"), "voles.sur")
    Path("two.toml").write_text(TWO)
    found = command.json(f"fit voles_Male.sur voles_Female.sur --groups sex=M,F --set two.toml {QUICK}")
    assert [row["model"] for row in found["comparison"]] == ["sex", "constant"]
    assert len(found["models"]["sex"]["posterior"]["estimates"]) == 3


def test_options_outrank_a_sets_defaults(command):
    Path("slow.toml").write_text(TWO + "[defaults]\nintervals = [2, 2, 2, 2, 2, 2]\n")
    found = command.json("fit voles.inp --set slow.toml --intervals 1,1,1,1,1,1 --p 0.5")["models"]["constant"]
    same_table(found["estimates"], cmr.CJS(cmr.read("voles.inp"), p=0.5).fit().estimates)


def test_files_hold_the_result(command):
    found = command.json("fit voles.inp --phi ~sex --save fit.nc --table fit.csv --report fit.html")
    same_table(found["estimates"], cmr.load("fit.nc").estimates)
    assert pd.read_csv("fit.csv")["se"].tolist() == pytest.approx([row["se"] for row in found["estimates"]])
    assert f"{found['estimates'][0]['estimate']:.3f}" in Path("fit.html").read_text(encoding="utf-8")


def test_no_spelling_of_an_input_is_overwritten(command):
    before = Path("terns.csv").read_bytes()
    Path("link.csv").symlink_to("terns.csv")
    os.link("terns.csv", "twin.csv")
    for name in "terns.csv", "./terns.csv", "link.csv", "twin.csv":
        assert "is also an input" in command.error(f"fit terns.csv --table {name}")
    assert Path("terns.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere.inp", "nowhere.inp: cannot be read"),
        ("nowhere.inp --save no/folder.nc", "folder that does not exist"),
        ("nowhere.inp --table out.doc", "must end in .docx"),
        ("nowhere.inp --table out.html --report out.html", "also the file of --table"),
        ("voles.inp --phi ~tme", "Did you mean 'time'?"),
        ("voles.inp --phi /home/me", "in quotes"),
        ("voles.inp --model jolly", "Choose from: cjs, robust, multistate"),
        ("voles.inp --psi ~1", "--psi does not apply to the cjs model. It needs --model multistate."),
        ("voles.inp --secondary 3,4", "It needs --model robust."),
        ("mice.inp --model multistate --stay-away ~1", "--stay-away does not apply"),
        ("mice.inp --model robust --stay-away ~1", "--stay-away needs --emigration markovian"),
        ("mice.inp", "Give --model robust."),
        ("ducks.inp", "Give --model multistate."),
        ("voles.inp --model robust", "--secondary 3,3,4"),
        ("voles.inp --draws 50", "--draws is for a posterior"),
        ("voles.inp --loo", "Add --sample"),
        ("voles.inp --average", "Add --set"),
        ("voles.inp --map --c-hat 2", "--c-hat is for maximum likelihood"),
        ("voles.inp --phi '~(1|time)' --information expected", "only the observed information"),
        ("voles.inp --set cjs --model robust", "has CJS models"),
        ("voles.inp --set cjs --psi ~1", "--psi does not apply"),
        ("mice.inp --set cjs", "does not suit"),
        ("voles.inp --set rdsurviv", "On the command line: --secondary"),
        ("voles.inp --set rdsurvive", "Did you mean 'rdsurviv'?"),
        ("voles.inp --phi ~sex --p ~time --derive x=phi*p", "different numbers of rows"),
    ],
)
def test_a_request_that_cannot_be_met_is_one_message(command, line, message):
    assert message in command.error(f"fit {line}")


@pytest.mark.thorough
def test_documents_take_the_recommended_c_hat_and_the_users_words(command):
    data = cmr.simulate([250] * 7, phi=0.7, p=0.5, seed=2)
    cmr.write(cmr.CaptureHistories(data.histories, 2 * data.counts), "pairs.inp")
    Path("two.toml").write_text('model = "cjs"\n[grid]\nphi = ["~time", "~Time"]')
    found = command.json(
        "fit pairs.inp --set two.toml --c-hat auto --average --report paper.docx --report paper.tex --figures f.svg "
        "--labels 'time=Trapping night'"
    )
    c_hat = cmr.verdict(cmr.CJS(cmr.read("pairs.inp")).fit()).c_hat
    assert found["verdict"]["c_hat"] == found["average"]["c_hat"] == c_hat > 1 and "qaicc" in found["comparison"][0]
    assert f"= {c_hat:g}, estimated from" in Path("paper.tex").read_text() and Path("paper.docx").exists()
    assert "Trapping night" in Path("f-phi.svg").read_text("utf-8")
    assert "Add --report" in command.error("fit pairs.inp --labels a=b")


@pytest.mark.thorough
def test_a_prediction_takes_effects(command):
    found = command.json("fit terns.csv --phi '~(1 | time)' --predict phi,effects=zero")
    [row] = found["predict"]
    assert row["estimate"] == pytest.approx(1 / (1 + np.exp(-found["coefficients"][0]["estimate"])))
