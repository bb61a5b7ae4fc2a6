from math import log
from pathlib import Path

import pytest

import bayescmr as cmr


def rows(data):
    return sorted(zip(data.histories, map(str, data.recoveries), data.counts.round(8), strict=True))


@pytest.mark.parametrize(
    ("line", "marked", "keywords"),
    [
        ("--marked 50 --occasions 4 --phi .7,.6,.5 --p .5", [50] * 4, {"phi": [0.7, 0.6, 0.5], "p": 0.5}),
        (
            "--marked 40 --secondary 2,3,2 --phi .8 --p .4 --c .6 --leave .2 --stay-away .5 --intervals 1,2",
            [40] * 3,
            {
                "secondary": [2, 3, 2],
                "phi": 0.8,
                "p": 0.4,
                "c": 0.6,
                "leave": 0.2,
                "stay_away": 0.5,
                "intervals": [1, 2],
            },
        ),
        (
            "--marked 30,20 --occasions 3 --phi .7,.6 --p .5 --psi .8,.2/.3,.7 --f .1",
            [[30, 20]] * 3,
            {"phi": [0.7, 0.6], "p": 0.5, "psi": [[0.8, 0.2], [0.3, 0.7]], "f": 0.1},
        ),
    ],
)
def test_given_values(command, line, marked, keywords):
    Path("piped.inp").write_text(command.text(f"simulate {line} --seed 4"))
    assert rows(cmr.read("piped.inp")) == rows(cmr.simulate(marked, **keywords, seed=4))
    assert command.text(f"simulate {line} --expected -o expected.csv") == ""
    assert rows(cmr.read("expected.csv")) == rows(cmr.simulate(marked, **keywords, expected=True))


def test_expected_counts_of_a_saved_fit_give_its_estimates_back(command):
    first = command.json("fit voles.inp --phi ~sex --save fit.nc")["estimates"]
    command.text("simulate fit.nc --expected -o again.inp")
    again = command.json("fit again.inp --phi ~sex")["estimates"]
    assert [row["estimate"] for row in again] == pytest.approx([row["estimate"] for row in first], abs=1e-6)
    assert command.text("simulate fit.nc --seed 1") == command.text("simulate fit.nc --seed 1")
    assert command.text("simulate fit.nc --seed 1") != command.text("simulate fit.nc --seed 2")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--marked 9,9", "Give --phi and --p"),
        ("--marked 9 --phi .5 --p .5", "--occasions"),
        ("--marked 9,9 --phi 1.5 --p .5", "give probabilities"),
        ("--marked 9 --occasions 99999999999 --phi .5 --p .5", "past the limit"),
        ("fit.nc --phi .5", "--phi cannot be used with fit.nc"),
        ("fit.nc -o fit.nc", "is also an input"),
        ("voles.inp", "voles.inp"),
    ],
)
def test_a_request_that_cannot_be_met_is_one_message(command, line, message):
    assert message in command.error(f"simulate {line}")


def test_a_study_summarises_the_replicates_of_the_same_seeds(command):
    found = command.json(
        "simulate --marked 40 --occasions 5 --phi .7 --p .5 --replicates 6 --seed 1 --set cjs -o all.csv"
    )
    rows = cmr.simulation_study(
        lambda s: cmr.CJS(cmr.simulate([40] * 5, phi=0.7, p=0.5, seed=s)).fit().estimates, 6, seed=1
    )
    own, phi = rows[rows["parameter"] == "phi"], found["performance"][0]
    expected = [
        0.7,
        own["estimate"].mean() - 0.7,
        own["estimate"].std(),
        (own["lower"] < 0.7).mul(own["upper"] > 0.7).mean(),
    ]
    assert [phi[name] for name in ("truth", "bias", "empirical_sd", "coverage")] == pytest.approx(expected, abs=1e-6)
    assert sum(row["chosen"] for row in found["selection"]) == pytest.approx(1) and Path("all.csv").exists()
    assert "Add --replicates" in command.error("simulate --marked 40 --occasions 5 --phi .7 --p .5 --set cjs")


@pytest.mark.parametrize(
    ("line", "truth"),
    [
        ("--marked 90 --occasions 4 --phi .7,.6,.8 --p .5", [0.7, 0.6, 0.8, 0.5]),
        ("--marked 90,60 --occasions 4 --phi .7,.6 --p .5 --psi .8,.2/.3,.7", [0.7, 0.6, 0.5, 0.8, 0.2, 0.3, 0.7]),
        ("--marked 200 --occasions 4 --phi .6 --p 0 --f .1", [0.6, 0.1]),
        ("--marked 90 --secondary 2,2,2 --phi .8 --p .5 --leave .2", [0.8, 0.2, 0.5, 0.75, 0.75, 0.75]),
        ("--population 300 --occasions 4 --p .3 --c .5", [0.3, 0.5, 300]),
        ("--population 400 --occasions 3 --p .4 --phi .7 --entry .2", [0.7, 0.4, 0.2, 0.2, 400]),
        ("--marked 50,5 --known-fate --phi .9", [0.9, 0.9, 0.81]),
        ("--marked 90,90,0,90 --phi .8 --p .5 --effort 1,2,0,1", [0.8, 0.5, 0.75, log(log(2))]),
        (
            "--marked 90 --occasions 3 --phi .8 --p .5 --resight .3 --resight-dead .1 --lam .2",
            [0.8, 0.5, 0.2, 0.3, 0.1],
        ),
        ("--marked 9 --occasions 9 --phi .9 --period 5 --visit-every 2", [0.9, 0.9**5]),
    ],
)
def test_a_study_knows_the_truth_of_each_family(command, line, truth):
    found = command.json(f"simulate {line} --replicates 2 --seed 1")["performance"]
    assert [row["truth"] for row in found] == pytest.approx(truth, abs=2e-5) and {row["usable"] for row in found} == {2}


def test_a_study_of_a_saved_fit_follows_its_coefficients(command):
    fit = command.json("fit voles.inp --phi ~mass --save fit.nc")
    found = command.json("simulate fit.nc --replicates 2 --seed 1")["performance"]
    assert [row["truth"] for row in found[1:]] == [row["estimate"] for row in fit["coefficients"][:2]]


def test_a_study_does_not_follow_what_each_replicate_draws_for_a_gap(command):
    rain = """'{"rain": [0.3, null, 1.1, -0.8, 0.5, -0.2]}'"""
    fit = command.json(f"fit voles.inp --phi ~rain --time-covariates {rain} --missing rain --save fit.nc")
    found = command.json("simulate fit.nc --replicates 2 --seed 1")["performance"]
    assert [row["parameter"] for row in found] == ["p", "phi", "phi"]
    assert [row["truth"] for row in found[1:]] == [row["estimate"] for row in fit["coefficients"][:2]]


def test_a_study_tells_its_candidates_where_nobody_looked(command):
    line = "simulate --marked 80,80,0,80,80 --phi .8 --p .6 --effort 1,1,0,1,1 --replicates 2 --seed 1 --set cjs"
    weights = {row["model"]: row["average_weight"] for row in command.json(line)["selection"]}
    assert max(weights, key=weights.get) == "phi(.) p(.)"


def test_a_study_names_what_its_design_cannot_estimate(command):
    text = command.text("simulate --marked 60 --occasions 4 --phi .7,.6,.8 --p .5,.6,.4 --replicates 2 --seed 1")
    assert "can estimate them: phi[time=3], p[time=4]." in text
