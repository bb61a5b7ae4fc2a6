"""Multievent models and the multistate robust design against their special cases, and states against enumeration."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT

DATA = ROOT / "examples" / "data"
NUMBERS = ["estimate", "se"]


@pytest.fixture(scope="module")
def petrels():
    return cmr.read(DATA / "petrels.inp")


@pytest.fixture(scope="module")
def uncertain(petrels):
    return cmr.Multievent(petrels).fit()


def rows(fit, *names):
    return fit.estimates[fit.estimates["parameter"].isin(names)][NUMBERS].to_numpy()


def test_with_no_uncertain_code_multievent_is_multistate():
    ducks = cmr.read(DATA / "ducks.inp")
    fits = {kind.__name__: kind(ducks).fit() for kind in (cmr.Multistate, cmr.Multievent)}
    np.testing.assert_allclose(*(rows(fit, "phi", "p", "psi", "f", "tau") for fit in fits.values()), atol=1e-6)
    with pytest.raises(cmr.ModelError, match="likelihood of"):
        cmr.compare(fits)


def test_one_state_and_one_away_is_markovian_emigration():
    mice = cmr.read(DATA / "mice.inp")
    plain = cmr.RobustDesign(mice, emigration="markovian", end_constraint=False).fit()
    fit = cmr.MultistateRobustDesign(mice, phi="~1", unobservable=["U"]).fit()
    assert [fit.neg2lnl, fit.aicc, fit.deviance] == pytest.approx([plain.neg2lnl, plain.aicc, plain.deviance], abs=1e-5)
    np.testing.assert_allclose(rows(fit, "psi")[[1, 3]], rows(plain, "leave", "stay_away"), atol=1e-5)
    np.testing.assert_allclose(fit.derived[NUMBERS], plain.derived[NUMBERS], rtol=1e-4)


def test_two_states_in_a_session_are_an_error():
    data = cmr.CaptureHistories(["A0B0", "AB00"], secondary=[2, 2])
    with pytest.raises(cmr.DataError, match="row 2"):
        cmr.MultistateRobustDesign(data)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"N": ["N"], "B": ["B"]}, "'u'"),
        ({"N": [], "B": ["B"], "u": ["B"]}, "each state"),
        ("u", "give the states"),
        ({"N": "N", "B": "B", "u": "NB"}, "one state"),
        ({"N": "N", "B": "B", "u": ["N", "b"]}, "only in case"),
        ({"u": ["N", "B", "dead"]}, "recoveries"),
    ],
)
def test_wrong_events_are_named(petrels, events, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.Multievent(petrels, events=events)


def enumerated(start, step, emissions):
    """The chances of each time's states, and the likeliest path."""
    paths = np.array(list(product(range(len(start)), repeat=len(emissions))))
    chances = np.array([start[path[0]] * np.prod([step[a, b] for a, b in pairwise(path)]) for path in paths])
    chances *= np.array(emissions)[np.arange(len(emissions)), paths].prod(axis=1)
    by_state = np.einsum("p,pts->ts", chances / chances.sum(), np.eye(len(start))[paths])
    return by_state, paths[chances.argmax()]


def assert_states(result, history, expected):
    table = result.state_probabilities().query("history == @history")
    np.testing.assert_allclose(table["probability"].to_numpy().reshape(expected[0].shape), expected[0], atol=1e-9)
    assert table["most_likely"].to_numpy().reshape(expected[0].shape).argmax(axis=1).tolist() == expected[1].tolist()


def with_death(alive):
    return np.block([[alive, 1 - alive.sum(axis=1, keepdims=True)], [np.zeros(len(alive)), 1]])


def test_uncertain_states_equal_enumeration(petrels, uncertain):
    phi, p, psi, delta, pi = (rows(uncertain, name)[:, 0] for name in ("phi", "p", "psi", "delta", "pi"))
    codes = dict(zip("NBu", delta.reshape(2, 3).T, strict=True))
    for history in [each for each in petrels.histories if each.startswith("000u")][::7]:
        later = [np.append(1 - p, 1) if code == "0" else np.append(p * codes[code], 0) for code in history[4:]]
        step = with_death(phi[:, None] * psi.reshape(2, 2))
        assert_states(uncertain, history, enumerated(np.append(pi, 0), step, [np.append(codes["u"], 0), *later]))


def test_animals_that_are_away_equal_enumeration():
    mice = cmr.read(DATA / "mice.inp")
    fit = cmr.RobustDesign(mice, p="~1", emigration="markovian").fit()
    phi, p, leave, stay = (rows(fit, name)[0, 0] for name in ("phi", "p", "leave", "stay_away"))
    step = with_death(phi * np.array([[1 - leave, leave], [1 - stay, stay]]))
    for history in [each for each in mice.histories if each[0] == "1"][::9]:
        seen = [[1, 0, 0] if "1" in history[k : k + 3] else [(1 - p) ** 3, 1, 1] for k in range(0, 15, 3)]
        assert_states(fit, history, enumerated([1, 0, 0], step, seen))


def test_animals_that_have_not_arrived_equal_enumeration():
    fit = cmr.JollySeber(cmr.read(DATA / "frogs.inp")).fit()
    phi, p, entry = rows(fit, "phi")[0, 0], rows(fit, "p")[0, 0], rows(fit, "entry")[:, 0]
    arrivals = np.append(1 - entry.sum(), entry)
    lives = np.zeros((7, 7))
    for first, last in product(range(4), range(3, 7)):
        lives[first, last] = arrivals[first] * (phi * (1 - p)) ** (last - first) * (1 - phi * (last < 6))
    table = fit.state_probabilities().query("history == '0001000' and state == 'alive'")
    np.testing.assert_allclose(table["probability"], [lives[: t + 1, t:].sum() / lives.sum() for t in range(7)])


