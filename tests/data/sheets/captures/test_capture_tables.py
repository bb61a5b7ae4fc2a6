import pandas as pd
import pytest

from bayescmr import CaptureHistories, DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")


def build(header, *rows, **options):
    return CaptureHistories.from_captures(
        pd.DataFrame([row.split(",") for row in rows], columns=header.split(",")), **options
    )


def test_the_release_chapters_example():
    frame = pd.DataFrame({"Tag Number": ["1147-38951"] * 4 + ["1147-45453"] * 2, "Year": [73, 75, 76, 82, 74, 78]})
    data = CaptureHistories.from_captures(frame, times=range(1973, 1986))
    assert data.histories == ["1011000001000", "0100010000000"]
    with pytest.warns(DataWarning, match="nothing was caught in 77, 79, 80, 81"):
        assert CaptureHistories.from_captures(frame).histories[0] == "1011000001"


def test_two_digit_years_across_a_century_need_the_years_of_the_study():
    rows = "a,99", "a,01", "b,00"
    with pytest.raises(DataError, match="jumps from 1 to 99"):
        build("tag,year", *rows)
    assert build("tag,year", *rows, times=[1999, 2000, 2001]).histories == ["101", "010"]


def test_states_deaths_and_losses():
    rows = "a,2001,A,", "a,2001,A,", "a,2002,B,no", "a,2002,2,yes", "b,2002,A,", "b,2003,A,lost"
    data = build("ring,year,state,dead", *rows)
    assert (data.histories, data.recoveries, data.counts.tolist()) == (["AB0", "0AA"], [(2, "2"), None], [1, -1])


@pytest.mark.parametrize("header", ["tag,year,status", "tag,year,state"])
def test_the_word_dead_marks_a_recovery(header):
    data = build(header, "a,1,alive", "a,2,Dead", "b,2,alive")
    assert (data.histories, data.recoveries) == (["10", "01"], [(2, "1"), None])


def test_a_winter_recovery_belongs_to_the_interval_that_began_the_summer_before():
    rows = "a,2001-06-01,0", "a,2002-01-15,1", "b,2002-06-03,0", "b,2002-11-01,1", "c,2002-06-09,0", "c,2003-02-01,1"
    data = build("tag,date,dead", *rows)
    assert (data.times, data.recoveries) == ((2001, 2002), [(1, "1"), (2, "1"), (2, "1")])
    assert build("tag,date,dead,year", *(f"{row},{row[2:6]}" for row in rows)).recoveries == data.recoveries


def test_long_state_names_get_letters():
    with pytest.warns(DataWarning, match="B = breeder, N = nonbreeder"):
        assert build("tag,year,state", "a,1,nonbreeder", "a,2,breeder").histories == ["NB"]


def test_rows_for_occasions_without_a_capture():
    assert build("id,occasion,detected", "a,1,0", "a,2,1", "a,3,0", "b,1,0").histories == ["010"]


def test_a_covariate_is_the_value_at_marking():
    rows = "a,2002-05-01,12,", "a,2001-07-01,11,", "a,2001-05-01,10,F", "b,2002-05-01,20,M"
    assert build("tag,date,mass,sex", *rows, covariates=["mass"]).covariates.to_numpy().tolist() == [
        [10, "F"],
        [20, "M"],
    ]
    with pytest.warns(DataWarning, match="'mass' differs between the captures"):
        assert build("tag,date,mass,sex", *rows).covariates.columns.tolist() == ["sex"]


DAYS = "a,2001-05-01", "b,2001-05-03", "a,2001-06-01", "b,2001-06-02", "b,2001-07-02"


@pytest.mark.parametrize(("session_by", "sessions"), [(5, (1, 2, 3)), ("month", ("2001-05", "2001-06", "2001-07"))])
def test_dates_grouped_into_sessions(session_by, sessions):
    data = build("tag,date", *DAYS, session_by=session_by)
    assert (data.histories, data.secondary, data.sessions) == (["10100", "01011"], (2, 2, 1), sessions)


def test_uneven_sessions_get_intervals_or_a_warning():
    rows = "a,2001-05-01", "a,2001-05-02", "a,2002-05-01", "a,2005-05-01"
    assert build("tag,date", *rows, session_by="year").intervals == (1, 3)
    with pytest.warns(DataWarning, match="taken as evenly spaced"):
        build("tag,date", *rows, session_by=10)
    assert build("tag,date", *rows, session_by=10, intervals=[1, 3]).intervals == (1, 3)


def test_a_session_column_makes_a_robust_design():
    data = build("tag,session,occasion", "a,1,1", "a,1,2", "b,2,1", "a,2,2")
    assert (data.histories, data.secondary) == (["1101", "0010"], (2, 2))
    data = build("tag,session,date", "a,spring,2001-04-01", "a,fall,2001-10-01", "b,fall,2001-10-02")
    assert (data.sessions, data.secondary) == (("spring", "fall"), (1, 2))


