"""Movement in continuous time."""

import docx
import numpy as np
import pytest
from scipy.linalg import expm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.families.multistate import exponential

LENGTHS = [0.5, 2, 1]
PHI, Q = np.array([0.9, 0.6, 0.8]), [0.3, 0.1, 0.2, 0.5, 0.15, 0.25]
MARKED = cmr.CaptureHistories(["A000", "B000", "C000", "0A00", "0B00", "0C00"], [300] * 6)


def generator(rates):
    matrix = np.zeros((3, 3))
    matrix[~np.eye(3, dtype=bool)] = rates
    return matrix - np.diag(matrix.sum(axis=1))


def model_of(data, **keywords):
    return cmr.Multistate(data, **{"p": "~1", "q": "~state:to_state", "intervals": LENGTHS} | keywords)


def transitions(model, values):
    own = specification_of(model)
    return own.kernel.values(own.free_for(values))[own.bound.chain.transition[0]]


@pytest.fixture(scope="module")
def exact():
    return model_of(MARKED).simulate({"phi": PHI, "p": 0.6, "q": Q}, expected=True)


@pytest.fixture(scope="module")
def fit(exact):
    return model_of(exact).fit(starts=1)


@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1, 30, 1e3])
def test_an_interval_has_the_matrix_exponential(scale):
    rates = scale * np.array(Q)
    wanted = [expm((generator(rates) + np.diag(np.log(PHI))) * length) for length in LENGTHS]
    np.testing.assert_allclose(transitions(model_of(MARKED), {"phi": PHI, "p": 0.6, "q": rates}), wanted, rtol=1e-10)


def test_endless_rates_mix_the_states_and_average_their_mortality():
    shares = expm(1e3 * generator(Q))[0]
    wanted = [np.tile(shares * np.exp(length * shares @ np.log(PHI)), (3, 1)) for length in LENGTHS]
    found = transitions(model_of(MARKED), {"phi": PHI, "p": 0.6, "q": 1e14 * np.array(Q)})
    np.testing.assert_allclose(found, wanted, rtol=1e-10)


def test_a_state_with_no_survival_kills_whoever_enters_it_and_one_with_no_deaths_kills_none():
    fixed = [{"parameter": "phi", "state": "C", "value": 0}, {"parameter": "phi", "state": "A", "value": 1}]
    found = transitions(model_of(MARKED, fixed=fixed), {"phi": [1, 0.6, 0], "p": 0.6, "q": Q})[1]
    np.testing.assert_allclose(found[:2, :2], expm(2 * (generator(Q)[:2, :2] + np.diag(np.log([1, 0.6])))), rtol=1e-10)
    assert not found[2].any() and not found[:, 2].any()


def test_the_rates_come_back_and_psi_is_their_exponential(fit):
    assert fit.estimates.query("parameter == 'q'")["estimate"].tolist() == pytest.approx(Q, rel=1e-5)
    np.testing.assert_allclose(fit.array("psi"), expm(generator(Q)), rtol=1e-5)
    assert set(fit.derived["note"]) == {"over one unit of time"}


def test_a_formula_without_the_states_still_has_a_row_for_each_move(exact):
    fixed = [{"parameter": "q", "state": "A", "to_state": "C", "value": 0}]
    fit = model_of(exact, q="~1", fixed=fixed).fit(starts=1)
    for rows in fit.estimates.query("parameter == 'q'"), fit.predict("q"):
        assert (rows["state"] + rows["to_state"]).tolist() == ["AB", "AC", "BA", "BC", "CA", "CB"]
        assert rows["estimate"].iloc[1] == 0 and rows["estimate"].round(9).nunique() == 2
    assert fit.array("psi").sel(state="A", to_state="C") > 0.01


def test_each_class_has_its_own_psi(exact):
    model = model_of(exact, q="~mixture", classes=2)
    own = specification_of(model)
    free = own.free_for({"phi": PHI, "p": 0.6, "pi": [0.4, 0.6], "q": {"Intercept": -2, "mixture[2]": 1}})
    [psi] = own.bound.derived[0].reals
    wanted = [expm(generator([np.exp(log)] * 6)).ravel() for log in (-2, -1)]
    np.testing.assert_allclose(own.kernel.values(free)[psi.positions], np.ravel(wanted), rtol=1e-10)
    assert psi.frame["mixture"].tolist() == [1] * 9 + [2] * 9


