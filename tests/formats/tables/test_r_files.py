"""Files that R wrote, by fixtures/r/make.R."""

import contextlib
import gzip
import random

import pytest

import bayescmr as cmr
from field_sheets import calls_in
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")
FILES, HISTORIES = ROOT / "tests" / "fixtures" / "r", ["1101", "0110", "1000"]


@pytest.mark.parametrize("name", ["frame.rds", "ascii.rds", "old.rds", "one_table.rda"])
def test_a_data_frame_however_it_was_saved(name):
    data = cmr.read(FILES / name)
    assert (data.histories, data.groups) == (HISTORIES, {"sex": ["mâle", "female"]})
    assert data.covariates["mass"].tolist() == [9.5, 11, 10]


@pytest.mark.parametrize(
    ("name", "keywords", "first"),
    [
        ("y", {}, 1),
        ("text", {}, 2001),
        ("nested", {}, 1),
        ("nights", {"secondary": [2, 2]}, 1),
        ("study$ch", {}, 1),
        ("captures", {}, 2001),
        ("clocked", {}, 2001),
        ("marked", {"resightings": "seen"}, 2001),
    ],
)
def test_each_kind_of_object(name, keywords, first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = cmr.read(FILES / "workspace.RData", sheet=name, **keywords)
    assert (data.histories, data.times[0], data.reading["sheet"]) == (HISTORIES, first, name)
    assert list(tmp_path.iterdir()) == []


def test_several_objects_are_listed():
    with pytest.raises(cmr.DataError, match=r"9 tables: y \(3 x 4 matrix\), .* study\$ch .* seen") as refusal:
        cmr.read(FILES / "workspace.RData")
    assert eval(calls_in(refusal.value)[0]).histories == HISTORIES
    with pytest.raises(cmr.DataError, match="Did you mean 'captures'"):
        cmr.read(FILES / "workspace.RData", sheet="capture")
    with pytest.raises(cmr.DataError, match=r"no data frame.* \['model'\]"):
        cmr.read(FILES / "no_table.rda")


def test_processed_data_bring_their_timing_and_kind():
    def read(name, **keywords):
        return cmr.read(FILES / "processed.RData", sheet=name, **keywords)

    cjs = read("cjs")
    assert (cjs.times, cjs.intervals, cjs.counts.tolist()) == ((1990, 1991, 1993, 1994), (1, 2, 1), [2, 1, -3])
    assert list(cjs.groups) == ["sex"] and read("cjs", times=[5, 6, 7, 8]).intervals == (1, 2, 1)
    robust = read("robust")
    assert (robust.secondary, robust.sessions, robust.intervals) == ((2, 2), (2001, 2003), (2,))
    assert (read("burnham").recoveries, read("burnham").times) == ([(2, "1"), None, (1, "1")], (2001, 2002))
    assert (read("known").has_known_fates, read("known").times) == (True, (2001, 2002, 2003))
    with pytest.raises(cmr.DataError, match="occupancy"):
        read("occupancy")


def test_a_damaged_file_gives_data_or_a_refusal(read):
    plain, rng = gzip.decompress((FILES / "frame.rds").read_bytes()), random.Random(1)
    with pytest.raises(cmr.DataError, match="R file cannot be read"):
        read(plain[:150])
    for _ in range(100):
        at = rng.randrange(len(plain))
        with contextlib.suppress(cmr.DataError, cmr.DataWarning):
            assert read(plain[:at] + rng.randbytes(1) + plain[at + 1 :]).n_animals > 0
