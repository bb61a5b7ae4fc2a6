"""Fits to exact expected counts must return the values that made them."""

from dataclasses import replace

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.data.base import statistics_of
from bayescmr.data.summaries import Summary

PSI, TAU = np.array([[0.8, 0.2], [0.35, 0.65]]), np.array([[0.75, 0.25], [0.2, 0.8]])


def assert_returns(fit, **truth):
    assert fit.converged and fit.deviance == pytest.approx(0, abs=1e-6)
    for name, values in truth.items():
        found = fit.estimates.query("parameter == @name")["estimate"]
        np.testing.assert_allclose(found, np.ravel(values), atol=2e-6, err_msg=name)


def test_published_dipper_table(dipper):
    fit = cmr.CJS(dipper).fit()
    assert (fit.n_parameters, fit.effective_sample_size) == (2, 426)
    assert [fit.neg2lnl, fit.aicc] == pytest.approx([666.83766, 670.86603], abs=1e-5)
    table = [[0.560243, 0.025133, 0.510549, 0.608758], [0.902584, 0.028586, 0.830483, 0.946011]]
    np.testing.assert_allclose(fit.estimates[["estimate", "se", "lower", "upper"]], table, atol=3e-6)


def test_survival_is_per_unit_of_time_whatever_the_unit():
    data = cmr.simulate([100] * 4, phi=0.999, p=0.4, intervals=[365, 730, 200], expected=True)
    assert_returns(fit := cmr.CJS(data).fit(), phi=0.999, p=0.4)
    assert fit.estimates["note"].tolist() == ["", ""]


def test_an_unsampled_occasion_is_a_longer_interval():
    histories, counts = ["1.11", "1.10", "1.01", "1.00", "0.11", "0.10"], [9, 12, 5, 30, 14, 25]
    dotted = cmr.CJS(cmr.CaptureHistories(histories, counts)).fit()
    merged = cmr.CJS(cmr.CaptureHistories([h.replace(".", "") for h in histories], counts), intervals=[2, 1]).fit()
    assert (dotted.neg2lnl, dotted.aicc) == pytest.approx((merged.neg2lnl, merged.aicc))
    assert dotted.estimates["note"].tolist() == ["", "", "fixed; not sampled"]


def test_pooled_rows_equal_expanded_ones():
    data = cmr.simulate([60] * 5, phi=0.7, p=0.5, seed=2)
    expanded = cmr.CaptureHistories(np.repeat(data.histories, data.counts.astype(int)).tolist())
    one, other = (cmr.CJS(each, phi="~age").fit() for each in (data, expanded))
    assert (one.neg2lnl, one.deviance) == pytest.approx((other.neg2lnl, other.deviance))


def test_losses_leave_a_perfect_fit_perfect():
    template = cmr.CaptureHistories(["1000", "0100", "0100", "0010", "1010"], [100, 80, -20, 60, -10])
    data = cmr.CJS(template).simulate({"phi": 0.7, "p": 0.5}, expected=True)
    fit = cmr.CJS(data).fit()
    assert data.n_lost > 30
    assert_returns(fit, phi=0.7, p=0.5)
    assert fit.gof().histories.pearson == pytest.approx(0, abs=1e-6)


def test_time_varying_emigration_gets_the_end_constraint():
    truth = {"phi": [0.9, 0.8, 0.7, 0.75], "leave": [0.1, 0.3, 0.2, 0.2], "p": [0.5, 0.4, 0.6, 0.5, 0.45]}
    data = cmr.simulate([500] * 5, secondary=[2, 3, 2, 2, 2], stay_away=[0, 0.4, 0.6, 0.6], **truth, expected=True)
    arguments = {"phi": "~time", "emigration": "markovian", "leave": "~time", "stay_away": "~time"}
    fit = cmr.RobustDesign(data, **arguments).fit()
    assert_returns(fit, stay_away=[0.4, 0.6, 0.6], **truth)
    assert fit.n_parameters == 4 + 3 + 2 + 5
    assert fit.estimates.query("note != ''")["note"].tolist() == ["end constraint: set equal to time 3"] * 2
    assert fit.predict("leave", time=4)["estimate"][0] == pytest.approx(0.2, abs=1e-6)
    loose = cmr.RobustDesign(data, **arguments, end_constraint=False).fit()
    assert loose.estimates["note"][3].startswith("confounded")


def test_behaviour_three_ways():
    p = np.array([0.3, 0.5, 0.4] * 3)
    data = cmr.simulate([300] * 3, phi=0.8, p=p, c=p**0.6, secondary=[3] * 3, expected=True)
    power = cmr.RobustDesign(data, p="~occasion", c="power", theta="~1", emigration="none").fit()
    assert_returns(power, p=p[:3], theta=0.6)
    np.testing.assert_allclose(power.derived.query("parameter == 'c'")["estimate"][:2], p[1:3] ** 0.6, atol=1e-6)
    data = cmr.simulate([300] * 3, phi=0.8, p=0.3, c=0.5, secondary=[3] * 3, leave=0.2, expected=True)
    assert_returns(cmr.RobustDesign(data, p="~1", c="~1").fit(), p=0.3, c=0.5, leave=0.2)
    assert_returns(cmr.RobustDesign(data, p="~session:recapture").fit(), p=[0.3, 0.5] * 3)


