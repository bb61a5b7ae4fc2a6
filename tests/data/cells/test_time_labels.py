"""The order and spacing that labels give to occasions, and columns that could be taken for something else."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr import CaptureHistories, DataError, DataWarning
from bayescmr.data.base import statistics_of
from bayescmr.design.covariates.timing import intervals_from_labels

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
ROWS = ["1100", "0111", "1010", "1000", "1111", "0110", "1001"]
CELLS = np.array([list(row) for row in ROWS])
UNEVEN = "unevenly spaced, but every interval was taken as 1"


def table(names, order=range(4), cells=CELLS, **more):
    return pd.DataFrame(cells, columns=names.split("|")).iloc[:, list(order)].assign(**more)


def doubt(data, secondary=None):
    return intervals_from_labels(statistics_of(data, secondary))[1]


EVEN = [
    "20/05/2021|27/05/2021|03/06/2021|10/06/2021",
    "5/20/2021|5/27/2021|6/3/2021|6/10/2021",
    "Apr-21|May-21|Jun-21|Jul-21",
    "Nov 2020|Dec 2020|Jan 2021|Feb 2021",
    "X2004.06.01|X2005.06.01|X2006.06.01|X2007.06.01",
    "2018Q3|2018Q4|2019Q1|2019Q2",
    "H2 2018|H1 2019|H2 2019|H1 2020",
    "2020-W52|2020-W53|2021-W01|2021-W02",
    "1998/99|1999/00|2000/01|2001/02",
    "20210501|20210601|20210701|20210801",
    "30-Dec-2020|31-Dec-2020|1-Jan-2021|2-Jan-2021",
]


@pytest.mark.parametrize("names", EVEN)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [1, 3, 0, 2]])
def test_columns_are_put_in_order_of_time(names, order):
    data = CaptureHistories.from_frame(table(names, order))
    assert (data.histories, "|".join(map(str, data.times)), doubt(data)) == (ROWS, names, "")
    assert ("reordered" in data.reading) == (order != sorted(order))


@pytest.mark.parametrize(
    "names", ["Nov|Dec|Jan|Feb", "m11|m12|m1|m2", "98|99|00|01", "s1_1|s1_2|s2_1|s2_2", "d1_s1|d2_s1|d1_s2|d2_s2"]
)
def test_labels_that_come_round_again_stay_as_they_are(names):
    data = CaptureHistories.from_frame(table(names))
    assert (data.histories, doubt(data)) == (ROWS, "")


def test_an_order_that_the_headers_leave_open_is_not_guessed():
    with pytest.raises(DataError, match="not seem to be in order of time"):
        CaptureHistories.from_frame(table("Apr|May|Jun|Jul", [0, 3, 2, 1]))
    listed = {"occasions": ["Apr", "May", "Jun", "Jul"]}
    assert CaptureHistories.from_frame(table("Apr|May|Jun|Jul", [0, 3, 2, 1]), columns=listed).histories == ROWS
    with pytest.warns(DataWarning, match="may be out of order"):
        CaptureHistories.from_frame(table("01/05/2021|01/06/2021|08/05/2021|08/06/2021"))
    with pytest.warns(DataWarning, match="may be out of order"):
        CaptureHistories.from_frame(table("Jun-21|Jul-21|Apr-21|May-21"))


def test_day_numbers_are_sorted_and_their_differences_are_the_intervals():
    with pytest.warns(DataWarning, match="taken as their differences"):
        data = CaptureHistories.from_frame(table("day1|day2|day10|day11", [0, 2, 3, 1]))
    assert (data.histories, intervals_from_labels(statistics_of(data))[0]) == (ROWS, (1, 8, 1))


@pytest.mark.parametrize(
    "names",
    [
        "Jan|Feb|Jun|Jul",
        "Nov|Dec|Mar|Apr",
        "Jan-21|Feb-21|Jun-21|Jul-21",
        "X2021.01.01|X2021.02.01|X2021.06.01|X2021.07.01",
        "15/01/2021|15/02/2021|15/06/2021|15/07/2021",
        "2001/02|2002/03|2005/06|2006/07",
        "98|99|02|03",
    ],
)
def test_gaps_raise_a_doubt(names):
    assert UNEVEN in doubt(CaptureHistories.from_frame(table(names)))


@pytest.mark.parametrize(
    ("times", "uneven"),
    [
        ([f"2021-{month:02}-0{day}" for month in (1, 2, 8) for day in (1, 2)], True),
        ([f"2021-{month:02}-0{day}" for month in (1, 2, 3) for day in (1, 2)], False),
        ([1, 2, 31, 32, 211, 212], True),
        ([1, 2, 31, 32, 61, 62], False),
    ],
)
def test_uneven_sessions_raise_a_doubt(times, uneven):
    data = CaptureHistories(["101101", "011010"], times=times, secondary=[2, 2, 2])
    assert (UNEVEN in doubt(data)) == uneven
    assert (UNEVEN in doubt(CaptureHistories(data.histories, times=times), [2, 2, 2])) == uneven


def test_occasions_that_are_only_counted_say_nothing_of_the_sessions():
    assert doubt(CaptureHistories(["101101", "011010"], secondary=[1, 3, 2])) == ""


def test_the_doubt_about_dated_sessions_reaches_the_fit_unless_there_are_intervals():
    study = cmr.simulate([60] * 3, phi=0.8, p=0.5, secondary=[2] * 3, seed=1)
    dates = [f"2021-{month:02}-0{day}" for month in (1, 2, 8) for day in (1, 2)]
    animals = enumerate(np.repeat(study.histories, study.counts.astype(int)))
    rows = [(tag, dates[k], k // 2 + 1) for tag, history in animals for k in range(6) if history[k] == "1"]
    with pytest.warns(DataWarning, match=r"start \[31, 181\] days apart"):
        data = CaptureHistories.from_captures(pd.DataFrame(rows, columns=["tag", "date", "session"]))
    for intervals in None, [1, 6]:
        fit = cmr.RobustDesign(data, p="~1", emigration="none", intervals=intervals).fit()
        assert any(UNEVEN in text for text in fit.doubts) == (intervals is None)


def test_a_deck_refuses_the_intervals_of_uneven_years(tmp_path):
    robust = CaptureHistories(["101101", "011010"], secondary=[2] * 3, sessions=[2001, 2002, 2005])
    for data, format in (robust, "rdsurviv"), (CaptureHistories(["ABA", "BB0"], times=[2001, 2002, 2005]), "mssrvrcv"):
        with pytest.raises(DataError, match="cannot hold the unequal intervals"):
            cmr.write(data, tmp_path / "a.in", format=format)


@pytest.mark.parametrize(
    "names",
    [
        "2001 (pilot)|2002|2003|2004",
        "2001|2002|2003|2004 partial",
        "marked|recap1|recap2|recap3",
        "y|y.1|y.2|y.3",
        "pilot 2001|2002|2003|2004",
        "May|Jun|Jul|Aug (wet)",
        "t1|t2|t3|final",
    ],
)
def test_an_occasion_with_another_kind_of_header_is_no_covariate(names):
    with pytest.raises(DataError, match="stands among the occasions"):
        CaptureHistories.from_frame(table(names))
    assert CaptureHistories.from_frame(table(names), columns={"occasions": names.split("|")}).histories == ROWS


def test_a_year_with_a_footnote_mark_heads_an_occasion(tmp_path):
    table("2001|2002|2003|2004*", id=list("abcdefg")).to_csv(tmp_path / "a.csv", index=False)
    data = cmr.read(tmp_path / "a.csv")
    assert (data.histories, data.times) == (ROWS, (2001, 2002, 2003, 2004))


def test_flags_beside_the_occasions_stay_covariates():
    data = CaptureHistories.from_frame(table("2001|2002|2003|2004*", bred2001=CELLS[:, 0], male=CELLS[:, 1]))
    assert (data.histories, list(data.covariates)) == (ROWS, ["bred2001", "male"])


@pytest.mark.parametrize("less", [0, 1])
def test_a_number_of_captures_is_no_frequency(less):
    frame = table("t1|t2|t3|t4", id=list("abcdefg"), n=(CELLS == "1").sum(axis=1) - less)
    with pytest.warns(DataWarning, match="holds the number of (re)?captures"):
        assert CaptureHistories.from_frame(frame).n_animals == 7
    assert CaptureHistories.from_frame(frame, columns={"count": "n"}).n_animals == frame["n"].sum()
    with pytest.warns(DataWarning, match="each row has a tag"):
        CaptureHistories.from_frame(frame.assign(n=[5, 1, 7, 7, 2, 1, 9]))


@pytest.mark.parametrize(("yes", "no"), ["YN", "tf"])
def test_yes_and_no_are_not_states(yes, no):
    cells = np.where(CELLS == "1", yes, no)
    assert CaptureHistories.from_frame(table("t1|t2|t3|t4", cells=cells)).histories == ROWS
    assert CaptureHistories.from_frame(pd.DataFrame({"ch": map("".join, cells)})).histories == ROWS
    assert CaptureHistories.from_frame(pd.DataFrame({"t1": [yes, "0"], "t2": [no, no]})).states == (no, yes)


def test_merging_sessions_warns_that_their_uneven_starts_are_lost():
    data = cmr.CaptureHistories(["101010", "100110"], times=[1, 2, 31, 32, 211, 212], secondary=[2, 2, 2])
    with pytest.warns(cmr.DataWarning, match="uneven times"):
        data.merge_sessions()
