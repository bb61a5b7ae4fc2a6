"""Gaps in covariates, in every family and beside every other feature."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.stats import norm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.comparing.pointwise import informative_units, unit_log_likelihoods
from bayescmr.assessment.goodness.cells import CellTable
from bayescmr.design.prediction.rows import predicted
from bayescmr.inference.quadrature import accurate_at
from conformance.studies import ONE_CLASS, Coding, Study
from conformance.test_random_effects import assert_gradient, with_random
from densities import assert_both_graphs_are_the_kernel, assert_one_density

SHARES = {"F": 0.3, "M": 0.7}
MEAN, SD = 0.2, 0.9


def with_plain_links(study):
    """The study under links that keep every probability in range, wherever a number may be."""
    if "f" in study.parameters:
        study.parameters["lam"] = replace(study.parameters.pop("f"), name="lam")
    if "growth" in study.parameters:
        study.parameters["recruitment"] = replace(study.parameters.pop("growth"), name="recruitment")
    for each in study.parameters.values():
        if each.across or (each.high <= 1 and each.link not in ("loglog", "cloglog", "mlogit")):
            each.link = "mlogit" if each.across else "logit"
    return study


def add_term(parameter, term):
    if not any(term in own for own in parameter.terms):
        parameter.terms.append((term,))
        parameter.link = "logit" if parameter.link == "sin" else parameter.link


def describes_the_unmarked(study):
    has_recruits = study.parameters.keys() & {"entry", "recruitment", "growth", "seniority"}
    return bool(study.populations or has_recruits)


def with_gaps(study, names):
    """Rows 2 and 3 lose their sex, and rows 3 and 4 their mass. Returns the model."""
    first = next(iter(study.parameters.values()))
    for name in names:
        if name not in study.excluded:
            add_term(first, name)
        study.rows.loc[[2, 3] if name == "sex" else [3, 4], name] = None if name == "sex" else np.nan
    study.keywords["missing"] = names
    return study.model()


def distribution(names):
    values = {"share_sex": list(SHARES.values())} if "sex" in names else {}
    return values | ({"mean_mass": MEAN, "sd_mass": SD} if "mass" in names else {})


def enumerated(study, names, classes=ONE_CLASS):
    """For each row, the chance of its history and its known values: by enumeration, and Gauss-Hermite quadrature."""
    nodes, weights = hermegauss(40)
    every_mass = [(MEAN + SD * x, w / weights.sum()) for x, w in zip(nodes, weights, strict=True) if w > 1e-12]
    rows, owners, shares = [], [], []
    for number, (sex, mass) in enumerate(study.rows[["sex", "mass"]].to_numpy()):
        sexes = [(sex, SHARES[sex] if "sex" in names else 1)] if sex in SHARES else SHARES.items()
        masses = every_mass if np.isnan(mass) else [(mass, norm.pdf(mass, MEAN, SD) if "mass" in names else 1)]
        for (own_sex, share), (own_mass, weight) in product(sexes, masses):
            rows.append((own_sex, own_mass))
            owners.append(number)
            shares.append(share * weight)
    recorded = study.rows
    study.rows = recorded.iloc[owners].assign(sex=[sex for sex, _ in rows], mass=[mass for _, mass in rows])
    chances = study.chances(classes=classes)
    study.rows = recorded
    return np.bincount(owners, chances * shares)


def supported(study, names):
    """The model with these gaps, and its true values. A family that cannot have them must say so."""
    if describes_the_unmarked(study):
        with pytest.raises(cmr.ModelError, match="also describes the animals that were never caught"):
            with_gaps(study, names)
        return None, None
    model = with_gaps(study, names)
    return model, study.values(model) | distribution(names)


@pytest.mark.costly
@pytest.mark.parametrize("names", [["sex"], ["sex", "mass"]], ids="+".join)
def test_the_likelihood_is_the_sum_of_the_enumeration_over_the_gaps(study, names):
    model, values = supported(with_plain_links(study) if "mass" in names else study, names)
    if model is None:
        return
    total = study.rows["count"].abs() @ np.log(enumerated(study, names))
    accuracy = 1e-7 if "mass" in names else 1e-10
    assert model.log_likelihood(values) == pytest.approx(total, rel=accuracy)
    assert study.model(Coding(shuffled=True)).log_likelihood(values) == pytest.approx(total, rel=accuracy)
    free = specification_of(model).free_for(values)
    own = accurate_at(specification_of(model), free)
    units = informative_units(own.bound)
    by_unit = unit_log_likelihoods(own.bound, own.kernel, free[None], units)[0]
    assert by_unit @ own.bound.stats.counts[units] == pytest.approx(total, rel=accuracy)
    assert_gradient(own.kernel.evaluate, free)


@pytest.mark.costly
def test_an_unknown_sex_goes_with_an_animals_own_effect(study, seed):
    if describes_the_unmarked(study):
        pytest.skip("this model refuses an unknown sex")
    with_gaps(study, ["sex"])
    study.values = lambda model: Study.values(study, model) | distribution(["sex"])
    parameter, values = with_random(study, 0, "(1 | animal)")
    nodes, weights = hermegauss(15)
    sd = values[parameter.name]["sd(animal)"]
    classes = [
        (weight / weights.sum(), partial(setattr, parameter, "effect", lambda at, node=node: sd * node))
        for node, weight in zip(nodes, weights, strict=True)
    ]
    total = study.rows["count"].abs() @ np.log(enumerated(study, ["sex"], classes))
    assert study.model().log_likelihood(values) == pytest.approx(total, rel=1e-7)


@pytest.mark.costly
def test_expected_counts_keep_the_gaps_and_fit_their_model_exactly(study):
    model, values = supported(study.uncut(), ["sex"])
    if model is None:
        return
    expected = study.with_rows_of(model.simulate(values, expected=True))
    unknown = expected.rows[expected.rows["sex"] == "(blank)"]
    assert unknown["count"].sum() == pytest.approx(study.rows.loc[study.rows["sex"].isna(), "count"].sum())
    own = specification_of(expected.model(Coding(complete=True)))
    if study.kind in (cmr.Closed, cmr.Multievent):
        with pytest.raises(cmr.ModelError, match="no cells to test when the gaps in sex are modelled"):
            CellTable(own.bound, own.coordinates)
        return
    truth = expected.values(expected.model(Coding(complete=True))) | distribution(["sex"])
    table, at_truth = CellTable(own.bound, own.coordinates), own.kernel.values(own.free_for(truth))
    np.testing.assert_allclose(table.expected(at_truth), table.observed, atol=1e-4)


@pytest.fixture
def unmeasured(study):
    """The study's model without the males' food at one time, and the point at which that has its true value."""
    names = [name for name in with_plain_links(study).parameters if name not in ("entry", "f0")]
    for name in names:
        add_term(study.parameters[name], "food")
    if entry := study.parameters.get("entry"):  # Each entry depends on all the others, so gaps in it are refused.
        entry.terms = [term for term in entry.terms if "food" not in term]
    complete = specification_of(study.model())
    betas = complete.coordinates.coefficients(complete.free_for(study.values(study.model()))[None])[0]
    truth = dict(zip(complete.coordinates.coefficient_names, betas, strict=True))

    table = study._table("food", "sex", {"F": "F", "M": "M"}, Coding())
    is_gap = (table["sex"] == "M") & (table["time"] == max(study.n_times - 1, 1))
    whole = study._table
    study._table = lambda name, *rest: (
        table.assign(food=table["food"].mask(is_gap)) if name == "food" else whole(name, *rest)
    )
    try:
        model = study.model(missing=["food"])
    except cmr.ModelError as error:
        assert "cannot be told apart" in str(error)
        matrices = [each.matrix for each in complete.bound.design.predictors]
        assert any(each.vanished or any(term.absorbed_by for term in each.terms) for each in matrices)
        pytest.skip("the other terms of this study's formulas can take the effect of food")
    own, values = specification_of(model), {}
    for name, term in own.coordinates.coefficient_names:
        values.setdefault(name, {})[term] = truth.get((name, term), 0)
    free = own.free_for(values | {"mean_food": MEAN, "sd_food": SD})
    free[own.coordinates.integrated] = (table["food"][is_gap].item() - MEAN) / SD
    return model, free, norm.logpdf(table["food"][~is_gap], MEAN, SD).sum()


def test_with_its_true_value_an_unmeasured_time_has_the_likelihood_of_the_enumeration(study, unmeasured):
    model, free, of_known_values = unmeasured
    own = specification_of(model)
    # Nothing uses the unmeasured value if the study fixes its parameters at that time.
    is_fixed_then = any(rule.get("time") == max(study.n_times - 1, 1) for rule in own.family.fixed or ())
    assert len(own.coordinates.integrated) in ((0, 1) if is_fixed_then else (1,))
    assert own.kernel.evaluate(free)[0] == pytest.approx(study.log_likelihood() + of_known_values, rel=1e-9)
    assert_gradient(own.kernel.evaluate, free)


@pytest.mark.costly
def test_a_prediction_at_an_unmeasured_time_is_the_value_in_the_likelihood(unmeasured):
    model, free, _ = unmeasured
    own = specification_of(model)
    design, values = own.bound.design, own.kernel.values(free)
    estimated = {each.name: each for each in design.estimated if "food" in each.formula.variables}
    for real in (real for real in design.reals if real.name in estimated):
        fitted = real.frame.assign(fitted=values[real.positions])[~real.fixed]
        # Animals' numbers are given, since they would otherwise be at their means.
        new = fitted.filter(set(estimated[real.name].formula.variables) & {"mass", "size"}).drop_duplicates()
        rows, function = predicted(design, own.coordinates, real.name, new if new.size else pd.DataFrame(index=[0]))
        both = rows.frame.assign(predicted=function(free[None])[0])[~rows.fixed].merge(fitted)
        assert both["food"].isna().any() == fitted["food"].isna().any()
        np.testing.assert_allclose(both["predicted"], both["fitted"], rtol=1e-7)


@pytest.mark.slow
def test_pymc_has_the_density_of_the_sampler_with_an_unmeasured_time(unmeasured):
    model, free, _ = unmeasured
    own = specification_of(model)
    assert_both_graphs_are_the_kernel(model, own.prior_coordinates.converted(free, own.coordinates))


@pytest.mark.slow
def test_pymc_has_the_density_of_the_sampler_with_gaps_in_animals(study):
    if describes_the_unmarked(study):
        pytest.skip("this model refuses such gaps")
    model, values = supported(with_plain_links(study), ["sex", "mass"])
    own = specification_of(model)
    assert_one_density(model, own.prior_coordinates.converted(own.free_for(values), own.coordinates), 0.01)
