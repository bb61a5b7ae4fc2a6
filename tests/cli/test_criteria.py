"""The criterion by which the command ranks posteriors."""

from pathlib import Path

import pytest

import bayescmr as cmr

SAMPLE = "fit voles.inp --sample --draws 60 --chains 2 --seed 1"
SET = 'model = "cjs"\n[models.constant]\nphi = "~1"\n[models.years]\nphi = "~(1 | time)"\n'


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_a_set_and_one_model_are_scored_as_in_python(command):
    Path("set.toml").write_text(SET)
    posterior = cmr.CJS(cmr.read("voles.inp")).sample(60, chains=2, seed=1, progress=False)
    found = command.json(f"{SAMPLE} --set set.toml --criterion future --predict-from 5")
    [row] = [row for row in found["comparison"] if row["model"] == "constant"]
    assert found["criterion"] == "future" and row["elpd_future"] == posterior.leave_future_out(5, seed=1).elpd
    found = command.json(f"{SAMPLE} --criterion kfold --folds 2 --hold-out sex")
    assert found["posterior"]["kfold"]["elpd"] == posterior.kfold(2, "sex", seed=1).elpd
    assert all(row["weight"] > 0 for row in command.json(f"{SAMPLE} --set set.toml")["comparison"])


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_documents_are_ranked_as_the_comparison_is(command):
    Path("set.toml").write_text(SET.replace("~(1 | time)", "~sex"))
    found = command.json(f"{SAMPLE} --set set.toml --criterion kfold --folds 2 --report paper.tex --level 0.8")
    text = " ".join(Path("paper.tex").read_text("utf-8").split())
    assert "2-fold cross-validation" in text and "Pareto-smoothed" not in text and "80\\%" in text
    assert f"stacking weight of {found['comparison'][0]['stacking_weight']:.3f}" in text


def test_the_level_is_that_of_every_interval(command):
    fit = cmr.CJS(cmr.read("voles.inp")).fit().with_level(0.8)
    found = command.json("fit voles.inp --level 0.8 --profile phi")
    assert found["level"] == 0.8 and found["estimates"][0]["lower"] == pytest.approx(fit.estimates["lower"][0])
    assert found["profile"][0]["lower"] == pytest.approx(fit.profile("phi", progress=False)["lower"][0])
    assert "between 0 and 1" in command.error("fit voles.inp --level 90")


def test_options_that_would_be_ignored_are_refused(command):
    assert "Add --sample" in command.error("fit voles.inp --set cjs --criterion kfold")
    assert "--folds needs --criterion kfold" in command.error(f"{SAMPLE} --set cjs --folds 3")
    assert "--average goes by LOO" in command.error(f"{SAMPLE} --set cjs --criterion kfold --average")
