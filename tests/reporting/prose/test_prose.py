"""What a manuscript says of its estimates is true of them, and holds no code."""

import docx
import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT

DATA = ROOT / "examples" / "data"


@pytest.fixture
def written(tmp_path):
    def text_of(results, **keywords):
        cmr.report(results, tmp_path / "paper.docx", **keywords)
        document = docx.Document(tmp_path / "paper.docx")
        cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
        return "\n".join([*cells, *(paragraph.text for paragraph in document.paragraphs)])

    return text_of


def test_pooled_ages_stay_pooled_beside_an_individual_covariate(voles, written):
    fit = cmr.CJS(voles, phi="~I(Age > 0) + mass").fit()
    assert fit.predict("phi", mass=30)["note"].tolist() == ["", "for Age 1, 2, 3, 4"]
    assert [text.get_text() for text in fit.plot("phi").get_legend().get_texts()] == ["Age 0", "Age 1, 2, 3, 4"]
    text = written(fit)
    assert "at ages 1, 2, 3 and 4" in text and "with mass and whether age was above 0." in text


def test_a_threshold_is_shown_by_its_classes_and_a_capped_covariate_over_its_range(voles, written):
    low, high = voles.covariates["mass"].agg(["min", "max"])
    fit = cmr.CJS(voles, phi="~I(mass > 30)").fit()
    text = written(fit)
    assert all(f"{value:.3f} (" in text for value in fit.estimates["estimate"]) and "mean mass" not in text
    assert [label.get_text() for label in fit.plot("phi").get_xticklabels()] == [f"{low:g} to 30", f"30.1 to {high:g}"]
    along = cmr.CJS(voles, phi="~min(mass, 35)").fit().plot("phi").lines[0].get_xdata()
    assert (min(along), max(along)) == (low, high)


def test_abundance_is_not_said_to_be_that_of_a_mean_animal(voles, written):
    assert "The capture probability is given for an animal of mean mass." in written(cmr.Closed(voles, p="~mass").fit())


def test_formulas_and_coefficients_are_in_words(voles, written):
    formulas = {"phi": "~I(since_marking > 0) + poly(mass, 2) + (sex | time)", "p": "~I(since_capture == 1)"}
    text = written(cmr.CJS(voles, **formulas).fit(starts=1)).partition("To check before")[0]
    assert "Correlation of sex (F) and sex (M) by time" in text and "Mass, degree 2" in text
    assert not any(code in text for code in ("poly(", "I(", "==", "|", "[", "_"))


def test_a_posterior_does_not_quote_the_maximum(dippers):
    notes = " ".join(cmr.CJS(dippers, phi="~time", p="~time").sample(seed=1, progress=False).estimates["note"])
    assert "only their product is estimable" in notes and "0.53" not in notes


def test_a_label_reaches_a_variable_however_it_is_spelt(voles, written):
    covariates = voles.covariates.rename(columns={"sex": "Study_site", "mass": "Body mass (g)"})
    data = cmr.CaptureHistories(voles.histories, voles.counts, covariates=covariates)
    fit = cmr.CJS(data, phi="~study_site + scale(`Body mass (g)`)").fit()
    text = written(fit, labels={"Study site": "habitat", "Body mass (g)": "weight (g)"})
    assert "φ(habitat + weight)" in text and "Standardised weight" in text and " g)." in text
    assert "site" not in text.lower() and "mass" not in text.lower()
    with pytest.warns(cmr.DataWarning, match="nothing here is called 'wing'"):
        fit.methods(labels={"wing": "Wing (mm)"})


def test_one_state_is_no_variable_but_a_covariate_of_that_name_is(voles, written):
    marked = cmr.simulate([[200]] * 5, phi=0.6, p=0, f=0.1, seed=1)
    text = written(cmr.Multistate(marked, p=0).fit())
    assert "Dead-recovery analysis" in text and "state" not in text.lower() and "φ(·) p(= 0) f(·)" in text
    assert "varied with state." in cmr.CJS(voles.rename(sex="state"), phi="~state").fit().methods().text


def test_a_parameter_that_cannot_be_estimated_gets_no_figure(tmp_path):
    fit = cmr.Closed(cmr.read(DATA / "shrews.inp"), p="~time", c="~1", likelihood="full").fit()
    assert [path.name for path in cmr.save_figures(fit, tmp_path / "shrews.pdf")] == ["shrews-c.pdf"]


