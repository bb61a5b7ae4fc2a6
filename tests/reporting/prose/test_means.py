"""A manuscript gives a parameter's mean over its random effects, and a curve over each covariate."""

import re

import docx
import numpy as np
import pytest

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")

WEATHER = {"rain": [8, 20, 10, 2, 5, 15], "frost": [3, 1, 4, 9, 5, 2]}
AGES = "~cut(Age, c(0, 1))"


@pytest.fixture(scope="module")
def birds():
    data = cmr.simulate([150] * 7, phi=[0.8, 0.4, 0.7, 0.5, 0.85, 0.55], p=0.7, seed=1)
    return cmr.CaptureHistories(data.histories, data.counts, times=range(1980, 1987))


def manuscript(result, folder, **keywords):
    """The text, with the captions; and the cells of the tables."""
    cmr.report(result, folder / "paper.docx", **keywords)
    document = docx.Document(folder / "paper.docx")
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return "\n".join(each.text for each in document.paragraphs), " ".join(cells)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["fit", "posterior", "average"])
def test_survival_in_the_mean_year_is_given_for_each_age(birds, kind, tmp_path):
    model = cmr.CJS(birds, phi=f"{AGES} + rain + frost + (1 | time)", time_covariates=WEATHER)
    if kind == "posterior":
        result = model.sample(200, 200, 2, seed=1, cores=1, budget=0, progress=False)
    elif kind == "average":
        result = cmr.model_average([model.fit(), cmr.CJS(birds, phi=f"{AGES} + (1 | time)").fit()])
    else:
        result = model.fit()
    text, cells = manuscript(result, tmp_path)
    sentence = text.partition("survival in the mean year, at the mean of frost (4) and rain (10), was")[2]
    means = result.predict("phi", rain=10, frost=4, effects="average")["mean" if kind == "posterior" else "estimate"]
    for mean in means[:2]:
        shown = [f"{mean:.{places}f} (" for places in (2, 3)]
        assert any(each in sentence.partition("\n")[0] and each in cells for each in shown)
    assert "averaged over the normal distribution of the random effects, with frost and rain at their means" in text
    assert "Lines and bands are for the median year, at the mean of frost (4). Points and bars" in text
    files = cmr.save_figures(result, tmp_path / "f.svg")
    assert {path.stem for path in files} == {"f-phi", "f-phi-frost", "f-phi-rain"}


@pytest.mark.thorough
def test_an_effect_of_animals_gives_the_mean_over_them(voles, tmp_path):
    fit = cmr.CJS(voles, p="~(1 | animal)").fit()
    mean = fit.predict("p", effects="average")["estimate"].item()
    text = manuscript(fit, tmp_path)[0]
    assert f"capture probability as a mean over animals was {mean:.3f}" in text


@pytest.mark.thorough
def test_a_nuisance_that_barely_varies_has_no_figure(tmp_path):
    data = cmr.simulate([400] * 4, secondary=[4] * 4, phi=0.7, p=np.repeat([0.65, 0.8, 0.65, 0.8], 4), seed=1)
    files = cmr.save_figures(cmr.RobustDesign(data, p="~session", emigration="none").fit(), tmp_path / "f.svg")
    assert [path.stem for path in files] == ["f-p", "f-N"]


@pytest.mark.thorough
def test_the_variables_of_a_pymc_model_are_not_taken_for_ours(birds, tmp_path):
    model = cmr.CJS(birds)
    idata = model.sample(200, 200, 2, seed=1, cores=1, budget=0, progress=False).idata
    draws = idata["posterior"]["phi"].squeeze(drop=True)
    idata["posterior"]["growth"] = 2 * draws
    text = manuscript(model.from_idata(idata), tmp_path)[0]
    quoted = re.search(r"variable “growth” was ([\d.]+)", text)
    assert (
        float(quoted[1]) == pytest.approx(2 * float(draws.mean()), abs=0.005)
        and "Other variables of the PyMC model" in text
    )
    assert "Derived" not in text and "Describe any equations, priors and data of your own" in text


def test_the_sine_link_has_logit_intervals(birds):
    fit = cmr.CJS(birds, links={"phi": "sin", "p": "sin"}).fit()
    logits = [np.log(x / (1 - x)) for x in fit.estimates.loc[0, ["lower", "estimate", "upper"]]]
    assert logits[2] - logits[1] == pytest.approx(logits[1] - logits[0])
    assert "(CI) on the logit scale" in fit.methods().text and "formed on the logit scale" in str(fit)
    mixed = cmr.CJS(birds, links={"phi": "sin", "p": "cloglog"}).fit()
    assert "on the link scale (the logit for the sine link)" in mixed.methods().text
