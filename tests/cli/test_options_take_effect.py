"""An option does what it says, or the command says that it does not."""

from pathlib import Path

import pytest

import bayescmr as cmr


@pytest.mark.thorough
@pytest.mark.parametrize("models", ["--model closed --p ~time", "--set two.toml"])
def test_the_c_hat_that_is_applied_is_that_of_the_verdict(command, models):
    data = cmr.simulate(population=150, occasions=5, p=0.3, seed=2)
    cmr.write(cmr.CaptureHistories(data.histories, 2 * data.counts), "pairs.inp")
    Path("two.toml").write_text('model = "closed"\n[models.a]\np = "~time"\n[models.b]\np = "~1"')
    applied = []
    for option in "--gof", "--min-expected 12":
        found = command.json(f"fit pairs.inp {models} --c-hat auto {option}")
        fit = found["models"]["a"] if "models" in found else found
        assert fit["c_hat"] == fit["gof"]["verdict"]["c_hat"] == found["verdict"]["c_hat"]
        applied.append(fit["c_hat"])
    assert applied[0] > applied[1] == 1


@pytest.mark.thorough
def test_labels_reach_a_table_or_get_a_warning(command):
    for name in "o.md", "o.html":
        command.text(f"fit voles.inp --phi ~sex --table {name} --labels Male=Bucks")
        assert "Bucks" in Path(name).read_text("utf-8")
    assert "--labels are not used in o.csv" in command("fit voles.inp --table o.csv --labels Male=Bucks").stderr
    with pytest.warns(cmr.BayescmrWarning, match="labels are not used"):
        cmr.CJS(cmr.read("voles.inp")).fit().summary().save("o.txt", labels={"Male": "Bucks"})


def test_gof_warns_of_priors_that_it_does_not_use(command):
    assert "--priors do not change" in command("gof dippers.csv --priors phi=Beta(80,2)").stderr


@pytest.mark.thorough
def test_replicates_are_fitted_as_the_saved_fit_was(command):
    command.text("fit dippers.csv --priors phi=Beta(8000,2000) --map --level 0.9 --save mode.nc")
    line = "simulate mode.nc --replicates 2 --seed 1"
    # The prior alone has an SD of 0.004, and the data alone give about 0.02.
    assert command.json(line)["performance"][0]["average_se"] < 0.005
    assert "The 90% intervals should cover 0.9," in command.text(line)
    command.text("fit dippers.csv --c-hat 4 --save wide.nc")
    assert "has a c-hat of 4" in command("simulate wide.nc --replicates 2 --seed 1").stderr


def test_effort_may_be_json(command):
    listed, plain = (
        command.json(f"fit voles.inp --p ~effort --effort {x}") for x in ("[1,2,3,1,2,3,1]", "1,2,3,1,2,3,1")
    )
    assert listed["estimates"] == plain["estimates"]


def test_derive_has_the_logic_of_formulas(command):
    male, female = "phi[sex=Male] > 0.99", "phi[sex=Female] > 0.1"
    asked = f"--derive 'a={male} & {female}' --derive 'b={male} | {female}' --derive 'c=!({male})'"
    assert [row["estimate"] for row in command.json(f"fit voles.inp --phi ~sex {asked}")["derive"]] == [0, 1, 1]


@pytest.mark.thorough
def test_derive_warns_of_pairs_of_rows_that_do_not_correspond(command):
    assert "do not correspond" in command("fit voles.inp --phi ~sex --p ~I(Time>2) --derive a=phi*p").stderr
    alike = command("fit voles.inp --phi ~sex*time --derive a=phi[sex=Male]-phi[sex=Female]")
    assert alike.exit_code == 0 and "--derive" not in alike.stderr
    shifted = command("fit voles.inp --phi ~Time --p ~time --derive a=phi*p")
    assert shifted.exit_code == 0 and "with p[time=2]" in shifted.stderr
