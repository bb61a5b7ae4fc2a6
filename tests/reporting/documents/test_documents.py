"""LaTeX compiles within its page, Word files hold what the tables do, and the methods are true."""

import re
import shutil
import subprocess

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.families.registry import FAMILIES
from bayescmr.reporting.prose.references import WORKS, bibtex
from support import ROOT

DATA = ROOT / "examples" / "data"
needs_tex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not on PATH")
LABELS = ["♀", "♂", "Ærø, Žďár & São Tomé", "雀 $5 #1_{x}~^\\", "µg ≥ 3°", "W" * 60, "a long label " * 9]


def compiled(path, runs=1):
    """The log, which must show no error and nothing that overflows."""
    for _ in range(runs):
        command = "pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", path.name
        subprocess.run(command, cwd=path.parent, capture_output=True, timeout=120)
    log = path.with_suffix(".log").read_text("latin-1")
    assert re.findall(r"^(?:!|Overfull|LaTeX Warning: Float too large).*", log, re.MULTILINE) == []
    return log


def rows_of(path, number=0):
    return [[cell.text for cell in row.cells] for row in docx.Document(path).tables[number].rows]


@pytest.fixture(scope="module")
def vole_fits(voles):
    return {phi: cmr.CJS(voles, phi=phi).fit() for phi in ("~1", "~sex + time", "~sex * mass")}


@pytest.fixture(scope="module")
def every_family():
    def read(name, **keywords):
        return cmr.read(DATA / name, **keywords)

    between_occasions = {"resightings": DATA / "gulls_seen.csv", "recoveries": DATA / "gulls_dead.csv"}
    return {
        "robust": cmr.RobustDesign(read("mice.inp"), emigration="markovian").fit(),
        "multistate": cmr.Multistate(read("ducks.inp"), psi="~state:to_state:time").fit(starts=1),
        "closed": cmr.Closed(read("shrews.inp"), p="~recapture", likelihood="full").fit(),
        "jolly-seber": cmr.JollySeber(read("frogs.inp"), p="~time").fit(),
        "pradel": cmr.Pradel(read("frogs.inp"), recruitment="~Time").fit(),
        "known-fate": cmr.KnownFate(read("hares.csv", format="known_fate"), phi="~habitat").fit(),
        "nest": cmr.NestSurvival(read("plovers.csv", format="nest"), phi="~habitat", period=28).fit(),
        "barker": cmr.Barker(read("gulls.csv", format="barker", **between_occasions)).fit(),
        "mark": next(iter(cmr.read_deck(DATA / "mark001.inp").models.values())).fit(),
        "multievent": cmr.Multievent(read("petrels.inp")).fit(starts=1),
        "multistate-robust": cmr.MultistateRobustDesign(read("newts.inp")).fit(starts=1),
    }


@needs_tex
@pytest.mark.parametrize("size", [10, 12])
def test_every_kind_of_table_fits_its_page(size, tmp_path, every_family, saved, vole_fits, by_time, awkward):
    results = [*every_family.values(), *saved.values(), by_time, awkward, cmr.model_average(vole_fits)]
    frames = [table[:80] for result in results for table in (result.estimates, result.derived)]
    frames += [cmr.compare(vole_fits), cmr.likelihood_ratio_tests(vole_fits), awkward.coefficients, by_time.optima]
    frames += [cmr.compare({"a": saved["cjs_posterior"]}), by_time.covariance, by_time.gof().cells]
    frames += [cmr.history_tests(by_time.model.data)]
    frames += [cmr.read(DATA / "terns.csv").m_array(by="sex"), cmr.read(DATA / "ducks.inp").m_array()]
    frames.append(pd.DataFrame({"sex": LABELS, LABELS[3]: LABELS[::-1], "x": np.arange(7) * 1e6, "note": LABELS}))
    tables = [
        cmr.Table(frame, LABELS[k % 7] * (k % 3 > 0)).to_latex() + r"\clearpage" for k, frame in enumerate(frames)
    ]
    lines = rf"\documentclass[{size}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}", *tables, r"\end{document}"
    (path := tmp_path / "tables.tex").write_text("\n".join(lines), "utf-8")
    assert f"[{len(frames)}" in compiled(path)


@needs_tex
def test_a_manuscript_compiles_with_its_figures_and_references(tmp_path, vole_fits, awkward):
    for name, results in {"my results (2)": vole_fits, "awkward": awkward}.items():
        cmr.report(results, path := tmp_path / f"{name}.tex", c_hat=1.2)
        assert "undefined" not in compiled(path, runs=2)
    assert {"my-results-2-phi.pdf", "my-results-2-references.bib"} < {path.name for path in tmp_path.iterdir()}


