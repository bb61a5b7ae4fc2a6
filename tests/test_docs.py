"""The manual's code runs, its links lead somewhere, and its lists are whole."""

import ast
import inspect
import re

import pytest
from PIL import Image

import bayescmr as cmr
import manual
from bayescmr.core.limits import LIMITS
from manual import PAGES, blocks
from support import ROOT


def results_among(values):
    for value in values:
        if isinstance(value, cmr.Fit | cmr.Posterior):
            yield value
        elif isinstance(value, dict):
            yield from results_among(value.values())


def case_of(page):
    """The quick run leaves out the long tutorial, and any page that waits for PyMC to compile a model."""
    if page.name == "bayesian-tutorial.md" or any("pm.sample(" in block["code"] for block in blocks(page)):
        return pytest.param(page, id=page.name, marks=pytest.mark.thorough)
    return pytest.param(page, id=page.name)


@pytest.mark.filterwarnings("error::bayescmr.BayescmrWarning")
@pytest.mark.parametrize("page", [case_of(page) for page in PAGES if blocks(page)])
def test_the_code_of_a_page_does_what_it_shows(page, tmp_path):
    """It raises no warning, writes the files that it names, and prints what the page, or a comment `# ->`, says.

    If a printout or a figure has changed for the better, run tests/manual.py.
    """
    names, sampled = {}, []
    for block, printed in manual.run(page, tmp_path, names):
        code = block["code"]
        assert bool(printed.strip()) == ("print(" in code)
        assert [claim for claim in re.findall(r"# -> (.*)", code) if claim not in printed] == []
        written = re.findall(r'\.(?:save|savefig|report|write)\([^"\n]*"(\w+\.\w+)"', code)
        assert all((tmp_path / name).stat().st_size > 100 for name in written)
        is_sampled = manual.is_sampled(code)
        sampled += written * is_sampled
        if block["kind"]:
            assert manual.differences(block["shown"], manual.as_shown(block["kind"], printed), is_sampled) == []
    for name in manual.figures(page):
        with Image.open(manual.FIGURES / name) as shown, Image.open(tmp_path / name) as now:
            assert manual.differences(shown.info["Description"], now.info["Description"], name in sampled) == []
    for result in results_among(list(names.values())):
        assert not [doubt for doubt in result.doubts if re.search("converge|disagree|diverged", doubt)]


@pytest.mark.parametrize(
    ("now", "exact", "sampled"),
    [
        ("phi  0.5603 4,000 in 1983", True, True),
        ("phi 0.5660 4,600 in 1983", False, True),
        ("phi 0.6200 4,000 in 1983", False, False),
        ("phi 0.5602 4,000 in 1984", False, False),
        ("p 0.5602 4,000 in 1983", False, False),
        ("phi 0.5602 4,000 in 1983 boundary", False, False),
    ],
)
def test_an_outdated_printout_is_noticed(now, exact, sampled):
    found = [not manual.differences("phi 0.5602 4,000 in 1983", now, is_sampled) for is_sampled in (False, True)]
    assert found == [exact, sampled]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_heading(page):
    for target, _, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(#([^)]+))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = cmr.CaptureHistories, cmr.Model, cmr.Fit, cmr.Posterior, cmr.Average, cmr.Table
    names = {*cmr.__all__, *(name for kind in classes for name in dir(kind) if not name.startswith("_"))}
    assert sorted(name for name in names if not re.search(rf"`{name}[`(]", text)) == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"auto\w+:: (\w+)", text)) == sorted(cmr.__all__)


def test_the_api_page_names_nothing_that_is_not_there():
    """Each call in its tables is a public one, and takes the arguments shown, with the defaults shown."""
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    owners = cmr, cmr.CaptureHistories, cmr.Model, cmr.Fit, cmr.Posterior, cmr.Average, cmr.Table
    calls = re.findall(r"`(\w+)\(([^`]*)\)`", text)
    keywords = re.findall(r"^\| `(\w+)\(data, \.\.\.\)` \| (.*) \|$", text, re.MULTILINE)
    calls += [(name, ", ".join(re.findall(r"`(\w+(?:=[^`]*)?)`", listed))) for name, listed in keywords]
    assert len(calls) > 40 and len(keywords) >= 3

    def takes(function, arguments):
        known = inspect.signature(function).parameters
        open_ended = any(each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in known.values())
        for name, default in re.findall(r'(?:^|, )(\w+)(?:=("[^"]*"|[^,]*))?', arguments):
            if name not in known and not open_ended:
                return False
            if name in known and default and known[name].default != ast.literal_eval(default):
                return False
        return True

    def exists(name, arguments):
        return any(takes(getattr(owner, name), arguments) for owner in owners if callable(getattr(owner, name, None)))

    assert [call for call in calls if call[0] != "help" and not exists(*call)] == []


def test_the_limits_page_has_every_limit():
    text = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert [what for what, size in LIMITS.items() if f"| {size:,} | {what} |" not in text] == []
