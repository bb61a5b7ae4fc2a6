"""The sampler's coordinates: that they keep the posterior exact, make it nearly normal, and cost no more than it."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.inference.maximum.ascent import jacobian
from bayescmr.inference.sampling.hierarchies import standardised
from bayescmr.inference.sampling.sampler import _density
from bayescmr.likelihood.posterior import callbacks
from bayescmr.likelihood.posterior.skews import skewed_points
from densities import called_back, fast_route


def slopes(function, point):
    return jacobian(lambda points: np.array([np.atleast_1d(function(each)) for each in points]), point)


def skewed(model):
    specification = specification_of(model)
    return specification.folding, specification.approximations()[0][0].skewed(specification.prior_kernel)


def test_the_skewed_density_is_the_posterior_times_its_jacobian(dipper):
    folding, approximation = skewed(cmr.CJS(dipper, p="~time"))
    assert np.abs(approximation.skews).max() > 0.15
    callbacks.link(folding.kernel)
    density = partial(called_back, _density(folding, approximation, np.empty(0), np.zeros(4, np.int64)))
    for y in 2 * np.random.default_rng(1).standard_normal((3, folding.kernel.size)):
        (z,), (log_jacobian,) = skewed_points(y[None], approximation.skews)
        stretches = jacobian(lambda points: skewed_points(points, approximation.skews)[0], y)
        assert log_jacobian == pytest.approx(np.linalg.slogdet(stretches)[1], abs=1e-7)
        posterior = folding.kernel.log_density(approximation.centre + approximation.factor @ z, 0.0, 1.0)[0]
        assert density(y)[0] == pytest.approx(posterior + log_jacobian, abs=1e-9)
        np.testing.assert_allclose(density(y)[1], slopes(lambda x: density(x)[0], y)[0], atol=1e-5)


def test_a_skewed_posterior_is_drawn_exactly_in_its_long_tail():
    model = cmr.KnownFate(cmr.FateHistories(["10", "11"], [39, 1]))
    assert skewed(model)[1].skews[0] > 0.15
    draws = model.sample(4000, seed=1, progress=False).array("phi").to_numpy().ravel()
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    shares = (draws[:, None] < stats.beta(40, 2).ppf(levels)).mean(axis=0)
    assert (np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / 6000)).all()


def test_a_curved_ridge_is_not_skewed(dipper):
    assert skewed(cmr.CJS(dipper, phi="~time", p="~time"))[1].skews is None


@pytest.fixture(scope="module")
def series():
    blank = cmr.CJS(cmr.simulate([80] * 20, phi=0.7, p=0.5, seed=1), phi="~ar1(time)")
    truth = {"phi": {"Intercept": 0.8, "sd(ar1(time))": 0.5, "rho(ar1(time))": 0.6}, "p": 0.5}
    return cmr.CJS(blank.simulate(truth, seed=1), phi="~ar1(time)")


@pytest.mark.parametrize("rho", [-0.6, 0.5, 0.995])
def test_the_effects_of_a_series_stay_standard_at_any_autocorrelation(series, rho):
    model = specification_of(series)
    folding, start = standardised(model.folding, model.approximations()[0][0].centre)
    (term,) = model.prior_coordinates.random
    point, places = start.centre.copy(), term.deviates[0]
    point[term.first + 1] = term.coordinate(1, rho)
    curvature = -slopes(lambda x: fast_route(folding, x)[1], point)[np.ix_(places, places)]
    assert np.abs(np.log(np.linalg.eigvalsh(curvature))).max() < np.log(2)

    point += 0.3 * start.factor @ np.random.default_rng(1).standard_normal(len(point))
    value, gradient = fast_route(folding, point)
    posterior = folding.kernel.log_density(folding.fold(point[None])[0], 0.0, 1.0)[0]
    assert value == pytest.approx(posterior + np.linalg.slogdet(jacobian(folding.fold, point))[1], abs=1e-5)
    np.testing.assert_allclose(gradient, slopes(lambda x: fast_route(folding, x)[0], point)[0], rtol=1e-5, atol=1e-4)


@pytest.mark.thorough
def test_a_series_mixes_well_in_its_sd_and_autocorrelation(series):
    posterior = series.sample(seed=1, budget=0, progress=False)
    assert posterior.coefficients["ess_bulk"].min() > 0.03 * record_of(posterior).sampling.gradients


def test_the_approximation_grows_with_the_levels_and_not_their_square():
    plots = np.arange(600).astype(str).repeat(2)
    data = cmr.FateHistories(["10", "11"] * 600, [7, 3] * 600, covariates={"plot": plots})
    model = specification_of(cmr.KnownFate(data, phi="~(1 | plot)"))
    (first,), _ = model.approximations()
    _, start = standardised(model.folding, first.centre)
    z = np.random.default_rng(1).normal(0, 2, (50, 602))
    points = start.centre + z @ start.factor.T
    np.testing.assert_allclose(start.whiten(points), z, atol=1e-9)
    refitted = start.refitted(points)
    np.testing.assert_allclose(refitted.whiten(points).std(axis=0, ddof=1), 1)
    assert max(each.factor.size for each in (first, start, refitted)) <= 603


@pytest.mark.parametrize(("n_times", "phi"), [(3, "~ar1(time)"), (5, "~ar1(time) + rw(time)")])
def test_a_short_series_has_the_gradient_of_its_density(n_times, phi):
    model = specification_of(cmr.CJS(cmr.simulate([40] * n_times, phi=0.6, p=0.5, seed=1), phi=phi, p=0.5))
    folding, start = standardised(model.folding, model.approximations()[0][0].centre)
    point = start.centre + start.factor @ np.random.default_rng(1).standard_normal(len(start.centre))
    expected = slopes(lambda x: fast_route(folding, x)[0], point)[0]
    np.testing.assert_allclose(fast_route(folding, point)[1], expected, rtol=1e-5, atol=1e-4)
