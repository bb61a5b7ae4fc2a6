"""What a workbook's cells hold besides plain values: formulas, errors, merges and dates."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import bayescmr as cmr
from bayescmr import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::bayescmr.DataWarning")
VOLES = [["ch", "n", "sex"], ["110", 4, "F"], ["011", 2, "F"], ["101", 3, "M"], ["100", 9, "M"]]
WIDE = [["t1", "t2", "t3"], [1, 1, None], [None, 1, 1], [1, None, None]]
CAPTURES = [["tag", "year", "state", "fate"], ["a", 2001, "A"], ["b", 2001, "B"], ["a", 2002, "B"]]


def workbook(rows, merges=(), stored=None, in_1904=False, **cells):
    """``stored`` gives each formula a type and a value, as a spreadsheet would."""
    book, buffer, patched = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.epoch = CALENDAR_MAC_1904 if in_1904 else book.epoch
    for row in rows:
        book.active.append(row)
    for name, value in cells.items():
        book.active[name] = value
    for span in merges:
        book.active.merge_cells(span)
    book.save(buffer)
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(patched, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            if stored:
                text = text.replace("><f>", f' t="{stored[0]}"><f>').replace("<v/>", f"<v>{stored[1]}</v>")
            new.writestr(name, text)
    return patched.getvalue()


@pytest.mark.parametrize(("value", "message"), [("=1+0", "formula that was never calculated"), ("#DIV/0!", "#DIV/0!")])
@pytest.mark.parametrize(
    ("rows", "cell"), [(VOLES, "A3"), (VOLES, "B3"), (WIDE, "A3"), (CAPTURES, "A3"), (CAPTURES, "C3"), (CAPTURES, "D3")]
)
def test_a_needed_cell_without_a_value_is_refused(read, rows, cell, value, message):
    with pytest.raises(DataError, match=f"row 3: .*{message}"):
        read(workbook(rows, **{cell: value}))


@pytest.mark.parametrize("value", ["=D1", "#NAME?"])
def test_a_group_with_such_a_cell_is_left_out_unless_it_is_declared(read, value):
    with pytest.warns(DataWarning, match="row 4: column 'sex' .* left out"):
        assert read(workbook(VOLES, C4=value)).groups == {}
    with pytest.raises(DataError, match="row 4: column 'sex'"):
        read(workbook(VOLES, C4=value), groups=["sex"])


def test_errors_stay_errors_when_the_sheet_is_exported(read):
    with pytest.raises(DataError, match="line 3: column 'tag' .* #BEZUG!"):
        read("tag;year\n#12;2001\n#BEZUG!;2001\n#12;2002\n")
    with pytest.warns(DataWarning, match="row 2: .* #VALUE!"):
        assert cmr.CaptureHistories.from_frame(pd.DataFrame({"ch": ["11", "10"], "sex": ["F", "#VALUE!"]})).groups == {}


def test_formulas_are_read_by_their_stored_values(read):
    assert read(workbook(VOLES, stored=("n", 7), B2="=3+4")).n_animals == 21
    assert read(workbook(WIDE, stored=("str", ""), A3='=""')).histories == ["110", "011", "100"]
    with pytest.raises(DataError, match="row 2: .* never calculated"):
        read(workbook(VOLES, stored=("n", 0), B2="=3+4"))
    with pytest.raises(DataError, match="row 1: the header of column 3 .* formula"):
        read(workbook(WIDE, C1='="t3"'))


def test_formulas_errors_and_notes_outside_the_data_do_no_harm(read):
    extras = {"A6": "Total", "B6": "=SUM(B2:B5)", "F2": "=B6/2", "F3": "#REF!", "D4": "limps", "G9": "see the map"}
    data = read(workbook(VOLES, **extras))
    assert (data.counts.tolist(), data.groups) == ([4, 2, 3, 9], {"sex": ["F", "M"]})


def test_a_cell_merged_down_belongs_to_each_row(read):
    data = read(workbook([["Voles"], *VOLES], ["A1:C1", "C3:C4", "C5:C9"]))
    assert (data.covariates["sex"].tolist(), data.n_animals) == (list("FFMM"), 18)
    captures = [["tag", "year"], ["a", 2001], [None, 2002], ["b", 2002]]
    assert read(workbook(captures, ["A2:A3"])).histories == ["11", "01"]
    tall = [["ch", "sex"], ["110", "F"], [], ["011", "M"]]
    assert read(workbook(tall, ["A2:A3", "B2:B3"])).histories == ["110", "011"]


@pytest.mark.parametrize(("rows", "span", "row"), [(WIDE, "A2:B2", 2), (VOLES, "B2:B3", 3)])
def test_a_merged_capture_or_count_is_refused(read, rows, span, row):
    with pytest.raises(DataError, match=f"row {row}: .* merged"):
        read(workbook(rows, [span]))


@pytest.mark.parametrize(("in_1904", "first"), [(False, 2016), (True, 2020)])
def test_days_count_from_the_workbooks_own_start(read, in_1904, first):
    data = read(workbook([["tag", "date"], ["a", 42500], ["a", 42865.5]], in_1904=in_1904))
    assert (data.times, data.reading["date_system"]) == ((first, first + 1), 1904 if in_1904 else 1900)
