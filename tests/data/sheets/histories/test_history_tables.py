import numpy as np
import pandas as pd
import pytest

from bayescmr import CaptureHistories, DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")


def build(columns, /, **options):
    return CaptureHistories.from_frame(pd.DataFrame(columns), **options)


def test_usual_names_are_recognised_and_other_columns_kept():
    data = build(
        {"ID": [7, 8], " Capture History": ["011", "110"], "Freq": [2, -1], "sex": ["F", "M"], "body mass": [1.5, 2]}
        | {"Notes": ["limps", None], "Unnamed: 0": [0, 1], "spare": [None, None]}
    )
    assert (data.histories, data.counts.tolist()) == (["011", "110"], [2, -1])
    assert data.covariates.to_dict("list") == {"sex": ["F", "M"], "body_mass": [1.5, 2]}


def test_categoricals_keep_their_order_and_numbers_can_be_groups():
    columns = {"ch": ["11", "10"], "size": pd.Categorical([1, 2], [2, 1]), "box": [10, 9], "site": [3, 1]}
    assert build(columns, groups=["box"]).groups == {"box": [9, 10], "size": [2, 1], "site": [1, 3]}
    assert build({"ch": ["11", "10"], "SEX": ["f", "m"]}, groups={"sex": ["M", "F"]}).groups == {"sex": ["M", "F"]}


def test_a_count_column_per_group():
    data = build({"ch": ["11", "10"], "Male": [3, 0], "Female": [4, 5]}, groups={"sex": ["Male", "Female"]})
    assert (data.histories, data.counts.tolist()) == (["11", "11", "10"], [3, 4, 5])
    assert data.covariates["sex"].tolist() == ["Male", "Female", "Female"]


def test_columns_can_be_named_and_ignored():
    columns = {"Geschichte": ["A0", "AB"], "Anzahl": [3, 4], "n": [1.5, 2.5], "x": [1, None]}
    data = build(columns, columns={"history": "geschichte", "count": "Anzahl", "ignore": ["x"]})
    assert (data.counts.tolist(), data.covariates.columns.tolist()) == ([3, 4], ["n"])


@pytest.mark.parametrize(
    ("names", "times", "history"),
    [
        ([2001, 2002, 2003], (2001, 2002, 2003), "110"),
        (["y2003", "Y 2001", "y_2002"], (2001, 2002, 2003), "101"),
        (["t10", "t11", "t9"], (9, 10, 11), "011"),
        (["98", "99", "00"], ("98", "99", "00"), "110"),
        (["May", "June", "Jul"], ("May", "June", "Jul"), "110"),
        (["2001-07-01", "2001-05-01", "2001-06-01"], ("2001-05-01", "2001-06-01", "2001-07-01"), "101"),
    ],
)
def test_a_column_per_occasion(names, times, history):
    data = build(dict(zip(names, [[1], [1.0], [False]], strict=True)) | {"male": [1]})
    assert (data.times, data.histories, data.covariates.columns.tolist()) == (times, [history], ["male"])


def test_a_year_without_a_column_is_still_an_occasion():
    columns = {"2001": [1], "2002": [0], "2004": [1]}
    with pytest.warns(DataWarning, match=r"no column for \[2003\]"):
        assert build(columns).histories == ["1001"]
    assert build(columns, intervals=[1, 2]).times == (2001, 2002, 2004)


def test_empty_cells_mean_not_seen_only_where_no_zero_is_written():
    assert build({"t1": [1, np.nan], "t2": [np.nan, 1]}).histories == ["10", "01"]
    with pytest.raises(DataError, match="row 1: column 't2' is empty"):
        build({"t1": [1, 0], "t2": [np.nan, 1]})


def test_histories_as_numbers_are_padded_only_when_asked():
    with pytest.raises(DataError, match="row 2: .* leading zeros.* pad_to=3"):
        build({"ch": [101, 11, 1]})
    assert build({"ch": [101, 11, 1]}, pad_to=4).histories == ["0101", "0011", "0001"]


def test_an_incomplete_column_is_left_out_unless_it_is_declared():
    columns = {"ch": ["11", "10"], "mass": [1.5, None]}
    with pytest.warns(DataWarning, match="row 2: covariate 'mass' has no value.* left out"):
        assert build(columns).covariates.shape == (2, 0)
    assert build(columns, covariates=["mass"]).covariates["mass"].isna().tolist() == [False, True]
    assert build(columns, groups=["mass"]).covariates["mass"].tolist() == ["1.5", "(blank)"]


def test_words_that_differ_in_case_are_one_level_but_short_codes_are_not():
    with pytest.warns(DataWarning, match="'MALE' was read as 'Male'"):
        assert build({"ch": ["11"] * 3, "sex": ["MALE", "Male", "Male"]}).groups == {"sex": ["Male"]}
    with pytest.warns(DataWarning, match="kept apart"):
        assert build({"ch": ["11"] * 2, "genotype": ["Aa", "AA"]}).groups == {"genotype": ["AA", "Aa"]}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"ch": ["11", "10"], "birds": [12, 30]}, {}, "could hold counts or covariates"),
        ({"ch": ["11", "11"], "number": [12, 30]}, {}, "could hold counts"),
        ({"ch": ["11", "11"], "old": [12, -1], "young": [3, 0]}, {}, "could hold counts"),
        ({"ch": ["11", "10"], "old": [12, 1], "young": [3, 0]}, {"groups": ["old", "young"]}, "could hold counts"),
        ({"ch": ["11"], "n": [1], "freq": [2]}, {}, "could each be the count"),
        ({"ch": [10**17 + 1]}, {}, "may have lost digits"),
        ({"ch": ["1.01E+15", "101"]}, {"pad_to": 16}, "turned into a number"),
        ({"ch": ["101.0", "11.0"]}, {"pad_to": 5}, "turned into a number"),
        ({"ch": ["101"]}, {"pad_to": 2}, "longer than pad_to"),
        ({"ch": ["11", None], "n": [1, 1]}, {}, "row 2: column 'ch' has no value"),
        ({"ch": ["11"], "n": ["many"]}, {}, "not a number"),
        ({"ch": ["11"] * 3, "mass": ["1", "2", "3 g"]}, {"covariates": ["mass"]}, "row 3: .*'3 g'"),
        ({"ch": ["11"], "mass": [1]}, {"covariates": ["mas"]}, "Did you mean 'mass'"),
        ({"ch": ["11"], "sex": ["U"]}, {"groups": {"sex": ["M", "F"]}}, "does not list"),
        ({"ch": ["11"]}, {"groups": {"sex": ["M", "F"]}}, "no column 'sex'"),
        ({"ch": ["11"]}, {"columns": {"histroy": "ch"}}, "Did you mean 'history'"),
        ({"a": ["x"], "b": [2]}, {}, "none of the columns"),
        ({"t1": [1], "t2": [1], "wet1": [0], "wet2": [1]}, {}, "could each be the occasions"),
        ({"t1": [1], "tt": [0], "t3": [1]}, {}, "stands among the occasions"),
        ({"t1": [1], "t2": [10]}, {}, "column 't2' is '10'"),
        ({"ch": []}, {}, "no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(columns, options, message):
    with pytest.raises(DataError, match=message):
        build(columns, **options)
