"""Ages from the age at marking, and their classes."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr

CLASSES, STAGES = "~cut(Age, c(0, 1, 3))", {"stage": {"chick": 0, "adult": 2}}


@pytest.fixture(scope="module")
def birds():
    """Expected counts without any formula: survival is 0.4 at age 0, 0.6 at 1 and 2, and then 0.8."""
    parts = []
    for stage, age in STAGES["stage"].items():
        for cohort in range(3):
            phi = [[0.4, 0.6, 0.6, 0.8][min(max(age + time - cohort, 0), 3)] for time in range(5)]
            data = cmr.simulate(200 * (np.arange(6) == cohort), phi=phi, p=0.7, expected=True)
            parts.append(pd.DataFrame({"ch": data.histories, "n": data.counts, "stage": stage, "first": float(age)}))
    rows = pd.concat(parts)
    return cmr.CaptureHistories(rows["ch"].tolist(), rows["n"].to_numpy(), covariates=rows[["stage", "first"]])


@pytest.mark.parametrize("initial_age", [STAGES, "age", "AGE", {"age": {0: 0, 2: 2, 9: 9}}])
def test_age_classes_are_named_and_estimated(birds, initial_age):
    data = birds if initial_age is STAGES else birds.rename(first="age")
    fit = cmr.CJS(data, phi=CLASSES, initial_age=initial_age).fit()
    assert fit.estimates["Age"][:3].tolist() == ["0", "1-2", "3+"]
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.4, 0.6, 0.8, 0.7], abs=1e-6)
    assert fit.estimates["note"].tolist() == [""] * 4
    assert "Initial age" in str(fit)


def test_predict_takes_ages_or_classes(birds):
    fit = cmr.CJS(birds, phi=CLASSES, initial_age=STAGES).fit()
    assert fit.predict("phi", Age=[0.5, 2.9, 40])["estimate"].tolist() == pytest.approx([0.4, 0.6, 0.8], abs=1e-6)
    assert fit.predict("phi", Age=["3+", "0"])["estimate"].tolist() == pytest.approx([0.8, 0.4], abs=1e-6)
    assert fit.predict("phi")["estimate"].tolist() == pytest.approx([0.4, 0.6, 0.8], abs=1e-6)
    assert [text.get_text() for text in fit.plot("phi").get_xticklabels()] == ["0", "1-2", "3+"]
    with pytest.raises(cmr.ModelError, match="no class where Age is -1"):
        fit.predict("phi", Age=-1)


def test_a_fixed_age_keeps_its_own_row(birds):
    fixed = {"parameter": "phi", "value": 0.6, "Age": 2}
    table = cmr.CJS(birds, phi=CLASSES, initial_age=STAGES, fixed=fixed).design("phi")
    assert table["Age"].tolist() == [0, 1, 2, 3] and table["fixed"].notna().tolist() == [False, False, True, False]


def test_since_marking_leaves_out_the_initial_age(birds):
    fit = cmr.CJS(birds, phi="~since_marking", initial_age=STAGES).fit()
    assert fit.neg2lnl == pytest.approx(cmr.CJS(birds, phi="~Age").fit().neg2lnl)
    own = cmr.CJS(birds.rename(first="since_marking"), phi="~since_marking")
    assert own.design("phi")["since_marking"].tolist() == [0, 2]


def test_models_with_other_initial_ages_are_averaged_and_tested(birds):
    fits = {
        "true": cmr.CJS(birds, phi=CLASSES, initial_age=STAGES).fit(),
        "young": cmr.CJS(birds, phi="~cut(Age, c(0, 1))", initial_age=STAGES).fit(),
        "marked": cmr.CJS(birds, phi="~cut(since_marking, c(0, 1))").fit(),
    }
    assert cmr.likelihood_ratio_tests(fits)[["null", "general", "df"]].to_numpy().tolist() == [["young", "true", 1]]
    rows = cmr.model_average(fits).estimates.query("parameter == 'phi'")
    assert rows[["Age", "since_marking"]].agg(" ".join, axis=1).tolist() == ["0 0", "1-2 0", "1-2 1+", "3+ 1+"]
    np.testing.assert_allclose(rows["estimate"], [0.4, 0.6, 0.6, 0.8], atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "length", "labels"),
    [
        ("~cut(Age, c(0, 2/12, Inf))", 1 / 12, ["0 to <0.1666666667", "0.1666666667+"]),
        ("~cut(Age, breaks=c(-Inf, 2, 4))", 1, ["<2", "2-3", "4+"]),
        ("~cut(Age, c(0, 1), labels=c('young', 'old'))", 1, ["young", "old"]),
    ],
)
def test_labels_of_classes(voles, formula, length, labels):
    assert cmr.CJS(voles, phi=formula, intervals=[length] * 5).design("phi")["Age"].tolist() == labels


def test_ages_that_only_rounding_tells_apart_are_one(birds):
    by_days = {"stage": {"chick": 0, "adult": 730.5}}
    model = cmr.CJS(birds, phi="~age", initial_age=by_days, intervals=[365, 366, 365, 365, 365])
    assert len(model.design("phi")) == 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial_age": {"stage": {"chick": 0, "adlt": 2}}}, "stage 'adult' has no age"),
        ({"initial_age": "stage"}, "holds labels, not ages"),
        ({"initial_age": "stge"}, "Did you mean 'stage'"),
        ({"initial_age": -1}, "cannot be negative"),
        ({"initial_age": {"chick": 0, "adult": 2}}, "an age for each level of a group"),
        ({"initial_age": "age", "phi": "~age"}, "meaning of its own"),
        ({"initial_age": "age", "phi": "~cut(Age, c(1, 3))"}, "no class where Age is 0"),
        ({"initial_age": "age", "phi": "~cut(Age, 3)"}, "start of each of two or more classes"),
        ({"initial_age": "age", "phi": "~cut(Age, c(3, 0))"}, "increasing numbers"),
        ({"initial_age": "age", "phi": "~cut(Age, c(0, 1), right=TRUE)"}, "hold their lower limit"),
    ],
)
def test_wrong_ages_are_refused(birds, arguments, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(birds.rename(first="age"), **{"phi": CLASSES} | arguments)


def test_an_unknown_initial_age_names_the_animal():
    data = cmr.CaptureHistories(["110", "101"], covariates={"first": [1, None]})
    with pytest.raises(cmr.ModelError, match="row 2: the history '101' has no value of 'first'"):
        cmr.CJS(data, phi="~Age", initial_age="first")