def test_the_time_of_day_is_not_an_occasion():
    assert build("tag,date,time", "a,2001-05-01,930", "a,2002-05-01,945").times == (2001, 2002)


def test_months_and_days_as_occasions():
    assert build("tag,date", *DAYS, period="month").histories == ["110", "111"]
    assert build("tag,date", *DAYS, period="day").intervals == (2, 29, 1, 30)


def test_occasions_named_in_words():
    assert build("tag,occasion", "a,fall", "b,spring", times=["spring", "summer", "fall"]).histories == ["001", "100"]


@pytest.mark.parametrize(
    "dates",
    [
        ("2001-05-13", "2001/6/2 09:30"),
        ("13/05/2001", "02/06/2001"),
        ("5/13/2001 9:30 PM", "6/2/01"),
        ("13.05.01", "2.6.01"),
        ("13-May-01", "June 2nd 2001"),
        ("13MAY2001", "Sat 2 Jun 2001"),
        ("20010513", "2001-06-02T23:00:00+02:00"),
        ("37024", "37044.5"),
        (pd.Timestamp("2001-05-13 10:00"), pd.Timestamp("2001-06-02")),
    ],
)
def test_spellings_of_dates(dates):
    frame = pd.DataFrame({"tag": "a", "date": dates})
    assert CaptureHistories.from_captures(frame, period="day").times == ("2001-05-13", "2001-06-02")


def test_dayfirst_settles_what_the_dates_do_not():
    rows = "a,01/02/2001", "a,03/02/2001"
    assert build("tag,date", *rows, period="day", dayfirst=True).times == ("2001-02-01", "2001-02-03")
    assert build("tag,date", *rows, period="day", dayfirst=False).times == ("2001-01-02", "2001-03-02")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("tag,date a,01/02/2001 a,03/02/2002", {}, "row 1: .* day or the month first"),
        ("tag,date a,13/02/2001 a,02/13/2002", {}, "row 1: .* day first, but row 2"),
        ("tag,date a,14-05-01 a,15-06-28", {}, "year first or last"),
        ("tag,date a,2001-02-30 a,2002-02-01", {}, "row 1: .* not a date"),
        ("tag,date a,2001-05-01 a,2001-06-01", {}, "one year.* period="),
        ("tag,year a,2001 a,2002 a,202", {}, "row 3: .* jumps from 202 to 2001"),
        ("tag,year a,2001 a,2002 a,20o3", {}, "row 3: .*'20o3'"),
        ("tag,year a,2001 a,", {}, "row 2: column 'year' has no value"),
        ("tag,year a,2001 ,2002", {}, "row 2: column 'tag' has no value"),
        ("tag,year 9.85E+14,1 a,2", {}, "rounded by a spreadsheet"),
        ("tag,year a,2001 a,2005", {"times": [2001, 2002]}, "row 2: 2005 is not among times"),
        ("tag,year,state a,1,A a,1,B a,2,A", {}, "two states on occasion 1"),
        ("tag,year,dead a,1,0 b,2,1", {}, "row 2: .* no earlier row has it alive"),
        ("tag,year,dead a,1,0 a,1,1 a,2,1 b,2,0", {}, "row 3: .* more than once"),
        ("tag,year,dead a,1,0 a,2,maybe", {}, "neither yes nor no"),
        ("tag,year,lost a,1,1 a,2,0", {}, "row 1: .* not its last live capture"),
        ("tag,year,occasion a,2001,1 a,2002,1 a,2001,2 a,2002,2", {}, "recur in several years"),
        ("tag,session,occasion,dead a,1,1,0 a,2,1,1", {}, "no dead recoveries"),
        ("tag,year a,1 a,2", {"session_by": 3}, "needs dates"),
        ("tag,year a,1 a,2", {"period": "decade"}, "Choose from: year, month, day"),
        ("tag,date a,1801-01-01 a,2101-01-01", {"period": "month"}, "past the limit"),
        ("tag,when a,1 a,2", {}, "columns={'time'"),
        ("who,year a,1 a,2", {}, "columns={'tag'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(table, options, message):
    with pytest.raises(DataError, match=message):
        build(*table.split(), **options)


@pytest.mark.parametrize("header", ["tag,year,state", "tag,year,fate"])
def test_a_row_that_says_not_seen_is_no_capture(header):
    assert build(header, "a,1,alive", "a,2,Not seen", "a,3,alive", "b,2,alive").histories == ["101", "010"]


def test_a_state_of_zero():
    grid = "a,1,1", "a,2,0", "a,3,2", "b,1,0", "b,2,2", "b,3,0"
    with pytest.warns(DataWarning, match="0 was read as not seen"):
        assert build("tag,year,state", *grid).histories == ["102", "020"]
    with pytest.warns(DataWarning, match="0 was read as not seen"):
        assert build("tag,year,state", "a,1,A", "a,2,0", "b,2,B").histories == ["A0", "0B"]
    with pytest.warns(DataWarning, match="0 was read as a capture"), pytest.warns(DataWarning, match="A = 0, B = 1"):
        assert build("tag,year,state", "a,1,0", "a,3,1", "b,2,1").histories == ["A0B", "0B0"]
    with pytest.raises(DataError, match="row 2: the state 0 may mean not seen"):
        build("tag,year,state", *grid[:3], "b,1,1")


def test_an_empty_secondary_occasion_needs_c_fixed_too():
    with pytest.warns(DataWarning, match="nothing was caught in 1:2.* both p and c"):
        build("tag,session,occasion", "a,1,1", "a,1,3", "a,2,1", "a,2,2")


WINTERS = "a,2001-12-20", "a,2002-01-10", "b,2002-01-11", "b,2002-12-15", "a,2003-01-05"


@pytest.mark.parametrize("start", [10, "oct", "15 October", "Dec 15th"])
def test_seasons_over_new_year(start):
    data = build("tag,date", *WINTERS, season_start=start)
    assert (data.times, data.histories) == ((2001, 2002), ["11", "11"])
    data = build("tag,date", *WINTERS, season_start=start, session_by="year")
    assert (data.sessions, data.secondary) == ((2001, 2002), (3, 2))


def test_a_season_that_new_year_cuts_in_two_gets_a_warning():
    with pytest.warns(DataWarning, match="2001-12-20 and 2002-01-10 .* season_start='June'"):
        build("tag,date", *WINTERS)
    assert build("tag,year", "a,1999/00", "a,2000/01").times == (1999, 2000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season_start": "01-10"}, "a day and a month's name"),
        ({"season_start": 13}, "give a month"),
        ({"season_start": 10, "period": "month"}, "gathered into years"),
        ({"season_start": 10, "session_by": 5}, "gathered into years"),
    ],
)
def test_a_season_start_that_is_unclear_or_idle_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        build("tag,date", *WINTERS, **options)


