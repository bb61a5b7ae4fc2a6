"""Finite classes, in every family that has them and beside every other feature."""

from functools import partial

import numpy as np
import pytest
from scipy.special import logit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.goodness.cells import CellTable
from conformance.studies import Coding
from conformance.test_random_effects import assert_gradient, with_random
from densities import assert_both_graphs_are_the_kernel, assert_one_density

SHIFT, FIRST = 0.9, 0.35


@pytest.fixture
def mixed(study, seed):
    """The study with two classes, their set-up for the enumeration, and all the coefficients."""
    if study.kind in (cmr.Pradel, cmr.KnownFate, cmr.NestSurvival, cmr.Multievent, cmr.MultistateRobustDesign):
        pytest.skip("this family has no classes")
    parameter, values = with_random(study, seed, "(1 | animal)")
    del values[parameter.name]["sd(animal)"]
    parameter.random = "I(mixture - 1)"
    study.keywords |= {"classes": 2} | ({"class_span": "life"} if study.kind is cmr.RobustDesign else {})
    values[parameter.name]["I(mixture - 1)"], values["pi"] = SHIFT, {"Intercept": logit(FIRST)}
    choose = partial(setattr, parameter, "effect")
    return study, [(FIRST, partial(choose, None)), (1 - FIRST, partial(choose, lambda at: SHIFT))], values


def test_the_likelihood_is_the_sum_of_the_enumeration_over_the_classes(mixed):
    study, classes, values = mixed
    for coding in Coding(), Coding(shuffled=True, expanded=True):
        assert study.model(coding).log_likelihood(values) == pytest.approx(study.log_likelihood(classes), rel=1e-10)
    model = specification_of(study.model())
    assert_gradient(model.kernel.evaluate, model.free_for(values))


def skip_if_uncutting_changes_the_coefficients(study, values):
    names = specification_of(study.uncut().model()).coordinates.coefficient_names
    if set(names) != {(name, key) for name, own in values.items() for key in own}:
        pytest.skip("without its losses this study has other coefficients")


def test_expected_counts_fit_their_model_exactly(mixed):
    study, classes, values = mixed
    skip_if_uncutting_changes_the_coefficients(study, values)
    model = study.uncut().model()
    expected = study.with_rows_of(model.simulate(values, expected=True))
    rows = np.random.default_rng(1).permutation(len(expected.rows))[:6]
    marked = expected.rows["mass"].map(study.expected_sizes(expected, classes))
    np.testing.assert_allclose((expected.rows["count"] / marked)[rows], expected.chances(rows, classes), rtol=1e-9)
    own = specification_of(expected.model(Coding(complete=True)))
    table, at_truth = CellTable(own.bound, own.coordinates), own.kernel.values(own.free_for(values))
    np.testing.assert_allclose(table.expected(at_truth), table.observed, atol=1e-4)


def test_swapping_the_labels_changes_no_density_and_is_undone(mixed):
    study, _, values = mixed
    model = specification_of(study.model())
    if not model.class_order.is_symmetric:
        pytest.skip("this formula has no intercept that could take up a swap")
    free = model.prior_coordinates.converted(model.free_for(values), model.coordinates)
    swapped = model.class_order._relabelled(free[None], (1, 0))[0]
    assert np.abs(swapped - free).max() > 0.1
    assert model.prior_kernel.evaluate(swapped)[0] == pytest.approx(model.prior_kernel.evaluate(free)[0], rel=1e-9)
    np.testing.assert_allclose(*model.class_order(np.array([free, swapped])), atol=1e-8)


@pytest.mark.slow
def test_pymc_has_the_density_of_the_sampler(mixed):
    study, _, values = mixed
    own = specification_of(model := study.model())
    truth = own.prior_coordinates.converted(own.free_for(values), own.coordinates) + 0.05
    assert_one_density(model, truth, 0.01)
    assert_both_graphs_are_the_kernel(model, truth)
