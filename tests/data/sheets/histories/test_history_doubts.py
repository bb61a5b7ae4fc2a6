"""Tables of histories whose rows, cells or columns are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from known_study import (
    TRUTH,
    WIDE,
    YEARS,
    offered,
    tally,
    warnings_of,
    without_doubt,
)

import bayescmr as cmr

POOLED = pd.Series(TRUTH).rename_axis("ch")
read = cmr.CaptureHistories.from_frame


@pytest.mark.parametrize(
    ("corner", "labels"),
    [("id", YEARS), ("survey", ["Apr", "May", "Jun", "Jul", "Aug", "Sep"]), ("", [f"T{k}" for k in range(1, 7)])],
)
def test_a_column_per_animal_is_refused(corner, labels):
    sheet = WIDE.T.set_axis(labels).rename_axis(corner).reset_index()
    assert tally(offered(read, sheet, "seem to be animals")[0]) == TRUTH


def test_a_bare_matrix_is_known_by_its_shape():
    matrix = pd.DataFrame(WIDE.to_numpy().T).add_prefix("V")
    assert tally(offered(read, matrix, "seem to be animals")[0]) == TRUTH


def test_a_few_tagged_animals_on_many_nights_raise_no_doubt():
    nights = pd.DataFrame(WIDE.to_numpy().T, pd.Index(list("abcdef"), name="tag"), range(1, 101)).add_prefix("night")
    assert without_doubt(read, nights).n_animals == 6


@pytest.mark.parametrize("header", ["weight", "size"])
def test_counts_under_the_name_of_a_measurement_are_refused(header):
    assert tally(offered(read, POOLED.rename(header).reset_index(), "could hold counts")[0]) == TRUTH
    assert without_doubt(read, (POOLED + 200).rename(header).reset_index()).n_animals == len(TRUTH)


def test_one_of_two_columns_can_be_the_count():
    sheet = POOLED.rename("birds").reset_index().assign(elev=range(300, 300 + 7 * len(POOLED), 7))
    assert TRUTH in map(tally, offered(read, sheet, "could hold counts"))


def test_ticks_and_numbers_of_captures_are_doubted_as_states():
    rng = np.random.default_rng(1)
    ticks = WIDE.map(lambda caught: rng.choice(["x", "X"]) if caught else "")
    assert "ways to write a capture" in warnings_of(read, ticks)
    assert tally(without_doubt(read, ticks, codes={"x": "seen", "X": "seen"})) == TRUTH
    assert "numbers of captures" in warnings_of(read, WIDE * (1 + rng.poisson(0.6, WIDE.shape)))
    sites = WIDE.mul(rng.choice([1, 2, 3], len(WIDE), p=[0.65, 0.25, 0.1]), axis=0)
    assert without_doubt(read, sites).states == ("1", "2", "3")


def test_a_prefix_is_offered_as_part_of_a_repeated_tag():
    sheet = WIDE.reset_index(drop=True).assign(prefix=list("WXYZ") * 25, band=100 + np.arange(100) // 4)
    assert tally(offered(read, pd.concat([sheet, sheet[:5]]), "a tag is repeated")[0]) == TRUTH


def test_a_year_of_marking_beside_the_resightings_counts_as_a_capture():
    marked = WIDE.idxmax(axis=1)
    sheet = WIDE.mask(np.array(YEARS) == marked.to_numpy()[:, None], 0).drop(columns=2015)
    sheet.insert(0, "ringed", marked)
    assert tally(offered(read, sheet, "year of marking")[0]) == TRUTH
