"""A sheet that is not what it first seems gets a refusal or a warning, whose keyword gives the true histories."""

import warnings

import pandas as pd
import pytest

import bayescmr as cmr
from field_sheets import calls_in

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning", "ignore:.*The column was left out")
FATES = {"format": "known_fate"}
WIDE = ["101", "011", "110", "100"] * 5


def lines(table):
    return table.replace(" ", "\n").replace("~", " ") + "\n"


def wide(header, label):
    return f"{header},y1,y2,y3" + "".join(f" {label(k)},{','.join(history)}" for k, history in enumerate(WIDE))


def grid(header):
    rows = [f" a{k},{2019 + t},{cell}" for k, history in enumerate(WIDE) for t, cell in enumerate(history)]
    return f"id,year,{header}" + "".join(rows)


def dated(*dates):
    return "tag,date A,{} B,{} A,{}".format(*dates)


@pytest.mark.parametrize(
    ("table", "keywords", "truth"),
    [
        ("id,entry,exit,status,survived A,0,2,1,1 B,0,1,0,0", {}, ["1010", "1100"]),
        ("id,entry,exit,status,cause_of_death A,0,2,1, B,0,1,0,fox", {}, ["1010", "1100"]),
        ("id,entry,exit,success A,0,2,1 B,0,1,0", FATES | {"columns": {"fate": "success"}}, ["1010", "1100"]),
        ("id,entry,exit,fate A,0,2,no~mortality B,0,1,mortality", {}, ["1010", "1100"]),
        ("id,entry,exit,fate A,0,2,alive B,0,1,not~alive", {}, ["1010", "1100"]),
        (
            "id,freq,entry,exit,dead" + "".join(f" A{k},150.{k + 11},0,1,0" for k in range(10)) + " B,151.2,0,2,1",
            {},
            ["1000"] * 10 + ["1011"],
        ),
        ("id,entry,exit,fate A,0,2,S B,0,1,M", {}, ["1010", "1100"]),
        (
            "id,collared,last_alive,death_date A,2020-01-01,2020-01-03, B,2020-01-01,2020-01-01,2020-01-02",
            FATES,
            ["1010", "1100"],
        ),
        (
            "id,capture_date,death_date A,2020-01-01, B,2020-01-01,2020-01-02 C,2020-01-02,2020-01-03",
            FATES,
            ["1010", "1100", "0011"],
        ),
        *(
            (f"tag,year 1001,1 1002,2 {text},1 1001,2 {text},2", {}, ["11", "01"])
            for text in ("unmarked~adult", "unbanded~male", "no~tag~(juv)", "unread~tag")
        ),
        ("tag,year 1001,1 unmarked0,1 1001,2 unmarked1,2", {}, ["11"]),
        ("tag,year MZ,1 NA,1 NB,1 NA,2", {}, ["10", "11", "10"]),
        (wide("freq", lambda k: 150.12 + k / 8), {}, WIDE),
        (wide("id,freq", lambda k: f"A{k},{150120 + 30 * k}"), {}, WIDE),
        (wide("N", lambda k: k + 1), {}, WIDE),
        (wide("id", "A{}".format).replace(",0", ",."), {}, WIDE),
        (wide("id", "A{}".format).replace(",0", ",O").replace(",1", ",X"), {}, WIDE),
        ("id,2019,2020,2021 nights,3,4,2 A1,1,0,1 A2,0,1,1", {}, ["101", "011"]),
        ("tag,year,seen A,1,no A,2,yes B,1,no B,3,yes C,2,no", {}, ["110", "101", "010"]),
        *((grid(header), {}, WIDE) for header in ("Freq", "obs", "y", "det", "count", "status", "alive")),
        (grid("n").replace("2019,1", "2019,3"), {}, WIDE),
        (grid("obs").replace(",0", ","), {}, WIDE),
        *(
            (f"{header},band,year" + "".join(f" a,{k},1 b,{k},2" for k in range(1, 7)), {}, ["10", "01"] * 6)
            for header in ("species", "band_prefix")
        ),
        ("tag,season,time A,2019,6 A,2020,7 B,2019,7 B,2021,6", {}, ["110", "101"]),
        ("id,Fall2015,Winter2015,Spring2016,Fall2016,Spring2017 a,1,0,1,0,0 b,0,1,0,1,1", {}, ["10100", "01011"]),
        ("id,v1,v2,v3a,v3b,v4,v5 a,1,0,1,0,0,1 b,0,1,0,1,1,0", {}, ["101001", "010110"]),
        (dated("19-05-14", "20-05-20", "21-06-02"), {}, ["101", "010"]),
        (dated("May-19", "May-20", "Jun-21"), {}, ["101", "010"]),
        (dated("190514", "200520", "210602"), {}, ["101", "010"]),
        (dated("14052019", "20052020", "2062021"), {}, ["101", "010"]),
        (dated("201905", "202005", "202106"), {}, ["101", "010"]),
        ("tag,year,lost A,1, A,2,left~tag B,2,", {}, ["11", "01"]),
        ("tag,year,recovered A,1,0 A,2,1 A,3,1 B,2,0 C,3,0", {}, ["111", "010", "001"]),
        ("tag,year,captured A,1,net A,2,trap B,2,net", {}, ["11", "01"]),
        ("tag,year,caught A,2019,2019-05-01 A,2020,2020-05-01 B,2019, B,2020,2020-05-02", {}, ["11", "01"]),
    ],
)
def test_a_refusal_offers_the_truth(read, table, keywords, truth):
    with pytest.raises(cmr.DataError) as refusal:
        read(lines(table), **keywords)
    with warnings.catch_warnings(action="ignore"):
        offered = [eval(call, {"cmr": cmr}) for call in calls_in(refusal.value)]
    assert (truth, len(truth)) in [(data.histories, data.n_animals) for data in offered], refusal.value


