"""Files that wrap their histories in commands, and free text that only looks like a command."""

import re

import pytest

import bayescmr as cmr
from bayescmr import DataError
from bayescmr.api.model import specification_of

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
MODEL = """proc estimate link=Logit NOLOOP varest=2ndPart ;
model={ Phi(~1)p(~1) };
fixed =1;
parm(2)=0.5 ;
group=1 Phi rows=3 cols=3 Triang ;
1 1 1 ;
  1 1 ;
    1 ;
design matrix constraints=2 covariates=2;
1 0;
0 1;
proc stop;
"""


def generated(options, statements="time interval 1 1 1 ;", records="1101 3;\n0110 2;"):
    return f" proc title ;\n proc chmatrix {options} ICMeans NoHist\n hist= 2 ;\n{statements}\n{records}\n\n{MODEL}"


@pytest.mark.parametrize("format", [None, "inp", "release"])
def test_groups_covariates_states_and_intervals(read, format):
    statements = "time interval 1 0.5\n 2 ;\n strata= A B ;\n icovariates mass\n wing ;\nglabel(1)=F;\nglabel(2)=M;"
    options = "occasions= 4 groups= 2 etype= Multistrata strata=2 icovar = 2"
    text = generated(options, statements, "AB0A 3 0 20.5 7;\n0BB0 0 2 19\n 8 ;")
    data = read(text, format=format)
    assert (data.histories, data.counts.tolist(), data.intervals) == (["AB0A", "0BB0"], [3, 2], (1, 0.5, 2))
    assert data.covariates.to_dict("list") == {"group": ["F", "M"], "mass": [20.5, 19], "wing": [7, 8]}
    own = read(text, intervals=[1, 1, 3], covariates=["a", "b"])
    assert (own.intervals, list(own.covariates)) == ((1, 1, 3), ["group", "a", "b"])


def test_the_type_of_data_and_its_intervals_are_heeded(read):
    assert read(generated("occasions= 4 groups= 1 etype= Live")).intervals is None
    robust = read(generated("occasions= 4 groups= 1 etype= RDHuggins", "time interval 0 2 0 ;"))
    assert (robust.secondary, robust.intervals) == ((2, 2), (2,))
    pairs = read(generated("occasions= 2 groups= 1 etype= Both", "time interval 1 1 ;", "1001 3;\n1010 2;"))
    assert (pairs.histories, pairs.recoveries) == (["10", "11"], [(2, "1"), None])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (generated("occasions= 2 groups= 1 etype= Nest"), "line 5: .* the day found"),
        (generated("occasions= 4 groups= 1 etype= Occupancy"), "line 2: .* occupancy"),
        (generated("occasions= 4 groups= 1", "time interval 1 x 1;"), "line 4: the time intervals"),
        (generated("occasions= 4 groups= 1", records="1101 3;\n0000 2;"), "line 6: .* no live capture"),
        (generated("occasions= 4 groups= 1").replace("proc stop", "1001 4;\nproc stop"), "line 19: .* after a PROC"),
    ],
)
def test_refusals_name_their_line(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize("words", ["cohort = 3;", "a;\nproc model npar=4;\ncohort=9;", "two\ncohort = 2; 14:;"])
def test_free_text_does_not_make_a_deck(read, words):
    for text in "110 3;\n011 2;", "110 a 3\n011 b 2", "H: S:\n110 3\n011 2", "1\n5\n3\n2\n":
        assert read(f"/* {words} */\n{text}").n_animals == 5
    assert read(f"PROC TITLE {words}\nPROC CHMATRIX OCCASIONS=3;\n110 3;\n011 2;\nPROC STOP;").n_animals == 5


def test_a_title_is_kept_whole(read):
    assert read("PROC TITLE Tits,\n adults; 2011;\nPROC CHMATRIX OCCASIONS=2;\n11 3;").title == "Tits, adults; 2011"


@pytest.mark.parametrize("recovery", ["brownie", "seber"])
@pytest.mark.parametrize(("joint", "groups"), [("", ["YOUNG", "OLD"]), ("", [1, 2]), (".", ["F", "M"]), ("", "AB")])
def test_a_group_may_be_joined_to_a_pim_title(tmp_path, joint, groups, recovery):
    data = cmr.CaptureHistories(
        ["AB0", "BBA", "A00", "0BB", "AA0", "B0A"],
        [9, 8, 7, 6, 5, 4],
        covariates={"group": [str(groups[k % 2]) for k in range(6)]},
        recoveries=[(2, "1"), None, (1, "2"), None, (3, "1"), None],
    )
    [path] = cmr.write(data, tmp_path / "a.in", format="mssrvrcv", recovery=recovery)
    apart = cmr.read_deck(path)
    text, n_titles = re.subn(rf"(?m)^(\s*[A-Z]+-\w+)-({groups[0]}|{groups[1]});", rf"\1{joint}\2;", path.read_text())
    path.write_text(text)
    joined = cmr.read_deck(path)
    assert (
        n_titles == 38
        and specification_of(joined.models["MOD1"]).family.keywords
        == specification_of(apart.models["MOD1"]).family.keywords
    )
    assert (joined.data.groups, joined.data.sites) == (apart.data.groups, ("1", "2"))
    with pytest.raises(DataError, match="read_deck"):
        cmr.read(path)
