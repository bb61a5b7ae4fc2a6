"""Runs the code of the manual's pages. `python tests/manual.py` rewrites the printouts and figures that they show.

A page shows what a block prints between the comments `printed` (or `typeset`, for Markdown) and `end`. It shows a
figure that it saves as `x.png` by a link to `figures/x.png`. That file notes what it plots, since its pixels differ
between versions of matplotlib.
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(
    r"^```python\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n<!-- (?P<kind>printed|typeset) -->\n(?P<shown>(?s:.*?))<!-- end -->\n)?",
    re.MULTILINE,
)
_NUMBER = r"-?\d[\d,]*(?:\.\d+)?"


def blocks(page):
    return list(BLOCK.finditer(page.read_text(encoding="utf-8")))


def figures(page):
    return re.findall(r"figures/(\w+\.png)\)", page.read_text(encoding="utf-8"))


def run(page, folder, names):
    """Each block in turn, with what it printed."""
    shutil.copytree(ROOT / "examples" / "data", folder / "data")
    save = Figure.savefig

    def noting(figure, path, **keywords):
        if isinstance(path, str) and path.endswith(".png"):
            keywords["metadata"] = {"Description": _plotted(figure)}
        save(figure, path, **keywords)

    for block in blocks(page):
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(printed := io.StringIO()),
            mock.patch.dict(os.environ, COLUMNS="100"),
            mock.patch.object(Figure, "savefig", noting),
        ):
            exec(compile(block["code"], page.name, "exec"), names)
        yield block, printed.getvalue()
    plt.close("all")


def _plotted(figure):
    texts = [text.get_text() for text in figure.findobj(Text) if re.search(r"[^\W\d]", text.get_text())]
    heights = [y for ax in figure.axes for line in ax.lines for y in np.asarray(line.get_ydata(), float)]
    return " ".join([*texts, *(f"{y:.3f}" for y in heights)])


def is_sampled(code):
    """Whether what a block prints or draws comes from random draws."""
    return any(word in code for word in ("posterior", "prior_predictive", ".sample("))


def as_shown(kind, printed):
    text = "\n".join(line.rstrip() for line in printed.strip("\n").splitlines())
    return f"```text\n{text}\n```\n" if kind == "printed" else f"\n{text}\n\n"


def differences(shown, now, is_random):
    """The words must be the same, and the numbers to their last digit, or if they are sampled to within chance.

    A seed gives other draws on another processor.
    """
    plain = [re.sub(r"\d+\.\d+\.\d+\w*|--+|\s+", " ", text.replace("\N{MINUS SIGN}", "-")) for text in (shown, now)]
    words = [re.sub(_NUMBER, "#", text).split() for text in plain]
    if words[0] != words[1]:
        return [pair for pair in zip(*([*each, None] for each in words), strict=False) if pair[0] != pair[1]][:3]

    def agree(old, new):
        a, b, unit = float(old.replace(",", "")), float(new.replace(",", "")), 0.1 ** len(old.partition(".")[2])
        if unit == 1:
            is_ess = is_random and a > 400 and not 1900 < a < 2100
            return abs(a - b) <= 0.4 * a * is_ess
        return abs(a - b) <= 1.5 * unit + is_random * (0.035 + 0.03 * abs(a))

    return [pair for pair in zip(*(re.findall(_NUMBER, text) for text in plain), strict=True) if not agree(*pair)]


def rewrite(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for block, printed in reversed(list(run(page, Path(folder), {}))):
            if block["kind"]:
                text = text[: block.start("shown")] + as_shown(block["kind"], printed) + text[block.end("shown") :]
        for name in figures(page):
            shutil.copy(Path(folder, name), FIGURES)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or PAGES):
        if figures(path) or any(block["kind"] for block in blocks(path)):
            rewrite(path)
