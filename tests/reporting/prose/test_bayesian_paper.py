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


def test_each_prior_of_a_set_is_given_once_with_the_models_that_have_it(voles):
    slope, shared = {"scale(mass)": "Laplace(mu=0, b=0.5)"}, {"baseline": "Beta(6, 4)"}
    models = {
        "both": cmr.CJS(voles, phi="~sex + scale(mass)", priors={"phi": shared | slope}),
        "by sex": cmr.CJS(voles, phi="~sex", priors={"phi": shared}),
        "by size": cmr.CJS(voles, phi="~scale(mass)", priors={"phi": shared | slope}),
    }
    text = cmr.methods({name: model.map() for name, model in models.items()}).text
    assert text.count("Beta(6, 4)") == text.count("Laplace (") == 1
    assert "In every model, the priors for φ were Beta(6, 4) on the baseline" in text
    (with_slope,) = (sentence for sentence in text.split(". ") if "Laplace (" in sentence)
    assert "“both”" in with_slope and "“by size”" in with_slope and "“by sex”" not in with_slope


def test_a_prior_on_moves_names_its_states_by_their_labels():
    data = cmr.simulate([[40, 40]] * 4, phi=0.8, p=0.6, psi=[[0.8, 0.2], [0.3, 0.7]], seed=1)
    first, second = data.states
    model = cmr.Multistate(data, priors={"psi": {f"state={first}": "Dirichlet([4, 1])"}})
    text = cmr.methods(model.map(), labels={"state": "colony", first: "North", second: "South"}).text
    assert "Dirichlet(4, 1) in colony North (in the order North, South)" in text and "state=" not in text


@pytest.mark.thorough
def test_a_low_bayesian_p_value_is_not_called_no_evidence(tmp_path, monkeypatch):
    posterior = sampled(cmr.CJS(cmr.simulate([150] * 6, phi=0.7, p=0.7, seed=2)))
    assert "no evidence of lack of fit" in body_and_tables(posterior, tmp_path / "paper.docx")[0]
    # The tests pass, and this check's P-value now counts as low.
    monkeypatch.setattr("bayescmr.results.sets.verdicts._LOW_P_VALUE", 1.0)
    body, _ = body_and_tables(posterior, tmp_path / "paper.docx")
    assert "The evidence on the fit was mixed. The tests" in body and "points to some misfit" in body
    assert "no evidence of lack of fit" not in body
    assert "predictive check points to misfit" in docx.Document(tmp_path / "paper.docx").element.xml


@pytest.mark.thorough
def test_ages_keep_their_order_though_the_first_year_lacks_one(tmp_path):
    study = cmr.simulate([60] * 5, phi=0.7, p=0.7, seed=1)
    stages = {"stage": ["chick"] * len(study.histories) + ["adult"] * len(study.histories)}
    data = cmr.CaptureHistories(study.histories * 2, [*study.counts, *study.counts], covariates=stages)
    fit = cmr.CJS(data, phi="~cut(Age, c(0, 1, 2)) + time", initial_age={"stage": {"chick": 0, "adult": 2}}).fit()
    ages = ["Age 0", "Age 1", "Age 2+"]
    figure = fit.plot("phi")
    assert [text.get_text() for text in figure.get_legend().get_texts()][:3] == ages
    body, tables = body_and_tables(
        fit, tmp_path / "paper.docx", labels={"stage": "age at ringing"}, add={"Mine": figure}
    )
    assert tables[0][0][-3:] == ages
    assert "(by age at ringing: 2 for adult, 0 for chick)" in body
    assert "Mine. Points are estimates, and bars are 95% confidence intervals." in body
