"""Cross-validation by refitting, in every family and beside every other feature."""

from dataclasses import replace

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.validation.portions import Portion
from bayescmr.families.earlier import last_time
from conformance.studies import Coding
from conformance.test_classes import mixed, skip_if_uncutting_changes_the_coefficients  # noqa: F401
from conformance.test_random_effects import assert_gradient, with_random

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


def at_truth(study, values=None):
    """The study's specification, and its true values in the sampler's coordinates."""
    own = specification_of(model := study.model())
    return own, own.prior_coordinates.converted(own.free_for(values or study.values(model)), own.coordinates)


def log_likelihood(portion, point):
    """That of the histories alone: a census is the same in every portion."""
    nobody = replace(portion, counts=0 * portion.counts)
    return portion.kernel.evaluate(point)[0] - nobody.kernel.evaluate(point)[0]


@pytest.mark.costly
def test_the_portions_of_the_animals_add_up_to_the_enumeration(study, seed):
    own, point = at_truth(study)
    counts = own.bound.stats.counts
    some = counts * np.random.default_rng(seed).choice([0, 0.3, 1], len(counts))
    parts = [log_likelihood(Portion(own, each), point) for each in (some, counts - some)]
    assert sum(parts) == pytest.approx(study.rows["count"].abs() @ np.log(study.chances()), rel=1e-7)


def assert_the_past_is_the_sum_over_futures(study, values=None):
    """With every possible history in the data, the chance of a past is the sum of those that begin with it."""
    model = study.uncut().model()
    values = values or study.values(model)
    expected = study.with_rows_of(model.simulate(values, expected=True))
    own = specification_of(model := expected.model(Coding(complete=True)))
    point = own.prior_coordinates.converted(own.free_for(values), own.coordinates)
    stats, data = own.bound.stats, model.data
    rows, everyone = stats.origin.rows, Portion(own, stats.counts)
    first = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))])
    for time in range(last_time(own.bound)):
        end = {cmr.KnownFate: 2 * time, cmr.Barker: 2 * time + 1}.get(study.kind, first[time + 1])
        is_marked = stats.cohort < time if stats.known_fates else stats.cohort <= time
        recoveries = [None if stats.known_fates else data.recoveries[row] for row in rows]
        table = stats.covariates[["sex", "mass"]].assign(
            past=[data.histories[row][:end] for row in rows],
            dead=[str(found) if found and found[0] <= time else "" for found in recoveries],
            count=stats.counts,
        )[is_marked]
        # The animals of one mass were marked alike, or where first captures are modelled are one population.
        totals = table.groupby(["mass", "past", "dead"])["count"].sum()
        exact = totals @ np.log(totals / totals.groupby("mass").transform("sum"))
        portion = replace(everyone, until=time)
        assert log_likelihood(portion, point) == pytest.approx(exact, rel=1e-6, abs=1e-7)
    assert_gradient(portion.kernel.evaluate, point)


def test_the_likelihood_of_the_past_is_the_sum_over_its_futures(study):
    assert_the_past_is_the_sum_over_futures(study)


@pytest.mark.slow
def test_so_it_is_with_an_effect_of_each_animal(study, seed):
    assert_the_past_is_the_sum_over_futures(study, with_random(study.uncut(), seed, "(1 | animal)")[1])


@pytest.mark.slow
def test_so_it_is_with_classes(mixed):  # noqa: F811
    study, _, values = mixed
    skip_if_uncutting_changes_the_coefficients(study, values)
    assert_the_past_is_the_sum_over_futures(study, values)


@pytest.mark.fits
@pytest.mark.slow
def test_a_loaded_posterior_is_cross_validated_in_every_way(observed, tmp_path):
    model = observed.model()
    if not model.priors:
        pytest.skip("there is nothing to sample")
    model.sample(60, 60, 2, seed=1, cores=1, target_accept=0.8, progress=False).save(tmp_path / "posterior.nc")
    posterior, stats = cmr.load(tmp_path / "posterior.nc"), specification_of(model).bound.stats
    loo, folds = posterior.loo(), posterior.kfold(2, progress=False)
    assert folds.counts.tolist() == loo.counts.tolist() and np.isfinite([folds.elpd, folds.se, folds.p]).all()
    # Folds that happen to agree cost nothing, and the error of so few draws can then take p a little below 0.
    assert folds.p > -0.1 * loo.p and np.corrcoef(folds.pointwise, loo.pointwise)[0, 1] > 0.7
    future = posterior.leave_future_out(stats.times[-1], progress=False)
    assert future.blocks[0] == str(stats.times[-1]) and np.isfinite(future.pointwise).all()
    assert (future.pointwise < 3 * future.mcse + 1e-9).all()
    table = cmr.compare({"only": posterior}, criterion="future", start=stats.times[-1])
    assert table["elpd_future"].item() == future.elpd
    try:
        by_sex = posterior.kfold(by="sex", progress=False)
    except cmr.ModelError as error:
        assert "has a fixed effect of sex" in str(error) and "sex" in str(model.formulas)
    else:
        assert by_sex.blocks == ("F", "M") and -np.inf < by_sex.elpd < 0
