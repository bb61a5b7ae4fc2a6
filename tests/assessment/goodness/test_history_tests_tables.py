"""Single tables: their tests, their pooling and the mixture fit."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bayescmr.assessment.goodness.history_tests.independence import add, independence
from bayescmr.assessment.goodness.history_tests.mixtures import fit_mixtures, mixture_test
from bayescmr.assessment.goodness.history_tests.null import calibrate
from bayescmr.assessment.goodness.history_tests.pooling import pool_ends, pool_smallest


def tables(rows, columns):
    return arrays(float, st.tuples(rows, columns), elements=st.integers(0, 25), fill=st.nothing())


@given(arrays(float, (2, 2), elements=st.integers(1, 12), fill=st.nothing()))
def test_a_two_by_two_table_agrees_with_scipy(table):
    result, pearson = independence(table), stats.chi2_contingency(table, correction=False)
    sparse = pearson.expected_freq.min() < 2
    assert result.methods == {"Fisher" if sparse else "Pearson"}
    assert result.p_value == pytest.approx((stats.fisher_exact(table.astype(int)) if sparse else pearson).pvalue)


def with_the_same_margins(table):
    (row, _), (column, _), n = table.sum(axis=1), table.sum(axis=0), table.sum()
    for first in range(int(max(0, row + column - n)), int(min(row, column)) + 1):
        other = np.array([[first, row - first], [column - first, n - row - column + first]])
        yield independence(other).statistic, stats.hypergeom.pmf(first, n, row, column)


@pytest.mark.parametrize("dense", [[], [[[30.0, 20, 25], [15, 32, 20]]]], ids=["alone", "with a large table"])
def test_a_sum_of_sparse_tables_has_the_mid_p_of_all_their_outcomes(dense):
    small = np.array([[[2.0, 1], [3, 20]], [[1, 0], [4, 12]], [[1, 0], [4, 12]], [[6, 2], [3, 9]]])
    result = add(independence(np.array(table)) for table in [*small, *dense])
    outcomes = np.array(list(product(*map(list, map(with_the_same_margins, small)))))
    sums, chances = outcomes[..., 0].sum(axis=1), outcomes[..., 1].prod(axis=1)
    mean = 2 * 142 / 141 * len(dense)
    if dense:
        passing = stats.chi2.sf(result.statistic - sums, 2, scale=mean / 2)
    else:
        passing = np.where(np.isclose(sums, result.statistic), 0.5, sums > result.statistic)
    found = calibrate(result)
    assert found.p_value == pytest.approx(chances @ passing, rel=0.01)
    assert found.c_hat == pytest.approx(result.statistic / (chances @ sums + mean))
    assert found.p_value < result.p_value / 2


def test_a_table_that_could_never_be_significant_has_no_p_value():
    assert np.isnan(calibrate(independence(np.array([[1.0, 0], [1, 3]]))).p_value)


def test_fisher_stays_finite_on_a_million_animals():
    result = independence(np.array([[1000.0, 0], [0, 999_000]]))
    assert result.methods == {"Fisher"}
    assert np.log(2) + stats.norm.logsf(result.signed) == pytest.approx(stats.hypergeom.logpmf(1000, 10**6, 1000, 1000))


def test_a_sparse_table_of_fractions_is_rounded():
    assert independence(np.array([[2.9, 0.2], [0.1, 8.3]])).p_value == pytest.approx(1 / 165)
    assert independence(np.array([[0.3, 0.1], [20, 80]])).df == 0


def test_columns_in_time_order_merge_with_their_neighbours():
    table = np.array([[1.0, 20, 15, 6, 1, 0], [0, 25, 10, 4, 1, 1]])
    assert pool_ends(table).tolist() == [[21, 15, 7], [25, 10, 6]]


@given(tables(st.integers(2, 6), st.integers(2, 8)))
def test_pooling_loses_nobody_and_leaves_only_two_by_two_tables_sparse(table):
    for whole, pooled in (table, pool_smallest(table)), (table[:2], pool_ends(table[:2])):
        assert pooled.sum() == whole.sum()
        assert pooled.shape == (2, 2) or pooled.sum(axis=0).min() * pooled.sum(axis=1).min() >= 2 * pooled.sum()


@given(tables(st.just(6), st.integers(6, 9)))
def test_bases_are_never_merged(table):
    pooled = pool_smallest(table, 3)
    assert min(pooled.shape) >= 4
    assert pooled[-3:].sum(axis=1).tolist() == table[-3:].sum(axis=1).tolist()


def test_exact_mixtures_fit_exactly():
    bases = np.array([[50.0, 10, 30, 10], [5, 60, 10, 25]])
    result = mixture_test(np.array([[0.3, 0.7], [1.6, 0.4]]) @ bases, bases)
    assert (result.statistic, result.df) == (pytest.approx(0, abs=1e-9), 4)


def test_a_row_beyond_the_bases_is_pooled_with_the_nearest():
    table = np.array([[90.0, 5, 5], [60, 20, 20], [10, 45, 45]])
    expected, weights = fit_mixtures(table, 2)
    assert weights == pytest.approx(np.array([[1, 0]]), abs=1e-6)
    assert expected == pytest.approx(np.array([[75, 12.5, 12.5], [75, 12.5, 12.5], [10, 45, 45]]))


def test_with_one_base_the_mixture_test_is_the_test_of_independence():
    table = np.array([[30.0, 12, 9], [14, 20, 7], [40, 31, 25]])
    result, expected = mixture_test(table[:2], table[2:]), stats.chi2_contingency(table)
    assert (result.statistic, result.df) == (pytest.approx(expected.statistic), expected.dof)


def test_an_empty_base_leaves_nothing_to_test():
    assert mixture_test(np.full((2, 4), 9.0), np.array([[9.0, 9, 9, 9], [0, 0, 0, 0]])).df == 0
