"""Estimates at the ends of their ranges, of a chosen scale and of a prior, and the functions of them."""

import numpy as np
import pytest
from scipy.special import expit

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.storage import witness

# Half the 95% point of chi-square.
DROP = 1.920729
# Of 15, 10 and 6 animals, 10, 6 and none survive.
DYING = cmr.FateHistories(["101011", "101100", "110000"], [6, 4, 5])
LIMITS = ["estimate", "lower", "upper"]


def by_time(length=1, data=DYING):
    return cmr.KnownFate(data, phi="~time", intervals=[length] * 3).fit()


@pytest.mark.parametrize("length", [7, 365])
def test_a_survival_of_zero_is_zero_in_any_unit_of_time(length):
    fit, upper = by_time(length), (1 - np.exp(-DROP / 6)) ** (1 / length)
    assert fit.estimates[LIMITS].iloc[2].tolist() == pytest.approx([0, 0, upper], abs=1e-4)
    assert fit.array("phi").values[2] == fit.predict("phi", time=3)["estimate"][0] == 0
    table = fit.derive(lambda v: [1 - v("phi")[2], v("phi")[0] * (1 - v("phi")[2]), v("phi")[2] > 0.01])
    assert table[LIMITS].iloc[0].tolist() == pytest.approx([1, 1 - upper, 1], abs=1e-4)
    assert table["estimate"][1:].tolist() == pytest.approx([(2 / 3) ** (1 / length), 0])


@pytest.mark.parametrize("intervals", [[1, 1, 30], [30, 30, 1], [365, 365, 1]])
def test_a_survival_is_judged_over_its_own_interval(intervals):
    fit, length = cmr.KnownFate(DYING, phi="~time", intervals=intervals).fit(), intervals[2]
    assert fit.estimates[LIMITS].iloc[2].tolist() == pytest.approx(
        [0, 0, (1 - np.exp(-DROP / 6)) ** (1 / length)], abs=1e-4
    )
    assert fit.predict("phi", time=3)["estimate"][0] == 0
    half = cmr.FateHistories([*DYING.histories, "101010"], [*DYING.counts, 6])
    for formula in "~time", "~last":
        model = cmr.KnownFate(half, phi=formula, intervals=intervals, time_covariates={"last": [0, 0, 1]})
        assert model.fit().estimates["estimate"].iloc[-1] == pytest.approx(0.5 ** (1 / length), abs=1e-4)


def test_a_survival_of_one_is_one_over_short_intervals():
    fit = by_time(1 / 365, cmr.FateHistories(["101010"], [20]))
    assert fit.estimates["estimate"].tolist() == [1, 1, 1]
    assert fit.derive(lambda v: 1 - v("phi")[0])["estimate"][0] == 0


def test_an_average_takes_a_survival_of_zero_as_zero():
    fits = {"time": by_time(30), "constant": cmr.KnownFate(DYING, intervals=[30] * 3).fit()}
    average = cmr.model_average(fits)
    expected = average.weights["constant"] * (16 / 31) ** (1 / 30)
    assert average.estimates["estimate"][2] == pytest.approx(expected)
    row = average.derive(lambda v: 1 - v("phi", time=3)).iloc[0]
    assert row["estimate"] == pytest.approx(1 - expected) and "smoothly" not in row["note"]


def test_a_saved_table_may_have_a_boundary_as_the_search_left_it():
    fit = record_of(by_time(30))
    saved, searched = witness.witness(fit), fit.rows.function(fit.typical[None])[0]
    assert searched[2] > 0.1 and not witness.differences(fit, saved | {"estimates": searched}, True)
    assert witness.differences(fit, saved | {"estimates": searched + np.array([0, 0, 0.01])}, True) == ["estimates"]


@pytest.mark.parametrize("length", [1, 30])
def test_a_function_that_comes_slowly_to_its_value_at_a_boundary_has_that_value(length):
    fit = by_time(length)
    powers, upper = 1 / np.array([4, 5, 9, 12, 365]), fit.estimates["upper"][2]
    table = fit.derive(lambda v: [*v("phi")[2] ** powers, -1 / np.log(v("phi")[2]), np.log(v("phi")[2])])
    assert table["estimate"].tolist() == table["lower"].tolist() == [0] * 6 + [-np.inf]
    assert table["upper"].tolist() == pytest.approx([*upper**powers, -1 / np.log(upper), np.log(upper)], rel=1e-3)


