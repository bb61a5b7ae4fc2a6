"""Sphinx's settings. The pages are plain Markdown, and read as well without it."""

from pathlib import Path

import bayescmr

project, author, release = "bayescmr", "The bayescmr developers", bayescmr.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True
html_theme, html_title, html_show_copyright = "furo", "bayescmr", False

_FROM_THE_ROOT = {"](docs/": "](", "](examples/README.md": "](examples.md", "](LI": "](../LI", "](CI": "](../CI"}


def _start_with_the_readme(_, name, source):
    if name == "index":
        text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
        for old, new in _FROM_THE_ROOT.items():
            text = text.replace(old, new)
        source[0] = f"{text}\n{source[0]}"


def setup(app):
    app.connect("source-read", _start_with_the_readme)
