"""A coefficient that other terms absorb is not shown as an estimate."""

import numpy as np
import pytest

import bayescmr as cmr
from support import said

RAIN = {"rain": [3, 1, 4, 1.5, 5]}


@pytest.fixture(scope="module")
def plots(voles):
    plot = np.resize(np.arange(4), len(voles.counts))
    return voles.assign(plot=[f"p{k}" for k in plot], height=(plot**2 / 4).tolist(), wet=["yyyn"[k] for k in plot])


@pytest.mark.parametrize(
    ("formula", "absorbed", "kept"),
    [
        ("~rain + time + sex", "rain", "sex[M]"),
        ("~Time + time + mass", "Time", "mass"),
        ("~height + plot + mass", "height", "mass"),
        ("~wet + plot + sex", "wet[y]", "sex[M]"),
        ("~time + sex:rain + mass", "sex[M]:rain", "mass"),
        ("~sex * rain + time", "rain", "sex[M]:rain"),
        ("~Age + Time + Cohort + sex", "Time", "sex[M]"),
        ("~sex:time + rain + mass", "rain", "mass"),
        ("~0 + sex:time + Time + mass", "Time", "mass"),
        ("~sex:plot + wet + mass", "wet[y]", "mass"),
        ("~rain + I(2 * rain) + sex", "rain", "sex[M]"),
    ],
)
def test_an_absorbed_coefficient_has_no_standard_error(plots, formula, absorbed, kept):
    fit = cmr.CJS(plots, phi=formula, time_covariates=RAIN).fit()
    table = fit.coefficients.query("parameter == 'phi'").set_index("term")
    assert np.isnan(table["se"][absorbed]) and "cannot tell it from" in table["note"][absorbed]
    assert table["se"][kept] > 0 and "cannot be told apart" in said(fit)


@pytest.mark.parametrize(
    "formula",
    [
        "~sex * mass",
        "~sex * time",
        "~age * time",
        "~0 + sex + time",
        "~sex:time + sex:age",
        "~sex + sex:rain",
        "~0 + sex + plot:time",
        "~sex:plot + plot:time + sex:time",
        "~age:time + sex",
        "~mass:sex + mass:plot + time",
    ],
)
def test_the_usual_contrasts_are_not_taken_for_it(plots, formula):
    fit = cmr.CJS(plots, phi=formula, time_covariates=RAIN).fit(starts=1)
    assert not fit.coefficients["note"].str.contains("cannot tell").any() and "In the formula" not in said(fit)


def test_a_term_that_vanishes_is_named(plots):
    fit = cmr.CJS(plots, phi="~time + rain", time_covariates=RAIN).fit()
    assert "rain has no coefficient" in said(fit) and fit.coefficients["se"].notna().all()


def test_a_covariate_that_does_not_vary_is_named_and_left_out_of_the_methods(plots):
    fit = cmr.CJS(plots, phi="~flood", time_covariates={"flood": [0, 0, 0, 0, 0, 1]}).fit()
    assert "flood has no coefficient" in said(fit) and "flood" not in fit.methods().text


def test_a_posterior_and_its_report_say_so_too(plots, tmp_path):
    posterior = cmr.CJS(plots, phi="~rain + time", time_covariates=RAIN).sample(seed=1, progress=False)
    assert "cannot tell it from time" in posterior.coefficients.set_index("term")["note"]["rain"]
    posterior.report(tmp_path / "paper.tex")
    assert "coefficient of rain" not in (tmp_path / "paper.tex").read_text("utf-8")


def test_a_name_that_holds_a_reserved_word_is_like_any_other(voles):
    data = voles.rename(sex="admixture")
    assert cmr.CJS(data, phi="~(admixture | time)", p="~mixture", classes=2).formulas["phi"] == "~(admixture | time)"
    fit = cmr.Closed(data, p="~recapture_effort", time_covariates={"recapture_effort": [3, 1, 4, 2, 5, 2]}).fit()
    assert "no behavioural response" in fit.methods().text
