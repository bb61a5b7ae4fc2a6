"""Each kind of random effect, in every family and beside every other feature."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.assessment.comparing.pointwise import unit_log_likelihoods
from bayescmr.assessment.goodness.cells import CellTable
from bayescmr.design.parameterisation.labelled import free_of_labelled, labelled_values, value_labels
from conformance.studies import PLAIN, Coding
from densities import assert_both_graphs_are_the_kernel, assert_one_density

SD = 0.5
SPREADS = {
    "(1 | animal)": {"sd(animal)": SD},
    "(1 | time)": {"sd(time)": SD},
    "(sex | time)": {"sd(sex[F] | time)": 0.4, "sd(sex[M] | time)": 0.7, "cor(sex[F], sex[M] | time)": -0.5},
}


def with_random(study, seed, term, coding=PLAIN):
    """Give one estimated parameter the term, under links with no limits. Returns it, and all the coefficients."""
    if "f" in study.parameters:
        study.parameters["lam"] = replace(study.parameters.pop("f"), name="lam")
    if "growth" in study.parameters:
        study.parameters["recruitment"] = replace(study.parameters.pop("growth"), name="recruitment")
    for each in study.parameters.values():
        if each.across or (each.high <= 1 and each.link in ("log", "identity", "sin")):
            each.link = "mlogit" if each.across else "logit"
    model = study.model(coding)
    coordinates, values = specification_of(model).coordinates, {}
    betas = coordinates.coefficients(specification_of(model).free_for(study.values(model))[None])[0]
    for (name, key), beta in zip(coordinates.coefficient_names, betas, strict=True):
        values.setdefault(name, {})[key] = beta
    if not values.keys() & study.parameters.keys():
        pytest.skip("every parameter of this study is fixed")
    # No animal has an f0 or an entry of its own, a session's animals never seen need a p, and recruits inherit nothing.
    barred = {"f0", "entry", *["p"] * bool(study.populations and not study.caught)} if "animal" in term else set()
    if "animal" in term and study.parameters.keys() & {"recruitment", "seniority"}:
        barred |= {"phi", "recruitment", "seniority"}
    names = [name for name in values if name in study.parameters and name not in barred]
    chosen = study.parameters[name := names[seed % len(names)]]
    chosen.random = term
    names = [key for each in specification_of(study.model()).coordinates.random for key in each.names]
    values[name] |= {key: SPREADS.get(term, {}).get(key, SD) for key in names}
    return chosen, values


def quadrature(parameter):
    def choose(node):
        parameter.effect = lambda at: SD * node

    nodes, weights = hermegauss(21)
    return [(weight, partial(choose, node)) for node, weight in zip(nodes, weights / weights.sum(), strict=True)]


def assert_gradient(function, point, step=1e-5, tolerance=1e-6):
    for direction in np.random.default_rng(1).standard_normal((3, len(point))):
        near, far = (
            (function(point + h * direction)[0] - function(point - h * direction)[0]) / (2 * h)
            for h in (step, 2 * step)
        )
        # Richardson's extrapolation removes the error that a steep third derivative puts in a difference.
        change = (4 * near - far) / 3
        assert function(point)[1] @ direction == pytest.approx(change, rel=tolerance, abs=10 * tolerance)


@pytest.mark.costly
def test_an_animal_effect_is_the_integral_of_the_enumeration(study, seed):
    study.rows = study.rows[:6]
    parameter, values = with_random(study, seed, "(1 | animal)")
    enumerated = study.log_likelihood(quadrature(parameter))
    for coding in PLAIN, Coding(shuffled=True), Coding(expanded=True):
        assert study.model(coding).log_likelihood(values) == pytest.approx(enumerated, rel=1e-6), coding
    model = specification_of(study.model())
    free = model.free_for(values)
    by_unit = unit_log_likelihoods(model.bound, model.kernel, free[None])[0]
    assert by_unit @ model.bound.stats.counts == pytest.approx(
        model.bound.kernel(model.coordinates).evaluate(free)[0], rel=1e-12
    )
    assert_gradient(model.kernel.evaluate, free)


@pytest.mark.costly
def test_expected_counts_with_an_animal_effect_fit_their_model_exactly(study, seed):
    study.rows = study.uncut().rows[:5]
    parameter, values = with_random(study, seed, "(1 | animal)")
    expected = study.with_rows_of(study.model().simulate(values, expected=True))
    rows = np.random.default_rng(seed).permutation(len(expected.rows))[:4]
    marked = expected.rows["mass"].map(study.expected_sizes(expected, quadrature(parameter)))
    np.testing.assert_allclose(
        (expected.rows["count"] / marked)[rows], expected.chances(rows, quadrature(parameter)), rtol=1e-4
    )

    parameter.random, parameter.effect = "", None
    _, values = with_random(expected, seed, "(1 | animal)", Coding(complete=True))
    # What an animal was expected to do depends on the size that it would have had, had it not been found dead.
    model = specification_of(expected.model(Coding(complete=True)))
    free, table = model.free_for(values), CellTable(model.bound, model.coordinates)
    assert np.abs(model.bound.kernel(model.coordinates).evaluate(free)[1]).max() < 1e-2
    np.testing.assert_allclose(table.expected(model.kernel.values(free)), table.observed, atol=1e-3)


@pytest.mark.parametrize("term", ["(1 | time)", "(sex | time)"])
def test_shared_effects_enter_as_in_the_enumeration(study, seed, term):
    parameter, values = with_random(study, seed, term)
    model = specification_of(study.model())
    coordinates, free = model.coordinates, model.free_for(values)
    free[coordinates.deviates] = np.random.default_rng(seed).standard_normal(len(coordinates.deviates))
    labelled = labelled_values(coordinates, free[None])
    known = {
        key: x for (name, key), x in zip(value_labels(coordinates), labelled[0], strict=True) if name == parameter.name
    }
    # A coefficient can be 0, where only an absolute error has a meaning.
    assert {key: known[key] for key in values[parameter.name]} == pytest.approx(values[parameter.name], 1e-6, 1e-9)
    np.testing.assert_allclose(free_of_labelled(coordinates, labelled)[0], free, atol=1e-7)
    # The enumeration also asks for values that no history needs.
    parameter.effect = lambda at: known.get(term.replace("sex", f"sex[{at['sex']}]") + f"[{at['time']}]", 0)
    assert model.kernel.evaluate(free)[0] == pytest.approx(study.log_likelihood(), rel=1e-9)
    assert_gradient(model.kernel.evaluate, free)
    # Arbitrary histories can give the effects two modes, and from afar a small step would lead to the other.
    laplace = model.objective(with_prior=False)[1].laplace
    assert_gradient(laplace.correction, laplace.modes(free), 5e-5, 1e-4)
    marginal = study.model().log_likelihood(values)
    assert study.model(Coding(shuffled=True, expanded=True)).log_likelihood(values) == pytest.approx(marginal, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("term", ["(1 | animal)", "(sex | time)"])
def test_pymc_has_the_density_of_the_sampler(study, seed, term):
    _, values = with_random(study, seed + seed // 4, term)
    model = study.model()
    own = specification_of(model)
    truth = own.prior_coordinates.converted(own.free_for(values), own.coordinates) + 0.05
    assert_one_density(model, truth, 0.01)
    assert_both_graphs_are_the_kernel(model, truth)


@pytest.mark.slow
@pytest.mark.parametrize("term", ["(1 | animal)", "(1 | time)"])
def test_a_fit_is_no_worse_than_without_the_effect_and_is_saved_whole(study, seed, term, tmp_path):
    _, values = with_random(study, seed, term)
    simulated = study.with_rows_of(study.model().simulate(values, seed=seed))
    for parameter in simulated.parameters.values():
        parameter.terms, parameter.fixed = [term for term in parameter.terms if len(term) == 1][:1], None
    fit = simulated.model().fit()
    for parameter in simulated.parameters.values():
        parameter.random = ""
    assert fit.converged or any("approximation fails" in doubt for doubt in fit.doubts)
    assert fit.neg2lnl <= simulated.model().fit().neg2lnl + 1e-3
    fit.save(tmp_path / "fit.nc")
    again = cmr.load(tmp_path / "fit.nc")
    assert (again.neg2lnl, again.n_parameters) == (pytest.approx(fit.neg2lnl, abs=1e-8), fit.n_parameters)
    assert record_of(again).bound.n_nodes == record_of(fit).bound.n_nodes
