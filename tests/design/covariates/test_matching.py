"""A value goes to the time that its label names, or a doubt says where it went."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.design.formula.groupings import Axis
from bayescmr.storage import schema

RAIN = [3, 1, 4, 1.5, 5]
HISTORIES = ["11010", "10110", "01101", "01011", "00111", "11001"]
NUMBERED = cmr.CaptureHistories(HISTORIES)
BY_YEAR = cmr.CaptureHistories(HISTORIES, times=range(2001, 2006))
COLUMNS = [f"x{time}" for time in range(1, 6)]
MEASURED = NUMBERED.assign(**{name: [value] * 6 for name, value in zip(COLUMNS, RAIN, strict=True)})


def taken(model, parameter, name="rain"):
    """The covariate at each time, for a formula that has a random effect of time."""
    return model.design(parameter)[name].tolist()


def doubts(model):
    return " ".join(specification_of(model).bound.design.doubts)


@pytest.mark.parametrize("clock", ["session", "Session", "Time", "TIME", " time"])
def test_a_frame_of_sessions_in_any_order_is_as_its_file(clock, tmp_path):
    rain = np.array([2, 4, 6, 3])
    data = cmr.simulate([200] * 4, phi=0.8, p=expit(0.4 * rain.repeat(2) - 2), secondary=[2] * 4, expected=True)
    table = pd.DataFrame({clock: [1, 2, 3, 4], "rain": rain}).sort_values("rain", ignore_index=True)
    table.to_csv(tmp_path / "rain.csv", index=False)
    for given in table, tmp_path / "rain.csv":
        model = cmr.RobustDesign(data, phi="~session", p="~rain", emigration="none", time_covariates=given)
        assert model.fit(starts=1).coefficients["estimate"].tolist()[-2:] == pytest.approx([-2, 0.4], abs=1e-4)


@pytest.mark.parametrize("clock", ["Time", "session"])
def test_a_frame_of_intervals_is_matched_and_refused_as_its_file_is(clock, tmp_path):
    table = pd.DataFrame({clock: [1, 2, 3, 4], "rain": RAIN[:4]}).sort_values("rain", ignore_index=True)
    table.to_csv(tmp_path / "rain.csv", index=False)
    for given in table, tmp_path / "rain.csv":
        model = cmr.CJS(NUMBERED, phi="~rain + (1 | time)", time_covariates=given)
        assert taken(model, "phi") == RAIN[:4] and not doubts(model)
        with pytest.raises(cmr.ModelError, match="no value for time 5, which p needs"):
            cmr.CJS(NUMBERED, p="~rain", time_covariates=given)


@pytest.mark.parametrize(
    ("data", "beside", "is_doubted"),
    [
        (NUMBERED, {"Time": [0, 1, 2, 3]}, False),
        (NUMBERED, {"session": [1, 1, 2, 2]}, False),
        (BY_YEAR, {"session": [1, 2, 3, 4]}, False),
        (BY_YEAR, {"session": [2, 4, 1, 3]}, True),
        (NUMBERED, {"Time": [3, 0, 1, 2]}, True),
        (NUMBERED, {"Time": [1, 3, 7, 8]}, True),
    ],
)
def test_a_column_that_does_not_hold_the_times_leaves_the_rows_in_order(data, beside, is_doubted):
    listed = {"rain": RAIN[:4]}
    model, plain = (cmr.CJS(data, phi="~rain", time_covariates=x) for x in (pd.DataFrame(beside | listed), listed))
    assert model.fit(starts=1).neg2lnl == plain.fit(starts=1).neg2lnl
    assert ("does not follow the study's times" in doubts(model)) == is_doubted


@pytest.mark.parametrize(
    ("first", "shifted", "other", "words"),
    [(2001, "p", "phi", "p at 2002 takes the row of 2001"), (2002, "phi", "p", "phi from 2001 takes the row of 2002")],
)
@pytest.mark.parametrize("clock", ["year", "Time", "session"])
def test_rows_that_go_to_other_years_than_their_own_are_doubted(first, shifted, other, words, clock, tmp_path):
    table = pd.DataFrame({clock: range(first, first + 4), "rain": RAIN[:4]})
    assert not doubts(cmr.CJS(BY_YEAR, **{other: "~rain"}, time_covariates=table))
    cmr.CJS(BY_YEAR, **{shifted: "~rain"}, time_covariates=table).fit(starts=1).save(tmp_path / "fit.nc")
    fit = cmr.load(tmp_path / "fit.nc")
    assert words in " ".join(fit.doubts) and sorted(taken(fit.model, shifted)) == sorted(RAIN[:4])


def test_a_column_of_dates_in_order_is_the_clock():
    table = pd.DataFrame({"date": pd.to_datetime([f"{year}-06-01" for year in BY_YEAR.times]), "rain": RAIN})
    assert taken(cmr.CJS(BY_YEAR, p="~rain + (1 | time)", time_covariates=table), "p") == RAIN[1:]


def test_a_series_of_columns_with_the_default_index_is_a_list():
    model = cmr.CJS(MEASURED, phi="~x + (1 | time)", varying_covariates={"x": pd.Series(COLUMNS)})
    assert taken(model, "phi", "x") == RAIN[:4] and not doubts(model)


def test_numbers_from_0_never_shift_silently():
    from_0 = MEASURED.rename(**{name: f"y{number}" for number, name in enumerate(COLUMNS)})
    for data, keywords in (
        (NUMBERED, {"time_covariates": {"x": dict(enumerate(RAIN))}}),
        (MEASURED, {"varying_covariates": {"x": dict(enumerate(COLUMNS))}}),
        (from_0, {"varying_covariates": {"x": "y{time}"}}),
    ):
        assert "numbered from 0" in doubts(cmr.CJS(data, phi="~x", **keywords))
        with pytest.raises(cmr.ModelError, match=r"time 5, which p needs.*numbered from 0"):
            cmr.CJS(data, p="~x", **keywords)
    assert not doubts(cmr.CJS(NUMBERED, phi="~x", time_covariates={"x": dict(enumerate(RAIN, 1))}))
    cut_from_a_table = pd.Series(COLUMNS, range(2, 7))
    assert "row numbers" in doubts(cmr.CJS(MEASURED, p="~x", varying_covariates={"x": cut_from_a_table}))


def test_effort_counted_from_0_is_refused():
    assert taken(cmr.CJS(NUMBERED, p="~effort + (1 | time)", effort=pd.Series(RAIN)), "p", "effort") == RAIN[1:]
    with pytest.raises(cmr.ModelError, match="has the time 0"):
        cmr.CJS(NUMBERED, effort=dict(enumerate([*RAIN, 2])))


def test_the_labels_of_intervals_are_not_their_lengths():
    lengths = {2002: 2, 2001: 1, 2003: 1, 2004: 3}
    with pytest.raises(cmr.ModelError, match="not as a dict"):
        cmr.CJS(BY_YEAR, intervals=lengths)
    assert "another order" in doubts(cmr.CJS(BY_YEAR, intervals=pd.Series(lengths)))
    assert not doubts(cmr.CJS(BY_YEAR, intervals=pd.Series(lengths).sort_index()))


def test_a_result_that_took_the_keys_for_its_intervals_still_opens():
    fit = cmr.CJS(NUMBERED, intervals=[1, 2, 3, 4]).fit(starts=1)
    saved = schema.contents_of(record_of(fit))
    saved["keywords"] = saved["keywords"] | {"intervals": dict.fromkeys([1, 2, 3, 4], 1)}
    assert schema.result_of(saved)[0].bound.stats.intervals == (1, 2, 3, 4)


@pytest.mark.parametrize(("wet", "dry"), [("wet", "dry"), (1, 2)])
def test_a_changing_group_may_be_blank_only_where_it_is_not_needed(wet, dry):
    habitats = pd.DataFrame([[wet, dry, dry, wet, wet], [dry, wet, wet, dry, dry]] * 3, columns=COLUMNS, dtype=object)
    counts = [9, -3, 8, 7, 6, 5]

    def model(*blanks):
        table = habitats.copy()
        for place in blanks:
            table.iloc[place] = None
        data = cmr.CaptureHistories(HISTORIES, counts, covariates=table.astype("category"))
        return cmr.CJS(data, phi="~x", p="~x", varying_covariates={"x": "x{time}"})

    # These are before an animal was marked, and after one was lost.
    whole, fit = model().fit(starts=1), model((2, 0), (4, 1), (1, 4)).fit(starts=1)
    assert fit.neg2lnl == pytest.approx(whole.neg2lnl) and set(fit.estimates["x"]) == {wet, dry}
    assert "missing after some animals were lost" in " ".join(str(fit).split())
    assert np.abs(fit.simulate(seed=1).counts).sum() == np.abs(counts).sum()
    with pytest.raises(cmr.ModelError, match=r"has no value for time 3 \('x3'\)"):
        model((0, 2))


@pytest.mark.parametrize(
    ("labels", "label", "place"),
    [
        ([202010, 202011, 202012], 202101, 3),
        ([202011, 202012, 202101], 202201, 14),
        ([202101, 202102, 202103], 202012.0, -1),
        ([202010, 202012, 202102], 202101, 1.5),
        ([20201217, 20201224, 20201231], 20210114, 4),
        ([20201115, 20201215, 20210115], 20210315, 4),
        (["2020-10", "2020-11", "2020-12"], "2021-02", 4),
        (["2001/02", "2002/03", "2003/04"], "2005/06", 4),
        ([2001.1, 2001.2, 2001.3], 2002.1, 10),
        (["2020Q2", "2020Q3", "2020Q4"], "2021Q1", 3),
        (["Q4 2019", "Q1 2020", "Q2 2020"], "Q1 2021", 5),
        (["2019H2", "2020H1", "2020H2"], "2021H1", 3),
        (["2020-W51", "2020-W52", "2020-W53"], "2021-W01", 3),
        (["2020Q2", "2020Q3", "2020Q4"], "2020Q5", None),
        ([202043, 202044, 202045], 202047, 4),
        ([202050, 202051, 202052], 202101, None),
        ([202051, 202052, 202101], 202102, None),
        ([2019.2, 2020.1, 2020.2], 2021.1, None),
        ([2000, 2001, 2004], 2005, None),
        ([202010, 202011, 202012], 202013, None),
        ([202010, 202011, 202012], 4, None),
        ([200101, 200102, 200201], 200301, None),
        (["Oct", "Nov", "Dec"], "Jan", None),
    ],
)
def test_a_new_date_is_placed_by_the_calendar_or_refused(labels, label, place):
    axis = Axis("time", labels, np.arange(3.0))
    if place is None:
        with pytest.raises(cmr.ModelError, match="do not say how many steps"):
            axis.place_of(label)
    else:
        assert axis.place_of(label) == pytest.approx(place)


def test_a_trend_goes_on_by_one_step_into_a_new_year():
    model = cmr.CJS(cmr.CaptureHistories(HISTORIES, times=range(202008, 202013)), phi="~Time")
    variables = specification_of(model).bound.design.variables
    assert variables.trend_at(202101) - variables.trend_at(202012) == 1


def test_a_gap_in_a_list_of_intervals_says_which_occasion_takes_it():
    data = cmr.simulate([100] * 5, phi=0.8, p=expit(np.array(RAIN[:4]) / 2 - 1), expected=True)
    fit = cmr.CJS(data, p="~rain", time_covariates={"rain": [3, 1, None, 1.5]}, missing="rain").fit(starts=1)
    note = "of the interval 3 to 4, and so for p at 4"
    assert fit.estimates.query("parameter == 'p' and rain.isna()")["time"].tolist() == [4]
    for table in fit.estimates.query("parameter == 'missing_rain'"), fit.inferred_values():
        assert table[["time", "note"]].to_numpy().tolist() == [[3, note]]
    assert "rain at 3 to 4" in str(fit)
