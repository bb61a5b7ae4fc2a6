"""What a manuscript says of its numbers is true of them, and enough to reproduce them."""

import docx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.reporting.drawings import estimate_drawings
from bayescmr.reporting.quoting import is_repeat
from bayescmr.reporting.words import Words

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")

RAIN = [0.8, 2.0, 1.0, -0.2, 0.0, -1.5]


def sampled(model):
    return model.sample(600, 300, 2, seed=1, cores=1, budget=0, progress=False)


def paper(results, folder, **keywords):
    cmr.report(results, folder / "paper.docx", **keywords)
    document = docx.Document(folder / "paper.docx")
    text = "\n".join(each.text for each in document.paragraphs).replace("\N{NO-BREAK SPACE}", " ")
    return text, [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]


def joined_levels(fit):
    half = fit.with_level(0.5).derive(lambda v: {"Half": v("p")})
    return half, fit.derive(lambda v: {"Usual": v("p")})


def test_the_level_survives_a_merge_and_mixed_levels_are_shown(flood):
    half, usual = joined_levels(flood)
    assert "interval_level" not in usual
    merged = cmr.Table(half.merge(pd.DataFrame({"parameter": ["Half"], "who": ["x"]}))).to_markdown()
    assert "Estimate (50% CI)" in merged and "Level" not in merged
    head, _, first, second = cmr.Table(pd.concat([half, usual])).to_markdown().splitlines()[:4]
    assert "Estimate (CI)" in head and "50%" in first and "95%" in second


@pytest.mark.thorough
def test_added_rows_keep_their_own_level(flood, tmp_path):
    half, usual = joined_levels(flood)
    merged = usual.assign(parameter="Merged").merge(pd.DataFrame({"parameter": ["Merged"]}))
    text, _ = paper(flood.with_level(0.5), tmp_path, add={"Both": pd.concat([half, usual]), "One": merged})
    for name, level in ("Half", 50), ("Usual", 95), ("Merged", 95):
        assert f"{name} was {usual['estimate'][0]:.3f} ({level}% CI" in text
    assert "One: the table does not say the level" in text


@pytest.mark.thorough
def test_the_range_of_a_matrix_is_that_of_moving(tmp_path):
    psi = [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.15, 0.05, 0.8]]
    data = cmr.simulate([[60] * 3] * 4, phi=0.8, p=0.7, psi=psi, seed=1)
    assert "The probability of moving ranged from" in paper(cmr.Multistate(data).fit(), tmp_path)[0]


@pytest.mark.thorough
def test_an_average_says_what_it_counts_as_zero_and_does_not_copy_p(tmp_path):
    data = cmr.simulate([60, 20, 20, 20], phi=0.8, p=0.5, leave=0.05, secondary=[3] * 4, seed=1)
    fits = {kind: cmr.RobustDesign(data, emigration=kind).fit() for kind in ("none", "markovian")}
    text, tables = paper(fits, tmp_path)
    weight = cmr.model_average(fits).weights["none"]
    assert f"staying away as 0 in models without them, which have {weight:.1%} of the weight" in text
    assert "Recapture" not in str(tables)
    fits["none"] = cmr.RobustDesign(data, emigration="markovian", leave=0, stay_away=0).fit()
    text, _ = paper(fits, tmp_path)
    assert "staying away, the average leaves out the models in which the value has no effect" in text


@pytest.mark.thorough
def test_a_paper_on_random_years(tmp_path):
    data = cmr.simulate([80] * 7, phi=0.6, p=0.7, seed=1)
    data = cmr.CaptureHistories(data.histories, data.counts, times=range(1980, 1987))
    posterior = sampled(cmr.CJS(data, phi="~scale(rain) + (1 | time)", time_covariates={"rain": RAIN}))

    def questions(v):
        phi = v("phi", rain=0, effects="average")
        return {"Usual survival": phi, "Some survive": phi > 0}

    table = posterior.derive(questions)
    assert table["note"][0] == "the mean over the effects of time"
    text, tables = paper(posterior, tmp_path, add={"Rain": table})
    assert "Taking the mean over years, usual survival was" in text and "“Some survive” was > 0.99" in text
    assert f"its mean ({np.mean(RAIN):.6g}) and dividing by its SD ({np.std(RAIN, ddof=1):.6g})" in text
    assert "mean square of 1" in text and "split equally" in text
    assert "Over the parameters of the model, the largest" in text
    assert ["Parameter", "Mean (95% CrI)", "SD"] in [table[0] for table in tables]


@pytest.mark.thorough
def test_a_paper_gives_no_value_that_the_data_do_not_determine(dippers):
    posterior = sampled(cmr.CJS(dippers, phi="~time", p="~time"))
    last = posterior.estimates.query("parameter == 'phi'")[-1:]
    assert cmr.Table(last).to_markdown().splitlines()[2].count("\N{EM DASH}") == 2
    ax = Figure().subplots()
    estimate_drawings({"": posterior._record}, Words(), "")[0].draw(ax)
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    assert posterior.estimates["mean"][0] in heights and last["mean"].iloc[0] not in heights


def test_long_alternatives_are_told_apart(dippers):
    fits = {phi: cmr.CJS(dippers, phi=phi).fit() for phi in ("~time", "~cut(Time, c(0, 2))")}
    text = cmr.methods(fits).text
    assert "took 2 forms: in one it varied with " in text and "; in the other it varied with " in text


def test_a_mean_is_rounded_in_a_sentence_and_a_name_keeps_its_capitals():
    words = Words({"covariates": ["PpnGrass", "Mass"]})
    assert words.place({"PpnGrass": 0.636080708}) == "where PpnGrass was 0.6361"
    assert words.place({"Mass": 20.125}) == "where mass was 20.125"


def test_recapture_is_reported_though_it_shares_a_lower_limit_with_first_capture():
    """No animal is caught again, and none is caught on the second occasion, so both have a lower limit of 0."""
    data = cmr.CaptureHistories(["1000", "0010", "0001"], [40, 15, 8])
    fit = cmr.Closed(data, p="~night", c="~1", time_covariates={"night": ["dry", "wet", "dry", "dry"]}).fit()
    assert not is_repeat("c", fit.estimates, record_of(fit))
