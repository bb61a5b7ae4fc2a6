"""Every kind of result of every family makes a manuscript that takes the user's results, and holds no code."""

import re

import docx
import pytest

from conformance.field import FieldStudy


@pytest.mark.thorough
@pytest.mark.whole_job
def test_a_manuscript_cites_each_table_and_keeps_advice_for_its_list(study, seed, tmp_path):
    for kind, result in FieldStudy.of(study, seed).results("~sex + time").items():
        result.report(path := tmp_path / f"{kind}.docx", add={"Mine": [result.estimates, "My words."]})
        document = docx.Document(path)
        body = "\n".join(each.text for each in document.paragraphs).partition("To check before submitting")[0]
        cells = " ".join(cell.text for table in document.tables for row in table.rows for cell in row.cells)
        assert re.findall(r"\w+\(\)|c_hat|\bnan\b|\bNone\b|<NA>", body + cells) == [], kind
        cited = set()
        for first, last in re.findall(r"Tables?\N{NO-BREAK SPACE}(\d+)(?:(?: and |–)(\d+))?", body):
            cited.update(range(int(first), int(last or first) + 1))
        assert cited == set(map(int, re.findall(r"^Table (\d+)\.", body, re.MULTILINE))), kind
        assert "\nMine\nMy words.\n" in body and "Rows not shown" not in str(result.summary())
