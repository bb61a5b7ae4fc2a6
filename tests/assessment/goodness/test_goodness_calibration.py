"""The tests on cells, in simulated studies. Limits are three standard errors; the benchmark has more studies."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescmr as cmr
from support import lose_recaptures

GENERAL = {"phi": "~time", "p": "~time"}
MOVES = {"phi": 0.7, "p": 0.5, "psi": [[0.8, 0.2], [0.3, 0.7]]}


def with_masses(seed):
    marked = [("0" * time + "1").ljust(5, "0") for time in range(4) for _ in range(60)]
    data = cmr.CaptureHistories(marked, covariates={"mass": np.tile([-2.0, -1, 0, 1, 2], 48)})
    return cmr.CJS(data, p="~mass").simulate({"phi": 0.9, "p": {"Intercept": 0, "mass": 1.5}}, seed=seed)


def with_losses(marked, **truth):
    return lambda seed: lose_recaptures(cmr.simulate(marked, **truth, seed=seed), 0.25, seed)


CASES = {
    "high capture": (partial(cmr.simulate, [150] * 7, phi=0.56, p=0.9), partial(cmr.CJS, **GENERAL)),
    "sparse with losses": (with_losses([35] * 7, phi=0.7, p=0.5), partial(cmr.CJS, **GENERAL)),
    "covariate": (with_masses, partial(cmr.CJS, p="~mass")),
    "robust with losses": (
        with_losses([60] * 3, phi=0.8, p=0.4, secondary=[4] * 3),
        partial(cmr.RobustDesign, emigration="none"),
    ),
    "multistate": (partial(cmr.simulate, [[25, 25]] * 5, **MOVES), partial(cmr.Multistate, p="~state * time")),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.thorough
def test_p_values_are_uniform_and_c_hat_is_1_under_the_true_model(case):
    simulate, model = CASES[case]
    checks = [model(simulate(seed=seed)).fit(starts=1).gof() for seed in range(120)]
    p = pd.DataFrame([(gof.p_value, gof.g_p_value) for gof in checks]).dropna()
    assert len(p) > 110
    assert p.mean().between(0.42, 0.58).all() and ((p < 0.05).mean() < 0.11).all()
    cohorts = pd.concat([gof.cohorts["p_value"] for gof in checks]).dropna()
    assert cohorts.mean() == pytest.approx(0.5, abs=3 / np.sqrt(12 * min(len(cohorts), 240)))
    c_hats = pd.Series([gof.c_hat["pearson"] for gof in checks]).dropna()
    assert c_hats.mean() == pytest.approx(1, abs=3 * stats.sem(c_hats))


def test_a_general_model_of_sparse_data_is_rejected_if_it_misses_trap_dependence():
    truth = cmr.CJS(cmr.simulate([60] * 7, phi=0.7, p=0.5, seed=0), p="~I(since_capture == 1)")
    studies = [truth.simulate({"phi": 0.8, "p": [0.8, 0.3]}, seed=seed) for seed in range(10)]
    assert np.median([cmr.CJS(data, **GENERAL).fit().gof().p_value for data in studies]) < 0.01
