"""What MARK printed for two published m-arrays."""

import numpy as np
import pytest

import bayescmr as cmr

# Canada geese in three regions, 1984 to 1989, from data collected by J. Hestbeck. For each year and region of release:
# the geese next seen in each later year and region, and then those never seen again.
GEESE = """
239 53 0 36 18 0 13 6 0 6 5 1 5 2 0 401
85 615 6 36 158 2 22 92 3 7 32 2 3 22 0 1001
24 49 67 11 30 18 3 10 10 0 8 3 2 5 3 380
491 134 0 149 71 3 51 42 3 21 13 0 1104
159 869 15 63 335 10 41 164 3 18 74 2 2165
14 101 158 8 47 48 7 16 18 1 14 11 655
564 200 8 150 116 5 52 46 2 1523
125 1017 36 53 325 14 29 146 6 2275
7 45 178 11 27 39 1 21 26 556
404 175 5 121 58 0 1189
132 843 42 64 264 14 2148
19 89 196 12 70 99 860
271 99 2 919
137 654 18 2078
18 105 168 701
"""


@pytest.fixture(scope="module")
def geese():
    """A history for each cell, which ends in a loss at the next sighting."""
    rows = {}
    for number, line in enumerate(GEESE.strip().splitlines()):
        *seen, never = map(int, line.split())
        start = "0" * (number // 3) + "123"[number % 3]
        rows[start.ljust(6, "0")] = never
        rows |= {(start + "0" * (cell // 3) + "123"[cell % 3]).ljust(6, "0"): -n for cell, n in enumerate(seen)}
    return cmr.CaptureHistories(list(rows), list(rows.values()))


def test_geese_by_region(geese):
    fit = cmr.Multistate(geese, p="~1").fit()
    moves = fit.estimates.query("parameter != 'psi' or state != to_state")["estimate"]
    printed = [0.6727, 0.6834, 0.6381, 0.4167, 0.2409, 0.0053, 0.1178, 0.0220, 0.0547, 0.2786]
    assert moves.tolist() == pytest.approx(printed, abs=5e-5)
    assert (round(fit.neg2lnl), fit.n_parameters) == (73743, 10)


def test_geese_show_the_published_trap_dependence(geese):
    tests = cmr.history_tests(geese).loc[["M.ITEC", "M.LTEC"]]
    assert tests["statistic"].round(1).tolist() == [68.2, 21.0] and tests["df"].tolist() == [27, 19]


def test_dippers_with_constant_rates(dipper):
    fit = cmr.CJS(dipper).fit()
    printed = [[0.5602430, 0.0251330, 0.5105493, 0.6087577], [0.9025835, 0.0285857, 0.8304826, 0.9460113]]
    np.testing.assert_allclose(fit.estimates[["estimate", "se", "lower", "upper"]], printed, atol=2e-6)
    assert [fit.neg2lnl, fit.aicc, fit.effective_sample_size] == pytest.approx([666.83766, 670.86603, 426], abs=1e-5)


def test_dippers_by_year(dipper):
    fit = cmr.CJS(dipper, phi="~time", p="~time").fit()
    table = fit.estimates.dropna(subset="se")
    phi = [0.7181818, 0.4346708, 0.4781705, 0.6261176, 0.5985334]
    p = [0.6962027, 0.9230769, 0.9130435, 0.9007892, 0.9324138]
    errors = [0.1555463, 0.0688290, 0.0597091, 0.0592656, 0.0560517, 0.1657634, 0.0728778, 0.0581757, 0.0538329]
    np.testing.assert_allclose(table[["estimate", "se"]].T, [phi + p, [*errors, 0.0458025]], atol=1e-6)
    assert [fit.neg2lnl, fit.aicc, fit.n_parameters] == pytest.approx([656.95021, 679.58789, 11], abs=1e-5)
