"""The verdict names what was simulated."""

import math

import pytest

import bayescmr as cmr
from bayescmr.assessment.goodness.assumptions import Evidence
from bayescmr.assessment.goodness.verdict import _figures

AGE = "~I(Age > 0)"


def study(seed=1):
    return cmr.simulate([250] * 7, phi=0.7, p=0.5, seed=seed)


def in_groups(data):
    """Animals that share every fate."""
    return cmr.CaptureHistories(data.histories, 2.5 * data.counts)


@pytest.fixture(scope="module")
def transients():
    return cmr.CJS(study(), phi=AGE).simulate({"phi": [0.4, 0.8], "p": 0.5}, seed=1)


def test_a_true_model_fits_and_needs_no_c_hat():
    gof = cmr.CJS(study()).fit().gof()
    total = cmr.history_tests(study()).loc["total"]
    assert (gof.verdict.kind, gof.verdict.c_hat, gof.verdict.source) == ("fits", 1, "histories")
    assert f"{total['statistic']:.1f}" in gof.verdict.finding and repr(gof).startswith(repr(gof.verdict))
    assert "fletcher" not in repr(gof) and "fletcher" in gof.details()


def test_overdispersion_gives_the_c_hat_that_auto_uses():
    data = in_groups(study(seed=2))
    fits = {phi: cmr.CJS(data, phi=phi).fit() for phi in ("~1", "~time")}
    verdict = cmr.verdict(fits)
    assert verdict.kind == "overdispersed" and verdict.model == "~time"
    assert f"c-hat = {verdict.c_hat:.2f}" in cmr.history_tests(data).loc["total", "note"] and 1.5 < verdict.c_hat < 4
    assert cmr.compare(fits, c_hat="auto").equals(cmr.compare(fits, c_hat=verdict.c_hat))
    assert cmr.model_average(fits, c_hat="auto").c_hat == verdict.c_hat
    assert f"ĉ = {verdict.c_hat:g}, estimated from the contingency tests" in cmr.methods(fits, c_hat="auto").text
    assert "ĉ = 1.1. " in cmr.methods(fits, c_hat=1.1).text and "no adjustment" in cmr.methods(fits).text
    with pytest.raises(cmr.ModelError, match="auto"):
        cmr.compare(fits, c_hat="median")


def test_transience_is_named_until_the_model_allows_for_it(transients):
    plain, aged = (cmr.CJS(transients, phi=phi).fit() for phi in ("~time", AGE))
    verdict = cmr.verdict(plain)
    assert verdict.kind == "misfit" and "transience" in verdict.finding and AGE in verdict.advice[0]
    for results in aged, {"time": plain, "age": aged}:
        assert cmr.verdict(results).kind == "fits" and "without 3.SR" in cmr.verdict(results).finding


@pytest.mark.parametrize("family", [cmr.JollySeber, cmr.Pradel])
def test_a_model_of_the_unmarked_is_sent_to_cjs_for_a_formula_that_it_refuses(transients, family):
    assert f'phi="{AGE}" in CJS' in cmr.verdict(family(transients).fit()).advice[0]
    assert cmr.verdict(cmr.CJS(transients).fit()).advice[0] == f'Try phi="{AGE}".'


def test_trap_dependence_is_named_until_the_model_allows_for_it():
    model = cmr.CJS(study(), p="~I(since_capture == 1)")
    data = model.simulate({"phi": 0.75, "p": {"Intercept": -1, model.fit().coefficients["term"].iloc[-1]: 1.6}}, seed=1)
    assert "trap-happiness" in cmr.verdict(cmr.CJS(data).fit()).finding
    assert cmr.verdict(cmr.CJS(data, p="~I(since_capture == 1)").fit()).kind == "fits"


def test_a_model_that_is_too_simple_is_not_called_overdispersed():
    data = cmr.simulate([300] * 6, phi=[0.9, 0.4, 0.9, 0.4, 0.9], p=0.6, seed=1)
    verdict = cmr.verdict(cmr.CJS(data).fit())
    assert (verdict.kind, verdict.c_hat) == ("misfit", 1) and "vary more" in verdict.advice[0]


def test_classes_of_animals_excuse_the_tests_that_take_them_as_alike():
    model = cmr.CJS(cmr.simulate([600] * 8, phi=0.8, p=0.5, seed=1), p="~mixture", classes=2)
    data = model.simulate({"phi": 0.85, "p": [0.15, 0.85], "pi": [0.5, 0.5]}, seed=1)
    assert cmr.verdict(cmr.CJS(data).fit()).kind == "misfit"
    verdict = cmr.verdict(cmr.CJS(data, p="~mixture", classes=2).fit())
    assert (verdict.kind, verdict.source) == ("fits", "cells") and "take the animals as alike" in verdict.finding


def test_an_open_population_is_not_closed():
    data = cmr.simulate(population=600, occasions=6, phi=0.7, p=0.4, entry=0.12, seed=1)
    assert "open population" in cmr.verdict(cmr.Closed(data, p="~time").fit()).finding


def test_a_saturated_model_is_untested():
    verdict = cmr.verdict(cmr.CJS(cmr.MArray([200, 300], [[80, 20], [130]]), phi="~time", p="~time").fit())
    assert (verdict.kind, verdict.c_hat, verdict.source) == ("untested", 1, None)


