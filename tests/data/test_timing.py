"""The sessions of a robust design, in the ways that MARK's and RMark's users state them."""

import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr import CaptureHistories, DataError, ModelError

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
HISTORIES, YEARS = ["110100", "011011", "100010", "001101"], [2018, 2019, 2020]
ZEROS = [0, 0, 2, 0, 0.5]


def test_an_interval_of_zero_joins_two_occasions():
    frame = pd.DataFrame({"ch": HISTORIES})
    for data in (
        CaptureHistories(HISTORIES, intervals=ZEROS),
        CaptureHistories(HISTORIES, intervals=ZEROS, secondary=[3, 2, 1]),
        CaptureHistories.from_frame(frame, intervals=pd.Series(ZEROS)),
    ):
        assert (data.secondary, data.intervals) == ((3, 2, 1), (2, 0.5))


def test_the_model_takes_such_intervals_too(tmp_path):
    study = cmr.simulate([80, 40, 40], phi=0.8, p=0.5, secondary=[3, 2, 1], seed=1)
    options = {"p": "~1", "emigration": "none"}
    expected = cmr.RobustDesign(study, intervals=[2, 0.5], **options).fit().neg2lnl
    for data in study, CaptureHistories(study.histories, study.counts):
        cmr.RobustDesign(data, intervals=ZEROS, **options).fit().save(tmp_path / "a.nc")
        assert cmr.load(tmp_path / "a.nc").neg2lnl == pytest.approx(expected, rel=1e-10)
    with pytest.raises(ModelError, match=r"sessions have \[2, 2, 2\] occasions, and not \[3, 2, 1\]"):
        cmr.RobustDesign(study, intervals=[0, 1, 0, 1, 0])
    with pytest.raises(ModelError, match="needs a robust design"):
        cmr.CJS(CaptureHistories(HISTORIES), intervals=ZEROS)


@pytest.mark.parametrize("times", [YEARS, [2018, 2018, 2018, 2019, 2019, 2020]])
@pytest.mark.parametrize("layout", [{"secondary": [3, 2, 1]}, {"intervals": [0, 0, 1, 0, 1]}])
def test_years_label_the_sessions(times, layout):
    data = CaptureHistories(HISTORIES, times=times, **layout)
    assert (data.sessions, data.n_occasions) == (tuple(YEARS), 6)


def test_years_label_the_sessions_of_tables(tmp_path):
    (tmp_path / "a.csv").write_text("id,2018,2018,2019,2019\na,1,0,1,1\nb,0,1,0,0\n")
    assert cmr.read(tmp_path / "a.csv", secondary=[2, 2]).sessions == (2018, 2019)
    with pytest.raises(DataError, match="line 1: .* secondary="):
        cmr.read(tmp_path / "a.csv")
    frame = pd.DataFrame({"tag": list("abab"), "session": [1, 1, 2, 2], "occasion": [1, 2, 2, 1]})
    data = CaptureHistories.from_captures(frame, times=[2018, 2019])
    assert (data.histories, data.sessions) == (["1001", "0110"], (2018, 2019))
    with pytest.raises(DataError, match=r"sessions \[2017, 2018\]"):
        CaptureHistories.from_captures(frame.assign(session=frame.session + 2016), times=[2018, 2019])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": [0] * 5}, "one session"),
        ({"intervals": [0, 1]}, "give 5 positive numbers"),
        ({"intervals": [0, 1, -1, 0, 1]}, "give 5 positive numbers"),
        ({"secondary": [3, 3], "intervals": ZEROS}, r"sessions have \[3, 2, 1\]"),
        ({"secondary": [3, 3], "times": YEARS}, "or 2, one for each session"),
        ({"secondary": [3, 3], "times": [1, 1, 2, 2, 2, 2]}, "or 2, one for each session"),
        ({"times": [1, 1, 1, 2, 2, 2]}, "6 different labels"),
        ({"times": YEARS}, "ldld=True"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        CaptureHistories(HISTORIES, **options)


def test_totals_have_no_sessions(tmp_path):
    (tmp_path / "a.sur").write_text("2\n6 9\n1 3\n4\n3 0\n5\n")
    with pytest.raises(DataError, match="needs the histories"):
        cmr.read(tmp_path / "a.sur", intervals=[0, 1])
