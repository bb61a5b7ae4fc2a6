"""Joined tables get the checks of the main one."""

import numpy as np
import pandas as pd
import pytest
from known_study import (
    DIED,
    LATER,
    MARKINGS,
    SINCE_MARKING,
    TRUTH,
    n_deaths,
    offered,
    quietly,
    tally,
    warnings_of,
    without_doubt,
)

import bayescmr as cmr

read = cmr.CaptureHistories.from_captures


@pytest.mark.parametrize(("header", "live", "dead"), [("how", "seen", "shot"), ("notes", "", "found dead")])
def test_deaths_among_resightings_are_named_with_a_keyword_that_reads_them(header, live, dead):
    seen = LATER.assign(**{header: np.where(DIED, dead, live)})
    assert f"'resighting_fate': {header!r}" in warnings_of(read, MARKINGS, resightings=seen)
    for part in ("resighting_fate", "fate"):
        assert n_deaths(quietly(read, MARKINGS, resightings=seen, columns={part: header})) == DIED.sum()
    without_doubt(read, MARKINGS, resightings=seen, columns={"resighting_fate": None})


def test_a_flag_of_death_among_resightings_is_refused():
    seen = LATER.assign(mort=DIED.astype(int))
    assert n_deaths(offered(read, MARKINGS, "mark a death", resightings=seen)[0]) == DIED.sum()


@pytest.mark.parametrize("step", [1, 2])
def test_resightings_that_say_not_seen_are_refused(step):
    roll = SINCE_MARKING[SINCE_MARKING.duplicated("tag")].rename(columns={"caught": "resighted"})
    roll = pd.concat([roll[roll["resighted"] == 1], roll[roll["resighted"] == 0][::step]])
    assert tally(offered(read, MARKINGS, "resighted", resightings=roll)[0]) == TRUTH


def test_live_rows_among_recoveries_are_no_deaths():
    mixed = LATER.assign(type=np.where(DIED, "recovery", "resighting"))
    assert n_deaths(without_doubt(read, MARKINGS, recoveries=mixed)) == DIED.sum()
    for header, live, dead in ("code", "L", "D"), ("alive", 1, 0), ("Condition EURING", 8, 2):
        coded = LATER.assign(**{header: np.where(DIED, dead, live)})
        assert n_deaths(offered(read, MARKINGS, "living animal", recoveries=coded)[0]) == DIED.sum()


def test_an_animal_that_dies_twice_may_have_been_alive_at_first():
    coded = LATER.assign(cond=np.where(DIED, 2, 8))
    assert n_deaths(offered(read, MARKINGS, "more than once", recoveries=coded)[0]) == DIED.sum()


def test_tags_cannot_be_separated_beside_recoveries(tmp_path):
    MARKINGS.to_csv(tmp_path / "marked.csv", index=False)
    with pytest.raises(cmr.DataError, match="needs a single table"):
        cmr.read(tmp_path / "marked.csv", recoveries=LATER[DIED], repeated_tags="separate")


def test_sound_joined_tables_raise_no_doubt():
    seen = LATER.assign(observer=np.resize(["Ann", "Bo", "Cy"], len(LATER)), notes="near dead tree")
    assert tally(without_doubt(read, MARKINGS, resightings=seen)) == TRUTH
    with pytest.raises(cmr.DataError, match="no column 'cond' in any table"):
        read(MARKINGS, resightings=seen, columns={"fate": "cond"})
