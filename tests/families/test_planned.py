"""Studies without data: each count is held to a chance that is worked out here."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayescmr as cmr
from bayescmr.api.planning import PlannedStudy


def counts(*marked, **keywords):
    data = cmr.simulate(*marked, **keywords, expected=True)
    return pd.Series(data.counts).groupby(data.histories).sum()


def test_rates_act_over_the_whole_interval_with_the_mortality_of_each_state():
    q, phi = np.array([[0, 0.3], [0.1, 0]]), np.array([0.9, 0.6])
    found = counts([[100, 0], [0, 0]], phi=phi, p=[0.5, 0.4], q=q, intervals=[2.5])
    alive = expm((q - np.diag(q.sum(axis=1) - np.log(phi))) * 2.5)[0]
    assert found[["AA", "AB"]].tolist() == pytest.approx(100 * alive * [0.5, 0.4])


@pytest.mark.parametrize(
    "effort",
    [[[1, 1], [3, 0]], pd.DataFrame({"time": [1, 1, 2], "state": ["A", "B", "A"], "effort": [1, 1, 3]})],
    ids=["array", "calendar"],
)
def test_each_unit_of_effort_gives_the_same_chance(effort):
    found = counts([[100, 0], [0, 0]], phi=0.8, p=0.3, psi=[[0.6, 0.4], [0.5, 0.5]], effort=effort)
    assert found["AA"] == pytest.approx(100 * 0.8 * 0.6 * (1 - 0.7**3)) and "AB" not in found


def test_effort_in_a_population_and_in_sessions():
    closed = counts(population=100, p=0.3, c=0.5, effort=[2, 0, 3])
    assert closed["101"] == pytest.approx(100 * (1 - 0.7**2) * (1 - 0.5**3)) and set(closed.index) == {
        "100",
        "101",
        "001",
    }
    by_session = counts([100, 0], secondary=[2, 2], phi=0.8, p=0.3, effort=[1, 2])
    assert by_session[by_session.index.str.endswith("11")].sum() == pytest.approx(100 * 0.8 * (1 - 0.7**2) ** 2)


def test_resightings_come_from_anywhere_and_captures_from_here():
    values = {"phi": 0.8, "p": 0.5, "lam": 0.2, "resight": [0.3, 0.4], "resight_dead": 0.1}
    found = counts([100, 0], **values, leave=0.25, stay_away=1, intervals=[2, 1])
    assert found["1100"] == pytest.approx(100 * 0.36 * 0.2)
    assert found["1202"] == pytest.approx(100 * 0.64 * 0.3 * (1 - 0.75 * 0.5) * (0.8 * 0.4 + 0.2 * 0.8 * 0.1))


def test_a_nest_is_visited_until_it_fails_or_is_old_enough():
    phi = np.array([0.5, 0.9, 0.8, 0.7, 0.6, 0.95])
    found = counts([[0, 0], [0, 100]], phi=phi, period=6, visit_every=2)
    lasts = np.cumprod(phi[1:])
    expected = {"0102000": 1 - lasts[1], "0101020": lasts[1] - lasts[3], "0101012": lasts[3] - lasts[4]}
    assert (found / 100).to_dict() == pytest.approx(expected | {"0101011": lasts[4]})


def test_a_study_of_rates_is_fitted_with_rates():
    keywords = {"marked": [[90, 90]] * 3, "phi": 0.9, "p": 0.6, "q": [[0, 0.3], [0.1, 0]], "intervals": [1, 3]}
    truth = PlannedStudy.of_values(keywords, None).truth
    assert truth.loc[truth["parameter"] == "q", "estimate"].tolist() == pytest.approx([0.3, 0.1], abs=1e-5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": 0.5, "effort": [1, 0, 1]}, "marked at time 2, where the effort is 0"),
        ({"p": 0.5, "effort": {1: 1, 2: 1, 3: 1, 7: 1}}, "effort has time 7, but the study has not"),
        ({"p": 0.5, "q": 0.1}, "square matrix of rates"),
        ({"p": 0.5, "q": [[0.7, 0.3], [0.1, 0.9]]}, "0 from each state to itself"),
        ({"p": 0.5, "q": 0.1, "psi": [[1]]}, "Choose one"),
        ({"p": 0.5, "q": 0.1, "secondary": [2, 2, 2]}, "q is not part of a robust design"),
        ({"p": 0.5, "resight": 0.3}, "takes phi, p, resight, resight_dead"),
        ({"p": 0.5, "resight": 0.3, "resight_dead": 0.1, "leave": 0.1}, "leave and stay_away together"),
        ({"p": 0.5, "resight": 0.3, "resight_dead": 0.1, "intervals": [1, 2]}, "Give 3 intervals"),
        ({"period": 28}, "needs period, .* and visit_every"),
        ({"period": 28, "visit_every": 3, "p": 0.5}, "nests takes phi, but"),
        ({"known_fate": True, "effort": [1, 1, 1]}, "has no effort"),
    ],
)
def test_a_keyword_that_would_be_ignored_or_misread_is_refused(keywords, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.simulate([10] * 3, phi=0.9, **keywords)


def test_a_table_of_p_has_a_row_for_each_session():
    study = {"secondary": [2, 2, 2], "phi": 1}
    found = counts([100, 0, 0], p=[[1, 0], [0.3, 0], [0, 0.6]], **study)
    assert found["101001"] == pytest.approx(100 * 0.3 * 0.6)


WIDE, SQUARE = np.full((2, 3), 0.2), np.full((2, 2), 0.2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"marked": [9] * 3, "secondary": [2] * 3, "phi": 0.8, "p": WIDE}, "p has .* 3 sessions x 2 occasions"),
        ({"marked": [9] * 3, "secondary": [2] * 3, "phi": 0.8, "p": 0.5, "c": WIDE}, "c has the shape"),
        ({"marked": [9] * 2, "secondary": [2, 4], "phi": 0.8, "p": WIDE}, r"for all 6 occasions\.$"),
        ({"marked": WIDE.T, "secondary": [2] * 3, "phi": 0.8, "p": 0.5}, "a number for each session"),
        ({"marked": [[9, 9]] * 4, "phi": WIDE, "p": 0.5, "psi": np.eye(2)}, "3 intervals x 2 states"),
        ({"marked": [9] * 4, "known_fate": True, "phi": SQUARE}, "phi has the shape"),
        ({"population": 50, "occasions": 6, "p": WIDE}, "p has the shape"),
        ({"population": 50, "occasions": 5, "p": 0.5, "c": SQUARE}, "c has the shape"),
        ({"population": 50, "occasions": 5, "p": 0.5, "phi": 0.8, "entry": SQUARE}, "entry has the shape"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused(keywords, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.simulate(**keywords)