def test_abundance_is_the_catch_over_p_star():
    data = cmr.simulate([784, 100, 100], phi=0.8, p=0.4, secondary=[3] * 3, expected=True)
    first = cmr.RobustDesign(data, emigration="none").fit().derived.query("session == 1").set_index("parameter")
    assert first["estimate"].tolist() == pytest.approx([0.784, 1000], rel=1e-6)
    assert 784 < first["lower"]["N"] < 1000 < first["upper"]["N"]


def test_long_sessions_are_never_enumerated():
    data = cmr.simulate([60] * 3, phi=0.8, p=0.03, secondary=[40] * 3, seed=1)
    fit = cmr.RobustDesign(data, p="~1", emigration="none").fit()
    assert fit.estimates["lower"][1] < 0.03 < fit.estimates["upper"][1]
    assert fit.gof().cells["expected"].sum() == pytest.approx(fit.gof().cells["observed"].sum())


def test_sessions_can_be_merged_for_cjs():
    data = cmr.simulate([100] * 3, phi=0.8, p=0.5, secondary=[2] * 3, intervals=[1, 2], expected=True)
    with pytest.raises(cmr.ModelError, match="merge_sessions"):
        cmr.CJS(data)
    assert_returns(cmr.CJS(data.merge_sessions()).fit(), phi=0.8, p=0.75)


@pytest.mark.parametrize("form", ["f", "lam"])
def test_multistate_with_recoveries(form):
    truth = {"phi": [0.7, 0.55], "p": [0.6, 0.4], "psi": PSI, "tau": TAU, form: [0.08, 0.15]}
    data = cmr.simulate([[500, 500]] * 4, **truth, expected=True)
    assert_returns(fit := cmr.Multistate(data, **{form: "~site"}).fit(), **truth)
    assert fit.n_parameters == 10


def test_burnhams_model_and_recoveries_alone():
    data = cmr.simulate([900] * 5, phi=0.7, p=0.4, lam=0.3, psi=[[0.8, 0.2], [0, 1]], expected=True)
    stay = [{"parameter": "psi", "value": 0, "state": "U", "to_state": "1"}]
    fit = cmr.Multistate(data, phi="~1", p="~1", lam="~1", unobservable=["U"], fixed=stay).fit()
    assert_returns(fit, phi=0.7, p=0.4, lam=0.3, psi=[0.8, 0.2, 0, 1])
    truth = {"phi": [0.5, 0.7, 0.6], "f": [0.1, 0.05, 0.12, 0.08]}
    data = cmr.simulate([900] * 4, p=0, **truth, expected=True)
    assert_returns(cmr.Multistate(data, phi="~time", p=0, f="~time").fit(), **truth)
    assert cmr.Multistate(data, phi="~time", p=0, lam="~time").fit().n_parameters == 7


def test_free_cells_share_what_fixed_ones_leave():
    psi = np.array([[0, 0.7, 0.3], [0.1, 0.5, 0.4], [0.3, 0.3, 0.4]])
    data = cmr.simulate([[200] * 3] * 4, phi=0.8, p=0.6, psi=psi, expected=True)
    cells = [("A", "A", 0), ("B", "A", 0.1)]
    fixed = [{"parameter": "psi", "state": a, "to_state": b, "value": value} for a, b, value in cells]
    fits = [cmr.Multistate(data, fixed=fixed, links=links).fit() for links in ({}, {"psi": "logit"})]
    for fit in fits:
        assert_returns(fit, psi=psi)
        assert fit.n_parameters == 10
        np.testing.assert_allclose(fit.predict("psi")["estimate"], psi.ravel(), atol=2e-6)
    np.testing.assert_allclose(*(fit.estimates["se"] for fit in fits), atol=1e-6)
    with pytest.raises(cmr.ModelError, match="add up to 1.2"):
        cmr.Multistate(data, psi=0.6)


def test_models_that_rule_out_the_data_say_which_animals(studies):
    with pytest.raises(cmr.ModelError, match="released at time 1 in state A and next caught at time 2 in state B"):
        cmr.Multistate(studies["multistate"].data, psi=0).fit()


def test_arguments_that_would_be_ignored_are_refused(studies):
    robust, multistate, plain = (studies[name].data for name in ("robust", "multistate", "cjs"))
    for make, message in [
        (lambda: cmr.RobustDesign(robust, stay_away="~time"), "emigration='markovian'"),
        (lambda: cmr.RobustDesign(robust, p="~session:time"), "use occasion"),
        (lambda: cmr.RobustDesign(robust, secondary=[3, 3]), "add up to the data's 12"),
        (lambda: cmr.RobustDesign(plain), "secondary=None"),
        (lambda: cmr.Multistate(multistate, f="~1", lam="~1"), "Choose one"),
        (lambda: cmr.Multistate(multistate, lam="~1", intervals=[1, 2, 1]), "Give 4 intervals"),
        (lambda: cmr.Multistate(multistate, unobservable=["A"]), "must be a new label"),
        (lambda: cmr.Multistate(plain, lam="~1"), "ldld=True"),
        (lambda: cmr.CJS(multistate), "merge_states"),
    ]:
        with pytest.raises(cmr.ModelError, match=message):
            make()


@pytest.mark.parametrize("field", ["time", "state", "end", "outcome"])
def test_a_summary_cannot_lead_the_kernel_out_of_bounds(dipper, field):
    stats = statistics_of(dipper)
    releases = replace(stats.releases, **{field: getattr(stats.releases, field) + 50})
    with pytest.raises(cmr.DataError, match="outside its own occasions"):
        cmr.CJS(Summary(replace(stats, releases=releases))).fit()
