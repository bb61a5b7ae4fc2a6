from math import log

import pytest

from bayescmr import CaptureHistories, DataError, MArray
from bayescmr.data.base import statistics_of
from support import DIPPER_RECAPTURES, DIPPER_RELEASES


def test_the_dipper_m_array():
    data = MArray(DIPPER_RELEASES, DIPPER_RECAPTURES)
    assert (data.n_animals, data.n_occasions, statistics_of(data).effective_sample_size) == (255, 7, 426)
    assert data.m_array()["never"].tolist() == [9, 35, 42, 32, 37, 46]


def test_triangle_square_and_histories_agree():
    forms = MArray([6, 10], [[1, 2], [5]]), MArray([6, 10], [[1, 2], [0, 5]])
    histories = CaptureHistories(["111", "101", "100", "011", "010"], [1, 2, 3, 4, 5])
    assert {statistics_of(data).fingerprint for data in forms} == {statistics_of(histories).fingerprint}


def test_groups_and_recoveries():
    data = MArray({"F": [10, 5], "M": [4, 4]}, None, recoveries={"F": [[2, 1], [1]], "M": [[0, 1], [2]]}, group="sex")
    assert data.groups == {"sex": ["F", "M"]}
    assert data.recovery_array(by="sex").loc["M"].to_numpy().tolist() == [[4, 0, 1, 3], [4, 0, 2, 2]]


def test_saturated_likelihood_is_per_release():
    assert statistics_of(MArray([4], [[1]])).saturated_log_likelihood == pytest.approx(log(1 / 4) + 3 * log(3 / 4))


@pytest.mark.parametrize(
    ("releases", "recaptures", "message"),
    [
        ([2, 5], [[2, 1], [1]], "time 1: 3 animals are seen again, but only 2 were released"),
        ([5], [[2, 1], [1]], "1 releases for 2 rows"),
        ([5, 5], [[2, 1], [1, 1]], "row 2: .* does not fit"),
        ([5, 5], [[2, -1], [1]], "0 or more"),
        ([5, 5], "21", "list of rows"),
        ([0], [[0]], "no animals"),
        ([5], None, "recaptures, recoveries or both"),
        ({"F": [5]}, {"M": [[1]]}, "same groups"),
        ([5], {"M": [[1]]}, "list of rows"),
        ({}, {}, "no groups"),
        ({"F": [5], "M": [5, 5]}, {"F": [[1]], "M": [[1, 1], [1]]}, "differ in size"),
    ],
)
def test_bad_m_arrays_are_refused(releases, recaptures, message):
    with pytest.raises(DataError, match=message):
        MArray(releases, recaptures)


def test_a_summary_has_no_sessions_or_recoveries_to_show():
    data = MArray([4], [[1]])
    with pytest.raises(DataError, match="needs the histories"):
        data.m_array(secondary=[1, 1])
    with pytest.raises(DataError, match="no dead recoveries"):
        data.recovery_array()


@pytest.mark.parametrize(
    ("releases", "recaptures", "recoveries", "message"),
    [
        ([50] * 3, [[10, 5, 2], [10, 5], [10]], [[1, 1, 1, 1]], "recoveries has 1 row, but 3 releases"),
        ([50] * 3, [[10, 5]], [[1, 1, 1], [1, 1], [1]], "recaptures has 1 row, but 2 releases"),
        ({"F": [50]}, {"F": [[10]], "M": [[9]]}, None, "Group 'M' has an m-array but no releases"),
    ],
)
def test_what_one_table_lacks_is_not_taken_for_zeros(releases, recaptures, recoveries, message):
    with pytest.raises(DataError, match=message):
        MArray(releases, recaptures, recoveries=recoveries)
