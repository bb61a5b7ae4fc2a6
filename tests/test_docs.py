"""The manual's code runs, its links lead somewhere, and its lists are whole."""

import ast
import inspect
import re
import shutil

import matplotlib.pyplot as plt
import pytest

import bayescmr as cmr
from bayescmr.core.limits import LIMITS
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def results_among(values):
    for value in values:
        if isinstance(value, cmr.Fit | cmr.Posterior):
            yield value
        elif isinstance(value, dict):
            yield from results_among(value.values())


@pytest.mark.filterwarnings("error::bayescmr.BayescmrWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_does_what_it_shows(page, tmp_path, monkeypatch, capsys):
    """It raises no warning, writes the files that it names, and prints what a comment after `# ->` says."""
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert bool(printed.strip()) == ("print(" in block)
        assert [claim for claim in re.findall(r"# -> (.*)", block) if claim not in printed] == []
        for name in re.findall(r'\.(?:save|savefig|report|write)\([^"\n]*"(\w+\.\w+)"', block):
            assert (tmp_path / name).stat().st_size > 100
    plt.close("all")
    for result in results_among(list(names.values())):
        assert not [doubt for doubt in result.doubts if re.search("converge|disagree|diverged", doubt)]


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
    classes = cmr.CaptureHistories, cmr.Model, cmr.Fit, cmr.Posterior, cmr.Table
    names = {*cmr.__all__, *(name for kind in classes for name in dir(kind) if not name.startswith("_"))}
    assert sorted(name for name in names if not re.search(rf"`{name}[`(]", text)) == []


def test_the_api_page_names_nothing_that_is_not_there():
    """Each call in its tables is a public one, and takes the arguments shown, with the defaults shown."""
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    owners = cmr, cmr.CaptureHistories, cmr.Model, cmr.Fit, cmr.Posterior, cmr.Table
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
