"""The user's own results are placed, numbered and cited like the others."""

import docx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayescmr as cmr

CODE = r"5% of <b> & $x_1$ \input{a}, as in Vehtari et al. 2021"


def paragraphs(path):
    return [each.text.replace("\N{NO-BREAK SPACE}", " ") for each in docx.Document(path).paragraphs]


@pytest.fixture(scope="module")
def added(flood):
    axes = Figure(figsize=(1, 0.6)).subplots(1, 2)
    life = flood.derive(lambda v: {"Life span": -1 / np.log(v("phi", flood=0))})
    counts = cmr.Table(pd.DataFrame({"brook": ["Upper", "Lower"], "nests": [3, 4]}), "Nests by brook")
    return {"Longevity": life, "Nests & brooks": [f"{CODE}\n\nA second\nparagraph.", counts, axes]}


@pytest.mark.thorough
def test_word_numbers_and_cites_them(flood, added, tmp_path):
    flood.report(path := tmp_path / "paper.docx", add=added)
    text, life = paragraphs(path), added["Longevity"].iloc[0]
    start = text.index("Longevity")
    assert text[start + 1 : start + 6] == [
        f"Life span was {life.estimate:.2f} (95% CI {life.lower:.2f} to {life.upper:.2f}; Table 3).",
        "Nests & brooks",
        CODE,
        "A second paragraph.",
        "These results are shown in Table 4 and Figure 2.",
    ]
    assert {"Table 3. Longevity.", "Table 4. Nests by brook.", "Figure 2. Nests & brooks."} < set(text)
    assert len(docx.Document(path).inline_shapes) == 2 and not any(line.startswith("Vehtari") for line in text)


@pytest.mark.thorough
def test_latex_and_the_web_page_keep_text_as_text(flood, added, tmp_path):
    for suffix in "tex", "html":
        cmr.report(flood, tmp_path / f"paper.{suffix}", add=added)
    latex, page = ((tmp_path / f"paper.{suffix}").read_text("utf-8") for suffix in ("tex", "html"))
    assert r"\subsection*{Nests \& brooks}" in latex and r"\input" not in latex
    assert r"Table~\ref{table:4} and Figure~\ref{figure:2}" in latex and (tmp_path / "paper-added-2-1.pdf").exists()
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert "Table 4. Nests by brook." in page and "Figure 2. Nests &amp; brooks." in page


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (["text"], "needs a heading"),
        ({1: "text"}, "1 is no heading"),
        ({"Life": ["text", 2.5]}, r"add\['Life'\] has a float"),
        ({"Life": np.ones(2)}, "has a ndarray"),
        ({"Life": []}, "is empty"),
    ],
)
def test_what_cannot_be_shown_is_refused_before_anything_is_written(flood, tmp_path, add, message):
    with pytest.raises(cmr.DataError, match=message):
        flood.report(tmp_path / "paper.tex", add=add)
    assert not list(tmp_path.iterdir())