@pytest.mark.thorough
def test_each_family_has_a_manuscript_in_words(every_family, tmp_path):
    assert set(every_family) | {"cjs", "rdsurviv", "mssrvrcv"} >= set(FAMILIES) - {"trap-aware"}
    for name, fit in every_family.items():
        fit.report(path := tmp_path / f"{name}.docx")
        document = docx.Document(path)
        text = " ".join(each.text for each in document.paragraphs if each.style.name in ("Normal", "Caption"))
        text += " ".join(cell for row in rows_of(path) for cell in row)
        assert re.findall(r"\w*[_~]\w+|\b(?:phi|psi|nan|None)\b|[\x00-\x08]", text) == [], name
        assert len(document.inline_shapes) >= 1 and fit.methods().text.split("\n\n")[0] in text


def test_a_table_of_estimates_follows_the_journals(by_time, tmp_path):
    cmr.Table(by_time.estimates, "Dippers").save(path := tmp_path / "estimates.docx")
    rows = rows_of(path)
    assert rows[:2] == [
        ["Parameter", "Year", "Estimate (95% CI)", "SE"],
        ["Apparent survival (φ)", "1981", "0.718 (0.361, 0.920)", "0.156"],
    ]
    assert rows[6] == ["", "1986", "—a", "—"]
    notes = [each.text for each in docx.Document(path).paragraphs]
    assert notes[0] == "Table 1. Dippers" and notes[2].startswith("a Confounded with p in 1987: only their product")


def test_a_table_of_models_follows_the_journals(vole_fits, tmp_path):
    table = cmr.compare(vole_fits, c_hat=1.5)
    cmr.Table(table).save(path := tmp_path / "models.docx")
    header, *rows = rows_of(path)
    assert header == ["Model", "K", "−2 ln L", "QAICc", "ΔQAICc", "w"]
    assert {row[0] for row in rows} == {"φ(·) p(·)", "φ(sex + t) p(·)", "φ(sex × mass) p(·)"}
    assert [row[4] for row in rows] == [f"{delta:.2f}" for delta in table["delta"]]
    assert "uses ĉ = 1.5" in docx.Document(path).paragraphs[0].text
    assert "| Deviance |" in cmr.Table(table[["deviance", "delta", "weight"]]).to_markdown()


def test_digits_follow_the_standard_error():
    frame = pd.DataFrame({"estimate": [0.9995312, 2043.578, -0.456], "se": [2.1e-5, 121.09, 0.23]})
    frame = frame.assign(lower=frame["estimate"] - frame["se"], upper=frame["estimate"] + frame["se"])
    text = " ".join(cmr.Table(frame).to_markdown().split())
    for row in (
        "0.999531 (0.999510, 0.999552) | 0.000021",
        "2,044 (1,922 to 2,165) | 121",
        "−0.46 (−0.69, −0.23) | 0.23",
    ):
        assert row in text


def test_a_workbook_has_the_numbers_and_the_journals_table(flood, tmp_path):
    cmr.Table(flood.estimates, "=Dippers", labels={"flood": "=Flood year"}).save(tmp_path / "table.xlsx")
    data, table = openpyxl.load_workbook(tmp_path / "table.xlsx").worksheets
    assert (data["C1"].font.bold, data["C2"].number_format, data.freeze_panes) == (True, "0.0000", "A2")
    assert [cell.value for cell in table[2]] == ["Parameter", "=Flood year", "Estimate (95% CI)", "SE"]
    assert "f" not in {cell.data_type for row in table for cell in row}


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("~1", "(φ) and the capture probability (p) were constant."),
        ("~sex + time", "varied additively with sex and time."),
        ("~sex * mass", "varied with sex, mass and their interaction."),
        ("~sex:time", "varied with sex and time in combination."),
        ("~Time", "followed a linear trend over time."),
        ("~sex + mass + sex:Time", "with sex, mass, and the interaction of sex and a linear trend over time."),
        ("~poly(mass, 2)", "varied with a polynomial of degree 2 in mass."),
        ("~I(mass > 30)", "varied with whether mass was above 30."),
        ("~sex + (1 | time)", "varied with sex and varied at random with time."),
        (0.7, "was fixed at 0.7."),
    ],
)
def test_the_methods_put_a_formula_in_words(voles, formula, words):
    assert words in cmr.CJS(voles, phi=formula).fit().methods().text


