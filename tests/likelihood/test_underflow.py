"""The recursion where probabilities vanish."""

import numpy as np
import pytest

import bayescmr as cmr


def test_a_long_gap_does_not_underflow():
    data = cmr.CaptureHistories(["1" + "0" * 398 + "1", "1" + "0" * 399])
    gap = 399 * np.log(0.5) + 398 * np.log(0.001) + np.log(0.999)
    never = np.log(0.5 / (1 - 0.5 * 0.001))
    assert cmr.CJS(data).log_likelihood({"phi": 0.5, "p": 0.999}) == pytest.approx(gap + never, rel=1e-12)
    immortal = cmr.CJS(data, phi=1)
    assert immortal.log_likelihood({"p": 0.999}) == pytest.approx(797 * np.log(0.001) + np.log(0.999), rel=1e-12)
    assert immortal.fit().estimates["estimate"].iloc[1] == pytest.approx(1 / 798, rel=1e-7)


def test_an_impossible_empty_cell_adds_nothing():
    data = cmr.CaptureHistories(["101", "100"], [3, 7])
    fit = cmr.CJS(data, p=1, fixed=[{"parameter": "p", "value": 0, "time": 2}]).fit("expected")
    assert fit.estimates["estimate"][0] == pytest.approx(np.sqrt(0.3))
    assert fit.neg2lnl == pytest.approx(-2 * (3 * np.log(0.3) + 7 * np.log(0.7)))
