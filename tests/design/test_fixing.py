"""Probabilities that add up to 1, where the reference is fixed in some rows and not in others."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import bayescmr as cmr

N_TIMES = 4
PI, PHI, P, RECORDED = np.array([0.6, 0.1, 0.3]), 0.7, 0.5, 0.6
# The sites that were surveyed, as (time, site). Under the second, no survey covers all three.
ONE_MISSED = np.array([[1, 1, 1], [0, 1, 1], [1, 1, 1], [1, 1, 1]])
EACH_MISSED = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 1, 1]])


def chances(surveyed, pi):
    """The chance of every history, given the time of its first capture. ``pi`` is (time, site), and nobody moves."""
    found = {}
    for history in map("".join, product("0xyzu", repeat=N_TIMES)):
        if not history.strip("0"):
            continue
        first = N_TIMES - len(history.lstrip("0"))
        alive, dead = pi[first] * surveyed[first] / (pi[first] @ surveyed[first]), 0
        for time, code in list(enumerate(history))[first:]:
            if time > first:
                caught = P * surveyed[time]
                dead = dead + (1 - PHI) * alive.sum() if code == "0" else 0
                alive = alive * PHI * (1 - caught if code == "0" else caught)
            if code != "0":
                alive = alive * (1 - RECORDED if code == "u" else RECORDED * (np.array([*"xyz"]) == code))
        if chance := alive.sum() + dead:
            found[history] = chance
    return found


def study(names, surveyed, pi=PI, formula="~state", **keywords):
    """The model of the expected counts, with the sites x, y and z under these ``names``; and its log likelihood."""
    expected = chances(surveyed, np.broadcast_to(pi, surveyed.shape))
    histories = [history.translate(str.maketrans("xyz", "".join(names))) for history in expected]
    counts = 200 * np.array(list(expected.values()))
    calendar = [(time + 1, names[site], effort) for (time, site), effort in np.ndenumerate(surveyed)]
    model = cmr.Multievent(
        cmr.CaptureHistories(histories, counts, states="ABCu"),
        phi=PHI,
        p=P,
        psi=0,
        pi=formula,
        fixed=[{"parameter": "delta", "event": "u", "value": 1 - RECORDED}],
        effort=pd.DataFrame(calendar, columns=["time", "state", "effort"]),
        **keywords,
    )
    return model, counts @ np.log(counts / 200)


def true_rows(rows, names, surveyed, pi):
    """The true values of some rows of pi. One without a time is of the occasions on which all were surveyed."""
    shares = pi * surveyed / (pi * surveyed).sum(axis=1, keepdims=True)
    times = rows["Time"] if "Time" in rows else rows["time"]
    return [shares[0 if pd.isna(t) else int(t) - 1, names.index(x)] for t, x in zip(times, rows["state"], strict=True)]


TREND = softmax(np.log(PI) + np.outer(np.arange(N_TIMES), [0, 0.5, -0.3]), axis=1)


@pytest.mark.parametrize("names", ["ABC", "BAC", "CAB"])
@pytest.mark.parametrize(
    ("surveyed", "pi", "formula", "n_parameters"),
    [
        (ONE_MISSED, PI, "~state", 2),
        (EACH_MISSED, PI, "~state", 2),
        (ONE_MISSED, TREND, "~state * Time", 4),
        (ONE_MISSED, TREND, "~state * time", 7),
    ],
)
def test_the_surveyed_states_share_pi_in_proportion(names, surveyed, pi, formula, n_parameters):
    model, log_likelihood = study(names, surveyed, pi, formula)
    fit = model.fit()
    rows = fit.estimates.query("parameter == 'pi'")
    truth = true_rows(rows, names, surveyed, pi)
    assert model.log_likelihood({"pi": truth}) == pytest.approx(log_likelihood, rel=1e-10)
    assert fit.neg2lnl == pytest.approx(-2 * log_likelihood, rel=1e-9)
    np.testing.assert_allclose(rows["estimate"], truth, atol=1e-5)
    assert len(fit.coefficients) == fit.n_parameters == n_parameters and fit.doubts == []


@pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
@pytest.mark.parametrize(
    "formula", ["~state + time", "~state * time", pytest.param("~state + (1 | time)", marks=pytest.mark.thorough)]
)
def test_predictions_of_pi_are_shared_in_proportion_too(formula):
    predicted = study("ABC", ONE_MISSED, formula=formula)[0].fit().predict("pi", time=[2, 3])
    np.testing.assert_allclose(predicted["estimate"], [0, 0.25, 0.75, *PI], atol=1e-4)


def test_values_whose_ratios_differ_where_a_state_was_missed_are_refused():
    model, _ = study("ABC", ONE_MISSED)
    with pytest.raises(cmr.ModelError, match="cannot produce these values"):
        model.log_likelihood({"pi": [0.6, 0.1, 0.3, 0, 0.5, 0.5]})


@pytest.mark.parametrize("surveyed", [ONE_MISSED, EACH_MISSED])
@pytest.mark.parametrize("alpha", [None, [5.0, 30.0, 2.0]])
def test_the_prior_on_pi_does_not_depend_on_the_names_of_the_states(surveyed, alpha):
    modes = []
    for names in ("ABC", "CAB", "BCA"):
        priors = alpha and {"pi": cmr.Prior("Dirichlet", [alpha[names.index(state)] for state in "ABC"])}
        rows = study(names, surveyed, priors=priors)[0].map().estimates.query("parameter == 'pi' and time == 2")
        modes.append(rows.set_index("state").loc[[*names], "estimate"])
    np.testing.assert_allclose(modes[1:], [modes[0]] * 2, atol=1e-6)


def test_a_link_that_would_give_one_state_the_whole_share_of_another_is_refused():
    with pytest.raises(cmr.ModelError, match="cannot share pi in proportion"):
        study("ABC", ONE_MISSED, links={"pi": "logit"})


MOVES = cmr.CaptureHistories(["".join(each) for each in product("ABC", "ABC0", "BC0")])
NO_STAYING = {"parameter": "psi", "state": "A", "to_state": "A", "value": 0}


@pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
@pytest.mark.parametrize(
    ("psi", "fixed", "is_doubted"),
    [
        ("~state:to_state", NO_STAYING | {"time": 2}, True),
        ("~to_state", NO_STAYING | {"time": 2}, True),
        ("~state:to_state + Time", NO_STAYING | {"time": 2}, True),
        ("~state:to_state:time", NO_STAYING | {"time": 2}, False),
        ("~state:to_state:I(time == 2)", NO_STAYING | {"time": 2}, False),
        ("~state:to_state", NO_STAYING | {"to_state": "B", "time": 2, "value": 0.2}, False),
    ],
)
def test_a_fixed_reference_is_doubted_where_its_substitute_changes_what_coefficients_mean(psi, fixed, is_doubted):
    doubts = cmr.Multistate(MOVES, phi=0.8, p=0.6, psi=psi, fixed=fixed).fit().doubts
    assert any("to_state B takes its place" in doubt for doubt in doubts) == is_doubted


@pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
def test_the_first_free_cell_takes_the_place_of_a_reference_that_the_user_fixes():
    fit = cmr.Multistate(MOVES, phi=0.8, p=0.6, fixed=NO_STAYING | {"time": 2}).fit()
    stay, _, to_c, _, later_to_b, later_to_c = fit.estimates.query("parameter == 'psi' and state == 'A'")["estimate"]
    assert later_to_c / later_to_b == pytest.approx(to_c / stay)
