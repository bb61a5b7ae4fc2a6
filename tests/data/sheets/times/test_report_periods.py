"""The interval in which a recovery or a resighting falls, by its date or by its year alone."""

import numpy as np
import pandas as pd
import pytest

from bayescmr import BarkerHistories, CaptureHistories, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")


def table(rows, header="ring,date"):
    return pd.DataFrame([row.split(",") for row in rows.split()], columns=header.split(","))


def by_year(rows):
    return table(rows, "ring,year")


MONTHLY = table("A,2020-01-25 B,2020-01-25 B,2020-02-25 B,2020-03-25")
YEARLY = table("A,2010-09-15 B,2010-09-15 C,2010-09-15 C,2011-09-15 C,2012-09-15")


@pytest.mark.parametrize(
    ("period", "occasions"),
    [
        ("year", "2010-09-15 2011-08-02 2012-10-01 2013-09-15"),
        ("month", "2019-11-25 2019-12-03 2020-01-31 2020-02-14"),
        ("day", "2020-01-06 2020-01-13 2020-01-20 2020-04-20"),
    ],
)
def test_a_report_on_any_day_follows_the_last_occasion_before_it(period, occasions):
    occasions = pd.to_datetime(occasions.split())
    days = pd.date_range(occasions[0], occasions[-1] + pd.Timedelta(days=9))[1:]
    expected = [sum(occasion <= day for occasion in occasions) for day in days]
    reports = pd.DataFrame({"ring": [f"R{k}" for k in range(len(days))], "date": days})
    captures = pd.concat([reports.assign(date=occasions[0]), pd.DataFrame({"ring": "R9999", "date": occasions})])
    dead = CaptureHistories.from_captures(captures, recoveries=reports, period=period, untagged="keep")
    assert [interval for interval, _ in dead.recoveries[:-1]] == expected
    seen = BarkerHistories.from_captures(captures, resightings=reports, period=period, untagged="keep")
    assert [history[1::2].index("2") + 1 for history in seen.histories[:-1]] == expected


def test_an_early_death_in_a_single_table():
    rows = pd.concat([MONTHLY.assign(dead=0), table("A,2020-02-05").assign(dead=1)])
    assert CaptureHistories.from_captures(rows, period="month").recoveries == [(1, "1"), None]


@pytest.mark.parametrize(
    ("times", "day", "history"),
    [
        ("01 02 03 04", "02-05", "12000000"),
        ("01 02 03 04", "02-26", "10020000"),
        ("01 02 03 04", "05-05", "10000002"),
        ("01 04", "04-05", "1200"),
    ],
)
def test_listed_months(times, day, history):
    captures, times = table("A,2020-01-25 B,2020-01-25 B,2020-04-25"), [f"2020-{month}" for month in times.split()]
    data = BarkerHistories.from_captures(captures, resightings=table(f"A,2020-{day}"), period="month", times=times)
    assert data.histories[0] == history


def test_reports_without_days_follow_the_captures_of_their_month():
    seen = table("A,2020,1 A,2020,3", "ring,year,month")
    with pytest.warns(DataWarning, match="only months"):
        assert BarkerHistories.from_captures(MONTHLY, resightings=seen, period="month").histories[0] == "120002"


def test_a_live_animal_among_barkers_recoveries_is_a_resighting():
    found = table("A,2011-02-05,alive B,2011-03-05,dead", "ring,date,fate")
    data = BarkerHistories.from_captures(YEARLY, resightings=table("C,2012-10-01"), recoveries=found)
    assert data.histories == ["120000", "110000", "101012"]


def test_a_row_with_only_a_year_leaves_the_other_dates_their_meaning():
    seen, dead = [table("A,2011-02-05"), by_year("C,2010")], table("B,2012-02-05")
    data = BarkerHistories.from_captures(YEARLY, resightings=seen, recoveries=dead, season_start="January")
    assert data.histories == ["120000", "100100", "121010"]
    data = CaptureHistories.from_captures(YEARLY, resightings=by_year("A,2012"), recoveries=dead, season_start=1)
    assert (data.histories[0], data.recoveries) == ("101", [None, (2, "1"), None])


def test_years_that_may_lie_on_either_side_of_the_captures_are_counted():
    dead = by_year("A,2011 B,2010 C,2012")
    with pytest.warns(DataWarning, match=r"row 1: .* 2011-09-15.* after them \(1 in all\).*'15 September'"):
        data = CaptureHistories.from_captures(YEARLY, recoveries=dead, season_start="January")
    assert [interval for interval, _ in data.recoveries] == [2, 1, 3]
    assert CaptureHistories.from_captures(YEARLY, recoveries=dead, season_start="15 Sep").recoveries == data.recoveries


def test_a_sighting_with_only_a_year_comes_before_the_death():
    tables = {"resightings": by_year("A,2011"), "recoveries": table("A,2011-02-05"), "season_start": "January"}
    assert BarkerHistories.from_captures(YEARLY, **tables).histories[0] == "110000"
    data = CaptureHistories.from_captures(YEARLY, **tables)
    assert (data.histories[0], data.recoveries[0]) == ("110", (2, "1"))


def test_captures_without_dates_in_calendar_years_get_a_warning():
    with pytest.warns(DataWarning, match="start on 1 January"):
        data = CaptureHistories.from_captures(
            by_year("A,2010 B,2011"), recoveries=table("A,2011-02-05"), season_start=1
        )
    assert data.recoveries == [(2, "1"), None]


def test_a_year_of_marking_leaves_the_dates_beside_it_their_meaning():
    rows = table("A,2010,2011-02-05,1 B,2010,2011-09-15,0", "ring,ringed,date,dead")
    data = CaptureHistories.from_captures(rows, columns={"marked": "ringed", "time": "date"})
    assert (data.histories, data.recoveries) == (["10", "11"], [(1, "1"), None])


def test_the_first_capture_gives_the_covariates_beside_a_table_of_years():
    rows = table("A,2010-09-20,12 A,2010-09-15,10 B,2011-09-15,11", "ring,date,mass")
    data = CaptureHistories.from_captures(rows, resightings=by_year("A,2011"), season_start=1, covariates=["mass"])
    np.testing.assert_array_equal(data.covariates["mass"], [10, 11])
