"""A fixed value that has no effect on a model's likelihood enters no average, and no test of nesting."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from job_files import job_text, read_job

NUMBERS = ["estimate", "se"]
LEFT_OUT = "of the models in which it has an effect"


def rows_of(result, name):
    return result.estimates[result.estimates["parameter"] == name]


def assert_is_of_one_model(average, fit, name):
    np.testing.assert_allclose(rows_of(average, name)[NUMBERS], rows_of(fit, name)[NUMBERS], rtol=1e-6)
    assert rows_of(average, name)["note"].str.contains(LEFT_OUT).all()


@pytest.fixture(scope="module")
def resightings():
    chances = {"phi": 0.8, "p": 0.7, "resight": 0.4, "resight_dead": 0.2, "lam": 0.3, "leave": 0.03, "stay_away": 0.6}
    return cmr.simulate([150] * 5, **chances, seed=3)


@pytest.fixture(scope="module")
def jobs(resightings, tmp_path_factory):
    def fit(fixed, has_trend=False):
        def cell(at):
            trend = {"trend": at.time} if has_trend and at.name == "S" else {}
            return fixed.get(at.name, {at.name: 1} | trend)

        return read_job(tmp_path_factory.mktemp("jobs"), job_text("Barker", resightings, cell)).fit()

    return {
        "moving": fit({"p": 0.7}),
        "none 0": fit({"F": 1, "F'": 0}),
        "none 1": fit({"F": 1, "F'": 1}),
        "trend": fit({"F": 1, "F'": 0.4}, has_trend=True),
        "for good": fit({"F'": 0}),
    }


def average_of(fits, *names):
    return cmr.model_average({name: fits[name] for name in names})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_value_that_a_job_gives_to_coming_back_changes_no_average_if_none_leave(jobs):
    first, second = (average_of(jobs, "moving", name) for name in ("none 0", "none 1"))
    assert 0.05 < first.weights["moving"] < 0.95
    pd.testing.assert_frame_equal(first.estimates, second.estimates, rtol=1e-4)
    assert_is_of_one_model(second, jobs["moving"], "come_back")
    come_back, fidelity = (rows_of(jobs["moving"], name)["estimate"].item() for name in ("come_back", "fidelity"))
    weight = second.weights["moving"]
    assert f"({weight:.1%} of the weight)" in rows_of(second, "come_back")["note"].item()
    assert rows_of(second, "stay_away")["estimate"].item() == pytest.approx(1 - come_back)
    assert rows_of(second, "fidelity")["estimate"].item() == pytest.approx(weight * fidelity + 1 - weight)
    assert second.predict("come_back", time=3)["estimate"].item() == pytest.approx(come_back)
    found = second.derive(lambda v: {"time away": 1 / v("come_back"), "returns": v("leave") * v("come_back")})
    assert found["estimate"].tolist() == pytest.approx([1 / come_back, weight * (1 - fidelity) * come_back])
    assert found["note"].str.contains(LEFT_OUT).tolist() == [True, False]


def test_a_value_that_has_no_effect_in_any_model_has_no_average(jobs):
    average = average_of(jobs, "none 1", "trend")
    assert not {"come_back", "stay_away"} & set(average.estimates["parameter"])
    assert "on which no model's likelihood depends" in " ".join(str(average).split())


def test_a_fixed_value_that_has_an_effect_is_averaged(jobs):
    average = average_of(jobs, "moving", "for good")
    expected = average.weights["moving"] * rows_of(jobs["moving"], "come_back")["estimate"].item()
    assert rows_of(average, "come_back")["estimate"].item() == pytest.approx(expected)


def test_jobs_are_nested_whatever_they_fix_without_effect(jobs):
    tests = cmr.likelihood_ratio_tests(jobs).set_index(["null", "general"])
    for null in "none 0", "none 1":
        assert tests.loc[(null, "trend"), ["df", "note"]].tolist() == [1, ""]
        assert 0 < tests.loc[(null, "for good"), "p_value"] <= 1
    assert ("moving", "trend") not in tests.index


@pytest.mark.parametrize("value", [0, 0.6, "~1"])
def test_staying_away_in_a_robust_design_is_that_of_the_models_with_emigration(value):
    data = cmr.simulate([100] * 5, phi=0.8, p=0.5, secondary=[3] * 5, leave=0.04, stay_away=0.4, expected=True)
    fits = {"markovian": cmr.RobustDesign(data, emigration="markovian").fit()}
    fits["fixed"] = cmr.RobustDesign(data, emigration="markovian", leave=0, stay_away=value).fit()
    assert_is_of_one_model(cmr.model_average(fits), fits["markovian"], "stay_away")


def test_no_animal_stays_away_in_the_interval_after_its_marking(resightings):
    formulas = {"same": "~1", "by cohort": "~Cohort"}
    fits = {name: cmr.Barker(resightings, phi=phi, p=0.7).fit(starts=2) for name, phi in formulas.items()}
    average = cmr.model_average(fits)
    expected = sum(w * rows_of(fits[name], "stay_away")["estimate"].item() for name, w in average.weights.items())
    assert rows_of(average, "stay_away")["estimate"].tolist() == pytest.approx([expected])


@pytest.mark.thorough
def test_no_animal_has_a_later_code_at_its_marking():
    data = cmr.CaptureHistories(["AAU", "AUB", "BB0", "UB0", "BUA", "0AU", "0UB", "0BB", "A0A", "0A0"], [9] * 10)
    models = {phi: cmr.Multievent(data, events={"U": ["A", "B"]}, phi=phi) for phi in ("~1", "~Cohort")}
    rows = rows_of(cmr.model_average({phi: model.fit(starts=2) for phi, model in models.items()}), "delta")
    assert rows.groupby("state", observed=True)["estimate"].sum().tolist() == pytest.approx([1, 1])


def test_a_value_that_matters_at_some_times_is_averaged_at_all():
    """No animal is in the second state at the first time, when the models' rows for it are those of later times."""
    psi = [[0.7, 0.3], [0, 1]]
    data = cmr.simulate([[100, 0]] * 4, phi=0.7, p=0.5, psi=psi, expected=True)
    first, second = data.states
    fixed = {"parameter": "psi", "state": second, "to_state": first, "value": 0}
    fits = {psi: cmr.Multistate(data, psi=psi, fixed=fixed).fit() for psi in ("~1", "~time")}
    rows = rows_of(cmr.model_average(fits), "psi")
    assert rows.groupby(["state", "time"], observed=True)["estimate"].sum().tolist() == pytest.approx([1] * 6)
    assert not rows["note"].str.contains(LEFT_OUT).any()


