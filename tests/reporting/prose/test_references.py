"""Every work that the package cites is listed, and is about the model that it is cited for."""

import ast
import re

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.families.registry import FAMILIES
from bayescmr.reporting.prose.references import WORKS, bibtex
from support import ROOT, closed_study, fates

CITATION = re.compile(r"[A-Z][a-z]+(?: et al\.| and [A-Z][a-z]+)? (?:19|20)\d\d(?=[),])")
EVERY_WORK = WORKS | {key: work for family in FAMILIES.values() for key, work in family.references.items()}


def test_every_citation_in_a_sentence_of_the_source_has_its_work():
    cited = set()
    for path in (ROOT / "bayescmr").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                cited.update(CITATION.findall(node.value))
    assert len(cited) > 20 and cited <= set(EVERY_WORK)


def test_every_work_has_a_proper_bibtex_entry():
    assert not [key for key, work in EVERY_WORK.items() if bibtex(key, work).startswith("@misc")]


@pytest.mark.parametrize(
    ("kind", "cited"),
    [(cmr.CJS, "Pledger et al. 2003"), (cmr.JollySeber, "Pledger et al. 2010"), (cmr.Closed, "Pledger 2000")],
)
def test_classes_are_credited_to_the_paper_on_that_model(voles, kind, cited):
    methods = kind(voles.drop("sex"), p="~mixture", classes=2).fit(starts=1).methods()
    assert f"hidden classes ({cited})." in methods.text and EVERY_WORK[cited] in methods.references


def test_a_model_without_such_a_paper_cites_none():
    data = cmr.FateHistories(fates(range(1, 6), 4), [30, 12, 6, 4, 40])
    assert "nodes, and the estimates of φ" in cmr.KnownFate(data, phi="~(1 | animal)").fit().methods().text


def test_a_work_that_only_a_doubt_cites_is_listed(tmp_path):
    data = closed_study(np.random.default_rng(1).beta(1, 2.5, (120, 1)).repeat(5, axis=1), 1)
    cmr.Closed(data, p="~mixture + (1 | animal)", classes=2).fit(starts=1).report(tmp_path / "paper.tex")
    text = (tmp_path / "paper.tex").read_text("utf-8")
    assert "Link 2003" in text and "Link, W. A. 2003" in text


def test_the_methods_say_how_the_intervals_of_an_average_were_formed(voles):
    fits = {p: cmr.Closed(voles, p=p).fit(interval_scale="real") for p in ("~1", "~time")}
    text = cmr.model_average(fits).methods().text
    assert "each model's 95% confidence intervals (CI) as the estimate ± 1.96 SE" in text
    assert "from those standard errors, on the logit scale for p and c, and as log-normal for N and Ntotal." in text