@pytest.mark.parametrize(
    ("table", "warning", "as_read", "keywords", "meant"),
    [
        (
            "id,entry,exit,status A,0,2,1 B,0,1,0",
            "'1' is dead",
            ["1011", "1000"],
            {"codes": {"1": "alive", "0": "dead"}},
            ["1010", "1100"],
        ),
        ("tag,year 71,1 UNK1,1 71,2 UNK1,2", "UNK1", ["11", "11"], {"untagged": ["UNK1"]}, ["11"]),
        ("tag,year 71,1 NONE1,1 71,2 NONE1,2", "NONE1", ["11", "11"], {"untagged": "drop"}, ["11"]),
        ("tag,year 71,1 ?1,1 71,2 ?1,2", "untagged=", ["11", "11"], {"untagged": "drop"}, ["11"]),
        ("id,y1,y2 A1,1,0 unmarked,1,1", "untagged=", ["10", "11"], {"untagged": "drop"}, ["10"]),
        ("id,y1,y2 A1,1,. A2,.,1", "dots but no 0", ["1.", ".1"], {"codes": {".": "not seen"}}, ["10", "01"]),
        *(
            (table, "'marked'", ["01", "10"], {"columns": {"marked": header}}, ["101", "010"])
            for header, table in (
                ("banding_date", "band,banding_date,date A,2018-06-01,2020-06-03 B,2019-06-01,2019-06-01"),
                ("year_marked", "band,year_marked,date A,2018,2020-06-03 B,2019,2019-06-01"),
            )
        ),
        (
            "tag,date,year A,2019-06-01,2019 A,2020-06-01,2021 B,2020-06-01,2020",
            "contradicts",
            ["101", "010"],
            {"columns": {"time": "date"}},
            ["11", "01"],
        ),
        (
            "tag,year,notes A,1, A,2,found~dead B,2,",
            "found dead",
            ["11", "01"],
            {"columns": {"fate": "notes"}},
            ["10", "01"],
        ),
        (
            "site,tag,year N,1,1 S,1,1 N,2,1 S,2,1 N,1,2",
            "start again",
            ["11", "10"],
            {"columns": {"tag": ["site", "tag"]}},
            ["11", "10", "10", "10"],
        ),
    ],
)
def test_a_warning_names_the_keyword(read, table, warning, as_read, keywords, meant):
    with pytest.warns(cmr.DataWarning, match=warning):
        assert read(lines(table)).histories == as_read
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not of a marked animal")
        assert read(lines(table), **keywords).histories == meant


