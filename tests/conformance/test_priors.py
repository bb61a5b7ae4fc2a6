"""Stated priors of every kind, on every parameter of every family."""

import pickle
from itertools import cycle

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.parameterisation.labelled import free_of_labelled, labelled_values
from densities import assert_both_graphs_are_the_kernel, assert_one_density
from support import assert_same_without_coordinates

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
ON_COEFFICIENTS = "StudentT(3, 0, 1)", "Uniform(-30, 40)", "Laplace(0.01, 1)", "Normal(0, 2)", "Logistic(0.1, 1)"
ON_SDS = "Uniform(0, 3)", "Exponential(2)", "HalfStudentT(4, 0.5)"


def with_priors(study, seed, horseshoe=True):
    """The study's model with a prior on each SD, on each baseline or free value, and on each other coefficient."""
    priors, on_coefficients, on_sds = {}, cycle(ON_COEFFICIENTS), cycle(ON_SDS)
    for number, basis in enumerate(specification_of(study.model()).coordinates.bases, seed):
        predictor, names = basis.predictor, basis.predictor.matrix.names
        on_value = "LogNormal(0, 3)" if predictor.positive else "TruncatedNormal(0.5, 0.4, 0, 1)"
        is_plain = predictor.set_sizes is None
        if is_plain and number % 2 and not basis.mix.size:
            priors[predictor.name] = on_value
            continue
        own = {name: next(on_coefficients) for name in names}
        # Under these links a true baseline may lie beyond the data and above 1, where no probability's prior reaches.
        has_baseline = predictor.positive or predictor.link.name not in ("log", "identity")
        if is_plain and has_baseline and own.pop("Intercept", None):
            own["baseline"] = on_value
        if horseshoe and len(slopes := [name for name in names[1:] if name in own]) > 2:
            own = {key: own[key] for key in own if key not in slopes[1:]} | {(*slopes[1:],): "Horseshoe(expected=1)"}
        priors[predictor.name] = own | {f"sd({each.grouping.name})": next(on_sds) for each in basis.random}
    return study.model(priors=priors)


def truth_of(model, study):
    own = specification_of(model)
    return own.prior_coordinates.converted(own.free_for(study.values(model)), own.coordinates)


def test_the_coordinates_keep_the_likelihood_and_have_its_gradient(study, seed):
    model = with_priors(study, seed)
    own, truth = specification_of(model), truth_of(model, study)
    kernel, coordinates = own.prior_kernel, own.prior_coordinates
    # A posterior's own kernel takes f0 as the mean of a Poisson number, and a mode's has the likelihood of a fit.
    assert own.objective(with_prior=True)[1].log_likelihood(truth) == pytest.approx(
        model.log_likelihood(study.values(model)), rel=1e-9
    )
    np.testing.assert_allclose(
        free_of_labelled(coordinates, labelled_values(coordinates, truth[None]))[0], truth, atol=1e-7
    )

    def density(point):
        return kernel.log_density(point, 0.0, 1.0)[0]

    # Smaller steps would magnify the rounding of the density. Richardson's extrapolation makes up for their size.
    near, far = (
        np.array([density(truth + x) - density(truth - x) for x in step * np.eye(len(truth))]) / (2 * step)
        for step in (1e-5, 2e-5)
    )
    np.testing.assert_allclose(kernel.log_density(truth, 0.0, 1.0)[1], (4 * near - far) / 3, rtol=1e-6, atol=1e-4)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_pymc_density_is_that_of_the_sampler(study, seed):
    model = with_priors(study, seed)
    assert_one_density(model, truth_of(model, study), 0.01)
    assert_both_graphs_are_the_kernel(model, truth_of(model, study))


@pytest.mark.fits
@pytest.mark.thorough
def test_a_mode_is_higher_than_the_truth(observed, seed):
    model = with_priors(observed, seed, horseshoe=False)
    own = specification_of(model)
    best = own.maximise(1, with_prior=True).best
    assert best.converged and best.value >= best.objective(truth_of(model, observed))[0]


@pytest.mark.fits
@pytest.mark.thorough
def test_a_posterior_survives_saving_and_pymc(observed, seed, tmp_path):
    model = with_priors(observed, seed)
    post = model.sample(60, tune=60, chains=2, seed=1, cores=1, progress=False, budget=1)
    post.save(tmp_path / "post.nc")
    for copy in cmr.load(tmp_path / "post.nc"), pickle.loads(pickle.dumps(post)):
        pd.testing.assert_frame_equal(copy.estimates, post.estimates)
        assert copy.model.priors == model.priors
    assert_same_without_coordinates(post, tmp_path)
    np.testing.assert_allclose(model.from_idata(post.idata).coefficients["mean"], post.coefficients["mean"], 1e-6, 1e-8)
    assert np.isfinite(post.prior_sensitivity()["prior"]).all()
