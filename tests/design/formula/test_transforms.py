"""scale, poly, bs and offsets."""

import numpy as np
import pytest
from formulaic import model_matrix
from scipy.special import expit, logit

import bayescmr as cmr

EFFORT = np.array([3.0, 1, 2, 5, 4, 2.5])


def beta(fit, name="phi"):
    return fit.coefficients.query("parameter == @name")["estimate"].to_numpy()


@pytest.mark.parametrize("term", ["scale(mass)", "poly(mass, 3)", "bs(mass, df=5)", "poly(scale(log(mass)), 2)"])
def test_transforms_are_those_of_the_animals_and_are_remembered(voles, term):
    animals = voles.covariates.loc[voles.covariates.index.repeat(voles.counts.astype(int))].reset_index(drop=True)
    data = cmr.CaptureHistories(voles.histories, 3 * voles.counts, covariates=voles.covariates)
    spec = model_matrix(term, animals.loc[animals.index.repeat(3)].reset_index(drop=True)).model_spec
    fit = cmr.CJS(data, phi="~" + term).fit()
    for table in fit.predict("phi", mass=[24.5, 33]), fit.estimates.query("parameter == 'phi'"):
        x = spec.get_model_matrix(table[["mass"]].astype(float)).to_numpy()
        np.testing.assert_allclose(table["estimate"], expit(x @ beta(fit)), rtol=1e-8)
    assert "Transform" in str(fit)


def test_a_time_covariate_is_scaled_over_the_times_of_its_parameter(voles):
    rain = np.array([1.0, 1, 1, 4, 7, 100])
    raw, scaled = (
        cmr.CJS(voles, phi=f"~sex + {x}", time_covariates={"rain": rain}).fit() for x in ("rain", "scale(rain)")
    )
    assert beta(scaled)[2] == pytest.approx(beta(raw)[2] * rain[:5].std(ddof=1), rel=1e-5)


def test_a_spline_is_drawn_in_the_original_units_and_says_where_it_extrapolates(voles):
    fit = cmr.CJS(voles, phi="~sex * bs(mass, df=3)").fit()
    assert fit.predict("phi", mass=[30, 60], sex="F")["note"].str.contains("extrapolates").tolist() == [False, True]
    x, y = fit.plot("phi", sex="F").lines[0].get_data()
    np.testing.assert_allclose(y, fit.predict("phi", mass=np.array(x), sex="F")["estimate"])
    assert 15 < min(x) < 25 and fit.n_parameters == 9


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("~time + mass + I(mass^2)", "~time + poly(1000 * mass, 2)"),
        ("~time + poly(mass, 3, raw=TRUE)", "~time + bs(mass)"),
        ("~sex + time + I(mass >= 30)", "~sex + time + cut(mass, c(-Inf, 30))"),
        ("~sex + mass", "~sex + scale(mass) + offset(mass / 7)"),
        ("~sex + offset(log(mass))", "~sex + offset(log(1000 * mass))"),
        ("~time", "~time + offset(Time^2)"),
    ],
)
def test_neither_the_fit_nor_the_prior_depends_on_coding_or_units(voles, one, other):
    for method in "fit", "map":
        first, second = (getattr(cmr.CJS(voles, phi=formula), method)() for formula in (one, other))
        assert first.neg2lnl == pytest.approx(second.neg2lnl, abs=1e-5)


@pytest.mark.parametrize("formula", ["~offset(log(effort))", "~I(time == 3) + offset(log(effort))"])
def test_an_offset_has_the_coefficient_1(formula, tmp_path):
    p = expit(-1 + np.log(EFFORT[1:]))
    data = cmr.simulate([200] * 6, phi=0.7, p=p, expected=True)
    model = cmr.CJS(data, p=formula, time_covariates={"effort": EFFORT})
    model.fit().save(tmp_path / "fit.nc")
    fit = cmr.load(tmp_path / "fit.nc")
    assert beta(fit, "p") == pytest.approx([-1, 0][: len(beta(fit, "p"))], abs=1e-5)
    assert fit.predict("p", effort=10)["estimate"].tolist()[0] == pytest.approx(expit(-1 + np.log(10)), abs=1e-5)
    terms = fit.coefficients.query("parameter == 'p'")["term"]
    values = {"phi": 0.7, "p": dict(zip(terms, beta(fit, "p"), strict=True))}
    assert -2 * model.log_likelihood(values) == pytest.approx(fit.neg2lnl)


def test_a_stated_prior_is_on_the_coefficient_beside_an_offset(voles):
    priors = {"phi": {"mass": cmr.Normal(0.02, 1e-5)}}
    fit = cmr.CJS(voles, phi="~mass + offset(mass / 10)", priors=priors).map()
    assert beta(fit)[1] == pytest.approx(0.02, abs=1e-5)
    assert np.diff(logit(fit.predict("phi", mass=[30, 31])["estimate"]))[0] == pytest.approx(0.12, abs=1e-5)
    assert fit.neg2lnl == pytest.approx(cmr.CJS(voles, phi="~offset(0.12 * mass)").map().neg2lnl, abs=1e-3)


def test_an_offset_is_nested_in_a_slope(voles):
    fits = {x: cmr.CJS(voles, phi=x).fit() for x in ("~offset(mass / 10)", "~mass", "~sex")}
    assert cmr.likelihood_ratio_tests(fits)[["null", "general"]].to_numpy().tolist() == [
        ["~offset(mass / 10)", "~mass"]
    ]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~sex:offset(mass)", "term of its own"),
        ("~offset(sex)", "must be a number"),
        ("~I(2 * poly(mass, 2))", "several columns"),
        ("~poly(Time, 5)", "needs 6 distinct values, but there are 5"),
        ("~poly(mass, Time)", "must be a constant"),
        ("~bs(mass, dof=4)", "Did you mean 'df'"),
        ("~bs(mass, knots=c(100))", "lie between"),
        ("~scale(sex)", "sex is text"),
        ("~scale(0 * mass)", "no spread"),
        ("~scale(log(Age))", "is -inf where Age is 0"),
        ("~bs(mass, df=50):poly(mass, 9)", "past the limit"),
    ],
)
def test_a_wrong_transform_is_refused(voles, formula, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(voles, phi=formula)
