"""Agreement with R2ucare on the dippers and the geese."""

import json
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr
from support import REFERENCE, needs_reference

pytestmark = needs_reference
METHODS = {"Chi-square": "Pearson", "Fisher": "Fisher", "None": "none"}


def reference(name):
    return json.loads((REFERENCE / "gof.json").read_text())[name]["expected"]


def printed(text, decimals=None):
    """Equal to within half a unit of the last printed digit."""
    place = Decimal(text).as_tuple().exponent if decimals is None else -decimals
    return pytest.approx(float(text), abs=0.5 * 10.0**place, rel=0)


@pytest.fixture(scope="module")
def females():
    return cmr.read(REFERENCE / "data" / "dipper.inp", groups={"sex": ["Male", "Female"]}).subset(sex="Female")


@pytest.fixture(scope="module")
def geese():
    data = cmr.read(REFERENCE / "data" / "geese.inp")
    return cmr.history_tests(data), cmr.history_tests(data, by="occasion"), reference("gof_r2ucare_geese_jmv")


@pytest.mark.parametrize("test", ["3.SR", "3.Sm", "2.CT", "2.CL"])
def test_dipper_females_agree_with_r2ucare(females, test):
    expected = reference("gof_r2ucare_dipper_females")["test" + test.lower().replace(".", "")]
    row, parts = cmr.history_tests(females).loc[test], cmr.history_tests(females, by="occasion").loc[test]
    # R2ucare rounds each component to three decimals before it takes a root or a sum.
    rounded = parts.statistic.round(3)
    roots = (np.sign(parts.signed) * np.sqrt(rounded)).round(3)
    for part, root, detail in zip(parts.itertuples(), roots, expected["details"], strict=True):
        assert (part.occasion, part.method) == (int(detail["component"]), METHODS[detail["test_perf"]])
        assert part.df == int(detail.get("df", detail.get("dof", 1)))
        assert part.statistic == printed(detail["stat"], 3)
        assert part.p_value == (printed(detail["p_val"], 3) if part.df else 1)
        if "signed_test" in detail:
            assert root == printed(detail["signed_test"], 3)
    assert row.statistic == pytest.approx(parts.statistic.sum())
    assert rounded.sum() == printed(expected["stat"], 3)
    assert row.df == float(expected["df"])
    # Fisher's p is mostly 1 here, so R2ucare's chi-square overstates the p of a sum of them.
    if (parts.method == "Fisher").any():
        assert row.p_value < float(expected["p_val"]) / 2
    else:
        assert row.p_value == printed(expected["p_val"], 3)
    if "sign_test" in expected:
        assert row.signed == pytest.approx(parts.signed.sum() / np.sqrt(row.df))
        assert roots.sum() / np.sqrt(row.df) == pytest.approx(float(expected["sign_test"]), abs=5.01e-4)


def test_dipper_total_agrees_with_r2ucare(females):
    expected, total = reference("gof_r2ucare_dipper_females")["overall"], cmr.history_tests(females).loc["total"]
    assert cmr.history_tests(females, by="occasion").statistic.round(3).sum() == printed(expected["chi2"])
    assert (total.df, stats.chi2.sf(total.statistic, total.df)) == (int(expected["df"]), printed(expected["p"]))
    assert "no chi-square" in total.note


@pytest.mark.parametrize(("test", "key"), [("3G.SR", "test3Gsr"), ("3G.Sm", "test3Gsm"), ("WBWA", "test3Gwbwa")])
def test_goose_contingency_tests_agree_with_r2ucare(geese, test, key):
    table, parts, expected = geese
    assert table.statistic[test] == printed(expected[key]["stat"])
    assert table.df[test] == float(expected[key]["df"])
    for part, detail in zip(parts.loc[test].itertuples(), expected[key]["details"], strict=True):
        assert (part.occasion, part.state, part.df) == (int(detail["occasion"]), detail["site"], int(detail["df"]))
        assert (part.statistic, part.p_value) == (printed(detail["stat"]), printed(detail["p_val"]))
        assert METHODS[detail["test_perf"]] in part.method or test == "3G.Sm"


@pytest.mark.parametrize(
    ("test", "key", "converged"),
    [("M.ITEC", "testMitec", [14.242447, 30.837398, 23.097876]), ("M.LTEC", "testMltec", [14.102672, 6.885546])],
)
def test_goose_mixture_tests_agree_with_r2ucare_run_to_the_maximum(geese, test, key, converged):
    """R2ucare holds logits within +/-10, short of the maximum. ``converged`` is its result at +/-30, reltol 1e-12."""
    table, parts, expected = geese
    details = expected[key]["details"]
    assert parts.statistic[test].tolist() == pytest.approx(converged, abs=5e-5)
    assert parts.statistic[test].tolist() == pytest.approx([float(detail["stat"]) for detail in details], rel=2e-3)
    assert parts.df[test].tolist() == [int(detail["df"]) for detail in details]
    assert table.p_value[test] == printed(expected[key]["p_val"])
    assert table.df["total"] == int(expected["overall"]["df"])
