"""Dots that mean "not yet marked", and dots that only some of the animals have."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import closed_study, open_study, rows_of, said

NOT_YET = "end exactly at their first capture"


def one_by_one(data):
    return np.repeat(data.histories, data.counts.astype(int)).tolist()


def with_leading_dots(history, step=1):
    length = history.index("1") // step * step
    return "." * length + history[length:]


def with_gap(histories, start, stop):
    """The histories that are left if nobody looked on these occasions."""
    gapped = (history[:start] + "." * (stop - start) + history[stop:] for history in histories)
    return [history for history in gapped if "1" in history]


def two_grids(one, other, named=True, **keywords):
    grid = {"grid": ["A"] * len(one) + ["B"] * len(other)}
    return cmr.CaptureHistories(one + other, covariates=grid if named else None, **keywords)


@pytest.fixture(scope="module")
def frogs():
    return one_by_one(open_study(400, [0.4] + [0.12] * 5, 0.75, 0.5, 1))


@pytest.fixture(scope="module")
def voles():
    return one_by_one(open_study(400, [0.4, 0.2, 0.2, 0.2], 0.8, 0.35, 1, occasions=3))


@pytest.mark.parametrize("kind", [cmr.Pradel, cmr.Closed])
def test_dots_for_not_yet_marked_are_doubted_and_the_remedy_mends_them(frogs, kind):
    frame = pd.DataFrame({"ch": list(map(with_leading_dots, frogs))})
    assert NOT_YET in said(kind(cmr.CaptureHistories.from_frame(frame)).fit())
    mended = kind(cmr.CaptureHistories.from_frame(frame, codes={".": "not seen"})).fit()
    right = kind(cmr.CaptureHistories(frogs)).fit()
    assert not mended.doubts and mended.derived["estimate"].tolist() == pytest.approx(right.derived["estimate"])


def test_so_are_those_of_only_some_animals_but_not_where_they_do_no_harm(frogs):
    data = two_grids(frogs[::2], list(map(with_leading_dots, frogs[1::2])), named=False)
    assert NOT_YET in said(cmr.Pradel(data).fit()) and not cmr.CJS(data).fit().doubts


def test_likelihoods_that_refuse_such_dots_give_the_same_remedy(frogs, voles):
    with pytest.raises(cmr.ModelError, match=NOT_YET):
        cmr.JollySeber(cmr.CaptureHistories(list(map(with_leading_dots, frogs))))
    with pytest.raises(cmr.ModelError, match=NOT_YET):
        cmr.RobustDesign(
            cmr.CaptureHistories(list(map(with_leading_dots, voles)), secondary=[3] * 4), likelihood="full"
        )


def test_a_robust_design_reads_only_the_dots_in_the_session_of_marking(voles):
    def fit(step):
        data = cmr.CaptureHistories([with_leading_dots(x, step) for x in voles], secondary=[3] * 4)
        return cmr.RobustDesign(data, emigration="none").fit()

    assert NOT_YET in said(fit(1)) and "looked for" not in said(fit(1))
    assert not fit(3).doubts and not any(fit(3).derived["note"])


@pytest.mark.parametrize("start", [1, 3, 5])
def test_a_grid_that_was_opened_late_is_no_such_habit(frogs, start):
    for named in True, False:
        data = two_grids(frogs[::2], with_gap(frogs[1::2], 0, start), named)
        assert NOT_YET not in said(cmr.Pradel(data).fit())


@pytest.mark.parametrize("kind", [cmr.RobustDesign, cmr.MultistateRobustDesign])
def test_a_session_in_which_half_were_not_sought_says_whose_number_it_has(voles, kind):
    data = two_grids(voles[::2], with_gap(voles[1::2], 3, 6), named=False, secondary=[3] * 4)
    fit = kind(data.assign(sex=np.resize(["F", "M"], len(data.counts)))).fit(starts=1)
    for name in "N", "N_total":
        sizes = rows_of(fit.derived, name)
        assert sizes["note"].str.contains("looked for").tolist() == (sizes["session"] == 2).tolist()
    assert "dots throughout session 2 (" in said(fit)


def test_a_named_grid_is_not_asked_for_the_dots_that_it_has(voles):
    gapped = with_gap(voles[1::2], 3, 6)
    assert not cmr.RobustDesign(two_grids(voles[::2], gapped, secondary=[3] * 4), emigration="none").fit().doubts
    zeros = two_grids(voles[::2], [history.replace(".", "0") for history in gapped], secondary=[3] * 4)
    assert "write dots there" in said(cmr.RobustDesign(zeros, emigration="none").fit())
    unsought = [{"parameter": "p", "grid": "B", "session": 2, "value": 0}]
    assert not cmr.RobustDesign(zeros, emigration="none", fixed=unsought).fit().doubts


@pytest.mark.parametrize("kind", [cmr.Closed, cmr.CJS, cmr.Pradel])
def test_a_row_that_is_unsampled_for_some_animals_says_so(kind):
    mice = one_by_one(closed_study(np.full((300, 5), 0.3), 1))
    data = two_grids(mice[::2], with_gap(mice[1::2], 3, 4))

    def notes(data, p):
        table = rows_of(kind(data, p=p).fit().estimates, "p")
        return set(table["note"][table["estimate"] == 0])

    weighed = data.assign(mass=np.linspace(10, 20, len(data.counts)))
    for p in "~1", "~time", "~mass":
        assert notes(weighed, p) == {"fixed; not sampled, for the animals with dots only"}
    assert notes(data, "~grid") == notes(cmr.CaptureHistories(with_gap(mice, 3, 4)), "~1") == {"fixed; not sampled"}
