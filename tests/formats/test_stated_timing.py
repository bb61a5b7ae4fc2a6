"""The intervals and sessions that a file states survive writing, and the user's own keywords."""

import numpy as np
import pandas as pd
import pytest
import rdata

import bayescmr as cmr
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
HISTORIES = ["110100", "101011", "100000", "011110", "001001", "111111", "010010", "001000"]
COUNTS = [9, 7, 30, 6, 5, 4, 5, 22]


def survival(model):
    return model.fit().estimates["estimate"][0]


def processed(name, **keywords):
    return cmr.read(ROOT / "tests" / "fixtures" / "r" / "processed.RData", sheet=name, **keywords)


@pytest.mark.parametrize("intervals", [[1, 3, 1, 1], [1, 3, 1]])
def test_a_recovery_triangle_keeps_its_intervals(read, tmp_path, intervals):
    data = read("recovery matrix group=1;\n30 20 10 5;\n40 18 9;\n35 20;\n33;\n500 500 500 500;\n", intervals=intervals)
    again = cmr.read(cmr.write(data, tmp_path / "again.inp"))
    assert again.reading["stated_in_file"] == {"intervals": intervals}
    if len(intervals) == 4:
        assert survival(cmr.Multistate(again)) == pytest.approx(0.727, abs=5e-4)


def test_a_summary_names_the_intervals_that_a_format_loses(tmp_path):
    data = cmr.CaptureHistories(["1100", "1010", "0111", "0010"])
    summary = cmr.read(cmr.write(data, tmp_path / "a.sur"), intervals=[1, 3, 1])
    with pytest.warns(cmr.DataWarning, match=r"no place for intervals=\[1.0, 3.0, 1.0\]"):
        cmr.write(summary, tmp_path / "b.sur")


@pytest.mark.parametrize("name", ["a.inp", "a.rel"])
def test_sessions_take_their_intervals_from_those_of_the_files_occasions(tmp_path, name):
    data = cmr.CaptureHistories(HISTORIES, COUNTS, intervals=[0.01, 2, 0.02, 3, 0.01])
    [path] = cmr.write(data, tmp_path / name)
    grouped = cmr.read(path, secondary=[2, 2, 2])
    assert grouped.intervals == pytest.approx((2.01, 3.02))
    assert survival(cmr.RobustDesign(grouped)) == pytest.approx(survival(cmr.RobustDesign(data, secondary=[2, 2, 2])))
    assert cmr.read(path, secondary=[2, 2, 2], intervals=[4, 5]).intervals == (4, 5)


def test_other_sessions_than_the_files_lose_its_timing_with_a_warning(tmp_path):
    data = cmr.CaptureHistories(HISTORIES, COUNTS, intervals=[0, 2, 0, 3, 0], times=[2001, 2003, 2006])
    [path] = cmr.write(data, tmp_path / "a.inp")
    assert cmr.read(path, secondary=[2, 2, 2]).intervals == (2, 3)
    with pytest.warns(
        cmr.DataWarning, match=r"intervals \[2.0, 3.0\] and session labels .* Give intervals= and times="
    ):
        assert cmr.read(path, secondary=[3, 3]).intervals is None
    assert cmr.read(path, secondary=[3, 3], intervals=[4], times=[1, 5]).sessions == (1, 5)


@pytest.mark.parametrize(
    "keywords",
    [{"secondary": [2, 2]}, {"intervals": [2]}, {"intervals": [0, 2, 0]}, {"secondary": [2, 2], "intervals": [2]}],
)
def test_processed_data_keep_the_timing_that_the_user_repeats(keywords):
    data = processed("robust", **keywords)
    assert (data.secondary, data.sessions, data.intervals) == ((2, 2), (2001, 2003), (2,))


def test_processed_data_beside_other_timing():
    grouped = processed("cjs", secondary=[2, 2])
    assert (grouped.times, grouped.intervals) == ((1990, 1991, 1993, 1994), (3,))
    assert processed("cjs", intervals=[1, 2, 1]).times == (1990, 1991, 1993, 1994)
    with pytest.warns(cmr.DataWarning, match=r"intervals \[2.0\] and session labels \[2001, 2003\]"):
        assert processed("robust", secondary=[1, 3]).intervals is None
    for intervals, secondary in ([5], (2, 2)), ([2, 0, 0], (1, 3)), ([1, 2, 1], None):
        with pytest.warns(cmr.DataWarning, match=r"times, \[2001, 2003\], follow from other intervals"):
            assert processed("robust", intervals=intervals).secondary == secondary


@pytest.mark.parametrize("length", [1.0, 2.0])
def test_processed_nests_keep_their_intervals(tmp_path, length):
    # Of 12 steps at risk, 2 end in a failure. RMark's season goes on after the last check.
    days = {"FirstFound": [2.0, 2, 2, 3], "LastPresent": [6.0, 6, 3, 4], "LastChecked": [6.0, 6, 4, 5]}
    nests = pd.DataFrame(days | {"Fate": [0.0, 0, 1, 1]})
    parts = {"data": nests, "model": "Nest", "nocc": 8, "time.intervals": np.full(8, length), "begin.time": 1.0}
    rdata.write_rds(tmp_path / "nests.rds", parts)
    assert survival(cmr.NestSurvival(cmr.read(tmp_path / "nests.rds"))) == pytest.approx((10 / 12) ** (1 / length))
