"""What follows a fit does no more work than it must. Work is counted, and not timed."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.assessment.goodness import goodness
from bayescmr.assessment.goodness.history_tests import table
from bayescmr.inference.maximum import tabulation
from bayescmr.inference.maximum.ascent import ascend
from bayescmr.inference.maximum.profiles import Profiler

AWAITED, FOUND = "boundary: profile() gives its interval", "boundary: one-sided profile interval"


@pytest.fixture
def counted(monkeypatch):
    """Count the calls of a function from now on. They are by its name in the result."""
    calls = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def call(*arguments):
            calls[name] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, call)
        return calls

    return count


def with_masses(n_animals):
    """A fit in which every animal outlives the first interval, so that phi has a row on a boundary for each mass."""
    rng = np.random.default_rng(1)
    histories = rng.choice(["1111", "1110", "1101", "1100", "1011"], n_animals).tolist()
    data = cmr.CaptureHistories(histories, covariates={"mass": rng.normal(30, 4, n_animals)})
    return cmr.CJS(data, phi="~time + mass").fit()


def test_hundreds_of_profiles_are_left_to_a_call_that_the_output_gives(counted):
    fit, calls = with_masses(400), counted(Profiler, "limit")
    awaiting = fit.estimates[fit.estimates["note"] == AWAITED]
    assert len(awaiting) == 400 and awaiting["lower"].isna().all() and not calls
    assert any("400 of its rows" in doubt and 'fit.profile("phi")' in doubt for doubt in fit.doubts)
    [row] = fit.profile("phi", time=1, mass=awaiting["mass"].iloc[0], progress=False).to_dict("records")
    assert row["note"] == FOUND and 0.9 < row["lower"] < row["upper"] == 1 and calls["limit"] == 1


def test_slow_profiles_are_left_out_of_the_table_but_not_of_a_function_of_one_row(monkeypatch):
    patient = with_masses(40)
    expected = patient.estimates.query("note == @FOUND and time == 1")
    assert len(expected) == 40 and not any("take long" in doubt for doubt in patient.doubts)
    monkeypatch.setattr(tabulation, "_TABLE_WAITS", 0.01)
    hurried, mass = with_masses(40), expected["mass"].iloc[0]
    assert set(hurried.estimates["note"][expected.index]) == {AWAITED}
    assert hurried.derive(lambda v: v("phi", time=1, mass=mass))["lower"].item() == expected["lower"].iloc[0]
    pd.testing.assert_frame_equal(hurried.profile("phi", time=1, progress=False), expected)


@pytest.mark.thorough
def test_a_report_profiles_no_row_that_it_does_not_show(counted, tmp_path):
    fit, calls = with_masses(40), counted(Profiler, "limit")
    fit.report(tmp_path / "report.html")
    assert not calls


def test_a_climb_that_gains_nothing_ends():
    calls = Counter()

    def rounded_flat(x):
        calls["all"] += 1
        return 1e6, np.cos(np.arange(len(x)) + calls["all"])

    ascend(rounded_flat, np.zeros(50), np.eye(50), 1e-30, patience=100)
    assert calls["all"] == 200


def test_a_profile_gives_up_when_its_limit_has_rounded_to_the_bound(counted):
    """Survival of the heaviest animal is 1 to more digits than a number has, at the estimates and at its limit."""
    rng = np.random.default_rng(1)
    mass = np.append(rng.normal(size=200), 60)
    histories = np.where(rng.logistic(size=201) < 2 * mass, "011", "010").tolist()
    fit = cmr.CJS(cmr.CaptureHistories(histories, covariates={"mass": mass}), phi="~mass", p=1).fit()
    calls = counted(Profiler, "_at_rest")
    assert fit.profile("phi", mass=60, progress=False)["note"].item() == "boundary: no profile limit was found"
    assert calls["_at_rest"] <= 30


def test_the_data_and_the_cells_are_each_tested_once(counted):
    data = cmr.simulate([[30, 30]] * 6, phi=0.7, p=0.6, psi=[[0.7, 0.3], [0.3, 0.7]], seed=1)
    fits = {"state": cmr.Multistate(data).fit(), "constant": cmr.Multistate(data, phi="~1").fit()}
    counted(table, "samples")
    calls = counted(goodness, "simulate_null")
    cmr.verdict(fits["state"]), str(fits["state"].gof()), fits["state"].methods(), cmr.history_tests(data)
    assert calls == {"samples": 1, "simulate_null": 1}
    cmr.verdict(fits)
    assert calls["samples"] == 1


def test_changing_the_cells_of_one_test_of_fit_changes_no_other():
    fit = cmr.CJS(cmr.simulate([30] * 5, phi=0.7, p=0.6, seed=1)).fit()
    changed = fit.gof()
    changed.cells["observed"], changed.cohorts["df"] = -1, -1
    assert (fit.gof().cells["observed"] >= 0).all() and (fit.gof().cohorts["df"] >= 0).all()
    assert fit.gof(min_expected=20).df < fit.gof().df


@pytest.mark.thorough
def test_a_report_on_three_years_of_daily_fates_is_small(tmp_path):
    rng = np.random.default_rng(1)
    entry = rng.integers(1, 500, 200)
    end = entry + rng.geometric(0.0015, 200)
    fates = {"entry": entry, "exit": np.minimum(end, 1095), "fate": np.where(end <= 1095, "dead", "censored")}
    frame = pd.DataFrame(fates).assign(mass=rng.normal(30, 4, 200).round(1), sex=rng.choice(["F", "M"], 200))
    data = cmr.FateHistories.from_frame(frame, covariates=["mass"], groups=["sex"])
    cmr.KnownFate(data, phi="~sex + mass + Time").fit().report(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
