"""``bayescmr run`` on MARK's jobs."""

from pathlib import Path

import pytest
from scipy.special import expit

import bayescmr as cmr
from job_files import constant, job_text


def test_a_job_is_fitted_beside_marks_output_and_sampled_into_a_report(command):
    Path("mark001.out").write_text(" -2logL { Phi(~flood)p(~1) } = 661.1028\n")
    priors = "--priors 'phi[Phi:flood]=Normal(0,0.5)' --priors 'p[p g1 c1 a1 t2]=Beta(9,1)'"
    text = command.text("run mark001.inp --sample --draws 200 --seed 1 --gof --report paper.docx " + priors)
    for words in (
        "660.1028",
        "It stopped 1.0000 short",
        "Normal(mu=0, sigma=0.5) on Phi:flood",
        "Beta(alpha=9, beta=1)",
        "posterior by NUTS",
        "Goodness of fit",
    ):
        assert words in " ".join(text.split())
    assert Path("paper.docx").stat().st_size > 10_000
    [model] = command.json("run mark001.inp")["models"].values()
    assert model["mark"]["neg2lnl"] == 661.1028 and model["neg2lnl"] == pytest.approx(660.1028, abs=1e-4)
    assert command.text("run i=mark001.inp l=printout.txt") == "" and "660.1028" in Path("printout.txt").read_text()


def test_several_jobs_or_their_folder_are_compared(command):
    Path("mark002.inp").write_text(job_text("Live", cmr.read("mark001.inp"), constant, name="constant"))
    for words in ".", "mark001.inp mark002.inp":
        assert [row["model"] for row in command.json(f"run {words}")["comparison"]] == ["Phi(~flood)p(~1)", "constant"]
    assert "only MARK's jobs are read as a set" in command.error("run mark001.inp emigration.in")
    assert "is also an input" in command.error("run . l=mark002.inp")
    assert "is for MARK's jobs" in command.error("run emigration.in --gof")


def test_impossible_histories_are_dropped_only_if_asked(command):
    data = cmr.CaptureHistories(["101", "110", "100"], [8, 2, 20])
    Path("job.inp").write_text(job_text("Live", data, lambda at: {"b": 1} if at.name == "Phi" else at.time - 2))
    assert "--impossible" in command.error("run job.inp")
    assert command.json("run job.inp --impossible drop")["n_animals"] == 28


def test_the_profiles_and_covariates_that_a_job_asks_for_are_shown(command):
    data = cmr.read("voles.inp")

    def cell(at):
        return {"a": 1, "b": "mass"} if at.name == "Phi" else constant(at)

    Path("job.inp").write_text(job_text("Live", data, cell, more="Profile Intervals chat=2 1 2;\nicvalues=25;\n"))
    [found], fit = command.json("run job.inp")["models"].values(), cmr.CJS(data, phi="~mass").fit()
    assert found["predict"][0]["estimate"] == pytest.approx(fit.predict("phi", mass=25)["estimate"].item(), rel=1e-5)
    assert found["profile"][0]["lower"] == pytest.approx(fit.with_c_hat(2).profile("p")["lower"].item(), rel=1e-4)


@pytest.mark.parametrize("by_time", [False, True])
def test_the_values_that_a_job_asks_for_can_change_over_time(by_time, command):
    data = cmr.read("voles.inp")
    times = range(1, data.n_occasions)
    data = data.assign(**{f"m{time}": f"mass + {time}" for time in times}).drop("mass")

    def cell(at):
        return {f"a{at.time * by_time}": 1, "b": f"m{at.time}"} if at.name == "Phi" else constant(at)

    more = f"icvalues={','.join(str(20 + time) for time in times)};\n"
    Path("job.inp").write_text(job_text("Live", data, cell, more=more))
    [found] = command.json("run job.inp")["models"].values()
    beta = {row["term"]: row["estimate"] for row in found["coefficients"]}
    expected = [expit(beta[f"a{time * by_time}"] + beta["b"] * (20 + time)) for time in times]
    assert [row["estimate"] for row in found["predict"]] == pytest.approx(expected)
