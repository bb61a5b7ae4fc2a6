"""Reading nests, and histories with resightings, from MARK's files and from sheets."""

import io

import pandas as pd
import pytest
from click.testing import CliRunner

import bayescmr as cmr
from bayescmr.cli.main import main
from support import ROOT

MARK = "nest survival group=2;\n/* A */ 1 4 4 0 1 0.5;\nNest Survival Group = 1;\n/* B */ 2 2 5 1 3 1.5;\n"
VISITS = "nest,date,status\nA,2024-05-01,eggs\nA,2024-05-04,Hatched\nB,2024-05-05,failed\nB,2024-05-02,active\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="data.csv", **keywords):
        (tmp_path / name).write_text(text)
        return cmr.read(tmp_path / name, **{"format": "nest"} | keywords)

    return read


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def test_marks_records_are_read_and_written_back(read, tmp_path):
    nests = read(MARK, "nests.inp", groups={"site": ["x", "y"]}, covariates=["cover"])
    assert (nests.histories, nests.counts.tolist()) == (["1..10", "01002"], [1, 3])
    assert nests.covariates.to_dict("list") == {"site": ["y", "x"], "cover": [0.5, 1.5]}
    cmr.write(nests, tmp_path / "again.inp")
    again = cmr.read(tmp_path / "again.inp")
    assert again.histories == nests.histories[::-1] and again.groups == nests.groups


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("/* C7 */ 3 5 5 1 1;", r"line 3: nest 'C7' \(3 5 5 1\) failed on the last day that it was known to be alive"),
        ("3 2 5 1 1;", "line 3: .* out of order"),
        ("0 2 5 1 1;", "line 3: .* whole number from 1"),
        ("1 2 5 2 1;", "line 3: .* fate that is not 0"),
        ("1 2 5 1;", "line 3: .* has 4 values"),
        ("1 2 5 1 1", "line 3: .* semicolon"),
        ("1 2 50000 1 1;", "line 3: .* past the limit"),
    ],
)
def test_a_faulty_record_is_named(read, record, message):
    with pytest.raises(cmr.DataError, match=message):
        read(f"nest survival group=1;\n1 4 4 0 1;\n{record}\n", "nests.inp")


def test_nests_are_not_taken_for_captures(read):
    for text, name in (VISITS, "visits.csv"), ("nest survival group=1;\n1 4 4 0 1;\n", "nests.inp"):
        with pytest.raises(cmr.DataError, match="format='nest'"):
            read(text, name, format=None)


def test_visits_come_in_any_order_and_end_at_the_first_failure(read):
    nests = read(VISITS + "B,2024-05-06,failed\n")
    assert (nests.histories, nests.times[0]) == (["100100", "010020"], "2024-05-01")
    with pytest.warns(cmr.DataWarning, match="nest 'C' was never seen alive"):
        assert read(VISITS + "C,2024-05-02,depredated\n").n_animals == 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,2024-05-05,active", "line 6: nest 'B' failed on the last day"),
        ("B,2024-05-06,active", "line 6: nest 'B' is alive after it failed"),
        ("A,2024-05-06,gone", r"(?s)line 6: .*\['gone'\].*'gone': 'dead'"),
        ("A,2024-05-06,", "line 6: column 'status'"),
    ],
)
def test_a_faulty_visit_is_named(read, row, message):
    with pytest.raises(cmr.DataError, match=message):
        read(f"{VISITS}{row}\n")


@pytest.mark.parametrize("success", ["Hatched", "fledged"])
@pytest.mark.parametrize("later", ["hatched", "failed"])
def test_checks_after_a_success_add_no_days_and_no_failure(read, success, later):
    text = VISITS.replace("Hatched", success) + f"A,2024-05-06,{later}\n"
    with pytest.warns(cmr.DataWarning, match=f"line 6: nest 'A' was checked again after it was '{success}'"):
        assert read(text).histories == ["100100", "010020"]
    assert read(text, codes={success: "alive"}).histories[0] == {"hatched": "100101", "failed": "100102"}[later]


