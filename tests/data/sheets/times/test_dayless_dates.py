"""Captures and reports that are known to the day, the month or the year, under occasions of each length."""

import pandas as pd
import pytest

from bayescmr import BarkerHistories, CaptureHistories, DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")


def table(rows, precision="day", in_parts=False):
    frame = pd.DataFrame([row.split(",") for row in rows.split()], columns=["ring", "date"])
    year, month = frame["date"].str[:4], frame["date"].str[5:7]
    if precision == "year":
        return frame[["ring"]].assign(year=year)
    if precision == "month":
        return frame[["ring"]].assign(year=year, month=month) if in_parts else frame.assign(date=year + "-" + month)
    return frame


# A is reported before the captures in the month of the second occasion, and B after those in the month of its marking.
STUDIES = {
    "year": ("A,2010-06-15 B,2010-06-15 C,2010-06-15 C,2011-06-15 C,2012-06-15", "A,2011-06-01 B,2010-06-20"),
    "month": ("A,2010-06-15 B,2010-06-15 C,2010-06-15 C,2010-07-15 C,2010-08-15", "A,2010-07-01 B,2010-06-20"),
}
STUDIES["day"] = STUDIES["month"]
REPORTS, CAPTURES = r"reports have only months.*\(1 in all", r"captures have only months.*\(1 in all"
# Each row has the period, the precision of the captures and of the reports, A's interval (None if the tables are
# refused), and the warning or the error.
PAIRINGS = [
    ("year", "day", "day", 1, None),
    ("year", "day", "month", 2, REPORTS),
    ("year", "day", "year", 2, "only a year.* start on 2011-06-15"),
    ("year", "month", "day", 2, CAPTURES),
    ("year", "month", "month", 2, REPORTS),
    ("year", "month", "year", 2, r"only a year.* start in 2011-06\."),
    ("year", "year", "day", 2, "captures have only years"),
    ("year", "year", "month", 2, "captures have only years"),
    ("year", "year", "year", 2, None),
    ("month", "day", "day", 1, None),
    ("month", "day", "month", 2, REPORTS),
    ("month", "day", "year", None, "does not tell the month.*period='year'"),
    ("month", "month", "day", 2, CAPTURES),
    ("month", "month", "month", 2, None),
    ("month", "month", "year", None, "does not tell the month.*period='year'"),
    ("month", "year", "day", None, "does not tell the month.*period='year'"),
    ("month", "year", "month", None, "does not tell the month.*period='year'"),
    ("month", "year", "year", None, "needs dates"),
    ("day", "day", "day", 1, None),
    ("day", "day", "month", 2, REPORTS),
    ("day", "day", "year", None, "does not tell the day.*period='year'"),
    ("day", "month", "day", None, "capture has only a month"),
    ("day", "month", "month", 2, None),
    ("day", "month", "year", None, "does not tell the day.*period='year'"),
    ("day", "year", "day", None, "does not tell the day.*period='year'"),
    ("day", "year", "month", None, "does not tell the day.*period='year'"),
    ("day", "year", "year", None, "needs dates"),
]


def intervals(kind, captures, reports, **keywords):
    if kind == "recoveries":
        data = CaptureHistories.from_captures(captures, recoveries=reports, **keywords)
        return [interval for interval, _ in data.recoveries[:2]]
    data = BarkerHistories.from_captures(captures, resightings=reports, **keywords)
    return [history[1::2].index("2") + 1 for history in data.histories[:2]]


@pytest.mark.parametrize(("kind", "in_parts"), [("recoveries", False), ("resightings", False), ("resightings", True)])
@pytest.mark.parametrize(("period", "of_captures", "of_reports", "interval", "message"), PAIRINGS)
def test_every_pairing_of_precisions(period, of_captures, of_reports, interval, message, kind, in_parts):
    precisions = (of_captures, of_reports)
    tables = [table(rows, precision, in_parts) for rows, precision in zip(STUDIES[period], precisions, strict=True)]
    keywords = {"period": period}
    if period == "year" and precisions != ("year", "year"):
        keywords["season_start"] = "January"
    if "month" in precisions and not in_parts:
        keywords["codes"] = {"date": "%Y-%m"}
    if "month" in precisions and in_parts and period == "day":
        interval, message = None, "years and months, but no days"
    if interval is None:
        with pytest.raises(DataError, match=message):
            intervals(kind, *tables, **keywords)
    elif message is None:
        assert intervals(kind, *tables, **keywords) == [interval, 1]
    else:
        with pytest.warns(DataWarning, match=message) as caught:
            assert intervals(kind, *tables, **keywords) == [interval, 1]
        assert len(caught) == 1