@pytest.mark.parametrize(
    ("table", "keywords", "warning", "histories"),
    [
        ("tag,year 1891-10001,1 189110001,2", {}, "kept apart", ["10", "01"]),
        ("tag,year A190*,1 A190,2", {}, "kept apart", ["10", "01"]),
        ("tag,year A1,1 unmarked,1 A1,2", {"untagged": ["999"]}, "matches no tag", ["11", "10"]),
        ("tag,year,nest_fate A,1,fledged A,2,depredated B,2,fledged", {}, "nest_fate", ["11", "01"]),
        ("tag,year 998,1 999,1 1000,1 999,2 1001,2", {}, "real tags", ["10", "11", "10", "01"]),
        ("tag,year 998,1 999,1 ,1 1000,1 999,2", {"untagged": "drop"}, "real tags|left out", ["10", "11", "10"]),
        ("tag,year U,1 V,1 X,1 W,2 X,2 U,2", {}, "real tags", ["11", "10", "11", "01"]),
        ("tag,year RGB,1 UNM,1 BBY,2 UNM,2", {}, "real tags", ["10", "11", "01"]),
        ("band,ch red,101 red,110 blue,011", {}, "batch", ["101", "110", "011"]),
        ("id,entry,exit,dead A,0,1,0 B,0,2,1 C,0,2,1 D,0,2,1", {}, "very last", ["1000", "1011", "1011", "1011"]),
    ],
)
def test_what_may_well_be_right_is_read_with_a_warning(read, table, keywords, warning, histories):
    with pytest.warns(cmr.DataWarning, match=warning):
        assert read(lines(table), **keywords).histories == histories


@pytest.mark.parametrize(
    ("table", "keywords", "histories"),
    [
        ("tag,year 1001,1 1002,1 1001.0,2", {}, ["11", "10"]),
        ("frog_id,year 1001,1 1002,1 1001.0,2", {}, ["11", "10"]),
        ("1,2,3,4 ,,1,1 ,,1, 1,1,,1 ,,1,1", {}, ["0011", "0010", "1101", "0011"]),
        ("tag,year 1.1,1 1.10,1 1.1,2", {}, ["11", "10"]),
        ('ch,sex "0,1,1",F "1,0,1",M', {}, ["011", "101"]),
        ("y1,y2 1,2 2,1", {"codes": {"2": "unseen"}}, ["10", "01"]),
        ("tag,year,date A,2019,2019-11-01 B,2019,2020-02-01 A,2020,2021-01-05", {}, ["11", "10"]),
        ("id,entry,exit,dead,survived A,0,2,0,1 B,0,1,1,0", {}, ["1010", "1100"]),
        ("tag,year,banding_date A,2019,2019-05-01 A,2020,2019-05-01", {}, ["11"]),
    ],
)
def test_what_the_evidence_agrees_on_is_read_in_silence(read, table, keywords, histories):
    assert read(lines(table), **keywords).histories == histories


@pytest.mark.parametrize(
    ("table", "counts"),
    [("tag,year,died_in_trap A,1,no A,2,yes B,2,no", [-1, 1]), ("ch,n.ind 101,4 110,4 011,7", [4, 4, 7])],
)
def test_a_refusal_offers_the_true_counts(read, table, counts):
    with pytest.raises(cmr.DataError) as refusal:
        read(lines(table))
    with warnings.catch_warnings(action="ignore"):
        assert counts in [eval(call, {"cmr": cmr}).counts.tolist() for call in calls_in(refusal.value)]


def test_recaptures_within_a_year_are_offered_by_month(read):
    rows = "".join(f" a{k},{2019 + k % 2}-05-01,{2019 + k % 2}-05-02" for k in range(24))
    table = f"tag,set,hauled{rows} a0,2019-06-01,2019-06-02 a1,2020-06-01,2020-06-02 a2,2019-06-01,2019-06-02"
    with pytest.raises(cmr.DataError, match="period='month'"):
        read(lines(table), format="captures")


def test_a_transposed_sheet_is_refused_and_its_remedy_works():
    frame = pd.DataFrame({"year": [2019, 2020, 2021], "ind1": [1, 0, 1], "ind2": [0, 1, 1]})
    with pytest.raises(cmr.DataError, match="transposed=True"):
        cmr.CaptureHistories.from_frame(frame)
    assert cmr.CaptureHistories.from_frame(frame, transposed=True).histories == ["101", "011"]


