"""Placeholders, tags in two parts, and tags that were replaced or written once."""

import numpy as np
import pandas as pd
import pytest
from known_study import (
    CAPTURES,
    DATES,
    LATER,
    MARKINGS,
    TRUTH,
    offered,
    quietly,
    tally,
    warnings_of,
    without_doubt,
)

import bayescmr as cmr

NUMBER = CAPTURES["tag"].str[1:].astype(int)
read = cmr.CaptureHistories.from_captures


@pytest.mark.parametrize("placeholder", ["A1??", "A000", "A555"])
def test_a_tag_on_far_more_rows_than_any_other_is_doubted(placeholder):
    dated = CAPTURES[["tag"]].assign(date=DATES)
    sheet = pd.concat([dated, dated[::5].assign(tag=placeholder)])
    assert f"['{placeholder}'] may stand for" in warnings_of(read, sheet)
    assert tally(quietly(read, sheet, untagged="drop")) == TRUTH


@pytest.mark.parametrize(("header", "levels"), [("colour", ("red", "blue")), ("sex", ("F", "M"))])
def test_numbers_that_start_again_are_refused(header, levels):
    sheet = CAPTURES.assign(tag=(NUMBER + 1) // 2, **{header: np.where(NUMBER % 2, *levels)})
    assert tally(offered(read, sheet, "numbering may start again")[0]) == TRUTH


def test_a_few_slips_in_the_sex_raise_no_doubt():
    sheet = CAPTURES.assign(sex=np.where(CAPTURES.index % 20, "F", "M"))
    assert tally(without_doubt(read, sheet)) == TRUTH


def test_replaced_tags_are_linked_in_every_table():
    replaced = MARKINGS["tag"].isin(LATER["tag"][:15])
    markings = MARKINGS.assign(new_tag=("B" + MARKINGS["tag"]).where(replaced))
    later = LATER.assign(tag=LATER["tag"].mask(LATER["tag"].isin(MARKINGS["tag"][replaced]), "B" + LATER["tag"]))
    assert tally(offered(read, pd.concat([markings, later]), "tag was replaced")[0]) == TRUTH
    assert tally(without_doubt(read, markings, resightings=later, columns={"other_tag": "new_tag"})) == TRUTH


@pytest.mark.parametrize("remark", [" (R)", "R", "-recap"])
def test_a_tag_with_a_remark_is_doubted(remark):
    sheet = pd.concat([MARKINGS, LATER.assign(tag=LATER["tag"] + remark)])
    assert "kept apart" in warnings_of(read, sheet)


@pytest.mark.parametrize("ditto", ["", '"'])
def test_a_tag_that_is_written_once_can_be_filled_down(ditto):
    rows = CAPTURES.sort_values(["tag", "year"])
    sheet = rows.assign(tag=rows["tag"].mask(rows.duplicated("tag"), ditto))
    assert TRUTH in map(tally, offered(read, sheet, "column 'tag'"))