def test_psi_has_rows_for_the_masses_that_q_has_and_none_for_the_nodes_of_a_gap(exact):
    masses = np.resize([1, 2, np.nan, 3], len(exact.counts))
    data = cmr.CaptureHistories(exact.histories, exact.counts, covariates={"mass": masses})
    bound = specification_of(model_of(data, q="~mass", missing=["mass"])).bound
    [psi], [q] = bound.derived[0].reals, [real for real in bound.design.reals if real.name == "q"]
    assert set(psi.frame["mass"]) == set(q.frame["mass"]) and not psi.fixed.any()


def test_a_paper_says_what_psi_is_over_and_has_the_states_in_order(fit, tmp_path):
    fit.report(tmp_path / "paper.docx")
    document = docx.Document(tmp_path / "paper.docx")
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert "in continuous time (Mews et al. 2022)" in text and "Mews, S." in text
    assert "The probability of moving over one unit of time ranged" in text
    assert [cell.text[-1] for cell in document.tables[1].rows[0].cells[1:]] == ["A", "B", "C"]
    assert [label.get_text() for label in fit.plot("q").get_xticklabels()] == ["A", "B", "C"]
    assert len(fit.plot(kind="transitions").texts) == 18


@pytest.mark.parametrize(
    ("psi", "lengths", "is_doubted"),
    [
        ("~state:to_state", LENGTHS, True),
        ("~state:to_state", [365, 366, 340], False),
        ("~state:to_state:time", LENGTHS, False),
        ("~state:to_state + I(Time > 1)", [0.5, 2, 2], False),
        (0.1, LENGTHS, False),
    ],
)
def test_a_psi_that_unequal_intervals_share_is_doubted(exact, psi, lengths, is_doubted):
    doubts = specification_of(cmr.Multistate(exact, psi=psi, intervals=lengths)).bound.doubts
    assert any("lengths 0.5 and 2 share one psi" in doubt and "q=" in doubt for doubt in doubts) == is_doubted
    assert len(doubts) == is_doubted


def test_the_doubt_reaches_the_results_of_every_family_with_psi(exact):
    sessions = cmr.CaptureHistories(["AA0BA0", "B0AA0B", "0A00BB", "BB0000"], [20] * 4, secondary=[2] * 3)
    for model in cmr.Multievent(exact, intervals=LENGTHS), cmr.MultistateRobustDesign(sessions, intervals=[1, 3]):
        assert any("share one psi" in doubt for doubt in model.fit(starts=1).doubts)


def test_rates_that_mix_two_states_within_the_shortest_interval_are_doubted(fit):
    fast = model_of(MARKED).simulate({"phi": PHI, "p": 0.6, "q": [0.3, 0.1, 0.2, 3, 0.15, 2]}, expected=True)
    [doubt] = model_of(fast).fit(starts=1).doubts
    assert "between states B and C so fast" in doubt and fit.doubts == []


@pytest.mark.parametrize(("q", "is_doubted"), [("~state + rain", False), ("~state + time", True)])
def test_a_long_interval_is_not_doubted_if_shorter_ones_set_its_rates(q, is_doubted):
    marked = cmr.CaptureHistories(["A000", "B000", "0A00", "0B00", "00A0", "00B0"], [300] * 6)
    keywords = {"phi": "~1", "intervals": [1, 0.5, 6], "time_covariates": {"rain": [0.5, -1, 0.1]}}
    truth = model_of(marked, q="~state", **keywords)
    data = truth.simulate({"phi": 0.9, "p": 0.6, "q": [0.3, 0.15]}, expected=True)
    doubts = model_of(data, q=q, **keywords).fit(starts=1).doubts
    assert any("so fast" in doubt for doubt in doubts) == is_doubted


def test_models_with_rates_are_averaged_with_each_other_but_not_with_psi(fit, exact):
    average = cmr.model_average({"each": fit, "one": model_of(exact, q="~1").fit(starts=1)})
    psi = average.estimates.query("parameter == 'psi'")
    assert psi.groupby("state")["estimate"].sum().tolist() == pytest.approx([1, 1, 1])
    assert set(psi["note"]) == {"over one unit of time"}
    with pytest.raises(cmr.ModelError, match="psi is over one unit of time in only one of"):
        cmr.model_average({"q": fit, "psi": model_of(exact, q=None).fit(starts=1)})


def test_rates_are_refused_beside_psi_in_one_state_and_past_their_size(exact, monkeypatch):
    with pytest.raises(cmr.ModelError, match="Both psi"):
        model_of(exact, psi="~1")
    with pytest.raises(cmr.ModelError, match="has only one"):
        model_of(exact.merge_states())
    monkeypatch.setattr(exponential, "_MOST_OPERATIONS", 1000)
    with pytest.raises(cmr.ModelError, match="3 different matrices of 3 states"):
        model_of(exact)
