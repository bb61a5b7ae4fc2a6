"""Sheets whose plainest reading would lose animals, captures or deaths."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.data.refusals import RefusalWithCalls

RINGS = 3143000 + np.arange(60)
ANIMAL, TRIP = np.nonzero(np.random.default_rng(1).random((80, 6)) < 0.4)
TAGS = [f"K{number}" for number in ANIMAL]
TRIPS = pd.to_datetime([f"{year}-{month:02}-10" for year in (2019, 2020) for month in (5, 7, 9)])[TRIP]


def saved(folder, frame):
    frame.to_csv(folder / "sheet.csv", index=False)
    return folder / "sheet.csv"


def calls(path, **keywords):
    with pytest.raises(RefusalWithCalls) as refusal:
        cmr.read(path, **keywords)
    return [reading.keywords for reading in refusal.value.readings]


def with_warnings(path, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return cmr.read(path, **keywords), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("kind", ["resightings", "recoveries"])
@pytest.mark.parametrize(("header", "n_values"), [("Ring", 2), ("Ring", 12), ("bird no", 2)])
def test_a_tag_that_never_repeats_is_still_a_rival_among_markings(tmp_path, kind, header, n_values):
    path = saved(tmp_path, pd.DataFrame({header: RINGS, "Year": 2010 + RINGS % 3, "Tag": 1 + RINGS % n_values}))
    joined = {kind: pd.DataFrame({header: RINGS[:20], "Year": 2012})}
    assert {"columns": {"tag": header}} in calls(path, **joined)
    assert with_warnings(path, columns={"tag": header}, **joined)[0].n_animals == 60


def test_a_tag_with_far_fewer_values_than_the_joining_column_is_doubted(tmp_path):
    path = saved(tmp_path, pd.DataFrame({"Nummer": RINGS, "Year": 2010 + RINGS % 3, "Tag": 1 + RINGS % 2}))
    seen = pd.DataFrame({"Nummer": RINGS[:20], "Year": 2012})
    assert "'Nummer' has 60 values" in with_warnings(path, resightings=seen, columns={"resighting_tag": "Nummer"})[1]


@pytest.mark.parametrize(
    "times", [{"date": TRIPS}, {"year": TRIPS.year, "month": TRIPS.month}, {"year": TRIPS.year, "date": TRIPS}]
)
def test_trips_that_are_pooled_into_years_are_counted(tmp_path, times):
    path = saved(tmp_path, pd.DataFrame({"tag": TAGS, **times}))
    data, said = with_warnings(path)
    n_merged = len(TAGS) - "".join(data.histories).count("1")
    assert f"{n_merged} of {len(TAGS)} captures were merged" in said
    assert "period='month'" in said
    assert "".join(with_warnings(path, period="month")[0].histories).count("1") == len(TAGS)
    assert "separate trips" not in with_warnings(path, period="year")[1]


@pytest.mark.parametrize("opening", ["05-01", "11-15"])
def test_one_field_season_a_year_is_not_taken_for_trips(tmp_path, opening):
    days = pd.to_timedelta(np.random.default_rng(2).integers(0, 100, len(TRIP)), "D")
    dates = pd.to_datetime([f"{2019 + trip // 3}-{opening}" for trip in TRIP]) + days
    assert "separate trips" not in with_warnings(saved(tmp_path, pd.DataFrame({"tag": TAGS, "date": dates})))[1]


def test_deaths_in_the_period_of_entry_are_counted(tmp_path):
    exits = ["2019-08-01", "2019-08-01", "2020-07-01", "2021-12-31"]
    path = saved(tmp_path, pd.DataFrame({"entry": "2019-02-10", "exit": exits, "fate": ["dead"] * 3 + ["alive"]}))
    said = with_warnings(path, period="year")[1]
    assert all(words in said for words in ("2 of 3 deaths were left out", "too high", "period='month'"))
    assert "deaths" not in with_warnings(path, period="month")[1]


def test_fates_within_one_period_are_refused_for_that(tmp_path):
    frame = pd.DataFrame({"entry": "2020-01-06", "exit": ["2020-03-01", "2020-05-01"], "fate": ["dead", "alive"]})
    assert calls(saved(tmp_path, frame), period="year")[0] == {"period": "month"}


def test_sheets_of_markings_and_resightings_are_offered_joined(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"tag": ["A1", "A2"], "year": [2019, 2020]}).to_excel(book, sheet_name="Banding", index=False)
        pd.DataFrame({"tag": ["A1"], "year": [2021]}).to_excel(book, sheet_name="Resights", index=False)
    call = calls(tmp_path / "book.xlsx")[0]
    assert call == {"sheet": "Banding", "resightings": "Resights"}
    assert cmr.read(tmp_path / "book.xlsx", **call).histories == ["101", "010"]


def test_no_call_takes_dates_for_fates_or_swaps_entry_and_exit(tmp_path):
    entry = pd.date_range("2020-01-06", periods=12)
    last = entry + pd.to_timedelta([0, 9, 20] * 4, "D")
    death = (last + pd.Timedelta(3, "D")).where(np.arange(12) % 3 == 0)
    path = saved(tmp_path, pd.DataFrame({"capture_date": entry, "last_alive": last, "mort_date": death}))
    expected = {"entry": "capture_date", "exit": "last_alive", "death": "mort_date"}
    assert calls(path, format="known_fate") == [{"columns": expected}]


def test_times_and_events_without_entries_start_at_zero(tmp_path):
    path = saved(tmp_path, pd.DataFrame({"id": [1, 2, 3], "time": [2, 3, 1], "event": [1, 0, 0]}))
    (call,) = calls(path, format="known_fate")
    assert cmr.read(path, format="known_fate", **call).histories == ["101100", "101010", "100000"]
