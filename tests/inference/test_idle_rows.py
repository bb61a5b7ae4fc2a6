"""Times at which a series has no data: they are left out of its mean, and their rows say that they are predictions."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
YEARS, WALKS = range(2001, 2010), "~site + rw(time, by=site)"
# Site C misses 2003, which its survivors span, and is given up after 2005.
SURVEYS = {"A": list(YEARS), "C": [2001, 2002, 2004, 2005]}
CALENDAR = pd.DataFrame([(x, year, 1) for x in SURVEYS for year in SURVEYS[x]], columns=["site", "time", "effort"])
PREDICTION = "a prediction: one of its random effects has no data"


def study(unsurveyed="0"):
    rng, histories, time = np.random.default_rng(1), [], np.arange(9)
    for years in SURVEYS.values():
        looked = np.isin(YEARS, years)
        first = rng.choice(time[looked][:-1], (600, 1))
        is_alive = np.cumprod((time <= first) | (rng.random((600, 9)) < 0.65 + 0.25 * np.cos(time)), axis=1) > 0
        seen = (time == first) | ((time > first) & is_alive & (rng.random((600, 9)) < 0.7))
        histories += map("".join, np.where(looked, seen.astype(int).astype(str), unsurveyed))
    return cmr.CaptureHistories(histories, covariates={"site": np.repeat(list(SURVEYS), 600)}, times=YEARS)


def noted(model, field="has_effect_without_data", name="phi"):
    """The model's rows whose notes have this field set."""
    [real] = (each for each in specification_of(model).bound.design.reals if each.name == name)
    return real.frame[[getattr(note, field) for note in real.notes]]


def assert_is_of_own_years(result, centre):
    rows = result.estimates.query("parameter == 'phi' and site == 'C'")
    is_own = rows["time"].astype(int) < 2005
    assert [PREDICTION in note for note in rows["note"]] == (~is_own).tolist()
    mean = result.predict("phi", effects="average").iloc[1]
    assert mean[centre] == pytest.approx(rows[centre][is_own].mean(), rel=1e-6)
    assert "only over time 2001, 2002, 2003, 2004" in mean["note"] and PREDICTION not in mean["note"]
    notes = result.predict("phi", site="C", time=[2004, 2005])["note"]
    assert [PREDICTION in note for note in notes] == [False, True]


@pytest.mark.parametrize(("unsurveyed", "keywords"), [("0", {"effort": CALENDAR}), (".", {})])
def test_a_sites_mean_ends_with_its_surveys(unsurveyed, keywords):
    fit = cmr.CJS(study(unsurveyed), phi=WALKS, **keywords).fit()
    assert_is_of_own_years(fit, "estimate")
    means = fit.derive(lambda v: {site: v("phi", site=site).mean() for site in "AC"})
    assert [PREDICTION in note for note in means["note"]] == [False, True]


@pytest.mark.thorough
def test_so_it_does_in_posteriors_averages_and_saved_results(tmp_path):
    models = {phi: cmr.CJS(study(), phi=phi, effort=CALENDAR) for phi in (WALKS, f"{WALKS} + rw(time)")}
    assert_is_of_own_years(cmr.model_average({phi: model.fit() for phi, model in models.items()}), "estimate")
    drawn = {x: model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False) for x, model in models.items()}
    drawn[WALKS].save(tmp_path / "posterior.nc")
    assert_is_of_own_years(cmr.load(tmp_path / "posterior.nc"), "mean")
    assert_is_of_own_years(cmr.model_average(drawn), "estimate")


@pytest.mark.parametrize("term", ["ar1(time, by=site)", "(1 | site:time)", "rw(time, by=site) + (1 | animal)"])
def test_every_kind_of_term_notes_its_levels_without_data(term):
    rows = noted(cmr.CJS(study(), phi=f"~{term}", effort=CALENDAR))
    assert set(zip(rows["site"], rows["time"], strict=True)) == {("C", year) for year in range(2005, 2009)}


def test_a_year_that_another_site_informs_is_no_prediction():
    assert noted(cmr.CJS(study(), phi="~site + rw(time)", effort=CALENDAR)).empty


def test_a_year_is_informed_however_long_ago_the_last_capture_was():
    data = cmr.CaptureHistories([start + "0" * 60 for start in ("110", "101", "100", "011")])
    assert noted(cmr.CJS(data, phi="~rw(time)")).empty


@pytest.mark.parametrize("movement", [{"psi": "~rw(time, by=site)"}, {"q": "~rw(time, by=site)"}])
def test_movement_after_the_last_survey_is_a_prediction(movement):
    data = cmr.CaptureHistories(["AB0BA", "BAA0B", "AB0..", "BAB.."], covariates={"site": list("AACC")})
    rows = noted(cmr.Multistate(data, **movement), name=next(iter(movement)))
    assert set(zip(rows["site"], rows["time"], strict=True)) == {("C", 3), ("C", 4)}


def test_a_nest_season_ends_with_its_last_visit(tmp_path):
    rows = ["1,4,4,0,a", "2,5,9,1,a", "3,9,9,0,a", "1,3,5,1,b", "2,5,5,0,b"]
    (tmp_path / "nests.csv").write_text("\n".join(["FirstFound,LastPresent,LastChecked,Fate,year", *rows]), "utf-8")
    data = cmr.read(tmp_path / "nests.csv", format="nest", groups=["year"])
    model = cmr.NestSurvival(data, phi="~rw(time, by=year)")
    late = specification_of(model).bound.design.reals[0].frame.query("year == 'b' and time.astype('int') >= 5")
    assert len(late) and noted(model).equals(late)


def test_a_curve_extrapolates_beyond_its_own_groups_data():
    rows = noted(cmr.CJS(study(), phi="~s(Time, k=5, by=site)", effort=CALENDAR), "is_extrapolated")
    assert rows["site"].tolist() == ["C"] * 4
    rng, x = np.random.default_rng(1), np.append(np.arange(300) % 11 + 10, np.arange(300) % 21 + 20)
    fates = np.where(rng.random(600) < 0.6, "10", "11").tolist()
    data = cmr.FateHistories(fates, covariates={"x": x, "sex": ["F"] * 300 + ["M"] * 300})
    fit = cmr.KnownFate(data, phi="~s(x, by=sex)").fit()
    for result in fit, cmr.model_average({"a": fit, "b": fit}):
        table = result.predict("phi", x=[10, 20, 38])
        beyond = table[table["note"].str.contains("extrapolates")]
        assert set(zip(beyond["sex"], beyond["x"], strict=True)) == {("M", 10), ("F", 38)}
