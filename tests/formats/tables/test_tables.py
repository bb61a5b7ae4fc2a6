import datetime
import io

import openpyxl
import pytest

from bayescmr import DataError

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
EXPECTED = [["011", 2, "F", 12.5], ["110", 1500, "M", 9]]


def rows(data):
    return [[h, n, *x] for h, n, x in zip(data.histories, data.counts, data.covariates.to_numpy(), strict=True)]


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        page = book.create_sheet(title)
        for row in table:
            page.append(row)
        for cell, shown in (formats or {}).items():
            page[cell].number_format = shown
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "ch,freq,sex,mass\n011,2,F,12.5\n110,1500,M,9\n",
        "CH ; Freq ; Sex ; Mass;\n011 ; 2 ; F ; 12,5;\n110 ; 1 500 ; M ; 9;",
        'sep=;\nch;N;sex;mass\n\'011;2;F;12,5\n="110";1500;M;9\n',
        "Birds, by history\n\n,,,\nch,freq,sex,mass,,\n,,,(g)\n011,2,F,12.5,,\n,,,\n110,1500,M,9\nTotal,1502\n",
        "ch,freq,sex,mass\n011,2,F,12.5\nch,freq,sex,mass\n110,1500,M,9\n",
        "Capture history\tcount\tsex\tmass\n0 1 1\t2\tF\t12.5\n1 1 0\t1500\tM\t9\n",
        '"","ch","freq","sex","mass"\n"1","011",2,"F",12.5\n"2","110",1500,"M",9\n',
        '"ch" "freq" "sex" "mass"\n"1" "011" 2 "F" 12.5\n"2" "110" 1500 "M" 9\n',
        "ch    freq  sex mass\n011      2  F   12,5\n110   1500  M   9\n",
        'ch,freq,sex,mass,notes\n011,2,F,12.5,"two\nlines, ""quoted"""\n110,1500,M,9,5" long\n',
        "H: S: $COV:sex COV:mass\n011 2 F 12.5\n110 1500 M 9\n",
        "H:O1\tH:O2\tH:O3\tS:\tRC:\t$COV:sex\tCOV:mass\n0\t1\t1\t2\t0\tF\t12.5\n1\t1\t0\t1500\t0\tM\t9\n",
        "Survey 2003\n2001;2002;2003;N;sex;mass\n0;1;1;2;F;12,5\n1;1;0;1500;M;9\n",
        "1,2,3,n,sex,mass\n0,1,1,2,F,12.5\n1,1,0,1500,M,9\n",
        "Historique,effectif,sexe,masse\n011,2,F,12.5\n110,1500,M,9\n",
    ],
)
def test_one_table_however_it_was_saved(read, text):
    assert rows(read(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("011 2 F 12.5\n110 1500 M 9\n", {"covariates": ["mass"]}),
        ("Dippers of the Lozere in 1981\n011 2 F 12,5\n110 1500 M 9\n", {"covariates": ["sex", "mass"]}),
        ("011,2,0,12.5\n110,0,1500,9\n", {"groups": {"sex": ["F", "M"]}, "covariates": ["mass"]}),
        ("0 1 1 2 F 12.5\n1 1 0 1500 M 9\n", {"columns": {"occasions": [1, 2, 3], "count": 4}, "covariates": ["mass"]}),
        ("ch;n;sex;mass\n011;2;F;12,500\n110;1.500;M;9\n", {"decimal": ","}),
        ("ch,n,sex,mass\n11,2,F,12.5\n110,1500,M,9\n", {"pad_to": 3}),
    ],
)
def test_tables_that_need_a_keyword(read, text, options):
    assert rows(read(text, **options)) == EXPECTED


def test_tables_without_a_header(read):
    assert read("011 CH\n110 FR\n").groups == {"group": ["CH", "FR"]}
    assert read("011 f\n110 m\n", groups={"sex": ["m", "f"]}).groups == {"sex": ["m", "f"]}
    assert read("011 f\n110 m\n", groups=["m", "f"]).groups == {"group": ["m", "f"]}
    assert read("011 f\n110 m\n", groups=["sex"]).groups == {"sex": ["f", "m"]}
    assert read("011 3\n110 4\n").n_animals == 7
    assert read("101\n011\n101\n").n_animals == read("ch\n101\n011\n101\n").n_animals == 3
    assert read("A0B\n0AA\nABB\n").states == ("A", "B")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Tag Number\tYear\n1147-1\t2001\n1147-2\t2002\n1147-1\t2003\n", {}),
        ("Tag Number  Year\n1147-1  2001\n1147-2  2002\n1147-1  2003\n", {}),
        ("ID;Ring no.;Date\n1;AB 1;13.05.2001\n2;AB 2;01.05.2002\n3;AB 1;02.05.2003\n", {}),
        ("Beringung\nJahr,Nummer\n2001,a\n2002,b\n2003,a\n", {"columns": {"tag": "Nummer", "time": "Jahr"}}),
        ("1147-1 2001\n1147-2 2002\n1147-1 2003\n", {"columns": {"tag": 1, "time": 2}}),
        ("A1,2001\nA2,2002\nA1,2003\n", {"columns": {"tag": 1, "time": 2}}),
    ],
)
def test_a_row_per_capture(read, text, options):
    data = read(text, **options)
    assert (data.histories, data.times) == (["101", "010"], (2001, 2002, 2003))


def test_the_sheet_with_the_data_is_found(read):
    table = [["Dippers"], [], [None, "ch", "n", "sex", "mass"], [None, 11, 2, "F", 12.5], [None, "110", 1500, "M", "9"]]
    assert rows(read(workbook({"B4": "000"}, About=[["Read me"]], Birds=table))) == EXPECTED
    with pytest.raises(DataError, match="sheet 'Birds', row 4: .* pad_to=3"):
        read(workbook(Birds=table))


def test_two_sheets_with_data_need_a_choice(read):
    dates = [["ring", "date"], [7, datetime.datetime(2001, 5, 1)], [7, datetime.date(2002, 5, 1)]]
    book = workbook(One=[["ch"], ["10"]], Two=dates)
    with pytest.raises(DataError, match="sheet='One'"):
        read(book)
    assert read(book, sheet="two").times == read(book, sheet=3).times == (2001, 2002)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nch,n\n011,1\n\n000,2\n", "line 6: .* no live capture"),
        ('ch,n,notes\n011,1,"a\nb"\n110,x,c\n', "line 4: column 'n' is 'x'"),
        ('ch,notes\n011,"a\n110,b\n', "line 2: a quote"),
        ("ch,mass\n011,12\n110,12,5\n", "line 3: this row has 3 values"),
        ("ch n sex\n011 1 F\n110 F\n101 1 M\n", "line 3: this row has 2 values"),
        ("ch\tn\n011\t1.500\n110\t2\n", "line 2: .* may be 1.5 or 1500"),
        ('ch,n\n011,"1,500"\n', "may be 1500 or 1.5"),
        ("011 12\n011 15\n110 9\n", "no header to say"),
        ("011 1 0\n110 0 1\n", "no header to say"),
        ("0 1 1 5\n1 1 0 3\n", "nothing tells the occasions"),
        ("1?1 M\n011 F\n110 M\n", "line 1: .* the character"),
        ("101\n011 F\n110 M\n", "line 2: this row has 2 values"),
        ("ch,n\n", "no rows of data"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)
