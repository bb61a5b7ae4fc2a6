"""An average keeps the ages of its models, and each row is the average of theirs."""

import numpy as np
import pytest

import bayescmr as cmr


@pytest.fixture(scope="module")
def birds():
    return cmr.simulate([60] * 6, phi=0.7, p=0.6, seed=1)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("formulas", "columns", "ages"),
    [
        (["~cut(Age, c(0, 1)) + time", "~time", "~1"], ["time", "Age"], {"0": 0, "1+": 1}),
        (["~cut(Age, c(0, 1), c('young', 'old'))", "~1"], ["Age"], {"young": 0, "old": 3}),
        (["~I(Age > 0)", "~cut(Age, c(0, 3))"], ["Age"], {"0": 0, "1-2": 2, "3+": 4}),
        (["~Age", "~time"], ["time", "Age"], {age: age for age in range(5)}),
    ],
)
def test_each_row_is_the_average_of_the_models_at_that_age(birds, formulas, columns, ages):
    fits = {phi: cmr.CJS(birds, phi=phi).fit() for phi in formulas}
    average = cmr.model_average(fits)
    table = average.estimates.query("parameter == 'phi'")
    assert list(table.loc[:, :"estimate"])[1:-1] == columns and set(table["Age"]) == set(ages)
    assert len(average.predict("phi")) == len(table)
    for row in table.to_dict("records"):
        place = {"Age": ages[row["Age"]], "time": row.get("time")}
        values = [
            fit.predict("phi", **{name: x for name, x in place.items() if name in phi})["estimate"].item()
            for phi, fit in fits.items()
        ]
        assert row["estimate"] == pytest.approx(np.dot(average.weights[list(fits)], values))


def test_cohorts_stay_where_a_model_has_them_and_can_always_be_asked_for(birds):
    by_age = cmr.CJS(birds, phi="~cut(Age, c(0, 1)) + time").fit()
    assert "cohort" in cmr.model_average([by_age, cmr.CJS(birds, phi="~cohort").fit()]).estimates
    average = cmr.model_average([by_age, cmr.CJS(birds).fit()])
    asked = average.derive(lambda v: v("phi", cohort=1, time=4))["estimate"].item()
    assert asked == pytest.approx(average.estimates.query("time == 4 and Age == '1+'")["estimate"].item())
