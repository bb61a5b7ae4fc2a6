"""Products and sums over rows that differ in more than the user named."""

import numpy as np
import pytest
from scipy.special import expit

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


def combined(table):
    """The variables that each row's note says it combines."""
    return table["note"].str.extract("it combines phi at several values of (.*?):")[0].fillna("").tolist()


@pytest.mark.parametrize("name, levels", [("age", [0, 1, 2]), ("Age", [0, 1, 2]), ("time", [3, 1]), ("Time", [2, 4])])
def test_a_life_table_is_that_of_an_animal_of_mean_mass(voles, name, levels):
    fit = cmr.CJS(voles, phi=f"~{name} + mass").fit()
    mass = np.average(voles.covariates["mass"], weights=voles.counts)
    expected = fit.predict("phi", **{name: levels}, mass=mass)["estimate"].prod()
    for result in fit, cmr.model_average({"only": fit}):
        table = result.derive(lambda v: v("phi", **{name: levels}).prod())
        assert table["estimate"].item() == pytest.approx(expected) and combined(table) == [""]
    assert "mass" in fit.array("phi", **{name: levels}).dims


def test_a_result_names_the_variables_that_it_combines_unasked(voles):
    fit = cmr.CJS(voles, phi="~sex + time").fit()

    def function(v):
        return {
            "both sexes": v("phi", time=[1, 2, 3]).prod(),
            "one by one": np.prod([v("phi", time=time) for time in (1, 2, 3)]),
            "named": v("phi", sex="F", time=[1, 2, 3]).prod(),
            "whole study": v("phi", sex="F").prod(),
            "one year": v("phi", time=2).mean(),
            "each sex": v("phi", time=1) * v("phi", time=2),
        }

    for result in fit, cmr.model_average({"fit": fit, "other": cmr.CJS(voles, phi="~time").fit()}):
        assert combined(result.derive(function)) == ["sex", "sex", "", "", "", "", ""]


def test_rows_for_each_mass_are_kept_and_their_product_is_noted_even_if_it_underflows(voles):
    fit = cmr.CJS(voles, phi="~Time + mass").fit()
    rows = fit.estimates.query("parameter == 'phi' and Time == 2")["estimate"].to_numpy()
    each = fit.derive(lambda v: v("phi", Time=2) ** 2)
    assert each["estimate"].to_numpy() == pytest.approx(rows**2) and set(combined(each)) == {""}
    table = fit.derive(lambda v: {"mean": v("phi", Time=2).mean(), "zero": v("phi").prod() ** 1000})
    assert table["estimate"].tolist() == [pytest.approx(rows.mean()), 0] and combined(table) == ["mass", "mass"]


@pytest.mark.thorough
def test_a_posterior_and_a_stacked_average_follow_the_same_rules(voles):
    model = cmr.CJS(voles, phi="~sex + Age + mass")
    posterior = model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False)
    intercept, of_age, of_mass = (posterior.array("phi", x).values.reshape(-1, 1) for x in ("Intercept", "Age", "mass"))
    mass = np.average(voles.covariates["mass"], weights=voles.counts)
    expected = expit(intercept + of_age * np.arange(3) + of_mass * mass).prod(axis=1).mean()

    def function(v):
        return {"named": v("phi", sex="F", Age=range(3)).prod(), "both sexes": v("phi", Age=range(3)).prod()}

    for result, centre in (posterior, "mean"), (cmr.model_average({"only": posterior}), "estimate"):
        table = result.derive(function)
        assert table[centre][0] == pytest.approx(expected) and combined(table) == ["", "sex"]


def test_a_covariate_that_changes_is_followed_by_the_curve_and_never_held_at_its_mean():
    masses = {"mass1": [1.0, 2, 3, 4], "mass2": [2.0, 5, 3, 7]}
    counts = np.array([20, 5, 18, 9])
    data = cmr.FateHistories(["1010", "1011", "1010", "1011"], counts, covariates=masses)
    fit = cmr.KnownFate(data, phi="~Time + mass", varying_covariates={"mass": "mass{time}"}).fit()
    intercept, of_time, of_mass = fit.coefficients["estimate"]
    steps = [expit(intercept + of_time * time + of_mass * np.array(masses[f"mass{time}"])) for time in (1, 2)]
    assert fit.derived["estimate"].tolist() == pytest.approx(np.cumprod(np.average(steps, axis=1, weights=counts)))
    assert "the mean phi of the animals then at risk" in " ".join(str(fit.summary()).split())
    assert "of the mean survival of those at risk" in fit.methods().text
    assert combined(fit.derive(lambda v: v("phi", Time=[1, 2]).prod())) == ["mass"]