def test_a_posterior_has_the_verdict_of_its_maximum():
    model = cmr.CJS(in_groups(study()))
    ours, of_fit = cmr.verdict(model.sample(seed=1, progress=False)), cmr.verdict(model.fit())
    assert (ours.kind, ours.c_hat, ours.source, ours.tests) == (of_fit.kind, of_fit.c_hat, of_fit.source, of_fit.tests)
    assert "c_hat" not in " ".join(ours.advice) and "Use" not in repr(ours)


@pytest.mark.parametrize("formula", ["~1", "~time"])
def test_two_birds_do_not_condemn_the_dippers(dipper, formula):
    """2.CT has p = 0.002 and a c-hat of 9, all because two birds were missed in both 1985 and 1986."""
    verdict = cmr.verdict(cmr.CJS(dipper, phi=formula, p=formula).fit())
    assert (verdict.kind, verdict.c_hat) == ("fits", 1)
    assert "only weak evidence" in verdict.finding and "very few animals" in verdict.finding
    assert "c_hat=" not in " ".join(verdict.advice)


def test_overdispersion_alone_is_seldom_given_a_cause():
    """With c = 3, a test that ignored it would name a cause in about half the studies."""
    studies = (cmr.simulate([100] * 6, phi=0.7, p=0.5, seed=seed) for seed in range(40))
    verdicts = [cmr.verdict(cmr.CJS(cmr.CaptureHistories(x.histories, 3 * x.counts)).fit()) for x in studies]
    assert sum("pointed to a cause" in verdict.finding for verdict in verdicts) <= 4


@pytest.mark.parametrize("formulas", [{"phi": "~Cohort"}, {"p": "~Age"}])
def test_a_model_that_only_seems_to_allow_for_transience_does_not_hide_it(transients, formulas):
    fits = {"time": cmr.CJS(transients, phi="~time", p="~time").fit(), "other": cmr.CJS(transients, **formulas).fit()}
    for results in fits, fits["other"]:
        verdict = cmr.verdict(results)
        assert verdict.kind == "misfit" and "transience" in verdict.finding and AGE in verdict.advice[0]


def test_a_true_effect_of_cohort_fits_but_transience_is_mentioned():
    model, values = cmr.CJS(study(), phi="~Cohort"), {"phi": {"Intercept": 2, "Cohort": -0.5}, "p": 0.5}
    verdicts = [cmr.verdict(cmr.CJS(model.simulate(values, seed=seed), phi="~Cohort").fit()) for seed in range(12)]
    assert sum(verdict.kind == "fits" and "only indirectly" in verdict.finding for verdict in verdicts) >= 8


def test_a_short_robust_design_takes_c_hat_from_its_counts():
    """The tests on 4 sessions have 4 degrees of freedom, and would miss a c of 3 in nearly half the studies."""
    studies = (cmr.simulate([100] * 4, phi=0.8, p=0.35, secondary=[4] * 4, seed=seed) for seed in range(12))
    tripled = (cmr.CaptureHistories(x.histories, 3 * x.counts, secondary=[4] * 4) for x in studies)
    verdicts = [cmr.verdict(cmr.RobustDesign(data, emigration="none").fit()) for data in tripled]
    assert sum(2 < verdict.c_hat < 4 for verdict in verdicts) >= 10
    assert not any("weak evidence" in verdict.finding for verdict in verdicts)


@pytest.mark.thorough
def test_overdispersion_is_seldom_taken_for_an_open_population():
    """With c = 3, the tests of closure alone would fail in a quarter of the studies."""
    studies = (cmr.simulate(population=200, occasions=5, p=0.35, seed=seed) for seed in range(200))
    verdicts = [cmr.verdict(cmr.Closed(cmr.CaptureHistories(x.histories, 3 * x.counts)).fit()) for x in studies]
    assert sum("open population" in verdict.finding for verdict in verdicts) <= 20


def test_an_age_effect_that_pools_the_first_interval_does_not_hide_transience(transients):
    for phi, is_named in ("~I(Age > 1)", True), ("~time + I(Age > 1)", True), (f"~time + {AGE[1:]}", False):
        assert ("transience" in cmr.verdict(cmr.CJS(transients, phi=phi).fit()).finding) == is_named


@pytest.mark.thorough
def test_overdispersion_in_three_sessions_is_seldom_given_a_cause():
    """3.SR is then the only test on the histories, and with c = 3 it fails in a quarter of the studies."""
    studies = (cmr.simulate([100] * 3, phi=0.8, p=0.35, secondary=[3] * 3, seed=seed) for seed in range(60))
    tripled = (cmr.CaptureHistories(x.histories, 3 * x.counts, secondary=[3] * 3) for x in studies)
    verdicts = [cmr.verdict(cmr.RobustDesign(data, emigration="none").fit()) for data in tripled]
    assert sum("pointed to a cause" in verdict.finding for verdict in verdicts) <= 5


def test_a_p_value_that_is_not_a_chi_squares_is_not_given_with_degrees_of_freedom():
    assert _figures("histories", Evidence(0.0, 2, 2.0, 0.72)) == "chi-square = 0.0 against an expected 2.0 (p = 0.72)"
    assert _figures("histories", Evidence(2.0, 2, 2.0, math.exp(-1))) == "chi-square = 2.0 on 2 df (p = 0.37)"
