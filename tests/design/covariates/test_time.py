"""Intervals, ages and time covariates follow the labels and lengths of time, whatever its unit."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr

YEARS = [2001, 2002, 2004, 2005, 2008]
RAIN = dict(zip(range(2001, 2007), [0.4, -1.1, 0.2, 1.5, -0.6, 0.9], strict=True))


def relabelled(data, **labels):
    dead = {"recoveries": data.recoveries} if data.sites else {}
    return cmr.CaptureHistories(data.histories, data.counts, secondary=data.secondary, **dead, **labels)


@pytest.mark.parametrize("times", [YEARS, list(map(str, YEARS)), [0.5, 1.5, 3.5, 4.5, 7.5]])
@pytest.mark.parametrize(
    ("kind", "more"), [(cmr.CJS, {}), (cmr.RobustDesign, {"secondary": [2] * 5}), (cmr.Multistate, {"lam": 0.2})]
)
def test_unevenly_spaced_times_give_the_intervals(kind, more, times):
    lengths = [1, 2, 1, 3, 1][: 4 + ("lam" in more)]
    data = cmr.simulate([200] * 5, phi=0.8, p=0.6, intervals=lengths, **more, expected=True)
    data = relabelled(data, **{"sessions" if data.secondary else "times": times})
    fit = kind(data, **{"lam": "~1"} if data.sites else {}).fit()
    assert fit.estimates["estimate"][0] == pytest.approx(0.8, abs=1e-5)
    assert "differences were taken as the intervals" in fit.doubts[0]
    assert not any("intervals" in doubt for doubt in kind(data, intervals=lengths).fit().doubts)


@pytest.mark.parametrize(
    ("times", "doubt"),
    [
        ([2001, 2003, 2005, 2007], "2 apart"),
        (["2001-05-01", "2001-06-01", "2001-09-01", "2001-10-01"], "unevenly"),
        (["2001/02", "2002/03", "2004/05", "2005/06"], "unevenly"),
        ([200111, 200112, 200202, 200203], "unevenly"),
        ([200111, 200112, 200201, 200202], None),
        (["2001-01", "2001-02", "2001-03", "2001-04"], None),
        (["spring", "summer", "autumn", "winter"], None),
        ([98, 99, 0, 1], None),
    ],
)
def test_labels_that_give_no_unit_leave_intervals_of_1(times, doubt):
    data = cmr.simulate([100] * 4, phi=0.8, p=0.6, expected=True)
    fit = cmr.CJS(relabelled(data, times=times)).fit()
    assert fit.estimates["estimate"][0] == pytest.approx(0.8)
    assert [doubt in text for text in fit.doubts] == [True] * bool(doubt)


@pytest.mark.parametrize(
    "lengths", [[1 / 3] * 9, np.full(9, 0.7, np.float32), np.diff(np.round(np.arange(10) / 12, 3)), [365, 365, 366] * 3]
)
def test_equal_ages_are_one_level(lengths):
    data = cmr.simulate([20] * 10, phi=0.9, p=0.6, seed=1)
    model = cmr.CJS(data, phi="~age", p="~age", intervals=lengths)
    assert [len(model.design(name)) for name in ("phi", "p")] == [9, 9]


def test_ages_that_differ_stay_apart_and_thresholds_are_exact():
    data = cmr.simulate([20] * 8, phi=0.9, p=0.6, seed=1)
    assert cmr.CJS(data, phi="~age", intervals=[1, 1.1] + [2.1] * 5).design("phi")["age"][:4].tolist() == [
        0,
        1,
        1.1,
        2.1,
    ]
    for months in range(1, 6):
        for formula, first in (f"~I(Age >= {months} / 12)", months), (f"~I(Age > {months} / 12)", months + 1):
            assert cmr.CJS(data, phi=formula, intervals=[1 / 12] * 7).design("phi")["Age"][1] == pytest.approx(
                first / 12
            )


@pytest.fixture(scope="module")
def rainy():
    """Rain lowers survival from its year, and raises capture in it."""
    rain = np.array(list(RAIN.values()))
    phi, p = 1 / (1 + np.exp(0.7 * rain[:-1] - 1)), 1 / (1 + np.exp(-0.5 * rain[1:]))
    return relabelled(cmr.simulate([300] * 6, phi=phi, p=p, expected=True), times=list(RAIN))


SERIES = pd.Series(RAIN).sort_values()


@pytest.mark.parametrize(
    "given",
    [
        {"rain": SERIES},
        {"rain": SERIES.to_dict() | {1990: 9.0}},
        {"rain": SERIES.rename(str)},
        {"rain": SERIES.rename(float)},
        {"rain": SERIES.rename(lambda year: pd.Timestamp(year, 6, 1))},
        SERIES.to_frame("rain"),
        SERIES.rename_axis("time").reset_index(name="rain"),
        SERIES.rename_axis("year").reset_index(name="rain"),
        {"rain": pd.Series(list(RAIN.values()))},
    ],
)
def test_time_covariates_are_matched_by_label(rainy, given, tmp_path):
    cmr.CJS(rainy, phi="~rain", p="~rain", time_covariates=given).fit().save(tmp_path / "fit.nc")
    fit = cmr.load(tmp_path / "fit.nc")
    assert fit.coefficients["estimate"].tolist() == pytest.approx([1, -0.7, 0, 0.5], abs=1e-5)
    assert fit.doubts == []


def test_a_missing_time_is_named_if_a_parameter_needs_it(rainy):
    given = {"rain": RAIN | {2006: np.nan}}
    assert len(cmr.CJS(rainy, phi="~rain", time_covariates=given).design("phi")) == 5
    with pytest.raises(cmr.ModelError, match="no value for time 2006, which p needs"):
        cmr.CJS(rainy, p="~rain", time_covariates=given)
    fixed = {"parameter": "p", "value": 1 / (1 + np.exp(-0.45)), "time": 2006}
    fit = cmr.CJS(rainy, phi="~rain", p="~rain", time_covariates=given, fixed=fixed).fit()
    assert fit.coefficients["estimate"].tolist() == pytest.approx([1, -0.7, 0, 0.5], abs=1e-5)
    with pytest.raises(cmr.ModelError, match="time 2001 twice"):
        cmr.CJS(rainy, phi="~rain", time_covariates={"rain": pd.Series([1.0, 2.0], [2001, 2001])})


def test_an_index_that_names_no_time_is_taken_in_order_and_doubted(rainy):
    fit = cmr.CJS(relabelled(rainy), phi="~rain", p="~rain", time_covariates={"rain": pd.Series(RAIN)}).fit()
    assert fit.coefficients["estimate"][1] == pytest.approx(-0.7, abs=1e-5)
    assert "'rain' does not name the times of phi" in fit.doubts[0]


@pytest.mark.parametrize("length", [1 / 365.25, 1 / 52, 24 * 365])
def test_boundaries_and_confounding_are_judged_over_an_interval(length):
    data = cmr.simulate([80] * 5, phi=[0.6, 1, 0.7, 0.7], p=0.6, expected=True)
    plain, scaled = (cmr.CJS(data, phi="~time", p="~time", intervals=[x] * 4).fit().estimates for x in (1, length))
    assert scaled["note"].str[:8].tolist() == plain["note"].str[:8].tolist()
    assert plain["note"].str[:8].tolist()[:4] == ["", "boundary", "", "confound"]
    assert scaled["lower"][1] ** length == pytest.approx(plain["lower"][1], abs=1e-3)
