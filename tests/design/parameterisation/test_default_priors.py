"""Default priors are near uniform on each probability over a typical interval, whatever the formula."""

import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr


def draws(model, name="phi", length=1):
    return model.sample_prior(1500, seed=1).prior[name].to_numpy() ** length


def assert_near_uniform(values, outside=0.04):
    assert stats.kstest(values.ravel(), "uniform").statistic < 0.05
    assert ((values < 0.01) | (values > 0.99)).mean() < outside


@pytest.mark.parametrize("formula", ["~mass", "~sex + time", "~sex * Time + age + mass", "~sex * time + cohort"])
@pytest.mark.parametrize("length", [1, 30, 1 / 12])
@pytest.mark.thorough
def test_any_formula_is_near_uniform_in_any_unit(voles, formula, length):
    # In a long unit the logit is nearly a log link, which reaches 1 abruptly.
    assert_near_uniform(
        draws(cmr.CJS(voles, phi=formula, intervals=[length] * 5), length=length), 0.04 + 0.03 * (length < 1)
    )


def test_other_parameters_and_links_are_near_uniform(studies, voles):
    assert_near_uniform(draws(cmr.RobustDesign(studies["robust"].data, p="~session + occasion + recapture"), "p"))
    assert_near_uniform(draws(cmr.Multistate(studies["multistate"].data, lam="~state + site + time"), "lam"))
    assert_near_uniform(draws(cmr.CJS(voles, phi="~sex + time", links={"phi": "probit"})))


def test_coefficients_without_a_stated_prior_share_the_default(voles):
    model = cmr.CJS(voles, phi="~time + age + mass", priors={"phi": {"mass": cmr.Normal(0.02, 0.01)}})
    assert_near_uniform(draws(model))
    slope = model.sample_prior(1500, seed=1).prior["phi_beta"].sel(phi_term="mass")
    assert [slope.mean(), slope.std()] == pytest.approx([0.02, 0.01], abs=0.001)
    stated = cmr.CJS(voles, phi="~sex + mass", priors={"phi": {"Intercept": cmr.Normal(1, 0.5)}})
    spreads = [
        m.sample_prior(1500, seed=1).prior["phi_beta"].std("draw")[0]
        for m in (stated, cmr.CJS(voles, phi="~sex + mass"))
    ]
    np.testing.assert_allclose(spreads[0], [0.5, *spreads[1][1:]], rtol=0.08)


def test_a_factor_of_many_levels_does_not_crowd_out_a_slope():
    histories = [("0" * time + "1").ljust(25, "0") for time in range(24)] * 2
    data = cmr.CaptureHistories(histories, covariates={"size": np.random.default_rng(1).normal(size=48)})
    slope = cmr.CJS(data, phi="~time + size").sample_prior(1500, seed=1).prior["phi_beta"].sel(phi_term="size")
    assert slope.std() * data.covariates["size"].std() == pytest.approx(np.pi / np.sqrt(12), rel=0.15)


def test_a_stated_prior_is_on_survival_per_unit_of_time(voles):
    model = cmr.CJS(voles, phi="~sex", intervals=[12] * 5, priors={"phi": {"sex=F": cmr.Beta(8, 2)}})
    female, male = draws(model)[0].T
    assert stats.kstest(female, stats.beta(8, 2).cdf).pvalue > 0.01
    assert stats.kstest(male**12, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("formula", "link"), [("~time", "logit"), ("~sex + Time", "loglog")])
def test_the_mode_does_not_depend_on_the_unit(voles, formula, link):
    modes = [cmr.CJS(voles, phi=formula, links={"phi": link}, intervals=[x] * 5).map() for x in (1, 1 / 12, 30)]
    for mode, length in zip(modes[1:], (1 / 12, 30), strict=True):
        np.testing.assert_allclose(
            mode.estimates["estimate"][:-1] ** length, modes[0].estimates["estimate"][:-1], atol=1e-5
        )
        assert "slightly different model" not in str(mode)
    assert "slightly different model" in " ".join(str(cmr.CJS(voles, phi="~Time", intervals=[2] * 5).fit()).split())
