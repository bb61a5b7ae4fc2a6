"""A calendar of surveys, as users give it."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr

YEARS = [2001, 2002, 2003, 2004]
CALENDAR = pd.DataFrame(
    {"time": [*YEARS, 2001, 2002, 2004], "state": [*"AAAABBB"], "effort": [1, 4, 2, 3, 2, 0.5, 6]},
)
BY_HAND = [{"parameter": "p", "value": 0, "state": "B", "time": 2003}]
MARKED = cmr.CaptureHistories(["A000", "B000", "0A00", "0B00"], [200] * 4, times=YEARS)
VALUES = {"phi": 0.8, "p": 0.6, "psi": [0.7, 0.3, 0.2, 0.8]}


@pytest.fixture(scope="module")
def data():
    return cmr.Multistate(MARKED, p="~1", effort=CALENDAR).simulate({**VALUES, "p": [0.6, 0]}, seed=1)


def test_a_calendar_is_the_same_model_as_fixed_values_and_raises_no_doubt(data):
    fit, by_hand = (cmr.Multistate(data, **how).fit(starts=1) for how in ({"effort": CALENDAR}, {"fixed": BY_HAND}))
    assert (fit.neg2lnl, fit.aicc) == pytest.approx((by_hand.neg2lnl, by_hand.aicc), abs=1e-7)
    assert fit.doubts == [] and any("somebody looked" in x for x in cmr.Multistate(data).fit(starts=1).doubts)
    assert fit.estimates.query("note == 'fixed; not sampled'")[["state", "time"]].to_numpy().tolist() == [["B", 2003]]
    assert "recorded by year and state, and capture probability was fixed at 0 wherever" in fit.methods().text


def test_every_way_of_writing_a_calendar_is_the_same(data, tmp_path):
    CALENDAR.to_csv(tmp_path / "calendar.csv", index=False, sep=";", decimal=",")
    with_more = pd.concat([CALENDAR, pd.DataFrame({"time": [2003, 1999], "state": "B", "effort": [0, 5]})])
    ways = [
        tmp_path / "calendar.csv",
        with_more[::-1],
        CALENDAR.assign(Remarks="windy"),
        CALENDAR.query("time > 2001"),
        CALENDAR.rename(columns={"time": "Year", "state": "STATE", "effort": "Effort"}),
        CALENDAR.assign(time=pd.to_datetime(CALENDAR["time"].astype(str), format="%Y")),
        CALENDAR.set_index(["time", "state"])["effort"],
        CALENDAR.to_dict("records"),
        CALENDAR.to_dict("list"),
    ]
    wanted = cmr.Multistate(data, p="~log(effort)", effort=CALENDAR).design("p")
    assert wanted["effort"].tolist() == pytest.approx([4, 2, 3, 0.5, np.nan, 6], nan_ok=True)
    for way in ways:
        pd.testing.assert_frame_equal(cmr.Multistate(data, p="~log(effort)", effort=way).design("p"), wanted)


def test_a_list_has_a_number_for_each_secondary_occasion_and_a_dict_for_each_session():
    data = cmr.CaptureHistories(["1101000", "0100011", "1001001"], secondary=[2, 3, 2])
    table = cmr.RobustDesign(data, p="~1", c="~1", effort=[1, 1, 0, 2, 0, 1, 1]).design("p")
    assert table.query("fixed == 0")[["session", "occasion"]].to_numpy().tolist() == [[2, 1], [2, 3]]
    assert cmr.RobustDesign(data, p="~effort", effort={1: 5, 2: 7, 3: 6}).design("p")["effort"].tolist() == [5, 6, 7]


def test_other_parameters_see_no_survey_as_an_effort_of_0(data):
    table = cmr.Multistate(data, phi="~effort", effort=CALENDAR).design("phi")
    assert table["effort"].tolist() == [1, 4, 2, 2, 0.5, 0]


def test_a_summary_takes_a_calendar_too():
    summary = cmr.MArray([50, 0, 30], [[0, 20, 5], [0, 0], [15]])
    assert cmr.CJS(summary, effort=[1, 0, 1, 1]).design("p")["fixed"].tolist() == pytest.approx(
        [np.nan, 0], nan_ok=True
    )
    with pytest.raises(cmr.ModelError, match="an animal has a capture at time 3"):
        cmr.CJS(summary, effort=[1, 1, 0, 1])


@pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
def test_an_uncertain_code_needs_a_survey_of_only_one_of_its_states():
    data = cmr.CaptureHistories(["A0u0", "B00B", "00uA"], times=YEARS)
    pi = cmr.Multievent(data, effort=CALENDAR).design("pi")
    assert pi.query("time == 2003")["fixed"].tolist() == [1, 0]
    with pytest.raises(cmr.ModelError, match="row 1: the history 'A0u0' has a capture at time 2003, state u"):
        cmr.Multievent(data, effort=CALENDAR.query("time != 2003"))


@pytest.mark.parametrize(
    ("effort", "message"),
    [
        (CALENDAR.drop(2), r"row \d+: the history '..A.' has a capture at time 2003, state A, where the effort is 0"),
        (CALENDAR.drop(4), "time 2001, state B, where the effort is 0 .* fix p at 0"),
        (CALENDAR.rename(columns={"state": "pond"}), "has a column 'pond', but it can have only time, state, effort"),
        (CALENDAR.replace("B", "b."), "has the state 'b.', but the data spell it 'B'"),
        (CALENDAR.drop(columns="state"), "has time 2001 twice"),
        (CALENDAR.drop(columns="effort"), "no column 'effort'"),
        (CALENDAR.drop(columns="time"), "no column 'time'"),
        (CALENDAR.assign(time=CALENDAR["time"] - 2000), "no effort at any of the data's times"),
        (CALENDAR.replace(0.5, np.nan), "no effort in its row 6. Write 0"),
        (CALENDAR.replace(0.5, -1), "-1.0 at time 2002, state B"),
        (CALENDAR.replace(0.5, np.inf), "inf at time 2002, state B"),
        ([1, 2], "has 2 values, but the data have 4 occasions"),
        (3, "cannot be this int"),
    ],
)
def test_a_faulty_calendar_is_refused(data, effort, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.Multistate(data, effort=effort)


def test_a_calendar_by_a_group_with_gaps_is_refused():
    data = cmr.CaptureHistories(["110", "101", "111"], covariates={"sex": ["F", "M", "U"]})
    calendar = pd.DataFrame({"time": [1, 2, 3] * 2, "sex": [*"FFFMMM"], "effort": 1})
    with pytest.raises(cmr.ModelError, match="it is not known when an animal of unknown sex was sought"):
        cmr.CJS(data, effort=calendar, missing={"sex": "U"})


def test_effort_has_one_source(data):
    with pytest.raises(cmr.ModelError, match="among the time_covariates too"):
        cmr.Multistate(data, effort=CALENDAR, time_covariates={"effort": [1, 2, 3]})
    with pytest.raises(cmr.ModelError, match="has no states"):
        cmr.CJS(data.merge_states(), effort=CALENDAR)


def test_a_series_is_a_dict_by_time_or_a_list(data):
    wanted = cmr.Multistate(data, p="~effort + time", effort=[1, 4, 2, 3]).design("p")
    for way in pd.Series([3, 2, 4, 1], YEARS[::-1]), pd.Series([1, 4, 2, 3]):
        pd.testing.assert_frame_equal(cmr.Multistate(data, p="~effort + time", effort=way).design("p"), wanted)


def test_a_calendar_of_winters_named_by_their_ends_is_refused(data):
    januaries = pd.DataFrame({"date": [pd.Timestamp(year + 1, 1, 15) for year in YEARS], "effort": [1, 4, 2, 3]})
    for way in januaries, dict(zip(range(2002, 2006), [1, 4, 2, 3], strict=True)):
        with pytest.raises(cmr.ModelError, match=r"has the time 2005 but not 2001, .* one too late"):
            cmr.Multistate(data, effort=way)


def test_a_robust_design_does_not_take_its_occasions_for_sessions():
    data = cmr.CaptureHistories(["1101000", "0100011", "1011101"], secondary=[2, 3, 2])
    by_occasion = pd.DataFrame({"time": range(1, 8), "effort": range(11, 18)})
    with pytest.raises(cmr.ModelError, match="could be the 3 sessions or the 7 occasions"):
        cmr.RobustDesign(data, p="~effort", effort=by_occasion)
    longer_study = by_occasion.rename(columns={"time": "session"})
    assert cmr.RobustDesign(data, p="~effort", effort=longer_study).design("p")["effort"].tolist() == [11, 12, 13]
    numbered_on = by_occasion.assign(time=[1, 1, 2, 2, 2, 3, 3], occasion=range(1, 8))
    with pytest.raises(cmr.ModelError, match="has the occasion 4, but those of the longest session are 1 to 3"):
        cmr.RobustDesign(data, effort=numbered_on)
    square = pd.DataFrame({"session": np.repeat([1, 2, 3], 3), "occasion": [1, 2, 3] * 3, "effort": 1})
    assert "time 1, occasion 3, and 1 more" in str(cmr.RobustDesign(data, p="~1", effort=square).fit(starts=1))


def test_a_robust_design_takes_a_date_for_each_occasion(tmp_path):
    days = pd.to_datetime(["2020-05-01", "2020-05-02", "2020-06-03", "2020-06-04", "2020-06-05"])
    captures = pd.DataFrame({"tag": [*"aaabbbcc"], "date": days[[0, 1, 3, 0, 2, 4, 2, 3]]})
    data = cmr.CaptureHistories.from_captures(captures, session_by="month")
    calendar = pd.DataFrame({"date": days, "effort": [5, 3, 4, 1, 2]})
    calendar.to_csv(tmp_path / "calendar.csv", index=False)
    wanted = cmr.RobustDesign(data, p="~effort + session:occasion", effort=[5, 3, 4, 1, 2]).design("p")
    for way in calendar[::-1], tmp_path / "calendar.csv":
        found = cmr.RobustDesign(data, p="~effort + session:occasion", effort=way).design("p")
        pd.testing.assert_frame_equal(found, wanted)


def test_the_printout_names_the_surveys_that_are_left_out(data):
    more = pd.DataFrame({"time": [2003, 1999, 1998], "state": [*"CAA"], "effort": [2, 5, 0]})
    whole, partly = (cmr.Multistate(data, effort=way).fit(starts=1) for way in (CALENDAR, pd.concat([CALENDAR, more])))
    assert "left out" not in str(whole) and "time 2003, state C, and 1 more" in str(partly)


def test_no_chance_of_capture_is_predicted_without_effort(data):
    fits = [cmr.Multistate(data, p=p, effort=CALENDAR).fit(starts=1) for p in ("~effort", "~1")]
    for result in fits[0], cmr.model_average(fits):
        assert result.predict("p", effort=[1.5, 9])["estimate"].between(0.4, 0.8).all()
        with pytest.raises(cmr.ModelError, match="without effort it is 0"):
            result.predict("p", effort=[0, 1.5])
    in_classes = cmr.Multistate(data, p="~cut(effort, c(0, 3, 10))", effort=CALENDAR).fit(starts=1)
    assert in_classes.predict("p")["estimate"].nunique() == 2


def test_a_derived_parameter_is_not_taken_for_a_misspelt_one(data):
    with pytest.raises(cmr.ModelError, match="psi is derived from other parameters"):
        cmr.Multistate(data, q="~1", effort=CALENDAR).fit(starts=1).predict("psi")


LATE_SITE = pd.DataFrame({"session": [1, 2, 3, 2, 3], "site": [*"nnnss"], "effort": 1})


@pytest.mark.parametrize(
    "how",
    [
        {"effort": LATE_SITE},
        {"effort": LATE_SITE, "likelihood": "full"},
        {"effort": LATE_SITE, "recruitment": "~1"},
        {"fixed": [{"parameter": "p", "value": 0, "site": "s", "session": 1}], "recruitment": "~1"},
    ],
)
def test_the_total_is_not_known_before_a_site_is_first_surveyed(how):
    histories = ["110100", "100011", "011000", "001101", "000010", "001110", "000100", "001001", "000011"]
    data = cmr.CaptureHistories(histories, [10] * 9, covariates={"site": [*"nnnnnssss"]}, secondary=[2, 2, 2])
    fit = cmr.RobustDesign(data, phi=0.8, p="~1", emigration="none", **how).fit()
    totals = fit.derived.query("parameter == 'N_total'")
    assert totals["note"].tolist() == ["confounded: animals with site s were not sampled then", "", ""]
    assert totals["se"].isna().tolist() == [True, False, False] and fit.doubts == []


def test_a_first_survey_that_is_left_out_is_not_taken_as_no_effort_for_survival():
    data = cmr.simulate([50] * 3, phi=0.8, p=0.5, seed=1)
    with pytest.raises(cmr.ModelError, match="calendar has no row for time 1"):
        cmr.CJS(data, phi="~effort", effort={2: 3, 3: 1})
    assert cmr.CJS(data, phi="~effort", effort={1: 2, 2: 3, 3: 1}).design("phi")["effort"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("skipped", "who"),
    [
        (["BF", "BM"], "site B"),
        (["BM"], "sex M and site B"),
        (["AM", "BM", "CM"], "sex M"),
        (["BF", "BM", "CF", "CM"], "site B or with site C"),
        (["AF", "BF", "BM"], "site B or with sex F and site A"),
    ],
)
def test_the_note_on_a_total_names_all_the_groups_that_were_skipped_and_no_others(skipped, who):
    groups = [site + sex for site in "ABC" for sex in "FM"]
    rows = [
        (first + ("00" if group in skipped else second) + third, group[1], group[0])
        for group in groups
        for first, second, third in [("11", "01", "00"), ("10", "00", "11"), ("01", "10", "01")]
    ]
    table = pd.DataFrame(rows, columns=["history", "sex", "site"])
    data = cmr.CaptureHistories(
        table["history"], [10] * len(table), covariates=table[["sex", "site"]], secondary=[2] * 3
    )
    surveys = [(time, *group, 1) for time in (1, 2, 3) for group in groups if time != 2 or group not in skipped]
    effort = pd.DataFrame(surveys, columns=["session", "site", "sex", "effort"])
    fit = cmr.RobustDesign(data, phi=0.8, p="~1", emigration="none", effort=effort).fit()
    notes = fit.derived.query("parameter == 'N_total'")["note"].tolist()
    assert notes == ["", f"confounded: animals with {who} were not sampled then", ""]
