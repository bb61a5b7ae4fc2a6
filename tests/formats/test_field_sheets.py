"""A table of markings, joined to tables of resightings and recoveries."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayescmr as cmr
from bayescmr import CaptureHistories, DataError, DataWarning
from bayescmr.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
RINGED = "ring,date,sex A1,2001-06-01,F A2,2001-06-02,M A3,2002-06-01,F A3,2003-06-01,"


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str)


def join(markings=RINGED, **options):
    tables = {kind: frame(options.pop(kind)) for kind in ("resightings", "recoveries") if kind in options}
    return CaptureHistories.from_captures(frame(markings), **tables, **options)


def test_simulated_winters_come_back_from_three_files_with_their_own_spellings(tmp_path):
    rng = np.random.default_rng(1)
    ringed, seen, dead, truth = [], [], [], []

    def day(season, first, last):
        return pd.Timestamp(2001 + season, 11, 1) + pd.Timedelta(days=int(rng.integers(first, last)))

    for tag in range(200):
        first, history = tag % 5, ["0"] * 5
        last = min(first + rng.geometric(0.4) - 1, 4)
        history[first], found = "1", rng.random() < 0.3
        ringed.append((f"R{tag}", f"{day(first, 0, 100):%Y-%m-%d}"))
        for season in range(first + 1, last + 1):
            for _ in range(rng.poisson(1)):
                history[season] = "1"
                seen.append((f"{day(season, 0, 100):%d.%m.%Y}", f"R{tag}"))
        dead += [(f"R{tag}", f"{day(last, 100, 364):%m/%d/%Y}")] * found
        truth.append(("".join(history), (last + 1, "1") if found else None))
    pd.DataFrame(ringed, columns=["Ring", "Ringing date"]).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(seen, columns=["Date seen", "ring no"]).sample(frac=1, random_state=1).to_csv(
        tmp_path / "b.csv", sep=";"
    )
    pd.DataFrame(dead, columns=["band", "recovery_date"]).to_csv(tmp_path / "c.tsv", sep="\t", index=False)
    data = cmr.read(
        tmp_path / "a.csv", resightings=tmp_path / "b.csv", recoveries=tmp_path / "c.tsv", season_start="Sep"
    )
    assert list(zip(data.histories, data.recoveries, strict=True)) == truth
    assert data.times == (2001, 2002, 2003, 2004, 2005)
    assert [data.reading[kind]["dayfirst"] for kind in ("resightings", "recoveries")] == [True, False]


def test_every_row_that_is_left_out_is_reported():
    seen = "ring,date A1,2002-06-05 X9,1990-06-05 A3,2002-05-31 A2,2002-06-01 A2,2003-06-01"
    dead = "ring,date A2,2002-09-01 A3,2002-12-01 A1,2000-01-01 X8,2009-01-01"
    with pytest.warns(DataWarning) as caught:
        data = join(resightings=seen, recoveries=dead)
    assert len(caught) == 6 and "resightings, row 2 (X9): 1 of 5 rows left out" in str(caught[0].message)
    assert (data.histories, data.recoveries) == (["110", "110", "011"], [None, (2, "1"), None])
    assert data.covariates["sex"].tolist() == ["F", "M", "F"]
    seen = {"rows": 5, "used": 2, "unmatched": [2], "unmatched_tags": ["X9"], "before_marking": [3], "after_death": [5]}
    dead = {"rows": 4, "used": 1, "unmatched": [4], "before_marking": [3], "before_a_capture": [2]}
    for kind, expected in ("resightings", seen), ("recoveries", dead):
        assert {key: data.reading[kind][key] for key in expected} == expected


def test_a_sighting_after_a_loss_on_capture():
    with pytest.warns(DataWarning, match="death or removal"):
        data = join("ring,year,lost a,1,1 b,1,0", resightings="ring,year a,2 b,2")
    assert (data.histories, data.counts.tolist()) == (["10", "11"], [-1, 1])


def test_recoveries_have_sites_and_may_be_alive():
    data = join(recoveries="ring,date,state A1,2001-12-01,TX A2,2002-12-01,LA")
    assert (data.states, data.recoveries) == (("1",), [(1, "TX"), (2, "LA"), None])
    data = join(recoveries="ring,date,condition A1,2002-06-09,Alive A2,2002-12-01,long-dead")
    assert (data.histories[0], data.recoveries) == ("110", [None, (2, "1"), None])


def test_a_second_mark_and_other_column_names():
    ringed = "ring,code,year a,RB,1 b,,1 c,RG,2"
    columns = {"resighting_tag": "code", "recovery_time": "when", "recovery_site": "at"}
    data = join(ringed, resightings="code,year RB,2", recoveries="ring,when,at b,1,sea", columns=columns)
    assert (data.histories, data.recoveries, data.groups) == (["11", "10", "01"], [None, (1, "sea"), None], {})
    with pytest.raises(DataError, match="row 4: code 'RB' is also another animal's, at row 1"):
        join(ringed + " d,RB,2", resightings="code,year RB,2", columns={"resighting_tag": "code"})


def test_tags_typed_otherwise_match_unless_that_tells_animals_apart():
    with pytest.warns(DataWarning, match="'7' was taken to be '007'"):
        data = join("ring,year 007,1 ab,1", resightings="ring,year 7,2 AB,2")
    assert (data.histories, data.reading["resightings"]["respelled"]) == (["11", "11"], {"7": "007", "AB": "ab"})
    with pytest.warns(DataWarning, match="kept apart"), pytest.warns(DataWarning, match="not among the markings"):
        assert join("ring,year Wr,1 wR,1", resightings="ring,year wr,2 wR,2").histories == ["10", "11"]


def test_years_beside_dates_need_the_start_of_the_season():
    tables = {"markings": "ring,year a,2001 b,2002", "recoveries": "ring,date a,2002-02-01"}
    with pytest.raises(DataError, match="season_start='January'"):
        join(**tables)
    assert join(**tables, season_start="June").recoveries == [(1, "1"), None]


def test_states_and_sessions_come_from_every_table():
    data = join("ring,year,mass a,1,5", resightings="ring,year,mass a,1, a,2,15", states_from={"mass": 10})
    assert data.histories == ["AB"]
    with pytest.warns(DataWarning, match="before the animal was marked"):
        data = join("ring,session,occasion a,1,2 b,1,1", resightings="ring,session,occasion a,2,1 a,1,1 b,2,2")
    assert (data.histories, data.secondary) == (["0110", "1001"], (2, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resightings": "ring,date Z,2002-06-01"}, "resightings, row 1: none of the tags"),
        ({"resightings": "who,date A1,2002-06-01"}, "columns={'resighting_tag'"),
        ({"recoveries": "ring,when A1,2002-06-01"}, "columns={'recovery_time'"),
        ({"resightings": "ring,date A1,2002-06-01 A1,2002-06-31"}, "resightings, row 2: .* not a date"),
        ({"resightings": "ring,date A1,2009-06-01", "times": [2001, 2002, 2003]}, "resightings, row 1: 2009 is not"),
        ({"recoveries": "ring,date A1,2001-09-01 A1,2002-09-01"}, "recoveries, row 2: .* more than once"),
        ({"recoveries": "ring,date,status A1,2001-09-01,alive?"}, "may or may not be a dead recovery"),
        ({"markings": "ring,year,state a,1,A", "resightings": "ring,year a,2"}, "resightings, row 1: .* no value"),
        ({"columns": {"resighting_tag": "ring"}}, "there are no resightings"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        join(**options)


def test_sheets_and_several_files_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pd.ExcelWriter("geese.xlsx") as book:
        frame(RINGED).to_excel(book, sheet_name="ringed", index=False)
        frame("ring,date A1,2002-06-05").to_excel(book, sheet_name="seen", index=False)
        frame("ring,date A2,2002-09-01").to_excel(book, sheet_name="dead", index=False)
    (tmp_path / "more.csv").write_text("ring,date\nA1,2003-06-07\n")
    options = "--sheet ringed --resightings seen --resightings more.csv --recoveries dead --season-start May"
    result = CliRunner().invoke(main, f"convert geese.xlsx -o geese.inp {options}")
    assert result.exit_code == 0, result.output
    data = cmr.read("geese.inp")
    assert (data.histories, data.recoveries) == (["111", "100", "011"], [None, (2, "1"), None])
    reading = cmr.read("geese.xlsx", sheet=1, resightings=["seen", "more.csv"]).reading
    assert (reading["sheet"], reading["resightings 1"]["sheet"]) == ("ringed", "seen")
    assert json.loads(json.dumps(reading)) == reading


def test_a_winter_sighting_that_moves_a_death_is_reported():
    marked = "ring,date a,2020-05-10 b,2020-06-20 c,2021-05-15 d,2022-06-01"
    assert join(marked, resightings="ring,date b,2021-06-05", recoveries="ring,date a,2021-03-01").recoveries[0][0] == 1
    with pytest.warns(DataWarning, match="recovery of 2021-03-01.*seen on 2021-01-05"):
        join(marked, resightings="ring,date b,2021-01-05", recoveries="ring,date a,2021-03-01")
