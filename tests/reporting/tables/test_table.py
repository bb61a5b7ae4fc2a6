import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescmr as cmr


def rows(table):
    return [line.split() for line in str(table).splitlines()]


def test_what_does_not_apply_is_blank(flood):
    assert rows(cmr.Table(flood.estimates))[0] == ["parameter", "flood", "estimate", "se", "lower", "upper"]
    assert rows(cmr.Table(flood.estimates))[2][:3] == ["phi", "0", "0.6071"]
    assert rows(cmr.Table(flood.estimates))[4][:2] == ["p", "0.8998"]


def test_digits_follow_the_standard_error():
    frame = pd.DataFrame({"estimate": [0.9995312, 2043.578, 3e-9, -1e-7], "se": [2.1e-5, 121.09, 1.5e-9, 0.5]})
    expected = [["0.999531", "0.000021"], ["2043.6", "121.1"], ["3.000e-09", "1.500e-09"], ["0.0000", "0.5000"]]
    assert rows(cmr.Table(frame))[2:] == expected


def test_a_small_p_value_is_not_zero():
    assert rows(cmr.Table(pd.DataFrame({"df": [1, 2], "p_value": [1e-9, 0.05]})))[2:] == [
        ["1", "<0.0001"],
        ["2", "0.0500"],
    ]


def test_an_m_array_is_a_triangle_that_keeps_its_true_zeros(dippers):
    assert rows(cmr.Table(dippers.m_array()))[3] == ["1982", "60", "24", "1", "0", "0", "0", "35"]
    recoveries = cmr.MArray([50, 50], None, recoveries=[[0, 2], [3]]).recovery_array()
    assert rows(cmr.Table(recoveries))[2:] == [["1", "50", "0", "2", "48"], ["2", "50", "3", "47"]]


@pytest.mark.parametrize("width", [50, 80, 120])
def test_nothing_is_lost_or_too_wide(by_time, flood, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    text = f"{cmr.Table(by_time.estimates)}\n{cmr.Table(cmr.compare({'time': by_time, 'flood': flood}))}"
    assert max(map(len, text.splitlines())) <= width
    assert all(note in " ".join(text.split()) for note in by_time.estimates["note"])
    assert f"{flood.aicc:.2f}" in text and "weight" in text


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_spreadsheets_hold_every_digit(by_time, tmp_path, suffix):
    cmr.Table(by_time.estimates, "A title").save(path := tmp_path / f"table{suffix}")
    back = pd.read_csv(path, dtype=str) if suffix == ".csv" else pd.read_excel(path)
    assert list(back) == list(by_time.estimates)
    numbers = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        back[numbers].astype(float), by_time.estimates[numbers], rtol=0 if suffix == ".csv" else 1e-15
    )


def test_text_stays_text(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "[a]|<b>_$\\x1 %\x1b[2J"], "value": [-1.5, np.inf]})
    table = cmr.Table(frame, "<h1> & {x}")
    assert pd.read_csv(io.StringIO(table.to_csv())).iloc[0].to_dict() == {"'=name": "'=1+1", "value": -1.5}
    table.save(tmp_path / "t.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert [cell.value for cell in cells[:4]] == ["=name", "value", "=1+1", -1.5]
    assert "f" not in {cell.data_type for cell in cells}
    assert "\x1b" not in str(table)
    assert "&lt;b&gt;" in table._repr_html_() and "<h1>" not in table._repr_html_()
    assert r"\[a\]\|\<b\>\_\$\\x1" in table.to_markdown()
    assert r"{[}a{]}\textbar{}\textless{}b\textgreater{}\_\$\textbackslash{}x1 \%" in table.to_latex()
    assert r"\caption{\textless{}h1\textgreater{} \& \{x\}}" in table.to_latex()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".md", ".tex", ".html", ".TXT"])
def test_every_format_takes_an_empty_table(flood, tmp_path, suffix):
    cmr.Table(flood.derived).save(path := tmp_path / f"empty{suffix}")
    assert "estimate" in (str(pd.read_excel(path)) if suffix == ".xlsx" else path.read_text().lower())


def test_refusals(flood, tmp_path):
    with pytest.raises(cmr.DataError, match=r"\.xlsx, \.docx"):
        cmr.Table(flood.estimates).save(tmp_path / "table.odt")
    with pytest.raises(cmr.DataError, match="needs a DataFrame"):
        cmr.Table(flood)
    assert not list(tmp_path.iterdir())
