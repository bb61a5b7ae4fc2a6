"""Time covariates from tables and files, by group and by state."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr

YEARS = range(2001, 2006)
RAIN = {"north": [0.4, -1.1, 0.2, 1.5, -0.6], "south": [-0.8, 0.5, 0.2, -0.3, 1.0]}
TABLE = pd.DataFrame(
    {"time": year, "colony": colony, "rain": value}
    for colony in RAIN
    for year, value in zip(YEARS, RAIN[colony], strict=True)
).sample(frac=1, random_state=1)


@pytest.fixture(scope="module")
def colonies():
    parts = {c: cmr.simulate([300] * 5, phi=expit(1 - 0.7 * np.array(RAIN[c][:4])), p=0.5, expected=True) for c in RAIN}
    return cmr.CaptureHistories(
        [history for part in parts.values() for history in part.histories],
        np.concatenate([part.counts for part in parts.values()]),
        covariates={"colony": [colony for colony, part in parts.items() for _ in part.histories]},
        times=YEARS,
    )


def slopes(fit):
    return pytest.approx(fit.coefficients["estimate"][:2].tolist(), abs=1e-5)


@pytest.mark.parametrize(
    "given",
    [
        TABLE,
        {"rain": TABLE},
        TABLE.rename(columns={"time": "year", "colony": "Colony"}),
        TABLE.set_index(["colony", "time"]),
        {"rain": TABLE.set_index(["time", "colony"])["rain"]},
        TABLE.query("time < 2005"),
        [{"rain": [1, 2, 3, 4]}, TABLE],
    ],
)
def test_a_table_is_joined_by_time_and_group(colonies, given):
    fit = cmr.CJS(colonies, phi="~rain", time_covariates=given).fit()
    assert slopes(fit) == [1, -0.7] and fit.doubts == []
    assert fit.estimates.query("colony == 'south'")["rain"].tolist() == RAIN["south"][:4]


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_a_result_keeps_the_values_of_a_file(colonies, style, tmp_path):
    TABLE.rename(columns={"time": "Year"}).to_csv(path := tmp_path / "rain.csv", index=False, **style)
    cmr.CJS(colonies, phi="~rain", time_covariates=path).fit().save(tmp_path / "fit.nc")
    path.unlink()
    assert slopes(cmr.load(tmp_path / "fit.nc")) == [1, -0.7]


def test_figures_and_averages_keep_the_groups_apart(colonies):
    fits = {x: cmr.CJS(colonies, phi=x, time_covariates=TABLE).fit() for x in ("~rain", "~1")}
    assert [text.get_text() for text in fits["~rain"].plot("phi").get_legend().texts] == ["north", "south"]
    rows = cmr.model_average(fits).estimates.dropna(subset="colony").astype({"time": int}).merge(TABLE)
    assert len(rows) == 8
    np.testing.assert_allclose(rows["estimate"], expit(1 - 0.7 * rows["rain"]), atol=1e-5)


def test_predict_takes_the_value_of_each_group_and_time(colonies):
    fit = cmr.CJS(colonies, phi="~colony + rain", time_covariates=TABLE).fit()
    rows = fit.predict("phi", colony="south")
    assert (rows["time"].tolist(), rows["rain"].tolist()) == (list(YEARS[:4]), RAIN["south"][:4])
    assert fit.predict("phi", time=2002)["rain"].tolist() == [-1.1, 0.5]
    assert fit.predict("phi", rain=2)["estimate"].tolist() == pytest.approx([expit(-0.4)] * 2, abs=1e-5)
    with pytest.raises(cmr.ModelError, match="no row at time 2005. See its table, or give rain in place of time"):
        fit.predict("phi", time=2005)


def test_survival_takes_the_state_that_is_left():
    food = np.array([[0.3, -1], [1, 0.2], [-0.5, 0.8]])
    data = cmr.simulate([[200, 200]] * 4, phi=expit(0.5 + food), p=0.6, psi=[[0.6, 0.4], [0.3, 0.7]], expected=True)
    table = pd.DataFrame({"time": np.repeat([1, 2, 3], 2), "state": ["A", "B"] * 3, "food": food.ravel()})
    assert slopes(cmr.Multistate(data, phi="~food", time_covariates=table).fit()) == [0.5, 1]
    with pytest.raises(cmr.ModelError, match="no value for time 1, state B"):
        cmr.Multistate(data, phi="~food", time_covariates=table.query("state == 'A'"))
    with pytest.raises(cmr.ModelError, match="differs by state at time 1, but phi does not"):
        cmr.CJS(data.merge_states(), phi="~food", time_covariates=table)


def test_effort_by_the_occasions_of_a_session():
    effort = np.array([1, 2, 0.5, 1.5, 3, 1])
    data = cmr.simulate([200] * 3, phi=0.8, p=expit(0.4 * effort - 1), secondary=[2] * 3, expected=True)
    table = pd.DataFrame({"session": np.repeat([1, 2, 3], 2), "occasion": [1, 2] * 3, "effort": effort})
    fit = cmr.RobustDesign(data, p="~effort", emigration="none", time_covariates=table).fit()
    assert fit.coefficients["estimate"][1:].tolist() == pytest.approx([-1, 0.4], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.query("time != 2003 | colony == 'north'").to_csv(), "no value for time 2003, colony south, which phi"),
        (TABLE.query("colony == 'north'").to_csv(), "no value for time 2001, colony south"),
        (TABLE.rename(columns={"colony": "place"}).to_csv(), "twice.*named as a group"),
        ("year,rain\n2001,1\n2004,2\n", "no value for time 2002"),
        ("time,rain\n1,1\n2,2\n3,1\n4,0\n", "needs a column 'time' with the data's times"),
        ("time,rain\n2001,1\n2002,2\n2003,1o\n2004,0\n", "line 4: column 'rain' is '1o'"),
        ("time,rain\n2001,1\n2002,2,5\n", "line 3: there are 3 cells under 2 headers"),
        ("", "rain.csv"),
    ],
)
def test_a_wrong_file_is_refused(colonies, text, message, tmp_path):
    (tmp_path / "rain.csv").write_text(text)
    with pytest.raises((cmr.ModelError, cmr.DataError), match=message):
        cmr.CJS(colonies, phi="~rain", time_covariates=tmp_path / "rain.csv")


NEWEST_FIRST = pd.DataFrame({"year": range(1986, 1980, -1), "flood": [0, 0, 0, 1, 1, 0]})
SORTED = NEWEST_FIRST.sort_values("year")


@pytest.mark.parametrize(
    "given", [SORTED, SORTED[["flood"]], {"flood": SORTED["flood"]}, SORTED.set_axis(range(2, 8)), SORTED[:5]]
)
def test_row_numbers_are_not_taken_for_the_times(voles, given):
    fit, listed = (
        cmr.CJS(voles, phi="~flood", p="~flood", time_covariates=each).fit()
        for each in (given, {"flood": list(given["flood"])})
    )
    if set(given["flood"].index) <= set(voles.times):
        assert "row numbers from before sorting" in fit.doubts[0]
    else:
        assert fit.neg2lnl == listed.neg2lnl


def test_years_in_another_order_than_the_rows_are_doubted(voles, tmp_path):
    cmr.CJS(voles, phi="~flood", time_covariates=NEWEST_FIRST).fit().save(tmp_path / "fit.nc")
    assert "'year' beside it (1986 to 1981)" in cmr.load(tmp_path / "fit.nc").doubts[0]
    assert cmr.CJS(voles, phi="~flood", time_covariates=SORTED.reset_index(drop=True)).fit().doubts == []
    by_time = SORTED.assign(time=range(1, 7))[::-1].set_index("time")
    assert cmr.CJS(voles, phi="~flood", time_covariates=by_time).fit().doubts == []
