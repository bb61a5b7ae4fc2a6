"""A sheet is read rightly, or refused with calls that work."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from field_sheets import calls_in

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning", "ignore:.*The column was left out")
SWABS = "tag,date,swab1,swab2 K1,2019-05-01,1,0 K1,2020-05-04,0,0 K2,2019-05-01,0,1 K2,2021-05-03,1,1"
CODED = "y1,y2,y3,y4" + " 1,3,1,3 NA,1,1,3 1,1,1,1 1,3,3,3" * 4


def lines(table):
    return table.replace(" ", "\n").replace("~", " ") + "\n"


def pasted(refusal, **names):
    with warnings.catch_warnings(action="ignore"):
        return [eval(call, {"cmr": cmr} | names) for call in calls_in(refusal.value)]


@pytest.mark.parametrize(
    ("table", "keywords", "histories"),
    [
        (SWABS, {}, ["110", "101"]),
        (SWABS.replace("tag,date", "PIT~tag~ID,visited"), {}, ["110", "101"]),
        ("id,Tag_Num,year 1,a,2001 2,a,2002 3,b,2002", {}, ["11", "01"]),
        ("ring,birth_date,seen_on a,2000-04-01,2001-05-01 a,2000-04-01,2002-05-01", {}, ["11"]),
        ("ring,year,date a,2001,2001-05-01 a,2001,2002-05-01 b,2002,2002-05-01", {}, ["11", "01"]),
        ("ring,year,c1,c2 a,2001,1,1 b,2002,0,1", {}, ["11", "01"]),
        ("tag,year,month,day a,2001,May,2 a,2001,Jul,9 b,2001,Jun,1", {"period": "month"}, ["101", "010"]),
        ("tag,year,month,day,dead a,2001,5,2,0 a,2002,5,1,0 a,2002,,,1", {}, ["11"]),
        ("tag,year,month,day a,2001,5,2 a,2001,5,3 a,2002,5,1", {"session_by": "year"}, ["111"]),
        ("tag,year,month,trip,occasion a,2001,5,1,1 a,2001,6,2,1", {"session_by": "trip"}, ["11"]),
        ("tag,J,M,T a,2001,5,2 a,2001,5,3", {"columns": {"time": ["J", "M", "T"]}, "period": "day"}, ["11"]),
        ("tag,year 0,2001 0,2002 1,2001 1,2002 2,2002", {}, ["11", "11", "01"]),
        ("y1,y2,y3 NA,1,0 1,0,1 NA,NA,1", {}, ["010", "101", "001"]),
        ("y1,y2,y3 1,NA,3 2,1,1", {"codes": {None: "not sampled", 3: "not seen", "2": "seen"}}, ["1.0", "111"]),
        ("ch 1-1 -11", {"codes": {"-": "not seen"}}, ["101", "011"]),
        ("id,11,12,1,2 a,1,0,0,1 b,0,1,1,0", {}, ["1001", "0110"]),
        ("10,11,12,10,11,12 1,0,0,1,0,0 0,1,1,0,0,1", {"secondary": [3, 3]}, ["100100", "011001"]),
        (SWABS.replace("0,1 K2", "#REF!,1 K2"), {}, ["110", "101"]),
        ("id,entry,exit,survived a,0,2,1.0 b,0,1,0E+00", {}, ["1010", "1100"]),
        ("id,entry,exit,survived a,0,2,1 b,0,1,0", {}, ["1010", "1100"]),
        ("id,entry,exit,censored a,0,2,yes b,0,1,no", {"columns": {"fate": "censored"}}, ["1010", "1100"]),
        ("id,entry,exit,fate a,0,, b,0,1,dead", {"study_end": 3}, ["101010", "110000"]),
    ],
)
def test_what_cannot_be_otherwise_is_read(read, table, keywords, histories):
    assert read(lines(table), **keywords).histories == histories


@pytest.mark.parametrize(
    ("table", "cause", "offered"),
    [
        ("tag,year a,1 unmarked,1 a,2 unmarked,2", "'unmarked'", [["11"], ["11", "11"]]),
        ("tag,year A1,1 0,1 A1,2 0,2 A2,2", "'0'", [["11", "01"], ["11", "11", "01"]]),
        ("tag,year a,1 ,1 a,2", "no value", [["11"]]),
        ("id,y1,y2 a,1,0 b,1,1 a,0,1", "line 4: .*'a' again", [["11", "11"], ["10", "11", "01"]]),
        ("id,y1,y2 a,1,1 b,0,0 c,0,1", "no live capture", [["11", "01"], ["11", "01"]]),
        ("y1,y2,y3 1,NA,1 0,1,1 1,0,0", "'NA'", [["101", "011", "100"], ["1.1", "011", "100"], ["011", "100"]]),
        (CODED, "ever missed", [["1010", "0110", "1111", "1000"] * 4, ["1313", "0113", "1111", "1333"] * 4]),
        ("-11010 11010 01100", "line 1: .*'-11010'", [["11010", "01100"]]),
        ("ch,sex 110,F 011,M,x 101,M", "line 3: this row has 3 values", [["110", "101"]]),
        ("id,5,6,7,4 a,1,0,1,0 b,0,1,0,1", "order of time", [["1010", "0101"], ["0101", "1010"]]),
        ("id,spring,fall a,1,0 b,1,1 c,0,1", "none of the columns", [["10", "11", "01"]]),
        ("who,year a,1 a,2 b,2", "hold tags", [["11", "01"]]),
        ("tag,year,fate a,1,ok a,2,Predation b,2,ok", "'Predation'", [["10", "01"], ["11", "01"], ["11", "01"]]),
        ("tag,year,alive a,1,1 a,2,0 b,2,1", "'alive' seems to mark a death", [["10", "01"], ["11", "01"]]),
        ("id,entry,exit,censor a,0,2,1 b,0,1,0", "marks the deaths", [["1011", "1000"], ["1010", "1100"]]),
        ("id,entry,exit,fate a,0,2,Collar~failed b,0,1,Predation", "'Predation'", [["1010", "1100"]]),
        ("id,entry,exit,fate a,0,,alive b,0,2,dead", "study_end", [["1010", "1011"], ["1011"]]),
    ],
)
def test_a_refusal_prints_a_working_call_for_each_reading(read, table, cause, offered):
    with pytest.raises(cmr.DataError, match=cause) as refusal:
        read(lines(table))
    assert [data.histories for data in pasted(refusal)] == offered
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_a_call_keeps_the_users_keywords_and_answers_every_further_refusal(read):
    table = "Ring,when,mass a,01/02/2001,5 none,01/02/2001,6 a,01/03/2001,7 b,01/03/2001,8"
    with pytest.raises(cmr.DataError) as refusal:
        read(lines(table), columns={"time": "when"}, covariates=np.array(["mass"]), period="month")
    data = pasted(refusal)[0]
    assert (data.times, data.covariates["mass"].tolist()) == (("2001-02", "2001-03"), [5, 8])


def test_the_calls_for_a_frame():
    frame = pd.read_csv(io.StringIO(lines("1,2,1,2 1,0,0,1 0,1,1,0")))
    with pytest.raises(cmr.DataError, match="same label") as refusal:
        cmr.CaptureHistories.from_frame(frame)
    found = [(data.histories, data.secondary) for data in pasted(refusal, frame=frame)]
    assert found == [(["1001", "0110"], (2, 2)), (["1001", "0110"], None)]
    frame = pd.read_csv(io.StringIO(lines(SWABS)))
    with pytest.raises(cmr.DataError, match="'K1' again") as refusal:
        cmr.CaptureHistories.from_frame(frame)
    assert ["110", "101"] in [data.histories for data in pasted(refusal, frame=frame)]


def test_untagged_rows_are_counted(read):
    with pytest.warns(cmr.DataWarning, match="3 of 6 rows"):
        data = read(lines("tag,year,sex a,1,F Q,1,M ,2,M Q,2,F a,2,F b,2,M"), untagged=["q"], groups=["sex"])
    assert (data.histories, data.reading["untagged"]) == (["11", "01"], 3)
    assert data.covariates["sex"].tolist() == ["F", "M"]


def test_codes_for_deaths_and_losses_among_the_occasions(read):
    with pytest.warns(cmr.DataWarning, match="fix the recovery parameter"):
        data = read(lines("y1,y2,y3 1,D,D 1,0,D 1,L,0"), codes={"D": "dead", "L": "lost"})
    assert (data.histories, data.counts.tolist()) == (["100", "100", "110"], [1, 1, -1])
    assert data.recoveries == [(1, "1"), (2, "1"), None]


def test_nothing_counts_after_the_end_of_the_study(read, tmp_path):
    table = "id,entry,exit,fate a,2020-01-01,2020-01-14,Predation b,2020-01-01,,"
    with pytest.warns(cmr.DataWarning, match="died after the last time"):
        data = read(lines(table), period="week", study_end="2020-01-12", codes={"fate": {"Predation": "dead"}})
    # Each was alive for a week and four days.
    model = cmr.KnownFate(data)
    assert model.log_likelihood({"phi": 0.8}) == pytest.approx(2 * (1 + 4 / 7) * np.log(0.8))
    with warnings.catch_warnings(action="ignore"):
        cmr.KnownFate(data.filter([True] * 3 + [False])).fit().save(tmp_path / "a.nc")
    reading = cmr.load(tmp_path / "a.nc").model.data.reading
    assert (reading["codes"], reading["filtered_on"]) == ({"fate": {"Predation": "dead"}}, ["mask"])


def test_merged_rows_share_their_captures_and_covariates(read):
    data = read(lines("id,y1,y2,y3,mass,lost a,A,0,.,5,0 b,0,B,B,7,0 a,0,B,0,,1"), repeated_tags="merge")
    assert (data.histories, data.counts.tolist()) == (["AB0", "0BB"], [-1, 1])
    assert data.covariates["mass"].tolist() == [5, 7]


def test_a_date_of_death_is_not_the_time_of_marking():
    marked = pd.DataFrame({"ring": ["a", "b"], "year": [2018, 2019], "date_of_death": [None, "2020-09-01"]})
    seen = pd.DataFrame({"ring": ["a"], "ringing date": ["2018-06-01"], "sighting date": ["2020-06-01"]})
    with pytest.warns(cmr.DataWarning, match="'date_of_death' has a time of death"):
        data = cmr.CaptureHistories.from_captures(marked, resightings=seen, season_start="May")
    assert data.histories == ["101", "010"]


@pytest.mark.parametrize(
    ("table", "keywords", "warning"),
    [
        ("id,entry,exit,fate a,0,20,dead b,0,4,dead", {"times": [0, 5, 10]}, "line 2: .* died after the last time"),
        ("id,entry,exit,fate,died a,0,2,alive,1 b,0,1,dead,1", {"columns": {"fate": "fate"}}, "'died' speaks of"),
        ("id,y1,y2,dead a,1,0,1 b,1,1,0", {}, "'dead' speaks of deaths"),
        ("id,site,y1,y2 1,N,1,0 2,N,1,1 3,N,0,1 1,S,1,1 2,S,0,1 3,S,1,0", {}, "start again for each 'site'"),
        ("y1,y2,y3" + " 1,2,0 1,1,1 1,0,1" * 6, {}, "2 was read as a state"),
        ("Vogel,y1,y2" + "".join(f" v{k % 22},1,{k % 3 % 2}" for k in range(24)), {"times": [1, 2]}, "looks like tags"),
        ("y1,y2 1,0 1,1", {"codes": {"4": "not seen"}}, r"codes has \['4'\]"),
        ("id,year" + "".join(f" r{k},{2001 + k % 2}" for k in range(20)), {}, "no value of 'id' comes twice"),
    ],
)
def test_what_a_reading_leaves_unexplained_gets_a_warning(read, table, keywords, warning):
    with pytest.warns(cmr.DataWarning, match=warning):
        read(lines(table), **keywords)


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        ("y1,y2 1,3", {"codes": {"3": "gone"}}, "Choose from: alive"),
        ("y1,y2 1,3", {"codes": ["3"]}, "give each code's meaning"),
        ("tag,year,state,fate a,1,1,0 a,2,2,1", {"codes": {1: "dead"}}, "in both 'fate' and 'state'"),
        ("tag,year a,1 a,2", {"untagged": "yes"}, "give 'drop', 'keep'"),
        ("tag,year a,1 a,2", {"skip": [0]}, "counted from 1"),
        ("tag,year a,1 a,2", {"format": "captures", "study_end": 3}, "does not apply to a row per capture"),
        ("y1,y2 1,1", {"repeated_tags": "merge"}, "no column of tags"),
        ("id,y1,y2 a,A,0 a,B,B", {"repeated_tags": "merge"}, "another state"),
        ("id,entry,exit,fate a,0,,dead b,0,1,dead", {"study_end": 3}, "does not say when"),
        ("id,entry,exit,fate a,0,,alive b,0,1,dead", {"study_end": "soon"}, "study_end='soon'"),
        ("tag,year,month,day a,2001,2,30 a,2001,3,1", {"period": "month"}, "line 2: .*2001 2 30"),
    ],
)
def test_a_wrong_keyword_is_refused(read, table, keywords, message):
    with pytest.raises(cmr.DataError, match=message):
        read(lines(table), **keywords)
