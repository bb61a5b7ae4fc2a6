"""Ages, tables of covariates, filter and assign, on the command line and in candidate sets."""

from pathlib import Path

import pandas as pd
import pytest

import bayescmr as cmr

RAIN = pd.DataFrame(
    {"time": [*range(1, 8)] * 2, "sex": ["Female"] * 7 + ["Male"] * 7, "rain": [*range(7), *[3, 0] * 3, 1]}
)
GROWTH = {f"m{time}": f"mass + {time} * (sex == 'Male')" for time in range(1, 8)}
ASSIGN = " ".join(f'--assign "{name}={text}"' for name, text in GROWTH.items())
AGES = {"sex": {"Female": 0, "Male": 2}}


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("--phi ~Age --initial-age sex=Female:0,Male:2", {"phi": "~Age", "initial_age": AGES}),
        ("--phi ~log(Age) --initial-age 1.5", {"phi": "~log(Age)", "initial_age": 1.5}),
        ("--phi ~Age --initial-age mass", {"phi": "~Age", "initial_age": "mass"}),
        (
            "--phi ~rain --p ~effort --time-covariates rain.csv --time-covariates effort=1,2,2,1,3,1",
            {"phi": "~rain", "p": "~effort", "time_covariates": {"rain": RAIN, "effort": [1, 2, 2, 1, 3, 1]}},
        ),
        *(
            (f"--phi ~m {ASSIGN} --varying-covariates m={form}", {"phi": "~m", "varying_covariates": {"m": [*GROWTH]}})
            for form in ("m{time}", ",".join(GROWTH), ",".join(f"{time}:m{time}" for time in range(6, 0, -1)))
        ),
    ],
)
def test_options_give_the_model_of_the_keywords(command, line, keywords):
    RAIN.to_csv("rain.csv", index=False)
    command.text(f"fit voles.inp {line} --save fit.nc")
    Path("rain.csv").unlink()
    expected = cmr.CJS(cmr.read("voles.inp").assign(**GROWTH), **keywords).fit()
    assert cmr.load("fit.nc").neg2lnl == pytest.approx(expected.neg2lnl, abs=1e-8)


def test_gaps_are_modelled_from_the_command_and_from_a_set(command):
    voles = cmr.read("voles.inp").covariates
    rows = {"ch": cmr.read("voles.inp").histories, "n": cmr.read("voles.inp").counts}
    rows |= {
        "sex": voles["sex"].astype(str).mask(voles.index % 3 == 0, "U"),
        "mass": voles["mass"].mask(voles.index % 4 == 0),
    }
    pd.DataFrame(rows).to_csv("gaps.csv", index=False)
    Path("set.toml").write_text(
        'model = "cjs"\n[defaults]\nmissing = ["mass", {sex = "U"}]\n[grid]\nphi = ["~1", "~sex + mass"]\n'
    )
    reading = "fit gaps.csv --groups sex --covariates mass"
    assert "missing" in command.error(f"{reading} --phi ~mass")
    command.text(f"{reading} --phi ~sex+mass --missing mass,sex=U --save fit.nc")
    data = cmr.read("gaps.csv", groups=["sex"], covariates=["mass"])
    expected = cmr.CJS(data, phi="~sex + mass", missing={"mass": None, "sex": "U"}).fit()
    assert cmr.load("fit.nc").neg2lnl == pytest.approx(expected.neg2lnl, abs=1e-8)
    assert f"{expected.aicc:.2f}" in command.text(f"{reading} --set set.toml")


def test_filters_come_before_assignments_unless_they_read_them(command):
    text = command.text("fit voles.inp --filter 'z < 1' --assign 'z=scale(mass)' --filter 'mass > 28' --save fit.nc")
    expected = cmr.read("voles.inp").filter("mass > 28").assign(z="scale(mass)").filter("z < 1")
    pd.testing.assert_frame_equal(cmr.load("fit.nc").model.data.covariates, expected.covariates)
    assert "filter: mass > 28" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--filter 'mas > 1'", "Did you mean 'mass'"),
        ("--assign 'mass == 1'", "NAME=EXPRESSION"),
        ("--derive x=scale(phi)", "is for covariates"),
        ("--initial-age sex=Female", "LABEL:VALUE"),
        ("--time-covariates snow.csv", "snow.csv"),
        ("--time-covariates rain.csv --table rain.csv", "rain.csv"),
    ],
)
def test_wrong_options_are_refused(command, line, message):
    RAIN.to_csv("rain.csv", index=False)
    assert message in command.error(f"fit voles.inp {line}")


def test_a_set_finds_its_table_beside_it_and_adds_others(command):
    Path("sets").mkdir()
    RAIN.to_csv("sets/rain.csv", index=False)
    Path("sets/own.toml").write_text("""model = "cjs"
[defaults]
time_covariates = "rain.csv"
initial_age.sex = { Female = 0, Male = 2 }
varying_covariates.m = "m{time}"
[models]
all = { phi = "~rain + frost + m + cut(Age, c(0, 2))", p = "~snow", time_covariates.frost = [0, 1, 1, 0, 0, 0] }
other = { phi = "~Age", initial_age.mass_class = { False = 1, True = 0 } }
""")
    data = cmr.read("voles.inp").assign(**GROWTH, mass_class="mass > 30")
    snow = pd.DataFrame({"time": range(1, 8), "snow": [0, 1, 0, 0, 1, 1, 0]})
    models = cmr.candidate_set("sets/own.toml", data, time_covariates=snow)
    given = {"rain": RAIN, "frost": [0, 1, 1, 0, 0, 0], "snow": snow}
    own = cmr.CJS(
        data, **models["all"].formulas, time_covariates=given, initial_age=AGES, varying_covariates={"m": [*GROWTH]}
    )
    assert models["all"].fit().neg2lnl == own.fit().neg2lnl
    assert models["other"].design("phi")["Age"].max() == 6
