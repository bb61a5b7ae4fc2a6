"""Dates without separators, in headers and in cells, and the time of day."""

import pandas as pd
import pytest
from known_study import (
    CAPTURES,
    DATES,
    TRUTH,
    WIDE,
    offered,
    quietly,
    tally,
    without_doubt,
)

import bayescmr as cmr

read = cmr.CaptureHistories.from_captures


@pytest.mark.parametrize(
    "headers",
    [
        "2805 0406 1106 0207 0907 0108",
        "1115 1201 1215 105 120 203",
        "0519 0919 0520 0920 0521 0921",
        "9798 9899 9900 0001 0102 0203",
    ],
)
def test_headers_that_are_in_order_as_dates_are_not_sorted(headers):
    data = quietly(cmr.CaptureHistories.from_frame, WIDE.set_axis(headers.split(), axis=1))
    assert tally(data) == TRUTH


def test_shuffled_headers_are_sorted_only_if_they_have_one_order():
    shuffled = [2, 0, 5, 1, 4, 3]
    assert tally(without_doubt(cmr.CaptureHistories.from_frame, WIDE.iloc[:, shuffled])) == TRUTH
    sheet = WIDE.set_axis(["2805", "0406", "1106", "0207", "0907", "0108"], axis=1).iloc[:, shuffled]
    assert TRUTH in map(tally, offered(cmr.CaptureHistories.from_frame, sheet, "in order of time"))


@pytest.mark.parametrize(("form", "back"), [("%y%m%d", 12), ("%y%m%d", 17), ("%m%d%y", 0), ("%d%m%y", 0)])
def test_dates_that_lost_a_leading_zero_are_refused_with_their_format(form, back):
    sheet = CAPTURES[["tag"]].assign(date=(DATES - pd.DateOffset(years=back)).dt.strftime(form).astype(int))
    assert TRUTH in map(tally, offered(read, sheet, "how the dates are written"))


@pytest.mark.parametrize("codes", [None, {"date": "day numbers"}])
def test_a_spreadsheets_day_numbers_are_still_dates(codes):
    sheet = CAPTURES[["tag"]].assign(date=(DATES - pd.Timestamp("1899-12-30")).dt.days)
    assert tally(without_doubt(read, sheet, codes=codes)) == TRUTH
    assert without_doubt(read, sheet[DATES.dt.year < 2018], codes=codes).times == (2015, 2016, 2017)


def test_the_time_of_day_is_no_rival_to_the_occasion():
    sheet = CAPTURES[["tag"]].assign(occasion=CAPTURES["year"] - 2014, time=30000 + CAPTURES.index * 977 % 9000)
    assert tally(without_doubt(read, sheet)) == TRUTH