def test_the_methods_give_the_ages_at_marking(voles):
    fit = cmr.CJS(voles, phi="~I(Age > 1)", initial_age={"sex": {"M": 0, "F": 2}}).fit()
    assert "the age at marking (by sex: 2 for F, 0 for M) plus" in fit.methods().text


def test_known_fates_end_in_each_groups_survival(written):
    fit = cmr.KnownFate(cmr.read(DATA / "hares.csv", format="known_fate"), phi="~habitat").fit()
    sentence = written(fit).partition("Cumulative survival was")[2].partition("\n")[0]
    assert all(f"{value:.3f} (" in sentence for value in fit.derived.query("time == 26")["estimate"])


def test_states_keep_the_names_that_the_sheet_gave_them(written):
    data = cmr.simulate([[60, 60]] * 4, phi=0.7, p=0.6, psi=[[0.8, 0.2], [0.3, 0.7]], seed=1)
    histories = [history for history, count in zip(data.histories, data.counts, strict=True) for _ in range(int(count))]
    names = {"A": "Failed breeder", "B": "Successful breeder"}
    rows = [(tag, 2001 + t, names[x]) for tag, own in enumerate(histories) for t, x in enumerate(own) if x != "0"]
    with pytest.warns(cmr.DataWarning, match="Failed breeder"):
        data = cmr.CaptureHistories.from_captures(pd.DataFrame(rows, columns=["tag", "year", "state"]))
    text = written(cmr.Multistate(data).fit())
    assert "2 states (Failed breeder, Successful breeder)" in text and "in state Failed breeder" in text


@pytest.mark.filterwarnings("ignore:c_hat='auto'")
def test_a_fit_takes_the_c_hat_of_its_verdict(voles):
    model = cmr.CJS(cmr.CaptureHistories(voles.histories, 4 * voles.counts))
    assert 1 < cmr.verdict(model.fit()).c_hat == model.fit(c_hat="auto").c_hat == model.fit().with_c_hat("auto").c_hat


def test_a_class_with_a_gap_is_not_given_as_one_range(voles, written):
    masses = voles.covariates["mass"]
    runs = [masses[chosen].agg(["min", "max"]) for chosen in (masses <= 26, masses >= 33)]
    fit = cmr.CJS(voles, phi="~I(mass > 26 & mass < 33)").fit()
    assert fit.estimates["note"][0] == "for mass " + ", ".join(f"{low:g} ... {high:g}" for low, high in runs)
    assert "where mass was " + " or ".join(f"{low:g} to {high:g}" for low, high in runs) in written(fit)


def test_pooling_in_two_variables_gives_a_row_for_each_value(voles):
    rain = {"rain": [3, 1, 4, 1.5, 5]}
    text = str(cmr.CJS(voles, phi="~I(Age > 0) + mass + I(rain > 3)", time_covariates=rain).fit())
    assert " ".join(text.split()).count("for rain") == 4 and "for Age 1, 2, 3, 4; for rain 4, 5" in text


def test_classes_keep_their_labels_beside_the_same_covariate_at_its_mean(voles, written):
    text = written(cmr.CJS(voles, phi="~abs(mass - 30) + mass", p="~cut(mass, c(0, 30))").fit())
    assert "where mass was 30+" in text and "spline" not in text


def test_a_slope_for_each_group_is_a_finding(voles, written):
    assert written(cmr.CJS(voles, phi="~sex + sex:mass").fit()).count(") × mass was ") == 2


def test_in_a_robust_design_the_last_capture_is_a_session_ago():
    fit = cmr.RobustDesign(cmr.read(DATA / "mice.inp"), p="~I(since_capture == 1)").fit()
    assert "was caught in the previous session" in fit.methods().text


def test_many_labels_stay_beside_their_estimates(voles):
    fit = cmr.CJS(voles, phi="~I(Age > 0) * sex + I(mass > 30)", p="~I(since_capture == 1) + time").fit()
    latex = cmr.Table(fit.estimates).to_latex()
    assert (
        latex.count("begin{tabular}") == latex.count("Estimate (95") == latex.count("Levels")
        and "Sex: F; Age: 0" in latex
    )


@pytest.mark.parametrize("name", ["site", "first", "mixture", "recapture", "event", "term", "df"])
@pytest.mark.thorough
def test_a_group_that_is_called_as_one_of_ours_is_worded_as_the_users(voles, written, name):
    own, plain = (written(cmr.CJS(voles.rename(sex=x), phi=f"~{x} + Time").fit()) for x in (name, "kind"))
    assert own == plain.replace("kind", name).replace("Kind", name.capitalize())
