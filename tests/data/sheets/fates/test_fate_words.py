"""The words and layouts of known fates that are easily misread."""

import pandas as pd
import pytest
from known_study import (
    offered,
)

import bayescmr as cmr


@pytest.mark.parametrize("word", ["dead battery", "collar died"])
def test_equipment_that_dies_is_no_death(word):
    sheet = pd.DataFrame({"id": list("abc"), "entry": 0, "exit": [1, 2, 1], "fate": ["dead", "alive", word]})
    assert offered(cmr.FateHistories.from_frame, sheet, word)[0].histories == ["1100", "1010", "1000"]


def test_fates_in_a_column_per_week_are_refused_with_what_to_do():
    sheet = pd.DataFrame([[1, 1, 1, 1], [1, 0, None, None], [None, 1, 1, 0]] * 7).add_prefix("wk")
    for read in (cmr.FateHistories.from_frame, cmr.CaptureHistories.from_frame):
        with pytest.raises(cmr.DataError, match="entry, exit and fate in three columns"):
            read(sheet)


@pytest.mark.parametrize("tags", [["A1", "A1 ", "B2"], [101, "101", 102]])
def test_a_tag_is_one_animal_however_its_cells_were_typed(tags):
    sheet = pd.DataFrame({"tag": tags, "entry": [0, 3, 0], "exit": [2, 4, 3], "fate": ["alive", "dead", "alive"]})
    assert cmr.FateHistories.from_frame(sheet).n_animals == 2