def test_the_methods_state_constraints_and_take_the_users_words(voles):
    fixed = [{"parameter": "p", "value": 0.5, "time": [2, 3]}]
    fit = cmr.CJS(voles, phi="~mass", intervals=[1, 2, 1, 1, 0.5], fixed=fixed, links={"phi": "probit"}).fit()
    text = fit.methods(labels={"mass": "body mass (g)"}).text
    for part in "with body mass.", "probit scale", "p at 0.5 on occasions 2 and 3.", "were 1, 2, 1, 1 and 0.5 units":
        assert part in text


def test_every_reference_is_taken_apart_for_bibtex():
    works = WORKS | {key: work for family in FAMILIES.values() for key, work in family.references.items()}
    entries = {key: bibtex(key, work) for key, work in works.items() if "Sanz" not in key}
    assert [key for key, entry in entries.items() if entry.startswith("@misc")] == []
    assert r"author = {Vehtari, A. and A. Gelman and D. Simpson and B. Carpenter and P.-C. B\"{u}rkner}" in "".join(
        entries.values()
    )
    assert (
        "pages = {67--118}" in entries["Lebreton et al. 1992"]
        and "{Monte} {Carlo}" in entries["Hoffman and Gelman 2014"]
    )


def test_the_methods_cite_what_they_list(vole_fits, tmp_path):
    methods = cmr.methods(vole_fits)
    for suffix in ".tex", ".bib", ".docx", ".md", ".txt", ".html":
        methods.save(tmp_path / f"methods{suffix}")
    cited = set(re.findall(r"\\citealp\{(\w+)\}", (tmp_path / "methods.tex").read_text()))
    assert cited == set(re.findall(r"@\w+\{(\w+),", methods.bibtex)) and len(cited) == len(methods.references) == 4


@pytest.mark.parametrize(
    ("times", "intervals", "per"),
    [
        (range(1981, 1985), None, "year"),
        (range(1981, 1985), [0.9, 1.2, 1], "year"),
        (range(1981, 1985), [11, 13, 12], "month"),
        (range(1981, 1985), [5, 5, 5], "unit of time"),
        (range(1981, 1989, 2), None, "interval"),
        (range(1981, 1989, 2), [2, 2, 2], "year"),
        (["2020-03", "2020-04", "2020-05", "2020-06"], [1, 1, 1], "month"),
        (["2020-03-01", "2020-03-08", "2020-03-22", "2020-03-29"], [1, 2, 1], "week"),
        (["2020-03-01", "2020-03-08", "2020-03-22", "2020-03-29"], [7, 14, 7], "day"),
        (None, [1, 2, 1], "unit of time"),
        (["2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30"], None, "month"),
        (["2021-01-06", "2021-03-03", "2021-03-31", "2021-04-28"], [2, 1, 1], "unit of time"),
        (["2021-01-06", "2021-03-13", "2021-04-15", "2021-05-18"], [2, 1, 1], "unit of time"),
        (["2019-05-03", "2020-05-20", "2021-04-28", "2022-05-10"], None, "year"),
        (["2019-05-03", "2021-03-03", "2022-02-01", "2023-01-02"], [2, 1, 1], "unit of time"),
    ],
)
def test_a_unit_of_time_is_named_only_if_the_intervals_have_it(times, intervals, per):
    data = cmr.MArray([22, 60, 78], [[11, 2, 0], [24, 1], [34]], times=times)
    assert f"*φ* is per {per}." in cmr.Table(cmr.CJS(data, intervals=intervals).fit().estimates).to_markdown()


def test_every_author_of_every_work_reaches_bibtex():
    works = WORKS | {key: work for family in FAMILIES.values() for key, work in family.references.items()}
    entries = [bibtex(*item) for item in works.items()]
    assert len({entry.split(",")[0].partition("{")[2] for entry in entries}) == len(works)
    for entry in (entry for entry in entries if not entry.startswith("@misc")):
        first, *others = re.search("author = {(.*)},", entry)[1].split(" and ")
        assert re.fullmatch(r"[^,.]+, (\w\.[- ]?)+", first), entry
        assert all(re.fullmatch(r"(\w\.[- ]?)+ [^.]{2,}", name) for name in others), entry


def test_the_methods_say_what_was_done_to_the_data(every_family, voles):
    rules = [{"parameter": "p", "value": 0.5, "time": [2, 3]}, {"parameter": "p", "value": 0.6, "time": 3}]
    text = cmr.CJS(voles.filter("mass > 25"), fixed=rules).fit().methods().text
    assert "of 240 animals that met the condition mass > 25." in text and "the later value held" in text
    texts = {name: every_family[name].methods().text for name in ("multistate", "multievent", "jolly-seber")}
    assert "pparent" not in texts["multistate"] and "Apparent survival" in texts["multievent"]
    assert "Intervals for N, B, B* and N* took the whole number as log-normal" in texts["jolly-seber"]
