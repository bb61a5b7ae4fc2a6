"""Which rows and columns of a table are data: row names, headers, notes and comments."""

import io

import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
HISTORIES, SEXES = ["1101", "0110", "1000", "0011"], ["F", "M", "M", "F"]


def lines(header, pattern, names="abcd", histories=HISTORIES):
    rows = zip(names, histories, SEXES, strict=True)
    return header + "".join(pattern.format(*row, wide=",".join(row[1])) + "\n" for row in rows)


@pytest.mark.parametrize(
    "names", [[1, 2, 3, 4], [1, 10, 11, 100], [1000, 1001, 1010, 1100], [207, 31, 450, 9], ["ann", "bo", "cy", "di"]]
)
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ('"","x"\n', '"{0}","{1}"'),
        ('"";"V1";"V2"\n', '"{0}";"{1}";"{2}"'),
        (",code\n", "{0},{1}"),
        ('"x"\n', '"{0}" "{1}"'),
        ('"code" "sex"\n', '"{0}" "{1}" "{2}"'),
        ("ch freq\n", "{0} {1} 1"),
        ("sex\tch\n", "{0}\t{2}\t{1}"),
        ("t1,t2,t3,t4\n", "{0},{wide}"),
        (",1,2,3,4\n", "{0},{wide}"),
        ("", '"{0}" "{1}" "{2}"'),
        ("", "{0},{1}"),
    ],
)
def test_row_names_are_neither_histories_nor_counts(read, header, pattern, names):
    data = read(lines(header, pattern, names))
    assert (data.histories, data.n_animals) == (HISTORIES, 4)
    assert list(data.groups.values()) == [["F", "M"]] * ("{2}" in pattern) and list(data.reading["ignored"]) == [
        "column 1"
    ]


def test_row_names_beside_several_states_and_of_a_file_written_twice(read):
    states = ["AB0A", "0BB0", "A000", "00AB"]
    assert read(lines('"","x"\n', '"{0}","{1}"', range(110, 114), states)).histories == states
    assert read('"ch" "n"\n"10" "1101" 3\n"11" "1110" 2\n').histories == ["1101", "1110"]
    twice = read(lines('"","X","ch"\n', '"{0}",{0},"{1}"', [2, 5, 6, 9]))
    assert (twice.n_animals, twice.covariates.shape[1]) == (4, 0)
    frame = pd.DataFrame({"Unnamed: 0": [100, 101, 110, 111], "x": HISTORIES})
    assert cmr.CaptureHistories.from_frame(frame).histories == HISTORIES


def test_a_last_column_without_a_header_is_not_a_sign_of_row_names(read):
    with pytest.raises(DataError, match="line 2: this row has 3 values"):
        read(lines("id,ch\n", "{0},{1},12", [1, 2, 3, 4]))


@pytest.mark.parametrize("odd", ["P1,P2", "May,June", "H,CH", "ch,n", "y2001,y2002"])
@pytest.mark.parametrize("histories", [HISTORIES, ["ABBA", "0BB0", "A000", "00AB"], ["abba", "0bb0", "a000", "00ab"]])
@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize("tag", ["", "w{},"])
def test_no_animal_is_taken_for_a_header(read, odd, histories, position, tag):
    rows = [f"{tag.format(k)}{history},{odd if k == position else 'P1,P1'}" for k, history in enumerate(histories)]
    data = read("\n".join(rows))
    assert (data.histories, data.reading["header"]) == (histories, None)


def test_a_header_is_not_taken_for_an_animal(read):
    assert read("m01,t1,t2\n101,A,B\n205,B,0\n101,0,A\n", covariates=["m01"]).histories == ["AB", "B0", "0A"]
    assert read("code m01\n1010 101\n0110 205\n", covariates=["m01"]).histories == ["1010", "0110"]


@pytest.mark.parametrize(
    ("text", "build", "columns"),
    [
        ("0110,F\n1101,M\n1000,M\n", cmr.CaptureHistories.from_frame, None),
        ("AB0,F\nBBA,M\nA00,M\n", cmr.CaptureHistories.from_frame, {"history": "AB0"}),
        ("1,0,1,1\n0,1,1,0\n1,1,0,0\n", cmr.CaptureHistories.from_frame, None),
        ("a,2001\na,2002\nb,2001\n", cmr.CaptureHistories.from_captures, {"tag": "a", "time": "2001"}),
    ],
)
def test_an_animal_that_pandas_took_for_the_header_is_not_lost(text, build, columns):
    with pytest.raises(DataError, match="looks like a row of data"):
        build(pd.read_csv(io.StringIO(text), dtype=str), columns=columns)


def test_an_animal_that_goes_through_states_1_2_3(read):
    occasions = {"occasions": [2, 3, 4]}
    assert read("w1,1,2,3\nw2,1,0,2\nw3,0,3,3\n", columns=occasions).histories == ["123", "102", "033"]
    assert read("id,1,2,3\nw1,1,2,3\nw2,1,0,2\nw3,0,3,3\n").histories == ["123", "102", "033"]
    with pytest.warns(DataWarning, match="line 1: .* could be an animal"):
        assert read("1,2,3\n1,0,2\n1,2,3\n0,3,3\n").histories == ["102", "123", "033"]


def test_rows_above_the_header_are_not_passed_over_as_titles(read):
    with pytest.raises(DataError, match="line 1: .* above the header"):
        read("ann,1100\n" + lines("id,ch\n", "{0},{1}"))


