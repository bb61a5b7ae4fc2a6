"""A report on posteriors says what a Bayesian paper says, and nothing that is for a fit."""

import re

import docx
import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.results.result import Result

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")

RAIN = [0.8, 2.0, 1.0, -0.2, 0.0, -1.5]


def sampled(model):
    return model.sample(200, 200, 2, seed=1, cores=1, budget=0, progress=False)


def body_and_tables(results, path, **keywords):
    cmr.report(results, path, **keywords)
    document = docx.Document(path)
    body = "\n".join(each.text for each in document.paragraphs).partition("To check before submitting")[0]
    return body, [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]


@pytest.fixture(scope="module")
def posteriors():
    data = cmr.simulate([80] * 7, phi=1 / (1 + np.exp(-0.5 - 0.5 * np.array(RAIN))), p=0.7, seed=1)
    data = cmr.CaptureHistories(data.histories, data.counts, times=range(1980, 1987))
    formulas = {"years": "~rain + (1 | time)", "constant": "~1"}
    return {name: sampled(cmr.CJS(data, phi=phi, time_covariates={"rain": RAIN})) for name, phi in formulas.items()}


@pytest.mark.thorough
def test_a_set_has_one_table_of_its_own_criterion_and_no_code(posteriors, tmp_path):
    body, tables = body_and_tables(posteriors, tmp_path / "paper.docx", labels={"rain": "Sahel rainfall"})
    assert tables[0][0][-5:] == ["elpdLOO", "Δelpd", "SE of Δ", "pLOO", "Stacking weight"]
    assert not re.findall(r"\w\(\)|\bAIC|ĉ|c.hat|sahel", body)
    assert re.search(r"of Sahel rainfall was [\d.]+ \([^)]*; positive with probability", body)
    assert "the SD among years was" in body


@pytest.mark.thorough
def test_the_probability_of_a_sign_is_that_of_the_draws(voles, tmp_path):
    posterior = sampled(cmr.CJS(voles, p="~sex + Time"))
    chance = posterior.derive(lambda v: v("p", sex="M", Time=3) > v("p", sex="F", Time=3))["mean"].item()
    head, *rows = body_and_tables(posterior, tmp_path / "paper.docx")[1][-1]
    assert {row[1]: row[head.index("Pr(+)")] for row in rows}["Sex (M)"] == f"{chance:.2f}"


@pytest.mark.thorough
def test_an_overdispersed_posterior_is_not_told_to_use_c_hat(tmp_path):
    data = cmr.simulate([60] * 8, phi=0.7, p=0.5, seed=1)
    model = cmr.CJS(cmr.CaptureHistories(data.histories, 2 * data.counts), phi="~time")
    posterior = sampled(model)
    assert "c_hat=" in str(cmr.verdict(model.fit()))
    for verdict in cmr.verdict(posterior), cmr.verdict([posterior, sampled(cmr.CJS(model.data))]):
        assert verdict.kind == "overdispersed" and "random effects" in verdict.advice[-1]
        assert not re.findall("c.hat", str(verdict))
    posterior.report(tmp_path / "paper.html")
    page = re.sub('src="[^"]*"', "", (tmp_path / "paper.html").read_text("utf-8"))
    assert "random effects" in page and not re.findall("c[-_]hat|ĉ", page)


def test_a_probability_is_one_number():
    frame = pd.DataFrame({"parameter": ["gap", "higher"], "mean": [0.12, 0.9985], "sd": [0.04, np.nan]})
    frame = frame.assign(lower=[0.04, np.nan], upper=[0.2, np.nan], note="")
    frame.attrs = {"posterior": True, "level": 0.9}

    def cells(table):
        return [
            [cell.strip() for cell in line.split("|")[1:-1]] for line in cmr.Table(table).to_markdown().splitlines()
        ]

    assert cells(frame)[0] == ["Parameter", "Mean (90% CrI)", "SD"] and cells(frame)[3:] == [["higher", r"\> 0.99", ""]]
    assert cells(frame[1:])[::2] == [["Parameter", "Posterior probability"], ["higher", r"\> 0.99"]]


def test_the_level_is_that_of_the_results(flood, by_time, monkeypatch):
    usual = Result.context.fget

    def context(result):
        return usual(result) | {"level": 0.9 if "flood" in result.covariates else 0.95}

    monkeypatch.setattr(Result, "context", property(context))
    assert "90%, formed" in str(flood) and "Estimate (90% CI)" in cmr.Table(flood.estimates).to_markdown()
    with pytest.raises(cmr.ModelError, match="'flood' has 90% intervals and 'time' has 95% ones"):
        cmr.methods({"flood": flood, "time": by_time})


def test_a_label_keeps_its_capitals_in_a_sentence_and_gains_one_at_a_head(flood):
    assert "varied with Rhône flood." in flood.methods(labels={"flood": "Rhône flood"}).text
    assert "| High water " in cmr.Table(flood.estimates, labels={"flood": "high water"}).to_markdown()
    assert " pH |" in cmr.Table(flood.estimates, labels={"flood": "pH"}).to_markdown()
