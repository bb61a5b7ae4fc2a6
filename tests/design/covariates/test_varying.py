"""Individual covariates that change."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr

YEARS = range(2001, 2006)
MASS = {"mass": {year: f"mass{year}" for year in YEARS}}


def weighed(histories, masses, **more):
    return cmr.CaptureHistories(
        histories, covariates=pd.DataFrame(masses, columns=MASS["mass"].values()), times=YEARS, **more
    )


@pytest.fixture(scope="module")
def sheep():
    """Drawn without the package's simulator. Masses before marking are missing."""
    rng = np.random.default_rng(1)
    first, mass = rng.integers(3, size=400), rng.normal(20, 3, (400, 5)).round(1)
    caught, alive = np.arange(5) == first[:, None], np.ones(400, bool)
    for time in range(4):
        alive &= (time < first) | (rng.random(400) < expit(0.6 + 0.3 * (mass[:, time] - 20)))
        caught[:, time + 1] |= alive & (time >= first) & (rng.random(400) < 0.7)
    mass[np.arange(5) < first[:, None]] = np.nan
    return weighed(["".join(map(str, row)) for row in caught.astype(int)], mass)


@pytest.fixture(scope="module")
def fit(sheep):
    return cmr.CJS(sheep, phi="~mass", varying_covariates=MASS).fit()


def test_the_slope_is_found_and_shown_at_the_mean(sheep, fit, tmp_path):
    intercept, slope = fit.coefficients["estimate"][:2]
    assert abs(slope - 0.3) < 2 * fit.coefficients["se"][1] < 0.12
    mean = np.nanmean(sheep.covariates.iloc[:, :4])
    assert fit.predict("phi")[["mass", "estimate"]].iloc[0].tolist() == pytest.approx(
        [mean, expit(intercept + slope * mean)]
    )
    assert f"mean of mass ({mean:.5g})" in str(fit) and "last capture" in " ".join(str(fit).split()) and not fit.doubts
    x, y = fit.plot("phi").lines[0].get_data()
    np.testing.assert_allclose(y, expit(intercept + slope * np.array(x)))
    fit.save(tmp_path / "fit.nc")
    assert str(cmr.load(tmp_path / "fit.nc")) == str(fit)


@pytest.mark.parametrize(
    "columns", ["mass{time}", list(MASS["mass"].values()), {str(y): f"MASS{y}" for y in YEARS[:4]}]
)
def test_columns_by_pattern_list_or_label(sheep, fit, columns):
    assert cmr.CJS(sheep, phi="~mass", varying_covariates={"mass": columns}).fit().neg2lnl == pytest.approx(fit.neg2lnl)


def test_labels_that_change_are_a_factor(sheep):
    data = sheep.assign(**{f"k{y}": f"ifelse(!is.na(mass{y}) & mass{y} > 20, 'fat', 'thin')" for y in YEARS})
    by_label = cmr.CJS(data, phi="~build", varying_covariates={"build": "k{time}"}).fit()
    assert by_label.neg2lnl == pytest.approx(cmr.CJS(data, phi="~I(mass > 20)", varying_covariates=MASS).fit().neg2lnl)
    assert by_label.estimates["build"][:2].tolist() == ["fat", "thin"]


def test_comparing_averaging_and_checking(sheep, fit, tmp_path):
    fits = {"mass": fit, "time": cmr.CJS(sheep, phi="~time").fit()}
    fits["both"] = cmr.CJS(sheep, phi="~mass + time", varying_covariates=MASS).fit()
    tests = cmr.likelihood_ratio_tests(fits)
    assert tests[["null", "general", "df"]].to_numpy().tolist() == [["mass", "both", 3], ["time", "both", 1]]
    average = cmr.model_average(fits)
    rows = average.estimates.query("parameter == 'phi'")
    parts = [
        average.weights[name] * each.predict("phi", rows[each.model.design("phi").columns[:-2]])["estimate"]
        for name, each in fits.items()
    ]
    np.testing.assert_allclose(rows["estimate"], sum(parts), rtol=1e-9)
    check = fit.gof(bootstrap=3, seed=1, progress=False)
    assert check.p_value > 0.01 and np.isnan(check.c_hat["fletcher"])
    assert check.cells["expected"].sum() == pytest.approx(check.cells["observed"].sum())
    fit.report(tmp_path / "fit.html")
    assert "mean nan" not in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_a_needed_value_names_the_animal_and_time():
    masses = [[1, 2, 3, 4, 5], [None, None, None, 4, None], [None, 2, None, 4, None]]
    data = weighed(["11011", "00010", "01000"], masses)
    with pytest.raises(cmr.ModelError, match=r"row 3: the history '01000' has no value for time 2003.*phi.*states"):
        cmr.CJS(data, phi="~mass", varying_covariates=MASS)
    fixed = {"parameter": "phi", "value": 0.5, "time": 2003}
    assert cmr.CJS(data, phi="~mass", varying_covariates=MASS, fixed=fixed).design("phi")["fixed"].notna().any()


