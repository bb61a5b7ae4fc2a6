"""Rows that have no standard error of their own, and rows that are confounded with each other."""

import numpy as np
import pytest

import bayescmr as cmr
from support import open_study, rows_of


@pytest.fixture(scope="module")
def all_seen():
    data = cmr.CaptureHistories(["1001", "0101", "0011", "0001", "1101", "1011", "0111"], [6, 7, 8, 12, 5, 4, 5])
    return cmr.JollySeber(data, p="~time", entry="~1").fit()


def test_a_number_that_boundaries_set_has_a_profile_interval_and_no_error(all_seen):
    sizes = rows_of(all_seen.derived, "N")
    assert sizes["se"].isna().all() and sizes["note"].str.contains("it follows from estimates").all()
    assert sizes["estimate"].tolist() == pytest.approx([47] * 4)
    assert (sizes["upper"] > 47.5).all() and 15 <= sizes["lower"].iloc[0] < 46
    assert sizes["lower"].notna().all()


def test_a_function_of_it_does_not_pass_for_exact(all_seen):
    row = all_seen.derive(lambda v: v("N", time=2) / v("N", time=1)).iloc[0]
    assert row["estimate"] == pytest.approx(1) and np.isnan(row["se"]) and "rests on N[time=1]" in row["note"]


def test_the_two_ends_of_pradels_model_are_confounded_apart():
    data = open_study(500, [0.4] + [0.15] * 4, 0.7, 0.5, 3)
    notes = rows_of(cmr.Pradel(data, phi="~time", p="~time", recruitment="~time").fit().derived, "growth")["note"]
    assert notes.iloc[0].startswith("confounded with seniority[time=1]") and "time=4" not in notes.iloc[0]
    assert notes.iloc[3].startswith("confounded") and "time=1" not in notes.iloc[3]