def test_a_joined_tag_keeps_the_group_and_leaves_the_frame_alone():
    frame = pd.DataFrame({"species": ["a", "b", "a"], "tag": [1, 1, 1], "date": [190514, 190514, 200514]})
    before = frame.copy()
    data = cmr.CaptureHistories.from_captures(frame, columns={"tag": ["species", "tag"]}, codes={"date": "%y%m%d"})
    assert (data.histories, data.times, data.covariates["species"].tolist()) == (["11", "10"], (2019, 2020), ["a", "b"])
    pd.testing.assert_frame_equal(frame, before)


MARKINGS = "band,year A1,2018 A2,2018 A3,2019 A4,2020"
BESIDE = "band,banded,date A1,2018-05-01,2019-05-21 A2,2018-05-01, A3,2019-05-01,2020-05-01 A4,2019-05-01,"
MARKED = {"columns": {"marked": "banded"}}
COLLARS = "id,collared,last_alive,death_date A,2020-01-01,2020-01-03, B,2020-01-01,{},{}"
DEATHS = {"columns": {"entry": "collared", "exit": "last_alive", "death": "death_date"}}
PARTS = {"columns": {"tag": ["site", "band"]}}
PAIRS = "".join(f" {100 + k},1 {100 + k},2" for k in range(6))


def offered(read, table, **keywords):
    with warnings.catch_warnings(action="ignore"):
        with pytest.raises(cmr.DataError) as refusal:
            read(lines(table), **keywords)
        return [eval(call, {"cmr": cmr}) for call in calls_in(refusal.value)]


@pytest.mark.parametrize(
    ("table", "keywords", "truth"),
    [
        ("band,year,recap_year A1,2018,2019 A2,2018, A3,2019,2020 A4,2019,", {}, ["110", "100", "011", "010"]),
        (BESIDE, {}, ["110", "100", "011", "010"]),
        ("site,band,year A,101,1 A,0,1 B,101,2 A,0,2 A,102,2 A,101,2", PARTS, ["11", "01", "01"]),
        ("id,entry,exit,fate A,190131,190202,alive B,190131,190201,dead", {}, ["1010", "1100"]),
        (COLLARS.format("2020-01-01", "2020-01-02"), {}, ["1010", "1100"]),
        (COLLARS.format("2020-01-02", "?"), DEATHS, ["1010", "1000"]),
        ("id,entry,exit,died A,0,2,0 B,0,1,1", {"columns": {"death": "died"}}, ["1010", "1100"]),
        (f"tag,year{PAIRS} -9,1 -9,2", {}, ["11"] * 6),
        (f"tag,year{PAIRS}" + " 888,1 888,2" * 3, {}, ["11"] * 6),
        ("tag,year,fate A,1,dead A,2,dead B,1,alive B,2,alive C,1,dead", {}, ["11", "11", "10"]),
    ],
)
def test_the_truth_is_among_the_calls(read, table, keywords, truth):
    assert truth in [data.histories for data in offered(read, table, **keywords)]


def test_animals_never_seen_again_are_not_offered_for_skipping(read):
    assert [data.n_animals for data in offered(read, BESIDE)] == [4]


def test_a_joined_table_is_not_timed_by_the_markings(read, tmp_path):
    later = tmp_path / "later.csv"
    later.write_text(lines("band,year,resight_year A1,2018,2020 A2,2018,2019 A3,2019,2020"))
    assert offered(read, MARKINGS, resightings=later)[0].histories == ["101", "110", "011", "001"]
    later.write_text(lines("band,date,found A1,2018-05-01,2019-08-01"))
    data = offered(read, "band,date A1,2018-05-01 A2,2019-05-01", recoveries=later)[0]
    assert data.recoveries == [(2, "1"), None]


@pytest.mark.parametrize(("written", "own"), [("2020-05-14", {}), ("140520", {"resighting_date": "%d%m%y"})])
def test_each_joined_table_has_its_own_date_format(read, written, own):
    seen = pd.DataFrame({"band": ["A"], "date": [written]})
    data = read(lines("band,date A,190514 B,200514"), resightings=seen, codes={"date": "%y%m%d"} | own)
    assert data.histories == ["11", "01"]


