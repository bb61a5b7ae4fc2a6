"""Cross-validation by refitting, against exact values by quadrature."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import betaln, expit, logit, logsumexp
from scipy.stats import norm

import bayescmr as cmr
from bayescmr.api.posterior import Posterior
from bayescmr.api.result import record_of
from bayescmr.assessment.validation.animals import dealt

thorough = pytest.mark.thorough
tolerant = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
GRID = np.linspace(0.00125, 0.99875, 400)


def sampled(model, draws=1000, chains=2):
    return model.sample(draws, chains=chains, seed=1, cores=1, progress=False)


def cjs_logs(history):
    """The log likelihood of a history on a grid of constant phi and p."""
    phi, p = np.meshgrid(GRID, GRID)
    if not (seen := [time for time, code in enumerate(history) if code == "1"]):
        return 0 * phi
    unseen = np.ones_like(phi)
    for _ in range(len(history) - 1 - seen[-1]):
        unseen = 1 - phi + phi * (1 - p) * unseen
    span, caught = seen[-1] - seen[0], len(seen) - 1
    return span * np.log(phi) + caught * np.log(p) + (span - caught) * np.log1p(-p) + np.log(unseen)


def cjs_evidence(data, counts, n_occasions=None):
    pairs = zip(data.histories, counts, strict=True)
    return logsumexp(sum(count * cjs_logs(history[:n_occasions]) for history, count in pairs))


def binomials(survived, died, **covariates):
    """Known fates over one interval, with a pair of counts for each level of the covariates."""
    doubled = {name: np.repeat(values, 2) for name, values in covariates.items()}
    return cmr.FateHistories(["10", "11"] * len(died), np.ravel([survived, died], "F"), covariates=doubled)


def random_effect_evidence(survived, died):
    """Of binomials whose logits are normal, with a uniform prior on the median and HalfNormal(1) on the SD."""
    mean, sd = np.meshgrid(logit(np.linspace(0.004, 0.996, 125)), np.linspace(0.01, 3.99, 200))
    total = norm.logpdf(sd)
    for alive, dead in zip(survived, died, strict=True):
        eta = logit(alive / (alive + dead)) + np.linspace(-8, 8, 161) * np.sqrt(1 / alive + 1 / dead)
        logs = alive * np.log(expit(eta)) + dead * np.log(expit(-eta))
        total = total + logsumexp(logs + norm.logpdf(eta, mean[..., None], sd[..., None]), axis=2)
        total += np.log(eta[1] - eta[0])
    return logsumexp(total)


@pytest.fixture(scope="module")
def data():
    return cmr.simulate([25] * 5, phi=0.7, p=0.6, seed=1)


@pytest.fixture(scope="module")
def constant(data):
    return sampled(cmr.CJS(data))


def test_each_occasion_is_predicted_by_a_ratio_of_evidences(data, constant):
    found = constant.leave_future_out(4, progress=False)
    exact = np.diff([cjs_evidence(data, data.counts, size) for size in range(3, data.n_occasions + 1)])
    np.testing.assert_allclose(found.pointwise, exact, atol=0.08)
    assert (found.kind, found.unit, found.blocks[0], found.warning) == ("future", "occasion", "4", "")
    assert found.se == pytest.approx(np.std(exact, ddof=1) * np.sqrt(len(exact)), abs=0.15)
    assert 0 < found.mcse < 0.08 and constant.leave_future_out("4") is found


@thorough
def test_an_occasion_without_a_survey_adds_nothing_to_the_standard_error():
    effort = [1, 1, 1, 0, 1, 1, 0]
    data = cmr.simulate([40, 40, 40, 0, 40, 0, 0], phi=0.7, p=0.6, effort=effort, seed=1)
    models = {phi: sampled(cmr.CJS(data, phi=phi, effort=effort), 500) for phi in ("~1", "~Time")}
    table = cmr.compare(models, criterion="future", start=4, progress=False)
    one, other = (each.leave_future_out(4) for each in models.values())
    assert one.counts.tolist() == [0, 1, 1, 0] and one.elpd == pytest.approx(one.pointwise.sum())
    # The standard error of the sum of two blocks is the distance between them.
    assert one.se == pytest.approx(np.ptp(one.pointwise[1:3]))
    assert table["se_diff"].max() == pytest.approx(np.ptp((one.pointwise - other.pointwise)[1:3]))
    with pytest.warns(cmr.SamplingWarning, match="nothing to predict in 7"):
        models["~1"].leave_future_out(7, progress=False)


@thorough
@tolerant
def test_a_group_with_gaps_is_not_held_out(data):
    unsexed = data.assign(sex=np.resize(["F", "M", "U"], len(data.histories)))
    with pytest.raises(cmr.ModelError, match="sex has gaps, so it is not known which animals"):
        sampled(cmr.CJS(unsexed, missing=[{"sex": "U"}]), 50).kfold(by="sex")


@thorough
def test_the_second_occasion_is_predicted_from_the_prior(data, constant):
    with pytest.warns(cmr.SamplingWarning, match="prediction of 2, 3 rests on the prior alone"):
        found = constant.leave_future_out(2, progress=False)
    assert found.elpd == pytest.approx(cjs_evidence(data, data.counts) - 2 * np.log(len(GRID)), abs=0.2)


@thorough
def test_as_many_folds_as_animals_are_exact_leave_one_out():
    data = cmr.CaptureHistories(["1110", "1010", "1000", "0111", "0100"], [2, 1, 3, 2, 2])
    whole = cjs_evidence(data, data.counts)
    exact = sum(
        n * (whole - cjs_evidence(data, data.counts - one)) for n, one in zip(data.counts, np.eye(5), strict=True)
    )
    found = sampled(cmr.CJS(data)).kfold(10, seed=1, progress=False)
    assert found.elpd == pytest.approx(exact, abs=0.15) and (found.unit, found.refits) == ("animal", 10)


def test_every_animal_is_dealt_once_and_at_random():
    counts = np.array([40, 0.25, 7.5, 1, 0])
    folds = dealt(counts, 5, np.random.default_rng(1), "animal")
    np.testing.assert_allclose(folds.sum(axis=0), counts)
    assert np.ptp(np.ceil(folds).sum(axis=1)) <= 1 and np.ptp(folds[:, 0]) > 0


@thorough
@tolerant
def test_a_level_that_is_held_out_has_its_effect_integrated_over():
    survived, died = np.array([30, 22, 41, 35]), np.array([20, 28, 9, 15])
    posterior = sampled(cmr.KnownFate(binomials(survived, died, site=list("abcd")), phi="~(1 | site)"))
    found, whole = posterior.kfold(by="site", progress=False), random_effect_evidence(survived, died)
    exact = [whole - random_effect_evidence(np.delete(survived, k), np.delete(died, k)) for k in range(4)]
    assert (found.unit, found.blocks) == ("site", tuple("abcd"))
    assert found.elpd == pytest.approx(sum(exact), abs=0.15) and found.mcse < 0.1


@thorough
def test_a_large_level_far_from_the_rest_is_still_predicted_exactly():
    survived, died = np.array([3000, 5000, 7000]), np.array([7000, 5000, 3000])
    posterior = sampled(cmr.KnownFate(binomials(survived, died, site=list("abc"))))
    exact = betaln(15001, 15001) - betaln(15001 - survived, 15001 - died)
    np.testing.assert_allclose(posterior.kfold(by="site", progress=False).pointwise, exact, rtol=0, atol=0.03)
    assert posterior.kfold(2, "site", progress=False).unit == "fold of site levels"


@thorough
@tolerant
def test_a_new_year_has_its_effect_integrated_over():
    survived, died = np.array([30, 22, 41, 35]), np.array([20, 28, 9, 15])
    histories = [("00" * year + fate).ljust(8, "0") for year in range(4) for fate in ("10", "11")]
    model = cmr.KnownFate(cmr.FateHistories(histories, np.ravel([survived, died], "F")), phi="~(1 | time)")
    found = sampled(model).leave_future_out(4, progress=False)
    exact = np.diff([random_effect_evidence(survived[:size], died[:size]) for size in (2, 3, 4)])
    np.testing.assert_allclose(found.pointwise, exact, atol=0.12)
    assert "prior alone" not in found.warning


@thorough
@pytest.mark.parametrize("likelihood", ["conditional", "full"])
def test_a_closed_population_is_given_the_animals_caught_so_far(likelihood):
    data = cmr.CaptureHistories(["1101", "1000", "0110", "0100", "0011", "0010", "0001"], [6, 9, 5, 7, 4, 6, 5])

    def evidence(size):
        caught = np.array([history[:size].count("1") for history in data.histories])
        n, total = data.counts @ (caught > 0), data.counts @ caught
        return logsumexp(
            total * np.log(GRID) + (n * size - total) * np.log1p(-GRID) - n * np.log1p(-((1 - GRID) ** size))
        )

    found = sampled(cmr.Closed(data, likelihood=likelihood)).leave_future_out(3, progress=False)
    np.testing.assert_allclose(found.pointwise, np.diff([evidence(size) for size in (2, 3, 4)]), atol=0.08)


@thorough
def test_high_pareto_k_names_its_history_and_a_refit_mends_it():
    posterior = sampled(cmr.KnownFate(binomials([2000], [1]), priors={"phi": cmr.Beta(1, 0.05)}), chains=4)
    with pytest.warns(cmr.SamplingWarning, match=r"for 1 animal.*\(row 2\)") as caught:
        high = posterior.loo().high_k
    assert high[["place", "history", "count"]].to_numpy().tolist() == [["row 2", "11", 1]]
    assert "refit=True" in str(caught[0].message) and "refit" not in record_of(posterior).loo.doubts[0].statement
    mended = posterior.loo(refit=True, progress=False)
    assert (
        mended.pointwise[high.index[0]] == pytest.approx(np.log(0.05 / 2001.05), abs=3 * mended.mcse)
        and mended.mcse < 0.2
    )
    assert (mended.refits, mended.warning) == (1, "")


@thorough
@tolerant
def test_a_seed_gives_the_same_numbers_on_any_executor(data):
    def results(executor):
        posterior = sampled(cmr.CJS(data), 100)
        given = {"seed": 3, "executor": executor, "progress": False}
        return [*posterior.kfold(3, **given).pointwise, *posterior.leave_future_out(**given).pointwise]

    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert results(None) == results(threads) == results(processes)


@tolerant
def test_refits_that_did_not_converge_and_effects_of_each_time_are_passed_on(data):
    posterior = sampled(cmr.CJS(data, phi="~time"), 50)
    with pytest.warns(cmr.SamplingWarning, match="did not converge in 2 of 2 refits"):
        found = posterior.leave_future_out(data.n_occasions - 1, progress=False)
    assert "prior alone for a fixed effect in phi," in found.doubts[0].statement


@tolerant
def test_what_has_no_meaning_is_refused(voles, constant):
    by_sex = sampled(cmr.CJS(voles, phi="~sex"), 50)
    known = sampled(cmr.Closed(cmr.CaptureHistories(["110", "011", "001"], [5, 5, 5]), likelihood="full", f0=9), 50)
    record = record_of(constant)
    imported = Posterior(constant.model, replace(record, sampling=replace(record.sampling, is_imported=True)))
    for call, message in [
        (lambda: by_sex.kfold(by="sex"), "phi has a fixed effect of sex"),
        (lambda: by_sex.kfold(by="sx"), "Did you mean 'sex'"),
        (lambda: by_sex.kfold(1), "2 or more"),
        (lambda: by_sex.kfold(5000), "only 200 animals"),
        (lambda: by_sex.leave_future_out(1), "a time after the first"),
        (known.leave_future_out, "f0 is fixed"),
        (imported.kfold, "your own PyMC model"),
    ]:
        with pytest.raises(cmr.ModelError, match=message):
            call()
