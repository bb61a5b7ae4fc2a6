"""MARK, RELEASE, CNVRDSRV and CNVMSRCV files."""

import pytest

from bayescmr import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
SEX = {"sex": ["M", "F"]}
RELEASE = "PROC TITLE Tom's birds;\nPROC CHMATRIX OCCASIONS=3 GROUPS=2;\n101 23 17;\n110 -4 0;\nPROC STOP;\n"
TRIANGLE = "recovery matrix group=1;\n10 03 01;\n   05 02;\n100 50;\n"


def test_mark_records_with_comments_groups_and_covariates(read):
    text = "/* it's; a\ncomment */\n/* 7 */ 101 1 2\n 1.5; 110 -3 0 2e1;; /* x */\n000 0 0 1;"
    data = read(text, groups=SEX, covariates=["mass"])
    assert (data.histories, data.counts.tolist()) == (["101", "101", "110"], [1, 2, -3])
    assert data.covariates.to_dict("list") == {"sex": ["M", "F", "M"], "mass": [1.5, 1.5, 20]}


def test_several_variables_label_the_count_columns(read):
    data = read("11 1 2 3;", groups={"sex": ["M", "F", "F"], "colony": [1, 1, 2]})
    assert data.subset(sex="F", colony=1).n_animals == 2


def test_group_labels_in_the_file_declare_its_count_columns(read):
    assert read("glabel(1)=Males;\nglabel(2)=Females;\n11 1 2;").groups == {"group": ["Males", "Females"]}


def test_live_dead_pairs_read_as_live_histories_get_a_warning(read):
    text = "1000 50;\n1100 5;\n1001 3;\n0010 40;\n0011 4;"
    assert read(text, ldld=True).n_occasions == 2
    with pytest.warns(DataWarning, match="ldld=True"):
        read(text)


def test_recovery_triangles(read):
    data = read(TRIANGLE + TRIANGLE.replace("=1", "=2").replace("100", "20"), groups={"age": ["adult", "young"]})
    assert data.recovery_array(by="age").loc["young"].to_numpy().tolist() == [[20, 10, 3, 1, 6], [50, 0, 5, 2, 43]]


def test_release(read):
    data = read(RELEASE)
    assert (data.title, data.groups, data.counts.tolist()) == ("Tom's birds", {"group": [1, 2]}, [23, 17, -4])
    assert read(RELEASE.lower(), groups=SEX).groups == SEX
    assert read(RELEASE.replace("PROC STOP", "GLABEL(1)=Old;\nPROC STOP")).groups == {"group": ["Old", 2]}


def test_cnvrdsrv_sessions_come_from_the_spacing_unless_declared(read):
    assert read("00 101  33\n11 000 2\n").secondary == (2, 3)
    assert read("00 101  33\n11 000 2\n", secondary=[3, 2]).secondary == (3, 2)
    assert read("00101 33\n00101 2\n", secondary=[3, 2]).n_animals == 35


def test_cnvmsrcv(read):
    data = read("0A0B00 a 5 1 2\nA0000C b 23\n", groups=SEX)
    assert (data.recoveries, data.counts.tolist(), data.groups) == ([(5, "1"), None], [2, 23], SEX)
    assert read("A0 a 2\nAB a 3\n").groups == {}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("101 1;\n011 2\n110 1;\n111 1;", {}, "line 2: '011 2' does not end in a semicolon"),
        ("101 1\n011 2;\n110 1\n111 1;", {}, "line 1: '101 1' does not end in a semicolon"),
        ("101 1;\n011 2", {}, "line 2: .* semicolon"),
        ("101 1 548;", {}, r"line 1: .*groups=\{'group': \['g1', 'g2'\]\}.*covariates=\['x1'\]"),
        ("101 1 0 0 1;", {"groups": SEX}, "4 numbers follow .* account for 2 \\+ 0"),
        ("101 1 0;", {"groups": SEX | {"age": ["a"]}}, "gives 1 for 'age'"),
        ("101 1 5;\n011 1 6;\n110 1;", {"covariates": ["mass"]}, "line 3: .* 1 values after the history"),
        ("101 1 .;\n011 1 .;", {"covariates": ["mass"]}, "line 1: covariate 'mass' has no value"),
        ("101 1;\n\n011 x;", {}, "line 3: the count is 'x'"),
        ("101;\n011;", {"format": "inp"}, "no count"),
        ("101 1 1;\n000 0 2;", {"groups": SEX}, "line 2: .* no live capture"),
        ("101 1;\n11 1;\n1 1;", {}, "line 2: .* pad_to=3"),
        ("101 1;\n/* a\n011 1;", {}, "line 2: this comment is never closed"),
        ("/* a 101 1;\n/* b */ 011 1;", {}, "line 1: this comment is never closed"),
        ("Known fate group=1;\n10 12;", {}, "line 2: .* nor the animals at risk"),
        (TRIANGLE.replace("50", "5"), {}, "line 3: 7 are recovered, but only 5 were banded"),
        (TRIANGLE.replace("01;", "01"), {}, "line 2: .* semicolon"),
        (TRIANGLE.replace(" 50", ""), {}, "line 4: .* number banded"),
        (RELEASE.replace("=3", "=4"), {}, "line 2: OCCASIONS=4, but the histories have 3"),
        (RELEASE.replace("=2", "=3"), {}, "line 3: .* states 3 groups"),
        (RELEASE.replace("=2;", "=2"), {}, "line 2: PROC CHMATRIX does not end in a semicolon"),
        (RELEASE.replace("-4 0;", "-4 0"), {}, "line 4: .* semicolon"),
        (RELEASE + "011 1 1;", {}, "line 6: this record comes after a PROC"),
        (RELEASE * 2, {}, "line 7: a second data set"),
        ("000 101 110\n010 000 011\n", {}, "line 2: '011' looks like a session"),
        ("000 101 3\n000 111 3\n010 020 4\n", {}, "line 3: .* not a CNVRDSRV record"),
        ("A0 a 2\nAB a 3\nA0 a 1 2\n", {}, "line 3: .* not a CNVMSRCV record"),
        ("A0 a 2\nAB a 3 1 3\n", {}, "line 2: .* interval from 1 to 2"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, text, options, message):
    with pytest.raises(DataError, match="data.txt.*" + message):
        read(text, **options)