@pytest.mark.parametrize(
    ("table", "keywords", "cause"),
    [
        (dated("14-Dec", "15-Dec", "12-Jan"), {"codes": {"date": "%d-%b"}}, "does not fix a date"),
        (dated("2019-20", "2019-21", "2020-20"), {"codes": {"date": "%Y-%W"}}, "does not fix a date"),
        (dated("14-Dec", "15-Dec", "12-Jan"), {}, "days and months"),
        ("band,banded,date A,2020-05-01,2019-05-01 B,2018-05-01,2019-05-01", MARKED, "before the marking"),
        ("band,banded,date A,2018-05-01,2020-05-01 A,2019-05-01,2021-05-01", MARKED, "one time of marking"),
        (COLLARS.format("2020-01-03", "2020-01-02"), DEATHS, "after the death"),
        (COLLARS.format("2020-01-01", "2020-13-45"), DEATHS, "column 'death_date' is"),
        ("tag,year,died A,1, A,2,2", {"columns": {"death": "died"}}, r"\['tag', 'year', 'died'\].*recoveries="),
    ],
)
def test_a_contradiction_is_refused_by_its_cause(read, table, keywords, cause):
    with pytest.raises(cmr.DataError, match=cause):
        read(lines(table), **keywords)


@pytest.mark.parametrize(
    ("header", "alive", "dead"),
    [
        ("condition", "good", "DOA"),
        ("cond", "A", "D"),
        ("found", "live", "roadkill"),
        ("harvested", "0", "1"),
        ("status", "1", "0"),
        ("released", "yes", "no"),
    ],
)
def test_a_value_that_ends_every_record_may_be_a_death(read, header, alive, dead):
    table = lines(f"tag,year,{header} A,1,{alive} A,2,{dead} B,1,{alive} B,2,{alive} B,3,{alive}")
    with pytest.warns(cmr.DataWarning, match="only ever on an animal's last row"):
        assert read(table).histories == ["110", "111"]
    data = read(table, columns={"fate": header}, codes={header: {dead: "dead"}})
    assert (data.histories, data.recoveries) == (["100", "111"], [(2, "1"), None])


@pytest.mark.parametrize(
    ("table", "keywords", "warning", "histories"),
    [
        ("site,band,year A,00123,1 A,123,2", PARTS, "kept apart", ["10", "01"]),
        ("band,banded,date,mass A,2018-05-01,2019-05-01,20.5", MARKED, "from a recapture", ["11"]),
        ("band,year,recap_year A,2018,2019 A,2018,2020", {}, "'marked'", ["11"]),
        ("tag,year 71,1 LEG~MISSING,1 71,2 LEG~MISSING,2", {}, "untagged=", ["11", "11"]),
        ("id,ch A,101 B,1O1 C,011", {}, "mistyped", ["101", "1O1", "011"]),
        ("id,ch A,101 B,l01 C,011", {}, "mistyped", ["101", "l01", "011"]),
        ("tag,year,survived A,1,1 A,2,0 B,1,0 C,2,1 C,3,0", {}, "'fate': None", ["110", "100", "011"]),
        ("id,May,Jun,May.1,Jun.1 a,1,0,0,1 b,0,1,1,0", {}, "secondary=", ["1001", "0110"]),
        ("tag,year 1111,1 2222,1 1112,1 1113,1 9999,2", {}, "real tags", ["10"] * 4 + ["01"]),
    ],
)
def test_a_doubt_that_a_sound_sheet_could_raise_is_a_warning(read, table, keywords, warning, histories):
    with pytest.warns(cmr.DataWarning, match=warning):
        assert read(lines(table), **keywords).histories == histories


@pytest.mark.parametrize(
    ("table", "keywords", "histories"),
    [
        (BESIDE, MARKED, ["110", "100", "011", "010"]),
        ("tag,year,notes A,1, A,2,near~dead~tree B,2,dead~feather", {}, ["11", "01"]),
        ("id,ch,nest_fate A,101,predated B,011,fledged", {}, ["101", "011"]),
        (
            "tag,year,date A,2019,14-Dec B,2019,15-Dec A,2020,12-Jan",
            {"columns": {"time": ["year", "date"]}, "period": "day"},
            ["101", "010"],
        ),
    ],
)
def test_a_sound_sheet_raises_no_doubt(read, table, keywords, histories):
    assert read(lines(table), **keywords).histories == histories
