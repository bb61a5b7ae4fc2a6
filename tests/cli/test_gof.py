from pathlib import Path

import pandas as pd
import pytest

import bayescmr as cmr


@pytest.mark.parametrize(
    ("name", "by"), [("voles.inp", None), ("voles.inp", "group"), ("voles.inp", "occasion"), ("mice.inp", None)]
)
def test_the_tests_on_histories(command, name, by):
    line, tests = f"gof {name}" + (f" --by {by}" if by else ""), cmr.history_tests(cmr.read(name), by=by).reset_index()
    rows = command.json(f"{line} --table tests.csv")["history_tests"]
    assert [(row["test"], row["df"]) for row in rows] == list(zip(tests["test"], tests["df"], strict=True))
    assert pd.read_csv("tests.csv")["statistic"].tolist() == pytest.approx(tests["statistic"].tolist(), nan_ok=True)
    assert f"{tests['statistic'].max():.3f}" in command.text(line)


@pytest.mark.thorough
def test_a_models_fit_is_the_same_on_several_processes(command):
    found = command.json("gof voles.inp --phi ~sex --bootstrap 4 --min-expected 5 --seed 2 --jobs 2")["gof"]
    gof = cmr.CJS(cmr.read("voles.inp"), phi="~sex").fit().gof(bootstrap=4, min_expected=5, seed=2)
    assert (found["pearson"], found["df"]) == (gof.pearson, gof.df)
    assert (found["p_value"], found["doubts"]) == (gof.p_value, [])
    assert found["c_hat"] == pytest.approx(gof.c_hat.to_dict())
    assert [cell["expected"] for cell in found["cells"]] == gof.cells["expected"].tolist()


def test_predictive_checks(command):
    line = "gof voles.inp --p .9 --priors 'phi=Beta(900,100)' --sample --draws 100 --chains 1 --sample-prior --seed 1"
    found = command.json(line)
    assert found["posterior"]["gof"]["p_value"] < 0.05
    assert "no test with a 5% level" in found["posterior"]["gof"]["doubts"][0]
    first = found["prior_predictive"][0]
    assert first["observed"] < first["lower"] < first["expected"] < first["upper"]
    assert command.text(f"{line} --cells").count("observed  expected") == 3


def test_a_model_is_checked_even_where_the_histories_cannot_be(command):
    Path("rings.inp").write_text("recovery matrix group=1;\n30 20 9;\n35 18;\n28;\n400 420 390;\n")
    result = command("gof rings.inp --model multistate --p 0")
    assert "observed and expected counts" in " ".join(result.stdout.split())
    assert result.stderr.startswith("Warning: The tests on the histories are left out.")
    command.error("gof rings.inp")


def test_options_of_a_model_need_one(command):
    assert "--bootstrap checks a model" in command.error("gof voles.inp --bootstrap 9")
    assert "Add --sample" in command.error("gof voles.inp --model cjs --chains 2")
