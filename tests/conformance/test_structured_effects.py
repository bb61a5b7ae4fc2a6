"""Time series, smooths, and correlated, uncorrelated and nested effects, in every family."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.parameterisation.labelled import free_of_labelled, labelled_values
from bayescmr.inference.maximum.ascent import jacobian
from bayescmr.inference.sampling.hierarchies import standardised
from conformance.studies import Coding
from conformance.test_random_effects import SD, assert_gradient, with_random
from densities import assert_both_graphs_are_the_kernel, assert_one_density, fast_route

TIED = "(1 |g| time)"
TERMS = ["ar1(time, by=sex)", "rw(time)", "s(rain, k=6)", TIED, "(scale(rain) || sex) + (1 | sex:time)"]


def with_structure(study, seed, term):
    """Give the term to one parameter, or a tied term to every one. Returns those, and all the coefficients."""
    if "rain" in term:
        for each in study.parameters.values():
            # Only in a robust design does the number never caught have more than one time.
            if each.name != "f0" or "secondary" in study.layout:
                each.terms = list(dict.fromkeys([*each.terms, ("rain",)]))
    try:
        chosen, values = with_random(study, seed, "(1 | time)" if term == TIED else term)
    except cmr.ModelError as error:
        # The number never caught has one time, and a short study may leave a parameter two.
        assert any(words in str(error) for words in ("two or more values", "3 distinct values", "only value"))
        pytest.skip("the term is refused for this parameter")
    if term != TIED:
        return [chosen], values
    for name in values:
        study.parameters[name].random = term
    if len(values) == 1:
        with pytest.raises(cmr.ModelError, match="no other formula has that label"):
            study.model()
        pytest.skip("one parameter has no partner")
    for effect in specification_of(study.model()).coordinates.random:
        values[effect.parameter] |= {name: SD if k == 0 else 0.3 for k, name in enumerate(effect.names)}
    return [study.parameters[name] for name in values], values


def added_by(effect, effects, study, model):
    """What a term adds at a place of the enumeration, from its ``effects`` as ``(term, level)``."""
    grouping, process = effect.grouping, effect.grouping.term.process
    learnt = next(each.matrix.learnt for each in model.bound.design.predictors if each.name == effect.parameter)
    if process and process.kind == "s":
        spline = learnt[process.call.text]
        low, high = spline.low + np.array([-0.001, 1.001]) * (spline.high - spline.low)
        curve = BSpline(low + (high - low) / 3 * np.arange(-3, 7), effects[0], 3)
        return lambda at: float(curve(at["rain"]))
    by_level = dict(zip(grouping.levels, effects[0], strict=True))

    def added(at):
        # The enumeration also asks for values that no history needs.
        own = by_level.get(":".join(str(at[name]) for name in (*grouping.term.series, *grouping.by)), 0)
        return own * learnt["scale(rain)"](at["rain"]) if grouping.term.is_slope else own

    return added


@pytest.mark.costly
@pytest.mark.parametrize("term", TERMS)
def test_structured_effects_enter_as_in_the_enumeration(study, seed, term):
    parameters, values = with_structure(study, seed + len(term), term)
    model = specification_of(study.model())
    coordinates, free = model.coordinates, model.free_for(values)
    free[coordinates.deviates] = np.random.default_rng(seed).standard_normal(len(coordinates.deviates))
    found = dict(zip(coordinates.coefficient_names, coordinates.coefficients(free[None])[0], strict=True))
    assert found == pytest.approx({(name, key): values[name][key] for name, key in found}, 1e-6, 1e-9)
    labelled = labelled_values(coordinates, free[None])
    np.testing.assert_allclose(free_of_labelled(coordinates, labelled)[0], free, atol=1e-7)
    for parameter in parameters:
        own = [each for each in coordinates.random if each.parameter == parameter.name]
        parts = [added_by(each, coordinates.shared.at_levels(each, free[None])[0], study, model) for each in own]
        parameter.effect = lambda at, parts=parts: sum(part(at) for part in parts)
    assert model.kernel.evaluate(free)[0] == pytest.approx(study.log_likelihood(), rel=1e-9)
    assert_gradient(model.kernel.evaluate, free)
    laplace = model.objective(with_prior=False)[1].laplace
    # Arbitrary histories can leave a mode about to split, where the correction has no bound and a fit passes over it.
    if laplace.holds_at(free):
        assert_gradient(laplace.correction, laplace.modes(free), 5e-5, 1e-4)
    marginal = study.model().log_likelihood(values)
    assert study.model(Coding(shuffled=True, expanded=True)).log_likelihood(values) == pytest.approx(marginal, abs=1e-6)


@pytest.mark.costly
def test_the_standardised_density_is_the_posterior_times_its_jacobian(study, seed, family):
    turn = seed + len(family)
    with_structure(study, turn, TERMS[turn % len(TERMS)])
    model = specification_of(study.model())
    folding, approximation = standardised(model.folding, model.approximations()[0][0].centre)
    kernel, rng = folding.kernel, np.random.default_rng(seed)
    points = approximation.centre + 0.3 * rng.standard_normal((3, kernel.size)) @ approximation.factor.T
    for point in points:
        expected = kernel.log_density(folding.fold(point[None])[0], 0.0, 1.0)[0]
        expected += np.linalg.slogdet(jacobian(folding.fold, point))[1]
        assert fast_route(folding, point)[0] == pytest.approx(expected, abs=1e-5)
    assert_gradient(lambda point: fast_route(folding, point), points[0], tolerance=1e-5)


@pytest.mark.slow
def test_pymc_has_the_density_of_the_sampler(study, seed, family):
    turn = seed // 4 + len(family)
    _, values = with_structure(study, turn, TERMS[turn % len(TERMS)])
    model = study.model()
    own = specification_of(model)
    truth = own.prior_coordinates.converted(own.free_for(values), own.coordinates) + 0.05
    assert_one_density(model, truth, 0.01)
    assert_both_graphs_are_the_kernel(model, truth)


@pytest.mark.slow
def test_a_posterior_predicts_its_own_rows_and_is_saved_whole(study, seed, family, tmp_path):
    turn = seed // 4 + len(family) + 1
    parameters, values = with_structure(study, turn, TERMS[turn % len(TERMS)])
    simulated = study.with_rows_of(study.model().simulate(values, seed=seed))
    for parameter in simulated.parameters.values():
        parameter.terms, parameter.fixed = [], None
    with pytest.warns(cmr.SamplingWarning):
        posterior = simulated.model().sample(20, tune=50, chains=1, seed=seed, budget=0, progress=False)
    for name in {each.name for each in parameters} - {"entry"}:
        rows = posterior.estimates[posterior.estimates["parameter"] == name]
        gaps = np.abs(posterior.predict(name)["mean"].to_numpy()[:, None] - rows["mean"].to_numpy())
        assert gaps.min(axis=1).max() < 1e-8
    posterior.save(tmp_path / "posterior.nc")
    assert cmr.load(tmp_path / "posterior.nc").coefficients.equals(posterior.coefficients)
