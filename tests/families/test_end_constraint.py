import pytest

import bayescmr as cmr

LEAVE = [0.15, 0.3, 0.1, 0.45]


@pytest.fixture(scope="module")
def data():
    return cmr.simulate([300] * 5, phi=0.8, p=0.5, secondary=[2] * 5, leave=LEAVE, expected=True)


def rows(fit, name):
    return fit.estimates.query("parameter == @name")


@pytest.mark.parametrize(
    "keywords",
    [{"phi": "~1"}, {"phi": "~Time"}, {"phi": "~time", "fixed": {"parameter": "phi", "value": 0.8, "time": 4}}],
)
def test_it_is_not_imposed_where_the_last_survival_is_known(data, keywords):
    fit = cmr.RobustDesign(data, p="~1", leave="~time", **keywords).fit()
    assert rows(fit, "leave")["estimate"].tolist() == pytest.approx(LEAVE, abs=1e-5)
    assert "constraint" not in str(fit)


@pytest.mark.parametrize("stay_away", [None, "~time"])
def test_it_leaves_nothing_confounded_and_costs_no_parameter(data, stay_away):
    markovian = {"emigration": "markovian", "stay_away": stay_away} if stay_away else {}
    tied, free = (
        cmr.RobustDesign(data, phi="~time", p="~1", leave="~time", end_constraint=wanted, **markovian).fit()
        for wanted in (True, False)
    )
    assert free.estimates["note"].str.contains("confounded").any()
    assert not tied.estimates["note"].str.contains("confounded").any()
    assert tied.n_parameters == free.n_parameters
    assert rows(tied, "leave")["estimate"].tail(2).nunique() == 1 and "equals that in the one before" in str(tied)


def test_it_is_not_claimed_where_a_fixed_value_breaks_it(data):
    fixed = {"parameter": "leave", "value": 0.1, "time": 3}
    fit = cmr.RobustDesign(data, phi="~time", p="~1", leave="~time", fixed=fixed).fit()
    assert "constraint" not in str(fit) and rows(fit, "leave")["note"].iloc[-1].startswith("confounded")


def test_it_can_be_asked_for_where_it_is_not_needed(data):
    fit = cmr.RobustDesign(data, p="~1", leave="~time", end_constraint="always").fit()
    assert rows(fit, "leave")["estimate"].nunique() == 3 and "equals that in the one before" in str(fit)


def test_a_random_effect_needs_none(data):
    assert (cmr.RobustDesign(data, phi="~time", leave="~(1 | time)").design("leave")["note"] == "").all()
