"""The tests on simulated studies: they pass the true model and name what was planted."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescmr as cmr


def simulate(seed, *, new=150, n_times=7, n_states=1, p=0.5, transients=0, trap=0, memory=0, loss=0, recovery=0):
    """A study whose survival and capture vary by time and state, with ``new`` animals marked on each occasion."""
    random = np.random.default_rng(seed)
    cohort = np.repeat(np.arange(n_times - 1), new)
    n = len(cohort)
    state = random.integers(n_states, size=n)
    before, alive, lost = state, np.zeros(n, bool), np.zeros(n, bool)
    captures, recovered = np.zeros((n, n_times), np.uint8), np.zeros(n, int)
    for time in range(n_times):
        survival = 0.8 + 0.05 * np.cos(time + state)
        dies = alive & (random.random(n) > survival * np.where(cohort == time - 1, 1 - transients, 1))
        recovered[dies & (random.random(n) < recovery)] = time
        alive = alive & ~dies
        moved = np.where(random.random(n) < 0.4, random.integers(n_states, size=n), state)
        state, before = np.where(random.random(n) < memory, before, moved), state
        caught = alive & (random.random(n) < p + 0.1 * np.sin(time + state) + trap * (captures[:, time - 1] > 0))
        removed = caught & (random.random(n) < loss)
        captures[:, time] = (caught | (cohort == time)) * (state + 1)
        alive, lost = (alive & ~removed) | (cohort == time), lost | removed
    return cmr.CaptureHistories(
        (captures + ord("0")).view(f"S{n_times}").ravel().astype(str).tolist(),
        np.where(lost, -1, 1),
        recoveries=[(interval, 1) if interval else None for interval in recovered] if recovery else None,
    )


@pytest.mark.parametrize(
    "study",
    [
        {},
        pytest.param({"loss": 0.15, "recovery": 0.5}, marks=pytest.mark.thorough),
        pytest.param({"new": 30, "p": 0.75}, marks=pytest.mark.thorough),
        {"n_states": 2, "new": 50, "n_times": 6},
        pytest.param({"n_states": 2, "new": 400, "n_times": 6}, marks=pytest.mark.thorough),
    ],
    ids=["plain", "losses and recoveries", "sparse", "sparse multistate", "multistate"],
)
@pytest.mark.thorough
def test_p_values_are_uniform_and_c_hat_is_1_under_the_true_model(study):
    """The limits are three standard errors of 150 studies."""
    tables = [cmr.history_tests(simulate(seed, **study)) for seed in range(150)]
    p = pd.DataFrame([table.p_value.where(table.df > 0) for table in tables]).dropna(axis=1, thresh=130)
    assert "total" in p and p.shape[1] >= 6
    assert p.mean().between(0.43, 0.57).all()
    assert ((p < 0.05).mean() < 0.105).all()
    assert 0.1 < (p.total < 0.2).mean() < 0.3
    c_hats = [float(re.match(r"c-hat = ([\d.]+)", table.note["total"])[1]) for table in tables]
    assert np.mean(c_hats) == pytest.approx(1, abs=3 * stats.sem(c_hats))


@pytest.mark.parametrize("intervals", [[1] * 5, [1 / 52] * 5, [30] * 5, [0.25, 1.5, 0.5, 2, 0.1]])
def test_the_advised_formula_recovers_the_survival_of_residents(intervals):
    phi = 0.75 ** (1 / np.mean(intervals))
    residents, transients = (
        cmr.simulate([n] * 6, phi=survival, p=0.6, intervals=intervals, expected=True)
        for n, survival in [(600, phi), (400, 0)]
    )
    histories, counts = [*residents.histories, *transients.histories], [*residents.counts, *transients.counts]
    data = cmr.CaptureHistories(histories, counts, intervals=intervals)
    fit = cmr.CJS(data, phi=re.search('phi="(.*)"', cmr.history_tests(data).note["3.SR"])[1]).fit()
    assert fit.deviance == pytest.approx(0, abs=1e-4)
    assert fit.n_parameters == (3 if len(set(intervals)) == 1 else 10)


@pytest.mark.parametrize(
    ("planted", "test", "sign", "words"),
    [
        ({"transients": 0.3}, "3.SR", 1, 'transience, or low survival after marking: try phi="~I(Age > 0)"'),
        ({"trap": 0.25}, "2.CT", -1, 'trap-happiness: try p="~I(since_capture == 1)"'),
        ({"trap": -0.25}, "2.CT", 1, 'trap-shyness: try p="~I(since_capture == 1)"'),
        ({"transients": 0.3, "n_states": 3}, "3G.SR", 1, 'phi="~state + I(Age > 0)"'),
        ({"trap": 0.25, "n_states": 3}, "M.ITEC", None, 'p="~state + I(since_capture == 1)"'),
        ({"memory": 0.5, "n_states": 3}, "WBWA", None, "memory"),
    ],
)
def test_a_planted_effect_fails_its_own_test_most(planted, test, sign, words):
    table = cmr.history_tests(simulate(1, new=1000, **planted))
    assert table.p_value[test] < 1e-6
    assert table.p_value.iloc[:-3].idxmin() == test
    assert words in table.note[test]
    assert np.isnan(table.signed[test]) if sign is None else sign * table.signed[test] > 5
    assert "lack of fit" in table.note["total"]


def test_a_long_study_fits():
    table = cmr.history_tests(simulate(2, n_times=120))
    assert table.df["3.SR"] == 118
    assert table.df["2.CT"] == 117
    assert table.statistic["total"] / table.df["total"] == pytest.approx(1, abs=0.15)
