"""The likelihood and the simulator against enumeration, and the maximum against the truth."""

import numpy as np
import pytest

from bayescmr.api.model import specification_of
from bayescmr.assessment.comparing.pointwise import unit_log_likelihoods
from bayescmr.inference.pymc.programs.rewrite import RunProgram
from densities import assert_both_graphs_are_the_kernel, assert_graph_is_the_kernel, assert_one_density


def test_the_log_likelihood_equals_enumeration(study):
    model = study.model()
    values, enumerated = study.values(model), study.rows["count"].abs() @ np.log(study.chances())
    assert model.log_likelihood(values) == pytest.approx(study.log_likelihood(), rel=1e-10)
    by_unit = unit_log_likelihoods(
        specification_of(model).bound, specification_of(model).kernel, specification_of(model).free_for(values)[None]
    )[0]
    assert by_unit @ specification_of(model).bound.stats.counts == pytest.approx(enumerated, rel=1e-10)


def test_the_gradient_equals_finite_differences(study):
    model = study.model()
    kernel = specification_of(model).prior_kernel
    theta = specification_of(model).prior_coordinates.converted(
        specification_of(model).free_for(study.values(model)), specification_of(model).coordinates
    )

    def density(point):
        value, gradient = kernel.evaluate(point)
        return value + kernel.add_prior(point, gradient), gradient

    assert specification_of(model).objective(with_prior=True)[1].log_likelihood(theta) == pytest.approx(
        model.log_likelihood(study.values(model)), rel=1e-10
    )
    differences = [(density(theta + step)[0] - density(theta - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    np.testing.assert_allclose(density(theta)[1], differences, rtol=1e-7, atol=1e-5)


def test_the_two_steps_alone_are_the_whole(study):
    model = study.model()
    kernel, free = specification_of(model).kernel, specification_of(model).free_for(study.values(model))
    if kernel.has_segments:  # The Op takes the cells alone.
        bound = specification_of(model).bound
        kernel = bound.kernel(specification_of(model).coordinates, bound.all_cells)
    reals, adjoint = kernel.first_step(free)
    total, gradient, cell_logs = kernel.second_step(reals)
    np.testing.assert_allclose([total, *adjoint(gradient)], np.hstack(kernel.evaluate(free)), rtol=1e-12)
    np.testing.assert_array_equal(cell_logs, kernel.cell_logs(kernel.values(free)))


@pytest.mark.slow
def test_the_pymc_density_is_that_of_the_sampler(study):
    model = study.model()
    truth = specification_of(model).prior_coordinates.converted(
        specification_of(model).free_for(study.values(model)), specification_of(model).coordinates
    )
    if len(truth):
        assert_one_density(model, truth, 0.01)
        assert_both_graphs_are_the_kernel(model, truth)


@pytest.mark.slow
def test_the_pymc_density_is_the_same_as_programs(study):
    own = specification_of(model := study.model())
    truth = own.prior_coordinates.converted(own.free_for(study.values(model)), own.coordinates)
    if len(truth):
        function = assert_graph_is_the_kernel(model, truth, plain=False, rewrites="fast_run")
        assert any(isinstance(node.op, RunProgram) for node in function.maker.fgraph.apply_nodes)


def test_expected_counts_are_the_enumerated_probabilities(study, seed):
    # Each animal has a mass of its own, which tells their expected histories apart.
    model = study.uncut().model()
    expected = study.with_rows_of(model.simulate(study.values(model), expected=True))
    assert expected.rows["count"].sum() == pytest.approx(study.expected_sizes(expected).sum())
    rows = np.random.default_rng(seed).permutation(len(expected.rows))[:15]
    marked = expected.rows["mass"].map(study.expected_sizes(expected))
    np.testing.assert_allclose((expected.rows["count"] / marked)[rows], expected.chances(rows), rtol=1e-9)


@pytest.mark.fits
def test_expected_counts_give_the_true_values_back(expected):
    model = expected.model()
    fit, values = model.fit(), expected.values(model)
    assert fit.converged
    if expected.populations:
        # The binomial's maximum lies about half an animal below the truth. It is the Poisson form that has it there.
        own, (seen, caught, *_) = specification_of(model), expected.census().T
        if expected.caught:
            free = own.free_for(values | {"f0": seen / caught - seen})
            assert np.abs(own.bound.kernel(own.coordinates, census="poisson").evaluate(free)[1]).max() < 1e-6
            rows = fit.derived[:2].assign(truth=seen / caught).dropna(subset="se")
            if any(doubt.startswith("A capture probability is estimated at 1") for doubt in fit.doubts):
                # That half an animal can carry the maximum along a flat ridge, to where only a profile shows it.
                limits = fit.profile(fit.derived["parameter"][0]).loc[rows.index]
                assert rows["truth"].between(limits["lower"], limits["upper"]).all()
            else:
                assert (np.abs(rows["estimate"] - rows["truth"]) < rows["se"]).all()
        assert fit.neg2lnl <= -2 * model.log_likelihood(values)
        return
    assert fit.neg2lnl == pytest.approx(-2 * model.log_likelihood(values), abs=1e-5)
    if not (fit.optima["delta"][1:] < 1e-5).any():
        assert is_near_the_truth(fit, values, 1e-2) or is_a_near_twin_of_the_truth(fit, values)


def is_near_the_truth(fit, values, standard_errors):
    table = fit.estimates.assign(truth=np.concatenate(list(values.values()))).dropna(subset="se")
    return (np.abs(table["estimate"] - table["truth"]) <= 1e-9 + standard_errors * table["se"]).all()


def is_a_near_twin_of_the_truth(fit, values):
    """Two sets of values can give the same chances. A fit reports both only if they are a standard error apart."""
    from_the_truth = fit.model.fit(initial=values, starts=1)
    return is_near_the_truth(from_the_truth, values, 1e-2) and is_near_the_truth(fit, values, 1)