@pytest.mark.parametrize("young", ["chicks", "active"])
def test_a_table_that_follows_the_young_goes_on_after_hatching(read, young):
    assert read(VISITS + f"A,2024-05-05,{young}\nA,2024-05-06,failed\n").histories[0] == "100112"


def test_a_mistyped_year_and_a_changing_stage_are_told_in_terms_of_nests(read):
    with pytest.raises(cmr.DataError, match=r"line 4: this name has visits in more than one year \(1 in all\)"):
        read(VISITS.replace("2024-05-05", "2025-05-05"))
    with pytest.warns(cmr.DataWarning, match="'eggs' differs between the visits to a nest"):
        cmr.NestHistories.from_frame(frame(VISITS).assign(eggs=[4, 0, 0, 3]))


def test_a_final_fate_on_every_row_is_refused(read):
    with pytest.raises(cmr.DataError, match="repeat each nest's final fate"):
        read(VISITS.replace("active", "failed"))


def test_the_numbers_of_a_visits_fate_must_be_explained(read):
    text = "nest,day,status\nA,1,1\nA,3,1\nB,2,1\nB,4,0\n"
    with pytest.raises(cmr.DataError, match="'1' is alive and '0' is dead"):
        read(text)
    assert read(text, codes={"status": {1: "alive", 0: "dead"}}).histories == ["1010", "0102"]


def test_years_share_their_days_unless_a_name_goes_on(read):
    later = "C,2023-05-02,active\nC,2023-05-05,failed\n"
    nests = read(VISITS + later)
    assert (nests.times[0], nests.covariates["year"].tolist()) == (122, [2023, 2024, 2024])
    with pytest.raises(cmr.DataError, match="more than one year"):
        read(VISITS + later.replace("C", "A"))
    assert read(VISITS + later.replace("C", "A"), season_start="January").histories == nests.histories
    southern = "nest,date,status\nA,2023-12-30,active\nA,2024-01-02,failed\n"
    assert read(southern).histories == ["1002"]
    numbered = "nest,year,day,status\nA,2023,1,active\nA,2023,3,failed\nA,2024,2,active\nA,2024,3,active\n"
    assert (read(numbered).histories, read(numbered).groups) == (["102", "011"], {"year": [2023, 2024]})


def test_collars_can_run_on_for_years(read):
    text = "animal,date,status\nF1,2022-11-01,alive\nF1,2023-06-01,alive\nF1,2024-02-01,dead\n"
    assert repr(read(text, period="day")) == "NestHistories(1 animal, known fates over 458 days)"


def test_a_row_per_nest_has_numbers_or_dates():
    rmark = frame("FirstFound,LastPresent,LastChecked,Fate,Freq,Robel\n1,4,4,0,1,0.5\n2,2,5,1,3,1.5\n")
    nests = cmr.NestHistories.from_frame(rmark)
    assert (nests.histories, nests.counts.tolist(), list(nests.covariates)) == (["1..10", "01002"], [1, 3], ["Robel"])
    with pytest.raises(cmr.DataError, match="where 1 is a success"):
        cmr.NestHistories.from_frame(rmark.assign(Fate=["1", "0"]))
    dated = frame(
        "nest,found,last_active,last_checked,fate\n"
        "A,2024-05-01,2024-05-04,2024-05-04,fledged\nB,2024-05-02,2024-05-02,2024-05-05,predated\n"
    )
    assert cmr.NestHistories.from_frame(dated).histories == nests.histories
    with pytest.raises(cmr.DataError, match="row 1: nest 'A' failed on the last day"):
        cmr.NestHistories.from_frame(dated.assign(fate="failed"))


def test_barkers_pairs_are_read_from_a_file_or_a_column_and_written_back(read, tmp_path):
    pairs = read("120010 2;\n100201 1;\n.01000 -1;\n", "pairs.inp", format="barker")
    assert (pairs.histories, pairs.n_lost) == (["120010", "100201", ".01000"], 1)
    assert read("ch,freq\n120010,2\n100201,1\n.01000,-1\n", format="barker").histories == pairs.histories
    cmr.write(pairs, tmp_path / "again.inp")
    assert cmr.read(tmp_path / "again.inp").histories == pairs.histories
    assert pairs.filter("cohort == 1").histories == pairs.histories[:2]