def test_roots_of_two_estimates_of_one_have_a_value_and_their_ratio_has_none():
    fit = by_time(data=cmr.FateHistories(["101010"], [20]))
    table = fit.derive(lambda v: [*(roots := (1 - v("phi")[:2]) ** 0.1), 1 - roots.sum(), roots[0] / roots[1]])
    assert table["estimate"].tolist() == pytest.approx([0, 0, 1, np.nan], nan_ok=True)


def test_a_value_that_the_scale_lacks_is_kept_without_limits(dippers):
    fit = cmr.CJS(dippers).fit()
    for result in fit, cmr.model_average({"a": fit, "b": cmr.CJS(dippers, p="~Time").fit()}):
        phi, se = result.estimates[["estimate", "se"]].iloc[0]
        for scale, shift in ("log", -0.6), ("logit", 0.5):
            table = result.derive(lambda v, shift=shift: [v("phi") + shift, v("phi") / 2], scale=scale)
            assert table[["estimate", "se"]].iloc[0].tolist() == pytest.approx([phi + shift, se], rel=1e-4)
            assert table["lower"].isna().tolist() == table["upper"].isna().tolist() == [True, False]
            assert table["note"][0].startswith("the chosen scale cannot hold") and table["note"][1] == ""


def test_a_tiny_value_is_on_no_boundary(dippers):
    fit = cmr.CJS(dippers).fit()
    phi, se = fit.estimates[["estimate", "se"]].iloc[0]
    row = fit.derive(lambda v: v("phi") ** 35, scale="logit").iloc[0]
    assert row[["estimate", "se"]].tolist() == pytest.approx([phi**35, 35 * phi**34 * se], rel=1e-4, abs=0)
    assert row["note"] == "" and 0 < row["lower"] < phi**35
    weeks = ["00" * k + event + "00" * (29 - k) for k in range(30) for event in ("10", "11")]
    last = cmr.KnownFate(cmr.FateHistories(weeks, [10] * 60)).fit().derived.iloc[-1]
    assert last["estimate"] == pytest.approx(0.5**30, rel=1e-4, abs=0) and last["note"] == ""


def test_the_larger_of_a_fixed_value_and_an_estimate_is_not_fixed(dippers):
    fit = cmr.CJS(dippers, phi="~time", fixed=[{"parameter": "phi", "value": 0.6, "time": 1983}]).fit()
    row = fit.derive(lambda v: max(v("phi", time=1983), v("phi", time=1986))).iloc[0]
    assert row["estimate"] == 0.6 and np.isnan(row["se"]) and row["note"].startswith("it does not change smoothly")
    fit = cmr.KnownFate(DYING, phi="~time", fixed=[{"parameter": "phi", "value": 0.2, "time": 1}]).fit()
    row = fit.derive(lambda v: max(v("phi", time=1), v("phi", time=3))).iloc[0]
    assert row[LIMITS].tolist() == pytest.approx([0.2, 0.2, 1 - np.exp(-DROP / 6)], abs=1e-4)


def test_a_function_of_coefficients_that_are_not_determined_may_be():
    fit = by_time(data=cmr.FateHistories(["101010", "101011"], [6, 4]))
    first, second, third = fit.coefficients["term"]
    table = fit.derive(lambda v: [expit(v.array("phi", [first, term]).sum().item()) for term in (second, third)])
    assert np.isnan(table["se"][0]) and table["note"][0] != ""
    assert table[["estimate", "se"]].iloc[1].tolist() == pytest.approx([0.6, np.sqrt(0.024)], abs=1e-4)


@pytest.mark.parametrize("prior", [cmr.Uniform(0.6, 0.9), "TruncatedNormal(0.7, 10, 0.6, 0.9)"])
def test_a_mode_keeps_within_the_limits_of_its_prior_and_says_which_hold_it(prior):
    data = cmr.FateHistories(["101011", "101100", "110000", "101010"], [6, 4, 5, 5])
    mode = cmr.KnownFate(data, phi="~time", priors={"phi": prior}).map()
    for table in mode.estimates, mode.predict("phi"), mode.derive(lambda v: v("phi")):
        assert table["lower"][:2].tolist() == pytest.approx([0.6, 0.6]) and (table["upper"][:2] <= 0.9).all()
        assert table["note"][0] == "its interval ends at a limit of the prior"
        assert table["note"][2].endswith("it is on a limit of the prior") and np.isnan(table["se"][2])
    assert mode.model.fit().estimates["lower"][0] == pytest.approx(0.5216, abs=1e-4)
    [doubt] = mode.doubts
    assert doubt.startswith("The mode of phi lies on a limit of its prior")