@pytest.mark.parametrize(
    ("first", "second", "pattern"),
    [
        ("id,1,2,3,4", "Ring,1,2,3,4", "{0},{wide}"),
        (",1,2,3,4", ",1,2,3,4", "{0},{wide}"),
        ("1,2,3,4", "1,2,3,4", "{wide}"),
        ("id,y1,y2,y3,y4", "ID ,Y1,Y2,Y3,Y4", "{0},{wide}"),
        ("ch", "hist", "{1}"),
        ("code,sex", "Code,Sex", "{1},{2}"),
        ('"","x"', '"","x"', '"{0}","{1}"'),
        ("ch,sex", "CH,Sex", "{1},{2}"),
        ('"ch" "sex"', '"ch" "sex"', '"{0}" "{1}" "{2}"'),
    ],
)
def test_a_repeated_header_is_not_an_animal(read, first, second, pattern):
    data = read(lines(first + "\n", pattern) + lines(second + "\n", pattern, "efgh"))
    assert (data.histories, data.reading["skipped"]) == (HISTORIES * 2, {"repeated header": [6]})


def test_a_repeated_header_in_captures_frames_and_lists(read):
    assert read("tag,year\na,2001\nRing,YEAR\na,2002\n").histories == ["11"]
    frame = pd.DataFrame([["a", 1, 0, 1], ["ID", 1, 2, 3], ["b", 0, 1, 1]], columns=["id", "1", "2", "3"])
    assert cmr.CaptureHistories.from_frame(frame).histories == ["101", "011"]
    with pytest.raises(DataError, match="row 1: 'hist' is a header"):
        cmr.CaptureHistories(["hist", *HISTORIES])


@pytest.mark.parametrize(
    "text",
    [
        "ch,mass,wing\n110,20.5,7.5\nch,wing,mass\n011,7.2,21.5\n",
        "id,1,2,3\na,1,1,0\nid,4,5,6\nb,0,1,1\n",
        "id,1,2,3\na,1,1,0\nVogel,1,2,3\nb,0,1,1\n",
    ],
)
def test_a_second_header_of_other_columns_is_refused(read, text):
    with pytest.raises(DataError, match="line 3: this looks like a second header"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "ch,sex\n1101,F\n0110,M,,limps\n1000,M\n,,,checked in May\n0011,F\n",
        "```csv\nch,sex\n1101,F\n0110,M\n1000,M\n0011,F\n```\n",
        "t1,t2,t3,t4,sex\n1E+00,1,0.0E+00,1,F\n0,1,1,0,M\n1,0,0,0,M\n0,0,1,1,F\n",
        "ch,sex,\n1101,F,\n0110,M,limps\n1000,M,\n0011,F,\n",
        "ch,sex,,checked by AB\n1101,F,,\n0110,M,,\n1000,M,,\n0011,F,,\n",
        "ch,,sex\n1101,,F\n0110,,M\n1000,,M\n0011,,F\nTotal\n\nRinged in May\n",
        ",ch,sex\n,1101,F\nnew site,,\n,0110,M\nlimps,1000,M\n,0011,F\n",
        "1101,F,,first of the year\n0110,M\n1000,M\n0011,F\n",
        "ch,sex\n1101,F\n0110,M\n1000,M\n0011,F\n\nRinged by the north team\n",
        "Wrens; cohort = 2011;\nch,sex\n1101,F\n0110,M\n1000,M\n0011,F\nSource: field book\n",
        "/* wrens */\nch;sex\n1101;F\n0110;M /* limps */\n1000;M\n0011;F\n",
        "/* two\nlines */ H: S: $COV:sex\n/* a */ 1101 1 F\n0110 1 M/*b; c*/\n/* 1111 1 F\n*/\n1000 1 M\n0011 1 F\n",
        "H:\tS:\t$COV:sex\n/* a */\t1101\t1\tF\n0110\t1\tM\t/* b */\n1000\t1\tM\n0011\t1\tF\n",
        'ch,sex,notes\n1101,F,photos/*.jpg\n0110,M,"a /* b"\n1000,M,\n0011,F,*/\n',
    ],
)
def test_notes_and_comments_are_not_data(read, text):
    data = read(text)
    assert (data.histories, data.n_animals, data.covariates.to_numpy().ravel().tolist()) == (HISTORIES, 4, SEXES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t1,t2,,sex\n1,1,0,F\n0,1,1,M\n", "line 1: column '' stands among the occasions"),
        ('"x",""\n"110","100"\n"011","103"\n', "line 2: this row has 2 values"),
        ("ch,,n\n110,,4\n011,,2\n101,,\n100,,\n", "line 4: column 'n' has no value"),
        ("ch,site\n110,North, upper\n011,South\n", "line 2: this row has 3 values"),
        ("t1,t2,\n1,1,0\n0,1,1\n1,0,1\n1,1,\n", "line 2: this row has 3 values"),
        ("H: S:\n110 1\n/* open\n011 1\n", "line 3: this comment is never closed"),
        ("H: S:\n/* a\nb */\n110 1\n01 1\n011 1\n", "line 5: the history '01'"),
        ("tag,year\nred left,2001\nred left,2002\nblue left,\n", "line 4: column 'year' has no value"),
    ],
)
def test_what_may_be_data_is_not_dropped_as_a_note(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_summary_beside_the_table_is_left_out_aloud(read):
    with pytest.warns(DataWarning, match=r"line 1: \['sex', 'n'\] .* left out"):
        data = read("ch,sex,,sex,n\n1101,F,,F,2\n0110,M,,M,2\n1000,M,,all,4\n0011,F,,,\n")
    assert (data.counts.tolist(), data.covariates["sex"].tolist()) == ([1] * 4, SEXES)


def test_labels_that_look_like_comments_or_errors_survive_a_round_trip(tmp_path):
    data = cmr.CaptureHistories(["110", "011"], covariates={"plot": ["a /* b */", "#REF!"]})
    for name in "a.csv", "a.xlsx":
        assert cmr.read(cmr.write(data, tmp_path / name)).groups == data.groups
