"""Rows that only say that an animal was looked for are no captures."""

import numpy as np
import pytest
from known_study import (
    CAPTURES,
    DIED,
    GRID,
    LATER,
    SINCE_MARKING,
    TRUTH,
    offered,
    tally,
    warnings_of,
    without_doubt,
)

import bayescmr as cmr

read = cmr.CaptureHistories.from_captures


@pytest.mark.parametrize(("yes", "no"), [("found", "not found"), ("ja", "nein"), (20.5, np.nan)])
@pytest.mark.parametrize("rows", [GRID, SINCE_MARKING], ids=["grid", "since marking"])
def test_a_study_in_which_nobody_is_missed_is_refused(rows, yes, no):
    sheet = rows.assign(result=np.where(rows["caught"], yes, no)).drop(columns="caught")
    assert TRUTH in map(tally, offered(read, sheet, "ever missed"))


def test_it_is_doubted_even_if_no_column_tells_who_was_seen():
    assert "ever missed" in warnings_of(read, GRID[["tag", "year"]])
    without_doubt(read, GRID[["tag", "year"]], columns={"seen": None})


def test_a_column_that_tells_recaptures_from_markings_raises_no_doubt():
    assert tally(without_doubt(read, CAPTURES.assign(recaptured=CAPTURES.duplicated("tag")))) == TRUTH


def test_an_unknown_sex_on_last_rows_is_no_death():
    sex = np.where(CAPTURES.index.isin(LATER.index[DIED]), "U", "F")
    assert tally(without_doubt(read, CAPTURES.assign(Sex=sex))) == TRUTH