YEARLY, MONTHS = STUDIES["year"][0], {"codes": {"date": "%Y-%m"}}


def test_months_without_captures_need_no_warning():
    assert intervals("resightings", table(YEARLY), table("A,2011-05 B,2011-07", "month"), **MONTHS) == [1, 2]
    assert intervals("resightings", table(YEARLY, "month"), table("A,2011-05-31 B,2011-07-01"), **MONTHS) == [1, 2]


def test_the_start_of_the_season_gives_the_captures_their_day():
    tables = table(YEARLY, "month"), table("A,2011-06-14 B,2011-06-16")
    assert intervals("recoveries", *tables, season_start="15 June", **MONTHS) == [1, 2]


def test_a_spreadsheets_firsts_are_months():
    with pytest.warns(DataWarning, match=REPORTS):
        assert intervals("resightings", table(YEARLY), table("A,2011-06-01 B,2010-06-01")) == [2, 1]


def test_a_month_of_several_daily_occasions_is_refused():
    captures = table("A,2010-05-20 B,2010-05-20 B,2010-06-05 B,2010-06-15")
    with pytest.raises(DataError, match="2010-06 has several occasions"):
        intervals("recoveries", captures, table("A,2010-06", "month"), period="day", **MONTHS)


def test_a_sighting_without_a_day_comes_before_the_death_or_removal():
    captures = table(f"{YEARLY} B,2011-06-15").assign(lost=[0, 0, 0, 0, 0, 1])
    seen, dead = table("A,2011-06 B,2011-06", "month"), table("A,2011-06-05")
    data = BarkerHistories.from_captures(captures, resightings=seen, recoveries=dead, **MONTHS)
    assert data.histories[:2] == ["110000", "121000"]


def test_a_capture_without_a_day_does_not_move_the_start_of_its_occasion():
    tables = {"resightings": table("B,2011-06", "month"), "recoveries": table("A,2011-06-05")}
    data = CaptureHistories.from_captures(table(YEARLY), **tables, **MONTHS)
    assert (data.histories[1], data.recoveries[0]) == ("110", (1, "1"))


def test_a_death_in_the_month_of_a_dated_marking():
    rows = table("A,2010-06 B,2011-06", "month").assign(ringed="15/06/2010", dead=[1, 0])
    data = CaptureHistories.from_captures(rows, columns={"marked": "ringed", "time": "date"}, **MONTHS)
    assert (data.histories, data.recoveries) == (["10", "11"], [(1, "1"), None])


def test_months_beside_the_years_are_not_passed_over_in_silence():
    tables = table(YEARLY, "month", in_parts=True), table("A,2011-02 B,2010-08", "month", in_parts=True)
    with pytest.warns(DataWarning, match=r"years alone.*\(1 in all\).*season_start='January'"):
        assert intervals("recoveries", *tables) == [2, 1]
    assert intervals("recoveries", *tables, season_start="January") == [1, 1]


def test_reports_with_only_a_year_are_doubted_beside_captures_with_months():
    captures = table(YEARLY, "month", in_parts=True)
    reports = table("A,2011-02 B,2010-08", "month", in_parts=True).drop(columns="month")
    with pytest.warns(DataWarning, match=r"without a month \(1 in all\)"):
        assert intervals("recoveries", captures, reports) == [2, 1]


def test_a_date_in_three_columns_keeps_its_day_when_the_year_gives_the_session():
    rows = pd.DataFrame({"tag": "a", "year": [2001, 2001, 2002], "month": 5, "day": [1, 3, 1]})
    assert CaptureHistories.from_captures(rows, session_by="year").secondary == (2, 1)
