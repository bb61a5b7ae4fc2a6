"""``history_tests`` on each kind of data."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescmr as cmr
from support import DIPPER_RECAPTURES, DIPPER_RELEASES

NUMBERS = ["statistic", "df", "p_value", "signed"]


def every_history(n_times, symbols="01"):
    return [history for history in map("".join, product(symbols, repeat=n_times)) if history.strip("0")]


def arbitrary_counts(histories, seed=0):
    return np.random.default_rng(seed).integers(1, 30, len(histories)).astype(float)


HISTORIES = every_history(6)
COUNTS, OTHER_COUNTS = arbitrary_counts(HISTORIES), arbitrary_counts(HISTORIES, 1)


def run(histories=HISTORIES, counts=COUNTS, by=None, **keywords):
    return cmr.history_tests(cmr.CaptureHistories(histories, counts, **keywords), by=by)


def assert_same(left, right):
    assert left.df.sum() > 0
    pd.testing.assert_frame_equal(left[NUMBERS], right[NUMBERS])


def two_groups(histories, counts, by=None):
    half = len(histories) // 2
    return run(histories, counts, by, covariates={"sex": ["F"] * half + ["M"] * half})


def test_the_table_has_the_tests_and_their_sums():
    table = run()
    assert table.index.tolist() == ["3.SR", "3.Sm", "2.CT", "2.CL", "TEST 2", "TEST 3", "total"]
    assert table.columns.tolist() == [*NUMBERS, "note"]
    assert table.df.tolist() == [4, 6, 3, 3, 6, 10, 16]
    sr, sm, ct, cl, *sums = table.statistic
    assert sums == pytest.approx([ct + cl, sr + sm, sr + sm + ct + cl])
    assert table.p_value.tolist() == pytest.approx(stats.chi2.sf(table.statistic, table.df))
    assert table.note["total"].startswith(f"c-hat = {table.statistic['total'] / 16:.2f}")


def test_a_lost_animal_is_a_recapture_but_not_a_release():
    table = run(["111", "111", "110", "110", "011", "010", "010"], [20, -10, 10, -50, 15, 25, -7])
    expected = stats.chi2_contingency([[30, 10], [15, 25]], correction=False).statistic
    assert table.loc["3.SR", ["statistic", "signed"]].tolist() == pytest.approx([expected, expected**0.5])
    assert table.df.tolist() == [1, 0, 0, 0, 0, 1, 1]
    assert table.loc["2.CT", ["p_value", "note"]].tolist() == [1, "too few animals or occasions to test"]


def test_groups_are_tested_apart_and_summed():
    arguments = HISTORIES * 2, [*COUNTS, *OTHER_COUNTS]
    apart, parts = two_groups(*arguments, by="group"), two_groups(*arguments, by="occasion")
    assert_same(apart.loc["F"], run())
    assert_same(apart.loc["M"], run(counts=OTHER_COUNTS))
    summed = two_groups(*arguments)
    assert summed.statistic.tolist() == pytest.approx((apart.statistic["F"] + apart.statistic["M"]).tolist())
    assert summed.signed["2.CT"] == pytest.approx(parts.signed["2.CT"].sum() / 6**0.5)
    assert parts[parts.group == "M"].statistic.sum() == pytest.approx(apart.statistic["M", "total"])


def test_empty_groups_and_individual_covariates_change_nothing():
    covariates = {"site": pd.Categorical(["b"] * len(COUNTS), ["a", "b"]), "mass": np.arange(len(COUNTS)) / 7}
    assert_same(run(covariates=covariates), run())
    assert run(covariates=covariates, by="group").df.xs("total", level="test").to_dict() == {"a": 0, "b": 16}


def test_components_are_labelled_with_groups_times_and_states():
    histories = every_history(4, "0AB")
    groups = {"sex": ["F"] * len(histories), "site": ["north"] * len(histories)}
    parts = run(histories, arbitrary_counts(histories), "occasion", covariates=groups, times=[1990, 1991, 1992, 1993])
    assert parts.loc["WBWA", ["group", "occasion", "state", "method"]].to_numpy().tolist() == [
        ["F, north", year, state, "Pearson"] for year in (1991, 1992) for state in "AB"
    ]
    assert parts.loc["M.ITEC", ["occasion", "state", "df", "method"]].tolist() == [1991, "", 4, "mixture"]


@pytest.mark.parametrize("n_states", [1, 2])
def test_expected_counts_fit_exactly(n_states):
    random, histories = np.random.default_rng(0), every_history(5, "012"[: n_states + 1])
    moves = 0.8 * (0.6 * np.eye(n_states) + 0.4 * random.dirichlet(np.ones(n_states), (5, n_states)))
    p = random.uniform(0.3, 0.6, (5, n_states))

    def chance(history):
        first = len(history) - len(history.lstrip("0"))
        alive, dead = np.eye(n_states)[int(history[first]) - 1], 0
        for time in range(first + 1, 5):
            seen = np.arange(n_states) + 1 == int(history[time])
            dead = 0 if seen.any() else dead + 0.2 * alive.sum()
            alive = alive @ moves[time] * (seen * p[time] if seen.any() else 1 - p[time])
        return alive.sum() + dead

    table = run(histories, [1e6 * chance(history) for history in histories])
    assert (table.df > 0).all()
    assert table.statistic.max() < 1e-6


def test_a_state_that_nobody_returns_to_is_not_a_base():
    young = [history.replace("1", "J", 1) for history in HISTORIES]
    table = run(HISTORIES + young, [*COUNTS, *OTHER_COUNTS], states=["1", "J"], by="occasion")
    assert table.df["M.ITEC"].tolist() == [2, 2, 2]


def with_dot(histories, position):
    return [history[:position] + "." + history[position:] for history in histories]


@pytest.mark.parametrize("position", [0, 1, 3, 6])
def test_an_unsampled_occasion_is_skipped(position):
    assert_same(run(with_dot(HISTORIES, position)), run())


def test_animals_with_other_sampling_ahead_are_not_compared():
    arguments = with_dot(HISTORIES, 5) + with_dot(HISTORIES, 6), [*COUNTS, *OTHER_COUNTS]
    assert_same(run(*arguments), two_groups(*arguments))
    assert "sampled on the same later occasions" in run(*arguments).note["total"]


@pytest.mark.parametrize("filler", "0.")
@pytest.mark.parametrize("recovered", [False, True])
def test_what_is_written_after_an_animal_has_left_does_not_matter(filler, recovered):
    def tested(histories, gone):
        if recovered:
            recoveries = [None] * len(COUNTS) + [(history.rindex("1") + 1, 1) for history in gone]
            return run(histories + gone, [*COUNTS, 40, 30], recoveries=recoveries)
        return run(histories + gone, [*COUNTS, -40, -30])

    gone = ["111", "1001"]
    expected = tested(HISTORIES, [history.ljust(6, "0") for history in gone])
    assert_same(tested(with_dot(HISTORIES, 5), [history.ljust(7, filler) for history in gone]), expected)


def test_a_recovered_animal_counts_as_never_caught_again():
    table = run(recoveries=[(history.rindex("1") + 1, 1) if history[1] == "1" else None for history in HISTORIES])
    assert_same(table, run())
    assert "live captures only" in table.note["total"]


def test_a_robust_design_is_tested_on_its_sessions():
    within = [
        history.replace("0", "00").replace("1", ["10", "01", "11"][row % 3]) for row, history in enumerate(HISTORIES)
    ]
    assert_same(run(within, secondary=[2] * 6), run())
    assert_same(cmr.history_tests(cmr.CaptureHistories(within, COUNTS), secondary=[2] * 6), run())
    away = run(within, COUNTS * [9 if "1001" in history else 1 for history in HISTORIES], secondary=[2] * 6)
    assert 'emigration="markovian"' in away.note["2.CT"]


def test_an_m_array_gets_test_2():
    cells = cmr.CaptureHistories(HISTORIES, COUNTS).m_array()
    table = cmr.history_tests(cmr.MArray(cells.released, cells.iloc[:, 1:-1]))
    assert table.index.tolist() == ["2.CT", "2.CL", "TEST 2", "total"]
    assert_same(table.iloc[:3], run().iloc[2:5])
    assert "need the histories" in table.note["total"]


def test_the_dipper_m_array_gives_fishers_p_values():
    table = cmr.history_tests(cmr.MArray(DIPPER_RELEASES, DIPPER_RECAPTURES), by="occasion").loc["2.CT"]
    by_hand = [[[2, 0], [24, 1]], [[1, 0], [34, 2]], [[2, 0], [45, 3]], [[1, 2], [51, 0]]]
    assert table.p_value.tolist() == pytest.approx([stats.fisher_exact(cells).pvalue for cells in by_hand])


def test_a_test_that_could_not_fail_has_no_p_value_and_says_why():
    table = run(["111", "110", "011", "010"], [1, 1, 1, 2])
    assert table.df["total"] == 1 and table.p_value[["3.SR", "TEST 3", "total"]].isna().all()
    assert table.note[["3.SR", "TEST 3", "total"]].str.contains("no outcome could be significant").all()


@pytest.mark.parametrize("histories", [["1000", "0100", "0010"], ["0001"], ["A000", "0B00"], ["1111"]])
def test_data_without_contrasts_have_no_degrees_of_freedom(histories):
    table = run(histories, None)
    assert (table.df == 0).all()
    assert table.note["total"] == "too few animals or occasions to test"


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (cmr.CaptureHistories(["11", "10"]), {}, "at least 3 occasions, and these data have 2"),
        (cmr.CaptureHistories(["1101", "1000"]), {"secondary": [2, 2]}, "at least 3 sessions"),
        (cmr.MArray([20, 30], [[5, 2], [9]]), {}, "an m-array need at least 4 occasions"),
        (cmr.MArray([50, 50], None, recoveries=[[5, 2, 1, 1], [4, 3, 1]]), {}, "only dead recoveries"),
        (cmr.CaptureHistories(["111"]), {"by": "groups"}, "Did you mean 'group'"),
        ("dipper.inp", {}, "needs capture data, not a str"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_a_reason(data, keywords, message):
    with pytest.raises(cmr.DataError, match=message):
        cmr.history_tests(data, **keywords)
