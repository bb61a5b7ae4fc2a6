from math import log

import numpy as np
import pandas as pd
import pytest

from bayescmr import CaptureHistories, DataError, DataWarning
from bayescmr.core.arrays import pool_rows
from bayescmr.data.base import statistics_of


def test_m_array_counts_each_release_and_its_next_capture():
    table = CaptureHistories(["111", "101", "100", "011", "010", "001"], [1, 2, 3, 4, 5, 6]).m_array()
    assert table.columns.tolist() == ["released", 2, 3, "never"]
    assert table.to_numpy().tolist() == [[6, 1, 2, 3], [10, 0, 5, 5]]


def test_m_array_keeps_states_and_groups_apart():
    data = CaptureHistories(
        ["AB", "A0", "BB", "AA"], [1, 2, 3, 4], covariates={"sex": list("FFFM")}, times=[2001, 2002]
    )
    table = data.m_array(by="sex")
    assert table.columns.tolist() == ["released", "2002 A", "2002 B", "never"]
    assert table.index.tolist() == [("F", 2001, "A"), ("F", 2001, "B"), ("M", 2001, "A")]
    assert table.to_numpy().tolist() == [[3, 0, 1, 2], [3, 0, 3, 0], [4, 4, 0, 0]]


def test_a_loss_is_recaptured_but_not_released_and_cancels_nothing():
    data = CaptureHistories(["110", "110", "100"], [5, -2, -1])
    assert (data.n_animals, data.n_lost) == (8, 3)
    assert data.m_array().to_numpy().tolist() == [[7, 7, 0, 0], [5, 0, 0, 5]]
    assert statistics_of(data).effective_sample_size == 12


def test_recovery_array_starts_from_the_last_release():
    data = CaptureHistories(["1100", "1001", "1011", "1000", "0011"], [1, 2, 3, 4, 5], ldld=True)
    assert data.recoveries == [(1, "1"), (2, "1"), (2, "1"), None, (2, "1")]
    assert data.recovery_array().to_numpy().tolist() == [[10, 1, 2, 4], [8, 0, 8, 0]]


def test_a_recovery_before_a_capture_is_dropped_with_a_warning_at_the_callers_line():
    with pytest.warns(DataWarning, match="row 2: recovered dead before") as caught:
        data = CaptureHistories(["A00", "0AA"], recoveries=[(1, 2), (1, 2)])
    assert data.recoveries == [(1, "2"), None]
    assert caught[0].filename == __file__


def test_session_patterns_end_at_a_loss():
    data = CaptureHistories(["1001", "1100", "0010"], [2, 3, -1], secondary=[2, 2])
    assert set(data.session_patterns().itertuples(index=False, name=None)) == {
        (1, "new", "11", 3),
        (1, "new", "10", 2),
        (2, "new", "1.", 1),
        (2, 1, "01", 2),
    }
    assert statistics_of(data).effective_sample_size == 10


def test_a_release_before_only_dots_is_not_in_the_sample_size():
    stats = statistics_of(CaptureHistories(["11.", "111"]))
    assert stats.effective_sample_size == 3
    assert stats.unsampled.sum() == 1


@pytest.mark.parametrize(
    ("histories", "counts", "expected"),
    [
        (["11", "10", "01"], [1, 3, 9], log(1 / 4) + 3 * log(3 / 4)),
        ([".11", "010"], [1, 1], 2 * log(1 / 2)),
        (["1.1", "100"], [1, 1], 0),
        (["110", "110", "111", "100"], [-2, 1, 1, 4], 8 * log(1 / 2) + 2 * log(1 / 2)),
    ],
    ids=["per cohort", "dot before marking", "other sampling", "losses are conditioned on"],
)
def test_saturated_likelihood(histories, counts, expected):
    assert statistics_of(CaptureHistories(histories, counts)).saturated_log_likelihood == pytest.approx(expected)


def test_pooled_and_expanded_rows_have_one_fingerprint():
    pooled, expanded = CaptureHistories(["11", "10"], [2, 1]), CaptureHistories(["10", "11", "11"])
    assert statistics_of(pooled).fingerprint == statistics_of(expanded).fingerprint
    assert statistics_of(pooled).fingerprint != statistics_of(CaptureHistories(["11", "10"])).fingerprint


def test_subset_drop_and_merge_states_make_new_data():
    data = CaptureHistories(["AB", "B0"], [1, 2], covariates={"sex": ["F", "M"], "site": ["x", "y"], "mass": [3, 4]})
    assert data.subset(sex="M").covariates.to_numpy().tolist() == [["M", "y", 4.0]]
    assert data.drop("mass", "site").covariates.columns.tolist() == ["sex"]
    assert data.merge_states().histories == ["11", "10"]
    with pytest.raises(DataError, match="No animal has"):
        data.subset(sex="M", site="x")
    with pytest.raises(DataError, match="Did you mean 'mass'"):
        data.drop("mas")
    with pytest.raises(AttributeError, match="immutable"):
        data.times = (3, 4)


def test_multistate_data_with_sessions_can_be_shown():
    assert "in 2 sessions, states A B" in repr(CaptureHistories(["AB0A"], secondary=[2, 2]))


@pytest.mark.parametrize(
    ("histories", "options", "message"),
    [
        ([], {}, "no histories"),
        ("101", {}, "as a list"),
        (pd.DataFrame({"ch": ["10"]}), {}, "from_frame"),
        (["10", "00"], {}, "row 2: .* no live capture"),
        (["10", "01", "101"], {}, "row 3: .* most have 2"),
        (["10", 11], {}, "row 2: .* not text"),
        (["1?"], {}, "character '\\?'"),
        (["10"], {"counts": [np.nan]}, "not a number of animals"),
        (["10"], {"counts": [0]}, "every count is 0"),
        (["10", "11"], {"covariates": {"mass": [1, float("inf")]}}, "row 2: covariate 'mass' has no value"),
        (["101"], {"ldld": True}, "two characters per occasion"),
        (["1101"], {"ldld": True}, "more than once"),
        (["1100"], {"ldld": True, "counts": [-1]}, "both lost on capture"),
        (["10"], {"recoveries": [(3, 1)]}, "interval from 1 to 2"),
        (["101"], {"secondary": [2, 2]}, "add up to"),
        (["101"], {"intervals": "11"}, "2 positive numbers"),
        (["101"], {"times": [1, 1, 2]}, "3 different labels"),
        (["101"], {"times": 3}, "as a list"),
        (["1" * 2001], {}, "past the limit of 2,000"),
        (["1" * 202], {"secondary": [201, 1]}, "past the limit of 200"),
    ],
)
def test_bad_histories_are_refused(histories, options, message):
    with pytest.raises(DataError, match=message):
        CaptureHistories(histories, **options)


def test_pool_rows_numbers_rows_as_numpy_does_however_wide_they_are():
    table = np.random.default_rng(1).integers(-1, 3, (40, 150))[np.arange(120) % 40]
    key, first = pool_rows(table.T, len(table))
    _, index, inverse = np.unique(table, axis=0, return_index=True, return_inverse=True)
    assert (key.tolist(), first.tolist()) == (inverse.tolist(), index.tolist())