def test_a_missing_value_selects_no_fixed_row():
    data = weighed(["11011", "11000"], [[1, 2, 3, 9, 5], [1, 2, None, 4, 5]])
    with pytest.raises(cmr.ModelError, match="row 2: the history '11000' has no value for time 2003"):
        cmr.CJS(data, varying_covariates=MASS, fixed={"parameter": "p", "value": 1, "mass": 9})


def test_no_value_is_needed_after_a_loss_or_a_known_death():
    def model(gap, **formulas):
        masses = [[1, 2, 3, 4, 5], [2, 3, gap, gap, gap], [4, 1, gap, gap, gap]]
        data = weighed(["11011", "10100", "11000"], masses, counts=[9, -9, 9], recoveries=[None, None, (2, "1")])
        return cmr.Multistate(data, phi="~mass", f=0.1, varying_covariates=MASS, **formulas)

    values = {"phi": {"Intercept": 0.1, "mass": 0.2}, "p": 0.6}
    assert model(None).log_likelihood(values) == pytest.approx(model(-3).log_likelihood(values), rel=1e-12)
    assert model(None).simulate(values, seed=1).covariates.notna().all(axis=None)
    assert "take its last value" in " ".join(str(model(None).fit()).split())
    assert [any("is -3 only after" in doubt for doubt in model(gap).fit().doubts) for gap in (-3, 4, None)] == [1, 0, 0]
    with pytest.raises(cmr.ModelError, match="row 2: the history '10100' has no value for time 2003.*p needs"):
        model(None, p="~mass")


@pytest.mark.parametrize(
    ("fill", "sign"), [(lambda x: x.ffill(axis=1), "never changes"), (lambda x: x.fillna(0), "is always 0")]
)
def test_values_that_were_filled_in_are_doubted(sheep, fill, sign):
    measured = sheep.covariates.where(np.array([list(history) for history in sheep.histories]) == "1")
    doubts = cmr.CJS(weighed(sheep.histories, fill(measured)), phi="~mass", varying_covariates=MASS).fit().doubts
    assert f"mass {sign} after an animal's last capture" in doubts[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({2001: "mass2001", 2002: "mass2002"}, "no column for time 2003, which phi needs"),
        ({1: "mass2001"}, "no column for any time.*2001 to 2005"),
        ({2001: "mas2001"}, "Did you mean 'mass2001'"),
        (["mass2001"], "list of 5 columns"),
    ],
)
def test_wrong_columns_are_refused(sheep, columns, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(sheep, phi="~mass", varying_covariates={"mass": columns})


def test_missing_values_are_refused_elsewhere(sheep, tmp_path):
    with pytest.raises(cmr.ModelError, match=r"has no value of 'mass2001'.*is\.na"):
        cmr.CJS(sheep, phi="~mass2001")
    with pytest.raises(cmr.DataError, match="'mass2001' has missing values"):
        cmr.write(sheep, tmp_path / "sheep.inp")


@pytest.mark.parametrize("declared", [(), ("mass1", "mass2", "mass3")])
def test_a_file_may_leave_blank_the_values_that_are_not_needed(tmp_path, declared):
    (tmp_path / "wide.csv").write_text("ch,mass1,mass2,mass3\n111,1,2,3\n011,,4,NA\n100,2,1,\n110,3,,\n")
    data = cmr.read(tmp_path / "wide.csv", covariates=declared)
    keywords = {"phi": "~mass", "varying_covariates": {"mass": "mass{time}"}}
    with pytest.raises(cmr.ModelError, match="line 5"):
        cmr.CJS(data, **keywords)
    assert len(cmr.CJS(data.filter("!is.na(mass2)"), **keywords).design("phi")) == 3