def test_classes_equal_enumeration():
    frame = cmr.CaptureHistories(["100000", "010000"], [2000, 1000])
    data = cmr.CJS(frame, p="~mixture", classes=2).simulate({"phi": 0.8, "p": [0.2, 0.8], "pi": [0.4, 0.6]}, seed=1)
    fit = cmr.CJS(data, p="~mixture", classes=2).fit()
    phi, p, pi = (rows(fit, name)[:, 0] for name in ("phi", "p", "pi"))
    step = np.kron(np.eye(2), with_death(phi[None]))
    caught = np.kron(p, [1, 0])
    for history in "101000", "111100", "100000":
        seen = [np.ones(4), *(caught if code == "1" else 1 - caught for code in history[1:])]
        assert_states(fit, history, enumerated(np.kron(pi, [1, 0]), step, seen))


def test_a_posteriors_states_are_near_the_fits(uncertain):
    fit, posterior = (x.state_probabilities() for x in (uncertain, uncertain.model.sample(seed=1, progress=False)))
    np.testing.assert_allclose(posterior.groupby(["history", "time"], observed=True)["probability"].sum(), 1)
    assert 0 < (posterior["probability"] - fit["probability"]).abs().max() < 0.02


def test_the_tests_of_fit_hold_for_a_true_model_and_find_a_false_one(petrels, uncertain):
    assert uncertain.gof().p_value > 0.01
    assert cmr.Multievent(petrels, psi=0.05).fit().gof().p_value < 0.001


def test_states_that_swap_their_names_are_reported():
    frame = cmr.CaptureHistories(["H00000", "0D0000"], [800] * 2, states="HD")
    events = {"H": ["H", "D"], "D": ["H", "D"]}
    truth = {"phi": [0.9, 0.6], "p": [0.8, 0.8], "psi": [0.8, 0.2, 0.1, 0.9], "pi": [0.7, 0.3]}
    data = cmr.Multievent(frame, events=events).simulate(truth | {"delta": [0.95, 0.05, 0.1, 0.9]}, seed=1)
    fit = cmr.Multievent(data, events=events).fit()
    assert fit.optima["delta"][1] < 1e-4 and any("local maxima" in doubt for doubt in fit.doubts)
    assert rows(fit, "delta")[0, 0] > 0.8


@pytest.fixture(scope="module")
def two_kinds():
    frame = cmr.CaptureHistories([("0" * time + "1").ljust(8, "0") for time in range(6)], [300] * 6)
    return cmr.CJS(frame, p="~mixture", classes=2).simulate({"phi": 0.85, "p": [0.25, 0.8], "pi": [0.6, 0.4]}, seed=3)


@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_a_posterior_says_when_its_order_blends_the_classes(two_kinds):
    for phi, n_doubts in ("~mixture", 1), ("~1", 0):
        posterior = cmr.CJS(two_kinds, phi=phi, p="~mixture", classes=2).sample(seed=1, budget=0, progress=False)
        assert sum("blend" in doubt for doubt in posterior.doubts) == n_doubts


def test_an_average_pairs_the_classes_that_are_alike(two_kinds):
    fits = {phi: cmr.CJS(two_kinds, phi=phi, p="~mixture", classes=2).fit() for phi in ("~1", "~mixture")}
    assert rows(fits["~mixture"], "p")[0, 0] > 0.7
    np.testing.assert_allclose(rows(cmr.model_average(fits), "p"), rows(fits["~1"], "p"), atol=0.02)
    average = cmr.model_average({"2": fits["~1"], "3": cmr.CJS(two_kinds, p="~mixture", classes=3).fit()})
    assert average.estimates["parameter"].tolist() == ["phi"] and "not averaged" in average.doubts[0]


def test_states_that_need_not_match_are_not_averaged(two_kinds):
    fits = {phi: cmr.Multievent(two_kinds, events={"1": ["a", "b"]}, psi=0, phi=phi).fit() for phi in ("~1", "~state")}
    with pytest.raises(cmr.ModelError, match="swap names"):
        cmr.model_average(fits)
    mice = cmr.read(DATA / "mice.inp")
    fits = {"a": cmr.RobustDesign(mice).fit(), "b": cmr.MultistateRobustDesign(mice, unobservable=["U"]).fit()}
    with pytest.raises(cmr.ModelError, match="unobservable"):
        cmr.model_average(fits)
    with pytest.raises(cmr.ModelError, match="no full likelihood"):
        fits["b"].profile("N")


@pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
@pytest.mark.parametrize("unknown", ["unknown", "Uncertain", "u"])
def test_a_tables_words_stand_for_its_codes(petrels, uncertain, unknown):
    words, histories = (
        {"N": "idle", "B": "nesting", "u": unknown},
        np.repeat(petrels.histories, petrels.counts.astype(int)),
    )
    table = [(tag, 2001 + t, words[x]) for tag, each in enumerate(histories) for t, x in enumerate(each) if x != "0"]
    data = cmr.CaptureHistories.from_captures(pd.DataFrame(table, columns=["tag", "year", "state"]))
    assert cmr.Multievent(data).fit().aicc == pytest.approx(uncertain.aicc)
    fixed = [{"parameter": "delta", "state": "idle", "event": unknown, "value": 0.55}]
    fit = cmr.Multievent(data, events={unknown: ["idle", "nesting"]}, fixed=fixed).fit()
    assert fit.n_parameters == uncertain.n_parameters - 1 and rows(fit, "delta")[2, 0] == 0.55


def test_a_code_that_cannot_occur_cannot_be_given_a_chance(petrels):
    with pytest.raises(cmr.ModelError, match="events does not let"):
        cmr.Multievent(petrels, fixed=[{"parameter": "delta", "state": "N", "event": "B", "value": 0.05}])
