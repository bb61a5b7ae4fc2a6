"""Data remember how they were read, and the line of each row."""

import pickle
import warnings

import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT

TABLE = "Mäuse\nring;ch;Sex;mass;notes\na;1101;F;20,5;\nb;0110;M;19;limps\nc;1011;F;22;\nTotal\n"
DEATH = [{"parameter": "phi", "value": 0, "state": "D"}]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.txt").write_bytes(text.encode("cp1252"))
        return cmr.read(tmp_path / "a.txt", **options)

    return read


def test_every_guess_is_on_the_data(read):
    assert read(TABLE).reading == {
        "format": "table",
        "encoding": "cp1252",
        "separator": ";",
        "header": 2,
        "decimal": ",",
        "skipped": {"title": [1], "totals": [6]},
        "columns": {"history": ["ch"], "groups": ["Sex"], "covariates": ["mass"]},
        "ignored": {"ring": "tags", "notes": "notes"},
    }
    dated = read("id,tag,date,mass\n1,a,13/05/2001,\n2,a,01/05/2002,\n").reading
    assert (dated["format"], dated["dayfirst"]) == ("captures", True)
    assert (dated["columns"], list(dated["ignored"])) == ({"tag": ["tag"], "time": ["date"]}, ["id", "mass"])
    assert read("11 01 3\n10 11 2\n").reading == {"format": "cnvrdsrv", "encoding": "utf-8", "secondary": [2, 2]}
    assert cmr.read_deck(ROOT / "examples" / "data" / "emigration.in").data.reading["format"] == "rdsurviv"
    assert cmr.CaptureHistories(["11"]).reading == {}


def test_the_reading_stays_with_the_data(read, tmp_path):
    data = read(TABLE)
    data.reading["columns"].clear()
    cmr.CJS(data).fit().save(tmp_path / "a.nc")
    for derived in (
        data.subset(Sex="F").drop("mass").rename(Sex="sex"),
        data.merge_states().merge_sessions([2, 2]),
        pickle.loads(pickle.dumps(data)),
        cmr.load(tmp_path / "a.nc").model.data,
    ):
        assert derived.reading == read(TABLE).reading
    assert cmr.load(ROOT / "tests" / "fixtures" / "cjs_fit.nc").model.data.reading == {}


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("/* a\nb */ AA0 0; AD0 3;\n\nAAD 2;\n/* c */ ADA\n 1;\nADA 2;\n", 5),
        ("Title\nch,n\nAD0,3\n\nADA,1\nAAD,2\n", 5),
        ("AD0 a 3\n\nAAD a 2\nADA b 1\n", 4),
        ("tag,year,state\na,1,A\nb,1,A\nb,2,D\nb,3,A\na,3,D\n", 5),
    ],
)
def test_an_impossible_history_is_traced_to_its_line(read, text, line):
    with pytest.raises(cmr.ModelError, match=f"a.txt, line {line}: the history 'ADA' .* time 2 in state D"):
        cmr.Multistate(read(text), psi="~1", fixed=DEATH).fit()


def test_the_line_outlasts_a_subset_and_a_pickle(read):
    data = pickle.loads(pickle.dumps(read("101 2 0;\n110 1 1;\n101 0 5;\n", groups=["x", "y"]).subset(group="y")))
    with pytest.raises(cmr.ModelError, match="line 3: the history '101'"):
        cmr.CJS(data.drop("group"), fixed=[{"parameter": "p", "value": 1, "time": 2}]).fit()


def test_an_impossible_pattern_within_a_session_and_an_impossible_recovery(read):
    with pytest.raises(cmr.ModelError, match="line 3: the history '1011' .* within session 2"):
        cmr.RobustDesign(read("10 01 4\n01 00 3\n10 11 2\n"), c=0, emigration="none").fit()
    data = cmr.CaptureHistories(["10", "11", "10"], recoveries=[(1, "1"), None, (2, "1")])
    with pytest.raises(cmr.ModelError, match="^row 3: .* recovered after time 2"):
        cmr.Multistate(data, fixed=[{"parameter": "f", "value": 0, "time": 2}]).fit()


def test_a_stray_state_is_traced_to_its_line(read):
    data = read("1101 4;\n0110 3;\n1020 1;\n")
    for build in cmr.CJS, lambda data: cmr.RobustDesign(data, secondary=[2, 2]):
        with pytest.raises(ValueError, match="rarest state, 2, is first at .*line 3"):
            build(data)


def test_fixed_takes_a_state_by_its_name_in_the_file(tmp_path):
    study = cmr.simulate([[30, 30]] * 3, phi=0.7, p=0.6, psi=[[0.7, 0.3], [0.4, 0.6]], seed=1)
    animals = [history for history, count in zip(study.histories, study.counts, strict=True) for _ in range(int(count))]
    names = {"A": "prebreeder", "B": "parent"}
    rows = [(k, t, names[code]) for k, h in enumerate(animals) for t, code in enumerate(h, 1) if code != "0"]
    with warnings.catch_warnings(action="ignore"):
        data = cmr.CaptureHistories.from_captures(pd.DataFrame(rows, columns=["tag", "occasion", "state"]))
    assert data.reading["states"] == {"A": "parent", "B": "prebreeder"}
    fixed = {"parameter": "psi", "value": 0.25, "state": "Prebreeder", "to_state": ["parent"]}
    cmr.Multistate(data.subset(), fixed=fixed).fit().save(tmp_path / "a.nc")
    psi = cmr.load(tmp_path / "a.nc").estimates.query("parameter == 'psi' and state == 'B' and to_state == 'A'")
    assert psi["estimate"].tolist() == [0.25]
    with pytest.raises(cmr.ModelError, match="no state 'chick'"):
        cmr.Multistate(data, fixed=fixed | {"state": "chick"})