def test_states_from_a_measurement():
    rows = "a,2001-05-02,25", "a,2001-05-01,9.9", "a,2002-05-01,", "a,2002-05-03,10", "b,2002-05-01,20"
    with pytest.warns(DataWarning, match="row 1: .* The first measurement was used"):
        data = build("tag,date,mass", *rows, states_from={"mass": [10, 20]}, covariates=["mass"])
    assert (data.histories, data.covariates["mass"].tolist()) == (["AB", "0C"], [9.9, 20])
    assert data.reading["states"] == {"A": "mass < 10", "B": "10 <= mass < 20", "C": "mass >= 20"}


@pytest.mark.parametrize(
    ("cell", "cuts", "message"),
    [
        ("", [10], "row 2: column 'mass' has no value"),
        ("12 g", [10], "row 2: .* not a measurement"),
        ("-999", [10], "row 2: .* not a measurement"),
        ("12", [20, 10], "rising values"),
    ],
)
def test_a_state_that_cannot_be_cut_is_refused(cell, cuts, message):
    with pytest.raises(DataError, match=message):
        build("tag,year,mass", "a,1,5", f"a,2,{cell}", states_from={"mass": cuts})


def test_units_and_spellings_of_the_sexes_make_no_difference():
    clean = pd.DataFrame({"ring": list(range(20)) * 2, "year": [2020] * 20 + [2021] * 20, "sex": ["♀", "♂"] * 20})
    clean["mass"] = [20 + k / 4 for k in range(40)]
    clean = clean.assign(ring=[*range(20), *range(10), *range(20, 30)])
    messy = clean.assign(
        mass=[f"{x} g" if x != 21 else x for x in clean["mass"]], year=[f"{x}-05-20" for x in clean["year"]]
    )
    messy.loc[[0, 3, 22], "sex"] = "f", "Male ", "female"
    with pytest.warns(DataWarning, match="was read as"):
        data = CaptureHistories.from_captures(messy.rename(columns={"year": "Date caught"}), covariates=["mass"])
    pd.testing.assert_frame_equal(
        data.covariates, CaptureHistories.from_captures(clean, covariates=["mass"]).covariates
    )
    assert (data.reading["units"], data.reading["at_marking"]) == ({"mass": "g"}, {"mass": "10 animals changed"})
    doses = CaptureHistories.from_captures(clean.assign(mass=["5 mg", "10 mg"] * 20))
    assert set(doses.covariates["mass"]) == {"5 mg", "10 mg"}
