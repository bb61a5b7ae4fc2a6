"""A parameter that varies in two ways is laid out across the page, with each number in its right cell."""

import pytest

import bayescmr as cmr
from bayescmr.reporting.documents.latex import latex_table
from bayescmr.reporting.tables.crosstabs import crosstabs


def grid(table):
    return {column.header: column.cells for column in table.columns}


def is_in(cell, row):
    value = cell.partition(" ")[0]
    return value == f"{row['estimate'].item():.{len(value) - 2}f}"


@pytest.fixture(scope="module")
def colonies():
    psi = [[0.7, 0.2, 0.1], [0.3, 0.6, 0.1], [0.05, 0.15, 0.8]]
    data = cmr.simulate([[200] * 3] * 4, phi=[0.8, 0.6, 0.7], p=0.7, psi=psi, seed=1)
    return cmr.Multistate(data, phi="~state + time", psi="~state:to_state + time").fit(starts=1).estimates


def test_states_head_the_columns_under_their_labels(colonies):
    tables = crosstabs(colonies, {"state": "Colony", "A": "North"})
    assert list(tables) == ["phi", "psi"]
    assert list(cells := grid(tables["phi"])) == ["Occasion", "North", "Colony B", "Colony C"]
    assert is_in(cells["Colony B"][2], colonies.query("parameter == 'phi' and state == 'B' and time == 3"))


def test_transitions_are_a_matrix_for_each_time(colonies):
    cells = grid(crosstabs(colonies, {})["psi"])
    assert list(cells) == ["Occasion", "From state", "To state A", "To state B", "To state C"]
    assert cells["Occasion"][:4] == ["1", "", "", "2"] and cells["From state"][:4] == ["A", "B", "C", "A"]
    assert is_in(cells["To state A"][4], colonies.query("state == 'B' and to_state == 'A' and time == 2"))


def test_pooled_ages_share_one_column(voles):
    estimates = cmr.CJS(voles, phi="~I(Age > 0) + time").fit().estimates
    _, young, old = crosstabs(estimates, {})["phi"].columns
    assert (young.header, old.header) == ("Age 0", "Age 1, 2, 3, 4") and all(young.cells)
    assert [bool(cell) for cell in old.cells] == [False, True, True, True, True]


def test_five_columns_fit_a_page(voles):
    table = crosstabs(cmr.CJS(voles, phi="~age + time").fit().estimates, {})["phi"]
    assert len(table.columns) == 6 and latex_table(table).count("begin{tabular}") == 1


def test_a_variable_that_follows_the_time_makes_no_grid(voles):
    fit = cmr.CJS(voles, phi="~Time + wet", time_covariates={"wet": [0, 1, 1, 0, 0]}).fit()
    assert crosstabs(fit.estimates, {}) == {}