def test_a_last_survival_that_no_capture_follows_is_that_of_the_other_model():
    data = cmr.simulate([100] * 5, phi=0.7, p=[0.5, 0.5, 0.5, 0], expected=True)
    unsampled, last = {"parameter": "p", "time": 5, "value": 0}, {"parameter": "phi", "time": 4, "value": 1}
    fits = {"free": cmr.CJS(data, fixed=unsampled).fit(), "fixed": cmr.CJS(data, fixed=[unsampled, last]).fit()}
    rows = rows_of(cmr.model_average(fits), "phi")
    assert rows["estimate"].tolist() == pytest.approx([0.7] * 4, abs=1e-4)
    assert rows["note"].str.contains(LEFT_OUT).tolist() == [False, False, False, True]


def test_only_the_state_that_no_animal_reaches_is_left_out():
    data = cmr.simulate([100] * 5, phi=0.7, p=0.5, expected=True)
    [seen] = data.states

    def fit(leaving):
        fixed = [
            {"parameter": "psi", "state": seen, "to_state": "U", "value": leaving},
            {"parameter": "psi", "state": "U", "to_state": seen, "value": 0.3 if leaving else 0},
            {"parameter": "phi", "state": "U", "value": 0.6 if leaving else 1},
        ]
        return cmr.Multistate(data, unobservable=["U"], fixed=fixed).fit()

    average = cmr.model_average({"closed": fit(0), "open": fit(0.1)})
    table = average.estimates.query("state == 'U'")
    assert table["estimate"].tolist() == pytest.approx([0.6, 0.3, 0.7])
    assert table["note"].str.contains(LEFT_OUT).all()
    leaving = average.estimates.query("state != 'U' and to_state == 'U'")
    assert leaving["estimate"].item() == pytest.approx(0.1 * average.weights["open"])
    assert leaving["note"].item() == "from the different values at which the models fix it"


def test_a_model_of_slight_weight_that_fixes_a_row_is_not_left_out():
    data = cmr.simulate([4000] * 5, phi=0.7, p=0.5, expected=True)
    fits = {"fixed": cmr.CJS(data, p=0.5).fit(), "wrong": cmr.CJS(data, p=0.524).fit()}
    average = average_of(fits, "fixed", "wrong")
    assert 0 < average.weights["wrong"] < 1e-3
    row = rows_of(average, "p").iloc[0]
    assert row["estimate"] == pytest.approx(0.5 + 0.024 * average.weights["wrong"], rel=1e-12)
    assert "leaves out" not in row["note"]


@pytest.mark.thorough
def test_stacking_takes_staying_away_from_the_posteriors_in_which_animals_leave(resightings):
    models = {"moving": cmr.Barker(resightings, p=0.7), "none": cmr.Barker(resightings, leave=0, stay_away=1)}
    posteriors = {name: model.sample(seed=1, progress=False) for name, model in models.items()}
    average, own = cmr.model_average(posteriors), posteriors["moving"].array("stay_away").to_numpy()
    assert 0.02 < average.weights["moving"] < 0.98
    assert rows_of(average, "stay_away")[NUMBERS].to_numpy()[0] == pytest.approx([own.mean(), own.std()])
    assert average.predict("stay_away", time=3)["estimate"].item() == pytest.approx(own.mean())
    assert average.derive(lambda v: v("stay_away") ** 2)["estimate"].item() == pytest.approx((own**2).mean())
    assert average.derive(lambda v: v("stay_away") > 0.5)["estimate"].item() == pytest.approx((own > 0.5).mean())
    draws = average.array("stay_away")
    assert draws.notnull().mean().item() == pytest.approx(average.weights["moving"], abs=1e-3)
    assert draws.mean().item() == pytest.approx(own.mean(), abs=0.03)


def test_no_emigration_is_averaged_as_random_emigration_at_a_rate_of_zero():
    data = cmr.simulate([100] * 5, phi=0.8, p=0.5, secondary=[3] * 5, leave=0.04, stay_away=0.4, expected=True)
    fits = {kind: cmr.RobustDesign(data, emigration=kind).fit() for kind in ("none", "markovian")}
    average = cmr.model_average(fits)
    for name in "leave", "stay_away":
        expected = average.weights["markovian"] * rows_of(fits["markovian"], name)["estimate"].item()
        assert rows_of(average, name)["estimate"].item() == pytest.approx(expected)
