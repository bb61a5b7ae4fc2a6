"""filter and assign."""

import numpy as np
import pytest

import bayescmr as cmr

DATA = cmr.CaptureHistories(
    ["110", "101", "011", "010"],
    [1, 2, -1, 3],
    covariates={"sex": ["F", "M", "F", "M"], "mass": [8, 12, 25, 21], "wing": [None, 5, 7, 9]},
    times=[2001, 2002, 2003],
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("mass > 10", [1, 2, 3]),
        ("MASS > 10 & sex == 'F'", [2]),
        ("cohort >= 2002 | mass %in% c(8)", [0, 2, 3]),
        ("!is.na(wing) & wing < 8", [1, 2]),
        ("mass < 10 | wing > 8", [0, 3]),
        ("scale(mass) > 0", [2, 3]),
        ("captures >= 2", [0, 1, 2]),
    ],
)
def test_filter_keeps_whole_rows(condition, rows):
    kept = DATA.filter(condition)
    assert list(zip(kept.histories, kept.counts, strict=True)) == [(DATA.histories[k], DATA.counts[k]) for k in rows]
    assert kept.covariates["mass"].tolist() == DATA.covariates["mass"][rows].tolist() and kept.times == DATA.times
    assert kept.reading["filter"] == {condition: f"{kept.n_animals} of 7 animals"}


def test_filter_by_a_mask():
    light = DATA.covariates["mass"] < 22
    for mask in light, light.tolist(), light.to_numpy(), light[::-1]:
        assert DATA.filter(mask).histories == ["110", "101", "010"]
    twice = DATA.filter(light).filter([True, True, False])
    assert twice.reading["filter"] == {"given by a mask": "6 of 7 animals", "given by mask number 2": "3 of 6 animals"}


@pytest.mark.parametrize(
    ("choose", "used"),
    [
        (lambda data: data.filter("mass > 10").subset(sex="M"), None),
        (lambda data: data.filter("Cohort == 2001").filter("mass > 10").drop("wing"), ["cohort"]),
        (
            lambda data: data.filter([False] + [True] * 3).filter("cohort > 2001 & captures > 0"),
            ["captures", "cohort", "mask"],
        ),
        (lambda data: data.rename(mass="captures").filter("captures > 10"), None),
        (lambda data: data.assign(n="captures"), None),
        (lambda data: data.assign(n="captures", again="n > 1").rename(again="back").filter("back"), ["captures"]),
        (lambda data: data.assign(late="cohort > 2001").subset(late="True"), ["cohort"]),
        (lambda data: data.assign(n="captures").assign(n="mass").filter("n > 10"), None),
    ],
)
def test_what_a_filter_used_of_the_histories_is_on_record(choose, used):
    assert choose(DATA).reading.get("filtered_on") == used


def test_assign_makes_groups_and_covariates():
    data = DATA.assign(
        big="mass > 20", size="cut(mass, c(0, 10, 20))", z="scale(mass)", load="z / wing", n=[1, 2, 3, 4]
    )
    assert data.groups == {"sex": ["F", "M"], "big": ["False", "True"], "size": ["0-9", "10-19", "20+"]}
    mass = np.repeat([8, 12, 25, 21], [1, 2, 1, 3])
    z = (np.array([8, 12, 25, 21]) - mass.mean()) / mass.std(ddof=1)
    np.testing.assert_allclose(data.covariates[["z", "load", "n"]].T, [z, z / [np.nan, 5, 7, 9], [1, 2, 3, 4]])
    assert data.filter("big").histories == data.filter("big == TRUE & size == '20+'").histories == ["011", "010"]
    assert DATA.assign(mass="ifelse(mass == 12, NA, mass)").covariates["mass"].isna().tolist() == [0, 1, 0, 0]
    assert list(DATA.covariates) == ["sex", "mass", "wing"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.filter("wing > 6"), r"row 1 has no wing.*is\.na"),
        (lambda: DATA.assign(long="wing > 6"), "row 1 has no wing"),
        (lambda: DATA.filter("mass != NA"), r"Use is\.na"),
        (lambda: DATA.filter("mass"), "not true or false"),
        (lambda: DATA.filter("mass > 99"), "no animal meets it"),
        (lambda: DATA.filter("sex == F"), "no covariate or group 'F'.*quotes"),
        (lambda: DATA.filter("sex == 'f'"), "sex is never 'f'"),
        (lambda: DATA.filter("sex = 'F'"), "cannot be read"),
        (lambda: DATA.filter([1, 0, 1, 1]), "as text.* or a mask"),
        (lambda: DATA.filter([True, None, True, True]), "True or False for each row"),
        (lambda: DATA.filter([True] * 3), "3 values, but there are 4 rows"),
        (lambda: DATA.filter([False] * 4), "no animal is left"),
        (lambda: DATA.assign(x="log(mass - 8)"), "is -inf where mass is 8"),
        (lambda: DATA.assign(x="poly(mass, 2)"), "several columns"),
        (lambda: DATA.assign(x=[1, 2]), "2 values for 4 histories"),
        (lambda: DATA.assign(x="open('made', 'w')"), "no function 'open'"),
        (lambda: DATA.filter("__import__('os').getcwd()"), "not allowed"),
    ],
)
def test_a_wrong_expression_is_refused(call, message):
    with pytest.raises(cmr.DataError, match=message):
        call()
