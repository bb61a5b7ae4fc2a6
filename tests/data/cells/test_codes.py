"""Histories and covariates that may not mean what they seem to."""

import itertools
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr import CaptureHistories, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
TRACKED = {"101010": 30, "110000": 3, "101100": 4, "101011": 2, "101000": 3, "001010": 6}
PAIRS = {
    "one cohort": {"100000": 50, "110000": 12, "101000": 15, "101100": 4, "100010": 5, "100001": 2, "101010": 6},
    "recoveries alone": {"10000000": 400, "11000000": 25, "10010000": 14, "10000100": 9, "10000001": 4},
    "a mistyped record": {"100000": 50, "110000": 12, "101000": 25, "001000": 40, "001001": 5, "010000": 1},
    "states": {"A00000": 50, "A10000": 12, "A0B000": 15, "B0B100": 9, "B000A0": 15},
    "known fates": TRACKED,
    "known fates without a death": {"101010": 25, "101000": 4},
    "one interval": {"10": 25, "11": 6},
}


@pytest.mark.parametrize("rows", PAIRS.values(), ids=PAIRS)
def test_pairs_get_a_warning_at_every_door(rows, tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"{history} a {count}\n" for history, count in rows.items()))
    for build in (
        lambda: CaptureHistories(list(rows), list(rows.values())),
        lambda: CaptureHistories.from_frame(pd.DataFrame({"ch": list(rows), "freq": rows.values()})),
        lambda: cmr.read(tmp_path / "a.txt"),
    ):
        with pytest.warns(DataWarning, match="ldld=True"):
            data = build()
    assert data.merge_states().drop().subset().n_animals == sum(rows.values())


@pytest.mark.parametrize(("phi", "p"), [(0.4, 0.3), (0.7, 0.5), (0.95, 0.95)])
def test_live_histories_get_none(phi, p):
    for seed, marked in enumerate([[60, 0, 0, 0], [200, 0, 0, 0, 0, 0], [10] * 4, [80, 0, 80, 0, 80, 0], [30, 30]]):
        live = cmr.simulate(marked, phi=phi, p=p, seed=seed)
        assert CaptureHistories(live.histories, live.counts).n_animals == sum(marked)


def test_known_fates_are_not_taken_for_recaptures_and_recoveries():
    with pytest.warns(DataWarning, match="known fates"):
        CaptureHistories(list(TRACKED), list(TRACKED.values()), ldld=True)
    assert CaptureHistories([*TRACKED, "100100"], [*TRACKED.values(), 1], ldld=True).n_occasions == 3


def test_an_unknown_state_gets_a_warning_once():
    for code in "uU":
        with pytest.warns(DataWarning, match=f"row 3: '{code}' .* unknown state"):
            data = CaptureHistories(["AB0", "BBA", f"A{code}B"])
        assert pickle.loads(pickle.dumps(data)).subset().states == ("A", "B", code)
    for word in "u", "Unknown":
        frame = pd.DataFrame({"tag": list("aab"), "year": [1, 2, 1], "state": ["A", word, "B"]})
        with pytest.warns(DataWarning) as caught:
            CaptureHistories.from_captures(frame)
        assert sum(f"row 2: '{word}' usually means" in str(each.message) for each in caught) == 1


def test_up_and_down_are_states():
    assert CaptureHistories(["ud0", "dud"]).states == ("d", "u")
    assert CaptureHistories(["UD0", "DMU"]).states == ("D", "M", "U")


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([2.5, 3, np.float32(4)], dtype=object),
        [Decimal("2.5"), Decimal(3), Decimal(4)],
        np.array([2.5, 3, 4], object),
        pd.array([2.5, 3, 4], "Float64"),
    ],
)
def test_numbers_are_a_covariate_whatever_their_dtype(values):
    histories = ["110", "011", "101"]
    frame = pd.DataFrame({"ch": histories, "mass": values})
    for data in CaptureHistories(histories, covariates={"mass": values}), CaptureHistories.from_frame(frame):
        assert (data.groups, data.covariates["mass"].tolist()) == ({}, [2.5, 3, 4])


def test_numbers_among_text():
    def build(*values):
        return CaptureHistories(["110", "011", "101"], covariates={"mass": pd.Series(values, dtype=object)})

    assert build(2.5, None, 3).covariates["mass"].isna().tolist() == [False, True, False]
    with pytest.warns(DataWarning, match="row 3: covariate 'mass' is the text 'lost'"):
        build(20, 21, "lost")
    with pytest.warns(DataWarning, match="row 1: covariate 'mass' is the text '2.5'"):
        build("2.5", "3", "4")
    assert build("1", "2", "2").groups == {"mass": ["1", "2"]}


@pytest.mark.parametrize("options", [{}, {"groups": ["sex"]}])
def test_a_column_of_names_is_left_out_aloud(options):
    histories = ["".join(codes) for codes in itertools.product("01", repeat=5)][1:]
    frame = pd.DataFrame({"ch": histories, "sex": "F", "box": [f"B{k}" for k in range(31)]})
    with pytest.warns(DataWarning, match="column 'box' .* left out"):
        assert "box" in CaptureHistories.from_frame(frame, **options).reading["ignored"]
    assert len(CaptureHistories.from_frame(frame, groups=["box"]).groups["box"]) == 31
    assert list(CaptureHistories.from_frame(frame, columns={"ignore": "box"}).groups) == ["sex"]
