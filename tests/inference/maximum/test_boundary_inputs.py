"""Rows that are computed from an estimate on a boundary have intervals that allow for it."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2

import bayescmr as cmr
from bayescmr.inference.maximum import tabulation
from bayescmr.inference.maximum.profiles import Profiler

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
CAUTION = "its SE takes the estimates on a boundary as known"
RISE = chi2.ppf(0.95, 1)
# By state at release and one interval later. No animal went from A to C.
MOVES = np.array([[56, 4, 0], [30, 550, 20], [30, 25, 545]])
A_TO_C = "state == 'A' and to_state == 'C'"


def movement(q="~state:to_state"):
    histories = [one + other for one in "ABC" for other in "ABC"]
    seen = MOVES.ravel() > 0
    data = cmr.CaptureHistories(np.array(histories)[seen].tolist(), MOVES.ravel()[seen])
    return cmr.Multistate(data, phi=1, p=1, q=q).fit(starts=1)


@pytest.fixture(scope="module")
def moved():
    return movement()


def known_fates(tmp_path, n_first=4):
    """None of the first animals dies in the first interval. Of 200, 4 die in the second."""
    path = tmp_path / "fates.inp"
    path.write_text(f"1000 {n_first};\n0010 196;\n0011 4;\n")
    return cmr.KnownFate(cmr.read(path, format="known_fate"), phi="~time").fit(starts=1)


def psi_and_deviance(rates):
    generator = np.zeros((3, 3))
    generator[~np.eye(3, dtype=bool)] = rates
    psi = expm(generator - np.diag(generator.sum(axis=1)))
    return psi[0, 2], -2 * (MOVES * np.log(psi)).sum()


def test_psi_by_an_indirect_route_has_its_profile_interval(moved):
    [row] = moved.derived.query(A_TO_C).itertuples()
    held = {"type": "eq", "fun": lambda x: 100 * (psi_and_deviance(x / 100)[0] - row.upper)}
    found = minimize(lambda x: psi_and_deviance(x / 100)[1], [5.0] * 6, bounds=[(0.01, 50)] * 6, constraints=held)
    assert found.fun - moved.neg2lnl == pytest.approx(RISE, abs=0.01)
    assert row.upper > row.estimate + 20 * row.se
    assert CAUTION in row.note and row.note.endswith("profile interval")
    assert not moved.derived.query("state != 'A'")["note"].str.contains(CAUTION).any()


def test_a_function_of_that_psi_reaches_as_far(moved):
    [row] = moved.derived.query(A_TO_C).itertuples()
    [scaled] = moved.derive(lambda v: 1000 * v("psi", state="A", to_state="C")).itertuples()
    assert scaled.upper == pytest.approx(1000 * row.upper, rel=0.02)
    assert CAUTION in scaled.note and "approximate" in scaled.note
    for scale in None, "logit":
        [copy] = moved.derive(lambda v: v("psi", state="A", to_state="C"), scale=scale).itertuples()
        assert (copy.lower, copy.upper, copy.note) == (row.lower, row.upper, row.note)


def test_an_average_says_what_its_error_leaves_out(moved):
    average = cmr.model_average({"each": moved, "by state": movement("~state")})
    [note] = average.estimates.query(f"parameter == 'psi' and {A_TO_C}")["note"]
    assert CAUTION in note
    assert average.derive(lambda v: v("psi", state="A", to_state="C"))["note"].tolist() == [note]


def test_survival_past_an_interval_without_deaths_keeps_its_error_and_has_its_profile_interval(tmp_path):
    row = known_fates(tmp_path).derived.iloc[-1]

    def deviance(first, second):
        return -2 * (4 * np.log(first) + 196 * np.log(second) + 4 * np.log(1 - second))

    found = minimize_scalar(lambda second: deviance(row["lower"] / second, second), bounds=(0.9, 0.999))
    assert found.fun - deviance(1, 0.98) == pytest.approx(RISE, abs=0.01)
    assert row["se"] == pytest.approx(np.sqrt(0.98 * 0.02 / 200), rel=1e-4)
    assert row["note"] == f"{CAUTION}; profile interval"


def test_a_boundary_that_is_well_known_changes_nothing(tmp_path):
    row = known_fates(tmp_path, n_first=2000).derived.iloc[-1]
    assert row["note"] == "" and row["lower"] == pytest.approx(0.9479, abs=1e-4)


def test_nest_survival_and_its_prediction_have_an_approximate_interval(tmp_path):
    path = tmp_path / "nests.inp"
    path.write_text("1 2 2 0 4;\n2 3 3 0 196;\n2 2 3 1 4;\n")
    fit = cmr.NestSurvival(cmr.read(path, format="nest"), phi="~time", period=2).fit(starts=1)
    # The likelihood is that of the known fates, whose product can be profiled.
    exact = known_fates(tmp_path).derived.iloc[-1]
    for table in fit.derived, fit.predict("survival"):
        [row] = table.itertuples()
        assert row.lower == pytest.approx(exact["lower"], abs=0.005)
        assert row.note == f"{CAUTION}; approximate interval from profile limits"


def test_slow_profiles_are_left_out_of_a_printout_and_then_of_the_table_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(tabulation, "_PRINTOUT_WAITS", 0)
    assert known_fates(tmp_path).derived["lower"].iloc[-1] < 0.61
    monkeypatch.setattr(tabulation, "_TABLE_WAITS", 0)
    monkeypatch.setattr(Profiler, "limit", lambda *_: pytest.fail("No profile should be sought."))
    fit = known_fates(tmp_path)
    assert fit.derived["note"].iloc[-1] == CAUTION
    assert CAUTION in " ".join(str(fit).split())
    assert fit.derive(lambda v: 2 * v("phi", time=2))["note"].tolist() == [""]