@pytest.mark.parametrize(
    ("history", "count", "message"),
    [
        ("110200", 1, "after a death"),
        ("021000", 1, "before the first capture"),
        ("200000", 1, "has a pair that is not"),
        ("101200", -1, "reported later"),
    ],
)
def test_an_impossible_pair_is_named(history, count, message):
    with pytest.raises(cmr.DataError, match=f"row 2: the history '{history}' .*{message}"):
        cmr.BarkerHistories(["101010", history], [1, count])


def test_a_report_belongs_to_the_period_that_it_falls_in():
    captures = frame("ring,date\nA,2020-06-01\nB,2020-06-03\nA,2021-06-02\nC,2021-06-04\nA,2022-06-01\n")
    seen = frame("ring,date\nA,2021-03-01\nB,2021-09-01\nB,2021-10-01\nC,2022-08-01\n")
    dead = frame("ring,date\nB,2022-02-01\n")
    data = cmr.BarkerHistories.from_captures(captures, resightings=seen, recoveries=dead)
    assert (data.histories, data.times) == (["121010", "100100", "001002"], (2020, 2021, 2022))
    with pytest.raises(cmr.DataError, match="resightings="):
        cmr.BarkerHistories.from_captures(captures, recoveries=dead)


def test_a_report_from_a_year_without_captures_is_to_be_kept():
    captures, seen = frame("ring,year\nA,2020\nB,2020\nA,2022\n"), frame("ring,year\nB,2021\n")
    with pytest.raises(cmr.DataError, match="add it to times although nothing was caught then, and fix p at 0"):
        cmr.BarkerHistories.from_captures(captures, resightings=seen, times=[2020, 2022])


def test_a_capture_that_is_listed_among_the_sightings_is_no_resighting():
    captures = frame("ring,date\nA,2020-06-01\nB,2020-06-03\nA,2021-06-02\n")
    seen = pd.concat([captures, frame("ring,date\nB,2021-06-02\n")])
    with pytest.warns(cmr.DataWarning, match="3 of 4 rows left out, for a sighting on the day of a capture"):
        assert cmr.BarkerHistories.from_captures(captures, resightings=seen).histories == ["1010", "1002"]
    by_year = [table.assign(year=table["date"].str[:4]).drop(columns="date") for table in (captures, seen)]
    assert cmr.BarkerHistories.from_captures(by_year[0], resightings=by_year[1]).histories == ["1212", "1202"]


def test_an_animal_may_be_sighted_just_before_it_is_lost():
    captures = frame("ring,date,lost\nA,2020-06-01,0\nB,2020-06-03,0\nA,2021-06-02,0\nB,2021-06-15,1\n")
    data = cmr.BarkerHistories.from_captures(captures, resightings=frame("ring,date\nB,2021-06-05\nA,2020-09-01\n"))
    assert (data.histories, data.counts.tolist()) == (["1210", "1010"], [1, -1])


def test_the_command_takes_a_period_of_days_and_the_tables():
    data = ROOT / "examples" / "data"
    nests = ["fit", str(data / "plovers.csv"), "--set", "nest", "--initial-age", "age_found", "--period", "28"]
    result = CliRunner().invoke(main, [*nests, "--average"])
    assert result.exit_code == 0 and "survival" in result.output, result.output
    tables = ["--resightings", str(data / "gulls_seen.csv"), "--recoveries", str(data / "gulls_dead.csv")]
    result = CliRunner().invoke(main, ["fit", str(data / "gulls.csv"), "--model", "barker", *tables])
    assert result.exit_code == 0 and "resight_dead" in result.output, result.output
    result = CliRunner().invoke(main, ["fit", str(data / "voles.inp"), "--period", "28"])
    assert result.exit_code == 2 and "--model nest" in result.output
